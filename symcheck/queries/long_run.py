"""What is earned per unit of time in the long run, as linear solves. CSL's S earns 1 in the states that it asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from sympy import Expr

from symcheck.equations.assembly import Assembly
from symcheck.equations.earnings import accumulating, earned_in, with_earnings
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward, passing_time
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.numerics.matrices import compressed
from symcheck.plans.outputs import ONE, ZERO, Output, Range, constant, product, quotient, solutions, total
from symcheck.product.graph import RegionGraph

# These only tune speed, in the search for a vertex that is often visited. Rates are clipped to suit doubles.
_MOST_POWER_STEPS = 500
_RATE_RANGE = 1e-100, 1e100
# The chance of staying put in a step, which keeps a periodic chain from oscillating.
_LAZINESS = 0.25


def long_run_averages(graph: RegionGraph, bindings: Bindings, reward: Reward, known: Range) -> list[Output]:
    """For each start, a sum over the bottom components: the chance of reaching one, times its average."""
    component, bottom = bottom_components(graph.size, *graph.links())
    recurrent, (in_vertex, by_jump) = bottom[component], earned_in(graph, reward)
    # A component is even if all its vertices earn the same per unit of time, and no jump earns.
    sample = np.zeros(len(bottom), dtype=in_vertex.dtype)
    sample[component] = in_vertex
    uneven = np.zeros(len(bottom), dtype=bool)
    uneven[component[in_vertex != sample[component]]] = uneven[component[graph.jump_source[by_jump != NOTHING]]] = True

    averages: list[tuple[np.ndarray, Output]] = [
        ((bottom & ~uneven & (sample == index))[component], constant(bindings.near_point(reward.values[index]), known))
        for index in np.unique(sample[bottom & ~uneven]).tolist()
        if index != NOTHING
    ]
    for mixed in np.flatnonzero(bottom & uneven):
        averages.append((component == mixed, _cycle_average(graph, bindings, component == mixed, reward, known)))
    parts = [[ZERO] * len(graph.starts)]
    for members, average in averages:
        parts.append([product(chance, average) for chance in _reaching(graph, bindings, members, recurrent)])
    return [total(terms, known) for terms in zip(*parts, strict=True)]


def _reaching(graph: RegionGraph, bindings: Bindings, target: np.ndarray, recurrent: np.ndarray) -> list[Output]:
    """For each start, the chance of ending in the `target`, which is some of the bottom components."""
    if np.array_equal(target, recurrent):
        return [ONE] * len(graph.starts)
    sources, targets = graph.links()
    possible = reachable(graph.size, targets, sources, target)
    certain = ~reachable(graph.size, targets, sources, ~possible)
    return solutions(Assembly(graph, bindings, possible & ~certain, certain).system().pruned(), Range.PROBABILITY)


def _cycle_average(graph: RegionGraph, bindings: Bindings, members: np.ndarray, reward: Reward, known: Range) -> Output:
    """What a run earns from a reference vertex until the next jump into it, over how long that takes."""
    assembly, chain = Assembly(graph, bindings, members, np.zeros_like(members)), graph.product.chain
    own = members[graph.jump_source] & (graph.jump_source != graph.jump_target)
    weights = _relative_rates(list(map(bindings.at_point, chain.rates)), chain.rate_index[graph.jump_transition[own]])
    reference = assembly.number[_often_visited(members, graph.jump_source[own], graph.jump_target[own], weights)]
    whole = assembly.system()
    if not own.any():  # a single vertex, which earns by its self-loops
        source = accumulating(replace(whole, starts=np.array([reference])), assembly, reward)
        return total((constant(source.weights[index], known) for index in source.source.weight_index), known)
    returning = (whole.terms.column == reference) & (whole.terms.row != reference)
    cycle = replace(whole, terms=whole.terms.where(~returning), starts=np.array([reference]))
    earning = with_earnings(cycle, assembly, reward)
    # Speed: unless pruning halves it, it is better to keep the matrix of the time's system, and share its solver.
    if 2 * (pruned := earning.pruned()).unknowns <= earning.unknowns:
        earning = pruned
    (earned,) = solutions(earning, max(known, Range.NOT_NEGATIVE))
    # Time passes in every vertex, and a cycle may visit each, so there is nothing to prune.
    (time,) = solutions(with_earnings(cycle, assembly, passing_time(chain)), Range.NOT_NEGATIVE)
    return quotient(earned, time, known)


def _relative_rates(rates: list[Expr], index: np.ndarray) -> np.ndarray:
    """Roughly, as doubles; a symbolic rate counts as the largest number."""
    used = (rates[position] for position in np.flatnonzero(np.bincount(index)))
    unit = max((rate for rate in used if rate.is_Rational), default=1)
    return np.clip([float(rate / unit) if rate.is_Rational else 1.0 for rate in rates], *_RATE_RANGE)[index]


def _often_visited(members: np.ndarray, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> int:
    """Any member would do, but short cycles keep the equations well conditioned."""
    size = len(members)
    step = compressed((size, size), targets, sources, weights / np.bincount(sources, weights)[sources])
    visits = members.astype(float)
    for _ in range(min(2 * int(members.sum()), _MOST_POWER_STEPS)):
        visits = _LAZINESS * visits + (1 - _LAZINESS) * (step @ visits)
    return int(visits.argmax())
