"""Rewards that name the states, actions and transitions that earn them, as `.ctmc` files and Python do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, S

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.models.named_parts import NamedParts
from symcheck.models.reward_blocks import Earnings, ListedReward, RewardBlock, RewardItem
from symcheck.models.rewards import NOTHING, Reward
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import clean
from symcheck.syntax.tree import TRUE, Node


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


def with_given_rewards(chain: ChainTable, rewards: object, parts: NamedParts) -> ChainTable:
    """From the `rewards` of `CTMC`. Their parameters become the chain's, as they are in a `.ctmc` file."""
    if not isinstance(rewards, Mapping):
        raise InputError(f"rewards are given as a mapping from names to rewards, not as {shortened(repr(rewards))}")
    entries = {clean(str(name)): _given_entries(name, amounts, chain, parts) for name, amounts in rewards.items()}
    used = arithmetic.symbols_in(entry.amount for own in entries.values() for entry in own)
    parameters = tuple(arithmetic.by_name([*chain.parameters, *used]).values())
    return with_rewards(replace(chain, parameters=parameters), entries)


def _given_entries(name: str, amounts: object, chain: ChainTable, parts: NamedParts) -> list[Entry]:
    place, states = Place(f"the reward {name}"), set(chain.states)
    if not isinstance(amounts, Mapping):
        raise InputError(
            f"expected a mapping such as {{'up': 1, '@repair': 10}}, not {shortened(repr(amounts))}", place
        )

    def earner(key: object) -> Earner:
        text = clean(str(key))
        if text not in states and text.startswith("@"):
            return Earner(action=text[1:])
        if text not in states and isinstance(key, tuple) and len(key) in (2, 3):
            action = clean(str(key[2])) if len(key) == 3 and key[2] else None
            return Earner(clean(str(key[0])), clean(str(key[1])), action)
        return Earner(text)

    return [Entry(earner(key), parts.exact(amount, place), place) for key, amount in amounts.items()]


def entries_of(reward: Reward | ListedReward, chain: ChainTable) -> list[Entry]:
    """The inverse of `with_rewards`. An action whose transitions all earn the same has one entry."""
    earning = np.flatnonzero(reward.state_index).tolist()
    entries = [Entry(Earner(chain.states[state]), reward.values[reward.state_index[state]]) for state in earning]
    for action in (*chain.actions, ""):
        rows = chain.rows_with(action)
        index = reward.transition_index[rows]
        if not index.any():
            continue
        if action and (index == index[0]).all():
            entries.append(Entry(Earner(action=action), reward.values[index[0]]))
            continue
        positions: dict[Earner, int] = {}
        for row, earner, position in zip(rows, transition_earners(chain, rows), index.tolist(), strict=True):
            if positions.setdefault(earner, position) != position:
                raise InputError(
                    f'the reward "{reward.name}" cannot be listed: it differs between the transitions {chain.jump(row)}'
                )
        entries += [Entry(earner, reward.values[at]) for earner, at in positions.items() if at != NOTHING]
    return entries


def as_block(reward: ListedReward, chain: ChainTable) -> RewardBlock:
    """For users to read. A guard names a state in quotes, with a prime if it is the target."""

    def item(earner: Earner, amount: Expr) -> RewardItem:
        value = parse_expression(arithmetic.written(amount), None)
        if earner.state is None:
            return RewardItem(earner.action, TRUE, value)
        source = Node("label", value=earner.state)
        if earner.target is None:
            return RewardItem(None, source, value)
        target = Node("label", value=earner.target, primed=True)
        return RewardItem(earner.action or "", Node("&", (source, target)), value)

    return RewardBlock(reward.name, tuple(item(entry.earner, entry.amount) for entry in entries_of(reward, chain)))


def meaning_of(reward: Reward, chain: ChainTable) -> tuple[object, ...]:
    """What equal rewards share, however states and transitions are ordered or split."""
    earning = np.flatnonzero(reward.state_index).tolist()
    on_states = {chain.states[state]: reward.values[reward.state_index[state]] for state in earning}
    rows = np.flatnonzero(reward.transition_index)
    rates: dict[tuple[Earner, Expr], Expr] = defaultdict(lambda: S.Zero)
    for row, earner in zip(rows, transition_earners(chain, rows), strict=True):
        rates[earner, reward.values[reward.transition_index[row]]] += chain.rates[chain.rate_index[row]]
    return reward.name, on_states, rates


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
