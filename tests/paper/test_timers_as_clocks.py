"""Whatever shows or uses a chain's construction takes its timers into account."""

import pytest
import sympy
from support import assert_close, assert_same, at, checked, example, symbols
from sympy import exp

import symcheck as sc

a, b, delta, lam, tau = symbols("a b delta lambda tau")
FAILS_FIRST = sc.DTA(["q -> q on up'", "q -> yes on !up' & !@restart"], "q", accept="yes")
# Both stages must be over before the restart.
HYPOEXPONENTIAL = 1 - (a * exp(-b * delta) - b * exp(-a * delta)) / (a - b)


@pytest.fixture(scope="module")
def steps():
    return sc.construct(example("rejuvenation.ctmc"), FAILS_FIRST)


def test_the_linear_system_has_the_timer(steps):
    system = steps.linear_system
    linear, constant = system.matrices()
    solution = (sympy.eye(linear.rows) - linear).solve(constant)
    assert_same(system.probability.xreplace(dict(zip(system.unknowns, solution, strict=True))), HYPOEXPONENTIAL)
    assert steps.subgraphs[0].duration == delta


def test_the_volterra_system_has_the_timer(steps):
    system = steps.volterra
    assert_same(system.substitute(system.probability, system.iterate(2)), HYPOEXPONENTIAL)


def test_the_product_lists_timed_transitions_under_the_written_locations():
    counted = sc.DTA(
        ["q -> q on !@count", "q -> r on @count", "r -> r on !@count", "r -> yes on @count"], "q", accept="yes"
    )
    product = sc.construct(example("dead_time.ctmc"), counted).product
    assert product.initial == {("live", "q"): 1}
    assert {(e.source, " ".join(map(str, e.guard)), e.resets, e.targets) for e in product.edges} == {
        (("live", "q"), "", ("wake",), ((("deaf", "r"), 1),)),
        (("deaf", "r"), "", ("wake",), ((("deaf", "r"), 1),)),
        (("deaf", "r"), "wake = tau", (), ((("live", "r"), 1),)),
        (("live", "r"), "", ("wake",), ((("deaf", "yes"), 1),)),
    }


def test_boxes_state_the_equations_of_two_timers():
    timers = [("s", "u", "A", "x"), ("t", "u", "A", "x"), ("t", "v", "B")]
    chain = sc.CTMC([("s", "t", 1)], "s", {"v": "v"}, timers=timers)
    spec = sc.DTA(["q -> q on !v'", "q -> yes on v'"], "q", accept="yes")
    system = sc.construct(chain, spec, assume="B < A").volterra
    reached = system.substitute(system.probability, system.iterate(1))
    assert_close(at(reached, {"A": 3, "B": 1}), at(1 - exp(-2), {}), 40)  # the jump must come by A - B


def test_initial_states_that_meet_at_once_add_up():
    chain = sc.CTMC([("s", "t", 1)], {"r": "1/3", "s": "2/3"}, {"t": "t"}, timers=[("r", "s", 0)])
    graph = sc.construct(chain, sc.DTA(["q -> q on !t'", "q -> yes on t'"], "q", accept="yes")).region_graph
    assert {graph.vertices[vertex].state: weight for vertex, weight in graph.initial.items()} == {"s": 1}


def test_a_witness_names_the_timed_jump():
    found = sc.qualitative(example("rejuvenation.ctmc"), FAILS_FIRST)
    assert found.verdict == "between"
    assert str(found.to_failure[0]) == (
        "(robust, q, 0 <= restart < delta): time passes, and a timer causes the jump robust -> resting @restart, "
        "and no edge allows that jump"
    )


def test_transient_distributions_are_right_continuous():
    chain, surviving = example("proof_test.ctmc"), exp(-lam * tau / 2)
    assert sc.transient(chain, "tau") == {"two": 1, "one": 0, "none": 0}
    halfway = sc.transient(chain, "5*tau/2")
    assert_same(halfway["two"], surviving**2)
    assert_same(halfway["none"], (1 - surviving) ** 2)


def test_a_transient_distribution_keeps_the_callers_symbol():
    time, chain = sympy.Symbol("time"), sc.CTMC([("s", "t", 1)], "s", timers=[("s", "u", 2)])
    assert sc.transient(chain, time, assume="time < 2") == {"s": exp(-time), "t": 1 - exp(-time), "u": 0}


def test_the_steady_state_of_a_counter():
    assert sc.steady_state(example("counter.ctmc")) == {
        "live": 1 / (1 + lam * tau),
        "deaf": lam * tau / (1 + lam * tau),
    }


def test_the_steady_state_of_racing_timers():
    chain = sc.CTMC([("t", "s", 1), ("u", "s", 1)], "s", timers=[("s", "t", "a"), ("s", "u", "b")])
    assert sc.steady_state(chain, assume="b < a") == {"s": b / (1 + b), "t": 0, "u": 1 / (1 + b)}


def test_a_long_run_share_is_in_lowest_terms():
    assert checked("dead_time.ctmc", 'S=? [ "live" ]').expr == exp(-lam * tau)


def test_operators_start_timers_anew_and_do_not_nest():
    soon = 'P>0.5 [ F<=1 "down" ]'  # from `one` it is 1 - 1/e, and from `two` the square of that
    with pytest.raises(sc.InputError, match="a nested P, S or R is not supported on a chain with timers"):
        checked("proof_test.ctmc", f"S=? [ {soon} ]")
    count = checked("proof_test.ctmc", f"filter(count, {soon})", {"lambda": 1})
    assert count.evaluate({"tau": 2}).value == 2
    assert count.formula is None
    assert "needs values for its parameters: tau" in count.reason


@pytest.mark.parametrize(
    "query", ['P=? [ G>0 "t" ]', 'P=? [ F<=0 "t" ]', 'P=? [ F ("s" & F<=0 "t") ]', 'R{"t"}=? [ I=0 ]']
)
def test_a_bound_of_zero_does_not_overlook_a_delay_of_zero(query):
    result = sc.check(sc.CTMC([], "s", timers=[("s", "t", "tau")]), query)
    assert result.evaluate({"tau": 1}).value == 0
    with pytest.raises(sc.InputError, match="a time bound of 0 is not supported together with a timer's delay of 0"):
        result.evaluate({"tau": 0})


def test_a_series_where_the_delay_would_stop_time():
    periodic = sc.parse("parameters a, tau\ninitial up\nup -> down : a\nup -> up after tau @t\ndown -> up after tau @t")
    result = sc.check(periodic, 'S=? [ "down" ]')  # 1 - (1 - exp(-a tau))/(a tau)
    assert result.series("tau", 0, 3).removeO() == a * tau / 2 - (a * tau) ** 2 / 6
    assert result.limit("tau", 0) == 0


def test_a_sweep_notes_a_delay_that_stops_time():
    first, second = sc.sweep(checked("proof_test.ctmc", 'S=? [ "two" ]', {"lambda": 1}), {"tau": [0, 1]}).rows
    assert "time cannot pass" in first.problem
    assert_close(second.value, at((1 - exp(-2)) / 2, {}), 14)
