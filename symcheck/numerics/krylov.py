"""GMRES, and a plain series, for an operator in doubles. Nothing here is proven."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

Approximation = Callable[[np.ndarray], np.ndarray]

# Speed, all of these: the most steps, and the most numbers in the vectors that are kept between restarts.
_MOST_STEPS, _MOST_NUMBERS = 600, 30_000_000
# A residual that is this small beside the solution is rounding, and further steps would only chase that.
_NOISE = 2.0**-51
# A series is given up once a term is so many times an earlier one.
_MOST_GROWTH = 2.0**10


class IllConditioned(Exception):
    """Doubles cannot even point in the right direction."""


class Diverges(IllConditioned):
    """The terms of a series grow."""


def minimal_residual(
    apply: Approximation, right: np.ndarray, tolerance: float, restart: int = _MOST_STEPS
) -> np.ndarray:
    """An x for which apply(x) misses `right` by a share `tolerance` of it, or by as little as doubles allow.

    It starts anew after `restart` steps, which pays if `apply` is cheaper than keeping so many directions apart.
    """
    if not (scale := abs(right).max()):
        return right
    right, solution = right / scale, np.zeros(len(right))
    steps = min(len(right), restart, _MOST_NUMBERS // len(right) + 2)
    aim, remainder = tolerance * float(np.linalg.norm(right)), right
    for _ in range(_MOST_STEPS // steps):
        change, done = _cycle(apply, remainder, max(aim, _NOISE * float(np.linalg.norm(solution))), steps)
        solution += change
        if done:
            break
        remainder = right - apply(solution)
    return solution * scale


def preconditioned(
    apply: Approximation, helper: Approximation, right: np.ndarray, tolerance: float, restart: int = _MOST_STEPS
) -> np.ndarray:
    """The same, with a linear `helper` that is near the inverse."""
    return helper(minimal_residual(lambda vector: apply(helper(vector)), right, tolerance, restart))


def neumann_sum(apply: Approximation, right: np.ndarray, tolerance: float) -> np.ndarray:
    """The x with x = apply(x) + right, as a series, up to a term that is a share `tolerance` of the sum."""
    total, term, smallest = right.copy(), right, np.inf
    for _ in range(_MOST_STEPS):
        size = abs(term).max()
        if size <= tolerance * abs(total).max():
            return total
        if not size < _MOST_GROWTH * smallest:
            raise Diverges
        term, smallest = apply(term), min(smallest, size)
        total += term
    return total + minimal_residual(lambda vector: vector - apply(vector), apply(term), tolerance)


def _cycle(apply: Approximation, right: np.ndarray, aim: float, steps: int) -> tuple[np.ndarray, bool]:
    """The best combination of so many directions, and whether it is good enough."""
    basis, triangle = np.empty((steps + 1, len(right))), np.zeros((steps, steps))
    rotation, length = np.eye(steps + 1), np.linalg.norm(right)
    basis[0] = right / length
    for count in range(1, steps + 1):
        image, column = apply(basis[count - 1]), np.zeros(count)
        for _ in range(2):  # once leaves too much of the earlier directions
            overlaps = basis[:count] @ image
            image, column = image - overlaps @ basis[:count], column + overlaps
        height, column = np.linalg.norm(image), rotation[:count, :count] @ column
        if not 0 < (pivot := np.hypot(column[-1], height)) < np.inf:
            raise IllConditioned
        turn = np.array([[column[-1], height], [-height, column[-1]]]) / pivot
        rotation[count - 1 : count + 1] = turn @ rotation[count - 1 : count + 1]
        triangle[:count, count - 1] = [*column[:-1], pivot]
        weights = linalg.solve_triangular(triangle[:count, :count], length * rotation[:count, 0], check_finite=False)
        if done := bool(length * abs(rotation[count, 0]) <= max(aim, _NOISE * float(np.linalg.norm(weights)))):
            break
        basis[count] = image / height
    return weights @ basis[:count], done or count == len(right)
