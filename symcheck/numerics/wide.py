"""Arrays of long fixed-point numbers whose limbs are doubles, so that BLAS multiplies them without rounding.

The first axis of an array runs over its limbs, least significant first. `Doubles` has the same methods and one limb,
so code that is written once can propose in one arithmetic and prove in the other.
docs/error-bounds/several-clocks.md derives the bounds in this file.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from symcheck.numerics.matrices import RationalMatrix

Bilinear = Callable[[Any, np.ndarray], np.ndarray]

# Proof: sums of products of limbs stay below 2^this, so doubles hold them and their carries exactly.
_EXACT_BITS = 52
WIDEST_LIMB = _EXACT_BITS // 2
# Speed: a matrix with more entries than this stays sparse.
_MOST_DENSE_ENTRIES = 1600


class Overflow(Exception):
    """A number has outgrown the limbs before the point."""


class Doubles:
    """Plain doubles, with no bound on their rounding."""

    limbs = 1
    unit = 2.0**-53

    def __init__(self) -> None:
        self._matrices: dict[RationalMatrix, list[Any]] = {}

    def zeros(self, *shape: int) -> np.ndarray:
        return np.zeros((self.limbs, *shape))

    def from_doubles(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[None]

    def ratios(self, numerators: np.ndarray, denominators: Any) -> np.ndarray:
        """Quotients of Python integers."""
        return (numerators / denominators).astype(float)[None]

    def powers(self, steps: np.ndarray, scale: Fraction, degree: int) -> np.ndarray:
        """x^k / k! for k up to `degree`, along a new last axis, for each x in the integers `steps` times `scale`."""
        lengths = self.ratios(steps.astype(object) * scale.numerator, scale.denominator)
        factors = lengths[..., None] / np.arange(1, degree + 1)
        return np.concatenate([np.ones((1, len(steps), 1)), factors.cumprod(axis=-1)], axis=-1)

    def carried(self, numbers: np.ndarray) -> np.ndarray:
        """What a sum or a difference must pass through before it is used. It may change its argument."""
        return numbers

    def product(self, multiply: Bilinear, constants: Sequence[Any] | np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return multiply(constants[0], numbers[0])[None]

    def times(self, matrix: RationalMatrix, numbers: np.ndarray) -> np.ndarray:
        """The matrix acts on the first axis after the limbs."""
        if matrix not in self._matrices:
            limbs = [matrix.with_values(limb) for limb in self.ratios(matrix.values.astype(object), matrix.denominator)]
            dense = math.prod(matrix.shape) <= _MOST_DENSE_ENTRIES
            self._matrices[matrix] = [limb.toarray() for limb in limbs] if dense else limbs
        flat = numbers.reshape(self.limbs, matrix.shape[1], -1)
        result = self.product(operator.matmul, self._matrices[matrix], flat)
        return result.reshape(self.limbs, matrix.shape[0], *numbers.shape[2:])

    def to_doubles(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[0]


class Wide(Doubles):
    """Numbers with at least so many bits after the point and before it, for products that sum at most `terms` terms.

    Sums are exact. After `carried`, each limb is an integer of at most half the base.

    Attributes
    ----------
    unit
        The value of the last place. Constants are off by at most this.
    largest
        At least 1, and a bound on every number that a product has been applied to.
    """

    def __init__(self, fraction_bits: int, whole_bits: int, terms: int) -> None:
        super().__init__()
        for width in range(WIDEST_LIMB, 0, -1):
            self._width, self._point = width, -(-fraction_bits // width)
            self.limbs = self._point + whole_bits // width + 1
            if (terms * self.limbs) << (2 * width - 2) <= 1 << _EXACT_BITS:
                break
        self._terms, self._base = terms, 2.0**self._width
        self.bits = self._point * self._width
        self.unit, self.largest = 2.0**-self.bits, 1.0

    @property
    def rounding(self) -> float:
        """A bound on the error that any product so far has made in any entry, that of its constants included."""
        return self.unit * self._terms * (self.largest + self.limbs)

    def _place(self, limb: int) -> int:
        return (limb - self._point) * self._width

    def from_doubles(self, numbers: np.ndarray) -> np.ndarray:
        result, rest = self.zeros(*numbers.shape), numbers
        for limb in reversed(range(self.limbs)):
            result[limb] = np.rint(rest * 2.0 ** -self._place(limb))
            rest = rest - result[limb] * 2.0 ** self._place(limb)
        return self.carried(result)

    def from_wide(self, other: Wide, numbers: np.ndarray) -> np.ndarray:
        """The numbers of another arithmetic, rounded if that has more places."""
        parts = (self.from_doubles(limb * 2.0 ** other._place(place)) for place, limb in enumerate(numbers))
        return self.carried(sum(parts, self.zeros(*numbers.shape[1:])))

    def ratios(self, numerators: np.ndarray, denominators: Any) -> np.ndarray:
        units, result = (numerators << self.bits) // denominators, self.zeros(*numerators.shape)
        for limb in range(self.limbs - 1):
            result[limb], units = units & ((1 << self._width) - 1), units >> self._width
        result[-1] = units
        return self.carried(result)

    def powers(self, steps: np.ndarray, scale: Fraction, degree: int) -> np.ndarray:
        distinct, position = np.unique(steps, return_inverse=True)
        exponents = np.arange(degree + 1).astype(object)
        divisors = np.array([scale.denominator**k * math.factorial(k) for k in range(degree + 1)], dtype=object)
        return self.ratios((distinct.astype(object)[:, None] * scale.numerator) ** exponents, divisors)[:, position]

    def carried(self, numbers: np.ndarray) -> np.ndarray:
        for limb in range(len(numbers) - 1):
            carry = np.rint(numbers[limb] * (1 / self._base))
            numbers[limb + 1] += carry
            carry *= self._base
            numbers[limb] -= carry
        if not abs(numbers[-1]).max(initial=0) <= self._base / 2:
            raise Overflow
        return numbers

    def product(self, multiply: Bilinear, constants: Sequence[Any] | np.ndarray, numbers: np.ndarray) -> np.ndarray:
        top = next((limb for limb in range(self.limbs - 1, self._point, -1) if numbers[limb].any()), self._point)
        self.largest = max(self.largest, (abs(numbers[top]).max(initial=0) + 1) * 2.0 ** self._place(top))
        used = [own for own, limb in enumerate(constants) if (limb.data if sparse.issparse(limb) else limb).any()]
        used = used or [self._point]
        # The sums start one place below the last, and may reach above the first.
        places, sums = max(self.limbs, used[-1] + top - self._point + 1) + 1, None
        for own in used:
            for other in range(max(self._point - 1 - own, 0), top + 1):
                part = multiply(constants[own], numbers[other])
                sums = np.zeros((places, *part.shape)) if sums is None else sums
                sums[own + other - self._point + 1] += part
        assert sums is not None
        if self.carried(sums)[self.limbs + 1 :].any():
            raise Overflow
        return sums[1 : self.limbs + 1]

    def to_doubles(self, numbers: np.ndarray) -> np.ndarray:
        return np.tensordot([2.0 ** self._place(limb) for limb in range(self.limbs)], numbers, 1)

    def to_units(self, number: np.ndarray) -> int:
        """One number, exactly, as a multiple of `unit`."""
        return sum(int(value) << (limb * self._width) for limb, value in enumerate(number))
