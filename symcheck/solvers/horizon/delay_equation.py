"""A one-clock system with a horizon, as a linear delay equation in the time t that remains.

Let w(t) be the values on entering each vertex, and r(t) what they would be if the vertex's cell never ended. With the
terms A that stay in a cell, those B that enter one, the ends E, and P = exp(A D) for a cell of duration D,

    r' = A r + B w,    w(t) = r(t) + P (E w - r)(t - D),

and both are 0 before t = 0, where r starts with the values at the horizon. GOAL is a vertex whose r stays 1.
docs/error-bounds/horizon.md derives the bounds in this folder.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from symcheck.algebra.residue_sum import enclosure
from symcheck.equations.system import GOAL, STAY, System, Terms
from symcheck.numerics.precision import to_ball, to_fraction, to_mpf, working_precision
from symcheck.syntax.arithmetic import rational

# Proof: covers the rounding and the underflow of doubles in the sum of a row.
_ROUNDED_UP = Fraction(1001, 1000)
_BITS_OF_A_SIZE = 60  # speed


class DelayEquation:
    """For a system whose weights, durations and horizon are numbers.

    Attributes
    ----------
    staying, entering
        The terms A and B. The source is among the latter.
    cells_by_delay
        For each duration that fits into the horizon, the vertices of each cell that lasts so long.
    entered
        A mask of the vertices whose w is ever read.
    """

    def __init__(self, system: System) -> None:
        self.system, self.size, self.horizon = system, system.size, rational(system.horizon)
        terms = system.terms_and_source()
        self.staying, self.entering = terms.where(terms.update_index == STAY), terms.where(terms.update_index != STAY)
        self.cells_by_delay: dict[Fraction, list[np.ndarray]] = {}
        for index in np.unique(system.cell_of_vertex).tolist():
            duration = system.cells[index].duration
            if duration is not None and (delay := rational(duration)) <= self.horizon:
                self.cells_by_delay.setdefault(delay, []).append(np.flatnonzero(system.cell_of_vertex == index))
        self.entered = np.zeros(self.size, dtype=bool)
        self.entered[np.concatenate([system.starts, system.ends.column, self.entering.column])] = True

    @property
    def delays(self) -> list[Fraction]:
        return list(self.cells_by_delay)

    @cached_property
    def common_step(self) -> Fraction:
        """The longest time of which all delays are multiples; without any, one beyond the horizon."""
        if not self.delays:
            return 2 * self.horizon
        denominator = math.lcm(*(delay.denominator for delay in self.delays))
        return Fraction(math.gcd(*(int(delay * denominator) for delay in self.delays)), denominator)

    def weights(self) -> list[arb]:
        """At the working precision."""
        return [_ball(weight) for weight in self.system.weights]

    def initial(self, weights: list[arb]) -> list[arb]:
        """r(0)."""
        values = [arb(int(vertex == GOAL)) for vertex in range(self.size)]
        for row, index in zip(*(array.tolist() for array in self.system.at_horizon), strict=True):
            values[row] += weights[index]
        return values

    def within(self, vertices: np.ndarray) -> Terms:
        """The terms A of one cell, with its vertices numbered from 0."""
        own = self.staying.where(np.isin(self.staying.row, vertices))
        return own._replace(row=np.searchsorted(vertices, own.row), column=np.searchsorted(vertices, own.column))

    @cached_property
    def _sizes(self) -> list[Fraction]:
        with working_precision(_BITS_OF_A_SIZE):
            return [to_fraction(to_mpf(weight.abs_upper())) for weight in self.weights()]

    def _norm(self, terms: Terms) -> Fraction:
        """A bound on the largest absolute sum of a row."""
        largest = max((self._sizes[index] for index in np.unique(terms.weight_index).tolist()), default=0)
        if not largest:
            return Fraction(0)
        shares = np.array([float(min(size / largest, 1)) for size in self._sizes])
        return largest * Fraction(np.bincount(terms.row, shares[terms.weight_index]).max()) * _ROUNDED_UP

    @cached_property
    def rate(self) -> Fraction:
        """A bound on the norm of |A| + |B|: for a generator, twice the fastest rate."""
        return self._norm(self.system.terms_and_source())

    @cached_property
    def largest_initial(self) -> Fraction:
        return max(Fraction(1), self._norm(self.system.at_horizon.as_terms()))

    @cached_property
    def span(self) -> int:
        """A bound on the weight of all the jumps and ends that a run is expected to pass before the horizon."""
        ends = self.horizon // min(self.delays) + 1 if self.delays else 0
        return math.ceil(2 + self.rate * self.horizon + max(self._norm(self.system.ends), Fraction(1)) * ends)

    @property
    def growth(self) -> int:
        """Proof: a bound on the factor by which derivatives, and a source that earns, enlarge an error."""
        return int(self.span**self.system.order)

    @property
    def sensitivity(self) -> int:
        """Proof: a sudden change of r by 1, at any moment, changes no later r or w by more than this."""
        return self.growth * self.span


def _ball(weight: Any) -> arb:
    return to_ball(weight) if isinstance(weight, Fraction) else enclosure(weight, {}, {}).real
