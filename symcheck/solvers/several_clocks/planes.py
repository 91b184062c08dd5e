"""How a plane in the domain of one face or share looks from the domain of another that reads it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from symcheck.numerics.arrangements import Cut
from symcheck.solvers.several_clocks.faces import Box, Face, Function, Link

Place = tuple[int, int]  # one of a function's variables, or t_0, and a constant to add to it


def read_by(box: Box, face: Face) -> Iterator[tuple[Link, int]]:
    """The links in a face's equation, each with the coordinate at whose end it is read, or 0 if it is read at once."""
    yield from ((link, 0) for link in box.share_links())
    for ending in box.first_to_end(face):
        yield from ((link, ending) for link in (*box.ends.get(ending, ()), *box.share_links(ending)))


def place_of(function: Function, coordinate: int) -> Place:
    """For a coordinate of the function's cell, or 0."""
    if coordinate in function.coordinates:
        return function.coordinates.index(coordinate) + 1, 0
    fixed = function.fixed[coordinate - 1] if coordinate and isinstance(function, Face) else None
    return 0, fixed or 0


def places_read(reader: Function, link: Link, ending: int) -> list[Place]:
    """For t_0 and each variable of the function that is read, a place such that their differences are the same."""
    origins = (place_of(reader, origin) for origin in link.origins)
    moved = ((variable, constant + shift) for (variable, constant), shift in zip(origins, link.shifts, strict=True))
    return [place_of(reader, ending), *moved]


def cut_between(first: Place, second: Place, difference: int, lengths: tuple[int, ...]) -> Cut | None:
    """Where two places have a difference, if that divides the box."""
    i, j, at = first[0], second[0], difference - first[1] + second[1]
    if i < j:
        i, j, at = j, i, -at
    lowest = -lengths[j - 1] if j else 0
    return Cut(i, j, at) if i != j and lowest < at < lengths[i - 1] else None


def races(box: Box, face: Face, lengths: tuple[int, ...]) -> list[Cut]:
    """Where two coordinates reach 0 together."""
    pairs = itertools.combinations((place_of(face, coordinate) for coordinate in box.first_to_end(face)), 2)
    return [cut for first, second in pairs if (cut := cut_between(first, second, 0, lengths))]
