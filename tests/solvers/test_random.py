"""Independent routes to the same probability must agree on random problems."""

import random

import pytest
import random_models
from random_models import VALUES, problem
from support import assert_close, assert_encloses, by_parts, exact, seeds

import symcheck as sc
from symcheck.solvers import prepared_system

KINDS = [{}, {"at_edges": True}, {"recurring": True}, {"recurring": True, "at_edges": True}]


def assert_simulation_agrees(chain, automaton, disabled, value, **options):
    runs = sc.simulate(
        chain, automaton, VALUES, disabled=disabled, runs=4000, confidence=0.99999, steps=3200, **options
    )
    low, high = runs.interval
    assert low <= float(value) <= high
    return runs


def formula_value(result):
    """The general formula where it holds, and the specialised one where rates coincide."""
    point = {symbol: VALUES[symbol.name] for symbol in result.parameters}
    general = all(condition.subs(point) for condition in result.formula.conditions)
    return by_parts((result if general else result.subs(VALUES)).formula, VALUES)


@pytest.mark.parametrize("seed", seeds(24))
def test_one_clock_formula_certified_number_mpmath_and_simulation_agree(seed):
    chain, automaton, disabled = problem(seed, ["x"], **KINDS[seed % 4])
    result = sc.check(chain, automaton, disabled=disabled)
    plain = sc.check(chain, automaton, disabled=disabled, engine="mpmath").evaluate(VALUES, 45)
    assert_encloses(result.evaluate(VALUES, 30), plain, slack=1e-44)
    assert_close(formula_value(result), plain, 30)
    assert_simulation_agrees(chain, automaton, disabled, plain)


@pytest.mark.parametrize("seed", seeds(12))
def test_sparse_solver_encloses_the_dense_answer(seed, monkeypatch):
    chain, automaton, disabled = problem(1000 + seed, ["x"], **KINDS[seed % 4])
    result = sc.check(chain, automaton, disabled=disabled)
    results = [result, result.diff("a"), result.diff("a", "b")]
    dense = [each.evaluate(VALUES, 60) for each in results]
    monkeypatch.setattr(prepared_system.PreparedSystem, "_dense_is_cheaper", lambda *_: False)
    monkeypatch.setattr(prepared_system, "_LARGEST_DENSE", 0)
    for each, want in zip(results, dense, strict=True):
        for digits in (8, 35) if want.value else ():
            assert_encloses(each.evaluate(VALUES, digits), want, slack=1e-58)


@pytest.mark.parametrize("seed", seeds(10))
def test_derivatives_match_finite_differences(seed):
    clocks = ["x", "y"] if seed % 5 == 4 else ["x"]
    chain, automaton, disabled = problem(2000 + seed, clocks, at_edges=len(clocks) == 1 and seed % 2)
    result = sc.check(chain, automaton, disabled=disabled)
    ends = [exact.mpf(result.evaluate(VALUES | {"a": f"3/4 {sign} 1e-6"}, 18).value) for sign in "-+"]
    slope = (ends[1] - ends[0]) / exact.mpf("2e-6")
    assert_close(result.diff("a").evaluate(VALUES, 10), slope, 8, floor=1e-10)
    if len(clocks) == 1:
        assert_close(formula_value(result.diff("a")), slope, 8, floor=1e-10)


@pytest.mark.parametrize("seed", seeds(10))
def test_two_clocks_agree_with_simulation_and_the_error_covers_a_better_run(seed):
    chain, automaton, disabled = problem(3000 + seed, ["x", "y"], recurring=seed % 3 == 2)
    result = sc.check(chain, automaton, disabled=disabled)
    rough, fine = result.evaluate(VALUES, 6), result.evaluate(VALUES, 16)
    assert_encloses(rough, fine, slack=1e-16)
    assert_simulation_agrees(chain, automaton, disabled, fine)


@pytest.mark.parametrize("seed", seeds(8))
def test_backward_integration_agrees_with_polynomials(seed):
    chain, automaton, disabled = problem(4000 + seed, ["x", "y", "z"][: 2 + (seed % 4 == 3)], acyclic=True)
    result = sc.check(chain, automaton, disabled=disabled)
    assert_encloses(result.evaluate(VALUES, 10), formula_value(result), slack=1e-30)


@pytest.mark.parametrize("seed", seeds(8))
def test_method_of_steps_agrees_with_polynomials_and_simulation(seed):
    chain, automaton, disabled = problem(5000 + seed, ["x"], at_edges=seed % 2)
    deadline = random.Random(seed).choice([2, 3, "3/2"])
    result = sc.check(chain, automaton, VALUES, disabled=disabled, within=deadline)
    value = result.evaluate(digits=10)
    assert_encloses(
        value,
        sc.check(chain, automaton, VALUES, disabled=disabled, within=deadline, engine="exact").evaluate(digits=30),
        1e-29,
    )
    assert_simulation_agrees(chain, automaton, disabled, value, within=deadline)


@pytest.mark.parametrize("seed", seeds(6))
def test_method_of_steps_with_windows_agrees_with_polynomials(seed):
    chain, automaton, _ = problem(7000 + seed, ["x"])
    automaton = random_models.with_windows(random.Random(seed), automaton)
    closed = sc.check(chain, automaton, VALUES, engine="exact").evaluate(digits=30)
    assert_encloses(sc.check(chain, automaton, VALUES).evaluate(digits=8), closed, slack=1e-29)


@pytest.mark.parametrize("seed", seeds(20))
def test_qualitative_verdicts_match_simulation(seed):
    rng = random.Random(6000 + seed)
    chain, automaton = random_models.chain(rng), random_models.automaton(rng, ["x", "y"][: 1 + seed % 2])
    verdict, runs = sc.qualitative(chain, automaton).verdict, sc.simulate(chain, automaton, VALUES, runs=500, steps=500)
    assert verdict != "zero" or runs.accepted == 0
    assert verdict != "one" or runs.accepted + runs.undecided == runs.runs
    assert verdict == "between" or float(sc.check(chain, automaton).evaluate()) == (verdict == "one")
