"""The beginnings of random paths, kept whole so that formulas can be judged on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symcheck.solvers.simulation.random_chain import RandomChain


@dataclass(frozen=True, eq=False)
class Prefixes:
    """A row for each path, and a column for each state that it has entered.

    Attributes
    ----------
    states, times
        The state, and when it was entered.
    timed
        Whether a timer led there.
    left
        The time until each timer expires, as the last state is entered.
    """

    states: np.ndarray
    times: np.ndarray
    timed: np.ndarray
    left: np.ndarray

    @classmethod
    def started(cls, chain: RandomChain, count: int) -> Prefixes:
        states = chain.starts(count)
        return cls(states[:, None], np.zeros((count, 1)), np.zeros((count, 1), bool), chain.timers.started(states))

    def __len__(self) -> int:
        return len(self.states)

    @property
    def jumps(self) -> int:
        return self.states.shape[1] - 1

    def only(self, rows: np.ndarray | slice) -> Prefixes:
        return Prefixes(self.states[rows], self.times[rows], self.timed[rows], self.left[rows])

    def extended(self, chain: RandomChain, jumps: int) -> Prefixes:
        """By so many jumps. As in PRISM, a deadlock has a self-loop of rate 1."""
        state, time, left = self.states[:, -1].copy(), self.times[:, -1], self.left.copy()
        states, times, by_timer = [], [], []
        for _ in range(jumps):
            wait, timed = chain.waits(state, left)
            stuck = chain.stuck[state]
            moving = np.flatnonzero(~stuck) if stuck.any() else slice(None)
            wait[stuck] = chain.unit_waits(int(stuck.sum()))
            later = chain.timers.later(left[moving], wait[moving], timed[moving])
            taken, left[moving] = chain.jumps(state[moving], later)
            state[moving], time = chain.table.targets[taken], time + wait
            states.append(state.copy())
            times.append(time)
            by_timer.append(timed)
        return Prefixes(
            np.hstack([self.states, np.transpose(states)]),
            np.hstack([self.times, np.transpose(times)]),
            np.hstack([self.timed, np.transpose(by_timer)]),
            left,
        )
