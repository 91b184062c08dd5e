"""Arrays of polynomials in divided powers: the entry at n is the coefficient of y^n / n!, the n-th derivative at 0.

An array's axes are its limbs, the rows of a vector, the pieces of a domain, and then one for each variable. Entries
past the total degree are 0. In this basis a derivative only moves entries, and moving the origin keeps the degree.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.wide import Doubles

FIRST_VARIABLE = 3  # the axis
# Proof: a sum of up to a thousand products of rounded doubles is off by less than this share of the sum of their sizes.
_CANCELLATION = 2.0**-40


@lru_cache(maxsize=512)
def total_degrees(variables: int, degree: int) -> np.ndarray:
    """That of each entry."""
    return np.indices((degree + 1,) * variables).sum(axis=0)


def index(*parts: Any) -> Any:
    """For an array whose number of axes varies."""
    return parts


def constant_terms(polynomials: np.ndarray) -> np.ndarray:
    """A view."""
    return polynomials[index(..., *[0] * (polynomials.ndim - FIRST_VARIABLE))]


def truncated(polynomials: np.ndarray, degree: int) -> np.ndarray:
    """Without the terms past a total degree."""
    variables = polynomials.ndim - FIRST_VARIABLE
    return polynomials[index(..., *[slice(degree + 1)] * variables)] * (total_degrees(variables, degree) <= degree)


def shifted(arithmetic: Doubles, polynomials: np.ndarray, variable: int, powers: np.ndarray, degree: int) -> np.ndarray:
    """With y + x for a variable y, up to a `degree` in y. `powers` has those of each piece's x."""
    size = polynomials.shape[FIRST_VARIABLE + variable]
    padded = np.concatenate([powers[..., :size], np.zeros((*powers.shape[:-1], 1))], axis=-1)
    return _along(arithmetic, polynomials, variable, padded.take(_lags(size, min(size, degree + 1)), axis=-1))


@lru_cache(maxsize=64)
def _lags(rows: int, columns: int) -> np.ndarray:
    """Each entry's distance below the diagonal; -1 above it."""
    return np.maximum(np.arange(rows)[:, None] - np.arange(columns), -1)


def evaluated(arithmetic: Doubles, polynomials: np.ndarray, variable: int, powers: np.ndarray) -> np.ndarray:
    """With x for a variable, which loses its axis."""
    axis = FIRST_VARIABLE + variable
    return _along(arithmetic, polynomials, variable, powers[..., : polynomials.shape[axis], None]).squeeze(axis)


def _along(arithmetic: Doubles, polynomials: np.ndarray, variable: int, matrices: np.ndarray) -> np.ndarray:
    last = polynomials.swapaxes(FIRST_VARIABLE + variable, -1)
    flat = last.reshape(*last.shape[:FIRST_VARIABLE], -1, last.shape[-1])
    result = arithmetic.product(lambda matrix, rows: rows @ matrix, matrices, flat)
    return result.reshape(*last.shape[:-1], -1).swapaxes(FIRST_VARIABLE + variable, -1)


def evolved(
    arithmetic: Doubles,
    matrix: RationalMatrix,
    start: np.ndarray,
    degree: int,
    inflow: np.ndarray | None = None,
    frozen: Sequence[int] = (),
) -> np.ndarray:
    """The Taylor polynomial of the u whose derivative along the diagonal is matrix u + inflow.

    It has a new last variable, and is `start` where that is 0. The `frozen` variables are then set to 0.
    """
    variables, free = start.ndim - FIRST_VARIABLE, start.ndim - FIRST_VARIABLE - len(frozen)
    # Speed: here the pieces are the last axis, so that NumPy's inner loops are long, and the new variable is the first.
    layer = np.ascontiguousarray(np.moveaxis(start, 2, -1))
    inflows = None if inflow is None else np.ascontiguousarray(np.moveaxis(inflow, (-1, 2), (0, -1)))
    result = np.zeros((degree + 1, *start.shape[:2], *[degree + 1] * free, start.shape[2]))
    every = slice(None)
    kept = index(..., *(0 if variable in frozen else every for variable in range(variables)), every)
    for power in range(degree + 1):
        left = degree - power
        result[index(power, ..., *[slice(left + 1)] * free, every)] = layer[kept]
        if not left:
            break
        lower = [slice(left)] * variables
        slope = arithmetic.times(matrix, layer[index(..., *lower, every)])
        for variable in range(variables):
            slope -= layer[index(..., *lower[:variable], slice(1, None), *lower[variable + 1 :], every)]
        if inflows is not None:
            slope += inflows[index(power, ..., *lower, every)]
        if variables > 1:
            slope *= total_degrees(variables, left - 1)[..., None] < left
        layer = arithmetic.carried(slope)
    return np.ascontiguousarray(np.moveaxis(result, (0, -1), (-1, 2)))


def largest_powers(radii: np.ndarray, degree: int) -> np.ndarray:
    """r^k / k! for each radius r, along a new last axis."""
    factors = radii[..., None] / np.arange(1, degree + 1)
    return np.concatenate([np.ones((*radii.shape, 1)), factors.cumprod(axis=-1)], axis=-1)


def degree_bounds(arithmetic: Doubles, polynomials: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each piece and each total degree, a bound on the sum of those terms, in any row.

    `radii` has for each piece, at [i, j], a bound on the size of y_i - y_j. The variables count from 1, and y_0 is 0.
    """
    numbers, variables = arithmetic.to_doubles(polynomials), radii.shape[1] - 1
    degree = polynomials.shape[-1] - 1 if variables else 0
    terms = abs(numbers).max(axis=0)
    for variable in range(variables):
        shape = [len(radii)] + [-1 if other == variable else 1 for other in range(variables)]
        terms = terms * largest_powers(radii[:, variable + 1, 0], degree).reshape(shape)
    terms, degrees = terms.reshape(len(radii), -1), total_degrees(variables, degree).ravel()
    assert not (terms[:, degrees > degree] > 0).any()
    bounds = terms @ (degrees[:, None] == np.arange(degree + 1))
    if variables != 2:
        return bounds
    return np.minimum(bounds, _largest_derivatives(numbers) * largest_powers(radii.max(axis=(1, 2)), degree))


def _largest_derivatives(numbers: np.ndarray) -> np.ndarray:
    """For each piece and order, the largest derivative along two neighbours among (1, 0), (1, 1), (0, 1) and (-1, 0).

    Proof: these and their opposites are the corners of the hexagon where y_1, y_2 and y_1 - y_2 are at most 1 in size.
    At a u + b v, the terms of degree n are a mean of the derivatives along u and v, times (a + b)^n / n!.
    """
    size = numbers.shape[-1]
    binomials, largest = linalg.pascal(size, kind="lower").astype(float).T, np.empty((numbers.shape[1], size))
    for order in range(size):
        steps = np.arange(order + 1)
        own, sums = numbers[..., order - steps, steps], binomials[: order + 1, : order + 1]
        both_ways = np.concatenate([own, own[..., ::-1]])
        diagonal = abs(both_ways @ sums) + _CANCELLATION * (abs(both_ways) @ sums)
        largest[:, order] = np.maximum(diagonal, abs(both_ways)).max(axis=(0, 2))
    return largest
