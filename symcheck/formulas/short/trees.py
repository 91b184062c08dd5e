"""Products and sums of numbered atoms, each with its cost. They are far quicker to build than SymPy's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import fmpq

# Costs are in operations. These tune the style of formulas; whatever they are, a formula keeps its value.
NAME = 2.5  # a definition that the reader has to look up
CONDITION = 1.5
BRACKETS = 0.5
FRACTION_IN_A_FRACTION = 1.2
EXPONENTIAL_TIMES_OTHERS = 0.8  # one exponential times a sum of others
_EXPONENTIAL = 2.5
_FAMILIAR = 0.8  # a discount on a sum that the formula holds elsewhere too
_GROWTH = 0.5
_SERIES = -1.2  # 1 + x + x^2/2 reads better than 2 + 2 x + x^2


@dataclass(frozen=True)
class Atom:
    """A symbol or a function, by its position among the generators of a polynomial ring."""

    position: int
    is_exponential: bool


@dataclass(eq=False)
class Sum:
    """Two or more terms. `polynomial` is their value, if it is one. A `familiar` sum is one that stands elsewhere."""

    terms: tuple[Product, ...]
    polynomial: Any = None
    familiar: bool = False

    @cached_property
    def own_cost(self) -> float:
        """Without that of the sums inside it."""
        all_negative = all(term.coefficient < 0 for term in self.terms)
        return len(self.terms) - 1 + all_negative + sum(term.own_cost for term in self.terms) + self._series_bonus()

    @cached_property
    def sums(self) -> Counter[Sum]:
        """How often each sum stands in it, itself included."""
        found = Counter({self: 1})
        for term in self.terms:
            found.update(term.sums)
        return found

    @cached_property
    def has_fractions(self) -> bool:
        return any(term.is_fraction for term in self.terms)

    @cached_property
    def has_exponentials(self) -> bool:
        return any(_is_exponential(factor) for term in self.terms for factor in term.factors)

    def charge(self, uses: int) -> float:
        if self.familiar:
            return _FAMILIAR * min(uses * min(self.own_cost, NAME / 2), NAME)
        return min(uses * (self.own_cost + BRACKETS), self.own_cost + NAME)

    def _series_bonus(self) -> float:
        reciprocals = all(term.coefficient.p == 1 for term in self.terms)
        starts_with_one = any(term.coefficient == 1 and not term.factors for term in self.terms)
        denominators = {term.coefficient.q for term in self.terms}
        return _SERIES if reciprocals and starts_with_one and len(denominators) > 2 else 0


@dataclass(eq=False)
class Product:
    """A number times whole powers of atoms and sums. It holds only where its `divisors`, polynomials, are not 0."""

    coefficient: fmpq
    factors: Mapping[Atom | Sum, int] = field(default_factory=dict)
    divisors: frozenset[Sum] = frozenset()

    @classmethod
    def of(cls, factor: Atom | Sum) -> Product:
        return cls(fmpq(1), {factor: 1})

    @classmethod
    def total(cls, terms: Iterable[Product], polynomial: Any = None) -> Product:
        terms = [term for term in terms if term.coefficient]
        if len(terms) < 2:
            return terms[0] if terms else cls(fmpq(0))
        flat = tuple(inner for term in terms for inner in term._terms())
        divisors = frozenset().union(*(term.divisors for term in terms))
        return cls(fmpq(1), {Sum(flat, polynomial): 1}, divisors)

    def _terms(self) -> list[Product]:
        """A number times a sum is multiplied out, as SymPy would."""
        if len(self.factors) == 1:
            ((only, power),) = self.factors.items()
            if isinstance(only, Sum) and power == 1 and not only.familiar:
                return [term * self.coefficient for term in only.terms]
        return [self]

    def __mul__(self, other: Product | fmpq | int) -> Product:
        if not isinstance(other, Product):
            return self if other == 1 else Product(self.coefficient * other, self.factors, self.divisors)
        factors = dict(self.factors)
        for factor, power in other.factors.items():
            if joint := factors.pop(factor, 0) + power:
                factors[factor] = joint
        return Product(self.coefficient * other.coefficient, factors, self.divisors | other.divisors)

    def __pow__(self, exponent: int) -> Product:
        if exponent == 1:
            return self
        factors = {factor: power * exponent for factor, power in self.factors.items()}
        return Product(self.coefficient**exponent, factors, self.divisors)

    def __truediv__(self, other: Product) -> Product:
        return self * other**-1

    def sum_factors(self) -> list[tuple[Sum, int]]:
        return [(factor, power) for factor, power in self.factors.items() if isinstance(factor, Sum)]

    @cached_property
    def own_cost(self) -> float:
        """Without that of its sign, and of the sums inside it."""
        above, below = int(abs(self.coefficient.p) != 1), int(self.coefficient.q != 1)
        inside, exponentials = 0.0, 0
        for factor, power in self.factors.items():
            inside += abs(power) != 1
            if _is_exponential(factor):  # they all join in one exponent
                inside += (1 if exponentials else _EXPONENTIAL) + (_GROWTH if power < 0 else 0)
                exponentials += 1
            else:
                above, below = above + (power > 0), below + (power < 0)
        for total, _ in self.sum_factors():
            inside += FRACTION_IN_A_FRACTION * (self.is_fraction and total.has_fractions)
            inside += EXPONENTIAL_TIMES_OTHERS * (exponentials > 0 and total.has_exponentials)
        return inside + max(above + bool(exponentials) - 1, 0) + below

    @property
    def is_fraction(self) -> bool:
        return any(power < 0 and not _is_exponential(factor) for factor, power in self.factors.items())

    @cached_property
    def sums(self) -> Counter[Sum]:
        found: Counter[Sum] = Counter()
        for factor, _ in self.sum_factors():
            found.update(factor.sums)
        return found

    @cached_property
    def cost(self) -> float:
        return (
            self.own_cost + sum(each.charge(uses) for each, uses in self.sums.items()) + CONDITION * len(self.divisors)
        )


def _is_exponential(factor: Atom | Sum) -> bool:
    return isinstance(factor, Atom) and factor.is_exponential


def cheapest(candidates: Iterable[Product]) -> Product:
    """The first of those that cost least."""
    return min(candidates, key=lambda candidate: round(candidate.cost, 6))
