"""JANI's properties, on a chain that goes from x=0 to x=1 at rate 2, and back at rate 3."""

import copy
import pickle

import pytest
from jani_models import automaton, edge, model, op, read, transient, variable
from support import assert_same, example, symbols
from sympy import Rational, exp

import symcheck as sc

HOME, AWAY, T = op("=", "x", 0), op("=", "x", 1), symbols("T")
FLIPPER = automaton("A", edge(HOME, 2, x=1, r=10), edge(AWAY, 3, x=0), locations={"l": {"r": op("+", "x", 4)}})


def flipping(*asking, initial=0, values=None, **more):
    variables, constants = [variable("x", 1, initial), transient("r")], [{"name": n, "type": "real"} for n in "TK"]
    return read(model(FLIPPER, variables=variables, constants=constants, asking=asking, **more), values)


def answer(query, values=None):
    chain = flipping(query, values=values)
    return sc.check(chain, chain.properties[1])


def bounded(kind, *operands, **bounds):
    return op("Pmin", op(kind, *operands, time_bounds={key.replace("_", "-"): each for key, each in bounds.items()}))


def filtered(fun, values, states=True):
    return {"op": "filter", "fun": fun, "values": values, "states": states}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (bounded("U", True, AWAY, upper="T"), 1 - exp(-2 * T)),
        (bounded("F", AWAY, lower=0, upper="T", upper_exclusive=True), 1 - exp(-2 * T)),
        (bounded("G", HOME, upper="T"), exp(-2 * T)),
        (bounded("W", HOME, False, upper="T"), exp(-2 * T)),
        (bounded("R", False, HOME, upper="T"), exp(-2 * T)),
        (bounded("U", HOME, AWAY, lower=1, upper=2, lower_exclusive=True), exp(-2) - exp(-4)),
        (bounded("U", AWAY, HOME, lower=0, upper=1), 1),
        (bounded("U", AWAY, HOME, lower=0, upper=1, lower_exclusive=True), 0),
        (bounded("U", AWAY, HOME, lower=0, lower_exclusive=True), 0),
        (bounded("R", HOME, AWAY, lower=0, upper=1, lower_exclusive=True), 1),
        (bounded("F", HOME, upper=0, upper_exclusive=True), 0),
        (op("Pmax", op("F", op("deadlock"))), 0),
        (op("Pmin", op("U", True, HOME, step_bounds={"lower": 1, "upper": 1})), 0),
        (op("Pmin", op("F", AWAY, step_bounds={"lower": 1, "upper": 1})), 1),
        (op("Smin", AWAY), Rational(2, 5)),
        (op("Smin", "x", accumulate=["time"]), Rational(2, 5)),
        (op("Smin", "x"), Rational(2, 5) + Rational(6, 5)),
        (op("Smax", "r"), Rational(22, 5) + 12),
        (op("Emin", "r", accumulate=["time"], reach=AWAY), 2),
        (op("Emin", "r", accumulate=["steps"], reach=AWAY), 10),
        (op("Emin", "r", accumulate=["exit"], reach=AWAY), 4),
        (op("Emin", "r", accumulate=["steps", "time"], reach=AWAY), 12),
        (op("Emin", op("*", "T", op("+", "x", "r")), accumulate=["steps"], reach=AWAY), 11 * T),
        (op("Emin", 1, accumulate=["steps"], reach=AWAY), 1),
        (op("Emin", 1, accumulate=["time"], time_instant="T"), T),
        (op("Emin", "r", time_instant="T"), 4 + 2 * (1 - exp(-5 * T)) / 5),
        (op("-", *(op("Smin", "r", accumulate=[way]) for way in ("steps", "time"))), 12 - Rational(22, 5)),
        (op("Smin", op(">", op("Emin", 1, accumulate=["time"], reach=AWAY), 0.25)), Rational(3, 5)),
        (filtered("max", "r"), 5),
        (filtered("avg", op("Emin", 1, accumulate=["time"], reach=HOME)), Rational(1, 6)),
        (filtered("count", op("¬", op("initial"))), 1),
        (filtered("sum", "r", filtered("argmin", "x")), 4),
    ],
)
def test_values(query, expected):
    assert_same(answer(query).expr, expected)


def test_what_is_earned_without_end_is_infinite():
    for goal in ({}, {"reach": False}):
        assert float(answer(op("Emin", "r", accumulate=["time"], **goal)).evaluate()) == float("inf")


