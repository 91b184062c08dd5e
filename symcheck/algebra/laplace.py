"""Inverse Laplace transforms of rational functions, by residues, one irreducible factor at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy
from flint import fmpq, fmpz
from sympy import Expr

from symcheck.algebra import elimination
from symcheck.algebra.field import Field, Polynomial, Powers, Quotient
from symcheck.algebra.numeric_resolvent import numeric_resolvent, suits_numbers
from symcheck.algebra.residue_sum import ROOT, ResidueSum
from symcheck.algebra.workspace import Workspace
from symcheck.budget import checkpoint
from symcheck.errors import NoFormulaError


def resolvent(
    field: Field,
    generator: Mapping[int, Mapping[int, Quotient]],
    right: Mapping[int, elimination.Row],
    wanted: Collection[int],
    shift: Quotient,
) -> dict[int, elimination.Row]:
    """The wanted rows of (shift I - generator)^-1 right, whose columns have keys that are not row numbers."""
    field.diagonals = list(dict.fromkeys(row[i] for i, row in generator.items() if i in row))[:8]
    if shift == field.z and suits_numbers(generator, wanted):
        return numeric_resolvent(field, generator, right, wanted)
    pivots = {i: shift - row.get(i, field.zero) for i, row in generator.items()}
    rows = {i: {j: w for j, w in row.items() if j != i} | right.get(i, {}) for i, row in generator.items()}
    return elimination.solve(pivots, rows, wanted, Quotient.merged)


@dataclass(frozen=True)
class _Surd:
    """plain + radical * sqrt(square): a root of a factor of degree 1 or 2, or a number made from one."""

    plain: Quotient
    radical: Quotient
    square: Quotient

    def __add__(self, other: _Surd) -> _Surd:
        return _Surd(self.plain + other.plain, self.radical + other.radical, self.square)

    def __mul__(self, other: _Surd | Quotient | fmpq) -> _Surd:
        if not isinstance(other, _Surd):
            return _Surd(self.plain * other, self.radical * other, self.square)
        plain = self.plain * other.plain + self.radical * other.radical * self.square
        return _Surd(plain, self.plain * other.radical + self.radical * other.plain, self.square)

    def __pow__(self, exponent: int) -> _Surd:
        if not self.radical:
            return self.lifted(self.plain**exponent)
        base = self if exponent > 0 else _Surd(self.plain, -self.radical, self.square) * self.norm() ** -1
        return math.prod([base] * (abs(exponent) - 1), start=base)

    def lifted(self, value: Quotient) -> _Surd:
        return _Surd(value, value.field.zero, self.square)

    def norm(self) -> Quotient:
        return (self.plain * self.plain - self.radical * self.radical * self.square).merged()


def inverse_laplace(transform: Quotient, time: Expr, workspace: Workspace) -> Expr:
    """The function of `time` whose transform, a strictly proper rational function of z, is given.

    Factors of degree 1 give exponentials; of degree 2, hyperbolic or circular functions; the rest a sum over roots.
    """
    field = transform.field
    modes: dict[int, dict[int, _Surd]] = defaultdict(dict)
    pairs: list[tuple[Quotient, Expr]] = []
    for powers, coefficient in transform.terms.items():
        moving = tuple((number, power) for number, power in powers if field.degree(number))
        scale = Quotient(field, {tuple(pair for pair in powers if pair not in moving): coefficient})
        deep = {number: -power for number, power in moving if power < 0 and field.degree(number) > 2}
        for pole in (number for number, power in moving if power < 0 and number not in deep):
            for order, value in enumerate(_principal_part(field, pole, moving)):
                modes[pole][order] = modes[pole][order] + value * scale if order in modes[pole] else value * scale
            for number in deep:  # the sum over roots must not meet this pole
                at_pole = _taylor(field, field.factors[number], pole, 1)[0]
                workspace.require_nonzero(
                    field,
                    at_pole.norm().factor_numbers(False)
                    if at_pole.radical
                    else at_pole.plain.merged().factor_numbers(False),
                )
        if deep:
            rest = Quotient(field, {tuple(pair for pair in moving if pair[0] not in deep): fmpq(1)})
            polynomial = sympy.Mul(*(field.factor_expr(number) ** power for number, power in deep.items()))
            if polynomial.has(sympy.exp):
                raise NoFormulaError("it would be a sum over the roots of a polynomial with irrational coefficients")
            pairs.append((scale, ResidueSum(rest.times(sympy.exp(ROOT * time)), polynomial)))
    for pole, orders in modes.items():
        pairs.append(_mode(field, pole, orders, time, workspace))
    for coefficient, _ in pairs:
        workspace.require_defined(coefficient)
    return field.combination(pairs)


def limit_at(transform: Quotient, infinity: bool) -> Quotient:
    """The value of a rational function as z tends to infinity, or to zero; it must stay finite."""
    field = transform.field
    total = field.zero
    for powers, coefficient in transform.merged().terms.items():
        if infinity and sum(field.degree(number) * power for number, power in powers) < 0:
            continue
        ends = (field.factored(field.coefficients(field.factors[n])[-1 if infinity else 0]) ** p for n, p in powers)
        total += math.prod(ends, start=field.constant(coefficient))
    return total


def _root(field: Field, pole: int) -> _Surd:
    constant, linear, *quadratic = map(field.factored, field.coefficients(field.factors[pole]))
    if not quadratic:
        return _Surd(-constant / linear, field.zero, field.zero)
    middle = linear / quadratic[0] * fmpq(-1, 2)
    return _Surd(middle, field.one, (middle * middle - constant / quadratic[0]).merged())


def _taylor(field: Field, polynomial: Polynomial, pole: int, length: int) -> list[_Surd]:
    """The first Taylor coefficients of a polynomial at a root of the factor `pole`."""
    root, divisor = field.remembered(_root, pole), field.factors[pole]
    monic = not any(divisor.monomial(0)[1:])
    series = []
    for order in range(1, length + 1):
        value = root.lifted(field.zero)
        for part in reversed(field.coefficients(polynomial % divisor if monic else polynomial)):
            value = value * root + root.lifted(field.factored(part))
        series.append(value)
        polynomial = polynomial.derivative(0) / order
    return series


def _principal_part(field: Field, pole: int, powers: Powers) -> list[_Surd]:
    """Coefficients c_k such that the residue of the product times exp(zt) at the root r is sum c_k t^k exp(rt)."""
    length = -dict(powers)[pole]
    product: list[_Surd] | None = None
    for number, power in powers:
        own = number == pole
        series = _series_power(_taylor(field, field.factors[number], pole, length + own)[own:], power)
        product = series if product is None else [_convolved(product, series, k) for k in range(length)]
    assert product is not None
    return [value * fmpq(1, math.factorial(order)) for order, value in enumerate(reversed(product))]


def _convolved(left: Sequence[_Surd], right: Sequence[_Surd], order: int) -> _Surd:
    return _total([left[k] * right[order - k] for k in range(order + 1)])


def _total(values: Sequence[_Surd]) -> _Surd:
    total = values[0].plain.field.total
    return _Surd(total(v.plain for v in values), total(v.radical for v in values), values[0].square)


def _series_power(series: list[_Surd], power: int) -> list[_Surd]:
    """J. C. P. Miller's recurrence, which serves negative powers too."""
    result = [series[0] ** power]
    inverse = series[0] ** -1 if len(series) > 1 else series[0]
    for order in range(1, len(series)):
        terms = [series[k] * result[order - k] * fmpq(k * (power + 1) - order, order) for k in range(1, order + 1)]
        result.append(_total(terms) * inverse)
    return result


