"""The right side of a face's equation, as a polynomial around the centre of each of some pieces."""

from __future__ import annotations

import numpy as np

from symcheck.numerics.arrangements import Pieces
from symcheck.numerics.divided_powers import (
    FIRST_VARIABLE,
    degree_bounds,
    evolved,
    largest_powers,
    truncated,
)
from symcheck.solvers.several_clocks.faces import Box, Face
from symcheck.solvers.several_clocks.operators import Exponential, Reading, Space, Values


def points_on(face: Face, pieces: Pieces) -> np.ndarray:
    """The pieces' centres in the coordinates of the cell, with t_0 first."""
    corner = [0, *(value or 0 for value in face.fixed)]
    points = np.tile(np.array(corner, dtype=pieces.centres.dtype), (len(pieces), 1))
    points[:, face.coordinates] = pieces.centres[:, 1:]
    return points


class _Ending:
    """What comes from the end of one coordinate, on the `chosen` pieces, where that is the least."""

    def __init__(
        self, space: Space, box: Box, face: Face, coordinate: int, points: np.ndarray, chosen: np.ndarray, degree: int
    ) -> None:
        self._degree = degree
        self._space, self._box, self._face, self._coordinate, self.chosen = space, box, face, coordinate, chosen
        self._varies = coordinate in face.coordinates
        # The time to the end moves all the other coordinates, so if it varies, even the fixed ones do.
        others = [other for other in range(1, len(box.lengths) + 1) if other != coordinate]
        self._moving = others if self._varies else list(face.coordinates)
        times = points[chosen, coordinate]
        reached = points[chosen] - times[:, None]
        reached[:, 0] = 0
        self._ends = Reading(space, box.ends.get(coordinate, []), box.size, reached, self._moving, degree)
        self._shares = Reading(space, box.share_links(coordinate), box.size, reached, self._moving, degree)
        self._exponential = Exponential(space, box.generator, times)

    def at_centres(self, values: Values) -> np.ndarray:
        """With the time to the end held at its value in each piece's centre."""
        return self._exponential(self._space.arithmetic.carried(self._ends(values) - self._shares(values)))

    def spread(self, at_centres: np.ndarray) -> np.ndarray:
        if not self._varies:
            return at_centres
        space, coordinates = self._space, self._face.coordinates
        frozen = [variable for variable, other in enumerate(self._moving) if other not in coordinates]
        result = evolved(space.arithmetic, self._box.generator, at_centres, self._degree, frozen=frozen)
        return np.moveaxis(result, -1, FIRST_VARIABLE + coordinates.index(self._coordinate))

    def truncation(self, at_centres: np.ndarray, radii: np.ndarray) -> float:
        """A bound on what `spread` leaves out: for each term, the rest of the exponential's series."""
        if not self._varies:
            return 0.0
        space, variable = self._space, {own: number for number, own in enumerate(self._face.coordinates, 1)}
        # What moves is measured from the coordinate that ends, which so takes the place of t_0.
        places = np.array([variable.get(own, 0) for own in (self._coordinate, *self._moving)])
        terms = degree_bounds(space.arithmetic, at_centres, radii[np.ix_(self.chosen, places, places)])
        exponents = radii[self.chosen, places[0], 0] * float(self._box.generator.norm())
        rests = largest_powers(exponents, self._degree + 1) * np.exp(exponents)[:, None]
        first_left_out = self._degree + 1 - np.arange(terms.shape[1])
        return float((terms * rests[:, first_left_out]).sum(axis=1).max())


class FaceEquation:
    """For a face of a box with a clock, up to a `degree`."""

    def __init__(self, space: Space, box: Box, face: Face, pieces: Pieces, degree: int) -> None:
        self._degree = degree
        self._space, self._pieces, self._rows = space, pieces, space.mesh.faces.rows[face]
        points = points_on(face, pieces)
        self._shares = Reading(space, box.share_links(), box.size, points, face.coordinates, degree)
        candidates = np.array(box.first_to_end(face))
        least = candidates[points[:, candidates].argmin(axis=1)]
        self._endings = [
            _Ending(space, box, face, coordinate, points, np.flatnonzero(least == coordinate), degree)
            for coordinate in np.unique(least).tolist()
            if coordinate in box.ends or box.share_links(coordinate)
        ]

    def __call__(self, values: Values) -> np.ndarray:
        return self._sum(values, [ending.at_centres(values) for ending in self._endings])

    def with_truncation(self, values: Values) -> tuple[np.ndarray, float]:
        """The same, and a bound on the terms past the degree, if that is the space's."""
        parts, radii = [ending.at_centres(values) for ending in self._endings], self._space.radii(self._pieces)
        left_out = (ending.truncation(part, radii) for ending, part in zip(self._endings, parts, strict=True))
        return self._sum(values, parts), float(np.max([0.0, *left_out]))

    def _sum(self, values: Values, parts: list[np.ndarray]) -> np.ndarray:
        total = self._shares(values)
        for ending, part in zip(self._endings, parts, strict=True):
            total[:, :, ending.chosen] += ending.spread(part)
        return self._space.arithmetic.carried(truncated(total[:, self._rows], self._degree))


class UntimedEquation:
    """For a box without a clock, whose one face has all its rows: u = u + Qu + inflow, with Q scaled row by row."""

    def __init__(self, space: Space, box: Box, face: Face) -> None:
        self._arithmetic, self._box, self._face = space.arithmetic, box, face
        self.inflow = Reading(space, box.links(), box.size, np.zeros((1, 1), dtype=np.int64), (), 0)

    def __call__(self, values: Values) -> np.ndarray:
        own = values[self._face]
        return self._arithmetic.carried(own + self._arithmetic.times(self._box.generator, own) + self.inflow(values))

    def with_truncation(self, values: Values) -> tuple[np.ndarray, float]:
        return self(values), 0.0


def equation_of(space: Space, box: Box, face: Face, pieces: Pieces, degree: int) -> FaceEquation | UntimedEquation:
    return FaceEquation(space, box, face, pieces, degree) if box.lengths else UntimedEquation(space, box, face)
