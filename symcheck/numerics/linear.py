"""Large sparse linear systems to any precision: corrections in doubles, residuals in exact integers."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from symcheck.numerics.matrices import RationalMatrix, magnitude, to_doubles, to_integers
from symcheck.progress import report

Approximation = Callable[[np.ndarray], np.ndarray]

# Speed: whatever doubles propose is judged by its exact residual.
_LARGEST_FACTORED_AT_ONCE = 3000
_GMRES_TOLERANCE, _GMRES_STEPS, _GMRES_RESTARTS = 1e-7, 60, 6
# Speed: the residual to aim for, in units, and how far above its aim one may stall and still be of use.
_RESIDUAL_AIM, _STALL_FACTOR = 4, 1 << 24
# Speed: the fixed-point unit of expected numbers of jumps. One that is too coarse fails the check in `amplification`.
_ONE_JUMP = 1 << 32


class IllConditioned(Exception):
    """Doubles cannot even point in the right direction."""


def refined(
    residual: Callable[[np.ndarray], np.ndarray], approximate: Approximation, size: int, tolerance: int
) -> tuple[np.ndarray, int]:
    """Integers x whose residual is at most `tolerance` or stops shrinking, and that residual's size.

    `approximate(r)` gives, in doubles, the change of x that removes the residual r.
    """
    solution = np.zeros(size, dtype=object)
    remainder = residual(solution)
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


def krylov(
    apply: Approximation, size: int, tolerance: float, preconditioner: Approximation | None = None
) -> Approximation:
    """An approximate inverse of `apply`, by GMRES."""
    operator = linalg.LinearOperator((size, size), apply, dtype=float)
    helper = linalg.LinearOperator((size, size), preconditioner, dtype=float) if preconditioner else None
    steps = min(size, _GMRES_STEPS)
    return lambda right: linalg.gmres(
        operator, right, rtol=tolerance, restart=steps, maxiter=_GMRES_RESTARTS, M=helper
    )[0]


def _gauss_seidel(matrix: sparse.csc_array) -> Approximation:
    """A pass forwards and one backwards, for a unit diagonal. Factoring a triangle fills nothing in."""
    plain = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
    lower, upper = (linalg.splu(sparse.tril(part).tocsc(), **plain) for part in (matrix, matrix.T))
    return lambda vector: upper.solve(lower.solve(vector), "T")


class Absorption:
    """Solves A [x; known] = 0 for x, where the first columns of A belong to x and its diagonal is negative."""

    def __init__(self, matrix: RationalMatrix) -> None:
        self._matrix = matrix
        self._size = matrix.shape[0]
        self._exits = -matrix.diagonal()
        self._iterative = self._size > _LARGEST_FACTORED_AT_ONCE

    @cached_property
    def _scaled(self) -> sparse.csr_array:
        """In doubles, with each row divided by its exit rate. An entry that is too large for a double is cut down."""
        values, exits = self._matrix.values.astype(object), self._exits[self._matrix.rows]
        try:
            ratios = values / exits
        except OverflowError:
            largest = exits * int(sys.float_info.max)
            ratios = np.clip(values, -largest, largest) / exits
        return self._matrix.with_values(ratios.astype(float))

    @cached_property
    def _inverse(self) -> Approximation:
        square = -self._scaled[:, : self._size].tocsc()
        try:
            if self._iterative:
                return krylov(square.dot, self._size, _GMRES_TOLERANCE, _gauss_seidel(square))
            # An M-matrix needs no pivoting, which lets the ordering do its work.
            return linalg.splu(square, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
        except RuntimeError:
            raise IllConditioned from None

    def rough(self, known: np.ndarray) -> np.ndarray:
        """In doubles, with no bound."""
        solution = self._inverse(self._scaled[:, self._size :] @ known)
        if not np.isfinite(solution).all():
            raise IllConditioned
        return solution

    def solve(self, known: np.ndarray, source: np.ndarray | int = 0) -> tuple[np.ndarray, int]:
        """Integers x, and a bound on |A [x; known] + source| in each row, relative to that row's diagonal entry."""

        def residual(solution: np.ndarray) -> np.ndarray:
            return (self._matrix.times(np.concatenate([solution, known])) + source) // self._exits

        while True:
            try:
                solution, left = refined(residual, self._inverse, self._size, _RESIDUAL_AIM)
                return solution, left + 1  # the residual was rounded down
            except IllConditioned:
                if not self._iterative:
                    raise
                self._iterative = False
                self.__dict__.pop("_inverse", None)

    @cached_property
    def amplification(self) -> int:
        """A proven bound on the error of x per unit of residual: the expected number of jumps, for a chain."""
        comparison = self._matrix.comparison()
        solver = self if np.array_equal(comparison.values, self._matrix.values) else Absorption(comparison)
        nothing = np.zeros(self._matrix.shape[1] - self._size, dtype=object)
        jumps, left = solver.solve(nothing, self._exits * _ONE_JUMP)
        # Proof: a positive h with -A h >= 1/2 shows that the inverse of -A is nonnegative and at most 2 h.
        if 2 * left > _ONE_JUMP or jumps.min() <= 0:
            raise IllConditioned
        return 2 * (magnitude(jumps) // _ONE_JUMP + 1)

    @cached_property
    def spread(self) -> int:
        """A bound on each row's absolute sum, relative to its diagonal entry."""
        return magnitude(self._matrix.absolute_row_sums() // self._exits) + 1
