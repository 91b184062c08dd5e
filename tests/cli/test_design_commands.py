"""`optimise` and `partition`, on two stages in a row, where the answers can be derived by hand.

With the rates 1 and 2, the chain is in its middle state at T with the chance u - u^2, for u = exp(-T).
That is largest at T = ln 2, where it is 1/4. The first stage ends by T with the chance 1 - exp(-a*T).
"""

import csv
import json
import math
import signal
import threading
from fractions import Fraction

import pytest

from symcheck.analysis.design.effort import Effort

MIDDLE = ('P=? [ F=T "y" ]', "--set", "a=1,b=2", "--over", "T=0:5")
FIRST = ('P=? [ F<=T "y" ]', "--set", "b=1", "--over", "a=0:2", "--over", "T=1:3")
HALF = (*FIRST, "--require", ">=1/2", "--coverage", "0.8")  # it holds where a*T >= ln 2
JSON = ("--format", "json")


@pytest.fixture
def run(cli, tmp_path):
    model = tmp_path / "stages.ctmc"
    model.write_text("parameters a, b\ninitial x\nx -> y : a\ny -> z : b\n")
    return lambda command, *arguments: cli(command, model, *arguments)


def covers(answer, expected):
    return abs(float(answer["value"]) - expected) <= float(answer["error"]) + 1e-15


def test_maximum(run):
    answer = run("optimise", *MIDDLE, "--digits", 10, *JSON).json
    assert covers(answer, 1 / 4)
    assert float(answer["error"]) < 1e-10
    assert float(answer["point"]["T"]) == pytest.approx(math.log(2), abs=1e-4)
    assert (answer["certified"], answer["complete"], answer["on_edge"]) == (True, True, [])
    assert answer["first_order"]["T"]["formula"] == "dP/dT = 2*exp(-2*T) - exp(-T)"


def test_minimum_of_a_derivative_in_the_other_spelling(run):
    """2u^2 - u is least at u = 1/4."""
    answer = run("optimize", *MIDDLE, "--diff", "T", "--minimize", "--digits", 6, *JSON).json
    assert covers(answer, -1 / 8)
    assert answer["kind"] == "minimum"


def test_a_mean_at_the_edge(run):
    question = ('P=? [ F "z" ]', "--mean", "time", "--set", "b=2*a", "--over", "a=1:3", "--minimise", "--digits", 6)
    answer = run("optimise", *question, *JSON).json
    assert covers(answer, 1 / 3 + 1 / 6)
    assert (answer["point"], answer["on_edge"], answer["first_order"]) == ({"a": "3"}, ["a"], {})
    assert "on the edge of the range of a" in run("optimise", *question).out


def test_solve_says_that_its_crossing_is_the_first(run):
    """u - u^2 = 3/16 at u = 3/4, and again at u = 1/4."""
    answer = run("solve", *MIDDLE[:3], "--for", "T", "--target", "3/16", "--between", "0,5", "--digits", 6, *JSON).json
    assert float(answer["low"]) <= math.log(4 / 3) <= float(answer["high"])
    assert answer["first"] is True


def test_latex(run):
    optimum = run("optimise", *MIDDLE, "--digits", 4, "--format", "latex").out
    assert r"\max \Pr = 0.2500" in optimum
    assert r"\partial_{T} \Pr = 0" in optimum
    intervals = run("partition", *MIDDLE, "--require", ">=0.2", "--format", "latex").out
    assert r"\Pr \geq 0.2" in intervals
    assert r"\leq T \leq 5\text{: false}" in intervals
    assert "%" not in intervals.replace(r"\%", "")


def test_workers(run):
    assert covers(run("optimise", *MIDDLE, "--engine", "numeric", "--digits", 4, "--jobs", 2, *JSON).json, 1 / 4)


def test_boxes_are_exact_and_right(run):
    done = run("partition", *HALF, *JSON)
    answer, volumes = done.json, {True: 0, False: 0, None: 0}
    for part in answer["boxes"]:
        (a0, a1), (t0, t1) = (map(Fraction, part["box"][name]) for name in "aT")
        volumes[part["holds"]] += (a1 - a0) * (t1 - t0)
        assert part["holds"] is None or (a0 * t0 > math.log(2) if part["holds"] else a1 * t1 < math.log(2))
    assert sum(volumes.values()) == 4
    assert answer["coverage"] == float(1 - volumes[None] / 4) >= 0.8
    assert (done.status, answer["holds"], answer["complete"], answer["certified"]) == (0, None, True, True)


@pytest.mark.parametrize(("relation", "word", "status"), [("<", "true", 0), (">=", "false", 1)])
def test_decided_as_a_whole(run, relation, word, status):
    done = run("partition", *FIRST, "--require", f"{relation}0.999")  # 1 - exp(-6) = 0.9975
    assert (done.status, done.out) == (status, f"P {relation} 0.999 is {word} in the whole box (proven)\n")


