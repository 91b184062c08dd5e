"""Arithmetic over a box holds the value at each point, and interpolation's constants are bounds."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb
from support import seeds, symbols

from symcheck.numerics.interpolation import nodes
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.solvers.ranges.box import Box, exactly, over

x, y = symbols("x y")


def drawn(rng, depth):
    if not depth:
        return rng.choice([x, y, x, y, sympy.Rational(rng.randint(1, 9), 4)])
    left, right = drawn(rng, depth - 1), drawn(rng, rng.randrange(depth))
    unary = [sympy.exp(-left), sympy.sqrt(left**2 + y), sympy.cos(left), sympy.sin(left), left**3]
    return rng.choice([left + right, left - right, left * right, left / (right + 1), 1 / (x + left**2), *unary])


@pytest.mark.parametrize("seed", seeds(60))
def test_the_value_at_a_point_is_in_both_enclosures(seed):
    rng = random.Random(seed)
    expr, width = drawn(rng, 3), rng.choice([Fraction(1, 100), Fraction(1, 3), Fraction(3)])
    box = Box((x, y), tuple((low := Fraction(rng.randint(0, 8), 4), low + width) for _ in range(2)))
    coordinates = [Fraction(rng.randint(-99, 100), 100) for _ in range(2)]
    with working_precision(100):
        found = over(expr, box.variables())
        value = arb(str(expr.subs(exactly(box.point(coordinates))).evalf(40))) * arb(1, 1e-28)
        linear = found.centre + sum(slope * to_ball(at) for slope, at in zip(found.slopes, coordinates, strict=False))
        assert not value < found.low and not value > found.high and linear.overlaps(value)


def test_the_remainder_is_of_second_order():
    def noise(width):
        box = Box((x, y), ((Fraction(1), 1 + width), (Fraction(2), 2 + width)))
        return float(over(sympy.exp(-x * y) / (x + y), box.variables()).noise)

    assert noise(Fraction(1, 1000)) / noise(Fraction(1, 100)) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("count", [1, 2, 7, 24])
def test_the_constants_of_the_nodes_are_close_bounds(count):
    own, grid = nodes(count), np.linspace(-1, 1, 2001)
    points = [float(point) for point in own.points]
    reach = abs(math.prod(grid - point for point in points)).max()
    gain = sum(
        abs(np.ones(len(grid)) * math.prod((grid - q) / (p - q) for q in points if q != p)) for p in points
    ).max()
    assert reach <= own.reach <= 1.2 * reach and gain <= own.gain <= 1.2 * gain
