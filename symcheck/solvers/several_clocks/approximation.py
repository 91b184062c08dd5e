"""Piecewise polynomials for all faces on one mesh, and a proven bound on what they leave of their equations.

docs/error-bounds/several-clocks.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcheck.numerics.arrangements import Pieces
from symcheck.numerics.divided_powers import constant_terms, degree_bounds
from symcheck.numerics.wide import Wide
from symcheck.progress import report
from symcheck.solvers.several_clocks.corrections import Corrections, Defects, Table
from symcheck.solvers.several_clocks.face_equations import equation_of, points_on
from symcheck.solvers.several_clocks.faces import ONE, Box, Face, Function, Link, Share
from symcheck.solvers.several_clocks.mesh import Mesh
from symcheck.solvers.several_clocks.operators import Reading, Space, exponential_roundings
from symcheck.solvers.several_clocks.shares import ShareEquation

# Proof: covers the rounding of the bounds themselves, which are sums and products of positive doubles.
_ROUNDED_UP = 1.001
# Speed: the most that one correction in doubles tries to gain, and the least for which another is tried.
_MOST_GAIN, _LEAST_GAIN = 2.0**52, 2.0**4
# Speed: terms of a defect that are so far below the aim are not corrected, and the most by which the aim is relaxed.
_NEGLIGIBLE, _LENIENCY = 64, 16
# Speed: the numbers in one array, as the pieces of a face are worked through.
_NUMBERS_AT_ONCE = 500_000


class Residual(NamedTuple):
    """Bounds whose sum is one on the difference between the two sides of any face's equation.

    Attributes
    ----------
    truncation
        From the terms past the degree.
    jumps, mismatch
        Between the pieces of a share, and between a face and the right side: for the same reason, or because of a
        kink without a cut.
    """

    truncation: float
    jumps: float
    mismatch: float
    rounding: float


class Approximation:
    """Of the system's solution or, if `counting`, of the expected number of faces that a run passes."""

    def __init__(self, space: Space, counting: bool) -> None:
        assert isinstance(space.arithmetic, Wide)
        mesh, arithmetic = space.mesh, space.arithmetic
        self._space, self._mesh, self._arithmetic, self._counting = space, mesh, arithmetic, counting
        self._boxes = mesh.faces.boxes
        timed = [box for box in self._boxes.values() if box.lengths]
        self._shares = {share: ShareEquation(space, box, share) for box in timed for share in box.shares}
        self._seeds = {share: equation.no_seeds() for share, equation in self._shares.items()}
        self._values: dict[Function, np.ndarray] = {face: space.no_face(face) for face in mesh.faces.rows}
        self._share_errors: dict[Share, tuple[float, float]] = {}
        self._one = arithmetic.from_doubles(np.ones((1, 1)))
        if not counting:
            self._values[ONE] += self._one

    def solve(self, aim: float, earlier: Approximation | None) -> None:
        """Correct the polynomials until the defects at the centres are about `aim`, or stall.

        They start from an `earlier` approximation on the same mesh, if there is one, and use that up.
        """
        corrections = Corrections(self._space)
        if earlier:
            self._take_over(earlier)
            defects = self._defects()
        else:
            defects = Defects(self._constants(), {})
        size = corrections.size(defects) if earlier else 1.0
        has_defects = earlier is not None
        while size > (enough := aim * self.leniency()):
            tolerance = max(enough / size / _LEAST_GAIN, 1 / _MOST_GAIN)
            changes = corrections(corrections.above(defects, aim / _NEGLIGIBLE), tolerance)
            self._add(changes, 1)
            defects = self._defects()
            size, previous = corrections.size(defects), size
            if has_defects and not size < previous / _LEAST_GAIN:
                if not size < previous:  # what was left is truncation, which corrections only stir up
                    self._add(changes, -1)
                    self._defects()
                return
            has_defects = True

    def leniency(self) -> float:
        """Speed: the bits asked for leave room for small values, so large ones can do with a few less."""
        values = (self.value(*start) for start in self._mesh.faces.starts if start and not self._counting)
        least = min((abs(Fraction(mantissa, 1 << -exponent)) for mantissa, exponent in values), default=Fraction(0))
        return max(1.0, _LENIENCY * float(min(least, Fraction(1))))

    def _add(self, changes: Table, sign: int) -> None:
        for function, change in changes.items():
            own = self._unknown(function)
            own += self._arithmetic.from_doubles(sign * change[0])
            self._arithmetic.carried(own)

    def _unknown(self, function: Function) -> np.ndarray:
        return self._seeds[function] if isinstance(function, Share) else self._values[function]

    def _take_over(self, earlier: Approximation) -> None:
        functions: list[Function] = [*self._seeds, *self._mesh.faces.rows]
        for function in functions:
            own, other = self._unknown(function), earlier._unknown(function)
            common = (slice(None), *map(slice, map(min, own.shape[1:], other.shape[1:])))
            own[common] = self._arithmetic.from_wide(earlier._arithmetic, other[common])
        earlier._values.clear()

    def _constants(self) -> dict[Face, np.ndarray]:
        """The defects of polynomials that are all 0."""
        if not self._counting:
            return {ONE: np.ones((1, 1, 1))}
        ones = {face: np.zeros_like(self._values[face][:1]) for box in self._boxes.values() for face in box.faces}
        for own in ones.values():
            constant_terms(own)[...] = 1
        return ones

    def _defects(self) -> Defects:
        """Also brings the shares and the bounds on their errors up to date."""
        arithmetic, jumps, faces = self._arithmetic, {}, {}
        for share, equation in self._shares.items():
            self._values.pop(share, None)  # these are the largest arrays
            inflow = equation.inflow(self._values)
            self._values[share] = equation.polynomials(inflow, self._seeds[share])
            own = equation.jumps(self._values[share])
            self._share_errors[share] = equation.errors(inflow, self._values[share], own)
            jumps[share] = [arithmetic.to_doubles(part)[None] for part in equation.at_exits(own)]
        for box in self._boxes.values():
            for face in box.faces:
                degree, parts = self._space.face_degree, []
                for part in self._parts(box, self._mesh.pieces[face]):
                    right = equation_of(self._space, box, face, part, degree)(self._values)
                    parts.append(arithmetic.to_doubles(self._difference(face, part, right, degree)))
                faces[face] = np.concatenate(parts, axis=1)[None]
        return Defects(faces, jumps)

    def _parts(self, box: Box, pieces: Pieces) -> Iterator[Pieces]:
        per_piece = self._arithmetic.limbs * box.size * (self._space.degree + 1) ** pieces.variables
        count = _NUMBERS_AT_ONCE // per_piece + 1
        for first in range(0, len(pieces), count):
            report(f"checking polynomials of degree {self._space.degree}", first, len(pieces))
            yield Pieces(pieces.bounds[first : first + count])

    def _difference(self, face: Face, pieces: Pieces, right: np.ndarray, degree: int) -> np.ndarray:
        """The right side, which lacks the 1 of a count, less the left."""
        if self._counting:
            constant_terms(right)[...] += self._one
        itself = Link(face, face.coordinates, (0,) * len(face.coordinates))
        left = Reading(self._space, [itself], right.shape[1], points_on(face, pieces), face.coordinates, degree)
        return self._arithmetic.carried(right - left(self._values))

    def residual(self) -> Residual:
        truncation = jumps = mismatch = 0.0
        for cell, box in self._boxes.items():
            of_shares = np.zeros(2)
            if box.lengths:
                growth = self._mesh.faces.growth[cell]
                of_shares += sum(np.array(self._share_errors[share]) for share in box.shares) * growth * (1 + growth)
            for face in box.faces:
                for part in self._parts(box, self._mesh.checked[face]):
                    equation = equation_of(self._space, box, face, part, self._space.degree)
                    right, left_out = equation.with_truncation(self._values)
                    difference = self._difference(face, part, right, self._space.degree)
                    terms = degree_bounds(self._arithmetic, difference, self._space.radii(part))
                    # Unlike `max`, this passes on a NaN.
                    truncation = np.maximum(truncation, left_out + of_shares[0])
                    mismatch = np.maximum(mismatch, terms.sum(axis=1).max())
            jumps = np.maximum(jumps, of_shares[1])
        rounding = self._arithmetic.rounding * roundings(self._mesh, self._arithmetic.limbs, self._arithmetic.unit)
        return Residual(*(float(bound) * _ROUNDED_UP for bound in (truncation, jumps, mismatch, rounding)))

    def value(self, face: Face, row: int) -> tuple[int, int]:
        """On a face without variables, as a mantissa and an exponent of 2."""
        return self._arithmetic.to_units(self._values[face][:, row, 0]), -self._arithmetic.bits


def roundings(mesh: Mesh, limbs: int, unit: float) -> float:
    """A bound on what rounding adds to a residual, in roundings of a product."""
    faces, worst = mesh.faces, 0.0
    for cell, box in faces.boxes.items():
        links = box.links()
        if not box.lengths:
            worst = max(worst, len(links) + 1)
            continue
        blocks, growth, duration = len(box.lengths), faces.growth[cell], float(min(box.lengths) * faces.tick)
        weight = sum(float(link.matrix.norm()) for link in links if link.matrix) + 2 * len(box.shares) + 1
        readings = blocks * weight + len(links)
        planes = sum(len(mesh.pieces[share].cuts) + 1 for share in box.shares)
        of_shares = growth * (1 + growth) * (duration * (readings + len(box.shares)) + 2 * blocks * planes)
        of_ends = growth * readings + exponential_roundings(duration, box.size, growth, limbs, unit) + 1
        variables = max(faces.variables, blocks - 1)
        worst = max(worst, (of_shares + of_ends) * math.exp((2 * variables + 1) * mesh.reach))
    return worst
