"""Formulas of Continuous Stochastic Logic.

They are expression trees with two more kinds of leaf, `P` and `S`, whose value is an Operator.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from symcheck.syntax.tree import Node


@dataclass(frozen=True)
class Interval:
    """The times at which a path formula looks. A missing end is 0, or infinity."""

    low: Node | None = None
    high: Node | None = None
    open: bool = False


@dataclass(frozen=True)
class Operator:
    """`P relation threshold [ left temporal interval right ]`, or `S relation threshold [ right ]`.

    `temporal` is one of X, U, F, G and S. A query (`=?`) has no threshold.
    """

    temporal: str
    left: Node
    right: Node
    interval: Interval
    relation: str | None = None
    threshold: Node | None = None

    def inner(self) -> Iterator[Operator]:
        """The operators nested in this one, at any depth."""
        for side in (self.left, self.right):
            for node in side.walk():
                if isinstance(node.value, Operator):
                    yield node.value
                    yield from node.value.inner()
