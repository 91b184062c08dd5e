"""A box cut into convex pieces by planes t_i = c and t_i - t_j = c, in exact integers.

Variables are numbered from 1, and t_0 is 0, so that both kinds of plane have one form. A piece is a matrix of the
tightest bounds on all the differences t_i - t_j.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

# Proof: below this, sums of a few bounds fit in 64 bits. Longer boxes use Python's integers.
_LONGEST_IN_WORDS = 2**56


class Cut(NamedTuple):
    """The plane t_i - t_j = at, with i > j."""

    i: int
    j: int
    at: int


class TooManyPieces(Exception):
    """An arrangement has outgrown what it was allowed."""


class Pieces:
    """Convex pieces of full dimension.

    Attributes
    ----------
    bounds
        For each piece, at [i, j], the largest value of t_i - t_j.
    centres
        A point inside each piece, with t_0 first: the mean of the corners at which one variable is least. It is exact
        if all bounds are multiples of the number of those corners.
    """

    def __init__(self, bounds: np.ndarray) -> None:
        self.bounds = bounds
        self.centres = (bounds - bounds[:, :1]).sum(axis=2) // bounds.shape[1]

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def variables(self) -> int:
        return self.bounds.shape[1] - 1

    def radii(self) -> np.ndarray:
        """For each piece, at [i, j], how far t_i - t_j gets from its value at the centre."""
        above = self.bounds - (self.centres[:, :, None] - self.centres[:, None, :])
        return np.maximum(above, above.transpose(0, 2, 1))

    def floors(self, variable: int) -> tuple[np.ndarray, Pieces]:
        """The pieces that have a facet on which a variable is least, and those facets, in the other variables."""
        bounds, least = self.bounds.copy(), -self.bounds[:, 0, variable]
        bounds[:, variable, 0] = least
        others = np.delete(np.arange(self.variables + 1), variable)
        facets = _tightened(bounds)[:, others[:, None], others]
        widths = facets + facets.transpose(0, 2, 1)
        owners = np.flatnonzero(((widths > 0) | np.eye(len(others), dtype=bool)).all(axis=(1, 2)))
        return owners, Pieces(facets[owners])


class _Split(NamedTuple):
    """The cuts of one direction. For each piece before them: its first and last gap, and its first part."""

    i: int
    j: int
    cuts: np.ndarray
    first_gap: np.ndarray
    last_gap: np.ndarray
    first_part: np.ndarray


class Arrangement(Pieces):
    """All the pieces, if they are at `most` so many, into which cuts divide the box with the sides [0, length].

    If its points are to be moved into other boxes, `longest` is the largest sum of the sides of any of them.
    """

    def __init__(self, lengths: Sequence[int], cuts: Iterable[Cut], most: int, longest: int = 0) -> None:
        self.lengths, self.cuts = tuple(lengths), frozenset(cuts)
        dtype = np.int64 if (longest or sum(lengths)) < _LONGEST_IN_WORDS else object
        bounds = np.array([[[length] * (len(lengths) + 1) for length in (0, *lengths)]], dtype=dtype)
        np.fill_diagonal(bounds[0], 0)
        directions = defaultdict(list)
        for cut in sorted(self.cuts):
            directions[cut.i, cut.j].append(cut.at)
        self._splits = []
        for (i, j), places in directions.items():
            at = np.array(places, dtype=dtype)
            first, last = np.searchsorted(at, -bounds[:, j, i], "right"), np.searchsorted(at, bounds[:, i, j], "left")
            parts = last - first + 1
            if parts.sum() > most:
                raise TooManyPieces
            self._splits.append(_Split(i, j, at, first, last, parts.cumsum() - parts))
            parent = np.repeat(np.arange(len(bounds)), parts)
            gap = np.arange(len(parent)) - self._splits[-1].first_part[parent] + first[parent]
            bounds, cut_above, cut_below = bounds[parent], gap < last[parent], gap > first[parent]
            bounds[cut_above, i, j] = at[gap[cut_above]]
            bounds[cut_below, j, i] = -at[gap[cut_below] - 1]
            bounds = _tightened(bounds)
        super().__init__(bounds)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The piece that holds each point, which has t_0 first. On a cut, it is the lower one if there is a choice."""
        assert ((points >= 0) & (points <= np.array((0, *self.lengths), dtype=self.bounds.dtype))).all()
        piece = np.zeros(len(points), dtype=np.int64)
        for split in self._splits:
            gap = np.searchsorted(split.cuts, points[:, split.i] - points[:, split.j], "left")
            first = split.first_gap[piece]
            piece = split.first_part[piece] + np.clip(gap, first, split.last_gap[piece]) - first
        return piece


def _tightened(bounds: np.ndarray) -> np.ndarray:
    for via in range(bounds.shape[1]):
        bounds = np.minimum(bounds, bounds[:, :, via, None] + bounds[:, None, via, :])
    return bounds
