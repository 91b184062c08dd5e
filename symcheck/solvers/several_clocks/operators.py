"""The linear maps between piecewise polynomials from which the equations of faces and shares are made."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from symcheck.numerics.arrangements import Pieces
from symcheck.numerics.divided_powers import FIRST_VARIABLE, evaluated, index, shifted
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.wide import Doubles
from symcheck.solvers.several_clocks.faces import Face, Function, Link
from symcheck.solvers.several_clocks.mesh import Mesh

Values = Mapping[Function, np.ndarray]

# Proof: the longest step of an exponential's series, in units of time, and a bound on the sum of k x^k / k! there.
_LONGEST_STEP, _SERIES_GROWTH = 2, 15
# Speed: the most rows for which an exponential is kept as a matrix.
LARGEST_TABULATED = 32


@dataclass(frozen=True)
class Space:
    """Polynomials on a mesh, in one arithmetic.

    Faces have a lower degree than what is computed from them. A product with an exponential that is cut off, moved
    and then multiplied by the inverse does not come back as it was; with no room above a face's highest terms, that
    error would grow with every pass.
    """

    mesh: Mesh
    degree: int
    face_degree: int
    arithmetic: Doubles
    _matrix_powers: dict[RationalMatrix, np.ndarray] = field(default_factory=dict, init=False)

    def zeros(self, rows: int, pieces: int, variables: int, degree: int) -> np.ndarray:
        return self.arithmetic.zeros(rows, pieces, *[degree + 1] * variables)

    def no_face(self, face: Face) -> np.ndarray:
        pieces = self.mesh.pieces[face]
        return self.zeros(len(self.mesh.faces.rows[face]), len(pieces), pieces.variables, self.face_degree)

    def powers(self, ticks: np.ndarray) -> np.ndarray:
        return self.arithmetic.powers(ticks, self.mesh.faces.tick, self.degree)

    def matrix_powers(self, matrix: RationalMatrix) -> np.ndarray:
        """As many as an exponential's series needs, each flattened into a row."""
        if matrix not in self._matrix_powers:
            powers = [self.arithmetic.from_doubles(np.eye(matrix.shape[0]))]
            for _ in range(series_degree(self.arithmetic.unit)):
                powers.append(self.arithmetic.times(matrix, powers[-1]))
            self._matrix_powers[matrix] = np.stack(powers, axis=1).reshape(self.arithmetic.limbs, len(powers), -1)
        return self._matrix_powers[matrix]

    def radii(self, pieces: Pieces) -> np.ndarray:
        """In units of time."""
        tick = self.mesh.faces.tick
        return (pieces.radii().astype(object) * tick.numerator / tick.denominator).astype(float)


class Move:
    """Moves the origins of polynomials by a row of `steps` each. The `frozen` variables then become 0."""

    def __init__(self, space: Space, steps: np.ndarray, frozen: Sequence[int] = ()) -> None:
        self._arithmetic, self._frozen = space.arithmetic, sorted(frozen, reverse=True)
        self._degree = space.degree
        self._powers = [space.powers(step) if step.any() else None for step in steps.T]

    def __call__(self, polynomials: np.ndarray, degree: int | None = None) -> np.ndarray:
        """No variable's powers past `degree` are kept."""
        degree = self._degree if degree is None else degree
        left = list(self._powers)
        for variable in self._frozen:
            if (powers := left.pop(variable)) is None:
                polynomials = polynomials.take(0, axis=FIRST_VARIABLE + variable)
            else:
                polynomials = evaluated(self._arithmetic, polynomials, variable, powers)
        for variable, powers in enumerate(left):
            if powers is not None:
                polynomials = shifted(self._arithmetic, polynomials, variable, powers, degree)
        return polynomials[index(..., *[slice(degree + 1)] * len(left))]


