"""The two operations in mpmath's intervals, which share no arithmetic with FLINT's balls."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath

from symcheck.numerics.precision import NeedsPrecision
from symcheck.solvers.one_clock.dense_backends import DenseBackend

Row = dict[int, Any]  # intervals by column; what is absent is exactly 0

# Proof: after this many halvings beyond its magnitude, a matrix has a norm of at most 1/2, as `_series` needs.
_NEEDED_HALVINGS = 1
# Speed: further halvings shorten the series. There are the root of the precision, divided by this.
_HALVINGS_DIVISOR = 8


def _add_multiple(row: Row, factor: Any, other: Row) -> None:
    for column, entry in other.items():
        row[column] = row[column] + factor * entry if column in row else factor * entry


@dataclass(frozen=True)
class _Matrix:
    rows: list[Row]
    width: int
    zero: Any

    def tolist(self) -> list[list[Any]]:
        return [[row.get(column, self.zero) for column in range(self.width)] for row in self.rows]

    def __mul__(self, other: _Matrix) -> _Matrix:
        product: list[Row] = [{} for _ in self.rows]
        for total, row in zip(product, self.rows, strict=True):
            for column, entry in row.items():
                _add_multiple(total, entry, other.rows[column])
        return _Matrix(product, other.width, self.zero)

    def scaled(self, factor: Any) -> _Matrix:
        rows = [{column: entry * factor for column, entry in row.items()} for row in self.rows]
        return _Matrix(rows, self.width, self.zero)


class MpmathBackend(DenseBackend):
    """In an interval context of its own, so that rounding noise shows as width and never as digits."""

    def __init__(self, bits: int) -> None:
        super().__init__()
        self._context = type(mpmath.iv)()
        self._context.prec = bits

    def number(self, value: Fraction | int) -> Any:
        return self._context.mpf(int(value.numerator)) / int(value.denominator)

    def middle_and_radius(self, interval: Any) -> tuple[mpmath.mpf, mpmath.mpf]:
        """The middle is taken to be 0 if the interval holds that."""
        if not abs(interval).b < self._context.inf:
            raise NeedsPrecision
        middle = self._context.zero if 0 in interval else interval.mid
        radius = abs(interval - middle).b
        return mpmath.mp.make_mpf(middle._mpi_[0]), mpmath.mp.make_mpf(radius._mpi_[0])

    def matrix(self, rows: list[list[Any]]) -> _Matrix:
        zero = self._context.zero
        entries = [{column: entry for column, entry in enumerate(row) if entry != zero} for row in rows]
        return _Matrix(entries, len(rows[0]) if rows else 0, zero)

    def exponential(self, matrix: _Matrix) -> _Matrix:
        """By scaling and squaring."""
        context = self._context
        norm = max(sum(map(abs, row.values()), context.one).b for row in matrix.rows)
        spare = _NEEDED_HALVINGS + math.isqrt(context.prec) // _HALVINGS_DIVISOR
        squarings = int(context.mag(norm)) + spare
        result = self._series(matrix.scaled(self.number(Fraction(1, 2**squarings))), Fraction(1, 2**spare))
        for _ in range(squarings):
            result = result * result
        return result

    def _series(self, matrix: _Matrix, norm: Fraction) -> _Matrix:
        """Taylor's series. With a norm up to 1/2, all terms after the k-th add up to less than norm^k / k!."""
        context = self._context
        term = _Matrix([{index: context.one} for index in range(matrix.width)], matrix.width, matrix.zero)
        total = [dict(row) for row in term.rows]
        tail = context.one
        for order in itertools.count(1):
            term = (matrix * term).scaled(context.one / order)
            tail *= self.number(norm / order)
            reaches_further = any(new.keys() - row.keys() for row, new in zip(total, term.rows, strict=True))
            for row, new in zip(total, term.rows, strict=True):
                _add_multiple(row, context.one, new)
            if not reaches_further and tail.b < context.eps.a:
                break
        # Later terms are 0 wherever all these are, and in the matrix's empty rows.
        for row, jumps in zip(total, matrix.rows, strict=True):
            if jumps:
                _add_multiple(row, tail, dict.fromkeys(row, context.mpf([-1, 1])))
        return _Matrix(total, matrix.width, matrix.zero)

    def solution(self, matrix: _Matrix, right: _Matrix) -> _Matrix:
        """By Gauss-Jordan elimination. A pivot that may be 0 is noise."""
        size = matrix.width
        rows = [
            own | {size + column: entry for column, entry in beside.items()}
            for own, beside in zip(matrix.rows, right.rows, strict=True)
        ]
        for column in range(size):
            sizes = [abs(row.get(column, matrix.zero)).a for row in rows[column:]]
            best = column + sizes.index(max(sizes))
            rows[column], rows[best] = rows[best], rows[column]
            pivot = rows[column].pop(column, matrix.zero)
            if 0 in pivot:
                raise NeedsPrecision
            rows[column] = {other: entry / pivot for other, entry in rows[column].items()}
            for row in rows:
                if column in row:
                    _add_multiple(row, -row.pop(column), rows[column])
        solved = [{column - size: entry for column, entry in row.items()} for row in rows]
        return _Matrix(solved, right.width, matrix.zero)
