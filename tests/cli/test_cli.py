"""The command line: its answers, its exit statuses, and one clear message for bad input."""

import io
import subprocess
import sys

import pytest
from support import EXAMPLES, assert_close, exact

RUNNING = ("running.ctmc", "running.dta")
POINT = ("--set", "r0=1,r1=2", "--set", "r2=3")
VALUE = "0.06292428939109255010500160443889254162965136607"
DUPLEX = ("--set", "lambda=1/4,mu=3,nu=1/2,c=0.9")


def test_formula_in_every_format(cli):
    assert cli("check", *RUNNING).out.startswith("P = ")
    assert cli("check", *RUNNING, "--format", "latex").out.startswith("\\begin{aligned}\n\\Pr &=")
    assert "def probability(r0, r1, r2):" in cli("check", *RUNNING, "--format", "python").out
    assert cli("check", *RUNNING, "--format", "mathematica").out.startswith("Module[")
    answer = cli("check", *RUNNING, "--format", "json").json
    assert (answer["value"], answer["error"], answer["certified"]) == (None, None, False)
    assert answer["parameters"] == ["r0", "r1", "r2", "r3"]
    assert "provided" in answer["formula"]


@pytest.mark.parametrize(
    ("engine", "certified"), [("auto", True), ("exact", True), ("numeric", True), ("mpmath", False)]
)
def test_number(cli, engine, certified):
    answer = cli("check", *RUNNING, *POINT, "--digits", 30, "--engine", engine, "--format", "json").json
    assert abs(exact.mpf(answer["value"]) - exact.mpf(VALUE)) <= exact.mpf(answer["error"]) < 1e-30
    assert answer["certified"] is certified
    assert (answer["formula"] is not None) == (engine == "exact")
    assert ("proven bound" if certified else "estimated") in cli("check", *RUNNING, *POINT, "--engine", engine).out


def test_no_closed_form_says_why(cli):
    run = cli("check", "heartbeat.ctmc", "watchdogs2.dta")
    assert (run.status, run.out) == (3, "")
    assert "no closed form in general" in run.err
    assert "a, b, d with --set" in run.err


def test_prism_constants_stay_symbolic_for_derivatives(cli):
    query = ("workshop.prism", "P=? [ F<=T down>0 ]", "--set", "N=3,lambda=1/3,mu=1,T=2")
    assert_close(cli("check", *query, "--diff", "lambda", "--format", "json").json["value"], 6 * exact.exp(-2), 14)
    assert "--symbolic travel" in cli("check", *query, "--diff", "travel").err
    assert (
        cli("check", *query, "--symbolic", "travel", "--set", "travel=1", "--diff", "travel").out
        == "dP/dtravel = 0 (exact)\n"
    )


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ((*RUNNING, *POINT, "--require", ">=0.06"), 0),
        ((*RUNNING, *POINT, "--require", ">=0.07"), 1),
        ((*RUNNING, "--require", "<1"), 0),
        (("flipflop.ctmc", 'S>=1/3 [ "b" ]', "--set", "r0=1,r1=2"), 0),
        (("flipflop.ctmc", 'S>1/3 [ "b" ]', "--set", "r0=1,r1=2"), 1),
        (("flipflop.ctmc", 'S>1/3 [ "b" ]', "--set", "r0=1,r1=2", "--budget", 0), 3),
    ],
)
def test_requirements(cli, arguments, status):
    run = cli("check", *arguments)
    assert run.status == status
    assert {0: "is true", 1: "is false", 3: "undecided"}[status] in run.out


def test_sensitivity_says_where_there_is_a_kink(cli, tmp_path):
    (tmp_path / "band.dta").write_text((EXAMPLES / "repair_band.dta").read_text().replace("L < D\n", "L <= D\n"))
    rows = cli(
        "sensitivity", "duplex.ctmc", tmp_path / "band.dta", *DUPLEX, "--set", "L=1,D=1", "--format", "json"
    ).json["sensitivities"]
    assert ["kink" in row["note"] for row in rows] == [False] * 4 + [True] * 2
    assert cli("sensitivity", "duplex.ctmc", "deadline.dta", *DUPLEX, "--set", "T=10").out.splitlines()[2].split() == [
        "c",
        "9/10",
        "-0.675554",
        "-4.22841",
    ]


