"""Quantities that vary over a box, enclosed both by an interval and by a linear form with a remainder.

The interval is good on wide boxes and may have infinite ends. The remainder shrinks with the square of the box's width.
All arithmetic is at the working precision.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest

from flint import arb

ZERO, INFINITY, UNKNOWN = arb(0), arb("inf"), arb("nan")


@dataclass(frozen=True, slots=True)
class Varying:
    """At the point with coordinates x in [-1, 1], the value is in centre + sum(slopes * x), and in [low, high].

    `centre` and `slopes` are balls, and missing slopes are 0. `low` and `high` are exact.
    """

    centre: arb
    slopes: Sequence[arb]
    low: arb
    high: arb

    @classmethod
    def of(cls, centre: arb, slopes: Sequence[arb] = (), low: arb = -INFINITY, high: arb = INFINITY) -> Varying:
        """With each of the two enclosures narrowed by the other."""
        ball = centre + arb(0, _reach(slopes)) if slopes else centre
        if ball.is_finite():
            low, high = max(low, ball.lower()), min(high, ball.upper())
            if centre.rad() <= high - low:
                return cls(centre, slopes, low, high)
        return cls.between(low, high)

    @classmethod
    def between(cls, low: arb, high: arb) -> Varying:
        return cls(low.union(high) if low.is_finite() and high.is_finite() else UNKNOWN, (), low, high)

    @property
    def is_bounded(self) -> bool:
        return bool(self.centre.is_finite())

    @property
    def noise(self) -> arb:
        """How far the value may be from the linear form's middle line."""
        if self.low == self.high:
            return ZERO
        return sum((slope.rad() for slope in self.slopes), self.centre.rad()).upper() if self.is_bounded else INFINITY

    def at(self, coordinates: Sequence[int]) -> Varying:
        terms = (slope * coordinate for slope, coordinate in zip(self.slopes, coordinates, strict=False))
        return Varying.of(sum(terms, self.centre), (), self.low, self.high)

    def within(self, low: arb, high: arb) -> Varying:
        """For a value that is known to lie there."""
        if low <= self.low and self.high <= high:
            return self
        return Varying.of(self.centre, self.slopes, max(low, self.low), min(high, self.high))

    def __gt__(self, other: Varying) -> bool:
        """Certainly, at every point."""
        return bool(self.low > other.high)

    def __lt__(self, other: Varying) -> bool:
        return other > self

    def __neg__(self) -> Varying:
        return Varying(-self.centre, [-slope for slope in self.slopes], -self.high, -self.low)

    def __add__(self, other: Varying) -> Varying:
        slopes = [own + theirs for own, theirs in zip_longest(self.slopes, other.slopes, fillvalue=ZERO)]
        low, high = _lower(self.low + other.low), _upper(self.high + other.high)
        return Varying.of(self.centre + other.centre, slopes, low, high)

    def __mul__(self, other: Varying) -> Varying:
        pairs = zip_longest(self.slopes, other.slopes, fillvalue=ZERO)
        slopes = [own * other.centre + theirs * self.centre for own, theirs in pairs]
        centre = self.centre * other.centre
        if self.slopes and other.slopes:
            centre += arb(0, _reach(self.slopes) * _reach(other.slopes))
        ends = [a * b if a != 0 and b != 0 else ZERO for a in (self.low, self.high) for b in (other.low, other.high)]
        return Varying.of(centre, slopes, min(map(_lower, ends)), max(map(_upper, ends)))

    def __truediv__(self, other: Varying) -> Varying:
        return self * other.reciprocal()

    def __pow__(self, exponent: int) -> Varying:
        """For a positive whole exponent."""
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        square = (half * half).within(ZERO, INFINITY)
        return square * self if exponent % 2 else square

    def reciprocal(self) -> Varying:
        """It holds wherever the value is not 0."""
        if self.high <= 0 and self.low < 0:
            return -(-self).reciprocal()
        if not (self.low >= 0 and self.high > 0):
            return ANYTHING
        low, high = _lower(1 / self.high), INFINITY if self.low == 0 else _upper(1 / self.low)
        return self._mapped(lambda x: (1 / x, -1 / x**2), 2 * high**3, low, high)

    def exp(self) -> Varying:
        low, high = max(ZERO, _lower(self.low.exp())), _upper(self.high.exp())
        return self._mapped(lambda x: (x.exp(),) * 2, high, low, high)

    def sqrt(self) -> Varying:
        """Raises ValueError unless the root is real."""
        if not self.low >= 0:
            raise ValueError("the square root may be imaginary")
        low, high = _lower(self.low.sqrt()), _upper(self.high.sqrt()) if self.high.is_finite() else INFINITY
        return self._mapped(lambda x: (x.sqrt(), x.rsqrt() / 2), 1 / (4 * low**3), low, high)

    def cos(self) -> Varying:
        return self._mapped(lambda x: (x.cos(), -x.sin()), arb(1), arb(-1), arb(1))

    def sin(self) -> Varying:
        return self._mapped(lambda x: (x.sin(), x.cos()), arb(1), arb(-1), arb(1))

    def _mapped(self, tangent: Callable[[arb], tuple[arb, arb]], curvature: arb, low: arb, high: arb) -> Varying:
        """By Taylor's theorem. `curvature` bounds the size of the second derivative on the interval."""
        if not self.is_bounded or not curvature.is_finite():
            return Varying.between(low, high)
        middle = min(max(self.centre.mid(), self.low), self.high)
        value, slope = tangent(middle)
        distance = max((self.high - middle).upper(), (middle - self.low).upper())
        centre = value + slope * (self.centre - middle) + arb(0, curvature * distance**2 / 2)
        return Varying.of(centre, [slope * own for own in self.slopes], low, high)


ANYTHING = Varying(UNKNOWN, (), -INFINITY, INFINITY)


def hull(values: Sequence[Varying]) -> Varying:
    """For a value that is, at each point, one of these or between two of them. It has the mean of their slopes."""
    low, high = min(value.low for value in values), max(value.high for value in values)
    if not all(value.is_bounded for value in values):
        return Varying.between(low, high)
    by_axis = zip_longest(*(value.slopes for value in values), fillvalue=ZERO)
    slopes = [(sum(own, ZERO) / len(values)).mid() for own in by_axis]

    def centre_for_these_slopes(value: Varying) -> arb:
        pairs = zip_longest(value.slopes, slopes, fillvalue=ZERO)
        return value.centre + arb(0, _reach([own - common for own, common in pairs]))

    return Varying.of(reduce(arb.union, map(centre_for_these_slopes, values)), slopes, low, high)


def _reach(slopes: Sequence[arb]) -> arb:
    return sum((slope.abs_upper() for slope in slopes), ZERO)


def _lower(ball: arb) -> arb:
    return ball.lower() if ball.is_finite() else INFINITY if ball == INFINITY else -INFINITY


def _upper(ball: arb) -> arb:
    return ball.upper() if ball.is_finite() else -INFINITY if ball == -INFINITY else INFINITY
