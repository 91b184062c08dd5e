"""The two operations for values that may be far too small for a common unit. Vectors are arrays of balls."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from symcheck.equations.cells import CellEquations
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.relative import RelativeExponential
from symcheck.numerics.untimed import UntimedEquations
from symcheck.solvers.one_clock.dense_backends import BallBackend
from symcheck.solvers.one_clock.sparse_backend import SparseBackend

# Speed: the order beyond which a linear system goes to the sparse back end.
_LARGEST_IN_BALLS = 40


class RelativeBackend(BallBackend):
    """For systems without cycles of resets. Each transient value has an error that is small beside itself."""

    def __init__(self, exponential: RelativeExponential, sparse: SparseBackend) -> None:
        super().__init__()
        self._exponential, self._sparse = exponential, sparse

    def transient(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        return self._exponential.apply(equations.matrix(), inputs, equations.wanted)

    def absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        if equations.size > _LARGEST_IN_BALLS:
            with suppress(IllConditioned):
                return self._sparse_absorption(equations, inputs)
        return super().absorption(equations, inputs)

    def _sparse_absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        """With several inputs, the error is small only beside the largest."""
        sparse = self._sparse
        if len(inputs) == 1:
            untimed = UntimedEquations(equations.matrix(), equations.wanted, sparse.inverses)
            return np.array(untimed.enclose(sparse.bits, None)) * inputs[0]
        unit = max(ball.abs_upper() for ball in inputs)
        known = FixedVector.of_balls(inputs / unit if unit > 0 else inputs, sparse.bits)
        if sparse.signed:  # Proof: a relative error does not pass through a subtraction
            known = FixedVector(known.units, 0.0, known.worst_error())
        return np.array(sparse.absorption(equations, known).balls(sparse.bits)) * unit
