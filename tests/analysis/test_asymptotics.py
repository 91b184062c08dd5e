"""Series and limits at infinity and at singular points, against derivations by hand and matrix exponentials."""

import math

import mpmath
import pytest
import sympy
from sympy import exp, oo

import symcheck as sc
from symcheck.algebra.puiseux import NoExpansion, Series
from symcheck.algebra.residue_sum import ROOT as z
from symcheck.errors import NoAnswerError
from symcheck.formulas.formula import Formula
from symcheck.formulas.singular import Approach

a, mu, T = sympy.symbols("a mu T", positive=True)
LABELS = {"down": ["failed"], "up": ["all"]}
DUPLEX = sc.CTMC([("all", "one", "2*a"), ("one", "all", "mu"), ("one", "failed", "a")], "all", LABELS)
REPAIRS = [("all", "two", "3*a"), ("two", "all", "mu"), ("two", "one", "2*a"), ("one", "two", "mu")]
TRIPLEX = sc.CTMC([*REPAIRS, ("one", "failed", "a")], "all", LABELS)
FAILS = 'P=? [ F<=T "down" ]'


def assert_series(found, expected):
    assert found.getO() is not None
    assert sympy.simplify(found.removeO() - expected) == 0


def check(*arguments):
    """Without a budget, no child process has to start."""
    return sc.check(*arguments, budget=math.inf)


def approach(expr):
    return Approach(Formula((), expr, ()), mu, oo)


def test_mean_time_to_failure_has_a_growing_term():
    mean = sc.check(DUPLEX, 'T=? [ F "down" ]')
    assert_series(mean.series("mu", oo, 2), mu / (2 * a**2) + 3 / (2 * a))
    assert check(DUPLEX, 'T=? [ F "down" ]').limit("mu", oo) == oo


def test_fast_repair_of_two_units():
    # The slow rate is 2a²/mu - 6a³/mu², and its mode has the weight 1 + 2a²/mu².
    expected = 2 * a**2 * T / mu - (2 * a**2 + 6 * a**3 * T + 2 * a**4 * T**2) / mu**2
    assert_series(check(DUPLEX, FAILS).series("mu", oo, 3), expected)


def test_fast_repair_with_a_sum_over_roots():
    result = check(TRIPLEX, FAILS)
    assert_series(result.series("mu", oo, 3), 6 * a**3 * T / mu**2)
    assert_series(result.diff("a").series("mu", oo, 3), 18 * a**2 * T / mu**2)


def test_the_remainder_against_a_matrix_exponential():
    series = check(TRIPLEX, FAILS, {"a": 1, "T": 2}).series("mu", oo).removeO()
    with mpmath.workdps(80):
        m = 10**8
        rates = mpmath.matrix([[-3, 3, 0, 0], [m, -m - 2, 2, 0], [0, m, -m - 1, 1], [0, 0, 0, 0]])
        assert abs(mpmath.expm(2 * rates)[0, 3] - series.subs(mu, m).evalf(80)) < 10**5 / m**6


def test_a_slow_rate_stays_in_an_exponential():
    chain = sc.CTMC([*REPAIRS, ("one", "failed", "a"), ("all", "failed", "a")], "all", LABELS)
    # A share 3a/mu of the time is spent in repair, safe from the direct failure.
    expected = 1 - exp(-a * T) - 3 * a**2 * T * exp(-a * T) / mu
    assert_series(check(chain, FAILS).series("mu", oo, 2), expected)


def test_a_time_average_at_both_ends():
    chain = sc.CTMC([*REPAIRS, ("one", "failed", "a"), ("failed", "one", "mu")], "all", LABELS)
    average = check(chain, 'R{"up"}=? [ C<=T ] / T')
    load = a / mu
    assert sympy.simplify(average.limit("T", oo) - 1 / (1 + 3 * load + 6 * load**2 + 6 * load**3)) == 0
    assert_series(average.series("T", 0, 3), 1 - 3 * a * T / 2 + a * (3 * a + mu) * T**2 / 2)


def test_exponential_growth_has_a_limit_but_no_series():
    odds = 1 / (1 - check(DUPLEX, FAILS, {"a": 1, "mu": 1}))
    with pytest.raises(NoAnswerError, match="grows exponentially"):
        odds.series("T", oo, 2)
    assert approach((exp(a * mu) - 1) / mu).limit() == oo


def test_on_the_scale_of_its_mean_the_time_to_failure_is_exponential():
    rescaled = check(TRIPLEX, FAILS).subs({"T": "T*mu^2"})
    assert rescaled.limit("mu", oo) == 1 - exp(-6 * a**3 * T)


def test_roots_at_several_scales():
    total = sc.ResidueSum(exp(T * z), sympy.expand((z + a) * (z + mu) * (z + mu**2)))
    assert_series(approach(total).series(5), exp(-a * T) * (1 / mu**3 + a / mu**4))


@pytest.mark.parametrize(
    "expr",
    [
        sympy.cos(mu),
        exp((a - T) * mu),
        sc.ResidueSum(z * exp(T * z), z**2 + z + mu),
        sc.ResidueSum(z * exp(mu * z), z**3 + z**2 + z + 2),
        exp(mu) * sc.ResidueSum(exp(mu * z), z**3 + 3 * z**2 + 3 * z + 2),
    ],
)
def test_what_may_not_decay_is_refused(expr):
    with pytest.raises(NoExpansion, match="could not be shown"):
        approach(expr).limit()


def test_a_wrong_expansion_is_caught(monkeypatch):
    monkeypatch.setattr(Series, "exp", lambda self, depth: Series.of([(0, sympy.S.One)], depth))
    with pytest.raises(NoExpansion, match="not confirmed"):
        approach(exp(1 / mu)).series(2)


def test_large_coefficients_pass_the_check():
    assert_series(approach(exp(10**9 / mu)).series(3), 1 + 10**9 / mu + 5 * 10**17 / mu**2)
