"""Monte Carlo, straight from the definition of accepted paths. It shares nothing with the region construction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA
from symcheck.models.edges import Edge
from symcheck.models.evaluation import COMPARE
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import reachable
from symcheck.progress import report
from symcheck.solvers.simulation.estimates import Simulation

# Speed: the runs that are simulated together, and the steps between two searches for hopeless ones.
_BATCH, _STEPS_BETWEEN_PRUNINGS = 100_000, 8
# Heuristics for Muller and Büchi conditions, with no proof: the steps in the first stretch, the fewest in all, and
# by what factor the verdicts that still change must be fewer than the root of the number of runs.
_FIRST_STRETCH, _FEWEST_STEPS, _SETTLING_FACTOR = 50, 400, 20
# Sums of doubles drift, so moments this close count as one.
_SLACK = 1 + 1e-11


@dataclass
class _Runs:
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
    """

    number: np.ndarray
    state: np.ndarray
    location: np.ndarray
    clocks: np.ndarray
    visited: np.ndarray
    jumped: np.ndarray

    def keep(self, mask: np.ndarray) -> None:
        for name, column in vars(self).items():
            setattr(self, name, column[mask])


class Simulator:
    def __init__(self, chain: ChainTable, automaton: DTA, bindings: Bindings, waiting: bool, seed: int | None) -> None:
        self.chain, self.automaton, self.waiting = chain, automaton, waiting
        self.random = np.random.default_rng(seed)
        self.places = {location: number for number, location in enumerate(automaton.locations)}
        self.winning = np.isin(automaton.locations, list(automaton.accept or ()))
        self.edges = [edge for edge in automaton.edges if not self.winning[self.places[edge.source]]]
        conditions = [letters.resolved(edge.letter, chain, labels_first=True) for edge in self.edges]
        self.letters = [
            (letters.on_states if e.at else letters.on_jumps)(c, chain)
            for e, c in zip(self.edges, conditions, strict=True)
        ]
        self.bounds = {c.bound: float(bindings.at_point(c.bound)) for edge in self.edges for c in edge.constraints}
        self.initial = {state: float(bindings.at_point(weight)) for state, weight in chain.distribution().items()}
        rates = np.array([float(bindings.at_point(rate)) for rate in chain.rates])[chain.rate_index]
        self.live = rates > 0
        self.order = np.flatnonzero(self.live)[np.argsort(chain.sources[self.live], kind="stable")]
        self.exit_rate = np.bincount(chain.sources, rates, len(chain.states))
        self.ends = np.bincount(chain.sources[self.live], minlength=len(chain.states)).cumsum()
        self.thresholds = np.cumsum(rates[self.order] / self.exit_rate[chain.sources[self.order]])
        self.offsets = np.cumsum(self.exit_rate > 0) - 1
        self._progress = (0, 0)
        self._hopes: dict[bytes, np.ndarray] = {}

    def run(self, count: int, steps: int, confidence: float) -> Simulation:
        finite = self.automaton.accept is not None
        accepted = undecided = 0
        for done in range(0, count, _BATCH):
            runs = self._started(min(_BATCH, count - done))
            self._progress = (done + len(runs.state), count)
            won, open_ = self._until_accepted(runs, steps) if finite else self._until_settled(runs, steps)
            accepted, undecided = accepted + won, undecided + open_
        return Simulation(count, accepted, undecided, confidence, not finite)

    def _started(self, count: int) -> _Runs:
        watched = len(self.places) if self.automaton.accept is None else 0
        runs = _Runs(
            number=np.arange(count),
            state=self.random.choice(list(self.initial), count, p=list(self.initial.values())),
            location=np.zeros(count, dtype=np.int64),
            clocks=np.zeros((count, len(self.automaton.clocks))),
            visited=np.zeros((count, watched), dtype=bool),
            jumped=np.zeros(count, dtype=bool),
        )
        self._fire_at_edges(runs, runs.number)
        return runs

    def _until_accepted(self, runs: _Runs, steps: int) -> tuple[int, int]:
        accepted = 0
        for step in range(steps + 1):
            won = self.winning[runs.location]
            accepted += int(won.sum())
            prune = (step + 1) % _STEPS_BETWEEN_PRUNINGS == 0 or step == steps
            runs.keep(~won & self._hopeful(runs) if prune else ~won)
            if step == steps or not len(runs.state):
                break
            runs.keep(self._advance(runs))
        return accepted, len(runs.state)

    def _until_settled(self, runs: _Runs, steps: int) -> tuple[int, int]:
        """Judge ever longer stretches of each run, until hardly any verdict changes; those that do are undecided."""
        count, names = len(runs.state), np.array(self.automaton.locations)
        verdicts, taken = np.zeros(count, dtype=bool), 0
        while True:
            runs.visited[:], runs.jumped[:] = False, False
            for _ in range(stretch := min(max(taken, _FIRST_STRETCH), steps - taken)):
                runs.keep(self._advance(runs))
            patterns, kinds = np.unique(runs.visited, axis=0, return_inverse=True)
            good = np.array([self.automaton.accepts_recurring(frozenset(names[seen])) for seen in patterns], dtype=bool)
            before, verdicts, taken = verdicts, np.zeros(count, dtype=bool), taken + stretch
            verdicts[runs.number] = good[kinds.reshape(-1)] & runs.jumped
            changed = int((verdicts != before).sum())
            settled = taken >= _FEWEST_STEPS and changed <= count**0.5 / _SETTLING_FACTOR
            if settled or 2 * taken > steps:
                return int((verdicts & before).sum()), changed

    def _clock(self, name: str) -> int:
        return self.automaton.clocks.index(name)

    def _advance(self, runs: _Runs) -> np.ndarray:
        """Let each run go to its next jump or `at` moment, and say which are still alive."""
        report("simulating", self._progress[0] - len(runs.state), self._progress[1])
        with np.errstate(divide="ignore"):
            wait = self.random.exponential(size=len(runs.state)) / self.exit_rate[runs.state]
        moment = np.full(len(wait), np.nan)
        for edge, letter in zip(self.edges, self.letters, strict=True):
            if edge.at:
                remaining = self.bounds[edge.at.bound] - runs.clocks[:, self._clock(edge.at.clock)]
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
        states = runs.state[jumping]
        drawn = np.searchsorted(self.thresholds, self.offsets[states] + self.random.random(len(states)))
        jumps = self.order[np.clip(drawn, np.where(states > 0, self.ends[states - 1], 0), self.ends[states] - 1)]
        chosen = self._enabled(runs, jumping, jumps, at=False)
        read = chosen >= 0
        alive[jumping[~read]] = self.waiting
        runs.state[jumping[read]], runs.jumped[jumping[read]] = self.chain.targets[jumps[read]], True
        self._follow(runs, jumping, chosen)
        self._fire_at_edges(runs, np.concatenate([np.flatnonzero(timed), jumping[read]]))
        return alive

    def _enabled(self, runs: _Runs, which: np.ndarray, inputs: np.ndarray, at: bool) -> np.ndarray:
        """For each of these runs the edge that reads its jump, or that fires in its state; -1 for none."""
        chosen, locations, clocks = np.full(len(which), -1), runs.location[which], runs.clocks[which]
        for number, (edge, letter) in enumerate(zip(self.edges, self.letters, strict=True)):
            if bool(edge.at) != at:
                continue
            holds = (locations == self.places[edge.source]) & letter[inputs]
            for c in edge.constraints:
                holds &= COMPARE[c.relation](
                    clocks[:, self._clock(c.clock)], self.bounds[c.bound] * (_SLACK if at and c.is_upper else 1)
                )
            if (clash := holds & (chosen >= 0)).any():
                other = self.edges[chosen[clash][0]]
                raise InputError(
                    f"the automaton is not deterministic: a run enables both {other.cited()} and {edge.cited()}",
                    edge.place,
                )
            chosen[holds] = number
        return chosen

    def _follow(self, runs: _Runs, which: np.ndarray, chosen: np.ndarray) -> None:
        for number, edge in enumerate(self.edges):
            taking = which[chosen == number]
            runs.location[taking] = self.places[edge.target]
            runs.visited[taking, self.places[edge.target] : self.places[edge.target] + 1] = True
            for clock in edge.resets:
                runs.clocks[taking, self._clock(clock)] = 0

    def _fire_at_edges(self, runs: _Runs, which: np.ndarray) -> None:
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

    def _hopeful(self, runs: _Runs) -> np.ndarray:
        """False for runs that cannot be accepted even if every guard that has not expired for good were true."""
        limits = list({(c.clock, c.bound): None for e in self.edges for c in e.constraints if c.is_upper or c is e.at})
        expired = np.array(
            [runs.clocks[:, self._clock(clock)] > self.bounds[bound] * _SLACK for clock, bound in limits], dtype=bool
        )
        patterns, kinds = np.unique(expired.reshape(len(limits), len(runs.state)).T, axis=0, return_inverse=True)
        hopeful = np.zeros(len(runs.state), dtype=bool)
        for kind, pattern in enumerate(patterns):
            if pattern.tobytes() not in self._hopes:
                self._hopes[pattern.tobytes()] = self._can_win(
                    {limit for limit, past in zip(limits, pattern, strict=True) if past}
                )
            own = kinds.reshape(-1) == kind
            hopeful[own] = self._hopes[pattern.tobytes()][runs.location[own], runs.state[own]]
        return hopeful

    def _can_win(self, expired: set[tuple[str, object]]) -> np.ndarray:
        """By location and state. For each late clock in turn, edges that it blocks are barred until it is reset."""
        count = len(self.chain.states)
        layer = len(self.places) * count
        result = np.ones(layer, dtype=bool)
        for clock in {clock for clock, _ in expired} or {""}:
            links = [(np.zeros(0, dtype=np.int64),) * 2]
            for edge, letter in zip(self.edges, self.letters, strict=True):
                before, after = self._ends(edge, letter)
                before, after = before + self.places[edge.source] * count, after + self.places[edge.target] * count
                links.append((before + layer, after + layer))
                if not any(
                    c.clock == clock and (c.is_upper or c is edge.at) and (clock, c.bound) in expired
                    for c in edge.constraints
                ):
                    links.append((before, after + layer if clock in edge.resets else after))
            sources, targets = (np.concatenate(side) for side in zip(*links, strict=True))
            result &= reachable(2 * layer, targets, sources, np.tile(np.repeat(self.winning, count), 2))[:layer]
        return result.reshape(len(self.places), count)

    def _ends(self, edge: Edge, letter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if edge.at:
            return np.flatnonzero(letter), np.flatnonzero(letter)
        return self.chain.sources[letter & self.live], self.chain.targets[letter & self.live]
