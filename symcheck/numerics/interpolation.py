"""Polynomials through values on a grid of rational points near Chebyshev's, in [-1, 1] on each axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from symcheck.numerics.precision import to_ball

_GRID = 2**12  # tunes speed: nodes are multiples of its reciprocal, and the bounds are those of the rounded nodes


@dataclass(frozen=True)
class Nodes:
    """
    Attributes
    ----------
    points
        Strictly inside (-1, 1).
    to_coefficients
        From the values at them to the coefficients of 1, x, x^2, ...
    reach
        Proof: a bound on the product of x - point over all points, for x in [-1, 1].
    gain
        Proof: a bound on the polynomial through values of size at most 1, and so on the Lebesgue constant.
    """

    points: tuple[Fraction, ...]
    to_coefficients: fmpq_mat
    reach: Fraction
    gain: Fraction


@cache
def nodes(count: int) -> Nodes:
    points = [fmpq(round(_GRID * math.cos(math.pi * (k + 0.5) / count)), _GRID) for k in range(count)]
    to_coefficients = fmpq_mat([[point**power for power in range(count)] for point in points]).inv()
    vanishing = math.prod(fmpq_poly([-point, 1]) for point in points)
    gain = sum(_size(fmpq_poly(basis)) for basis in to_coefficients.transpose().tolist())
    return Nodes(tuple(map(_fraction, points)), to_coefficients, _fraction(_size(vanishing)), _fraction(gain))


def _fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def _size(polynomial: fmpq_poly) -> fmpq:
    """A bound on [-1, 1]: the sum of the sizes of its coefficients in Chebyshev's polynomials, which are at most 1."""
    size = fmpq(0)
    while polynomial:
        chebyshev = fmpq_poly(fmpz_poly.chebyshev_t(polynomial.degree()))
        coefficient = polynomial.leading_coefficient() / chebyshev.leading_coefficient()
        size, polynomial = size + abs(coefficient), polynomial - coefficient * chebyshev
    return size


def along_each_axis(matrices: Sequence[arb_mat], entries: Sequence[arb]) -> list[arb]:
    """A tensor, whose last index runs fastest, with each matrix applied along its axis."""
    for matrix in matrices:
        rows = matrix.ncols()
        entries = (matrix * arb_mat(rows, len(entries) // rows, entries)).transpose().entries()
    return list(entries)


def restriction(count: int, middle: Fraction, radius: Fraction) -> arb_mat:
    """From the coefficients of a polynomial p(x) to those of p(middle + radius x)."""
    middles, radii = ([base**power for power in range(count)] for base in (to_ball(middle), to_ball(radius)))
    return arb_mat(
        [[math.comb(old, new) * middles[old - new] * radii[new] if old >= new else 0 for old in range(count)]
         for new in range(count)]
    )  # fmt: skip
