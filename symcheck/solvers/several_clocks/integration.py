"""Closed forms with several live clocks, by integrating exponential polynomials backwards, zone by zone.

This works if every cycle that runs can repeat at will passes a point at which all clocks are known. The values at
those points are the unknowns of a linear system.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import networkx as nx
import sympy
from sympy import Expr

from symcheck.algebra.exponential_polynomials import ExponentialPolynomial
from symcheck.algebra.field import Quotient
from symcheck.algebra.workspace import Workspace
from symcheck.equations.pieces import Piece, Pieces
from symcheck.equations.subject import Subject
from symcheck.equations.system import GOAL, SETTLED, Origin, System
from symcheck.equations.vertex_words import value_words
from symcheck.models.bindings import Bindings
from symcheck.product.order import Order
from symcheck.product.zones import Zone, bounds_of
from symcheck.solvers.one_clock.exact_backend import least_solution
from symcheck.solvers.several_clocks.box_equations import BoxEquations
from symcheck.solvers.several_clocks.zone_graph import EndlessCycle, Link, Node, Point, Stay, ZoneGraph


def integrated(system: System, origin: Origin | None, workspace: Workspace) -> list[Expr]:
    """The values of a lumped system's starts. Raises EndlessCycle, or OpenOrder if the bounds' order matters."""
    order = Order(origin.bindings, origin.graph.product.automaton.facts()) if origin else Order(Bindings({}))
    equations = BoxEquations(system, order, workspace.field)
    ones: dict[int, list[Zone]] = {}
    try:
        graph = ZoneGraph(equations, {})
    except EndlessCycle:  # it does no harm where the outcome is already decided
        zeros, ones = equations.constant_zones(0), equations.constant_zones(1)
        if not zeros and not ones:
            raise
        graph = ZoneGraph(equations, {v: [*zeros.get(v, ()), *ones.get(v, ())] for v in {*zeros, *ones}})
    return _Integration(equations, graph, ones).values(workspace, system.subject)


class _Integration:
    def __init__(self, equations: BoxEquations, graph: ZoneGraph, ones: Mapping[int, list[Zone]]) -> None:
        self._equations, self._graph, self._ones, self._field = equations, graph, ones, equations.field
        self._functions: dict[Node, list[Piece]] = {}
        self._needs = graph.needs()
        cyclic = {node for part in nx.strongly_connected_components(self._needs) if len(part) > 1 for node in part}
        self._unknowns = {node for node in cyclic if isinstance(node, Point)}
        self._needs.remove_edges_from(list(self._needs.in_edges(self._unknowns)))
        wanted = {point for point in (*graph.starts, *self._unknowns) if point.vertex >= SETTLED}
        in_order = sorted((node for node in graph.links if node in wanted), key=lambda point: point.vertex)
        self._numbers = {point: number for number, point in enumerate(in_order)}

    def values(self, workspace: Workspace, subject: Subject | None) -> list[Expr]:
        for node in reversed(list(nx.topological_sort(self._needs))):
            self._functions[node] = self._at_point(node) if isinstance(node, Point) else self._during(node)
        rows = {}
        for point, number in self._numbers.items():
            parts = ((self._field.one, function) for _, function in self._functions[point])
            rows[number] = ExponentialPolynomial.total(self._field, parts).as_exprs((), workspace)
        meanings = {number: value_words(subject, *point) for point, number in self._numbers.items()}
        solution = least_solution(rows, workspace, meanings=meanings) if rows else {}
        return [
            solution[self._numbers[start]] if start.vertex >= SETTLED else sympy.Integer(start.vertex == GOAL)
            for start in self._graph.starts
        ]

    def _constant(self, unknown: int | None = None) -> list[Piece]:
        return [(self._equations.no_box.whole, ExponentialPolynomial.constant(self._field, 0, unknown))]

    def _read(self, link: Link, pieces: Pieces) -> Iterator[Piece]:
        target = link.target
        function = self._constant(self._numbers[target]) if target in self._unknowns else self._functions[target]
        return pieces.read(function, link.update, link.zone)

    def _at_point(self, point: Point) -> list[Piece]:
        if point.vertex == GOAL:
            return self._constant()
        pieces = Pieces(self._equations.no_box, self._equations.order, self._field)
        links = self._graph.links[point]
        return pieces.total((link.weight, piece) for link in links for piece in self._read(link, pieces))

    def _during(self, stay: Stay) -> list[Piece]:
        box, diagonal = self._equations.boxes[stay.vertex], self._equations.diagonal[stay.vertex]
        pieces, links = Pieces(box, self._equations.order, self._field), self._graph.links[stay]
        one = ExponentialPolynomial.constant(self._field, len(box.durations))
        certain = [(part, one) for z in self._ones.get(stay.vertex, ()) if (part := box.cut(stay.zone, bounds_of(z)))]
        if not links:
            return certain
        # Where the value is 1, the terms that were not followed make up for the diagonal.
        inflow = [(-diagonal, piece) for piece in certain]
        parts: list[tuple[Quotient, Piece]] = []
        for link in links:
            for piece in self._read(link, pieces):
                if link.update.ending is None:
                    inflow.append((link.weight, piece))
                else:
                    parts.append((link.weight, pieces.at_the_end(piece, link.update.ending, diagonal)))
        for piece in pieces.total(inflow):
            parts += pieces.integrated(piece, diagonal, stay.zone)
        return pieces.total(parts)
