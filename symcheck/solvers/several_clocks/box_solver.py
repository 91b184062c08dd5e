"""Several live clocks, numerically: piecewise polynomials on the faces of boxes, and a proven bound on their error.

What the polynomials leave of a face's equation is added up over the faces that a run passes. So the error is at most
the largest such residual times the expected number of faces, which is bounded by solving for it in the same way.
This file chooses the cuts, the degree and the precision, and raises them until the residual is small enough.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from flint import arb

from symcheck import limits
from symcheck.equations.system import GOAL, System
from symcheck.errors import NoAnswerError
from symcheck.numerics.arrangements import Arrangement, TooManyPieces
from symcheck.numerics.krylov import Diverges, IllConditioned
from symcheck.numerics.wide import WIDEST_LIMB, Overflow, Wide
from symcheck.solvers.several_clocks.approximation import Approximation, Residual, roundings
from symcheck.solvers.several_clocks.faces import Faces, Function
from symcheck.solvers.several_clocks.kinks import AGE_PER_ORDER, Kinks
from symcheck.solvers.several_clocks.mesh import Mesh
from symcheck.solvers.several_clocks.operators import LARGEST_TABULATED, Space, series_degree

# Proof: bounds are doubles, and with at most so many bits after the point or before it, their underflow is negligible.
_MOST_BITS = 900
# Proof: a count whose residual r is below 1 is at least 1 - r times the true one.
_COUNTING_BITS = 1

# Speed, all the rest: an answer is accepted for its residual, whatever led to it.
_WIDEST_SPACING = {1: 5, 2: 2.3}  # of the lattice, times the largest absolute row sum, by the number of variables
_BITS_PER_ORDER = {1: 5, 2: 8}  # gained by keeping kinks that are an order smoother
_FEW_STEPS = {1: 64, 2: 12}  # up to so many common steps in an interval, all kinks are kept
_FEW_ORDERS = 3  # with several variables, where each order multiplies the pieces
_SHARE_FOR_A_TRY, _SHARE_FOR_ALL_ATTEMPTS = 0.25, 2  # of the limit on coefficients
_SPARE_BITS = 6  # between the terms of a polynomial and the bound on the residual
_EXPECTED_SIZE_BITS = 8  # of the largest coefficient
_LEAST_PER_PIECE, _LEAST_PER_FUNCTION = 200, 3000  # the overheads, in coefficients
_ROOM = 1.2  # scales the degrees that a space has beyond its faces
_USUAL_LIMBS = 16  # for a guess at the rounding
_DEFECT_MARGIN = 3  # between the defects at the centres and the bound on the residual
_LEAST_EXPONENT = 1e-9
_LEAST_DEGREE_BITS = 11
# Errors in the highest terms grow along a chain of pieces whose reach, times the largest absolute row sum, is above
# this; by so many bits for each unit of the excess and of the chain's length.
_STABLE_REACH, _BITS_OF_GROWTH = 0.73, 1.2
_MOST_ATTEMPTS = 12
_SECONDS_PER_COEFFICIENT = 5e-6
_USUAL_BITS = 60  # beyond these, a coefficient costs more


class _TooLarge(NoAnswerError):
    """The polynomials would pass the limit on coefficients."""


@dataclass(frozen=True)
class _Effort:
    """What an attempt spends.

    Attributes
    ----------
    bits, degree_bits
        The accuracy that is wanted, and that which the degrees are chosen for.
    oldest
        The age of the oldest kink with a cut.
    finer
        How often the lattice is halved.
    size_bits
        A guess at those of the largest number.
    widest
        A limit on the lattice's spacing, in ticks.
    """

    bits: float
    degree_bits: float
    oldest: int
    finer: int = 0
    size_bits: int = _EXPECTED_SIZE_BITS
    widest: float = math.inf


@dataclass(frozen=True)
class _Plan:
    """A mesh and degrees, as in a `Space`, and whether the mesh is `complete`, with a cut at every kink."""

    mesh: Mesh
    degree: int
    face_degree: int
    complete: bool

    def size_bits(self, bits: float) -> int:
        """A guess at those of the largest coefficient: one of the highest degree, whose term is an error of 2^-bits."""
        if self.mesh.faces.variables <= 1:
            return 0
        divisor_bits = math.lgamma(self.face_degree + 1) / math.log(2)
        return math.ceil(divisor_bits - self.face_degree * math.log2(max(self.mesh.reach, 1 / 2)) - bits) + _SPARE_BITS

    @cached_property
    def coefficients(self) -> int:
        """In all the polynomials that are kept or checked, with an allowance for small ones."""
        mesh, boxes = self.mesh, self.mesh.faces.boxes
        shares = ((share, mesh.pieces[share]) for box in boxes.values() for share in box.shares)
        every: list[tuple[Function, Arrangement]] = [*mesh.checked.items(), *shares]
        return sum(
            len(pieces) * max(boxes[own.cell].size * (self.degree + 1) ** pieces.variables, _LEAST_PER_PIECE)
            + _LEAST_PER_FUNCTION
            for own, pieces in every
        )


class BoxSolver:
    """For a system whose weights are Fractions."""

    def __init__(self, system: System) -> None:
        self._system, self._faces = system, Faces(system)
        self._variables = min(max(self._faces.variables, 1), 2)

    def seconds(self, bits: int) -> float:
        """Roughly how long `enclose` takes; it refuses what is too large."""
        bits += _SPARE_BITS
        _, plan = self._first_attempt(self._faces, bits)
        return plan.coefficients * _SECONDS_PER_COEFFICIENT * max(bits / _USUAL_BITS, 1) ** 2

    def enclose(self, bits: int) -> list[arb]:
        """Balls around the values of the starts, with radii of about 2^-bits."""
        self.seconds(bits)  # refuses by size before any work
        passes = self._expected_passes
        approximation, residual = self._converged(self._faces, bits + math.log2(passes), counting=False)
        error = (arb(residual) * passes).upper()
        return [
            arb(approximation.value(*start), error) if start else arb(int(vertex == GOAL))
            for vertex, start in zip(self._system.starts.tolist(), self._faces.starts, strict=True)
        ]

    @cached_property
    def _expected_passes(self) -> int:
        """A bound on the expected number of faces that a run passes, each weighted by the size of its factor."""
        faces = Faces(self._system, comparison=True) if self._system.is_signed() else self._faces
        approximation, residual = self._converged(faces, _COUNTING_BITS, counting=True)
        counts = (approximation.value(*start) for start in faces.starts if start)
        most = max(((mantissa >> -exponent) + 1 for mantissa, exponent in counts), default=1)
        return math.ceil(most / (1 - Fraction(residual)))

    def _first_attempt(self, faces: Faces, bits: float) -> tuple[_Effort, _Plan]:
        """With the kinks that are likely to matter. If those are too many, fewer get a try that is soon over."""
        orders = self._orders_that_matter(bits)
        effort = _Effort(bits, max(bits + _SPARE_BITS, _LEAST_DEGREE_BITS), orders * AGE_PER_ORDER)
        try:
            return effort, self._planned(faces, effort)
        except _TooLarge:
            if self._variables == 1 or orders <= _FEW_ORDERS:
                raise
        effort = replace(effort, oldest=_FEW_ORDERS * AGE_PER_ORDER)
        return effort, self._admitted(self._planned(faces, effort), effort, _SHARE_FOR_A_TRY)

    def _orders_that_matter(self, bits: float) -> int:
        faces = self._faces
        if faces.longest <= _FEW_STEPS[self._variables] * faces.common_step:
            return _MOST_BITS
        orders = math.ceil(bits / _BITS_PER_ORDER[self._variables]) + 1
        if self._variables == 1:
            return orders
        if not all(map(faces.runs_out, faces.groups)):
            return min(orders, _FEW_ORDERS)
        # A kink is carried on once for each interval that fits before the deadline.
        shortest = min(length for box in faces.boxes.values() for length in box.lengths)
        return min(orders, max(math.ceil(Fraction(faces.longest, shortest)), _FEW_ORDERS))

    def _converged(self, faces: Faces, bits: float, counting: bool) -> tuple[Approximation, float]:
        """An approximation whose residual is about 2^-bits, and no more if `counting`; and a bound on that."""
        effort, plan = self._first_attempt(faces, bits)
        aim, previous, earlier, spent = 2.0**-bits, math.inf, None, 0
        for _ in range(_MOST_ATTEMPTS):
            if (spent := spent + plan.coefficients) > _SHARE_FOR_ALL_ATTEMPTS * limits.COEFFICIENTS:
                raise self._too_large(faces)
            arithmetic = self._arithmetic(plan, bits, effort.size_bits)
            approximation = Approximation(Space(plan.mesh, plan.degree, plan.face_degree, arithmetic), counting)
            try:
                approximation.solve(aim / _DEFECT_MARGIN / max(faces.growth.values()) ** 2, earlier)
                residual = approximation.residual()
            except Overflow:
                size_bits = 2 * max(effort.size_bits, plan.size_bits(bits)) + _EXPECTED_SIZE_BITS
                effort, earlier = replace(effort, size_bits=size_bits), None
                continue
            except Diverges:  # errors grow along a chain of pieces, which narrower ones may or may not stop
                effort = replace(effort, widest=plan.mesh.spacing // 2)
                plan, earlier = self._admitted(self._planned(faces, effort), effort, _SHARE_FOR_A_TRY), None
                continue
            if (total := sum(residual)) <= aim * approximation.leniency():
                return approximation, total
            if not math.isfinite(total):
                break
            slow = total > max(previous / 2**_SPARE_BITS, 2 * residual.rounding)
            raised = self._raised(effort, residual, aim, plan.complete, slow)
            if raised.oldest == effort.oldest and not slow:
                plan, earlier = self._admitted(self._plan_on(plan.mesh, plan.complete, raised), raised), approximation
            else:
                plan, earlier = self._planned(faces, raised), None
            size_bits = max(effort.size_bits, math.ceil(math.log2(arithmetic.largest)) + _SPARE_BITS)
            effort, previous = replace(raised, size_bits=size_bits), total
        raise IllConditioned

    def _raised(self, effort: _Effort, residual: Residual, aim: float, complete: bool, slow: bool) -> _Effort:
        """More of whatever was missing. If the last raise was `slow` to help, more of everything."""
        truncation, mismatch = (
            math.log2(max(4 * part / aim, 1)) for part in (residual.truncation, residual.jumps + residual.mismatch)
        )
        if mismatch and not complete and (slow or mismatch > truncation + _SPARE_BITS):
            older = math.ceil(mismatch / _BITS_PER_ORDER[self._variables]) * AGE_PER_ORDER
            effort = replace(effort, oldest=effort.oldest + max(older, effort.oldest if slow else 0))
            mismatch = min(mismatch, _SPARE_BITS)
        # With several variables, a solution that needed more than was thought also gains less from each degree.
        missing = max(truncation, mismatch) * self._variables
        return replace(
            effort,
            degree_bits=effort.degree_bits + (missing + _SPARE_BITS if missing else 0),
            finer=effort.finer + (slow and (complete or truncation > 0)),
        )

    def _plan_on(self, mesh: Mesh, complete: bool, effort: _Effort) -> _Plan:
        if effort.degree_bits > _MOST_BITS:
            raise _too_many_digits()
        return _Plan(mesh, *_degrees(mesh, effort.degree_bits, self._system.order), complete)

    def _admitted(self, plan: _Plan | None, effort: _Effort, share: float = 1) -> _Plan:
        if plan is None or plan.coefficients * max(effort.bits / _USUAL_BITS, 1) > share * limits.COEFFICIENTS:
            raise self._too_large(self._faces)
        return plan

    def _planned(self, faces: Faces, effort: _Effort) -> _Plan:
        """The cheapest. A finer lattice has more pieces, but needs a lower degree."""
        # The speed is above 1/2 unless there are no rates at all.
        suitable = Fraction(_WIDEST_SPACING[self._variables] / max(faces.speed, 1 / 2)) / faces.tick
        widest = int(min(int(suitable), faces.longest, effort.widest)) >> effort.finer
        most = limits.COEFFICIENTS // _LEAST_PER_PIECE
        if len(faces.rows) * _LEAST_PER_FUNCTION > limits.COEFFICIENTS:
            raise self._too_large(faces)
        best = None
        with suppress(TooManyPieces):
            kinks = Kinks(faces, effort.oldest)
            for spacing in dict.fromkeys(faces.spacing_within(widest // parts) for parts in (1, 2, 4, 8)):
                mesh = Mesh(faces, kinks, spacing, most)
                plan = self._plan_on(mesh, kinks.complete, effort)
                if best and plan.coefficients * plan.degree >= best.coefficients * best.degree:
                    break
                best = plan
        return self._admitted(best, effort)

    def _arithmetic(self, plan: _Plan, bits: float, size_bits: int) -> Wide:
        mesh, degree = plan.mesh, plan.degree
        size_bits = max(size_bits, plan.size_bits(bits))
        boxes = mesh.faces.boxes.values()
        matrices = [*(box.generator for box in boxes), *(link.matrix for box in boxes for link in box.links())]
        widest = max(matrix.widest_row for matrix in matrices if matrix)
        terms = max(degree + 1, LARGEST_TABULATED, widest)
        if size_bits > _MOST_BITS // 2:
            raise IllConditioned
        lost = math.log2(roundings(mesh, _USUAL_LIMBS, 2.0**-bits) * terms) + size_bits + _SPARE_BITS
        if bits + lost > _MOST_BITS:
            raise _too_many_digits()
        fraction_bits = math.ceil(bits + lost)
        terms = max(terms, series_degree(2.0 ** -(fraction_bits + WIDEST_LIMB)) + 1)
        return Wide(fraction_bits, size_bits + _EXPECTED_SIZE_BITS, terms)

    def _too_large(self, faces: Faces) -> _TooLarge:
        jumps = float(min(faces.longest * faces.tick, Fraction(10**100))) * faces.speed / 2
        rounder = ", give the bounds a coarser common step" if faces.longest > _FEW_STEPS[2] * faces.common_step else ""
        return _TooLarge(
            f"too large for the numeric solver: {self._system.unknowns:,} vertices, {self._system.live_clocks} live "
            f"clocks and about {jumps:.3g} jumps within the longest bound need more than {limits.COEFFICIENTS:,} "
            f"coefficients; ask for fewer digits{rounder}, shorten the longest bound, use fewer clocks, or simulate"
        )


def _too_many_digits() -> NoAnswerError:
    return NoAnswerError(
        f"with several live clocks the numeric solver works with at most {_MOST_BITS} bits, or some 230 decimal "
        "places; ask for fewer digits, or for a formula"
    )


def _degrees(mesh: Mesh, bits: float, order: int) -> tuple[int, int]:
    """That of a space, and that of its faces, at which the Taylor series of a typical solution has converged."""
    exponent = max(mesh.exponent, _LEAST_EXPONENT)
    if mesh.faces.variables > 1:
        faces = mesh.faces
        length = float(faces.longest * faces.tick) * faces.speed
        bits += _BITS_OF_GROWTH * length * max(mesh.reach * faces.speed - _STABLE_REACH, 0)
    degree, log_term = 0, math.log2(exponent)
    while degree < 2 or degree < exponent or log_term > -bits:
        degree += 1
        log_term += math.log2(exponent / (degree + 1))
    room = _ROOM * math.sqrt(degree * exponent) if mesh.faces.variables > 1 else 1
    return degree + order + math.ceil(room), degree + order
