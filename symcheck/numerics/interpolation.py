"""Polynomials through values on a grid of rational points near Chebyshev's, in [-1, 1] on each axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb, arb_mat, fmpq, fmpq_mat

from symcheck.numerics.precision import to_ball, to_fraction, to_mpf, working_precision

# These tune speed. Nodes are multiples of 1 / _GRID, and the bounds are those of the rounded nodes.
_GRID, _SAMPLES_PER_NODE, _BITS = 2**12, 4, 128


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
    with working_precision(_BITS):
        # Ehlich and Zeller: a polynomial of degree n is at most 1 / cos(pi n / 2 m) times its largest size at the m
        # zeros of Chebyshev's polynomial.
        many = _SAMPLES_PER_NODE * count
        samples = [arb.cos_pi_fmpq(fmpq(2 * k + 1, 2 * many)) for k in range(many)]
        between_samples = 1 / arb.cos_pi_fmpq(fmpq(count, 2 * many))
        powers = arb_mat([[x**power if power else 1 for power in range(count)] for x in samples])
        gain = max(sum(map(abs, row), arb(0)).upper() for row in (powers * arb_mat(to_coefficients)).tolist())
        reach = max(math.prod((x - point for point in points), start=arb(1)).abs_upper() for x in samples)
        reach, gain = (to_fraction(to_mpf((each * between_samples).upper())) for each in (reach, gain))
    return Nodes(tuple(Fraction(int(point.p), int(point.q)) for point in points), to_coefficients, reach, gain)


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
