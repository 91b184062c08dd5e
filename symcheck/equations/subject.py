"""What the vertices of a system stand for, so that the parts of a formula can be put into words."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from sympy import Expr, Symbol

from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.product.graph import RegionGraph


class Quantity(Enum):
    """What the value of a vertex is."""

    UNSTATED = auto()
    ACCEPTANCE = auto()
    EARNINGS = auto()


class Slope(NamedTuple):
    """For each vertex of the graph, the vertex of the system that holds its first derivative by a variable."""

    variable: Symbol
    vertex_of: np.ndarray


@dataclass(frozen=True, eq=False)
class Subject:
    """It speaks of the point, where all increments are 0. No number depends on it.

    Attributes
    ----------
    kept
        The vertices of the graph that were given an equation.
    vertex_of
        For each vertex of the graph, the vertex of the system with its value; LOST too if it has been pruned.
    reward
        What the source earns, if it is not the rate of the jumps that win; or else what discounts a run.
    discount_rate
        If set, a run counts exp(-discount_rate * reward), and the terms are not those of a generator.
    cycle_start
        If set, the vertex of the graph on whose next entry a run ends.
    """

    graph: RegionGraph
    bindings: Bindings
    kept: np.ndarray
    vertex_of: np.ndarray
    quantity: Quantity = Quantity.UNSTATED
    reward: Reward | None = None
    discount_rate: Expr | None = None
    cycle_start: int | None = None
    slopes: tuple[Slope, ...] = ()

    def renumbered(self, number: np.ndarray) -> Subject:
        """For a system in which each vertex v has become `number[v]`."""
        slopes = tuple(Slope(variable, number[vertex_of]) for variable, vertex_of in self.slopes)
        return replace(self, vertex_of=number[self.vertex_of], slopes=slopes)
