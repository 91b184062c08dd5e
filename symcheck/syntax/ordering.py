"""The order in which a book writes the terms of a sum and the factors of a product.

A symbol does not know whether it is a rate, a count or a time, so the custom of its name decides.
A wrong guess changes only the order.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import IntEnum

import sympy
from sympy import Expr, Symbol

_COUNT = re.compile(r"[NKn]")
_TIME = re.compile(r"(?:[tTDLRWx]|tau|τ)(?:_\w+|\d*)|(?i:\w*(?:time|timeout|delay|deadline|period|horizon))")


class _Rank(IntEnum):
    """Where a factor stands in a product."""

    NUMBER = 0
    COUNT = 1
    RATE = 2
    SUM_OF_RATES = 3
    TIME = 4
    SUM_WITH_TIMES = 5
    FUNCTION = 6


def _is_count(symbol: Symbol) -> bool:
    return bool(symbol.is_integer or _COUNT.fullmatch(symbol.name))


def _is_time(symbol: Symbol) -> bool:
    return bool(_TIME.fullmatch(symbol.name))


def reading_order(total: Expr) -> list[Expr]:
    """The terms of a sum: never a minus sign first if it can be helped, and by rising powers after a constant 1."""
    terms = total.as_ordered_terms()
    if sympy.S.One in terms and not _is_shifted_by_one(terms):
        return sorted(terms, key=lambda term: (term != 1, _degree(term)))
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def _is_shifted_by_one(terms: list[Expr]) -> bool:
    """Whether the sum is like k + 1 or T - D + 1, where the 1 stays last."""
    multiples = [term.as_coeff_Mul() for term in terms if term != 1]
    counts_or_times = all(unit.is_Symbol and (_is_count(unit) or _is_time(unit)) for _, unit in multiples)
    return counts_or_times and any(coefficient > 0 for coefficient, _ in multiples)


def _degree(term: Expr) -> float:
    """Of a monomial. Any other term comes after all monomials."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(term) if not factor.is_Number]
    if all(base.is_Symbol and power.is_Integer for base, power in powers):
        return sum(abs(int(power)) for _, power in powers)
    return float("inf")


def factor_order(factors: Iterable[Expr]) -> list[Expr]:
    """Numbers, counts, rates, times and then functions, as in 2 N λ (λ + μ) t exp(-λ t)."""
    return sorted(factors, key=_rank)


def _rank(factor: Expr) -> _Rank:
    base = factor.base if factor.is_Pow else factor
    if base.is_Number:
        return _Rank.NUMBER
    if base.is_Symbol:
        return _Rank.COUNT if _is_count(base) else _Rank.TIME if _is_time(base) else _Rank.RATE
    if not base.is_Add and not base.is_Mul:
        return _Rank.FUNCTION
    has_times = any(node.is_Function or (node.is_Symbol and _is_time(node)) for node in sympy.preorder_traversal(base))
    return _Rank.SUM_WITH_TIMES if has_times else _Rank.SUM_OF_RATES
