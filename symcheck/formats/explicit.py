"""Lists of transitions (`.tra`) with their labels (`.lab`) and states (`.sta`), as PRISM, MRMC and Storm write them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.prism.syntax import OTHER_TYPES
from symcheck.formats.rows import Numbering, TransitionRows, initial_from_labels, whole_number
from symcheck.models.ctmc import CTMC
from symcheck.models.table import StateNames
from symcheck.syntax import arithmetic
from symcheck.syntax.text import NAME, read_text, statements


@dataclass(frozen=True)
class _Header:
    """Storm's header gives no counts."""

    states: int | None
    transitions: int | None
    first: int
    lines: int


def parse_tra(text: str, file: str, path: Path | None, labels: Path | None, most_states: int) -> CTMC:
    if kind := re.match(r"\s*#\s*Transitions\s*\((?!CTMC)(\w+)\)", text, re.IGNORECASE):
        raise InputError(f"this model is a {kind[1]}; only CTMCs are supported", Place(file, 1))
    lines = list(statements(text, file))
    header = _header(lines, file)
    numbering = Numbering(header.states, header.first, most_states, lines[0][1])
    rows, count = TransitionRows(arithmetic.declared({})), 0
    for line, place in lines[header.lines :]:
        source, *rest = line.split()
        numbering.state(source, place)
        for target, rate, action in _transitions(rest, place):
            rows.add(
                numbering.state(source, place),
                numbering.state(target, place),
                rate,
                action,
                place.right(line.rfind(rate)),
            )
            count += 1
    if header.transitions not in (None, count):
        raise InputError(
            f"the header promises {header.transitions:,} transitions, but there are {count:,}", lines[0][1]
        )

    labels = labels or _beside(path, ".lab")
    holders = _labels(labels, numbering) if labels else {}
    masks = {name: np.isin(np.arange(numbering.size), states) for name, states in holders.items()}
    states = _beside(path, ".sta") or _beside(labels, ".sta")
    variables = _variables(states, numbering.size) if states else {}
    names = StateNames(numbering.size, {}, header.first)
    return rows.chain(names, initial_from_labels(masks, names, Place(str(labels or file))), masks, variables=variables)


def _beside(path: Path | None, suffix: str) -> Path | None:
    candidates = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper())) if path else ()
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _header(lines: list[tuple[str, Place]], file: str) -> _Header:
    if not lines:
        raise InputError("the file is empty", Place(file))
    words, place = lines[0][0].lower().split(), lines[0][1]
    if words == ["ctmc"]:
        return _Header(None, None, 0, 1)
    if re.fullmatch(OTHER_TYPES, words[0]):
        raise InputError(f"this model is a {words[0]}; only CTMCs are supported", place)
    if words[0] == "states":
        second = lines[1][0].lower().split() if len(lines) > 1 else []
        if len(words) != 2 or len(second) != 2 or second[0] != "transitions":
            raise InputError("an MRMC file starts with the lines 'STATES n' and 'TRANSITIONS m'", place)
        return _Header(whole_number(words[1], place), whole_number(second[1], lines[1][1]), 1, 2)
    if len(words) != 2:
        raise InputError(
            "expected a header: 'STATES TRANSITIONS' as two numbers (PRISM), 'STATES n' (MRMC) or 'ctmc' (Storm); "
            "three numbers would be an MDP, which is not supported",
            place,
        )
    return _Header(whole_number(words[0], place), whole_number(words[1], place), 0, 1)


def _transitions(words: list[str], place: Place) -> Iterator[tuple[str, str, str | None]]:
    """After the source: 'TARGET RATE [ACTION]', or any number of 'RATE:TARGET[:ACTION]'."""
    if words and ":" not in words[0]:
        groups = [words]
    else:
        groups = [[*parts[1:2], parts[0], *parts[2:]] for parts in (word.split(":") for word in words)]
    for group in groups:
        if len(group) not in (2, 3) or (len(group) == 3 and not re.fullmatch(NAME, group[2])):
            raise InputError("syntax error: a transition is 'SOURCE TARGET RATE [ACTION]'", place)
        yield group[0], group[1], group[2] if len(group) == 3 else None


def _labels(path: Path, numbering: Numbering) -> dict[str, list[int]]:
    text = read_text(path)
    declaration = re.search(r"# *DECLARATION(.*?)# *END", text, re.IGNORECASE | re.DOTALL)
    if declaration:
        names = {name: name for name in declaration[1].split()}
        lines = list(statements("\n" * text.count("\n", 0, declaration.end()) + text[declaration.end() :], str(path)))
    else:
        (head, place), *lines = list(statements(text, str(path))) or [("", Place(str(path)))]
        if not re.fullmatch(r'(\d+ *= *"[^"]*" *)+', head):
            raise InputError(
                """a label file starts with '0="init" 1="..."' (PRISM) or '#DECLARATION' (MRMC, Storm)""", place
            )
        names = dict(re.findall(r'(\d+) *= *"([^"]*)"', head))
    holders: dict[str, list[int]] = {name: [] for name in names.values()}
    for line, place in lines:
        state, *keys = line.replace(":", " ").split() or [line]
        for key in keys:
            if key not in names:
                raise unknown_name("label", key, names, place)
            holders[names[key]].append(numbering.state(state, place))
    return holders


def _variables(path: Path, size: int) -> dict[str, np.ndarray]:
    (head, place), *lines = list(statements(read_text(path), str(path))) or [("", Place(str(path)))]
    names = head.replace(" ", "").strip("()").split(",")
    if not all(re.fullmatch(NAME, name) for name in names):
        raise InputError("a state file starts with its variables, as in '(x,y)'", place)
    if len(lines) != size:
        raise InputError(f"this file lists {len(lines):,} states, but the chain has {size:,}", place)
    table = []
    for position, (line, place) in enumerate(lines):
        number, _, values = line.replace(" ", "").lower().partition(":")
        table.append(values.strip("()").split(","))
        valid = all(re.fullmatch(r"true|false|-?[0-9]{1,18}", value) for value in table[-1])
        if number != str(position) or len(table[-1]) != len(names) or not valid:
            raise InputError(
                f"expected '{position}:(...)' with {len(names)} integers or Booleans, not {shortened(line)!r}", place
            )
    columns = {}
    for name, column in zip(names, np.array(table).T, strict=True):
        truth = np.isin(column, ("true", "false"))
        if truth.any() != truth.all():
            raise InputError(f"the variable '{name}' has both integer and Boolean values", Place(str(path)))
        columns[name] = column == "true" if truth.all() else column.astype(np.int64)
    return columns
