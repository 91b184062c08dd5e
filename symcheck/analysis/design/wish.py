"""What a search asks of an enclosure."""

from __future__ import annotations

from typing import NamedTuple

from flint import arb

from symcheck.solvers.ranges.box import Box

_ACCURACY = 2.0**-4  # tunes speed


class Wish(NamedTuple):
    """A box and its relative width, the `scale` and the `finest` accuracy of an `Encloser`, and whether `brackets` with
    fixed time bounds are to take the place of a piece."""

    box: Box
    width: arb
    scale: arb
    finest: arb
    brackets: bool

    def tolerance(self, order: int, spare: float = 1) -> arb:
        """The accuracy that is worth having, in an enclosure that shrinks with this power of the width."""
        return max((self.scale * _ACCURACY * self.width**order * spare).upper(), (self.finest / 8).upper())
