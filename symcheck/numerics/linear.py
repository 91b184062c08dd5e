"""Large sparse linear systems to any precision: doubles propose, and a bound on the residual proves.

docs/error-bounds/linear-systems.md derives the bounds in this file.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.krylov import Approximation, IllConditioned
from symcheck.numerics.matrices import UNIT_ROUNDOFF, RationalMatrix, magnitude, to_doubles, to_integers
from symcheck.numerics.proposals import GMRES_TOLERANCE, RoughInverse, RoughInverses
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES
from symcheck.progress import report

# Proof: in a row of fewer than 2^31 entries, these cover a residual's second-order errors with the rounding of the
# bound itself, and all underflow relative to 1 plus the largest value.
_SECOND_ORDER, _UNDERFLOW = 1 + 2.0**-19, 2.0**-1000
# Proof: larger numbers are left to integers, so no entry was cut down to fit a double.
_LARGEST_IN_DOUBLES = 2**200

# Speed: the residual to aim for, in units, and how far above its aim one may stall and still be of use.
_RESIDUAL_AIM, _STALL_FACTOR = 4, 1 << 24
# Speed: the fixed-point unit of expected numbers of jumps. One that is too coarse fails the check in `amplification`.
_ONE_JUMP = 1 << 32
# Speed: a correction aims this many times below the residual that would do.
_AIM_MARGIN = 8


def refined(
    residual: Callable[[np.ndarray], np.ndarray], approximate: Approximation, start: np.ndarray, tolerance: int
) -> tuple[np.ndarray, int]:
    """Integers x whose residual is at most `tolerance` or stops shrinking, and that residual's size.

    `approximate(r)` gives, in doubles, the change of x that removes the residual r.
    """
    solution, remainder = start, residual(start)
    while (current := magnitude(remainder)) > tolerance:
        report("solving a linear system", 0)
        shift = current.bit_length()
        change = approximate(to_doubles(remainder, shift))
        if not np.isfinite(change).all():
            raise IllConditioned
        candidate = solution + to_integers(change, shift)
        remainder = residual(candidate)
        halved = 2 * magnitude(remainder) <= current
        if not halved:
            if current > tolerance * _STALL_FACTOR:
                raise IllConditioned
            break
        solution = candidate
    return solution, current


class Absorption:
    """Solves A [x; known] = 0 for x, where the first columns of A belong to x and its diagonal is negative."""

    def __init__(self, matrix: RationalMatrix, inverses: RoughInverses | None = None) -> None:
        self._matrix, self._inverses = matrix, inverses or RoughInverses()
        self._size = matrix.shape[0]

    @cached_property
    def _exits(self) -> np.ndarray:
        return -self._matrix.diagonal()

    @cached_property
    def scaled(self) -> sparse.csr_array:
        """Each row divided by its exit rate, correctly rounded. An entry that is too large for a double is cut down."""
        values = self._matrix.values
        exits = -self._matrix.diagonal().astype(values.dtype)[self._matrix.rows]  # not kept: doubles need no more
        try:
            ratios = values / exits
        except OverflowError:
            largest = exits * int(sys.float_info.max)
            ratios = np.clip(values, -largest, largest) / exits
        return self._matrix.with_values(ratios.astype(float, copy=False))

    @cached_property
    def _inverse(self) -> RoughInverse:
        return self._inverses.of(-self.scaled[:, : self._size])

    @property
    def iterative(self) -> bool:
        """Whether proposals come from GMRES."""
        return self._inverse.iterative

    @property
    def most_jumps(self) -> float:
        """A bound on the expected number of jumps, from any row. It is infinite unless doubles can prove one."""
        return math.inf if self._proven_jumps is None else float(self._proven_jumps.max())

    @cached_property
    def comparison(self) -> Absorption:
        """That of the matrix with no negative entry off the diagonal."""
        return Absorption(self._matrix.comparison(), self._inverses)

    def rough(self, known: np.ndarray) -> np.ndarray:
        """In doubles, with no bound."""
        return self._inverse(self.scaled[:, self._size :] @ known)

    def solve(
        self, known: np.ndarray, source: np.ndarray | int = 0, start: np.ndarray | None = None, aim: int = _RESIDUAL_AIM
    ) -> tuple[np.ndarray, int]:
        """Integers x, and a bound on |A [x; known] + source| in each row, relative to that row's diagonal entry."""

        def residual(solution: np.ndarray) -> np.ndarray:
            return (self._matrix.times(np.concatenate([solution, known])) + source) // self._exits

        start = np.zeros(self._size, dtype=object) if start is None else start
        while True:
            try:
                solution, left = refined(residual, self._inverse, start, aim)
                return solution, left + 1  # the residual was rounded down
            except IllConditioned:
                if not self._inverse.iterative:
                    raise
                self._inverse.iterative = False

    def enclosure(self, known: FixedVector, wanted: np.ndarray, bits: int, accuracy: int | None = None) -> FixedVector:
        """The wanted rows. With an `accuracy`, it may stop at so many correct bits."""
        if accuracy and (result := self.to_accuracy(known, wanted, bits, accuracy)):
            return result
        units, residual = self.solve(known.units)
        units = units if self.is_signed or known.units.min(initial=0) < 0 else np.maximum(units, 0)
        error = self.amplification * (residual + self.spread * known.absolute)
        # Proof: the relative error refers to the exact solution; doubling covers its distance from the computed one.
        return FixedVector(units[wanted], known.relative, 2 * error)

    def to_accuracy(self, known: FixedVector, wanted: np.ndarray, bits: int, accuracy: int) -> FixedVector | None:
        """The wanted rows, aiming at only `accuracy` correct bits. None if signs or sizes do not suit doubles."""
        if bits > MOST_BITS_IN_DOUBLES:
            return None
        if known.units.min(initial=0) < 0 or magnitude(known.units) >> bits > _LARGEST_IN_DOUBLES:
            return None
        if self._proven_jumps is None:
            return None
        amplification = float(self._proven_jumps[wanted].max(initial=1))
        share = 2.0**-accuracy / amplification
        solution, residual = self._in_doubles(to_doubles(known.units, bits), wanted, share)
        if residual <= (aim := share * solution[wanted].min(initial=_LARGEST_IN_DOUBLES)):
            units, left = to_integers(solution[wanted], bits), math.ceil(Fraction(residual) * (1 << bits))
        else:
            aim_in_units = max(_RESIDUAL_AIM, int(Fraction(aim) * (1 << bits)))
            units, left = self.solve(known.units, start=to_integers(solution, bits), aim=aim_in_units)
            units = np.maximum(units[wanted], 0)
        inherited = self.spread * known.absolute if known.absolute else 0
        # Proof: the 1 is for rounding down to units. The relative error refers to the exact solution, and the last
        # factor covers its distance from the computed one.
        error = (Fraction(amplification) * (left + inherited) + 1) * (1 + Fraction(known.relative))
        return FixedVector(units, known.relative, math.ceil(error))

    def _in_doubles(self, known: np.ndarray, wanted: np.ndarray, share: float) -> tuple[np.ndarray, float]:
        """An x and a bound on its residual: at most this `share` of each wanted value, if doubles get that far."""
        solution = np.zeros(self._size)
        remainder, bound = self._residual_in_doubles(solution, known)
        while bound > (aim := share * solution[wanted].min(initial=_LARGEST_IN_DOUBLES)):
            report("solving a linear system", 0)
            current = abs(remainder).max()
            rounding = bound - current
            if current <= rounding / _AIM_MARGIN:
                break
            tolerance = max(GMRES_TOLERANCE, max(aim, rounding) / current / _AIM_MARGIN**2)
            try:
                candidate = np.maximum(solution + current * self._inverse(remainder / current, tolerance), 0)
            except IllConditioned:
                break
            remainder, next_bound = self._residual_in_doubles(candidate, known)
            if not abs(remainder).max() <= current / 2:
                break
            solution, bound = candidate, next_bound
        return solution, bound

    def _residual_in_doubles(
        self, solution: np.ndarray, known: np.ndarray, source: float = 0.0
    ) -> tuple[np.ndarray, float]:
        """That of the scaled rows, and a proven bound on the exact one. Only the diagonal of A may be negative."""
        values = np.concatenate([solution, known])
        remainder = self.scaled @ values + source
        # Proof: a term is rounded as an entry, as a known value, as their product, and in each addition.
        roundings = np.diff(self.scaled.indptr) + 3
        bounds = abs(remainder) + 2 * UNIT_ROUNDOFF * roundings * solution
        return remainder, float((bounds.max() + _UNDERFLOW * (1 + values.max())) * _SECOND_ORDER)

    @cached_property
    def is_signed(self) -> bool:
        matrix = self._matrix
        return bool(((matrix.values < 0) != (matrix.rows == matrix.columns)).any())

    @cached_property
    def _proven_jumps(self) -> np.ndarray | None:
        """For each row, a bound on the error of x per unit of residual, if doubles can prove one."""
        if self.is_signed or self.scaled.data.max() > _LARGEST_IN_DOUBLES:
            return None
        try:
            jumps = self._inverse.jumps
        except IllConditioned:
            return None
        if jumps.min() <= 0 or jumps.max() > _LARGEST_IN_DOUBLES:
            return None
        _, left = self._residual_in_doubles(jumps, np.zeros(self._matrix.shape[1] - self._size), 1.0)
        # Proof: a positive h with -A h >= c > 0 shows that the inverse of -A is nonnegative, with row sums below h / c.
        return jumps / (1 - left) * _SECOND_ORDER if left <= 1 / 2 else None

    @cached_property
    def amplification(self) -> int:
        """A proven bound on the error of x per unit of residual: the expected number of jumps, for a chain."""
        if self._proven_jumps is not None:
            return math.ceil(self._proven_jumps.max())
        if not np.array_equal(self._matrix.comparison().values, self._matrix.values):
            return self.comparison.amplification
        nothing = np.zeros(self._matrix.shape[1] - self._size, dtype=object)
        jumps, left = self.solve(nothing, self._exits * _ONE_JUMP)
        # Proof: as above, with c = 1/2.
        if 2 * left > _ONE_JUMP or jumps.min() <= 0:
            raise IllConditioned
        return 2 * (magnitude(jumps) // _ONE_JUMP + 1)

    @cached_property
    def spread(self) -> int:
        """A bound on each row's absolute sum, relative to its diagonal entry."""
        return magnitude(self._matrix.absolute_row_sums() // self._exits) + 1
