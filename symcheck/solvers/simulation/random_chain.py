"""A chain and its rewards in doubles, and the drawing of its starts, waits and jumps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import reachable
from symcheck.solvers.simulation.countdowns import Countdowns

_BATCH = 100_000  # speed: the runs that are simulated together


def batches(count: int) -> list[tuple[int, int]]:
    """The size of each batch, and how many runs there are up to its end."""
    return [(min(_BATCH, count - done), min(done + _BATCH, count)) for done in range(0, count, _BATCH)]


class RandomChain:
    """
    Attributes
    ----------
    live, links
        The transitions of the `table` that may be taken: a mask, and their sources and targets. Unless timers run
        together, each can be taken whenever its source is entered.
    stuck
        The states that none of them leaves.
    """

    def __init__(self, table: ChainTable, bindings: Bindings, seed: int | None) -> None:
        self.table, self.size = table, len(table.states)
        self._random = np.random.default_rng(seed)
        self.initial = {state: float(bindings.at_point(weight)) for state, weight in table.distribution().items()}
        self.rates = np.array([float(bindings.at_point(rate)) for rate in table.rates])[table.rate_index]
        self.timers = Countdowns(table, bindings)
        self.rates[self.timers.passed_at_once[table.sources]] = 0
        random = self.rates > 0
        self.live = random | table.timed_rows()
        self.links = table.sources[self.live], table.targets[self.live]
        self.stuck = np.bincount(self.links[0], minlength=self.size) == 0
        self.exit_rate = np.bincount(table.sources, self.rates, self.size)
        # The random transitions by source. Their chances add up to 1 in each state, so one running sum serves all.
        self._order = np.flatnonzero(random)[np.argsort(table.sources[random], kind="stable")]
        self._ends = np.bincount(table.sources[random], minlength=self.size).cumsum()
        self._thresholds = np.cumsum(self.rates[self._order] / self.exit_rate[table.sources[self._order]])
        self._offsets = np.cumsum(self.exit_rate > 0) - 1

    def starts(self, count: int) -> np.ndarray:
        return self._random.choice(list(self.initial), count, p=list(self.initial.values()))

    def reaching(self, states: np.ndarray) -> np.ndarray:
        """The states from which the graph has a way to these."""
        return reachable(self.size, self.links[1], self.links[0], states)

    def waits(self, states: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time to the next jump, which is infinite in a state that has none; and whether a timer brings it."""
        with np.errstate(divide="ignore"):
            wait = self._random.exponential(size=len(states)) / self.exit_rate[states]
        expiry = left.min(axis=1, initial=np.inf)
        return np.minimum(wait, expiry), expiry < wait

    def unit_waits(self, count: int) -> np.ndarray:
        return self._random.exponential(size=count)

    def jumps(self, states: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A transition out of each of the states, a timed one if any is due; and what is then left of the timers."""
        if not self.timers.count:
            return self._random_jumps(states), left
        jumps, random = self.timers.first_due(states, left), ~self.timers.due(left)
        jumps[random] = self._random_jumps(states[random])
        return jumps, self.timers.after(left, jumps)

    def _random_jumps(self, states: np.ndarray) -> np.ndarray:
        drawn = np.searchsorted(self._thresholds, self._offsets[states] + self._random.random(len(states)))
        return self._order[np.clip(drawn, np.where(states > 0, self._ends[states - 1], 0), self._ends[states] - 1)]


@dataclass(frozen=True, eq=False)
class Earnings:
    """What is earned per unit of time in each state, and for each transition."""

    in_state: np.ndarray
    by_jump: np.ndarray

    @classmethod
    def of(cls, reward: Reward, table: ChainTable, bindings: Bindings) -> Earnings:
        """Transitions that were added to the reward's chain, as the self-loops of deadlocks are, earn nothing."""
        amounts = np.array([float(bindings.at_point(value)) for value in reward.values])
        added = len(table.sources) - len(reward.transition_index)
        return cls(amounts[reward.state_index], np.pad(amounts[reward.transition_index], (0, added)))

    def limits(self) -> tuple[float, float]:
        """The least and the most that a run of any length can earn."""
        amounts = np.concatenate([self.in_state, self.by_jump])
        return -np.inf if (amounts < 0).any() else 0.0, np.inf if (amounts > 0).any() else 0.0
