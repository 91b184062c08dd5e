"""From a plan to numbers: chooses a back end, and raises the precision until the digits are there."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb
from sympy import Expr

from symcheck import limits
from symcheck.algebra.taylor import Expansion, Jet
from symcheck.equations.cells import CellEquations, CoupledCells, solving_order
from symcheck.equations.derivatives import differentiated
from symcheck.equations.system import GOAL, System
from symcheck.errors import NoAnswerError
from symcheck.numerics.linear import IllConditioned
from symcheck.numerics.precision import NeedsPrecision, to_ball, working_precision
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES
from symcheck.plans.evaluation import Evaluator
from symcheck.plans.outputs import Range
from symcheck.plans.plan import Plan, Solve
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.dense_backends import BallBackend
from symcheck.solvers.one_clock.mpmath_backend import MpmathBackend
from symcheck.solvers.one_clock.sparse_backend import SparseBackend
from symcheck.solvers.several_clocks.polynomials import PolynomialSolver

_GUARD_BITS = 40  # tunes speed: the balls carry their own rounding
_LARGEST_DENSE = 1500
_LARGEST_FOR_MPMATH = 200
# The bits spent on telling a derivative from 0, where the system is small enough for that to be cheap.
_PATIENCE, _LARGEST_CHEAP = 20_000, 40
# Doubles lose about a dozen bits to rounding, so they are not tried for more than this.
_BITS_FROM_DOUBLES = 41


def bits_for(digits: int) -> int:
    """The relative accuracy at which the error is below half a unit of the last digit."""
    return math.ceil(digits * math.log2(10)) + 1


class _Prepared:
    """A system with Fractions for weights, and whatever can be kept from one precision to the next."""

    def __init__(self, system: System, expansion: Expansion) -> None:
        system, self.scales = differentiated(system, expansion, balanced=True)
        self.system = system.with_weights(lambda weight: Fraction(weight.p, weight.q))
        self.several = system.live_clocks > 1
        self._operators: dict[tuple[CellEquations, bool], Any] = {}
        self._ill_conditioned = False

    @cached_property
    def schedule(self) -> list[CoupledCells]:
        return solving_order(self.system)

    @cached_property
    def cells(self) -> list[CellEquations]:
        return [equations for group in self.schedule for equations in group.members]

    @cached_property
    def polynomials(self) -> PolynomialSolver:
        return PolynomialSolver(self.system)

    def enclose(self, bits: int, quick: bool) -> list[arb]:
        if not self.system.unknowns:
            return [arb(int(start == GOAL)) for start in self.system.starts]
        if self.several:
            try:
                return self.polynomials.enclose(bits)
            except IllConditioned:
                raise NoAnswerError(
                    "the untimed part of these equations is too ill-conditioned for the several-clock solver"
                ) from None
        if not self._ill_conditioned and not self._dense_is_cheaper(bits, quick):
            cyclic = any(len(group.unknowns) for group in self.schedule)
            doubles = quick and not cyclic and not self.system.order and bits + 60 < MOST_BITS_IN_DOUBLES
            backend = SparseBackend(bits + 30 + 30 * cyclic, self.system.order, doubles, operators=self._operators)
            try:
                return solve_one_clock(self.system, backend, self.schedule).balls(backend.bits)
            except IllConditioned:
                self._ill_conditioned = True
        if self._dense_width() > _LARGEST_DENSE:
            raise NoAnswerError(
                f"these equations are too ill-conditioned for the sparse solver, and with {self.system.unknowns:,} "
                "unknowns too large for the dense one"
            )
        return list(solve_one_clock(self.system, BallBackend(), self.schedule))

    def _dense_width(self) -> int:
        return max(
            [
                *(equations.width for equations in self.cells if equations.timed),
                *(len(r.unknowns) for r in self.schedule),
            ]
        )

    def _dense_is_cheaper(self, bits: int, quick: bool) -> bool:
        """Rough costs in nanoseconds. Squaring a dense matrix hardly notices stiffness; uniformisation pays for it."""
        if max(equations.width for equations in self.cells) > _LARGEST_DENSE:
            return False
        words = bits / 64 + 1
        dense = sparse = 0.0
        for group in self.schedule:
            for equations in group.members:
                jumps = float(min(equations.matrix().norm() / 2, Fraction(10**100))) if equations.timed else 0
                dense += equations.width**3 * 10 * words * (20 + math.log2(jumps + 2) if equations.timed else 2)
                per_step = 5e3 + len(equations.rows) if quick else 3e4 + 10 * len(equations.rows) * words**2
                sparse += (2e6 + (jumps + bits) * per_step) * (30 if len(group.unknowns) else 1)
        return dense < sparse


class _NumericEvaluator(Evaluator):
    def __init__(
        self, systems: dict[Solve, _Prepared], solve: Callable[[_Prepared], list[Any]], number: Callable[[Expr], Any]
    ) -> None:
        super().__init__()
        self._systems, self._solve, self._number = systems, solve, number

    def number(self, value: Expr) -> Any:
        return self._number(value)

    def solve(self, system: System, expansion: Expansion) -> list[Jet]:
        prepared = self._systems[system, expansion]
        return self.by_start(self._solve(prepared), prepared.scales, expansion)


class Numbers:
    """The outputs of a plan whose parameters all have values."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._systems = {solve: _Prepared(*solve) for solve in plan.solves}
        self.several_clocks = any(prepared.several for prepared in self._systems.values())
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
        try:
            return sum(p.polynomials.seconds(bits_for(digits)) for p in self._systems.values() if p.several) > 10
        except NoAnswerError:
            return True

    def certified(self, digits: int) -> arb:
        """The only output, to `digits` significant digits."""
        cheap = self.size <= _LARGEST_CHEAP and not self.several_clocks
        attempts = _Attempts(bits_for(digits), self._plan.output.range == Range.REAL, _PATIENCE if cheap else 0)
        quick, best = attempts.wanted <= _BITS_FROM_DOUBLES, 0
        bits = attempts.wanted + (6 if self.several_clocks else 24)
        while True:
            (ball,) = self.enclose(bits, quick)
            if attempts.settled(ball, bits):
                return ball
            # Once more bits stop helping, it is the doubles' own rounding that is in the way.
            accuracy = _accuracy(ball)
            quick, best = quick and not 0 < accuracy <= best + 1, accuracy
            bits = attempts.raised(ball, bits)

    def estimated(self, digits: int) -> tuple[Any, Any]:
        """The middle and the radius of an interval from mpmath alone, as a second opinion."""
        widest = max(
            (equations.width for prepared in self._systems.values() for equations in prepared.cells), default=0
        )
        if widest > _LARGEST_FOR_MPMATH:
            raise NoAnswerError(
                f"plain mpmath is limited to matrices of order {_LARGEST_FOR_MPMATH}, and this one has {widest:,}"
            )
        wanted = bits_for(digits)
        bits = wanted + 60
        while bits < limits.PRECISION_BITS:
            with suppress(NeedsPrecision):
                value, error = self._in_intervals(MpmathBackend(bits))
                if error * 2**wanted <= abs(value):
                    return value, error
                if (
                    self._plan.output.range == Range.REAL
                    and value == 0
                    and bits > 4 * wanted + 1000
                    and error * 2 ** (bits // 2) < 1
                ):
                    return value, error  # a derivative may be zero without the graph showing it
            bits *= 2
        raise _out_of_precision()

    def _in_intervals(self, backend: MpmathBackend) -> tuple[Any, Any]:
        def solve(prepared: _Prepared) -> list[Any]:
            return list(solve_one_clock(prepared.system, backend, prepared.schedule))

        (interval,) = _NumericEvaluator(self._systems, solve, backend.number).values(self._plan)
        return backend.middle_and_radius(interval)


@dataclass(frozen=True)
class _Attempts:
    """When to stop raising the precision. A derivative may be zero without the graph showing it."""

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
            and bits > max(self.patience, 2 * self.wanted + 200)
        )

    def raised(self, ball: arb, bits: int) -> int:
        bits += self.wanted - _accuracy(ball) + 16 if _accuracy(ball) else bits
        if bits > limits.PRECISION_BITS:
            raise _out_of_precision()
        return bits


def to_digits(enclose: Callable[[], arb], digits: int, may_be_zero: bool) -> arb:
    """Call `enclose` at rising working precisions."""
    attempts = _Attempts(bits_for(digits), may_be_zero, _PATIENCE)
    bits = attempts.wanted + 40
    while True:
        with working_precision(bits):
            ball = enclose()
        if attempts.settled(ball, bits):
            return ball
        bits = attempts.raised(ball, bits)


def _accuracy(ball: arb) -> int:
    """The number of correct bits; 0 if not even the size is known."""
    return ball.rel_accuracy_bits() if ball.is_finite() and ball.rel_accuracy_bits() > 2 else 0


def _out_of_precision() -> NoAnswerError:
    return NoAnswerError(f"the digits asked for were not reached within the limit of {limits.PRECISION_BITS:,} bits")
