"""Building chains and automata in code, and writing them out."""

import dataclasses

import networkx as nx
import numpy as np
import pytest
import sympy
from support import EXAMPLES, example, symbols

import symcheck as sc

a, b = symbols("a b")
CHAIN = sc.CTMC([("up", "down", a), ("down", "up", b / 2)], "up", {"goal": ["down"]})


def test_every_way_of_building_a_chain_gives_the_same():
    names, labels = ["up", "down"], {"goal": "down"}
    graph = nx.DiGraph([("up", "down", {"rate": "a"}), ("down", "up", {"rate": "0.5*b"})])
    graph.nodes["down"]["labels"] = {"goal"}
    assert sc.CTMC.from_networkx(graph, "up") == CHAIN
    assert sc.CTMC.from_generator(sympy.Matrix([[-a, a], [b / 2, -b / 2]]), [1, 0], labels, states=names) == CHAIN
    assert sc.CTMC.from_embedded([[0, 1], [1, 0]], ["a", 0.5 * b], labels=labels, states=names) == CHAIN
    assert sc.CTMC.from_generator(np.array([[-0.1, 0.1], [0, 0]])).generator()[0, 1] == sympy.Rational(1, 10)
    assert sc.CTMC([("up", "down", a), ("down", "up", b)], "up", {"goal": ["down"]}) != CHAIN


def test_floats_may_miss_their_sums_by_rounding():
    rates = np.array([[0, 0.1, 0.2], [0.3, 0, 0.4], [0.5, 0.6, 0]])
    chain = sc.CTMC.from_generator(rates - np.diag(rates.sum(axis=1)), np.ones(3) / 3)
    assert (chain.generator()[0, 0], chain.initial["1"]) == (sympy.Rational(-3, 10), sympy.Rational(1, 3))
    assert sc.CTMC.from_embedded([[0, 1 / 3, 2 / 3]] * 3, [3, 0, 0]).generator()[0, :] == sympy.Matrix([[-3, 1, 2]])


def test_whole_numbers_of_any_type():
    result = sc.check(CHAIN, "P=? [ F<=1 goal ]", budget=np.int64(30))
    assert result.diff("a", np.int64(2)).expr == result.diff(a, sympy.Integer(2)).expr == -sympy.exp(-a)
    assert sc.simulate(CHAIN, "P=? [ F<=1 goal ]", {a: np.array(1.0), b: 1}, runs=1e2).runs == 100
    assert f"{result.evaluate({a: 1}):.3f}" == "0.632"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("initial up\nup -> degraded : 1\ndegarded -> down : 5", ":3:1: the state 'degarded' .* mean 'degraded'"),
        ("initial a\naccept ok\na -> busy\nBusy -> ok", "location 'Busy' is never entered"),
        ("clocks x\ninitial a\naccept ok\na -> ok if 2 < x < 1", "never taken"),
    ],
)
def test_likely_slips_are_warned_of(text, message):
    with pytest.warns(sc.SymcheckWarning, match=message):
        sc.parse(text)


def test_the_embedded_form_keeps_self_loops():
    assert list(sc.CTMC.from_embedded([[1]], ["a"]).transitions()) == [("0", "0", a, None)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.CTMC([("s", "t", -1)], "s"), "rate -1 is negative"),
        (lambda: sc.CTMC([("s", "t", "-a - b")], "s"), "is negative"),
        (lambda: sc.CTMC([("s", "t", float("nan"))], "s"), "not a finite"),
        (lambda: sc.CTMC([("s", "t", sympy.exp(a))], "s"), "not a rational function"),
        (lambda: sc.CTMC([("s", "t", sympy.sqrt(a))], "s"), "whole number"),
        (lambda: sc.CTMC([("s", "t", "b")], "s", parameters=["a"]), "unknown parameter 'b'"),
        (lambda: sc.CTMC([("s", "t", a), ("t", "s", sympy.Symbol("a"))], "s"), "both called 'a'"),
        (lambda: sc.CTMC([("s", "t")], "s"), "a transition is"),
        (lambda: sc.CTMC([("s", "t", 1)], "u"), "unknown state 'u'"),
        (lambda: sc.CTMC([("s", "t", 1)], {"s": 0.5}), "sums to 1/2"),
        (lambda: sc.CTMC.from_generator([[-1, 2], [0, 0]]), "sums to 1, not to 0"),
        (lambda: sc.CTMC.from_generator([[1, 2]]), "square"),
        (lambda: sc.CTMC.from_embedded([[0.5]], [1]), "not to 1"),
        (lambda: sc.CTMC.from_networkx(nx.DiGraph([(0, 1)]), 0), "no 'rate'"),
        (lambda: sc.DTA(["q -> r"], "q"), "exactly one of"),
        (lambda: sc.DTA(["q -> r"], "q", accept="s"), "unknown location 's'"),
        (lambda: sc.DTA(["q -> r if x < 1"], "q", accept="r"), "unknown clock 'x'"),
        (lambda: sc.check(example("deadline.dta"), CHAIN), "swapped"),
        (lambda: sc.check(CHAIN, example("deadline.dta"), engine="fast"), "engine must be"),
        (lambda: sc.check(CHAIN, example("deadline.dta")).evaluate({"a": 1}), "values for these parameters: T"),
        (lambda: sc.check(CHAIN, example("deadline.dta")).evaluate({"a": 1, "T": 1}, 0), "digits"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()


def test_models_are_immutable():
    with pytest.raises(AttributeError):
        CHAIN.states = ()
    with pytest.raises(TypeError):
        CHAIN.labels["other"] = ()
    with pytest.raises(dataclasses.FrozenInstanceError):
        example("deadline.dta").initial = "yes"


@pytest.mark.parametrize("path", [*EXAMPLES.glob("*.ctmc"), *EXAMPLES.glob("*.dta")], ids=lambda path: path.name)
def test_files_round_trip(path, tmp_path):
    sc.save(sc.load(path), tmp_path / path.name)
    assert sc.load(tmp_path / path.name) == sc.load(path)


def test_odd_names_and_expressions_round_trip():
    chain = sc.CTMC(
        [("a b", "#1", "λ^2/(1 + E)", "on"), ("label", "initial", "1e-3")],
        {"a b": "1/3", "label": "2/3"},
        {"x, y": []},
        states=["lone", "a b", "#1", "label", "initial"],
    )
    assert sc.parse(sc.dumps(chain)) == chain
    edges = [
        'accept -> "a b" on on & !(if\' | @at) if 2*T/3 >= x reset x',
        "accept -> accept on -n^2 - (m - 1)/2 < 3 => reset",
    ]
    automaton = sc.DTA(
        edges, "accept", muller=[{"accept"}, {"a b", "accept"}], clocks="x", parameters="T", assume="T > 1"
    )
    assert sc.parse(sc.dumps(automaton)) == automaton


def test_public_names():
    assert sorted(sc.__all__) == sorted(name for names in sc._MODULES.values() for name in names.split())
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)
    assert all(issubclass(error, sc.SymcheckError) for error in (sc.InputError, sc.NoAnswerError))
