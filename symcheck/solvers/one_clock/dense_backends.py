"""The two operations on dense matrices: in any arithmetic, and in FLINT's balls."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from symcheck.algebra import elimination
from symcheck.equations.cells import CellEquations
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import NeedsPrecision, to_ball
from symcheck.progress import report
from symcheck.solvers.one_clock.algorithm import CyclePass

# Speed: where sparse elimination takes over, and where it gives up. Balls carry their own proof either way.
_LARGEST_DENSE_SOLVE = 300
_MOST_ELIMINATION_STEPS = 20_000_000


class DenseBackend(ABC):
    """For systems whose weights are Fractions. Vectors are arrays of the back end's own numbers."""

    def __init__(self) -> None:
        self._transfers: dict[CellEquations, Any] = {}

    @abstractmethod
    def number(self, value: Fraction | int) -> Any: ...

    @abstractmethod
    def matrix(self, rows: list[list[Any]]) -> Any: ...

    @abstractmethod
    def exponential(self, matrix: Any) -> Any: ...

    @abstractmethod
    def solution(self, matrix: Any, right: Any) -> Any: ...

    def filled(self, size: int, value: int) -> np.ndarray:
        return np.array([self.number(value)] * size, dtype=object)

    def _generator(self, equations: CellEquations) -> list[list[Any]]:
        report("dense linear algebra", 0)
        rows = [[self.number(0)] * equations.width for _ in range(equations.width)]
        for row, column, value in equations.matrix().entries():
            rows[row][column] = self.number(value)
        return rows

    def transient(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        if equations not in self._transfers:
            self._keep(equations, self.exponential(self.matrix(self._generator(equations))))
        return self._applied(equations, inputs)

    def absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        if equations not in self._transfers:
            rows = self._generator(equations)[: equations.size]
            inner = [[-entry for entry in row[: equations.size]] for row in rows]
            exits = [row[equations.size :] for row in rows]
            self._keep(equations, self.solution(self.matrix(inner), self.matrix(exits)))
        return self._applied(equations, inputs)

    def _keep(self, equations: CellEquations, transfer: Any) -> None:
        rows = transfer.tolist()
        self._transfers[equations] = self.matrix([rows[row] for row in equations.wanted])

    def _applied(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        return _column(self._transfers[equations] * self.matrix([[value] for value in inputs]))

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> np.ndarray:
        columns = []
        for unknown in range(size):
            unit = self.filled(size, 0)
            unit[unknown] = self.number(1)
            columns.append(unit - cycle_pass(self, unit, True))
        constant = cycle_pass(self, self.filled(size, 0), False)
        return _column(
            self.solution(self.matrix(np.array(columns).T.tolist()), self.matrix([[value] for value in constant]))
        )


def _column(matrix: Any) -> np.ndarray:
    return np.array([row[0] for row in matrix.tolist()], dtype=object)


class BallBackend(DenseBackend):
    """At FLINT's working precision."""

    def number(self, value: Fraction | int) -> arb:
        return to_ball(value)

    def matrix(self, rows: list[list[Any]]) -> arb_mat:
        return arb_mat(rows)

    def exponential(self, matrix: arb_mat) -> arb_mat:
        return matrix.exp()

    def solution(self, matrix: arb_mat, right: arb_mat) -> arb_mat:
        try:
            return matrix.solve(right)
        except ZeroDivisionError:
            raise NeedsPrecision from None

    def absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        """A large cell gets here only if it is too ill-conditioned for doubles; it stays sparse."""
        if equations.size <= _LARGEST_DENSE_SOLVE:
            return super().absorption(equations, inputs)
        pivots = dict.fromkeys(range(equations.size), arb(0))
        rows: dict[int, dict[Any, arb]] = {row: {} for row in pivots}
        for row, column, value in equations.matrix().entries():
            if column < equations.size:
                rows[row][column] = to_ball(value)
            else:
                rows[row][None] = rows[row].get(None, 0) + to_ball(value) * inputs[column - equations.size]
        steps = itertools.count()

        def counted(ball: arb) -> arb:
            report("sparse elimination", done := next(steps))
            if done > _MOST_ELIMINATION_STEPS:
                raise NoAnswerError(f"these {equations.size:,} equations are too ill-conditioned for their size")
            return ball

        solved = elimination.solve(pivots, rows, equations.wanted.tolist(), counted)
        return np.array([solved[row].get(None, arb(0)) for row in equations.wanted.tolist()], dtype=object)
