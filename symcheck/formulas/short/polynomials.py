"""The cheapest way that is found to write a polynomial."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from flint import fmpq, fmpz

from symcheck.formulas.short.atoms import Atoms, Polynomial, divides_quickly
from symcheck.formulas.short.trees import Product, cheapest

# These limit work. They count terms and not seconds, so that a formula is the same on every run.
_MOST_SPLITS = 4
_TERMS_FOR_ALL_SPLITS = 14
_SHORTEST_SERIES = 4
_PASSES_FOR_A_SUM = 3

ONE = Product(fmpq(1))


class Polynomials:
    """`familiar` sums are the model's and the denominators'. `positive` ones are known to be so.

    Once it has written sums of `thorough` terms, it follows only the most promising way.
    """

    def __init__(
        self, atoms: Atoms, familiar: Iterable[Polynomial], positive: Iterable[Polynomial], thorough: int
    ) -> None:
        self.atoms, self._ring, self._thorough = atoms, atoms.ring, thorough
        self._positive = {str(each / _content(each)) for each in positive}
        self._familiar = {str(each): each for each in (self.normalised(sum_)[1] for sum_ in familiar) if len(each) > 1}
        self._products: dict[str, Product] = {}
        self._factors: dict[str, list[tuple[Polynomial, int]]] = {}
        self._sums: dict[str, Product] = {}

    @property
    def exhausted(self) -> bool:
        return self._thorough <= 0

    def normalised(self, polynomial: Polynomial) -> tuple[Product, Polynomial]:
        """As a monomial times a polynomial with whole coefficients, which is turned the way it reads best."""
        common = polynomial.term_content()
        scale = _content(polynomial)
        primitive = polynomial / (common * scale)
        if self._is_backwards(primitive):
            scale, primitive = -scale, -primitive
        return self.atoms.monomial(common.monomial(0), scale), primitive

    def _is_backwards(self, polynomial: Polynomial) -> bool:
        signs = [1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()]
        if len(set(signs)) == 1:
            return signs[0] < 0
        if self._positive and (known := [str(each) in self._positive for each in (polynomial, -polynomial)]).count(
            True
        ):
            return known[1]
        # Exponentials are small, and so as a rule is what is taken from a constant.
        sizes = [(sum(powers[at] for at in self.atoms.exponents), any(powers)) for powers in polynomial.monoms()]
        leading = [sign for sign, size in zip(signs, sizes, strict=True) if size == min(sizes)]
        return (sum(leading) or leading[0]) < 0

    def product(self, polynomial: Polynomial) -> Product:
        if len(polynomial) < 2:
            return self.atoms.monomial(*next(polynomial.terms())) if polynomial else Product(fmpq(0))
        self.atoms.spend(len(polynomial))
        front, primitive = self.normalised(polynomial)
        key = str(primitive)
        if key not in self._products:
            factored = list(self._factorings(primitive))
            unfactored = [] if self.falls_apart(primitive) else [self.sum(primitive)]
            self._products[key] = cheapest([*unfactored, *factored])
        return front * self._products[key]

    def factors(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        key = str(polynomial)
        if key not in self._factors:
            self._factors[key] = self.atoms.quick_factors(polynomial)
        return self._factors[key]

    def falls_apart(self, polynomial: Polynomial) -> bool:
        """Whether its factors are so short that nothing else need be tried."""
        if len(polynomial) <= 3:
            return False
        return sum(len(factor) for factor, _ in self.factors(polynomial) if len(factor) > 1) <= 0.75 * len(polynomial)

    def _factorings(self, primitive: Polynomial) -> Iterator[Product]:
        if primitive.total_degree() < 2:
            return
        factors = self.factors(primitive)
        by_variables: dict[Hashable, Polynomial] = {}
        for factor, power in factors:
            variables = tuple(map(bool, factor.degrees()))
            by_variables[variables] = by_variables.get(variables, 1) * factor**power
        if len(factors) > 1 or factors[0][1] > 1:
            yield self._multiplied(primitive, factors)
        if 1 < len(by_variables) < len(factors):
            yield self._multiplied(primitive, [(block, 1) for block in by_variables.values()])
        for multiplier, divisors in self.telescoping(primitive):
            front, summed = self.normalised(primitive * multiplier)
            yield front * self.sum(summed) / self.product(multiplier) * divisors

    def _multiplied(self, whole: Polynomial, factors: Sequence[tuple[Polynomial, int]]) -> Product:
        scale = whole.leading_coefficient() / math.prod(factor.leading_coefficient() ** k for factor, k in factors)
        return math.prod((self.product(factor) ** power for factor, power in factors), start=ONE * scale)

    def telescoping(self, series: Polynomial) -> Iterator[tuple[Polynomial, Product]]:
        """1 - r, or its square, if times that most terms cancel; and a 1 that lists 1 - r as its divisor."""
        if len(series) < _SHORTEST_SERIES:
            return
        (first, a), (second, b) = list(series.terms())[:2]
        high, low = self._ring.term(1, first), self._ring.term(1, second)
        for ratio in dict.fromkeys([abs(a / b), fmpq(1)]):
            divisor = (low - high * ratio) / high.gcd(low)
            power = next((power for power in (1, 2) if len(series * divisor**power) < len(series) - power), None)
            if power and self._holds_only_parameters(divisor):
                sums = frozenset(total for total, _ in self.product(divisor).sum_factors())
                yield divisor**power, Product(fmpq(1), {}, sums)

    def _holds_only_parameters(self, polynomial: Polynomial) -> bool:
        """So that it can stand in a condition."""
        used = (value for value, degree in zip(self.atoms.values, polynomial.degrees(), strict=True) if degree)
        return all(value.is_Symbol and value.is_positive for value in used)

    def sum(self, primitive: Polynomial) -> Product:
        """Not factored as a whole."""
        key = str(primitive)
        if key not in self._sums:
            self.atoms.spend(_PASSES_FOR_A_SUM * len(primitive))
            self._thorough -= len(primitive)
            expanded = [self.atoms.monomial(*term) for term in primitive.terms()]
            candidates = [Product.total(terms, primitive) for terms in (expanded, *self._splits(primitive))]
            best = cheapest([*candidates, *self._from_one(primitive, expanded)])
            if key in self._familiar:
                best = replace(best, factors={replace(total, familiar=True): 1 for total, _ in best.sum_factors()})
            self._sums[key] = best
        return self._sums[key]

    def _from_one(self, primitive: Polynomial, terms: Sequence[Product]) -> Iterator[Product]:
        """As a power series that starts with 1."""
        constant = terms[-1].coefficient
        if len(terms) > 2 and not terms[-1].factors and constant != 1:
            yield Product.total([term * (1 / constant) for term in terms], primitive / constant) * constant

    def _splits(self, primitive: Polynomial) -> Iterator[list[Product]]:
        """The terms of the most promising ways to write it as a sum."""
        if len(primitive) < 3:
            return
        if at_start := primitive.subs(dict.fromkeys(self.atoms.exponents, 1)):
            # With every exponential at 1, as at time 0, the rest has factors such as 1 - exp(-x).
            rest = primitive - at_start
            if rest and len(at_start) < len(primitive) and (len(rest) < len(primitive) or self.falls_apart(rest)):
                yield [self.product(at_start), self.product(rest)]
                if self.falls_apart(rest) and len(at_start) == 1:
                    return
        if sum(map(bool, primitive.degrees())) == 1:  # Horner's rule is not for reading
            return
        splits = [*self._by_familiar_sums(primitive), *self._collected(primitive)]
        splits.sort(key=lambda split: sum(self._promise(part) + 1 for pair in split for part in pair))
        most = _MOST_SPLITS if len(primitive) <= _TERMS_FOR_ALL_SPLITS else _MOST_SPLITS // 2
        for number, split in enumerate(splits[:most]):
            if number and self.exhausted:
                return
            yield [math.prod(map(self.product, pair), start=ONE) for pair in split]

    def _promise(self, polynomial: Polynomial) -> int:
        """A quick guess at the cost."""
        self.atoms.spend(len(polynomial) / 2)
        if len(polynomial) < 4:
            return _weight(polynomial)
        return min(_weight(polynomial), sum(_weight(factor) for factor, _ in self.factors(polynomial)))

    def _collected(self, primitive: Polynomial) -> Iterator[list[tuple[Polynomial, ...]]]:
        """By the powers of each variable, or of all the exponentials together; and by whether terms have it."""
        terms, degrees = list(primitive.terms()), primitive.degrees()
        choices = [[position] for position, degree in enumerate(degrees) if degree]
        if len(exponentials := [position for position in self.atoms.exponents if degrees[position]]) > 1:
            choices.insert(0, exponentials)
        keys = [[tuple(powers[at] for at in positions) for powers, _ in terms] for positions in choices]
        keys += [[(any(key),) for key in of_terms] for of_terms in keys]
        seen = set()
        for of_terms in keys:
            groups: dict[Hashable, dict[Any, fmpq]] = {}
            for key, (powers, coefficient) in zip(of_terms, terms, strict=True):
                groups.setdefault(key, {})[powers] = coefficient
            pattern = frozenset(tuple(group) for group in groups.values())
            if 1 < len(groups) < len(terms) and pattern not in seen:
                seen.add(pattern)
                yield [(self._ring.from_dict(group),) for group in groups.values()]

    def _by_familiar_sums(self, primitive: Polynomial) -> Iterator[list[tuple[Polynomial, ...]]]:
        for divisor in self._familiar.values():
            if found := self.divided(primitive, divisor):
                yield [(found[0], divisor), (found[1],)]

    def divided(self, polynomial: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial] | None:
        """A quotient and a remainder, if both are there and together they are shorter."""
        if len(divisor) >= len(polynomial) or any(map(fmpz.__gt__, divisor.degrees(), polynomial.degrees())):
            return None
        if not divides_quickly(polynomial, divisor):
            return None
        self.atoms.spend(len(polynomial) * len(divisor) / 2)
        terms = dict(polynomial.terms())
        multiples = [
            {
                tuple(map(fmpz.__sub__, powers, own)): coefficient / weight
                for powers, coefficient in terms.items()
                if all(map(fmpz.__ge__, powers, own))
            }
            for own, weight in divisor.terms()
        ]
        # The multiples of the divisor whose terms all stand in the polynomial; and those that remove one of its terms.
        whole = {powers: c for powers, c in multiples[0].items() if all(m.get(powers) == c for m in multiples[1:])}
        quotients = [self._ring.from_dict(whole), polynomial // divisor, self._ring.from_dict(multiples[-1])]
        pairs = [(quotient, polynomial - quotient * divisor) for quotient in quotients]
        shorter = [pair for pair in pairs if all(pair) and len(pair[0]) + len(pair[1]) < len(polynomial)]
        return min(shorter, key=lambda pair: _weight(pair[0]) + _weight(pair[1]), default=None)


def _content(polynomial: Polynomial) -> fmpq:
    """Positive, and such that the coefficients over it are whole and have no common factor."""
    coefficients = polynomial.coeffs()
    return fmpq(reduce(fmpz.gcd, (c.p for c in coefficients)), reduce(fmpz.lcm, (c.q for c in coefficients)))


def _weight(polynomial: Polynomial) -> int:
    """A quick guess at the cost: the letters that are left once the common ones stand in front."""
    common = polynomial.term_content()
    letters = sum(len(powers) - powers.count(0) for powers in (polynomial / common).monoms())
    return letters + len(polynomial) - 1 + sum(map(bool, common.monomial(0)))
