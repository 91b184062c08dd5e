"""The two operations on dense matrices: in any arithmetic, and in FLINT's balls."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from symcheck.algebra import elimination
from symcheck.equations.stages import Stage
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import NeedsPrecision, to_ball
from symcheck.progress import report
from symcheck.solvers.one_clock.algorithm import Sweep

_LARGEST_DENSE_SOLVE = 300
_MOST_ELIMINATION_STEPS = 20_000_000


class DenseBackend(ABC):
    """For systems whose weights are Fractions. Vectors are arrays of the back end's own numbers."""

    def __init__(self) -> None:
        self._transfers: dict[Stage, Any] = {}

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

    def _generator(self, stage: Stage) -> list[list[Any]]:
        report("dense linear algebra", 0)
        rows = [[self.number(0)] * stage.width for _ in range(stage.width)]
        for row, column, value in stage.matrix().entries():
            rows[row][column] = self.number(value)
        return rows

    def transient(self, stage: Stage, inputs: np.ndarray) -> np.ndarray:
        if stage not in self._transfers:
            self._keep(stage, self.exponential(self.matrix(self._generator(stage))))
        return self._applied(stage, inputs)

    def absorption(self, stage: Stage, inputs: np.ndarray) -> np.ndarray:
        if stage not in self._transfers:
            rows = self._generator(stage)[: stage.size]
            inner, exits = [[-x for x in row[: stage.size]] for row in rows], [row[stage.size :] for row in rows]
            self._keep(stage, self.solution(self.matrix(inner), self.matrix(exits)))
        return self._applied(stage, inputs)

    def _keep(self, stage: Stage, transfer: Any) -> None:
        rows = transfer.tolist()
        self._transfers[stage] = self.matrix([rows[row] for row in stage.wanted])

    def _applied(self, stage: Stage, inputs: np.ndarray) -> np.ndarray:
        return _column(self._transfers[stage] * self.matrix([[value] for value in inputs]))

    def fixed_point(self, sweep: Sweep, size: int) -> np.ndarray:
        columns = []
        for unknown in range(size):
            unit = self.filled(size, 0)
            unit[unknown] = self.number(1)
            columns.append(unit - sweep(self, unit, True))
        constant = sweep(self, self.filled(size, 0), False)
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

    def absorption(self, stage: Stage, inputs: np.ndarray) -> np.ndarray:
        """A large stage gets here only if it is too ill-conditioned for doubles; it stays sparse."""
        if stage.size <= _LARGEST_DENSE_SOLVE:
            return super().absorption(stage, inputs)
        pivots = dict.fromkeys(range(stage.size), arb(0))
        rows: dict[int, dict[Any, arb]] = {row: {} for row in pivots}
        for row, column, value in stage.matrix().entries():
            if column < stage.size:
                rows[row][column] = to_ball(value)
            else:
                rows[row][None] = rows[row].get(None, 0) + to_ball(value) * inputs[column - stage.size]
        steps = itertools.count()

        def counted(ball: arb) -> arb:
            report("sparse elimination", done := next(steps))
            if done > _MOST_ELIMINATION_STEPS:
                raise NoAnswerError(f"these {stage.size:,} equations are too ill-conditioned for their size")
            return ball

        solved = elimination.solve(pivots, rows, stage.wanted.tolist(), counted)
        return np.array([solved[row].get(None, arb(0)) for row in stage.wanted.tolist()], dtype=object)
