"""Certified values at drawn points and at corners lie inside the enclosure of every box."""

import random
from fractions import Fraction

import pytest
from flint import arb
from support import checked, seeds

import symcheck as sc
from symcheck.analysis.design.effort import Effort
from symcheck.analysis.design.enclosure import Encloser
from symcheck.analysis.design.ranges import box_of
from symcheck.analysis.result import task_of
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.solvers.ranges import patch

DUPLEX = {"lambda": "1/4", "nu": "1/2"}
AGEING = {"a": "1/10", "b": "1/4", "mu": "1/2", "nu": 2}
STAGES = "parameters a, b\ninitial x\nx -> y : a\ny -> z : b\ny -> x : 1/2"
NESTED = 'P=? [ F<=2 P>=0.5 [ F<=1 "z" ] ]'


def duplex(spec, engine="numeric", **values):
    return checked("duplex.ctmc", spec, DUPLEX | values, engine=engine)


def stages(query, engine="numeric", **values):
    return sc.check(sc.parse(STAGES), query, values, engine=engine)


QUESTIONS = {
    "a formula": (lambda: duplex("repair_window.dta", "auto"), {"mu": (0, 4), "D": (0, 2), "c": (0, 1)}),
    "decay rates": (lambda: stages('P=? [ F<=2 "z" ]', "auto"), {"a": (0, 3), "b": (0, 3)}),
    "rates and a bound from 0": (lambda: stages('P=? [ F=T "y" ]', b=2), {"a": (0, 2), "T": (0, 2)}),
    "resets": (lambda: duplex("repair_window.dta", mu=3), {"c": (0, 1), "D": (0, 2)}),
    "a mean": (lambda: duplex("repair_window.dta", c="0.9", D=1).mean(), {"mu": (0, 5)}),
    "a variance": (lambda: duplex("repair_window.dta", c="0.9", mu=2).variance(), {"D": (0.5, 2)}),
    "a derivative": (lambda: stages('P=? [ F<=1 "z" ]', b=1).diff("a"), {"a": (0.5, 4)}),
    "no time bound": (lambda: stages('T=? [ F "z" ]'), {"a": (0.2, 3), "b": (0.2, 3)}),
    "a late start": (lambda: stages('P=? [ !"z" U>=T "z" ]', b=1), {"a": (0.5, 2), "T": (0, 2)}),
    "bounds that change their order": (
        lambda: stages('P=? [ F<=T "z" ] - P=? [ F[1,2] "y" ]', a=1, b=1),
        {"T": (0, 3)},
    ),
    "a timer": (lambda: checked("rejuvenation.ctmc", 'S=? [ "up" ]', AGEING, engine="numeric"), {"delta": (0, 9)}),
    "a timer under a deadline": (
        lambda: checked("rejuvenation.ctmc", 'R{"up"}=? [ C<=3 ]', AGEING),
        {"delta": (1.2, 3.5)},
    ),
    "a deadline": (lambda: duplex("repair_and_deadline.dta", c="0.9"), {"mu": (0, 2)}),
    "a deadline that jumps": (
        lambda: checked("poisson.ctmc", "gap.dta", {"lambda": 1, "D": 1}, within="T"),
        {"T": (0.5, 2.5)},
    ),
    "two clocks": (
        lambda: checked("heartbeat.ctmc", "watchdogs2.dta", {"b": 1, "d": 1}),
        {"a": (0.8, 1.2)},
    ),
    "bounds that pass each other": (
        lambda: stages('P=? [ (F<=A "y") & (G<=B !"z") ]', a=1, b=1),
        {"A": (1, 2), "B": (1, 2)},
    ),
    "a nested operator": (lambda: stages(NESTED, b=2), {"a": (0, 3)}),
    "twice nested": (lambda: stages('P=? [ X P>0.3 [ X P>b/4 [ F<=1 "z" ] ] ]', a=1), {"b": (0, 3)}),
    "a best state": (lambda: stages('P=? [ F<=1 filter(argmax, P=? [ F=1 "y" ], !"z") ]', a=1), {"b": (0, 4)}),
    "one operator with two verdicts": (lambda: stages(NESTED, b=1) - stages(NESTED, b=2), {"a": (0.5, 3)}),
}


def drawn_tile(result, ranges, rng):
    """At the end of a drawn path of cuts, once it has an enclosure that says something."""
    task = task_of(result)
    encloser = Encloser(task, whole := box_of(task, ranges), 4, Effort("testing", float("inf")))
    tile, least_depth = encloser.tile(whole), rng.randrange(2, 9) * len(ranges)
    while tile.depth < least_depth or (not tile.inner.noise < 0.1 and tile.depth < 20 * len(ranges)):
        tile = rng.choice(encloser.halves(tile, lambda _: 0))
        encloser.sharpen(tile, lambda part: part.depth >= least_depth // 2)
    return encloser, tile


def misses(encloser, tile, rng):
    """The points whose certified value is outside the interval, or inside the box outside the linear form."""
    inside = [[Fraction(rng.randint(-99, 99), 100) for _ in tile.box.symbols] for _ in range(2)]
    found = []
    for point, coordinates in [
        *((tile.box.point(x), x) for x in inside),
        *((each, None) for each in tile.box.corners()),
    ]:
        value = encloser.value_at(point)
        with working_precision(200):
            ball, inner = value.ball(), tile.inner
            linear = inner.centre + sum(s * to_ball(x) for s, x in zip(inner.slopes, coordinates or (), strict=False))
            if ball < tile.low or ball > tile.high or (coordinates and not linear.overlaps(ball)):
                found.append(point)
    return found


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("name", QUESTIONS)
def test_values_lie_inside(name, seed):
    (ask, ranges), rng = QUESTIONS[name], random.Random(f"{name} {seed}")
    encloser, tile = drawn_tile(ask(), ranges, rng)
    assert tile.inner.noise < 0.1
    for each in list(tile.lineage())[::3]:
        assert misses(encloser, each, rng) == []


def test_the_check_notices_a_remainder_that_is_left_out(monkeypatch):
    monkeypatch.setattr(patch._Remainders, "of", lambda _, axis, count: 0.0 if count < 2 else -100.0)
    monkeypatch.setattr(patch, "_allowed_errors", lambda *_: [-50.0])
    rng = random.Random(0)
    encloser, tile = drawn_tile(stages('P=? [ F=T "y" ]', a=1, b=2), {"T": (0.1, 2)}, rng)
    assert tile.inner.noise < arb(1e-9) and misses(encloser, tile, rng)
