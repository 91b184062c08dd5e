"""GreatSPN's automata. The expected values are derived by hand, or come from reading the edges in order."""

import itertools
import random
from fractions import Fraction

import pytest
import sympy
from support import seeds, symbols

import symcheck as sc

CHAIN = sc.parse("""parameters p, q
initial s
label A: s, t
label B: t
label C: u
s -> t : p @go
s -> u : q @stop
""")
p, q, a, b = symbols("p q a b")


def text(locations, edges, order=""):
    return f"""// a comment
DTA Test = {{ CLOCKVALUESET = {{ a, b }} {order}
ACTIONSET = {{ go, stop }} /* another */ ATOMICPROPOSITIONSET = {{ A, B, C }}
LOCATIONS = {{ {locations} }}
EDGES = {{ {edges} }}
}}"""


def jump_between(low, high):
    return sympy.exp(-(p + q) * low) - (0 if high is None else sympy.exp(-(p + q) * high))


PLAIN = "INITIAL l : A; FINAL yes : True; REJECT no : ;"


@pytest.mark.parametrize(
    ("locations", "edges", "expected"),
    [
        (PLAIN, "l -> yes (x > 0, Act);", 1),
        (PLAIN, "l -> yes (a > x, {go});", p / (p + q) * jump_between(0, a)),
        (PLAIN, r"l -> yes (a < X < INFINITY, acts \ {go});", q / (p + q) * jump_between(a, None)),
        (PLAIN, "l -> yes (x < 2.5, {go, stop}); l -> no (x > 0, {});", jump_between(0, sympy.Rational(5, 2))),
        (PLAIN, "l -> no (a < x < b, {go}); l -> yes (x > 0, Act);", 1 - p / (p + q) * jump_between(a, b)),
        (PLAIN, "l -> no (x > 0, Act); no -> yes (x = a, #);", 0),
        (PLAIN, "l -> yes (x = a, #); l -> no (x = a, #);", jump_between(a, None)),
        (PLAIN, "l -> no (x = a, #); l -> yes (x = a, #);", 0),
        (PLAIN + "m;", "l -> m (x = a, #, RESET); m -> yes (x < b, Act);", jump_between(a, a + b)),
        ("INITIAL l : A; ACCEPT accept : ~C & (B | False);", "l -> accept (x > 0, Act);", p / (p + q)),
        ("INITIAL l : B; INITIAL FINAL start : A; INITIAL REJECT no : True;", "", 1),
        ("INITIAL REJECT no : A; INITIAL FINAL yes : True;", "", 0),
        ("INITIAL FINAL yes : B;", "", 0),
    ],
)
def test_meaning(locations, edges, expected):
    automaton = sc.parse(text(locations, edges))
    assert sympy.simplify(sc.check(CHAIN, automaton).expr - expected) == 0
    assert sc.parse(sc.dumps(automaton)) == automaton


def test_with_orders_the_bounds():
    automaton = sc.parse(text(PLAIN, "l -> no (x < a, Act); l -> yes (x < b, Act);", "WITH { a < b }"))
    assert sympy.simplify(sc.check(CHAIN, automaton).expr - jump_between(a, b)) == 0
    with pytest.raises(sc.InputError, match="a < b does not hold"):
        sc.check(CHAIN, automaton, {"a": 2, "b": 1})


def test_boundary_edges_that_only_values_bring_together_are_an_error():
    automaton = sc.parse(text(PLAIN, "l -> yes (x = a, #); l -> no (x = b, #);"))
    with pytest.raises(sc.InputError, match="not deterministic"):
        sc.check(CHAIN, automaton, {"a": 1, "b": 1}).evaluate({"p": 1, "q": 1})


def test_a_timed_jump_on_the_end_of_a_guard_goes_to_the_next_edge():
    chain = sc.parse("initial s\ns -> t after 2")
    automaton = sc.parse(text("INITIAL l; FINAL yes; REJECT no;", "l -> no (x < a, Act); l -> yes (x > 0, Act);"))
    assert [sc.check(chain, automaton, {"a": bound}).expr for bound in (1, 2, 3)] == [1, 1, 0]


