"""Following one until along a path, with an inner until whose truth is known only later.

The inner `p U<=D q` is *pending* while p holds and q does not. If q then comes at the time e, it was false before the
*turn* e - D, and true from there on; if p fails first, it was false throughout. So a monitor keeps what the outer
until comes to for each turn in the last D units of time. That is a step function, with a clock for the age of each
step. An obligation makes a step at its oldest instant and an opportunity at its newest, so one clock usually does.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from sympy import Expr, S, Symbol, false, true
from sympy.logic.boolalg import Boolean

from symcheck.queries.timed.fragment import INNER, Until, outside

MOST_CLOCKS = 2  # one for obligations and one for opportunities

Outcome = bool | None  # of the outer until, over the path so far; None if it is still open


class Stage(IntEnum):
    """Where the time is, as seen from the interval of the outer until."""

    BEFORE = 0
    INSIDE = 1
    AFTER = 2


class Operands(NamedTuple):
    left: bool
    right: bool

    def at_an_instant(self, stage: Stage) -> Outcome:
        if stage == Stage.INSIDE and self.right:
            return True
        return None if self.left and stage != Stage.AFTER else False

    def just_after(self, stage: Stage) -> Outcome:
        """An open stretch of time has no first instant, so the left operand is needed in it."""
        return self.at_an_instant(stage) if self.left else False


class Reading(NamedTuple):
    """A state as one until sees it. `inner` is None if that is pending."""

    inner: bool | None
    if_unmet: Operands
    if_met: Operands

    @classmethod
    def of(cls, until: Until, truths: Mapping[Symbol, Boolean], delay: Expr | None) -> Reading:
        def operands(of: Until, inner: Boolean) -> Operands:
            return Operands(*(bool(side.xreplace({**truths, INNER: inner})) for side in (of.left, of.right)))

        inner: bool | None = False
        if until.inner and not (delay == 0 and until.inner.interval.open):
            waits, met = operands(until.inner, false)
            inner = None if waits and not met and delay != 0 else met
        return cls(inner, operands(until, false), operands(until, true))


class Progress(NamedTuple):
    """What a monitor remembers.

    Attributes
    ----------
    by_turn
        The outcomes, from the earliest turn on: before the first step, exactly on it, after it, on the second, ...
    clocks
        The number of each step's clock.
    unmet
        The outcome if the inner until has been false since it became pending.
    """

    stage: Stage
    by_turn: tuple[Outcome, ...] = (None,)
    clocks: tuple[int, ...] = ()
    unmet: Outcome = None


class Move(NamedTuple):
    """The monitor's next memory or its verdict, and the clock that it resets."""

    result: Progress | bool
    reset: int | None = None


def _first(*outcomes: Outcome) -> Outcome:
    """The outcome of consecutive stretches of time."""
    return next((outcome for outcome in outcomes if outcome is not None), None)