@pytest.mark.parametrize(("fun", "holds"), [("∀", False), ("∃", True)])
def test_truth_values(fun, holds):
    assert answer(filtered(fun, op("≥", bounded("F", AWAY, upper=1), 0.9))).require().holds is holds


def test_several_initial_states_each_have_a_value():
    chain = flipping(op("Emin", 1, accumulate=["time"], reach=AWAY), initial=None)
    assert {state: float(row) for state, row in sc.check(chain, chain.properties[1]).table().items()} == {
        "(0)": 0.5,
        "(1)": 0,
    }


def test_a_constant_in_a_condition_needs_a_value():
    query = op("Smin", op("<", "x", "K"))
    assert answer(query, {"K": 0.5}).expr == Rational(3, 5)
    with pytest.raises(sc.InputError, match="'K' has no value"):
        answer(query)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (op("Pmin", op("F", AWAY, step_bounds={"upper": 1})), "values.exp.step-bounds: 'step-bounds' is not supported"),
        (op("Pmin", op("F", AWAY, reward_bounds=[{}])), "'reward-bounds' is not supported"),
        (op("Emin", "r", reward_instants=[{}]), "'reward-instants' is not supported"),
        (op("Emin", "r", step_instant=0), "'step-instant' is not supported"),
        (op("Emin", "r", reach=AWAY), "without 'accumulate'"),
        (op("Emin", "r", accumulate=["time"], reach=AWAY, time_instant=1), "'reach' together with"),
        (op("Emin", "r", accumulate=["step"]), "did you mean 'steps'"),
        (op("∀", op("F", AWAY)), "the operator '∀' is not supported"),
        (bounded("W", HOME, AWAY, lower=1), "W with a lower time bound"),
        (bounded("F", AWAY, upper="x"), "must be constant"),
        (bounded("F", AWAY, lower=1, upper=1, upper_exclusive=True), "from 1 to 1 is empty"),
        (bounded("F", AWAY, lower=1, upper="T", upper_exclusive=True), "need a value for 'T'"),
        (bounded("F", op("G", AWAY), lower=1, upper=2, upper_exclusive=True), "in nested path formulas"),
        (filtered("values", "x"), "gives a set"),
    ],
)
def test_a_refused_property_leaves_the_others_usable(query, message):
    chain = flipping(query, op("Smin", AWAY))
    with pytest.raises(sc.InputError, match=rf"properties\[0\].*{message}"):
        sc.check(chain, chain.properties["p1"])
    assert sc.check(chain, chain.properties["p2"]).expr == Rational(2, 5)


def test_properties_go_with_their_own_chain():
    chain = example("pumps.jani")
    with pytest.raises(sc.InputError, match="read with another chain"):
        sc.check(example("pumps.jani"), chain.properties["mttf"])
    for twin in (pickle.loads(pickle.dumps(chain)), copy.deepcopy(chain)):
        assert sc.check(twin, twin.properties["mttf"], {"lambda": 4, "mu": 1}).expr == 2


VALUES = ("--set", "lambda=4,mu=1,T=2", "--format", "json")


def test_the_command_line_checks_all_properties_or_one(cli):
    rows = cli("check", "pumps.jani", *VALUES).json
    assert [(row["name"], row["query"]) for row in rows] == [
        ("mttf", "T=? [ F dry ]"),
        ("cost_rate", 'R{"cost"}=? [ S ]'),
        ("dry_by_T", "P=? [ F<=T dry ]"),
    ]
    assert [float(row["value"]) for row in rows[:2]] == [2, 5]
    for row in rows:
        assert cli("check", "pumps.jani", *VALUES, "--property", row["number"]).json["value"] == row["value"]
        assert cli("check", "pumps.jani", *VALUES, row["query"]).json["value"] == row["value"]


def test_other_specifications_and_commands(cli, tmp_path):
    (tmp_path / "own.props").write_text('const double T;\nlabel "goal" = dry;\nP=? [ F<=T "goal" ]')
    (tmp_path / "own.dta").write_text(cli("convert", "pumps.jani", "--property", "dry_by_T").out)
    expected = cli("check", "pumps.jani", *VALUES, "--property", "dry_by_T").json["value"]
    assert cli("check", "pumps.jani", tmp_path / "own.props", *VALUES).json[0]["value"] == expected
    assert cli("check", "pumps.jani", tmp_path / "own.dta", *VALUES).json["value"] == expected
    assert "pick it with --property" in cli("sensitivity", "pumps.jani", *VALUES).err
    assert "SPEC is required" in cli("check", "pair.ctmc").err
