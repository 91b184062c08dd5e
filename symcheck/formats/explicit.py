"""Lists of transitions (`.tra`) with their labels (`.lab`) and states (`.sta`), as PRISM, MRMC and Storm write them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sympy import Expr, Symbol

from symcheck.errors import InputError, Place, shortened, unknown_name, warn
from symcheck.formats.prism.syntax import OTHER_TYPES
from symcheck.formats.reward_files import with_reward_files
from symcheck.formats.rows import Numbering, TransitionRows, initial_from_labels, whole_number
from symcheck.models.ctmc import CTMC, chain_of, table_of
from symcheck.models.table import StateNames
from symcheck.syntax import arithmetic
from symcheck.syntax.text import NAME, read_text, statements
from symcheck.syntax.tree import Node

# A rate may hold spaces, so a last word is an action only if it follows something that can end a rate.
_RATE_AND_ACTION = re.compile(rf"(.*?[\w.)}}]) +({NAME})")
# PRISM's parametric engine prints 2*p/(p + 1) as '{ 2 p | p + 1 }', and a negative coefficient as '( -1 )'.
_BRACED_QUOTIENT = re.compile(r"\{([^{|}]+)(?:\|([^{|}]+))?\}")
_AFTER_COEFFICIENT = re.compile(r"(?<=[0-9)]) +(?=[^\W\d])")
_ENDS_IN_COEFFICIENT = re.compile(r"(?:.* )?(?:[0-9]+|\( -[0-9]+ \))")
_ROW_ENTRY = re.compile(rf"([^:]+):([^\s:]+)(?::({NAME}))?(?: +|$)")


@dataclass(frozen=True)
class _Header:
    """What the opening lines promise. Storm's give no counts."""

    states: int | None
    transitions: int | None
    first_state: int  # the number that the file gives its first state
    length: int  # in lines


class _Parameters:
    """The format declares none, so every name in a rate is one."""

    def __init__(self) -> None:
        self.symbols: dict[str, Symbol] = {}
        self._after_numbers: dict[str, tuple[str, Place]] = {}

    def lookup(self, node: Node) -> Expr:
        return self.symbols.setdefault(node.value, arithmetic.declaring(self.symbols)(node))

    def note_action(self, rate: str, action: str, place: Place) -> None:
        if action not in self._after_numbers and _ENDS_IN_COEFFICIENT.fullmatch(rate):
            self._after_numbers[action] = rate, place

    def refuse_ambiguity(self) -> None:
        """Some versions of PRISM print the product 2*p as '2 p'."""
        for name, (rate, place) in self._after_numbers.items():
            if name in self.symbols:
                raise InputError(
                    f"'{rate} {name}' is ambiguous, as {name} is a parameter: write '{rate}*{name}' for a product, "
                    f"or '({rate}) {name}' for a rate and an action",
                    place,
                )


def parse_tra(text: str, file: str, path: Path | None, labels: Path | None, most_states: int) -> CTMC:
    if _is_combined(text):
        raise combined_export(Place(file))
    if kind := re.match(r"\s*#\s*Transitions\s*\((?!CTMC)(\w+)\)", text, re.IGNORECASE):
        raise InputError(f"this model is a {kind[1]}; only CTMCs are supported", Place(file, 1))
    lines = list(statements(text, file))
    header = _header(lines, file)
    numbering = Numbering(header.states, header.first_state, most_states, lines[0][1])
    parameters = _Parameters()
    rows, count = TransitionRows(parameters.lookup), 0
    for line, place in lines[header.length :]:
        source, _, rest = line.partition(" ")
        state = numbering.state(source, place)
        for target, rate, action in _transitions(rest.lstrip(), place):
            where = place.right(_rate_offset(line, rate, action))
            rows.add(state, numbering.state(target, place), _without_braces(rate), action, where)
            if action:
                parameters.note_action(rate, action, place)
            count += 1
    parameters.refuse_ambiguity()
    if header.transitions not in (None, count):
        raise InputError(
            f"the header promises {header.transitions:,} transitions, but there are {count:,}", lines[0][1]
        )

    labels = labels or _beside(path, ".lab")
    holders = _labels(labels, numbering) if labels else {}
    masks = {name: np.isin(np.arange(numbering.size), states) for name, states in holders.items()}
    states = _beside(path, ".sta") or _beside(labels, ".sta")
    variables = _variables(states, numbering.size) if states else {}
    names = StateNames(numbering.size, {}, header.first_state)
    initial = initial_from_labels(masks, names, Place(str(labels or file)))
    if len(initial) > 1:
        masks["init"] = rows.built_in_labels(numbering.size, initial)["init"]  # in whichever case it was spelled
    rows.drop_exported_loops(masks)
    if not labels:
        masks = rows.built_in_labels(numbering.size, initial)
        if (looping := np.flatnonzero(rows.lone_loops(numbering.size))).size:
            warn(
                f"state {names[looping[0]]} has only a self-loop of rate 1, which is kept; if an exporter added it "
                "to a deadlock, give the label file too",
                Place(file),
            )
    chain = rows.chain(
        names, initial, masks, tuple(parameters.symbols.values()), variables=variables, any_start=len(initial) > 1
    )
    return chain_of(with_reward_files(table_of(chain), path, numbering.closed(Place(file)))) if path else chain


