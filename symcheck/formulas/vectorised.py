"""A formula on NumPy arrays, in the arrays' own precision, with a running estimate of what cancellation has cost."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import ROOT, ResidueSum, coefficients, fold, powers_in
from symcheck.algebra.stepped_sum import SteppedSum, stepped_sums_in
from symcheck.formulas.formula import Formula

_TINY = 1e-307  # covers what underflow loses
_MOST_ROOTS_IN_STEPS = 24  # speed: with more, the coefficients lose all their digits in doubles
_FUNCTIONS = (sympy.exp, sympy.log, sympy.cosh, sympy.sinh, sympy.cos, sympy.sin)


def _unit(value: Any) -> Any:
    """What one operation may lose, relatively. A complex one is made of several real ones."""
    return np.finfo(value.dtype).eps * (2 if np.iscomplexobj(value) else 1)


def _decimals(doubles: np.ndarray, kind: Any) -> np.ndarray:
    """A float means its shortest decimal, which matters in 1 - c."""
    return doubles if kind is np.float64 else doubles.astype(str).astype(kind)


@dataclass(frozen=True)
class Tracked:
    """Values with their absolute errors, given that NumPy's functions are good to the last place or so."""

    value: Any
    error: Any

    @classmethod
    def rounded(cls, value: Any, inherited: Any = 0.0) -> Tracked:
        return cls(value, inherited + _unit(value) * abs(value) + _TINY)

    def __add__(self, other: Tracked) -> Tracked:
        return self.rounded(self.value + other.value, self.error + other.error)

    def __mul__(self, other: Tracked) -> Tracked:
        spread = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return self.rounded(self.value * other.value, spread)

    def __truediv__(self, other: Tracked) -> Tracked:
        quotient = self.value / other.value
        return self.rounded(
            quotient, (self.error + abs(quotient) * other.error) / np.maximum(abs(other.value) - other.error, 0)
        )

    def __pow__(self, power: int) -> Tracked:
        slope = power * (abs(self.value) + self.error) ** (power - 1)
        return self.rounded(self.value**power, slope * (self.error + _unit(self.value) * abs(self.value)))

    def sqrt(self) -> Tracked:
        root = np.emath.sqrt(self.value)
        return self.rounded(root, self.error / abs(root))

    def exp(self) -> Tracked:
        return self.rounded(np.exp(self.value), np.exp(self.value.real + self.error) * np.minimum(self.error, 1))

    def log(self) -> Tracked:
        return self.rounded(np.log(self.value), self.error / np.maximum(self.value.real - self.error, 0))

    def _wave(self, function: Callable[[Any], Any], growing: Any) -> Tracked:
        """A circular or hyperbolic function, whose slope is at most the cosh of the part along which it grows."""
        return self.rounded(function(self.value), np.cosh(abs(growing) + self.error) * self.error)

    def cosh(self) -> Tracked:
        return self._wave(np.cosh, self.value.real)

    def sinh(self) -> Tracked:
        return self._wave(np.sinh, self.value.real)

    def cos(self) -> Tracked:
        return self._wave(np.cos, self.value.imag)

    def sin(self) -> Tracked:
        return self._wave(np.sin, self.value.imag)


@dataclass(frozen=True)
class _Polynomial:
    """Its coefficients, from the constant up."""

    terms: list[Tracked]

    def __add__(self, other: _Polynomial) -> _Polynomial:
        shorter, longer = sorted((self.terms, other.terms), key=len)
        return _Polynomial([*map(add, shorter, longer), *longer[len(shorter) :]])

    def __mul__(self, other: _Polynomial) -> _Polynomial:
        products: list[list[Tracked]] = [[] for _ in range(len(self.terms) + len(other.terms) - 1)]
        for (i, left), (j, right) in itertools.product(enumerate(self.terms), enumerate(other.terms)):
            products[i + j].append(left * right)
        return _Polynomial([reduce(add, terms) for terms in products])

    def __floordiv__(self, other: _Polynomial) -> _Polynomial:
        *lower, leading = other.terms
        rest, quotient = list(self.terms), []
        while len(rest) > len(lower):
            quotient.append(rest.pop() / leading)
            negated = Tracked(-quotient[-1].value, quotient[-1].error)
            for k, coefficient in enumerate(lower, len(rest) - len(lower)):
                rest[k] += negated * coefficient
        return _Polynomial(quotient[::-1] or [Tracked(0.0 * leading.value, 0.0)])


def _with_coefficients(total: SteppedSum, known: dict[Expr, Any], other: Callable[[Expr], Tracked]) -> ResidueSum:
    """The same sum with a symbol for each coefficient of its polynomials. Their values are added to `known`."""
    variable = _Polynomial([other(sympy.S.Zero), other(sympy.S.One)])
    value = total.polynomials(variable, lambda expr: _Polynomial([fold(expr, known, other)]))

    numbers = itertools.count()

    def written(polynomial: Expr) -> Expr:
        if polynomial == ROOT:
            return polynomial
        names = {Symbol(f"_c{next(numbers)}"): term for term in value(polynomial).terms}
        known.update(names)
        return sympy.Add(*(name * ROOT**power for power, name in enumerate(names)))

    bottom = sympy.Mul(*(written(factor) ** power for factor, power in powers_in(total.bottom)))
    return ResidueSum(written(total.top) * sympy.exp(ROOT * total.time), bottom)


