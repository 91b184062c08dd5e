"""The delay equation for a few vertices, at a cost that hardly depends on the rates or on the horizon.

Cut time into steps h that divide the delays, and let y mark a step. The generating function of r(n h + s) over n obeys
an ordinary equation R' = M(y) R in s, and that of w is W(y) R. So G = exp(M h) takes the values at the starts of all
earlier steps to that at the next. Its coefficients soon become negligible, which leaves a short recurrence.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from symcheck.equations.system import Terms
from symcheck.numerics import matrix_series as series
from symcheck.numerics.graphs import bottom_components
from symcheck.numerics.matrix_series import Series
from symcheck.numerics.precision import NeedsPrecision, to_ball, working_precision
from symcheck.progress import tracked
from symcheck.solvers.horizon.delay_equation import DelayEquation

# Speed, all of these: the balls show what was reached.
_SPARE_BITS = 20
_BITS_PER_DOUBLING = 4  # lost by balls in each squaring
_RADII = (0.25, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # the logarithms that are tried in bounding a tail
_PRODUCTS_PER_EXPONENTIAL = 14  # squarings for stiffness aside
_COST_OF_HANDLING_AN_ENTRY = 3e-7
_BITS_OF_UNIT_COST, _GROWTH_WITH_BITS = 250, 1.5
_MOST_ENTRIES = 10**6  # of one series, which limits the memory
_MOST_STEPS_COUNTED = 10**12  # keeps the costs within the range of doubles


class _Recurrence(NamedTuple):
    """How many coefficients of an exponential are kept, and a bound on the norm of all the others."""

    length: int
    tail: arb


class GeneratingSolver:
    def __init__(self, equation: DelayEquation) -> None:
        self._equation, self._step = equation, equation.common_step
        self._steps = int(equation.horizon // self._step)
        self._reach = int(max(equation.delays, default=0) / self._step)
        self._chained = self._longest_chain_of_ends()

    def _longest_chain_of_ends(self) -> int | None:
        """The most steps that cells can last which follow each other by their ends; None if these form a cycle."""
        equation = self._equation
        cell_of, ends = equation.system.cell_of_vertex, equation.system.ends
        steps = np.zeros(len(equation.system.cells), dtype=object)
        for delay, cells in equation.cells_by_delay.items():
            steps[[cell_of[vertices[0]] for vertices in cells]] = int(delay / self._step)
        ends = ends.where(steps[cell_of[ends.row]] > 0)
        before, after = np.concatenate([ends.row, equation.staying.row]), [ends.column, equation.staying.column]
        component, _ = bottom_components(equation.size, before, np.concatenate(after))
        if np.any(component[ends.row] == component[ends.column]):
            return None
        lasting = steps[cell_of]
        while True:
            longer = lasting.copy()
            np.maximum.at(longer, equation.staying.row, lasting[equation.staying.column])
            np.maximum.at(longer, ends.row, steps[cell_of[ends.row]] + lasting[ends.column])
            if np.array_equal(longer, lasting):
                return int(lasting.max())
            lasting = longer

    def _bits(self, bits: int, derivatives: int) -> tuple[int, int]:
        """The accuracy that the recurrence needs, and the working precision."""
        equation = self._equation
        target = bits + (equation.sensitivity**2 * (self._steps + 1) * equation.span**derivatives).bit_length()
        doublings = equation.span.bit_length() + self._steps.bit_length()
        inverted = self._steps.bit_length() ** 2 if self._chained is None else 0
        return target, target + _BITS_PER_DOUBLING * doublings + inverted + _SPARE_BITS

    def seconds(self, bits: int, derivatives: int, to_beat: float) -> float:
        """A rough estimate. It is rougher still, and low, if it cannot be below `to_beat`."""
        target, precision = self._bits(bits, derivatives)
        least = self._seconds(self._steps + 1 if self._chained is None else self._chained + 1, precision)
        if least > to_beat or self._chained is None:
            return least
        with working_precision(precision):
            try:
                entry, generator = self._operators(self._equation.weights())
            except NeedsPrecision:
                return least
            kept = self._recurrence(self._exponents(generator), target)
        return self._seconds(kept.length + len(entry) - 1 + derivatives * (len(generator) - 1), precision)

    def _seconds(self, length: int, precision: int) -> float:
        size, length = self._equation.size, min(length, self._steps + 1)
        if length * size**2 > _MOST_ENTRIES:
            return math.inf
        products = _PRODUCTS_PER_EXPONENTIAL + math.ceil(self._equation.rate * self._step).bit_length()
        cost = products * min(series.product_costs(size, size, length, length))
        cost += len(_RADII) * size**2 * _COST_OF_HANDLING_AN_ENTRY * _PRODUCTS_PER_EXPONENTIAL
        if length <= self._steps:
            cost += min(self._advancing_costs(length))
        return cost * max(1, precision / _BITS_OF_UNIT_COST) ** _GROWTH_WITH_BITS

    def _advancing_costs(self, length: int) -> tuple[float, float]:
        """By powers of the recurrence, and step by step."""
        size, width = self._equation.size, self._equation.size * length
        one_step = (
            series.matrix_product_cost(size, width, 1)
            + (width + _PRODUCTS_PER_EXPONENTIAL * size) * _COST_OF_HANDLING_AN_ENTRY
        )
        by_steps = min(self._steps, _MOST_STEPS_COUNTED) * one_step
        return self._steps.bit_length() * series.matrix_product_cost(width, width, width), by_steps

    def enclose(self, bits: int, derivatives: int) -> list[list[arb]]:
        """For each order up to `derivatives`, that derivative of w at the horizon, from the right, for each start."""
        target, precision = self._bits(bits, derivatives)
        with working_precision(precision):
            return self._enclose(target, derivatives)

    def _enclose(self, target: int, derivatives: int) -> list[list[arb]]:
        equation, weights = self._equation, self._equation.weights()
        entry, generator = self._operators(weights)
        whole, part = self._exponents(generator)
        kept = self._recurrence([whole, part], target)
        length = kept.length + len(entry) - 1 + derivatives * (len(generator) - 1)
        initial = arb_mat(equation.size, 1, equation.initial(weights))
        if length > self._steps:
            length, error = self._steps + 1, arb(0)
            advance = [
                arb_mat(equation.size, equation.size),
                *(series.exponential(whole, self._steps) if self._steps else []),
            ]
            window = series.multiplied(series.geometric(advance, length), [initial], length)
        else:
            window, rounding = self._advanced(series.exponential(whole, length), initial, length)
            error = self._error(kept.tail, rounding)
        values = series.multiplied(series.exponential(part, length), window, length)
        error *= series.total_norm(entry)
        found = []
        for _ in range(derivatives + 1):
            last = series.multiplied(entry, values, length)[-1]
            found.append([last[start, 0] + arb(0, error.abs_upper()) for start in equation.system.starts.tolist()])
            values, error = series.multiplied(generator, values, length), error * series.total_norm(generator)
        return found

    def _error(self, tail: arb, rounding: arb) -> arb:
        """Proof: of r, if each step leaves out `tail` times the largest value, and all are rounded by `rounding`."""
        sensitivity = self._equation.sensitivity
        feedback = sensitivity * self._steps * tail
        if not 2 * feedback < 1:
            raise NeedsPrecision
        largest = 2 * sensitivity * (to_ball(self._equation.largest_initial) + rounding)
        return (feedback + tail) * largest + sensitivity * rounding

    def _operators(self, weights: list[arb]) -> tuple[Series, Series]:
        """W and M."""
        equation, size, length = self._equation, self._equation.size, self._steps + 1
        surviving = [arb_mat(size, size) for _ in range(self._reach + 1)]
        for delay, cells in equation.cells_by_delay.items():
            for vertices in cells:
                block = (_dense(equation.within(vertices), len(vertices), weights) * to_ball(delay)).exp()
                for i in np.flatnonzero(equation.entered[vertices]).tolist():
                    for j, column in enumerate(vertices.tolist()):
                        surviving[int(delay / self._step)][int(vertices[i]), column] = block[i, j]
        staying, entering, ends = (
            [_dense(terms, size, weights)] for terms in (equation.staying, equation.entering, equation.system.ends)
        )
        length = length if self._chained is None else min(length, self._chained + 1)
        cut_short = series.added([series.identity(size)], series.scaled(surviving, -1))
        entry = series.multiplied(
            series.geometric(series.multiplied(surviving, ends, length), length), cut_short, length
        )
        generator = series.added(staying, series.multiplied(entering, entry, length))
        while len(generator) > 1 and series.norm(generator[-1]).is_zero():
            generator.pop()
        if not series.total_norm(generator).is_finite():
            raise NeedsPrecision
        return entry, generator

    def _exponents(self, generator: Series) -> list[Series]:
        """For a whole step, and for the part of one that reaches the horizon."""
        return [series.scaled(generator, to_ball(time)) for time in (self._step, self._equation.horizon % self._step)]

    def _recurrence(self, exponents: list[Series], target: int) -> _Recurrence:
        """Proof: Cauchy's estimate, on the circle that gives the shortest one."""
        best, earlier = _Recurrence(self._steps + 1, arb(0)), math.inf
        if len(exponents[0]) == 1:
            return _Recurrence(1, arb(0))
        for logarithm in _RADII if self._chained is not None else ():
            radius = arb(2) ** arb(logarithm / self._reach)
            bound = sum((series.exponential_majorant(exponent, radius) for exponent in exponents), arb(0))
            needed = float((bound * 2**target).log() / radius.log())
            if not needed < earlier:
                break
            earlier = needed
            if (length := max(1, math.ceil(needed))) < best.length:
                best = _Recurrence(length, bound / radius**length)
        return best

    def _advanced(self, advance: Series, initial: arb_mat, length: int) -> tuple[Series, arb]:
        """The recurrence's last `length` values, the earliest first, and the sum of all that was rounded off."""
        size, width = self._equation.size, self._equation.size * length
        advance = series.added(advance, [arb_mat(size, size)] * length)
        rows = [[entry for matrix in advance[::-1] for entry in matrix.tolist()[row]] for row in range(size)]
        history, rounding = [arb(0)] * (width - size) + initial.entries(), arb(0)
        by_powers, by_steps = self._advancing_costs(length)
        if by_powers < by_steps:
            power, state = arb_mat(series.identity(width).tolist()[size:] + rows), arb_mat(width, 1, history)
            for bit in range(self._steps.bit_length()):
                power = power * power if bit else power
                state = power * state if self._steps >> bit & 1 else state
            history = state.entries()
        else:
            newest = arb_mat(rows)
            for _ in tracked(range(self._steps), "stepping to the horizon", self._steps):
                values = (newest * arb_mat(width, 1, history)).entries()
                rounding += max(value.rad() for value in values)
                history = history[size:] + [value.mid() for value in values]
        return [arb_mat(size, 1, history[start : start + size]) for start in range(0, width, size)], rounding


def _dense(terms: Terms, size: int, weights: list[arb]) -> arb_mat:
    matrix = arb_mat(size, size)
    for row, column, index in zip(terms.row.tolist(), terms.column.tolist(), terms.weight_index.tolist(), strict=True):
        matrix[row, column] += weights[index]
    return matrix