def test_a_property_brings_its_threshold(run, tmp_path):
    properties = tmp_path / "two.props"
    properties.write_text('const double T;\nconst double U = 2;\nP=? [ F=U "y" ];\n"high": P>0.3 [ F=T "y" ];\n')
    assert run("partition", properties, "--property", "high", *MIDDLE[1:]).status == 1
    assert "--symbolic U" in run("optimise", properties, "--property", 1, "--set", "a=1,b=2", "--over", "U=0:5").err


def test_a_character_is_true_or_false_only_if_all_its_cell_is(run):
    rows = [line.partition("|")[2] for line in run("partition", *HALF).out.splitlines() if "|" in line]
    assert set("".join(rows)) == set("#.?")
    for up, row in enumerate(reversed(rows)):
        for across, character in enumerate(row):
            least, most = (2 * (across + end) / len(row) * (1 + 2 * (up + end) / len(rows)) for end in (0, 1))
            assert character == "?" or (least > math.log(2) if character == "#" else most < math.log(2))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_pictures(run, tmp_path, suffix, start):
    done = run("partition", *HALF, "-o", tmp_path / f"map.{suffix}")
    assert (done.status, len(done.out.splitlines())) == (0, 1)
    assert (tmp_path / f"map.{suffix}").read_bytes().startswith(start)


def test_files_of_boxes(run, tmp_path):
    printed = run("partition", *HALF, *JSON, "-o", tmp_path / "boxes.csv").json
    run("partition", *HALF, "-o", tmp_path / "boxes.json")
    assert json.loads((tmp_path / "boxes.json").read_text()) == printed
    rows = csv.DictReader((tmp_path / "boxes.csv").read_text().splitlines())
    for row, part in zip(rows, printed["boxes"], strict=True):
        ends = {name: [str(Fraction(row[f"{name}_{end}"])) for end in ("low", "high")] for name in "aT"}
        assert {"box": ends, "holds": json.loads(row["holds"] or "null")} == part


def test_out_of_time(run, tmp_path):
    done = run("optimise", *MIDDLE, "--budget", 0, *JSON)
    assert done.status == 3
    assert [done.json[key] for key in ("error", "certified", "complete")] == ["Infinity", False, False]
    for form in ("text", "latex"):
        assert "incomplete" in run("optimise", *MIDDLE, "--budget", 0, "--format", form).out
    earlier = tmp_path / "boxes.json"
    earlier.write_text("earlier")
    done = run("partition", *HALF, "--budget", 0, "-o", earlier)
    assert (done.status, earlier.read_text()) == (3, "earlier")
    assert "incomplete" in done.out
    assert json.loads((tmp_path / "boxes.partial.json").read_text())["complete"] is False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupted(run, monkeypatch, number):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread takes signals")

    def interrupt_after_some_progress(effort):
        if effort.progress[1]:
            signal.raise_signal(number)

    monkeypatch.setattr(Effort, "check", interrupt_after_some_progress)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        optimum, partition = run("optimise", *MIDDLE, *JSON), run("partition", *HALF, *JSON)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert [(done.status, done.json["complete"]) for done in (optimum, partition)] == [(130, False)] * 2
    assert covers(optimum.json, 1 / 4)
    assert 0 < partition.json["coverage"] < 0.8


@pytest.mark.parametrize("command", [("optimise",), ("partition", "--require", ">0.1")], ids=lambda words: words[0])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set a=1,b=2 --over T=2:1", "the range of T is empty"),
        ("--set a=1,b=2 --over T=0:inf", "'inf' is not a finite number"),
        ("--set a=1 --over T=1:2", "neither a range nor a value: b"),
        ("--set b=2-a,T=1 --over a=1:3", "at a = 3"),
        ("--set a=1,b=2 --over T=1:2:11", "expected NAME=LOW:HIGH"),
        ("--set a=1,b=2 --over T=1,2", "expected NAME=LOW:HIGH"),
        ("--set a=1,b=2 --over T=1:2 --over T=2:3", "'T' is given two ranges"),
        ("--over a=1:2 --over b=1:2 --over T=1:2 --over U=1:2", "at most 3 parameters"),
    ],
)
def test_bad_boxes(run, command, options, message):
    done = run(command[0], MIDDLE[0], *command[1:], *options.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_a_jump_that_defeats_the_proof(run):
    """It is 1 - b for positive b, but 0 at b = 0."""
    done = run("optimise", 'P=? [ F "z" ] - b', "--set", "a=1", "--over", "b=0:3")
    assert (done.status, done.out, done.err.count("\n")) == (3, "", 1)
    assert "jumps at b = 0" in done.err


@pytest.mark.parametrize(
    ("name", "message"),
    [("map.png", "one parameter or two, not 3"), ("map.doc", ".json or .csv"), ("missing/boxes.csv", "no folder")],
)
def test_files_that_cannot_be_had(run, tmp_path, name, message):
    ranges = [word for parameter in "abT" for word in ("--over", f"{parameter}=1:2")]
    done = run("partition", MIDDLE[0], *ranges, "--require", ">0.2", "-o", tmp_path / name)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
