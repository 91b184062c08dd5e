"""From timed transitions and resets, as `.ctmc` files and Python list them, to a chain's timers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.models.timers import Timer
from symcheck.syntax import arithmetic


class Delayed(NamedTuple):
    """The transition in a `row` of the table comes after a `delay`."""

    row: int
    delay: Expr
    place: Place | None = None


class Reset(NamedTuple):
    """The transition in a `row` starts a `timer` anew. The row is None if the transition has the rate 0."""

    row: int | None
    timer: str
    place: Place | None = None


def with_delays(chain: ChainTable, delayed: Iterable[Delayed], resets: Iterable[Reset]) -> ChainTable:
    """The chain with the timers of these transitions, which are given in the order of their rows."""
    by_timer: dict[str | int, list[Delayed]] = {}  # by action, or else by row
    for entry in delayed:
        action = chain.action_index[entry.row]
        by_timer.setdefault(entry.row if action == NO_ACTION else chain.actions[action], []).append(entry)
    restarts: dict[str, set[int]] = {name: set() for name in by_timer if isinstance(name, str)}
    for row, name, place in resets:
        if name not in restarts:
            raise _unknown_timer(name, restarts, chain, place)
        if row is not None:
            restarts[name].add(row)
    timers = []
    for key, entries in by_timer.items():
        name = key if isinstance(key, str) else ""
        _check_one_timer(name, entries, chain)
        rows = np.array([entry.row for entry in entries], dtype=np.int64)
        restarting = np.array(sorted(restarts.get(name, ())), dtype=np.int64)
        timers.append(Timer(name, entries[0].delay, rows, restarting, entries[0].place))
    return replace(chain, timers=tuple(timers)) if timers else chain


def _unknown_timer(name: str, timers: Mapping[str, object], chain: ChainTable, place: Place | None) -> InputError:
    if name in chain.actions:
        return InputError(f"'{name}' is no timer: none of its transitions comes after a delay", place)
    if not timers:
        return InputError(f"unknown timer '{name}'; a timer is named by the action of its timed transitions", place)
    return unknown_name("timer", name, timers, place)


def _check_one_timer(name: str, entries: list[Delayed], chain: ChainTable) -> None:
    left: set[int] = set()
    for row, delay, place in entries:
        if not arithmetic.vanishes(delay - entries[0].delay):
            first, second = (shortened(arithmetic.written(each)) for each in (entries[0].delay, delay))
            raise InputError(
                f"the timer {name} has two delays, {first} and {second}; give each delay an action of its own", place
            )
        source = int(chain.sources[row])
        if source in left:
            raise InputError(f"the timer {name} has a second transition from the state {chain.states[source]}", place)
        left.add(source)
