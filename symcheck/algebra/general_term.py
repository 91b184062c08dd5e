"""The inverse Laplace transform of A(z) r(z)^k for all k at once, as nested finite sums.

At a pole a of order n, the residue of exp(z t) / (z - a)^n times powers 1 / (z - b)^m is a coefficient of a product of
binomial series. That takes one sum for each other root b, and n and m may grow with k.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, Symbol

from symcheck.algebra.decay_rates import DecayRates, Quadratic
from symcheck.algebra.field import Field, Polynomial, Quotient
from symcheck.algebra.finite_sum import FiniteSum, gathered
from symcheck.algebra.residue_sum import ROOT
from symcheck.algebra.workspace import Workspace

MOST_ROOTS = 4  # limits the length: each but one costs a level of sums


class NoGeneralTerm(Exception):
    """The terms follow no pattern that can be written down here."""


class _Root(NamedTuple):
    """A `value`, the same as it is `shown`, and the order of the pole there."""

    value: Expr
    shown: Expr
    order: Expr


class _Binomial(NamedTuple):
    """(constant + slope h)^exponent. If it is a polynomial, `last` is its degree, and the constant may be 0."""

    constant: Expr
    slope: Expr
    exponent: Expr
    last: Expr | None = None


def degree(transform: Quotient) -> int:
    """That of a rational function of z that is not 0: its numerator's less its denominator's."""
    (powers,) = transform.merged().terms
    return sum(transform.field.degree(number) * power for number, power in powers)


def is_regular(first: Quotient, ratio: Quotient) -> bool:
    """Whether a first term is the transform of a function, and has no pole where the ratio is 0."""
    (powers,) = first.merged().terms
    zeros = ratio.merged().factor_numbers(below=False)
    return degree(first) < 0 and not any(n in zeros and first.field.degree(n) and power < 0 for n, power in powers)


def general_term(
    amplitude: Quotient, ratio: Quotient, indices: Sequence[Symbol], time: Expr, workspace: Workspace
) -> Expr:
    """The function of `time` whose transform is amplitude * ratio^k, from the first k on at which that `is_regular`.

    k is the first of the `indices`, and the others serve for inner sums. The amplitude may be a polynomial in k.
    """
    field, step = amplitude.field, indices[0]
    shape = _Shape.of(amplitude.merged(), ratio.merged(), step, workspace)
    base, exponent = _split_exponential(_with_exponentials(shape.ratio, workspace))
    scale = _with_exponentials(shape.scale, workspace)
    terms = []
    for pole in shape.poles:
        others = []
        for zero, power in shape.zeros:
            constant, slope = _taylor(field, zero, pole, workspace)
            others.append(_Binomial(constant, slope, power, power))
        others += [
            _Binomial(_gap(pole, other), sympy.S.One, -other.order) for other in shape.poles if other is not pole
        ]
        parts = []
        for used, coefficient in enumerate(_taylor(field, shape.numerator, pole, workspace)):
            highest = pole.order - 1 - used
            if not others and (highest - step).is_Integer and base.is_nonzero:  # as the books write it
                parts.append(scale * coefficient / base ** (highest - step) * _power_term(base * time, highest))
            else:
                parts.append(scale * coefficient * base**step * _coefficient(others, highest, indices[1:], time))
        rest, offset = _split_exponential(gathered(sympy.Add(*parts)))
        growth = offset + exponent * step + pole.shown * time
        terms.append(rest * sympy.exp(min(map(gathered, (growth.expand(), growth)), key=sympy.count_ops)))
    return gathered(sympy.Add(*terms))


class _Shape(NamedTuple):
    """scale * ratio^k * numerator(z), times powers of the linear `zeros`, over powers of z less each of the `poles`."""

    scale: Quotient
    ratio: Quotient
    numerator: Polynomial
    zeros: list[tuple[Polynomial, Expr]]
    poles: list[_Root]

    @classmethod
    def of(cls, amplitude: Quotient, ratio: Quotient, step: Symbol, workspace: Workspace) -> _Shape:
        field = amplitude.field
        (fixed,), (growing,) = (map(dict, each.terms) for each in (amplitude, ratio))
        numbers = [n for n in fixed | growing if field.degree(n) and (n in growing or fixed[n] < 0)]
        if sum(map(field.degree, numbers)) > MOST_ROOTS:
            raise NoGeneralTerm
        zeros, poles, below = [], [], []
        for number in numbers:
            factor, power = field.factors[number], growing.get(number, 0) * step + fixed.get(number, 0)
            taken = field.factored(factor)
            if growing.get(number, 0) > 0:
                if field.degree(number) > 1 or growing[number] + fixed.get(number, 0) < 0:
                    raise NoGeneralTerm
                zeros.append((factor, power))
            else:
                taken /= field.factored(field.coefficients(factor)[-1])
                poles += [_Root(value, shown, -power) for value, shown in _roots(field, number, workspace)]
                below.append(factor)
            amplitude, ratio = amplitude / taken ** fixed.get(number, 0), ratio / taken ** growing.get(number, 0)
        divisors = amplitude.factor_numbers(below=True) | ratio.factor_numbers(below=True)
        for one, other in itertools.combinations(below, 2):
            divisors |= field.factored(one.resultant(other, field.ring.names()[0])).factor_numbers(below=False)
        # A condition cannot speak of named parts.
        if any(field.factor_expr(n).has(*workspace.parts) and not field.factor_sign(n) for n in divisors):
            raise NoGeneralTerm
        workspace.require_nonzero(field, divisors)
        (powers,) = amplitude.terms
        above = math.prod((field.factors[n] ** p for n, p in powers if field.degree(n)), start=field.ring.constant(1))
        return cls(amplitude / field.factored(above), ratio, above, zeros, poles)


def _roots(field: Field, factor: int, workspace: Workspace) -> list[tuple[Expr, Expr]]:
    """Each with the form in which it is shown. Those of a quadratic must be real."""
    if field.degree(factor) == 1:
        constant, linear = map(field.factored, field.coefficients(field.factors[factor]))
        return [((-constant / linear).as_expr(),) * 2]
    if field.degree(factor) > 2 or not (quadratic := Quadratic.of(field, factor)).positive_forms():
        raise NoGeneralTerm
    rates, trace = DecayRates.of(quadratic, workspace), quadratic.trace.as_expr()
    return [((rates.spread - trace) / 2, -rates.slow), (-(rates.spread + trace) / 2, -rates.fast)]


def _gap(root: _Root, other: _Root) -> Expr:
    return min(gathered((root.value - other.value).cancel()), root.shown - other.shown, key=sympy.count_ops)


def _taylor(field: Field, polynomial: Polynomial, root: _Root, workspace: Workspace) -> list[Expr]:
    coefficients: list[Expr] = []
    while not polynomial.is_zero():
        value = field.factored(polynomial).as_expr().xreplace({ROOT: root.shown})
        coefficients.append(_with_exponentials(field.convert(value) if not root.shown.has(Dummy) else value, workspace))
        polynomial = polynomial.derivative(0) / len(coefficients)
    return coefficients


def _with_exponentials(value: Quotient | Expr, workspace: Workspace) -> Expr:
    """With the named parts written out that are mere multiples of an exponential, so that those can be joined."""
    simple = {
        name: part
        for name, part in workspace.parts.items()
        if part.has(sympy.exp) and not _split_exponential(part)[0].has(sympy.Add, sympy.Function)
    }
    expr = value.as_expr()
    return gathered(expr.xreplace(simple)) if expr.has(*simple) else expr


def _split_exponential(product: Expr) -> tuple[Expr, Expr]:
    """product = rest * exp(exponent)."""
    calls = [factor for factor in sympy.Mul.make_args(product) if factor.func is sympy.exp]
    rest = [factor for factor in sympy.Mul.make_args(product) if factor not in calls]
    return sympy.Mul(*rest), sympy.Add(*(call.args[0] for call in calls))


def _power_term(base: Expr, power: Expr) -> Expr:
    return sympy.S.Zero if power.is_Integer and power < 0 else base**power / sympy.factorial(power)


def _coefficient(factors: Sequence[_Binomial], power: Expr, indices: Sequence[Symbol], time: Expr) -> Expr:
    """That of h^power in exp(h time) times the factors."""
    if not factors:
        return _power_term(time, power)
    (constant, slope, exponent, last), index = factors[0], indices[0]
    inner = _coefficient(factors[1:], power - index, indices[1:], time)
    if last is not None:
        weight = sympy.binomial(exponent, index) * slope**index
        if constant == 0:
            return (weight * inner).xreplace({index: exponent})
        return FiniteSum(weight * constant ** (exponent - index) * inner, (index, 0, last))
    weight = sympy.binomial(index - exponent - 1, index) if exponent != -1 else 1
    front, summand = (weight * inner / (-constant / slope) ** index).as_independent(index, as_Add=False)
    return constant**exponent * front * FiniteSum(summand, (index, 0, power))
