"""Sets of states, as sorted arrays of their codes."""

from __future__ import annotations

import numpy as np

_GROWTH = 4  # tunes speed: each run is this many times as long as the next, or longer


def sorted_distinct(codes: np.ndarray) -> np.ndarray:
    """As `np.unique`, which takes many times as long where it hashes."""
    codes = np.sort(codes)
    return codes[np.concatenate([[True], codes[1:] != codes[:-1]])] if len(codes) else codes


class CodeSet:
    """A few sorted runs, so that adding to a large set seldom copies it."""

    def __init__(self, codes: np.ndarray) -> None:
        self._runs = [codes]

    def lacking(self, codes: np.ndarray) -> np.ndarray:
        """Those of these codes that are not in the set."""
        for run in reversed(self._runs):
            codes = codes[run.take(run.searchsorted(codes), mode="clip") != codes]
        return codes

    def add(self, codes: np.ndarray) -> None:
        """They are sorted, and none is in the set."""
        if not len(codes):
            return
        while self._runs and len(self._runs[-1]) < _GROWTH * len(codes):
            codes = np.sort(np.concatenate([self._runs.pop(), codes]), kind="stable")  # which merges
        self._runs.append(codes)
