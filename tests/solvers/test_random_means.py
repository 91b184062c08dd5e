"""Formulas, certified numbers and simulation must agree on the means and rewards of random problems."""

import math
import random

import numpy as np
import pytest
import random_models
from random_models import VALUES, problem
from scipy import linalg
from support import assert_close, assert_encloses, by_parts, seeds

import symcheck as sc

ON_STATES = ["p", "time"]
REWARDS = [*ON_STATES, "go", "cost", "cost"]  # go is an action, and cost is declared on both states and jumps
STATISTICS = ["mean", "variance", "moment", "laplace"]
UNTIL = 'F "p"'
SIMULATION = {"runs": 8000, "confidence": 0.999999, "steps": 3000}


def formula_value(result):
    """The general formula where it holds, and the specialised one where rates coincide."""
    point = {symbol: VALUES[symbol.name] for symbol in result.parameters}
    general = result.formula and all(condition.subs(point) for condition in result.formula.conditions)
    return by_parts((result if general else result.subs(VALUES)).formula, VALUES)


def statistic(result, seed):
    """One of them, as a Result and as the argument of `simulate`."""
    kind, reward = STATISTICS[seed % len(STATISTICS)], random.Random(seed).choice(REWARDS)
    if kind == "moment":
        return result.moment(reward, 2), {kind: (reward, 2)}
    if kind == "laplace":
        return result.laplace(reward, "s").subs({"s": "2/5"}), {kind: (reward, "2/5")}
    return getattr(result, kind)(reward), {kind: reward}


def assert_simulation_agrees(value, chain, spec, **options):
    found = sc.simulate(chain, spec, VALUES, **SIMULATION, **options)
    low, high = found.interval
    assert not found.undecided
    assert low - value.error <= value.value <= high + value.error


def likely_problem(seed, clocks, **kinds):
    """One with enough accepted runs for normal theory."""
    while True:
        chain, automaton, disabled = problem(seed, clocks, **kinds)
        if sc.simulate(chain, automaton, VALUES, disabled=disabled, runs=200, steps=150).interval[0] > 0.15:
            return random_models.with_cost(random.Random(seed), chain)[0], automaton, disabled
        seed += 1_000_000


@pytest.mark.parametrize("seed", seeds(8))
def test_one_clock_formula_certified_number_and_simulation_agree(seed):
    chain, automaton, disabled = likely_problem(8000 + seed, ["x"], at_edges=seed % 3 > 0)
    result, asked = statistic(sc.check(chain, automaton, disabled=disabled), seed)
    value = result.evaluate(VALUES, 20)
    assert value.certified
    # A transform of what jumps earn puts exp(-s) among the rates, and the roots may then have no closed form.
    if "laplace" not in asked or asked["laplace"][0] in ON_STATES or result.subs(VALUES).formula:
        assert_close(formula_value(result), value, 19, floor=1e-40)
    assert_simulation_agrees(value, chain, automaton, disabled=disabled, **asked)


@pytest.mark.parametrize("seed", seeds(5))
def test_two_clocks_certified_number_simulation_and_any_formula_agree(seed):
    acyclic = seed % 5 != 4
    chain, automaton, disabled = likely_problem(9000 + seed, ["x", "y"], acyclic=acyclic)
    result, asked = statistic(sc.check(chain, automaton, disabled=disabled), seed)
    value = result.evaluate(VALUES, 6)
    if acyclic:
        assert_close(formula_value(result), value, 6, floor=1e-12)
    assert_simulation_agrees(value, chain, automaton, disabled=disabled, **asked)


def by_matrices(chain, form):
    """The reward `cost`, by the textbook's formulas in doubles. The time 4096 stands in for the limit."""
    size = len(chain.generator)
    flow = chain.in_state + chain.by_jumps
    generator = chain.generator.copy()
    if form == UNTIL:
        generator[chain.goal], flow[chain.goal] = 0, 0
    # The last column of this exponential is the integral of the flow.
    extended = np.block([[generator, flow[:, None]], [np.zeros((1, size + 1))]])
    time = 1.5 if "3/2" in form else 4096
    *distribution, earned = np.append(chain.initial, 0) @ linalg.expm(time * extended)
    if form in ("I=3/2", "S"):
        return distribution @ (flow if form == "S" else chain.in_state)
    if form == "C":
        return math.inf if distribution @ flow > 1e-9 else earned
    return math.inf if form == UNTIL and distribution @ ~chain.goal > 1e-9 else earned


@pytest.mark.parametrize("form", ["I=3/2", "C<=3/2", "C", UNTIL, "S"])
@pytest.mark.parametrize("seed", seeds(4))
def test_every_form_of_r_agrees_with_matrices_and_simulation(seed, form):
    rng = random.Random(10_000 + seed)
    chain, matrices = random_models.with_cost(rng, random_models.chain(rng, acyclic=seed % 2 == 0))
    query, want = f'R{{"cost"}}=? [ {form} ]', by_matrices(matrices, form)
    result = sc.check(chain, query)
    value = result.evaluate(VALUES, 20)
    if math.isinf(want):
        assert value.value == sc.simulate(chain, query, VALUES).estimate == math.inf
        return
    assert_close(value, want, 8, floor=1e-10)
    assert_encloses(value, formula_value(result), slack=1e-40)
    assert_simulation_agrees(value, chain, query)
