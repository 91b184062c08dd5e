"""Searches over boxes that hold a point at which the graph changes, or the result is undefined."""

import math
import warnings

import pytest
from support import checked

import symcheck as sc

ONE_STEP = sc.parse("parameters a\ninitial x\nx -> y : a")
STUCK_AT_ONE = sc.parse("parameters a\ninitial x\nx -> y : (a - 1)^2")


def verdicts_at(found, value):
    return {holds for box, holds in found.boxes if box["a"][0] <= value <= box["a"][1]}


def test_a_result_may_leave_its_usual_range_where_a_rate_is_zero():
    """It is 2 at a = 1, and 0 everywhere else."""
    result, box = sc.check(STUCK_AT_ONE, '2 - 2*P=? [ F "y" ]'), {"a": (0, 3)}
    assert verdicts_at(result.partition("<=1", box), 1) == {None}
    assert (result + 1).maximise(box).value.value == 3
    assert result.solve("a", 2, (0, 3)).value == 1


def test_a_rate_may_vanish_while_time_bounds_change_their_order():
    """The chance of a jump between 1 and T is exp(-r) - exp(-r T), and 0 for T <= 1."""
    result = sc.check(STUCK_AT_ONE, 'P=? [ (F<=T "y") & (G<=1 !"y") ]')
    assert float(result.maximise({"a": (0, 3), "T": (0.5, 2)}, digits=3)) == pytest.approx(0.25, abs=1e-3)


def test_a_trivial_answer_does_not_hide_an_invalid_model():
    result = sc.check(sc.parse("parameters a\ninitial x\nx -> y : a*(a - 1)*(a - 1.1)"), 'P=? [ F<=1 "y" ]')
    for ask in (result.minimise, lambda box: result.partition(">=0", box)):
        with pytest.raises(sc.InputError, match=r"negative at a = 21/20"):
            ask({"a": (0, 3)})


@pytest.mark.parametrize(
    "query", ['P=? [ F<=1 "y" ] / (a - 1)', 'P=? [ F<=1 "y" ] / (a - 1)^2', '1/(T=? [ F "y" ] - 1)']
)
def test_no_verdict_covers_a_pole(query):
    found = sc.check(ONE_STEP, query).partition(">0.01", {"a": (0.5, 1.5)})
    assert found.complete and verdicts_at(found, 1) == {None}


def test_a_result_that_levels_off_is_best_on_the_edge():
    best = sc.check(ONE_STEP, 'P=? [ F<=1 "y" ]').maximise({"a": (0, 200)})
    assert best.point == {"a": 200} and best.on_edge == ("a",) and not best.first_order


def test_an_infinite_value_is_no_minimum_without_a_search():
    with warnings.catch_warnings(action="ignore"):
        best = sc.check(STUCK_AT_ONE, 'T=? [ F "y" ]').minimise({"a": (0, 2)}, budget=0)
    assert best.value.error == math.inf and not best.value.certified and "no minimum" in str(best)


def test_the_least_probability_under_a_deadline_is_not_negative():
    """No gap of more than 3 fits."""
    least = checked("poisson.ctmc", "gap.dta", {"lambda": 1}, within=3).minimise({"D": (2, 4)}, digits=4)
    assert (least.value.value, least.value.error) == (0, 0)
