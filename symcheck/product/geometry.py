"""Where the clocks can be, and how jumps and delays move them: the terms in which every solver sees time.

Live clocks come in blocks. The clocks of a block differ by known amounts, so one coordinate places them all: the time
since the block's interval began. The coordinates of a cell's blocks range over a box, and all grow at unit speed until
one of them reaches the end of its interval.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy
from sympy import Expr


class Cell(NamedTuple):
    """The vertices whose clocks are in the same intervals: with one clock, the paper's subgraph.

    Attributes
    ----------
    ladder
        Tells apart cells with equal levels. With one clock: which sequence of bounds the intervals lie between.
    levels
        For each block, the number of its interval. Time only ever raises it.
    intervals
        For each block, the values between which one of its clocks lies.
    """

    ladder: int
    levels: tuple[int, ...]
    intervals: tuple[tuple[Expr, Expr], ...]

    @property
    def durations(self) -> tuple[Expr, ...]:
        return tuple(high - low for low, high in self.intervals)

    @property
    def duration(self) -> Expr | None:
        """For at most one block; None without one, as the cell then lasts for ever."""
        return self.intervals[0][1] - self.intervals[0][0] if self.intervals else None


UNTIMED = Cell(0, (), ())


class ClockUpdate(NamedTuple):
    """Where a jump or a delay lands in the target's box.

    The target's coordinate i is `offsets[i]`, plus the source's coordinate `origins[i]` unless that is None.

    Attributes
    ----------
    ending
        For a delay, the block whose interval has ended. The others are read at that moment.
    """

    origins: tuple[int | None, ...]
    offsets: tuple[Expr, ...]
    ending: int | None = None

    @classmethod
    def unshifted(cls, origins: tuple[int | None, ...], ending: int | None = None) -> ClockUpdate:
        return cls(origins, (sympy.S.Zero,) * len(origins), ending)

    @property
    def fresh(self) -> bool:
        """Whether a block starts at this very moment."""
        return None in self.origins

    @property
    def kept(self) -> tuple[int, ...]:
        """The source's blocks that live on."""
        return tuple(origin for origin in self.origins if origin is not None)


NO_UPDATE = ClockUpdate((), ())  # no clock is live afterwards
