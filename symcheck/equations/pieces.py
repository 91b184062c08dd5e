"""Functions on a box that are exponential polynomials piece by piece, and what jumps and waiting do to them.

Pieces may overlap, and then add up. So two cuts are only compared if one run can meet both.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from symcheck.algebra.exponential_polynomials import Affine, ExponentialPolynomial
from symcheck.algebra.field import Field, Quotient
from symcheck.budget import checkpoint
from symcheck.product.geometry import ClockUpdate
from symcheck.product.order import Order
from symcheck.product.zones import Bound, Zone, Zones, bounds_of

Piece = tuple[Zone, ExponentialPolynomial]


def holds_at_a_tie(first: int, second: int) -> bool:
    """Whether a place on the boundary of a bound on these coordinates' difference counts as inside.

    It is taken to be a moment later, and the earlier blocks a little more so. That puts it on one side of each cut.
    """
    return first == 0 or 0 < second < first


def _readings(box: Zones, update: ClockUpdate) -> list[tuple[int, Expr]]:
    """For each coordinate of the target's zones, one of the source's and a shift. Only their differences count."""
    now, wait = (0, sympy.S.Zero) if update.ending is None else (update.ending + 1, box.durations[update.ending])
    return [(now, sympy.S.Zero)] + [
        (now, offset) if origin is None else (origin + 1, offset + wait)
        for origin, offset in zip(update.origins, update.offsets, strict=True)
    ]


def swept(box: Zones, zone: Zone, update: ClockUpdate, target: Zones) -> Zone:
    """Where in the target's box runs can be that leave the zone by this update, and then wait."""
    readings = list(enumerate(_readings(box, update)))
    bounds = (
        Bound(i, j, zone[first][second] + first_shift - second_shift)
        for i, (first, first_shift) in readings
        for j, (second, second_shift) in readings
        if j not in (0, i)
    )
    found = target.cut(target.whole, bounds)
    assert found, "an update lands in the target's box, and starts one block at most"
    return found


class Pieces:
    """The operations on the functions of one box."""

    def __init__(self, box: Zones, order: Order, field: Field) -> None:
        self._box, self._order, self._field = box, order, field
        self._size = len(box.durations)

    def total(self, parts: Iterable[tuple[Quotient, Piece]]) -> list[Piece]:
        """A linear combination, with one piece for each zone."""
        alike: dict[Zone, list[tuple[Quotient, ExponentialPolynomial]]] = {}
        for weight, (zone, function) in parts:
            alike.setdefault(zone, []).append((weight, function))
        sums = ((zone, ExponentialPolynomial.total(self._field, own)) for zone, own in alike.items())
        return [(zone, function) for zone, function in sums if function.terms]

    def read(self, pieces: Iterable[Piece], update: ClockUpdate, zone: Zone) -> Iterator[Piece]:
        """Another box's function, at the place to which the update leads from each place of our zone."""
        readings = _readings(self._box, update)
        now = readings[0][0]
        point = [self._difference(coordinate, now, shift) for coordinate, shift in readings[1:]]
        for theirs, function in pieces:
            checkpoint()
            if ours := self._leading_into(theirs, readings, zone):
                yield ours, function.at(point, self._size)

    def _leading_into(self, theirs: Zone, readings: list[tuple[int, Expr]], zone: Zone) -> Zone | None:
        bounds = []
        for i, j, limit in bounds_of(theirs):
            (first, first_shift), (second, second_shift) = readings[i], readings[j]
            room = limit - first_shift + second_shift
            if first != second:
                bounds.append(Bound(first, second, room))
            elif self._order.sign(room) < 0 or (self._order.sign(room) == 0 and not holds_at_a_tie(i, j)):
                return None
        return self._box.cut(zone, bounds)

    def at_the_end(self, piece: Piece, block: int, diagonal: Quotient) -> Piece:
        """Times exp(diagonal * t), where t is the time that the block's interval has left."""
        zone, function = piece
        waited = function.at(self._moved(0), self._size + 1).times_exponential(diagonal)
        return zone, self._when(waited, block + 1, self._box.durations[block])

    def integrated(self, piece: Piece, diagonal: Quotient, within: Zone) -> Iterator[tuple[Quotient, Piece]]:
        """The integral of exp(diagonal * t) times the piece after a wait of t, as a linear combination."""
        (zone, function), box, one = piece, self._box, self._field.one
        integral = function.at(self._moved(1), self._size + 1).times_exponential(diagonal).integral()
        approach = [bound for bound in bounds_of(zone) if bound.first]
        coordinates = range(1, self._size + 1)
        lows, highs = [-limit for limit in zone[0]], [row[0] for row in zone]
        for own in coordinates:
            leaves_first = (Bound(other, own, highs[other] - highs[own]) for other in coordinates if other != own)
            if part := box.cut(within, [*approach, *leaves_first]):
                yield one, (part, self._when(integral, own, highs[own]))
            # Against the constant coordinate 0, this says that the zone is still ahead.
            enters_last = (Bound(own, other, lows[own] - lows[other]) for other in (0, *coordinates) if other != own)
            if part := box.cut(within, [*approach, *enters_last]):
                yield -one, (part, self._when(integral, own, lows[own]))

    def _difference(self, first: int, second: int, shift: Expr) -> Affine:
        weights = tuple(int(i == first) - int(i == second) for i in range(1, self._size + 1))
        return Affine(self._field.convert(shift), weights)

    def _coordinates(self) -> list[Affine]:
        return [self._difference(i, 0, sympy.S.Zero) for i in range(1, self._size + 1)]

    def _moved(self, speed: int) -> list[Affine]:
        """The coordinates after a wait, which is a further variable."""
        return [form._replace(weights=(*form.weights, speed)) for form in self._coordinates()]

    def _when(self, function: ExponentialPolynomial, coordinate: int, value: Expr) -> ExponentialPolynomial:
        """With the wait that takes a coordinate to a value put in for the last variable."""
        return function.at([*self._coordinates(), self._difference(0, coordinate, value)], self._size)
