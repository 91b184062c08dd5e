"""Inverse Laplace transforms of rational functions, by residues, one irreducible factor at a time."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy
from flint import fmpq
from sympy import Expr

from symcheck.algebra import elimination
from symcheck.algebra.balance import by_detailed_balance
from symcheck.algebra.decay_rates import DecayRates, Quadratic, SplitField, square_part
from symcheck.algebra.field import Field, Polynomial, Powers, Quotient
from symcheck.algebra.numeric_resolvent import numeric_resolvent, suits_numbers
from symcheck.algebra.operations import operations
from symcheck.algebra.residue_sum import ROOT, ResidueSum
from symcheck.algebra.workspace import Workspace
from symcheck.budget import TooMuchWork, checkpoint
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
    if not shift and len(wanted) == 1 and (row := by_detailed_balance(field, generator, right, *wanted)) is not None:
        return dict.fromkeys(wanted, row)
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
        if not self.radical and not other.radical:
            return self.lifted(self.plain * other.plain)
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

    Factors of degree 1 give exponentials; of degree 2, two decay rates or circular functions; the rest a sum over
    roots.
    """
    field = transform.field
    pairs = list(_sums_over_roots(transform, time, workspace))
    modes = _principal_parts(transform)
    if not pairs and all(field.degree(pole) == 1 for pole in modes):
        _settle_the_longest(transform, modes)
    quadratics = {pole: field.remembered(Quadratic.of, pole) for pole in modes if field.degree(pole) == 2}
    rates = {pole: DecayRates.of(each, workspace) for pole, each in quadratics.items() if not each.has_complex_roots}
    decays = _Decays(transform, rates, time, workspace) if rates else None
    for pole, orders in modes.items():
        pairs.append(decays.mode(pole, orders) if decays else _mode(field, pole, orders, time, workspace))
    for coefficient, _ in pairs:
        workspace.require_defined(coefficient)
    return field.combination(pairs)


def _products(transform: Quotient) -> Iterator[tuple[Quotient, Powers]]:
    """Each term as its factors without z, and those with it."""
    field = transform.field
    for powers, coefficient in transform.terms.items():
        moving = tuple((number, power) for number, power in powers if field.degree(number))
        yield Quotient(field, {tuple(pair for pair in powers if pair not in moving): coefficient}), moving


def _principal_parts(transform: Quotient) -> dict[int, dict[int, _Surd]]:
    """For each pole of degree 1 or 2, the coefficient of each power of time."""
    modes: dict[int, dict[int, _Surd]] = defaultdict(dict)
    for scale, moving in _products(transform):
        for pole in (number for number, power in moving if power < 0 and transform.field.degree(number) <= 2):
            for order, value in enumerate(_principal_part(transform.field, pole, moving)):
                modes[pole][order] = modes[pole][order] + value * scale if order in modes[pole] else value * scale
    return modes


def _settle_the_longest(transform: Quotient, modes: dict[int, dict[int, _Surd]]) -> None:
    """The residues add up to the value at time 0. With independent components that shows a long sum to be 0 or 1."""
    field, lengths = transform.field, {pole: len(orders[0].plain.terms) for pole, orders in modes.items()}
    longest = max(lengths, key=lengths.__getitem__, default=None)
    all_proper = all(sum(field.degree(n) * power for n, power in powers) < 0 for powers in transform.terms)
    if longest is not None and lengths[longest] > 1 and all_proper:
        terms = (Quotient(field, {powers: scale}) * field.z for powers, scale in transform.terms.items())
        others = (-orders[0].plain for pole, orders in modes.items() if pole != longest)
        rest = field.total([*(limit_at(term, infinity=True) for term in terms), *others])
        if len(rest.terms) < lengths[longest]:
            modes[longest][0] = modes[longest][0].lifted(rest)


def _sums_over_roots(transform: Quotient, time: Expr, workspace: Workspace) -> Iterator[tuple[Quotient, Expr]]:
    field = transform.field
    for scale, moving in _products(transform):
        deep = {number: -power for number, power in moving if power < 0 and field.degree(number) > 2}
        for pole, number in itertools.product((n for n, power in moving if power < 0 and n not in deep), deep):
            _require_apart(field, pole, number, workspace)
        if deep:
            rest = Quotient(field, {tuple(pair for pair in moving if pair[0] not in deep): fmpq(1)})
            polynomial = sympy.Mul(*(field.factor_expr(number) ** power for number, power in deep.items()))
            if polynomial.has(sympy.exp):
                raise NoFormulaError("it would be a sum over the roots of a polynomial with irrational coefficients")
            yield scale, ResidueSum(rest.times(sympy.exp(ROOT * time)), polynomial)


