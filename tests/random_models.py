"""Small random chains and automata, deterministic by construction."""

import itertools
import random
from types import SimpleNamespace

import numpy as np
import sympy

import symcheck as sc

VALUES = {"a": "3/4", "b": "4/3"}
LETTERS = [["p", "!p"], ["p'", "!p'"], ["@go", "!@go"], ["true"]]


def chain(rng, acyclic=False):
    size = rng.randint(3, 4)
    rates = ["a", "b", "a", "b", "2*a", "a + b", "1", "1/2"]
    jumps = [(i, i + 1, rng.choice(rates), "go") for i in range(size - 1)]
    for _ in range(rng.randint(1, 4)):
        ends = sorted(rng.sample(range(size), 2)) if acyclic else rng.choices(range(size), k=2)
        jumps.append((*ends, rng.choice(rates)))
    if not acyclic:
        jumps.append((size - 1, rng.randrange(size), rng.choice(rates)))
    start = rng.choice([0, 0, {0: "1/3", 1: "2/3"}])
    return sc.CTMC(jumps, start, {"p": rng.sample(range(size - 1), rng.randint(1, size - 2))}, parameters=VALUES)


def automaton(rng, clocks, recurring=False, at_edges=False):
    locations = ["q0", "q1", "q2"][: rng.randint(2, 3)]
    targets = [*locations, *locations, "yes"]
    edges = ["yes -> yes", f"{locations[-1]} -> yes on false", "q0 -> q1 on false"]
    for source in locations:
        for letter in rng.choice(LETTERS):
            clock, cut = rng.choice(clocks), rng.choice(["1", "2", "1/2" if len(clocks) == 1 else "1"])
            for guard in rng.choice([[f"{clock} < {cut}", f"{clock} > {cut}"]] * 2 + [["true"]]):
                if rng.random() < 0.85:
                    extra = f" & {rng.choice(clocks)} < 3" if rng.random() < 0.3 else ""
                    reset = ", ".join(c for c in clocks if rng.random() < 0.35)
                    edges.append(
                        f"{source} -> {rng.choice(targets)} on {letter} if {guard}{extra}"
                        + f" reset {reset}" * bool(reset)
                    )
    for source, following in itertools.pairwise([*locations, "yes"] if at_edges else []):
        target, reset = rng.choice([(following, ""), (following, " reset x"), (source, " reset x")])
        moment = rng.choice(["1", "3/2"] + ["0"] * (target != source))
        edges.append(f"{source} -> {target} on {rng.choice(['p', '!p'])} at x = {moment}{reset}")
    condition = {"accept": "yes"}
    if recurring:
        subsets = [set(s) for n in (1, 2, 3) for s in itertools.combinations(locations, n)]
        condition = rng.choice(
            [{"buchi": [rng.choice(locations), "yes"]}, {"muller": [*rng.sample(subsets, 2), {"yes"}]}]
        )
    return sc.DTA(edges, "q0", clocks=clocks, **condition)


def with_windows(rng, automaton):
    """A second clock, never reset, that allows each way of accepting only in some window."""
    windows = ["y < 2", "y < 1", "1 < y < 2", "1/2 < y < 3/2"]
    edges = [
        f"{e.source} -> {e.target} on {e.letter} if {' & '.join(['true', *map(str, e.guard)])}" for e in automaton.edges
    ]
    for number, edge in enumerate(automaton.edges):
        edges[number] += f" & {rng.choice(windows)}" if edge.target == "yes" else " reset x" * bool(edge.resets)
    return sc.DTA(edges, "q0", accept="yes", clocks=["x", "y"])


def problem(seed, clocks, acyclic=False, **kinds):
    """A chain, an automaton and a reading of disabled jumps whose probability is neither 0 nor 1."""
    rng = random.Random(seed)
    while True:
        found = chain(rng, acyclic), automaton(rng, clocks, **kinds), rng.choice(["reject", "wait"])
        if sc.qualitative(*found[:2], disabled=found[2]).verdict != "between":
            continue
        if len(clocks) == 1 or any(
            len(v.blocks) > 1 for v in sc.construct(*found[:2], disabled=found[2]).region_graph.vertices
        ):
            return found


def with_cost(rng, chain):
    """The chain with a reward `cost` on some states and on the action, and the same at VALUES as arrays of doubles."""
    amounts = ["1", "2", "1/3", "a", "a + b"]
    cost = {state: rng.choice(amounts) for state in rng.sample(chain.states, 2)} | {"@go": rng.choice(amounts)}
    jumps = [jump if jump[3] else jump[:3] for jump in map(tuple, chain.transitions())]
    rewarded = sc.CTMC(
        jumps, chain.initial, chain.labels, states=chain.states, parameters=VALUES, rewards={"cost": cost}
    )

    def number(amount):
        return float(sympy.sympify(str(amount)).subs(VALUES))

    size, position = len(chain.states), chain.states.index
    generator, by_jumps = np.zeros((size, size)), np.zeros(size)
    for source, target, rate, action in chain.transitions():
        generator[position(source), position(target)] += number(rate)
        generator[position(source), position(source)] -= number(rate)
        if action:
            by_jumps[position(source)] += number(rate) * number(cost["@go"])
    return rewarded, SimpleNamespace(
        generator=generator,
        by_jumps=by_jumps,
        in_state=np.array([number(cost.get(state, 0)) for state in chain.states]),
        initial=np.array([number(chain.initial.get(state, 0)) for state in chain.states]),
        goal=np.array([state in chain.labels["p"] for state in chain.states]),
    )
