"""What automata mean: letters, bounds, acceptance and `at` edges, on cases small enough to do by hand."""

import pytest
import sympy
from support import assert_close, assert_same, checked, exact, example, symbols
from sympy import exp

import symcheck as sc

a, b, L, D = symbols("a b L D")
ONE_JUMP = sc.CTMC([("s", "t", "a", "go")], "s", {"first": ["s"], "last": ["t"]})
TWO_JUMPS = sc.CTMC([("s", "t", "a"), ("t", "u", "b")], "s", {"first": ["s"], "middle": ["t"], "last": ["u"]})


def automaton(*edges, **options):
    options = (
        {"clocks": "x", "parameters": ["L", "D"]}
        | ({} if {"muller", "buchi"} & options.keys() else {"accept": "yes"})
        | options
    )
    return sc.DTA(edges, "q", **options)


@pytest.mark.parametrize(
    ("letter", "want"),
    [("first", 1), ("first'", 0), ("last'", 1), ("@go", 1), ("!@go", 0), ("first & !(last' | false)", 0), ("true", 1)],
)
def test_letters(letter, want):
    assert sc.check(ONE_JUMP, automaton(f"q -> yes on {letter}")).expr == want


def test_a_label_that_is_never_read_is_warned_of():
    with pytest.warns(sc.SymcheckWarning, match="write last'"):
        assert sc.check(ONE_JUMP, automaton("q -> yes on last")).expr == 0


def test_self_loops_are_jumps_and_parallel_transitions_add_up():
    chain = sc.CTMC([("s", "s", "a"), ("s", "s", "b")], "s")
    assert sc.check(chain, automaton("q -> yes if x < 1")).expr == 1 - exp(-a - b)


def test_both_readings_of_disabled_jumps():
    late = automaton("q -> yes if x > D")
    assert sc.check(ONE_JUMP, late).expr == exp(-a * D)
    assert sc.check(ONE_JUMP, late, disabled="wait").expr == 1


def test_an_accepting_start_and_edges_out_of_acceptance():
    assert sc.check(ONE_JUMP, sc.DTA(["q -> r", "q -> s"], "q", accept="q")).expr == 1


def test_touching_guards_and_unreachable_overlaps_are_deterministic():
    assert sc.check(ONE_JUMP, automaton("q -> yes if x <= 1", "q -> no if x >= 1")).expr == 1 - exp(-a)
    assert sc.check(TWO_JUMPS, automaton("q -> yes on first", "q -> no on middle", "q -> other on middle")).expr == 1
    with pytest.raises(sc.InputError, match="not deterministic: the jump s -> t @go"):
        sc.check(ONE_JUMP, automaton("q -> yes if x < 2", "q -> no if x > 1"))


def test_the_order_of_bounds():
    band = "q -> yes if L < x < D"
    with pytest.raises(sc.InputError, match=r"order of the time bounds (L and D|D and L) is open"):
        sc.check(ONE_JUMP, automaton(band))
    assert sc.check(ONE_JUMP, automaton(band), {"L": 2, "D": 1}).expr == 0
    assert_same(sc.check(ONE_JUMP, automaton(band, assume=["L < 1", "2 < D"])).expr, exp(-a * L) - exp(-a * D))
    assert_same(sc.check(ONE_JUMP, automaton("q -> yes if L < x < 2*L + D")).expr, exp(-a * L) - exp(-a * (2 * L + D)))
    with pytest.raises(sc.InputError, match="assumption L < D does not hold at L = 1, D = 1"):
        sc.check(ONE_JUMP, automaton(band, assume=L < D), {"L": 1, "D": 1})
    with pytest.raises(sc.InputError, match="can never hold"):
        automaton(band, assume=["L < D", "D < L"])


@pytest.mark.parametrize("second", ["x", "y"])
def test_bounds_that_never_meet_need_no_order(second):
    spec = automaton(f"q -> r if x < L reset {second}", f"r -> yes if {second} < D", clocks=["x", "y"])
    assert_same(sc.check(TWO_JUMPS, spec).expr, (1 - exp(-a * L)) * (1 - exp(-b * D)))


def test_clocks_reset_together_stay_on_their_diagonal():
    spec = automaton("q -> r reset x, y", "r -> yes if x > L & y < D", clocks=["x", "y"], assume="L < D")
    assert_same(sc.check(TWO_JUMPS, spec).expr, exp(-b * L) - exp(-b * D))


def test_a_kink_is_named():
    result = sc.check(ONE_JUMP, automaton("q -> yes if L < x < D", assume="L <= D"))
    assert result.evaluate({"a": 1, "L": 1, "D": 1}).value == 0
    with pytest.raises(sc.NoAnswerError, match="kink"):
        result.diff("D").evaluate({"a": 1, "L": 1, "D": 1})
    assert result.diff("a").evaluate({"a": 1, "L": 1, "D": 1}).value == 0


