"""Long-run averages, from cycles that start and end in one state with the same time left on each timer."""

from __future__ import annotations

import math

import numpy as np

from symcheck.errors import NoAnswerError
from symcheck.numerics.graphs import bottom_components
from symcheck.solvers.simulation.tallies import Finding, require_finished
from symcheck.solvers.simulation.walks import Walker, Walks, in_states

# Speed: the paths that look for a home, the jumps that each makes first to settle, and those that it then counts.
_SCOUTS, _SETTLING_STEPS, _SCOUTING_STEPS = 500, 100, 200
_DIGITS_OF_TIMERS = 9  # speed: to which scouts compare what is left of a timer; the cycles compare more closely
_HOMELESS = -1


class Cycles:
    """Each path finds a bottom component of the graph, and then makes one cycle from its home back to that home.

    Cycles are independent, so a component's average is what its cycles earn over how long they take.
    """

    def __init__(self, walker: Walker) -> None:
        self._walker, self._chain = walker, walker.chain
        self._component, self._bottom = bottom_components(self._chain.size, *self._chain.links)
        self._home = np.full(len(self._bottom), _HOMELESS)
        self._left_at_home = np.zeros((len(self._bottom), self._chain.timers.count))

    def average(self) -> Finding:
        walker, chain, component = self._walker, self._chain, self._component
        sums = np.zeros((6, len(self._bottom)))
        for size in walker.batches():
            arrived = walker.from_start(size, in_states(self._bottom[component]))
            self._find_homes(arrived)
            state = arrived.state[arrived.finished]
            if chain.timers.run_together:  # then the graph does not show that a path will come home
                arrived = walker.walk(state, arrived.left[arrived.finished], self._at_home)
                state = arrived.state[arrived.finished]
            own = component[state]
            cycles = walker.walk(self._home[own], self._left_at_home[own], self._at_home, leave_first=True)
            state, time, earned = (column[cycles.finished] for column in (cycles.state, cycles.time, cycles.earned))
            stuck = chain.stuck[state]  # any stretch of time there will do as a cycle
            time[stuck], earned[stuck] = 1, walker.earnings.in_state[state[stuck]]
            for row, values in zip(sums, (None, time, earned, time**2, time * earned, earned**2), strict=True):
                row += np.bincount(component[state], values, len(self._bottom))
        return _average_of_ratios(sums[:, sums[0] > 0], walker.count)

    def limits(self) -> tuple[float, float]:
        """The least and the most that a state earns per unit of time, its jumps included."""
        chain, earnings = self._chain, self._walker.earnings
        flow = earnings.in_state + np.bincount(chain.table.sources, chain.rates * earnings.by_jump, chain.size)
        least, most = float(flow.min()), float(flow.max())
        for timer, delay in zip(chain.table.timers, chain.timers.delays.tolist(), strict=True):
            frequency, amounts = 1 / delay if delay else math.inf, earnings.by_jump[timer.rows]
            if amounts.min() < 0:
                least += frequency * float(amounts.min())
            if amounts.max() > 0:
                most += frequency * float(amounts.max())
        return least, most

    def _at_home(self, states: np.ndarray, left: np.ndarray) -> np.ndarray:
        own = self._component[states]
        home = states == self._home[own]
        home[home] = self._chain.timers.same(left[home], self._left_at_home[own[home]])
        return home

    def _find_homes(self, arrived: Walks) -> None:
        """For each component that is newly reached, where scouts were most often; that makes cycles short."""
        chain = self._chain
        new = np.flatnonzero(arrived.finished & (self._home[self._component[arrived.state]] == _HOMELESS))
        if not len(new):
            return
        one_for_each = new[np.unique(self._component[arrived.state[new]], return_index=True)[1]]
        scouts = np.union1d(new[:_SCOUTS], one_for_each)
        state, left = arrived.state[scouts], arrived.left[scouts]
        states, lefts = self._visits(state, left)
        # Equal rows stand for one situation; a timer that does not run counts as 0.
        shares = np.where(np.isfinite(lefts), lefts, 0) / np.where(chain.timers.delays > 0, chain.timers.delays, 1)
        situations = np.column_stack([states, shares.round(_DIGITS_OF_TIMERS)]) if chain.timers.count else states
        _, examples, visits = np.unique(situations, axis=0, return_index=True, return_counts=True)
        by_visits = examples[np.argsort(-visits, kind="stable")]
        components, first = np.unique(self._component[states[by_visits]], return_index=True)
        self._home[components], self._left_at_home[components] = states[by_visits[first]], lefts[by_visits[first]]
        if chain.timers.run_together and self._walker.walk(state, left, self._at_home).finished.mean() < 1 / 2:
            raise NoAnswerError(
                "a long-run average is simulated from a point at which all timers are known and to which runs "
                "return; most runs found none within the steps allowed"
            )

    def _visits(self, state: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states that scouts enter once they have settled, and what is then left of the timers."""
        chain, states, lefts = self._chain, [], []
        for step in range(_SETTLING_STEPS + _SCOUTING_STEPS):
            stuck = chain.stuck[state]
            states.append(state[stuck | (step >= _SETTLING_STEPS)])
            lefts.append(left[stuck | (step >= _SETTLING_STEPS)])
            state, left = state[~stuck], left[~stuck]
            jumps, left = chain.jumps(state, chain.timers.later(left, *chain.waits(state, left)))
            state = chain.table.targets[jumps]
        return np.concatenate(states), np.concatenate(lefts)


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