class Reading:
    """The sum of what links read around some points of a cell, as polynomials in some of its `coordinates`.

    With a `degree` below that of the space, terms past it are partly dropped, and the caller drops the rest.
    """

    def __init__(
        self,
        space: Space,
        links: Sequence[Link],
        rows: int,
        points: np.ndarray,
        coordinates: Sequence[int],
        degree: int,
    ) -> None:
        self._space, self._degree, self._shape = space, degree, (rows, len(points), len(coordinates), degree)
        self._parts = []
        for link in links:
            pieces = space.mesh.pieces[link.function]
            landed = points[:, [0, *link.origins]] + np.array((0, *link.shifts), dtype=points.dtype)
            found = pieces.locate(landed)
            frozen = [variable for variable, origin in enumerate(link.origins) if origin not in coordinates]
            kept = [origin for origin in link.origins if origin in coordinates]
            axes = (*range(FIRST_VARIABLE), *(FIRST_VARIABLE + kept.index(own) for own in coordinates if own in kept))
            size = min(degree, space.face_degree if isinstance(link.function, Face) else space.degree) + 1
            where = (..., *(slice(size) if own in kept else 0 for own in coordinates))
            self._parts.append((link, found, Move(space, (landed - pieces.centres[found])[:, 1:], frozen), axes, where))

    def __call__(self, values: Values) -> np.ndarray:
        """A function that has no value counts as 0."""
        arithmetic, total = self._space.arithmetic, self._space.zeros(*self._shape)
        for link, found, move, axes, where in self._parts:
            if link.function in values:
                part = move(values[link.function].take(found, axis=2), self._degree).transpose(axes)
                total[where] += part if link.matrix is None else arithmetic.times(link.matrix, part)
        return arithmetic.carried(total)


class Exponential:
    """Multiplies each piece's polynomials by exp(Qt), for its own t in `ticks`. The norm of Q is at most 1."""

    def __init__(self, space: Space, generator: RationalMatrix, ticks: np.ndarray) -> None:
        self._space, self._arithmetic, self._generator = space, space.arithmetic, generator
        tick = space.mesh.faces.tick
        steps = max(math.ceil(int(abs(ticks).max()) * tick / _LONGEST_STEP), 1)
        self._tabulated, self._squarings = generator.shape[0] <= LARGEST_TABULATED, (steps - 1).bit_length()
        self._steps = 1 << self._squarings if self._tabulated else steps
        distinct, self._position = np.unique(ticks, return_inverse=True)
        self._powers = self._arithmetic.powers(distinct, tick / self._steps, series_degree(self._arithmetic.unit))

    def __call__(self, polynomials: np.ndarray) -> np.ndarray:
        flat = polynomials.reshape(*polynomials.shape[:FIRST_VARIABLE], -1)
        if self._tabulated:
            flat = self._arithmetic.product(np.matmul, self._table, flat.swapaxes(1, 2)).swapaxes(1, 2)
        else:
            for _ in range(self._steps):
                flat = self._step(flat)
        return flat.reshape(polynomials.shape)

    @cached_property
    def _table(self) -> np.ndarray:
        arithmetic = self._arithmetic
        table = arithmetic.product(np.matmul, self._powers, self._space.matrix_powers(self._generator))
        table = table.reshape(*table.shape[:2], *self._generator.shape)
        for _ in range(self._squarings):
            table = arithmetic.product(np.matmul, table, table)
        return table[:, self._position]

    def _step(self, vectors: np.ndarray) -> np.ndarray:
        arithmetic, total, powers = self._arithmetic, vectors.copy(), self._powers[:, self._position]
        for power in range(1, powers.shape[-1]):
            vectors = arithmetic.times(self._generator, vectors)
            total += arithmetic.product(np.multiply, powers[:, :, power, None], vectors)
        return arithmetic.carried(total)


def series_degree(unit: float) -> int:
    """Proof: past this degree the terms at least halve, so that the rest of a step's series is below `unit`."""
    degree, term = 0, float(_LONGEST_STEP)
    while 2 * term > unit:
        degree += 1
        term *= _LONGEST_STEP / (degree + 1)
    return degree


def exponential_roundings(duration: float, rows: int, growth: float, limbs: int, unit: float) -> float:
    """A bound on the error that `Exponential` makes in a coefficient, in roundings of a product."""
    steps, per_step = duration / _LONGEST_STEP + 1, series_degree(unit) + _SERIES_GROWTH + 2
    return 8 * steps * per_step * rows * growth**2 * (2 * growth + limbs) + 1
