"""The examples of Chen, Han, Katoen and Mereacre, with the values that the paper prints."""

import pytest
import sympy
from support import assert_close, assert_same, at, checked, example, symbols
from sympy import Matrix, Rational, exp

import symcheck as sc

r0, r1, r2 = symbols("r0 r1 r2")
POINT = {"r0": 1, "r1": 2, "r2": 3, "r3": 4}
RUNNING = "0.062924289391092550105001604438892541629651366"


@pytest.fixture(scope="module")
def running():
    return sc.construct(example("running.ctmc"), example("running.dta"))


def test_product(running):
    product = running.product
    assert set(product.locations) == {("s0", "q0"), ("s1", "q0"), ("s2", "q0"), ("s3", "q0"), ("s2", "q1")}
    assert product.accepting == {("s2", "q1")}
    assert product.exit_rates["s1", "q0"] == r1
    shares = {("s0", "q0"): Rational(1, 2), ("s2", "q0"): Rational(1, 5), ("s3", "q0"): Rational(3, 10)}
    leaving = [edge for edge in product.edges if edge.source == ("s1", "q0")]
    assert [(dict(edge.targets), edge.resets) for edge in leaving] == [(shares, ()), (shares, ("x",))]


def test_region_graph_and_partition(running):
    assert [[vertex.name for vertex in part.vertices] for part in running.subgraphs] == [
        ["v0", "v2", "v4"],
        ["v1", "v3", "v5", "v7"],
        ["v6", "v8"],
    ]
    assert str(running.region_graph.vertices[3]) == "v3 = (s1, q0, 1 <= x < 2)"
    assert [part.duration for part in running.subgraphs] == [1, 1, sympy.oo]
    assert running.region_graph.to_networkx().number_of_edges() == 8 + 5


def test_waiting_sets_the_exit_rate_of_v4_to_zero(running):
    waiting = sc.construct(example("running.ctmc"), example("running.dta"), disabled="wait")
    assert (running.region_graph.vertices[4].exit_rate, waiting.region_graph.vertices[4].exit_rate) == (r2, 0)


def test_printed_matrices(running):
    first, second, last = running.subgraphs
    x = first.time
    a, b, c = (rate * exp(-rate * x) for rate in (r0, r1, r2))
    assert first.delay_probability == sympy.diag(exp(-r0 * x), exp(-r1 * x), exp(-r2 * x))
    assert first.jump_density == Matrix([[0, a, 0], [b / 2, 0, b / 5], [0, 0, 0]])
    assert first.delay_incidence == Matrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]])
    assert second.jump_density == Matrix([[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, c], [0, 0, 0, 0]])
    assert second.reset_density == Matrix([[0, a, 0], [b / 2, 0, b / 5], [0, 0, 0], [0, 0, 0]])
    assert second.delay_incidence == Matrix([[0, 0], [0, 0], [1, 0], [0, 1]])
    augmented = sympy.zeros(7)
    augmented[0, 5], augmented[1, 4], augmented[1, 6], augmented[2, 3] = a, b / 2, b / 5, c
    assert second.augmented_density == augmented
    assert last.jump_density == Matrix([[0, c], [0, 0]])
    assert last.embedded[:, :2] == Matrix([[0, 1], [0, 0]])


def test_transient_matrices_solve_the_forward_equation(running):
    for part in running.subgraphs:
        transient, generator = part.transient, part.augmented_generator
        assert transient.subs(part.time, 0).applyfunc(sympy.simplify) == sympy.eye(generator.rows)
        for entry in transient.diff(part.time) - transient * generator:
            assert abs(at(entry + 1, POINT | {"x": "7/10"}) - 1) < 1e-50
        assert part.augmented_chain.generator()[:-1, :-1] == generator


def test_linear_system_has_the_probability_as_its_solution(running):
    point = {symbols(name): value for name, value in POINT.items()}
    linear, constant = (matrix.subs(point).evalf(50) for matrix in running.linear_system.matrices())
    assert running.linear_system.probability == running.linear_system.unknowns[0]
    assert_close(str((sympy.eye(9) - linear).LUsolve(constant)[0]), RUNNING, 40)


