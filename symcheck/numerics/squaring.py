"""exp(A) as a dense matrix, by scaling and squaring: for thousands of states, at a cost that stiffness hardly raises.

docs/error-bounds/uniformisation.md derives the bounds in this file.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.graphs import adjacency, reachable
from symcheck.numerics.matrices import RationalMatrix, compressed, magnitude, to_integers
from symcheck.numerics.slices import Sliced, slice_width
from symcheck.progress import tracked

# Proof: within this many bits, neither a product of exact slices nor an error bound underflows.
_MOST_BITS = 900
# Speed: the entries of all slices of a matrix together. A product needs about four times their memory.
_MOST_ENTRIES = 36_000_000
# Speed: the bits that the last slice of a product keeps, if it were not for the order of the matrices.
_BITS_OF_LAST_SLICE = 55
# Speed: rough costs in nanoseconds: of a term in a product by BLAS, of a pass over an entry, and of a call.
_COST_OF_TERM, _COST_OF_PASS, _COST_OF_CALL = 0.03, 0.6, 1500
_PASSES_PER_SLICE = 14
_TERMS_PER_BIT = 0.25  # of Taylor's series
# Speed: a block of a triangular product is at least this large, and at least this share of the whole.
_LEAST_BLOCK, _LEAST_SHARE = 100, 1 / 10


def squaring_cost(size: int, entries: int, jumps: float, accuracy: int, share: float = 1) -> float:
    """A rough estimate in nanoseconds, for a matrix of this order whose fastest state makes so many jumps.

    Only this `share` of the terms of a product is computed.
    """
    squarings = math.ceil(math.log2(4 * jumps + 1))
    bits = accuracy + squarings
    width, most = _layout(size, min(bits, _MOST_BITS))
    if bits > _MOST_BITS or most * size**2 > _MOST_ENTRIES:
        return math.inf

    def product(count: int, per_call: float) -> float:
        passes = count * _PASSES_PER_SLICE * (size**2 * _COST_OF_PASS + _COST_OF_CALL)
        return count * (count + 1) / 2 * (per_call + size**2 * _COST_OF_PASS + _COST_OF_CALL) + passes

    counts = (_slices_for(size, width, accuracy + later) for later in range(squarings))
    series = bits * _TERMS_PER_BIT * product(most, entries * size * _COST_OF_PASS / 2)
    return series + sum(product(count, share * size**3 * _COST_OF_TERM) for count in counts)


def _slices_for(size: int, width: int, bits: int) -> int:
    """Speed: so many slices leave a product with an error of about 2^-bits."""
    return 1 + max(1, math.ceil((bits - _BITS_OF_LAST_SLICE + 2 * size.bit_length()) / width))


def _layout(size: int, bits: int) -> tuple[int, int]:
    """The width and the number of slices."""
    count = 2
    while _slices_for(size, slice_width(size, count), bits) > count:
        count += 1
    return slice_width(size, count), count


class _Triangle:
    """An order of the states in which a matrix and its powers are zero above some square blocks on the diagonal.

    Attributes
    ----------
    place
        For each state, its position in that order.
    """

    def __init__(self, matrix: RationalMatrix) -> None:
        size = matrix.shape[1]
        # Speed: SciPy numbers components after those that they reach. If it did not, fewer cuts would be found.
        _, component = csgraph.connected_components(adjacency(size, matrix.rows, matrix.columns), connection="strong")
        self.place = np.argsort(np.argsort(component, kind="stable"))
        furthest = np.arange(size)
        np.maximum.at(furthest, self.place[matrix.rows], self.place[matrix.columns])
        cuts, least = [0], max(_LEAST_BLOCK, size * _LEAST_SHARE)
        for cut in (np.flatnonzero(np.maximum.accumulate(furthest) == np.arange(size)) + 1).tolist():
            if cuts[-1] + least <= cut <= size - least:
                cuts.append(cut)
        blocks = [slice(*ends) for ends in itertools.pairwise([*cuts, size])]
        pairs = itertools.combinations_with_replacement(blocks, 2)
        self._products = [(rows, slice(columns.start, rows.stop), columns) for columns, rows in pairs]
        terms = (math.prod(part.stop - part.start for part in parts) for parts in self._products)
        self.share = sum(terms) / size**3

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        result = np.zeros(left.shape)
        for rows, inner, columns in self._products:
            np.matmul(left[rows, inner], right[inner, columns], out=result[rows, columns])
        return result


@dataclass(eq=False)
class Squaring:
    """Applies the exponential of `matrix`, made square by rows of zeros. `order` counts its levels of coupling."""

    matrix: RationalMatrix
    order: int
    _kept: tuple[int, Sliced] | None = None

    @cached_property
    def _triangle(self) -> _Triangle:
        return _Triangle(self.matrix)

    @cached_property
    def _halvings(self) -> int:
        """So many bring the norm below 1/2."""
        return math.floor(2 * self.matrix.norm()).bit_length()

    @cached_property
    def _exponents(self) -> np.ndarray:
        """For each column, a power of two in which to measure it, so that the exponential's norm stays below 2.

        It rises by a step wherever a row is no generator's. No bound rests on it: each product checks the norms.
        """
        matrix, size = self.matrix.comparison(), self.matrix.shape[1]
        levels, highest = np.zeros(size, dtype=np.int64), np.ones(size, dtype=bool)
        for _ in range(self.order):
            growing = np.flatnonzero(matrix.times(highest.astype(int).astype(object)) > 0)
            highest = reachable(size, matrix.columns, matrix.rows, growing)
            levels += highest
        return (levels * self._halvings).astype(object)

    @cached_property
    def _extra_bits(self) -> int:
        """Speed: derivatives are seldom as large as their unit, though rewards are."""
        exponents = self._exponents[: self.matrix.shape[0]]
        return int(exponents.max() - exponents.min())

    def cost(self, accuracy: int) -> float:
        """A rough estimate in nanoseconds."""
        if self.matrix.shape[1] ** 2 > _MOST_ENTRIES:
            return math.inf
        accuracy += self._extra_bits
        if self._kept and self._kept[0] >= accuracy:
            return 0
        size, jumps = self.matrix.shape[1], 2.0 ** min(self._halvings - 2, _MOST_BITS)
        return squaring_cost(size, len(self.matrix.values), jumps, accuracy, self._triangle.share)

    def apply(self, vector: FixedVector, wanted: np.ndarray, bits: int, accuracy: int) -> FixedVector:
        """Aims at an error of 2^-accuracy; for a reward, times the most that can be earned."""
        exponential = self._exponential(accuracy)
        count, exponents, place = len(exponential.slices), self._exponents, self._triangle.place
        scale = magnitude(vector.units >> exponents).bit_length() + 1
        states = np.argsort(place)[:, None]
        column = Sliced.of(vector.units[states], 1 << exponents[states] + scale, exponential.width, count)
        image = exponential.times(column, count)
        scale += int(exponents.max())
        units = sum(to_integers(part[place[wanted], 0], scale) for part in image.slices)
        units >>= exponents.max() - exponents[wanted]
        growth = Fraction(exponential.norm) + Fraction(exponential.error)
        inherited = growth * vector.worst_error() * (1 << exponents.max())
        # Proof: each slice is rounded down, and so is their sum.
        return FixedVector(units, 0.0, math.ceil(Fraction(image.error) * (1 << scale) + inherited) + count + 1)

    def rough(self, vector: np.ndarray, wanted: np.ndarray, accuracy: int) -> np.ndarray:
        """From doubles to doubles, with no bound."""
        exponents, place = self._exponents.astype(np.int32), self._triangle.place
        column = np.ldexp(vector, -exponents)[np.argsort(place)]
        image = np.sum([part @ column for part in self._exponential(accuracy).slices], axis=0)
        return np.ldexp(image[place[wanted]], exponents[wanted])

    def _exponential(self, accuracy: int) -> Sliced:
        """Each squaring doubles the errors, so the later ones do with fewer slices."""
        accuracy += self._extra_bits
        if self._kept and self._kept[0] >= accuracy:
            return self._kept[1]
        size, halvings = self.matrix.shape[1], self._halvings
        width, count = _layout(size, accuracy + halvings)
        power = self._taylor_series(width, count, accuracy + halvings)
        for later in tracked(reversed(range(halvings)), "squaring a matrix", halvings):
            power = power.times(power, _slices_for(size, width, accuracy + later), multiply=self._triangle.multiply)
        self._kept = accuracy, power
        return power

    def _taylor_series(self, width: int, count: int, bits: int) -> Sliced:
        """The exponential of the halved matrix, by Horner's rule."""
        matrix, exponents, size = self.matrix, self._exponents, self.matrix.shape[1]
        denominators = matrix.denominator << self._halvings + exponents[matrix.rows] - exponents[matrix.columns]
        entries = Sliced.of(matrix.values.astype(object), denominators, width, count)
        positions = self._triangle.place[matrix.rows], self._triangle.place[matrix.columns]
        parts = [compressed((size, size), *positions, part) for part in entries.slices]
        halved = Sliced(parts, width, entries.error * matrix.widest_row)
        terms = 1
        while math.factorial(terms) << terms < 2 << bits:
            terms += 1
        result = Sliced([np.zeros((size, size))] * count, width, 0.0)
        for power in tracked(reversed(range(terms)), "squaring a matrix", terms):
            result = halved.times(result, count, Fraction(1, math.factorial(power)))
        # Proof: at a norm below 1/2, the terms left out add up to at most 4/3 of the first. The rest is for rounding.
        return replace(result, error=result.error * (1 + 2**-50) + 2 / (math.factorial(terms) << terms))
