"""The one evaluator of outputs. Formulas, balls and mpmath numbers differ only in how they solve a system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from operator import add, mul
from typing import Any

from sympy import Expr, nan, zoo

from symcheck.algebra.taylor import Expansion, Jet
from symcheck.equations.system import System
from symcheck.plans.outputs import Coefficient, Constant, Extreme, Output, Product, Quotient, Solution, Sum
from symcheck.plans.plan import Plan, Solve
from symcheck.product.acceptance import SingularError


class Evaluator(ABC):
    """Every node is evaluated as a Taylor series in the variables of the Coefficient nodes above it."""

    def __init__(self) -> None:
        self._solutions: dict[Solve, Sequence[Jet]] = {}
        self._known: dict[tuple[Output, Expansion], Jet] = {}

    @abstractmethod
    def number(self, value: Expr) -> Any:
        """A rational function, in this arithmetic."""

    @abstractmethod
    def solve(self, system: System, expansion: Expansion) -> Sequence[Jet]:
        """The series of the value of each start."""

    @abstractmethod
    def extreme(self, candidates: Sequence[Jet], largest: bool) -> Jet:
        """The series with the largest constant term, or the smallest."""

    def values(self, plan: Plan) -> list[Any]:
        return [self.series(output, Expansion()).value for output in plan.outputs]

    def series(self, output: Output, expansion: Expansion) -> Jet:
        if isinstance(output, Solution):
            if (output.system, expansion) not in self._solutions:
                self._solutions[output.system, expansion] = self.solve(output.system, expansion)
            return self._solutions[output.system, expansion][output.start]
        if (output, expansion) not in self._known:
            self._known[output, expansion] = self._computed(output, expansion)
        return self._known[output, expansion]

    def _computed(self, output: Output, expansion: Expansion) -> Jet:
        if isinstance(output, Constant):
            series = Jet.of(output.value, expansion)
            if any(value.has(zoo, nan) for value in series.coefficients.values()):
                raise SingularError
            return series.map(self.number)
        if isinstance(output, Coefficient):
            return self.series(output.operands[0], expansion.after(output.variable, output.order)).part(output.power)
        operands = [self.series(operand, expansion) for operand in output.operands]
        match output:
            case Sum():
                return reduce(add, operands)
            case Product():
                return reduce(mul, operands)
            case Quotient():
                return operands[0] / operands[1]
            case Extreme():
                return self.extreme(operands, output.largest)
        raise TypeError(output)

    def by_start(self, values: Sequence[Any], scales: Sequence[Expr], expansion: Expansion) -> list[Jet]:
        """From the solution of a differentiated system, and its scales, to the series of the original's starts."""
        count, every = len(values) // len(scales), expansion.indices()
        copies = [values[copy * count : (copy + 1) * count] for copy in range(len(scales))]
        unscaled = [
            own if scale == 1 else [value / self.number(scale) for value in own]
            for own, scale in zip(copies, scales, strict=True)
        ]
        return [Jet(dict(zip(every, coefficients, strict=True))) for coefficients in zip(*unscaled, strict=True)]
