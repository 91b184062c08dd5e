"""The forms of PRISM's operator R, from paths of the chain alone. Infinite values are found on its graph."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symcheck.errors import InputError
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.progress import report
from symcheck.solvers.simulation.random_chain import Earnings, RandomChain, batches
from symcheck.solvers.simulation.tallies import Finding, Tally, require_finished

# Speed: the paths, and the jumps of each, that look for states to which paths often return.
_SCOUTS, _SCOUTING_STEPS = 1_000, 200


@dataclass(frozen=True, eq=False)
class _Paths:
    """For each path its last state, how long it took, what it earned, and whether it ended before it was cut off."""

    state: np.ndarray
    time: np.ndarray
    earned: np.ndarray
    finished: np.ndarray


class Expectations:
    """Each estimate is from `count` paths of at most `steps` jumps."""

    def __init__(self, chain: RandomChain, earnings: Earnings, count: int, steps: int) -> None:
        self._chain, self._earnings, self._count, self._steps = chain, earnings, count, steps
        self._sources, self._targets = chain.table.sources[chain.live], chain.table.targets[chain.live]
        self._starts = np.array([state for state, weight in chain.initial.items() if weight > 0])
        self._nowhere = np.zeros(chain.size, dtype=bool)
        self._done = 0

    def at(self, time: float) -> Finding:
        return self._mean(self._nowhere, time, final_rate=True)

    def up_to(self, time: float) -> Finding:
        return self._mean(self._nowhere, time)

    def until(self, goal: np.ndarray) -> Finding:
        """It is infinite unless the goal is reached almost surely."""
        size, before = self._chain.size, ~goal[self._sources]
        visited = reachable(size, self._sources[before], self._targets[before], self._starts)
        if (visited & ~self._reaching(goal)).any():
            return Finding.infinite()
        return self._mean(goal)

    def total(self) -> Finding:
        """It is infinite if a bottom component that earns can be reached."""
        chain, earnings = self._chain, self._earnings
        earning = earnings.in_state != 0
        earning[chain.table.sources[chain.live & (earnings.by_jump != 0)]] = True
        component, bottom = bottom_components(chain.size, self._sources, self._targets)
        if self._reaching(earning & bottom[component])[self._starts].any():
            if earnings.limits()[0] < 0:
                raise InputError("the reward is earned for ever and may be negative, so its total may not exist")
            return Finding.infinite()
        return self._mean(~self._reaching(earning))

    def long_run(self) -> Finding:
        """Each path finds a bottom component, and then makes one cycle from a fixed state of it back to that state.

        Cycles are independent, so a component's average is what its cycles earn over how long they take.
        """
        component, bottom = bottom_components(self._chain.size, self._sources, self._targets)
        home = self._homes(component, bottom)
        is_home = np.isin(np.arange(self._chain.size), home[bottom])
        sums = np.zeros((6, len(bottom)))
        for size in self._batches():
            arrived = self._walk(self._chain.starts(size), bottom[component])
            cycles = self._walk(home[component[arrived.state[arrived.finished]]], is_home, leave_first=True)
            state, time, earned = (column[cycles.finished] for column in (cycles.state, cycles.time, cycles.earned))
            stuck = self._chain.exit_rate[state] == 0  # any stretch of time there will do as a cycle
            time[stuck], earned[stuck] = 1, self._earnings.in_state[state[stuck]]
            for row, values in zip(sums, (None, time, earned, time**2, time * earned, earned**2), strict=True):
                row += np.bincount(component[state], values, len(bottom))
        return _average_of_ratios(sums[:, sums[0] > 0], self._count)

    def long_run_limits(self) -> tuple[float, float]:
        """The least and the most that a state earns per unit of time, its jumps included."""
        chain = self._chain
        by_jumps = np.bincount(chain.table.sources, chain.rates * self._earnings.by_jump, chain.size)
        flow = self._earnings.in_state + by_jumps
        return float(flow.min()), float(flow.max())

    def _batches(self) -> Iterator[int]:
        for size, end in batches(self._count):
            self._done = end
            yield size

    def _reaching(self, states: np.ndarray) -> np.ndarray:
        return reachable(self._chain.size, self._targets, self._sources, states)

    def _homes(self, component: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """A state of each component. Any would do, but one that is often visited makes cycles short."""
        chain = self._chain
        visits, states = np.zeros(chain.size), chain.starts(_SCOUTS)
        for _ in range(_SCOUTING_STEPS):
            states = chain.table.targets[chain.jumps(states[chain.exit_rate[states] > 0])]
            np.add.at(visits, states, 1)
        by_visits = np.lexsort((-visits, component))
        return by_visits[np.searchsorted(component[by_visits], np.arange(len(bottom)))]

    def _mean(self, goal: np.ndarray, horizon: float = math.inf, final_rate: bool = False) -> Finding:
        tally = Tally()
        for size in self._batches():
            paths = self._walk(self._chain.starts(size), goal, horizon)
            values = self._earnings.in_state[paths.state] if final_rate else paths.earned
            tally.add(values[paths.finished], int((~paths.finished).sum()))
        return tally.mean()

    def _walk(
        self, state: np.ndarray, goal: np.ndarray, horizon: float = math.inf, leave_first: bool = False
    ) -> _Paths:
        """From each state to the goal or the horizon. With `leave_first`, a jump comes first wherever there is one."""
        chain, earnings = self._chain, self._earnings
        time, earned = np.zeros(len(state)), np.zeros(len(state))
        going = np.flatnonzero(chain.exit_rate[state] > 0 if leave_first else ~goal[state])
        for _ in range(self._steps):
            if not len(going):
                break
            report("simulating", self._done - len(going), self._count)
            wait, remaining = chain.waits(state[going]), horizon - time[going]
            stay = np.minimum(wait, remaining)
            time[going] += stay
            earned[going] += stay * earnings.in_state[state[going]]
            going = going[wait < remaining]
            jumps = chain.jumps(state[going])
            earned[going] += earnings.by_jump[jumps]
            state[going] = chain.table.targets[jumps]
            going = going[~goal[state[going]]]
        return _Paths(state, time, earned, ~np.isin(np.arange(len(state)), going))


def _average_of_ratios(sums: np.ndarray, runs: int) -> Finding:
    """From sums over the cycles of each component. The error is by the delta method."""
    cycles, time, earned, time_squared, mixed, earned_squared = sums
    used = int(cycles.sum())
    require_finished(used, runs - used)
    ratio = earned / time
    value = float(cycles @ ratio) / used
    between = cycles @ (ratio - value) ** 2
    within = np.maximum(earned_squared - 2 * ratio * mixed + ratio**2 * time_squared, 0) @ (cycles / time) ** 2
    return Finding(value, math.sqrt((between + within) / (used * (used - 1))), used, runs - used)
