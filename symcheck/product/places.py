"""Sets of places, each a vertex with values for its clocks, and from where runs can get to them.

In a graph of regions, all places of a vertex are alike. In one of boxes they are not: which block ends first depends
on the place. Most vertices are still in a set whole or not at all, and the others are followed zone by zone.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symcheck import limits
from symcheck.budget import checkpoint
from symcheck.errors import NoAnswerError
from symcheck.numerics.graphs import NOWHERE, reachable, search
from symcheck.product.boxes import Boxes
from symcheck.product.graph import RegionGraph
from symcheck.product.zones import Zone, Zones, plainly_inside


class _Lead(NamedTuple):
    """A zone of a vertex from which the goal can be reached, by way of the lead that is `next`."""

    vertex: int
    zone: Zone
    next: _Lead | None = None


@dataclass(frozen=True, eq=False)
class Places:
    """The vertices that are in the set `whole`, as a mask, and the zones of those that are in it in `part`."""

    graph: RegionGraph
    whole: np.ndarray
    part: dict[int, list[Zone]] = field(default_factory=dict)

    @classmethod
    def at(cls, graph: RegionGraph, vertices: np.ndarray, ending: int | None = None) -> Places:
        """These vertices; with `ending`, only where that block's interval is the first to end."""
        whole, part = np.zeros(graph.size, dtype=bool), {}
        if ending is None or not graph.in_boxes:
            whole[vertices] = True
        else:
            for vertex in vertices.tolist():
                zones = _zones_of(graph, vertex)
                if zone := zones.cut(zones.whole, zones.ending_first(ending)):
                    part[vertex] = [zone]
        return cls(graph, whole, part)

    @classmethod
    def of_delays(cls, graph: RegionGraph, delays: np.ndarray) -> Places:
        """Where these delays are the next."""
        found = cls.at(graph, np.zeros(0, dtype=np.int64))
        for step in np.unique(graph.delay_step[delays]).tolist():
            found |= cls.at(
                graph, graph.delay_source[delays & (graph.delay_step == step)], graph.steps[step].update.ending
            )
        return found

    @property
    def touched(self) -> np.ndarray:
        """The vertices that have a place in the set."""
        mask = self.whole.copy()
        mask[list(self.part)] = True
        return mask

    def __or__(self, other: Places) -> Places:
        whole = self.whole | other.whole
        partly = (vertex for vertex in {**self.part, **other.part} if not whole[vertex])
        return Places(self.graph, whole, {v: [*self.part.get(v, ()), *other.part.get(v, ())] for v in partly})

    def __invert__(self) -> Places:
        rest = {vertex: _rest(self.graph, vertex, zones) for vertex, zones in self.part.items()}
        return Places(self.graph, ~self.touched, {vertex: zones for vertex, zones in rest.items() if zones})

    def are_reached(self) -> bool:
        """Whether a run can get here. Every vertex of a graph of regions is reached."""
        if not self.graph.in_boxes:
            return bool(self.whole.any())
        return bool(self.approaches().touched[self.graph.starts].any())

    def approaches(self, jumps: np.ndarray | bool = True) -> Places:
        """The places from which delays and the given jumps can lead here.

        A start is among them if its vertex is `touched`, since it has one block and waiting passes all of that.
        """
        graph = self.graph
        if not graph.in_boxes:
            sources, targets = graph.links(jumps)
            return Places(graph, reachable(graph.size, targets, sources, self.whole))
        whole, part = _surely_approaching(graph, self.whole, jumps), dict[int, list[Zone]]()
        for lead in self._leads(whole, jumps):
            part.setdefault(lead.vertex, []).append(lead.zone)
        whole[[vertex for vertex, zones in part.items() if not _rest(graph, vertex, zones)]] = True
        return Places(graph, whole, {vertex: zones for vertex, zones in part.items() if not whole[vertex]})

    def path_from_a_start(self) -> list[int] | None:
        """The vertices of a shortest path that a run can take to here."""
        graph, starts = self.graph, set(self.graph.starts.tolist())
        if not graph.in_boxes:
            order, predecessors = search(graph.size, *graph.links(), np.unique(graph.starts))
            path = order[self.whole[order]][:1].tolist()
            while path and predecessors[path[-1]] != graph.size:
                path.append(int(predecessors[path[-1]]))
            return path[::-1] or None
        if inside := [start for start in starts if self.whole[start]]:
            return [min(inside)]
        lead = next((lead for lead in self._leads(self.whole, True) if lead.vertex in starts), None)
        path = []
        while lead:
            path.append(lead.vertex)
            lead = lead.next
        return path or None

    def _leads(self, whole: np.ndarray, jumps: np.ndarray | bool) -> list[_Lead]:
        """Zones that cover all approaches outside the vertices that are known to be `whole`, nearest first."""
        graph, incoming = self.graph, _incoming(self.graph, ~whole, jumps)
        known: dict[int, list[Zone]] = {}
        pending = deque(_Lead(vertex, _zones_of(graph, vertex).whole) for vertex in incoming if whole[vertex])
        found: list[_Lead] = []

        def add(lead: _Lead) -> None:
            zones = known.get(lead.vertex, [])
            if any(plainly_inside(lead.zone, zone) for zone in zones):
                return
            if _zones_of(graph, lead.vertex).without(lead.zone, zones):
                # Speed: each zone that is kept splits the differences further, so the newest and widest come first.
                known[lead.vertex] = [lead.zone, *(zone for zone in zones if not plainly_inside(zone, lead.zone))]
                pending.append(lead)
                found.append(lead)

        for vertex, zones in self.part.items():
            for zone in () if whole[vertex] else zones:
                add(_Lead(vertex, _zones_of(graph, vertex).earlier(zone)))
        while pending:
            checkpoint()
            if len(found) > limits.REGIONS:
                raise NoAnswerError(
                    f"telling which runs are possible takes more than the limit of {limits.REGIONS:,} zones; "
                    "shorten the longest time bound, or use fewer clocks"
                )
            lead = pending.popleft()
            for source, step in incoming.get(lead.vertex, ()):
                if before := _zones_of(graph, source).before(graph.steps[step].update, lead.zone):
                    add(_Lead(source, before, lead))
        return found


