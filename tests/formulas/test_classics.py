"""Classical results come out right, and about as short as the books have them.

The book forms in classics.json were recalled or derived by a model, and checked numerically.
"""

import itertools
import json
import math
import os
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from support import EXAMPLES, assert_close, at, by_parts, checked, formula_length

import symcheck as sc

GALLERY = EXAMPLES / "gallery"
CLASSICS = json.loads(Path(__file__).with_name("classics.json").read_text())


def result_of(case):
    spec = sc.load(GALLERY / case["spec"]) if case["spec"].endswith(".dta") else case["spec"]
    result = sc.check(sc.load(GALLERY / case["model"]), spec, within=case.get("within"))
    return result.mean(case["mean"]) if "mean" in case else result


def assert_short(formula, book_operations):
    assert formula_length(formula) <= book_operations + max(2, 0.15 * book_operations), str(formula)


def in_doubles(formula, values):
    known = {sympy.Symbol(name, positive=True): float(Fraction(value)) for name, value in values.items()}
    for name, meaning in (*formula.definitions, (None, formula.body)):
        known[name] = sympy.lambdify(list(known), meaning, "math", dummify=True)(*known.values())
    return known[None]


@pytest.mark.parametrize("case", CLASSICS, ids=lambda case: case["name"])
def test_the_gallery(case):
    formula = result_of(case).formula
    assert_close(by_parts(formula, case["set"]), case["value"], 28)
    assert_short(formula, case["book_operations"])
    if "in_doubles" in case:
        assert_close(in_doubles(formula, case["in_doubles"]["set"]), case["in_doubles"]["value"], 9)


def line(ups, downs, last="end"):
    jumps = [(i, i + 1, rate) for i, rate in enumerate(ups)] + [(i + 1, i, rate) for i, rate in enumerate(downs)]
    return sc.CTMC(jumps, 0, {"start": [0], last: [len(ups)]}, rewards={"n": {i: i for i in range(len(ups) + 1)}})


def components(failures, repairs, works):
    states = list(itertools.product((1, 0), repeat=len(failures)))
    flips = [(state, i, (*state[:i], 1 - state[i], *state[i + 1 :])) for state in states for i in range(len(failures))]
    jumps = [(old, new, failures[i] if old[i] else repairs[i]) for old, i, new in flips if old[i] or repairs]
    return sc.CTMC(jumps, states[0], {"up": list(filter(works, states))})


A, B = ["a1", "a2", "a3"], ["b1", "b2", "b3"]
OTHERS = {
    "empty queue": (line(["a"] * 12, ["b"] * 12), 'S=? [ "start" ]', "(1-r)/(1-r^13); r=a/b"),
    "queue length": (line(["a"] * 6, ["b"] * 6), 'R{"n"}=? [ S ]', "r/(1-r)-7*r^7/(1-r^7); r=a/b"),
    "two servers": (line(["a"] * 6, ["b"] + ["2*b"] * 5), 'S=? [ "start" ]', "(1-r)/(1+r-2*r^7); r=a/(2*b)"),
    "Engset": (
        line(["5*a", "4*a", "3*a"], ["b", "2*b", "3*b"]),
        'S=? [ "end" ]',
        "10*r^3/(1+5*r+10*r^2+10*r^3); r=a/b",
    ),
    "Erlang": (line(["a"] * 5, []), 'P=? [ F<=t "end" ]', "1-exp(-x)*(1+x+x^2/2+x^3/6+x^4/24); x=a*t"),
    "Yule": (line([f"{i}*a" for i in range(1, 5)], []), 'P=? [ F<=t "end" ]', "(1-exp(-a*t))^4"),
    "parallel": (components(A, None, any), 'P=? [ G<=t "up" ]', "1-(1-exp(-a1*t))*(1-exp(-a2*t))*(1-exp(-a3*t))"),
    "five in parallel": (
        components([*A, "a", "b"], None, any),
        'P=? [ G<=t "up" ]',
        "1-(1-exp(-a1*t))*(1-exp(-a2*t))*(1-exp(-a3*t))*(1-exp(-a*t))*(1-exp(-b*t))",
    ),
    "alike in parallel": (components(["a"] * 4, None, any), 'P=? [ G<=t "up" ]', "1-(1-exp(-a*t))^4"),
    "repaired in parallel": (components(A, B, any), 'S=? [ "up" ]', "1-a1*a2*a3/((a1+b1)*(a2+b2)*(a3+b3))"),
    "two pairs": (
        components([*A, "a"], [*B, "b"], lambda up: (up[0] or up[1]) and (up[2] or up[3])),
        'S=? [ "up" ]',
        "(1-a1*a2/((a1+b1)*(a2+b2)))*(1-a3*a/((a3+b3)*(a+b)))",
    ),
    "repaired in series": (
        components(A[:2], B, all),
        'P=? [ F=t "up" ]',
        "(b1+a1*exp(-(a1+b1)*t))*(b2+a2*exp(-(a2+b2)*t))/((a1+b1)*(a2+b2))",
    ),
    "mean life": (
        components(A, None, any),
        'T=? [ F !"up" ]',
        "1/a1+1/a2+1/a3-1/(a1+a2)-1/(a1+a3)-1/(a2+a3)+1/(a1+a2+a3)",
    ),
}
POINT = {"a": "3/7", "b": "5/4", "t": "3/2", "a1": 1, "a2": "2/3", "a3": "7/5", "b1": 3, "b2": "9/2", "b3": "1/8"}


