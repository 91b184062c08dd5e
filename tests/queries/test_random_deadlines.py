"""Taking a deadline out of a random automaton changes neither its answers nor its faults."""

import random

import pytest
from support import seeds

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.queries.deadlines import UnderDeadline

STATES = ("s", "t", "u")


def random_chain(rng):
    jumps = [(left, entered) for left in STATES for entered in STATES if left != entered and rng.random() < 0.8]
    rates = [(*jump, rng.choice(["1/4", "1/2", "1"]), rng.choice(["tick", "tock"])) for jump in jumps]
    return sc.CTMC(
        [*rates, ("s", "u", "1/8", "tick"), ("u", "t", "1/8", "tock")],
        {"s": "1/3", "t": "2/3"},
        {state: [state] for state in STATES},
    )


def random_automaton(rng):
    """The clock z is never reset, and most of the time it is a mere deadline."""
    edges, deadline = [], rng.choice([2, 3])
    everywhere, alarm = rng.random() < 0.3, rng.random() < 0.3
    for source in ("p", "q"):
        for state in STATES:
            target = rng.choice(["p", "q", "p", "q", "yes", "yes", "later", "no"])
            guard = rng.choice([[], [], ["x < 1"], ["x < 2"], ["x > 1"]])
            if everywhere or (target in ("yes", "later") and not alarm):
                guard.append(f"z < {deadline}")
                guard += rng.choice([[], [], [], ["z > 1"], ["z < 1"]]) if target in ("yes", "later") else []
            reset = " reset x" if rng.random() < 0.6 else ""
            edges.append(f"{source} -> {target} on {state}' if {' & '.join(guard) or 'true'}{reset}")
        if rng.random() < 0.35:
            target = rng.choice(["p", "q", "yes", "no"])
            guard = f"if z {rng.choice(['<=', '<=', '<'])} {deadline}" if target == "yes" else ""
            edges.append(f"{source} -> {target} on {rng.choice(['s', '!s', 'true'])} at x = 2 {guard} reset x")
        if alarm:
            edges.append(
                f"{source} -> {rng.choice(['yes', 'yes', 'no'])} on {rng.choice(['!u', 'true'])} at z = {deadline}"
            )
    edges += ["later -> yes on u' if x < 1", "later -> later on !u'", "never -> yes"]
    if rng.random() < 0.1:
        edges.append(f"q -> no if z > {deadline} & x < 1")
    return sc.DTA(edges, "p", accept="yes", clocks=["x", "z"])


def random_problem(rng):
    """One that is stated with a horizon, or that has a fault."""
    while True:
        chain, automaton, disabled = random_chain(rng), random_automaton(rng), rng.choice(["reject", "wait"])
        try:
            systems = task_of(sc.check(chain, automaton, disabled=disabled)).plan.systems
        except sc.InputError:
            return chain, automaton, disabled
        if any(system.horizon is not None for system in systems):
            return chain, automaton, disabled


def outcome(chain, automaton, disabled, derived):
    try:
        return derived(sc.check(chain, automaton, disabled=disabled, engine="numeric")).evaluate(digits=7)
    except sc.InputError as error:
        assert "not deterministic" in str(error) or "no run is accepted" in str(error)
        return str(error)


@pytest.mark.filterwarnings("ignore::symcheck.SymcheckWarning")
@pytest.mark.parametrize("seed", seeds(16))
def test_a_horizon_gives_what_a_second_clock_gives(seed, monkeypatch):
    problem = random_problem(random.Random(seed))
    is_probability = seed % 4 > 0
    derived = (
        (lambda result: result) if is_probability else (lambda result: result.mean(("time", "tick")[seed % 8 > 0]))
    )
    reduced = outcome(*problem, derived)
    monkeypatch.setattr(UnderDeadline, "of", lambda *_, **__: None)
    whole = outcome(*problem, derived)
    if isinstance(whole, str) or isinstance(reduced, str):
        assert reduced == whole
    else:
        assert abs(reduced.value - whole.value) <= reduced.error + whole.error
        assert not is_probability or (reduced.error == 0) == (whole.error == 0)
