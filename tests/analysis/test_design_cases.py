"""Searches over boxes in which no one plan holds. `test_enclosures.py` holds their tiles against certified values."""

import math
from fractions import Fraction

import pytest
from support import checked

import symcheck as sc
from symcheck.formats.queries.parser import parse_query
from symcheck.queries.monotony import is_monotone_in

FORK = "parameters a, b\ninitial s\ns -> m : 1\ns -> bad : 1\nm -> goal : a\nm -> bad : b\ns -> goal : a/10"
LIKELY = 'P=? [ F<=2 P>=0.5 [ F "goal" ] ]'  # in m, the inner value is a/(a + b)
RACE = "parameters D, E\ninitial u\nu -> v after D\nu -> w after E\nu -> bad : 1"  # v has exp(-D) if D <= E, else 0


def asked(model, query, **values):
    return sc.check(sc.parse(model), query, values)


def test_a_partition_finds_where_a_nested_verdict_changes():
    parts = asked(FORK, LIKELY, b="7/5").partition(">=0.4", {"a": (1, 2)}, coverage=0.98).boxes
    assert [part.holds for part in parts] == [False, None, True]
    low, high = parts[1].box["a"]
    assert low <= Fraction(7, 5) <= high < low + Fraction(2, 100)


def test_a_conjunction_of_thresholds_is_partitioned():
    query = 'P>=0.3 [ X "goal" ] & P>0.25 [ X "bad" ]'  # a/(20 + a) and 10/(20 + a)
    parts = asked(FORK, query, b=1).partition(None, {"a": (1, 30)}, coverage=0.9).boxes
    assert [part.holds for part in parts] == [False, None, True, None, False]
    for part, change in zip(parts[1::2], (Fraction(60, 7), 20), strict=True):
        assert part.box["a"][0] <= change <= part.box["a"][1]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("P=? [ C U<=1 (C & up) ]", True),
        ("S=? [ !C | (C => up) ]", True),
        ("P=? [ C U !C ]", False),
        ("P=? [ F (C => C) ]", False),
        ("P=? [ F (C <=> up) ]", False),
        ("P=? [ C U P<0.5 [ X C ] ]", False),
        ("T=? [ F C ]", False),
    ],
)
def test_where_a_value_is_monotone_in_a_condition(query, expected):
    condition = "P>0.5 [ X up ]"
    assert is_monotone_in(parse_query(query.replace("C", condition)), parse_query(condition)) is expected


def test_an_optimum_at_a_jump_is_proven():
    # From a = b on, the run need only leave s by one of the two good jumps within the time 2.
    best = (asked(FORK, LIKELY, b="7/5") - "a/5").maximise({"a": (0, 4)}, digits=8)
    assert best.complete
    assert float(best) == pytest.approx(1.14 / 2.14 * -math.expm1(-4.28) - 0.28, abs=1e-8)


@pytest.mark.parametrize("rate", ["a", "1"])
@pytest.mark.parametrize(("relation", "expected"), [(">=", -math.expm1(-2)), (">", 0)])
def test_a_nested_value_may_equal_its_threshold_everywhere(rate, relation, expected):
    fair = f"parameters a\ninitial s\ns -> m : a\nm -> g : {rate}\nm -> h : {rate}"
    result = asked(fair, f'P=? [ F<=1 (P{relation}0.5 [ F "g" ] & "m") ]')
    assert float(result.maximise({"a": (1, 2)}, digits=8)) == pytest.approx(expected, abs=1e-8)


def test_verdicts_that_change_together_may_defeat_an_optimum():
    mirrored = "parameters a\ninitial s\ns -> m : 1\ns -> n : 1\nm -> g : a\nm -> h : 1\nn -> h : a\nn -> g : 1"
    with pytest.raises(sc.NoAnswerError, match="near a = 1; the result may jump"):
        asked(mirrored, 'P=? [ X P>0.5 [ X "g" ] ]').maximise({"a": (0.3, 2)}, digits=3)


def test_a_partition_crosses_the_line_where_two_timers_tie():
    found = asked(RACE, 'P=? [ F "v" ]').partition(">=0.3", {"D": (0.5, 2), "E": (0.5, 2)}, coverage=0.7)
    for part in found.boxes:
        verdicts = {D <= E and math.exp(-D) >= 0.3 for D in part.box["D"] for E in part.box["E"]}
        assert part.holds is None or verdicts == {part.holds}
    assert any(part.holds is False and part.box["D"][0] < part.box["E"][1] for part in found.boxes)


def test_an_optimum_on_that_line_is_proven():
    best = (asked(RACE, 'P=? [ F "v" ]') * "D/(1 + E/8)").maximise({"D": (0.5, 2), "E": (0.6, 2)}, digits=3)
    tie = math.sqrt(24) - 4  # along D = E, the derivative is 0 where D^2 + 8 D = 8
    assert best.complete
    assert float(best) == pytest.approx(math.exp(-tie) * tie / (1 + tie / 8), abs=1e-3)


def test_a_search_ends_where_digits_are_out_of_reach():
    # On the curve where the nested verdict changes, the bound shrinks only with the width of the tiles.
    fork = "parameters a, b\ninitial s\ns -> m : 1\nm -> goal : a*b\nm -> bad : 1"
    result = asked(fork, 'P=? [ X P>=0.5 [ X "goal" ] ]') - "(a + 2*b)/8"
    with pytest.warns(sc.SymcheckWarning, match="more digits are out of reach near a = 1.4"):
        best = result.maximise({"a": (1, 2), "b": (0.5, 1)})
    assert not best.complete
    assert abs(float(best) - (1 - math.sqrt(8) / 8)) <= best.value.error < 1e-2


def test_an_optimum_on_whole_faces_is_proven():
    # Without repairs in time, the job must end before the first failure: nu/(nu + 2 lambda).
    result = checked("duplex.ctmc", "repair_window.dta", {"lambda": "1/4", "nu": "1/2", "c": "0.9"})
    best = result.minimise({"mu": (0, 8), "D": (0, 3)})
    assert best.complete and float(best) == pytest.approx(0.5, abs=1e-15)
