"""The monitors of a formula, run side by side: the locations that they reach, and the links between those."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from sympy import Expr, S, Symbol, false, true
from sympy.logic.boolalg import Boolean

from symcheck import limits
from symcheck.errors import InputError, Place
from symcheck.models.edges import Constraint
from symcheck.queries.timed.monitors import Monitor, Move, Progress

Truths = Mapping[Symbol, Boolean]


class Location(NamedTuple):
    """What is left of the formula, and the progress of each until in that."""

    formula: Boolean
    running: tuple[tuple[Symbol, Progress], ...] = ()


YES, NO = Location(true), Location(false)


class Link(NamedTuple):
    """An edge without its letter. One without a source opens the run."""

    source: Location | None
    target: Location
    resets: tuple[str, ...] = ()
    at: Constraint | None = None
    guard: tuple[Constraint, ...] = ()


class Clocks(NamedTuple):
    """The one that is never reset, and those of each monitor."""

    time: str
    ages: Mapping[Symbol, Sequence[str]]


class Composition:
    """States come in kinds, which the formula's conditions tell apart, and which are numbered.

    Attributes
    ----------
    links
        With the kinds that a jump enters, or in which an `at` edge fires.
    kinds_in
        For each location, the kinds in which the chain can be meanwhile.
    """

    def __init__(
        self,
        monitors: Mapping[Symbol, Monitor],
        kinds: Sequence[Truths],
        clocks: Clocks,
        is_before: Callable[[Expr, Expr], bool],
        place: Place | None,
    ) -> None:
        self._monitors, self._kinds, self._clocks = monitors, kinds, clocks
        self._is_before, self._place = is_before, place
        self._exact = any(monitor.exact for monitor in monitors.values())
        self._moves = 0
        self.links: dict[Link, set[int]] = defaultdict(set)
        self.kinds_in: dict[Location, set[int]] = {}

    def explore(self, formula: Boolean, first_kinds: Sequence[int]) -> None:
        opening = Constraint(self._clocks.time, "=", S.Zero)
        pending = []
        for kind in first_kinds:
            moves = {symbol: monitor.started(kind) for symbol, monitor in self._monitors.items()}
            target, _ = self._after(formula.xreplace(self._kinds[kind]), moves)
            pending.append((Link(None, target, at=opening), kind))
        for link, kind in pending:  # grows meanwhile
            self.links[link].add(kind)
            if not (location := link.target).running:
                continue
            if location not in self.kinds_in:
                self.kinds_in[location] = set()
                pending += [(jump, each) for each in range(len(self._kinds)) for jump in self._jumps(location, each)]
            if kind not in self.kinds_in[location]:
                self.kinds_in[location].add(kind)
                pending += [(alarm, kind) for alarm in self._alarms(location, kind)]

    def accepts_for_ever(self, location: Location) -> bool:
        """Whether a run can stay among locations like this one, and then satisfies the formula."""
        if not all(self._monitors[symbol].may_last(progress) for symbol, progress in location.running):
            return False
        in_the_limit = tuple(
            (symbol, self._monitors[symbol].delay is None and bool(progress.unmet))
            for symbol, progress in location.running
        )
        return bool(_given(location.formula, in_the_limit))

    def oldest_steps(self, location: Location) -> dict[Symbol, Constraint]:
        """For each monitor with a running clock, when its oldest step runs out."""
        return {
            symbol: Constraint(self._clocks.ages[symbol][progress.clocks[0]], "=", self._monitors[symbol].delay)
            for symbol, progress in location.running
            if progress.clocks
        }

    def _next_bounds(self, location: Location) -> dict[Constraint, list[Symbol]]:
        """Those that may come first, each with the monitors that wait for it."""
        waiting = defaultdict(list)
        for symbol, progress in location.running:
            if (bound := self._monitors[symbol].next_bound(progress)) is not None:
                waiting[bound].append(symbol)
        return {
            Constraint(self._clocks.time, "=", bound): symbols
            for bound, symbols in waiting.items()
            if not any(self._is_before(other, bound) for other in waiting)
        }

    def _after(self, formula: Boolean, moves: Mapping[Symbol, Move]) -> tuple[Location, tuple[str, ...]]:
        self._moves += len(moves)
        if self._moves > limits.TIMED_MOVES:
            raise InputError(
                f"the automaton of this formula takes more than the limit of {limits.TIMED_MOVES:,} moves to build",
                self._place,
            )
        rest = _given(
            formula, tuple((each, move.result) for each, move in moves.items() if isinstance(move.result, bool))
        )
        needed = _symbols_of(rest)
        running = tuple((s, result) for s, (result, _) in moves.items() if s in needed and isinstance(result, Progress))
        resets = (self._clocks.ages[s][reset] for s, (_, reset) in moves.items() if s in needed and reset is not None)
        return Location(rest, running), tuple(resets)

    def _alarms(self, location: Location, kind: int) -> Iterator[Link]:
        progress = dict(location.running)
        unmoved = {symbol: Move(own) for symbol, own in location.running}
        for symbol, due in self.oldest_steps(location).items():
            moves = {symbol: self._monitors[symbol].run_out(progress[symbol])}
            yield Link(location, *self._after(location.formula, unmoved | moves), due)
        for due, symbols in self._next_bounds(location).items():
            moves = {symbol: self._monitors[symbol].at_bound(progress[symbol], kind, due.bound) for symbol in symbols}
            yield Link(location, *self._after(location.formula, unmoved | moves), due)

    def _jumps(self, location: Location, kind: int) -> Iterator[Link]:
        """With timers, a jump may come just as `at` edges are due. Guards tell those cases apart where it matters."""
        steps, bounds = (self.oldest_steps(location), self._next_bounds(location)) if self._exact else ({}, {})

        def arrival(ties: frozenset[Constraint]) -> tuple[Location, tuple[str, ...]]:
            on_bound = {symbol for due in ties for symbol in bounds.get(due, ())}
            moves = {
                symbol: self._monitors[symbol].jumped(progress, kind, symbol in on_bound, steps.get(symbol) in ties)
                for symbol, progress in location.running
            }
            return self._after(location.formula, moves)

        choices = itertools.product([None, *bounds], *([None, due] for due in steps.values()))
        arrivals = {ties: arrival(ties) for ties in (frozenset(filter(None, choice)) for choice in choices)}
        telling = [
            due
            for due in (*bounds, *steps.values())
            if any(found != arrivals[ties - {due}] for ties, found in arrivals.items())
        ]
        for ties, (target, resets) in arrivals.items():
            if ties <= set(telling):
                guard = tuple(Constraint(due.clock, ">=" if due in ties else "<", due.bound) for due in telling)
                yield Link(location, target, resets, guard=guard)


@lru_cache(maxsize=4096)
def _given(formula: Boolean, verdicts: tuple[tuple[Symbol, bool], ...]) -> Boolean:
    return formula.xreplace({symbol: true if verdict else false for symbol, verdict in verdicts})


@lru_cache(maxsize=4096)
def _symbols_of(formula: Boolean) -> frozenset[Symbol]:
    return frozenset(formula.free_symbols)
