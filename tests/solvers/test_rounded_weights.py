"""Rates with very many denominators are rounded, and the answers still hold the truth."""

import math
from fractions import Fraction

import pytest
from support import assert_encloses, exact

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.solvers import rounded_weights
from symcheck.solvers.numeric import Numbers
from symcheck.solvers.prepared_system import prepared


def discouraged(places):
    """Arrivals slow down as the queue grows. In the long run its length has Poisson's distribution."""
    return sc.parse(f"""ctmc module queue x : [0..{places}];
        [] x<{places} -> 3/(1+x) : (x'=x+1); [] x>0 -> 1 : (x'=x-1); endmodule
        rewards "length" true : x; endrewards""")


def is_rounded(result):
    return any(rounded_weights.Rounding.of(prepared(*solve).system) for solve in task_of(result).plan.solves)


def test_a_long_queue():
    result = sc.check(discouraged(900), "S=? [ x=0 ]")
    total = sum(Fraction(3**x, math.factorial(x)) for x in range(901))
    assert is_rounded(result)
    assert_encloses(result.evaluate(digits=20), exact.mpf(total.denominator) / total.numerator)


@pytest.mark.parametrize(
    "query", ["P=? [ F<=2 x=12 ]", "P=? [ x<9 U>=1 x=8 ]", "T=? [ F x=12 ]", "S=? [ x>3 ]", 'R{"length"}=? [ C<=2 ]']
)
def test_the_bound_covers_a_coarse_rounding(query, monkeypatch):
    plan = task_of(sc.check(discouraged(12), query)).plan
    (truth,) = Numbers(plan).enclose(200)
    monkeypatch.setattr(rounded_weights, "_LONGEST_DENOMINATOR", 0)
    monkeypatch.setattr(rounded_weights, "KEPT_BITS", 70)
    widened = rounded_weights.Rounding.widened
    monkeypatch.setattr(rounded_weights.Rounding, "widened", lambda self, balls, _: widened(self, balls, 1))
    (rough,) = Numbers(plan).enclose(150)
    assert rough.contains(truth)
    assert abs(rough.mid() - truth.mid()) > 2**-120  # so the rounding is what the radius covers


def test_no_bound_is_claimed_for_derivatives_or_cycles_of_resets(monkeypatch):
    monkeypatch.setattr(rounded_weights, "_LONGEST_DENOMINATOR", 0)
    chain = sc.CTMC([(x, (x + 1) % 9, f"a/{x + 2}") for x in range(9)], 0, {"last": [8]})
    looping = sc.DTA(
        ["q -> q on !last if x < 9 reset x", "q -> q on last if x < 1 reset x", "q -> yes on last if x > 1"],
        "q",
        accept="yes",
        clocks="x",
    )
    assert is_rounded(sc.check(chain, 'P=? [ F<=1 "last" ]', {"a": 1}))
    assert not is_rounded(sc.check(chain, 'P=? [ F<=1 "last" ]', {"a": 1}).diff("a"))
    assert not is_rounded(sc.check(chain, looping, {"a": 1}))


def test_a_tiny_value_takes_the_exact_weights(monkeypatch):
    result = sc.check(discouraged(12), "P=? [ F<=1e-9 x=12 ]")
    truth = result.evaluate(digits=30)
    monkeypatch.setattr(rounded_weights, "_LONGEST_DENOMINATOR", 0)
    assert is_rounded(result)
    assert_encloses(sc.check(discouraged(12), "P=? [ F<=1e-9 x=12 ]").evaluate(digits=9), truth, 1e-29)
