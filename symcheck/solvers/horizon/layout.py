"""How the delay equation is cut into panels for some accuracy, and what that costs."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import arb
from scipy import sparse

from symcheck.equations.system import Terms
from symcheck.numerics.limb_arithmetic import LimbArithmetic
from symcheck.solvers.horizon.delay_equation import DelayEquation

# Speed, all of these: the bound is computed from what was reached.
_JUMPS_PER_PANEL = 10  # the rate times the longest stretch over which one polynomial is used
_SPARE_BITS = 6
_RATE_BITS = 8
_BITS_PER_DELAY = 3  # by which a kink typically fades each time that it comes back
_COST_OF_CALL, _COST_OF_LIMB_PRODUCT, _COST_OF_CARRY = 6e-5, 2e-9, 1.5e-8  # in seconds
_CALLS_PER_SHIFT = 15
_REACHED_PER_ROW = 300  # the entries that a row of P typically has in a large cell
_MOST_PANELS = 10**12  # keeps the estimate within the range of doubles


class Layout:
    """The panels' length and degree, and the precision.

    Attributes
    ----------
    rate
        The unit of the derivatives. Proof: it is at least the equation's.
    several
        Whether there are several delays, so that kinks multiply, and those that have faded are passed over.
    shrinking
        The solution is divided by this, which keeps it within the limbs.
    per_derivative
        Proof: the factor by which each derivative by time enlarges the errors.
    target
        The bits to which the equations are to hold.
    """

    def __init__(self, equation: DelayEquation, bits: int, derivatives: int, caution: int) -> None:
        self.equation, self.derivatives, self.several = equation, derivatives, len(equation.delays) > 1
        shortest = min([equation.horizon, *equation.delays])
        self.rate = _short_above(caution * max(equation.rate, 1 / shortest))
        stretch = 2 if self.several else 1  # to pass over a cut, a polynomial must hold on the next panel too
        self.longest = shortest / math.ceil(shortest * self.rate * stretch / _JUMPS_PER_PANEL)
        self.jumps = self.rate * self.longest
        self.shrinking = 1 << (equation.growth * math.ceil(equation.largest_initial) - 1).bit_length()
        self.per_derivative = 6 * equation.sensitivity
        amplified = self.shrinking * equation.sensitivity * equation.span * self.per_derivative**derivatives
        self.target = bits + amplified.bit_length() + _SPARE_BITS
        spare = _SPARE_BITS * stretch + (equation.growth**3).bit_length()  # the bound on P's remainder has this factor
        self.degree = derivatives + _degree(float(stretch * self.jumps), self.target + spare)
        self.cells = [vertices for cells in equation.cells_by_delay.values() for vertices in cells]
        widest = max(map(len, self.cells), default=1)
        terms = Terms.joined([equation.staying, equation.entering, equation.system.ends])
        lines = (int(np.bincount(line).max(initial=0)) for line in (terms.row, equation.staying.column))
        rounding = math.ceil(math.exp(stretch * self.jumps)) * widest * equation.growth
        self.arithmetic = LimbArithmetic(self.target + rounding.bit_length(), max(*lines, widest, self.degree + 1))

    def matrix(self, terms: Terms, weights: list[arb], factor: arb, shape: tuple[int, int]) -> sparse.csr_array:
        """The terms times a factor, in this arithmetic."""
        used, position = np.unique(terms.weight_index, return_inverse=True)
        entries = self.arithmetic.of([weights[index] * factor for index in used.tolist()])[position]
        return self.arithmetic.matrix(shape, terms.row, terms.column, entries)

    def panels(self) -> int:
        """Roughly."""
        equation = self.equation
        count = math.ceil(equation.horizon / self.longest)
        if self.several:
            returns = [min(equation.horizon // delay + 1, self.target // _BITS_PER_DELAY) for delay in equation.delays]
            count += min(math.prod(returns) // math.factorial(len(returns)), equation.horizon // equation.common_step)
        return min(count + 1, _MOST_PANELS)

    def seconds(self) -> float:
        equation, limbs = self.equation, self.arithmetic.count

        def cost(entries: int, rows: int) -> float:
            return entries * limbs**2 / 2 * _COST_OF_LIMB_PRODUCT + rows * limbs * _COST_OF_CARRY

        entered = [int(equation.entered[vertices].sum()) for vertices in self.cells]
        surviving = sum(count * len(vertices) for count, vertices in zip(entered, self.cells, strict=True))
        surviving = min(surviving, _REACHED_PER_ROW * sum(entered) + equation.size)
        terms = len(equation.staying.row) + len(equation.entering.row)
        per_panel = self.degree * (_COST_OF_CALL + cost(terms + surviving, 4 * equation.size))
        if self.several:
            shifts = _CALLS_PER_SHIFT * _COST_OF_CALL * len(equation.delays) + cost(
                4 * self.degree**2 * sum(entered), 0
            )
            per_panel += 2 * shifts
        per_vertex = math.ceil(terms / equation.size)
        first_panels = min(math.ceil(max(equation.delays, default=0) / self.longest), _MOST_PANELS)
        preparing = first_panels * self.degree * (_COST_OF_CALL + cost(surviving * per_vertex, surviving))
        return self.panels() * per_panel + preparing


def _short_above(number: Fraction) -> Fraction:
    """A slightly larger fraction of a few bits, which keeps the times and the weights short."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - _RATE_BITS)
    return math.ceil(number / unit) * unit


def _degree(jumps: float, bits: int) -> int:
    """The least at which a term of the series of exp(jumps) is below 2^-bits."""
    degree = math.ceil(jumps)
    while degree * math.log(jumps) - math.lgamma(degree + 1) > -bits * math.log(2):
        degree += 1
    return degree
