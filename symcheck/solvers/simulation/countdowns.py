"""A chain's timers, straight from their definition."""

from __future__ import annotations

import numpy as np

from symcheck.models.bindings import Bindings
from symcheck.models.table import ChainTable

# Sums of doubles drift, so fixed moments count as one if they differ by this share of their size.
DRIFT = 1e-11


class Countdowns:
    """Works on arrays `left`, with a row for each run and a column for each timer.

    An entry is the time until the timer expires: 0 if it is due, and infinite if it does not run.
    """

    def __init__(self, table: ChainTable, bindings: Bindings) -> None:
        self._table, self.count = table, len(table.timers)
        self.delays = np.array([float(bindings.at_point(timer.delay)) for timer in table.timers])
        self.running = np.zeros((len(table.states), self.count), dtype=bool)
        self._rows = np.zeros(self.running.shape, dtype=np.int64)
        self._restarts = np.zeros((len(table.sources), self.count), dtype=bool)
        for number, timer in enumerate(table.timers):
            self.running[table.sources[timer.rows], number] = True
            self._rows[table.sources[timer.rows], number] = timer.rows
            self._restarts[timer.rows, number] = self._restarts[timer.restarts, number] = True
        self.passed_at_once = (self.running & (self.delays == 0)).any(axis=1)
        self.run_together = bool((self.running.sum(axis=1) > 1).any())

    def started(self, states: np.ndarray) -> np.ndarray:
        return np.where(self.running[states], self.delays, np.inf)

    def later(self, left: np.ndarray, wait: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """After a finite wait. If that ends at a `fixed` moment, timers that are all but due are due."""
        left = left - wait[:, None]
        left[fixed[:, None] & (left <= DRIFT * self.delays)] = 0
        return left

    def due(self, left: np.ndarray) -> np.ndarray:
        return (left == 0).any(axis=1)

    def first_due(self, states: np.ndarray, left: np.ndarray) -> np.ndarray:
        """Of the timed transitions that are due, the one that is written first."""
        none = len(self._table.sources)
        return np.where(left == 0, self._rows[states], none).min(axis=1, initial=none)

    def after(self, left: np.ndarray, jumps: np.ndarray) -> np.ndarray:
        entered = self._table.targets[jumps]
        carried = np.isfinite(left) & self.running[entered] & ~self._restarts[jumps]
        return np.where(carried, left, self.started(entered))

    def same(self, left: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.isclose(left, other, rtol=0, atol=DRIFT * self.delays).all(axis=1)
