"""Bounds on the terms of one degree, and the series that sums sweeps."""

import math

import numpy as np
import pytest

from symcheck.numerics.divided_powers import degree_bounds, largest_powers, total_degrees
from symcheck.numerics.krylov import Diverges, neumann_sum
from symcheck.numerics.wide import Doubles

DEGREE = 9
DEGREES = total_degrees(2, DEGREE)


def bounds_for(coefficients, first, second, difference):
    radii = np.array([[[0, first, second], [first, 0, difference], [second, difference, 0]]], dtype=float)
    return degree_bounds(Doubles(), (coefficients * (DEGREES <= DEGREE))[None, None, None], radii)[0]


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_piece_exceeds_them(seed):
    rng = np.random.default_rng(seed)
    slopes, radii = rng.uniform(-1, 1, 2), rng.uniform(1, 1.5, 3)
    coefficients = np.outer(*(slope ** np.arange(DEGREE + 1) for slope in slopes))
    coefficients *= rng.uniform(1 - seed / 10, 1, coefficients.shape)
    points = rng.uniform(-1, 1, (3000, 2)) * radii[:2]
    first, second = (largest_powers(own, DEGREE) for own in points[abs(points[:, 0] - points[:, 1]) <= radii[2]].T)
    terms = first[:, :, None] * coefficients * second[:, None, :]
    for degree, bound in enumerate(bounds_for(coefficients, *radii)):
        assert abs(terms[:, degree == DEGREES].sum(axis=1)).max() <= bound * (1 + 1e-12)


@pytest.mark.parametrize(("slope", "largest"), [(-1, 1), (0, 1), (1, 2)])
def test_they_are_attained_by_the_powers_of_a_sum_or_difference(slope, largest):
    coefficients = np.outer(np.ones(DEGREE + 1), float(slope) ** np.arange(DEGREE + 1))
    assert bounds_for(coefficients, 1, 1, 1) == pytest.approx(
        [largest**n / math.factorial(n) for n in range(DEGREE + 1)]
    )


@pytest.mark.parametrize("ratio", [0, 0.5, 0.999])
def test_a_geometric_series(ratio):
    assert neumann_sum(lambda term: ratio * term, np.ones(3), 1e-13) == pytest.approx(1 / (1 - ratio), rel=1e-9)


def test_a_series_that_grows_is_given_up():
    with pytest.raises(Diverges):
        neumann_sum(lambda term: 1.5 * term, np.ones(3), 1e-13)