def test_a_parameter_defined_by_another_moves_with_it(cli):
    run = cli("check", "flipflop.ctmc", 'S=? [ "b" ]', "--set", "r1=r0^2,r0=1", "--diff", "r0", "--require", "=-1/4")
    assert (run.status, "dP/dr0 = -1/4 is true" in run.out) == (0, True)


def test_solve(cli):
    question = (
        "solve",
        "flipflop.ctmc",
        'P=? [ F<=T "b" ]',
        "--set",
        "r0=2",
        "--for",
        "T",
        "--target",
        "0.99",
        "--between",
    )
    answer = cli(*question, "0,100", "--format", "json").json
    assert exact.mpf(answer["low"]) < exact.log(10) < exact.mpf(answer["high"])
    assert (cli(*question, "0,1").status, "no crossing" in cli(*question, "0,1").err) == (3, True)


def test_qualitative_simulate_and_equations(cli):
    assert cli("qualitative", "muller.ctmc", "muller.dta", "--format", "json").json["verdict"] == "zero"
    low, high = cli("simulate", *RUNNING, *POINT, "--set", "r3=4", "--format", "json").json["interval"]
    assert low < float(VALUE) < high
    text = cli("equations", "steps3.ctmc", "overlapping_windows.dta").out
    assert "Integral(" in text
    assert "Derivative(" in text
    assert cli("equations", "flipflop.ctmc", "two_clock_paper.dta", "--iterate", 1).out.endswith("= exp(-r0)\n")
    assert r"\pi_{0,2}" in cli("equations", *RUNNING, "--kind", "linear", "--format", "latex").out


