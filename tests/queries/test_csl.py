"""CSL, on chains small enough to do by hand."""

import pytest
import sympy
from support import EXAMPLES, assert_close, assert_same, checked, exact, example, symbols
from sympy import exp

import symcheck as sc

a, b, A, B, T = symbols("a b A B T")
LINE = sc.CTMC([(0, 1, "a"), (1, 2, "b")], 0, {"first": [0], "middle": [1], "last": [2]})
MIDDLE = a * (exp(-a * T) - exp(-b * T)) / (b - a)


@pytest.mark.parametrize(
    ("path", "want"),
    [
        ('F "last"', 1),
        ('F<=T "middle"', 1 - exp(-a * T)),
        ("F<T middle", 1 - exp(-a * T)),
        ('F<=2*T !"first"', 1 - exp(-2 * a * T)),
        ('F<=(T + 1) ("middle" | "last")', 1 - exp(-a * (T + 1))),
        ('F=T "middle"', MIDDLE),
        ('F[T,T] "middle"', MIDDLE),
        ('F>=T "middle"', exp(-a * T) + MIDDLE),
        ('F<=0 "first"', 1),
        ('F<0 "first"', 0),
        ('"first" U[A,B] "middle"', exp(-a * A) - exp(-a * B)),
        ('"first" U>T "middle"', exp(-a * T)),
        ('"first" U "last"', 0),
        ('false U>=0 "first"', 1),
        ('false U>0 "first"', 0),
        ('G<=T "first"', exp(-a * T)),
        ('G[T,2*T] "middle"', MIDDLE * exp(-b * T)),
        ('G>=T !"first"', 1 - exp(-a * T)),
        ('G !"last"', 0),
        ('false U<T "first"', 1),
        ("G true", 1),
        ('X "middle"', 1),
        ('X[A,B] "middle"', exp(-a * A) - exp(-a * B)),
        ('X>T "last"', 0),
    ],
)
def test_path_formulas(path, want):
    assert_same(sc.check(LINE, f"P=? [ {path} ]").expr, sympy.S(want))


def test_a_bound_set_to_zero_is_solved_anew():
    result = sc.check(LINE, 'P=? [ false U>=T "first" ]')
    assert (result.expr, result.subs({"T": 0}).expr) == (0, 1)


def test_next_in_a_deadlock_follows_prism():
    assert sc.check(sc.CTMC([(0, 1, 1)], 1, {"last": [1]}), 'P=? [ X "last" ]').expr == 1


def test_long_run():
    chain = sc.CTMC([(0, 1, 1), (0, 3, 2), (0, 4, 1), (1, 2, "a"), (2, 1, "b")], 0, {"good": [2, 3]})
    result, want = sc.check(chain, 'S=? [ "good" ]'), sympy.Rational(1, 2) + a / (4 * (a + b))
    assert_same(result.expr, want)
    assert_same(result.diff("a", "b").expr, want.diff(a, b))
    assert_close(result.diff("a").evaluate({"a": 1, "b": 3}, 30), exact.mpf(3) / 64, 30)
    assert sc.check(LINE, 'S=? [ "last" ]').expr == 1


def test_nesting_needs_fixed_rates_but_not_a_fixed_outer_bound():
    result = sc.check(LINE, 'P=? [ F<=T P>0.6 [ F<=1 "last" ] ]')
    assert "nested operator needs values" in result.reason
    assert result.subs({"a": 1, "b": 1}).expr == 1 - exp(-T)
    assert result.subs({"a": 100, "b": 1}).expr == 1


def test_a_nested_threshold_is_decided_exactly():
    chain = sc.CTMC([(0, 1, 1), (1, 2, 1), (1, 3, 2)], 0, {"win": [2]})
    assert [sc.check(chain, f'P=? [ X P{relation}1/3 [ F "win" ] ]').expr for relation in (">=", ">")] == [1, 0]


def test_thresholds_and_state_formulas():
    assert sc.check(LINE, 'P>=0.6 [ F<=1 "middle" ]', {"a": 1}).require().holds is True
    assert sc.check(LINE, '"first" & P>=0.7 [ F<=1 "middle" ]', {"a": 1, "b": 1}).require().holds is False


def test_interval_until_as_csl_and_as_an_automaton():
    automaton = sc.parse("""
        clocks x
        parameters A, B
        assume A < B
        initial start
        accept yes
        start -> early on !done & !goal at x = 0
        early -> early on !done' & !goal'
        early -> yes on degraded at x = A
        early -> late on up at x = A
        late -> yes on degraded' if x < B
    """)
    as_csl = checked("duplex.ctmc", 'P=? [ "up" | "degraded" U[A,B] "degraded" ]')
    assert as_csl.expr == sc.check(example("duplex.ctmc"), automaton).expr


def test_variables_constants_and_actions_of_a_prism_model():
    chain = sc.load(EXAMPLES / "workshop.prism", {"N": 2})
    lam = symbols("lambda")
    assert sc.check(chain, "P=? [ F<=N/travel down=N-1 ]").expr == 1 - exp(-lam)
    automaton = sc.DTA(
        ["q -> q on down' < N", "q -> r on stopped' reset x", "r -> yes on @arrive & down = 2 & !present if x < 1"],
        "q",
        accept="yes",
        clocks="x",
    )
    assert sc.check(chain, automaton).expr == 1 - exp(-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('P=? [ F<=1 G[1,2] "last" ]', "outside the timed fragment"),
        ('Pmax=? [ F "last" ]', "nondeterministic"),
        ('P=? [ F P=? [ X "last" ] ]', "needs a threshold"),
        ('P=? [ F "lsat" ]', ":1:9: unknown label 'lsat'; did you mean 'last'"),
        ('P=? [ F[2,1] "last" ]', "is empty"),
        ('P=? [ F<=-1 "last" ]', "negative"),
        ('P=? [ F<=0,5 "last" ]', "comma"),
        ("P=? [ F a > 1 ]", "symbolic parameter"),
        ("P=? [ F last' ]", "no meaning in CSL"),
        ('P=? [ F "last"', "ends too early"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(sc.InputError, match=message):
        sc.check(LINE, text)
