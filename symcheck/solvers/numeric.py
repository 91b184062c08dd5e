"""From a plan to numbers: raises the precision until the digits are there."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flint import arb

from symcheck import limits
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import NeedsPrecision, working_precision
from symcheck.numerics.proposals import RoughInverses
from symcheck.plans.outputs import Extreme, Range
from symcheck.plans.plan import Plan
from symcheck.solvers.interval_evaluators import BallEvaluator, MpmathEvaluator
from symcheck.solvers.one_clock.mpmath_backend import MpmathBackend
from symcheck.solvers.prepared_system import UNINFORMATIVE_BITS, prepared

# Speed, all of these: an answer is accepted for the radius of its ball, whatever precision led to it.
_GUARD_BITS = 40  # for the rounding of ball arithmetic
# The bits that a first attempt takes beyond those wanted. With several clocks each one is dear.
_HEAD_START, _HEAD_START_FOR_SEVERAL_CLOCKS, _HEAD_START_FOR_MPMATH = 24, 6, 60
# The bits that a later attempt takes beyond those that were missing.
_RETRY_MARGIN = 16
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
        inverses = RoughInverses()
        self._systems = {solve: prepared(*solve, inverses) for solve in plan.solves}
        self.several_clocks = any(each.several_clocks for each in self._systems.values())
        self.size = sum(each.system.unknowns for each in self._systems.values())

    def enclose(self, bits: int, quick: bool = False) -> list[arb]:
        """Balls with radii of about 2^-bits; `quick` allows doubles, which may leave them wider."""
        evaluator = BallEvaluator(self._systems, bits, quick)
        with working_precision(bits + _GUARD_BITS):
            try:
                return evaluator.values(self._plan)
            except NeedsPrecision:
                return [arb("nan")] * len(self._plan.outputs)

    def is_slow(self, digits: int) -> bool:
        """Whether polynomials for several clocks would take long, or be refused."""
        systems = [each for each in self._systems.values() if each.several_clocks and not each.irrational]
        try:
            return sum(each.seconds(bits_for(digits)) for each in systems) > _SLOW_SECONDS
        except NoAnswerError:
            return True

    def certified(self, digits: int) -> list[arb]:
        """Each output, to `digits` significant digits."""
        cheap = self.size <= _LARGEST_CHEAP and not self.several_clocks
        attempts, outputs = _Attempts(bits_for(digits), _PATIENCE if cheap else 0), self._plan.outputs
        quick, last_accuracy = attempts.wanted <= _BITS_FROM_DOUBLES, 0
        bits = attempts.wanted + (_HEAD_START_FOR_SEVERAL_CLOCKS if self.several_clocks else _HEAD_START)
        near_zero = None  # balls that are good enough, unless more bits tell them from 0
        while True:
            try:
                balls = self.enclose(bits, quick)
            except NoAnswerError:
                if near_zero is None:
                    raise
                return near_zero
            pairs = [(ball, output.range == Range.REAL) for output, ball in zip(outputs, balls, strict=True)]
            wide = [ball for ball, may_be_zero in pairs if not attempts.settled(ball, bits, may_be_zero)]
            if not wide:
                return balls
            if all(attempts.settled(ball, limits.PRECISION_BITS, may_be_zero) for ball, may_be_zero in pairs):
                near_zero = balls
            widest = min(wide, key=_accuracy)
            if 0 < _accuracy(widest) <= last_accuracy + 1:
                quick = False  # more bits did not help, so the doubles' own rounding is in the way
            last_accuracy = _accuracy(widest)
            if attempts.tried_enough(bits):
                self._refuse_the_undefined(widest)
            bits = attempts.raised(widest, bits)

    def _refuse_the_undefined(self, ball: arb) -> None:
        """More bits do not help at a pole or at a kink."""
        if not ball.is_finite() and self._plan.doubtful_divisors():
            raise NoAnswerError("a divisor cannot be told from 0 here, so the result may be undefined")
        if any(isinstance(node, Extreme) and expansion.variables for node, expansion in self._plan.nodes()):
            raise NoAnswerError("two values tie for a minimum or a maximum, which may be a kink with no derivative")

    def estimated(self, digits: int) -> tuple[Any, Any]:
        """The middle and the radius of an interval from mpmath alone, as a second opinion."""
        widest = max((each.widest_cell for each in self._systems.values()), default=0)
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
        (interval,) = MpmathEvaluator(self._systems, backend).values(self._plan)
        return backend.middle_and_radius(interval)


@dataclass(frozen=True)
class _Attempts:
    """When to stop raising the precision.

    Attributes
    ----------
    wanted
        The relative accuracy to reach, in bits.
    patience
        The least precision, in bits, at which a ball around 0 is accepted.
    """

    wanted: int
    patience: int

    def tried_enough(self, bits: int) -> bool:
        return bits > max(self.patience, 2 * self.wanted + _ZERO_MARGIN)

    def settled(self, ball: arb, bits: int, may_be_zero: bool) -> bool:
        """A value such as a derivative `may_be_zero` without the graph showing it."""
        if ball.is_exact() or (ball.is_finite() and ball.rel_accuracy_bits() > self.wanted):
            return True
        small = ball.is_finite() and ball.contains(0) and ball.rad() < arb((1, -self.wanted))
        return may_be_zero and small and self.tried_enough(bits)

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
    attempts = _Attempts(bits_for(digits), _PATIENCE)
    bits = attempts.wanted + _GUARD_BITS
    while True:
        with working_precision(bits):
            ball = enclose()
        if attempts.settled(ball, bits, may_be_zero):
            return ball
        bits = attempts.raised(ball, bits)


def _accuracy(ball: arb) -> int:
    """The number of correct bits; 0 if not even the size is known."""
    return ball.rel_accuracy_bits() if ball.is_finite() and ball.rel_accuracy_bits() > UNINFORMATIVE_BITS else 0


def _out_of_precision() -> NoAnswerError:
    return NoAnswerError(f"the digits asked for were not reached within the limit of {limits.PRECISION_BITS:,} bits")
