"""What is wrong with a JANI file, or is not supported, is named with its place."""

import json
import re
from functools import reduce

import pytest
from jani_models import automaton, call, edge, function, model, op, read, variable
from support import EXAMPLES

import symcheck as sc
from symcheck import limits

PUMPS = (EXAMPLES / "pumps.jani").read_text(encoding="utf-8")
EDGE = "automata[0].edges[0]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"ctmc"', '"ma"', "type: the model type 'ma' is not supported"),
        ('"jani-version": 1', '"jani-version": 2', "jani-version: version 2"),
        ('"jani-version": 1,', "", "this JSON is no JANI model"),
        ('"derived-operators"', '"arrays"', "features[0]: the feature 'arrays' is not supported"),
        ('"kind": "bounded"', '"kind": "array"', "variables[0].type: the type 'array' is not supported"),
        ('"type": "bool"', '"type": "clock"', "variables[1].type: the type 'clock' is not supported"),
        ('"base": "int"', '"base": "real"', "variables[0].type: a real variable is supported only if it is transient"),
        (', "initial-value": false', "", "variables[1]: a transient variable needs an 'initial-value'"),
        ('"initial-value": 2', '"initial-value": 3', "variables[0]: the initial value of 'working' is outside [0..2]"),
        ('"name": "mu"', '"name": "working"', "variables[0]: 'working' is declared twice"),
        ('"name": "broken"', '"name": "running"', "locations[1]: the location 'running' is declared twice"),
        ('"name": "broken"', '"name": "broken", "time-progress": {}', "'time-progress' is not supported"),
        ('"rate": {"exp": "lambda"},', "", f"{EDGE}: 'rate' is missing"),
        ('"rate"', '"gaurd": {}, "rate"', f"{EDGE}: unknown key 'gaurd'; did you mean 'guard'?"),
        ('"rate"', '"rate": null, "rate"', f"{EDGE}: the key 'rate' is given twice"),
        ('{"exp": "lambda"}', '"lambda"', f"{EDGE}.rate: expected an object, not a string"),
        ('"exp": "lambda"', '"exp": "lamda"', f"{EDGE}.rate.exp: unknown variable or constant 'lamda'"),
        ('"exp": "lambda"', '"exp": "dry"', "rate.exp: 'dry' stands where a number is needed"),
        ('"exp": "lambda"', '"exp": -1', "is negative"),
        ('"exp": "lambda"', '"exp": {"constant": "π"}', f"{EDGE}.rate.exp: the constant 'π' is not supported"),
        ('"exp": "lambda"', '"exp": {"op": "sin", "exp": 1}', "rate.exp: the operator 'sin' is not supported"),
        ("≤", "<=", "the operator '<=' is not supported; JANI writes it as '≤'"),
        ("≤", "â‰¤", "another encoding"),
        ('"right": 1', '"right": 0.5', "stands where a whole number is needed"),
        ('"right": 1', '"right": 2', "leaves the range [0..2]"),
        ('"ref": "working"', '"ref": "mu"', "assignments[0].ref: the constant 'mu' cannot be set"),
        ('"left": "working", "right": 0', '"left": "cost", "right": 0', "'cost' cannot be read here"),
        ('"repair", null, "repair"', '"repair", "repair"', "syncs[0].synchronise: expected an action or null for each"),
        ('"repair", null, "repair"', 'null, "repair", "repair"', "syncs[1]: this synchronisation is listed twice"),
        ("0.25", "NaN", "constants[3].value: NaN is not a finite number"),
        ("0.25", "-Infinity", "constants[3].value: -Infinity is not a finite number"),
        ("0.25", "1e999999999", "constants[3].value: the exponent of 1e999999999 is past the limit"),
        pytest.param("0.25", "9" * 50_000, "constants[3].value: this number is longer than the limit", id="long"),
        pytest.param("0.25", "[" * 50_000, "nested deeper than can be read", id="deep"),
        ("0.25", "0.25,", "<text>:12:49: malformed JSON: no comma may stand before '}'"),
        ("0.25", "0.25 // a quarter", "<text>:12:49: malformed JSON: JSON has no comments"),
        ('"pumps"', "'pumps'", "<text>:3:11: malformed JSON: a string goes in plain double quotes"),
        ("]\n}", "]", "malformed JSON: the file ends too early"),
    ],
)
def test_messages(old, new, message):
    assert old in PUMPS
    with pytest.raises(sc.InputError, match=re.escape(message)):
        sc.parse(PUMPS.replace(old, new, 1))


def with_rate(rate, *functions):
    return model(automaton("A", edge(True, rate)), functions=list(functions))


def tower(height, body):
    """f0 is the identity, and each further function is the `body` over the one before."""
    higher = (function(f"f{n + 1}", body(f"f{n}"), n="int") for n in range(height))
    return with_rate(call(f"f{height}", 1), function("f0", "n", n="int"), *higher)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (with_rate(call("f"), function("f", call("g")), function("g", call("f"))), "'f' calls itself"),
        (with_rate(call("f", 1), function("f", 1)), r"takes 0 argument\(s\), not 1"),
        (tower(500, lambda f: call(f, "n")), "nested deeper than the limit"),
        (with_rate(reduce(lambda inner, _: op("floor", inner), range(300), 1)), "nested deeper than the limit"),
        (with_rate(reduce(lambda inner, _: op("abs", inner), range(40), 1)), "more than the limit of 200,000 parts"),
        (with_rate(op("pow", 10, op("pow", 10, 10))), "past the limit"),
    ],
)
def test_limits_on_expressions(document, message):
    with pytest.raises(sc.InputError, match=message):
        read(document)


def test_calls_that_multiply_are_stopped(monkeypatch):
    monkeypatch.setattr(limits, "CALL_NODES", 1000)
    with pytest.raises(sc.InputError, match="calls of functions have more than the limit of 1,000 parts"):
        read(tower(30, lambda f: op("+", call(f, "n"), call(f, "n"))))


def test_combinations_that_multiply_are_stopped():
    partners = [automaton(f"A{n}", *[edge(True, 1, action="a", x=1)] * 10) for n in range(6)]
    with pytest.raises(sc.InputError, match=r"syncs\[0\]: written out, the system has more than the limit"):
        read(model(*partners, variables=[variable("x")], syncs=["a" * 7]))


def test_a_place_has_the_file_and_the_path(tmp_path):
    (tmp_path / "m.jani").write_text(json.dumps(with_rate("k")))
    with pytest.raises(sc.InputError) as caught:
        sc.load(tmp_path / "m.jani")
    assert (caught.value.place.file, caught.value.place.path) == (str(tmp_path / "m.jani"), f"{EDGE}.rate.exp")
