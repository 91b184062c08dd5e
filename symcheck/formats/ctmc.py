"""The `.ctmc` format."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, S, Symbol

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.declarations import declare, keyword_of, unknown_statement, warn_of_typos
from symcheck.formats.reward_lines import parse_rewards, written_rewards
from symcheck.formats.rows import TransitionRows, rate_value
from symcheck.models.ctmc import CTMC, chain_of, table_of
from symcheck.models.named_parts import NamedParts
from symcheck.models.reward_entries import with_rewards
from symcheck.models.rewards import parameters_with, rewards_to_write
from symcheck.models.timer_entries import Delayed, Reset, with_delays
from symcheck.models.transitions import TimedTransition, with_resets, written_timing
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import decimal_comma
from symcheck.syntax.text import ARROW, IDENTIFIER, NAME, identifier, names_in, spelled, statements

_HEAD = re.compile(rf"({IDENTIFIER})\s*(?:{ARROW})")
_TRANSITION = re.compile(
    rf"({IDENTIFIER})\s*(?:{ARROW})\s*({IDENTIFIER})\s*(?::|(?P<timed>(?<!\w)after\b))"
    rf"(?P<amount>[^@]*)(?:@\s*(?P<action>{NAME})(?P<rest>\s+reset\b.*)?)?"
)
# Only where an expression has ended is the word no parameter.
_RESET = re.compile(r"(?<=[\w).])(?:\s+|(?<=\)))reset\b")
_STRAY_COLON, _STRAY_AFTER = re.compile(r"\s*(:)"), re.compile(r"\s*(after)\s+[\w(.]")
_NAMED = re.compile(rf"\s*({IDENTIFIER})\s*(?::(.*))?")
_LET = re.compile(rf"\s+({NAME})\s*=(.*\S.*)")
_KEYWORDS = ("parameters", "initial", "label", "states", "reward", "let")


@dataclass
class _Declarations:
    """A file's lines by kind. `states` gives each name its number; the other fields hold text yet to be read."""

    parameters: dict[str, Symbol] = field(default_factory=dict)
    states: dict[str, int] = field(default_factory=dict)
    parts: dict[str, tuple[re.Match[str], Place]] = field(default_factory=dict)
    initial: tuple[str, Place] | None = None
    labels: list[tuple[str, Place]] = field(default_factory=list)
    rewards: list[tuple[str, Place]] = field(default_factory=list)
    transitions: list[tuple[str, Place]] = field(default_factory=list)

    def state(self, name: str, place: Place) -> int:
        if name not in self.states:
            raise unknown_name("state", name, self.states, place)
        return self.states[name]


class _Transitions:
    """The rows of the table, and what the same lines say about timers."""

    def __init__(self, lookup: arithmetic.Lookup) -> None:
        self._lookup, self.rows = lookup, TransitionRows(lookup)
        self.delayed: list[Delayed] = []
        self.resets: list[Reset] = []

    def add(self, source: int, target: int, line: re.Match[str], place: Place) -> None:
        amount, restarted = _amount_and_resets(line, place)
        row, where = len(self.rows), place.right(line.start("amount"))
        if stray := (_STRAY_COLON if line["timed"] else _STRAY_AFTER).match(amount):
            raise InputError("a timed transition has no colon: FROM -> TO after DELAY", where.right(stray.start(1)))
        if line["timed"]:
            delay = rate_value(amount, self._lookup, where)
            self.delayed.append(Delayed(row, delay, where.right(len(amount) - len(amount.lstrip()))))
            self.rows.add_timed(source, target, line["action"], where)
        else:
            self.rows.add(source, target, amount, line["action"], where)
        self.resets += [Reset(row if row < len(self.rows) else None, *named) for named in restarted]


def parse_ctmc(text: str, file: str) -> CTMC:
    found = _declarations(text, file)
    parts = _named_parts(found)
    lookup = parts.lookup
    listed = _Transitions(lookup)
    left: dict[str, Place] = {}
    entered: dict[str, None] = {}
    for line, place in found.transitions:
        match = _TRANSITION.fullmatch(line)
        if not match:
            raise InputError(
                "syntax error: a transition is FROM -> TO : RATE [@ACTION] or FROM -> TO after DELAY [@ACTION]", place
            )
        source, target = (found.states.setdefault(identifier(end), len(found.states)) for end in match.group(1, 2))
        left.setdefault(identifier(match[1]), place)
        entered[identifier(match[2])] = None
        listed.add(source, target, match, place)
    if found.initial is None:
        raise InputError("the chain has no 'initial' line", Place(file))
    initial = _initial(*found.initial, found, lookup)
    entered |= {name: None for name, state in found.states.items() if state in initial}
    warn_of_typos("state", {name: place for name, place in left.items() if name not in entered}, entered)
    labels: dict[str, np.ndarray] = {}
    for line, place in found.labels:
        match = _NAMED.fullmatch(line)
        if not match or match[2] is None:
            raise InputError("syntax error: a label is declared as 'label NAME: STATES'", place)
        mask = labels.setdefault(identifier(match[1]), np.zeros(len(found.states), dtype=bool))
        mask[[found.state(*named) for named in names_in(match[2], place.right(match.start(2)), "state")]] = True
    parameters = tuple(found.parameters.values())
    chain = listed.rows.chain(
        tuple(found.states), initial, labels, parameters, initial_place=found.initial[1], named_parts=parts.listed()
    )
    table = with_delays(table_of(chain), listed.delayed, listed.resets)
    table = with_rewards(table, parse_rewards(found.rewards, lookup))
    return chain if table is table_of(chain) else chain_of(table)


