"""Questions about chains with timers, against renewal theory and other derivations by hand."""

import math

import pytest
import sympy
from pytest import approx
from scipy import integrate, stats

import symcheck
from symcheck.errors import NoAnswerError

COUNTER = symcheck.parse("""
parameters lambda, tau
initial live
live -> deaf : lambda @count
deaf -> live after tau @wake
reward mixed: live = 2, deaf = -1, @wake = 3
""")
PROOF_TEST = symcheck.parse("""
parameters lambda, tau
initial up
label up: up
label down: down
up -> down : lambda
up -> up after tau @test
down -> up after tau @test
""")
TWO_COUNTERS = symcheck.parse("""
parameters A, B
initial both
both -> second : 2
both -> first : 1
first -> neither : 2
second -> neither : 1
second -> both after A @wake_first
neither -> first after A @wake_first
first -> both after B @wake_second
neither -> second after B @wake_second
""")
CLOCKWORK = symcheck.parse("parameters A, B\ninitial p\nlabel p: p\nlabel q: q\np -> q after A @go\nq -> p after B")
QUEUE = symcheck.parse("""
parameters lambda, D
initial empty
empty -> one : lambda
one -> two : lambda
one -> empty after D @serve
two -> one after D @serve
""")
WATCHDOG = symcheck.parse("""
parameters lambda, D
initial waiting
waiting -> waiting : lambda @beat reset bark
waiting -> alarm after D @bark
""")


def number(chain, query, **values):
    return float(symcheck.check(chain, query).evaluate(named(values), 8))


def named(values):
    return {"lambda" if name == "rate" else name: str(value) for name, value in values.items()}


def by_formula(result, **values):
    point = {result.symbol(name): sympy.Rational(value) for name, value in named(values).items()}
    return float(result.expr.subs(point).doit())


def live_at(t, tau, rate=2):
    """After k counts, a counter has been live for t - k tau."""
    return sum(stats.poisson.pmf(k, rate * (t - k * tau)) for k in range(int(t / tau) + 1))


def wakings_by(t, tau, rate=2):
    return sum(stats.gamma.cdf(t - k * tau, k, scale=1 / rate) for k in range(1, int(t / tau) + 1))


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


@pytest.mark.parametrize("query", ['P=? [ F=t "live" ]', 'P=? [ G=t "live" ]', 'R{"live"}=? [ I=t ]'])
def test_a_counter_is_live_by_the_renewal_formula(query):
    result, point = symcheck.check(COUNTER, query), {"rate": 2, "tau": 0.4, "t": 1.5}
    assert float(result.evaluate(named(point))) == approx(live_at(1.5, 0.4))
    assert by_formula(result, **point) == approx(live_at(1.5, 0.4))
    assert float(result.diff("tau").evaluate(named(point))) == approx(slope(lambda tau: live_at(1.5, tau), 0.4))
    assert float(result.diff("t").evaluate(named(point))) == approx(slope(lambda t: live_at(t, 0.4), 1.5))


def test_a_long_horizon_that_is_a_multiple_of_the_delay():
    assert number(COUNTER, 'P=? [ F=5000 "live" ]', rate=2, tau=0.25) == approx(1 / (1 + 2 * 0.25))


def test_rewards_of_states_and_of_timed_transitions_up_to_a_time():
    def expected(tau):
        live, _ = integrate.quad(live_at, 0, 1, args=(tau,), points=[tau, 2 * tau])
        return 2 * live - (1 - live) + 3 * wakings_by(1, tau)

    result, point = symcheck.check(COUNTER, 'R{"mixed"}=? [ C<=t ]'), {"rate": 2, "tau": 0.4, "t": 1}
    assert float(result.evaluate(named(point))) == approx(expected(0.4))
    assert by_formula(result, **point) == approx(expected(0.4))
    assert float(result.subs(named(point)).expr) == approx(expected(0.4))
    assert float(result.diff("tau").evaluate(named(point))) == approx(slope(expected, 0.4), rel=1e-5)


@pytest.mark.parametrize(("t", "tests", "age"), [(0.5, 0, 0.5), (1.9, 1, 0.9), (2, 2, 0), (2.25, 2, 0.25)])
def test_a_timed_transition_at_the_horizon_has_happened(t, tests, age):
    assert number(PROOF_TEST, f'R{{"test"}}=? [ C<={t} ]', rate=1, tau=1) == approx(tests)
    for query in (f'P=? [ F={t} "down" ]', f'R{{"down"}}=? [ I={t} ]'):
        assert number(PROOF_TEST, query, rate=1, tau=1) == approx(1 - math.exp(-age))


