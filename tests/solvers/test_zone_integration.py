"""Closed forms with several clocks, against integrals that are written down by hand."""

import math

import mpmath
import pytest
import sympy
from support import assert_close, assert_same, at, example, formula_length, symbols
from sympy import exp

import symcheck as sc
from symcheck.algebra.workspace import Workspace
from symcheck.analysis.task import Task
from symcheck.equations.assembly import acceptance_system
from symcheck.equations.lumping import lumped
from symcheck.models.bindings import Bindings
from symcheck.product.exploration import coarsest_graph
from symcheck.product.order import OpenOrder, Order
from symcheck.product.zones import Bound, Zones
from symcheck.solvers.several_clocks.integration import integrated

WINDOWS = ["q0 -> q1 reset y", "q1 -> q2 if x < A", "q2 -> yes if y < B"]
RATES = {"a": 1, "b": 2, "c": 3}
POISSON = sc.CTMC([("s", "s", "a")], "s")


def automaton(edges, parameters=("A", "B"), **options):
    return sc.DTA(edges, "q0", accept="yes", clocks=["x", "y"], parameters=list(parameters), **options)


def windows(values=None, **options):
    return sc.check(example("steps3.ctmc"), automaton(WINDOWS, **options), values)


def windows_by_quadrature(first, second):
    """Over the second of three stays, which has the rate 2 and counts towards both windows."""

    def density(stay):
        return 2 * mpmath.exp(-2 * stay) * mpmath.expm1(stay - first) * mpmath.expm1(3 * (stay - second))

    return mpmath.quad(density, [0, min(first, second)])


def by_zones(chain, spec, values=None):
    """By this solver, even where a clock is a mere deadline."""
    task = Task.of(chain, spec, values, "reject")
    system = acceptance_system(coarsest_graph(task.question.product(task.bindings), task.bindings), task.bindings)
    workspace = Workspace(task.bindings.free)
    assert system.live_clocks > 1
    (value,) = integrated(lumped(system, workspace.field), system.origin, workspace)
    return workspace.expanded(value)


@pytest.mark.parametrize(("assume", "first", "second"), [("A < B", 0.371, 2.5), ("B < A", 2.5, 0.371)])
def test_the_assumption_picks_the_piece(assume, first, second):
    result, bounds = windows(assume=assume), {"A": first, "B": second}
    assert_close(at(result.expr, RATES | bounds), windows_by_quadrature(first, second), 12)
    assert assume in map(str, result.formula.conditions)
    assert_close(at(windows(bounds).expr, RATES), windows_by_quadrature(first, second), 12)


def test_an_open_order_is_named():
    result = windows()
    assert result.formula is None
    assert '--assume "A < B"' in result.reason or '--assume "B < A"' in result.reason


def test_the_length_does_not_depend_on_how_bounds_are_spelled():
    lengths = {
        formula_length(windows({"A": "10.007", "B": second}).formula) for second in ("0.375", "0.371", "0.3710001")
    }
    assert max(lengths) - min(lengths) <= 2


@pytest.mark.parametrize("orders", [{"A": 1}, {"B": 2}, {"A": 1, "B": 1}, {"B": 1, "b": 1}])
def test_derivatives_by_bounds(orders):
    bounds, symbolic = {"A": "2.5", "B": "0.371"}, windows(assume="B < A")
    expected, results = symbolic.expr, [symbolic, windows(bounds)]
    for name, order in orders.items():
        expected, results = expected.diff(symbols(name), order), [result.diff(name, order) for result in results]
    for result in results:
        assert_close(at(result.expr, RATES | bounds), at(expected, RATES | bounds), 40)


def test_a_bound_that_grows_for_ever():
    assert_close(
        at(windows(assume="B < A").limit("A", sympy.oo), RATES | {"B": 1}), 1 - 3 * math.exp(-2) + 2 * math.exp(-3), 13
    )


def test_a_cycle_that_time_cuts_off():
    """Jumps come more than A apart until time B: with n of them, in a volume of (B - n A)^n / n!."""
    spec = automaton(["q0 -> q0 if x > A reset x", "q0 -> yes at y = B"], assume=["3*A < B", "B < 4*A"])
    a, gap, end = symbols("a A B")
    assert_same(
        by_zones(POISSON, spec), exp(-a * end) * sum((a * (end - n * gap)) ** n / math.factorial(n) for n in range(4))
    )


def test_a_cycle_through_known_clocks_is_solved():
    """A miss of the second window starts everything again, so the answer is a ratio."""
    chain = sc.CTMC([("s", "t", "a"), ("t", "u", "b"), ("u", "s", "c")], "s")
    again = automaton([*WINDOWS, "q2 -> q0 if y > B reset x, y"], assume="B < A")
    won, in_first_window = windows_by_quadrature(2.5, 0.371), (1 - math.exp(-2.5)) ** 2
    value = at(sc.check(chain, again).expr, RATES | {"A": 2.5, "B": 0.371})
    assert_close(value, won / (1 - (in_first_window - won)), 12)


@pytest.mark.parametrize("late", [False, True])
def test_a_cycle_does_no_harm_where_the_outcome_is_decided(late):
    """Jumps restart z again and again, but the time of the one that starts y decides which clock ends first."""
    by_x, by_y = ("yes", "no") if late else ("no", "yes")
    edges = [
        "p -> q0 reset x",
        "q0 -> q1 if x < 3 reset y, z",
        "q1 -> q1 if z < 1 reset z",
        "q1 -> q1 if z > 1 reset z",
    ]
    edges += [f"q1 -> {by_x} at x = 3", f"q1 -> {by_y} at y = 2"]
    result, a = sc.check(POISSON, sc.DTA(edges, "p", accept="yes", clocks=["x", "y", "z"])), symbols("a")
    expected = exp(-a) - exp(-3 * a) if late else 1 - exp(-a)
    assert_same(result.expr, expected)
    assert_same(result.diff("a").expr, expected.diff(a))


def test_an_endless_cycle_is_named():
    edges = [
        "q0 -> q1 reset y",
        "q1 -> q1 on @left if x < A & y < B reset x",
        "q1 -> q1 on @right if x < A & y < B reset y",
    ]
    result = sc.check(
        example("heartbeat.ctmc"),
        automaton([*edges, "q1 -> yes on @finish if x < A & y < B"]),
        {"A": "0.371", "B": 1000},
    )
    assert result.formula is None
    assert "cycle" in result.reason


def test_only_orders_that_matter_are_asked_for():
    """0 < s < 2 and s < A and s < B and s < 1, where 1 is known to be the least."""
    first, second = symbols("A B")
    box = Zones([sympy.Integer(2)], Order(Bindings({}), [first - 1, second - 1]))
    assert box.cut(box.whole, [Bound(1, 0, first), Bound(1, 0, second), Bound(1, 0, sympy.S.One)]) == ((0, 0), (1, 0))
    assert box.cut(box.whole, [Bound(1, 0, first), Bound(0, 1, -first)]) is None
    with pytest.raises(OpenOrder):
        box.cut(box.whole, [Bound(1, 0, first)])


def test_a_singular_formula_is_not_differentiated():
    """The bound is also a rate, which equals the next one here."""
    chain = sc.CTMC([("s", "t", "A"), ("t", "u", 2), ("u", "v", 3)], "s")
    assert "singular" in sc.check(chain, automaton(WINDOWS), {"A": 2, "B": 1}).diff("A").reason
