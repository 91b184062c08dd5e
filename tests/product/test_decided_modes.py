"""The graph that is solved ends where runs are decided."""

import pytest
from support import assert_same, symbols
from sympy import exp

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.queries.acceptance import smooth_graph
from symcheck.queries.starts import Starts

a, T = symbols("a T")
LINE = sc.CTMC([(state, state + 1, "a") for state in range(20)], 0, {"start": [0], "next": [1], "end": [20]})


def solved_graph(spec):
    task = task_of(sc.check(LINE, spec))
    starts = Starts.initial(task.question.chain, task.bindings)
    return smooth_graph(task.question.product(task.bindings), task.bindings, starts.states)


def test_no_jump_is_followed_after_the_deadline():
    assert len(solved_graph('P=? [ F<=T "end" ]').jump_source) == 20


def test_no_jump_is_followed_once_a_weak_until_is_met():
    query = 'P=? [ "start" W "next" ]'
    assert solved_graph(query).size == 2
    assert sc.check(LINE, query).expr == 1


def test_a_location_that_cannot_accept_is_not_followed():
    edges = ["q -> yes on true if x < T", "q -> late on true if x > T", "late -> late on true"]
    automaton = sc.DTA(edges, "q", accept="yes", clocks="x", parameters="T")
    assert solved_graph(automaton).state_of_vertex.max() == 1
    assert_same(sc.check(LINE, automaton).expr, 1 - exp(-a * T))


def test_overlapping_edges_are_found_behind_a_location_that_cannot_accept():
    edges = ["q -> lost on true", "lost -> lost on true", "lost -> q2 on end'", "q -> yes on false"]
    with pytest.raises(sc.InputError, match="not deterministic"):
        sc.check(LINE, sc.DTA(edges, "q", accept="yes"))


def test_a_loop_that_reads_every_jump_accepts_no_run_that_ends():
    assert sc.check(LINE, sc.DTA(["q -> loop on true", "loop -> loop on true"], "q", buchi=["loop"])).expr == 0