def _require_apart(field: Field, pole: int, other: int, workspace: Workspace) -> None:
    """A factor of degree 1 or 2 must have no root in common with another."""
    at_pole = _taylor(field, field.factors[other], pole, 1)[0]
    gap = at_pole.norm() if at_pole.radical else at_pole.plain.merged()
    workspace.require_nonzero(field, gap.factor_numbers(below=False))


class _Decays:
    """The modes of a transform that has decay rates. A coefficient can be written with those in several ways."""

    def __init__(self, transform: Quotient, rates: Mapping[int, DecayRates], time: Expr, workspace: Workspace) -> None:
        self._transform, self._rates, self._time, self._workspace = transform, rates, time, workspace
        self._field, self._poles = transform.field, transform.factor_numbers(below=True)
        self._split_modes: dict[int, Expr] = {}
        if workspace.splitting.left > 0:
            with suppress(TooMuchWork):  # the other ways are as right, and only short formulas gain from this one
                self._split_modes = self._from_split_field()

    def mode(self, pole: int, orders: Mapping[int, _Surd]) -> tuple[Quotient, Expr]:
        field, workspace = self._field, self._workspace
        if pole not in self._rates:
            front, function = _mode(field, pole, orders, self._time, workspace)
            split = self._split_modes.get(pole)
            if split is not None and operations(split) < operations(front.times(function)):
                return field.one, split
            return front, function
        for other in self._poles - {pole}:
            if field.degree(other):
                _require_apart(field, pole, other, workspace)
        pair = self._rates[pole]
        forms = [self._linear_in_a_rate(pole, orders, own) for own in (True, False)]
        if pole in self._split_modes:
            forms.append(self._split_modes[pole])
        shortest = min(forms, key=operations)
        if not pair.real:
            front, function = _mode(field, pole, orders, self._time, workspace)
            shortest = workspace.define("u", shortest)
            workspace.real_forms[shortest] = front.times(function)
        return field.one, shortest

    def _from_split_field(self) -> dict[int, Expr]:
        """By pole, with the decay rates taken for symbols."""
        split, time = SplitField(self._field, self._rates, self._workspace.splitting), self._time
        modes = _principal_parts(split.lifted(self._transform))

        def mode(root: Expr) -> Expr:
            pairs = [(value.plain, time**order) for order, value in modes.get(split.pole_at(root), {}).items()]
            amplitude = split.field.combination(_numbers_folded(split.field, pairs) if time.is_Rational else pairs)
            return split.with_spreads(amplitude) * sympy.exp(root * time)

        found = {pole: mode(-pair.fast) + mode(-pair.slow) for pole, pair in self._rates.items()}
        if all(pair.real for pair in self._rates.values()):
            linear = sorted(pole for pole in self._poles if self._field.degree(pole) == 1)
            found |= {pole: mode(self._field.remembered(_root, pole).plain.as_expr()) for pole in linear}
        return found

    def _linear_in_a_rate(self, pole: int, orders: Mapping[int, _Surd], own: bool) -> Expr:
        """Each coefficient as u + v * rate over a power of the spread, with its `own` rate or with the other."""
        field, pair, root = self._field, self._rates[pole], self._field.remembered(_root, pole)
        spread = _Surd(field.zero, field.constant(2), root.square)
        terms = []
        for order, value in orders.items():
            power = 2 * len(orders) - 1 - order
            cleared = value * spread**power
            # At the slow root the radical stands for spread/2, which is trace/2 - slow, and fast - trace/2.
            slope = -cleared.radical if own else cleared.radical
            constant = (cleared.plain + slope * root.plain).merged()
            for coefficient in (constant, slope):
                self._workspace.require_defined(coefficient)
            for rate, other, sign in ((pair.slow, pair.fast, 1), (pair.fast, pair.slow, -1)):
                amplitude = field.combination([(constant, sympy.S.One), (slope, rate if own else other)])
                decay = self._time**order * sympy.exp(-rate * self._time)
                terms.append(amplitude * decay / (sign * pair.spread) ** power)
        return sympy.Add(*terms)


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
    """All that the roots of one factor contribute, as a coefficient and a function of time that is plainly real."""
    root = field.remembered(_root, pole)
    if not root.radical:
        pairs = [(value.plain, time**order) for order, value in orders.items()]
    else:
        quadratic = field.remembered(Quadratic.of, pole)
        outside, inside = square_part(root.square)
        workspace.require_nonzero(field, root.square.factor_numbers(False) | root.square.factor_numbers(True))
        circular = quadratic.has_complex_roots
        radical = sympy.sqrt((-inside if circular else inside).as_expr())
        if circular and radical.free_symbols:
            radical = workspace.define("omega", radical, "a multiple of the frequency at which the chain oscillates")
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
