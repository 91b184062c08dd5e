"""Zones: open convex parts of a box, given by bounds on coordinates and on their differences.

Their boundaries are left out throughout. Different blocks began at moments that a random delay parts, so a run is on
such a boundary only while it crosses it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from symcheck.product.closure import tightest
from symcheck.product.geometry import ClockUpdate
from symcheck.product.order import Kink, OpenOrder, Order

# Entry [i][j] bounds coordinate i minus coordinate j from above, as tightly as it can. Coordinate 0 is the constant
# 0, and coordinate i + 1 is that of block i.
Zone = tuple[tuple[Expr, ...], ...]


class Bound(NamedTuple):
    """Coordinate `first` minus coordinate `second` is below `limit`."""

    first: int
    second: int
    limit: Expr


def bounds_of(zone: Zone) -> list[Bound]:
    return [Bound(i, j, limit) for i, row in enumerate(zone) for j, limit in enumerate(row) if i != j]


def plainly_inside(inner: Zone, outer: Zone) -> bool:
    """Whether that shows without any knowledge of the parameters."""
    pairs = (pair for rows in zip(inner, outer, strict=True) for pair in zip(*rows, strict=True))
    return all(own == other or (own.is_Rational and other.is_Rational and own < other) for own, other in pairs)


class Zones:
    """The operations on the zones of a box whose blocks have these `durations`. An empty zone is None."""

    def __init__(self, durations: Sequence[Expr], order: Order) -> None:
        self.durations, self._order = durations, order
        tops = [sympy.S.Zero, *durations]
        self.whole: Zone = tuple(
            tuple(sympy.S.Zero if i == j else top for j in range(len(tops))) for i, top in enumerate(tops)
        )

    def cut(self, zone: Zone, bounds: Iterable[Bound]) -> Zone | None:
        bounds = list(bounds)
        try:
            return self._cut_in_turn(zone, bounds)
        except (OpenOrder, Kink):  # perhaps only a zone on the way depends on it
            return tightest(len(zone), [*bounds_of(zone), *bounds], self._order)

    def _cut_in_turn(self, zone: Zone, bounds: list[Bound]) -> Zone | None:
        order = self._order
        for first, second, limit in bounds:
            if order.sign(limit + zone[second][first]) <= 0:
                return None
            if order.compare(limit, zone[first][second]) < 0:
                zone = tuple(
                    tuple(order.least([old, row[first] + limit + zone[second][j]]) for j, old in enumerate(row))
                    for row in zone
                )
        return zone

    def ending_first(self, block: int) -> list[Bound]:
        """Where this block's interval ends before the others'."""
        own = self.durations[block]
        return [
            Bound(other + 1, block + 1, length - own) for other, length in enumerate(self.durations) if other != block
        ]

    def earlier(self, zone: Zone) -> Zone:
        """All from where waiting leads into the zone."""
        size = range(len(zone))
        widened = self.cut(self.whole, (Bound(i, j, zone[i][j]) for i in size[1:] for j in size if i != j))
        assert widened
        return widened

    def before(self, update: ClockUpdate, zone: Zone) -> Zone | None:
        """All from where waiting and the update lead into a zone of the target, which holds all that is `earlier`."""
        # A delay reads each coordinate as it will be when the ending block's has reached its duration.
        now, wait = (0, sympy.S.Zero) if update.ending is None else (update.ending + 1, self.durations[update.ending])
        images = [(now, sympy.S.Zero)] + [
            (now, offset) if origin is None else (origin + 1, offset + wait)
            for origin, offset in zip(update.origins, update.offsets, strict=True)
        ]
        bounds = [] if update.ending is None else self.ending_first(update.ending)
        bounds += [
            Bound(first, second, zone[i][j] - first_shift + second_shift)
            for i, (first, first_shift) in enumerate(images)
            for j, (second, second_shift) in enumerate(images)
            if i not in (0, j)
        ]
        found = self.cut(self.whole, bounds)
        return found and self.earlier(found)

    def without(self, zone: Zone, others: Iterable[Zone]) -> list[Zone]:
        """Disjoint zones that make up the difference."""
        pieces = [zone]
        for other in others:
            pieces = [part for piece in pieces for part in self._difference(piece, other)]
        return pieces

    def _difference(self, zone: Zone, other: Zone) -> list[Zone]:
        bounds = bounds_of(other)
        if self.cut(zone, bounds) is None:
            return [zone]
        pieces = []
        for bound in bounds:
            if outside := self.cut(zone, [Bound(bound.second, bound.first, -bound.limit)]):
                pieces.append(outside)
                zone = self.cut(zone, [bound]) or zone
        return pieces
