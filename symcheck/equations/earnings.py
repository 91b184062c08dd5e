"""Systems for what a run earns: its expectation, and its generating function over the runs that are accepted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.assembly import Assembly
from symcheck.equations.subject import Quantity
from symcheck.equations.system import GOAL, LOST, SETTLED, STAY, Discount, Origin, Source, System, Terms
from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward
from symcheck.numerics.graphs import renumbered
from symcheck.product.acceptance import prospects
from symcheck.product.geometry import UNTIMED
from symcheck.product.graph import RegionGraph
from symcheck.product.places import Places


class Earned(NamedTuple):
    """A reward laid over a graph: positions in `values`, for each vertex per unit of time, each jump and each delay."""

    values: list[Expr]
    in_vertex: np.ndarray
    by_jump: np.ndarray
    by_delay: np.ndarray

    def places(self, graph: RegionGraph) -> Places:
        """Where a run can earn at once."""
        earning = self.in_vertex != NOTHING
        earning[graph.jump_source[self.by_jump != NOTHING]] = True
        return Places(graph, earning) | Places.of_delays(graph, self.by_delay != NOTHING)


def earned_in(graph: RegionGraph, reward: Reward) -> Earned:
    """What is earned at the very start has no place in it: a caller accounts for that, and takes it off the graph."""
    # A query may have added transitions to the chain, which earn nothing.
    added = len(graph.product.chain.sources) - len(reward.transition_index)
    # Callers add offsets to these positions, which a narrow type would wrap around.
    by_transition = np.pad(reward.transition_index, (0, added), constant_values=NOTHING).astype(int)
    if by_transition[graph.start_expiries.row].any():
        raise NoAnswerError(
            "a mean over accepted runs is not supported for a reward that a delay of 0 earns at the very start"
        )
    values = list(reward.values)
    by_jump, by_delay = by_transition[graph.jump_transition], np.full(len(graph.delay_source), NOTHING)
    for index, expiries in ((by_jump, graph.jump_expiries), (by_delay, graph.delay_expiries)):
        for link, row in zip(expiries.link.tolist(), expiries.row.tolist(), strict=True):
            if (amount := values[index[link]] + values[by_transition[row]]) not in values:
                values.append(amount)
            index[link] = values.index(amount)
    return Earned(values, reward.state_index[graph.state_of_vertex].astype(int), by_jump, by_delay)


def accumulating(system: System, assembly: Assembly, reward: Reward) -> System:
    """An assembly's system, with the rate of earning as its source, on the vertices that matter."""
    return with_earnings(system, assembly, reward).pruned()


def with_earnings(system: System, assembly: Assembly, reward: Reward) -> System:
    """The same on all vertices."""
    graph, kept = assembly.graph, assembly.kept
    amounts, in_vertex, by_jump, by_delay = earned_in(graph, reward)
    values = list(map(assembly.bindings.near_point, amounts))
    staying = np.flatnonzero(kept & (in_vertex != NOTHING))
    paying = np.flatnonzero(kept[graph.jump_source] & (by_jump != NOTHING))
    jumps = assembly.jump_terms(paying)
    flows, flow_index = _paired(jumps.weight_index, by_jump[paying], lambda r, v: system.weights[r] * values[v])
    first = len(system.weights)
    source = Source.joined(
        [
            Source(assembly.number[staying], first + in_vertex[staying]),
            Source(jumps.row, first + len(values) + flow_index),
        ]
    )
    expiring = kept[graph.delay_source] & (by_delay != NOTHING)
    paid = assembly.ends(np.full(graph.size, GOAL), expiring)._replace(weight_index=first + by_delay[expiring])
    weights = [*system.weights, *values, *flows]
    ends, racing = Terms.joined([system.ends, paid]), assembly.races(lambda delay: values[by_delay[delay]])
    earning = replace(system, source=source, ends=ends, weights=weights, order=1, racing=racing)
    return earning.about(quantity=Quantity.EARNINGS, reward=reward)


