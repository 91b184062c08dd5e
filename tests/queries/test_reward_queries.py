"""The operator R, filters and arithmetic, on chains small enough to do by hand."""

import mpmath
import numpy as np
import pytest
import sympy
from support import EXAMPLES, assert_close, assert_encloses, assert_same, at, symbols
from sympy import Rational, exp, oo

import symcheck as sc

a, b, t = symbols("a b t")
UNIT = sc.CTMC([("up", "down", "a", "fail"), ("down", "up", "b", "repair")], "up")
FORK = sc.CTMC([("s", "left", "a", "go"), ("s", "right", "b"), ("right", "right", 3, "tick")], "s")
UP = b / (a + b) + a / (a + b) * exp(-(a + b) * t)
UPTIME = b * t / (a + b) + a * (1 - exp(-(a + b) * t)) / (a + b) ** 2
POINT = {"a": "1/4", "b": 3, "t": "3/2"}


@pytest.mark.parametrize(
    ("chain", "query", "want"),
    [
        (UNIT, 'R{"up"}=? [ I=t ]', UP),
        (UNIT, 'R{"up"}=? [ I=0 ]', 1),
        (UNIT, 'R{"fail"}=? [ I=t ]', 0),
        (UNIT, 'R{"up"}=? [ C<=t ]', UPTIME),
        (UNIT, 'R{"fail"}=? [ C<=t ]', a * UPTIME),
        (UNIT, 'R{"time"}=? [ C<=2*t ]', 2 * t),
        (UNIT, 'R{"up"}=? [ C<=t ] / t', UPTIME / t),
        (UNIT, 'R{"repair"}=? [ S ]', a * b / (a + b)),
        (UNIT, 'R{"up"}=? [ LRA ] - LRA=? [ "down" ]', (b - a) / (a + b)),
        (UNIT, 'T=? [ F "down" ]', 1 / a),
        (UNIT, 'R{"fail"}=? [ F down ]', 1),
        (UNIT, '1 - P=? [ F=t "up" ]', 1 - UP),
        (UNIT, '(a + b) * S=? [ "up" ]^2 / 2', b**2 / (2 * (a + b))),
        (UNIT, 'filter(sum, T=? [ F "up" ]) + filter(count, true)', 1 / b + 2),
        (UNIT, 'filter(avg, P=? [ F<=t "down" ])', 1 - exp(-a * t) / 2),
        (UNIT, 'P=? [ F<=t "up" {"down"} ]', 1 - exp(-b * t)),
        (UNIT, 'filter(first, "up" ? a : T=? [ F "up" ], !"init")', 1 / b),
        (FORK, 'R{"s"}=? [ C ]', 1 / (a + b)),
        (FORK, 'R{"go"}=? [ C ]', a / (a + b)),
        (FORK, 'R{"tick"}=? [ S ]', 3 * b / (a + b)),
        (FORK, 'R{"left"}=? [ S ]', a / (a + b)),
        (FORK, 'P=? [ F "left" ] / P=? [ F "right" ]', a / b),
        (FORK, '1 / T=? [ F "left" ]', 0),
    ],
)
def test_formulas_numbers_and_derivatives(chain, query, want):
    result, want = sc.check(chain, query), sympy.S(want)
    assert_same(result.expr, want)
    point = {symbol: POINT[symbol.name] for symbol in result.parameters}
    assert_encloses(result.evaluate(point, 30), at(want, POINT), slack=1e-50)
    assert_close(result.diff("a").evaluate(point, 20), at(want.diff(a), POINT), 19)
    assert_close(sc.check(chain, query, point, engine="mpmath").evaluate(), at(want, POINT), 14)


@pytest.mark.parametrize(
    "query", ['T=? [ F "left" ]', 'R{"tick"}=? [ C ]', '2 * R{"left"}=? [ C ] + a', 'filter(max, T=? [ F "left" ])']
)
def test_infinite_values_are_found_on_the_graph(query):
    result = sc.check(FORK, query)
    assert (result.expr, str(result.evaluate()), float(result.evaluate())) == (oo, "Infinity (exact)", np.inf)
    assert result.require(">1e100").proof == "the graph"
    assert result.lambdify()(1, [1, 2]).tolist() == [np.inf, np.inf]
    with pytest.raises(sc.NoAnswerError, match="infinite"):
        result.diff("a").evaluate({"a": 1, "b": 1})


def test_a_rate_of_zero_makes_a_mean_finite():
    result = sc.check(FORK, 'T=? [ F "left" ]', {"b": 0})
    assert result.expr == 1 / a
    assert_close(float(result.solve("a", 4, (0, 1))), 0.25, 14)


@pytest.mark.parametrize(
    ("query", "holds"),
    [
        ('R{"up"}>0.9 [ S ]', True),
        ('T>=4 [ F "down" ]', True),
        ('T>4 [ F "down" ]', False),
        ('T=? [ F "down" ] * 2 = 8', True),
        ('S=? [ "up" ] > S=? [ "down" ]', True),
        ('5 < T=? [ F "down" ]', False),
        ('filter(forall, T<1 [ F "down" ] <=> "down")', True),
        ('filter(exists, P=? [ X "up" ] > P=? [ X "down" ], "up")', False),
        ('P>=1 [ X filter(argmax, T=? [ F "up" ]) ]', True),
        ('P>0.2 [ F<=1 R{"up"}<0.9 [ C<=1 ] ]', True),
    ],
)
def test_truth_values(query, holds):
    assert sc.check(UNIT, query, {"a": "1/4", "b": 3}).require().holds is holds


