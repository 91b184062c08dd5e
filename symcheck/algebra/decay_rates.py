"""The roots of a quadratic factor of a transform, as two named decay rates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from flint import fmpq, fmpz
from sympy import Expr

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.operations import operations
from symcheck.algebra.workspace import Workspace
from symcheck.budget import WorkLimit


@dataclass(frozen=True)
class Quadratic:
    """z^2 + trace z + determinant, whose roots are (-trace ± sqrt(discriminant)) / 2."""

    trace: Quotient
    determinant: Quotient
    discriminant: Quotient

    @classmethod
    def of(cls, field: Field, factor: int) -> Quadratic:
        constant, linear, leading = map(field.factored, field.coefficients(field.factors[factor]))
        trace, determinant = linear / leading, constant / leading
        return cls(trace, determinant, (trace * trace - determinant * 4).merged())

    @property
    def has_complex_roots(self) -> bool:
        """Provably, for all parameters."""
        return self.trace.field.sign(square_part(self.discriminant)[1]) < 0

    def positive_forms(self) -> list[Expr]:
        """Ways to write the discriminant that show it to be positive: a square, and something more."""
        field = self.trace.field
        forms = [self.discriminant.as_expr()] if field.sign(self.discriminant) > 0 else []
        for entry in field.diagonals:  # for a block of two states, this is the difference of their exit rates
            square = (entry * 2 + self.trace).merged() ** 2
            if field.sign(rest := (self.discriminant - square).merged()) > 0:
                forms.append(square.as_expr() + rest.as_expr())
        return forms


@dataclass(frozen=True)
class DecayRates:
    """The named parts (trace ± spread) / 2. Unless they are known to be `real`, they may be complex."""

    fast: Expr
    slow: Expr
    spread: Expr
    real: bool

    @classmethod
    def of(cls, quadratic: Quadratic, workspace: Workspace) -> DecayRates:
        key = (quadratic.trace.as_expr(), quadratic.determinant.as_expr())
        if key not in workspace.decay_rates:
            workspace.decay_rates[key] = cls._named(quadratic, workspace)
        return workspace.decay_rates[key]

    @classmethod
    def _named(cls, quadratic: Quadratic, workspace: Workspace) -> DecayRates:
        field, determinant = quadratic.trace.field, quadratic.determinant.as_expr()
        trace = workspace.define("s", quadratic.trace.as_expr(), "the sum of two decay rates")
        outside, inside = square_part(quadratic.discriminant)
        positive = quadratic.positive_forms()
        if not positive:
            factors = quadratic.discriminant.factor_numbers(False) | quadratic.discriminant.factor_numbers(True)
            workspace.require_nonzero(field, factors)
        real = bool(positive) or field.sign(inside) > 0
        roots = [sympy.sqrt(form) for form in (*positive, trace**2 - 4 * determinant)]
        if field.sign(outside) > 0:
            roots.insert(0, outside.times(sympy.sqrt(inside.as_expr())))
        caveat = "" if real else "; for some values the two are complex conjugates, and the formula is still real"
        spread = workspace.define("Delta", min(roots, key=operations), "the difference of two decay rates")
        fast = workspace.define("alpha", (trace + spread) / 2, "the faster of two decay rates" + caveat)
        # The difference of the trace and the spread would lose the digits of a rare event's rate.
        slow = determinant / fast if field.sign(quadratic.trace) > 0 else (trace - spread) / 2
        return cls(fast, workspace.define("beta", slow, "the slower of two decay rates" + caveat), spread, real)


class SplitField:
    """A field with the decay rates as further symbols, in which their quadratics have linear factors."""

    def __init__(self, narrow: Field, rates: Mapping[int, DecayRates], work: WorkLimit) -> None:
        self._narrow, self._rates = narrow, rates
        self.field = Field([*narrow.symbols[1:], *(name for pair in rates.values() for name in (pair.fast, pair.slow))])
        self.field.work = work

    def lifted(self, value: Quotient) -> Quotient:
        terms = (
            math.prod((self._factor(number) ** power for number, power in powers), start=self.field.constant(scale))
            for powers, scale in value.terms.items()
        )
        return self.field.total(terms)

    def pole_at(self, root: Expr) -> int:
        """The number of the linear factor that vanishes there."""
        linear = (self.field.z - self.field.convert(root)).merged()
        return next(number for number in linear.factor_numbers(below=False) if self.field.degree(number))

    def with_spreads(self, expr: Expr) -> Expr:
        differences = {pair.fast - pair.slow: pair.spread for pair in self._rates.values()}
        return expr.xreplace(differences | {-difference: -spread for difference, spread in differences.items()})

    def _factor(self, number: int) -> Quotient:
        field, polynomial = self.field, self._narrow.factors[number]
        field.work.spend(len(polynomial))
        if pair := self._rates.get(number):
            polynomial = self._narrow.coefficients(polynomial)[-1]
        same = field.factored(polynomial.compose(*field.ring.gens()[: len(self._narrow.symbols)], ctx=field.ring))
        return same * (field.z + field.convert(pair.fast)) * (field.z + field.convert(pair.slow)) if pair else same


def square_part(value: Quotient) -> tuple[Quotient, Quotient]:
    """value = outside^2 * inside, where inside is a polynomial without a square factor that is easy to find."""
    ((powers, coefficient),) = value.terms.items()
    whole = abs(coefficient.p * coefficient.q)
    root = math.prod((prime ** (power // 2) for prime, power in whole.factor_smooth(15)), start=fmpz(1))
    outside = Quotient(value.field, {tuple((n, p // 2) for n, p in powers if p // 2): fmpq(root, coefficient.q)})
    return outside, value / outside**2