@pytest.mark.parametrize(("guard", "passes"), [("<= 2", 2), ("< 2", 1), ("< 2.5", 2)])
def test_a_strict_deadline_leaves_out_a_timed_transition(guard, passes):
    """The first test that finds a fault is the first or the second."""
    edges = ["q -> q on !(down & up')", f"q -> yes on down & up' if z {guard}"]
    automaton = symcheck.DTA(edges, "q", accept="yes", clocks="z")
    assert number(PROOF_TEST, automaton, rate=1, tau=1) == approx(1 - math.exp(-passes))


@pytest.mark.parametrize(
    ("guard", "since"), [("z >= 2 & z <= 3.5", 1), ("z > 2 & z <= 3.5", 2), ("z > 1.5 & z < 3.5", 1)]
)
def test_a_window_may_open_with_a_timed_transition(guard, since):
    """The first fault is found in the window if it comes between `since` and 3."""
    edges = ["q -> q on !(down & up')", f"q -> yes on down & up' if {guard}"]
    automaton = symcheck.DTA(edges, "q", accept="yes", clocks="z")
    assert number(PROOF_TEST, automaton, rate=1, tau=1) == approx(math.exp(-since) - math.exp(-3))


def test_a_later_phase_inherits_the_running_timer():
    """The fault comes before 1/2, and is found within 3/4 of that only if it comes after 1/4."""
    edges = ["q -> q on up'", "q -> r on down' if z < 1/2 reset y", "r -> yes on up' if y < 3/4"]
    automaton = symcheck.DTA(edges, "q", accept="yes", clocks=["y", "z"])
    assert number(PROOF_TEST, automaton, rate=1, tau=1) == approx(math.exp(-1 / 4) - math.exp(-1 / 2))


def test_edges_that_share_only_a_moment_overlap_on_a_timed_transition():
    edges = ["q -> q on down'", "q -> q on up' if z <= 2", "q -> no on up' if z >= 2", "q -> yes at z = 3"]
    with pytest.raises(symcheck.InputError, match="not deterministic"):
        number(PROOF_TEST, symcheck.DTA(edges, "q", accept="yes", clocks="z"), rate=1, tau=1)


def test_a_jump_of_the_value_has_no_derivative_and_no_crossing():
    result = symcheck.check(PROOF_TEST, 'P=? [ F=t "down" ]').subs({"lambda": 1})
    with pytest.raises(NoAnswerError, match="kink"):
        result.diff("tau").evaluate({"tau": 1, "t": 2})
    with pytest.raises(NoAnswerError, match="jumps past"):
        result.subs({"tau": 1}).solve("t", 0.2, (0.9, 1.1))


def test_a_race_for_a_reward_is_not_missed_in_a_derivative():
    """Whether a timer expires just before the time or just after it changes only what is earned."""
    for query in ('R{"wake_first"}=? [ C<=1 ]', 'R{"both"}=? [ I=1 ]'):
        with pytest.raises(NoAnswerError, match="which of two clocks"):
            symcheck.check(TWO_COUNTERS, query, engine="numeric").diff("A").evaluate({"A": "0.7", "B": "0.9"})
        result = symcheck.check(TWO_COUNTERS, query, {"B": "0.9"})
        below, above = (float(result.evaluate({"A": at}, digits=9).value) for at in ("0.699", "0.701"))
        assert float(result.diff("A").evaluate({"A": "0.7"}).value) == approx((above - below) / 0.002, abs=1e-4)


def test_a_queue_with_one_waiting_place():
    """A service leaves it empty with the chance exp(-rho), and is then followed by an idle time."""
    cycle = 0.4 + math.exp(-0.8) / 2
    assert number(QUEUE, 'R{"serve"}=? [ S ]', rate=2, D=0.4) == approx(1 / cycle)
    assert by_formula(symcheck.check(QUEUE, 'S=? [ "two" ]'), rate=2, D=0.4) == approx(1 - 1 / (2 * cycle))


def test_the_services_until_a_queue_fills_are_geometric():
    q, point = math.exp(-0.8), named({"rate": 2, "D": 0.4})
    filling = symcheck.check(QUEUE, 'P=? [ F "two" ]')
    assert number(QUEUE, 'R{"serve"}=? [ F "two" ]', rate=2, D=0.4) == approx(q / (1 - q))
    assert float(filling.mean("serve").evaluate(point)) == approx(q / (1 - q))
    assert float(filling.variance("serve").evaluate(point)) == approx(q / (1 - q) ** 2)
    assert float(filling.laplace("serve").evaluate(point | {"s": 1})) == approx((1 - q) / (1 - q / math.e))


