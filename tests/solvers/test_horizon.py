"""One resetting clock under a deadline, against classical formulas and against each method's rival."""

import math

import pytest
import sympy
from support import assert_close, assert_encloses, assert_same, checked, exact, example, symbols

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.product import exploration
from symcheck.product.order import Kink
from symcheck.solvers.horizon.generating import GeneratingSolver
from symcheck.solvers.horizon.panels import PanelSolver

EVENTS = sc.CTMC([("s", "s", "a", "event")], "s")
DUPLEX = {"lambda": "1/4", "mu": 3, "nu": "1/2", "c": "0.9"}


def automaton(*edges, parameters=("D",), **more):
    return sc.DTA(edges, "q", accept="yes", clocks=["x", "y"], parameters=parameters, **more)


GAP = automaton("q -> q if x < D reset x", "q -> yes at x = D")
NO_GAP = automaton("q -> q if x < D reset x", "q -> yes at y = T", "q -> no at x = D", parameters=("D", "T"))
BAND = sc.DTA(
    ["q -> f on degraded' reset x", "q -> yes on @finish", "f -> q on @repair if L < x < D"],
    "q",
    accept="yes",
    clocks="x",
    parameters=("L", "D"),
    assume="L < D",
)


def gap(a, length, horizon):
    """The chance that a Poisson process leaves a stretch of this length free by the horizon, by inclusion-exclusion."""
    a, length, horizon = map(exact.mpf, (a, length, horizon))
    total = 0
    for k in range(1, int(horizon / length) + 1):
        rest = a * (horizon - k * length)
        total -= (-exact.exp(-a * length)) ** k * rest ** (k - 1) * (k + rest) / exact.factorial(k)
    return total


@pytest.fixture(params=[GeneratingSolver, PanelSolver], ids=["panels", "generating"])
def either_method(request, monkeypatch):
    monkeypatch.setattr(request.param, "seconds", lambda *_: math.inf)


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize(
    "point", [("0.75", "1.37", "9.2"), ("3", "2", "2"), ("12", "2.5", "7.5"), ("9", "0.5", "10.1")]
)
def test_a_gap_has_thirty_digits(point):
    values = dict(zip("aDT", point, strict=True))
    assert_encloses(sc.check(EVENTS, GAP, within="T").evaluate(values, digits=30), gap(*point))


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize("orders", [(1, 0, 0), (0, 1, 0), (0, 0, 2), (1, 2, 1)])
def test_derivatives_by_rates_and_by_both_bounds(orders):
    result, point = sc.check(EVENTS, GAP, within="T"), ("0.75", "1.37", "9.2")
    for name, order in zip("aDT", orders, strict=True):
        result = result.diff(name, order) if order else result
    known = exact.diff(gap, list(map(exact.mpf, point)), orders)
    assert_encloses(result.evaluate(dict(zip("aDT", point, strict=True))), known, slack=1e-40)


@pytest.mark.usefixtures("either_method")
def test_surviving_until_the_deadline():
    result, values = sc.check(EVENTS, NO_GAP), {"a": 2, "D": "0.7", "T": 3}
    assert_encloses(result.evaluate(values, digits=20), 1 - gap(2, "0.7", 3))
    assert_encloses(result.diff("D").evaluate(values), -exact.diff(lambda d: gap(2, d, 3), exact.mpf("0.7")), 1e-40)
    assert_encloses(result.mean().evaluate(values), 3)
    assert_close(sc.check(EVENTS, NO_GAP, values, engine="exact").evaluate(digits=20), 1 - gap(2, "0.7", 3), 19)


@pytest.mark.usefixtures("either_method")
def test_means_and_transforms():
    result, values = sc.check(EVENTS, GAP, within=3), {"a": 2, "D": "0.7"}
    pieces = [exact.mpf(end) for end in ("0.7", "1.4", "2.1", "2.8", "3")]
    earlier = exact.quad(lambda time: gap(2, "0.7", time), pieces, method="gauss-legendre", maxdegree=3)
    assert_encloses(result.mean().evaluate(values), 3 - earlier / gap(2, "0.7", 3), slack=1e-25)
    transform = result.laplace("event").subs(values | {"s": "1/2"})
    known = sc.check(EVENTS, GAP, values, within=3, engine="exact").laplace("event").subs({"s": "1/2"})
    assert_encloses(transform.evaluate(digits=20), known.evaluate(digits=40), slack=1e-38)


