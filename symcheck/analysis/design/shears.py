"""Coordinates in which a slanted line through a box is a face.

On the side where a linear gap such as T - 2 D is positive, the gap itself can take the place of one parameter. The
side then lies in a box of the new coordinates, on whose face at 0 the line lies.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symcheck.solvers.ranges.box import Box, exactly
from symcheck.syntax.arithmetic import rational


class Shear(NamedTuple):
    """The `symbol` comes to stand for a gap. `value` gives the parameter that it stood for."""

    symbol: Symbol
    value: Expr


def sides_of(gaps: Iterable[Expr], box: Box) -> dict[Shear, Box]:
    """For the first linear one of these polynomials that changes its sign in the box; nothing if there is none."""
    for gap in gaps:
        if gap.free_symbols <= set(box.symbols) and sympy.total_degree(gap) == 1:
            values = [rational(gap.xreplace(exactly(corner))) for corner in box.corners()]
            if min(values) < 0 < max(values):
                return dict([_side(gap, max(values), box), _side(-gap, -min(values), box)])
    return {}


def _side(gap: Expr, largest: Fraction, box: Box) -> tuple[Shear, Box]:
    slopes = {axis: rational(slope) for axis in box.axes if (slope := gap.diff(box.symbols[axis]))}
    for axis, slope in slopes.items():  # any further from the gap's largest corner, it is negative
        (low, high), reach = box.ranges[axis], largest / abs(slope)
        box = box.with_range(axis, *((max(low, high - reach), high) if slope > 0 else (low, min(high, low + reach))))
    # The new box reaches beyond the old one. A parameter that grows with the gap stays positive there.
    chosen = max(slopes, key=lambda axis: (slopes[axis] > 0, box.ranges[axis][0] > 0))
    symbol = box.symbols[chosen]
    value = sympy.expand(symbol + (symbol - gap) / sympy.Rational(slopes[chosen]))
    return Shear(symbol, value), box.with_range(chosen, Fraction(0), largest)