def test_extremes():
    query = sc.check(UNIT, 'min(T=? [ F "down" ], filter(max, T=? [ F "up" ]))')
    assert "depends on the parameters" in query.reason
    assert [query.subs({"a": 2, "b": rate}).expr for rate in (1, 4)] == [Rational(1, 2), Rational(1, 4)]
    assert_close(query.diff("b").evaluate({"a": 2, "b": 4}), "-0.0625", 15)
    with pytest.raises(sc.NoAnswerError, match="kink"):
        query.diff("b").evaluate({"a": 2, "b": 2})


def test_tables():
    result = sc.check(UNIT, 'filter(print, T=? [ F "up" ])')
    assert {state: row.expr for state, row in result.table().items()} == {"up": 0, "down": 1 / b}
    assert [float(row) for row in result.diff("b").table({"b": 2}).values()] == [0, -0.25]
    assert sc.check(UNIT, 'filter(print, !"up")').table() == {"up": False, "down": True}
    ends = sc.check(UNIT, 'P=? [ F<=1 "up" {true}{min}{max} ]', {"b": 1}).table()
    assert_close(ends["min"], -mpmath.expm1(-1), 14)
    assert float(ends["max"]) == 1


def test_variables_in_arithmetic():
    chain = sc.load(EXAMPLES / "workshop.prism", {"N": 2})
    assert sc.check(chain, "filter(max, 2*down + 1)").expr == 5


def test_arithmetic_on_results():
    up, failure = sc.check(UNIT, 'S=? [ "up" ]'), sc.check(FORK, 'P=? [ F<=t "left" ]')
    known = a / (a + b) * (1 - exp(-(a + b) * t))
    for result, want in (
        (1 - up, a / (a + b)),
        (2 * up + failure, 2 * b / (a + b) + known),
        ((up / failure) ** -2 * "t", (known * (a + b) / b) ** 2 * t),
        (-up.diff("a") * failure.subs({"b": "a"}), b / (a + b) ** 2 * known.subs(b, a)),
        ((up.elasticity("a") - failure).diff("a"), (-a / (a + b) - known).diff(a)),
    ):
        assert_close(at(result.expr, POINT), at(want, POINT), 40)
        point = {symbol: POINT[symbol.name] for symbol in result.parameters}
        assert_encloses(result.evaluate(point, 25), at(want, POINT), slack=1e-50)
    assert (1 - up).require("<1").proof == "the graph"


def test_a_combination_keeps_the_numbers_of_its_operands():
    up = sc.check(UNIT, 'S=? [ "up" ]')
    assert (1 - up.subs({"a": 1, "b": 3})).diff("a").expr == Rational(3, 16)
    assert_same((up.subs({"a": 1}) - up).diff("a").expr, b / (a + b) ** 2)


def test_a_pole_is_no_crossing():
    for query in ('1 / (S=? [ "up" ] - 1/3)', 'S=? [ "up" ] / (a - 1/3)'):
        with pytest.raises(sc.NoAnswerError, match="jumps past"):
            sc.check(UNIT, query, {"b": 1}).solve("a", 0, ("0.1", 5), digits=3)


def test_steady_state():
    assert sc.steady_state(FORK) == {"s": 0, "left": a / (a + b), "right": b / (a + b)}


def test_a_large_chain_uses_the_sparse_solvers():
    """A walk that only goes forward, at rate 2, over 3,000 places."""
    chain = sc.CTMC([(i, i + 1, 2, "step") for i in range(3000)], 0, {"end": [3000]})
    for query, want in (('R{"step"}=? [ C<=50 ]', 100), ('T=? [ F "end" ]', 1500), ('R{"0"}=? [ I=1 ]', exp(-2))):
        for digits in (9, 25):
            assert_encloses(sc.check(chain, query).evaluate(digits=digits), at(sympy.S(want), {}), slack=1e-50)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ('R{"tik"}=? [ C ]', ":1:3: unknown reward 'tik'; did you mean 'tick'"),
        ("filter(max, P=? [ X true ], false)", ":1:8: no state satisfies this filter"),
        ("P=? [ X true {true} ]", "3 states satisfy this filter"),
        ("filter(mx, P=? [ X true ])", "unknown filter 'mx'; did you mean 'max'"),
        ('filter(forall, P=? [ X "s" ])', "needs a threshold"),
        ('filter(max, "s")', "a number"),
        ('1 / P=? [ X "s" ]', ":1:5: division by a query whose value is 0"),
        ('1 / (P=? [ F "left" ] - P=? [ F "left" ])', "division by a query whose value is 0"),
        ('T=? [ F "left" ] - T=? [ F "right" ]', "infinite"),
        ('floor(P=? [ X "s" ])', "floor is not supported on a query"),
        ('R{"s"}=? [ F<=1 "left" ]', "not supported"),
    ],
)
def test_refusals(query, message):
    with pytest.raises(sc.InputError, match=message):
        _ = sc.check(FORK, query).expr
