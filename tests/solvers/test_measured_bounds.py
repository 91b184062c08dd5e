"""Several clocks with bounds that have no useful common step, and derivatives by those bounds."""

import itertools
import random
from dataclasses import replace

import pytest
import sympy
from random_models import VALUES, problem
from support import assert_close, assert_encloses, by_parts, checked, exact, example, seeds, symbols

import symcheck as sc
from symcheck.analysis.task import Task

MOST_UNKNOWNS = 40
WATCHDOGS = {"a": 2, "b": 1, "d": 1, "A": 1, "B": "2.371"}


def with_bounds(automaton, bound_for):
    """Each clock's bounds are replaced."""

    def moved(constraint):
        return constraint and replace(constraint, bound=bound_for(constraint.clock, constraint.bound))

    edges = [replace(e, guard=tuple(map(moved, e.guard)), at=moved(e.at)) for e in automaton.edges]
    used = set().union(*(c.bound.free_symbols for edge in edges for c in edge.constraints))
    return sc.DTA(edges, automaton.initial, accept=automaton.accept, clocks=automaton.clocks, parameters=used)


def measured(seed, clocks, **kinds):
    """A random problem whose bounds have three decimals. Large ones take minutes or are refused, so it is small."""
    for attempt in itertools.count():
        chain, automaton, disabled = with_decimals(seed + 100_000 * attempt, clocks, **kinds)
        systems = Task.of(chain, automaton, VALUES, disabled).plan.systems
        if 0 < sum(system.unknowns for system in systems) <= MOST_UNKNOWNS:
            return chain, automaton, disabled


def with_decimals(seed, clocks, **kinds):
    chain, automaton, disabled = problem(seed, clocks, **kinds)
    rng, drawn = random.Random(seed), {}

    def bound_for(clock, bound):
        return drawn.setdefault((clock, bound), bound and bound + sympy.Rational(rng.randint(-200, 200), 1000))

    return chain, with_bounds(automaton, bound_for), disabled


@pytest.mark.parametrize("seed", seeds(12))
def test_three_decimal_bounds_agree_with_simulation(seed):
    chain, automaton, disabled = measured(8000 + seed, ["x", "y", "z"][: 2 + (seed % 3 == 2)], at_edges=seed % 4 == 1)
    value = sc.check(chain, automaton, VALUES, disabled=disabled).evaluate(digits=5)
    runs = sc.simulate(chain, automaton, VALUES, disabled=disabled, runs=8000, confidence=0.99999, steps=3200)
    assert value.certified
    assert runs.interval[0] <= float(value) <= runs.interval[1]


@pytest.mark.parametrize("seed", seeds(6))
def test_the_number_agrees_with_the_formula_whatever_the_bounds(seed):
    draw = measured if seed % 2 else problem
    chain, automaton, disabled = draw(9000 + seed, ["x", "y", "z"][: 2 + (seed % 3 == 2)], acyclic=True)
    formula = sc.check(chain, automaton, VALUES, disabled=disabled, engine="exact").formula
    number = sc.check(chain, automaton, VALUES, disabled=disabled, engine="numeric").evaluate(digits=9)
    assert_encloses(number, by_parts(formula, {}), slack=1e-30)


def central_difference(result, values, name, digits=13):
    step = sympy.Rational(1, 10**4)
    ends = [result.evaluate(values | {name: sympy.Rational(values[name]) + k * step}, digits) for k in (-1, 1)]
    return (exact.mpf(ends[1].value) - exact.mpf(ends[0].value)) / (2 * exact.mpf(step.p) / step.q)


@pytest.mark.parametrize("name", ["A", "B"])
def test_derivative_by_a_watchdogs_bound(name):
    result = checked("heartbeat.ctmc", "watchdogs.dta")
    slope = result.diff(name).evaluate(WATCHDOGS, 7)
    assert slope.certified
    assert_close(slope, central_difference(result, WATCHDOGS, name), 6)


def test_derivatives_of_a_mean_and_mixed_ones():
    result = checked("heartbeat.ctmc", "watchdogs.dta")
    for inner in (result.mean("time"), result.diff("a")):
        assert_close(inner.diff("B").evaluate(WATCHDOGS, 6), central_difference(inner, WATCHDOGS, "B", 11), 5)


@pytest.mark.parametrize("seed", seeds(6))
def test_derivative_by_a_random_bound(seed):
    chain, automaton, disabled = measured(10_000 + seed, ["x", "y"])
    stretch = symbols("s")
    automaton = with_bounds(automaton, lambda clock, bound: bound * stretch if clock == "x" else bound)
    result, values = sc.check(chain, automaton, disabled=disabled), VALUES | {"s": "1.00037"}
    if stretch in result.parameters:
        assert_close(result.diff("s").evaluate(values, 6), central_difference(result, values, "s", 11), 5, floor=1e-7)


def test_derivative_by_the_bound_of_an_at_edge():
    """Two units are down for A and for B after each failure; how likely is a moment with both down before the end?"""
    chain = sc.CTMC([("s", "s", 1, "first"), ("s", "s", 2, "second"), ("s", "s", 1, "end")], "s")
    edges = ["uu -> du on @first reset x", "uu -> ud on @second reset y", "du -> dd on @second reset y"]
    edges += ["ud -> dd on @first reset x", "du -> du on @first", "ud -> ud on @second", "dd -> dd on !@end"]
    edges += ["du -> uu at x = A", "dd -> ud at x = A", "ud -> uu at y = B", "dd -> du at y = B", "dd -> yes on @end"]
    result, values = (
        sc.check(chain, sc.DTA(edges, "uu", accept="yes", clocks=["x", "y"], parameters=["A", "B"])),
        {"A": "0.7", "B": "1.13"},
    )
    assert_close(result.diff("A").evaluate(values, 7), central_difference(result, values, "A"), 6)


def test_what_has_no_certified_derivative_says_why():
    result = checked("heartbeat.ctmc", "watchdogs.dta")
    with pytest.raises(sc.NoAnswerError, match="kink"):
        result.diff("B").evaluate(WATCHDOGS | {"B": 1})
    with pytest.raises(sc.NoAnswerError, match="only a first derivative"):
        result.diff("A", "B").evaluate(WATCHDOGS)
    edges = ["q -> q on @left reset x", "q -> q on @right reset y", "q -> yes at x = A", "q -> no at y = B"]
    race = sc.check(
        example("heartbeat.ctmc"), sc.DTA(edges, "q", accept="yes", clocks=["x", "y"], parameters=["A", "B"])
    )
    with pytest.raises(sc.NoAnswerError, match="which of two clocks"):
        race.diff("B").evaluate(WATCHDOGS)


def test_solving_for_a_bound():
    result, rates = checked("heartbeat.ctmc", "watchdogs.dta"), {"a": 2, "b": 1, "d": 1, "A": 1}
    target = f"{float(result.evaluate(rates | {'B': '1.5'}, 12)):.12f}"
    assert_close(float(result.subs(rates).solve("B", target, (1, 2), digits=5)), 1.5, 4)


def test_a_jump_in_a_bound_is_no_crossing():
    """The third look comes at 3 D, which is in time or not."""
    edges = ["a -> b at x = D reset x", "b -> c at x = D reset x", "c -> yes at x = D"]
    result = sc.check(
        sc.CTMC([("s", "t", 1)], "s"), sc.DTA(edges, "a", accept="yes", clocks="x", parameters="D"), within=1
    )
    with pytest.raises(sc.NoAnswerError, match="jumps past"):
        result.solve("D", "0.1", ("0.1", "0.9"), digits=5)
