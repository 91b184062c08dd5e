"""Long vectors of high-precision numbers, with one error bound for them all."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from symcheck.numerics.matrices import magnitude
from symcheck.numerics.precision import NeedsPrecision

# Speed: the radius of a ball with fewer correct bits than this counts as an absolute error.
_LEAST_RELATIVE_BITS = 20


@dataclass
class FixedVector:
    """Python integers in units of 2^-bits, each within `relative * |entry| + absolute` units of the truth.

    A relative error passes unchanged through any operation without subtraction, which is why it is kept apart.

    Attributes
    ----------
    units
        The entries. Whoever computes with them knows `bits`.
    relative, absolute
        The two parts of the error bound: a share of each entry, and a number of units.
    """

    units: np.ndarray
    relative: float = 0.0
    absolute: int = 0

    @classmethod
    def of_balls(cls, balls: np.ndarray, bits: int) -> FixedVector:
        units, relative, absolute = [], 0.0, 0
        for ball in balls:
            if not ball.is_finite():
                raise NeedsPrecision
            units.append(_in_units(ball.mid(), bits))
            radius = _in_units(ball.rad(), bits) + 1
            if radius << _LEAST_RELATIVE_BITS > abs(units[-1]):
                absolute = max(absolute, radius)
            elif radius > 1:
                relative = max(relative, math.nextafter((radius - 1) / abs(units[-1]), 1))
        # Proof: both the midpoints and the radii were rounded down.
        return cls(np.array(units, dtype=object), relative, absolute + 2)

    def __getitem__(self, index: Any) -> FixedVector:
        return FixedVector(self.units[index], self.relative, self.absolute)

    def __setitem__(self, index: Any, other: FixedVector) -> None:
        self.units[index] = other.units
        self.relative, self.absolute = max(self.relative, other.relative), max(self.absolute, other.absolute)

    def worst_error(self) -> int:
        return self.absolute + math.ceil(Fraction(self.relative) * magnitude(self.units))

    def balls(self, bits: int) -> list[arb]:
        slack = Fraction(self.relative)
        return [arb((entry, -bits), (self.absolute + math.ceil(slack * abs(entry)), -bits)) for entry in self.units]


def _in_units(exact: arb, bits: int) -> int:
    """Rounded down."""
    mantissa, exponent = map(int, exact.man_exp())
    shift = exponent + bits
    return mantissa << shift if shift >= 0 else mantissa >> min(-shift, mantissa.bit_length())
