"""Long integers as rows of machine integers, so that SciPy's sparse product can work on them.

docs/error-bounds/uniformisation.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# Proof: with this many limbs below the unit, a product that is dropped is worth about 2^-width units.
GUARD_LIMBS = 2
# Proof: a sum of more bits than this would overflow.
_INT64_BITS = 63


@dataclass(frozen=True)
class Limbs:
    """Numbers of `count` limbs in base 2^width, for products with a matrix that has at most `row_length` entries a row.

    The least significant limb comes first, and the last one has the sign. Between steps, a limb's absolute value is
    at most twice the base.
    """

    width: int
    count: int
    row_length: int

    @property
    def guard_bits(self) -> int:
        return GUARD_LIMBS * self.width

    @property
    def largest_sum(self) -> int:
        """A bound on a limb before carrying: it sums `count` products for each entry of a row, and for the weight."""
        return 2 * self.count * (self.row_length + 1) << 2 * self.width

    @property
    def overflows(self) -> bool:
        return self.largest_sum.bit_length() > _INT64_BITS

    @property
    def carries(self) -> int:
        """The passes that bring every limb back to at most twice the base: two, or more for very wide rows."""
        base, largest, passes = 1 << self.width, self.largest_sum, 0
        while largest > 2 * base:
            largest, passes = base + largest // base + 1, passes + 1
        return passes

    def rounding(self, steps: int) -> int:
        """A bound, in units, on all that so many steps drop below the lowest limb."""
        per_step = 4 * self.count * (self.row_length + 1) << self.width
        return (steps * per_step >> self.guard_bits) + 1

    def holds(self, units: int) -> bool:
        """Whether a number of this size leaves the top limb at most half full."""
        return units.bit_length() + self.guard_bits < self.width * self.count

    def joined(self, limbs: np.ndarray) -> np.ndarray:
        """Python integers in whole units, rounded down."""
        numbers: Any = sum(limbs[:, limb].astype(object) << self.width * limb for limb in range(self.count))
        return numbers >> self.guard_bits


def split(numbers: np.ndarray, width: int, count: int) -> np.ndarray:
    """A row of limbs for each Python integer."""
    columns = [(numbers >> width * limb) & ((1 << width) - 1) for limb in range(count - 1)]
    return np.stack([*columns, numbers >> width * (count - 1)], axis=1).astype(np.int64)


def carry(limbs: np.ndarray, width: int) -> None:
    """Move what each limb holds beyond the base into the next, all at once and in place.

    The array is contiguous, and its second axis runs over the limbs.
    """
    carries = limbs >> width
    carries[:, -1] = 0
    stride = math.prod(limbs.shape[2:])
    limbs.reshape(-1)[stride:] += carries.reshape(-1)[:-stride]
    carries <<= width
    limbs -= carries
