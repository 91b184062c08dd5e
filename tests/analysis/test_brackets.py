"""Results lie between those with fixed time bounds. Most cases have one clock, which is quicker than several."""

import math
import random
from fractions import Fraction

import pytest
from flint import arb
from support import example, seeds

import symcheck as sc
from symcheck.analysis.design.cases import Cases
from symcheck.analysis.design.effort import Effort
from symcheck.analysis.design.ranges import box_of
from symcheck.analysis.design.wish import Wish
from symcheck.analysis.result import task_of
from symcheck.numerics.precision import working_precision

BEATS = "initial s\ns -> s : 1 @left\ns -> s : 1/2 @right\ns -> t : 1 @finish"
SHIFTS = "parameters D\ninitial u\nu -> v after D\nv -> u after 1\nu -> bad : 1/2\nv -> u : 1/3\nv -> bad : 1/9"
HEAD = "clocks x\nparameters D\ninitial q\naccept yes\n"
IN_TIME = HEAD + "q -> q on @left if x < D reset x\nq -> yes on @finish if x > D/2"
EITHER_SIDE = HEAD + "q -> q on @left if x < D reset x\nq -> yes on @left if x > D\nq -> q on @right"
ALARMS = HEAD + "q -> q on @left reset x\nq -> p on @right reset x\nq -> no at x = D\np -> yes at x = D/2"


def asked(model, spec, **options):
    return sc.check(sc.parse(model), sc.parse(spec) if "\n" in spec else spec, **options)


QUESTIONS = {
    "guards": lambda: asked(BEATS, IN_TIME),
    "guards that would overlap": lambda: asked(BEATS, EITHER_SIDE),
    "guards that make jumps wait": lambda: asked(BEATS, IN_TIME, disabled="wait"),
    "alarms": lambda: asked(BEATS, ALARMS),
    "delays, by a deadline": lambda: asked(SHIFTS, 'P=? [ F<=2*D+1/3 "bad" ]'),
    "delays, at a time": lambda: asked(SHIFTS, 'R{"u"}=? [ I=2.3 ]'),
}


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("name", QUESTIONS)
def test_values_lie_between_the_brackets(name, seed):
    task, rng = task_of(QUESTIONS[name]()), random.Random(f"{name} {seed}")
    low = Fraction(rng.randint(8, 30), 16)
    box = box_of(task, {"D": (low, low * Fraction(17, 16))})
    with working_precision(100):
        wish = Wish(box, arb(2) ** -10, arb(1), arb(0), brackets=True)
        found = Cases(task, box, 100, Effort("testing", math.inf)).on(wish)
    assert found.piece is None and found.hull.high - found.hull.low < 0.4
    for point in (*box.corners(), box.point([Fraction(rng.randint(-3, 3), 4)])):
        value = task.at(point).value(6)
        with working_precision(100):
            assert not value.ball() < found.hull.low and not value.ball() > found.hull.high


def watchdogs():
    return sc.check(sc.parse(BEATS), example("watchdogs.dta"), {"B": 1})


def test_a_loose_watchdog_is_best():
    best = watchdogs().maximise({"A": (0.5, 1)}, digits=2)
    assert best.complete and best.point == {"A": 1}


def test_what_no_bracket_covers_is_refused_by_name():
    with pytest.raises(sc.NoAnswerError, match=r"over a range here: a time bound varies while several clocks are live"):
        watchdogs().mean().maximise({"A": (0.5, 1)}, digits=1)
