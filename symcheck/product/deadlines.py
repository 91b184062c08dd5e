"""Recognising a clock that is a mere deadline, and taking it out of a product.

Such a clock is never reset, and only says when a run may leave a first phase. Acceptance is then a sum over the ways
of leaving: the chance of doing so within the clock's window, times the chance of acceptance from there. The clock's
bounds are compared with each other, but never with those of another clock.

The products here are without the chain's timers, which join whenever a graph is built.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

import networkx as nx
import numpy as np
import sympy
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.dta import named_in_acceptance
from symcheck.models.edges import Constraint, Edge
from symcheck.product.liveness import bounds_ahead
from symcheck.product.order import Kink, OpenOrder, Order
from symcheck.product.product import Product
from symcheck.product.timers import inheriting, with_timers
from symcheck.syntax.tree import Node

# No file can spell these names.
_WON, _LOST, _ENTERED = "\nwon", "\nlost", "\nentered"


class Window(NamedTuple):
    """Two bounds of the automaton. The upper one may be infinite."""

    low: Expr
    high: Expr


class Phase:
    """The first phase of a product, if its `clock` is a mere deadline: ask `applies` before anything else.

    Attributes
    ----------
    inside
        The locations from which the clock can still be read, and acceptance is not out of reach.
    onward
        The other locations that are accepting or may lead to acceptance.
    """

    def __init__(self, product: Product, bindings: Bindings, clock: str) -> None:
        self.product, self.bindings, self.clock = product, bindings, clock
        self._order = Order(bindings, product.automaton.facts())
        self._ahead = bounds_ahead(product, bindings)
        backwards = nx.DiGraph((edge.target, edge.source) for edge in product.edges)
        goals = named_in_acceptance(product.automaton)
        backwards.add_nodes_from(goals)
        hopeful = set().union(*nx.bfs_layers(backwards, list(goals)))
        self.inside = {location for location in hopeful if clock in self._ahead[location]}
        self.onward = hopeful - self.inside
        own = [edge for edge in product.edges if edge.source in self.inside]
        # The clock's own `at` edges: an opening fires at the start, and an alarm later.
        self._openings = [e for e in own if e.at and e.at.clock == clock and bindings.near_point(e.at.bound) == 0]
        self._alarms = [edge for edge in own if edge.at and edge.at.clock == clock and edge not in self._openings]
        self._others = [edge for edge in own if edge not in self._alarms]
        self._masks, self._timed = dict(zip(product.edges, product.masks, strict=True)), product.chain.timed_rows()

    def applies(self) -> bool:
        """Whether the clock changes nothing before the deadline, except for the ways of leaving."""
        automaton = self.product.automaton
        if automaton.initial not in self.inside or self.inside & named_in_acceptance(automaton):
            return False
        later = (edge for edge in (*self._others, *self._alarms) if edge not in self._openings)
        if any(self.clock in edge.resets and edge.target in self.inside for edge in later):
            return False
        if any(map(self.bindings.leaves_zero, with_timers(self.product).bounds())):
            return False
        if any(not c.is_upper for edge in self._others if edge.at for c in self._own(edge)):
            return False
        try:
            return (
                self._alarms_end_it()
                and all(self._is_whole(self._window(edge)) for edge in self._steady)
                and all(self._starts_afresh(edge) for edge in self._exits)
            )
        except (OpenOrder, Kink):
            return False

    def _compare(self, first: Expr, second: Expr) -> int:
        if sympy.oo in (first, second):
            return int(first == sympy.oo) - int(second == sympy.oo)
        return self._order.compare(self.bindings.near_point(first), self.bindings.near_point(second))

    def _latest(self, bounds: Sequence[Expr]) -> Expr:
        return reduce(lambda best, other: other if self._compare(other, best) > 0 else best, bounds, sympy.S.Zero)

    def _earliest(self, bounds: Sequence[Expr]) -> Expr:
        return reduce(lambda best, other: other if self._compare(other, best) < 0 else best, bounds, sympy.oo)

    def _own(self, edge: Edge) -> list[Constraint]:
        return [constraint for constraint in edge.guard if constraint.clock == self.clock]

    def _states(self, edges: Collection[Edge], location: str) -> np.ndarray:
        """Those in which one of these `at` edges can fire from the location."""
        product = self.product
        masks = (product.masks[index] for index in product.leaving[location] if product.edges[index] in edges)
        return reduce(np.logical_or, masks, np.zeros(len(product.chain.states), dtype=bool))

    @cached_property
    def _alarm_times(self) -> list[Expr]:
        return [edge.at.bound for edge in self._alarms if edge.at]

    def _outlasting(self, due: Constraint, ending: Sequence[Edge]) -> set[str]:
        """The locations in which a clock may be past the moment at which these `at` edges are due."""
        carrying = [e for e in self.product.edges if due.clock not in e.resets and e not in (*ending, *self._openings)]
        entered_later = {edge.target for edge in self.product.edges if edge not in self._openings}
        leaving = [*ending, *(edge for edge in self._openings if edge.source not in entered_later)]
        staying = (location for location in self.product.leaving if not self._states(leaving, location).all())
        return set().union(*(_reached(carrying, location) for location in staying))

    def _yields_to_an_at_edge(self, constraint: Constraint, location: str) -> bool:
        """Whether the constraint holds in the location except as an `at` edge of its clock takes the run away."""
        due = replace(constraint, relation="=")
        ending = [edge for edge in self._others if edge.at == due and not edge.guard]
        return constraint.is_upper and location not in self._outlasting(due, ending)

    @cached_property
    def _cut_off(self) -> set[str]:
        """The locations out of which the alarms take every run."""
        due = next((edge.at for edge in self._alarms if edge.at), None)
        return self.inside - self._outlasting(due, self._alarms) if due else set()

    def _window(self, edge: Edge) -> Window:
        own = self._own(edge)
        cut_off = self._alarm_times[0] if edge.source in self._cut_off else sympy.oo
        high = self._earliest([cut_off, *(c.bound for c in own if c.is_upper)])
        return Window(self._latest([c.bound for c in own if not c.is_upper]), high)

    @cached_property
    def _usable(self) -> list[Edge]:
        return [edge for edge in self._others if edge.at or self._compare(*self._window(edge)) < 0]

    @cached_property
    def _exits(self) -> list[Edge]:
        return [edge for edge in self._usable if edge.target in self.onward]

    @cached_property
    def deadline(self) -> Expr:
        """The last moment at which a run can leave with any hope."""
        return self._latest([*self._alarm_times, *(self._window(edge).high for edge in self._exits)])

    @cached_property
    def _steady(self) -> list[Edge]:
        """The edges whose being disabled would not simply lose the run."""
        early = (edge for edge in self._usable if self._compare(self._window(edge).low, self.deadline) < 0)
        return [edge for edge in early if edge.target in self.inside or self.product.waiting or edge.at]

    def _is_whole(self, window: Window) -> bool:
        return self._compare(window.low, sympy.S.Zero) == 0 and self._compare(window.high, self.deadline) >= 0

    def _alarms_end_it(self) -> bool:
        """Whether the alarms all fire at the deadline, and settle the run's fate.

        A run that they leave inside is lost, unless another clock's `at` edge could still follow in that moment.
        """
        undecided = self.onward - self.product.accepting | {edge.source for edge in self._others if edge.at}
        return (
            self._compare(self.deadline, sympy.S.Zero) > 0
            and not any(edge.target in undecided for edge in self._alarms)
            and all(self._yields_to_an_at_edge(c, edge.source) for edge in self._alarms for c in edge.guard)
            and all(self._compare(time, self.deadline) == 0 for time in self._alarm_times)
        )

    def _starts_afresh(self, edge: Edge) -> bool:
        """Whether what follows the edge is the same as a run that starts there, with all clocks at 0."""
        if edge.target in self.product.accepting:
            return True
        if inheriting(self.product.chain, self._masks[edge], by_jump=not edge.at) and edge not in self._openings:
            return False
        later = _reached(self.product.edges, edge.target)
        exact = (other for other in self.product.edges if other.source in later and self._is_punctual(other))
        at_zero = {c.clock for other in exact for c in other.constraints if self.bindings.near_point(c.bound) == 0}
        return edge in self._openings or at_zero | set(self._ahead[edge.target]) <= set(edge.resets)

    def exits(self) -> dict[Window, list[Edge]]:
        """The edges that leave with some hope, by their windows. The alarms are not among them."""
        found: dict[Window, list[Edge]] = {}
        if any(edge.target in self.product.accepting for edge in self._alarms):
            found[Window(sympy.S.Zero, self.deadline)] = []
        for edge in self._exits:
            found.setdefault(self._window(edge), []).append(edge)
        return found

    @cached_property
    def accepted_at_the_deadline(self) -> dict[str, np.ndarray]:
        """For each location inside, the states in which a run is accepted for being there then."""
        winning = [edge for edge in self._alarms if edge.target in self.product.accepting]
        accepted = {location: self._states(winning, location) for location in self.inside}
        passing = [edge for edge in self._alarms if edge.target in self.inside]
        for _, edge in itertools.product(passing, repeat=2):  # often enough for the longest chain of them
            accepted[edge.source] |= self._masks[edge] & accepted[edge.target]
        return accepted

    def entered_by(self, edge: Edge) -> np.ndarray:
        """The states in which the chain may be after the edge."""
        mask = self._masks[edge]
        return np.flatnonzero(mask) if edge.at else np.unique(self.product.chain.targets[mask])

    def leaving(self, exits: Sequence[tuple[Edge, np.ndarray | None]]) -> Product:
        """Without the clock. It accepts the runs that take one of these edges, into one of its states or (None) any."""
        original, labels, taken = self.product, dict(self.product.chain.labels), [edge for edge, _ in exits]
        edges = [e if e.target in self.inside else replace(e, target=_LOST) for e in self._steady if e not in taken]
        for number, (edge, states) in enumerate(exits):
            if states is None:
                edges.append(replace(edge, target=_WON))
                continue
            labels[f"{_ENTERED}{number}"] = np.isin(np.arange(len(original.chain.states)), states)
            there = Node("label", value=f"{_ENTERED}{number}", primed=not edge.at)
            for target, condition in ((_WON, there), (_LOST, Node("!", (there,)))):
                edges.append(replace(edge, target=target, letter=Node("&", (edge.letter, condition))))
        unguarded = tuple(replace(e, guard=tuple(c for c in e.guard if c.clock != self.clock)) for e in edges)
        automaton = original.automaton._altered(edges=unguarded, accept=frozenset([_WON]), muller=None, buchi=None)
        return Product(replace(original.chain, labels=labels), automaton, original.waiting)

    def timed(self, leaving: Product, horizon: Expr, with_alarms: bool) -> Product:
        """A product that `leaving` made, with the clock back in it: it accepts only by the horizon."""
        limit = Constraint(self.clock, "<=", horizon)
        edges = [replace(e, guard=(*e.guard, limit)) if e.target == _WON else e for e in leaving.automaton.edges]
        for edge in self._alarms if with_alarms else ():
            fate = _WON if edge.target in self.product.accepting else _LOST
            edges.append(edge if edge.target in self.inside else replace(edge, target=fate))
        return Product(leaving.chain, leaving.automaton._altered(edges=tuple(edges)), leaving.waiting)

    def may_meet_a_tie(self) -> bool:
        """Whether an edge may be due at the very end of a window, where the sum over the ways would misjudge it."""
        timers = [timer.delay for timer in self.product.chain.timers]
        return any(self._may_be_due(time, [*self._own_delays, *timers]) for time in self._delicate_times)

    def minds_ties(self) -> bool:
        """Whether an edge that is due at the very end of a window would not simply count as before it."""
        return bool(self._delicate_times or (self._alarms and self._own_delays))

    def _is_punctual(self, edge: Edge) -> bool:
        """Whether it can be taken at an exact time, so that < and <= differ."""
        return bool(edge.at or (self._masks[edge] & self._timed).any())

    @cached_property
    def _punctual(self) -> list[Edge]:
        """Those that a run may come to before the alarms. No jump follows an alarm in its moment."""
        early = _reached(self._others, self.product.automaton.initial)
        return [edge for edge in self._others if edge.source in early and self._is_punctual(edge)]

    @cached_property
    def _delicate_times(self) -> list[Expr]:
        """A window counts its upper end, and its lower end only if that is 0. These guards say otherwise."""
        hopeful = (edge for edge in self._punctual if edge.at or edge.target in self.inside | self.onward)
        times = []
        for constraint in (constraint for edge in hopeful for constraint in self._own(edge)):
            at_the_start = self.bindings.near_point(constraint.bound) == 0
            if constraint.relation in ("<", ">" if at_the_start else ">="):
                times.append(constraint.bound)
        if self.deadline in times and self._last_moment_is_like_those_before():
            return [time for time in times if time != self.deadline]
        return times

    def _last_moment_is_like_those_before(self) -> bool:
        """Whether a timed transition at the very deadline is known to win just if it would a little earlier."""
        chain = self.product.chain
        timers_in_state = np.bincount(chain.sources[self._timed], minlength=1)
        instant = any(self.bindings.at_point(timer.delay) == 0 for timer in chain.timers)
        if self._own_delays or instant or timers_in_state.max() > 1:  # then more may happen in that moment
            return False
        edges = [edge for edge in self._punctual if not edge.at]
        undecided = self.onward - self.product.accepting
        if any(edge.target in undecided or len(self._own(edge)) < len(edge.guard) for edge in edges):
            return False

        def winning(location: str, side_of_deadline: int) -> np.ndarray:
            rows = np.zeros(len(chain.sources), dtype=bool)
            for edge in (edge for edge in edges if edge.source == location):
                if all(c.holds_at(self._compare(self.deadline, c.bound) or side_of_deadline) for c in edge.guard):
                    if edge.target in self.product.accepting:
                        rows |= self._masks[edge]
                    elif edge.target in self.inside:
                        rows |= self._masks[edge] & self.accepted_at_the_deadline[edge.target][chain.targets]
            return rows[self._timed]

        try:
            return all(np.array_equal(winning(location, -1), winning(location, 0)) for location in self.inside)
        except (OpenOrder, Kink):
            return False

    @cached_property
    def _own_delays(self) -> list[Expr]:
        """The bounds at which the other clocks' `at` edges fire."""
        return [edge.at.bound for edge in self._steady if edge.at and edge not in self._openings]

    def _may_be_due(self, time: Expr, delays: Sequence[Expr]) -> bool:
        """False only if the time is no sum of these delays."""
        time, bounds = self.bindings.at_point(time), list(map(self.bindings.at_point, delays))
        if time == 0:
            return 0 in bounds
        parts = [bound for bound in bounds if bound != 0 and bound.free_symbols <= time.free_symbols]
        if not parts or time.free_symbols - sympy.Tuple(*parts).free_symbols:
            return False
        return not time.is_Rational or (time / reduce(sympy.gcd, parts)).is_Integer

    def is_plainly_deterministic(self) -> bool:
        """Whether the edges alone show that no run meets a fault of the automaton, before the deadline or after."""
        product = self.product
        if self._alarms and self._may_be_due(self.deadline, self._own_delays):
            return False
        for leaving in product.leaving.values():
            for i, j in itertools.combinations(leaving, 2):
                first, second = product.edges[i], product.edges[j]
                overlap = bool(first.at) == bool(second.at) and (product.masks[i] & product.masks[j]).any()
                if overlap and not self._apart(first, second):
                    return False
        # An edge that resets its own clock is not due again at once.
        instant = nx.DiGraph(
            (edge.source, edge.target)
            for edge in product.edges
            if edge.at and (edge.at.clock not in edge.resets or self.bindings.near_point(edge.at.bound) == 0)
        )
        return bool(nx.is_directed_acyclic_graph(instant))

    def _apart(self, first: Edge, second: Edge) -> bool:
        """Whether the clocks keep two jump edges, or two `at` edges, from being enabled together."""
        if first.at and second.at:
            if first.at.clock != second.at.clock:
                if first in self._openings or second in self._openings:
                    return self._proven_sign(first.at.bound, second.at.bound) in (-1, 1)
                return (first in self._alarms) != (second in self._alarms)
            return self._proven_sign(first.at.bound, second.at.bound) in (-1, 1)
        exact = (self._masks[first] & self._masks[second] & self._timed).any()
        for upper, lower in itertools.permutations((*first.guard, *second.guard), 2):
            if upper.clock == lower.clock and upper.is_upper and not lower.is_upper:
                sign, may_touch = self._proven_sign(upper.bound, lower.bound), upper.holds_at(0) and lower.holds_at(0)
                if sign == -1 or (sign == 0 and not (exact and may_touch)):
                    return True
        return False

    def _proven_sign(self, first: Expr, second: Expr) -> int | None:
        try:
            return self._compare(first, second)
        except (OpenOrder, Kink):
            return None


def _reached(edges: Sequence[Edge], start: str) -> set[str]:
    """The locations to which these edges lead from the start, itself included."""
    links = nx.DiGraph((edge.source, edge.target) for edge in edges)
    links.add_node(start)
    return {start} | nx.descendants(links, start)
