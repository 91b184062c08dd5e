"""Optima, partitions and first crossings, against closed forms that are worked out by hand."""

import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
from support import assert_close, checked, exact

import symcheck as sc
from symcheck.analysis.design import enclosure

STAGES = sc.parse("parameters a, b\ninitial x\nx -> y : a\ny -> z : b")
AGEING = {"a": "1/10", "b": "1/4", "mu": "1/2", "nu": 12}
DUPLEX = {"lambda": "1/4", "nu": "1/2", "c": "0.9"}
ENGINES = pytest.mark.parametrize("engine", ["auto", "numeric"])


def assert_holds(value, truth):
    assert value.certified and abs(exact.mpf(value.value) - truth) <= value.error
    assert value.error <= abs(truth) * exact.mpf(10) ** -value.digits


def availability(delta):
    a, b, mu, nu = exact.mpf(1) / 10, exact.mpf(1) / 4, exact.mpf(1) / 2, 12
    lasts = (b * exact.exp(-a * delta) - a * exact.exp(-b * delta)) / (b - a)
    up = (b * (1 - exact.exp(-a * delta)) / a - a * (1 - exact.exp(-b * delta)) / b) / (b - a)
    return up / (up + (1 - lasts) / mu + lasts / nu)


@ENGINES
def test_the_best_timeout(engine):
    best = checked("rejuvenation.ctmc", 'S=? [ "up" ]', AGEING, engine=engine).maximise({"delta": (0.1, 50)})
    delta = exact.findroot(lambda x: exact.diff(availability, x), 2.4)
    assert_holds(best.value, availability(delta))
    assert float(best.point["delta"]) == pytest.approx(float(delta), rel=1e-6)
    assert best.complete and not best.on_edge
    assert list(best.first_order) == (["delta"] if engine == "auto" else [])
    for condition in (formula.expr for formula in best.first_order.values()):
        assert abs(condition.subs(*condition.free_symbols, str(delta)).evalf(40)) < 1e-30
    assert str(pickle.loads(pickle.dumps(best))) == str(best)


def test_a_peak_that_lasts_a_millionth_of_the_range():
    best = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2}).maximise({"T": (0, 10**6)})
    assert_holds(best.value, exact.mpf(1) / 4)
    assert float(best.point["T"]) == pytest.approx(math.log(2), rel=1e-6)


def test_an_optimum_on_a_removable_pole():
    """At T = 1 the chance of z is symmetric in a and b, and b = 2 - a makes it largest at a = b = 1."""
    best = sc.check(STAGES, 'P=? [ F<=1 "z" ]', {"b": "2 - a"}).maximise({"a": (0, 2)})
    assert_holds(best.value, 1 - 2 / exact.e)


@ENGINES
def test_an_optimum_on_an_edge_says_so(engine):
    result = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1}, engine=engine)
    best = result.maximise({"b": (2, 3), "T": (0.25, 2)}, digits=8)
    assert_holds(best.value, exact.mpf(1) / 4)
    assert best.on_edge == ("b",) and best.point["b"] == 2 and "edge" in str(best)
    assert list(best.first_order) == (["T"] if engine == "auto" else [])


def test_a_mean_is_least_far_from_its_pole_and_infinite_there():
    result = sc.check(STAGES, 'T=? [ F "z" ]', {"b": 1})
    assert_holds(result.minimise({"a": (0, 4)}).value, exact.mpf(5) / 4)
    assert result.maximise({"a": (0, 4)}).value.value == math.inf


def test_three_parameters():
    """Each term x exp(-x) is largest at 1."""
    one = sc.check(STAGES, 'P=? [ F=1 "y" ]', {"b": "a"})
    best = (one + one.subs({"a": "p"}) + one.subs({"a": "q"})).maximise(dict.fromkeys("apq", (0.5, 2)), digits=4)
    assert_holds(best.value, 3 / exact.e)


def test_a_value_that_is_approached_and_never_reached_is_refused():
    """The chance of z is b/(1 + b), but 0 where nothing leaves x."""
    chain = sc.parse("parameters a\ninitial x\nx -> y : a\ny -> z : 1\ny -> w : a")
    with pytest.raises(sc.NoAnswerError, match=r"jumps at a = 0"):
        sc.check(chain, 'P=? [ F "z" ]').maximise({"a": (0, 1)})


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"mu": (2, 2), "D": (1, 2), "c": (0, 1)}, "range of mu is empty"),
        ({"mu": (1, 2), "D": (1, 2), "c": (0, 2)}, "negative at .*c = 2"),
        ({"mu": (1, 2), "c": (0, 1)}, "neither a range nor a value: D"),
        ({"mu": 3}, "pair of numbers"),
        ({}, "1 to 3 parameters"),
    ],
)
def test_bad_boxes(ranges, message):
    result = checked("duplex.ctmc", "repair_window.dta", {"lambda": 1, "nu": 1})
    for ask in (result.maximise, lambda box: result.partition(">0.5", box)):
        with pytest.raises(sc.InputError, match=message):
            ask(ranges)


def test_a_rate_that_is_negative_only_inside_the_box_is_named():
    chain = sc.parse("parameters a\ninitial x\nx -> y : (a - 1)*(a - 2)")
    with pytest.raises(sc.InputError, match=r"negative at a = 3/2"):
        sc.check(chain, 'P=? [ F<=1 "y" ]').partition(">0.5", {"a": (0, 7)})


def finishes(mu, window):
    rate = 0.25 + mu
    return 0.5 / (1 - 0.45 * mu * (1 - math.exp(-window * rate)) / rate)


