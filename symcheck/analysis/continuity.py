"""Whether a result can jump between two values of a parameter."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Expansion
from symcheck.analysis.task import Task
from symcheck.equations.system import System
from symcheck.errors import SymcheckError
from symcheck.plans.outputs import Constant
from symcheck.plans.plan import Plan
from symcheck.solvers.verdicts import compare
from symcheck.syntax.arithmetic import rational


class Continuity:
    """A result is continuous while its graphs stay the same and no divisor passes 0."""

    def __init__(self, task: Task, symbol: Symbol) -> None:
        self._task, self._symbol = task, symbol
        shaping: set[Expr] = set()
        for question, bindings in task.question.parts(task.bindings):
            gaps = [first - second for first, second in combinations(dict.fromkeys(question.bounds), 2)]
            amounts = (amount for reward in question.rewards for amount in reward.values)
            shaping.update(map(bindings.at_point, (*question.chain.rates, *question.bounds, *gaps, *amounts)))
        with suppress(SymcheckError):  # a nested operator has no plan until the symbol has a value
            shaping.update(1 / sympy.denom(node.value) for node, _ in task.plan.nodes() if isinstance(node, Constant))
        parts = (part for expr in shaping if expr.has(symbol) for part in expr.as_numer_denom())
        factors = {factor for part in parts for factor, _ in sympy.factor_list(part)[1]}
        self._critical = [sympy.Poly(factor) for factor in factors if factor.free_symbols == {symbol}]

    def special_points(self) -> set[Fraction]:
        """The rational ones at which the graph may change."""
        return {rational(-factor.TC() / factor.LC()) for factor in self._critical if factor.degree() == 1}

    def between(self, low: Fraction, high: Fraction) -> bool:
        if low == high:
            return True
        if any(factor.count_roots(sympy.Rational(low), sympy.Rational(high)) for factor in self._critical):
            return False
        return self._decisions(low) == self._decisions(high)

    def _decisions(self, at: Fraction) -> object:
        """Where the nested operators hold, the signs of the divisors, and the shapes of the systems."""
        here = self._task.at({self._symbol: at})
        signs = compare(Plan(here.plan.doubtful_divisors()), Fraction(0), here.budget)
        nested = [question.nested_verdicts(bindings) for question, bindings in here.question.parts(here.bindings)]
        return (
            nested,
            [comparison and comparison.sign for comparison in signs],
            [_shape(*solve) for solve in here.plan.solves],
        )


def _shape(system: System, expansion: Expansion) -> object:
    """With several clocks it changes where two sums of bounds meet, though no two bounds do."""
    if system.horizon is None:
        return (system.terms.column.tobytes(), system.ends.column.tobytes()) if system.live_clocks > 1 else None
    if not system.origin or not any(edge.at for edge in system.origin.graph.product.edges):
        return None
    # A run may be accepted at a moment that `at` edges fix, which is in time or not.
    origin = dict.fromkeys(expansion.variables, sympy.S.Zero)
    delays = {length.xreplace(origin) for cell in system.used_cells() for length in cell.durations} - {0}
    return _sums_up_to(system.horizon.xreplace(origin), sorted(delays, reverse=True))


def _sums_up_to(limit: Expr, delays: Sequence[Expr]) -> int:
    """In how many ways the delays can be added, with repeats, to at most the limit."""
    if not delays:
        return 1
    most = int(limit / delays[0])
    if len(delays) == 1:
        return most + 1
    return sum(_sums_up_to(limit - count * delays[0], delays[1:]) for count in range(most + 1))
