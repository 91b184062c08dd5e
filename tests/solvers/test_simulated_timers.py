"""The simulator on chains with timers, against values that are derived by hand."""

import math

import pytest

import symcheck as sc
from symcheck.errors import InputError, NoAnswerError

E = math.e
TESTED = "up -> down : 1\nup -> up after 1 @test\ndown -> up after 1 @test\ninitial up\nlabel up: up"
TICKING = "a -> b after 1/10\nb -> a after 1/5\ninitial a\nreward back: a = 1"
RESTARTED = "on -> on : 1 reset out\non -> off after 1 @out\ninitial on"
# The second timer starts later and is longer, so the graph's way to "lost" is never taken.
OUTRUN = "a -> b : 1\na -> c after 1 @end\nb -> c after 1 @end\nb -> lost after 2\ninitial a"


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text + "\n")
    return sc.load(tmp_path / name)


def simulated(tmp_path, chain, spec, **options):
    return sc.simulate(written(tmp_path, "m.ctmc", chain), spec, runs=4000, confidence=0.9999, **options)


@pytest.mark.parametrize(
    ("chain", "query", "expected"),
    [
        (TESTED, 'S=? [ "up" ]', 1 - 1 / E),
        (TESTED, 'R{"test"}=? [ S ]', 1),
        (TESTED, 'R{"test"}=? [ C<=3 ]', 3),
        (TESTED, 'R{"up"}=? [ I=2 ]', 1),
        (TESTED, 'R{"up"}=? [ I=2.5 ]', E**-0.5),
        (TICKING, 'S=? [ "a" ]', 1 / 3),
        (TICKING, 'R{"back"}=? [ I=0.9 ]', 1),
        (TICKING, 'R{"back"}=? [ I=1 ]', 0),
        (RESTARTED, 'T=? [ F "off" ]', E - 1),
        (RESTARTED, 'R{"on"}=? [ C ]', E - 1),
        ("a -> b after 0\na -> c : 5\nb -> a : 1\ninitial a", 'R{"a"}=? [ C ]', 0),
        # Two periods that never start together.
        ("a -> b after 1\nb -> b after 2 @x\nc -> c after 2 @x\nb -> c after 2 @y\nc -> b after 2 @y\n"
         "a -> a after 2 @x\ninitial a", 'S=? [ "b" ]', 1 / 2),
    ],
)  # fmt: skip
def test_rewards_and_shares(tmp_path, chain, query, expected):
    low, high = simulated(tmp_path, chain, query).interval
    assert low <= expected <= high < low + 0.2


@pytest.mark.parametrize(("guard", "expected"), [("x < 1", 0), ("x <= 1", 1), ("x >= 1", 1), ("x > 1", 0)])
def test_a_timed_jump_at_a_bound_is_read_exactly(tmp_path, guard, expected):
    chain = (
        "".join(f"s{n} -> s{n + 1} after 1/10\ns{n} -> s{n} : 3 @noise\n" for n in range(10))
        + "initial s0\nlabel s10: s10"
    )
    automaton = f"clocks x\ninitial q\naccept yes\nq -> q on !s10'\nq -> yes on s10' if {guard}"
    assert simulated(tmp_path, chain, written(tmp_path, "a.dta", automaton)).estimate == expected


def test_an_at_edge_sees_the_state_after_a_timer(tmp_path):
    automaton = "clocks x\ninitial q\naccept yes\nq -> q on true\nq -> yes on up at x = 2"
    assert simulated(tmp_path, TESTED, written(tmp_path, "a.dta", automaton)).estimate == 1


@pytest.mark.parametrize(("first", "second"), ["bc", "cb"])
def test_timers_that_expire_together_fire_in_the_order_written(tmp_path, first, second):
    chain = f"a -> {first} after 1\na -> {second} after 1\ninitial a"
    assert simulated(tmp_path, chain, f'R{{"{first}"}}=? [ I=1 ]').estimate == 1


def test_a_mean_over_accepted_runs(tmp_path):
    """The time is 1 with probability 1/e, and has the density 1/e from 1 to 2."""
    low, high = simulated(tmp_path, RESTARTED, 'P=? [ F<=1.5 "off" ]', mean="time").interval
    assert low <= (1 + 5 / 8) / (1 + 1 / 2) <= high < low + 0.05


def test_a_way_that_timers_bar_proves_nothing_infinite(tmp_path):
    found = simulated(tmp_path, OUTRUN, 'T=? [ F "c" ]')
    assert found.estimate == pytest.approx(1) and "the value is infinite" in str(found)
    assert simulated(tmp_path, OUTRUN.replace("after 2", "after 1/2"), 'T=? [ F "c" ]').estimate == math.inf
    with pytest.raises(InputError, match="timers that run together"):
        simulated(tmp_path, OUTRUN, 'R{"lost"}=? [ C ]')


def test_a_long_run_without_a_known_point_is_refused(tmp_path):
    chain = "a -> b : 1\na -> a after 1 @x\nb -> b after 1 @x\nb -> b after 1 @y\ninitial a"
    with pytest.raises(NoAnswerError, match="all timers are known"):
        simulated(tmp_path, chain, 'S=? [ "b" ]', steps=100)
