"""The planes across which faces and shares are not smooth. Between them, these functions are entire.

Kinks start at the bounds, and each jump that carries one on makes it an order smoother, so old ones can be left out.
No proof rests on this file: a kink that it misses shows as a residual.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from symcheck.numerics.arrangements import Cut, TooManyPieces
from symcheck.solvers.several_clocks.faces import ONE, Box, Face, Faces, Function, Link, Share
from symcheck.solvers.several_clocks.planes import Place, cut_between, place_of, places_read, races, read_by

# Speed: how much older a kink gets by becoming an order smoother, and by passing an end, which only weakens it.
AGE_PER_ORDER, _AGE_PER_END = 4, 1
# A limit on work: the kinks of a function of one variable, and of more.
_MOST_ON_A_LINE, _MOST_KINKS = 3000, 400

Extent = tuple[tuple[int, ...], ...]  # at [i][j], the largest value of t_i - t_j
Constraint = tuple[Place, Place, int]  # the first less the second is at most the number


class Kink(NamedTuple):
    """Its `extent` holds the part of its plane on which there really is one."""

    age: int
    extent: Extent


Found = Iterator[tuple[Cut, Kink]]


class Kinks:
    """Those up to an age.

    Attributes
    ----------
    of
        For each face and share, its kinks.
    """

    def __init__(self, faces: Faces, oldest: int) -> None:
        self._faces, self._oldest = faces, oldest
        self.of: dict[Function, dict[Cut, Kink]] = {ONE: {}}
        self._too_old: set[tuple[Function, Cut]] = set()
        self._carried: set[tuple[Function, int, Cut, Kink]] = set()
        for box in faces.boxes.values():
            self.of.update({function: {} for function in box.functions()})
        # For each share, the kinks of its inflows that the diagonal crosses, and its boundaries.
        self._crossed = {share: dict(self._boundaries(share)) for box in faces.boxes.values() for share in box.shares}
        changed = True
        while changed:
            changed = False
            for box in faces.boxes.values():
                for share in box.shares:
                    changed |= self._note(share, self._of_share(box, share))
                for face in box.faces:
                    changed |= self._note(face, self._of_face(box, face))

    @property
    def complete(self) -> bool:
        """Whether none was left out."""
        return all(cut in self.of[function] for function, cut in self._too_old)

    def _note(self, function: Function, found: Found) -> bool:
        kinks, changed = self.of[function], False
        for cut, kink in found:
            if kink.age > self._oldest:
                self._too_old.add((function, cut))
            else:
                changed |= _merge(kinks, cut, kink)
            if len(kinks) > (_MOST_KINKS if len(function.coordinates) > 1 else _MOST_ON_A_LINE):
                raise TooManyPieces
        return changed

    def _boundaries(self, share: Share) -> Found:
        lengths = self._faces.lengths(share)
        for variable in range(1, len(lengths) + 1):
            if extent := _extent(lengths, _on(Cut(variable, 0, 0))):
                yield Cut(variable, 0, 0), Kink(0, extent)

    def _of_share(self, box: Box, share: Share) -> Found:
        """Kinks along the diagonal stay as they are. The others get smoother, and a new one starts where two meet."""
        lengths, crossed = self._faces.lengths(share), self._crossed[share]
        fresh = [] if self.of[share] else [cut for cut in crossed if not cut.at]
        for number, link in enumerate(box.shares[share]):
            for cut, kink in self._news(share, number, link, 0, []):
                if cut.j:
                    yield cut, Kink(kink.age, _upstream(lengths, kink.extent))
                elif _merge(crossed, cut, kink):
                    fresh.append(cut)
                    yield cut, kink._replace(age=kink.age + AGE_PER_ORDER)
        for first, second in itertools.product(fresh, crossed if len(lengths) > 1 else ()):
            own, other = crossed[first], crossed[second]
            if diagonal := cut_between((first.i, -first.at), (second.i, -second.at), 0, lengths):
                both = [*_constraints(own.extent), *_constraints(other.extent)]
                if extent := _extent(lengths, both):
                    yield diagonal, Kink(own.age + other.age + AGE_PER_ORDER, _upstream(lengths, extent))

    def _of_face(self, box: Box, face: Face) -> Found:
        lengths = self._faces.lengths(face)
        for cut in races(box, face, lengths):
            if extent := _extent(lengths, _on(cut)):
                yield cut, Kink(0 if box.ends else AGE_PER_ORDER, extent)
        places = [place_of(face, coordinate) for coordinate in range(1, len(box.lengths) + 1)]
        for number, (link, ending) in enumerate(read_by(box, face)):
            older = _AGE_PER_END if isinstance(link.function, Face) else 0
            ends_first = [(place_of(face, ending), other, 0) for other in places]
            for cut, kink in self._news(face, number, link, ending, ends_first):
                yield cut, kink._replace(age=kink.age + older)

    def _news(self, reader: Function, number: int, link: Link, ending: int, where: list[Constraint]) -> Found:
        """The kinks that the reader's link of this `number` has not brought before, in the reader's variables."""
        lengths, places = self._faces.lengths(reader), places_read(reader, link, ending)
        for cut, kink in list(self.of[link.function].items()):
            if (reader, number, cut, kink) in self._carried:
                continue
            self._carried.add((reader, number, cut, kink))
            if moved := cut_between(places[cut.i], places[cut.j], cut.at, lengths):
                extent = _extent(lengths, [*_constraints(kink.extent, places), *where])
                if extent and _flat_directions(extent) == 1:
                    yield moved, Kink(kink.age, extent)


def _merge(kinks: dict[Cut, Kink], cut: Cut, kink: Kink) -> bool:
    """Whether that changed anything."""
    if known := kinks.get(cut):
        hull = tuple(tuple(map(max, *rows)) for rows in zip(known.extent, kink.extent, strict=True))
        kink = Kink(min(known.age, kink.age), hull)
    kinks[cut] = kink
    return kink != known


def _on(cut: Cut) -> list[Constraint]:
    return [((cut.i, 0), (cut.j, 0), cut.at), ((cut.j, 0), (cut.i, 0), -cut.at)]


def _constraints(extent: Extent, places: list[Place] | None = None) -> list[Constraint]:
    places = places or [(variable, 0) for variable in range(len(extent))]
    return [(places[i], places[j], extent[i][j]) for i, j in itertools.permutations(range(len(extent)), 2)]


def _extent(lengths: tuple[int, ...], constraints: Iterable[Constraint]) -> Extent | None:
    """The part of a box that satisfies them, if there is any."""
    variables = range(len(lengths) + 1)
    bounds = [[0 if i == j else length for j in variables] for i, length in enumerate((0, *lengths))]
    for (i, first), (j, second), most in constraints:
        bounds[i][j] = min(bounds[i][j], most - first + second)
    for via, i, j in itertools.product(variables, repeat=3):
        bounds[i][j] = min(bounds[i][j], bounds[i][via] + bounds[via][j])
    return None if any(bounds[i][i] < 0 for i in variables) else tuple(map(tuple, bounds))


def _upstream(lengths: tuple[int, ...], extent: Extent) -> Extent:
    """The points that time carries into an extent."""
    return _extent(lengths, (each for each in _constraints(extent) if each[1][0])) or extent


def _flat_directions(extent: Extent) -> int:
    return sum(extent[i][j] + extent[j][i] == 0 for i, j in itertools.combinations(range(len(extent)), 2))
