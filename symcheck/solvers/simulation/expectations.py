"""The forms of PRISM's operator R but the long run, from paths of the chain alone.

Infinite values are found on the chain's graph. If timers run together, not all its ways can be taken, and it only
shows that a value is finite.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from symcheck.errors import InputError
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.solvers.simulation.tallies import Finding, Tally
from symcheck.solvers.simulation.walks import Walker, in_states


class Expectations:
    def __init__(self, walker: Walker) -> None:
        self._walker, self._chain, self._earnings = walker, walker.chain, walker.earnings
        self._starts = np.array([state for state, weight in self._chain.initial.items() if weight > 0])
        self._nowhere = np.zeros(self._chain.size, dtype=bool)

    def at(self, time: float) -> Finding:
        return self._mean(self._nowhere, time, final_rate=True)

    def up_to(self, time: float) -> Finding:
        return self._mean(self._nowhere, time)

    def until(self, goal: np.ndarray) -> Finding:
        """It is infinite unless the goal is reached almost surely."""
        chain, (sources, targets) = self._chain, self._chain.links
        before, hopeless = ~goal[sources], ~chain.reaching(goal)
        if not (reachable(chain.size, sources[before], targets[before], self._starts) & hopeless).any():
            return self._mean(goal)
        if not chain.timers.run_together:
            return Finding.infinite()
        tally = Tally()
        for size in self._walker.batches():
            walks = self._walker.from_start(size, in_states(goal | hopeless))
            if hopeless[walks.state].any():
                return Finding.infinite(shown_by=size)
            tally.add(walks.earned[walks.finished], int((~walks.finished).sum()))
        return replace(tally.mean(), may_be_infinite=True)

    def total(self) -> Finding:
        """It is infinite if a bottom component that earns can be reached."""
        chain, earnings = self._chain, self._earnings
        earning = (earnings.in_state != 0) & ~chain.timers.passed_at_once
        earning[chain.table.sources[chain.live & (earnings.by_jump != 0)]] = True
        component, bottom = bottom_components(chain.size, *chain.links)
        endless = earning & bottom[component]
        if not chain.reaching(endless)[self._starts].any():
            return self._mean(~chain.reaching(earning))
        if earnings.limits()[0] < 0:
            raise InputError("the reward is earned for ever and may be negative, so its total may not exist")
        if chain.timers.run_together:
            raise InputError(
                "a total reward that may be earned for ever cannot be simulated with timers that run together"
            )
        return Finding.infinite()

    def _mean(self, goal: np.ndarray, horizon: float = math.inf, final_rate: bool = False) -> Finding:
        tally = Tally()
        for size in self._walker.batches():
            walks = self._walker.from_start(size, in_states(goal), horizon)
            values = self._earnings.in_state[walks.state] if final_rate else walks.earned
            tally.add(values[walks.finished], int((~walks.finished).sum()))
        return tally.mean()
