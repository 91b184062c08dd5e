"""The changes of faces and seeds that remove given defects, in doubles. Nothing here is proven."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import linalg

from symcheck.numerics.divided_powers import FIRST_VARIABLE, largest_powers, total_degrees, truncated
from symcheck.numerics.krylov import IllConditioned, minimal_residual, neumann_sum
from symcheck.numerics.wide import Doubles
from symcheck.progress import report
from symcheck.solvers.several_clocks.face_equations import FaceEquation, UntimedEquation
from symcheck.solvers.several_clocks.faces import ONE, Face, Function, Share
from symcheck.solvers.several_clocks.operators import Space
from symcheck.solvers.several_clocks.shares import ShareEquation

# Speed: GMRES leaves its error in the highest terms, which matter more once another piece reads them. Sweeps damp them.
_SMOOTHING_SWEEPS = 3
# Speed: coefficients are weighed as on this share of the largest piece, but with at least this radius and weight.
_WEIGHED_SHARE, _LEAST_RADIUS, _LEAST_WEIGHT = 0.7, 0.25, 1e-200


Table = dict[Function, np.ndarray]


class Defects(NamedTuple):
    """What equations leave unsatisfied: the right side less the left for faces, and jumps for shares.

    What is missing is 0. An entry for ONE is that constant's value.
    """

    faces: Mapping[Face, np.ndarray]
    jumps: Mapping[Share, list[np.ndarray]]


class Corrections:
    """A sweep solves a group's boxes in order. GMRES finds the faces that are read before the sweep gets to them."""

    def __init__(self, space: Space) -> None:
        self._space = space = replace(space, arithmetic=Doubles())
        mesh, self._boxes = space.mesh, space.mesh.faces.boxes
        timed = [box for box in self._boxes.values() if box.lengths]
        self._shares = {share: ShareEquation(space, box, share) for box in timed for share in box.shares}
        self._faces = {
            face: FaceEquation(space, box, face, mesh.pieces[face], space.face_degree)
            for box in timed
            for face in box.faces
        }
        self._untimed = {}
        for box in self._boxes.values():
            for face in box.faces if not box.lengths else ():
                square = box.generator.with_values(-(box.generator.values / box.generator.denominator).astype(float))
                try:
                    self._untimed[face] = UntimedEquation(space, box, face).inflow, linalg.splu(square.tocsc())
                except RuntimeError:
                    raise IllConditioned from None
        part = _WEIGHED_SHARE if mesh.faces.variables > 1 else 1
        radius = max(part * mesh.reach * mesh.faces.variables, _LEAST_RADIUS)
        self._sizes = np.maximum(largest_powers(np.array(radius), space.degree), _LEAST_WEIGHT)
        self._weights = [self._weights_for(variables) for variables in range(mesh.faces.variables + 1)]

    def _weights_for(self, variables: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions of a polynomial's coefficients in its flattened array, and about the size of their terms."""
        degrees = total_degrees(variables, self._space.face_degree).ravel()
        present = np.flatnonzero(degrees <= self._space.face_degree)
        return present, self._sizes[degrees[present]]

    def size(self, defects: Defects) -> float:
        """About that of the largest term."""
        every = [*defects.faces.values(), *(own for jumps in defects.jumps.values() for own in jumps)]
        return max(
            float(abs(self._weighed(truncated(own, self._space.face_degree))).max()) for own in every if own.size
        )

    def above(self, defects: Defects, least: float) -> Defects:
        """Without the terms that are smaller. Those of high degree are truncation, which corrections only stir up."""

        def large(polynomials: np.ndarray) -> np.ndarray:
            degrees = total_degrees(polynomials.ndim - FIRST_VARIABLE, polynomials.shape[-1] - 1)
            sizes = self._sizes[np.minimum(degrees, self._space.degree)]
            by_term = abs(polynomials).max(axis=tuple(range(FIRST_VARIABLE)), initial=0) * sizes
            return polynomials * (degrees <= np.max(degrees, where=by_term >= least, initial=0))

        faces = {face: large(own) for face, own in defects.faces.items()}
        return Defects(faces, {share: list(map(large, jumps)) for share, jumps in defects.jumps.items()})

    def __call__(self, defects: Defects, tolerance: float) -> Table:
        """For each face its change, and for each share that of its seeds."""
        values: Table = {ONE: defects.faces[ONE]} if ONE in defects.faces else {}
        seeds: Table = {}
        for group in self._space.mesh.faces.groups:
            if early := self._read_early(group):
                right = self._packed(early, self._sweep(group, dict(values), {}, defects))
                values.update(self._unpacked(early, self._fixed_point(group, early, right, tolerance)))
            self._sweep(group, values, seeds, defects)
        values.pop(ONE, None)
        return values | seeds

    def _read_early(self, group: list[int]) -> list[Face]:
        read = (
            link.function
            for position, cell in enumerate(group)
            for link in self._boxes[cell].links()
            if link.function.cell in group[position:]
        )
        return [face for face in dict.fromkeys(read) if isinstance(face, Face)]

    def _fixed_point(self, group: list[int], early: list[Face], right: np.ndarray, tolerance: float) -> np.ndarray:
        def swept(vector: np.ndarray) -> np.ndarray:
            return self._packed(early, self._sweep(group, self._unpacked(early, vector), {}, Defects({}, {})))

        def apply(vector: np.ndarray) -> np.ndarray:
            return vector - swept(vector)

        faces = self._space.mesh.faces
        if faces.variables > 1 and faces.runs_out(group):
            # Speed: the terms fall like Poisson's. GMRES is no faster then, and leaves noise in the highest degrees.
            return neumann_sum(swept, right, tolerance)
        solution = minimal_residual(apply, right, tolerance)
        for _ in range(_SMOOTHING_SWEEPS):
            solution += right - apply(solution)
        return solution

    def _sweep(self, group: list[int], values: Table, seeds: Table, defects: Defects) -> Table:
        """Writes into both tables, and returns the first."""
        report(f"polynomials of degree {self._space.degree}", 0)
        for box in (self._boxes[cell] for cell in group):
            if not box.lengths:
                for face in box.faces:
                    inflow, factors = self._untimed[face]
                    values[face] = factors.solve((inflow(values) + defects.faces.get(face, 0))[0])[None]
                continue
            for share in box.shares:
                seeds[share], values[share] = self._shares[share].solved(values, defects.jumps.get(share))
            values.update({face: self._faces[face](values) + defects.faces.get(face, 0) for face in box.faces})
        return values

    def _weighed(self, polynomials: np.ndarray) -> np.ndarray:
        present, weights = self._weights[polynomials.ndim - FIRST_VARIABLE]
        return (polynomials.reshape(*polynomials.shape[:FIRST_VARIABLE], -1)[..., present] * weights).ravel()

    def _packed(self, faces: list[Face], values: Table) -> np.ndarray:
        return np.concatenate([self._weighed(values[face]) for face in faces])

    def _unpacked(self, faces: list[Face], vector: np.ndarray) -> Table:
        values: Table = {}
        for face in faces:
            pieces, rows = self._space.mesh.pieces[face], len(self._space.mesh.faces.rows[face])
            present, weights = self._weights[pieces.variables]
            own, vector = np.split(vector, [rows * len(pieces) * len(present)])
            values[face] = self._space.no_face(face)
            values[face].reshape(rows * len(pieces), -1)[:, present] = own.reshape(-1, len(present)) / weights
        return values
