"""A formula on NumPy arrays, in the arrays' own precision, with a running estimate of what cancellation has cost."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.algebra.formula import Formula
from symcheck.algebra.residue_sum import ROOT, ResidueSum, coefficients, fold

_TINY = 1e-307


def _unit(value: Any) -> Any:
    return np.finfo(value.dtype).eps


def _decimals(doubles: np.ndarray, kind: Any) -> np.ndarray:
    """A float means its shortest decimal, which matters in 1 - c."""
    return doubles if kind is np.float64 else doubles.astype(str).astype(kind)


@dataclass(frozen=True)
class Tracked:
    """Values with first-order estimates of their absolute errors."""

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

    def _entire(self, function: Callable[[Any], Any], slope: Any) -> Tracked:
        return self.rounded(function(self.value), slope * np.expm1(self.error))

    def exp(self) -> Tracked:
        return self._entire(np.exp, np.exp(self.value.real))

    def cosh(self) -> Tracked:
        return self._entire(np.cosh, np.cosh(self.value.real))

    def sinh(self) -> Tracked:
        return self._entire(np.sinh, np.cosh(self.value.real))

    def cos(self) -> Tracked:
        return self._entire(np.cos, np.cosh(self.value.imag))

    def sin(self) -> Tracked:
        return self._entire(np.sin, np.cosh(self.value.imag))


class Vectorised:
    """Evaluates a formula at many points. Where an inequality among its conditions may fail, the error is infinite."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._expansions: dict[ResidueSum, list[tuple[list[Expr], Expr, Expr, Expr]]] = {}

    def __call__(self, values: Mapping[Symbol, np.ndarray], count: int, kind: Any) -> Tracked:
        known: dict[Expr, Any] = {symbol: Tracked.rounded(_decimals(array, kind)) for symbol, array in values.items()}

        def other(leaf: Expr) -> Tracked:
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
            for _ in range(3):  # Newton's step polishes the roots, and its size estimates their error
                near = {**known, ROOT: Tracked(roots, 0.0)}
                step = fold(factor, near, other) / fold(slope, near, other)
                roots = roots - step.value
            terms = fold(summand, {**known, ROOT: Tracked.rounded(roots, abs(step.value) + step.error)}, other)
            result += Tracked(
                terms.value.sum(axis=0), (terms.error + _unit(terms.value) * len(lower) * abs(terms.value)).sum(axis=0)
            )
        return result
