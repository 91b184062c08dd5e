"""What a named part is said to be. Each sentence is read back, and its number computed from the words alone."""

import itertools
import random
import re
from collections import Counter

import numpy as np
import pytest
import sympy
from scipy.linalg import expm
from support import example

import symcheck as sc
from symcheck.algebra.residue_sum import enclosure
from symcheck.analysis.result import task_of
from symcheck.numerics.precision import working_precision
from symcheck.solvers.closed_form import ExactEvaluator, workspace_for

VALUES = {"lambda": 0.7, "mu": 1.3, "nu": 0.4, "c": 0.9, "r0": 1.1, "r1": 0.6, "r2": 1.7, "r3": 0.8, "a": 0.3, "b": 1.9}
VALUES |= {"L": 0.5, "D": 1.25, "T": 2.0, "delta": 1.5, "tau": 0.75}
SPAN = r"(?:the time )?⟦(?P<span>[^⟧]*)⟧(?: \(while .*? runs\))?"
WAY = r"(?P<way>.*?)(?: with no jump (?P<barred>.*))?"
EVENTS = [
    rf"the chance of staying in (?P<start>(?P<last>\w+)) for {SPAN}(?:, or of leaving it (?P<how>.*) sooner)?",
    rf"the chance of leaving (?P<start>\w+) (?P<how>.*) within {SPAN}",
    rf"the chance, from (?P<start>\w+), of being in (?P<last>.*) after {SPAN}, having kept to {WAY}",
    rf"the chance, from (?P<start>\w+), of a jump (?P<how>.*) within {SPAN}"
    rf"(?:, or else of being in (?P<last>.*) after that time)?, having kept to {WAY}",
    rf"the expected (?P<earned>.*) from (?P<start>\w+) within {SPAN}, for as long as a run keeps to {WAY}",
]


def explained(result):
    """Each meaning that the solvers give, without the marks around names, with the number of its part."""
    task = task_of(result)
    workspace = workspace_for(task.plan, task.bindings.free)
    ExactEvaluator(workspace).values(task.plan)
    point = {symbol: sympy.Rational(str(VALUES[symbol.name])) for symbol in task.bindings.free}
    with working_precision(200):
        return [
            (re.sub("[⟪⟫]", "", words), float(enclosure(workspace.expanded(name), {}, point).real))
            for name, words in workspace.meanings.items()
        ]


def numerically(result):
    return float(result.evaluate({symbol: VALUES[symbol.name] for symbol in result.parameters}, 8))


def number(expr, values):
    text = re.sub(r"[A-Za-z]\w*", lambda name: f"({values[name[0]]})", str(expr))
    return float(sympy.sympify(text))


def names(text):
    return re.split(", | or ", text) if text else []


def is_among(jump, how):
    kind, _, listed = (how or "").partition(" ")
    along = f"{jump.source} -> {jump.target}" + (f" @{jump.action}" if jump.action else "")
    return {"by": jump.action, "to": jump.target, "for": jump.target, "along": along, "": None}[kind] in names(listed)


def earning(earned, state, jump):
    """Per unit of time in the state, or by the jump."""
    if earned.startswith("reward"):
        return earned == f'reward "{jump.action if jump else state}"'
    return not jump and (earned == "time" or state in names(earned.removeprefix("time in ")))


def from_the_words(words, chain, values):
    """None for a sentence that is about no stay among the chain's states."""
    if scaled := re.fullmatch("⟦([^⟧]*)⟧ times (.*)", words):
        inner = from_the_words(scaled[2], chain, values)
        return inner and number(scaled[1], values) * inner
    if slope := re.fullmatch(r"the derivative by ⟦(\w+)⟧ of (.*)", words):
        up, down = (from_the_words(slope[2], chain, values | {slope[1]: values[slope[1]] + h}) for h in (1e-5, -1e-5))
        return up and (up - down) / 2e-5
    if weighted := re.fullmatch("(.*); each run weighted by its (.*)", words):
        up, down = (stay(weighted[1], chain, values, weighted[2], h) for h in (1e-5, -1e-5))
        return up and (up - down) / 2e-5
    return stay(words, chain, values)


def stay(words, chain, values, weight="time", tilt=0.0):
    """Each run counts exp(tilt * what it has earned of the `weight`)."""
    match = next(filter(None, (re.fullmatch(event, words) for event in EVENTS)), None)
    if not match or "(location" in words:
        return None
    said = dict.fromkeys(["last", "how", "way", "barred", "earned"]) | match.groupdict()
    way = names(said["way"]) or [said["start"]]
    generator = np.zeros((len(way) + 1, len(way) + 1))
    for row, state in enumerate(way):
        generator[row, row] += tilt * earning(weight, state, None)
        generator[row, -1] += bool(said["earned"]) and earning(said["earned"], state, None)
        for jump in (jump for jump in chain.transitions() if jump.source == state):
            rate = number(jump.rate, values)
            generator[row, row] -= rate
            generator[row, -1] += rate * (bool(said["earned"]) and earning(said["earned"], state, jump))
            rate *= np.exp(tilt * earning(weight, state, jump))
            if is_among(jump, said["how"]):
                generator[row, -1] += rate
            elif jump.target in way and not is_among(jump, said["barred"]):
                generator[row, way.index(jump.target)] += rate
    counted = [*(way.index(state) for state in names(said["last"])), len(way)]
    return expm(generator * number(said["span"], values))[way.index(said["start"]), counted].sum()


def checked_stays(result, chain):
    count = 0
    for words, value in explained(result):
        if (expected := from_the_words(words, chain, VALUES)) is not None:
            assert value == pytest.approx(expected, rel=1e-6, abs=1e-9), words
            count += 1
    return count


