"""Closed forms put back into the generated equations leave no residual."""

import pytest
import sympy
from support import assert_close, assert_same, at, checked, example, symbols
from sympy import exp

import symcheck as sc


def assert_solves_volterra(system, solution, values):
    for equation in system.equations:
        sides = (system.substitute(side, solution) for side in equation.equation.args)
        left, right = (side.xreplace({symbols(name): value for name, value in values.items()}) for side in sides)
        integrals = {i: sympy.integrate(sympy.expand(i.function), i.limits[0]) for i in right.atoms(sympy.Integral)}
        assert sympy.expand(left - right.xreplace(integrals)) == 0, equation.vertex


def test_two_clock_closed_forms_solve_the_volterra_system():
    system = sc.construct(example("steps3.ctmc"), example("overlapping_windows.dta")).volterra
    solution = system.iterate(3)
    assert any(len(equation.vertex.blocks) == 2 for equation in system.equations)
    assert_solves_volterra(system, solution, {"a": 1, "b": 3, "c": 7})
    assert_same(system.substitute(system.probability, solution), checked("steps3.ctmc", "overlapping_windows.dta").expr)
    with pytest.raises(AssertionError):
        assert_solves_volterra(system, system.iterate(2), {"a": 1, "b": 3, "c": 7})


def test_a_cyclic_closed_form_solves_the_volterra_system():
    lam, mu, deadline = symbols("lambda mu D")
    system = sc.construct(example("duplex.ctmc"), example("repair_window.dta")).volterra
    answer = checked("duplex.ctmc", "repair_window.dta").expr
    solution = {}
    for equation in system.equations:
        vertex = equation.vertex
        in_time = mu / (lam + mu) * (1 - exp((lam + mu) * (sum(vertex.clocks) - deadline)))
        solution[equation.unknown] = {"ok": answer, "fixing": in_time * answer, "yes": sympy.S.One}[vertex.location]
    values = {"lambda": "1/4", "mu": 3, "nu": "1/2", "c": "9/10", "D": "1/2", "x": "1/7"}
    point = {symbols(name): sympy.Rational(value) for name, value in values.items() if name != "x"}
    for equation in system.equations:
        left, right = (system.substitute(side, solution).subs(point).doit() for side in equation.equation.args)
        assert_close(at(left, values), at(right, values), 40)


def test_iterates_rise_to_the_least_solution():
    values = {"a": "1/2", "b": "1/3"}
    system = sc.construct(example("trap.ctmc"), example("late.dta"), values).volterra
    iterates = [at(system.substitute(system.probability, system.iterate(n)), {}) for n in range(0, 25, 4)]
    assert iterates[0] == 0
    assert iterates == sorted(set(iterates))
    assert 0 < 0.10426436607026707 - iterates[-1] < 1e-12


def test_a_closed_form_solves_the_pde():
    """Two stages in a row before x = 2 and within the time y: the hypoexponential law at min(y, 2 - x)."""
    automaton = sc.parse("clocks x\ninitial q\naccept yes\nq -> r if x < 2\nr -> yes if x < 2")
    construction = sc.construct(sc.parse("parameters a, b\ninitial u\nu -> v : a\nv -> w : b"), automaton)
    system, (a, b), (x,) = construction.pde, symbols("a b"), construction.region_graph.clocks
    y = system.time
    for horizon, conditions in ((y, system.initial_conditions), (2 - x, system.boundary_conditions)):
        laws = {
            "q": 1 - (b * exp(-a * horizon) - a * exp(-b * horizon)) / (b - a),
            "r": 1 - exp(-b * horizon),
            "yes": 1,
        }
        assert len(conditions) == 2
        for equation in (*system.equations, *conditions):
            residual = equation.lhs - equation.rhs
            for unknown, vertex in zip(system.unknowns, construction.region_graph.vertices, strict=True):
                residual = residual.replace(unknown.func, sympy.Lambda(unknown.args, laws[vertex.location]))
            assert sympy.simplify(residual.doit()) == 0


def test_made_up_names_avoid_the_users():
    chain = sc.CTMC([("s", "t", "tau + P_0 + y + h + U + pi")], "s")
    construction = sc.construct(chain, sc.DTA(["q -> yes if x < 1"], "q", accept="yes", clocks="x"))
    made_up = {construction.volterra.time, construction.pde.time, *construction.linear_system.unknowns}
    made_up |= {name for name, _ in construction.linear_system.definitions}
    assert not {symbol.name for symbol in made_up} & {symbol.name for symbol in chain.parameters}
    assert construction.volterra.equations[0].unknown.func.__name__ == "Q_0"


def test_refusals():
    two_clocks = sc.construct(example("heartbeat.ctmc"), example("watchdogs2.dta"))
    with pytest.raises(sc.InputError, match="several live clocks"):
        _ = two_clocks.linear_system
    with pytest.raises(sc.InputError, match="Muller"):
        _ = sc.construct(example("muller.ctmc"), example("muller.dta")).pde