@pytest.mark.parametrize("seed", seeds(6))
def test_the_first_edge_wins_in_any_order_of_the_bounds(seed):
    draw = random.Random(seed)
    guards = [("0", "a"), ("0", "b"), ("a", "INFINITY"), ("b", "INFINITY"), ("0", "INFINITY"), ("1", "3")]
    readings = {"Act": {"go", "stop"}, "{go}": {"go"}, r"Act \ {go}": {"stop"}}
    entered_by = {"yes": {"go", "stop"}, "no": {"go", "stop"}, "yes_b": {"go"}, "no_c": {"stop"}}
    edges = [(draw.choice(list(entered_by)), *draw.choice(guards), draw.choice(list(readings))) for _ in range(6)]
    written = "".join(f"l -> {target} ({low} < x < {high}, {reading});" for target, low, high, reading in edges)
    automaton = sc.parse(text(PLAIN + "FINAL yes_b : B; REJECT no_c : C;", written))
    for values in ({"a": 2, "b": 4}, {"a": 2, "b": 1}, {"a": 2, "b": 2}):
        time = {"0": 0, "1": 1, "3": 3, "INFINITY": sympy.oo, **values}
        expected = 0
        for start, end in itertools.pairwise(sorted(set(time.values()))):
            for action, share in (("go", Fraction(1, 4)), ("stop", Fraction(3, 4))):
                enabled = (
                    target
                    for target, low, high, reading in edges
                    if time[low] <= start < time[high] and action in readings[reading] & entered_by[target]
                )
                if next(enabled, "no").startswith("yes"):
                    expected += share * (sympy.exp(-start) - sympy.exp(-end))
        value = sc.check(CHAIN, automaton, {"p": "1/4", "q": "3/4", **values}).evaluate(digits=12)
        assert float(value.value) == pytest.approx(float(expected), abs=1e-11)


@pytest.mark.parametrize(
    ("locations", "edges", "line", "message"),
    [
        ("l : A;", "", 4, "needs an INITIAL"),
        ("INITAL l : A;", "", 4, "did you mean 'INITIAL'"),
        ("INITIAL l : A; l : B;", "", 4, "declared twice"),
        ("INITIAL l : A m : B;", "", 4, "';' missing"),
        ("INITIAL FINAL REJECT l : A;", "", 4, "both accept and reject"),
        ("INITIAL l : D;", "", 4, "unknown atomic proposition 'D'"),
        ("INITIAL l : #P1 > 0;", "", 4, "marking are not supported"),
        ("INITIAL l : 1 < 2;", "", 4, "not supported in a location"),
        ("INITIAL l : PROB_TA > 0.5 other (a = 1);", "", 4, "PROB_TA in a location is not supported"),
        (PLAIN, "l -> yess (x > 0, Act);", 5, "did you mean 'yes'"),
        (PLAIN, "l -> yes (x < c, Act);", 5, "unknown clock value 'c'"),
        (PLAIN, "l -> yes (x < 0,5, Act);", 5, "comma in '0,5'"),
        (PLAIN, "l -> yes (y < a, Act);", 5, "compares the clock x"),
        (PLAIN, "l -> yes (3 < x < 2, Act);", 5, "can never hold"),
        (PLAIN, "l -> yes (x < a, #);", 5, "fires at one moment"),
        (PLAIN, "l -> yes (x = a, Act);", 5, "no exact time"),
        (PLAIN, "l -> yes (x < a, {run});", 5, "unknown action 'run'"),
        (PLAIN, "l -> yes (x < a, Act)", 5, "expected ';'"),
        (PLAIN, "} }\nDTA Other = {", 6, "several automata"),
    ],
)
def test_bad_input(locations, edges, line, message):
    with pytest.raises(sc.InputError, match=message) as caught:
        sc.parse(text(locations, edges))
    assert caught.value.place.line == line
