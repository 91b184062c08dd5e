"""What a model earns in its states and on its transitions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, S

from symcheck.errors import Place
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node


@dataclass(frozen=True)
class RewardItem:
    """One line of a reward structure. Its expressions are as written, so they may use formulas and constants.

    Attributes
    ----------
    action
        None if it is earned per unit of time; else the action whose transitions earn it, "" for those with none.
    guard
        The states in which, or on leaving which, it is earned.
    value
        How much is earned there. On a transition, a primed variable is read in the target.
    rows
        If not all the transitions with the action earn it, the positions of those that do.
    """

    action: str | None
    guard: Node
    value: Node
    rows: np.ndarray | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class RewardBlock:
    """A reward structure: the sum of its `items`. Its `name` may be empty."""

    name: str
    items: tuple[RewardItem, ...]
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class ListedReward:
    """A reward that is given state by state and transition by transition. The fields are those of a `Reward`."""

    name: str
    values: tuple[Expr, ...]
    state_index: np.ndarray
    transition_index: np.ndarray


class Earnings:
    """Adds up amounts on the states and transitions of a chain. Each distinct sum is computed once."""

    def __init__(self, states: int, transitions: int) -> None:
        self._values: list[Expr] = [S.Zero]
        self._positions: dict[Expr, int] = {S.Zero: 0}
        self._on_states = np.zeros(states, dtype=np.int64)
        self._on_transitions = np.zeros(transitions, dtype=np.int64)

    def add(self, on_jumps: bool, rows: np.ndarray, amounts: Sequence[Expr], amount_of: np.ndarray) -> None:
        """Each of the distinct `rows`, states or transitions, gains the amount at its position in `amount_of`."""
        index = self._on_transitions if on_jumps else self._on_states
        pairs, pair_of = np.unique(index[rows] * len(amounts) + amount_of, return_inverse=True)
        before, added = np.divmod(pairs, max(len(amounts), 1))
        sums = [self._values[old] + amounts[new] for old, new in zip(before.tolist(), added.tolist(), strict=True)]
        index[rows] = np.array([self._position(total) for total in sums], dtype=np.int64)[pair_of]

    def add_each(self, on_jumps: bool, amounts: dict[int, Expr]) -> None:
        """The same, from the amount of each row."""
        distinct = {amount: position for position, amount in enumerate(dict.fromkeys(amounts.values()))}
        amount_of = np.array([distinct[amount] for amount in amounts.values()], dtype=np.int64)
        self.add(on_jumps, np.array(list(amounts), dtype=np.int64), list(distinct), amount_of)

    def _position(self, amount: Expr) -> int:
        if amount not in self._positions:
            self._positions[amount] = 0 if arithmetic.vanishes(amount) else len(self._values)
            self._values.append(amount)
        return self._positions[amount]

    def listed(self, name: str) -> ListedReward:
        """Without the sums that arose only on the way."""
        used = np.zeros(len(self._values), dtype=bool)
        used[0] = used[self._on_states] = used[self._on_transitions] = True
        number = used.cumsum() - 1
        values = tuple(self._values[position] for position in np.flatnonzero(used).tolist())
        return ListedReward(name, values, number[self._on_states], number[self._on_transitions])
