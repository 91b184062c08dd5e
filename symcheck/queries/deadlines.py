"""Acceptance under a mere deadline, as arithmetic on systems with one clock and a horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.assembly import acceptance_system
from symcheck.equations.earnings import discounted_system
from symcheck.equations.horizons import horizon_system, in_time, may_take_any_time
from symcheck.equations.system import Discount, Origin, System
from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.edges import Edge
from symcheck.plans.outputs import ONE, ZERO, Output, Range, constant, product, solutions, total
from symcheck.product.acceptance import check_smooth, prospects
from symcheck.product.deadlines import Phase, Window
from symcheck.product.exploration import coarsest_graph, one_clock_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.product.timers import with_timers

_MOST_WAYS = 40  # speed: each is a system to solve, so with more of them the deadline stays a clock


class Way(NamedTuple):
    """A way of leaving the first phase.

    Attributes
    ----------
    leaving, graph
        A product and its graph. They have no deadline, and accept the runs that leave in this way.
    lasting
        Its vertices that are accepted at the deadline itself.
    onward
        The graph in which runs go on, from its only start; None if they have won.
    """

    window: Window
    leaving: Product
    graph: RegionGraph
    lasting: np.ndarray
    onward: RegionGraph | None


@dataclass(frozen=True, eq=False)
class UnderDeadline:
    """An acceptance problem from some `states`, as the sum over its `ways`."""

    phase: Phase
    states: np.ndarray
    ways: list[Way]

    @classmethod
    def of(
        cls, whole: Product, bindings: Bindings, states: np.ndarray, discounted: bool = False
    ) -> UnderDeadline | None:
        """None unless several clocks are live, and only one is left without a mere deadline.

        If it is to be `discounted`, a run that is certain to be accepted has not yet won.
        """
        clocks = whole.automaton.clocks
        if not clocks or len(clocks) + len(whole.chain.timers) < 2 or one_clock_graph(whole, bindings, states):
            return None
        for clock in reversed(clocks):
            phase = Phase(whole, bindings, clock)
            if not phase.applies() or phase.may_meet_a_tie():
                continue
            if (ways := _ways(phase, states, discounted)) is not None:
                if not phase.is_plainly_deterministic():
                    coarsest_graph(whole, bindings, states)  # raises if a run does meet a fault
                return cls(phase, states, ways)
        return None

    def values(self, discount: Discount | None = None) -> list[Output]:
        """For each state. Nothing is claimed about their range."""
        parts = [[ZERO] * len(self.states)]
        for way in self.ways:
            afterwards, (low, high) = self._afterwards(way, discount), way.window
            for sign, time in [(1, high), (-1, low)] if low != 0 else [(1, high)]:
                by_then = solutions(self._system(way, time, discount), Range.REAL)
                parts.append([product(constant(sign), chance, afterwards) for chance in by_then])
        return [total(terms) for terms in zip(*parts, strict=True)]

    def probabilities(self) -> list[Output]:
        """For each state. With numbers for the bounds, those that are 0 or 1 are constants."""
        values, bindings = self.values(), self.phase.bindings
        if not all(bindings.at_point(bound).is_Rational for bound in with_timers(self.phase.product).bounds()):
            return values
        if (known := self._by_shortest_times() or self._by_boxes()) is None:
            return values
        return [
            value if value.decided is not None else decided or replace(value, range=Range.PROBABILITY)
            for value, decided in zip(values, known, strict=True)
        ]

    def _system(self, way: Way, time: Expr, discount: Discount | None) -> System:
        bindings = self.phase.bindings
        if time == sympy.oo:
            return horizon_system(Origin(way.graph, bindings, discount), None, way.lasting)
        timed = self.phase.timed(way.leaving, time, bool(way.lasting.any()))
        origin = Origin(way.graph, bindings, discount, timed, self.phase.minds_ties())
        return horizon_system(origin, bindings.near_point(time), way.lasting)

    def _afterwards(self, way: Way, discount: Discount | None) -> Output:
        graph, bindings = way.onward, self.phase.bindings
        if graph is None:
            return ONE
        system = discounted_system(graph, bindings, discount) if discount else acceptance_system(graph, bindings)
        return solutions(system, Range.REAL)[0]

    def _by_shortest_times(self) -> list[Output | None] | None:
        """For each state 0, or None for a value strictly between 0 and 1; unless that takes more than one clock."""
        if len(self.ways) != 1:
            return None
        (way,), (low, high) = self.ways, self.ways[0].window
        if low != 0 or high == sympy.oo or way.lasting.any():
            return None
        system, bindings = self._system(way, high, None), self.phase.bindings
        origin = dict.fromkeys(bindings.increments, sympy.S.Zero)
        durations = [cell.duration and cell.duration.xreplace(origin) for cell in system.cells]
        verdicts = in_time(system, durations, bindings.at_point(high))
        may_fail = ~prospects(way.graph).certain[way.graph.starts] | may_take_any_time(system)
        if not np.all((verdicts < 0) | ((verdicts > 0) & may_fail)):
            return None
        return [ZERO if verdict < 0 else None for verdict in verdicts]

    def _by_boxes(self) -> list[Output | None] | None:
        """The same, or 1, from the graph with all clocks; unless there is none."""
        try:
            graph = coarsest_graph(self.phase.product, self.phase.bindings, self.states)
        except NoAnswerError:
            return None
        outlook = prospects(graph)
        return [ONE if outlook.certain[start] else None if outlook.possible[start] else ZERO for start in graph.starts]


Exits = list[tuple[Edge, np.ndarray | None]]


def _ways(phase: Phase, states: np.ndarray, discounted: bool) -> list[Way] | None:
    bindings = phase.bindings
    ways: list[Way] = []
    try:
        for window, edges in phase.exits().items():
            for exits, onward in _by_sequel(phase, edges, discounted):
                leaving = phase.leaving(exits)
                if len(ways) == _MOST_WAYS or not (graph := one_clock_graph(leaving, bindings, states)):
                    return None
                lasting = np.zeros(graph.size, dtype=bool)
                for location in phase.inside if onward is None and window == (0, phase.deadline) else ():
                    accepted = phase.accepted_at_the_deadline[location][graph.state_of_vertex]
                    lasting |= graph.in_locations({location}) & accepted
                for part in filter(None, (graph, onward)) if bindings.increments else ():
                    check_smooth(part, bindings)
                ways.append(Way(window, leaving, graph, lasting, onward))
    except (InputError, NoAnswerError):  # the deadline may keep every run from what went wrong here
        return None
    return ways


def _by_sequel(phase: Phase, edges: list[Edge], discounted: bool) -> Iterator[tuple[Exits, RegionGraph | None]]:
    """The exits after which a run has won, if any may be; then those into each vertex from which it goes on."""
    whole = phase.product
    winning: Exits = [(edge, None) for edge in edges if edge.target in whole.accepting]
    others: list[tuple[Exits, RegionGraph | None]] = []
    for location in dict.fromkeys(edge.target for edge in edges if edge.target not in whole.accepting):
        own = [edge for edge in edges if edge.target == location]
        states = np.unique(np.concatenate([phase.entered_by(edge) for edge in own]))
        later = Product(whole.chain, whole.automaton._altered(initial=location), whole.waiting)
        graph = coarsest_graph(later, phase.bindings, states)
        outlook = prospects(graph)
        won = (outlook.accepted if discounted else outlook.certain)[graph.starts]
        winning += [(edge, states[won]) for edge in own if won.any()]
        for position in np.flatnonzero(outlook.possible[graph.starts] & ~won)[: _MOST_WAYS + 1].tolist():
            onward = coarsest_graph(later, phase.bindings, states[[position]])
            others.append(([(edge, states[[position]]) for edge in own], onward))
    if winning or any(states.any() for states in phase.accepted_at_the_deadline.values()):
        yield winning, None
    yield from others