@dataclass(frozen=True)
class Monitor:
    """Its methods take a state as a position in `readings`. Bounds that are equal must be the same expression.

    Attributes
    ----------
    delay
        The bound of the inner until, if it has one.
    exact
        Whether a jump can come at a given time, as with timers.
    lagging
        Whether `high` is the last moment for the verdict true, and not the last at which the right operand counts.
    spent
        The states from which the right operand can never hold again. Entering one closes the interval.
    """

    until: Until
    low: Expr
    high: Expr | None
    delay: Expr | None
    readings: Sequence[Reading]
    exact: bool
    lagging: bool = False
    spent: Collection[int] = ()

    def __post_init__(self) -> None:
        closed = self.high is not None and not self.until.interval.open and not self.until.at_first_jump
        seizes = any(inner is None and met.right and not unmet.right for inner, unmet, met in self.readings)
        if self.exact and self._strict and closed and seizes:
            assert self.until.inner
            raise outside(self.until.inner.written, "on a chain with timers it needs '<=' here, not '<'")

    @property
    def _strict(self) -> bool:
        return self.until.inner is not None and self.until.inner.interval.open

    def may_lag(self, successors: Sequence[Collection[int]]) -> bool:
        """Whether it becomes true only by an inner until that runs out, so exactly `delay` after its witness."""
        interval = self.until.interval
        from_the_start = self.low == 0 and self.high is not None and not self.until.at_first_jump
        if not from_the_start or self.delay is None or (self.exact and (self._strict or interval.open)):
            return False
        pending = [state for state, reading in enumerate(self.readings) if reading.inner is None]
        if any(self.readings[entered].inner is False for state in pending for entered in successors[state]):
            return False
        return not any((unmet if inner is False else met).right for inner, unmet, met in self.readings)

    def next_bound(self, progress: Progress) -> Expr | None:
        return {Stage.BEFORE: self.low, Stage.INSIDE: self.high, Stage.AFTER: None}[progress.stage]

    def may_last(self, progress: Progress) -> bool:
        """Whether a run can keep it undecided for ever, without a change of stage."""
        if progress.stage == Stage.AFTER:
            return self.delay is None  # an inner until without a bound is still pending
        return self.next_bound(progress) is None and not self.until.at_first_jump

    def started(self, state: int) -> Move:
        return self.at_bound(Progress(Stage.BEFORE), state, S.Zero)

    def at_bound(self, progress: Progress, state: int, time: Expr) -> Move:
        """As the time is reached that is its next bound, or 0."""
        if self.lagging and time == self.high:
            return Move(False)
        now, afterwards = self._stages(progress.stage, time)
        if self.until.at_first_jump:
            return Move(False if afterwards == Stage.AFTER else Progress(afterwards))
        return self._read(progress, state, now, afterwards)

    def jumped(self, progress: Progress, state: int, on_bound: bool, on_step: bool) -> Move:
        """Into the state; perhaps exactly at its next bound, or just as the oldest step is `delay` old."""
        now = self._stages(progress.stage, self.next_bound(progress))[0] if on_bound else progress.stage
        if self.until.at_first_jump and progress.stage != Stage.AFTER:
            return self._read(progress, state, now, Stage.AFTER) if now == Stage.INSIDE else Move(False)
        return self._read(progress, state, now, now, on_step)

    def run_out(self, progress: Progress) -> Move:
        """As the oldest step becomes `delay` old: the turn is later than that."""
        return Move(self._tidied(progress._replace(by_turn=progress.by_turn[2:], clocks=progress.clocks[1:])))

    def _stages(self, stage: Stage, time: Expr | None) -> tuple[Stage, Stage]:
        """At one of its bounds or at 0, and just after."""
        is_open = self.until.interval.open
        if stage == Stage.BEFORE and time != self.low:
            return Stage.BEFORE, Stage.BEFORE
        if time == self.high:
            return Stage.AFTER if is_open else Stage.INSIDE, Stage.AFTER
        return Stage.BEFORE if is_open and self.high is None else Stage.INSIDE, Stage.INSIDE

    def _read(self, progress: Progress, state: int, now: Stage, afterwards: Stage, on_step: bool = False) -> Move:
        """Take in this instant, and the time just after it."""
        inner, unmet, met = self.readings[state]
        if state in self.spent:
            now = afterwards = Stage.AFTER
        if_unmet, if_met = (_first(each.at_an_instant(now), each.just_after(afterwards)) for each in (unmet, met))
        if inner is not None:
            so_far = progress.by_turn[1 if on_step else 0] if inner else progress.unmet
            outcome = _first(so_far, if_met if inner else if_unmet)
            return Move(Progress(afterwards) if outcome is None else outcome)
        earlier = [_first(outcome, if_met) for outcome in progress.by_turn]
        still_unmet = _first(progress.unmet, if_unmet)
        if self.delay is None:
            return Move(self._tidied(Progress(afterwards, tuple(earlier), (), still_unmet)))
        at_the_turn = unmet if self._strict else met
        turning_now = _first(progress.unmet, at_the_turn.at_an_instant(now), met.just_after(afterwards))
        turning_later = _first(still_unmet, at_the_turn.at_an_instant(afterwards), met.just_after(afterwards))
        by_turn = [*earlier, turning_now if self.exact else earlier[-1], turning_later]
        return self._merged(Progress(afterwards, tuple(by_turn), progress.clocks, still_unmet))

    def _merged(self, progress: Progress) -> Move:
        """Without the steps at which nothing changes. The last step is new, and gets a clock if it stays."""
        by_turn, reset = [progress.by_turn[0]], None
        clocks: list[int] = []
        for on, after, clock in zip(
            progress.by_turn[1::2], progress.by_turn[2::2], (*progress.clocks, None), strict=True
        ):
            if by_turn[-1] == on == after:
                continue
            if clock is None:
                clock = reset = self._free_clock(clocks)
            by_turn += [on, after]
            clocks.append(clock)
        return Move(self._tidied(progress._replace(by_turn=tuple(by_turn), clocks=tuple(clocks))), reset)

    def _free_clock(self, used: Sequence[int]) -> int:
        if len(used) == MOST_CLOCKS:
            assert self.until.inner
            raise outside(
                self.until.inner.written, f"it is used in several ways that need more than {MOST_CLOCKS} clocks"
            )
        return min(set(range(MOST_CLOCKS)) - set(used))

    def _tidied(self, progress: Progress) -> Progress | bool:
        """Once only the turn is in doubt, the interval no longer matters."""
        outcomes = {*progress.by_turn, progress.unmet}
        if None in outcomes:
            return progress
        if len(outcomes) == 1:
            return bool(progress.unmet)
        return progress if self.lagging else progress._replace(stage=Stage.AFTER)