@pytest.mark.parametrize(
    ("model", "spec", "asked"),
    [
        ("running.ctmc", "running.dta", None),
        ("running.ctmc", "running.dta", lambda result: result.diff("r2")),
        ("duplex.ctmc", "repair_window.dta", None),
        ("duplex.ctmc", "repair_window.dta", lambda result: result.diff("mu", 2)),
        ("duplex.ctmc", "repair_window.dta", lambda result: result.diff("D")),
        ("duplex.ctmc", "repair_window.dta", lambda result: result.variance("time")),
        ("duplex.ctmc", "repair_window.dta", lambda result: result.mean("repair")),
        ("duplex.ctmc", "repair_band.dta", None),
        ("duplex.ctmc", "repair_and_deadline.dta", None),
        ("duplex.ctmc", "inspection.dta", None),
        ("duplex.ctmc", 'P=? [ "up" | "degraded" U[L,T] "done" ]', None),
        ("duplex.ctmc", 'R{"repair"}=? [ C<=T ]', None),
        ("rejuvenation.ctmc", 'S=? [ "up" ]', None),
        ("md1k3.ctmc", 'S=? [ "full" ]', None),
        ("dead_time.ctmc", 'R{"count"}=? [ S ]', None),
    ],
)
def test_stays_of_the_examples(model, spec, asked):
    chain = example(model)
    result = sc.check(chain, example(spec) if spec.endswith(".dta") else spec)
    assert checked_stays(asked(result) if asked else result, chain)


def random_problem(seed):
    """Few distinct rates, so that vertices are lumped."""
    draw, states = random.Random(seed), ["s", "t", "u", "v"]
    jumps = [
        (source, draw.choice(states), draw.choice([1, 1, 2]), draw.choice(["go", "back", "win"]))
        for source in states
        for _ in range(2)
    ]
    edges = []
    for source, action in itertools.product("pq", sorted({jump[3] for jump in jumps})):
        target = "yes" if action == "win" else draw.choice("pq")
        guard = draw.choice(["if x < 1", "if x > 1"] if action == "win" else ["", "if x < 2"])
        edges.append(f"{source} -> {target} on @{action} {guard} {draw.choice(['', '', 'reset x'])}")
    return jumps, edges


def posed(jumps, edges, state="s", location="p"):
    chain = sc.CTMC(jumps, state)
    return chain, sc.check(chain, sc.DTA([*edges, "yes -> yes"], location, accept="yes", clocks="x"))


def from_a_later_clock(edges, start):
    """Copies of the locations, in which x is behind by `start` until its first reset."""

    def behind(edge):
        source, _, target, rest = edge.split(" ", 3)
        rest = re.sub(r"x ([<>]) (\d)", lambda m: f"x {m[1]} {max(int(m[2]) - start, 0)}", rest)
        return f"{source}0 -> {target if 'reset' in rest or target == 'yes' else target + '0'} {rest}"

    return [*edges, *map(behind, edges)]


def test_stays_and_values_of_random_problems():
    counts = Counter()
    for seed in range(8):
        jumps, edges = random_problem(seed)
        chain, result = posed(jumps, edges)
        counts["stays"] += checked_stays(result, chain)
        for words, value in explained(result):
            pattern = r"the chance of acceptance from (\w)(?: \(location (\w)\))?(?: with ⟦x⟧ (?:at ⟦(\d)⟧|(past).*))?"
            if match := re.fullmatch(pattern, words):
                later = from_a_later_clock(edges, 2 if match[4] else int(match[3] or 0))
                # A location is left out if the state is met in only one.
                chances = [float(posed(jumps, later, match[1], f"{q}0")[1].evaluate()) for q in match[2] or "pq"]
                assert any(value == pytest.approx(chance) for chance in chances), (seed, words)
                counts["values"] += 1
    assert min(counts["stays"], counts["values"]) >= 5


def test_a_derivative_by_a_bound_under_a_deadline():
    chain = example("duplex.ctmc")
    result = sc.check(chain, example("repair_window.dta"), within="T", assume="D < T < 2*D").diff("D")
    assert any(words.startswith("the derivative by ⟦D⟧ of the chance") for words, _ in explained(result))
    assert checked_stays(result, chain) >= 2


def test_a_transform_is_not_called_a_chance():
    chain = example("duplex.ctmc")
    plain = sc.check(chain, example("repair_window.dta"))
    transform = plain.laplace("time", "a")
    checked_stays(transform, chain)
    (value,) = (value for words, value in explained(transform) if words.startswith("the Laplace transform at ⟦a⟧"))
    assert value == pytest.approx(numerically(plain) * numerically(transform))


def test_what_is_earned_in_a_cycle():
    """With two in the queue, services follow each other until one passes without an arrival."""
    meanings = dict(explained(sc.check(example("md1k3.ctmc"), 'S=? [ "full" ]')))
    fresh, quiet = "with the timer serve at ⟦0⟧", np.exp(-VALUES["lambda"] * VALUES["D"])
    value = meanings[f"the expected time in n3 from n2 {fresh} until a run is next in n1 {fresh}"]
    assert value == pytest.approx((VALUES["D"] - (1 - quiet) / VALUES["lambda"]) / quiet)


def test_a_value_with_several_clocks():
    result = sc.check(example("poisson.ctmc"), example("overlapping_windows.dta"))
    (value,) = (value for words, value in explained(result) if words.startswith("the chance of acceptance from s "))
    assert value == pytest.approx(numerically(result))


def test_the_first_step_knows_no_other_bound():
    chain = example("duplex.ctmc")
    meanings = dict(explained(sc.check(chain, example("repair_and_deadline.dta"))))
    value = meanings["the term for the time ⟦3⟧ if no other time bound were ever reached"]
    assert value == pytest.approx(numerically(sc.check(chain, 'P=? [ F<=3 "done" ]')))
