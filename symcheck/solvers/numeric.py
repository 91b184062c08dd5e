"""From a plan to numbers: raises the precision until the digits are there."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flint import arb
from sympy import Expr

from symcheck import limits
from symcheck.algebra.taylor import Expansion, Jet
from symcheck.equations.system import System
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import NeedsPrecision, to_ball, working_precision
from symcheck.plans.evaluation import Evaluator
from symcheck.plans.outputs import Range
from symcheck.plans.plan import Plan, Solve
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.mpmath_backend import MpmathBackend
from symcheck.solvers.prepared_system import PreparedSystem

# Speed, all of these: an answer is accepted for the radius of its ball, whatever precision led to it.
_GUARD_BITS = 40  # for the rounding of ball arithmetic
# The bits that a first attempt takes beyond those wanted. With several clocks each one is dear.
_HEAD_START, _HEAD_START_FOR_SEVERAL_CLOCKS, _HEAD_START_FOR_MPMATH = 24, 6, 60
# The bits that a later attempt takes beyond those that were missing.
_RETRY_MARGIN = 16
# A ball with no more correct bits than this does not tell how many are missing.
_UNINFORMATIVE_BITS = 2
# Doubles lose about a dozen bits to rounding, so they are not tried for more than this.
_BITS_FROM_DOUBLES = 41
_LARGEST_FOR_MPMATH = 200
_SLOW_SECONDS = 10

# Speed: how long to try to tell a value from 0. After that the answer is a ball around 0, which still holds the truth.
_ZERO_MARGIN, _ZERO_MARGIN_FOR_MPMATH = 200, 1000  # bits beyond a multiple of those wanted
_PATIENCE, _LARGEST_CHEAP = 20_000, 40  # bits, and the most unknowns on which so many are spent


def bits_for(digits: int) -> int:
    """The relative accuracy at which the error is below half a unit of the last digit."""
    return math.ceil(digits * math.log2(10)) + 1


class _NumericEvaluator(Evaluator):
    def __init__(
        self,
        systems: dict[Solve, PreparedSystem],
        solve: Callable[[PreparedSystem], list[Any]],
        number: Callable[[Expr], Any],
    ) -> None:
        super().__init__()
        self._systems, self._solve, self._number = systems, solve, number

    def number(self, value: Expr) -> Any:
        return self._number(value)

    def solve(self, system: System, expansion: Expansion) -> list[Jet]:
        prepared = self._systems[system, expansion]
        return self.by_start(self._solve(prepared), prepared.scales, expansion)


class Numbers:
    """The outputs of a plan whose parameters all have values.

    Attributes
    ----------
    several_clocks
        Whether any of the plan's systems has more than one live clock.
    size
        The number of unknowns in all of them together, derivatives included.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._systems = {solve: PreparedSystem(*solve) for solve in plan.solves}
        self.several_clocks = any(prepared.several_clocks for prepared in self._systems.values())
        self.size = sum(prepared.system.unknowns for prepared in self._systems.values())

    def enclose(self, bits: int, quick: bool = False) -> list[arb]:
        """Balls with radii of about 2^-bits; `quick` allows doubles, which may leave them wider."""
        evaluator = _NumericEvaluator(self._systems, lambda prepared: prepared.enclose(bits, quick), to_ball)
        with working_precision(bits + _GUARD_BITS):
            try:
                return evaluator.values(self._plan)
            except NeedsPrecision:
                return [arb("nan")] * len(self._plan.outputs)

    def is_slow(self, digits: int) -> bool:
        """Whether polynomials for several clocks would take long, or be refused."""
        systems = [prepared for prepared in self._systems.values() if prepared.several_clocks]
        try:
            return sum(prepared.polynomials.seconds(bits_for(digits)) for prepared in systems) > _SLOW_SECONDS
        except NoAnswerError:
            return True

    def certified(self, digits: int) -> arb:
        """The only output, to `digits` significant digits."""
        cheap = self.size <= _LARGEST_CHEAP and not self.several_clocks
        attempts = _Attempts(bits_for(digits), self._plan.output.range == Range.REAL, _PATIENCE if cheap else 0)
        quick, last_accuracy = attempts.wanted <= _BITS_FROM_DOUBLES, 0
        bits = attempts.wanted + (_HEAD_START_FOR_SEVERAL_CLOCKS if self.several_clocks else _HEAD_START)
        while True:
            (ball,) = self.enclose(bits, quick)
            if attempts.settled(ball, bits):
                return ball
            accuracy = _accuracy(ball)
            if 0 < accuracy <= last_accuracy + 1:
                quick = False  # more bits did not help, so the doubles' own rounding is in the way
            last_accuracy = accuracy
            bits = attempts.raised(ball, bits)

    def estimated(self, digits: int) -> tuple[Any, Any]:
        """The middle and the radius of an interval from mpmath alone, as a second opinion."""
        widest = max((prepared.widest_cell for prepared in self._systems.values()), default=0)
        if widest > _LARGEST_FOR_MPMATH:
            raise NoAnswerError(
                f"plain mpmath is limited to matrices of order {_LARGEST_FOR_MPMATH}, and this one has {widest:,}"
            )
        wanted = bits_for(digits)
        bits = wanted + _HEAD_START_FOR_MPMATH
        may_be_zero = self._plan.output.range == Range.REAL
        while bits < limits.PRECISION_BITS:
            with suppress(NeedsPrecision):
                value, error = self._in_intervals(MpmathBackend(bits))
                if error * 2**wanted <= abs(value):
                    return value, error
                tried_enough = bits > 4 * wanted + _ZERO_MARGIN_FOR_MPMATH
                if may_be_zero and value == 0 and tried_enough and error * 2 ** (bits // 2) < 1:
                    return value, error  # a derivative may be zero without the graph showing it
            bits *= 2
        raise _out_of_precision()

    def _in_intervals(self, backend: MpmathBackend) -> tuple[Any, Any]:
        def solve(prepared: PreparedSystem) -> list[Any]:
            return list(solve_one_clock(prepared.system, backend, prepared.schedule))

        (interval,) = _NumericEvaluator(self._systems, solve, backend.number).values(self._plan)
        return backend.middle_and_radius(interval)


@dataclass(frozen=True)
class _Attempts:
    """When to stop raising the precision.

    Attributes
    ----------
    wanted
        The relative accuracy to reach, in bits.
    may_be_zero
        Whether the value may be 0 without the graph showing it, as a derivative may.
    patience
        The least precision, in bits, at which a ball around 0 is accepted.
    """

    wanted: int
    may_be_zero: bool
    patience: int

    def settled(self, ball: arb, bits: int) -> bool:
        if ball.is_finite() and (ball.is_exact() or ball.rel_accuracy_bits() > self.wanted):
            return True
        return (
            self.may_be_zero
            and ball.is_finite()
            and ball.contains(0)
            and ball.rad() < arb((1, -self.wanted))
            and bits > max(self.patience, 2 * self.wanted + _ZERO_MARGIN)
        )

    def raised(self, ball: arb, bits: int) -> int:
        """The next precision: more by the bits that were missing, or twice as much if that is not known."""
        if accuracy := _accuracy(ball):
            bits += self.wanted - accuracy + _RETRY_MARGIN
        else:
            bits *= 2
        if bits > limits.PRECISION_BITS:
            raise _out_of_precision()
        return bits


def to_digits(enclose: Callable[[], arb], digits: int, may_be_zero: bool) -> arb:
    """Call `enclose` at rising working precisions."""
    attempts = _Attempts(bits_for(digits), may_be_zero, _PATIENCE)
    bits = attempts.wanted + _GUARD_BITS
    while True:
        with working_precision(bits):
            ball = enclose()
        if attempts.settled(ball, bits):
            return ball
        bits = attempts.raised(ball, bits)


def _accuracy(ball: arb) -> int:
    """The number of correct bits; 0 if not even the size is known."""
    return ball.rel_accuracy_bits() if ball.is_finite() and ball.rel_accuracy_bits() > _UNINFORMATIVE_BITS else 0


def _out_of_precision() -> NoAnswerError:
    return NoAnswerError(f"the digits asked for were not reached within the limit of {limits.PRECISION_BITS:,} bits")
