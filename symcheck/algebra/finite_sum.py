"""Sums whose number of terms depends on the parameters, as SymPy expressions that behave."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck.budget import checkpoint


class FiniteSum(sympy.Sum):
    """A `sympy.Sum` over one index, which is empty if its limits are reversed.

    It writes itself out as soon as its limits are numbers: SymPy's own evaluation stops at the first tiny term,
    and works on inner sums before it knows their limits.
    """

    def __new__(cls, summand: Expr, limits: Any) -> Expr:
        summand, (index, low, high) = sympy.S(summand), map(sympy.S, limits)
        if summand == 0:
            return summand
        if low.is_Integer and high.is_Integer:
            terms = []
            for value in range(low, high + 1):
                checkpoint()
                terms.append(summand.xreplace({index: sympy.Integer(value)}))
            return sympy.Add(*terms)
        total = Expr.__new__(cls, summand, sympy.Tuple(index, low, high))
        total.is_commutative = True
        return total

    def doit(self, **_: Any) -> Expr:
        return self

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        """The limits are whole numbers, so this is the derivative wherever they do not jump."""
        if symbol in self.variables:
            return sympy.S.Zero
        slope = self.function.diff(symbol)
        return FiniteSum(min(slope, gathered(slope), key=sympy.count_ops), self.limits[0])

    def _eval_simplify(self, **_: Any) -> Expr:
        return self

    def _eval_nseries(self, *_: Any, **__: Any) -> Expr:
        raise NotImplementedError("SymPy cannot expand a sum whose number of terms is open; pick a piece with assume=")

    _eval_as_leading_term = _eval_nseries


def gathered(expr: Expr) -> Expr:
    """With common factors in front, and in the form that SymPy would give it if it were built again."""
    return sympy.bottom_up(sympy.factor_terms(expr), lambda node: node.func(*node.args))


def indices_in(expressions: Iterable[Expr]) -> set[Symbol]:
    """Those that sums in the expressions run over."""
    return {total.variables[0] for expr in expressions for total in expr.atoms(FiniteSum)}
