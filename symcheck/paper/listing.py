"""The region graph as a small object to look at, with the paper's names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck import limits
from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.pdp import PDP, PDPJump, PDPLocation
from symcheck.numerics.graphs import NOWHERE
from symcheck.product.acceptance import prospects
from symcheck.product.graph import Mode, RegionGraph
from symcheck.product.product import Product
from symcheck.product.regions import Regions
from symcheck.syntax.arithmetic import written
from symcheck.tables import html_table


def check_listable(count: int, what: str) -> None:
    if count > limits.DISPLAYED_VERTICES:
        raise NoAnswerError(
            f"{what} has {count:,} nodes; no more than {limits.DISPLAYED_VERTICES:,} are listed or drawn"
        )


@dataclass(frozen=True)
class Vertex:
    """A state, a location and a region.

    `intervals` holds the lower and upper end for each live clock, and `blocks` orders those clocks by their
    distance from the lower end; clocks in one block are at the same distance. Other clocks are forgotten.
    """

    name: str
    state: str
    location: str
    intervals: tuple[tuple[Symbol, Expr, Expr], ...]
    blocks: tuple[tuple[Symbol, ...], ...]
    beyond: tuple[tuple[Symbol, Expr], ...]
    exit_rate: Expr
    accepting: bool
    subgraph: int

    @property
    def clocks(self) -> tuple[Symbol, ...]:
        """The live clocks."""
        return tuple(clock for clock, _, _ in self.intervals)

    @property
    def boundary_time(self) -> Expr:
        """The time until the region ends (the paper's flat), infinite without a live clock."""
        return self.time_left(self.blocks[-1]) if self.blocks else sympy.oo

    def time_left(self, block: tuple[Symbol, ...]) -> Expr:
        """Until the interval of one of the `blocks` ends."""
        return next(high - clock for clock, _, high in self.intervals if clock == block[0])

    def ending_blocks(self) -> tuple[tuple[Symbol, ...], ...]:
        """Those that can be the first to reach the end of their interval."""
        return self.blocks[-1:]

    def comparisons(self) -> Iterator[tuple[Any, ...]]:
        """The region, as chains such as (0, "<=", x, "<", 1)."""
        offsets = {clock: clock - low for clock, low, _ in self.intervals}
        yield from ((low, "<=", clock, "<", high) for clock, low, high in self.intervals)
        yield from ((offsets[a], "==", offsets[b]) for block in self.blocks for a, b in pairwise(block))
        yield from ((offsets[a[0]], "<", offsets[b[0]]) for a, b in pairwise(self.blocks))
        yield from ((clock, ">=", bound) for clock, bound in self.beyond)

    @property
    def region(self) -> str:
        """The region as text, such as "0 <= x < 1"."""
        chains = (" ".join(p if isinstance(p, str) else written(p) for p in chain) for chain in self.comparisons())
        return ", ".join(chains).replace("==", "=") or "any time"

    def __str__(self) -> str:
        return f"{self.name} = ({self.state}, {self.location}, {self.region})"

    __repr__ = __str__


@dataclass(frozen=True)
class Jump:
    """A Markovian edge, between positions in `vertices`."""

    source: int
    target: int
    rate: Expr
    resets: tuple[Symbol, ...]


class Delay(NamedTuple):
    """What follows when the interval of a block of clocks ends."""

    block: tuple[Symbol, ...]
    target: int
    resets: tuple[Symbol, ...]


@dataclass(frozen=True, repr=False)
class ListedRegionGraph:
    """The region graph (Definitions 3.11 and 5.1 of the paper).

    `delays` maps a vertex to its successor and the clocks that an `at` edge resets on the way. A vertex's exit rate
    may exceed the rates of its jumps: the rest is rejected, or leads to vertices that were pruned. If acceptance
    is `recurring` (Muller or Büchi), the accepting vertices are those of the accepting bottom components.
    """

    clocks: tuple[Symbol, ...]
    vertices: tuple[Vertex, ...]
    initial: dict[int, Expr]
    jumps: tuple[Jump, ...]
    delays: dict[int, tuple[int, tuple[Symbol, ...]]]
    recurring: bool

    def jumps_from(self, vertex: int) -> list[Jump]:
        """The jumps that leave the vertex at this position in `vertices`."""
        return [jump for jump in self.jumps if jump.source == vertex]

    def delays_from(self, vertex: int) -> list[Delay]:
        """The delays that leave it: one at most, for a region."""
        return [Delay(self.vertices[vertex].blocks[-1], *self.delays[vertex])] if vertex in self.delays else []

    def to_networkx(self) -> nx.MultiDiGraph:
        """Nodes are the vertices' names; jumps have a `rate` and `resets`, and delays have `delay=True`."""
        names, graph = [vertex.name for vertex in self.vertices], nx.MultiDiGraph()
        graph.add_nodes_from((vertex.name, {"vertex": vertex}) for vertex in self.vertices)
        graph.add_edges_from(
            (names[j.source], names[j.target], {"rate": j.rate, "resets": j.resets}) for j in self.jumps
        )
        graph.add_edges_from(
            (names[source], names[target], {"delay": True}) for source, (target, _) in self.delays.items()
        )
        return graph

    def to_pdp(self) -> PDP:
        """The process of Lemma 3.14. What the graph leaves out goes to a location called `rejected`."""
        locations = {"rejected": PDPLocation()}
        for number, vertex in enumerate(self.vertices):
            shares = [(jump, sympy.factor(jump.rate / vertex.exit_rate)) for jump in self.jumps_from(number)]
            jumps = [PDPJump(self.vertices[j.target].name, share, dict.fromkeys(j.resets, 0)) for j, share in shares]
            lost = sympy.factor(1 - sum(share for _, share in shares))
            jumps += [PDPJump("rejected", lost)] if vertex.exit_rate != 0 and lost != 0 else []
            target, resets = self.delays.get(number, (None, ()))
            boundary = PDPJump(
                "rejected" if target is None else self.vertices[target].name, 1, dict.fromkeys(resets, 0)
            )
            chains = vertex.comparisons()
            invariant = sympy.And(*(sympy.Rel(c[i - 1], c[i + 1], c[i]) for c in chains for i in range(1, len(c), 2)))
            locations[vertex.name] = PDPLocation(
                invariant, None, vertex.exit_rate, jumps, [boundary] if vertex.blocks else []
            )
        return PDP(self.clocks, locations)

    def __repr__(self) -> str:
        return f"<region graph: {len(self.vertices)} vertices, {len(self.jumps)} jumps, {len(self.delays)} delays>"

    def _repr_html_(self) -> str:
        rows = (
            (v.name, v.state, v.location, v.region, written(v.exit_rate), "yes" if v.accepting else "")
            for v in self.vertices
        )
        return html_table(repr(self)[1:-1], ("vertex", "state", "location", "region", "exit rate", "accepting"), rows)


def delays_last_first(graph: ListedRegionGraph) -> list[int]:
    """The vertices, each after those that waiting can make of it."""
    undecided = (number for number, vertex in enumerate(graph.vertices) if not vertex.accepting)
    waits = nx.DiGraph((delay.target, number) for number in undecided for delay in graph.delays_from(number))
    waits.add_nodes_from(range(len(graph.vertices)))
    if not nx.is_directed_acyclic_graph(waits):
        raise InputError("iterates by the number of jumps are not supported where 'at' edges or timers form a cycle")
    return list(nx.topological_sort(waits))


def clock_symbols(product: Product) -> dict[str, Symbol]:
    return {name: Symbol(name, nonnegative=True) for name in product.automaton.clocks}


def vertex_of(graph: RegionGraph, index: int, name: str, exit_rate: Expr = sympy.S.Zero, subgraph: int = 0) -> Vertex:
    mode: Mode = graph.modes[graph.mode_of_vertex[index]]
    regions, clocks = graph.regions, clock_symbols(graph.product)
    assert isinstance(regions, Regions)
    ladder, levels = regions.ladder_of[mode.location], {clock: level for block in mode.region for clock, level in block}
    intervals = tuple(
        (clocks[c], regions.rung(ladder, levels[c]), regions.rung(ladder, levels[c] + 1)) for c in clocks if c in levels
    )
    ceilings = regions.ceilings[mode.location]
    beyond = tuple((clocks[c], regions.rung(ladder, ceilings[c])) for c in clocks if c in ceilings and c not in levels)
    blocks = tuple(tuple(clocks[clock] for clock, _ in block) for block in mode.region)
    state = graph.product.chain.states[graph.state_of_vertex[index]]
    return Vertex(
        name,
        state,
        graph.product.as_written(mode.location),
        intervals,
        blocks,
        beyond,
        exit_rate,
        bool(prospects(graph).accepted[index]),
        subgraph,
    )


class Listing:
    """The `kept` vertices of a graph, numbered by location, state and time, and the edges between them.

    Attributes
    ----------
    position, subgraph, exit_rates
        By the graph's own number of a vertex.
    delays
        By position: pairs of a step of the graph and the position to which it leads.
    """

    def __init__(
        self, graph: RegionGraph, bindings: Bindings, kept: np.ndarray, what: str, weights: Iterable[Expr] | None = None
    ) -> None:
        """The `weights` are those of the graph's starts; by default, the chain's initial distribution."""
        self.graph = graph
        check_listable(int(kept.sum()), what)
        modes = {index: graph.modes[graph.mode_of_vertex[index]] for index in np.flatnonzero(kept).tolist()}
        locations, as_written = graph.product.automaton.locations, graph.product.as_written
        place = {name: position for position, name in enumerate(dict.fromkeys(map(as_written, locations)))}
        rank = {location: place[as_written(location)] for location in locations}
        cells = {index: graph.cell_of(mode) for index, mode in modes.items()}
        in_time = {cell: (not cell.levels, cell.ladder, sum(cell.levels), cell.levels) for cell in cells.values()}
        subgraphs = sorted(in_time, key=in_time.__getitem__)
        order = sorted(cells, key=lambda i: (rank[modes[i].location], graph.state_of_vertex[i], in_time[cells[i]]))
        self.position = {index: number for number, index in enumerate(order)}
        self.subgraph = {index: subgraphs.index(cell) for index, cell in cells.items()}
        weights = bindings.initial_weights(graph.product.chain).values() if weights is None else weights
        starts = zip(graph.starts.tolist(), weights, strict=True)
        self.initial: dict[int, Expr] = {}
        for start, weight in starts:
            if kept[start]:  # delays of 0 may take several initial states to one vertex
                self.initial[self.position[start]] = self.initial.get(self.position[start], 0) + weight
        self.exit_rates, self.jumps = self._rates(bindings, kept)
        self.delays: dict[int, list[tuple[int, int]]] = {}
        for source, target, step in np.column_stack(
            [graph.delay_source, graph.delay_target, graph.delay_step]
        ).tolist():
            if source in self.position and target in self.position:
                self.delays.setdefault(self.position[source], []).append((step, self.position[target]))

    def resets(self, step: int) -> tuple[Symbol, ...]:
        product = self.graph.product
        names = {clock for index in self.graph.steps[step].edges for clock in product.edges[index].resets}
        return tuple(symbol for name, symbol in clock_symbols(product).items() if name in names)

    def _rates(self, bindings: Bindings, kept: np.ndarray) -> tuple[dict[int, Expr], tuple[Jump, ...]]:
        graph, chain, position = self.graph, self.graph.product.chain, self.position
        exit_rates = dict.fromkeys(position, sympy.S.Zero)
        rates: dict[tuple[int, int, tuple[Symbol, ...]], Expr] = {}
        for row in np.flatnonzero(kept[graph.jump_source]):
            source, target = int(graph.jump_source[row]), int(graph.jump_target[row])
            rate = bindings.near_point(chain.rates[chain.rate_index[graph.jump_transition[row]]])
            exit_rates[source] += rate
            if target != NOWHERE and target in position:
                key = (position[source], position[target], self.resets(graph.jump_step[row]))
                rates[key] = rates.get(key, 0) + rate
        jumps = tuple(Jump(*key[:2], _tidy(rates[key]), key[2]) for key in sorted(rates, key=lambda key: key[:2]))
        return {index: _tidy(rate) for index, rate in exit_rates.items()}, jumps


def listed_graph(graph: RegionGraph, bindings: Bindings, pruned: bool) -> ListedRegionGraph:
    kept = prospects(graph).possible if pruned else np.ones(graph.size, dtype=bool)
    return listed_regions(Listing(graph, bindings, kept, "the region graph"))


def listed_regions(listing: Listing) -> ListedRegionGraph:
    graph = listing.graph
    vertices = tuple(
        vertex_of(graph, index, f"v{number}", listing.exit_rates[index], listing.subgraph[index])
        for index, number in listing.position.items()
    )
    delays = {source: (target, listing.resets(step)) for source, [(step, target)] in sorted(listing.delays.items())}
    clocks, recurring = tuple(clock_symbols(graph.product).values()), graph.product.automaton.accept is None
    return ListedRegionGraph(clocks, vertices, listing.initial, listing.jumps, delays, recurring)


def _tidy(rate: Expr) -> Expr:
    return min(rate, sympy.factor(rate), key=sympy.count_ops) if rate.is_Add else rate
