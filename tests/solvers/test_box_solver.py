"""The numeric solver for several clocks, against classical formulas, and its bound where it is given too little."""

import pytest
from support import assert_encloses, exact, example

import symcheck as sc
from symcheck.analysis.task import Task
from symcheck.numerics.wide import Wide
from symcheck.solvers.numeric import Numbers
from symcheck.solvers.several_clocks.approximation import Approximation
from symcheck.solvers.several_clocks.box_solver import BoxSolver
from symcheck.solvers.several_clocks.faces import Faces
from symcheck.solvers.several_clocks.kinks import Kinks
from symcheck.solvers.several_clocks.mesh import Mesh
from symcheck.solvers.several_clocks.operators import Space

STREAMS = sc.CTMC([("s", "s", "a", "left"), ("s", "s", "b", "right"), ("s", "s", "d", "finish")], "s")


def watchdogs(first, second):
    guard = f"x < {first} & y < {second}"
    edges = [f"q -> q on @left if {guard} reset x", f"q -> q on @right if {guard} reset y"]
    return sc.DTA([*edges, f"q -> yes on @finish if {guard}"], "q", accept="yes", clocks=["x", "y"])


def no_gap(rate, gap, time):
    """The chance that a Poisson stream is never silent for `gap` within `time`, by inclusion and exclusion."""
    total = exact.mpf(1)
    for count in range(1, int(time / gap) + 1):
        mean = rate * (time - count * gap)
        ways = mean ** (count - 1) / exact.factorial(count - 1) + mean**count / exact.factorial(count)
        total += (-exact.exp(-rate * gap)) ** count * ways
    return total


def both_alive_at_the_finish(a, b, d, first, second, power=0):
    """The streams are independent, and the finish comes at an exponential time. Past 8 nothing counts, for d = 9."""
    first, second = exact.mpf(first), exact.mpf(second)
    kinks = sorted({0, 8, *(gap * count for gap in (first, second) for count in range(1, int(8 / gap) + 1))})
    with exact.workdps(35):
        return exact.quad(
            lambda time: time**power * d * exact.exp(-d * time) * no_gap(a, first, time) * no_gap(b, second, time),
            kinks,
            method="gauss-legendre",
            maxdegree=4,
        )


@pytest.mark.parametrize(("first", "second"), [("1", "2"), ("0.83", "1.1973"), ("1.2345678901234567890123", "0.9")])
def test_two_watchdogs_on_independent_streams(first, second):
    value = sc.check(STREAMS, watchdogs(first, second), {"a": 2, "b": 3, "d": 9}, engine="numeric").evaluate(digits=25)
    assert_encloses(value, both_alive_at_the_finish(2, 3, 9, first, second), slack=1e-29)


def test_a_derivative_by_a_rate():
    result = sc.check(STREAMS, watchdogs("0.83", "1.1973"), engine="numeric").diff("d")
    chance, moment = (both_alive_at_the_finish(2, 3, 9, "0.83", "1.1973", power) for power in (0, 1))
    assert_encloses(result.evaluate({"a": 2, "b": 3, "d": 9}, 12), chance / 9 - moment, slack=1e-25)


@pytest.mark.parametrize(("rate", "digits"), [("0.5", 8), ("1e-9", 5)])
def test_two_watchdogs_race_a_deadline(rate, digits):
    edges = ["q -> q on @left reset x", "q -> q on @right reset y", "q -> no at x = 1.13", "q -> no at y = 1.709"]
    automaton = sc.DTA([*edges, "q -> yes at z = 2.1"], "q", accept="yes", clocks=["x", "y", "z"])
    value = sc.check(STREAMS, automaton, {"a": rate, "b": "1/4", "d": 0}, engine="numeric").evaluate(digits=digits)
    time = exact.mpf("2.1")
    first = no_gap(exact.mpf(rate), exact.mpf("1.13"), time)
    assert_encloses(value, first * no_gap(exact.mpf(1) / 4, exact.mpf("1.709"), time), slack=1e-24)


