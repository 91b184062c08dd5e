"""Means over accepted runs, against derivations by hand."""

import pickle

import pytest
import sympy
from support import assert_close, assert_encloses, assert_same, at, by_parts, checked, example, symbols
from sympy import exp

import symcheck as sc

a, b, s, T, W, lam = symbols("a b s T W lambda")
LINE = sc.CTMC([("new", "worn", "a", "wear"), ("worn", "down", "b", "fail")], "new", {"up": ["new", "worn"]})
EVENTS = sc.CTMC([("s", "s", "lambda", "event")], "s")
STRETCH = sc.DTA(["q -> q if x < W reset x", "q -> yes at x = W"], "q", accept="yes", clocks="x", parameters="W")
DUPLEX = {"lambda": "1/4", "mu": 3, "nu": "1/2", "c": 0.9, "D": "1/2"}


def test_the_time_to_a_stretch_without_a_failure():
    stretch = sc.check(EVENTS, STRETCH)
    assert str(stretch.mean()) == "E[time | accepted] = (exp(W*lambda) - 1)/lambda"
    assert_same(stretch.mean("event").expr, exp(lam * W) - 1)
    assert_same(stretch.variance().expr, (exp(2 * lam * W) - 1 - 2 * lam * W * exp(lam * W)) / lam**2)
    assert_same(stretch.laplace().expr, (s + lam) / (lam + s * exp((s + lam) * W)))


def test_a_run_that_is_certain_to_be_accepted_still_earns():
    result = sc.check(LINE, 'P=? [ F "down" ]')
    assert_same(result.mean().expr, 1 / a + 1 / b)
    assert_same(result.variance("worn").expr, 1 / b**2)
    assert_same(result.moment("new", 4).expr, 24 / a**4)
    assert (result.mean("fail").expr, result.variance("fail").expr, result.mean("down").expr) == (1, 0, 0)


def test_the_mean_is_given_acceptance():
    result = sc.check(LINE, 'P=? [ F<=T "worn" ]')
    known = 1 / a - T / (exp(a * T) - 1)
    assert_same(result.mean().expr, known)
    for engine in ("auto", "exact"):
        slope = sc.check(LINE, 'P=? [ F<=T "worn" ]', {"a": 2, "T": 3}, engine=engine).mean().diff("a", "T")
        assert_encloses(slope.evaluate(digits=25), at(known.diff(a, T), {"a": 2, "T": 3}), slack=1e-50)
    assert result.mean().series("T", 0, 1).removeO() == 0
    assert result.mean().limit("T", sympy.oo) == 1 / a
    crossing = result.mean().solve("T", "1/4", (0, 5), {"a": 1})
    assert_close(at(known, {"a": 1, "T": crossing.value}), "0.25", 14)


def test_an_initial_distribution_is_conditioned_as_a_whole():
    chain = sc.CTMC([(0, 2, 1), (1, 2, 2), (1, 3, 2)], {0: "1/2", 1: "1/2"}, {"goal": [2]})
    assert sc.check(chain, 'P=? [ F "goal" ]').mean().expr == sympy.Rational(3, 4)  # (1/2 + 1/16) / (3/4)


@pytest.mark.parametrize(
    ("reward", "mean", "variance"),
    [
        ("time", "1.59323397536454485833", "2.56472837323761178774"),
        ("degraded", "0.09265504845401201418", "0.03491883098571596932"),
        ("repair", "0.50057892691053284415", "0.75115818897743342740"),
    ],
)
def test_reference_values(reward, mean, variance):
    """They are differences of the transform, from dense exponentials in long ball arithmetic."""
    result = checked("duplex.ctmc", "repair_window.dta")
    for statistic, want in ((result.mean(reward), mean), (result.variance(reward), variance)):
        assert_close(statistic.evaluate(DUPLEX, 20), want, 18)
        assert_close(by_parts(statistic.formula, DUPLEX), want, 18)


def test_the_transform_of_a_count():
    """The number of events before the stretch is geometric."""
    transform, point = sc.check(EVENTS, STRETCH).laplace("event"), {"lambda": "3/2", "W": 1, "s": "1/3"}
    known = exp(-lam * W) / (1 - exp(-s) * (1 - exp(-lam * W)))
    assert_same(transform.expr, known)
    for result, want in ((transform, known), (transform.diff("s", "W"), known.diff(s, W))):
        assert_encloses(result.evaluate(point, 30), at(want, point), slack=1e-50)
        assert_close(at(result.expr, point), at(want, point), 40)
    assert transform.subs({"s": 0}).expr == 1


def test_two_clocks():
    """The stretch ends at 1 with the chance exp(-lambda), or else with the density lambda exp(-lambda) until 2."""
    result = sc.check(EVENTS, STRETCH, {"W": 1}, within=2)
    known = (1 + 3 * lam / 2) / (1 + lam)
    assert_same(result.mean().expr, known)
    assert_encloses(result.mean().evaluate({"lambda": 3}, 15), at(known, {"lambda": 3}))


def test_means_pickle_and_name_themselves():
    result = pickle.loads(pickle.dumps(sc.check(LINE, 'P=? [ F "down" ]').variance("up").diff("a")))
    assert str(result) == "dVar[up | accepted]/da = -2/a^3"
    assert r"\partial_{a} \operatorname{Var}[\mathit{up} \mid \text{accepted}]" in result.latex()


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: sc.check(LINE, 'P=? [ F "down" ]').mean("tme"), "unknown reward 'tme'; did you mean 'time'"),
        (lambda: sc.check(LINE, 'P=? [ "new" U "down" ]').mean().expr, ":1:1: no run is accepted"),
        (lambda: sc.check(example("muller.ctmc"), example("muller.dta")).mean(), "muller.dta: .* Muller or Büchi"),
        (lambda: sc.check(LINE, 'S=? [ "down" ]').mean(), "needs an automaton or a query P"),
        (lambda: sc.check(LINE, 'P=? [ G "up" ]').mean(), "endless G"),
        (lambda: sc.check(LINE, 'P=? [ F "down" ]').diff("a").mean(), "mean first"),
        (lambda: sc.check(LINE, 'P=? [ F "down" ]').mean().mean(), "needs an automaton"),
        (lambda: sc.check(LINE, 'P=? [ F "down" ]').moment("time", 0), "order of a moment"),
    ],
)
def test_refusals(work, message):
    with pytest.raises(sc.InputError, match=message):
        work()
