"""Intervals cut into slices, for a closer bound where a clock runs on through jumps.

A supersolution lets each jump land at the worst moment of its interval. A run could then always be rescued by a timer
at once, or never get to it, and there would be no bound. With slices it is off by at most one slice in each jump.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from flint import acb

from symcheck.equations.system import LEAVE, NO_SOURCE, STAY, System, Terms
from symcheck.solvers.ranges.rows import Rows, Shapes
from symcheck.solvers.ranges.supersolution import Supersolution, timed_vertices

# These limit work; a bound holds for any number of slices.
_COUNTS, _MOST_VERTICES = (4, 16, 64, 256), 50_000


class Slices:
    """Bounds the values of the `inside` vertices of a system, which read only each other and GOAL.

    Attributes
    ----------
    counts
        The numbers of slices that are worth trying, from 1 upwards.
    """

    def __init__(self, system: System, shapes: Shapes, inside: np.ndarray) -> None:
        self._system, self._shapes, self._inside = system, shapes, inside
        self._timed = timed_vertices(system) & inside
        terms, self.counts = system.terms, [1]
        runs_on = self._timed[terms.row] & (terms.update_index == STAY) & (terms.row != terms.column)
        if system.live_clocks == 1 and runs_on.any():
            self.counts += [count for count in _COUNTS if count * self._timed.sum() <= _MOST_VERTICES]
        self._made: dict[int, tuple[Rows, Supersolution]] = {}

    def largest(self, count: int, balls: Sequence[acb], lengths: Sequence[acb]) -> float:
        """For these values of the shapes, and these lengths of the cells. Infinity if no bound is found."""
        if count not in self._made:
            sliced = _sliced(self._system, self._timed, count)
            rows = Rows.of(sliced, sliced.terms, self._shapes)
            inside = np.pad(self._inside, (0, sliced.size - self._system.size), constant_values=True)
            self._made[count] = rows, Supersolution(sliced, rows, inside)
        rows, supersolution = self._made[count]
        sizes = np.append(self._shapes.sizes(balls), 1.0)
        return supersolution.largest(rows.extents(balls, [length / count for length in lengths]), sizes)


def _sliced(system: System, timed: np.ndarray, count: int) -> System:
    """The `timed` vertices stand for their first slices, and copies for the others. The source is among the terms, and
    a last weight is 1. The cells keep their lengths, which the caller divides."""
    vertices = np.flatnonzero(timed)
    in_slice = np.tile(np.arange(system.size), (count, 1))
    in_slice[1:, vertices] = system.size + np.arange((count - 1) * len(vertices)).reshape(count - 1, len(vertices))
    terms = system.terms_and_source()
    own = terms.where(timed[terms.row])
    copies = (
        own._replace(row=number[own.row], column=np.where(own.update_index == STAY, number[own.column], own.column))
        for number in in_slice[1:]
    )
    earlier, later = in_slice[:-1, vertices].ravel(), in_slice[1:, vertices].ravel()
    onward = Terms(earlier, later, np.full(len(later), len(system.weights)), np.full(len(later), LEAVE))
    return replace(
        system,
        cell_of_vertex=np.concatenate([system.cell_of_vertex, np.tile(system.cell_of_vertex[vertices], count - 1)]),
        terms=Terms.joined([terms, *copies]),
        source=NO_SOURCE,
        ends=Terms.joined([system.ends._replace(row=in_slice[-1, system.ends.row]), onward]),
        weights=[*system.weights, sympy.S.One],
    )
