"""One system of a plan as a function of the parameters: its values at points, and how far a polynomial can miss it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy
from flint import acb, arb
from sympy import Expr, Symbol

from symcheck import limits
from symcheck.algebra.taylor import Expansion
from symcheck.equations.system import System
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import NeedsPrecision, to_ball, working_precision
from symcheck.numerics.proposals import RoughInverses
from symcheck.plans.plan import Solve
from symcheck.solvers.prepared_system import prepared
from symcheck.solvers.ranges.box import Box, Point, exactly
from symcheck.solvers.ranges.majorant import Majorant
from symcheck.syntax.arithmetic import symbols_in

Exact = tuple[int, int]  # a mantissa and an exponent, which can be pickled
Values = list[tuple[Exact, Exact]]  # middles and radii: of each start, for one multi-index after the other

# These tune speed.
_BOUNDING_BITS = 80
_GUARD_BITS = 40
_LEAST_BITS, _MOST_BITS_FROM_DOUBLES = 24, 41
_LARGEST_DISC, _DISCS_TRIED = 2.0**12, 30
_GROWTH_FOR_A_DISC = 3.0  # by how much the logarithm of the bound may rise for the sake of derivatives


class Leaf:
    """Raises NotAnalytic if it cannot be bounded. `sample` is a point near which it will be used."""

    def __init__(self, solve: Solve, sample: Point) -> None:
        system, self.expansion = self.solve = solve
        near = {**exactly(sample), **dict.fromkeys(self.expansion.variables, sympy.S.Zero)}
        self._majorant = Majorant(system, near, self.expansion.variables)
        self.bare = replace(system.with_weights(sympy.S), origin=None, subject=None)
        times = [length for cell in system.used_cells() for length in cell.durations]
        times += [] if system.horizon is None else [system.horizon]
        self.symbols = set(symbols_in([*self.bare.weights, *times])) - set(self.expansion.variables)
        self._disc = _LARGEST_DISC

    def steps(self, box: Box) -> int:
        """The whole periods before the horizon, in the middle of the box."""
        period = self._majorant.period
        return 0 if period is None else int((self.bare.horizon / period).xreplace(exactly(box.centre)))

    def kinks(self, box: Box) -> list[Expr]:
        """Expressions that are 0 at the kinks on either side of the box's middle. None may be 0 inside the box."""
        period, steps = self._majorant.period, self.steps(box)
        return [] if period is None else [self.bare.horizon - whole * period for whole in (steps, steps + 1) if whole]

    def logarithm(self, box: Box, disc: float, axis: int | None = None, distance: Fraction = Fraction(0)) -> float:
        """Of a bound on the solution, with the increments in a disc, and one parameter that far from its range."""
        distances = [distance if own == axis else Fraction(0) for own in range(len(box.symbols))]
        with working_precision(_BOUNDING_BITS):
            return self._majorant.logarithm(self._around(box, disc, distances), self.steps(box))

    def _around(self, box: Box, disc: float, distances: Sequence[Fraction]) -> dict[Expr, acb]:
        """Rectangles that hold all complex values within these distances of the ranges."""
        values: dict[Expr, acb] = dict.fromkeys(self.expansion.variables, acb(arb(0, disc), arb(0, disc)))
        for symbol, (low, high), beyond in zip(box.symbols, box.ranges, distances, strict=True):
            values[symbol] = acb(to_ball(low - beyond).union(to_ball(high + beyond)), arb(0, to_ball(beyond)))
        return values

    def disc(self, box: Box) -> float | None:
        """A radius for the increments on which the solution stays moderate; None if it has no bound at all."""
        with working_precision(_BOUNDING_BITS):
            self._majorant.fit(self._around(box, 0, [(high - low) / 2 for low, high in box.ranges]))
        if not math.isfinite(plain := self.logarithm(box, 0)):
            return None
        if not self.expansion.variables:
            return 1.0
        disc = min(16 * self._disc, _LARGEST_DISC)
        for _ in range(_DISCS_TRIED):
            if self.logarithm(box, 2 * disc) <= plain + _GROWTH_FOR_A_DISC:
                self._disc = disc
                return disc
            disc /= 4
        return None

    def weights_of_errors(self, disc: float) -> list[arb]:
        """By Cauchy's estimate, each Taylor coefficient's bound over that of the solution on the disc."""
        return [arb(disc) ** -sum(index) for index in self.expansion.indices() for _ in self.bare.starts]


@dataclass(frozen=True)
class Request:
    """The Taylor coefficients of a system's starts, each with a radius below exp of its entry in `log_radii`."""

    system: System
    expansion: Expansion
    log_radii: Sequence[float]


def values_at(requests: Sequence[Request], point: Point) -> list[Values]:
    inverses, numbers = RoughInverses(), exactly(point)
    return [_values(request, numbers, inverses) for request in requests]


def _values(request: Request, point: Mapping[Symbol, Expr], inverses: RoughInverses) -> Values:
    system = prepared(_at(request.system, point), request.expansion, inverses)
    count = len(request.system.starts)
    bits = max(_LEAST_BITS, math.ceil(-min(request.log_radii) / math.log(2)) + 2)
    quick = bits <= _MOST_BITS_FROM_DOUBLES
    while bits < limits.PRECISION_BITS:
        with working_precision(bits + _GUARD_BITS):
            try:
                scaled = system.enclose(bits, quick)
            except NeedsPrecision:
                bits, quick = 2 * bits, False
                continue
            balls = [ball / to_ball(system.scales[position // count]) for position, ball in enumerate(scaled)]
            missing = max(
                (_log(ball.rad()) if ball.is_finite() else math.inf) - allowed
                for ball, allowed in zip(balls, request.log_radii, strict=True)
            )
            if missing <= 0:
                return [(_exact(ball.mid()), _exact(ball.rad())) for ball in balls]
        bits, quick = bits + math.ceil(min(missing / math.log(2), bits)) + 8, False
    raise NoAnswerError(f"a value was not enclosed within the limit of {limits.PRECISION_BITS:,} bits")


def _at(system: System, point: Mapping[Symbol, Expr]) -> System:
    def put_in(expr: Expr) -> Expr:
        return sympy.S(expr).xreplace(point)

    cells = [
        cell._replace(intervals=tuple(tuple(map(put_in, ends)) for ends in cell.intervals)) for cell in system.cells
    ]
    updates = [update._replace(offsets=tuple(map(put_in, update.offsets))) for update in system.updates]
    horizon = None if system.horizon is None else put_in(system.horizon)
    return replace(system, cells=cells, updates=updates, horizon=horizon, weights=list(map(put_in, system.weights)))


def _exact(number: arb) -> Exact:
    mantissa, exponent = number.man_exp()
    return int(mantissa), int(exponent)


def _log(size: arb) -> float:
    return -math.inf if size == 0 else float(size.log()) if size.is_finite() else math.inf