def _mode(
    field: Field, pole: int, orders: Mapping[int, _Surd], time: Expr, workspace: Workspace
) -> tuple[Quotient, Expr]:
    """All that the roots of one factor contribute, as a coefficient and a function of time."""
    root = field.remembered(_root, pole)
    if not root.radical:
        pairs = [(value.plain, time**order) for order, value in orders.items()]
    else:
        outside, inside = _square_part(root.square)
        # A quadratic that is negative somewhere has two real roots.
        at_diagonals = ((entry - root.plain) ** 2 - root.square for entry in field.diagonals)
        if not any(field.sign(value) < 0 for value in at_diagonals):
            workspace.require_nonzero(field, root.square.factor_numbers(False) | root.square.factor_numbers(True))
        circular = field.sign(inside) < 0
        radical = sympy.sqrt((-inside if circular else inside).as_expr())
        radical = workspace.define("Delta", radical) if radical.free_symbols else radical
        even, odd = (
            f(outside.times(radical * time)) for f in ((sympy.cos, sympy.sin) if circular else (sympy.cosh, sympy.sinh))
        )
        pairs = [(value.plain * 2, time**order * even) for order, value in orders.items()]
        pairs += [
            (value.radical * root.square / outside * 2, time**order * odd / radical) for order, value in orders.items()
        ]
    if time.is_Rational:
        pairs = _numbers_folded(field, pairs)
    for coefficient, _ in pairs:
        workspace.require_defined(coefficient)
    front, rest = field.split_combination(pairs)
    return front, rest * sympy.exp(root.plain.times(time))


def _numbers_folded(field: Field, pairs: list[tuple[Quotient, Expr]]) -> list[tuple[Quotient, Expr]]:
    """At a numeric time, the powers of time belong to the coefficients."""
    totals: dict[Expr, Quotient] = {}
    for coefficient, expr in pairs:
        checkpoint()
        number, rest = expr.as_coeff_Mul()
        totals[rest] = totals.get(rest, field.zero) + coefficient * field.convert(number)
    return [(coefficient, expr) for expr, coefficient in totals.items()]


def _square_part(value: Quotient) -> tuple[Quotient, Quotient]:
    """value = outside^2 * inside, where inside is a polynomial without a square factor that is easy to find."""
    ((powers, coefficient),) = value.terms.items()
    whole = abs(coefficient.p * coefficient.q)
    root = math.prod((prime ** (power // 2) for prime, power in whole.factor_smooth(15)), start=fmpz(1))
    outside = Quotient(value.field, {tuple((n, p // 2) for n, p in powers if p // 2): fmpq(root, coefficient.q)})
    return outside, value / outside**2
