"""The global maximum or minimum over a box, by branch and bound."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from typing import Any

import mpmath
from flint import arb

from symcheck.analysis.design.effort import Effort, stopped
from symcheck.analysis.design.enclosure import Encloser
from symcheck.analysis.design.first_order import first_order_conditions
from symcheck.analysis.design.patience import Patience, no_proof
from symcheck.analysis.design.ranges import box_of, decimal, written_point
from symcheck.analysis.design.tiles import Tile
from symcheck.analysis.task import Task, derivative_name
from symcheck.analysis.value import Value
from symcheck.errors import InternalError, NoAnswerError, warn
from symcheck.formulas.formula import Formula
from symcheck.numerics.precision import to_mpf, working_precision
from symcheck.numerics.varying import INFINITY, Varying
from symcheck.solvers.ranges.box import Box, Point

# These limit work.
_NARROWEST = Fraction(1, 10**30)  # beyond twice the digits: a tile that is still open at this width will stay so
_SPARE_DIGITS_OF_A_POINT = 40


@dataclass(frozen=True, repr=False)
class Optimum:
    """The largest or the smallest value of a result over a box. Made by `Result.maximise` and `Result.minimise`.

    Attributes
    ----------
    value
        A `Value`. Its error bounds the distance to the global optimum, and is infinite if nothing is proven yet.
    point
        For each parameter's name, a fraction. The result there is within that error too; other points may be as good.
    is_maximum
        False for a minimum.
    on_edge
        The names of the parameters that are at an end of their range at the point.
    first_order
        Where there is a closed form: for each other parameter's name, the `Formula` of the derivative by it.
        It is 0 at an optimum inside the range.
    complete
        False if the search was out of time or interrupted. The error then still holds, but is larger.
    name
        That of the quantity, such as "P".
    """

    value: Value
    point: dict[str, Fraction]
    is_maximum: bool
    on_edge: tuple[str, ...]
    first_order: dict[str, Formula]
    complete: bool
    name: str

    def decimals(self) -> dict[str, str]:
        """The point, as decimals.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("new", "used", 1), ("used", "gone", 1)], "new", {"used": ["used"]})
        >>> symcheck.check(chain, 'P=? [ F=T "used" ]').maximise({"T": (0, 5)}).decimals()
        {'T': '1'}
        """
        digits = self.value.digits + _SPARE_DIGITS_OF_A_POINT
        shortest = (decimal(value, digits).normalize(Context(digits)) for value in self.point.values())
        return {name: format(number, "f") for name, number in zip(self.point, shortest, strict=True)}

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        kind = "maximum" if self.is_maximum else "minimum"
        exact = {
            name: text if Fraction(text) == self.point[name] else self.point[name]
            for name, text in self.decimals().items()
        }
        where = ", ".join(f"{name} = {text}" for name, text in exact.items())
        if mpmath.isinf(self.value.error):
            seen = mpmath.nstr(self.value.value, 6)
            lines = [f"no {kind} of {self.name} is proven yet; the best value seen is {seen}"]
        else:
            lines = [f"{kind} of {self.name} = {self.value}"]
        lines.append(
            f"at {where}" + (f", on the edge of the range of {' and '.join(self.on_edge)}" if self.on_edge else "")
        )
        if not self.complete:
            lines.append("incomplete: the search was stopped before it had all the digits")
        for name, formula in self.first_order.items():
            lines += [
                f"first-order condition: this derivative by {name} is 0",
                formula.text(derivative_name(self.name, name)),
            ]
        return "\n".join(lines)

    __repr__ = __str__


def optimum(task: Task, ranges: Any, largest: bool, digits: int, budget: float, executor: Any) -> Optimum:
    effort = Effort("digits of the optimum", budget, executor)
    box = box_of(task, ranges)
    search = _Search(Encloser(task, box, digits, effort), box, largest, digits, effort)
    if stop := stopped(search.run):
        warn(stop)
    complete = not stop
    point, value = search.finish(complete)
    on_edge = tuple(symbol.name for symbol, ends in zip(box.symbols, box.ranges, strict=True) if point[symbol] in ends)
    value = replace(value, certified=not task.question.rounded and not mpmath.isinf(value.error))
    value = replace(value, conditions=task.at(point).conditions())
    conditions = first_order_conditions(task, point, on_edge, effort.seconds_left) if complete else {}
    names = {symbol.name: number for symbol, number in point.items()}
    return Optimum(value, names, largest, on_edge, conditions, complete, task.name(latex=False))


class _Search:
    """For the maximum of the result, or of its negative. `_best` is a proven lower bound on it."""

    def __init__(self, encloser: Encloser, box: Box, largest: bool, digits: int, effort: Effort) -> None:
        self._encloser, self._box, self._largest, self._digits, self._effort = encloser, box, largest, digits, effort
        self._best, self._point = -INFINITY, box.centre
        self._upper, self._spread = INFINITY, arb(0)
        self._queue: list[tuple[arb, int, int, Tile]] = []
        self._serial = itertools.count()
        self._patience = Patience()
        self._offer_value(box.centre)

    def _turned(self, value: Varying) -> Varying:
        return value if self._largest else -value

    def _ceiling(self, tile: Tile) -> arb:
        with working_precision(self._encloser.bits):
            return tile.high if self._largest else -tile.low

    def _ball_at(self, point: Point) -> Varying:
        value = self._encloser.value_at(point)
        with working_precision(self._encloser.bits):
            ball = value.ball()
            return self._turned(Varying.of(ball) if ball.is_finite() else Varying.between(ball, ball))

    def _offer_value(self, point: Point) -> None:
        value = self._ball_at(point)
        if value.is_bounded:
            self._spread = max(self._spread, value.centre.abs_upper())
        self._offer(value.low, point)

    def _offer(self, lower: arb, point: Point) -> None:
        if lower > self._best:
            self._best, self._point = lower, point
        size = abs(self._best).upper() if self._best.is_finite() else arb(0)
        self._encloser.scale = next(each for each in (size, self._spread, arb(1)) if each > 0)
        # An optimum of 0 has no significant digits, so it gets twice as many places.
        floor = self._spread / arb(10) ** self._digits if self._best <= 0 <= self._upper else arb(0)
        self._encloser.finest = (max(size, floor.upper()) / arb(10) ** self._digits / 4).lower()

    def _gap(self, ceiling: arb) -> arb:
        with working_precision(self._encloser.bits):
            return arb(0) if ceiling <= self._best else (ceiling - self._best).abs_upper()

    def _is_open(self, ceiling: arb) -> bool:
        return not self._gap(ceiling) <= 2 * self._encloser.finest

    def _badness(self, tile: Tile) -> float:
        return float(self._gap(self._ceiling(tile)) / self._encloser.scale)

    def _add(self, tile: Tile) -> None:
        self._offer_corners(tile)
        self._encloser.sharpen(tile, lambda part: self._is_open(self._ceiling(part)))
        self._offer_corners(tile)
        if (ceiling := self._ceiling(tile)) > self._best:
            with working_precision(self._encloser.bits):  # of those that tie, the smallest shows trouble soonest
                heapq.heappush(self._queue, (-ceiling, -tile.depth, next(self._serial), tile))

    def _offer_corners(self, tile: Tile) -> None:
        for part in tile.parts():
            with working_precision(self._encloser.bits):
                inner = self._turned(part.inner)
                uphill = [int(slope > 0) - int(slope < 0) for slope in inner.slopes]
                uphill += [0] * (len(part.box.symbols) - len(uphill))
                lower = inner.at(uphill).low
            self._offer(lower, part.box.point(uphill))

    def run(self) -> None:
        for corner in self._box.corners():
            self._effort.check()
            self._offer_value(corner)
        self._add(self._encloser.tile(self._box))
        while self._queue:
            tile = self._queue[0][-1]
            with working_precision(self._encloser.bits):
                self._upper = -self._queue[0][0]
            if not self._is_open(self._upper):
                return
            self._report()
            self._require_hope(tile)
            heapq.heappop(self._queue)
            for half in self._encloser.halves(tile, self._badness):
                self._add(half)
        self._upper = self._best

    def _require_hope(self, tile: Tile) -> None:
        with working_precision(self._encloser.bits):
            worst = max(tile.parts(), key=lambda part: self._turned(part.inner).high)
        width = self._encloser.width(tile.box)
        self._patience.spend(worst, width, self._gap(self._upper), self._encloser.finest)
        if width < _NARROWEST / 100**self._digits:
            raise no_proof(tile, "it may jump or grow without bound")

    def _report(self) -> None:
        share = self._gap(self._upper) / self._encloser.scale
        done = int(-float(share.log()) / 2.302585) if share.is_finite() and 0 < share < 1 else 0
        self._effort.progress = (self._effort.progress[0], min(done, self._digits), self._digits)

    def finish(self, complete: bool) -> tuple[Point, Value]:
        """The point with as few digits as will do, and the optimum between its certified value and the upper bound."""
        upper = max(self._upper, self._best)
        for point in self._roundings(complete):
            found = self._ball_at(point)
            if found.low > upper:
                raise InternalError(f"internal error: the value at {written_point(point)} is beyond the proven optimum")
            with working_precision(self._encloser.bits):
                if not complete or found.low == upper or upper - found.low <= 4 * self._encloser.finest:
                    point, found = self._moved_to_edges(point, found, upper) if complete else (point, found)
                    return point, self._value(found, upper)
        raise NoAnswerError(
            f"the result jumps at {written_point(self._point)}: it comes ever closer to "
            f"{(self._best if self._largest else -self._best).str(6, radius=False)} there, and never reaches it"
        )

    def _moved_to_edges(self, point: Point, found: Varying, upper: arb) -> tuple[Point, Varying]:
        """Where the result levels off towards an edge, points inside are as good to all digits, but no optima."""
        for symbol, ends in zip(self._box.symbols, self._box.ranges, strict=True):
            for end in () if point[symbol] in ends else ends:
                there = self._ball_at(moved := point | {symbol: end})
                if there.high >= found.low and (there.low >= upper or upper - there.low <= 4 * self._encloser.finest):
                    point, found = moved, there
                    break
        return point, found

    def _roundings(self, complete: bool) -> list[Point]:
        def rounded(value: Fraction, ends: tuple[Fraction, Fraction], digits: int) -> Fraction:
            return value if value in ends else min(max(Fraction(decimal(value, digits)), ends[0]), ends[1])

        first = self._digits // 2
        counts = (
            [*range(first, first + 3), self._digits + 2, self._digits + _SPARE_DIGITS_OF_A_POINT] if complete else [8]
        )
        pairs = list(zip(self._point.items(), self._box.ranges, strict=True))
        points = [{symbol: rounded(value, ends, max(n, 1)) for (symbol, value), ends in pairs} for n in counts]
        return [*points, self._point]

    def _value(self, found: Varying, upper: arb) -> Value:
        is_bounded = upper.is_finite() and found.low.is_finite()
        ball = found.low.union(upper) if is_bounded else found.low
        ball = ball if self._largest else -ball
        error = mpmath.mpf(0) if found.low == upper else to_mpf(ball.rad()) if is_bounded else mpmath.inf
        value = to_mpf(ball) if ball.is_finite() else mpmath.mpf(float(ball))
        return Value(value, error, True, self._digits, "numeric")
