"""What the graph alone says: where acceptance is certain, and where it is impossible (Section 5 of the paper)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sympy import S

from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import NOWHERE, bottom_components
from symcheck.product.graph import RegionGraph
from symcheck.product.places import Places
from symcheck.syntax.arithmetic import vanishes


class SingularError(NoAnswerError):
    """The equations are singular at the point where they were to be differentiated."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "a rate or a time bound is zero here, and that changes what runs can do, "
            "so the probability may jump; ask for the derivative at a positive value"
        )


@dataclass(frozen=True, eq=False)
class Prospects:
    """Masks over the vertices.

    Attributes
    ----------
    possible, certain
        The probability is positive at some place of a vertex, or 1 at all of them. At a start, either holds for the
        start itself.
    traps
        Whether a run can stay for ever among the other vertices, so that their equations have several solutions.
        Only boxes can hide such places.
    """

    accepted: np.ndarray
    possible: np.ndarray
    certain: np.ndarray
    traps: bool


@lru_cache(maxsize=1)
def prospects(graph: RegionGraph) -> Prospects:
    product, rejecting = graph.product, rejections(graph)
    if product.automaton.accept is not None:
        accepted, settled = graph.in_locations(product.accepting), None
    elif graph.in_boxes:
        accepted, settled = _recurring_in_boxes(graph, rejecting)
    else:
        accepted, settled = _recurring(graph) | np.isin(graph.mode_of_vertex, graph.won_modes), None
    hopeful = Places(graph, accepted).approaches()
    if settled is None and hopeful.part:
        settled = accepted | ~hopeful.touched
    traps = settled is not None and not (Places(graph, settled) | rejecting).approaches().whole.all()
    return Prospects(accepted, hopeful.touched, ~(~hopeful | rejecting).approaches().touched, traps)


def rejections(graph: RegionGraph, jumps: np.ndarray | bool = True) -> Places:
    """Where a run can be lost at once, by one of these jumps or by a delay."""
    return Places(graph, graph.leaking(jumps)) | Places.of_delays(graph, graph.delay_target == NOWHERE)


def _recurring(graph: RegionGraph) -> np.ndarray:
    """The accepting bottom components: those with a jump in them, whose set of locations the automaton accepts."""
    component, bottom = bottom_components(graph.size, *graph.links())
    bottom[component[graph.leaking()]] = False
    jumping = np.concatenate([graph.jump_source, graph.delay_source[graph.delay_expiries.link]])
    bottom &= np.bincount(component[jumping], minlength=len(bottom)) > 0
    # Every location of a bottom component is entered by one of its steps, if only for an instant.
    owners = component[np.concatenate([graph.jump_source, graph.delay_source])]
    steps = np.concatenate([graph.jump_step, graph.delay_step])
    visited: dict[int, set[str]] = {}
    for owner, step in np.unique(np.column_stack([owners, steps])[bottom[owners]], axis=0).tolist():
        visited.setdefault(owner, set()).update(graph.product.edges[index].target for index in graph.steps[step].edges)
    winners = [owner for owner, seen in visited.items() if graph.product.accepts_recurring(frozenset(seen))]
    return np.isin(component, winners)


def _recurring_in_boxes(graph: RegionGraph, rejecting: Places) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that are accepted, and all at which it is settled which locations a run visits for ever.

    What stays within reach whatever a run does, it does again and again.
    """
    product = graph.product
    expiring = np.isin(np.arange(len(graph.delay_source)), graph.delay_expiries.link)
    events = [Places.at(graph, graph.jump_source) | Places.of_delays(graph, expiring)]
    locations = list(dict.fromkeys(edge.target for edge in product.edges))
    for location in locations:
        enters = np.array([any(product.edges[i].target == location for i in step.edges) for step in graph.steps])
        by_jump = Places.at(graph, graph.jump_source[enters[graph.jump_step]])
        events.append(by_jump | Places.of_delays(graph, enters[graph.delay_step]))
    settled, recurring = ~rejecting.approaches().touched, []
    for event in events:
        within_reach = event.approaches()
        recurring.append(within_reach.touched)
        settled &= ~within_reach.touched | ~(~within_reach).approaches().touched
    kinds, kind_of = np.unique(np.column_stack(recurring), axis=0, return_inverse=True)
    wins = [
        jumping and product.accepts_recurring(frozenset(itertools.compress(locations, visited)))
        for jumping, *visited in kinds.tolist()
    ]
    return settled & np.array(wins)[kind_of.ravel()], settled


def lasting_transitions(chain: ChainTable, bindings: Bindings) -> np.ndarray:
    """The transitions whose rate is not zero, for questions that depend on the chain's components."""
    rates = bindings.live_rates(chain)
    if rates.vanishing.any():
        raise SingularError
    return rates.present[chain.rate_index]


def check_smooth(graph: RegionGraph, bindings: Bindings) -> None:
    """Refuse to differentiate where zero rates, or intervals of length zero, make the equations singular."""
    chain, origin = graph.product.chain, dict.fromkeys(bindings.increments, 0)
    durations = (graph.cell_of(mode).durations for mode in graph.modes)
    instants = np.array([any(vanishes(S(length.xreplace(origin))) for length in lengths) for lengths in durations])
    vanishing = (
        bindings.live_rates(chain).vanishing[chain.rate_index[graph.jump_transition]]
        | instants[graph.mode_of_vertex[graph.jump_source]]
    )
    if not vanishing.any():
        return
    outlook = prospects(graph)
    decided = outlook.accepted | ~outlook.possible
    recurring = graph.product.automaton.accept is None and decided[graph.jump_source[vanishing]].any()
    if recurring or not (Places(graph, decided) | rejections(graph, ~vanishing)).approaches(~vanishing).whole.all():
        raise SingularError
