"""Rates beyond the range of doubles, on chains large enough for the sparse solvers."""

import pytest
import sympy
from families import DEADLINE, birth_death, queue, stages, units
from support import EXAMPLES, assert_encloses, exact, example

import symcheck as sc

extreme = pytest.mark.parametrize("rate", [sympy.Rational(1, 10**400), sympy.Integer(10**400)], ids=["tiny", "huge"])


@extreme
def test_long_run(rate):
    chain = birth_death([rate] * 200, [2 * rate] * 200)
    assert_encloses(sc.check(chain, 'S=? [ "goal" ]').evaluate(), 1 / exact.mpf(2**201 - 1))


@extreme
def test_long_run_with_one_extreme_state(rate):
    """In a ring, each state's share is proportional to its mean holding time."""
    ring = sc.CTMC([(0, 1, "r"), *((i, (i + 1) % 200, 1) for i in range(1, 200))], 0, {"goal": [0]})
    result, r = sc.check(ring, 'S=? [ "goal" ]'), exact.mpf(rate.p) / rate.q
    assert_encloses(result.evaluate({"r": rate}), 1 / (1 + 199 * r))


@extreme
def test_derivative_of_the_long_run(rate):
    slope = sc.check(units(7), 'S=? [ "goal" ]').diff("lambda").evaluate({"lambda": rate, "mu": rate})
    assert_encloses(slope, exact.mpf(7) / 2**8 * rate.q / rate.p)


@extreme
def test_reachability(rate):
    """A fair gambler's ruin."""
    jumps = [(i, i + step, rate) for i in range(1, 400) for step in (-1, 1)]
    assert_encloses(sc.check(sc.CTMC(jumps, 100, {"goal": [400]}), 'P=? [ F "goal" ]').evaluate(), "0.25")


@extreme
@pytest.mark.parametrize("digits", [9, 25])
def test_a_deadline_on_the_scale_of_the_rates(rate, digits):
    value = sc.check(stages([rate] * 300), sc.parse(DEADLINE)).evaluate({"T": 290 / rate}, digits)
    assert_encloses(value, exact.gammainc(300, 0, 290, regularized=True))


@pytest.mark.parametrize("digits", [9, 25])
def test_one_tiny_rate_before_a_deadline(digits):
    """It changes the probability by less than 1e-390."""
    chain = sc.CTMC([(0, "lost", "1e-400"), *((i, i + 1, 1) for i in range(300))], 0, {"goal": [300]})
    value = sc.check(chain, sc.parse(DEADLINE)).evaluate({"T": 290}, digits)
    assert_encloses(value, exact.gammainc(300, 0, 290, regularized=True))


def test_huge_rates_before_a_deadline_are_refused_by_their_size():
    with pytest.raises(sc.NoAnswerError, match=r"stiffness.*10\^500 jumps"):
        sc.check(queue(2000, "1e500", "1e500"), sc.parse(DEADLINE)).evaluate({"T": 1})


@extreme
def test_resets(rate):
    """Each lap of 300 stages must end within the bound; after it, a fair coin decides whether to stop."""
    jumps = [*((i, i + 1, rate) for i in range(299)), (299, 0, rate / 2), (299, 300, rate / 2)]
    edges = ["q -> q on !goal' & !start' if x < T", "q -> q on start' if x < T reset x", "q -> yes on goal' if x < T"]
    automaton = sc.DTA(edges, "q", accept="yes", clocks="x", parameters="T")
    lap = exact.gammainc(300, 0, 290, regularized=True)
    value = sc.check(sc.CTMC(jumps, 0, {"start": [0], "goal": [300]}), automaton).evaluate({"T": 290 / rate})
    assert_encloses(value, lap / (2 - lap))


@extreme
def test_several_clocks(rate):
    """The unit of time does not matter."""
    unit = "e400" if rate < 1 else "e-400"
    text = (EXAMPLES / "watchdogs2.dta").read_text().replace("x < 1", f"x < 1{unit}").replace("y < 2", f"y < 2{unit}")
    value = sc.check(example("heartbeat.ctmc"), sc.parse(text)).evaluate({"a": 2 * rate, "b": rate, "d": rate})
    assert_encloses(value, "0.55514022936354102766704375174725", 1e-30)
