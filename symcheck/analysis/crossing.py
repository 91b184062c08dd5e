"""The value of a parameter at which the result crosses a target, with a proven bracket."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import mpmath
from sympy import Expr, Symbol

from symcheck.analysis.conditions import provided
from symcheck.analysis.continuity import Continuity
from symcheck.analysis.design.clearance import Ground
from symcheck.analysis.design.ranges import decimal, number_of
from symcheck.analysis.requirements import comparison_with
from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError, UndefinedResult, listing
from symcheck.numerics.precision import to_fraction
from symcheck.progress import report

# These tune the search; no proof rests on them.
_SAMPLES = 16
_MOST_STEPS = 400
_DIGITS_TO_PART = 20  # the further digits spent on parting a crossing from a point where the value may jump


@dataclass(frozen=True)
class Crossing:
    """Where a result crosses a target. Made by `Result.solve`.

    Attributes
    ----------
    parameter
        The name of the unknown.
    low, high
        The result is on opposite sides of the target at these two, or on it if they are equal.
    rising
        Whether the result grows through the target.
    others
        How many further crossings were noticed in the range.
    digits
        The significant digits that were asked for.
    certified
        Whether the bracket is proven. It is not if an irrational rate was rounded.
    conditions
        What the other free parameters must meet.
    first
        Whether it is proven that no crossing comes earlier, to the digits that were asked for.
    """

    parameter: str
    low: Fraction
    high: Fraction
    rising: bool
    others: int
    digits: int
    certified: bool = True
    conditions: tuple[Expr, ...] = ()
    first: bool = False
    _doubt: str = field(default="", repr=False)

    @property
    def value(self) -> Fraction:
        """The middle of the bracket."""
        return (self.low + self.high) / 2

    def decimals(self) -> tuple[str, str, str]:
        """The value, and the ends of the bracket rounded outwards."""
        ends = (decimal(self.low, self.digits + 3, ROUND_FLOOR), decimal(self.high, self.digits + 3, ROUND_CEILING))
        return format(decimal(self.value, self.digits), "g"), format(ends[0], "g"), format(ends[1], "g")

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        value, low, high = self.decimals()
        if self.low == self.high:
            text = f"{self.parameter} = {self.low} (exactly on the target)"
        else:
            direction = "rising" if self.rising else "falling"
            claim = "proven" if self.certified else "estimated"
            text = f"{self.parameter} = {value} ({direction}; {claim} to cross in [{low}, {high}])"
        text += provided(self.conditions)
        if self.first:
            text += "\nit is proven to be the first"
        elif self._doubt:
            text += f"\nan earlier crossing is not ruled out: {self._doubt}"
        return text + (f"\nthe range holds at least {self.others} more crossing(s)" if self.others else "")


class _Sample(NamedTuple):
    """`sign` is proven, or None; `gap` is approximate."""

    at: Fraction
    sign: int | None
    gap: Fraction


def first_crossing(task: Task, parameter: object, target: Any, between: tuple[Any, Any], digits: int) -> Crossing:
    symbol, level = task.bindings.symbol(parameter), number_of(target, "the target")
    if isinstance(between, str) or len(between) != 2:
        raise InputError("the range is a pair of numbers")
    low, high = (number_of(end, "the range") for end in between)
    if not 0 <= low < high:
        raise InputError("the range must run from a lower to a higher value, neither of them negative")

    @cache
    def sample(at: Fraction) -> _Sample:
        report(f"searching for {symbol}", 0)
        here = task.at({symbol: at})
        try:
            here.require_values()
            number = here.value(digits + 3)
        except UndefinedResult:  # as an average over a time of 0 is
            return _Sample(at, None, Fraction(0))
        except NoAnswerError:
            if not here.plan.doubtful_divisors():
                raise
            return _Sample(at, None, Fraction(0))  # a pole
        if mpmath.isinf(number.value):
            sign = int(mpmath.sign(number.value))
            return _Sample(at, sign, Fraction(sign))
        # Below 2^-10000 only the sign matters, and a Fraction would be enormous.
        tiny = number.value != 0 and number.value.exp + number.value.bc < -10_000
        gap = (Fraction(0) if tiny else to_fraction(number.value)) - level
        if (number.certified or task.question.rounded) and not tiny and abs(gap) > to_fraction(number.error):
            return _Sample(at, 1 if gap > 0 else -1, gap)
        comparison = comparison_with(here, level, min(task.budget, 2))
        return _Sample(at, comparison.sign if comparison else None, gap)

    points = {low + (high - low) * Fraction(step, _SAMPLES) for step in range(_SAMPLES + 1)}
    points |= {low + (high - low) / _SAMPLES / 4**power for power in range(1, 7)}
    continuity = Continuity(task, symbol)
    for special in (point for point in continuity.special_points() if low < point < high):
        with suppress(InputError, NoAnswerError):  # the result may be on the target just there, or be undefined
            points.add(sample(special).at)
    ground = Ground(task, symbol, level, (low, high), digits)
    while True:  # samples propose a crossing, and enclosures then rule out earlier ones, or show where one is
        samples = [each for each in map(sample, sorted(points)) if each.sign is not None]
        found, jumps = _first_among(task, symbol, samples, sample, continuity.between, digits)
        end = high if found is None else found.low * (1 - Fraction(1, 10 ** (digits + 2)))
        clearance = ground.up_to(end, lambda *pair: not points.issuperset(pair))
        if not clearance.witnesses:
            break
        points.update(clearance.witnesses)
    if found and clearance.doubt:
        return replace(found, _doubt=clearance.doubt)
    if found:
        return replace(found, first=found.certified)
    if jumps:
        raise NoAnswerError(f"no crossing found: the value jumps past {target} at {symbol} = {listing(jumps)}")
    side = "above" if samples and samples[0].sign == 1 else "below"
    if clearance.doubt:
        raise NoAnswerError(
            f"no crossing found: the value is {side} {target} at all {len(samples)} values of {symbol} tried from "
            f"{between[0]} to {between[1]}; it could still cross and return between two of them ({clearance.doubt})"
        )
    claim = "estimated" if task.question.rounded else "proven"
    raise NoAnswerError(
        f"no crossing found: it is {claim} that the value equals {target} for no {symbol} from {between[0]} to "
        f"{between[1]}; it starts {side} that"
    )


def _first_among(
    task: Task,
    symbol: Symbol,
    samples: list[_Sample],
    sample: Callable[[Fraction], _Sample],
    continuous: Callable[[Fraction, Fraction], bool],
    digits: int,
) -> tuple[Crossing | None, list[str]]:
    """The first crossing that the samples show, if any; and where the value jumps past the target before that."""
    found = [(s, s) for s in samples if s.sign == 0]
    found += [(left, right) for left, right in pairwise(samples) if {left.sign, right.sign} == {-1, 1}]
    found.sort(key=lambda pair: pair[0].at)
    jumps: list[str] = []
    for position, (left, right) in enumerate(found):
        rising = next((s.sign > 0 for s in samples if s.at >= right.at and s.sign), samples[0].sign == -1)
        left, right = _narrowed(sample, left, right, digits)
        if left.at and not continuous(left.at, right.at):
            left, right = _narrowed(sample, left, right, digits + _DIGITS_TO_PART)
        if continuous(left.at, right.at):
            others = sum(continuous(start.at, end.at) for start, end in found[position + 1 :])
            certified, conditions = not task.question.rounded, task.at({symbol: right.at}).conditions()
            return Crossing(symbol.name, left.at, right.at, rising, others, digits, certified, conditions), jumps
        jumps.append(format(decimal(left.at, digits).normalize(), "g"))
    return None, jumps


def _narrowed(
    sample: Callable[[Fraction], _Sample], left: _Sample, right: _Sample, digits: int
) -> tuple[_Sample, _Sample]:
    """The Illinois method, with a bisection whenever it is slow. Trial points are short decimals."""
    widths, last_side = [4 * right.at, 4 * right.at, right.at - left.at], 0
    for _ in range(_MOST_STEPS + 4 * digits):
        tolerance = left.at / 10 ** (digits + 1)
        if right.at - left.at <= tolerance:
            return left, right
        if left.at * 100 < right.at:
            guess = right.at / 16
        elif widths[-1] > widths[-3] / 2 or left.gap == right.gap:
            guess = (left.at + right.at) / 2
        else:
            guess = left.at + (right.at - left.at) * left.gap / (left.gap - right.gap)
        guess = min(max(guess, left.at + tolerance / 3), right.at - tolerance / 3)
        middle = sample(Fraction(decimal(guess, digits + 3)))
        if middle.sign is None:  # too close to the crossing to tell
            middle = sample(middle.at + tolerance / 4)
        if middle.sign is None:
            raise NoAnswerError("undecided: the value cannot be told from the target over a whole stretch")
        if middle.sign == 0:
            return middle, middle
        side = 1 if middle.sign == right.sign else -1
        stale = left if side == 1 else right
        stale = stale._replace(gap=stale.gap / 2) if side == last_side else stale
        (left, right), last_side = (stale, middle) if side == 1 else (middle, stale), side
        widths.append(right.at - left.at)
    if left.at:
        raise NoAnswerError("undecided: the search for the crossing does not converge")
    return left, right
