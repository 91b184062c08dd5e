"""The long-run share of time in a set of states (CSL's S), as linear solves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.assembly import Assembly
from symcheck.equations.system import Source, System
from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.numerics.matrices import compressed
from symcheck.plans.outputs import ONE, ZERO, Output, Range, product, quotient, solutions, total
from symcheck.product.acceptance import lasting_transitions
from symcheck.product.graph import RegionGraph, region_graph
from symcheck.product.product import Product

# These only tune speed, in the search for a vertex that is often visited. Rates are clipped to suit doubles.
_MOST_POWER_STEPS = 500
_RATE_RANGE = 1e-100, 1e100
# The chance of staying put in a step, which keeps a periodic chain from oscillating.
_LAZINESS = 0.25


def long_run_shares(endless: Product, bindings: Bindings, good: np.ndarray, states: np.ndarray) -> list[Output]:
    """Over the bottom components: the chance of reaching one, times the share of a cycle that it spends in `good`."""
    lasting_transitions(endless.chain, bindings)
    graph = region_graph(endless, bindings, states)
    component, bottom = bottom_components(graph.size, *graph.links())
    counted = good[graph.state_of_vertex]
    some, others = (np.bincount(component[mask], minlength=len(bottom)) > 0 for mask in (counted, ~counted))

    parts = [_reaching(graph, bindings, (bottom & ~others)[component], bottom[component])]
    for mixed in np.flatnonzero(bottom & some & others):
        members = component == mixed
        cycle = _Cycle(graph, bindings, members)
        share = quotient(cycle.time_in(counted), cycle.time_in(members), Range.PROBABILITY)
        parts.append([product(chance, share) for chance in _reaching(graph, bindings, members, bottom[component])])
    return [total(terms, Range.PROBABILITY) for terms in zip(*parts, strict=True)]


def _reaching(graph: RegionGraph, bindings: Bindings, target: np.ndarray, recurrent: np.ndarray) -> list[Output]:
    """For each start, the chance of ending in the `target`, which is some of the bottom components."""
    if not target.any() or np.array_equal(target, recurrent):
        return [ONE if target.any() else ZERO] * len(graph.starts)
    sources, targets = graph.links()
    possible = reachable(graph.size, targets, sources, target)
    certain = ~reachable(graph.size, targets, sources, ~possible)
    return solutions(Assembly(graph, bindings, possible & ~certain, certain).system().pruned(), Range.PROBABILITY)


class _Cycle:
    """A run through a bottom component, from a reference vertex until the next jump into it."""

    def __init__(self, graph: RegionGraph, bindings: Bindings, members: np.ndarray) -> None:
        self._members, self._assembly = members, Assembly(graph, bindings, members, np.zeros_like(members))
        chain, own = graph.product.chain, members[graph.jump_source]
        rates = [bindings.at_point(rate) for rate in chain.rates]
        rate_index = chain.rate_index[graph.jump_transition[own]]
        self._unit = _typical_rate([rates[index] for index in np.flatnonzero(np.bincount(rate_index))])
        weights = _relative_rates(rates, self._unit)[rate_index]
        reference = self._assembly.number[
            _often_visited(members, graph.jump_source[own], graph.jump_target[own], weights)
        ]
        whole = self._assembly.system()
        returning = (whole.terms.column == reference) & (whole.terms.row != reference)
        self._system: System = replace(whole, terms=whole.terms.where(~returning), starts=np.array([reference]))

    def time_in(self, counted: np.ndarray) -> Output:
        """Its expected time there, in a unit that is the same for all of this cycle."""
        rows, weights = self._assembly.number[counted & self._members], self._system.weights
        source = Source(rows, np.full(len(rows), len(weights)))
        system = replace(self._system, source=source, weights=[*weights, self._unit]).pruned()
        return solutions(system, Range.NOT_NEGATIVE)[0]


def _typical_rate(rates: list[Expr]) -> Expr:
    """The number nearest to 1 in the rates' range. In its unit of time, uniformly extreme rates cost no precision."""
    if not all(rate.is_Rational for rate in rates):
        return sympy.S.One
    return min(max(sympy.S.One, min(rates)), max(rates))


def _relative_rates(rates: list[Expr], unit: Expr) -> np.ndarray:
    """Roughly, as doubles; a symbolic rate counts as 1."""
    return np.clip([float(rate / unit) if rate.is_Rational else 1.0 for rate in rates], *_RATE_RANGE)


def _often_visited(members: np.ndarray, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> int:
    """Any member would do, but short cycles keep the equations well conditioned."""
    size = len(members)
    step = compressed((size, size), targets, sources, weights / np.bincount(sources, weights)[sources])
    visits = members.astype(float)
    for _ in range(min(2 * int(members.sum()), _MOST_POWER_STEPS)):
        visits = _LAZINESS * visits + (1 - _LAZINESS) * (step @ visits)
    return int(visits.argmax())
