"""Estimates of means and rewards, against values derived by hand."""

import math

import pytest

import symcheck as sc

UNIT = sc.CTMC([("up", "down", "a", "fail"), ("down", "up", 3, "repair")], "up")
FORK = sc.CTMC([("s", "dead", 1), ("s", "up", 3), ("up", "down", 1), ("down", "up", 3)], "s")
DOWN = 'P=? [ F "down" ]'


def estimate(spec, chain=UNIT, **options):
    return sc.simulate(chain, spec, {"a": 2} if chain is UNIT else None, **{"runs": 20_000} | options)


@pytest.mark.parametrize(
    ("spec", "options", "want"),
    [
        (DOWN, {"mean": "time"}, 1 / 2),
        (DOWN, {"mean": "fail"}, 1),
        (DOWN, {"variance": "time"}, 1 / 4),
        (DOWN, {"moment": ("time", 2)}, 1 / 2),
        (DOWN, {"laplace": ("time", "1/2")}, 4 / 5),
        (DOWN, {"laplace": ("time", "a")}, 1 / 2),
        ('P=? [ F<=1 "down" ]', {"mean": "up"}, 1 / 2 - 1 / math.expm1(2)),
        ('R{"down"}=? [ I=1 ]', {}, 0.4 * (1 - math.exp(-5))),
        ('R{"fail"}=? [ C<=1 ]', {}, 2 * (0.6 + 0.08 * (1 - math.exp(-5)))),
        ('R{"repair"}=? [ S ]', {}, 6 / 5),
        ('T=? [ F "down" ]', {}, 1 / 2),
        ('S=? [ "up" ]', {}, 3 / 5),
        ('S=? [ "down" ] / R{"fail"}=? [ S ]', {}, 1 / 3),
        ('a - pow(P=? [ F<=1 "down" ], 2)', {}, 2 - (1 - math.exp(-2)) ** 2),
        ('max(S=? [ "up" ], T=? [ F "down" ])', {}, 3 / 5),
        ('S=? [ "up" | "dead" ]', {"chain": FORK}, 1 / 4 + 9 / 16),
        ('R{"s"}=? [ C ]', {"chain": FORK}, 1 / 4),
    ],
)
def test_a_narrow_interval_covers_the_value(spec, options, want):
    found = estimate(spec, confidence=0.9999, **options)
    low, high = found.interval
    assert low <= want <= high
    assert low <= found.estimate <= high < low + 0.25 * want


@pytest.mark.parametrize(
    ("spec", "options", "want"), [(DOWN, {"variance": "time"}, 1 / 4), ('S=? [ "up" ]', {"chain": FORK}, 9 / 16)]
)
def test_intervals_cover_about_as_often_as_they_say(spec, options, want):
    intervals = [estimate(spec, runs=1000, seed=seed, confidence=0.6, **options).interval for seed in range(60)]
    assert 26 <= sum(low <= want <= high for low, high in intervals) <= 46


@pytest.mark.parametrize("spec", ['T=? [ F "down" ]', 'R{"up"}=? [ C ]'])
def test_an_infinite_value_is_found_however_rare_its_cause(spec):
    chain = sc.CTMC([("s", "down", 1), ("s", "up", "1e-30")], "s")
    found = estimate(spec, chain)
    assert found.estimate == math.inf
    assert "= infinity" in str(found)


def test_runs_that_are_cut_off_open_the_interval():
    found = estimate('R{"fail"}=? [ C<=1 ]', steps=3)
    assert found.undecided > 0
    assert found.interval == (0, math.inf)
    assert "cut off" in str(found)


def test_an_event_that_no_run_saw_is_not_called_impossible():
    chain = sc.CTMC([("up", "down", "1e-9"), ("down", "up", 1)], "up")
    assert estimate('R{"down"}=? [ I=1 ]', chain).interval[1] > 1e-9


def test_the_text_names_the_quantity_and_calls_the_interval_approximate():
    first, second = str(estimate(DOWN, mean="time")).splitlines()
    assert first.startswith("E[time | accepted] ≈ 0.")
    assert second.startswith("approximate 99% confidence interval")


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        (DOWN, {"mean": "time", "variance": "time"}, "only one of"),
        (DOWN, {"moment": "time"}, "name and a number"),
        (DOWN, {"mean": "tmie"}, "time"),
        (DOWN, {"laplace": ("time", "s")}, "needs values for these parameters: s"),
        ("P=? [ F false ]", {"mean": "time"}, "two runs that are accepted"),
        ('filter(max, T=? [ F "down" ])', {}, "a filter cannot be simulated"),
        ('k * S=? [ "up" ]', {}, "needs values for these parameters: k"),
        ("1 / S=? [ false ]", {}, "divisor"),
        ('1 + R{"up"}=? [ C ]', {}, "infinite"),
    ],
)
def test_refusals(spec, options, message):
    with pytest.raises(sc.SymcheckError, match=message):
        estimate(spec, runs=100, **options)
