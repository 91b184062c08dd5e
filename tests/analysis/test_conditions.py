"""A claim says where it holds, and what it rests on."""

import math

import pytest
import sympy
from flint import arb
from support import assert_close

import symcheck as sc
from symcheck.solvers.numeric import Numbers

SPLIT = "parameters p\ninitial s: p, t: 1-p\nlabel g: u\ns -> u : 1\nt -> v : 1"
FADING = "parameters c\ninitial s\nlabel g: t\ns -> t : 1-c"
REACH = 'P=? [ F "g" ]'


def test_verdicts_and_qualitative_answers():
    assert str(sc.check(sc.parse(SPLIT), REACH).require("<1")).endswith("by the graph, provided p < 1")
    assert str(sc.check(sc.parse(FADING), REACH).require(">=1")).endswith("provided c < 1")
    assert "provided p < 1" in str(sc.qualitative(sc.parse(SPLIT), REACH))
    assert "provided c < 1" in str(sc.qualitative(sc.parse(FADING), REACH))
    assert sc.qualitative(sc.parse(FADING), REACH, {"c": "1/2"}).conditions == ()


def test_values_that_need_no_parameter():
    assert str(sc.check(sc.parse(FADING), REACH).evaluate()) == "1 (exact), provided c < 1"
    race = sc.check(sc.parse(FADING + "\ns -> u : 2*(1-c)"), REACH).evaluate()
    assert_close(race, sympy.N(sympy.Rational(1, 3), 30), 15)
    assert r"\text{provided } c < 1" in race.latex()


def test_conditions_in_json(cli, tmp_path):
    (path := tmp_path / "m.ctmc").write_text(FADING)
    for command in ("check", "qualitative"):
        assert cli(command, path, REACH, "--format", "json").json["conditions"] == ["c < 1"]


@pytest.mark.parametrize(
    ("rate", "query", "where"),
    [
        ("1-c", REACH, "1"),
        ("c", REACH, "0"),
        ("(3*c - 1)^2", 'P=? [ F P>0.1 [ F<=1 "g" ] & !"g" ]', "0.2251"),
    ],
)
def test_a_jump_is_no_crossing(rate, query, where):
    """The nested probability is 0.1 where (3c - 1)^2 = -log(0.9)."""
    with pytest.raises(sc.NoAnswerError, match=f"jumps past 0.5 at c = {where}"):
        sc.check(sc.parse(FADING.replace("1-c", rate)), query).solve("c", "0.5", (0, 1), digits=6)


def test_a_crossing_behind_a_jump():
    chain = sc.CTMC([("s", "t", "c"), ("s", "u", "c^2")], "s", {"g": ["t"]})
    crossing = sc.check(chain, REACH).solve("c", "0.3", (0, 5))
    assert_close(float(crossing), 7 / 3, 14)
    assert (crossing.rising, crossing.others) == (False, 0)


def test_an_enclosure_outside_the_unit_interval_is_never_shown(monkeypatch):
    monkeypatch.setattr(Numbers, "enclose", lambda *_, **__: [arb("-0.875")])
    result = sc.check(sc.parse(FADING), 'P=? [ F<=1 "g" ]', {"c": 0.5})
    for claim in (result.evaluate, lambda: result.require("<0.5")):
        with pytest.raises(sc.SymcheckError, match="internal error"):
            claim()


@pytest.mark.parametrize(("rate", "bound"), [("pow(2,0.5)", "1"), ("1", "pow(2,0.5)")])
def test_nothing_is_proven_about_a_rounded_model(rate, bound):
    with pytest.warns(sc.SymcheckWarning, match="rounded"):
        chain = sc.parse(f"ctmc const double a; module m x:[0..1]; [] x=0 -> a*{rate} : (x'=1); endmodule")
        result = sc.check(chain, f"P=? [ F<={bound} x=1 ]")
    value = result.evaluate({"a": 1}, 30)
    assert not value.certified
    assert abs(sympy.N(1 - sympy.exp(-sympy.sqrt(2)), 40) - sympy.Float(value.value, 40)) < value.error
    assert "not a proof" in result.require(">0.7", {"a": 1}).proof
    crossing = result.solve("a", "0.5", (0, 1), digits=8)
    assert not crossing.certified
    assert_close(float(crossing), math.log(2) / math.sqrt(2), 8)


def test_bare_numbers_warn_of_conditions():
    result = sc.check(sc.parse(FADING + "\nu -> v : 1"), 'P=? [ F<=T !"g" ]')
    for numbers in (lambda: result.lambdify("T")(1), lambda: sc.sweep(result, {"T": [1]})):
        with pytest.warns(sc.SymcheckWarning, match="provided c < 1"):
            numbers()


def test_a_saved_chain_says_that_its_rate_was_rounded():
    with pytest.warns(sc.SymcheckWarning):
        chain = sc.parse("ctmc module m x:[0..1]; [] x=0 -> pow(2,0.5) : (x'=1); endmodule")
    with pytest.warns(sc.SymcheckWarning, match="will be read as exact"):
        sc.dumps(chain)
