"""Certified numbers: precision, rare events, stiffness and size, against values derived another way."""

import flint
import mpmath
import pytest
from families import DEADLINE, queue, stages, units
from support import EXAMPLES, assert_close, assert_encloses, checked, exact, example

import symcheck as sc


def test_global_precision_is_left_alone():
    before = (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap)
    for engine in ("numeric", "mpmath", "exact"):
        value = checked("twice.ctmc", "deadline.dta", engine=engine).evaluate({"a": 2, "b": 1, "T": 3}, 60)
        assert isinstance(value.value, mpmath.mpf)
        assert_close(value, "0.331593539901137090454639156596466880209046308389835873", 50)
    assert before == (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap)


def test_printed_error_covers_the_printed_value():
    for digits in (1, 2, 7, 40):
        value, error = sc.check(stages([1]), sc.parse(DEADLINE)).evaluate({"T": 1}, digits).decimals()
        assert abs(exact.mpf(value) - (1 - exact.exp(-1))) <= exact.mpf(error) < exact.mpf(10) ** -digits


def test_a_float_is_its_shortest_decimal():
    assert_encloses(
        sc.check(stages([0.1]), sc.parse(DEADLINE)).evaluate({"T": 0.3}, 40), -exact.expm1(-exact.mpf(3) / 100)
    )


def test_extremely_small_probabilities_keep_their_digits():
    assert_encloses(sc.check(stages([10**6]), 'P=? [ G<=1 !"goal" ]').evaluate(), exact.exp(-(10**6)))
    erlang = exact.gammainc(150, 0, 1, regularized=True)
    for digits in (9, 25):
        assert_encloses(sc.check(stages([1] * 150), sc.parse(DEADLINE)).evaluate({"T": 1}, digits), erlang)


@pytest.mark.parametrize("digits", [9, 30])
def test_a_large_chain_matches_the_binomial_law(digits):
    lam, mu, time = exact.mpf(1) / 3, 2, exact.mpf(3) / 2
    down = lam / (lam + mu) * (1 - exact.exp(-(lam + mu) * time))
    result = sc.check(units(11), 'P=? [ F=T "goal" ]')
    values = {"lambda": "1/3", "mu": 2, "T": 1.5}
    assert_encloses(result.evaluate(values, digits), down**11)
    slope = 11 * down**10 * lam * exact.exp(-(lam + mu) * time)
    assert_encloses(result.diff("T").evaluate(values, digits), slope)


def test_a_large_long_run_probability():
    assert_encloses(sc.check(units(12), 'S=? [ "goal" ]').evaluate({"lambda": 1, "mu": 2}, 30), exact.mpf(3) ** -12)


def test_a_linear_system_too_ill_conditioned_for_doubles():
    """Gambler's ruin against the drift, which takes about 2^500 jumps to end."""
    jumps = [(i, i + 1, 1) for i in range(500)] + [(i + 1, i, 2) for i in range(499)] + [(499, "lost", 3)]
    assert_encloses(sc.check(sc.CTMC(jumps, 0, {"goal": [500]}), 'P=? [ F "goal" ]').evaluate(), "0.25")


def test_a_large_chain_with_resets_matches_its_lumped_closed_form():
    chain = units(11)
    labels = {"fine": [0], "goal": [2**11 - 1]}
    edges = [
        "ok -> slow reset x",
        "slow -> ok on fine' if x < 1",
        "slow -> yes on goal' if x < 1",
        "slow -> slow on !fine' & !goal' if x < 1",
    ]
    problem = (
        sc.CTMC(list(chain.transitions()), 0, labels),
        sc.DTA(edges, "ok", accept="yes", clocks="x"),
        {"lambda": 1, "mu": 3},
    )
    assert_encloses(
        sc.check(*problem).evaluate(digits=20), sc.check(*problem, engine="exact").evaluate(digits=40), 1e-39
    )


def test_a_stiff_chain_settles_long_before_its_horizon():
    """An arrival into the empty queue fills it if the next 1,999 jumps are arrivals too."""
    value = sc.check(queue(2000, 1, 10**12), sc.parse(DEADLINE)).evaluate({"T": 1000}, 4)
    assert_close(value, "1e-23985", 4)


def test_a_chain_too_large_for_its_stiffness_is_refused():
    with pytest.raises(sc.NoAnswerError, match="stiffness"):
        sc.check(queue(5000, 1, 10**12), sc.parse(DEADLINE)).evaluate({"T": 1000})


def test_a_derivative_that_is_zero_by_symmetry():
    chain = sc.CTMC([("s", "win", "a"), ("s", "lose", "a")], "s", {"goal": ["win"]})
    slope = sc.check(chain, 'P=? [ F "goal" ]').diff("a").evaluate({"a": "1/3"})
    assert slope.value == 0
    assert slope.error < 1e-100
    assert sc.check(chain, 'P=? [ F "goal" ]').evaluate().value == 0.5


def watchdogs(first, second):
    return sc.parse(
        (EXAMPLES / "watchdogs2.dta").read_text().replace("x < 1", f"x < {first}").replace("y < 2", f"y < {second}")
    )


def test_several_clocks_scale_with_the_unit_of_time():
    value = sc.check(example("heartbeat.ctmc"), watchdogs(0.001, 0.002)).evaluate({"a": 2000, "b": 1000, "d": 1000})
    assert_encloses(value, "0.55514022936354102766704375174725", 1e-30)


def test_several_clocks_over_a_long_chain_of_regions():
    problem = example("heartbeat.ctmc"), watchdogs(4, 5), {"a": 1, "b": 0.5, "d": 0.1}
    low, high = sc.simulate(*problem, runs=40_000, confidence=0.9999).interval
    assert low < sc.check(*problem).evaluate(digits=8).value < high


def test_a_stiff_deadline_needs_no_closed_form():
    values = {"lambda": "1e-3", "mu": 5000, "nu": "1/2", "c": 1}
    value = checked("duplex.ctmc", "repair_and_deadline.dta").evaluate(values)
    unlimited = checked("duplex.ctmc", 'P=? [ F<=3 "done" ]').evaluate(values, 30)  # no repair takes 5000 means
    assert value.engine == "numeric"
    assert_encloses(value, unlimited, slack=1e-29)


def test_too_large_for_several_clocks_is_refused_by_size():
    with pytest.raises(sc.NoAnswerError, match=r"up to 2,000,00\d regions.*steps of 1/1000"):
        sc.construct(example("heartbeat.ctmc"), watchdogs(0.001, 1000)).region_graph  # noqa: B018
    with pytest.raises(sc.NoAnswerError, match="coefficients"):
        checked("heartbeat.ctmc", "watchdogs2.dta").evaluate({"a": 1e7, "b": 1e7, "d": 1})


def test_four_clocks():
    """Three jumps, each within 1 of the last, and all within 2 and within 3."""
    edges = ["q0 -> q1 if w < 1 reset x", "q1 -> q2 if x < 1 reset y", "q2 -> q3 if y < 1 & x < 2 & z < 2 & w < 3"]
    problem = example("steps3.ctmc"), sc.DTA(edges, "q0", accept="q3", clocks=list("wxyz")), {"a": 1, "b": 1, "c": 1}
    corner = exact.quad(lambda s: (3 - s) ** 2 / 2 * exact.exp(-s), [2, 3])
    for engine in ("numeric", "exact"):
        assert_encloses(sc.check(*problem, engine=engine).evaluate(digits=10), (1 - exact.exp(-1)) ** 3 - corner)
