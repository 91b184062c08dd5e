"""The reward models of a DRN file: a vector in brackets after each state and each action."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place
from symcheck.formats.reward_files import warn_of_dropped_loop
from symcheck.models.reward_blocks import Earnings, ListedReward
from symcheck.models.table import ChainTable

_VECTOR = re.compile(r"\[([^\]]*)\]")


class RewardVectors:
    """Each distinct spelling of a vector is parsed once. `heading` is the line of names, with its spaces."""

    def __init__(self, heading: str, states: int, amount: Callable[[str, Place], Expr]) -> None:
        self._heading, self._amount = heading, amount
        self._numbers: dict[str, int] = {}  # from 1, since 0 stands for no vector
        self._vectors: list[tuple[list[Expr], Place]] = []
        self._of_states, self._of_actions = np.zeros((2, states), dtype=np.int64)

    def add(self, state: int, on_jumps: bool, text: str, place: Place) -> None:
        """From the rest of a `state` or `action` line."""
        found = _VECTOR.search(re.sub(r'"[^"]*"', lambda label: " " * len(label[0]), text)) if "[" in text else None
        if not found or not found[1].strip() or "=" in found[1]:  # those hold the values of variables
            return
        if found[1] not in self._numbers:
            where = place.right(found.start(1))
            amounts = [self._amount(part[0], where.right(part.start())) for part in re.finditer("[^,]+", found[1])]
            self._vectors.append((amounts, where))
            self._numbers[found[1]] = len(self._vectors)
        (self._of_actions if on_jumps else self._of_states)[state] = self._numbers[found[1]]

    def listed(self, chain: ChainTable) -> tuple[ListedReward, ...]:
        names = self._names()
        for amounts, place in self._vectors:
            if len(amounts) != len(names):
                raise InputError(f"there are {len(amounts)} rewards here, but {len(names)} reward models", place)
        for state in np.flatnonzero(chain.never_left() & (self._of_actions > 0)).tolist():
            amounts, place = self._vectors[self._of_actions[state] - 1]
            if any(amount != 0 for amount in amounts):
                warn_of_dropped_loop(str(state), place)
                break
        rewards = []
        for position, name in enumerate(names):
            earnings = Earnings(len(chain.states), len(chain.sources))
            amounts = [vector[position] for vector, _ in self._vectors]
            for on_jumps, numbers in ((False, self._of_states), (True, self._of_actions[chain.sources])):
                rows = np.flatnonzero(numbers)
                earnings.add(on_jumps, rows, amounts, numbers[rows] - 1)
            rewards.append(earnings.listed(name))
        return tuple(rewards)

    def _names(self) -> list[str]:
        """Storm writes a space after each name, and one name may be empty."""
        names = self._heading.split()
        if not self._vectors or len(self._vectors[0][0]) != len(names) + 1:
            return names
        spaced = self._heading.split(" ")
        names.insert(spaced.index("") if "" in spaced else len(names), "")
        return names
