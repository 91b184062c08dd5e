"""The two operations on large sparse chains, with proven errors. No dense matrix is ever formed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from symcheck.equations.cells import CellEquations
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.linear import Absorption, refined
from symcheck.numerics.matrices import magnitude, to_doubles, to_integers
from symcheck.numerics.proposals import IllConditioned, RoughInverses, krylov
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES, Exponential
from symcheck.solvers.one_clock.algorithm import CyclePass

# Proof: the check in `_amplification` runs in doubles, so it must stay within their limit. The margin is free.
_MOST_CHECKING_BITS = MOST_BITS_IN_DOUBLES - 100
# Speed: what doubles propose is checked afterwards.
_ROUGH_BITS = 100
_CORRECTION_TOLERANCE = 1e-12
# Speed: the residual to aim for, in units and per expected pass through the cycle.
_RESIDUAL_AIM = 1 << 16
# Speed: the residual to aim for in the expected number of passes, well within the 1/2 that the proof needs.
_PASSES_TOLERANCE = 0.05


@dataclass(frozen=True)
class SparseBackend:
    """The back end whose vectors are `FixedVector`s.

    Attributes
    ----------
    bits
        Vectors count units of 2^-bits.
    order
        That of the system, on which the growth of errors depends.
    signed
        Whether values may be negative.
    doubles
        Trades digits for speed. The error bounds then hold only where nothing is negative.
    rough
        Linear solves give no error bound. `fixed_point` uses this for proposals that it checks afterwards.
    comparison
        Entries off the diagonal count by their absolute values, so that the solutions dominate the system's own.
    accuracy
        If set, a linear solve may stop at so many correct bits.
    operators
        Each cell's `Exponential` or `Absorption`, by the cell and `comparison`. They serve every precision.
    inverses
        What proposes the solutions of linear systems. Other systems may share them.
    """

    bits: int
    order: int
    signed: bool
    doubles: bool = False
    rough: bool = False
    comparison: bool = False
    accuracy: int | None = None
    operators: dict[tuple[CellEquations, bool], Any] = field(default_factory=dict)
    inverses: RoughInverses = field(default_factory=RoughInverses)

    def filled(self, size: int, value: int) -> FixedVector:
        return FixedVector(np.full(size, value << self.bits, dtype=object))

    def _operator(self, equations: CellEquations) -> Any:
        # Without negative entries, a matrix is its own comparison matrix.
        comparison = self.comparison and self.signed
        key = (equations, comparison)
        if key not in self.operators:
            matrix = equations.matrix().comparison() if comparison else equations.matrix()
            self.operators[key] = (
                Exponential(matrix, self.order) if equations.timed else Absorption(matrix, self.inverses)
            )
        return self.operators[key]

    def transient(self, equations: CellEquations, inputs: FixedVector) -> FixedVector:
        exponential: Exponential = self._operator(equations)
        if not (inputs.absolute or inputs.units.any()):
            return inputs[equations.wanted]
        apply = exponential.in_doubles if self.doubles else exponential.in_limbs
        return apply(inputs, equations.wanted, self.bits)

    def absorption(self, equations: CellEquations, inputs: FixedVector) -> FixedVector:
        solver: Absorption = self._operator(equations)
        if self.rough:
            return FixedVector(
                to_integers(solver.rough(to_doubles(inputs.units, self.bits))[equations.wanted], self.bits)
            )
        if self.accuracy and (result := solver.to_accuracy(inputs, equations.wanted, self.bits, self.accuracy)):
            return result
        units, residual = solver.solve(inputs.units)
        units = np.maximum(units, 0) if not self.signed or self.comparison else units
        error = solver.amplification * (residual + solver.spread * inputs.absolute)
        # Proof: the relative error refers to the exact solution; doubling covers its distance from the computed one.
        return FixedVector(units[equations.wanted], inputs.relative, 2 * error)

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> FixedVector:
        """GMRES in doubles proposes corrections, and passes at full precision measure what is left."""
        rough = replace(self, bits=_ROUGH_BITS, doubles=True, rough=True)
        amplification = _amplification(cycle_pass, size, replace(rough, comparison=True))
        worst = 0

        def residual(units: np.ndarray) -> np.ndarray:
            nonlocal worst
            image = cycle_pass(self, FixedVector(units), False)
            worst = max(worst, image.worst_error())
            return image.units - units

        correction = _rough_inverse(cycle_pass, size, rough, _CORRECTION_TOLERANCE)
        units, left = refined(residual, correction, np.zeros(size, dtype=object), _RESIDUAL_AIM * amplification)
        return FixedVector(np.maximum(units, 0) if not self.signed else units, 0.0, amplification * (left + worst))


def _rough_inverse(
    cycle_pass: CyclePass, size: int, backend: SparseBackend, tolerance: float
) -> Callable[[np.ndarray], np.ndarray]:
    def apply(vector: np.ndarray) -> np.ndarray:
        if not np.isfinite(vector).all():
            raise IllConditioned
        image = cycle_pass(backend, FixedVector(to_integers(vector, backend.bits)), True)
        return vector - to_doubles(image.units, backend.bits)

    return krylov(apply, size, tolerance)


def _amplification(cycle_pass: CyclePass, size: int, backend: SparseBackend) -> int:
    """A proven bound on the norm of (I - A)^-1: a positive h with h - |A| h >= 1/2 shows that it is at most 2 max h."""
    estimate = _rough_inverse(cycle_pass, size, backend, _PASSES_TOLERANCE / math.sqrt(size))(np.ones(size))
    if not (np.isfinite(estimate).all() and estimate.min() > 0):
        raise IllConditioned
    # Speed: each cell with derivatives multiplies the allowance for truncation, so the check takes more bits.
    bits = min(backend.bits * (1 + 2 * backend.order), _MOST_CHECKING_BITS)
    backend = replace(backend, bits=bits)
    passes = to_integers(estimate, backend.bits)
    image = cycle_pass(replace(backend, rough=False), FixedVector(passes), True)
    half = 1 << (backend.bits - 1)
    if (passes - image.units).min() - image.worst_error() < half:
        raise IllConditioned
    return math.ceil(Fraction(2 * magnitude(passes), 1 << backend.bits))