CHAIN = "parameters rate\ninitial s\nlabel goal: t\ns -> t : rate @go\n"
AUTOMATON = "clocks x\nparameters L, D\ninitial q\naccept yes\nq -> yes on goal' if x < 1\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (": rate", ": rate +", "m.ctmc:4:15: syntax error"),
        (": rate", ": rtae", "m.ctmc:4:10: unknown parameter 'rtae'; did you mean 'rate'?"),
        (": rate", ": -2*rate", "m.ctmc:4:10: the rate -2*rate is negative"),
        (": rate", ": 0,5", "m.ctmc:4:11: syntax error: the comma in '0,5' is ambiguous"),
        (
            ": rate",
            ": 2rate",
            "m.ctmc:4:10: syntax error: '2rate' is neither a number nor a name; for a product write 2*rate",
        ),
        (": rate", ": exp(rate)", "'exp' is not a function"),
        (": rate", ": 1/(rate - rate)", "division by zero"),
        (": rate", ": 2^(10^9)", "limit of 1,000"),
        (": rate", ": 1e999999999", "limit of 1,000"),
        (": rate", ": ((rate^100)^100)^100", "limit of 1,000"),
        (": rate", ": (9^999)^999", "limit of 4,000 digits"),
        (": rate", ": " + "9" * 5000, "limit of 4,000 digits"),
        (": rate", ": " + "(1+" * 500 + "1" + ")" * 500, "limit of 100 levels"),
        ("initial s", "initial s: 1/4, t: 1/2", "m.ctmc:2:8: the initial distribution sums to 3/4"),
        ("initial s", "initial s: 0,5, t: 0,5", "the comma in '0,5'"),
        ("initial s", "inital s", "m.ctmc:2:1: syntax error at 'inital s'; did you mean 'initial'?"),
        ("goal: t", "goal: tt", "m.ctmc:3:13: unknown state 'tt'; did you mean 't'?"),
        (CHAIN, "# nothing\n", "m.ctmc: the file is empty"),
        ("on goal'", "on gaol'", "m.dta:5:13: unknown label 'gaol'; did you mean 'goal'?"),
        ("on goal'", "on @og", "unknown action 'og'"),
        ("on goal'", "on go", "reads it as @go"),
        ("x < 1", "y < 1", "m.dta:5:22: unknown clock 'y'"),
        ("x < 1", "x < 1 and x > 0", "write & for 'and'"),
        ("x < 1", "x = 1", "'at x = ...'"),
        ("x < 1", "x < 1 | x > 2", "write two edges"),
        ("x < 1", "L < x < D", "m.dta:5:1: the order of the time bounds"),
        ("x < 1", "x < 1\nq -> no if x > 0.5", "m.dta:6:1: the automaton is not deterministic: the jump s -> t @go"),
        ("accept yes", "accept yse", "m.dta:4:8: unknown location 'yse'; did you mean 'yes'?"),
        ("if x < 1", "at x = 1", "reads no jump"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_files(cli, tmp_path, old, new, message):
    for name, text in (("m.ctmc", CHAIN), ("m.dta", AUTOMATON)):
        (tmp_path / name).write_text(text.replace(old, new))
    run = cli("check", tmp_path / "m.ctmc", tmp_path / "m.dta")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (RUNNING[::-1], "swapped"),
        (('P=? [ F "b" ]', "running.ctmc"), "swapped"),
        (("running.ctmc", "running.ctmc"), "this is a chain"),
        (("absent.ctmc", "running.dta"), "absent.ctmc: cannot read this file: no such file"),
        (("running.ctmc", "absent.dta"), "absent.dta: cannot read"),
        ((".", "running.dta"), "is a directory"),
        ((*RUNNING, "--set", "r9=1"), "unknown parameter 'r9'; did you mean"),
        ((*RUNNING, "--set", "r0=0,5"), "comma"),
        ((*RUNNING, "--set", "r0=inf"), "not a finite number"),
        ((*RUNNING, "--set", "r0"), "NAME=VALUE"),
        ((*RUNNING, "--set", "r0=1,r0=2"), "two values"),
        ((*RUNNING, "--set", "r0=-1"), "negative"),
        ((*RUNNING, "--digits", "10000000"), "limit of 2,000"),
        ((*RUNNING, "--digits", "many"), "invalid int"),
        ((*RUNNING, "--engine", "numeric"), "needs values"),
        ((*RUNNING, *POINT, "--require", "0.9"), "a relation and a number"),
        (
            ("duplex.ctmc", "deadline.dta", "--set", "c=2"),
            "duplex.ctmc:9:15: the rate 2*lambda*(1 - c) is negative at c = 2",
        ),
        (("muller.ctmc", "muller.dta", "--within", 3), "accepting locations"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    run = cli("check", *arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_a_failed_run_leaves_its_output_file_alone(cli, tmp_path):
    for command, name in ((("derive",), "d.tex"), (("draw",), "d.svg"), (("sweep", "--over", "r=1,2"), "d.csv")):
        (tmp_path / name).write_text("precious")
        assert cli(*command, "robot.ctmc", "robot_as_drawn.dta", "--set", "q=1", "-o", tmp_path / name).status == 2
        assert (tmp_path / name).read_text() == "precious"
    assert cli("derive", *RUNNING, "-o", tmp_path / "d.pdf").status == 2
    assert "cannot write" in cli("draw", "running.ctmc", "-o", tmp_path / "absent" / "d.dot").err
    assert len(list(tmp_path.iterdir())) == 3


def test_ctrl_c_ends_quietly(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("symcheck.analysis.task._closed_form", interrupted)
    run = cli("check", *RUNNING)
    assert (run.status, run.out, run.err) == (130, "", "")


def test_help_does_not_import_sympy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "symcheck", "--help"], capture_output=True, text=True, check=True
    )
    assert "sensitivity" in done.stdout
    assert "symcheck.cli.arguments" in done.stderr
    assert "sympy" not in done.stderr


def test_an_ascii_terminal_gets_its_signs_spelled_out(cli, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    cli("check", "pair.ctmc", "P=? [ X<=1 true ]", "--set", "lambda=1,mu=1", "--digits", "3")
    assert terminal.buffer.getvalue().startswith(b"P = 0.865 +/- ")  # 1 - exp(-2)
