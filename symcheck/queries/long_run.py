"""What is earned per unit of time in the long run, as linear solves. CSL's S earns 1 in the states that it asks for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from sympy import Expr

from symcheck.equations.assembly import Assembly
from symcheck.equations.earnings import accumulating, earned_in, with_earnings
from symcheck.equations.system import STAY, System, Terms
from symcheck.errors import NoAnswerError, NoFormulaError
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward, passing_time
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import NOWHERE, bottom_components
from symcheck.numerics.matrices import compressed
from symcheck.plans.outputs import ONE, ZERO, Output, Range, constant, product, quotient, solutions, total
from symcheck.product.exploration import coarsest_graph
from symcheck.product.geometry import ClockUpdate
from symcheck.product.graph import RegionGraph
from symcheck.product.order import OpenOrder
from symcheck.product.places import Places
from symcheck.product.product import Product
from symcheck.product.timers import may_overlap_for_ever

# These only tune speed, in the search for a vertex that is often visited. Rates are clipped to suit doubles.
_FIRST_POWER_STEPS, _MOST_POWER_STEPS = 16, 512
_RATE_RANGE = 1e-100, 1e100
# The chance of staying put in a step, which keeps a periodic chain from oscillating.
_LAZINESS = 0.25
# A limit on work: how many points are tried as the start of a cycle, where not every one will do.
_MOST_REFERENCES = 20


def endless_graph(endless: Product, bindings: Bindings, states: np.ndarray) -> RegionGraph:
    """That of a product which never accepts."""
    with _no_futile_proposal(endless.chain):
        return coarsest_graph(endless, bindings, states)


@contextmanager
def _no_futile_proposal(chain: ChainTable) -> Iterator[None]:
    """No assumption is proposed that could not lead to a formula."""
    try:
        yield
    except OpenOrder:
        if not may_overlap_for_ever(chain):
            raise
        raise NoFormulaError(
            "timers run together around a cycle of the chain; such integral equations have no closed form in general"
        ) from None


def long_run_averages(graph: RegionGraph, bindings: Bindings, reward: Reward, known: Range) -> list[Output]:
    """For each start, a sum over the bottom components: the chance of reaching one, times its average."""
    with _no_futile_proposal(graph.product.chain):
        return _averages(graph, bindings, reward, known)


def _averages(graph: RegionGraph, bindings: Bindings, reward: Reward, known: Range) -> list[Output]:
    graph = graph.without_start_expiries()
    component, bottom = bottom_components(graph.size, *graph.links())
    recurrent, (_, in_vertex, by_jump, by_delay) = bottom[component], earned_in(graph, reward)
    if graph.in_boxes:
        known = Range.REAL  # what earns may be out of reach
        if not Places(graph, recurrent).approaches().whole.all():
            raise _no_regeneration()
    # A component is even if all its vertices earn the same per unit of time, and no jump earns.
    sample = np.zeros(len(bottom), dtype=in_vertex.dtype)
    sample[component] = in_vertex
    uneven = np.zeros(len(bottom), dtype=bool)
    uneven[component[in_vertex != sample[component]]] = uneven[component[graph.jump_source[by_jump != NOTHING]]] = True
    uneven[component[graph.delay_source[by_delay != NOTHING]]] = True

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
    hopeful = Places(graph, target).approaches()
    possible, certain = hopeful.touched, ~(~hopeful).approaches().touched
    return solutions(Assembly(graph, bindings, possible & ~certain, certain).system().pruned(), Range.PROBABILITY)


def _cycle_average(graph: RegionGraph, bindings: Bindings, members: np.ndarray, reward: Reward, known: Range) -> Output:
    """What a run earns from a reference vertex until the next jump into it, over how long that takes."""
    assembly, chain = Assembly(graph, bindings, members, np.zeros_like(members)), graph.product.chain
    whole = assembly.system()
    if members[graph.delay_source].any():
        return _ratio(_timed_cycle(graph, assembly, whole), assembly, reward, known)
    own = members[graph.jump_source] & (graph.jump_source != graph.jump_target)
    weights = _relative_rates(list(map(bindings.at_point, chain.rates)), chain.rate_index[graph.jump_transition[own]])
    reference = assembly.number[_often_visited(members, graph.jump_source[own], graph.jump_target[own], weights)]
    if not own.any():  # a single vertex, which earns by its self-loops
        source = accumulating(replace(whole, starts=np.array([reference])), assembly, reward)
        return total((constant(source.weights[index], known) for index in source.source.weight_index), known)
    returning = (whole.terms.column == reference) & (whole.terms.row != reference)
    cycle = replace(whole, terms=whole.terms.where(~returning), starts=np.array([reference]))
    return _ratio(cycle, assembly, reward, known)


def _timed_cycle(graph: RegionGraph, assembly: Assembly, whole: System) -> System:
    """From one entry into a vertex at which all clocks are known, until the next."""
    entries = Terms.joined([whole.terms, whole.ends])
    candidates = np.bincount(entries.column[_at_a_point(whole, entries)], minlength=whole.size)
    for reference in np.argsort(-candidates, kind="stable")[: min(_MOST_REFERENCES, np.count_nonzero(candidates))]:
        terms, ends = (
            part.where((part.column != reference) | ~_at_a_point(whole, part)) for part in (whole.terms, whole.ends)
        )
        if not graph.in_boxes or _always_returns(graph, assembly, reference):
            return replace(whole, terms=terms, ends=ends, starts=np.array([reference]))
    raise _no_regeneration()


def _at_a_point(system: System, terms: Terms) -> np.ndarray:
    """Whether each term enters a vertex without a live clock, or one block at the start of its interval."""
    untimed = np.array([not cell.levels for cell in system.cells])[system.cell_of_vertex[terms.column]]
    diagonal = (terms.row == terms.column) & (terms.update_index == STAY)
    return ~diagonal & (untimed | np.array(list(map(_starts_one_block, system.updates)))[terms.update_index])


def _starts_one_block(update: ClockUpdate) -> bool:
    return update.origins == (None,) and update.offsets == (0,)


def _always_returns(graph: RegionGraph, assembly: Assembly, reference: int) -> bool:
    (vertex,) = np.flatnonzero(assembly.number == reference)
    untimed = not graph.modes[graph.mode_of_vertex[vertex]].region
    exact = np.array([untimed or _starts_one_block(step.update) for step in graph.steps])
    by_jump = Places.at(graph, graph.jump_source[(graph.jump_target == vertex) & exact[graph.jump_step]])
    returning = by_jump | Places.of_delays(graph, (graph.delay_target == vertex) & exact[graph.delay_step])
    return bool(returning.approaches().whole[assembly.kept].all())


def _no_regeneration() -> NoAnswerError:
    return NoAnswerError(
        "the long run of timers that run together needs a point at which all clocks are known, such as a state "
        "without a timer, to which every run returns; ask about a finite time instead, or simulate"
    )


def _ratio(cycle: System, assembly: Assembly, reward: Reward, known: Range) -> Output:
    chain = assembly.graph.product.chain
    cycle = cycle.about(cycle_start=int(np.flatnonzero(assembly.number == cycle.starts[0])[0]))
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
    visits, leader = members.astype(float), NOWHERE
    for count in range(1, min(2 * int(members.sum()), _MOST_POWER_STEPS) + 1):
        visits = _LAZINESS * visits + (1 - _LAZINESS) * (step @ visits)
        if count >= _FIRST_POWER_STEPS and count.bit_count() == 1:
            if leader == visits.argmax():  # it has led for half of all steps
                break
            leader = int(visits.argmax())
    return int(visits.argmax())
