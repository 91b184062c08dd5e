"""Plans evaluated once, at one precision: in FLINT's balls, and in mpmath's intervals."""

from __future__ import annotations

import operator
from abc import abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeVar

from flint import arb
from sympy import Expr, oo

from symcheck.algebra.taylor import Expansion, Jet
from symcheck.equations.system import System
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import to_ball
from symcheck.plans.evaluation import Evaluator
from symcheck.plans.plan import Solve
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.mpmath_backend import MpmathBackend
from symcheck.solvers.prepared_system import PreparedSystem

Item = TypeVar("Item")


class _NumericEvaluator(Evaluator):
    """In an arithmetic of intervals, in which `a > b` is true only if it is certain."""

    def __init__(self, systems: dict[Solve, PreparedSystem]) -> None:
        super().__init__()
        self._systems = systems

    @abstractmethod
    def _starts(self, system: PreparedSystem) -> list[Any]: ...

    @abstractmethod
    def _hull(self, first: Any, second: Any) -> Any: ...

    def solve(self, system: System, expansion: Expansion) -> list[Jet]:
        own = self._systems[system, expansion]
        return self.by_start(self._starts(own), own.scales, expansion)

    def extreme(self, candidates: Sequence[Jet], largest: bool) -> Jet:
        """The hull of all that may be it."""
        leader = leading(candidates, [candidate.value for candidate in candidates], largest)
        return Jet({i: reduce(self._hull, (jet.coefficients[i] for jet in leader)) for i in leader[0].coefficients})


def leading(items: Sequence[Item], intervals: Sequence[Any], largest: bool) -> list[Item]:
    """The items whose interval may hold the largest value, or the smallest."""
    beats = operator.gt if largest else operator.lt
    champion = reduce(lambda best, other: other if beats(other, best) else best, intervals)
    return [item for item, own in zip(items, intervals, strict=True) if not beats(champion, own)]


class BallEvaluator(_NumericEvaluator):
    def __init__(self, systems: dict[Solve, PreparedSystem], bits: int, quick: bool) -> None:
        super().__init__(systems)
        self._bits, self._quick = bits, quick

    def number(self, value: Expr) -> arb:
        return arb(float(value)) if value in (oo, -oo) else to_ball(value)

    def _starts(self, system: PreparedSystem) -> list[arb]:
        return system.enclose(self._bits, self._quick)

    def _hull(self, first: arb, second: arb) -> arb:
        return first.union(second)


class MpmathEvaluator(_NumericEvaluator):
    def __init__(self, systems: dict[Solve, PreparedSystem], backend: MpmathBackend) -> None:
        super().__init__(systems)
        self._backend = backend

    def number(self, value: Expr) -> Any:
        return self._backend.number(value)

    def _starts(self, system: PreparedSystem) -> list[Any]:
        if system.irrational:
            raise NoAnswerError("the mpmath engine does not take the transform of a reward on jumps")
        return list(solve_one_clock(system.system, self._backend, system.schedule))

    def _hull(self, first: Any, second: Any) -> Any:
        return first.ctx.mpf([min(first.a, second.a), max(first.b, second.b)])
