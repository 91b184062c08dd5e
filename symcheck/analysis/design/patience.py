"""Notices when a search for an optimum gets nowhere, on tiles in which no one plan holds."""

from __future__ import annotations

from fractions import Fraction

from flint import arb

from symcheck.analysis.design.effort import OutOfReach
from symcheck.analysis.design.ranges import decimal, written_point
from symcheck.analysis.design.tiles import Tile
from symcheck.errors import NoAnswerError
from symcheck.numerics.varying import INFINITY

# These limit work.
_NARROWING_IN_VAIN = Fraction(1, 2**16)  # while the gap is not halved
_CUTS_IN_VAIN = {1: 12, 2: 96, 3: 384}  # the same, by the number of axes
_NARROW = Fraction(1, 64)  # the cuts of wider tiles are not counted
_AFFORDABLE_CUTS = 2000


class Patience:
    """At a jump, the bound may never come down. Where it shrinks only with the width of the tiles, the number of
    those near the optimum grows with the square root of the accuracy."""

    def __init__(self) -> None:
        # Since the gap was last halved.
        self._gap, self._first_width, self._least_width, self._cuts = INFINITY, Fraction(1), Fraction(1), 0

    def spend(self, worst: Tile, width: Fraction, gap: arb, wanted: arb) -> None:
        """For a cut of a tile of this width, whose `worst` part leaves this gap between the optimum's two bounds."""
        if 2 * gap < self._gap:
            self._gap, self._first_width, self._least_width, self._cuts = gap, width, width, 0
        if not worst.trouble:
            return
        if width < self._first_width * _NARROWING_IN_VAIN:
            raise no_proof(worst, worst.trouble)
        if width <= _NARROW and not worst.sides and not worst.is_unknown:
            self._cuts += -1 if 3 * width < 2 * self._least_width else 1  # closing in on one place is no waste
        self._least_width = min(self._least_width, width)
        if self._cuts > _CUTS_IN_VAIN[len(worst.box.axes)] and self._cuts**2 * gap > _AFFORDABLE_CUTS**2 * wanted:
            raise OutOfReach(f"more digits are out of reach near {_place(worst)}: {worst.trouble}")


def no_proof(tile: Tile, why: str) -> NoAnswerError:
    return NoAnswerError(f"no proof: the result cannot be bounded near {_place(tile)}; {why}")


def _place(tile: Tile) -> str:
    return written_point({symbol: Fraction(decimal(value, 5)) for symbol, value in tile.box.centre.items()})
