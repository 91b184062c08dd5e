"""What the graph alone says: where acceptance is certain, and where it is impossible (Section 5 of the paper)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sympy import S

from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import NOWHERE, bottom_components, reachable
from symcheck.product.graph import RegionGraph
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
    """Masks over the vertices. The probability is positive where it is `possible`, and 1 where it is `certain`."""

    accepted: np.ndarray
    possible: np.ndarray
    certain: np.ndarray


@lru_cache(maxsize=1)
def prospects(graph: RegionGraph) -> Prospects:
    sources, targets = graph.links()
    product = graph.product
    accepted = graph.in_locations(product.accepting) if product.automaton.accept is not None else _recurring(graph)
    possible = reachable(graph.size, targets, sources, accepted)
    return Prospects(accepted, possible, ~reachable(graph.size, targets, sources, ~possible | _leaking(graph)))


def _leaking(graph: RegionGraph, jumps: np.ndarray | bool = True) -> np.ndarray:
    return np.bincount(graph.jump_source[(graph.jump_target == NOWHERE) & jumps], minlength=graph.size) > 0


def _recurring(graph: RegionGraph) -> np.ndarray:
    """The accepting bottom components: those with a jump in them, whose set of locations the automaton accepts."""
    component, bottom = bottom_components(graph.size, *graph.links())
    bottom[component[_leaking(graph)]] = False
    bottom &= np.bincount(component[graph.jump_source], minlength=len(bottom)) > 0
    # Every location of a bottom component is entered by one of its steps, if only for an instant.
    owners = component[np.concatenate([graph.jump_source, np.arange(graph.size)])]
    steps = np.concatenate([graph.jump_step, graph.delay_step])
    visited: dict[int, set[str]] = {}
    for owner, step in np.unique(np.column_stack([owners, steps])[bottom[owners]], axis=0).tolist():
        visited.setdefault(owner, set()).update(graph.product.edges[index].target for index in graph.steps[step].edges)
    winners = [owner for owner, seen in visited.items() if graph.product.automaton.accepts_recurring(frozenset(seen))]
    return np.isin(component, winners)


def lasting_transitions(chain: ChainTable, bindings: Bindings) -> np.ndarray:
    """The transitions whose rate is not zero, for questions that depend on the chain's components."""
    rates = bindings.live_rates(chain)
    if rates.vanishing.any():
        raise SingularError
    return rates.present[chain.rate_index]


def check_smooth(graph: RegionGraph, bindings: Bindings) -> None:
    """Refuse to differentiate where zero rates, or intervals of length zero, make the equations singular."""
    chain, origin = graph.product.chain, dict.fromkeys(bindings.increments, 0)
    durations = (graph.cell_of(mode).duration for mode in graph.modes)
    instants = np.array([duration is not None and vanishes(S(duration.xreplace(origin))) for duration in durations])
    vanishing = (
        bindings.live_rates(chain).vanishing[chain.rate_index[graph.jump_transition]]
        | instants[graph.mode_of_vertex[graph.jump_source]]
    )
    if not vanishing.any():
        return
    outlook = prospects(graph)
    sources, targets = graph.links(~vanishing)
    decided = outlook.accepted | ~outlook.possible | _leaking(graph, ~vanishing)
    recurring = (
        graph.product.automaton.accept is None
        and (outlook.accepted | ~outlook.possible)[graph.jump_source[vanishing]].any()
    )
    if recurring or not reachable(graph.size, targets, sources, decided).all():
        raise SingularError
