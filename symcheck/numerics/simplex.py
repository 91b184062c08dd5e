"""Polynomials on a simplex, in divided powers: the coefficient of x^n is stored times n!.

In this basis differentiation shifts the coefficients and replacing a variable by a sum of variables copies them,
so neither rounds. Rows of an array are polynomials, and their entries are Python integers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np


@lru_cache(maxsize=16)
def basis(variables: int, degree: int) -> Basis:
    return Basis(variables, degree)


@dataclass(frozen=True)
class Basis:
    """The monomials up to a total degree, lowest degree first."""

    variables: int
    degree: int

    def size(self, degree: int | None = None) -> int:
        degree = self.degree if degree is None else degree
        return math.comb(degree + self.variables, self.variables) if degree >= 0 else 0

    @cached_property
    def exponents(self) -> np.ndarray:
        if not self.variables:
            return np.zeros((1, 0), dtype=np.int64)
        lower = basis(self.variables - 1, self.degree)
        heads = [lower.exponents[: lower.size(total)] for total in range(self.degree + 1)]
        return np.concatenate([np.column_stack([head, total - head.sum(axis=1)]) for total, head in enumerate(heads)])

    def position(self, exponents: np.ndarray) -> np.ndarray:
        """Where monomials stand; the order of `exponents` makes this a sum of binomial coefficients."""
        position = np.zeros(len(exponents), dtype=np.int64)
        for variables, totals in enumerate(exponents.cumsum(axis=1).T, 1):
            position += np.array([math.comb(d - 1 + variables, variables) for d in range(self.degree + 1)])[totals]
        return position

    @cached_property
    def factorials(self) -> np.ndarray:
        """The factorial of each monomial's total degree."""
        return np.array([math.factorial(d) for d in range(self.degree + 1)], dtype=object)[self.exponents.sum(axis=1)]

    @cached_property
    def slices(self) -> list[np.ndarray]:
        """For each power of the last variable, its monomials, ordered as those of the other variables are."""
        return [np.flatnonzero(self.exponents[:, -1] == power) for power in range(self.degree + 1)]

    def bound(self, polynomials: np.ndarray) -> int:
        """A bound on all the polynomials where the variables are nonnegative and sum to at most 1."""
        if not polynomials.size:
            return 0
        firsts = [self.size(d - 1) for d in range(self.degree + 1 if self.variables else 1)]
        largest = np.maximum.reduceat(abs(polynomials).max(axis=0), firsts)
        return sum(value // math.factorial(d) + 1 for d, value in enumerate(largest))

    def merging(self, kept: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """For a polynomial in the sums x[kept[0]] + ... + x[kept[1] - 1], x[kept[1]] + ..., and so on to the last x:
        the monomials here that it has, and which of its own coefficients each takes."""
        first = kept[0] if kept else self.variables
        present = np.flatnonzero(~self.exponents[:, :first].any(axis=1))
        sums = np.add.reduceat(self.exponents[present], kept, axis=1) if kept else np.zeros((1, 0), dtype=np.int64)
        return present, basis(len(kept), self.degree).position(sums)

    @cached_property
    def _by_first_power(self) -> list[np.ndarray]:
        face = basis(self.variables - 1, self.degree)
        rests = (face.exponents[: face.size(self.degree - power)] for power in range(self.degree + 1))
        return [self.position(np.column_stack([np.full(len(rest), power), rest])) for power, rest in enumerate(rests)]

    @cached_property
    def _raised(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each variable: where multiplying by it takes a monomial, and the factor that this brings."""
        lower = self.exponents[: self.size(self.degree - 1)]
        return [
            (self.position(lower + unit), (lower @ unit + 1).astype(object))
            for unit in np.eye(self.variables, dtype=np.int64)
        ]

    def on_face(self, polynomials: np.ndarray) -> np.ndarray:
        """The first variable replaced by 1 minus the others. Rounding changes the values by less than 8."""
        face = basis(self.variables - 1, self.degree)
        result = polynomials[:, self._by_first_power[self.degree]]
        for power in range(self.degree - 1, -1, -1):  # Horner's rule
            size = result.shape[1]
            product = np.zeros((len(polynomials), face.size(self.degree - power)), dtype=object)
            product[:, :size] = result
            for targets, factors in face._raised:
                product[:, targets[:size]] -= result * factors[:size]
            result = polynomials[:, self._by_first_power[power]] + product // (power + 1)
        return result
