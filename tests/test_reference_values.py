"""The values in cases.json: dense exponentials in 250-digit ball arithmetic, or extrapolated grids."""

import json
import pickle

import pytest
import sympy
from support import ROOT, assert_close, assert_encloses, at, by_parts, checked

CASES = {case["name"]: case for case in json.loads((ROOT / "tests/cases.json").read_text())}
ONE_CLOCK = [name for name, case in CASES.items() if case["digits"] == 50]


def result_of(name, **options):
    case = CASES[name]
    return checked(case["model"], case["spec"], disabled=case["disabled"], **options), case


@pytest.mark.parametrize("name", CASES)
def test_certified_number(name):
    result, case = result_of(name)
    digits = {"watchdogs3": 6, "robot": 14}.get(name, case["digits"] - 1)
    assert_encloses(result.evaluate(case["set"], digits), case["value"], slack=10.0 ** (1 - case["digits"]))


@pytest.mark.parametrize("name", ONE_CLOCK)
def test_plain_mpmath(name):
    result, case = result_of(name, engine="mpmath")
    value = result.evaluate(case["set"], 30)
    assert not value.certified
    assert_close(value, case["value"], 30)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.get("closed_form", True)])
def test_closed_form(name):
    result, case = result_of(name)
    point = {symbol: sympy.Rational(case["set"][symbol.name]) for symbol in result.parameters}
    general = all(point.values()) and all(condition.subs(point) for condition in result.formula.conditions)
    closed = result if general else result.subs(case["set"])
    assert not closed.expr.has(sympy.I)
    assert_close(at(closed.expr, case["set"]), case["value"], 29)
    assert_encloses(result_of(name, engine="exact")[0].evaluate(case["set"], 25), case["value"], slack=1e-29)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "derivatives" in case])
def test_derivatives_as_numbers_and_as_formulas(name):
    result, case = result_of(name)
    for parameter, want in case["derivatives"].items():
        assert_encloses(result.diff(parameter).evaluate(case["set"], 30), want, slack=1e-33)
        assert_close(by_parts(result.diff(parameter).subs(case["set"]).formula, {}), want, 30)


@pytest.mark.parametrize("name", ["queue", "repeated-cubic"])
def test_sympy_differentiates_and_pickles_sums_over_roots(name):
    result, case = result_of(name)
    expr = pickle.loads(pickle.dumps(result.expr))
    assert expr == result.expr
    for parameter, want in case["derivatives"].items():
        assert_close(at(sympy.diff(expr, result.symbol(parameter)), case["set"]), want, 30)
    floats = {symbol: float(case["set"][symbol.name]) for symbol in expr.free_symbols}
    assert_close(str(sympy.N(expr.subs(floats))), case["value"], 12)
    assert r"\operatorname{Res}" in sympy.latex(expr)
