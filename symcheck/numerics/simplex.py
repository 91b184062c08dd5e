"""Polynomials on a simplex, around its centroid, in divided powers: the coefficient of y^n is stored times n!.

In this basis differentiation shifts the coefficients and replacing a variable by a sum of variables copies them,
so neither rounds. The simplex's symmetries fix the centroid, so they do not mix degrees; around a corner, each would
magnify what truncation has lost. Rows of an array are polynomials, and their entries are Python integers, or
doubles where a rough answer will do.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np


def divided(numbers: np.ndarray, divisor: int) -> np.ndarray:
    return numbers if divisor == 1 else numbers // divisor if numbers.dtype == object else numbers / divisor


@lru_cache(maxsize=32)
def basis(variables: int, degree: int) -> Basis:
    return Basis(variables, degree)


@dataclass(frozen=True)
class Basis:
    """The monomials up to a total degree, lowest degree first."""

    variables: int
    degree: int

    @cached_property
    def _sizes(self) -> list[int]:
        return [math.comb(degree + self.variables, degree) for degree in range(self.degree + 1)]

    def size(self, degree: int | None = None) -> int:
        degree = self.degree if degree is None else degree
        return self._sizes[degree] if degree >= 0 else 0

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

    @property
    def centre(self) -> Fraction:
        return Fraction(1, self.variables + 1)

    @property
    def radius(self) -> Fraction:
        """The largest sum of the variables' absolute values on the simplex."""
        return Fraction(max(2 * self.variables - 1, 1), self.variables + 1)

    @cached_property
    def _divisors(self) -> list[Fraction]:
        """By the multinomial theorem, the terms of one degree sum to at most their largest coefficient over this."""
        return [math.factorial(d) / self.radius**d for d in range(self.degree + 1)]

    @cached_property
    def scales(self) -> np.ndarray:
        """What to divide each coefficient by to get about the size of its term."""
        return np.array([math.ceil(divisor) for divisor in self._divisors], dtype=object)[self.exponents.sum(axis=1)]

    @cached_property
    def slices(self) -> list[np.ndarray]:
        """For each power of the last variable, its monomials, ordered as those of the other variables are."""
        return [np.flatnonzero(self.exponents[:, -1] == power) for power in range(self.degree + 1)]

    @cached_property
    def _chebyshev(self) -> np.ndarray:
        """Column n holds the Chebyshev coefficients of x^n, times 2^degree."""
        span = range(self.degree + 1)
        rows = [
            [(2 - (k == 0)) * (1 - (n + k) % 2) * math.comb(n, (n + k) // 2) << self.degree - n for n in span]
            for k in span
        ]
        return np.array(rows, dtype=object)

    def measured(self, scaled: np.ndarray) -> np.ndarray:
        """From coefficients divided by `scales` to ones that reflect the polynomial's size; on a line, Chebyshev's."""
        return self._chebyshev.dot(scaled) >> self.degree if self.variables == 1 else scaled

    def tight_bound(self, polynomial: np.ndarray) -> int:
        if self.variables != 1:
            return sum(self.bounds(polynomial[None]))
        return int(abs(self.measured(polynomial // self.scales)).sum()) + 2 * (self.degree + 1)

    def degree_of(self, polynomials: np.ndarray) -> int:
        """An array may stop after the monomials of any degree."""
        return bisect.bisect_left(self._sizes, polynomials.shape[1])

    def bounds(self, polynomials: np.ndarray, lowest: int = 0) -> list[int]:
        """For each degree from `lowest` on, a bound on the simplex on each polynomial's terms of that degree."""
        degrees = range(lowest, self.degree_of(polynomials) + 1)
        if not degrees or not len(polynomials):
            return []
        first = self.size(lowest - 1)
        largest = np.maximum.reduceat(
            abs(polynomials[:, first:]).max(axis=0), [self.size(d - 1) - first for d in degrees]
        )
        return [
            int(value) * d.denominator // d.numerator + 1
            for value, d in zip(largest, self._divisors[lowest:], strict=False)
        ]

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
        return [(self.position(lower + unit), lower @ unit + 1) for unit in np.eye(self.variables, dtype=np.int64)]

    def times_sum(self, polynomials: np.ndarray, degree: int) -> np.ndarray:
        """Times the sum of the variables, up to `degree`."""
        product, used = np.zeros((len(polynomials), self.size(degree)), dtype=polynomials.dtype), self.size(degree - 1)
        for targets, factors in self._raised:
            product[:, targets[:used]] += polynomials[:, :used] * factors[:used]
        return product

    def shifted(self, polynomials: np.ndarray, steps: Sequence[Fraction]) -> np.ndarray:
        """p(y + steps)."""
        for (targets, _), step in zip(self._raised, steps, strict=True):
            if step:
                derivatives = [polynomials]
                for degree in range(self.degree - 1, -1, -1):
                    derivatives.append(derivatives[-1][:, targets[: self.size(degree)]])
                polynomials = derivatives.pop()
                while derivatives:  # Horner's rule
                    higher = divided(polynomials * step.numerator, step.denominator * len(derivatives))
                    polynomials = derivatives.pop().copy()
                    polynomials[:, : higher.shape[1]] += higher
        return polynomials

    def rotated(self, polynomials: np.ndarray) -> np.ndarray:
        """p(-y_1 - ... - y_m, y_1, ..., y_(m-1)): the same function, of the simplex's next m coordinates."""
        if self.variables < 2:
            return np.where(self.exponents.sum(axis=1) % 2, -polynomials, polynomials)
        face = basis(self.variables - 1, self.degree)
        result = polynomials[:, :0]
        for power in range(self.degree, -1, -1):  # Horner's rule
            result = divided(self.times_sum(result, self.degree - power), -power - 1)
            result[:, self.slices[0][: face.size(self.degree - power)]] += polynomials[:, self._by_first_power[power]]
        return result
