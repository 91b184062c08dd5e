"""The exact engine: exponentials, reach, conditions, names and the budget."""

import concurrent.futures
import pickle

import pytest
import sympy
from families import DEADLINE, birth_death, queue, stages, units
from support import assert_close, assert_same, at, by_parts, checked, exact, example, symbols
from sympy import exp

import symcheck as sc
from symcheck import budget

a, b, t, T = symbols("a b t T")
MATRICES = {
    "distinct": [["-a", "a", 0], [0, "-b", "b"], [0, 0, 0]],
    "repeated": [["-a", "a", 0], [0, "-a", "a"], [0, 0, "-a"]],
    "complex": [["-a", "a", 0], [0, "-a", "a"], ["a", 0, "-a"]],
    "rotation": [[0, "a"], ["-a", 0]],
    "sign of the discriminant open": [["-a", "a", 0], [0, "-b", "b"], [1, 0, -1]],
    "repeated quadratic": [["-a", "a", 0, 0], ["b", "-a - b", "a", 0], [0, 0, "-a", "a"], [0, 0, "b", "-a - b"]],
    "rational rates": [["-1/a", "1/a", 0], ["a/(a + b)", "-b - a/(a + b)", "b"], [0, 0, "-1/b"]],
    "quintic without radicals": [
        [0, 1, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [0, 0, 0, 0, 1],
        ["a", "b", 0, 0, 0],
    ],
    "nilpotent": [[0, "a"], [0, 0]],
}


@pytest.mark.parametrize("name", MATRICES)
def test_expm_matches_mpmath(name):
    values = {"a": "3/7", "b": "5/3", "t": "6/5"}
    closed = sc.expm(MATRICES[name], "t")
    numeric = [[at(sympy.sympify(entry), values, 110) * 6 / 5 for entry in row] for row in MATRICES[name]]
    assert not closed.has(sympy.I)
    for got, want in zip(closed, exact.expm(exact.matrix(numeric)), strict=True):
        assert_close(at(got, values), want, 40, floor=1e-60)


def test_complex_eigenvalues_show_as_sines_and_cosines():
    assert sc.expm(MATRICES["rotation"], t).row(0) == sympy.Matrix([[sympy.cos(a * t), sympy.sin(a * t)]])


def test_transient_distribution():
    distribution = sc.transient(sc.CTMC([("up", "down", a), ("down", "up", b)], "up"), "t")
    assert_same(distribution["down"], a * (1 - exp(-(a + b) * t)) / (a + b))
    assert_same(sum(distribution.values()), sympy.S.One)


def test_erlang():
    assert_same(sc.check(stages([a] * 3), sc.parse(DEADLINE)).expr, 1 - exp(-a * T) * (1 + a * T + (a * T) ** 2 / 2))


LARGE = {
    "30 rates": lambda: stages([f"r{i}" for i in range(30)]),
    "alternating": lambda: stages(["a", "b"] * 20),
    "queue": lambda: queue(50),
    "birth-death": lambda: birth_death([f"b{i}" for i in range(8)], [f"d{i}" for i in range(7)]),
    "an exit from each stage": lambda: sc.CTMC(
        [jump for i in range(14) for jump in ((i, i + 1, f"r{i}"), (i, "out", f"e{i}"))], 0, {"goal": ["out"]}
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_large_closed_forms_match_the_numeric_engine(name):
    result = sc.check(LARGE[name](), sc.parse(DEADLINE))
    values = {symbol.name: f"{(n + 2) ** 2}/{n + 5}" for n, symbol in enumerate(result.parameters)}
    assert_close(by_parts(result.formula, values), result.evaluate(values, 30), 25)


def test_lumping_turns_identical_units_into_a_birth_death_chain():
    counted = birth_death([f"{10 - i}*lambda" for i in range(10)], [f"{i + 1}*mu" for i in range(9)])
    assert sc.check(units(10), sc.parse(DEADLINE)).formula == sc.check(counted, sc.parse(DEADLINE)).formula


def test_lumping_respects_what_the_automaton_reads():
    chain = sc.CTMC([("s", "l", a), ("s", "r", a), ("l", "e", b, "left"), ("r", "e", b)], "s")
    assert sc.check(chain, sc.DTA(["q -> r", "r -> yes on @left"], "q", accept="yes")).expr == sympy.Rational(1, 2)


def test_conditions_and_specialising():
    result = sc.check(stages([a, b]), sc.parse(DEADLINE))
    assert result.formula.conditions == (sympy.Ne(a, b),)
    assert_same(result.subs({"b": "a"}).expr, 1 - exp(-a * T) * (1 + a * T))
    assert result.subs({"b": 0}).expr == 0
    assert [str(c) for c in checked("duplex.ctmc", "repair_band.dta").formula.conditions] == ["c < 1", "L < D"]


def test_a_derivative_where_rates_coincide_is_that_of_the_general_model():
    result = sc.check(stages([a, b]), sc.parse(DEADLINE))
    partial = a * T**2 * exp(-a * T) / 2
    assert_same(result.diff("a").subs({"b": "a"}).expr, partial)
    assert_same(result.subs({"b": "a"}).diff("a").expr, 2 * partial)


def test_own_symbols_pass_through():
    rate, deadline = sympy.Symbol("rate"), sympy.Symbol("T", real=True)
    result = sc.check(stages([rate * deadline]), sc.parse(DEADLINE))
    assert result.expr == 1 - exp(-rate * deadline**2)
    assert_close(result.evaluate({rate: 1, "T": 1}), 1 - exact.exp(-1), 15)


def test_named_parts_avoid_the_users_names():
    names = dict(zip(("r0", "r1", "r2"), ("p_1", "Delta", "c1"), strict=True))
    formula = checked("running.ctmc", "running.dta").subs(names).formula
    assert not {name.name.replace("_", "") for name, _ in formula.definitions} & {"p1", "Delta", "c1"}
    assert_close(by_parts(formula, {"p_1": 1, "Delta": 2, "c1": 3}), "0.0629242893910925501050016", 20)
    text = checked("twice.ctmc", "deadline.dta").subs({"a": "z", "b": "D"}).formula.text()
    assert "over the roots w of Q(w)" in text


def test_layout():
    result = checked("duplex.ctmc", "inspection.dta")
    assert [line for line in str(result).splitlines() if not line.startswith(" ")][1:] == ["where", "provided"]
    assert all(part in result.latex() for part in (r"\lambda", r"\Delta", r"\text{where}", r"\text{provided}"))
    assert "r0, r1, r2, r3, r4, r5 are distinct" in str(checked("stages6.ctmc", "deadline.dta"))


def dense(size):
    return sc.CTMC([(i, j, f"r{i}_{j}") for i in range(size) for j in range(size + 1) if i != j], 0, {"goal": [size]})


@pytest.mark.real_budget
def test_over_budget_says_why_and_still_gives_numbers_in_a_thread():
    result = sc.check(dense(25), sc.parse(DEADLINE), budget=0.5)
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: result.formula).result() is None
    assert "budget of 0.5 s" in result.reason
    with pytest.raises(sc.NoAnswerError, match="budget"):
        _ = result.expr
    assert_close(result.evaluate(dict.fromkeys(result.parameters, 1)), 1 - exact.exp(-1), 15)
    with pytest.raises(sc.NoAnswerError, match="budget"):
        _ = sc.check(dense(25), sc.parse(DEADLINE), budget=0.1, engine="exact").formula


def test_heavy_work_moves_to_a_child_process_with_the_same_answer(monkeypatch):
    here = checked("queue10.ctmc", "deadline.dta").formula
    children = []
    original = budget._in_child
    monkeypatch.setattr(budget, "_TERMS_PER_SECOND", 1)
    monkeypatch.setattr(budget, "_in_child", lambda *job: children.append(job) or original(*job))
    assert checked("queue10.ctmc", "deadline.dta").formula == here
    assert len(children) == 1


def test_a_number_never_waits_for_a_formula(monkeypatch):
    monkeypatch.setattr("symcheck.analysis.task._closed_form", None)
    assert checked("running.ctmc", "running.dta").evaluate({"r0": 1, "r1": "1/3", "r2": 0.5}).certified


def test_results_pickle():
    result = checked("running.ctmc", "running.dta")
    assert result.formula == pickle.loads(pickle.dumps(result)).formula


def test_cycles_through_regeneration_points():
    """Two windows that overlap, tried again and again: a geometric series in the chance of one pass."""
    chain = sc.parse(
        "parameters a, b\ninitial s0\nlabel goal: out\ns0 -> s1 : a\ns1 -> s2 : b\ns2 -> s0 : 1\ns2 -> out : 2"
    )
    edges = [
        "q0 -> q1 reset y",
        "q1 -> q2 if x < 2",
        "q2 -> yes on goal' if y < 1",
        "q2 -> q0 on !goal' if y < 1 reset x",
    ]
    result = sc.check(chain, sc.DTA(edges, "q0", accept="yes", clocks=["x", "y"]))
    once = exact.mpf("0.56552097865717078833007855496474")
    assert_close(by_parts(result.formula, {"a": 1, "b": 2}), 2 * once / (3 - once), 29)


@pytest.mark.parametrize("disabled", ["reject", "wait"])
def test_a_deadline_for_a_first_phase_only(disabled):
    """The job ends by time 2, with each repair within 1; its end is then confirmed within 3 more."""
    edges = ["a -> b on degraded' reset x", "b -> a on @repair if x < 1 & y < 2"]
    edges += ["a -> c on goal' | done' if y < 2 reset x", "c -> c on !done", "c -> yes on done if x < 3"]
    duplex = example("duplex.ctmc")
    chain = sc.CTMC([*duplex.transitions(), ("finished", "finished", 2), ("down", "finished", 1)], "two", duplex.labels)
    problem = chain, sc.DTA(edges, "a", accept="yes", clocks=["x", "y"]), {"lambda": 1, "mu": 2, "nu": 1, "c": 0.9}
    closed = sc.check(*problem, disabled=disabled, engine="exact").evaluate(digits=20)
    assert_close(sc.check(*problem, disabled=disabled).evaluate(), closed, 14)


def test_several_clocks_without_a_closed_form_say_why():
    assert "no closed form in general" in checked("heartbeat.ctmc", "watchdogs2.dta").reason
    bounded = checked("duplex.ctmc", "repair_window.dta", within="T")
    assert "floor(T/D)" in str(bounded)
    assert "--assume" in checked("duplex.ctmc", "repair_band.dta", within="T").reason
    values = {"lambda": "1/4", "mu": 3, "nu": "1/2", "c": 0.9, "D": 1, "T": 3}
    assert_close(bounded.evaluate(values), "0.66785330248046872439537889879707", 15)
