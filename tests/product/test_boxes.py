"""Boxes against the paper's regions, and `at` edges with several clocks."""

import random

import numpy as np
import pytest
from support import assert_encloses, exact, seeds

import symcheck as sc
from symcheck.analysis.task import Task
from symcheck.formats.dta import write_dta
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import coarsest_graph, region_graph

TICKS = sc.CTMC([("s", "s", 1)], "s")


def built(build, chain, automaton, disabled="reject"):
    task = Task.of(chain, automaton, None, disabled)
    return build(task.question.product(task.bindings), task.bindings)


def verdict(*arguments):
    try:
        graph = built(*arguments)
    except sc.InputError:
        return "a cycle that takes no time"
    outlook = prospects(graph)
    return bool(outlook.possible[graph.starts[0]]), bool(outlook.certain[graph.starts[0]])


def random_automaton(draw):
    clocks, locations = "xyz"[: draw.choice([2, 2, 3])], ["p", "q", "r"]
    recurring = draw.random() < 0.4
    targets = locations if recurring else [*locations, *locations, "yes"]

    def effect():
        resets = [clock for clock in clocks if draw.random() < 0.35]
        return f" reset {', '.join(resets)}" if resets else ""

    edges = []
    for source in locations:
        for letter in ("@a", "@b"):
            first, second = draw.sample(clocks, 2)
            low, high = draw.randint(1, 3), draw.randint(1, 3)
            for guard in (
                f"{first} < {low}",
                f"{first} > {low} & {second} < {high}",
                f"{first} > {low} & {second} > {high}",
            ):
                if draw.random() < 0.95:
                    edges.append(f"{source} -> {draw.choice(targets)} on {letter} if {guard}{effect()}")
        if draw.random() < 0.3:
            edges.append(
                f"{source} -> {draw.choice(targets)} at {draw.choice(clocks)} = {draw.randint(1, 3)}{effect()}"
            )
    if recurring:
        return sc.DTA(edges, "p", muller=[draw.sample(locations, draw.randint(1, 3))], clocks=list(clocks))
    return sc.DTA([*edges, "p -> yes on false"], "p", accept="yes", clocks=list(clocks))


@pytest.mark.parametrize("seed", seeds(30))
def test_boxes_tell_zero_and_one_as_regions_do(seed):
    draw = random.Random(seed)
    chain = sc.CTMC([("s", "t", 1, "a"), ("t", "s", 1, draw.choice("ab")), ("t", "t", 1, "b")], "s")
    problem = chain, random_automaton(draw), draw.choice(["reject", "wait"])
    assert verdict(coarsest_graph, *problem) == verdict(region_graph, *problem)


def test_the_number_of_boxes_does_not_depend_on_the_digits_of_the_bounds():
    def size(bound):
        guard = f"x < 1 & y < {bound}"
        edges = [f"q -> q on @a if {guard} reset x", f"q -> q on @b if {guard} reset y", f"q -> yes on @c if {guard}"]
        chain = sc.CTMC([("s", "s", 1, action) for action in "abc"], "s")
        return built(coarsest_graph, chain, sc.DTA(edges, "q", accept="yes", clocks=["x", "y"])).size

    assert size("2.3717171") == size("2")


def test_a_path_through_boxes_that_no_run_can_take_does_not_count():
    """The clock y is reset after x, so it cannot be the larger. Every other jump just starts the attempt again."""
    edges = ["p -> q reset x", "q -> r reset y", "r -> yes if x < 1.013 & y > 1.1", "r -> p if y < 1.1"]
    edges += ["r -> p if x > 1.013 & y > 1.1"]
    automaton = sc.DTA(edges, "p", accept="yes", clocks=["x", "y"])
    assert sc.qualitative(TICKS, automaton).verdict == "zero"
    assert sc.check(TICKS, automaton).evaluate().value == 0


def test_edges_that_overlap_only_where_no_run_gets_are_deterministic():
    edges = ["p -> q reset x", "q -> r reset y", "r -> yes if x < 1"]
    apart = sc.DTA([*edges, "r -> p if y > 1.1"], "p", accept="yes", clocks=["x", "y"])
    assert sc.qualitative(TICKS, apart).verdict == "between"
    with pytest.raises(sc.InputError, match="not deterministic"):
        sc.qualitative(TICKS, sc.DTA([*edges, "r -> p if y > 0.9"], "p", accept="yes", clocks=["x", "y"]))


def test_a_phase_that_traps_some_runs_is_told_apart_by_regions():
    """Two cycles of length 3 keep the phase that the first jump gave them, and only some phases ever accept."""
    edges = ["p -> p at x = 3 reset x", "p -> q reset y", "q -> q at x = 3 reset x", "q -> q at y = 3 reset y"]
    edges += ["q -> yes if x < 1 & y < 1", "q -> q if x > 1", "q -> q if x < 1 & y > 1"]
    automaton = sc.DTA(edges, "p", accept="yes", clocks=["x", "y"])
    assert not built(coarsest_graph, TICKS, automaton).in_boxes
    lost = (exact.exp(-1) - exact.exp(-2)) / (1 - exact.exp(-3))
    assert_encloses(sc.check(TICKS, automaton).evaluate(digits=10), 1 - lost)


def test_two_at_edges_race():
    """The second clock, started by the first jump, wins if that comes before 3 - 1."""
    edges = ["p -> q reset y", "p -> no at x = 3", "q -> q", "q -> no at x = 3", "q -> yes at y = 1"]
    automaton = sc.DTA(edges, "p", accept="yes", clocks=["x", "y"])
    assert_encloses(sc.check(TICKS, automaton).evaluate(digits=12), 1 - exact.exp(-2))
    low, high = sc.simulate(TICKS, automaton, runs=4000, seed=1).interval
    assert low < 1 - np.exp(-2) < high


def test_an_at_edge_reads_the_other_clocks_exactly():
    still = sc.CTMC([("s", "t", 0)], "s")
    for guard, expected in (("y <= 3", "one"), ("y < 3", "zero"), ("y >= 3", "one"), ("y > 3", "zero")):
        automaton = sc.DTA(
            ["p -> q at x = 1 reset x", f"q -> yes at x = 2 if {guard}"], "p", accept="yes", clocks=["x", "y"]
        )
        assert sc.qualitative(still, automaton).verdict == expected
        assert sc.simulate(still, automaton, runs=10, seed=1).estimate == (expected == "one")
        assert sc.parse(write_dta(automaton)) == automaton


@pytest.mark.parametrize("ask", [sc.qualitative, sc.simulate])
def test_edges_that_are_due_together_must_agree(ask):
    cycles = ["q -> q at x = 1 reset x", "q -> q at y = 2 reset y", "q -> yes if x < 0.5 & y > 1", "q -> q if y < 1"]
    ask(TICKS, sc.DTA(cycles, "q", accept="yes", clocks=["x", "y"]))
    rivals = ["q -> q", "q -> yes at x = 1", "q -> no at y = 1"]
    with pytest.raises(sc.InputError, match=r"not deterministic") as caught:
        ask(TICKS, sc.DTA(rivals, "q", accept="yes", clocks=["x", "y"]))
    assert "q -> yes at x = 1" in str(caught.value)
    assert "q -> no at y = 1" in str(caught.value)
