"""The chain rule, against SymPy's `diff`."""

import pytest
import sympy
from support import assert_close, at, symbols
from sympy import cos, exp, sqrt

from symcheck.algebra.slopes import slope

a, b, t = symbols("a b t")


@pytest.mark.parametrize("expr", [t, a * b * t, exp(-a * t) / (a + b) ** 2, sqrt(a**2 + b) * cos(a * b), a**b - 1 / t])
def test_slopes_are_sympys(expr):
    point, expected = {"a": "3/7", "b": "5/4", "t": "3/2"}, expr.diff(a) + t * expr.diff(b)
    assert_close(at(slope(expr, {a: sympy.S.One, b: t}), point), at(expected, point), 40)
