"""The delay equation for many vertices or for any delays, by Taylor polynomials on one panel of time after another.

A panel is short enough for the rates and for the shortest delay, and ends wherever a delay brings back a kink. So
what it reads of the past is one polynomial. Coefficient k is the k-th derivative in units of 1 / rate. The error is
bounded from what the polynomials leave over in the equations, never by carrying intervals from panel to panel.
"""

from __future__ import annotations

import bisect
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb
from scipy import sparse

from symcheck.budget import checkpoint
from symcheck.errors import NoAnswerError
from symcheck.numerics.graphs import renumbering
from symcheck.numerics.limb_arithmetic import LimbOverflow
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.progress import report
from symcheck.solvers.horizon.delay_equation import DelayEquation
from symcheck.solvers.horizon.layout import Layout
from symcheck.solvers.horizon.survival import survival

# Speed, all of these: the bound is computed from what was reached.
_ATTEMPTS = 4  # each with twice the rate of the one before
_TOLERATED_BITS = 6  # by which the truncation may miss the target before another attempt is made
_REMEMBERED_LENGTHS = 256
_MOST_PANELS_PER_ESTIMATED = 20


class PanelSolver:
    def __init__(self, equation: DelayEquation) -> None:
        self._equation = equation

    def seconds(self, bits: int, derivatives: int) -> float:
        """A rough estimate."""
        return Layout(self._equation, bits, derivatives, 1).seconds()

    def enclose(self, bits: int, derivatives: int) -> list[list[arb]]:
        """For each order up to `derivatives`, that derivative of w at the horizon, from the right, for each start."""
        for attempt in range(_ATTEMPTS):
            layout = Layout(self._equation, bits, derivatives, 2**attempt)
            with working_precision(2 * layout.arithmetic.fraction_bits):
                try:
                    return _March(layout).to_the_horizon()
                except LimbOverflow:
                    continue
        raise NoAnswerError("the values under this deadline vary too fast for the numeric solver; simulate instead")


@dataclass(eq=False)
class _Past:
    """What the cells of one delay will add to w once it has passed: P (E w - r), panel by panel.

    Attributes
    ----------
    rows, surviving
        The positions of the vertices through which those cells are entered, and their rows of P.
    starts, polynomials
        For each panel that may still be read, its start and its coefficients.
    kinks
        Those starts at which the polynomial differs from the one before by more than the tolerance.
    """

    delay: Fraction
    rows: np.ndarray
    surviving: sparse.csr_array
    starts: list[Fraction] = field(default_factory=list)
    polynomials: list[np.ndarray] = field(default_factory=list)
    kinks: list[Fraction] = field(default_factory=list)

    def forget_before(self, time: Fraction) -> None:
        """All but the panel that holds this time, and later ones."""
        old = max(0, bisect.bisect_right(self.starts, time) - 1)
        del self.starts[:old], self.polynomials[:old], self.kinks[: bisect.bisect_right(self.kinks, time)]


