"""The cheapest way that is found to write a rational function of the atoms."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from functools import reduce
from typing import Any

from flint import fmpq

from symcheck.formulas.short.atoms import Polynomial, Ratio, divides_quickly
from symcheck.formulas.short.polynomials import ONE, Polynomials
from symcheck.formulas.short.trees import Atom, Product, cheapest

# These limit work.
_MOST_TERMS_TO_SPREAD_OVER = 8
_WORK_FOR_A_RATIO = 15


class Quotients:
    """No form has a denominator that the ratio lacks, other than those that it lists as its divisors."""

    def __init__(self, polynomials: Polynomials) -> None:
        self._polynomials, self._atoms = polynomials, polynomials.atoms
        self._known: dict[tuple[str, str, bool], Product] = {}

    def written(self, ratio: Ratio, complement: bool = True) -> Product:
        """With `complement`, 1 minus another ratio is tried too."""
        key = (str(ratio.numerator), str(ratio.denominator), complement)
        if key not in self._known:
            self._atoms.spend(_WORK_FOR_A_RATIO + sum(map(len, ratio)))
            # Of forms that tie, the plain quotient is best.
            self._known[key] = cheapest(reversed(list(self._candidates(ratio, complement))))
        return self._known[key]

    def _candidates(self, ratio: Ratio, complement: bool) -> Iterator[Product]:
        polynomials, (numerator, denominator) = self._polynomials, ratio
        # Those that gain most come first, while there is work left.
        rest = denominator - numerator
        is_shorter = len(denominator) > 1 and len(rest) <= len(numerator)
        if complement and (is_shorter or polynomials.falls_apart(rest)):
            yield Product.total([ONE, self.written(Ratio(rest, denominator), complement=False) * -1])
        yield from self._reciprocals(ratio)
        if len(denominator) > 1:
            if blocks := self._independent(ratio):
                yield math.prod(map(self.written, blocks), start=ONE)
            yield from self._by_exponential(ratio)
        above, below = polynomials.product(numerator), polynomials.product(denominator)
        yield from self._spread(above / below)
        for multiplier, divisors in polynomials.telescoping(denominator):
            summed = polynomials.product(numerator * multiplier) / polynomials.product(denominator * multiplier)
            yield summed * divisors
            yield from self._partial_fractions(summed * divisors)
        for factor, _ in polynomials.factors(numerator):
            if len(factor) > 1 and (found := polynomials.divided(denominator, factor)):
                quotient, remainder = map(polynomials.product, found)
                yield above / Product.total([quotient * polynomials.product(factor), remainder])
        yield above / below

    def _spread(self, product: Product) -> Iterator[Product]:
        """With a letter of the denominator, or all the other factors, moved into the terms of a sum."""
        for total, power in product.sum_factors():
            if power == 1 and len(total.terms) <= _MOST_TERMS_TO_SPREAD_OVER:
                self._atoms.spend(_WORK_FOR_A_RATIO * len(product.factors))
                others = product / Product.of(total)
                below = [Product.of(f) ** k for f, k in others.factors.items() if k < 0 and isinstance(f, Atom)]
                for moved in (*below, others) if others.factors else ():
                    yield Product.total([term * moved for term in total.terms]) * (others / moved)

    def _reciprocals(self, ratio: Ratio) -> Iterator[Product]:
        """As a sum of numbers over linear factors, as mean times are, with whatever is left."""
        terms, rest = [], ratio
        for factor, power in self._polynomials.factors(ratio.denominator):
            if power == 1 and factor.total_degree() == 1 and all(divides_quickly(side, factor) for side in rest):
                others = rest.denominator / factor
                if weight := _constant_ratio(rest.numerator % factor, others % factor):
                    terms.append(self._polynomials.product(weight) / self._polynomials.product(factor))
                    rest = Ratio((rest.numerator - weight * others) / factor, others)
        if len(terms) > 1:
            yield Product.total([*terms, self.written(rest, complement=False)])

    def _partial_fractions(self, product: Product) -> Iterator[Product]:
        """N/(D E) as a/D + rest/E, with a monomial a: the mean length of a finite queue is of this kind."""
        sums = sorted(product.sum_factors(), key=lambda pair: -pair[1])
        if [power for _, power in sums] != [1, -1, -1] or any(each.polynomial is None for each, _ in sums):
            return
        top, *bottom = (each for each, _ in sums)
        front = product / Product(fmpq(1), dict(sums))
        for first, second in (bottom, bottom[::-1]):
            lowest, other_lowest = (_lowest_term(each.polynomial) for each in (top, second))
            monomial, misfit = divmod(lowest, other_lowest)
            difference = top.polynomial - monomial * second.polynomial
            if misfit or not divides_quickly(difference, first.polynomial):
                continue
            rest, remainder = divmod(difference, first.polynomial)
            if not remainder:
                pairs = ((monomial, first), (rest, second))
                terms = [self._polynomials.product(above) / Product.of(below) for above, below in pairs]
                yield front * Product.total(terms)
                yield Product.total([front * term for term in terms])

    def _independent(self, ratio: Ratio) -> list[Ratio]:
        """Factors that share no variable, as those of independent components; nothing if there is only one."""
        ring, one = self._atoms.ring, self._atoms.ring.constant(1)
        blocks: list[tuple[set[int], Ratio]] = []
        for polynomial, is_above in zip(ratio, (True, False), strict=True):
            for factor, power in self._polynomials.factors(polynomial):
                variables = {position for position, degree in enumerate(factor.degrees()) if degree}
                block = Ratio(factor**power, one) if is_above else Ratio(one, factor**power)
                for met in [each for each in blocks if each[0] & variables]:
                    blocks.remove(met)
                    variables, block = variables | met[0], Ratio(*(a * b for a, b in zip(block, met[1], strict=True)))
                blocks.append((variables, block))
        if sum(max(map(len, block)) > 1 for _, block in blocks) < 2:
            return []
        ratios = [block for _, block in blocks]
        scale = _leading(ratio) / math.prod(map(_leading, ratios))
        return [Ratio(ratios[0].numerator * ring.constant(scale), ratios[0].denominator), *ratios[1:]]

    def _by_exponential(self, ratio: Ratio) -> Iterator[Product]:
        """Each exponential with its own coefficient in lowest terms, and what all those share in front."""
        exponentials, ring = list(self._atoms.exponents), self._atoms.ring
        if any(ratio.denominator.degrees()[position] for position in exponentials):
            return
        groups: dict[Hashable, dict[Any, fmpq]] = {}
        for powers, coefficient in ratio.numerator.terms():
            groups.setdefault(tuple(powers[position] for position in exponentials), {})[powers] = coefficient
        if len(groups) < 2:
            return
        terms = [Ratio.reduced(ring.from_dict(group), ratio.denominator) for group in groups.values()]
        shared = Ratio(*(reduce(lambda left, right: left.gcd(right), side) for side in zip(*terms, strict=True)))
        for front in (shared, Ratio(ring.constant(1), ring.constant(1))):
            inner = (Ratio(above / front.numerator, below / front.denominator) for above, below in terms)
            total = Product.total([self.written(term, complement=False) for term in inner])
            yield self.written(front, complement=False) * total


def _constant_ratio(above: Polynomial, below: Polynomial) -> Polynomial | None:
    if not above or not below:
        return None
    number = above.leading_coefficient() / below.leading_coefficient()
    return above.context().constant(number) if above == below * number else None


def _leading(ratio: Ratio) -> fmpq:
    return ratio.numerator.leading_coefficient() / ratio.denominator.leading_coefficient()


def _lowest_term(polynomial: Polynomial) -> Polynomial:
    last = len(polynomial) - 1
    return polynomial.context().term(polynomial.coefficient(last), polynomial.monomial(last))