def test_a_map_of_two_parameters():
    found = checked("duplex.ctmc", "repair_window.dta", DUPLEX).partition(
        ">=0.8", {"mu": (0.5, 8), "D": (0.05, 3)}, coverage=0.98
    )
    volumes = {True: 0, False: 0, None: 0}
    for box, holds in found.boxes:
        volumes[holds] += math.prod(high - low for low, high in box.values())
        if holds is not None:  # the chance rises with both
            assert {finishes(*corner) >= 0.8 for corner in zip(*box.values(), strict=True)} == {holds}
    assert sum(volumes.values()) == Fraction("7.5") * Fraction("2.95")
    assert found.coverage == 1 - volumes[None] / sum(volumes.values()) >= 0.98
    assert found.complete and found.holds is None


@ENGINES
def test_intervals_of_one_parameter(engine):
    """With q = exp(-T), the chance is q - q^2."""
    result = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2}, engine=engine)
    found = result.partition(">=0.1875", {"T": (0, 5)}, coverage=0.999)
    assert [holds for _, holds in found.boxes] == [False, None, True, None, False]
    for (box, _), crossing in zip(found.boxes[1::2], (math.log(4 / 3), math.log(4)), strict=True):
        assert box["T"][0] < crossing < box["T"][1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_printed_intervals_claim_no_more_than_is_proven():
    result = sc.check(STAGES, 'P=? [ F<=T "y" ]', {"a": 1})
    vast = str(result.partition(">0.5", {"T": (0, "1e400")}))
    assert "T <= 1e+400: true" in vast
    assert len(vast) < 200
    found = result.partition(">0.5", {"T": (0, 1)}, coverage=1 - 1e-15)
    ends = [line.split()[0:5:4] for line in str(found).splitlines()[1:]]
    assert float(ends[0][1].rstrip(":")) < math.log(2) < float(ends[-1][0])


def test_a_threshold_may_move_with_the_parameters():
    """The mean is 1/a, which is below a/2 from the square root of 2 on."""
    result = sc.check(STAGES, 'T=? [ F "y" ] < a/2', {"b": 1})
    found = result.partition(None, {"a": (1, 3)}, coverage=0.999)
    assert [holds for _, holds in found.boxes] == [False, None, True]
    assert found.boxes[1].box["a"][0] < math.sqrt(2) < found.boxes[1].box["a"][1]
    assert found.requirement.endswith("< a/2")


def test_boxes_are_closed():
    result = sc.check(STAGES, 'P=? [ F<=T "y" ]', {"b": 1})
    assert result.partition(">0", {"a": (1, 2), "T": ("1e-9", 1)}).holds is True
    assert result.partition(">=0", {"a": (0, 2), "T": (0, 1)}).holds is True
    from_zero = result.partition(">0", {"a": (0, 2), "T": (1, 2)})
    assert from_zero.holds is None and all(holds is None for box, holds in from_zero.boxes if box["a"][0] == 0)


def test_an_interrupted_search_returns_what_it_has_proven(monkeypatch):
    cuts, halves = iter(range(12)), enclosure.Encloser.halves

    def interrupting(*arguments):
        if next(cuts, None) is None:
            raise KeyboardInterrupt
        return halves(*arguments)

    monkeypatch.setattr(enclosure.Encloser, "halves", interrupting)
    result = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2})
    with pytest.warns(sc.SymcheckWarning, match="interrupted"):
        best = result.maximise({"T": (0, 5)})
    assert not best.complete and "incomplete" in str(best)
    assert abs(best.value.value - 0.25) <= best.value.error and 1e-15 < best.value.error < 1
    with pytest.warns(sc.SymcheckWarning, match="interrupted"):
        found = result.partition(">0.2", {"T": (0, 5)})
    assert not found.complete and found.coverage < 0.95


def test_without_time_nothing_is_claimed():
    with warnings.catch_warnings(action="ignore"):
        best = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2}).maximise({"T": (0, 5)}, budget=0)
    assert not best.complete and not best.value.certified and "no maximum" in str(best)


def test_workers_give_the_same_answer():
    result = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2}, engine="numeric")
    with ThreadPoolExecutor(2) as pool:
        assert str(result.maximise({"T": (0, 5)}, executor=pool)) == str(result.maximise({"T": (0, 5)}))


@ENGINES
def test_solve_finds_a_crossing_between_its_samples(engine):
    chain = sc.parse("initial a\nlabel on: b, d\na -> b : 1\nb -> c : 1\nc -> d : 1/1000")
    result = sc.check(chain, 'P=? [ F=T "on" ]', engine=engine)
    crossing = result.solve("T", 0.35, (0, 500), digits=9)
    assert crossing.first and crossing.rising and float(crossing) == pytest.approx(0.716, abs=1e-3)
    assert_close(result.evaluate({"T": crossing.value}), "0.35", 8)


def test_solve_proves_that_there_is_no_crossing_or_says_that_it_cannot():
    result = sc.check(STAGES, 'P=? [ F=T "y" ]', {"a": 1, "b": 2})
    with pytest.raises(sc.NoAnswerError, match=r"it is proven"):
        result.solve("T", "0.2500001", (0, 100))
    assert float(result.solve("T", "0.2499999", (0, 100))) == pytest.approx(math.log(2), rel=1e-3)
    with pytest.raises(sc.NoAnswerError, match=r"could still cross .* near T = 0.6931"):
        result.solve("T", "0.25", (0, 100), digits=6)
