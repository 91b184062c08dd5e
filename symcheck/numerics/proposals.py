"""Approximate solutions of large sparse systems, in doubles. Nothing here is proven: callers check what they get."""

from __future__ import annotations

import math
import zlib
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from symcheck.numerics.graphs import breadth
from symcheck.numerics.krylov import Approximation, IllConditioned, preconditioned

# Speed, all of these.
GMRES_TOLERANCE = 1e-7
_GMRES_RESTART = 60
_LARGEST_FACTORED_AT_ONCE = 3000
# A larger matrix is factored if its graph is like a line or a plane: its breadth, squared, is at most so many rows.
_FLATNESS = 16
# The residual to aim for in the expected numbers of jumps, well within the 1/2 that a proof needs.
_JUMPS_TOLERANCE = 0.2


def _factors(matrix: sparse.sparray, ordering: str, panel_size: int = 4) -> linalg.SuperLU:
    # Speed: with relaxed supernodes, SuperLU can take minutes over a grid that it otherwise factors in a moment.
    return linalg.splu(matrix.tocsc(), permc_spec=ordering, diag_pivot_thresh=0.0, relax=1, panel_size=panel_size)


def _gauss_seidel(matrix: sparse.csr_array) -> Approximation:
    """A pass forwards and one backwards, for a unit diagonal. Factoring a triangle fills nothing in."""
    lower, upper = (_factors(sparse.tril(part), "NATURAL", panel_size=1) for part in (matrix, matrix.T))
    return lambda vector: upper.solve(lower.solve(vector), "T")


class RoughInverse:
    """Of a square matrix with a unit diagonal: by GMRES while it is `iterative`, and else by factoring it."""

    def __init__(self, square: sparse.csr_array) -> None:
        self._square, self._size = square, square.shape[0]

    @cached_property
    def iterative(self) -> bool:
        return self._size > _LARGEST_FACTORED_AT_ONCE and breadth(self._square) ** 2 > _FLATNESS * self._size

    @cached_property
    def _swept(self) -> Approximation:
        """Two sweeps for each step of GMRES take no longer in all than one, and a third less memory."""
        sweep, square = _gauss_seidel(self._square), self._square

        def twice(right: np.ndarray) -> np.ndarray:
            first = sweep(right)
            return first + sweep(right - square @ first)

        return twice

    @cached_property
    def _factored(self) -> Approximation:
        # An M-matrix needs no pivoting, which lets the ordering do its work.
        return _factors(self._square, "MMD_AT_PLUS_A").solve

    def step(self, right: np.ndarray) -> np.ndarray:
        """Linear in `right`, and cheap: a preconditioner."""
        try:
            solution = self._swept(right) if self.iterative else self._factored(right)
        except RuntimeError:
            raise IllConditioned from None
        if not np.isfinite(solution).all():
            raise IllConditioned
        return solution

    def __call__(self, right: np.ndarray, tolerance: float = GMRES_TOLERANCE) -> np.ndarray:
        if self.iterative:
            return preconditioned(self._square.dot, self.step, right, tolerance, _GMRES_RESTART)
        return self.step(right)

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
