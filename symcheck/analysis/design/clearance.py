"""A proof that a result keeps clear of a level over a range of one parameter."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from sympy import Symbol

from symcheck.analysis.design.effort import Effort, OutOfTime
from symcheck.analysis.design.enclosure import Encloser
from symcheck.analysis.design.ranges import written_number
from symcheck.analysis.design.tiles import Tile
from symcheck.analysis.task import Task
from symcheck.errors import InternalError, SymcheckError
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.solvers.ranges.box import Box

_SPARE_DIGITS = 4  # limits work: a tile is not cut finer than the digits that are wanted, and so many more


class Clearance(NamedTuple):
    """With neither of the two, it is proven that the result nowhere equals the level.

    Attributes
    ----------
    witnesses
        Two values of the parameter at which the result is on opposite sides, with no crossing before the first.
    doubt
        Why there is no proof.
    """

    witnesses: tuple[Fraction, ...] = ()
    doubt: str = ""


class Ground:
    """Covers a range from the left, and keeps what it has proven for the next question."""

    def __init__(
        self, task: Task, symbol: Symbol, level: Fraction, ends: tuple[Fraction, Fraction], digits: int
    ) -> None:
        self._effort = Effort(f"ruling out other crossings of {symbol}", task.budget)
        self._whole, self._level, self._digits = Box((symbol,), (ends,)), level, digits
        self._encloser = Encloser(task, self._whole, digits, self._effort)
        self._encloser.scale = abs(to_ball(level or 1)).upper()
        self._pending: list[Tile] | None = None  # from right to left

    def up_to(self, end: Fraction, is_new: Callable[[Fraction, Fraction], bool]) -> Clearance:
        """Only witnesses that are new count."""
        try:
            return self._up_to(end, is_new)
        except OutOfTime:
            return Clearance(doubt="the budget ran out")
        except InternalError:
            raise
        except SymcheckError as error:
            return Clearance(doubt=error.message)

    def _up_to(self, end: Fraction, is_new: Callable[[Fraction, Fraction], bool]) -> Clearance:
        encloser = self._encloser
        if end <= self._whole.ranges[0][0]:
            return Clearance()
        if self._pending is None:
            self._pending = [encloser.tile(self._whole)]
        while self._pending and self._pending[-1].box.ranges[0][0] < end:
            tile = self._pending[-1]
            ((low, high),) = tile.box.ranges
            if high > end and tile.piece:
                self._pending[-1:] = [encloser.tile(half, tile) for half in reversed(tile.box.cut(0, end))]
                continue
            encloser.sharpen(tile, self._may_meet)
            if not any(map(self._may_meet, tile.parts())):
                self._pending.pop()
            elif self._has_opposite_ends(tile) and is_new(low, high):
                return Clearance(witnesses=(low, high))
            elif encloser.share(tile.box, 0) < Fraction(1, 10 ** (self._digits + _SPARE_DIGITS)):
                why = tile.trouble or "the value cannot be told from the target"
                return Clearance(doubt=f"{why} near {self._whole.symbols[0]} = {written_number(low)}")
            else:
                self._pending[-1:] = reversed(encloser.halves(tile, lambda _: 0))
        return Clearance()

    def _may_meet(self, part: Tile) -> bool:
        with working_precision(self._encloser.bits):
            return 0 in part.inner_signs(self._level)

    def _has_opposite_ends(self, tile: Tile) -> bool:
        with working_precision(self._encloser.bits):
            level, ends = to_ball(self._level), [tile.inner.at([side]) for side in (-1, 1)]
            return not tile.faces and any(end.high < level for end in ends) and any(end.low > level for end in ends)