def test_running_formula_is_short():
    formula = checked("running.ctmc", "running.dta").formula
    assert sum(map(sympy.count_ops, [formula.body, *(meaning for _, meaning in formula.definitions)])) <= 150
    assert formula.expr.free_symbols == {r0, r1, r2}
    assert not formula.expr.has(sympy.I)


def test_pdp_example():
    x = sympy.Symbol("x")
    first = sc.PDPLocation(x < 2, None, 5, [sc.PDPJump("z1", "1/3"), sc.PDPJump("z2", "2/3")], [sc.PDPJump("z1")])
    process = sc.PDP([x], {"z0": first, "z1": sc.PDPLocation(), "z2": sc.PDPLocation()})
    assert process.boundary_time("z0", {x: 0}) == 2
    assert process.jump_probability("z0", {x: 0}, "z1") == Rational(1, 3) + 2 * exp(-10) / 3
    assert_same(process.jump_probability("z0", {}, "z2"), 2 * (1 - exp(5 * x - 10)) / 3)


def test_pdp_with_a_flow_and_a_rate_that_vary():
    x = sympy.Symbol("x", positive=True)
    growing = sc.PDPLocation(x < 3, {x: x * exp(sc.PDP.time)}, x, [sc.PDPJump("early")], [sc.PDPJump("full")])
    process = sc.PDP([x], {"growing": growing, "early": sc.PDPLocation(), "full": sc.PDPLocation()})
    assert process.boundary_time("growing", {x: 1}) == sympy.log(3)
    assert_same(process.jump_probability("growing", {x: 1}, "full"), exp(-2))
    with pytest.raises(sc.InputError, match="sum to 1/2"):
        sc.PDPLocation(exit_rate=1, jumps=[sc.PDPJump("early", 0.5)])


def test_region_graph_as_a_pdp(running):
    assert_same(running.pdp.jump_probability("v2", {"x": 0}, "v4"), (1 - exp(-r1)) / 5)
    assert_same(running.pdp.jump_probability("v2", {"x": "1/2"}, "v3"), exp(-r1 / 2))
    assert running.pdp.jump_probability("v6", {"x": 5}, "v8") == 1


def test_two_clock_integral_equation():
    system = sc.construct(example("flipflop.ctmc"), example("two_clock_paper.dta"), keep_clocks=True).volterra
    equation = system.equations[1]
    x1, x2 = sympy.symbols("x1 x2", nonnegative=True)
    assert equation.vertex.region == "x2 >= 1"
    assert system.equations[0].boundary_time in (1 - x1, 1 - x2)
    assert equation.kernels == (r0 * exp(-r0 * system.time),)
    assert system.substitute(system.probability, system.iterate(1)) == exp(-r0)


def test_muller_example():
    assert checked("muller.ctmc", "muller.dta", disabled="wait").expr == 1 - exp(-r0)
    assert checked("muller.ctmc", "muller.dta").expr == 0
    graph = sc.construct(example("muller.ctmc"), example("muller.dta"), disabled="wait").unpruned_region_graph
    assert {vertex.location for vertex in graph.vertices if vertex.accepting} == {"q1", "q2"}


def test_robot_as_drawn_is_not_deterministic():
    with pytest.raises(sc.InputError, match=r"z04 -> .*'q0 -> q0 on !g' \(line 5\) and 'q0 -> q2 on b .*line 7"):
        checked("robot.ctmc", "robot_as_drawn.dta")


def test_time_bounded_approximation_rises_to_the_probability():
    values = [checked("running.ctmc", "running.dta", within=t).evaluate(POINT, 8).value for t in (1, 2, 4, 16)]
    assert values[0] == 0
    assert values == sorted(values)
    assert 0 < float(RUNNING) - values[-1] < 1e-6
