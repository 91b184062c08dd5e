"""Large linear systems with relative accuracy from the start, however tiny or huge their solutions are.

docs/error-bounds/linear-systems.md explains why no further allowance is needed.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import arb
from scipy import sparse

from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.graphs import bottom_components, renumbering
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.proposals import RoughInverse, RoughInverses
from symcheck.numerics.scaling import Scaled, scaled

# Speed, all of these. A value with fewer correct bits is solved for again, in units of its own size.
_FEWEST_BITS = 8
# A vertex is a trap if runs from it take more jumps than this. GMRES can count fewer than factors can.
_TRAPPED_JUMPS, _TRAPPED_JUMPS_FOR_GMRES = 2.0**34, 2.0**14
# GMRES is left to solve a system uncut, if runs take at most so many jumps for each of its rows.
_JUMPS_PER_ROW_FOR_GMRES = 2**10
_VISITS_TOLERANCE = 1e-3
_MOST_TRAPS = 24
# Several solutions make up one value where there are traps, so each gets more bits.
_BITS_FOR_TRAPS = 1


class UntimedEquations:
    """Encloses the `wanted` rows of the x with A [x; 1] = 0, where the diagonal of A is negative.

    A trap is a vertex to which runs return so often that doubles cannot see them leave. Runs are then cut at each
    entry into a trap. Their pieces are short, and a small system without subtraction puts them together again.
    """

    def __init__(self, matrix: RationalMatrix, wanted: np.ndarray, inverses: RoughInverses) -> None:
        self._matrix, self._wanted, self._inverses = matrix, wanted, inverses
        self._whole = _ShortRuns(matrix, wanted, inverses)

    def enclose(self, bits: int, accuracy: int | None) -> list[arb]:
        """Computed in units of 2^-bits. With an `accuracy`, a linear solve may stop at so many correct bits."""
        with suppress(IllConditioned):
            if self._traps:
                return self._from_pieces(bits, accuracy)
        self._traps = []
        return self._whole.enclose(bits, accuracy)

    def _from_pieces(self, bits: int, accuracy: int | None) -> list[arb]:
        count = len(self._traps)
        accuracy = accuracy and accuracy + _BITS_FOR_TRAPS * count
        table = np.array([piece.enclose(bits, accuracy) for piece in self._pieces], dtype=object).T
        earned, entering, leaving = table[:, 0], table[:, 1 : count + 1], table[:count, count + 1 :]
        _, parts = np.unique(self._parts[self._traps], return_inverse=True)
        values = _values_of_traps(earned[:count], entering[:count], leaving, parts)
        return list(earned[count:] + entering[count:] @ values)

    @cached_property
    def _parts(self) -> np.ndarray:
        """For each row, a number. Within a part the matrix is a chain's, and no run that leaves a part returns to it.

        The chain itself is one part. With derivatives, each strongly connected component is.
        """
        matrix, size = self._matrix, self._matrix.shape[0]
        if not self._whole.absorption.is_signed and self._leaving(np.ones(size, dtype=bool)).min() >= 0:
            return np.zeros(size, dtype=np.int64)
        return bottom_components(size + 1, matrix.rows, matrix.columns)[0][:size]

    def _leaving(self, part: np.ndarray) -> np.ndarray:
        """Minus the sums of these columns: in their own rows, the numerators of the rates at which runs leave them."""
        return -self._matrix.times(np.append(part.astype(int).astype(object), 0))

    @cached_property
    def _traps(self) -> list[int]:
        whole, traps = self._whole.absorption, list[int]()
        if not _takes_too_long(whole.comparison if whole.is_signed else whole):
            return traps
        while _takes_too_long(absorption := self._within_parts(traps)) and (trap := _trap(absorption)) is not None:
            if len(traps) == _MOST_TRAPS:
                raise IllConditioned
            traps.append(trap)
        return traps

    def _within_parts(self, traps: list[int]) -> Absorption:
        matrix = self._cut(traps, np.zeros(0))
        kept = self._parts[matrix.rows] == self._parts[matrix.columns]
        within = replace(matrix, rows=matrix.rows[kept], columns=matrix.columns[kept], values=matrix.values[kept])
        return Absorption(within, self._inverses)

    @cached_property
    def _pieces(self) -> list[_ShortRuns]:
        """Until a run enters a trap: what it earns, its chance of entering each, and that of leaving each part."""
        leaving = (self._leaving(self._parts == part) for part in np.unique(self._parts[self._traps]))
        sources = [*map(self._column, [self._matrix.shape[0], *self._traps]), *leaving]
        rows = np.concatenate([self._traps, self._wanted])
        return [_ShortRuns(self._cut(self._traps, source), rows, self._inverses) for source in sources]

    def _column(self, index: int) -> np.ndarray:
        """Its numerators, except that on the diagonal."""
        matrix, column = self._matrix, np.zeros(self._matrix.shape[0], dtype=object)
        entries = (matrix.columns == index) & (matrix.rows != index)
        column[matrix.rows[entries]] = matrix.values[entries].astype(object)
        return column

    def _cut(self, traps: list[int], source: np.ndarray) -> RationalMatrix:
        """Without the jumps into the traps, and with this last column."""
        matrix, size = self._matrix, self._matrix.shape[0]
        kept = (matrix.rows == matrix.columns) | ~np.isin(matrix.columns, [*traps, size])
        added = np.flatnonzero(source)
        rows = np.concatenate([matrix.rows[kept], added])
        columns = np.concatenate([matrix.columns[kept], np.full(len(added), size)])
        values = np.concatenate([matrix.values[kept], source[added].astype(matrix.values.dtype)])
        order = np.argsort(rows, kind="stable")
        return RationalMatrix(matrix.shape, rows[order], columns[order], values[order], matrix.denominator)


class _ShortRuns:
    """The same equations, where runs end soon enough for doubles to propose a solution."""

    def __init__(self, matrix: RationalMatrix, wanted: np.ndarray, inverses: RoughInverses) -> None:
        self._matrix, self._wanted = matrix, wanted
        self.absorption = Absorption(matrix, inverses)
        self._is_tiny = False

    def enclose(self, bits: int, accuracy: int | None) -> list[arb]:
        if not self._is_tiny:
            balls = _balls(self.absorption, self._wanted, bits, accuracy)
            self._is_tiny = any(ball.rel_accuracy_bits() < _FEWEST_BITS for ball in balls)
            if not self._is_tiny:
                return balls
        with suppress(IllConditioned):
            if self._scaled:
                return self._from_scaled(*self._scaled, bits, accuracy)
        self._scaled = None
        return _balls(self.absorption, self._wanted, bits, accuracy)

    @cached_property
    def _scaled(self) -> tuple[Scaled, Absorption] | None:
        equations = scaled(self._matrix)
        return equations, Absorption(equations.matrix)

    def _from_scaled(self, equations: Scaled, absorption: Absorption, bits: int, accuracy: int | None) -> list[arb]:
        nonzero = equations.kept[self._wanted]
        rows, balls = renumbering(equations.kept)[self._wanted[nonzero]], np.full(len(nonzero), arb(0))
        if len(rows):
            units = [arb((1, exponent)) for exponent in equations.exponents[rows].tolist()]
            balls[nonzero] = np.multiply(_balls(absorption, rows, bits, accuracy), units)
        return list(balls)


def _balls(absorption: Absorption, wanted: np.ndarray, bits: int, accuracy: int | None) -> list[arb]:
    return absorption.enclosure(FixedVector(np.array([1 << bits], dtype=object)), wanted, bits, accuracy).balls(bits)


def _takes_too_long(absorption: Absorption) -> bool:
    size = absorption.scaled.shape[0]
    return absorption.most_jumps > (_JUMPS_PER_ROW_FOR_GMRES * size if absorption.iterative else _TRAPPED_JUMPS)


def _trap(absorption: Absorption) -> int | None:
    """The vertex that is visited most, if it is one. A slight chance of ending at each jump lets doubles count."""
    size = absorption.scaled.shape[0]
    most = _TRAPPED_JUMPS_FOR_GMRES if absorption.iterative else _TRAPPED_JUMPS
    square = (sparse.eye_array(size) / most - absorption.scaled[:, :size].T) / (1 + 1 / most)
    visits = RoughInverse(sparse.csr_array(square))
    vertex = int(visits(np.ones(size), _VISITS_TOLERANCE).argmax())
    jumps = visits((np.arange(size) == vertex).astype(float), _VISITS_TOLERANCE).sum()
    return vertex if jumps > most / 2 else None


def _values_of_traps(earned: np.ndarray, entering: np.ndarray, leaving: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Solves x = earned + entering x, given for each trap its part, and in `leaving` a column for each part.

    The chances of leaving a part and of entering its traps add up to 1. So that of not returning is the sum of the
    others, and a chain needs no subtraction (Grassmann, Taksar and Heyman).
    """
    count, together = len(earned), parts[:, None] == parts
    entering = entering.copy()
    for row, column in np.argwhere(~together).tolist():
        # From another part they add up to 0. A derivative's terms may cancel in one of the two forms.
        others = together[column] & (np.arange(count) != column)
        by_the_rest = -leaving[row, parts[column]] - entering[row, others].sum()
        entering[row, column] = min(entering[row, column], by_the_rest, key=arb.rad)
    values, lost = earned.copy(), leaving[np.arange(count), parts]
    for last in reversed(range(count)):
        pivot = lost[last] + entering[last, :last][together[last, :last]].sum()
        values[last] /= pivot
        entering[last, :last] /= pivot
        into_last = entering[:last, last]
        values[:last] += into_last * values[last]
        lost[:last] += np.where(together[last, :last], into_last * (lost[last] / pivot), 0)
        entering[:last, :last] += np.outer(into_last, entering[last, :last])
    for trap in range(1, count):
        values[trap] += entering[trap, :trap] @ values[:trap]
    return values