def book_form(text):
    """Its value as one expression, and its operations."""
    names = {name: sympy.Symbol(name, positive=True) for name in re.findall(r"\b(?!exp)[a-z]\w*", text)}
    body, *definitions = (sympy.sympify(part.split("=")[-1], names) for part in text.split(";"))
    defined = (names[name] for name in re.findall(r"(\w+)=", text))
    return body.subs(zip(defined, definitions, strict=True)), sum(map(sympy.count_ops, [body, *definitions]))


@pytest.mark.parametrize("name", OTHERS)
def test_other_classics(name):
    chain, query, book = OTHERS[name]
    formula, (expected, operations) = sc.check(chain, query).formula, book_form(book)
    assert_close(by_parts(formula, POINT), at(expected, POINT), 40)
    assert_short(formula, operations)


def test_a_derivative_is_cancelled():
    formula = sc.check(line(["a"] * 4, []), 'P=? [ F<=t "end" ]').diff("t").formula
    expected, operations = book_form("a^4*t^3*exp(-a*t)/6")
    assert_close(by_parts(formula, POINT), at(expected, POINT), 40)
    assert_short(formula, operations)


def test_the_papers_examples_fit_a_page():
    assert formula_length(checked("running.ctmc", "running.dta").formula) <= 100
    assert len(str(checked("duplex.ctmc", "repair_and_deadline.dta")).splitlines()) <= 40


def test_a_geometric_sum_states_its_price_and_subs_pays_it():
    result = sc.check(line(["a"] * 8, ["b"] * 8), 'S=? [ "end" ]')
    (condition,) = result.formula.conditions
    assert isinstance(condition, sympy.Ne) and {side.name for side in condition.args} == {"a", "b"}
    assert result.subs({"a": "b"}).expr == sympy.Rational(1, 9)
    assert result.lambdify()(2.0, 2.0) == pytest.approx(1 / 9)
    assert sc.check(line(["a"] * 2, ["b"] * 2), 'S=? [ "end" ]').formula.conditions == ()


def test_a_rare_failure_keeps_its_digits_in_doubles():
    """The slow rate is 2 lambda^2 / mu to nine digits, and the fast mode is gone."""
    formula = result_of(next(case for case in CLASSICS if case["name"] == "duplex_repair")).formula
    assert in_doubles(formula, {"lambda": "1e-10", "mu": 1, "t": "5e19"}) == pytest.approx(math.exp(-1), rel=1e-8)


def test_no_exponential_grows_in_a_probability():
    formula = result_of(next(case for case in CLASSICS if case["name"] == "md1k3")).formula
    assert in_doubles(formula, {"lambda": 1000, "D": 1}) == pytest.approx(1 - 1 / 1000)


def test_rates_that_may_be_complex_are_stable_in_print_and_real_in_expr():
    result = sc.check(sc.CTMC([(0, 1, "a"), (1, 2, "b"), (2, 0, "c")], 0, {"end": [2]}), 'P=? [ F=t "end" ]')
    stiff, even = {"a": "1/10000", "b": 5, "c": 1, "t": 9000}, {"a": 1, "b": 2, "c": 2, "t": 1}
    assert_close(in_doubles(result.formula, stiff), result.evaluate(stiff), 9)
    assert_close(by_parts(result.formula, even), result.evaluate(even, 30), 28)
    assert_close(float(result.expr.subs({result.symbol(k): v for k, v in even.items()})), result.evaluate(even), 13)


def test_a_formula_is_the_same_on_every_run():
    code = (
        "import symcheck as sc\n"
        "for name in ('../rejuvenation', 'steady_availability'):\n"
        f"    print(sc.check(sc.load({str(GALLERY)!r} + f'/{{name}}.ctmc'), 'S=? [ \"up\" ]'))"
    )
    runs = (
        subprocess.run([sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": seed}, capture_output=True)
        for seed in ("1", "2", "3")
    )
    (text,) = {run.stdout for run in runs}
    assert b"delta" in text
