"""The iterates of the Volterra system over boxes, which are exponential polynomials piece by piece."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.exponential_polynomials import ExponentialPolynomial
from symcheck.algebra.field import Quotient
from symcheck.algebra.workspace import Workspace
from symcheck.equations.pieces import Piece, Pieces, holds_at_a_tie
from symcheck.paper.boxes import ListedBoxGraph
from symcheck.paper.listing import Vertex, delays_last_first
from symcheck.paper.variables import parameters_of
from symcheck.product.geometry import ClockUpdate
from symcheck.product.order import Order
from symcheck.product.zones import Zone, Zones, bounds_of

Iterate = dict[int, list[Piece]]


def box_iterates(graph: ListedBoxGraph, jumps: int) -> list[Expr]:
    """For each vertex, the probability of acceptance within this many jumps."""
    iteration = _Iteration(graph)
    current: Iterate = {number: [] for number in range(len(graph.vertices))}
    for _ in range(jumps + 1):
        current = iteration.after(current)
    return [iteration.written(number, current[number]) for number in range(len(graph.vertices))]


class _Iteration:
    def __init__(self, graph: ListedBoxGraph) -> None:
        self._graph, self._workspace = graph, Workspace(parameters_of(graph))
        self._field, self._sequence = self._workspace.field, delays_last_first(graph)
        self._boxes = [zones_of(vertex, graph.order) for vertex in graph.vertices]

    def after(self, previous: Iterate) -> Iterate:
        current: Iterate = {}
        for number in self._sequence:
            pieces = Pieces(self._boxes[number], self._graph.order, self._field)
            current[number] = pieces.total(self._parts(number, pieces, previous, current))
        return current

    def _parts(
        self, number: int, pieces: Pieces, previous: Iterate, current: Iterate
    ) -> Iterator[tuple[Quotient, Piece]]:
        graph, field, box = self._graph, self._field, self._boxes[number]
        vertex = graph.vertices[number]
        if vertex.accepting:
            yield field.one, (box.whole, ExponentialPolynomial.constant(field, len(vertex.blocks)))
            return
        rate = field.convert(vertex.exit_rate)
        for jump in graph.jumps_from(number):
            update, weight = (
                clock_update(vertex, graph.vertices[jump.target], jump.resets, None),
                field.convert(jump.rate),
            )
            for piece in pieces.read(previous[jump.target], update, box.whole):
                if vertex.blocks:
                    yield from ((weight * sign, part) for sign, part in pieces.integrated(piece, -rate, box.whole))
                else:
                    yield weight / rate, piece
        for block, target, resets in graph.delays_from(number):
            ending = vertex.blocks.index(block)
            update, zone = clock_update(vertex, graph.vertices[target], resets, ending), box.ending_first(ending)
            if first := box.cut(box.whole, zone):
                for piece in pieces.read(current[target], update, first):
                    yield field.one, pieces.at_the_end(piece, ending, -rate)

    def written(self, number: int, pieces: list[Piece]) -> Expr:
        coordinates, terms = coordinates_of(self._graph.vertices[number]), []
        for zone, function in pieces:
            inside = inequalities_of(zone, self._boxes[number], coordinates)
            value = function.as_exprs(coordinates, self._workspace)[None]
            terms.append(sympy.Piecewise((value, sympy.And(*inside)), (0, True)))
        return sympy.Add(*terms)


def zones_of(vertex: Vertex, order: Order) -> Zones:
    return Zones([high - low for _, low, high in _leaders(vertex)], order)


def coordinates_of(vertex: Vertex) -> list[Expr]:
    """For each block, the time since its interval began."""
    return [clock - low for clock, low, _ in _leaders(vertex)]


def inequalities_of(zone: Zone, box: Zones, coordinates: Sequence[Expr]) -> list[Expr]:
    """Those that cut the zone out of its box."""
    axes = [sympy.S.Zero, *coordinates]
    return [
        (sympy.Le if holds_at_a_tie(i, j) else sympy.Lt)(axes[i] - axes[j], limit)
        for i, j, limit in bounds_of(zone)
        if limit != box.whole[i][j]
    ]


def _leaders(vertex: Vertex) -> list[tuple[Symbol, Expr, Expr]]:
    """The interval of each block's first clock."""
    intervals = {interval[0]: interval for interval in vertex.intervals}
    return [intervals[block[0]] for block in vertex.blocks]


def clock_update(source: Vertex, target: Vertex, resets: Sequence[Symbol], ending: int | None) -> ClockUpdate:
    block_of = {clock: position for position, block in enumerate(source.blocks) for clock in block}
    intervals = {clock: (low, high) for clock, low, high in source.intervals}
    origins: list[int | None] = []
    offsets = []
    for clock, low, _ in _leaders(target):
        if clock in resets:
            origin, value = None, sympy.S.Zero
        elif block_of[clock] == ending:
            origin, value = None, intervals[clock][1]
        else:
            origin, value = block_of[clock], intervals[clock][0]
        origins.append(origin)
        offsets.append(value - low)
    return ClockUpdate(tuple(origins), tuple(offsets), ending)
