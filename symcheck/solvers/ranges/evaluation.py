"""A plan on a box, from enclosures of its systems' solutions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from flint import arb
from sympy import Expr

from symcheck.algebra.taylor import Expansion, Jet
from symcheck.equations.system import System
from symcheck.numerics.varying import ANYTHING, INFINITY, ZERO, Varying
from symcheck.plans.evaluation import Evaluator
from symcheck.plans.outputs import Output, Range
from symcheck.plans.plan import Plan, Solve
from symcheck.solvers.interval_evaluators import leading
from symcheck.solvers.ranges.box import Box, over

_ENDS = {Range.PROBABILITY: (ZERO, arb(1)), Range.NOT_NEGATIVE: (ZERO, INFINITY), Range.REAL: (-INFINITY, INFINITY)}


def in_range(value: Varying, known: Range) -> Varying:
    return value.within(*_ENDS[known])


def unknown_solutions(plan: Plan) -> dict[Solve, list[Varying]]:
    """With these, the outputs' ranges are all that is used."""
    counts = (len(system.starts) * len(expansion.indices()) for system, expansion in plan.solves)
    return {solve: [ANYTHING] * count for solve, count in zip(plan.solves, counts, strict=True)}


class BoxEvaluator(Evaluator):
    """`solutions` has the value of each start, for one multi-index after the other."""

    def __init__(self, box: Box, solutions: Mapping[Solve, Sequence[Varying]]) -> None:
        super().__init__()
        self._variables, self._given = box.variables(), solutions

    def number(self, value: Expr) -> Varying:
        return over(value, self._variables)

    def solve(self, system: System, expansion: Expansion) -> list[Jet]:
        return self.by_start(self._given[system, expansion], [1] * len(expansion.indices()), expansion)

    def series(self, output: Output, expansion: Expansion) -> Jet:
        jet = super().series(output, expansion)
        origin = next(iter(jet.coefficients))
        return Jet({**jet.coefficients, origin: in_range(jet.value, output.range)})

    def extreme(self, candidates: Sequence[Jet], largest: bool) -> Jet:
        leaders = leading(candidates, [candidate.value for candidate in candidates], largest)
        if len(leaders) == 1:
            return leaders[0]

        def joined(values: list[Varying], are_values: bool) -> Varying:
            best = max if largest else min
            lower, upper = (best, best) if are_values else (min, max)
            return Varying.between(lower(value.low for value in values), upper(value.high for value in values))

        indices = leaders[0].coefficients
        return Jet({index: joined([jet.coefficients[index] for jet in leaders], not any(index)) for index in indices})
