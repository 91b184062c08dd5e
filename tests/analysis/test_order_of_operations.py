"""Substitutions, derivatives and elasticities in any order equal the same steps in SymPy."""

import random

import pytest
import sympy
from families import stages
from support import assert_close, at, seeds, symbols

import symcheck as sc

a, b, T = symbols("a b T")
TWO_STAGES = 1 - (b * sympy.exp(-a * T) - a * sympy.exp(-b * T)) / (b - a)
POINT = {"a": "3/4", "b": "7/5", "T": "11/7"}


@pytest.mark.parametrize("seed", seeds(40))
def test_any_sequence_of_steps(seed):
    """A parameter with a number can still be differentiated by, so on SymPy's side numbers go in last."""
    rng = random.Random(seed)
    result, known = sc.check(stages([a, b]), 'P=? [ F<=T "goal" ]'), TWO_STAGES
    derivatives = 0
    for _ in range(6):
        step, free = rng.choice(["number", "number", "tie", "diff", "elasticity"]), list(result.parameters)
        variable = [symbols(name) for name in result.gradient() if known.has(symbols(name))]
        if step == "number" and free:
            name = rng.choice(free).name
            result = result.subs({name: POINT[name]})
        elif step == "tie" and len(free) > 1:
            old, other = rng.sample(free, 2)
            new = rng.choice([3 * other + 1, 2 * old, old * other, old + other**2])
            result, known = result.subs({old: new}), known.subs(old, new)
        elif step in ("diff", "elasticity") and variable and derivatives < 3:
            by, derivatives = rng.choice(variable), derivatives + 1
            result = getattr(result, step)(by)
            known = known.diff(by) if step == "diff" else by * known.diff(by) / known
    want = at(known, POINT)
    assert_close(result.evaluate({symbol: POINT[symbol.name] for symbol in result.parameters}, 25), want, 24)
    assert_close(at(result.expr, POINT), want, 40)


def test_a_number_before_derivatives():
    fixed = sc.check(stages([a]), 'P=? [ F<=1 "goal" ]', {"a": 2})
    assert_close(fixed.elasticity("a").diff("a").evaluate(), at((a / (sympy.exp(a) - 1)).diff(a), {"a": 2}), 14)
    assert_close(fixed.diff("a").elasticity("a").evaluate(), -2, 14)


@pytest.mark.parametrize("rate", ["a", 1])
def test_no_claim_about_a_derivative_at_a_jump(rate):
    chain = sc.CTMC([("s", "u", rate)], "s", {"first": ["s"]})
    slope = sc.check(chain, 'P=? [ false U>=T "first" ]', {"T": 0}).diff("T")
    for claim in (lambda: slope.require(">=0"), slope.evaluate, lambda: slope.expr):
        with pytest.raises(sc.NoAnswerError, match="may jump"):
            claim()


def test_the_derivative_of_a_constant_has_no_elasticity():
    with pytest.raises(sc.NoAnswerError, match="no elasticity"):
        sc.check(stages([a]), 'P=? [ F "goal" ]').diff("a").elasticity("a").require("=0")
