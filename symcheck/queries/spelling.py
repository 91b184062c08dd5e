"""Short letters that pick out given kinds of states."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from symcheck.models.combinations import combinations
from symcheck.syntax.tree import Node


class Kinds:
    """The classes of states that some conditions tell apart.

    Attributes
    ----------
    truths
        A row for each kind, and a column for each condition.
    of_state
        The kind of each state.
    """

    def __init__(self, conditions: Sequence[Node], masks: Sequence[np.ndarray], states: int) -> None:
        self._conditions = conditions
        self.of_state, examples = np.zeros(states, dtype=np.int64), np.zeros(1, dtype=np.int64)
        for mask in masks:
            _, examples, self.of_state = np.unique(2 * self.of_state + mask, return_index=True, return_inverse=True)
        self.truths = np.array([mask[examples] for mask in masks], dtype=bool).reshape(len(masks), len(examples)).T

    def successors(self, sources: np.ndarray, targets: np.ndarray) -> list[set[int]]:
        """For each kind: itself, and those that these transitions lead to."""
        count = len(self.truths)
        found = [{kind} for kind in range(count)]
        left, entered = self.of_state[sources], self.of_state[targets]
        for row in combinations([left, entered], len(left)).examples.tolist() if len(left) else ():
            found[left[row]].add(int(entered[row]))
        return found

    def letter(self, wanted: Collection[int], among: Collection[int] | None, entered: bool) -> Node:
        """A condition that holds in the `wanted` kinds and in no other of those `among`, by default all."""
        everything = np.arange(len(self.truths))
        uncovered = np.isin(everything, list(wanted))
        unwanted = ~uncovered if among is None else ~uncovered & np.isin(everything, list(among))
        terms = []
        while uncovered.any():
            example = self.truths[uncovered.argmax()]
            alike = self.truths == example
            needed = list(range(len(example)))
            # Negated conditions are dropped first, as the others read better.
            for column in np.argsort(example, kind="stable").tolist():
                fewer = [other for other in needed if other != column]
                if not alike[unwanted][:, fewer].all(axis=1).any():
                    needed = fewer
            uncovered &= ~alike[:, needed].all(axis=1)
            terms.append(joined("&", [self._literal(column, example[column], entered) for column in needed]))
        return joined("|", terms)

    def _literal(self, column: int, holds: bool, entered: bool) -> Node:
        condition = primed(self._conditions[column]) if entered else self._conditions[column]
        return condition if holds else Node("!", (condition,))


def joined(connective: str, parts: Sequence[Node]) -> Node:
    """The conjunction or the disjunction of any number of parts."""
    if len(parts) == 1:
        return parts[0]
    return Node(connective, tuple(parts)) if parts else Node("constant", value=connective == "&")


def primed(condition: Node) -> Node:
    """The same condition on the state that a jump enters."""
    return condition.rewritten(lambda leaf: replace(leaf, primed=True) if leaf.kind in ("name", "label") else None)
