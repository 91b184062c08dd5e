"""A share as a piecewise polynomial: its differential equation on each piece, and its jumps between pieces.

On a piece, the polynomial follows from the inflow and from its *seed*: its values where the last variable is that of
the piece's centre. The seeds are unknowns, to be such that nothing jumps as time carries a point to the next piece.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from symcheck.numerics.divided_powers import FIRST_VARIABLE, degree_bounds, evolved
from symcheck.solvers.several_clocks.faces import Box, Share
from symcheck.solvers.several_clocks.operators import LARGEST_TABULATED, Exponential, Move, Reading, Space, Values


class _Floors:
    """The facets through which time leaves pieces as one variable falls.

    Attributes
    ----------
    owners, heights, points
        For each facet: the piece above it, the variable's value on it, and its centre.
    inner, below
        The facets that are not on the boundary, and the piece below each of those.
    """

    def __init__(self, space: Space, share: Share, variable: int) -> None:
        self._space, self.variable, pieces = space, variable, space.mesh.pieces[share]
        self.owners, self.facets = pieces.floors(variable + 1)
        self.heights = -pieces.bounds[self.owners, 0, variable + 1]
        self.points = np.insert(self.facets.centres, variable + 1, self.heights, axis=1)
        self.inner = np.flatnonzero(self.heights > 0)
        self.below = pieces.locate(self.points[self.inner])
        self._from_above = Move(space, (self.points - pieces.centres[self.owners])[:, 1:], [variable])
        self._from_below = Move(space, (self.points[self.inner] - pieces.centres[self.below])[:, 1:], [variable])

    def jumps(self, polynomials: np.ndarray) -> np.ndarray:
        """The value below each facet, which is 0 on the boundary, less that above."""
        jumps = -self._from_above(polynomials.take(self.owners, axis=2))
        if len(self.inner):
            jumps[:, :, self.inner] += self._from_below(polynomials.take(self.below, axis=2))
        return self._space.arithmetic.carried(jumps)


class ShareEquation:
    """For one share, in one space."""

    def __init__(self, space: Space, box: Box, share: Share) -> None:
        self._space, self._box, self._pieces = space, box, space.mesh.pieces[share]
        points = np.zeros((len(self._pieces), len(box.lengths) + 1), dtype=self._pieces.centres.dtype)
        points[:, share.coordinates] = self._pieces.centres[:, 1:]
        self.inflow = Reading(space, box.shares[share], box.size, points, share.coordinates, space.degree)
        self._floors = [_Floors(space, share, variable) for variable in range(self._pieces.variables)]

    def no_seeds(self) -> np.ndarray:
        return self._space.zeros(self._box.size, len(self._pieces), self._pieces.variables - 1, self._space.degree)

    def polynomials(self, inflow: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return evolved(self._space.arithmetic, self._box.generator, seeds, self._space.degree, inflow)

    def jumps(self, polynomials: np.ndarray) -> list[np.ndarray]:
        return [floors.jumps(polynomials) for floors in self._floors]

    def errors(self, inflow: np.ndarray, polynomials: np.ndarray, jumps: list[np.ndarray]) -> tuple[float, float]:
        """Bounds on what a point gathers on its way to the boundary: from the terms past the degree, and from jumps."""
        space, arithmetic = self._space, self._space.arithmetic
        radii = space.radii(self._pieces)
        highest = (degree_bounds(arithmetic, inflow, radii) + degree_bounds(arithmetic, polynomials, radii))[:, -1]
        tick, decay = space.mesh.faces.tick, self._box.decay
        duration = min(float(min(self._pieces.lengths) * tick), 1 / decay if decay else math.inf)
        jumped = 0.0
        for floors, own in zip(self._floors, jumps, strict=True):
            planes, plane = np.unique(floors.heights, return_inverse=True)
            worst = np.zeros(len(planes))
            np.maximum.at(worst, plane, degree_bounds(arithmetic, own, space.radii(floors.facets)).sum(axis=1))
            jumped += _most_gathered(worst, [decay * float(gap * tick) for gap in np.diff(planes).tolist()])
        return duration * highest.max(), jumped

    def at_exits(self, jumps: list[np.ndarray]) -> list[np.ndarray]:
        """Those that the seeds are to remove, one for each piece. The others are then small too."""
        return [own[:, :, chosen] for own, chosen in zip(jumps, self._exits, strict=True)]

    def solved(self, values: Values, jumps: list[np.ndarray] | None) -> tuple[np.ndarray, np.ndarray]:
        """In doubles: seeds and polynomials for the inflow from `values`, which make up for `jumps` at the exits."""
        space, inflow, seeds = self._space, self.inflow(values), self.no_seeds()
        unseeded = self.polynomials(inflow, seeds)
        for floors, chosen, to_centre in zip(self._floors, self._exits, self._from_exits, strict=True):
            if len(chosen):
                gaps = floors.jumps(unseeded)[:, :, chosen] + (jumps[floors.variable] if jumps else 0)
                filling = evolved(space.arithmetic, self._box.generator, gaps, space.degree)
                filling = np.moveaxis(filling, -1, FIRST_VARIABLE + floors.variable)
                seeds[:, :, floors.owners[chosen]] = to_centre(filling)
        for pieces, below, move, exponential in self._stages:
            seeds[:, :, pieces] += exponential(move(seeds.take(below, axis=2)))
        return seeds, self.polynomials(inflow, seeds)

    @cached_property
    def _exits(self) -> list[np.ndarray]:
        """For each variable, the facets that are nearest to their piece's centre."""
        centres, variables = self._pieces.centres, self._pieces.variables
        distances = np.full((variables, len(centres)), max(self._pieces.lengths), dtype=centres.dtype)
        for floors in self._floors:
            distances[floors.variable, floors.owners] = centres[floors.owners, floors.variable + 1] - floors.heights
        nearest = distances.argmin(axis=0)
        return [np.flatnonzero(nearest[floors.owners] == floors.variable) for floors in self._floors]

    @cached_property
    def _from_exits(self) -> list[Move]:
        """To the seeds of their pieces."""
        centres, last = self._pieces.centres, self._pieces.variables - 1
        return [
            Move(self._space, (centres[floors.owners] - floors.points)[chosen, 1:], [last])
            for floors, chosen in zip(self._floors, self._exits, strict=True)
        ]

    @cached_property
    def _stages(self) -> list[tuple[np.ndarray, np.ndarray, Move, Exponential]]:
        """Groups of pieces, each with pieces below their exits, and the maps that carry seeds up from those."""
        centres = self._pieces.centres[:, 1:]
        below = np.full(len(centres), -1)
        for floors, chosen in zip(self._floors, self._exits, strict=True):
            taken = np.isin(floors.inner, chosen)
            below[floors.owners[floors.inner[taken]]] = floors.below[taken]
        tabulated = self._box.size <= LARGEST_TABULATED
        stages = []
        for pieces, sources in _by_doubling(below) if tabulated and centres.shape[1] == 1 else _by_depth(below):
            steps = centres[pieces] - centres[sources]
            move = Move(self._space, steps[:, :-1] - steps[:, -1:])
            stages.append((pieces, sources, move, Exponential(self._space, self._box.generator, steps[:, -1])))
        return stages


def _most_gathered(jumps: np.ndarray, exponents: list[float]) -> float:
    """The largest sum of the jumps up to some plane, where a sum shrinks by exp(-exponent) from a plane to the next."""
    sums = [jumps[0]]
    for jump, exponent in zip(jumps[1:], exponents, strict=True):
        sums.append(sums[-1] * math.exp(-exponent) + jump)
    return float(np.max(sums))


def _by_depth(below: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each piece once, after the piece below it."""
    pieces = np.flatnonzero(below < 0)
    while len(pieces := np.flatnonzero(np.isin(below, pieces))):
        yield pieces, below[pieces]


def _by_doubling(below: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every piece with the one that is 1, 2, 4, ... below it: more arithmetic, in far fewer stages."""
    while len(pieces := np.flatnonzero(below >= 0)):
        yield pieces, below[pieces]
        below = np.where(below >= 0, below[below], below)
