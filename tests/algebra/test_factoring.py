"""Factoring gives what FLINT would, also where FLINT would take too long."""

import math

import pytest
from flint import fmpq_mpoly_ctx

from symcheck.algebra.factoring import factoring


@pytest.mark.parametrize("symbols", [3, 40])
def test_the_factors_are_flints(symbols):
    a, _, b = fmpq_mpoly_ctx.get(("v", symbols), "lex").gens()[:3]
    for polynomial in (-3 * a * b**2 * (a**9 - b**9), (a - 2 * b) ** 6 * (b - a) ** 5, (a + 1) * (a * b - 1) ** 2):
        (content, factors), (expected_content, expected) = factoring(polynomial), polynomial.factor()
        assert (content, sorted(map(str, factors))) == (expected_content, sorted(map(str, expected)))


def test_a_long_geometric_sum_has_a_factor_for_each_divisor():
    a, b = fmpq_mpoly_ctx.get(("v", 2), "lex").gens()
    content, factors = factoring(a**120 - b**120)
    assert len(factors) == sum(120 % divisor == 0 for divisor in range(1, 121))
    assert content * math.prod(factor**power for factor, power in factors) == a**120 - b**120