def final_reward_system(graph: RegionGraph, bindings: Bindings, reward: Reward) -> System:
    """The expected reward of the state in which a run is accepted, which must be at a moment and not by a jump.

    Each distinct reward r is the value of a further vertex u, with the equation 0 = r - u.
    """
    accepted = prospects(graph).accepted
    assembly = Assembly(graph, bindings, ~accepted, np.zeros_like(accepted))
    system, values = assembly.system(), list(map(bindings.near_point, reward.values))
    payoffs = system.size + np.arange(len(values))
    in_vertex = reward.state_index[graph.state_of_vertex]
    number = np.where(accepted, payoffs[in_vertex], assembly.number)
    cells = list(dict.fromkeys([*system.cells, UNTIMED]))
    first = len(system.weights)
    own_diagonal = Terms(payoffs, payoffs, np.full(len(values), first + len(values)), np.full(len(values), STAY))
    paid = np.array([value != 0 for value in values])
    return replace(
        system,
        cells=cells,
        cell_of_vertex=np.concatenate([system.cell_of_vertex, np.full(len(values), cells.index(UNTIMED))]),
        ends=assembly.ends(number),
        terms=Terms.joined([system.terms, own_diagonal]),
        source=Source(payoffs, first + np.arange(len(values))).where(paid),
        weights=[*system.weights, *values, sympy.S.NegativeOne],
        starts=number[graph.starts],
        racing=assembly.races(final=lambda vertex: values[in_vertex[vertex]]),
    ).pruned()


def discounted_system(
    graph: RegionGraph, bindings: Bindings, discount: Discount, kept: np.ndarray | None = None
) -> System:
    """The expectation of exp(-s X) over the runs that are accepted, where X is what a run has earned by then.

    A reward r per unit of time kills runs at the rate s r, and a jump that earns c is survived with the chance
    exp(-s c). A vertex that is certain to accept has not yet accepted. The vertices that are `kept` are by default
    those that may still accept.
    """
    outlook = prospects(graph)
    kept = outlook.possible & ~outlook.accepted if kept is None else kept
    assembly = Assembly(graph, bindings, kept, outlook.accepted)
    amounts, in_vertex, by_jump, by_delay = earned_in(graph, discount.reward)
    exponents = [-discount.rate * bindings.near_point(value) for value in amounts]
    paying = kept[graph.jump_source] & (by_jump != NOTHING)
    system, jumps = assembly.system(without=paying), assembly.jump_terms(paying)
    survivals, survival_index = _paired(
        jumps.weight_index, by_jump[paying], lambda r, v: system.weights[r] * sympy.exp(exponents[v])
    )
    first, staying = len(system.weights), np.flatnonzero(kept & (in_vertex != NOTHING))
    rows = assembly.number[staying]
    killing = Terms(rows, rows, first + in_vertex[staying], np.full(len(rows), STAY))
    survived = jumps._replace(weight_index=first + len(exponents) + survival_index)
    expiring = kept[graph.delay_source] & (by_delay != NOTHING)
    expiring &= renumbered(graph.delay_target, assembly.number, LOST) != LOST
    paid, paid_index = np.unique(by_delay[expiring], return_inverse=True)
    discounted = assembly.ends(assembly.number, expiring)
    discounted = discounted._replace(weight_index=first + len(exponents) + len(survivals) + paid_index)
    won = Source(survived.row, survived.weight_index).where(survived.column == GOAL)
    return replace(
        system,
        terms=Terms.joined(
            [system.terms, assembly.diagonal(jumps), killing, survived.where(survived.column >= SETTLED)]
        ),
        source=Source.joined([system.source, won]),
        ends=Terms.joined([assembly.ends(assembly.number, by_delay == NOTHING), discounted]),
        weights=[*system.weights, *exponents, *survivals, *(sympy.exp(exponents[index]) for index in paid.tolist())],
        racing=assembly.races(lambda delay: amounts[by_delay[delay]]),
        origin=Origin(graph, bindings, discount),
    ).about(quantity=Quantity.ACCEPTANCE, reward=discount.reward, discount_rate=discount.rate)


def _paired(first: np.ndarray, second: np.ndarray, weight: Callable[[int, int], Expr]) -> tuple[list[Expr], np.ndarray]:
    """A weight for each distinct pair of positions, and which of those each pair has."""
    width = int(second.max(initial=0)) + 1
    keys, index = np.unique(first.astype(np.int64) * width + second, return_inverse=True)
    return [weight(*divmod(key, width)) for key in keys.tolist()], index
