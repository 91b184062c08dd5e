"""Sparse matrices with exact rational entries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

# Speed: products in Python's integers are summed for so many rows at a time, which bounds their memory.
_ROWS_AT_ONCE = 4096
# Proof: a double has this many bits, so integers below `_EXACT` convert exactly.
_MANTISSA_BITS = 53
_EXACT = 2**_MANTISSA_BITS
# Proof: the largest relative error of one operation in doubles.
UNIT_ROUNDOFF = 2.0**-_MANTISSA_BITS


def compressed(shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> sparse.csr_array:
    """A SciPy matrix with sorted rows and one entry per position: the sum of those given for it."""
    index = np.int32 if max(shape) <= np.iinfo(np.int32).max else np.int64  # the searches of SciPy 1.13 need 32 bits
    positions = np.asarray(rows, dtype=index), np.asarray(columns, dtype=index)
    matrix = sparse.csr_array((values, positions), shape=shape)
    matrix.sum_duplicates()  # the constructor of SciPy 1.13.0 does not
    return matrix


@dataclass(frozen=True, eq=False)
class RationalMatrix:
    """A sparse matrix whose entries are `values / denominator`.

    Attributes
    ----------
    rows, columns
        For each entry, its position. Entries are sorted by row, and no position occurs twice.
    values
        For each entry, its numerator: int64 if all are small, else Python integers.
    """

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    denominator: int

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        rows: np.ndarray,
        columns: np.ndarray,
        index: np.ndarray,
        table: Sequence[Fraction],
        factor: Fraction | int = 1,
    ) -> RationalMatrix:
        """Entries at the same position add up; `index` points into `table`. All are multiplied by the `factor`."""
        used = np.flatnonzero(np.bincount(index, minlength=len(table))).tolist()
        ratios = [table[i].as_integer_ratio() for i in used]
        common = math.lcm(*{below for _, below in ratios})
        scaled = [above * factor.numerator * (common // below) for above, below in ratios]
        divisor = math.gcd(common * factor.denominator, *scaled)
        numerators, denominator = np.zeros(len(table), dtype=object), common * factor.denominator // divisor
        numerators[used] = [numerator // divisor for numerator in scaled]
        widest = int(np.bincount(rows).max(initial=0)) + 1
        # A row's absolute sum must stay exact even after `shifted`, which at most doubles it.
        if max(denominator, 2 * widest * magnitude(numerators)) < _EXACT:
            numerators = numerators.astype(np.int64)
        return cls._summed(shape, rows, columns, numerators[index], denominator)

    @classmethod
    def _summed(
        cls, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, values: np.ndarray, denominator: int
    ) -> RationalMatrix:
        if values.dtype != object:
            entries = compressed(shape, rows, columns, values).tocoo()
            rows, columns, values = entries.row, entries.col, entries.data
        elif len(values):
            keys = rows.astype(np.int64) * shape[1] + columns
            order = np.argsort(keys, kind="stable")
            keys, firsts = np.unique(keys[order], return_index=True)
            (rows, columns), values = np.divmod(keys, shape[1]), np.add.reduceat(values[order], firsts)
        kept = values != 0
        return cls(shape, rows[kept], columns[kept], values[kept], denominator)

    @cached_property
    def _row_starts(self) -> np.ndarray:
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    @cached_property
    def _doubles(self) -> sparse.csr_array:
        return self.with_values(self.values.astype(float))

    @property
    def widest_row(self) -> int:
        return int(np.diff(self._row_starts).max(initial=0))

    @cached_property
    def largest(self) -> int:
        """The largest absolute value among the numerators."""
        return int(abs(self.values).max(initial=0))

    def absolute_row_sums(self) -> np.ndarray:
        """Those of the numerators."""
        return _sums(abs(self.values), self._row_starts)

    def norm(self) -> Fraction:
        """The largest absolute row sum."""
        return Fraction(magnitude(self.absolute_row_sums()), self.denominator)

    def diagonal(self) -> np.ndarray:
        """The numerators on the diagonal, as Python integers."""
        diagonal, on = np.zeros(self.shape[0], dtype=object), self.rows == self.columns
        diagonal[self.rows[on]] = self.values[on].astype(object)
        return diagonal

    def comparison(self) -> RationalMatrix:
        """The same with no negative entry off the diagonal; its solutions dominate this matrix's."""
        return replace(self, values=np.where(self.rows == self.columns, self.values, abs(self.values)))

    @property
    def _negative_off_diagonal(self) -> np.ndarray:
        return (self.values < 0) & (self.rows != self.columns)

    def is_signed(self) -> bool:
        """Whether an entry off the diagonal is negative."""
        return bool(self._negative_off_diagonal.any())

    def by_signs(self) -> RationalMatrix:
        """A square matrix that is not signed. It acts on x followed by y as this one does on x - y."""
        size = self.shape[1]
        crossing = size * self._negative_off_diagonal
        rows = np.concatenate([self.rows, self.rows + size])
        columns = np.concatenate([self.columns + crossing, self.columns + size - crossing])
        return replace(
            self, shape=(2 * size,) * 2, rows=rows, columns=columns, values=np.tile(self.comparison().values, 2)
        )

    def with_column_of_ones(self, rows: np.ndarray) -> RationalMatrix:
        """The same with one more column at the end, which has a 1 in these rows."""
        height, width = self.shape
        values = np.concatenate([self.values, np.full(len(rows), self.denominator, dtype=self.values.dtype)])
        positions = (
            np.concatenate([self.rows, rows]),
            np.concatenate([self.columns, np.full(len(rows), width)]),
        )
        return self._summed((height, width + 1), *positions, values, self.denominator)

    def restricted(self, kept: np.ndarray) -> RationalMatrix:
        """The square matrix of the columns in this mask, and of the same rows."""
        inside, number = kept[self.rows] & kept[self.columns], np.cumsum(kept) - 1
        positions = number[self.rows[inside]], number[self.columns[inside]]
        return RationalMatrix((int(kept.sum()),) * 2, *positions, self.values[inside], self.denominator)

    def distinct_values(self) -> tuple[list[int], np.ndarray]:
        """The distinct numerators, and each entry's position among them."""
        known: dict[int, int] = {}
        positions = [known.setdefault(value, len(known)) for value in self.values.tolist()]
        return list(known), np.array(positions)

    def shifted(self, numerator: int) -> RationalMatrix:
        """The square matrix (numerators + numerator I) / numerator, with zero rows added as needed."""
        size = self.shape[1]
        diagonal = np.arange(size)
        values = np.concatenate([self.values, np.full(size, numerator, dtype=self.values.dtype)])
        positions = np.concatenate([self.rows, diagonal]), np.concatenate([self.columns, diagonal])
        return self._summed((size, size), *positions, values, numerator)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Numerators times a vector or a matrix, of Python integers or of doubles."""
        if vectors.dtype != object:
            return self._doubles @ vectors
        weights = self.values if vectors.ndim == 1 else self.values[:, None]
        sums = np.zeros((self.shape[0], *vectors.shape[1:]), dtype=object)
        for first in range(0, self.shape[0], _ROWS_AT_ONCE):
            starts = self._row_starts[first : first + _ROWS_AT_ONCE + 1]
            own = slice(starts[0], starts[-1])
            terms = weights[own].astype(object) * vectors[self.columns[own]]
            sums[first : first + _ROWS_AT_ONCE] = _sums(terms, starts - starts[0])
        return sums

    def with_values(self, values: np.ndarray) -> sparse.csr_array:
        """A SciPy matrix with this one's pattern."""
        return sparse.csr_array((values, self.columns.astype(np.int32), self._row_starts.astype(np.int32)), self.shape)

    def entries(self) -> list[tuple[int, int, Fraction]]:
        fractions = (Fraction(value, self.denominator) for value in self.values.tolist())
        return list(zip(self.rows.tolist(), self.columns.tolist(), fractions, strict=True))


def _sums(terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Of the terms from each start to the next."""
    filled = starts[:-1] < starts[1:]
    sums = np.zeros((len(filled), *terms.shape[1:]), dtype=terms.dtype)
    if len(terms):
        sums[filled] = np.add.reduceat(terms, starts[:-1][filled], axis=0)
    return sums


def to_doubles(numbers: np.ndarray, shift: int) -> np.ndarray:
    """Python integers divided by 2^shift, correctly rounded."""
    return (numbers / (1 << shift) if shift >= 0 else numbers * (1 << -shift)).astype(float)


def to_integers(numbers: np.ndarray, shift: int) -> np.ndarray:
    """Doubles times 2^shift, rounded down to Python integers."""
    mantissas, exponents = np.frexp(numbers)
    whole = np.ldexp(mantissas, _MANTISSA_BITS).astype(np.int64).astype(object)
    shifts = exponents.astype(np.int64) + (shift - _MANTISSA_BITS)
    return (whole << np.maximum(shifts, 0).astype(object)) >> np.maximum(-shifts, 0).astype(object)


def magnitude(numbers: np.ndarray) -> int:
    """The largest absolute value among integers."""
    return int(abs(numbers).max(initial=0))
