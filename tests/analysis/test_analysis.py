"""Sensitivities, series, verdicts, design questions and exports."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from families import DEADLINE, stages
from support import assert_close, assert_encloses, assert_same, at, checked, exact, symbols
from sympy import exp

import symcheck as sc

a, b, T, lam, mu, nu, c = symbols("a b T lambda mu nu c")
DUPLEX = {"lambda": "1/4", "mu": 3, "nu": "1/2", "c": 0.9, "T": 10}


def in_a_row(*rates):
    return sc.check(stages(rates), sc.parse(DEADLINE))


def test_mixed_and_higher_derivatives():
    result, known = in_a_row(a, b), 1 - (b * exp(-a * T) - a * exp(-b * T)) / (b - a)
    derivative, values = result.diff("a", 2, T).diff("b"), {"a": 2, "b": 3, "T": "1/2"}
    assert_close(at(derivative.expr, values), at(known.diff(a, 2, T, b), values), 50)
    assert_encloses(derivative.evaluate(values, 30), at(known.diff(a, 2, T, b), values), slack=1e-55)
    assert list(result.gradient()) == ["a", "b", "T"]
    assert_same(result.gradient()["T"].expr, known.diff(T))


def test_elasticities():
    known = a * T / (exp(a * T) - 1)
    assert_same(in_a_row(a).elasticity("a").expr, known)
    assert_encloses(
        in_a_row(a).elasticity("a").diff("T").evaluate({"a": 1, "T": 2}), at(known.diff(T), {"a": 1, "T": 2}), 1e-50
    )
    with pytest.raises(sc.NoAnswerError, match="no elasticity"):
        in_a_row(a).elasticity("a").evaluate({"a": 1, "T": 0})


def test_sensitivities_are_ranked_and_obey_the_scaling_law():
    rows = checked("duplex.ctmc", "deadline.dta").sensitivities(DUPLEX, 12)
    sizes = {row.parameter: exact.mpf(row.elasticity.value) for row in rows}
    assert list(sizes) == ["c", "lambda", "nu", "mu", "T"]
    assert_close(rows[0].derivative, "-0.67555350482747162546", 12)
    assert_close(sizes["lambda"] + sizes["mu"] + sizes["nu"], sizes["T"], 10)


def test_derivatives_with_several_clocks():
    result, values = checked("steps3.ctmc", "overlapping_windows.dta"), {"a": 1, "b": 2, "c": 4}
    assert_encloses(result.diff("b").evaluate(values, 14), at(result.expr.diff(b), values), slack=1e-50)


def test_series():
    assert (
        in_a_row(a, b).series("T", 0, 4).removeO().expand() == (a * b * T**2 / 2 - a * b * (a + b) * T**3 / 6).expand()
    )
    assert_same(in_a_row(a).series("a", 1, 3).removeO(), (1 - exp(-a * T)).series(a, 1, 3).removeO())
    assert checked("flipflop.ctmc", 'S=? [ "b" ]').series("r0", 0, 2).removeO() == symbols("r0") / symbols("r1")


def test_the_queues_leading_term_although_its_formula_is_a_sum_over_roots():
    result = checked("queue10.ctmc", "deadline.dta")
    leading = result.series("lambda", 0, 11)
    assert leading.getO() == sympy.Order(lam**11)
    assert_close(at(leading.removeO(), {"lambda": "1e-6", "mu": 10, "T": 2}), "1.1003210736799859966e-69", 5)
    assert result.series("T", 0, 11).removeO() == lam**10 * T**10 / sympy.factorial(10)


def test_limits():
    assert checked("queue10.ctmc", "deadline.dta").limit("T", sympy.oo) == 1
    assert_same(in_a_row(a, b).limit("b", "a"), 1 - exp(-a * T) * (1 + a * T))
    assert_same(in_a_row(a, b).limit("b", sympy.oo), 1 - exp(-a * T))
    window = checked("duplex.ctmc", "repair_window.dta")
    assert_same(window.limit("D", "oo"), nu / (2 * lam + nu - 2 * c * lam * mu / (lam + mu)))
    with pytest.raises(sc.InputError, match="cannot grow"):
        window.limit("c", sympy.oo)


def test_a_limit_in_which_the_equations_turn_singular():
    """A stay longer than D comes sooner or later, however large D is."""
    edges = ["q -> q if x < D reset x", "q -> yes on a if x > D"]
    result = sc.check(
        sc.CTMC([(0, 1, 1), (1, 0, 1)], 0, {"a": [0]}), sc.DTA(edges, "q", accept="yes", clocks="x", parameters="D")
    )
    assert result.limit("D", sympy.oo) == sympy.Rational(1, 2)


@pytest.mark.parametrize(
    ("requirement", "holds", "proof"),
    [
        (">=1", False, "graph"),
        ("<1", True, "graph"),
        (">0", True, "graph"),
        (">=0.99", True, "enclosure"),
        ("≤ 1 - 1e-100", False, "enclosure"),
    ],
)
def test_verdicts_on_almost_one(requirement, holds, proof):
    verdict = in_a_row(10000).require(requirement, {"T": 1})
    assert bool(verdict) is holds
    assert proof in verdict.proof


def test_verdicts_on_a_rational_value():
    third = checked("flipflop.ctmc", 'S=? [ "b" ]', {"r0": 1, "r1": 2})
    assert [third.require(r).holds for r in (">=1/3", ">1/3", "=1/3", ">0.3333333333333333333333333333")] == [
        True,
        False,
        True,
        True,
    ]
    assert third.require(">=1/3").proof == "exact arithmetic"


def test_an_undecided_verdict_is_not_a_boolean():
    verdict = checked("flipflop.ctmc", 'S=? [ "b" ]', {"r0": 1, "r1": 2}, budget=0).require(">=1/3")
    assert verdict.holds is None
    with pytest.raises(sc.NoAnswerError, match="undecided"):
        bool(verdict)


def test_solving_for_a_deadline():
    crossing = in_a_row(2).solve("T", 0.99, (0, 100), digits=20)
    low, high = (exact.mpf(end.numerator) / end.denominator for end in (crossing.low, crossing.high))
    assert low < exact.log(100) / 2 < high < low + low / 10**20
    assert crossing.rising
    with pytest.raises(sc.NoAnswerError, match=r"no crossing found: it is proven .* starts below"):
        in_a_row(2).solve("T", 0.99, (0, 1))


def test_solving_finds_tiny_exact_and_repeated_crossings():
    assert_close(float(in_a_row(a).solve("a", "1e-30", (0, 1), {"T": 1})), 1e-30, 14)
    assert abs(checked("flipflop.ctmc", 'S=? [ "b" ]').solve("r0", "1/3", (0, 16), {"r1": 2}).value - 1) < Fraction(
        1, 10**15
    )
    hump = sc.check(sc.CTMC([(0, 1, 1), (1, 2, 1)], 0, {"mid": [1]}), 'P=? [ F=T "mid" ]').solve("T", 0.2, (0, 10))
    assert_close(float(hump), -exact.lambertw(exact.mpf("-0.2")), 14)
    assert hump.others == 1


def test_lambdify_is_right_where_doubles_would_cancel_or_conditions_fail():
    function = in_a_row(a, b).lambdify()
    rates = np.array([3.0, 1 + 1e-9, 1.0, 0.0])
    erlang = 1 - 3 * np.exp(-2)
    np.testing.assert_allclose(
        function(1.0, rates, T=2),
        [1 - (3 * np.exp(-2) - np.exp(-6)) / 2, erlang + 2e-9 * np.exp(-2), erlang, 0],
        rtol=1e-12,
    )
    np.testing.assert_allclose(function(1, 2, 1e-9), 1e-18, rtol=1e-8)
    assert function(np.ones((2, 1)), 2, np.arange(1, 4)).shape == (2, 3)
    with pytest.raises(sc.InputError, match="negative"):
        function(-1, 1, 1)


def test_lambdify_evaluates_sums_over_roots_without_solving_again(monkeypatch):
    queue, twice = (checked(model, "deadline.dta").lambdify() for model in ("queue10.ctmc", "twice.ctmc"))
    np.testing.assert_allclose(queue(1e-6, 10, 2), 1.100321073679985996e-69, rtol=1e-12)
    with mpmath.workdps(40):
        assert_close(
            checked("twice.ctmc", "deadline.dta").lambdify(module="mpmath")(2, 1, 3),
            "0.33159353990113709045463915659646688020904630",
            39,
        )
    monkeypatch.setattr("symcheck.analysis.functions.PointEvaluator.__call__", None)
    np.testing.assert_allclose(queue(lambda_=[3, 3], mu=2, T=5), 0.29788810376129685, rtol=1e-11)
    np.testing.assert_allclose(twice(2, 1, 3), 0.33159353990113709, rtol=1e-11)


def test_lambdify_without_a_formula():
    np.testing.assert_allclose(
        checked("heartbeat.ctmc", "watchdogs2.dta").lambdify()(2, 1, 1), 0.555140229363541, rtol=1e-14
    )


@pytest.mark.parametrize(
    ("model", "spec", "arguments", "want"),
    [
        ("queue10.ctmc", "deadline.dta", ("1e-6", 10, 2), "1.10032107367998599661799668892814596e-69"),
        ("twice.ctmc", "deadline.dta", (2, 1, 3), "0.331593539901137090454639156596466880"),
        ("ring.ctmc", "deadline.dta", (1, 1, "1/2", 2, 4), "0.849217453191882827870329974432396277"),
        ("stages6.ctmc", "deadline.dta", (2, 2, 2, 2, 3, 3, 2), "0.301406254959629580275423164851456687"),
        ("duplex.ctmc", "repair_band.dta", (0.25, 3, 0.5, 0.9, 0.1, 0.5), "0.639658302868008067538993094811393904"),
    ],
)
def test_exported_python(model, spec, arguments, want):
    source, namespace = checked(model, spec).to_python(), {}
    assert [line for line in source.splitlines() if "import" in line] == ["import mpmath as _mp"]
    exec(source, namespace)
    with mpmath.workdps(30):
        assert_close(namespace["probability"](*arguments), want, 29)
    with pytest.raises(ValueError, match="does not hold"):
        namespace["probability"](-1, *arguments[1:])


def test_exported_python_of_numbers_and_odd_names():
    result, namespace = checked("running.ctmc", "running.dta", {"r0": 1, "r1": 2}), {}
    exec(result.subs({"r2": sympy.Symbol("exit()")}).to_python("f"), namespace)
    with mpmath.workdps(30):
        assert_close(namespace["f"](3), "0.06292428939109255010500160443889254", 29)
