"""A formula as a rational function of its atoms: symbols, exponentials and other functions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr, Rational

from symcheck.algebra.factoring import Polynomial, factoring
from symcheck.algebra.operations import operations
from symcheck.algebra.workspace import nodes_of
from symcheck.budget import WorkLimit
from symcheck.formulas.short.trees import Atom, Product

# These limit work.
_MOST_TERMS = 250
_SPARE_TERMS = 4
_MOST_PAIRS_OF_TERMS = 4000
_MOST_TERMS_IN_A_DIVISION = 20_000
_HIGHEST_MULTIPLE = 24  # of one exponent in another; beyond it, the two exponentials count as unrelated
_HIGHEST_DEGREE = 400
_MOST_BITS = 2000  # in a coefficient
_VARIABLES_THAT_DOUBLE_THE_WORK, _DEGREES_THAT_DOUBLE_THE_WORK = 40, 8
_TERMS_THAT_FLINT_TAKES_FOR_ONE = 6
_WORK_FOR_A_NODE = 20
_LONGEST_EXPONENT = 40
_HIGHEST_DEGREE_IN_ONE, _HIGHEST_DEGREE_IN_SEVERAL = 100, 16


class TooLong(Exception):
    """Multiplied out, the expression would have too many terms."""


class Ratio(NamedTuple):
    """In lowest terms."""

    numerator: Polynomial
    denominator: Polynomial

    @property
    def degree(self) -> int:
        return int(max(side.total_degree() for side in self))

    @classmethod
    def reduced(cls, numerator: Polynomial, denominator: Polynomial) -> Ratio:
        common = numerator.gcd(denominator)
        numerator, denominator = numerator / common, denominator / common
        if max(len(numerator), len(denominator)) > _MOST_TERMS:
            raise TooLong
        return cls(numerator, denominator)

    def times(self, other: Ratio) -> Ratio:
        return Ratio.reduced(_times(self.numerator, other.numerator), _times(self.denominator, other.denominator))

    def plus(self, other: Ratio) -> Ratio:
        common = self.denominator.gcd(other.denominator)
        own, others = self.denominator / common, other.denominator / common
        numerator = _times(self.numerator, others) + _times(other.numerator, own)
        return Ratio.reduced(numerator, _times(self.denominator, others))

    def power(self, exponent: int) -> Ratio:
        size, longest = abs(exponent), max(map(len, self))
        if not self.numerator or size * max(self.degree, 1) > _HIGHEST_DEGREE:
            raise TooLong
        if math.comb(longest + size - 1, size) > _MOST_PAIRS_OF_TERMS:
            raise TooLong
        above, below = self if exponent > 0 else reversed(self)
        return Ratio(above**size, below**size)


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > _MOST_PAIRS_OF_TERMS or left.total_degree() + right.total_degree() > _HIGHEST_DEGREE:
        raise TooLong
    return left * right


def divides_quickly(polynomial: Polynomial, divisor: Polynomial) -> bool:
    """Division with a remainder replaces powers of the divisor's leading term by those of the rest, which may swell."""
    degrees = zip(polynomial.degrees(), divisor.monomial(0), strict=True)
    power = int(min((degree // own for degree, own in degrees if own), default=0))
    return len(polynomial) * math.comb(len(divisor) - 1 + power, power) <= _MOST_TERMS_IN_A_DIVISION


def is_whole_power(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer)


def leaves(expr: Expr) -> Iterator[Expr]:
    """What is left when sums, products and whole powers are taken apart, without the rational numbers."""
    pending = [expr]
    while pending:
        node = pending.pop()
        if node.is_Add or node.is_Mul:
            pending.extend(reversed(node.args))
        elif is_whole_power(node):
            pending.append(node.base)
        elif not node.is_Rational:
            yield node


def exponent_of(leaf: Expr) -> Expr | None:
    return sympy.S.One if leaf is sympy.E else leaf.args[0] if leaf.func is sympy.exp else None


def _root(leaf: Expr) -> tuple[Expr, int]:
    """A leaf as a whole power: x^(-3/2) is one of sqrt(x)."""
    if leaf.is_Pow and leaf.exp.is_Rational:
        return leaf.base ** Rational(1, leaf.exp.q), leaf.exp.p
    return leaf, 1


class Atoms:
    """The generators of a polynomial ring in which some expressions can be written.

    Attributes
    ----------
    values
        What each generator stands for. The exponentials come last.
    exponents
        By position, the exponent of each exponential one. Others are products of their powers.
    work
        What the search may still spend.
    """

    def __init__(self, expressions: Iterable[Expr], work: WorkLimit) -> None:
        self.work = work
        found = dict.fromkeys(leaf for expr in expressions for leaf in leaves(expr))
        exponents = {leaf: exponent for leaf in found if (exponent := exponent_of(leaf)) is not None}
        basis, multiples = _exponent_basis(exponents)
        inner = (leaf for expr in (*basis, *(e.base for e in found if e.is_Pow)) for leaf in leaves(expr))
        plain = {_root(leaf)[0]: None for leaf in (*found, *inner) if leaf not in exponents}
        self.values = [*sorted(plain, key=lambda value: (not value.is_Symbol, value.is_Symbol and value.name))]
        self.exponents = dict(enumerate(basis, len(self.values)))
        self.values += map(sympy.exp, basis)
        self.ring = fmpq_mpoly_ctx.get(("v", max(len(self.values), 1)), "lex")
        self.atoms = [Atom(position, position in self.exponents) for position in range(len(self.values))]
        self._positions = {value: position for position, value in enumerate(self.values[: len(plain)])}
        self._multiples = {leaf: {len(plain) + n: k for n, k in powers.items()} for leaf, powers in multiples.items()}
        self._ratios: dict[Expr, Ratio | None] = {}

    def spend(self, terms: float) -> None:
        """Before a pass over so many terms."""
        self.work.spend(terms * (1 + len(self.values) / _VARIABLES_THAT_DOUBLE_THE_WORK))

    def quick_factors(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        """The irreducible ones, without the constant; or the polynomial itself, if they might take long."""
        variables, degree = sum(map(bool, polynomial.degrees())), int(max(polynomial.degrees()))
        if degree > (_HIGHEST_DEGREE_IN_ONE if variables == 1 else _HIGHEST_DEGREE_IN_SEVERAL):
            return [(polynomial, 1)]
        self.spend(len(polynomial) * (1 + max(degree, 0) * variables / _DEGREES_THAT_DOUBLE_THE_WORK) / 2)
        return [(factor, int(power)) for factor, power in factoring(polynomial)[1]]

    def powers(self, leaf: Expr) -> dict[int, int]:
        """A leaf as a product of powers of generators, by their positions."""
        if leaf in self._multiples:
            return self._multiples[leaf]
        root, power = _root(leaf)
        return {self._positions[root]: power}

    def holds(self, expr: Expr) -> bool:
        return all(leaf in self._multiples or _root(leaf)[0] in self._positions for leaf in leaves(expr))

    def monomial(self, exponents: Iterable[int], coefficient: fmpq) -> Product:
        return Product(coefficient, {self.atoms[at]: int(power) for at, power in enumerate(exponents) if power})

    def ratio(self, expr: Expr) -> Ratio | None:
        """None if it is too long."""
        if expr not in self._ratios:
            self.spend(_WORK_FOR_A_NODE)
            try:
                self._ratios[expr] = self._ratio(expr)
            except TooLong:
                self._ratios[expr] = None
        return self._ratios[expr]

    def compact_ratio(self, expr: Expr) -> Ratio | None:
        """None too if a common denominator brings more terms than a search could win back."""
        ratio = self.ratio(expr)
        inside_sums = (node for total in nodes_of(expr) if total.is_Add for node in nodes_of(total))
        if ratio and any(is_whole_power(node) and node.exp.p < 0 for node in inside_sums):
            return ratio if sum(map(len, ratio)) <= operations(expr) + _SPARE_TERMS else None
        return ratio

    def _required(self, expr: Expr) -> Ratio:
        if (ratio := self.ratio(expr)) is None:
            raise TooLong
        return ratio

    def _paid(self, ratio: Ratio) -> Ratio:
        self.spend(1 + sum(map(len, ratio)) / _TERMS_THAT_FLINT_TAKES_FOR_ONE)
        if any(number.height_bits() > _MOST_BITS for side in ratio for number in side.coeffs()):
            raise TooLong
        return ratio

    def _ratio(self, expr: Expr) -> Ratio:
        one = self.ring.constant(1)
        if expr.is_Rational:
            return Ratio(one * fmpq(expr.p, expr.q), one)
        if expr.is_Add or expr.is_Mul:
            combined = Ratio.plus if expr.is_Add else Ratio.times
            return reduce(lambda left, right: self._paid(combined(left, right)), map(self._required, expr.args))
        if is_whole_power(expr):
            return self._paid(self._required(expr.base).power(int(expr.exp)))
        factors = (Ratio(self.ring.gen(position), one).power(k) for position, k in self.powers(expr).items())
        return reduce(Ratio.times, factors, Ratio(one, one))

    def as_expr(self, polynomial: Polynomial) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(rational(coefficient), *(v ** int(k) for v, k in zip(self.values, powers, strict=False) if k))
                for powers, coefficient in polynomial.terms()
            )
        )


def rational(number: fmpq) -> Expr:
    return Rational(int(number.p), int(number.q))


def _exponent_basis(exponents: dict[Expr, Expr]) -> tuple[list[Expr], dict[Expr, dict[int, int]]]:
    """Exponents that decay, of which each given one is a sum of small multiples; and those multiples."""
    columns: dict[Expr, dict[Expr, Rational]] = {}  # how much of each term each leaf's exponent has
    for leaf, exponent in exponents.items():
        terms = _expanded(exponent).as_coefficients_dict()
        if len({coefficient > 0 for coefficient in terms.values()}) > 1:  # parted, one factor would grow
            content, primitive = (-exponent).as_content_primitive()
            terms = {primitive: -content}
        for term, coefficient in terms.items():
            columns.setdefault(term, {})[leaf] = -coefficient
    # Terms that always stand together, as those of an exit rate may, stay together.
    groups: dict[tuple[tuple[Expr, int], ...], Expr] = {}
    for term, column in columns.items():
        unit = reduce(Rational.gcd, column.values(), sympy.S.Zero)
        if all(abs(amount / unit) <= _HIGHEST_MULTIPLE for amount in column.values()):
            shares = [(tuple((leaf, int(amount / unit)) for leaf, amount in column.items()), unit)]
        else:
            shares = [(((leaf, 1 if amount > 0 else -1),), abs(amount)) for leaf, amount in column.items()]
        for pattern, amount in shares:
            groups[pattern] = groups.get(pattern, sympy.S.Zero) - amount * term
    multiples: dict[Expr, dict[int, int]] = {leaf: {} for leaf in exponents}
    for number, pattern in enumerate(groups):
        for leaf, multiple in pattern:
            multiples[leaf][number] = multiple
    return list(groups.values()), multiples


def _expanded(exponent: Expr) -> Expr:
    if exponent.has(sympy.Add) and sum(1 for _ in leaves(exponent)) <= _LONGEST_EXPONENT:
        return sympy.expand_mul(exponent)
    return exponent