def _surely_approaching(graph: RegionGraph, goal: np.ndarray, jumps: np.ndarray | bool) -> np.ndarray:
    """Vertices that can reach the goal from every place: by one jump, or by whichever delay comes."""
    taken = (graph.jump_target != NOWHERE) & jumps
    delays = np.bincount(graph.delay_source, minlength=graph.size)
    only = (delays[graph.delay_source] == 1) & (graph.delay_target != NOWHERE)
    sources = np.concatenate([graph.jump_source[taken], graph.delay_source[only]])
    targets = np.concatenate([graph.jump_target[taken], graph.delay_target[only]])
    while True:
        goal = reachable(graph.size, targets, sources, goal)
        arriving = goal[graph.delay_target] & (graph.delay_target != NOWHERE)
        further = ~goal & (delays > 0) & (np.bincount(graph.delay_source[arriving], minlength=graph.size) == delays)
        if not further.any():
            return goal
        goal = goal | further


def _incoming(graph: RegionGraph, among: np.ndarray, jumps: np.ndarray | bool) -> dict[int, list[tuple[int, int]]]:
    """For each vertex, the sources `among` some vertices from which a jump or a delay leads to it, with the step."""
    sources = np.concatenate([graph.jump_source, graph.delay_source])
    targets = np.concatenate([np.where(jumps, graph.jump_target, NOWHERE), graph.delay_target])
    steps = np.concatenate([graph.jump_step, graph.delay_step])
    incoming: dict[int, list[tuple[int, int]]] = {}
    table = np.column_stack([targets, sources, steps])[among[sources] & (targets != NOWHERE)]
    for target, source, step in np.unique(table, axis=0).tolist():
        incoming.setdefault(target, []).append((source, step))
    return incoming


def _rest(graph: RegionGraph, vertex: int, zones: list[Zone]) -> list[Zone]:
    box = _zones_of(graph, vertex)
    return box.without(box.whole, reversed(zones))  # the later ones tend to be wider


def _zones_of(graph: RegionGraph, vertex: int) -> Zones:
    return _zones_by_mode(graph)[graph.mode_of_vertex[vertex]]


@lru_cache(maxsize=1)
def _zones_by_mode(graph: RegionGraph) -> list[Zones]:
    assert isinstance(graph.regions, Boxes)
    return [Zones(graph.cell_of(mode).durations, graph.regions.order) for mode in graph.modes]
