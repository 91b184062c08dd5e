"""Whether it matters which of two blocks ends first when they end all but together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

from sympy import Expr, S

from symcheck.numerics.graphs import NOWHERE
from symcheck.product.graph import RegionGraph

# A coordinate: the one of the first vertex that it follows, or None if it is known, and what is added to that.
Coordinate = tuple[int | None, Expr]


def has_races(graph: RegionGraph, worth: Callable[[int], Expr | None], paid: Callable[[int], Expr]) -> bool:
    """If so, the answer jumps as the clocks' values change. Only `at` edges and timers can make it so.

    Parameters
    ----------
    worth
        The value of a vertex at which a run is over, and None for any other.
    paid
        What a run earns by a delay of the graph.
    """
    if not any(edge.at for edge in graph.product.edges):
        return False
    ends = _Ends(graph, worth, paid)
    for vertex, mode in enumerate(graph.mode_of_vertex.tolist()):
        durations = graph.cell_of(graph.modes[mode]).durations if worth(vertex) is None else ()
        for pair in combinations(range(len(durations)), 2):
            place = [(None, length) if block in pair else (block, S.Zero) for block, length in enumerate(durations)]
            if len({ends.outcome(vertex, place, first) for first in pair}) > 1:
                return True
    return False


class _Ends:
    def __init__(self, graph: RegionGraph, worth: Callable[[int], Expr | None], paid: Callable[[int], Expr]) -> None:
        self._graph, self._worth, self._paid = graph, worth, paid
        delays = enumerate(zip(graph.delay_source.tolist(), graph.delay_step.tolist(), strict=True))
        self._delays = {(source, graph.steps[step].update.ending): delay for delay, (source, step) in delays}

    def outcome(self, vertex: int, place: Sequence[Coordinate], ending: int, earned: Expr = S.Zero) -> object:
        """What a run earns and where it rests once this block has ended, and then the other that is at its end."""
        graph, delay = self._graph, self._delays[vertex, ending]
        vertex, step, earned = int(graph.delay_target[delay]), graph.delay_step[delay], earned + self._paid(delay)
        if (worth := S.Zero if vertex == NOWHERE else self._worth(vertex)) is not None:
            return earned, worth
        update, mode = graph.steps[step].update, graph.modes[graph.mode_of_vertex[vertex]]
        place = [
            (None, offset) if origin is None else (place[origin][0], place[origin][1] + offset)
            for origin, offset in zip(update.origins, update.offsets, strict=True)
        ]
        for block, length in enumerate(graph.cell_of(mode).durations):
            if place[block] == (None, length):
                return self.outcome(vertex, place, block, earned)
        clocks = frozenset(
            (clock, origin, value + offset)
            for block, (origin, offset) in zip(mode.region, place, strict=True)
            for clock, value in block.values
        )
        return earned, mode.location, graph.state_of_vertex[vertex], clocks