def test_moments_of_timed_transitions_under_a_deadline():
    """A fault by 2.5 comes after 0, 1 or 2 tests."""
    chances = [1 - math.exp(-1), math.exp(-1) - math.exp(-2), math.exp(-2) - math.exp(-2.5)]

    def expected(function):
        return sum(chance * function(tests) for tests, chance in enumerate(chances)) / sum(chances)

    result = symcheck.check(PROOF_TEST, 'P=? [ F<=2.5 "down" ]').subs({"lambda": 1, "tau": 1})
    for statistic, value in (
        (result.mean("test"), expected(lambda n: n)),
        (result.moment("test", 2), expected(lambda n: n**2)),
        (result.laplace("test").subs({"s": 1}), expected(lambda n: math.exp(-n))),
    ):
        assert float(statistic.evaluate()) == approx(value)
        assert float(statistic.expr) == approx(value)


def test_a_reset_starts_the_timer_anew():
    assert number(WATCHDOG, 'T=? [ F "alarm" ]', rate=2, D=1) == approx((math.exp(2) - 1) / 2)
    assert number(WATCHDOG, 'R{"beat"}=? [ C ]', rate=2, D=1) == approx(math.exp(2) - 1)
    # A first gap of length 1 starts at 0, or at a beat before 1/2.
    assert number(WATCHDOG, 'P=? [ F<=1.5 "alarm" ]', rate=2, D=1) == approx(math.exp(-2) * (1 + 2 * 0.5))


def test_exact_and_infinite_values():
    point = {"lambda": 2, "D": 1}
    for query, value in (('P=? [ F<=0.9 "alarm" ]', 0), ('P=? [ F<1 "alarm" ]', 0), ('P=? [ F "alarm" ]', 1)):
        assert str(symcheck.check(WATCHDOG, query).evaluate(point)) == f"{value} (exact)"
    assert symcheck.check(CLOCKWORK, 'R{"go"}=? [ C ]').expr == sympy.oo


def test_a_periodic_model_has_time_fractions():
    result = symcheck.check(CLOCKWORK, 'S=? [ "p" ]')
    a, b = result.symbol("A"), result.symbol("B")
    assert sympy.simplify(result.expr - a / (a + b)) == 0
    assert float(result.subs({"B": 3}).solve("A", 0.25, (0.1, 5))) == approx(1)


def test_several_bottom_components():
    chain = symcheck.parse("""
        initial start
        label good: p, stuck
        start -> p after 1
        start -> stuck : 1
        p -> q after 1
        q -> p : 1/3
    """)
    assert number(chain, 'S=? [ "good" ]') == approx(math.exp(-1) / 4 + 1 - math.exp(-1))


@pytest.mark.parametrize("targets", ["ab", "ba"])
def test_timers_that_expire_together_fire_in_the_order_written(targets):
    chain = symcheck.parse("\n".join(["initial start", *(f"start -> {target} after 1" for target in targets)]))
    assert [number(chain, f'P=? [ F "{target}" ]') for target in targets] == [1, 0]


@pytest.mark.parametrize(("form", "value"), [("C<=2.5", 3), ("C<=3", 4), ('F "q"', 1), ("S", 1), ("I=1", 0)])
def test_a_delay_of_zero_earns_at_the_very_start(form, value):
    assert number(CLOCKWORK, f'R{{"go"}}=? [ {form} ]', A=0, B=1) == approx(value)


def test_recurring_acceptance_with_only_timed_transitions():
    edges = ["a -> b on q'", "b -> a on p'"]
    assert number(CLOCKWORK, symcheck.DTA(edges, "a", buchi=["b"]), A=1, B=2) == 1
    assert number(CLOCKWORK, symcheck.DTA(edges, "a", muller=[["a", "b"]]), A=1, B=2) == 1
    assert number(CLOCKWORK, symcheck.DTA(edges, "a", muller=[["a"]]), A=1, B=2) == 0


def test_two_independent_timers_in_the_long_run():
    result, point = symcheck.check(TWO_COUNTERS, 'S=? [ "both" ]'), {"A": "1/2", "B": 1}
    assert "timers run together" in result.reason
    assert float(result.evaluate(point, 5)) == approx(1 / (1 + 2 * 0.5) / (1 + 1), rel=1e-4)
    wakings = symcheck.check(TWO_COUNTERS, 'R{"wake_first"}=? [ S ]')
    assert float(wakings.diff("A").evaluate(point, 4)) == approx(-1 / (0.5 + 0.5) ** 2, rel=1e-3)


