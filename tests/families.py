"""Families of chains whose last state is the goal, for tests and benchmarks."""

import itertools

import symcheck as sc

DEADLINE = """
clocks x
parameters T
initial q0
accept yes
q0 -> q0 on !goal' if x < T
q0 -> yes on goal' if x < T
"""


def stages(rates):
    return sc.CTMC([(i, i + 1, rate) for i, rate in enumerate(rates)], 0, {"goal": [len(rates)]})


def birth_death(births, deaths):
    """`deaths[i]` leads from state i + 1 back to state i."""
    jumps = [(i, i + 1, rate) for i, rate in enumerate(births)] + [(i + 1, i, rate) for i, rate in enumerate(deaths)]
    return sc.CTMC(jumps, 0, {"goal": [len(births)]})


def queue(places, arrival="lambda", service="mu"):
    return birth_death([arrival] * places, [service] * (places - 1))


def units(count):
    """Each unit fails and is repaired on its own; a state is the set of those that are down."""
    states = range(2**count)
    jumps = [(s, s ^ 1 << u, "mu" if s >> u & 1 else "lambda") for s, u in itertools.product(states, range(count))]
    return sc.CTMC(jumps, 0, {"goal": [states[-1]]})
