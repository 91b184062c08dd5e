"""The length of an expression."""

from __future__ import annotations

from sympy import Expr


def operations(expr: Expr) -> int:
    """The number of operations as it is printed. Close to SymPy's `count_ops`, in a twentieth of the time."""
    return _unsigned(expr) + _is_negated(expr)


def _is_negated(expr: Expr) -> bool:
    if expr.is_Add:
        return all(map(_is_negated, expr.args))
    first = expr.args[0] if expr.is_Mul else expr
    return bool(first.is_Rational and first.p < 0)


def _unsigned(expr: Expr) -> int:
    if expr.is_Add:
        return len(expr.args) - 1 + sum(map(_unsigned, expr.args))
    if not (expr.is_Mul or expr.is_Pow or expr.is_Rational):
        return 0 if expr.is_Atom else 1 + sum(map(_unsigned, expr.args))  # the sign in exp(-x) is hardly seen
    above = below = inside = 0
    for factor in expr.args if expr.is_Mul else (expr,):
        if factor.is_Rational:
            above, below = above + (abs(factor.p) != 1), below + (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Rational:
            above, below = above + (factor.exp.p > 0), below + (factor.exp.p < 0)
            inside += operations(factor.base) + (factor.exp != -1)
        else:
            above += 1
            inside += 1 + sum(map(operations, factor.args)) if factor.is_Pow else operations(factor)
    return inside + max(above - 1, 0) + below
