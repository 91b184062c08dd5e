"""Recognising a clock that is a mere deadline, and taking it out.

Such a clock is never reset and only says when a run may leave a first phase. The answer is then a sum over the ways
of leaving: the chance of doing so within the clock's window, times the chance of acceptance from there. The former
has one clock and a horizon, which the method of steps solves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.assembly import acceptance_system
from symcheck.equations.earnings import discounted_system
from symcheck.equations.system import Discount, Origin, System
from symcheck.models.bindings import Bindings
from symcheck.models.edges import Edge
from symcheck.plans.outputs import ONE, Output, Range, constant, product, solutions, total
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import region_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.liveness import bounds_ahead
from symcheck.product.product import Product
from symcheck.syntax.tree import Node

# No file can spell these names.
_WON, _LOST, _ENTERED = "\nwon", "\nlost", "\nentered"


class _Way(NamedTuple):
    """A way of leaving the first phase: between two times, for a vertex or (None) for certain acceptance."""

    low: Expr
    high: Expr
    vertex: int | None


def without_deadline(system: System) -> list[Output] | None:
    """The values of the starts, from systems with one clock less; None if no clock is a mere deadline."""
    if not (origin := system.origin):
        return None
    for clock in origin.graph.product.automaton.clocks:
        phase = _Phase.of(origin, clock)
        if phase and (ways := phase.ways()) and (found := _summed(phase, ways, origin.discount)):
            return found
    return None


def _summed(phase: _Phase, ways: dict[_Way, list[Edge]], discount: Discount | None) -> list[Output] | None:
    graph, bindings = phase.graph, phase.bindings

    def system_of(part: RegionGraph, timing_matters: bool) -> System:
        if discount:
            return discounted_system(part, bindings, discount)
        return acceptance_system(part, bindings, timing_matters)

    afterwards: dict[int | None, Output] = {None: ONE}
    if onward := list(dict.fromkeys(way.vertex for way in ways if way.vertex is not None)):
        later = system_of(replace(graph, starts=np.array(onward)), timing_matters=False).pruned()
        afterwards.update(zip(onward, solutions(replace(later, origin=None), Range.REAL), strict=True))
    parts = []
    for way, edges in ways.items():
        first_phase = region_graph(phase.product(way, edges), bindings, graph.state_of_vertex[graph.starts])
        leaving = system_of(first_phase, timing_matters=True)
        if leaving.live_clocks > 1:
            return None
        ends = [(1, way.high), (-1, way.low)] if way.low else [(1, way.high)]
        for sign, time in ends:
            by_then = solutions(replace(leaving, horizon=None if time == sympy.oo else time), Range.REAL)
            parts.append([product(constant(sign), chance, afterwards[way.vertex]) for chance in by_then])
    return [total(terms) for terms in zip(*parts, strict=True)]


@dataclass(frozen=True)
class _Phase:
    """The locations `inside` the first phase, those that have `won`, and those that go on `beyond` the clock."""

    graph: RegionGraph
    bindings: Bindings
    clock: str
    inside: set[str]
    won: set[str]
    beyond: set[str]

    @classmethod
    def of(cls, origin: Origin, clock: str) -> _Phase | None:
        graph, bindings = origin.graph, origin.bindings
        product, outlook = graph.product, prospects(graph)
        if any(edge.at for edge in product.edges):  # a run may pass through a location that has no vertex
            won, undecided = set(product.accepting), set(product.leaving) - product.accepting
            beyond = set()
        else:
            vertices = {location: graph.in_locations({location}) for location in product.leaving}
            done = outlook.accepted if origin.discount else outlook.certain
            won = {location for location, own in vertices.items() if own.any() and done[own].all()}
            undecided = {location for location, own in vertices.items() if outlook.possible[own].any()} - won
            beyond = {location for location in undecided if clock not in bounds_ahead(product, bindings)[location]}
        inside = undecided - beyond
        if product.automaton.initial not in inside or (outlook.accepted & graph.in_locations(inside)).any():
            return None
        return cls(graph, bindings, clock, inside, won, beyond)

    def _window(self, edge: Edge) -> tuple[Expr, Expr]:
        own = [constraint for constraint in edge.guard if constraint.clock == self.clock]
        low = max([sympy.S.Zero, *(self.bindings.near_point(c.bound) for c in own if not c.is_upper)])
        return low, min([sympy.oo, *(self.bindings.near_point(c.bound) for c in own if c.is_upper)])

    def _edges(self) -> list[Edge]:
        edges = self.graph.product.edges
        return [edge for edge in edges if edge.source in self.inside and self._window(edge)[0] < self._window(edge)[1]]

    def _deadline(self) -> Expr:
        exits = (edge for edge in self._edges() if edge.target in self.won | self.beyond)
        return max((self._window(edge)[1] for edge in exits), default=sympy.S.Zero)

    def _steady(self) -> list[Edge]:
        """The edges whose being disabled would not simply lose the run."""
        early = (edge for edge in self._edges() if self._window(edge)[0] < self._deadline())
        return [edge for edge in early if edge.target in self.inside or self.graph.product.waiting or edge.at]

    def ways(self) -> dict[_Way, list[Edge]] | None:
        """The ways of leaving, each with its edges; None unless the clock changes nothing else before the last."""
        edges, graph = self._edges(), self.graph
        if any(
            (self.clock in e.resets and e.target in self.inside) or (e.at and e.at.clock == self.clock) for e in edges
        ):
            return None
        if any(self._window(edge)[0] > 0 or self._window(edge)[1] < self._deadline() for edge in self._steady()):
            return None
        found: dict[_Way, list[Edge]] = {}
        for edge in edges:
            arrivals: list[int | None] = [None] if edge.target in self.won else []
            if edge.target in self.beyond:
                inherited = set(bounds_ahead(graph.product, self.bindings)[edge.target]) - set(edge.resets)
                if inherited:
                    return None
                own = [n for n, step in enumerate(graph.steps) if step.edges == (graph.product.edges.index(edge),)]
                arrivals = np.unique(graph.jump_target[np.isin(graph.jump_step, own)]).tolist()
            for vertex in arrivals:
                found.setdefault(_Way(*self._window(edge), vertex), []).append(edge)
        return found

    def product(self, way: _Way, edges: list[Edge]) -> Product:
        """Without the clock, and accepting exactly when a run leaves in this way."""
        original, steady = self.graph.product, self._steady()
        entered = np.ones(len(original.chain.states), dtype=bool)
        if way.vertex is not None:
            entered = np.arange(len(entered)) == self.graph.state_of_vertex[way.vertex]
        chosen = [replace(e, target=e.target if e.target in self.inside else _LOST) for e in steady if e not in edges]
        for edge in edges:
            there = Node("label", value=_ENTERED, primed=not edge.at)
            for target, condition in ((_WON, there), (_LOST, Node("!", (there,)))):
                chosen.append(replace(edge, target=target, letter=Node("&", (edge.letter, condition))))
        unguarded = tuple(replace(e, guard=tuple(c for c in e.guard if c.clock != self.clock)) for e in chosen)
        automaton = original.automaton._altered(edges=unguarded, accept=frozenset([_WON]), muller=None, buchi=None)
        chain = replace(original.chain, labels={**original.chain.labels, _ENTERED: entered})
        return Product(chain, automaton, original.waiting)
