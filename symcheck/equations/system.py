"""The equations of a region graph, in the one form that every solver reads.

Each vertex v has a value u(v), a function of the clocks. Inside a cell it obeys

    -du(v)/dt = source(v) + the sum of weight * u(column) over the terms in row v,

and as the interval of one of the cell's blocks ends, it equals the same sum over those `ends` of v that belong to this
block. For a probability the terms are those of a generator: each jump adds its rate towards its target, and takes it
off the diagonal. The source is then the rate of the jumps that win, and each end has the weight 1. For an expected
reward, the source is the rate of earning.

A term that neither starts a block nor drops one stays in its cell. So with k blocks at most, all that one cell reads of
another is a function of fewer than k coordinates.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sympy import Expr

from symcheck.equations.subject import Subject
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.numerics.graphs import reachable, renumbering
from symcheck.product.geometry import NO_UPDATE, Cell, ClockUpdate
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product

# Every system starts with two vertices that have no equation, and the values 0 and 1. Each has a cell of its own.
LOST, GOAL = 0, 1
SETTLED = 2
SETTLED_CELLS = (Cell(-1, (), ()), Cell(-2, (), ()))
# Every system's `updates` start with those of a term that stays in its cell, and of one that forgets all clocks.
STAY, LEAVE = 0, 1
FIRST_UPDATES = (NO_UPDATE, NO_UPDATE)


class Terms(NamedTuple):
    """A sparse matrix, as arrays with an entry for each term. Terms at one position add up.

    The arrays may have 32 bits, which halves a large system. Widen them before multiplying by a size.

    Attributes
    ----------
    row, column
        The vertex in whose equation the term stands, and the vertex whose value it reads.
    weight_index
        Its factor, as a position in `System.weights`.
    update_index
        Where in the column's cell that value is read, as a position in `System.updates`.
    """

    row: np.ndarray
    column: np.ndarray
    weight_index: np.ndarray
    update_index: np.ndarray

    def where(self, chosen: np.ndarray) -> Terms:
        return Terms(*(array[chosen] for array in self))

    @staticmethod
    def joined(parts: Sequence[Terms]) -> Terms:
        return Terms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Source(NamedTuple):
    """A sparse vector: vertices, each with a position in `System.weights`. Entries of one vertex add up."""

    row: np.ndarray
    weight_index: np.ndarray

    def where(self, chosen: np.ndarray) -> Source:
        return Source(self.row[chosen], self.weight_index[chosen])

    @staticmethod
    def joined(parts: Sequence[Source]) -> Source:
        return Source(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def as_terms(self) -> Terms:
        """The same as terms that read GOAL, whose value is 1."""
        goal, leave = (np.full(len(self.row), value, dtype=np.int32) for value in (GOAL, LEAVE))
        return Terms(self.row.astype(np.int32), goal, self.weight_index.astype(np.int32), leave)


Part = TypeVar("Part", Terms, Source)
NO_SOURCE = Source(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


class Discount(NamedTuple):
    """A run counts exp(-rate * X) instead of 1, where X is the reward that it has earned when it is accepted."""

    reward: Reward
    rate: Expr


@dataclass(frozen=True, eq=False)
class Origin:
    """What a system was made from, for a solver that needs the assumptions, or would state the problem another way.

    With a horizon, the graph knows nothing of it, and `timed` is the product in which it is a further clock, if
    the problem is one of acceptance. If it `minds_ties`, the system holds only where nothing is due at the horizon.
    """

    graph: RegionGraph
    bindings: Bindings
    discount: Discount | None = None
    timed: Product | None = None
    minds_ties: bool = False


@dataclass(frozen=True, eq=False)
class System:
    """Linear equations for the values of vertices, which are numbered from 0.

    Attributes
    ----------
    cells
        The distinct cells: each says which interval every live clock is in, and how long that lasts.
    cell_of_vertex
        For each vertex, a position in `cells`.
    terms
        The matrix of the equations. No term reads LOST or GOAL.
    source
        Their constant part.
    ends
        What the vertices become as an interval ends; an update's `ending` says which. They may read GOAL, but not LOST.
    weights
        The distinct factors of all these: SymPy expressions, until a solver converts them to its own numbers.
    updates
        The distinct things that jumps and delays do to the clocks.
    starts
        The vertices whose values are asked for, with all clocks at 0.
    order
        How often a value can pass through terms that are no generator's, and so grow with time: once for each order
        of a derivative, and once for a source that earns.
    racing
        Whether values jump as the clocks change. It is looked into only if a derivative moves a time bound.
    horizon
        If set, only what happens by this time counts, that moment included. Such a system has at most one live clock.
    at_horizon
        What the vertices are worth when the horizon comes, after any cell that ends just then; 0 for all others.
    origin
        What it was made from, if it is still just that.
    subject
        What its vertices stand for, if that is known.
    """

    cells: Sequence[Cell]
    cell_of_vertex: np.ndarray
    terms: Terms
    source: Source
    ends: Terms
    weights: Sequence[Any]
    updates: Sequence[ClockUpdate]
    starts: np.ndarray
    order: int = 0
    racing: bool = False
    horizon: Expr | None = None
    origin: Origin | None = None
    at_horizon: Source = NO_SOURCE
    subject: Subject | None = None

    @property
    def size(self) -> int:
        """The number of vertices, the settled ones included."""
        return len(self.cell_of_vertex)

    @property
    def unknowns(self) -> int:
        return self.size - SETTLED

    def used_cells(self) -> list[Cell]:
        return [self.cells[index] for index in np.flatnonzero(np.bincount(self.cell_of_vertex)).tolist()]

    @property
    def live_clocks(self) -> int:
        """The most blocks in any cell. If that is 1, every update that leaves a cell enters the next at its start."""
        return max(len(cell.levels) for cell in self.used_cells())

    @cached_property
    def delay_target(self) -> np.ndarray:
        """Where each vertex has at most one end, of weight 1: the vertex that it becomes, or LOST."""
        targets = np.full(self.size, LOST)
        targets[self.ends.row] = self.ends.column
        return targets

    def is_signed(self) -> bool:
        """For numbers as weights: whether one is negative anywhere but on the diagonal, so that values may be."""
        negative, terms = np.array([weight < 0 for weight in self.weights], dtype=bool), self.terms
        off_diagonal = (terms.row != terms.column) | (terms.update_index != STAY)
        others = (terms.weight_index[off_diagonal], self.source.weight_index, self.ends.weight_index)
        return any(negative[indices].any() for indices in others)

    def terms_and_source(self) -> Terms:
        return Terms.joined([self.terms, self.source.as_terms()])

    def with_weights(self, convert: Callable[[Any], Any]) -> System:
        """With the weights that are used converted, and the others dropped."""
        used = np.zeros(len(self.weights), dtype=bool)
        used[self.terms.weight_index] = used[self.source.weight_index] = used[self.ends.weight_index] = True
        used[self.at_horizon.weight_index] = True
        number = renumbering(used).astype(np.int32)

        def renumbered(part: Part) -> Part:
            if used[: part.weight_index.max(initial=0)].all():  # no position changes, and no copy is needed
                return part._replace(weight_index=part.weight_index.astype(np.int32, copy=False))
            return part._replace(weight_index=number[part.weight_index])

        return replace(
            self,
            weights=[convert(self.weights[index]) for index in np.flatnonzero(used).tolist()],
            terms=renumbered(self.terms),
            source=renumbered(self.source),
            ends=renumbered(self.ends),
            at_horizon=renumbered(self.at_horizon),
        )

    def about(self, **facts: Any) -> System:
        """With these attributes of its subject changed."""
        return replace(self, subject=self.subject and replace(self.subject, **facts))

    def pruned(self) -> System:
        """Without the vertices that the starts do not depend on, and those whose value is 0."""
        readers = np.concatenate([self.terms.row, self.ends.row])
        read = np.concatenate([self.terms.column, self.ends.column])
        kept = reachable(self.size, readers, read, self.starts)
        kept &= reachable(self.size, read, readers, np.concatenate([self.source.row, self.at_horizon.row, [GOAL]]))
        kept[:SETTLED] = True
        if kept.all():
            return self
        number = np.where(kept, renumbering(kept), LOST).astype(np.int32)
        terms, ends = (part.where(kept[part.row] & kept[part.column]) for part in (self.terms, self.ends))
        source = self.source
        return replace(
            self,
            cell_of_vertex=self.cell_of_vertex[kept],
            ends=ends._replace(row=number[ends.row], column=number[ends.column]),
            terms=terms._replace(row=number[terms.row], column=number[terms.column]),
            source=source._replace(row=number[source.row]).where(kept[source.row]),
            at_horizon=self.at_horizon._replace(row=number[self.at_horizon.row]).where(kept[self.at_horizon.row]),
            starts=number[self.starts],
            subject=self.subject and self.subject.renumbered(number),
        )
