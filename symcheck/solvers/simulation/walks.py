"""Paths of the chain alone, each followed up to a goal or a time, and what they earn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from symcheck.progress import report
from symcheck.solvers.simulation.countdowns import DRIFT
from symcheck.solvers.simulation.random_chain import Earnings, RandomChain, batches

# From the states of some paths, and what is left of their timers, to whether each has arrived.
Goal = Callable[[np.ndarray, np.ndarray], np.ndarray]


def in_states(mask: np.ndarray) -> Goal:
    return lambda states, _: mask[states]


@dataclass(frozen=True, eq=False)
class Walks:
    """For each path its last state and timers, how long it took, what it earned, and whether it was not cut off."""

    state: np.ndarray
    left: np.ndarray
    time: np.ndarray
    earned: np.ndarray
    finished: np.ndarray


class Walker:
    """For `count` paths of at most `steps` jumps."""

    def __init__(self, chain: RandomChain, earnings: Earnings, count: int, steps: int) -> None:
        self.chain, self.earnings, self.count, self._steps = chain, earnings, count, steps
        self._done = 0

    def batches(self) -> Iterator[int]:
        for size, end in batches(self.count):
            self._done = end
            yield size

    def from_start(self, size: int, goal: Goal, horizon: float = math.inf) -> Walks:
        states = self.chain.starts(size)
        return self.walk(states, self.chain.timers.started(states), goal, horizon)

    def walk(
        self, state: np.ndarray, left: np.ndarray, goal: Goal, horizon: float = math.inf, leave_first: bool = False
    ) -> Walks:
        """To the goal or the horizon. With `leave_first`, a jump comes first wherever there is one."""
        chain, earnings, state, left = self.chain, self.earnings, state.copy(), left.copy()
        time, earned = np.zeros(len(state)), np.zeros(len(state))
        going = np.flatnonzero(~chain.stuck[state] if leave_first else ~goal(state, left))
        for _ in range(self._steps):
            if not len(going):
                break
            report("simulating", self._done - len(going), self.count)
            (wait, timed), remaining = chain.waits(state[going], left[going]), horizon - time[going]
            stay = np.minimum(wait, np.maximum(remaining, 0))
            time[going] += stay
            earned[going] += stay * earnings.in_state[state[going]]
            # Paths are right-continuous, so a timer that expires at the horizon has fired by then.
            in_time = np.where(timed, wait <= remaining + DRIFT * horizon, wait < remaining)
            going = going[in_time]
            jumps, left[going] = chain.jumps(
                state[going], chain.timers.later(left[going], wait[in_time], timed[in_time])
            )
            earned[going] += earnings.by_jump[jumps]
            state[going] = chain.table.targets[jumps]
            going = going[~goal(state[going], left[going])]
        return Walks(state, left, time, earned, ~np.isin(np.arange(len(state)), going))