def _named_parts(found: _Declarations) -> NamedParts:
    places = {name: place.right(line.start(1)) for name, (line, place) in found.parts.items()}
    known = {name: arithmetic.parameter(name) for name in places} | found.parameters  # a misspelt part gets a hint too
    parts = NamedParts(places, found.parameters, arithmetic.declared(known))
    for name, (line, place) in found.parts.items():
        parts.define(name, line[2], place.right(line.start(2)))
    return parts


def _amount_and_resets(transition: re.Match[str], place: Place) -> tuple[str, list[tuple[str, Place]]]:
    """The text of the rate or delay, and the timers that `reset` names, before the action or after it."""
    amount, lists = transition["amount"], []
    if "reset" in amount and (word := _RESET.search(amount)):
        lists.append((transition.start("amount") + word.end(), transition.end("amount")))
        amount = amount[: word.start()]
    if transition["rest"]:
        lists.append((transition.string.index("reset", transition.start("rest")) + len("reset"), transition.end()))
    timers = []
    for start, end in lists:
        if not (named := names_in(transition.string[start:end], place.right(start), "timer")):
            raise InputError("syntax error: 'reset' is followed by the names of timers", place.right(start))
        timers += named
    return amount, timers


def _declarations(text: str, file: str) -> _Declarations:
    found = _Declarations()
    for line, place in statements(text, file):
        if _HEAD.match(line):
            found.transitions.append((line, place))
            continue
        keyword, rest, where = keyword_of(line, place)
        if keyword == "parameters":
            found.parameters |= {
                name: arithmetic.parameter(name) for name in declare(rest, where, "parameter", found.parameters)
            }
        elif keyword == "states":
            for name in declare(rest, where, "state", found.states):
                found.states[name] = len(found.states)
        elif keyword == "let":
            if not (match := _LET.fullmatch(rest)):
                raise InputError("syntax error: a part is named by 'let NAME = EXPRESSION'", place)
            (name,) = declare(match[1], where.right(match.start(1)), "part", found.parts)
            found.parts[name] = (match, where)
        elif keyword == "label":
            found.labels.append((rest, where))
        elif keyword in ("reward", "rewards"):
            found.rewards.append((rest, where))
        elif keyword == "initial":
            if found.initial:
                raise InputError("there is a second 'initial' line", place)
            found.initial = (rest, where)
        else:
            raise unknown_statement(line, place, _KEYWORDS, "a transition FROM -> TO : RATE")
    return found


def _initial(text: str, place: Place, found: _Declarations, lookup: arithmetic.Lookup) -> dict[int, Expr]:
    if comma := re.search(r"(?<=:)\s*(\d+,\d+)(?!\w*\s*:)", text):
        raise InputError(decimal_comma(comma[1]), place.right(comma.start(1)))
    weights: dict[int, Expr] = {}
    parts = list(re.finditer(r'(?:"[^"]*"|[^,])+', text))
    for part in parts:
        match, where = _NAMED.fullmatch(part[0]), place.right(part.start())
        if not match or (match[2] is None and len(parts) > 1):
            raise InputError(
                f"syntax error at {shortened(part[0].strip())!r}: write 'initial s0' or 'initial s0: 1/4, s1: 3/4'",
                where,
            )
        name = identifier(match[1])
        if not found.transitions:
            found.states.setdefault(name, len(found.states))
        state = found.state(name, where.right(match.start(1)))
        if state in weights:
            raise InputError(f"'{name}' stands twice in the initial distribution", where.right(match.start(1)))
        weights[state] = S.One if match[2] is None else arithmetic.exact(match[2], lookup, where.right(match.start(2)))
    return {state: weight for state, weight in weights.items() if weight != 0}


def write_ctmc(chain: CTMC) -> str:
    table = table_of(chain)
    if table.any_start:
        raise InputError(
            f"a .ctmc file cannot hold {len(table.initial):,} initial states without a distribution; write .prism",
            table.initial_place,
        )
    table.warn_of_unwritten()
    rewards = rewards_to_write(table)
    parameters = [symbol.name for symbol in parameters_with(table, rewards)]
    for name in (*chain.actions, *parameters):
        if not re.fullmatch(NAME, name):
            raise InputError(f"the name {name!r} cannot be written to a file")
    lines = [f"parameters {', '.join(parameters)}"] if parameters else []
    lines += [f"let {name} = {arithmetic.written(value)}" for name, value in table.parts_by_name().items()]
    transitions = list(with_resets(table))
    if list(dict.fromkeys(end for jump, _ in transitions for end in jump[:2])) != list(chain.states):
        lines.append(f"states {', '.join(map(spelled, chain.states))}")
    start = [spelled(state) + ("" if p == 1 else f": {arithmetic.written(p)}") for state, p in chain.initial.items()]
    lines.append(f"initial {', '.join(start)}")
    lines += [f"label {spelled(name)}: {', '.join(map(spelled, held))}".rstrip() for name, held in chain.labels.items()]
    rates = {rate: arithmetic.written(rate) for rate in table.rates}
    for jump, resets in transitions:
        timing = written_timing(jump) if isinstance(jump, TimedTransition) else f": {rates[jump.rate]}"
        action, reset = f" @{jump.action}" if jump.action else "", f" reset {', '.join(resets)}" if resets else ""
        lines.append(f"{spelled(jump.source)} -> {spelled(jump.target)} {timing}{action}{reset}")
    lines += written_rewards(rewards, table)
    return "\n".join(lines) + "\n"
