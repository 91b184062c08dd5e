"""The order in which a book writes the terms of a sum and the factors of a product.

A symbol does not know whether it is a rate, a count or a time, so the custom of its name decides.
A wrong guess changes only the order.
"""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

import sympy
from sympy import Expr

_COUNT = re.compile(r"[NKn]")
_TWO_DIGITS = re.compile(r"[0-9]{2}")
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


def _is_count(expr: Expr) -> bool:
    return bool(expr.is_Symbol and (expr.is_integer or _COUNT.fullmatch(expr.name)))


def _is_time(expr: Expr) -> bool:
    return bool(expr.is_Symbol and _TIME.fullmatch(expr.name))


def in_counting_order(parts: list[Expr]) -> list[Expr]:
    """The symbols and their powers change places so that a2 comes before a10. All else stays where it is."""

    def name(part: Expr) -> str | None:
        base = part.base if part.is_Pow else part
        return str(base.name) if base.is_Symbol else None

    def by_number(part: Expr) -> list[str | int]:
        return [int(run) if place % 2 else run for place, run in enumerate(re.split(r"([0-9]+)", name(part) or ""))]

    named = [part for part in parts if name(part)]
    if not any(_TWO_DIGITS.search(name(part) or "") for part in named):
        return parts
    counted = iter(sorted(named, key=by_number))
    return [next(counted) if name(part) else part for part in parts]


def reading_order(total: Expr) -> list[Expr]:
    """The terms of a sum: never a minus sign first if it can be helped, and by rising powers after a constant 1."""
    terms = total.as_ordered_terms()
    if all(term.is_Symbol for term in terms):
        return in_counting_order(terms)
    if sympy.S.One in terms and not _is_shifted_by_one(terms):
        return sorted(terms, key=lambda term: (term != 1, _degree(term)))
    if all(map(_what_shrinks, terms)):
        terms.sort(key=lambda term: _what_shrinks(term) or ())
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def _what_shrinks(term: Expr) -> tuple[int, list[str]] | None:
    """How many symbols a term has in its exponent, or else below the line, and which: 1/a + 1/b + 1/(a + b)."""
    factors = sympy.Mul.make_args(term)
    exponents = [factor.args[0] for factor in factors if factor.func is sympy.exp]
    parts = exponents or [factor.base for factor in factors if factor.is_Pow and factor.exp.is_negative]
    names = sorted(symbol.name for part in parts for symbol in part.free_symbols)
    return (len(names), names) if names else None


def common_denominator(total: Expr) -> int:
    """That of a sum such as a/2 + 3 b/2, which SymPy cannot keep as (a + 3 b)/2; otherwise 1."""
    denominators = {getattr(term.as_coeff_Mul()[0], "q", 1) for term in total.args}
    are_plain = all(term.is_Mul and term.as_coeff_Mul()[1].is_Symbol for term in total.args)
    return int(denominators.pop()) if are_plain and len(denominators) == 1 else 1


def _is_shifted_by_one(terms: list[Expr]) -> bool:
    """Whether the sum is like k + 1 or T - D + 1, where the 1 stays last."""
    multiples = [term.as_coeff_Mul() for term in terms if term != 1]
    counts_or_times = all(_is_count(unit) or _is_time(unit) for _, unit in multiples)
    return counts_or_times and any(coefficient > 0 for coefficient, _ in multiples)


def _degree(term: Expr) -> float:
    """Of a monomial. Any other term comes after all monomials."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(term) if not factor.is_Number]
    if all(base.is_Symbol and power.is_Integer for base, power in powers):
        return sum(abs(int(power)) for _, power in powers)
    return float("inf")


class Quotient(NamedTuple):
    """A product by its sign, which is "-" or empty, and the factors above and below the line."""

    sign: str
    above: list[Expr]
    below: list[Expr]


def as_quotient(product: Expr) -> Quotient:
    """Numbers, counts, rates, times and functions stand in that order, as in 2 N λ (λ + μ) t exp(-λ t)."""
    negative, above, below = False, [], []
    for factor in in_counting_order(product.as_ordered_factors()):
        if factor.is_Rational:
            negative ^= factor.p < 0
            above.append(sympy.Integer(abs(factor.p)))
            below.append(sympy.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_negative:
            below.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    above, below = (sorted((factor for factor in side if factor != 1), key=_rank) for side in (above, below))
    return Quotient("-" if negative else "", above, below)


def _rank(factor: Expr) -> _Rank:
    base = factor.base if factor.is_Pow else factor
    if base.is_Number:
        return _Rank.NUMBER
    if base.is_Symbol:
        return _Rank.COUNT if _is_count(base) else _Rank.TIME if _is_time(base) else _Rank.RATE
    if not base.is_Add and not base.is_Mul:
        return _Rank.FUNCTION
    if all(term.is_Number or _is_count(term.as_coeff_Mul()[1]) for term in sympy.Add.make_args(base)):
        return _Rank.COUNT
    has_times = any(node.is_Function or _is_time(node) for node in sympy.preorder_traversal(base))
    return _Rank.SUM_WITH_TIMES if has_times else _Rank.SUM_OF_RATES
