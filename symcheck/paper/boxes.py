"""Boxes to state the equations over, where the paper's regions are too many or the bounds are symbolic."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import reachable
from symcheck.paper.listing import Delay, ListedRegionGraph, Listing, Vertex, clock_symbols
from symcheck.product.acceptance import prospects
from symcheck.product.boxes import Block, Box, Boxes, Moment
from symcheck.product.exploration import graph_of_boxes
from symcheck.product.geometry import ClockUpdate
from symcheck.product.graph import RegionGraph
from symcheck.product.liveness import bounds_ahead
from symcheck.product.order import Order
from symcheck.product.product import Product


@dataclass(frozen=True, repr=False)
class BoxVertex(Vertex):
    """Its `blocks` are in no order, so any of them may reach the end of its interval first."""

    @property
    def boundary_time(self) -> Expr:
        return sympy.Min(*map(self.time_left, self.blocks))

    def ending_blocks(self) -> tuple[tuple[sympy.Symbol, ...], ...]:
        return self.blocks

    def comparisons(self) -> Iterator[tuple[Any, ...]]:
        offsets = {clock: clock - low for clock, low, _ in self.intervals}
        yield from ((low, "<=", clock, "<", high) for clock, low, high in self.intervals)
        yield from ((offsets[a], "==", offsets[b]) for block in self.blocks for a, b in pairwise(block))
        yield from ((clock, ">=", bound) for clock, bound in self.beyond)


@dataclass(frozen=True, repr=False)
class ListedBoxGraph(ListedRegionGraph):
    """A box has a delay for each block, so these are in `endings`, and `delays` is empty."""

    endings: dict[int, list[Delay]]
    order: Order

    def delays_from(self, vertex: int) -> list[Delay]:
        return self.endings.get(vertex, [])


class _SeparateClocks(Boxes):
    """Each clock is a block of its own, so that the bounds of different clocks need no order."""

    def settled(self, location: str, moment: Moment) -> tuple[Box, ClockUpdate]:
        if not moment.exact:
            return super().settled(location, moment)
        parts = [moment._replace(exact=()), *(Moment((pair,), (), None) for pair in moment.exact)]
        blocks: list[tuple[Block, int | None, Expr]] = []
        for part in parts:
            box, update = super().settled(location, part)
            blocks += zip(box, update.origins, update.offsets, strict=True)
        blocks.sort(key=lambda entry: min(entry[0].clocks))
        box, origins, offsets = zip(*blocks, strict=True) if blocks else ((), (), ())
        return box, ClockUpdate(origins, offsets, moment.ending)


def listed_boxes(product: Product, bindings: Bindings) -> ListedBoxGraph:
    """Without the vertices from which no path leads to acceptance."""
    graph = box_graph(product, bindings)
    accepted, (sources, targets) = accepted_boxes(graph), graph.links()
    listing = Listing(graph, bindings, reachable(graph.size, targets, sources, accepted), "the graph of boxes")
    return boxes_in(listing, bindings, accepted)


def accepted_boxes(graph: RegionGraph) -> np.ndarray:
    if graph.product.automaton.accept is not None:
        return graph.in_locations(graph.product.accepting)
    if prospects(graph).traps:
        raise NoAnswerError(
            "which locations recur depends on the clocks' phases here, and only regions can state that; "
            "give the time bounds values with a coarse common step"
        )
    return prospects(graph).accepted


def boxes_in(listing: Listing, bindings: Bindings, accepted: np.ndarray) -> ListedBoxGraph:
    graph, product = listing.graph, listing.graph.product
    assert isinstance(graph.regions, Boxes)
    ahead, order = bounds_ahead(product, bindings), graph.regions.order
    last_bounds = {
        location: {c: max(map(bindings.near_point, own), key=cmp_to_key(order.compare)) for c, own in bounds.items()}
        for location, bounds in ahead.items()
    }
    vertices = tuple(_vertex(listing, index, accepted, last_bounds) for index in listing.position)
    endings = {
        source: [Delay(ending_block(listing, index, step), target, listing.resets(step)) for step, target in own]
        for index, source in listing.position.items()
        if (own := listing.delays.get(source))
    }
    clocks, recurring = tuple(clock_symbols(product).values()), product.automaton.accept is None
    return ListedBoxGraph(clocks, vertices, listing.initial, listing.jumps, {}, recurring, endings, order)


def box_graph(product: Product, bindings: Bindings) -> RegionGraph:
    # Only `at` edges can tell that two bounds are reached at the very same moment.
    if product.automaton.accept is not None and not any(edge.at for edge in product.edges):
        with suppress(InputError):  # the fault may lie where clocks that are reset together never are
            return graph_of_boxes(_SeparateClocks(product, bindings), bindings)
    return graph_of_boxes(Boxes(product, bindings), bindings)


def _blocks(graph: RegionGraph, index: int) -> tuple[tuple[sympy.Symbol, ...], ...]:
    clocks, box = clock_symbols(graph.product), graph.modes[graph.mode_of_vertex[index]].region
    return tuple(tuple(clocks[name] for name, _ in block.values) for block in box)


def ending_block(listing: Listing, index: int, step: int) -> tuple[sympy.Symbol, ...]:
    ending = listing.graph.steps[step].update.ending
    assert ending is not None
    return _blocks(listing.graph, index)[ending]


def _vertex(listing: Listing, index: int, accepted: np.ndarray, last_bounds: dict[str, dict[str, Expr]]) -> BoxVertex:
    graph, clocks = listing.graph, clock_symbols(listing.graph.product)
    location, box = graph.modes[graph.mode_of_vertex[index]]
    live = {name: (low, low + block.span.duration) for block in box for name, low in block.values}
    return BoxVertex(
        name=f"v{listing.position[index]}",
        state=graph.product.chain.states[graph.state_of_vertex[index]],
        location=graph.product.as_written(location),
        intervals=tuple((clock, *live[name]) for name, clock in clocks.items() if name in live),
        blocks=_blocks(graph, index),
        beyond=tuple((clocks[name], bound) for name, bound in last_bounds[location].items() if name not in live),
        exit_rate=listing.exit_rates[index],
        accepting=bool(accepted[index]),
        subgraph=listing.subgraph[index],
    )
