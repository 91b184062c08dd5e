"""The zones of a system's boxes that runs reach from its starts, and which of them leads to which.

Unlike a path of boxes, each path here is one that runs take. So a cycle of boxes that time cuts off is unrolled.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr

from symcheck import limits
from symcheck.algebra.field import Quotient
from symcheck.budget import checkpoint
from symcheck.equations.pieces import swept
from symcheck.equations.system import SETTLED
from symcheck.errors import NoFormulaError
from symcheck.product.geometry import ClockUpdate
from symcheck.product.zones import Zone
from symcheck.solvers.several_clocks.box_equations import BoxEquations


class Point(NamedTuple):
    """A vertex at a moment when all its clocks are known: it has no block, or one that starts at an offset."""

    vertex: int
    offsets: tuple[Expr, ...]


class Stay(NamedTuple):
    """A vertex with a zone that holds all to which waiting leads."""

    vertex: int
    zone: Zone


Node = Point | Stay


class Link(NamedTuple):
    """On a zone, an equation reads the `target` by this update, with this weight."""

    zone: Zone
    weight: Quotient
    update: ClockUpdate
    target: Node


class EndlessCycle(NoFormulaError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "several clocks stay live around a cycle of the region graph, and none is a mere deadline; "
            "such integral equations have no closed form in general"
        )


class ZoneGraph:
    """Runs are not followed through the zones in which a vertex's value is `known`.

    Attributes
    ----------
    starts
        The point of each of the system's starts.
    links
        What each node reads. Every cycle of these passes a point.
    """

    def __init__(self, equations: BoxEquations, known: Mapping[int, list[Zone]]) -> None:
        self._equations, self._known = equations, known
        self.starts = [Point(v, (sympy.S.Zero,) * len(equations.boxes[v].durations)) for v in equations.starts]
        self.links: dict[Node, list[Link]] = {}
        self._explore()

    def needs(self) -> nx.DiGraph:
        return nx.DiGraph({node: [link.target for link in links] for node, links in self.links.items()})

    def _explore(self) -> None:
        pending: list[Node] = list(dict.fromkeys(self.starts))
        seen, visits = set(pending), Counter[int]()
        for count, node in enumerate(pending, 1):  # grows as we go
            checkpoint()
            visits[node.vertex] += 1
            if visits[node.vertex] > limits.PIECES:
                raise NoFormulaError(f"the closed form has more than the limit of {limits.PIECES:,} pieces")
            self.links[node] = list(self._links_of(node))
            fresh = [target for target in dict.fromkeys(link.target for link in self.links[node]) if target not in seen]
            seen.update(fresh)
            pending += fresh
            if count.bit_count() == 1:  # each time that the graph has doubled
                self._refuse_a_cycle()
        self._refuse_a_cycle()

    def _refuse_a_cycle(self) -> None:
        needs = self.needs()
        needs.remove_nodes_from([node for node in needs if isinstance(node, Point)])
        if not nx.is_directed_acyclic_graph(needs):
            raise EndlessCycle

    def _links_of(self, node: Node) -> Iterator[Link]:
        equations, vertex = self._equations, node.vertex
        box = equations.boxes[vertex]
        if vertex < SETTLED:
            return
        if isinstance(node, Stay):
            open_zones = box.without(node.zone, self._known.get(vertex, ()))
            for zone in open_zones:
                yield from (self._link(vertex, zone, *term) for term in equations.terms[vertex])
            for column, weight, update in equations.ends[vertex] if open_zones else ():
                assert update.ending is not None
                if ending := box.cut(node.zone, box.ending_first(update.ending)):
                    yield self._link(vertex, ending, column, weight, update)
        elif node.offsets:
            nothing, entry = equations.no_box, ClockUpdate((None,), node.offsets)
            stay = Stay(vertex, swept(nothing, nothing.whole, entry, box))
            yield Link(nothing.whole, equations.field.one, entry, stay)
        else:
            for column, weight, update in equations.terms[vertex]:
                yield self._link(vertex, box.whole, column, -weight / equations.diagonal[vertex], update)

    def _link(self, row: int, zone: Zone, column: int, weight: Quotient, update: ClockUpdate) -> Link:
        if update.kept:
            boxes = self._equations.boxes
            return Link(zone, weight, update, Stay(column, swept(boxes[row], zone, update, boxes[column])))
        return Link(zone, weight, ClockUpdate((), (), update.ending), Point(column, update.offsets))
