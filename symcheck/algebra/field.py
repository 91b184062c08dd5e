"""Rational functions of the parameters and the Laplace variable z, kept factored.

Multiplied out, the denominator of 14 stages in a row has 16,384 terms; factored, it has 14 factors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeVar

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr, Symbol

from symcheck import limits
from symcheck.algebra.factoring import Polynomial, factoring
from symcheck.algebra.residue_sum import ROOT
from symcheck.budget import WorkLimit, checkpoint
from symcheck.errors import NoFormulaError

Value = TypeVar("Value")
Powers = tuple[tuple[int, int], ...]  # (number of an irreducible factor, exponent), sorted

# Speed: a sum whose common numerator would be longer than this stays a sum.
_SHORT = 300
# These tune the count of work: up to this many terms are free; writing a term in SymPy costs this many terms in
# FLINT; and an estimate of a product's terms may be this many times too high.
_FREE_TERMS, _COST_OF_WRITING, _OVERESTIMATE = 12, 5, 10
_FEW_SYMBOLS = 6  # with more in one polynomial, the cost of factoring grows about as their square


class Field:
    """Numbers the irreducible polynomials that it meets, and converts to and from SymPy."""

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        self.symbols = (ROOT, *symbols)
        self.ring = fmpq_mpoly_ctx.get(("v", len(self.symbols)), "lex")
        self.factors: list[Polynomial] = []
        self.below_one: list[int] = []  # the positions of symbols known to be less than 1
        self.diagonals: list[Quotient] = []  # of the latest generator; they tend to separate its eigenvalues
        self._numbers: dict[str, int] = {}
        self._factorings: dict[str, Quotient] = {}
        self._expressions: dict[int, Expr] = {}
        self._facts: dict[tuple[object, int], Any] = {}
        self._terms_written = 0
        self.work = WorkLimit()  # counts the terms of long polynomials and sums
        self._converted = dict(zip(self.symbols, map(self.factored, self.ring.gens()), strict=True))
        self.zero, self.one, self.z = self.constant(0), self.constant(1), self._converted[ROOT]

    def count_work(self, terms: float, cost: float = 1) -> None:
        if terms > _FREE_TERMS:
            self.work.spend((terms - _FREE_TERMS) * cost)

    def constant(self, value: Any) -> Quotient:
        return Quotient(self, {(): fmpq(value)} if value else {})

    def factored(self, polynomial: Polynomial) -> Quotient:
        if polynomial.is_constant():
            return self.constant(0 if polynomial.is_zero() else polynomial.leading_coefficient())
        if len(polynomial) > _FREE_TERMS:
            symbols = sum(map(bool, polynomial.degrees()))
            self.count_work(len(polynomial), max(1, symbols / _FEW_SYMBOLS) ** 2)
        checkpoint(len(polynomial) + int(polynomial.total_degree()) ** 2 / 4)
        key = str(polynomial)
        if key not in self._factorings:
            content, factors = factoring(polynomial)
            powers = tuple(sorted((self._number(factor), int(power)) for factor, power in factors))
            self._factorings[key] = Quotient(self, {powers: content})
        return self._factorings[key]

    def _number(self, factor: Polynomial) -> int:
        number = self._numbers.setdefault(str(factor), len(self.factors))
        if number == len(self.factors):
            self.factors.append(factor)
        return number

    def convert(self, expr: Expr) -> Quotient:
        if expr not in self._converted:
            if expr.is_Rational:
                value = self.constant(fmpq(expr.p, expr.q))
            elif expr.is_Pow:
                value = self.convert(expr.base) ** int(expr.exp)
            elif expr.is_Add:
                value = self.total(map(self.convert, expr.args)).merged()
            else:
                value = math.prod(map(self.convert, expr.args), start=self.one)
            self._converted[expr] = value
        return self._converted[expr]

    def total(self, values: Iterable[Quotient]) -> Quotient:
        """A sum, over one denominator if that keeps it short."""
        terms: dict[Powers, fmpq] = {}
        for value in values:
            for powers, coefficient in value.terms.items():
                terms[powers] = terms.get(powers, 0) + coefficient
        self.count_work(len(terms), _COST_OF_WRITING)
        return Quotient(self, {powers: c for powers, c in terms.items() if c}).merged(_SHORT)

    def degree(self, number: int) -> int:
        """A factor's degree in z."""
        return int(self.factors[number].degrees()[0])

    def coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        """The coefficients of 1, z, z^2, ..."""
        parts: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(max(polynomial.degrees()[0], 0) + 1)]
        for exponents, coefficient in polynomial.terms():
            parts[exponents[0]][(0, *exponents[1:])] = coefficient
        return [self.ring.from_dict(part) for part in parts]

    def sign(self, value: Quotient) -> int:
        """1 or -1 if a value provably has that sign for all positive parameters within `below_one`; otherwise 0."""
        terms = value.merged().terms.items()
        signs = (
            math.prod(self.factor_sign(n) ** abs(p) for n, p in powers) * (1 if c > 0 else -1) for powers, c in terms
        )
        return next(signs, 0)

    def factor_sign(self, number: int) -> int:
        factor, gens = self.factors[number], self.ring.gens()
        for index in self.below_one if len(factor) <= _SHORT else ():  # c = u/(1 + u) covers (0, 1) as u is positive
            degree = factor.degrees()[index]
            terms = (
                self.ring.term(c, powers) * (1 + gens[index]) ** (degree - powers[index])
                for powers, c in factor.terms()
            )
            factor = sum(terms, self.ring.constant(0))
        used = [gen for gen, degree in zip(gens, factor.degrees(), strict=True) if degree]
        # Polya: multiplying by the sum of the variables turns many a positive polynomial's coefficients positive.
        multiplier = sum(used) + (len({sum(monomial) for monomial in factor.monoms()}) > 1)
        for _ in range(6):
            if len(signs := {1 if coefficient > 0 else -1 for coefficient in factor.coeffs()}) == 1:
                return signs.pop()
            if len(factor) > _SHORT:
                break
            factor = factor * multiplier
        return 0

    def factor_expr(self, number: int) -> Expr:
        """A factor in SymPy, collected by powers of z."""
        if number not in self._expressions:
            factor = self.factors[number]
            if self.degree(number):
                parts = [(part.term_content(), part) for part in self.coefficients(factor)]
                self._expressions[number] = sympy.Add(
                    *(sympy.Mul(self._expanded(common), self._expanded(part / common), ROOT**power)
                      for power, (common, part) in enumerate(parts) if part)
                )  # fmt: skip
            else:
                self._expressions[number] = self._expanded(factor)
        return self._expressions[number]

    def _expanded(self, polynomial: Polynomial) -> Expr:
        self.count_work(len(polynomial), _COST_OF_WRITING)
        self._terms_written += len(polynomial)
        if self._terms_written > limits.FORMULA_TERMS:
            raise NoFormulaError(f"the closed form has more than the limit of {limits.FORMULA_TERMS:,} terms")
        terms = []
        for exponents, coefficient in polynomial.terms():
            checkpoint()
            powers = (symbol ** int(power) for symbol, power in zip(self.symbols, exponents, strict=True) if power)
            terms.append(sympy.Mul(_rational(coefficient), *powers))
        return sympy.Add(*terms)

    def combination(self, pairs: Iterable[tuple[Quotient, Expr]]) -> Expr:
        """The sum of coefficient times expression, with the factors that all coefficients share in front."""
        front, rest = self.split_combination(pairs)
        return front.times(rest)

    def split_combination(self, pairs: Iterable[tuple[Quotient, Expr]]) -> tuple[Quotient, Expr]:
        pairs = [(coefficient, expr) for coefficient, expr in pairs if coefficient]
        if len(pairs) < 2:
            return pairs[0] if pairs else (self.zero, sympy.S.Zero)
        terms = [term for coefficient, _ in pairs for term in coefficient.terms.items()]
        shared = reduce(_shared, (dict(powers) for powers, _ in terms))
        sizes = {abs(coefficient) for _, coefficient in terms}
        size = sizes.pop() if len(sizes) == 1 and shared else fmpq(1)
        sign = -1 if all(coefficient < 0 for _, coefficient in terms) else 1
        front = Quotient(self, {tuple(sorted(shared.items())): size * sign})
        return front, sympy.Add(*((coefficient / front).times(expr) for coefficient, expr in pairs))

    def remembered(self, function: Callable[[Field, int], Value], number: int) -> Value:
        """`function(self, number)`, computed once for each factor."""
        if (function, number) not in self._facts:
            self._facts[function, number] = function(self, number)
        return self._facts[function, number]


