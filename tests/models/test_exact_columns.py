"""Expressions on many states at once, against Python's own arithmetic on one state after another."""

import itertools
from fractions import Fraction as F

import numpy as np
import pytest
import sympy

from symcheck.errors import InputError, Place
from symcheck.models.columns import exact_values, holds
from symcheck.models.combinations import combinations
from symcheck.syntax.parser import parse_expression

STATES = list(itertools.product(range(-3, 9), [0, 1, 5, 2**40]))
COLUMNS = dict(zip("xy", np.array(STATES).T, strict=True))
k = sympy.Symbol("k", positive=True)


def values(text):
    found = exact_values(parse_expression(text, Place("test")), COLUMNS, np.arange(len(STATES)))
    assert len(set(found.values)) == len(found.values)
    return [found.values[position] for position in found.position]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("0.3/(1.7 + (0.5*x)^2) - x/7", lambda x, y: F(3, 10) / (F(17, 10) + F(x, 2) ** 2) - F(x, 7)),
        ("(y + 0.5)/(x - 0.5)", lambda x, y: (y + F(1, 2)) / (x - F(1, 2))),
        ("y*y*x + 1/(y + 3)", lambda x, y: y * y * x + F(1, y + 3)),  # past 64 bits
        ("x = 0 ? 0.25 : max(1/x, y/8)", lambda x, y: max(F(1, x), F(y, 8)) if x else F(1, 4)),
        ("1/(1/x)", lambda x, y: x),  # as 1/0 is infinite
        ("k/(1 + x^2) + y*k^2", lambda x, y: k / (1 + x**2) + y * k**2),
    ],
)
def test_values(text, meaning):
    assert values(text) == [meaning(x, y) for x, y in STATES]


def test_a_division_by_zero_in_one_state_is_an_error():
    with pytest.raises(InputError, match="division by zero"):
        values("1 + y/(x - 8)")


def test_comparisons_of_fractions():
    found = holds(parse_expression("-(x/3) < y/5", Place("test")), COLUMNS, len(STATES))
    assert found.tolist() == [-5 * x < 3 * y for x, y in STATES]


@pytest.mark.parametrize("width", [2, 3000, 2**59])
def test_combinations_are_the_distinct_rows_in_order(width):
    random = np.random.default_rng(1)
    rows = random.integers(-width, width, (60, 4))[random.integers(0, 60, 500)]
    examples, of_row = combinations(rows.T, len(rows))
    assert rows[examples].tolist() == sorted(map(list, set(map(tuple, rows.tolist()))))
    assert np.array_equal(rows[examples][of_row], rows)
