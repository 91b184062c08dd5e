"""Linear systems whose unknowns differ by thousands of orders of magnitude, restated so that all are near 1.

The sizes are only estimates. Scaling by powers of two is exact, so a bad one costs digits and nothing else.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from symcheck.numerics.graphs import reachable, renumbering
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.matrices import RationalMatrix, compressed
from symcheck.numerics.proposals import RoughInverse
from symcheck.progress import tracked

# Speed, all of these: the most steps of Newton's method, and the share of the residual that each may leave.
_MOST_STEPS, _STEP_TOLERANCE = 40, 1e-3
# Once no logarithm changes by more than this, GMRES can find the rest in one linear solve.
_SMALL_STEP = 6
# Keeps the length of a certain jump above 0, which would be no edge.
_LEAST_LENGTH = 1e-9
# A limit on memory: the bits of all scaled numerators together.
_MOST_BITS = 4e9


class Scaled(NamedTuple):
    """Equations for y, where x is y times 2^exponents in the rows that are `kept`, and 0 in the others."""

    matrix: RationalMatrix
    kept: np.ndarray
    exponents: np.ndarray


def scaled(matrix: RationalMatrix) -> Scaled:
    """For A [x; 1] = 0, where A is regular and has a negative diagonal."""
    size = matrix.shape[0]
    kept = reachable(size + 1, matrix.columns, matrix.rows, np.array([size]))
    if not kept[:-1].any():
        raise IllConditioned
    number, entries, size = renumbering(kept), kept[matrix.rows] & kept[matrix.columns], int(kept.sum()) - 1
    rows, columns, values = number[matrix.rows[entries]], number[matrix.columns[entries]], matrix.values[entries]
    logarithms = _log_solution(RationalMatrix((size, size + 1), rows, columns, values, 1))
    exponents = np.rint(logarithms / math.log(2)).astype(np.int64)
    # Each equation may be multiplied by any number: by one that leaves its numerators whole.
    shifts = exponents[columns] - np.minimum.reduceat(exponents[columns], _firsts(rows))[rows]
    if shifts.sum() > _MOST_BITS:
        raise IllConditioned
    values = values.astype(object) << shifts.astype(object)
    return Scaled(RationalMatrix((size, size + 1), rows, columns, values, 1), kept[:-1], exponents[:-1])


def _firsts(rows: np.ndarray) -> np.ndarray:
    """Where each row starts, if they are sorted and none is empty."""
    return np.flatnonzero(np.diff(rows, prepend=-1))


def _log_solution(matrix: RationalMatrix) -> np.ndarray:
    """About log [x; 1], with all entries off the diagonal made positive.

    The likeliest path gives a lower bound, which misses x by the number of other paths. If that is past the range of
    doubles, Newton's method on the logarithms closes in from below. Each of its steps is a linear system of a chain.
    """
    equations = _LogEquations(matrix)
    estimate, change = equations.likeliest_paths(), math.inf
    for _ in tracked(range(_MOST_STEPS), "estimating sizes", None):
        if (rest := equations.linear_step(estimate, by_gmres=change < _SMALL_STEP)) is not None:
            return estimate + rest
        step = equations.newton_step(estimate)
        estimate, change = estimate + step, step.max()
    raise IllConditioned


class _LogEquations:
    """x = P [x; 1], with the logarithms of P's entries. Vectors are logarithms too, and end with that of the 1."""

    def __init__(self, matrix: RationalMatrix) -> None:
        sizes = abs(matrix.values)
        logarithms = np.array(list(map(math.log, sizes))) if sizes.dtype == object else np.log(sizes)
        jumps, self._size = matrix.rows != matrix.columns, matrix.shape[0]
        self._rows, self._columns = matrix.rows[jumps], matrix.columns[jumps]
        self._entries = logarithms[jumps] - logarithms[~jumps][self._rows]

    def likeliest_paths(self) -> np.ndarray:
        last = self._columns == self._size
        largest = self._entries[last].max()
        lengths = np.maximum(largest * last - self._entries, _LEAST_LENGTH)
        backwards = compressed((self._size + 1,) * 2, self._columns, self._rows, lengths)
        distances = csgraph.dijkstra(backwards, indices=self._size)
        return np.append(largest - distances[:-1], 0)

    def linear_step(self, estimate: np.ndarray, by_gmres: bool) -> np.ndarray | None:
        """All that is missing, if doubles can hold it. Factors keep the digits of each unknown, but GMRES does not."""
        with np.errstate(over="ignore"):
            weights = np.exp(self._entries + estimate[self._columns] - estimate[self._rows])
        inverse = self._inverse(weights)
        if (inverse.iterative and not by_gmres) or not np.isfinite(weights).all():
            return None
        try:
            factors = 1 + inverse(np.bincount(self._rows, weights) - 1)
        except IllConditioned:
            return None
        return np.append(np.log(factors), 0) if factors.min() > 0 else None

    def newton_step(self, estimate: np.ndarray) -> np.ndarray:
        terms = self._entries + estimate[self._columns]
        largest = np.maximum.reduceat(terms, _firsts(self._rows))
        shares = np.exp(terms - largest[self._rows])
        sums = np.bincount(self._rows, shares)
        step = self._inverse(shares / sums[self._rows])(largest + np.log(sums) - estimate[:-1], _STEP_TOLERANCE)
        return np.append(np.maximum(step, 0), 0)

    def _inverse(self, weights: np.ndarray) -> RoughInverse:
        size = self._size
        jumps = compressed((size, size + 1), self._rows, self._columns, weights)[:, :size]
        return RoughInverse(sparse.eye_array(size, format="csr") - jumps)
