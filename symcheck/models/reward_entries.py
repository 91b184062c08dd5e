"""Rewards that name the states, actions and transitions that earn them, as `.ctmc` files and Python do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, S

from symcheck.errors import InputError, Place, unknown_name
from symcheck.models.reward_blocks import Earnings, ListedReward
from symcheck.models.table import NO_ACTION, ChainTable


class Earner(NamedTuple):
    """A `state` alone; an `action` alone; or the transitions from `state` to `target` with that action or none."""

    state: str | None = None
    target: str | None = None
    action: str | None = None


class Entry(NamedTuple):
    earner: Earner
    amount: Expr
    place: Place | None = None


def with_rewards(chain: ChainTable, rewards: Mapping[str, Iterable[Entry]]) -> ChainTable:
    """The chain with these rewards, by name. Entries add up."""
    if not rewards:
        return chain
    finder = _Finder(chain)
    return replace(chain, rewards=tuple(finder.listed(name, entries) for name, entries in rewards.items()))


def transition_earners(chain: ChainTable, rows: np.ndarray) -> list[Earner]:
    columns = (column[rows].tolist() for column in (chain.sources, chain.targets, chain.action_index))
    return [
        Earner(chain.states[source], chain.states[target], None if action == NO_ACTION else chain.actions[action])
        for source, target, action in zip(*columns, strict=True)
    ]


class _Finder:
    """Looks up what an entry names."""

    def __init__(self, chain: ChainTable) -> None:
        self._chain = chain
        self._states = {name: state for state, name in enumerate(chain.states)}
        self._rows: dict[Earner, list[int]] = {}  # filled when it is first needed

    def listed(self, name: str, entries: Iterable[Entry]) -> ListedReward:
        earnings = Earnings(len(self._states), len(self._chain.sources))
        on_states: dict[int, Expr] = defaultdict(lambda: S.Zero)
        on_jumps: dict[int, Expr] = defaultdict(lambda: S.Zero)
        for earner, amount, place in entries:
            if earner.action is not None and earner.action not in self._chain.actions:
                raise unknown_name("action", earner.action, self._chain.actions, place)
            if earner.state is None:
                rows = self._chain.rows_with(earner.action or "")
                earnings.add(True, rows, [amount], np.zeros(len(rows), dtype=np.int64))
            elif earner.target is None:
                on_states[self._state(earner.state, place)] += amount
            else:
                self._state(earner.state, place)
                self._state(earner.target, place)
                for row in self._transitions(earner, place):
                    on_jumps[row] += amount
        earnings.add_each(False, on_states)
        earnings.add_each(True, on_jumps)
        return earnings.listed(name)

    def _state(self, name: str, place: Place | None) -> int:
        if name in self._states:
            return self._states[name]
        if name in self._chain.actions:
            raise InputError(f"'{name}' is an action, not a state; write @{name}", place)
        if name in self._chain.labels:
            raise InputError(f"'{name}' is a label, not a state; list its states", place)
        raise unknown_name("state", name, self._states, place)

    def _transitions(self, earner: Earner, place: Place | None) -> list[int]:
        if not self._rows:
            for row, own in enumerate(transition_earners(self._chain, np.arange(len(self._chain.sources)))):
                self._rows.setdefault(own, []).append(row)
        if earner not in self._rows:
            action = f"@{earner.action}" if earner.action else "without an action"
            raise InputError(f"there is no transition {earner.state} -> {earner.target} {action}", place)
        return self._rows[earner]