def combined_export(place: Place) -> InputError:
    return InputError(
        "PRISM's combined .pexp format is not supported; export separate files, with -exportmodel NAME.tra,sta,lab",
        place,
    )


def _is_combined(text: str) -> bool:
    """Whether a section of states or of labels follows the transitions."""
    return bool(re.search(r'\n# *(States *\n\(|Labels *\n0=")', text))


def _beside(path: Path | None, suffix: str) -> Path | None:
    candidates = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper())) if path else ()
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _header(lines: list[tuple[str, Place]], file: str) -> _Header:
    if not lines:
        raise InputError("the file is empty", Place(file))
    words, place = lines[0][0].lower().split(), lines[0][1]
    if words == ["ctmc"]:
        return _Header(states=None, transitions=None, first_state=0, length=1)
    if re.fullmatch(OTHER_TYPES, words[0]):
        raise InputError(f"this model is a {words[0]}; only CTMCs are supported", place)
    if words[0] == "states":
        second = lines[1][0].lower().split() if len(lines) > 1 else []
        if len(words) != 2 or len(second) != 2 or second[0] != "transitions":
            raise InputError("an MRMC file starts with the lines 'STATES n' and 'TRANSITIONS m'", place)
        return _Header(whole_number(words[1], place), whole_number(second[1], lines[1][1]), first_state=1, length=2)
    if len(words) != 2:
        raise InputError(
            "expected a header: 'STATES TRANSITIONS' as two numbers (PRISM), 'STATES n' (MRMC) or 'ctmc' (Storm); "
            "three numbers would be an MDP, which is not supported",
            place,
        )
    return _Header(whole_number(words[0], place), whole_number(words[1], place), first_state=0, length=1)


def _transitions(text: str, place: Place) -> Iterator[tuple[str, str, str | None]]:
    """After the source: 'TARGET RATE [ACTION]', or any number of 'RATE:TARGET[:ACTION]'."""
    if text and ":" not in text:
        target, _, rate = text.partition(" ")
        if not rate:
            raise _malformed(place)
        named = _RATE_AND_ACTION.fullmatch(rate := rate.lstrip())
        yield (target, named[1], named[2]) if named else (target, rate, None)
        return
    position = 0
    while position < len(text):
        if not (entry := _ROW_ENTRY.match(text, position)):
            raise _malformed(place)
        yield entry[2], entry[1], entry[3]
        position = entry.end()


def _without_braces(rate: str) -> str:
    if not (quotient := _BRACED_QUOTIENT.fullmatch(rate)):
        return rate
    return _AFTER_COEFFICIENT.sub("*", f"({quotient[1]})/({quotient[2] or 1})")


def _malformed(place: Place) -> InputError:
    return InputError("syntax error: a transition is 'SOURCE TARGET RATE [ACTION]'", place)


def _rate_offset(line: str, rate: str, action: str | None) -> int:
    """Where the rate starts. The action's name may contain it."""
    return line.removesuffix(action or "").rfind(rate)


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
