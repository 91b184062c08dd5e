"""Approximate solutions of large sparse systems, in doubles. Nothing here is proven: callers check what they get."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

Approximation = Callable[[np.ndarray], np.ndarray]

# Speed, all of these.
GMRES_TOLERANCE = 1e-7
_GMRES_STEPS, _GMRES_RESTARTS = 60, 6
_LARGEST_FACTORED_AT_ONCE = 3000
# The residual to aim for in the expected numbers of jumps, well within the 1/2 that a proof needs.
_JUMPS_TOLERANCE = 0.2


class IllConditioned(Exception):
    """Doubles cannot even point in the right direction."""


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


def _gauss_seidel(matrix: sparse.csr_array) -> Approximation:
    """A pass forwards and one backwards, for a unit diagonal. Factoring a triangle fills nothing in."""
    plain = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0, "relax": 1, "panel_size": 1}
    lower, upper = (linalg.splu(sparse.tril(part).tocsc(), **plain) for part in (matrix, matrix.T))
    return lambda vector: upper.solve(lower.solve(vector), "T")


class RoughInverse:
    """Of a square matrix with a unit diagonal: by GMRES while it is `iterative`, and else by factoring it."""

    def __init__(self, square: sparse.csr_array) -> None:
        self._square, self._size = square, square.shape[0]
        self.iterative = self._size > _LARGEST_FACTORED_AT_ONCE

    @cached_property
    def _preconditioner(self) -> Approximation:
        return _gauss_seidel(self._square)

    @cached_property
    def _factored(self) -> Approximation:
        # An M-matrix needs no pivoting, which lets the ordering do its work.
        return linalg.splu(self._square.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve

    def __call__(self, right: np.ndarray, tolerance: float = GMRES_TOLERANCE) -> np.ndarray:
        try:
            if self.iterative:
                solution = krylov(self._square.dot, self._size, tolerance, self._preconditioner)(right)
            else:
                solution = self._factored(right)
        except RuntimeError:
            raise IllConditioned from None
        if not np.isfinite(solution).all():
            raise IllConditioned
        return solution

    @cached_property
    def jumps(self) -> np.ndarray:
        """The row sums of the inverse: for a chain, the expected number of jumps from each state."""
        return self(np.ones(self._size), _JUMPS_TOLERANCE / math.sqrt(self._size))


class RoughInverses:
    """One for each distinct matrix, so that systems which differ only in their sources share the work."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, ...], RoughInverse] = {}

    def of(self, square: sparse.csr_array) -> RoughInverse:
        # If checksums collide, the proposals are bad and fail their check.
        key = (square.shape[0], *(zlib.crc32(part.data) for part in (square.indptr, square.indices, square.data)))
        return self._known.setdefault(key, RoughInverse(square))
