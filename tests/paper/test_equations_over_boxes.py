"""With several clocks and any bounds, known solutions leave no residual in the generated equations."""

import random

import mpmath
import pytest
import random_models
import sympy
from support import assert_close, at, checked, example, seeds, symbols
from sympy import Rational, exp

import symcheck as sc
from symcheck.analysis.construction import product_of
from symcheck.analysis.task import Task
from symcheck.paper.boxes import listed_boxes
from symcheck.paper.volterra import VolterraSystem

POISSON = sc.CTMC([("s", "s", "a")], "s")
# The first jump starts y. Then x = A accepts, unless y = B or a second jump comes first.
RACE = ["q0 -> q1 if x < A reset y", "q1 -> yes at x = A", "q1 -> no at y = B"]


def automaton(edges, parameters=("A", "B"), **options):
    return sc.DTA(edges, "q0", accept="yes", clocks=["x", "y"], parameters=list(parameters), **options)


def by_quadrature(system, integrals, solution, point):
    """Their sum, in panels between the multiples of 1/8, where all kinks are."""
    total = 0
    for integral in integrals:
        variable, _, high = integral.limits[0]
        function = sympy.lambdify(variable, system.substitute(integral.function, solution).subs(point), "math")
        cuts = [n / 8 for n in range(int(8 * high.subs(point)) + 1)]
        total += mpmath.quad(function, cuts, method="gauss-legendre", maxdegree=2)
    return total


def test_symbolic_bounds_need_no_order():
    """With u and v left of the two windows, the second jump comes before u, and the third before v."""
    spec = automaton(["q0 -> q1 reset y", "q1 -> q2 if x < A", "q2 -> yes if y < B"])
    system, (a, first, second) = sc.construct(POISSON, spec).volterra, symbols("a A B")
    x, y = sympy.symbols("x y", nonnegative=True)
    both = sympy.Min(first - x, second - y)
    laws = {"q1": 1 - exp(-a * both) - a * both * exp(-a * (second - y)), "q2": 1 - exp(-a * (second - y)), "yes": 1}
    later = [equation for equation in system.equations if equation.vertex.location != "q0"]
    solution = {equation.unknown: sympy.S(laws[equation.vertex.location]) for equation in later}
    assert any(len(equation.vertex.blocks) == 2 for equation in later)
    for bounds in ((1, 2), (2, 1)):
        point = {a: 3, first: bounds[0], second: bounds[1], x: Rational(1, 2), y: Rational(1, 4)}
        for equation in (equation for equation in later if not equation.vertex.accepting):
            value = system.substitute(equation.unknown - equation.delay_term, solution).subs(point)
            assert abs(value - by_quadrature(system, equation.integrals, solution, point)) < 1e-9


def test_racing_at_edges_in_both_systems():
    steps, (a, first, second) = sc.construct(POISSON, automaton(RACE)), symbols("a A B")
    x, y = sympy.symbols("x y", nonnegative=True)
    (racing,) = (equation for equation in steps.volterra.equations if equation.vertex.location == "q1")
    (won,) = (equation.unknown for equation in steps.volterra.equations if equation.vertex.accepting)
    right = racing.equation.rhs.subs({won: 1, first: 2, second: 1, y: Rational(1, 4)})
    assert (right.subs(x, Rational(3, 2)), right.subs(x, 1)) == (exp(-a / 2), 0)

    pde = steps.pde
    named = {vertex.location: unknown for vertex, unknown in zip(pde.vertices, pde.unknowns, strict=True)}
    conditions = {condition.lhs: condition.rhs for condition in pde.boundary_conditions}
    assert conditions[named["q1"].subs(x, first)] == named["yes"]
    assert conditions[named["q1"].subs(y, second)] == 0
    flow = pde.equations[pde.unknowns.index(named["q1"])]
    assert (flow.lhs - flow.rhs).subs(named["q1"], exp(-a * (first - x))).doit() == 0


@pytest.mark.parametrize("second", ["1", "0.371"])
def test_at_edges_over_regions_and_over_boxes(second):
    """The one jump comes in the last B of A = 2."""
    system = sc.construct(POISSON, automaton(RACE), {"A": 2, "B": second}).volterra
    a = symbols("a")
    assert (
        sympy.expand(system.substitute(system.probability, system.iterate(2)) - a * Rational(second) * exp(-2 * a)) == 0
    )


def test_at_edges_are_listed_and_drawn_with_their_resets():
    spec = automaton(["q0 -> q1 if x < 1 reset y", "q1 -> q2 at x = 1 reset x", "q2 -> yes if x < 1 & y < 1"], ())
    steps = sc.construct(POISSON, spec)
    graph = steps.region_graph
    delays = {
        (graph.vertices[source].location, graph.vertices[target].location, tuple(map(str, resets)))
        for source, (target, resets) in graph.delays.items()
    }
    assert delays == {("q1", "q2", ("x",))}
    assert "reset x" in sc.draw(graph, format="dot")
    # The jump at t < 1 leaves the time t for the second, after none until 1.
    value = steps.volterra.substitute(steps.volterra.probability, steps.volterra.iterate(2))
    assert_close(at(value, {"a": 1}), mpmath.exp(-2), 14)


@pytest.mark.parametrize("seed", seeds(3))
def test_iterates_over_boxes_are_those_over_regions_and_obey_the_equations(seed):
    chain, spec, disabled = random_models.problem(seed, ["x", "y"])
    steps = sc.construct(chain, spec, random_models.VALUES, disabled=disabled)
    boxes = listed_boxes(product_of(steps), Task.of(chain, spec, random_models.VALUES, disabled).bindings)
    ours, theirs = VolterraSystem(boxes, 30), steps.volterra
    before, after = ours.iterate(2), ours.iterate(3)
    assert_close(
        at(ours.substitute(ours.probability, after), {}),
        at(theirs.substitute(theirs.probability, theirs.iterate(3)), {}),
        40,
        1e-50,
    )
    rng = random.Random(seed)
    for equation in rng.sample([e for e in ours.equations if e.vertex.blocks], 2):
        point = {clock: low + Rational(rng.randint(1, 7), 8) for clock, low, _ in equation.vertex.intervals}
        # A delay is no jump, so it leads to the same iterate.
        value = after[equation.unknown] - ours.substitute(equation.delay_term, after)
        assert abs(value.subs(point) - by_quadrature(ours, equation.integrals, before, point)) < 1e-7


@pytest.mark.parametrize("values", [{}, {"D": "0.371", "T": 10}])
def test_a_derivation_leaves_the_regions_out(values):
    text = sc.derive(checked("duplex.ctmc", "repair_window.dta", values, within="T", budget=0), format="markdown")
    assert "$v_{2}$" in text
    assert "$v_{3}$" not in text
    assert "Volterra system" in text
    assert r"\min" in text


def test_an_order_that_the_equations_need_is_named():
    spec = automaton(["q0 -> q0 reset y", "q0 -> yes at x = A", "q0 -> no at y = B"])
    with pytest.raises(sc.NoAnswerError, match="--assume"):
        _ = sc.construct(example("flipflop.ctmc"), spec).volterra
    # A derivation needs no order here, since x is a mere deadline.
    assert "only sets deadlines" in sc.derive(sc.check(POISSON, spec, budget=1), format="markdown")
