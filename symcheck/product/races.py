"""Whether it matters which of two blocks ends first when they end all but together."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from sympy import Expr, S

from symcheck.numerics.graphs import NOWHERE
from symcheck.product.acceptance import prospects
from symcheck.product.graph import RegionGraph

# A coordinate: the one of the first vertex that it follows, or None if it is known, and what is added to that.
Coordinate = tuple[int | None, Expr]


def has_races(graph: RegionGraph) -> bool:
    """If so, the answer jumps as the clocks' values change. Only `at` edges can make it so."""
    if not any(edge.at for edge in graph.product.edges):
        return False
    ends = _Ends(graph)
    for vertex, mode in enumerate(graph.mode_of_vertex.tolist()):
        durations = graph.cell_of(graph.modes[mode]).durations
        for pair in combinations(range(len(durations)), 2):
            place = [(None, length) if block in pair else (block, S.Zero) for block, length in enumerate(durations)]
            if len({ends.outcome(vertex, place, first) for first in pair}) > 1:
                return True
    return False


class _Ends:
    def __init__(self, graph: RegionGraph) -> None:
        self._graph, self._outlook = graph, prospects(graph)
        delays = zip(graph.delay_source.tolist(), graph.delay_target.tolist(), graph.delay_step.tolist(), strict=True)
        self._delays = {(source, graph.steps[step].update.ending): (target, step) for source, target, step in delays}

    def outcome(self, vertex: int, place: Sequence[Coordinate], ending: int) -> object:
        """Where a run rests once this block has ended, and then the other that is at its end."""
        graph = self._graph
        vertex, step = self._delays[vertex, ending]
        if vertex == NOWHERE or not self._outlook.possible[vertex]:
            return 0
        if self._outlook.accepted[vertex]:
            return 1
        update, mode = graph.steps[step].update, graph.modes[graph.mode_of_vertex[vertex]]
        place = [
            (None, offset) if origin is None else (place[origin][0], place[origin][1] + offset)
            for origin, offset in zip(update.origins, update.offsets, strict=True)
        ]
        for block, length in enumerate(graph.cell_of(mode).durations):
            if place[block] == (None, length):
                return self.outcome(vertex, place, block)
        clocks = frozenset(
            (clock, origin, value + offset)
            for block, (origin, offset) in zip(mode.region, place, strict=True)
            for clock, value in block.values
        )
        return mode.location, graph.state_of_vertex[vertex], clocks
