"""Truncated series in rational powers of a small positive quantity h, and the constants that are their coefficients."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Dummy, Expr, Rational, S, Symbol

from symcheck.algebra.residue_sum import ResidueSum, enclosure
from symcheck.budget import checkpoint
from symcheck.numerics.precision import working_precision

_BITS_TO_TELL_FROM_ZERO = 400  # limits work


class NoExpansion(Exception):
    """An expansion cannot be justified; the message says why."""


class TooFewTerms(NoExpansion):
    """All known terms have cancelled. A deeper expansion may succeed."""


def normal(constant: Expr) -> Expr:
    """A form in which a rational function that is zero is 0."""
    checkpoint()
    constant = sympy.expand(constant)
    if any(power.exp.is_negative and power.base.is_Add for power in constant.atoms(sympy.Pow)):
        return sympy.cancel(sympy.together(constant))
    return constant


class Constants:
    """What can be proven of expressions in the other parameters, which are positive and meet `conditions`.

    `sample` is one such point. Sums over roots get names, so that SymPy does not rearrange them.
    """

    def __init__(self, conditions: Iterable[Expr], sample: Mapping[Symbol, Expr]) -> None:
        self._sample = sample
        self._names: dict[Expr, Dummy] = {}
        self._changes: list[dict[Expr, Expr]] = []  # to new positive variables, in which a condition always holds
        for condition in conditions:
            if isinstance(condition, sympy.Lt):
                smaller, larger = map(self._changed, condition.args)
                slack = Dummy(positive=True)
                if larger.is_Symbol and not smaller.has(larger) and smaller.is_positive:
                    self._changes.append({larger: smaller + slack})
                elif smaller.is_Symbol and not larger.has(smaller) and larger.is_positive:
                    self._changes.append({smaller: larger / (1 + slack)})

    def _changed(self, constant: Expr) -> Expr:
        for change in self._changes:
            constant = constant.xreplace(change)
        return constant

    def named(self, constant: Expr) -> Expr:
        return constant.xreplace({part: self._names.setdefault(part, Dummy()) for part in constant.atoms(ResidueSum)})

    def written_out(self, constant: Expr) -> Expr:
        return constant.xreplace({name: part for part, name in self._names.items()})

    def is_nonzero(self, constant: Expr) -> bool:
        """True only if it is provably not identically zero."""
        with working_precision(_BITS_TO_TELL_FROM_ZERO):
            ball = enclosure(self.written_out(constant), {}, self._sample)
            return bool(ball.is_finite() and not ball.contains(0))

    def sign(self, constant: Expr) -> int | None:
        """The sign of the real part, if it is provably 1 or -1 throughout."""
        if sign := self._real_sign(constant):
            return sign
        # Of a rational function plus a square root, real or imaginary, the one with the larger square decides.
        terms = sympy.Add.make_args(sympy.expand(constant))
        rational = sympy.Add(*(term for term in terms if is_rational(term)))
        root = sympy.Add(*(term for term in terms if not is_rational(term)))
        square = normal(root**2)
        if root == 0 or not is_rational(square):
            return None
        larger = self._real_sign(rational**2 - square)
        return None if larger is None else self._real_sign(rational if larger > 0 else root)

    def is_positive(self, constant: Expr) -> bool:
        return self._real_sign(constant) == 1

    def _real_sign(self, constant: Expr) -> int | None:
        checkpoint()
        factored = sympy.factor(self._changed(constant))
        if factored.is_positive:
            return 1
        return -1 if factored.is_negative else None


def is_rational(expr: Expr) -> bool:
    """Whether it is a rational function with rational coefficients."""
    if expr.is_Add or expr.is_Mul:
        return all(map(is_rational, expr.args))
    if expr.is_Pow:
        return bool(expr.exp.is_Integer) and is_rational(expr.base)
    return bool(expr.is_Symbol or expr.is_Rational)


@dataclass(frozen=True)
class Series:
    """The sum of coefficient * h**power over `terms`, plus O(h**order). An exact one has an infinite order."""

    terms: Mapping[Rational, Expr]
    order: Expr = S.Infinity

    @classmethod
    def of(cls, terms: Iterable[tuple[Expr | int, Expr]], order: Expr | int = S.Infinity) -> Series:
        by_power = defaultdict(list)
        for power, coefficient in terms:
            if power < order:
                by_power[S(power)].append(coefficient)
        sums = {power: normal(sympy.Add(*parts)) for power, parts in by_power.items()}
        return cls({power: total for power, total in sums.items() if total != 0}, S(order))

    @property
    def lowest(self) -> Expr:
        """The whole is O(h**lowest)."""
        return min(self.terms, default=self.order)

    def leading(self) -> Expr:
        if not self.terms:
            raise TooFewTerms("no leading term was found")
        return self.terms[self.lowest]

    def __add__(self, other: Series) -> Series:
        return Series.of([*self.terms.items(), *other.terms.items()], min(self.order, other.order))

    def __mul__(self, other: Series) -> Series:
        order = min(self.order + other.lowest, other.order + self.lowest)
        pairs = ((p + q, a * b) for p, a in self.terms.items() for q, b in other.terms.items() if p + q < order)
        return Series.of(pairs, order)

    def power(self, exponent: Rational, depth: int) -> Series:
        """To `depth` powers of h past the first. The leading coefficient must not be zero."""
        leading, lowest = self.leading(), self.lowest
        rest = [(power - lowest, value / leading) for power, value in self.terms.items() if power != lowest]
        # With f = 1 + rest, the power g solves f g' = exponent f' g.
        unit = Series.of(rest, self.order - lowest)._solution(lambda k, n: (exponent * k - (n - k)) / n, depth)
        return Series.of([(lowest * exponent, sympy.factor(leading) ** exponent)]) * unit

    def exp(self, depth: int) -> Series:
        """Of a series with only positive powers. The exponential g of f solves g' = f' g."""
        return self._solution(lambda k, n: k / n, depth)

    def _solution(self, weight: Callable[[Expr, Expr], Expr], depth: int) -> Series:
        """The series g with g[0] = 1, and g[n] the sum over k of weight(k, n) * self[k] * g[n - k]."""
        found = {S.Zero: S.One}
        if not self.terms:
            return Series(found, self.order)
        order = min(self.order, S(depth))
        step = Rational(1, math.lcm(*(power.q for power in self.terms)))
        for index in range(1, int(sympy.ceiling(order / step))):
            n = index * step
            parts = (weight(k, n) * value * found[n - k] for k, value in self.terms.items() if k <= n)
            found[n] = normal(sympy.Add(*parts))
        return Series({power: value for power, value in found.items() if value != 0}, order)
