"""The files of rewards beside a `.tra` file, as PRISM, Storm and MRMC write them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sympy import Expr

from symcheck.errors import InputError, Place, warn
from symcheck.formats.rows import Numbering, rate_value, whole_number
from symcheck.models.reward_blocks import Earnings, ListedReward
from symcheck.models.table import ChainTable
from symcheck.syntax import arithmetic
from symcheck.syntax.text import read_text, statements

_OF_STATES = (".srew", ".state.rew", ".rew")
_OF_TRANSITIONS = (".trew", ".trans.rew", ".rewi")
_NAME = re.compile(r'^ *# *Reward structure:? *"([^"\n]*)"', re.IGNORECASE | re.MULTILINE)

Lines = list[tuple[str, Place]]


def with_reward_files(chain: ChainTable, path: Path, numbering: Numbering) -> ChainTable:
    """A file of states and one of transitions make one reward, unless they give different names."""
    rewards: list[ListedReward] = []
    for files in _files_beside(path):
        texts = {file: read_text(file) for file in files}
        names = {file: found[1] for file, text in texts.items() if (found := _NAME.search(text))}
        for name in dict.fromkeys(names.values()) or [""]:
            own = [file for file in files if names.get(file, name) == name]
            if name and any(name == earlier.name for earlier in rewards):
                raise InputError(f'the reward "{name}" is declared twice', Place(str(own[0])))
            earnings = Earnings(len(chain.states), len(chain.sources))
            for file in own:
                on_jumps = file.name.lower().endswith(_OF_TRANSITIONS)
                lines = _without_header(list(statements(texts[file], str(file))), file, on_jumps, numbering)
                earnings.add_each(on_jumps, _amounts(lines, on_jumps, chain, numbering))
            rewards.append(earnings.listed(name))
    used = arithmetic.symbols_in(value for reward in rewards for value in reward.values)
    only_here = tuple(symbol.name for symbol in used if symbol not in chain.parameters)
    return replace(chain, rewards=tuple(rewards), unused_constants=only_here)


def _files_beside(path: Path) -> Iterator[list[Path]]:
    """PRISM numbers the files if there are several rewards: m1.srew, m2.srew. Those of an m1.tra are its own."""
    if files := _files_called(path, path.stem):
        yield files
        return
    for number in itertools.count(1):
        stem = f"{path.stem}{number}"
        if path.with_stem(stem).is_file() or not (files := _files_called(path, stem)):
            return
        yield files


def _files_called(path: Path, stem: str) -> list[Path]:
    files = []
    for suffixes in (_OF_STATES, _OF_TRANSITIONS):
        candidates = (path.with_name(stem + spelling) for suffix in suffixes for spelling in (suffix, suffix.upper()))
        if file := next(filter(Path.is_file, candidates), None):
            files.append(file)
    return files


def _without_header(lines: Lines, file: Path, on_jumps: bool, numbering: Numbering) -> Lines:
    """PRISM's gives the numbers of states and of entries, and MRMC's only the second. Storm has none."""
    if not lines:
        return lines
    words, place = lines[0][0].lower().split(), lines[0][1]
    if len(words) != 2:
        return lines
    if words[0] != "transitions":
        if not on_jumps and file.suffix.lower() != ".srew" and not numbering.is_count(words[0]):
            return lines
        if whole_number(words[0], place) != numbering.size:
            raise InputError(f"the header speaks of {words[0]} states, but the chain has {numbering.size:,}", place)
    entries = sum(line.count(":") or 1 for line, _ in lines[1:] if " " in line)
    if whole_number(words[1], place) != entries:
        raise InputError(f"the header promises {words[1]} rewards, but there are {entries:,}", place)
    return lines[1:]


def _entries(lines: Lines, on_jumps: bool) -> Iterator[tuple[list[str], str, Place]]:
    """The one or two states of each entry, and its amount."""
    for line, place in lines:
        source, *rest = line.split()
        if on_jumps and all(word.count(":") == 1 for word in rest):  # by rows: 'SOURCE AMOUNT:TARGET ...'
            yield from (([source, target], amount, place) for amount, target in (word.split(":") for word in rest))
            continue
        ends = 2 if on_jumps else 1
        words = line.split(maxsplit=ends)
        if len(words) <= ends:
            raise InputError(f"syntax error: expected '{'SOURCE TARGET' if on_jumps else 'STATE'} AMOUNT'", place)
        yield words[:ends], words[ends], place.right(len(line) - len(words[ends]))


def _amounts(lines: Lines, on_jumps: bool, chain: ChainTable, numbering: Numbering) -> dict[int, Expr]:
    """By state, or by row of the chain's transitions. Parallel transitions all earn the amount."""
    lookup = arithmetic.declaring(arithmetic.by_name(chain.parameters))
    rows: dict[tuple[int, ...], list[int]] = {}
    for row, pair in enumerate(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True) if on_jumps else ()):
        rows.setdefault(pair, []).append(row)
    values: dict[str, Expr] = {}
    amounts: dict[int, Expr] = {}
    stuck = chain.never_left()
    for words, text, place in _entries(lines, on_jumps):
        ends = tuple(numbering.state(word, place) for word in words)
        if text not in values:
            values[text] = rate_value(text, lookup, place)
        if on_jumps and ends not in rows and values[text] != 0:
            if ends[0] != ends[1] or not stuck[ends[0]]:
                raise InputError(f"there is no transition from {words[0]} to {words[1]}", place)
            warn_of_dropped_loop(words[0], place)
        for earner in rows.get(ends, ()) if on_jumps else ends:
            if earner in amounts:
                raise InputError(f"a second reward is given for {' -> '.join(words)}", place)
            amounts[earner] = values[text]
    return amounts


def warn_of_dropped_loop(state: str, place: Place) -> None:
    warn(f"state {state} is a deadlock, so the reward for leaving it is never earned", place)
