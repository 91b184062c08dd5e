"""The solution of x = Ax + c, where A is no matrix at hand but a pass through a cycle, with an error of its own.

docs/error-bounds/linear-systems.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.linear import refined
from symcheck.numerics.matrices import magnitude, to_doubles, to_integers

# Given a right-hand side, the sizes in which the unknowns are measured, and a share of the residual that may remain.
Inverse = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

# Proof: covers the few roundings in computing a bound in doubles, and a quotient in it that underflows.
_ROUNDED_UP, _UNDERFLOW = 1 + 2**-40, 2.0**-1000

# Speed: the least share of a residual that one correction is asked to leave, and how far below its aim it goes.
_LEAST_TOLERANCE, _AIM_MARGIN = 1e-13, 16
# Speed: in integers, the least residual to aim for, in units and per expected pass through the cycle.
_RESIDUAL_AIM = 1 << 16
# Speed: the residual to aim for in the expected number of passes, well within the 1/2 that is accepted.
_PASSES_TOLERANCE = 0.2
# Speed: the check of that number aims so many bits below the smallest size.
_CHECKING_MARGIN = 8
# Speed: about the relative accuracy of a solution in doubles. It decides which unknowns are too small to matter.
_BITS_OF_DOUBLES = 40
# Speed: each correction in doubles gains a dozen digits, until their range ends.
_MOST_CORRECTIONS = 50


@dataclass(frozen=True)
class Cycle:
    """Vectors are Python integers, in units of 2^-bits.

    Attributes
    ----------
    one_pass
        Encloses Ax + c.
    dominating_pass
        Encloses Bx, in units of 2^-dominating_bits, for a matrix B >= |A| and a positive x. It aims at the given
        number of correct bits.
    inverse, dominating_inverse
        Of I - A and I - B, in doubles and with no bound.
    """

    one_pass: Callable[[np.ndarray], FixedVector]
    dominating_pass: Callable[[np.ndarray, int], FixedVector]
    bits: int
    dominating_bits: int
    inverse: Inverse
    dominating_inverse: Inverse

    def in_integers(self, start: np.ndarray, accuracy: int) -> FixedVector:
        """Aims at an absolute error of 2^-accuracy."""
        ones, worst = np.ones(len(start)), 0
        amplification = math.ceil(self._amplification(ones))
        aim = max(_RESIDUAL_AIM * amplification, (1 << self.bits - accuracy) // amplification)
        left = aim

        def residual(units: np.ndarray) -> np.ndarray:
            nonlocal worst, left
            image = self.one_pass(units)
            worst, left = max(worst, image.worst_error()), magnitude(image.units - units)
            return image.units - units

        def correction(right: np.ndarray) -> np.ndarray:
            return self.inverse(right, ones, _tolerance(aim / left))

        units, left = refined(residual, correction, start, aim)
        return FixedVector(units, 0.0, amplification * (left + worst))

    def in_doubles(self, start: np.ndarray, accuracy: int) -> FixedVector:
        """For A, c and `start` without a negative entry: as many digits as doubles give, down to about 2^-accuracy."""
        units, image = start, self.one_pass(start)
        floor = 2.0 ** (_BITS_OF_DOUBLES - accuracy)
        for _ in range(_MOST_CORRECTIONS):
            solution, remainder = to_doubles(units, self.bits), to_doubles(image.units - units, self.bits)
            # A value is not known better than the residual, and should not be measured in smaller units.
            sizes = solution + floor + (abs(remainder) - image.relative * solution).max(initial=0)
            noise = image.relative + image.absolute / (1 << self.bits) / sizes.min()
            current = abs(remainder / sizes).max()
            if current <= noise:
                break
            change = sizes * self.inverse(remainder / sizes, sizes, _tolerance(noise / current))
            if not np.isfinite(change).all():
                raise IllConditioned
            candidate = to_integers(np.maximum(solution + change, 0), self.bits)
            next_image = self.one_pass(candidate)
            if not abs(to_doubles(next_image.units - candidate, self.bits) / sizes).max() <= current / 2:
                break
            units, image = candidate, next_image
        return self._enclosure(units, image, floor)

    def _enclosure(self, units: np.ndarray, image: FixedVector, floor: float) -> FixedVector:
        """Each unknown is measured by its own value plus the `floor`, so that small ones keep their digits."""
        floor_in_units = math.ceil(Fraction(floor) * (1 << self.bits))
        sizes = to_doubles(units + floor_in_units, self.bits)
        residuals = to_doubles(abs(image.units - units) + image.absolute, self.bits)
        residuals += image.relative * abs(to_doubles(image.units, self.bits))
        relative = float((residuals / sizes).max(initial=_UNDERFLOW)) * self._amplification(sizes) * _ROUNDED_UP
        if not math.isfinite(relative):
            raise IllConditioned
        return FixedVector(units, relative, math.ceil(Fraction(relative) * floor_in_units))

    def _amplification(self, sizes: np.ndarray) -> float:
        """A proven bound on the norm of the inverse of I - A, if each unknown is measured in its size."""
        bits, ones = self.dominating_bits, np.ones(len(sizes))
        estimate = self.dominating_inverse(ones, sizes, _PASSES_TOLERANCE / math.sqrt(len(sizes)))
        if not (np.isfinite(estimate).all() and estimate.min() > 0):
            raise IllConditioned
        passes = to_integers(estimate * sizes, bits)
        spread = math.log2((estimate * sizes).max()) - math.log2(sizes.min())
        image = self.dominating_pass(passes, max(round(spread), 0) + _CHECKING_MARGIN)
        gain = to_doubles(passes - image.units - image.absolute, bits) / _ROUNDED_UP
        margin = float(((gain - image.relative * abs(to_doubles(image.units, bits)) * _ROUNDED_UP) / sizes).min())
        if not margin >= 1 / 2:
            raise IllConditioned
        # Proof: a positive h with h - Bh >= m w shows that the inverse takes w to at most h / m.
        return float(estimate.max()) / margin * _ROUNDED_UP


def _tolerance(share: float) -> float:
    """For a correction that is to leave this share of the residual."""
    return max(_LEAST_TOLERANCE, share / _AIM_MARGIN)
