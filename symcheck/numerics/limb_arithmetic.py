"""Fixed-point numbers in limbs, and their products with sparse matrices of such numbers.

An array has the shape (rows, limbs, columns). The last limb is the whole part, and has the sign.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import arb
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from symcheck.numerics.limbs import Limbs, carry, split
from symcheck.numerics.precision import NeedsPrecision

_WIDEST_LIMB = 30  # speed: where the search for a width starts
# Proof: covers the rounding of doubles in joining limbs.
_ROUNDED_UP = 1 + 2**-30


class LimbOverflow(ArithmeticError):
    """A number has outgrown its last limb."""


class LimbArithmetic:
    """A product with at most `row_length` terms is within 2^-bits of the exact one with the balls that were given.

    Attributes
    ----------
    largest
        A bound on every number that has been computed.
    """

    def __init__(self, bits: int, row_length: int) -> None:
        for width in range(_WIDEST_LIMB, 0, -1):
            # The factor 2 is for entries whose own limbs are as large as twice the base.
            self._limbs = Limbs(width, bits // width + 2, 2 * row_length)
            while self.fraction_bits < bits + self._slack_in_units.bit_length():
                self._limbs = Limbs(width, self.count + 1, 2 * row_length)
            if not self._limbs.overflows:
                break
        self._carries, self.largest = self._limbs.carries, 1

    @property
    def count(self) -> int:
        return self._limbs.count

    @property
    def fraction_bits(self) -> int:
        return self._limbs.width * (self.count - 1)

    @property
    def _slack_in_units(self) -> int:
        """Proof: for the products of limbs that are dropped, and for entries that are off by two units."""
        return 8 * (self.count + 1) * (self._limbs.row_length + 1) << self._limbs.width

    @property
    def unit(self) -> arb:
        return arb((1, -self.fraction_bits))

    @property
    def slack(self) -> arb:
        """A bound on the error of one product."""
        return self._slack_in_units * self.unit

    def of(self, balls: Sequence[arb]) -> np.ndarray:
        """A row of limbs for each, within two units."""
        shifted = [ball / self.unit for ball in balls]
        if not all(ball.rad() < 1 for ball in shifted):
            raise NeedsPrecision
        units = np.array([int(ball.mid().floor().unique_fmpz()) for ball in shifted], dtype=object)
        if len(units) and int(abs(units).max()).bit_length() > self._limbs.width * self.count:
            raise LimbOverflow
        # With the sign in every limb, a small negative number has as many zeros as a positive one.
        return split(abs(units), self._limbs.width, self.count) * np.where(units < 0, -1, 1)[:, None]

    def ball(self, limbs: np.ndarray) -> arb:
        return sum(int(limb) << self._limbs.width * place for place, limb in enumerate(limbs)) * self.unit

    @staticmethod
    def ceiling(numbers: np.ndarray) -> int:
        """A whole number above all their absolute values. Proof: the lower limbs add less than 3."""
        return int(abs(numbers[:, -1]).max(initial=0)) + 3

    def sizes(self, numbers: np.ndarray) -> np.ndarray:
        """Upper bounds on the absolute values, in units, as doubles. Large ones may be infinite."""
        total = np.zeros(numbers[:, 0].shape)
        with np.errstate(over="ignore"):
            for place in reversed(range(self.count)):  # exact for as long as anything can cancel
                total = total * 2.0**self._limbs.width + numbers[:, place]
            return abs(total) * _ROUNDED_UP

    def matrix(
        self, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, entries: np.ndarray
    ) -> sparse.csr_array:
        """The matrix that acts on all limbs at once, given a row of limbs for each entry."""
        count, parts = self.count, []
        for place in range(count):
            own, drop = np.flatnonzero(entries[:, place]), count - 1 - place
            kept = np.arange(place + 1)
            targets, sources = rows[own, None] * count + kept, columns[own, None] * count + kept + drop
            parts.append((np.repeat(entries[own, place], len(kept)), targets.ravel(), sources.ravel()))
        values, targets, sources = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (targets, sources)), shape=(shape[0] * count, shape[1] * count))

    def restricted(self, matrix: sparse.csr_array, kept: np.ndarray) -> sparse.csr_array:
        """A square matrix with only these rows and columns."""
        limbs = (kept[:, None] * self.count + np.arange(self.count)).ravel()
        return matrix[limbs][:, limbs]

    def product(self, matrix: sparse.csr_array, numbers: np.ndarray, plus: np.ndarray | None = None) -> np.ndarray:
        columns = numbers.shape[2]
        total = (matrix @ numbers.reshape(-1, columns)).reshape(-1, self.count, columns)
        if plus is not None:
            total += plus
        return self.carried(total)

    def correlation(self, numbers: np.ndarray, factors: np.ndarray, columns: int) -> np.ndarray:
        """Column k, for so many `columns`, is the sum of factor j times column k + j. `factors` has a row for each."""
        count, length = self.count, len(factors)
        source, target = np.indices((count, count))
        padded_factors = np.concatenate([factors, np.zeros_like(factors)], axis=1)
        multipliers = padded_factors[:, count - 1 + target - source]
        padded = np.concatenate([numbers, np.zeros_like(numbers[:, :, : columns - 1])], axis=2)
        windows = sliding_window_view(padded, length, axis=2).transpose(0, 2, 3, 1).reshape(-1, length * count)
        total = (windows @ multipliers.reshape(-1, count)).reshape(-1, columns, count)
        return self.carried(total.transpose(0, 2, 1))

    def carried(self, numbers: np.ndarray) -> np.ndarray:
        """With every limb brought back to at most twice the base. It may overwrite the array."""
        width, numbers = self._limbs.width, np.ascontiguousarray(numbers)
        for _ in range(self._carries):
            carry(numbers, width)
        self.largest = max(self.largest, self.ceiling(numbers))
        if self.largest >> width:
            raise LimbOverflow
        return numbers
