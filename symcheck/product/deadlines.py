"""Recognising a clock that is a mere deadline, and taking it out of a product.

Such a clock is never reset, and only says when a run may leave a first phase. Acceptance is then a sum over the ways
of leaving: the chance of doing so within the clock's window, times the chance of acceptance from there. The clock's
bounds are compared with each other, but never with those of another clock.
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
        self._alarms = [edge for edge in own if edge.at and edge.at.clock == clock]
        self._others = [edge for edge in own if edge not in self._alarms]

    def applies(self) -> bool:
        """Whether the clock changes nothing before the deadline, except for the ways of leaving."""
        automaton = self.product.automaton
        if automaton.initial not in self.inside or self.inside & named_in_acceptance(automaton):
            return False
        if any(self.clock in edge.resets and edge.target in self.inside for edge in self._others):
            return False
        if any(map(self.bindings.leaves_zero, self.product.bounds())):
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

    @cached_property
    def _cut_off(self) -> Expr:
        """The time at which `at` edges take every run out of the phase, or infinity."""
        everywhere = all(self._states(self._alarms, location).all() for location in self.inside)
        return self._alarm_times[0] if everywhere else sympy.oo

    def _window(self, edge: Edge) -> Window:
        own = self._own(edge)
        high = self._earliest([self._cut_off, *(c.bound for c in own if c.is_upper)])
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
        """Whether the clock's own `at` edges all fire at the deadline, and settle the run's fate."""
        undecided = (self.inside | self.onward) - self.product.accepting
        return (
            self._compare(self.deadline, sympy.S.Zero) > 0
            and not any(edge.guard or edge.target in undecided for edge in self._alarms)
            and all(self._compare(time, self.deadline) == 0 for time in self._alarm_times)
        )

    def _starts_afresh(self, edge: Edge) -> bool:
        """Whether what follows the edge is the same as a run that starts there, with all clocks at 0."""
        if edge.target in self.product.accepting:
            return True
        timed = (other for other in self.product.edges if other.at)
        reads_zero = any(self.bindings.near_point(c.bound) == 0 for other in timed for c in other.constraints)
        return not reads_zero and set(self._ahead[edge.target]) <= set(edge.resets)

    def exits(self) -> dict[Window, list[Edge]]:
        """The edges that leave with some hope, by their windows. The clock's own `at` edges are not among them."""
        found: dict[Window, list[Edge]] = {}
        if any(edge.target in self.product.accepting for edge in self._alarms):
            found[Window(sympy.S.Zero, self.deadline)] = []
        for edge in self._exits:
            found.setdefault(self._window(edge), []).append(edge)
        return found

    def accepted_at_the_deadline(self, location: str) -> np.ndarray:
        """The states in which a run is accepted for being in this location then."""
        return self._states([edge for edge in self._alarms if edge.target in self.product.accepting], location)

    def entered_by(self, edge: Edge) -> np.ndarray:
        """The states in which the chain may be after the edge."""
        mask = self.product.masks[self.product.edges.index(edge)]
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
            edges.append(replace(edge, target=_WON if edge.target in self.product.accepting else _LOST))
        return Product(leaving.chain, leaving.automaton._altered(edges=tuple(edges)), leaving.waiting)

    def excludes_its_last_moment(self) -> bool:
        """Whether an `at` edge may be due at the very deadline, and not be allowed to fire."""
        return self._is_strict() and self._may_be_due_at_the_deadline()

    def minds_ties(self) -> bool:
        """Whether an `at` edge that is due at the very deadline would not simply fire."""
        return self._is_strict() or (bool(self._alarms) and any(edge.at for edge in self._steady))

    def _is_strict(self) -> bool:
        return any(c.relation == "<" for edge in self._steady if edge.at for c in self._own(edge))

    def _may_be_due_at_the_deadline(self) -> bool:
        """False only if the deadline is no sum of the bounds at which `at` edges fire."""
        deadline = self.bindings.at_point(self.deadline)
        bounds = [self.bindings.at_point(edge.at.bound) for edge in self._steady if edge.at]
        parts = [bound for bound in bounds if bound != 0 and bound.free_symbols <= deadline.free_symbols]
        if not parts or deadline == sympy.oo or deadline.free_symbols - sympy.Tuple(*parts).free_symbols:
            return False
        return not deadline.is_Rational or (deadline / reduce(sympy.gcd, parts)).is_Integer

    def is_plainly_deterministic(self) -> bool:
        """Whether the edges alone show that no run meets a fault of the automaton, before the deadline or after."""
        product = self.product
        if self._alarms and self._may_be_due_at_the_deadline():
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
                return (first in self._alarms) != (second in self._alarms)
            return self._proven_sign(first.at.bound, second.at.bound) in (-1, 1)
        return any(
            upper.clock == lower.clock and self._proven_sign(upper.bound, lower.bound) in (-1, 0)
            for upper, lower in itertools.permutations((*first.guard, *second.guard), 2)
            if upper.is_upper and not lower.is_upper
        )

    def _proven_sign(self, first: Expr, second: Expr) -> int | None:
        try:
            return self._compare(first, second)
        except (OpenOrder, Kink):
            return None
