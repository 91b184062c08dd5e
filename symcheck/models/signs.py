"""Proofs of sign for rational functions of positive parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.solvers.simplex import InfeasibleLPError, linprog

from symcheck.syntax.arithmetic import expanded_lengths, vanishes

_MOST_TERMS = 2000  # tunes speed: the sign of a longer expansion is left unproven


def never_negative(expr: Expr, facts: Sequence[Expr] = ()) -> bool:
    """Whether expr >= 0 follows from positive parameters and from every fact being >= 0. False means unproven."""
    coefficient, rest = expr.as_coeff_Mul()
    if rest == 1 or (not facts and _is_monomial(rest)):
        return bool(coefficient.p >= 0)
    target = _coefficients(expr)
    if target is None:
        return False
    if all(value >= 0 for value in target.values()):
        return True
    usable = [known for known in map(_coefficients, facts) if known]
    if not usable:
        return False
    # Farkas: take multiples of the facts away until no negative coefficient is left.
    monomials = list({monomial: None for polynomial in (target, *usable) for monomial in polynomial})
    columns = sympy.Matrix([[known.get(monomial, 0) for known in usable] for monomial in monomials])
    room = sympy.Matrix([target.get(monomial, 0) for monomial in monomials])
    try:
        _, multiples = linprog(sympy.zeros(1, len(usable)), columns, room)
    except InfeasibleLPError:
        return False
    return all(value >= 0 for value in [*multiples, *(room - columns * sympy.Matrix(multiples))])


def is_negative(expr: Expr) -> bool:
    """Whether it is proven never to be positive, and is not always 0."""
    if expr.is_Rational:
        return bool(expr.p < 0)
    return never_negative(-expr) and not vanishes(expr)


def _is_monomial(expr: Expr) -> bool:
    return all(factor.as_base_exp()[0].is_Symbol for factor in sympy.Mul.make_args(expr))


def _coefficients(expr: Expr) -> dict[Expr, Expr] | None:
    """A polynomial with the sign of `expr`, by monomial; None if there is no small one."""
    if math.prod(expanded_lengths(expr)) > _MOST_TERMS:
        return None
    numerator, denominator = expr.as_numer_denom()
    if any(value < 0 for value in denominator.expand().as_coefficients_dict().values()):
        numerator *= denominator
    return dict(numerator.expand().as_coefficients_dict())