def _is_tracked(node: Expr) -> bool:
    if node.is_Pow:
        return bool((2 * node.exp).is_Integer)
    if node.is_Atom:
        return bool(node.is_Symbol or node.is_real)
    return isinstance(node, (sympy.Add, sympy.Mul, ResidueSum, sympy.Tuple, *_FUNCTIONS))


def _root_errors(guesses: np.ndarray, newton_steps: np.ndarray) -> np.ndarray:
    """How far each row of `guesses` is from a root of its own; infinite unless the roots are told apart.

    p'/p at z is the sum of 1/(z - root). So some root is within degree * |p/p'| of z, and if those discs are disjoint
    each holds exactly one. Taking the other roots' terms off the sum then gives a closer bound.
    """
    radii = len(guesses) * newton_steps
    errors = np.empty_like(radii)
    apart = np.ones(guesses.shape[1], dtype=bool)
    for own, guess in enumerate(guesses):
        clearances = np.delete(abs(guesses - guess) - radii, own, axis=0)
        apart &= (clearances > radii[own]).all(axis=0)
        errors[own] = 1 / np.maximum(1 / newton_steps[own] - (1 / clearances).sum(axis=0), 1 / radii[own])
    return np.where(apart, errors, np.inf)


class Vectorised:
    """Evaluates a formula at many points. Where an inequality among its conditions may fail, the error is infinite."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._expansions: dict[ResidueSum, list[tuple[list[Expr], Expr, Expr, Expr]]] = {}

    @staticmethod
    def handles(formula: Formula) -> bool:
        """Whether the error of every operation in the formula can be tracked."""
        sides = (side for condition in formula.conditions for side in condition.args)
        expressions = (formula.body, *(meaning for _, meaning in formula.definitions), *sides)
        if any(total.degree() > _MOST_ROOTS_IN_STEPS for total in stepped_sums_in(expressions)):
            return False
        return all(_is_tracked(node) for expr in expressions for node in sympy.preorder_traversal(expr))

    def __call__(self, values: Mapping[Symbol, np.ndarray], count: int, kind: Any) -> Tracked:
        known: dict[Expr, Any] = {symbol: Tracked.rounded(_decimals(array, kind)) for symbol, array in values.items()}

        def other(leaf: Expr) -> Tracked:
            if isinstance(leaf, SteppedSum):
                own = dict(known)
                return self._sum_over_roots(_with_coefficients(leaf, own, other), own, other, count)
            if isinstance(leaf, ResidueSum):
                return self._sum_over_roots(leaf, known, other, count)
            return Tracked.rounded(
                kind(str(leaf.p)) / kind(str(leaf.q)) if leaf.is_Rational else kind(str(leaf.evalf(25)))
            )

        with np.errstate(all="ignore"):
            for name, expr in self._formula.definitions:
                known[name] = fold(expr, known, other)
            result = fold(self._formula.body, known, other)
            error = np.broadcast_to(result.error, count).copy()
            for condition in self._formula.conditions:
                gap = fold(condition.rhs - condition.lhs, known, other)
                error[~((abs(gap.value) if isinstance(condition, sympy.Ne) else gap.value) > gap.error)] = np.inf
        return Tracked(np.broadcast_to(np.real(result.value), count).copy(), error)

    def _sum_over_roots(
        self, total: ResidueSum, known: dict[Expr, Any], other: Callable[[Expr], Tracked], count: int
    ) -> Tracked:
        if total not in self._expansions:
            self._expansions[total] = [(coefficients(f), f, f.diff(ROOT), summand) for f, summand in total.summands()]
        result = Tracked(0.0, 0.0)
        for parts, factor, slope, summand in self._expansions[total]:
            leading, *lower = (np.broadcast_to(fold(part, known, other).value, count) for part in parts)
            companion = np.zeros((count, len(lower), len(lower))) + np.eye(len(lower), k=-1)
            companion[:, 0, :] = np.nan_to_num((-np.array(lower) / leading).astype(float), posinf=0, neginf=0).T
            roots = np.linalg.eigvals(companion).T.astype(np.result_type(leading, 1j))

            def newton_step(guesses: np.ndarray, factor: Expr = factor, slope: Expr = slope) -> Tracked:
                near = {**known, ROOT: Tracked(guesses, 0.0)}
                return fold(factor, near, other) / fold(slope, near, other)

            for _ in range(2):
                roots = roots - newton_step(roots).value
            step = newton_step(roots)
            errors = _root_errors(roots, abs(step.value) + step.error)
            terms = fold(summand, {**known, ROOT: Tracked(roots, errors)}, other)
            result += Tracked(
                terms.value.sum(axis=0), (terms.error + _unit(terms.value) * len(lower) * abs(terms.value)).sum(axis=0)
            )
        return result
