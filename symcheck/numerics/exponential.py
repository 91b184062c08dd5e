"""exp(A) v in fixed point, by whichever proven method costs least."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from symcheck.budget import TooMuchWork
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.squaring import Squaring
from symcheck.numerics.uniformisation import Uniformisation

# Speed: rough costs in nanoseconds: of a step before any entry is touched, and of a product of words in limbs.
_COST_OF_STEP_IN_DOUBLES, _COST_OF_STEP_IN_LIMBS, COST_OF_WORD_PRODUCT = 5e3, 3e4, 10
_WORD_BITS = 64
# Speed: below this cost, squaring is not even considered.
_NEGLIGIBLE_COST = 5e6
# Speed: in fewer steps than this, the iterates do not slow down enough for drifting doubles to gain a digit.
_FEWEST_DRIFTING_STEPS = 20_000
# Speed: steps may stop early, so they get this share of the cost of squaring first, if that is enough to be of use.
_SHARE_FOR_A_TRIAL, _LEAST_TRIAL = 1 / 12, 2e7
# Speed: keeps the costs within the range of doubles.
_MOST_JUMPS_COUNTED = Fraction(10**100)
# Speed: squaring has only an absolute error, so it aims so many bits beyond the correct ones that are asked for.
# If none are, it may leave so many of the working bits wrong.
_BITS_FOR_SMALL_VALUES, _DISPENSABLE_BITS = 11, 30


def words(bits: int) -> float:
    """About how many machine words a number of this precision takes."""
    return bits / _WORD_BITS + 1


def fastest_jumps(matrix: RationalMatrix) -> float:
    """About the number of jumps of the fastest state. A generator's absolute row sum is twice the exit rate."""
    return float(min(matrix.norm() / 2, _MOST_JUMPS_COUNTED))


def stepping_cost(entries: int, jumps: float, bits: int, doubles: bool) -> float:
    """That of uniformisation: a rough estimate in nanoseconds."""
    if doubles:
        per_step = _COST_OF_STEP_IN_DOUBLES + entries
    else:
        per_step = _COST_OF_STEP_IN_LIMBS + COST_OF_WORD_PRODUCT * entries * words(bits) ** 2
    return (jumps + bits) * per_step  # the Poisson tail takes about a step for each bit


class Exponential:
    """Applies the exponential of `matrix`, made square by rows of zeros. `order` counts its levels of coupling."""

    def __init__(self, matrix: RationalMatrix, order: int) -> None:
        self.matrix, self._jumps = matrix, fastest_jumps(matrix)
        self._steps, self._squaring = Uniformisation(matrix, order), Squaring(matrix, order)
        self._spent = 0.0

    def apply(
        self, vector: FixedVector, wanted: np.ndarray, bits: int, doubles: bool, accuracy: int | None = None
    ) -> FixedVector:
        """`doubles` needs what `Uniformisation.in_doubles` does. If `accuracy` is set, so many correct bits will do."""
        aim = accuracy + _BITS_FOR_SMALL_VALUES if accuracy else bits - _DISPENSABLE_BITS
        squares = self._squaring_pays(bits, doubles, aim)
        if doubles and accuracy and self._jumps > _FEWEST_DRIFTING_STEPS:
            with suppress(TooMuchWork):
                if squares and (trial := _SHARE_FOR_A_TRIAL * self._squaring.cost(aim)) > _LEAST_TRIAL:
                    return self._steps.in_drifting_doubles(vector, wanted, bits, trial)
                if not squares and self._steps.error_of_doubles(bits) > 2.0**-accuracy:
                    return self._steps.in_drifting_doubles(vector, wanted, bits)
        if squares:
            return (self._squared_unsigned if doubles else self._squaring.apply)(vector, wanted, bits, aim)
        return (self._steps.in_doubles if doubles else self._steps.in_limbs)(vector, wanted, bits)

    def _squared_unsigned(self, vector: FixedVector, wanted: np.ndarray, bits: int, aim: int) -> FixedVector:
        """Where nothing is negative, the vector's relative error passes through, and small values keep their digits."""
        image = self._squaring.apply(FixedVector(vector.units, 0.0, vector.absolute), wanted, bits, aim)
        # Proof: the relative error refers to the exact image, and the factor covers its distance from the computed one.
        absolute = math.ceil(image.absolute * (1 + Fraction(vector.relative)))
        return FixedVector(np.maximum(image.units, 0), vector.relative, absolute)

    def rough(self, vector: np.ndarray, wanted: np.ndarray, bits: int) -> np.ndarray:
        """From doubles of either sign to doubles, with no bound, and an error of about 2^-bits."""
        if self._squaring_pays(bits, True, bits):
            return self._squaring.rough(vector, wanted, bits)
        return self._steps.rough(vector, wanted, bits)

    def _squaring_pays(self, bits: int, doubles: bool, accuracy: int) -> bool:
        """The dense matrix is kept for later vectors, so all the steps that earlier ones took count in its favour."""
        self._spent += stepping_cost(len(self.matrix.values), self._jumps, bits, doubles)
        if self._spent < _NEGLIGIBLE_COST or not (cost := self._squaring.cost(accuracy)) < self._spent:
            return False
        self._spent -= cost
        return True
