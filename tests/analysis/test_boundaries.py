"""Points at which a rate, a bound or an interval is zero, and where the probability may jump."""

import mpmath
import numpy as np
import pytest
import sympy
from support import assert_close, checked, symbols

import symcheck as sc

ONE_JUMP = sc.CTMC([("s", "u", 2)], "s", {"first": ["s"], "goal": ["u"]})
RACE = sc.CTMC([("s", "s", 1, "a"), ("s", "s", 2, "b")], "s")


def automaton(*edges, **options):
    return sc.DTA(edges, "q", accept="yes", clocks="x", parameters=["L", "T"], **options)


def exported(result):
    exec(result.to_python(), namespace := {})
    return namespace["probability"]


def test_a_bound_that_shrinks_to_zero():
    result, time = sc.check(ONE_JUMP, 'P=? [ F<=(1-T) "goal" ]'), symbols("T")
    assert_close(result.diff("T").evaluate({"T": 1}), -2, 15)
    assert result.series("T", 1, 2).removeO().expand() == 2 - 2 * time
    assert sc.check(ONE_JUMP, 'P=? [ G[1-T,2-2*T] "first" ]').series("T", 1, 2).removeO().expand() == 4 * time - 3
    with pytest.raises(sc.InputError, match="cannot grow"):
        result.limit("T", sympy.oo)


@pytest.mark.parametrize("again", ["q -> q if x > T reset x", "q -> q at x = T reset x"])
def test_a_limit_at_which_a_cycle_takes_no_time(again):
    assert sc.check(RACE, automaton(again, "q -> yes on @a if x < T")).limit("T", 0) == sympy.Rational(1, 3)


def test_no_derivative_across_a_jump():
    for chain, query, parameter in (
        (ONE_JUMP, 'P=? [ false U>=T "first" ]', "T"),
        (sc.CTMC([("s", "u", "a")], "s", {"first": ["s"]}), 'P=? [ X<=1 "first" ]', "a"),
    ):
        with pytest.raises(sc.NoAnswerError, match="may jump"):
            sc.check(chain, query).diff(parameter).evaluate({parameter: 0})
    assert_close(sc.check(ONE_JUMP, 'P=? [ F=T "goal" ]').diff("T").evaluate({"T": 0}), 2, 15)


@pytest.mark.parametrize(("inner", "parameter"), [("P>0 [ F<=T goal ]", "T"), ("P>=p [ X goal ]", "p")])
def test_no_limit_through_a_nested_operator_that_may_jump(inner, parameter):
    with pytest.raises(sc.NoAnswerError, match="may jump"):
        sc.check(ONE_JUMP, f"P=? [ F<=1 {inner} ]").limit(parameter, 0)


def test_a_formula_does_not_claim_the_point_where_two_bounds_meet():
    edges = ["q -> q if x < L reset x", "q -> q if x > T reset x", "q -> yes if L < x < T"]
    result = sc.check(RACE, automaton(*edges, assume="L <= T"))
    assert list(result.lambdify()(1, [2, 1])) == [1, 0]
    with pytest.raises(ValueError, match="does not hold"):
        exported(result)(1, 1)


def test_a_rate_that_touches_zero():
    result = sc.check(sc.CTMC([("s", "u", "(a - b)^2")], "s", {"goal": ["u"]}), "P=? [ F goal ]")
    assert list(result.lambdify()(1, [2, 1])) == [1, 0]
    with pytest.raises(ValueError, match="does not hold"):
        exported(result)(1, 1)


def test_tiny_terms_are_not_absorbed():
    chain = sc.CTMC([("s", "v", "a")], {"s": "1 - a", "v": "a"}, {"goal": ["v"]})
    assert_close(exported(sc.check(chain, "P=? [ F<=1 goal ]"))("1e-110"), mpmath.mpf("2e-110"), 14)
    np.testing.assert_allclose(sc.check(chain, "P=? [ F<=0 !goal ]").lambdify()(0.9999999), 1e-7, rtol=1e-12)


def test_derivatives_by_a_parameter_that_has_a_number():
    result = checked("flipflop.ctmc", 'S=? [ "b" ]', {"r0": 1, "r1": 3})
    assert [slope.expr for slope in result.gradient().values()] == [sympy.Rational(3, 16), sympy.Rational(-1, 16)]
    assert result.diff("r0", 2).expr == sympy.Rational(-3, 32)
    assert [round(float(row.elasticity), 5) for row in result.sensitivities()] in ([0.75, -0.75], [-0.75, 0.75])
    with pytest.raises(sc.InputError, match="already has a value"):
        checked("flipflop.ctmc", 'S=? [ "b" ]', {"r0": 1, "r1": "3*r0"}).diff("r0")


def test_names_that_would_look_alike_in_latex():
    latex = sc.check(sc.CTMC([("s", "u", "r0 + r_0 + e")], "s", {"goal": ["u"]}), "P=? [ F<=1 goal ]").latex()
    assert all(part in latex for part in (r"\mathrm{e}^", r"\text{r0}", r"\text{r}\_\text{0}"))
