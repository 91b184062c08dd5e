"""A system's equations with their weights grouped, so that they can be bounded for complex parameters all at once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import acb
from sympy import Expr

from symcheck.algebra.residue_sum import enclosure
from symcheck.equations.system import STAY, System, Terms

# Proof: a sum in doubles here is rounded fewer than 5 MOST_TERMS_IN_A_ROW times, the conversions to doubles included,
# so this share of its terms' sizes covers the error.
ROUNDING = 2.0**-34
MOST_TERMS_IN_A_ROW = 100_000


class Extents(NamedTuple):
    """For each of several complex numbers, bounds over all the values that it takes.

    `excess` bounds its size minus its real part, which is of second order near the positive axis.
    """

    least_size: np.ndarray
    size: np.ndarray
    least_real: np.ndarray
    real: np.ndarray
    excess: np.ndarray

    @classmethod
    def of(cls, balls: Sequence[acb]) -> Extents:
        return cls(*np.array([_extent(ball) for ball in balls], dtype=float).reshape(-1, len(cls._fields)).T)

    def at(self, index: np.ndarray) -> Extents:
        return Extents(*(column[index] for column in self))


def _extent(ball: acb) -> tuple[float, ...]:
    """Raises OverflowError unless the ball is well within the range of doubles."""
    if not ball.is_finite() or not float(ball.abs_upper()) < 1e150:
        raise OverflowError
    left, height = ball.real.lower(), ball.imag.abs_upper()
    distance = (left**2 + height**2).sqrt()
    excess = height**2 / (distance + left) if left > 0 else distance - left
    lower, upper = (ball.abs_lower(), left), (ball.abs_upper(), ball.real.upper(), excess.abs_upper())
    least_size, least_real = (math.nextafter(float(end), -math.inf) for end in lower)
    size, real, most_excess = (math.nextafter(float(end), math.inf) for end in upper)
    return max(least_size, 0.0), size, least_real, real, most_excess


@dataclass(frozen=True)
class Shapes:
    """Each weight as a number times one of a few `shapes`, which are positive at a sample point if they can be."""

    shapes: list[Expr]
    index: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, weights: Sequence[Expr], sample: Mapping[Any, Expr]) -> Shapes:
        numbers: dict[Expr, int] = {}
        oriented: dict[Expr, tuple[int, Expr]] = {}
        index, coefficients = [], []
        for weight in weights:
            number, rest = weight.primitive() if weight.is_Add else weight.as_coeff_Mul()
            if rest not in oriented:
                oriented[rest] = (-1, -rest) if rest.xreplace(sample).is_negative else (1, rest)
            sign, shape = oriented[rest]
            if number and not 1e-150 < abs(number) < 1e150:
                number, sign, shape = sympy.sign(number), sign, shape * abs(number)
            index.append(numbers.setdefault(shape, len(numbers)))
            coefficients.append(sign * float(number))
        return cls(list(numbers), np.array(index, dtype=np.int64), np.array(coefficients))

    def balls(self, values: Mapping[Expr, acb]) -> list[acb]:
        return [enclosure(shape, values, {}) for shape in self.shapes]

    def sizes(self, balls: Sequence[acb]) -> np.ndarray:
        """Of the weights."""
        return Extents.of(balls).size[self.index] * abs(self.coefficients)


@dataclass(frozen=True)
class Rows:
    """The terms of one row whose weights have one shape are a group.

    With z for the shape times the time that the row's cell lasts, and c for the coefficients, a group adds at most
    |z| sum(|c| |u(column)|) + diagonal Re(z) |u(row)| to the growth of |u(row)|. What a jump gives to its target it
    takes off the diagonal, so that |z| - Re(z) is all that is left of the `matched` part.

    Attributes
    ----------
    jumps, group_of_jump, jump_size
        The terms off the diagonal, with the group and |c| of each.
    row, factor
        For each group. The factor is a position in `factors`, pairs of the numbers of a shape and of a cell.
    outflow, diagonal
        For each group, the sum of |c| off the diagonal, and the sum of c on it.
    """

    jumps: Terms
    group_of_jump: np.ndarray
    jump_size: np.ndarray
    row: np.ndarray
    factor: np.ndarray
    factors: list[tuple[int, int]]
    outflow: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of(cls, system: System, terms: Terms, shapes: Shapes) -> Rows:
        count, cells = len(shapes.shapes), len(system.cells)
        keys, group = np.unique(
            terms.row.astype(np.int64) * count + shapes.index[terms.weight_index], return_inverse=True
        )
        row, shape = np.divmod(keys, count)
        pairs, factor = np.unique(shape * cells + system.cell_of_vertex[row], return_inverse=True)
        coefficient = shapes.coefficients[terms.weight_index]
        off = (terms.row != terms.column) | (terms.update_index != STAY)
        outflow = np.bincount(group[off], abs(coefficient[off]), len(keys))
        diagonal = np.bincount(group[~off], coefficient[~off], len(keys))
        factors = [divmod(pair, cells) for pair in pairs.tolist()]
        return cls(terms.where(off), group[off], abs(coefficient[off]), row, factor, factors, outflow, diagonal)

    @property
    def matched(self) -> np.ndarray:
        return np.clip(-self.diagonal, 0, self.outflow)

    def extents(self, balls: Sequence[acb], lengths: Sequence[acb]) -> Extents:
        """Of z for each group, from the values of the shapes and the length of time in each cell."""
        return Extents.of([balls[shape] * lengths[cell] for shape, cell in self.factors]).at(self.factor)

    def own_growth(self, z: Extents) -> np.ndarray:
        """For each group, a bound on matched (|z| - Re z) + (diagonal + matched) Re z, with room for rounding."""
        rest = self.diagonal + self.matched
        growth = self.matched * z.excess + rest * np.where(rest < 0, z.least_real, z.real)
        return growth + ROUNDING * (self.outflow + abs(self.diagonal)) * z.size

    def growth(self, z: Extents, size: int) -> np.ndarray:
        """For each of `size` rows, a bound on the rate at which the largest |u| can grow there."""
        return np.bincount(self.row, self.own_growth(z) + (self.outflow - self.matched) * z.size, size)
