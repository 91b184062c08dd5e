"""A chain's transitions one by one, with names in place of positions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from sympy import Expr

from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.syntax.arithmetic import written


class Transition(NamedTuple):
    """A jump from the state `source` to `target` at `rate`, with the name of its `action` or None."""

    source: str
    target: str
    rate: Expr
    action: str | None = None


class TimedTransition(NamedTuple):
    """A jump from the state `source` to `target` after `delay`. Its `action`, if it has one, names its timer."""

    source: str
    target: str
    delay: Expr
    action: str | None = None


def transitions_of(chain: ChainTable) -> Iterator[Transition | TimedTransition]:
    """One for each row of the table."""
    delays = {row: timer.delay for timer in chain.timers for row in timer.rows.tolist()}
    columns = zip(chain.sources, chain.targets, chain.rate_index, chain.action_index, strict=True)
    for row, (source, target, rate, action) in enumerate(columns):
        named = None if action == NO_ACTION else chain.actions[action]
        if row in delays:
            yield TimedTransition(chain.states[source], chain.states[target], delays[row], named)
        else:
            yield Transition(chain.states[source], chain.states[target], chain.rates[rate], named)


def with_resets(chain: ChainTable) -> Iterator[tuple[Transition | TimedTransition, tuple[str, ...]]]:
    """Each transition, with the names of the timers that it resets."""
    resets: dict[int, tuple[str, ...]] = {}
    for timer in chain.timers:
        for row in timer.restarts.tolist():
            resets[row] = (*resets.get(row, ()), timer.name)
    return ((transition, resets.get(row, ())) for row, transition in enumerate(transitions_of(chain)))


def written_timing(jump: Transition | TimedTransition) -> str:
    """The rate, or the word `after` and the delay."""
    return f"after {written(jump.delay)}" if isinstance(jump, TimedTransition) else written(jump.rate)