def test_derivatives_at_zero():
    result = sc.check(ONE_JUMP, automaton("q -> yes if x < D"))
    assert_close(result.diff("D").evaluate({"a": 3, "D": 0}), 3, 15)
    assert_close(result.diff("a").evaluate({"a": 0, "D": 2}), 2, 15)
    with pytest.raises(sc.NoAnswerError, match="may jump"):
        sc.check(ONE_JUMP, automaton("q -> yes")).diff("a").evaluate({"a": 0})


def test_at_edges():
    assert sc.check(ONE_JUMP, automaton("q -> yes on first at x = D")).expr == exp(-a * D)
    assert sc.check(ONE_JUMP, automaton("q -> r at x = 0", "r -> yes on first at x = 0")).expr == 1
    assert sc.check(ONE_JUMP, automaton("q -> q", "q -> yes on last at x = D")).expr == 1 - exp(-a * D)
    assert sc.check(ONE_JUMP, automaton("q -> r reset x", "r -> yes on last at x = 0")).expr == 1
    assert sc.check(ONE_JUMP, automaton("q -> r", "r -> yes on last at x = 0")).expr == 0
    chained = automaton("q -> r at x = 1", "r -> s at x = 1 reset x", "s -> yes on first at x = 2")
    assert sc.check(ONE_JUMP, chained).expr == exp(-3 * a)


def test_at_edges_count_at_the_very_deadline():
    spec = automaton("q -> q", "q -> q on first at x = 1 reset x", "q -> yes on last at x = 1")
    for engine in ("numeric", "exact"):
        assert_close(sc.check(ONE_JUMP, spec, {"a": 1}, within=2, engine=engine).evaluate(), 1 - exact.exp(-2), 15)
        assert_close(sc.check(ONE_JUMP, spec, {"a": 1}, within=1.5, engine=engine).evaluate(), 1 - exact.exp(-1), 15)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (["q -> r at x = 1", "r -> q at x = 1", "r -> yes"], "takes no time"),
        (["q -> q at x = 0 reset x", "q -> yes"], "takes no time"),
        (["q -> yes at x = 1", "q -> no on first at x = 1"], "not deterministic"),
    ],
)
def test_faulty_at_edges(edges, message):
    for ask in (sc.check, sc.simulate):
        with pytest.raises(sc.InputError, match=message):
            ask(ONE_JUMP, automaton(*edges), {"a": 1})


def test_muller_sets_must_be_equal_and_a_component_needs_a_jump():
    chain, edges = example("flipflop.ctmc"), ["q -> r", "r -> q"]
    assert sc.check(chain, automaton(*edges, muller=[{"q", "r"}])).expr == 1
    assert sc.check(chain, automaton(*edges, muller=[{"q"}, {"r"}])).expr == 0
    assert sc.check(chain, automaton(*edges, buchi="r")).expr == 1
    assert sc.check(ONE_JUMP, automaton("q -> r", "r -> r", buchi="r")).expr == 0
    passing = automaton("q -> r reset x", "r -> q at x = 0", muller=[{"q", "r"}])
    assert sc.check(chain, passing).expr == 1


def test_a_symbolic_initial_distribution():
    chain = sc.CTMC([("s", "t", "a")], {"s": "p", "t": "1 - p"})
    result = sc.check(chain, automaton("q -> yes if x < 1"))
    assert_same(result.expr, symbols("p") * (1 - exp(-a)))
    assert_close(result.diff("p").evaluate({"a": 1, "p": 0}), 1 - exact.exp(-1), 15)
    with pytest.raises(sc.InputError, match="initial probability 1 - p is negative"):
        result.evaluate({"a": 1, "p": 2})


def test_qualitative_witnesses():
    answer = sc.qualitative(example("running.ctmc"), example("running.dta"))
    assert answer.verdict == "between"
    assert [step.state for step in answer.to_acceptance] == ["s0", "s1", "s2", "s2", "s2"]
    assert "no edge allows the jump s2 -> s2" in answer.to_failure[-1].event
    waiting = sc.qualitative(example("flipflop.ctmc"), example("two_clock_paper.dta"), disabled="wait")
    assert (waiting.verdict, waiting.to_failure) == ("one", None)
    never = sc.qualitative(example("muller.ctmc"), example("muller.dta"))
    assert (never.verdict, never.to_acceptance) == ("zero", None)


def test_simulation_is_seeded_and_honest_about_cut_off_runs():
    problem = example("robot.ctmc"), example("robot.dta"), {"r": 2}
    runs = sc.simulate(*problem, runs=20_000, seed=1)
    assert runs == sc.simulate(*problem, runs=20_000, seed=1) != sc.simulate(*problem, runs=20_000, seed=2)
    assert runs.undecided == 0
    for simulation in (runs, sc.simulate(*problem, runs=2000, steps=10)):
        assert simulation.interval[0] < 0.1076989317 < simulation.interval[1]


def test_values_may_refer_to_each_other_and_substitution_is_simultaneous():
    result = checked("flipflop.ctmc", 'S=? [ "b" ]')
    assert_close(result.evaluate({"r1": "2*r0", "r0": 5}), exact.mpf(1) / 3, 15)
    assert sympy.simplify(result.subs({"r0": "r1", "r1": "r0"}).expr + result.expr) == 1
