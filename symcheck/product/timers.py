"""A chain's timers as further clocks of the automaton.

Each location is split by the timers that run. A timed transition is then an `at` edge that also moves the chain.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy

from symcheck.models.edges import Constraint, Edge
from symcheck.models.table import ChainTable
from symcheck.models.timers import Timer
from symcheck.numerics.graphs import bottom_components
from symcheck.product.product import Product
from symcheck.syntax.text import unused_name

Running = tuple[int, ...]  # positions among the chain's timers


@dataclass(frozen=True)
class SplitEdge(Edge):
    """Part of the `written` edge, for some timers; or, if that is None, an edge that only the timers need.

    Attributes
    ----------
    mask
        The states in which it fires, or the transitions that it reads; the latter too if it is an expiry.
    """

    written: Edge | None = None
    mask: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool), compare=False)

    def cited(self) -> str:
        return self.written.cited() if self.written else super().cited()


@dataclass(frozen=True)
class Expiry(SplitEdge):
    """An edge that reads timed transitions. One that is not `written` rejects those that no other reads."""


class _Effect(NamedTuple):
    """What a transition does to the timers. Its own is `expired`, or None for a jump at a rate."""

    before: Running
    after: Running
    started: Running
    expired: int | None


class TimedProduct(Product):
    def __init__(self, plain: Product) -> None:
        self.plain, chain, automaton = plain, plain.chain, plain.automaton
        taken = [*automaton.clocks, *(symbol.name for symbol in (*chain.parameters, *automaton.parameters))]
        self._clocks: list[str] = []
        for number, timer in enumerate(chain.timers, 1):
            self._clocks.append(unused_name([timer.name or f"timer{number}"], [*taken, *self._clocks]))
        self._running: list[Running] = [()] * len(chain.states)
        for number, timer in enumerate(chain.timers):
            for state in chain.sources[timer.rows].tolist():
                self._running[state] += (number,)
        self._names: dict[tuple[str, Running], str] = {}
        self._used = set(automaton.locations)
        start, self._sink = self._new_name("starting"), self._new_name("rejected")
        edges = (*self._openings(start), *self._split_edges(), *self._rejections())
        self._written = {name: location for (location, _), name in self._names.items()}
        timed = automaton._altered(edges=edges, initial=start, clocks=(*automaton.clocks, *self._clocks))
        super().__init__(chain, timed)

    def _mask(self, edge: Edge) -> np.ndarray:
        assert isinstance(edge, SplitEdge)
        return edge.mask

    def as_written(self, location: str) -> str:
        return self._written.get(location, location)

    def accepts_recurring(self, locations: frozenset[str]) -> bool:
        return self.plain.accepts_recurring(frozenset(map(self.as_written, locations)))

    def _new_name(self, wanted: str) -> str:
        self._used.add(name := unused_name([wanted], self._used))
        return name

    def _location(self, written: str, running: Running) -> str:
        if not running or written in self.plain.accepting:
            return written
        if (written, running) not in self._names:
            self._names[written, running] = self._new_name("_".join([written, *(self._clocks[n] for n in running)]))
        return self._names[written, running]

    def _states_by_timers(self) -> dict[Running, np.ndarray]:
        kinds = {running: number for number, running in enumerate(dict.fromkeys(self._running))}
        kind_of_state = np.array([kinds[running] for running in self._running])
        return {running: kind_of_state == number for running, number in kinds.items()}

    def _rows_by_effect(self) -> dict[_Effect, np.ndarray]:
        chain = self.plain.chain
        expired = {row: number for number, timer in enumerate(chain.timers) for row in timer.rows.tolist()}
        restarted = {(row, number) for number, timer in enumerate(chain.timers) for row in timer.restarts.tolist()}
        masks: dict[_Effect, np.ndarray] = defaultdict(lambda: np.zeros(len(chain.sources), dtype=bool))
        for row, (source, target) in enumerate(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True)):
            before, after, own = self._running[source], self._running[target], expired.get(row)
            started = tuple(n for n in after if n not in before or n == own or (row, n) in restarted)
            masks[_Effect(before, after, started, own)][row] = True
        return masks

    def _due(self, timer: int) -> Constraint:
        return Constraint(self._clocks[timer], "=", self.plain.chain.timers[timer].delay)

    def _openings(self, start: str) -> Iterator[Edge]:
        at_once = Constraint(self._clocks[0], "=", sympy.S.Zero)
        for running, states in self._states_by_timers().items():
            # The reset changes nothing, but shows that the timers' delays need no order among them.
            target, resets = self._location(self.plain.automaton.initial, running), tuple(self._clocks)
            yield SplitEdge(start, target, at=at_once, resets=resets, mask=states)

    def _split_edges(self) -> Iterator[Edge]:
        by_timers, by_effect = self._states_by_timers(), self._rows_by_effect()
        for edge, mask in zip(self.plain.edges, self.plain.masks, strict=True):
            for running, states in by_timers.items() if edge.at else ():
                source, target = self._location(edge.source, running), self._location(edge.target, running)
                yield SplitEdge(
                    source, target, edge.letter, edge.guard, edge.at, edge.resets, edge.place, edge, mask & states
                )
            for effect, rows in () if edge.at else by_effect.items():
                if (read := mask & rows).any():
                    yield self._reading(edge, effect, read)

    def _reading(self, edge: Edge, effect: _Effect, rows: np.ndarray) -> Edge:
        source, target = self._location(edge.source, effect.before), self._location(edge.target, effect.after)
        resets = (*edge.resets, *(self._clocks[timer] for timer in effect.started))
        if effect.expired is None:
            return SplitEdge(source, target, edge.letter, edge.guard, None, resets, edge.place, edge, rows)
        due = self._due(effect.expired)
        return Expiry(source, target, edge.letter, edge.guard, due, resets, edge.place, edge, rows)

    def _rejections(self) -> Iterator[Edge]:
        chain = self.plain.chain
        for (_, running), location in self._names.items():
            for timer in running:
                rows = np.isin(np.arange(len(chain.sources)), chain.timers[timer].rows)
                yield Expiry(location, self._sink, at=self._due(timer), place=chain.timers[timer].place, mask=rows)


def inheriting(chain: ChainTable, mask: np.ndarray, by_jump: bool) -> bool:
    """Whether a timer may have run for a while: after one of these transitions, or else in one of these states."""
    return any((mask & (_carried if by_jump else _runs)(chain, timer)).any() for timer in chain.timers)


def may_overlap_for_ever(chain: ChainTable) -> bool:
    """Whether the chain has a cycle on which timers start in turn, each while another runs on."""
    carried = [_carried(chain, timer) for timer in chain.timers]
    rows = np.flatnonzero(np.logical_or.reduce(carried))
    component, _ = bottom_components(len(chain.states), chain.sources[rows], chain.targets[rows])
    rows = rows[component[chain.sources[rows]] == component[chain.targets[rows]]]
    started = [
        np.unique(component[chain.targets[rows[_runs(chain, timer)[chain.targets[rows]] & ~own[rows]]]])
        for timer, own in zip(chain.timers, carried, strict=True)
    ]
    return bool((np.bincount(np.concatenate(started)) > 1).any())


def _runs(chain: ChainTable, timer: Timer) -> np.ndarray:
    """The states in which the timer runs."""
    return np.isin(np.arange(len(chain.states)), chain.sources[timer.rows])


def _carried(chain: ChainTable, timer: Timer) -> np.ndarray:
    """The transitions after which the timer runs on."""
    runs = _runs(chain, timer)
    carried = runs[chain.sources] & runs[chain.targets]
    carried[timer.rows] = carried[timer.restarts] = False
    return carried


def with_timers(product: Product) -> Product:
    """The product whose automaton also has the chain's timers, if there are any."""
    if not product.chain.timers or isinstance(product, TimedProduct):
        return product
    if product.timed is None:
        product.timed = TimedProduct(product)
    return product.timed