def test_a_box_with_too_many_states_for_a_table_of_exponentials():
    """The streams also step round a ring, which the automaton cannot see."""
    size, rates = 40, {"left": 2, "right": 3, "finish": 9}
    jumps = [(f"s{n}", f"s{(n + 1) % size}", rate, action) for n in range(size) for action, rate in rates.items()]
    value = sc.check(sc.CTMC(jumps, "s0"), watchdogs("0.83", "1.1973"), engine="numeric").evaluate(digits=8)
    assert_encloses(value, both_alive_at_the_finish(2, 3, 9, "0.83", "1.1973"), slack=1e-25)


def system_of(*problem):
    (prepared,) = Numbers(Task.of(*problem, "reject").plan)._systems.values()
    return prepared.system


@pytest.mark.parametrize(("degree", "oldest", "bits"), [(3, 99, 80), (20, 0, 80), (20, 4, 80), (20, 99, 20)])
def test_the_bound_holds_with_too_low_a_degree_too_few_cuts_or_too_few_bits(degree, oldest, bits):
    system = system_of(STREAMS, watchdogs("0.83", "1.1973"), {"a": 2, "b": 3, "d": 9})
    faces = Faces(system)
    mesh = Mesh(faces, Kinks(faces, oldest), faces.spacing_within(int(5 / faces.tick)), 1000)
    approximation = Approximation(Space(mesh, degree + 1, degree, Wide(bits, 20, 64)), counting=False)
    approximation.solve(2.0**-70, None)
    error = abs(
        exact.ldexp(*approximation.value(*faces.starts[0])) - both_alive_at_the_finish(2, 3, 9, "0.83", "1.1973")
    )
    assert 1e-20 < error < sum(approximation.residual()) * BoxSolver(system)._expected_passes


@pytest.mark.parametrize(("degree", "oldest"), [(3, 99), (6, 99), (12, 0), (12, 4)])
def test_the_bound_holds_for_three_clocks_with_too_low_a_degree_or_too_few_cuts(degree, oldest):
    edges = ["q -> q on @left reset x", "q -> q on @right reset y", "q -> no at x = 1", "q -> no at y = 1.5"]
    automaton = sc.DTA([*edges, "q -> yes at z = 3.2"], "q", accept="yes", clocks=["x", "y", "z"])
    system = system_of(STREAMS, automaton, {"a": 1, "b": "1/2", "d": 0})
    faces = Faces(system)
    assert all(map(faces.runs_out, faces.groups))
    mesh = Mesh(faces, Kinks(faces, oldest), faces.spacing_within(int(2 / faces.tick)), 10_000)
    approximation = Approximation(Space(mesh, degree + 3, degree, Wide(70, 20, 64)), counting=False)
    approximation.solve(2.0**-45, None)
    one, time = exact.mpf(1), exact.mpf("3.2")
    truth = no_gap(one, one, time) * no_gap(one / 2, 3 * one / 2, time)
    error = abs(exact.ldexp(*approximation.value(*faces.starts[0])) - truth)
    assert 1e-20 < error < sum(approximation.residual()) * BoxSolver(system)._expected_passes


def test_a_deadline_of_very_many_periods_is_refused_by_size():
    edges = ["q -> q on @left reset x", "q -> q on @right reset y", "q -> no at x = 1.13", "q -> no at y = 1.709"]
    automaton = sc.DTA([*edges, "q -> yes at z = 20"], "q", accept="yes", clocks=["x", "y", "z"])
    with pytest.raises(sc.NoAnswerError, match=r"too large .* shorten the longest bound"):
        sc.check(STREAMS, automaton, {"a": 50, "b": 30, "d": 0}, engine="numeric").evaluate(digits=12)


def test_the_cost_does_not_depend_on_how_a_bound_is_spelled():
    def seconds(bound):
        problem = example("heartbeat.ctmc"), watchdogs(1, bound), {"a": 2, "b": 1, "d": 1}
        return BoxSolver(system_of(*problem)).seconds(47)

    assert seconds("2.3710000001") < 2 * seconds("2.375")


def test_more_digits_than_the_solver_has_are_refused():
    with pytest.raises(sc.NoAnswerError, match="ask for fewer digits"):
        sc.check(STREAMS, watchdogs(1, 2), {"a": 2, "b": 3, "d": 9}, engine="numeric").evaluate(digits=400)
