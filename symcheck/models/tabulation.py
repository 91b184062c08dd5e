"""From the arguments of `CTMC` to a chain's table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.models.named_parts import NamedParts
from symcheck.models.reward_entries import with_given_rewards
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.models.timer_entries import Delayed, Reset, with_delays
from symcheck.models.transitions import TimedTransition, Transition, transitions_of
from symcheck.syntax import arithmetic
from symcheck.syntax.text import clean

Rewards = Mapping[str, Mapping[Any, Any]]


def _name(key: object) -> str:
    return clean(str(key))


def members(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


def own_symbols(values: Iterable[Any]) -> dict[str, Symbol]:
    return arithmetic.by_name(arithmetic.symbols_in(value for value in values if isinstance(value, Expr)))


def tabulated(
    rows: list[tuple[Any, ...]],
    initial: Any,
    labels: Mapping[str, Any],
    states: Iterable[Hashable] | None,
    parameters: Iterable[str | Symbol] | None,
    rewards: Rewards | None,
    timers: Iterable[Sequence[Any]] | None,
    resets: Mapping[str, Any] | None,
    let: Mapping[Any, Any] | None,
) -> ChainTable:
    timed = _timed_rows(timers)
    if odd := next((row for row in rows if len(row) not in (3, 4)), None):
        raise InputError(f"a transition is (source, target, rate) or (source, target, rate, action), not {odd!r}")
    start = dict(initial) if isinstance(initial, Mapping) else {initial: 1}
    listed = members(parameters or ())
    earned = rewards.values() if isinstance(rewards, Mapping) else ()
    amounts = [amount for reward in earned if isinstance(reward, Mapping) for amount in reward.values()]
    definitions = _definitions(let)
    own = own_symbols([*listed, *definitions.values(), *start.values(), *amounts, *(row[2] for row in (*rows, *timed))])
    known = {name: own.get(name) or arithmetic.parameter(name) for name in map(arithmetic.name_of, listed)}
    places = {name: Place(f"the part {name}") for name in definitions}
    parts = NamedParts(
        places, known, arithmetic.declaring(own) if parameters is None else arithmetic.declared(known | own)
    )
    for name, definition in definitions.items():
        parts.define(name, definition, places[name])

    ends = [state for row in (*rows, *timed) for state in row[:2]]
    given = list(states) if states is not None else ends or list(start)
    index = {name: position for position, name in enumerate(dict.fromkeys(map(_name, given)))}
    if states is not None and len(index) < len(given):
        raise InputError("two states have the same name")

    def number(state: object) -> int:
        if _name(state) not in index:
            raise unknown_name("state", _name(state), index)
        return index[_name(state)]

    values = {key: parts.exact(key[1]) for key in dict.fromkeys((type(row[2]), row[2]) for row in rows)}
    rates = {rate: position for position, rate in enumerate(dict.fromkeys(v for v in values.values() if v != 0))}
    kept = [(row, rates[rate]) for row in rows if (rate := values[type(row[2]), row[2]]) != 0]
    delayed = [_delayed(row, position, parts) for position, row in enumerate(timed, len(kept))]
    kept += [(row, rates.setdefault(sympy.S.Zero, len(rates))) for row in timed]
    named = [_name(row[3]) if len(row) == 4 and row[3] is not None else None for row, _ in kept]
    actions = {action: position for position, action in enumerate(dict.fromkeys(filter(None, named)))}
    weights = {number(state): parts.exact(weight) for state, weight in start.items()}
    if is_rounding(start.values(), total := sympy.Add(*weights.values()), 1, sympy.S.One):
        weights = {state: weight / total for state, weight in weights.items()}
    masks = {_name(label): np.zeros(len(index), dtype=bool) for label in labels}
    for label, holders in labels.items():
        masks[_name(label)][[number(state) for state in members(holders)]] = True
    named_parts = parts.listed()
    used = arithmetic.symbols_in(
        [*rates, *weights.values(), *(entry.delay for entry in delayed), *(value for _, value in named_parts)]
    )
    table = ChainTable(
        states=tuple(index),
        sources=np.array([number(row[0]) for row, _ in kept], dtype=np.int64),
        targets=np.array([number(row[1]) for row, _ in kept], dtype=np.int64),
        rate_index=np.array([rate for _, rate in kept], dtype=np.int64),
        rates=tuple(rates),
        action_index=np.array([actions[action] if action else NO_ACTION for action in named], dtype=np.int64),
        actions=tuple(actions),
        initial={state: weight for state, weight in weights.items() if weight != 0},
        labels=masks,
        parameters=tuple(arithmetic.by_name([*known.values(), *used]).values()),
        named_parts=named_parts,
    )
    table = with_delays(table, delayed, ())
    if resets is not None:
        table = with_delays(table, delayed, _given_resets(resets, table))
    return table if rewards is None else with_given_rewards(table, rewards, parts)


def _definitions(let: object) -> dict[str, Any]:
    if let is None:
        return {}
    if not isinstance(let, Mapping):
        raise InputError(f"'let' is given as a mapping from names to expressions, not as {shortened(repr(let))}")
    definitions = {arithmetic.name_of(key): value for key, value in let.items()}
    if len(definitions) < len(let):
        raise InputError("two parts have the same name")
    return definitions


def _timed_rows(timers: Any) -> list[tuple[Any, ...]]:
    if isinstance(timers, str | Mapping) or not isinstance(timers, Iterable | None):
        raise InputError(f"timers are given as a list of timed transitions, not as {shortened(repr(timers))}")
    rows = [tuple(members(row)) for row in (() if timers is None else timers)]
    for row in rows:
        if len(row) not in (3, 4):
            raise InputError(
                "a timed transition is (source, target, delay) or (source, target, delay, action), "
                f"not {shortened(repr(row))}"
            )
    return rows


def _delayed(row: tuple[Any, ...], position: int, parts: NamedParts) -> Delayed:
    place = Place(f"the timed transition {_name(row[0])} -> {_name(row[1])}")
    return Delayed(position, parts.exact(row[2], place), place)


def _given_resets(resets: object, chain: ChainTable) -> list[Reset]:
    if not isinstance(resets, Mapping):
        raise InputError(f"resets are given as a mapping from timers to transitions, not as {shortened(repr(resets))}")
    found = []
    for timer, keys in resets.items():
        place, rows = Place(f"the resets of {_name(timer)}"), list[int]()
        for key in [keys] if isinstance(keys, tuple) and _is_one_transition(keys) else members(keys):
            rows += _rows_named(key, chain, rows, place)
        found += [Reset(row, _name(timer), place) for row in (None, *rows)]  # None has the name checked in any case
    return found


def _is_one_transition(key: tuple[Any, ...]) -> bool:
    """As opposed to a tuple of several."""
    return bool(key) and not isinstance(key[0], tuple) and not _name(key[0]).startswith("@")


def _rows_named(key: object, chain: ChainTable, taken: list[int], place: Place) -> list[int]:
    """A transition as a chain lists it stands for one row that is not yet `taken`; a shorter key for all that fit."""
    if isinstance(key, Transition | TimedTransition):
        equal = (row for row, own in enumerate(transitions_of(chain)) if type(own) is type(key) and own == key)
        rows = [row for row in equal if row not in taken][:1]
    elif isinstance(key, str) and key.startswith("@"):
        if _name(key[1:]) not in chain.actions:
            raise unknown_name("action", key[1:], chain.actions, place)
        rows = chain.rows_with(_name(key[1:])).tolist()
    elif isinstance(key, tuple) and len(key) in (2, 3):
        wanted = _name(key[0]), _name(key[1]), _name(key[2]) if len(key) == 3 and key[2] else None
        rows = [row for row, own in enumerate(transitions_of(chain)) if (own.source, own.target, own.action) == wanted]
    else:
        raise InputError(
            f"expected '@action', (source, target) or (source, target, action), not {shortened(repr(key))}", place
        )
    if not rows:
        raise InputError(f"there is no transition {shortened(repr(key))}", place)
    return rows


def is_rounding(given: Any, total: Expr, wanted: int, scale: Expr) -> bool:
    """Whether floats miss their sum only as floats do."""
    floats = any(isinstance(value, float | np.floating | sympy.Float) for value in given)
    return floats and total.is_Rational and scale.is_Rational and bool(abs(total - wanted) <= abs(scale) / 10**12)
