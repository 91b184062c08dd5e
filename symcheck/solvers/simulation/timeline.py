"""Paths cut into cells, on each of which every part of a formula is constant."""

from __future__ import annotations

import math

import numpy as np

from symcheck.solvers.simulation.claims import Span


class Timeline:
    """The cells of all paths, one path after the other.

    A path's moments are the times of its jumps less each of the `leads`. A moment has a cell for each state that is
    entered then, or one if none is, and is followed by a gap: the open interval up to the next moment. The last two
    cells of a path stand for all that is to come: its last state as it is entered, and whatever follows.

    Attributes
    ----------
    visit
        For each cell, the position of its state in the flattened `times`.
    is_gap, time, path
        For each cell: whether it is a gap, a time in it, and its path.
    entry
        For each visit, its first cell.
    first, unknown
        Each path's first cell; and the last two cells of all paths.
    """

    def __init__(self, times: np.ndarray, leads: np.ndarray, drift: float) -> None:
        """Times that differ by the share `drift` of their size count as one."""
        count, length = times.shape
        self._drift, self._longest_lead = drift, leads.max()
        shifted = np.maximum(times[:, :, None] - leads, 0).reshape(count, -1)
        shifted.sort(axis=1, kind="stable")
        distinct = np.diff(shifted, prepend=-np.inf) > self.slack(shifted)
        self._moments, paths = shifted[distinct], np.repeat(np.arange(count), distinct.sum(axis=1))
        self._keys = paths + 1j * self._moments  # NumPy orders complex numbers by their real parts first

        entered_at = self._moment_by(np.repeat(np.arange(count), length), times.ravel())
        entries = np.bincount(entered_at, minlength=len(paths))
        sizes = np.maximum(entries, 1) + 1
        self._gap = np.cumsum(sizes) - 1
        self._opening = self._gap + 1 - sizes
        earlier_entries = np.cumsum(entries) - entries
        self.entry = (self._opening - earlier_entries)[entered_at] + np.arange(times.size)

        self.path, self.time = np.repeat(paths, sizes), np.repeat(self._moments, sizes)
        self.time[self._gap[:-1]] += np.maximum(np.diff(self._moments), 0) / 2
        self.is_gap = np.zeros(len(self.path), dtype=bool)
        self.is_gap[self._gap] = True
        self.visit = np.repeat(np.arange(times.size), np.diff(self.entry, append=len(self.path)))
        self.first, self._last = self.entry[::length], self.entry[length - 1 :: length] + 1
        self.unknown = np.concatenate([self._last - 1, self._last])

    def slack(self, times: np.ndarray) -> np.ndarray:
        return self._drift * (times + self._longest_lead)

    def earliest(self, cells: np.ndarray, span: Span) -> np.ndarray:
        """For each of the cells, the first that lies within the span from it."""
        if span.low == 0 and not span.open_low:
            return cells
        moment, exactly = self._found(cells, span.low)
        return np.where(exactly & (not span.open_low), self._opening[moment], self._gap[moment])

    def latest(self, cells: np.ndarray, span: Span) -> np.ndarray:
        if span.high == math.inf:
            return self._last[self.path[cells]]
        moment, exactly = self._found(cells, span.high)
        closing = self._opening[moment] if span.open_high else self._gap[moment]
        return np.where(exactly, closing - 1, self._gap[moment])

    def _found(self, cells: np.ndarray, delay: float) -> tuple[np.ndarray, np.ndarray]:
        """The last moment up to so much later than each cell, and whether it comes exactly then."""
        times = self.time[cells] + delay
        moment = self._moment_by(self.path[cells], times)
        return moment, times - self._moments[moment] <= self.slack(times)

    def _moment_by(self, paths: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._keys, paths + 1j * (times + self.slack(times)), side="right") - 1
