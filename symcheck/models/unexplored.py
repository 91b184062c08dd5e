"""A chain whose states are found only when they are needed, and only as far as they are."""

from __future__ import annotations

from collections.abc import Callable

from symcheck.models.table import ChainTable
from symcheck.syntax.tree import Node


class Unexplored:
    """`explore` gives the chain in which the states that satisfy a condition are not left; for None, the whole.

    Attributes
    ----------
    outline
        A table that has only the initial states, and so all the chain's names. Each label that the model defines is
        among its `partial_labels`, and it has no other.
    """

    def __init__(self, outline: ChainTable, explore: Callable[[Node | None], ChainTable]) -> None:
        self.outline, self._explore = outline, explore
        self._whole: ChainTable | None = None
        self._latest: tuple[Node, ChainTable] | None = None

    def whole(self) -> ChainTable:
        if self._whole is None:
            self._whole, self._latest = self._explore(None), None
        return self._whole

    def until(self, condition: Node) -> ChainTable:
        """A chain whose runs are the same until they enter a state that satisfies this condition on the variables."""
        if self._whole is not None:
            return self._whole
        if not (latest := self._latest) or latest[0] != condition:
            latest = self._latest = (condition, self._explore(condition))
        return latest[1]
