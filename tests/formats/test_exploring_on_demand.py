"""A large model is explored only as far as a query needs, and gives the answers of the whole."""

import json
import math
import pickle

import pytest
from support import assert_close

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.cli.main import main

# The range of `idle` makes the model count as large.
GRID = """ctmc
module grid
  x : [0..5]; y : [0..5]; idle : [0..{idle}];
  [] x<5 -> 1+y/2 : (x'=x+1);
  [back] x>0 & x<5 -> 1 : (x'=x-1);
  [] y<5 -> 2 : (y'=y+1);
endmodule
label "far" = x>=2;
rewards "cost" true : x+1; [back] true : 3; endrewards
"""
SMALL, LARGE = GRID.format(idle=0), GRID.format(idle=2000)


def states_used(result):
    return len(task_of(result).question.chain.states)


@pytest.mark.parametrize(
    ("query", "states"),
    [
        ("P=? [ F<=1 x=0 ]", 1),
        ('P=? [ F[0,1] "far" ]', 18),
        ("P=? [ G<=1 x<2 ]", 18),
        ("P=? [ y<2 U x=2 ]", 8),
        ("P=? [ y<2 W x=2 ]", 8),
        ("P=? [ x=2 R<=1 y<2 ]", 8),
        ("P=? [ y<2 U[1,2] x=2 ]", 18),
        ('R{"cost"}=? [ F x=2 ]', 18),
        ("1 - P=? [ F<=1 x>0 ] * P=? [ F<=1 x>1 ]", 18),
        ("P=? [ F[1,2] x=2 ]", 36),
        ("P=? [ y<2 W[1,2] x=2 ]", 36),
        ('P=? [ F<=1 x=1 & "deadlock" | y=1 ]', 36),
        ('P=? [ F<=1 "(1,1,0)" ]', 36),
        ("P=? [ F<=1 x=1 & P>0.5 [ F<=1 x=3 ] ]", 36),
        ("filter(min, P=? [ F<=1 x=2 ], x=4)", 36),
        ('R{"cost"}=? [ C<=1 ]', 36),
    ],
)
def test_the_answer_is_that_of_the_whole_chain(query, states):
    result = sc.check(sc.parse(LARGE), query)
    assert states_used(result) == states
    assert_close(result.evaluate(digits=9), sc.check(sc.parse(SMALL), query).evaluate(digits=9), 8)


def test_a_mean_and_a_later_bound_need_no_more_states():
    part, whole = (sc.check(sc.parse(text), "P=? [ y<2 U<=T x=2 ]").mean("cost") for text in (LARGE, SMALL))
    assert states_used(part) == 8
    assert_close(part.evaluate({"T": 2}), whole.evaluate({"T": 2}), 13)


def test_the_chain_itself_stays_whole():
    chain = sc.parse(LARGE)
    assert [states_used(sc.check(chain, f"P=? [ F x={x} ]")) for x in (0, 2)] == [1, 18]
    assert pickle.loads(pickle.dumps(chain)) == chain == sc.parse(SMALL)
    assert chain.labels["deadlock"] == ("(5,5,0)",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("y<5 -> 2", "y<6 -> 2", "leaves the range"),
        ("y<5 -> 2", "y!=4 | x=5 -> 2", "leaves the range"),
        ("1+y/2", "2-y/2", "is negative"),
        ("1+y/2", "1/(5-y)", "division by zero"),
        ("x>0 & x<5", "x>0 & 1/(5-y)>0", "division by zero"),
    ],
)
def test_reading_reports_an_invalid_model(old, new, message):
    with pytest.raises(sc.InputError, match=message):
        sc.parse(LARGE.replace(old, new))


@pytest.mark.parametrize(("new", "message"), [("pow(1+y, 0.5)", "irrational"), ("y+floor(0.3/0.1)", "doubles")])
def test_reading_warns(new, message):
    with pytest.warns(sc.SymcheckWarning, match=message):
        sc.parse(LARGE.replace("1+y/2", new))


def test_reading_keeps_to_the_limit_on_states():
    with pytest.raises(sc.NoAnswerError, match="more than 35 states"):
        sc.parse(LARGE, max_states=35)


def test_a_value_must_suit_the_rates_of_all_states():
    chain = sc.parse(LARGE.replace("ctmc", "ctmc const double k;").replace("1+y/2", "k-y"))
    with pytest.raises(sc.InputError, match="negative"):
        sc.check(chain, "P=? [ F y=1 ]", {"k": 3})


@pytest.fixture
def counter(tmp_path):
    path = tmp_path / "counter.prism"
    path.write_text("ctmc const double k; module m x : int; [] true -> k : (x'=x+1); endmodule")
    return str(path)


def test_the_command_line_answers_on_an_infinite_model(counter, tmp_path, capsys):
    (tmp_path / "one.props").write_text("const int N; P=? [ F<=1 x=N ]")
    for spec, values in (("P=? [ F<=1 x=2 ]", "k=3"), (str(tmp_path / "one.props"), "k=3,N=2")):
        assert main(["check", counter, spec, "--set", values, "--max-states", "3", "--format", "json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert_close((answer if "value" in answer else answer[0])["value"], 1 - 4 * math.exp(-3), 13)


@pytest.mark.parametrize(("command", "query"), [("check", "S=? [ x=2 ]"), ("derive", "P=? [ F x=2 ]")])
def test_what_needs_all_states_meets_the_limit(counter, command, query, capsys):
    assert main([command, counter, query, "--max-states", "30"]) != 0
    assert "more than 30 states" in capsys.readouterr().err