@pytest.mark.usefixtures("either_method")
def test_a_periodic_edge_that_is_due_at_the_deadline_counts():
    chain = sc.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    inspected = automaton("q -> q", "q -> q on !down at x = D reset x", "q -> yes on down at x = D")
    result = sc.check(chain, inspected, {"a": "1/10", "D": "0.37"}, within="T")
    assert_encloses(result.evaluate({"T": "7.4"}), 1 - exact.exp(exact.mpf("-0.74")))
    assert_encloses(result.evaluate({"T": "7.399"}), 1 - exact.exp(exact.mpf("-0.703")))
    with pytest.raises(Kink):
        result.diff("T").evaluate({"T": "7.4"})


def test_only_a_true_kink_is_refused():
    result = sc.check(EVENTS, GAP, {"a": 1}, within="T")
    with pytest.raises(Kink):
        result.diff("D").evaluate({"D": 2, "T": 4})
    assert_close(result.diff("D").evaluate({"D": 2, "T": 6}), exact.diff(lambda d: gap(1, d, 6), 2), 11)
    together = sc.check(EVENTS, GAP, {"a": 1}, within="2*D").diff("D").evaluate({"D": 2})
    assert_encloses(together, -2 * exact.exp(-2))


def test_what_cannot_happen_in_time_or_must_is_exact():
    assert sc.check(EVENTS, GAP, {"a": 1, "D": 2}, within="1.999").evaluate().error == 0
    punctual = automaton("q -> r reset x", "q -> yes at x = D", "r -> r", "r -> yes at x = D")
    certain = sc.check(EVENTS, punctual, {"a": 1, "D": 2}, within=4).evaluate()
    assert (certain.value, certain.error) == (1, 0)
    assert_encloses(
        sc.check(EVENTS, punctual, {"a": 1, "D": 2}, within=3).evaluate(), 1 - exact.exp(-1) + exact.exp(-2)
    )


def test_no_graph_has_several_clocks_and_no_order_is_needed(monkeypatch):
    monkeypatch.setattr(exploration, "Boxes", None)
    for values in (None, DUPLEX | {"D": "0.371", "T": 10}):
        (system,) = task_of(checked("duplex.ctmc", "repair_window.dta", values, within="T")).plan.systems
        assert system.live_clocks == 1
        assert system.horizon is not None


def test_a_long_and_stiff_mission_approaches_the_one_without_a_deadline():
    values = {"lambda": "1e-5", "mu": 1000, "nu": "1e-3", "c": "0.99", "D": "0.0031"}
    endless = checked("duplex.ctmc", "repair_window.dta", values).evaluate(digits=40)
    assert_encloses(
        checked("duplex.ctmc", "repair_window.dta", values, within=10**5).evaluate(digits=25), endless, 1e-38
    )


def test_two_delays_without_a_coarse_common_step():
    values = DUPLEX | {"nu": 4, "L": "0.2037", "D": "0.83"}
    endless = sc.check(example("duplex.ctmc"), BAND, values).evaluate(digits=30)
    assert_encloses(sc.check(example("duplex.ctmc"), BAND, values, within=25).evaluate(digits=15), endless, 1e-20)
    short = sc.check(example("duplex.ctmc"), BAND, values, within="1.3", engine="exact").evaluate(digits=40)
    assert_encloses(sc.check(example("duplex.ctmc"), BAND, values, within="1.3").evaluate(digits=25), short, 1e-38)


def test_a_large_chain_whose_states_make_no_difference():
    ring = sc.CTMC([(f"s{n}", f"s{(n + 1) % 300}", "a") for n in range(300)], "s0")
    assert_encloses(sc.check(ring, GAP, {"a": 2, "D": "1.37"}, within=4).evaluate(), gap(2, "1.37", 4))


def test_what_is_too_large_is_refused_with_advice():
    ring = sc.CTMC([(f"s{n}", f"s{(n + 1) % 2000}", 1000 + n % 7) for n in range(2000)], "s0")
    with pytest.raises(sc.NoAnswerError, match="shorten the deadline"):
        sc.check(ring, GAP, {"D": "0.01"}, within=10**5, engine="numeric").evaluate()


def test_an_endless_deadline_is_none():
    a, length = symbols("a D")
    result = sc.check(EVENTS, GAP, within="T")
    assert result.limit("T", "oo") == 1
    assert_same(result.mean().limit("T", "oo"), (sympy.exp(a * length) - 1) / a)