class _March:
    """One pass from time 0 to the horizon."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._equation, self._numbers = layout, layout.equation, layout.arithmetic
        equation, self._weights = layout.equation, layout.equation.weights()
        per_jump = 1 / to_ball(layout.rate)
        self._slope = layout.matrix(equation.system.terms_and_source(), self._weights, per_jump, (equation.size,) * 2)
        # Only the vertices that are entered have a w, and these are their positions.
        self._entered, self._position = equation.entered, renumbering(equation.entered)
        shape = (equation.size, int(self._entered.sum()))
        self._entering, self._ends = (
            layout.matrix(terms._replace(column=self._position[terms.column]), self._weights, factor, shape)
            for terms, factor in ((equation.entering, per_jump), (equation.system.ends, arb(1)))
        )
        self._powers = lru_cache(_REMEMBERED_LENGTHS)(lambda length: self._numbers.of(self._taylor_weights(length)))
        self._tolerance = 2.0 ** (self._numbers.fraction_bits - layout.target)  # in units
        # Proof: what a coefficient can add to any derivative that is needed, anywhere in a panel.
        weights = self._taylor_weights(layout.longest)
        self._reach = [
            sum(weights[max(0, k - layout.derivatives) : k + 1], arb(0)).abs_upper() for k in range(layout.degree + 1)
        ]
        self._reach_in_doubles = np.array([max(2 * float(reach), np.finfo(float).tiny) for reach in self._reach])
        self._error_of_surviving = arb(0)
        self._pasts = [self._past(delay, cells) for delay, cells in equation.cells_by_delay.items()]

    def _taylor_weights(self, length: Fraction) -> list[arb]:
        jumps, weights = to_ball(length * self._layout.rate), [arb(1)]
        for power in range(1, self._layout.degree + 1):
            weights.append(weights[-1] * jumps / power)
        return weights

    def _past(self, delay: Fraction, cells: list[np.ndarray]) -> _Past:
        parts = [survival(self._layout, self._weights, delay, vertices) for vertices in cells]
        for part in parts:
            self._error_of_surviving = self._error_of_surviving.max(part.error)
        rows, columns, entries = map(np.concatenate, zip(*(part[:-1] for part in parts), strict=True))
        own, rows = np.unique(rows, return_inverse=True)
        surviving = self._numbers.matrix((len(own), self._equation.size), rows, columns, entries)
        return _Past(delay, self._position[own], surviving)

    def to_the_horizon(self) -> list[list[arb]]:
        layout, numbers, equation = self._layout, self._numbers, self._equation
        values = numbers.of([value / layout.shrinking for value in equation.initial(self._weights)])[:, :, None]
        time, panels, left_over, passed_over = Fraction(0), 0, 0, 0
        most_panels = _MOST_PANELS_PER_ESTIMATED * layout.panels()
        while True:
            checkpoint()
            report("stepping to the horizon", panels)
            delayed = self._delayed(time)
            endless, beyond = self._polynomial(values, delayed)
            entry = numbers.carried(endless[self._entered] + delayed)
            left_over, panels = max(left_over, numbers.ceiling(beyond)), panels + 1
            if time == equation.horizon:
                return self._enclosures(entry, panels, left_over, passed_over)
            if panels > most_panels:
                raise NoAnswerError("the kinks of these time bounds do not fade; round them to a coarser common step")
            difference = numbers.product(self._ends, entry, -endless)
            for past in self._pasts:
                self._remember(past, time, numbers.product(past.surviving, difference))
            returning = (past.kinks[0] + past.delay for past in self._pasts if past.kinks)
            end = min(time + layout.longest, equation.horizon, *returning)
            for past in self._pasts:
                passed_over = max(passed_over, bisect.bisect_right(past.starts, end - past.delay))
            values, time = numbers.correlation(endless, self._powers(end - time), 1), end

    def _delayed(self, time: Fraction) -> np.ndarray:
        """The coefficients of w - r."""
        delayed = np.zeros((self._entered.sum(), self._numbers.count, self._layout.degree + 1), dtype=np.int64)
        for past in self._pasts:
            if time >= past.delay:
                past.forget_before(time - past.delay)
                delayed[past.rows] = self._shifted(past.polynomials[0], time - past.delay - past.starts[0])
        return delayed

    def _shifted(self, polynomial: np.ndarray, offset: Fraction) -> np.ndarray:
        """Its coefficients around a later time."""
        if not offset:
            return polynomial
        return self._numbers.correlation(polynomial, self._powers(offset), polynomial.shape[2])

    def _polynomial(self, values: np.ndarray, delayed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of r, and the first one that is left out."""
        forcing, coefficients = self._numbers.product(self._entering, delayed), [values]
        for power in range(self._layout.degree + 1):
            coefficients.append(self._numbers.product(self._slope, coefficients[-1], forcing[:, :, power, None]))
        return np.concatenate(coefficients[:-1], axis=2), coefficients[-1]

    def _remember(self, past: _Past, time: Fraction, polynomial: np.ndarray) -> None:
        smooth = False
        if self._layout.several and past.starts:
            change = self._numbers.carried(polynomial - self._shifted(past.polynomials[-1], time - past.starts[-1]))
            with np.errstate(over="ignore"):
                smooth = (self._numbers.sizes(change) @ self._reach_in_doubles).max(initial=0) <= self._tolerance
        past.starts.append(time)
        past.polynomials.append(polynomial)
        if not smooth:
            past.kinks.append(time)

    def _enclosures(self, entry: np.ndarray, panels: int, left_over: int, passed_over: int) -> list[list[arb]]:
        """Proof: from the defects of r between panels, of its differential equation, and of the equation for w."""
        layout, numbers, equation = self._layout, self._numbers, self._equation
        reach, rate = sum(self._reach, arb(0)), to_ball(layout.rate)
        truncation = left_over * self._reach[-1]
        if not truncation < arb((1, _TOLERATED_BITS - layout.target)):
            raise LimbOverflow
        of_slope = 2 * numbers.slack * reach + truncation
        of_entry = reach * ((equation.growth + 3) * numbers.slack + self._error_of_surviving * numbers.largest)
        if layout.several:
            of_entry += passed_over * (self._tolerance * numbers.unit + reach * numbers.slack)
        defects = panels * numbers.slack + (rate * to_ball(equation.horizon) + 1) * of_slope + equation.span * of_entry
        found = []
        for order in range(layout.derivatives + 1):
            error = arb(0, (equation.sensitivity * defects * layout.per_derivative**order).abs_upper())
            values = (numbers.ball(entry[start, :, order]) + error for start in self._position[equation.system.starts])
            found.append([value * layout.shrinking * rate**order for value in values])
        return found
