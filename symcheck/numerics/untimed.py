"""Large linear systems with relative accuracy from the start, however tiny or huge their solutions are.

docs/error-bounds.md explains why no further allowance is needed, in the section on tiny and huge solutions.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from flint import arb
from scipy import sparse

from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.graphs import renumbering
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.proposals import RoughInverse, RoughInverses
from symcheck.numerics.scaling import Scaled, scaled

# Speed, all of these. A value with fewer correct bits is solved for again, in units of its own size.
_FEWEST_BITS = 8
# A vertex is a trap if runs from it take more jumps than this. GMRES can count fewer than factors can.
_TRAPPED_JUMPS, _TRAPPED_JUMPS_FOR_GMRES = 2.0**34, 2.0**14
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
        rows = [list(row) for row in zip(*(piece.enclose(bits, accuracy) for piece in self._pieces), strict=True)]
        values = _values_of_traps(rows[:count])
        return [earned + _dot(entering, values) for earned, _, *entering in rows[count:]]

    @cached_property
    def _leaks(self) -> np.ndarray:
        """The numerators of the rates at which runs end."""
        matrix, size = self._matrix, self._matrix.shape[0]
        return -matrix.times(np.append(np.ones(size, dtype=object), 0))

    @cached_property
    def _traps(self) -> list[int]:
        absorption, traps = self._whole.absorption, list[int]()
        if absorption.is_signed or absorption.suits_doubles or self._leaks.min() < 0:
            return []
        while not absorption.suits_doubles and (trap := _trap(absorption)) is not None:
            if len(traps) == _MOST_TRAPS:
                raise IllConditioned
            traps.append(trap)
            absorption = Absorption(self._cut(traps, self._leaks), self._inverses)
        return traps

    @cached_property
    def _pieces(self) -> list[_ShortRuns]:
        """Until a run enters a trap: what it earns, its chance of ending before, and that of entering each."""
        earned, *entering = map(self._column, [self._matrix.shape[0], *self._traps])
        rows = np.concatenate([self._traps, self._wanted])
        sources = [earned, self._leaks, *entering]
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


def _trap(absorption: Absorption) -> int | None:
    """The vertex that is visited most, if it is one. A slight chance of ending at each jump lets doubles count."""
    size = absorption.scaled.shape[0]
    most = _TRAPPED_JUMPS_FOR_GMRES if absorption.iterative else _TRAPPED_JUMPS
    square = (sparse.eye_array(size) / most - absorption.scaled[:, :size].T) / (1 + 1 / most)
    visits = RoughInverse(sparse.csr_array(square))
    vertex = int(visits(np.ones(size), _VISITS_TOLERANCE).argmax())
    jumps = visits((np.arange(size) == vertex).astype(float), _VISITS_TOLERANCE).sum()
    return vertex if jumps > most / 2 else None


def _values_of_traps(rows: list[list[arb]]) -> list[arb]:
    """Each row is what a trap earns, its chance of ending, and its chances of entering each trap next.

    Those chances add up to 1, so that of not returning is the sum of the others (Grassmann, Taksar and Heyman).
    """
    if not rows:
        return []
    *earlier, (*last, _) = rows
    leaving = sum(last[1:], arb(0))
    earned, _, *entering = shares = [entry / leaving for entry in last]
    values = _values_of_traps(
        [[a + to_last * b for a, b in zip(row, shares, strict=True)] for *row, to_last in earlier]
    )
    return [*values, earned + _dot(entering, values)]


def _dot(first: list[arb], second: list[arb]) -> arb:
    return sum((a * b for a, b in zip(first, second, strict=True)), arb(0))
