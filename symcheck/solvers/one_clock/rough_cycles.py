"""A cycle of resets in plain doubles, to propose solutions. Nothing here is proven."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from symcheck.equations.cells import CellEquations
from symcheck.numerics.krylov import IllConditioned, minimal_residual, preconditioned
from symcheck.numerics.proposals import RoughInverse
from symcheck.solvers.one_clock.algorithm import CyclePass

# Speed: a pass is cut off so many bits below the smallest unknown, where the rounding of doubles hides it.
_BITS = 56
# Speed: memoryless intervals can make rare events far likelier. By more than this factor, they are no help.
_MOST_DISTORTION = 1e6


@dataclass(frozen=True)
class _Doubles:
    """Solves cells to about 2^-bits, given the `Exponential` or the `Absorption` of each."""

    operators: Mapping[CellEquations, Any]
    bits: int

    def filled(self, size: int, value: int) -> np.ndarray:
        return np.full(size, float(value))

    def transient(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        if not inputs.any():
            return inputs[equations.wanted]
        return self.operators[equations].rough(inputs, equations.wanted, self.bits)

    def absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        return self.operators[equations].rough(inputs)[equations.wanted]


class RoughCycle:
    """Inverts I - A, where A is the linear part of a pass.

    Alone, GMRES would take a step for each pass that a run needs to get anywhere. The same cells with memoryless
    intervals are one sparse matrix, whose inverse carries values all the way at once.
    """

    def __init__(self, cycle_pass: CyclePass, operators: Mapping[CellEquations, Any]) -> None:
        self._pass, self._operators = replace(cycle_pass, known=None), operators

    def inverse(self, right: np.ndarray, sizes: np.ndarray, tolerance: float) -> np.ndarray:
        """The unknowns, in `right` and in the result, are measured in units of their `sizes`."""
        cells = _Doubles(self._operators, _BITS + round(math.log2(sizes.max()) - math.log2(sizes.min())))

        def apply(vector: np.ndarray) -> np.ndarray:
            return vector - self._pass(cells, vector * sizes, True) / sizes

        def helper(vector: np.ndarray) -> np.ndarray:
            return self._memoryless_solution(vector * sizes) / sizes

        with suppress(IllConditioned):
            ones = np.ones(len(right))
            if helper(ones).max() <= _MOST_DISTORTION * self._memoryless_solution(ones).max():
                return preconditioned(apply, helper, right, tolerance)
        return minimal_residual(apply, right, tolerance)

    def _memoryless_solution(self, right: np.ndarray) -> np.ndarray:
        inverse, reading, positions = self._memoryless
        return right + inverse.step(reading @ right)[positions]

    @cached_property
    def _memoryless(self) -> tuple[RoughInverse, sparse.csr_array, np.ndarray]:
        """The same cells as one linear system, with an exponential time in place of each interval.

        Returns its inverse, the terms by which it reads the unknowns, and their positions in it.
        """
        group = self._pass.group
        vertices = np.concatenate([equations.vertices for equations in group.members])
        parts = [self._memoryless_cell(equations) for equations in group.members]
        reading = sparse.vstack([reads for _, reads in parts], format="csr")
        square = sparse.block_diag([own for own, _ in parts], format="csr") - reading[:, vertices]
        order = np.argsort(vertices)
        positions = order[np.searchsorted(vertices, group.unknowns, sorter=order)]
        diagonal = square.diagonal()
        if not diagonal.min() > 0:
            raise IllConditioned
        by_diagonal = sparse.diags_array(1 / diagonal)
        return RoughInverse(sparse.csr_array(by_diagonal @ square)), by_diagonal @ reading[:, group.unknowns], positions

    def _memoryless_cell(self, equations: CellEquations) -> tuple[sparse.csr_array, sparse.csr_array]:
        """L and R, for the equations L times the cell's own values = R times the values of the system."""
        operator, size = self._operators[equations], equations.size
        if equations.timed:
            matrix = operator.matrix.with_values((operator.matrix.values / operator.matrix.denominator).astype(float))
        else:
            matrix = operator.scaled
        own, reads = -matrix[:, :size], matrix[:, size:]
        if equations.timed:
            # A state that jumps only out of the cell then sees the interval end as often as it truly does.
            ending = sparse.diags_array(1 / special.exprel(np.maximum(own.sum(axis=1), 0)))
            own, reads = own + ending, sparse.hstack([ending, reads], format="csr")
        return own, sparse.csr_array(
            (reads.data, equations.inputs[reads.indices], reads.indptr), shape=(size, self._pass.size)
        )
