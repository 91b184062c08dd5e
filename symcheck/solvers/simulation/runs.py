"""An automaton that reads random paths, many at a time, straight from the definition of its runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA
from symcheck.models.evaluation import COMPARE
from symcheck.solvers.simulation.random_chain import Earnings, RandomChain

# Sums of doubles drift, so moments this close count as one.
SLACK = 1 + 1e-11


@dataclass
class Runs:
    """The runs that are still going, with a row for each.

    Attributes
    ----------
    number
        The run's position in its batch.
    state, location, clocks
        The chain's state, the automaton's location, and each clock's value.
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
        self.bounds = {c.bound: float(bindings.at_point(c.bound)) for edge in self.edges for c in edge.constraints}

    def started(self, count: int) -> Runs:
        watched = len(self.places) if self.automaton.accept is None else 0
        runs = Runs(
            number=np.arange(count),
            state=self.chain.starts(count),
            location=np.zeros(count, dtype=np.int64),
            clocks=np.zeros((count, len(self.automaton.clocks))),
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
        wait = self.chain.waits(runs.state)
        moment = np.full(len(wait), np.nan)
        for edge, letter in zip(self.edges, self.letters, strict=True):
            if edge.at:
                remaining = self.bounds[edge.at.bound] - runs.clocks[:, self.clock(edge.at.clock)]
                sooner = (
                    (runs.location == self.places[edge.source])
                    & letter[runs.state]
                    & (remaining > 0)
                    & (remaining < wait)
                )
                wait[sooner], moment[sooner] = remaining[sooner], self.bounds[edge.at.bound]
        alive = np.isfinite(wait)
        runs.clocks[alive] += wait[alive, None]
        if (timed := ~np.isnan(moment)).any():
            runs.clocks[timed, 0] = moment[timed]

        jumping = np.flatnonzero(alive & ~timed)
        jumps = self.chain.jumps(runs.state[jumping])
        chosen = self._enabled(runs, jumping, jumps, at=False)
        read = chosen >= 0
        alive[jumping[~read]] = self.waiting
        if earnings:
            runs.earned += np.where(np.isinf(wait), 0, wait) * earnings.in_state[runs.state]
            runs.earned[jumping[read]] += earnings.by_jump[jumps[read]]
        runs.state[jumping[read]], runs.jumped[jumping[read]] = self.chain.table.targets[jumps[read]], True
        self._follow(runs, jumping, chosen)
        self._fire_at_edges(runs, np.concatenate([np.flatnonzero(timed), jumping[read]]))
        return alive

    def _enabled(self, runs: Runs, which: np.ndarray, inputs: np.ndarray, at: bool) -> np.ndarray:
        """For each of these runs the edge that reads its jump, or that fires in its state; -1 for none."""
        chosen, locations, clocks = np.full(len(which), -1), runs.location[which], runs.clocks[which]
        for number, (edge, letter) in enumerate(zip(self.edges, self.letters, strict=True)):
            if bool(edge.at) != at:
                continue
            holds = (locations == self.places[edge.source]) & letter[inputs]
            for c in edge.constraints:
                holds &= COMPARE[c.relation](
                    clocks[:, self.clock(c.clock)], self.bounds[c.bound] * (SLACK if at and c.is_upper else 1)
                )
            if (clash := holds & (chosen >= 0)).any():
                other = self.edges[chosen[clash][0]]
                raise InputError(
                    f"the automaton is not deterministic: a run enables both {other.cited()} and {edge.cited()}",
                    edge.place,
                )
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
        timed = [edge for edge in self.edges if edge.at]
        for _ in range(len(timed) + 1 if timed else 0):
            chosen = self._enabled(runs, which, runs.state[which], at=True)
            self._follow(runs, which, chosen)
            which, chosen = which[chosen >= 0], chosen[chosen >= 0]
            if not len(which):
                return
        if timed:
            edge = self.edges[chosen[0]]
            raise InputError(f"{edge.cited()} is on a cycle of 'at' edges that takes no time", edge.place)
