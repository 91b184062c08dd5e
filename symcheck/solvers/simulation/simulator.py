"""Monte Carlo over an automaton's runs: how many are accepted, and what those have earned."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from symcheck.progress import report
from symcheck.solvers.simulation.estimates import Simulation
from symcheck.solvers.simulation.hopes import Hopes
from symcheck.solvers.simulation.random_chain import Earnings, batches
from symcheck.solvers.simulation.runs import Reader, Runs
from symcheck.solvers.simulation.tallies import Tally

_STEPS_BETWEEN_PRUNINGS = 8  # speed: how often hopeless runs are looked for
# Heuristics for Muller and Büchi conditions, with no proof: the steps in the first stretch, the fewest in all, and
# by what factor the verdicts that still change must be fewer than the root of the number of runs.
_FIRST_STRETCH, _FEWEST_STEPS, _SETTLING_FACTOR = 50, 400, 20


class Simulator:
    def __init__(self, reader: Reader) -> None:
        self._reader, self._hopes = reader, Hopes(reader)
        self._progress = (0, 0)

    def probability(self, count: int, steps: int, confidence: float) -> Simulation:
        finite = self._reader.automaton.accept is not None
        accepted = undecided = 0
        for runs in self._batches(count):
            if finite:
                earned, open_ = self._until_accepted(runs, steps, None)
                won = len(earned)
            else:
                won, open_ = self._until_settled(runs, steps)
            accepted, undecided = accepted + won, undecided + open_
        return Simulation(count, accepted, undecided, confidence, not finite)

    def earned(self, count: int, steps: int, earnings: Earnings, function: Callable[[np.ndarray], np.ndarray]) -> Tally:
        """A function of what each accepted run has earned."""
        tally = Tally()
        for runs in self._batches(count):
            earned, undecided = self._until_accepted(runs, steps, earnings)
            tally.add(function(earned), undecided)
        return tally

    def _batches(self, count: int) -> Iterator[Runs]:
        for size, end in batches(count):
            self._progress = (end, count)
            yield self._reader.started(size)

    def _advance(self, runs: Runs, earnings: Earnings | None) -> np.ndarray:
        report("simulating", self._progress[0] - len(runs.state), self._progress[1])
        return self._reader.advance(runs, earnings)

    def _until_accepted(self, runs: Runs, steps: int, earnings: Earnings | None) -> tuple[np.ndarray, int]:
        """What each accepted run has earned, and the number of undecided ones."""
        earned = []
        for step in range(steps + 1):
            won = self._reader.winning[runs.location]
            earned.append(runs.earned[won])
            prune = (step + 1) % _STEPS_BETWEEN_PRUNINGS == 0 or step == steps
            runs.keep(~won & self._hopes.hopeful(runs) if prune else ~won)
            if step == steps or not len(runs.state):
                break
            runs.keep(self._advance(runs, earnings))
        return np.concatenate(earned), len(runs.state)

    def _until_settled(self, runs: Runs, steps: int) -> tuple[int, int]:
        """Judge ever longer stretches of each run, until hardly any verdict changes; those that do are undecided."""
        automaton = self._reader.automaton
        count, names = len(runs.state), np.array(automaton.locations)
        verdicts, taken = np.zeros(count, dtype=bool), 0
        while True:
            runs.visited[:], runs.jumped[:] = False, False
            for _ in range(stretch := min(max(taken, _FIRST_STRETCH), steps - taken)):
                runs.keep(self._advance(runs, None))
            patterns, kinds = np.unique(runs.visited, axis=0, return_inverse=True)
            good = np.array([automaton.accepts_recurring(frozenset(names[seen])) for seen in patterns], dtype=bool)
            before, verdicts, taken = verdicts, np.zeros(count, dtype=bool), taken + stretch
            verdicts[runs.number] = good[kinds.reshape(-1)] & runs.jumped
            changed = int((verdicts != before).sum())
            settled = taken >= _FEWEST_STEPS and changed <= count**0.5 / _SETTLING_FACTOR
            if settled or 2 * taken > steps:
                return int((verdicts & before).sum()), changed
