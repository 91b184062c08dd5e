"""One system with numbers for weights, and the choice of the back end that encloses its solution."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from symcheck.algebra.taylor import Expansion
from symcheck.budget import TooMuchWork
from symcheck.equations.cells import CellEquations, CoupledCells, solving_order
from symcheck.equations.derivatives import differentiated
from symcheck.equations.plain_ends import with_plain_ends
from symcheck.equations.system import GOAL, SETTLED, System
from symcheck.errors import NoAnswerError
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.proposals import RoughInverses
from symcheck.numerics.relative import RelativeExponential
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES
from symcheck.solvers.horizon.solver import HorizonSolver
from symcheck.solvers.irrational_weights import enclose_by_rounding
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.costs import Costs
from symcheck.solvers.one_clock.dense_backends import BallBackend
from symcheck.solvers.one_clock.relative_backend import RelativeBackend
from symcheck.solvers.one_clock.sparse_backend import SparseBackend
from symcheck.solvers.one_clock.untimed_system import UntimedSystem, is_large_and_untimed
from symcheck.solvers.rounded_weights import KEPT_BITS, Rounding
from symcheck.solvers.several_clocks.box_solver import BoxSolver

# Speed: the order beyond which a dense matrix takes too long.
_LARGEST_DENSE = 1500
# Speed: bits for the sparse back end's error allowances, and more for a cycle, which amplifies them.
# If they are too few, the ball comes out wider and the precision is raised.
_SPARE_BITS, _SPARE_BITS_FOR_CYCLES = 30, 30

# Speed: a first attempt asks for some two dozen bits more than are needed. A quick linear solve does without these.
_DISPENSABLE_BITS = 21

# Speed: a row may have several sources, which together should stay below the fastest rate.
_SOURCE_HALVINGS = 3

# Speed: a ball with no more correct bits than this does not tell the size of its value.
UNINFORMATIVE_BITS = 2
# Speed: relative accuracy may cost so many times an attempt in fixed point, and at least so many nanoseconds.
_PATIENCE_FOR_TINY_VALUES, _LEAST_PATIENCE = 16, 2e9


class PreparedSystem:
    """A system with Fractions for weights, and whatever can be kept from one precision to the next.

    Attributes
    ----------
    system, scales
        The system with an unknown for each derivative, and the factors that `differentiated` balanced them with.
    several_clocks
        Whether more than one clock is live at once.
    irrational
        Whether some weights stay SymPy expressions, since they hold a factor such as exp(-2).
    """

    def __init__(self, system: System, scales: Sequence[Any] = (1,), inverses: RoughInverses | None = None) -> None:
        self.system, self.scales = system, scales
        self.irrational = not all(isinstance(weight, Fraction) for weight in system.weights)
        self.several_clocks = system.live_clocks > 1
        self._operators: dict[tuple[CellEquations, bool], Any] = {}
        self._inverses = inverses or RoughInverses()
        self._ill_conditioned = False
        # What earlier attempts have shown: the precision at which values were too small to be seen, balls that more
        # bits would not narrow as long as doubles are used, and that a tiny derivative is lost in doubles.
        self._tiny_at = 0
        self._best_of_doubles: list[arb] = []
        self._doubles_cancel = False

    @cached_property
    def schedule(self) -> list[CoupledCells]:
        return solving_order(self.system)

    @cached_property
    def widest_cell(self) -> int:
        """The most columns in the equations of any cell."""
        return max((equations.width for group in self.schedule for equations in group.members), default=0)

    @cached_property
    def polynomials(self) -> BoxSolver:
        return BoxSolver(self.system)

    def seconds(self, bits: int) -> float:
        """With several clocks, a rough estimate of what `enclose` takes."""
        return self.polynomials.seconds(bits)

    def enclose(self, bits: int, quick: bool) -> list[arb]:
        """The starts' values, in balls with radii of about 2^-bits; `quick` allows doubles, which may widen them."""
        if not self.system.unknowns:
            return [arb(int(start == GOAL)) for start in self.system.starts]
        if self.irrational:
            return enclose_by_rounding(self.system, bits, lambda rounded: PreparedSystem(rounded).enclose(bits, False))
        if self.several_clocks:
            try:
                return self.polynomials.enclose(bits)
            except IllConditioned:
                raise NoAnswerError(
                    "these equations are too ill-conditioned for the several-clock solver, as when runs take billions "
                    "of resets or jumps to be decided; ask for a formula"
                ) from None
        if self._best_of_doubles:
            if quick and bits < MOST_BITS_IN_DOUBLES:
                return self._best_of_doubles
            quick = False
        if self._tiny_at:
            with suppress(TooMuchWork):
                return self._to_relative_accuracy(bits, quick)
        balls = self._to_absolute_accuracy(bits, quick)
        if not self._tiny_at and self._has_tiny_values(balls):
            self._tiny_at = bits
        return balls

    @cached_property
    def _costs(self) -> Costs:
        return Costs(self.schedule, self.system.is_signed())

    @cached_property
    def _cyclic(self) -> bool:
        return any(len(group.unknowns) for group in self.schedule)

    def _has_tiny_values(self, balls: list[arb]) -> bool:
        """Whether transient values are lost in their errors. Derivatives do not count, as they may well be 0."""
        starts = self.system.starts[: len(balls) // len(self.scales)]
        pairs = zip(starts.tolist(), balls, strict=False)
        lost = any(start >= SETTLED and not _is_informative(ball) for start, ball in pairs)
        return lost and not self._cyclic and any(each.timed for group in self.schedule for each in group.members)

    def _to_relative_accuracy(self, bits: int, quick: bool) -> list[arb]:
        """Raises `TooMuchWork` if a few more bits in fixed point may well be cheaper."""
        costs, doubles = self._costs, quick and not self._doubles_cancel
        patience = _PATIENCE_FOR_TINY_VALUES * min(costs.dense(bits), costs.sparse(bits, quick))
        accuracy = None if doubles else max(bits - self._tiny_at, self._tiny_at)
        exponential = RelativeExponential(accuracy, max(patience, _LEAST_PATIENCE))
        backend = RelativeBackend(exponential, self._sparse_backend(bits, False))
        balls = list(solve_one_clock(self.system, backend, self.schedule))
        if doubles and all(map(_is_informative, balls)):
            self._best_of_doubles = balls
        elif doubles:
            self._doubles_cancel = self.system.is_signed()
        return balls

    def _to_absolute_accuracy(self, bits: int, quick: bool) -> list[arb]:
        if not self._ill_conditioned and not self._dense_is_cheaper(bits, quick):
            backend = self._sparse_backend(bits, quick)
            try:
                values = solve_one_clock(self.system, backend, self.schedule)
            except IllConditioned:
                self._ill_conditioned = True
            else:
                balls = values.balls(backend.bits)
                if not self._cyclic and values.absolute < Fraction(values.relative) * values.units.min():
                    self._best_of_doubles = balls
                return balls
        if self._largest_dense_matrix() > _LARGEST_DENSE:
            raise NoAnswerError(
                f"these equations are too ill-conditioned for the sparse solver, and with {self.system.unknowns:,} "
                "unknowns too large for the dense one"
            )
        return list(solve_one_clock(self.system, BallBackend(), self.schedule))

    def _sparse_backend(self, bits: int, quick: bool) -> SparseBackend:
        most_bits = bits + _SPARE_BITS + _SPARE_BITS_FOR_CYCLES
        signed = self.system.is_signed()
        # Proof: the bound for doubles needs numbers that are never negative, and a unit far above underflow.
        doubles = quick and not signed and most_bits < MOST_BITS_IN_DOUBLES
        working_bits = most_bits if self._cyclic else bits + _SPARE_BITS
        accuracy = bits - _DISPENSABLE_BITS if doubles and bits > _DISPENSABLE_BITS else None
        return SparseBackend(
            working_bits,
            self.system.order,
            signed,
            doubles,
            accuracy=accuracy,
            spare_bits=working_bits - bits,
            operators=self._operators,
            inverses=self._inverses,
        )

    def _dense_is_cheaper(self, bits: int, quick: bool) -> bool:
        return self.widest_cell <= _LARGEST_DENSE and self._costs.dense(bits) < self._costs.sparse(bits, quick)

    def _largest_dense_matrix(self) -> int:
        """Cells without a clock do not count, as the large ones stay sparse."""
        exponentials = [equations.width for group in self.schedule for equations in group.members if equations.timed]
        cycles = [len(group.unknowns) for group in self.schedule]
        return max(exponentials + cycles)


class _PreparedHorizon(PreparedSystem):
    """The horizon counts as a second clock. Its solver takes the derivatives and irrational weights itself."""

    def __init__(self, solver: HorizonSolver, expansion: Expansion) -> None:
        super().__init__(solver.system, [1] * len(expansion.indices()))
        self._solver, self.several_clocks = solver, True

    def seconds(self, bits: int) -> float:
        return self._solver.seconds(bits)

    def enclose(self, bits: int, quick: bool) -> list[arb]:
        return self._solver.enclose(bits)


class _PreparedUntimed(PreparedSystem):
    """With no clock, values of any size get a relative accuracy. Only if that fails are they left to balls."""

    @cached_property
    def _untimed(self) -> UntimedSystem:
        return UntimedSystem(self.system, self._inverses)

    def enclose(self, bits: int, quick: bool) -> list[arb]:
        if not self._ill_conditioned and not self.irrational:
            accuracy = bits - _DISPENSABLE_BITS if quick and bits > _DISPENSABLE_BITS else None
            try:
                return self._untimed.enclose(bits + _SPARE_BITS, accuracy)
            except IllConditioned:
                self._ill_conditioned = True
        return super().enclose(bits, quick)


class _PreparedRounded(PreparedSystem):
    """It solves with rounded weights, unless that would cost accuracy."""

    def __init__(self, exact: PreparedSystem, rounding: Rounding) -> None:
        super().__init__(exact.system, exact.scales)
        self._exact, self._rounding, self._too_coarse = exact, rounding, False
        self._rounded = type(exact)(rounding.system, exact.scales, exact._inverses)

    def enclose(self, bits: int, quick: bool) -> list[arb]:
        if bits < KEPT_BITS and not self._too_coarse:
            if balls := self._rounding.widened(self._rounded.enclose(bits, quick), bits):
                return balls
            self._too_coarse = True
        return self._exact.enclose(bits, quick)


def prepared(system: System, expansion: Expansion, inverses: RoughInverses | None = None) -> PreparedSystem:
    if system.horizon is not None:
        return _PreparedHorizon(HorizonSolver(system, expansion), expansion)
    whole, scales = differentiated(with_plain_ends(system), expansion, balanced=True)
    whole = with_plain_ends(whole)  # pruning may have left it with only one clock
    whole = whole.with_weights(lambda weight: Fraction(weight.p, weight.q) if weight.is_Rational else weight)
    if system.order and whole.unknowns and GOAL not in whole.ends.column:  # its source earns, and is all that it has
        whole, unit = _with_balanced_source(whole)
        scales = [scale * unit for scale in scales]
    exact = (_PreparedUntimed if is_large_and_untimed(whole) else PreparedSystem)(whole, scales, inverses)
    return _PreparedRounded(exact, rounding) if (rounding := Rounding.of(whole)) else exact


def _with_balanced_source(system: System) -> tuple[System, Fraction]:
    """The source times a power of two, and that. Speed: near the fastest rate, it costs neither steps nor bits."""
    fastest, largest = (
        Fraction(
            max((abs(system.weights[i]) for i in np.flatnonzero(np.bincount(part.weight_index)).tolist()), default=0)
        )
        for part in (system.terms, system.source)
    )
    ratio = fastest / largest if fastest and largest else Fraction(1)
    unit = Fraction(2) ** (ratio.numerator.bit_length() - ratio.denominator.bit_length() - _SOURCE_HALVINGS)
    source = system.source._replace(weight_index=system.source.weight_index + len(system.weights))
    scaled = replace(system, source=source, weights=[*system.weights, *(weight * unit for weight in system.weights)])
    return scaled.with_weights(lambda weight: weight), unit


def _is_informative(ball: arb) -> bool:
    return bool(ball.is_exact() or (ball.is_finite() and ball.rel_accuracy_bits() > UNINFORMATIVE_BITS))
