"""An automaton that reads random paths, many at a time, straight from the definition of its runs."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA
from symcheck.models.edges import Edge
from symcheck.models.evaluation import COMPARE
from symcheck.solvers.simulation.countdowns import DRIFT
from symcheck.solvers.simulation.random_chain import Earnings, RandomChain

SLACK = 1 + DRIFT


@dataclass
class Runs:
    """The runs that are still going, with a row for each.

    Attributes
    ----------
    number
        The run's position in its batch.
    state, location, clocks
        The chain's state, the automaton's location, and each clock's value.
    left
        The time until each of the chain's timers expires.
    visited
        For each location, whether the current stretch has seen it. Without columns if acceptance is by reaching one.
    jumped
        Whether the chain has jumped in the current stretch.
    earned
        What the run has earned so far.
    """

    number: np.ndarray
    state: np.ndarray
    location: np.ndarray
    clocks: np.ndarray
    left: np.ndarray
    visited: np.ndarray
    jumped: np.ndarray
    earned: np.ndarray

    def keep(self, mask: np.ndarray) -> None:
        for name, column in vars(self).items():
            setattr(self, name, column[mask])


class Reader:
    """Starts runs and moves them on. For each of its `edges`, `letters` marks the transitions or states it reads."""

    def __init__(self, chain: RandomChain, automaton: DTA, bindings: Bindings, waiting: bool) -> None:
        self.chain, self.automaton, self.waiting = chain, automaton, waiting
        self.places = {location: number for number, location in enumerate(automaton.locations)}
        self.winning = np.isin(automaton.locations, list(automaton.accept or ()))
        self.edges = [edge for edge in automaton.edges if not self.winning[self.places[edge.source]]]
        conditions = [letters.resolved(edge.letter, chain.table, labels_first=True) for edge in self.edges]
        self.letters = [
            (letters.on_states if e.at else letters.on_jumps)(c, chain.table)
            for e, c in zip(self.edges, conditions, strict=True)
        ]
        self._reading = [number for number, edge in enumerate(self.edges) if not edge.at]
        self._timed = [number for number, edge in enumerate(self.edges) if edge.at]
        self.bounds = {c.bound: float(bindings.at_point(c.bound)) for edge in self.edges for c in edge.constraints}

    @cached_property
    def _read(self) -> np.ndarray:
        """By location and clock: whether an edge may yet compare the clock before it is reset."""
        clocks = self.automaton.clocks
        read = np.zeros((len(self.places), len(clocks)), dtype=bool)
        for edge in self.edges * len(self.places):
            carried = read[self.places[edge.target]] & ~np.isin(clocks, edge.resets)
            read[self.places[edge.source]] |= carried | np.isin(clocks, [c.clock for c in edge.constraints])
        return read

    def started(self, count: int) -> Runs:
        watched = len(self.places) if self.automaton.accept is None else 0
        states = self.chain.starts(count)
        runs = Runs(
            number=np.arange(count),
            state=states,
            location=np.zeros(count, dtype=np.int64),
            clocks=np.zeros((count, len(self.automaton.clocks))),
            left=self.chain.timers.started(states),
            visited=np.zeros((count, watched), dtype=bool),
            jumped=np.zeros(count, dtype=bool),
            earned=np.zeros(count),
        )
        self._fire_at_edges(runs, runs.number)
        return runs

    def clock(self, name: str) -> int:
        return self.automaton.clocks.index(name)

    def advance(self, runs: Runs, earnings: Earnings | None = None) -> np.ndarray:
        """Let each run go to its next jump or `at` moment, and say which are still alive."""
        timers, (wait, fixed) = self.chain.timers, self.chain.waits(runs.state, runs.left)
        for edge, letter in zip(self.edges, self.letters, strict=True):
            if edge.at:
                remaining = self.bounds[edge.at.bound] - runs.clocks[:, self.clock(edge.at.clock)]
                sooner = (
                    (runs.location == self.places[edge.source])
                    & letter[runs.state]
                    & (remaining > 0)
                    & (remaining < wait)
                )
                wait[sooner], fixed[sooner] = remaining[sooner], True
        alive = np.isfinite(wait)
        runs.clocks[alive] += wait[alive, None]
        if fixed.any():
            runs.clocks[fixed] = self._snapped(runs.clocks[fixed])
        runs.left[alive] = timers.later(runs.left[alive], wait[alive], fixed[alive])

        staying = fixed & ~timers.due(runs.left)
        jumping = np.flatnonzero(alive & ~staying)
        jumps, runs.left[jumping] = self.chain.jumps(runs.state[jumping], runs.left[jumping])
        chosen = self._enabled(runs, jumping, jumps, self._reading)
        read = chosen >= 0
        alive[jumping[~read]] = self.waiting
        if earnings:
            runs.earned += np.where(np.isinf(wait), 0, wait) * earnings.in_state[runs.state]
            runs.earned[jumping[read]] += earnings.by_jump[jumps[read]]
        runs.state[jumping[read]], runs.jumped[jumping[read]] = self.chain.table.targets[jumps[read]], True
        self._follow(runs, jumping, chosen)
        self._fire_at_edges(runs, np.concatenate([np.flatnonzero(staying), jumping[read]]))
        return alive

    def _snapped(self, clocks: np.ndarray) -> np.ndarray:
        """At a fixed moment, a clock that is all but on a bound is on it."""
        for bound in self.bounds.values():
            clocks[(clocks <= bound * SLACK) & (bound <= clocks * SLACK)] = bound
        return clocks

    def _enabled(self, runs: Runs, which: np.ndarray, inputs: np.ndarray, candidates: list[int]) -> np.ndarray:
        """For each of these runs the last candidate that reads its jump, or that fires in its state; -1 for none."""
        chosen, locations, clocks = np.full(len(which), -1), runs.location[which], runs.clocks[which]
        expiring = self.chain.timers.due(runs.left[which])
        for number in candidates:
            edge = self.edges[number]
            holds = (locations == self.places[edge.source]) & self.letters[number][inputs]
            if edge.at and edge.at.bound != 0:  # timers fire first, unless the edge belongs to a reset
                holds &= ~expiring
            for c in edge.constraints:
                holds &= COMPARE[c.relation](clocks[:, self.clock(c.clock)], self.bounds[c.bound])
            for other in np.unique(chosen[holds & (chosen >= 0)]).tolist():
                rival = self.edges[other]
                if not (edge.at and rival.at and edge.at.clock != rival.at.clock):
                    raise _not_deterministic(rival, edge)
            chosen[holds] = number
        return chosen

    def _follow(self, runs: Runs, which: np.ndarray, chosen: np.ndarray) -> None:
        for number, edge in enumerate(self.edges):
            taking = which[chosen == number]
            runs.location[taking] = self.places[edge.target]
            runs.visited[taking, self.places[edge.target] : self.places[edge.target] + 1] = True
            for clock in edge.resets:
                runs.clocks[taking, self.clock(clock)] = 0

    def _fire_at_edges(self, runs: Runs, which: np.ndarray) -> None:
        """Edges of different clocks may be due together, if the opposite order of firing has the same outcome."""
        if len({edge.at.clock for edge in self.edges if edge.at}) < 2:
            self._fire_in_order(runs, which, self._timed)
            return
        other = deepcopy(runs)
        ours, theirs = (
            self._fire_in_order(runs, which, self._timed),
            self._fire_in_order(other, which, self._timed[::-1]),
        )
        won = self.winning[runs.location] & self.winning[other.location]
        apart = (runs.location != other.location) | ((runs.clocks != other.clocks) & self._read[runs.location]).any(
            axis=1
        )
        if len(disputed := np.flatnonzero(apart & ~won)):
            pairs = zip(ours[:, disputed[0]], theirs[:, disputed[0]], strict=True)
            raise _not_deterministic(*(self.edges[n] for n in next(pair for pair in pairs if pair[0] != pair[1])))

    def _fire_in_order(self, runs: Runs, which: np.ndarray, candidates: list[int]) -> np.ndarray:
        """The edges that have fired, with a row for each round and a column for each run."""
        fired = np.full((2 * len(candidates) + 1, len(runs.state)), -1)
        for row in fired if candidates else ():
            row[which] = chosen = self._enabled(runs, which, runs.state[which], candidates)
            self._follow(runs, which, chosen)
            if not len(which := which[chosen >= 0]):
                return fired
        if candidates:
            edge = self.edges[fired[-1, which[0]]]
            raise InputError(f"{edge.cited()} is on a cycle of 'at' edges that takes no time", edge.place)
        return fired


def _not_deterministic(first: Edge, second: Edge) -> InputError:
    message = f"the automaton is not deterministic: a run enables both {first.cited()} and {second.cited()}"
    return InputError(message, second.place)