def test_a_long_run_without_a_known_point_is_refused():
    chain = symcheck.parse("""
        initial r
        r -> r after 1 @u
        r -> r after 1/2 @w
        r -> r : 1 reset u
        r -> r : 1 reset w
    """)
    with pytest.raises(NoAnswerError, match="all clocks are known"):
        number(chain, 'R{"w"}=? [ S ]')


def test_an_assumption_orders_the_delays_of_timers_that_run_together():
    """With A < B the second timer never fires, so a cycle is a mean time of 1 in p, and then A."""
    chain = symcheck.parse("""
        parameters A, B
        initial p
        p -> q : 1
        q -> r : 1
        q -> p after A @back
        r -> p after A @back
        r -> p after B
    """)
    assert by_formula(symcheck.check(chain, 'S=? [ "p" ]', assume="A < B"), A=1, B=2) == approx(1 / 2)
    # With B < A, the time away is the smaller of A and of B plus an exponential time.
    away = 1 + (1 - math.exp(-1))
    assert by_formula(symcheck.check(chain, 'S=? [ "p" ]', assume="B < A"), A=2, B=1) == approx(1 / (1 + away))


def test_a_timed_reward_counts_in_full_where_only_the_unpaid_part_has_two_timers():
    """A cycle takes 1/c + 6 on average, and earns 5 five times."""
    paid = [f"{source} -> {target} after 1 @pay" for source, target in zip("abdef", "bdefq", strict=True)]
    unpaid = ["p -> a : c", "q -> r : 1", "q -> p after 1 @back", "r -> p after 1 @back", "r -> p after 2"]
    chain = symcheck.parse("\n".join(["parameters c", "initial p", *paid, *unpaid, "reward wage: @pay = 5"]))
    result = symcheck.check(chain, 'R{"wage"}=? [ S ]')
    assert by_formula(result, c=1) == approx(25 / 7)
    assert by_formula(result.diff("c"), c=1) == approx(25 / 49)
    assert float(result.diff("c").evaluate({"c": 1}, 8)) == approx(25 / 49)


def test_a_delay_needs_no_order_with_the_deadline_if_its_timer_starts_only_after_the_goal():
    chain = symcheck.parse("parameters l, d\ninitial up\nup -> down : l\ndown -> up after d")
    result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    assert result.expr == 1 - sympy.exp(-result.symbol("l") * result.symbol("T"))
    density = result.diff("T").evaluate({"l": 1, "d": 1, "T": 1})
    assert float(density.value) == approx(math.exp(-1))


def test_the_advice_on_an_open_order_of_delays_suits_a_query():
    chain = symcheck.parse("parameters a, b\ninitial s\ns -> t after a\ns -> u after b")
    with pytest.raises(symcheck.InputError, match='give them values, or state it with --assume "a < b"'):
        print(symcheck.check(chain, 'P=? [ F "t" ]'))
    assert symcheck.check(chain, 'P=? [ F "t" ]', assume="a < b").expr == 1


def test_a_derivative_comes_from_the_formula_where_a_timer_races_with_a_bound():
    chain = symcheck.parse("parameters d\ninitial up\nup -> down : 1\ndown -> up after d")
    query, point = 'P=? [ F<=T ("down" & F<=D "up") ]', {"d": "0.43", "D": "0.31", "T": "0.97"}
    # The first failure must come by T + D - d.
    for name, sign in (("T", 1), ("D", 1), ("d", -1)):
        slope = symcheck.check(chain, query).diff(name).evaluate(point)
        assert slope.certified
        assert float(slope.value) == approx(sign * math.exp(-0.85))
    with pytest.raises(NoAnswerError, match="which of two clocks"):
        symcheck.check(chain, query, engine="numeric").diff("T").evaluate(point)


def test_a_derivative_of_zero_stands_when_the_solver_can_give_no_more_bits():
    chain = symcheck.parse("""
parameters b
initial up
up -> down : 1 @fail
down -> up after 0.29
up -> up after b @tick
down -> down after b @tick
""")
    slope = symcheck.check(chain, 'R{"fail"}=? [ S ]').diff("b").evaluate({"b": "0.53"}, digits=5)
    assert slope.certified
    assert abs(slope.value) <= slope.error < 1e-5
