"""Where to cut the domains of faces and shares: at their kinks, and on a lattice that suits the rates.

That choice only affects how small the residuals get. What a proof needs is that a share's cuts, and the cuts on which
a face is checked, include those of everything that they read.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property

from symcheck.numerics.arrangements import Arrangement, Cut, TooManyPieces
from symcheck.solvers.several_clocks.faces import Face, Faces, Function, Link
from symcheck.solvers.several_clocks.kinks import Kinks
from symcheck.solvers.several_clocks.planes import cut_between, places_read, races, read_by

# Speed: the exponent of a typical solution, in one variable and in more, as a share of the largest absolute row sum.
_TYPICAL_RATE, _TYPICAL_RATE_OF_SEVERAL = 0.75, 0.5


class Mesh:
    """The pieces of every face and share, at `most` so many for each, with the lattice's cuts `spacing` ticks apart."""

    def __init__(self, faces: Faces, kinks: Kinks, spacing: int, most: int) -> None:
        self.faces, self.spacing, self._most = faces, spacing, most
        self._longest = max(sum(box.lengths) for box in faces.boxes.values())
        self.pieces: dict[Function, Arrangement] = {}
        for face in faces.rows:
            self.pieces[face] = self._arranged(face, self._with_lattice(face, kinks.of[face]))
        for box in faces.boxes.values():
            for share, links in box.shares.items():
                inherited = (cut for link in links for cut in self._cuts_read(share, link))
                self.pieces[share] = self._arranged(share, self._with_lattice(share, [*kinks.of[share], *inherited]))

    @cached_property
    def checked(self) -> dict[Face, Arrangement]:
        """For each face, pieces on which both it and the right side of its equation have no cut."""
        finer = {}
        for box in self.faces.boxes.values():
            for face in box.faces:
                cuts = {*self.pieces[face].cuts, *races(box, face, self.faces.lengths(face))}
                cuts.update(cut for link, end in read_by(box, face) for cut in self._cuts_read(face, link, end))
                finer[face] = self._arranged(face, cuts)
        return finer

    @cached_property
    def reach(self) -> float:
        """In units of time, the most that a variable, or a difference of two, varies from the centre of a piece."""
        every = (*self.pieces.values(), *self.checked.values())
        return float(max(int(pieces.radii().max()) for pieces in every) * self.faces.tick)

    @property
    def exponent(self) -> float:
        """About the x for which the terms of degree n are x^n / n! on the largest piece."""
        rate = _TYPICAL_RATE_OF_SEVERAL if self.faces.variables > 1 else _TYPICAL_RATE
        return rate * self.faces.speed * self.reach * max(self.faces.variables, 1)

    def _arranged(self, function: Function, cuts: Iterable[Cut]) -> Arrangement:
        return Arrangement(self.faces.lengths(function), cuts, self._most, self._longest)

    def _cuts_read(self, reader: Function, link: Link, ending: int = 0) -> Iterator[Cut]:
        places, lengths = places_read(reader, link, ending), self.faces.lengths(reader)
        for cut in self.pieces[link.function].cuts:
            if moved := cut_between(places[cut.i], places[cut.j], cut.at, lengths):
                yield moved

    def _with_lattice(self, function: Function, cuts: Iterable[Cut]) -> list[Cut]:
        """And those of the lattice, in gaps that are wider than its own."""
        lengths, spacing, cuts = (0, *self.faces.lengths(function)), self.spacing, list(cuts)
        if max(lengths) > self._most * spacing:
            raise TooManyPieces
        for j, i in itertools.combinations(range(len(lengths)), 2):
            places = sorted({-lengths[j], lengths[i], *(cut.at for cut in cuts if (cut.i, cut.j) == (i, j))})
            for low, high in itertools.pairwise(places):
                if high - low > spacing:
                    cuts += [Cut(i, j, at) for at in range((low // spacing + 1) * spacing, high, spacing)]
        return cuts
