"""A box of parameter values, and rational functions on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy
from flint import arb
from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import fold
from symcheck.numerics.precision import to_ball
from symcheck.numerics.varying import INFINITY, ZERO, Varying

Point = dict[Symbol, Fraction]

# Speed: a range whose ends are further apart than this factor is cut near its geometric mean.
_WIDE = 8


@dataclass(frozen=True)
class Box:
    """For each symbol, its lowest and its highest value. They are equal for one that is fixed."""

    symbols: tuple[Symbol, ...]
    ranges: tuple[tuple[Fraction, Fraction], ...]

    @property
    def axes(self) -> list[int]:
        """Those that are not fixed."""
        return [axis for axis, (low, high) in enumerate(self.ranges) if low < high]

    @property
    def fixed(self) -> Point:
        return {symbol: low for symbol, (low, high) in zip(self.symbols, self.ranges, strict=True) if low == high}

    @property
    def volume(self) -> Fraction:
        return math.prod((high - low for low, high in self.ranges), start=Fraction(1))

    @property
    def centre(self) -> Point:
        return self.point([0] * len(self.symbols))

    def point(self, coordinates: Sequence[int | Fraction]) -> Point:
        """From coordinates in [-1, 1]."""
        values = ((low + high + (high - low) * x) / 2 for (low, high), x in zip(self.ranges, coordinates, strict=True))
        return dict(zip(self.symbols, values, strict=True))

    def corners(self) -> Iterator[Point]:
        for values in itertools.product(*map(dict.fromkeys, self.ranges)):
            yield dict(zip(self.symbols, values, strict=True))

    def with_range(self, axis: int, low: Fraction, high: Fraction) -> Box:
        return Box(self.symbols, (*self.ranges[:axis], (low, high), *self.ranges[axis + 1 :]))

    def cut(self, axis: int, at: Fraction | None = None) -> tuple[Box, Box]:
        low, high = self.ranges[axis]
        if at is None:
            at = (low + high) / 2
            if high > _WIDE * low > 0:
                at = high / 2 ** (int(high / low).bit_length() // 2)
        return self.with_range(axis, low, at), self.with_range(axis, at, high)

    def variables(self) -> dict[Expr, Varying]:
        """At the working precision."""
        found = {}
        for axis, (symbol, (low, high)) in enumerate(zip(self.symbols, self.ranges, strict=True)):
            slopes = [*[ZERO] * axis, to_ball((high - low) / 2)] if low < high else []
            found[symbol] = Varying(to_ball((low + high) / 2), slopes, to_ball(low).lower(), to_ball(high).upper())
        return found


def over(expr: Expr, known: dict[Expr, Varying]) -> Varying:
    """An expression on a box. `known` starts as its `variables`, and remembers the parts of expressions."""
    return fold(expr, known, _number)


def _number(leaf: Expr) -> Varying:
    if leaf in (sympy.oo, -sympy.oo):
        end = INFINITY if leaf > 0 else -INFINITY
        return Varying.between(end, end)
    return Varying.of(arb(1).exp() if leaf is sympy.E else to_ball(leaf))


def exactly(point: Mapping[Symbol, Fraction]) -> dict[Symbol, Expr]:
    return {symbol: sympy.Rational(value) for symbol, value in point.items()}