def _shared(left: Mapping[int, int], right: Mapping[int, int]) -> dict[int, int]:
    return {
        number: min(power, right[number], key=abs) for number, power in left.items() if power * right.get(number, 0) > 0
    }


def _rational(value: fmpq) -> Expr:
    return sympy.Rational(int(value.p), int(value.q))


class Quotient:
    """A short sum of products of powers of irreducible polynomials. Once `merged`, equal values are equal objects."""

    __slots__ = ("field", "terms")

    def __init__(self, field: Field, terms: dict[Powers, fmpq]) -> None:
        self.field = field
        self.terms = terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quotient) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset((powers, value.p, value.q) for powers, value in self.terms.items()))

    def __neg__(self) -> Quotient:
        return self * -1

    def __add__(self, other: Quotient) -> Quotient:
        return self.field.total((self, other)) if self and other else self or other

    def __sub__(self, other: Quotient) -> Quotient:
        return self + -other

    def __mul__(self, other: Quotient | int | fmpq) -> Quotient:
        if not isinstance(other, Quotient):
            return Quotient(self.field, {powers: c * other for powers, c in self.terms.items()} if other else {})
        products = []
        for left, first in self.terms.items():
            checkpoint()
            for right, second in other.terms.items():
                powers = dict(left)
                for number, power in right:
                    powers[number] = powers.get(number, 0) + power
                products.append(
                    Quotient(self.field, {tuple(sorted(p for p in powers.items() if p[1])): first * second})
                )
        return products[0] if len(products) == 1 else self.field.total(products)

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * other**-1

    def __pow__(self, exponent: int) -> Quotient:
        if exponent in (0, 1):
            return self if exponent else self.field.one
        terms = self.merged().terms
        if not terms and exponent < 0:
            raise ZeroDivisionError
        return Quotient(self.field, {tuple((n, p * exponent) for n, p in key): c**exponent for key, c in terms.items()})

    def merged(self, longest: float = math.inf) -> Quotient:
        """The same as one term, unless that term's numerator may be longer than `longest`."""
        if len(self.terms) < 2:
            return self
        field = self.field
        rows = [dict(powers) for powers in self.terms]
        lowest = {number: min(row.get(number, 0) for row in rows) for number in set().union(*rows)}
        cofactors = [
            [(field.factors[number], extra) for number, low in lowest.items() if (extra := row.get(number, 0) - low)]
            for row in rows
        ]
        if longest < math.inf and any(_length(cofactor) > longest for cofactor in cofactors):
            return self
        numerator = field.ring.constant(0)
        for cofactor, coefficient in zip(cofactors, self.terms.values(), strict=True):
            terms = _length(cofactor) / _OVERESTIMATE
            field.count_work(terms)
            checkpoint(terms)
            numerator += math.prod(
                (factor**power for factor, power in cofactor), start=field.ring.constant(coefficient)
            )
        common = tuple(sorted(pair for pair in lowest.items() if pair[1]))
        return field.factored(numerator) * Quotient(field, {common: fmpq(1)})

    def factor_numbers(self, below: bool) -> set[int]:
        """The factors of the denominators, or those of the numerators."""
        return {number for powers in self.terms for number, power in powers if (power < 0) == below}

    def times(self, expr: Expr) -> Expr:
        """This times a SymPy expression."""
        products = []
        for powers, coefficient in self.terms.items():
            checkpoint()
            factors = [self.field.factor_expr(number) ** power for number, power in powers]
            products.append([_rational(coefficient), *factors])
        if len(products) == 1:
            return sympy.Mul(*products[0], expr)
        return sympy.Add(*(sympy.Mul(*factors) for factors in products)) * expr

    def as_expr(self) -> Expr:
        return self.times(sympy.S.One)


def _length(factors: list[tuple[Polynomial, int]]) -> int:
    """An estimate, from above, of the number of terms of a product."""
    if not factors:
        return 1
    by_terms = math.prod(math.comb(len(factor) + power - 1, power) for factor, power in factors)
    if by_terms <= _SHORT:
        return by_terms
    degree = sum(int(factor.total_degree()) * power for factor, power in factors)
    variables = sum(map(any, zip(*(factor.degrees() for factor, _ in factors), strict=True)))
    homogeneous = all(
        len({sum(monomial) for monomial in factor.monoms()[:: max(1, len(factor) // 8)]}) == 1 for factor, _ in factors
    )
    return min(by_terms, math.comb(degree + variables - homogeneous, degree), 10**15)
