"""A deterministic automaton for an LTL formula, by the theorem of Esparza, Křetínský and Sickert (LICS 2018).

A path satisfies a formula just if there are a set of its untils that recur and a set of its releases that last, with:

1. from some point on, the path satisfies what is then left of the formula, as a safety formula given those untils;
2. each of those untils holds again and again, as a guarantee given those releases;
3. each of those releases holds from some point on, as a safety formula given those untils.

A watcher follows each such formula, and signals and starts anew when a guarantee is met or a safety formula fails.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from symcheck import limits
from symcheck.queries.ltl.formulas import (
    FALSE,
    TRUE,
    Formula,
    Operator,
    Progression,
    TooLarge,
    as_guarantee,
    as_safety,
    operators_in,
    release,
    single,
    until,
)

WON, LOST = -1, -2  # in place of a location: the formula holds, or fails, whatever follows

_MOST_STEPS = 2_000_000  # a limit on work: locations times kinds of states times watchers


class Watcher(NamedTuple):
    """It signals on reaching `signal`. It starts from `task`; if that is None, from what is left of the formula."""

    signal: Formula
    task: Formula | None
    recurring: frozenset[Operator] = frozenset()


class Way(NamedTuple):
    """A way of being accepted: the `silent` watchers signal only finitely often, and the `busy` ones infinitely."""

    silent: frozenset[Watcher]
    busy: frozenset[Watcher]


class Automaton(NamedTuple):
    """It starts in the location 0, before the first state is read.

    Attributes
    ----------
    successors
        For each location and each kind of state: a location, WON or LOST.
    signals
        The watchers that signal in each location.
    ways
        None if the formula has no release: it is then WON on every path that satisfies it.
    """

    successors: list[list[int]]
    signals: list[frozenset[Watcher]]
    ways: list[Way] | None


def automaton_for(formula: Formula, kinds: Sequence[Sequence[bool]]) -> Automaton:
    """Each kind of state gives the atoms' truth values. Raises TooLarge."""
    ways = list(dict.fromkeys(_ways(formula))) if any(operators_in(formula, "R")) else None
    watchers = list(dict.fromkeys(watcher for way in ways or () for watcher in (*way.silent, *way.busy)))
    progressions = list(map(Progression, kinds))
    order = [(formula, *(watcher.signal for watcher in watchers))]
    numbers, successors = {order[0]: 0}, []
    restarts: dict[tuple[Watcher, Formula], Formula] = {}

    def going_on(watcher: Watcher, own: Formula, whole: Formula) -> Formula:
        if own != watcher.signal:
            return own
        if watcher.task is None and (watcher, whole) not in restarts:
            restarts[watcher, whole] = as_safety(whole, watcher.recurring)
        return restarts[watcher, whole] if watcher.task is None else watcher.task

    for whole, *followed in order:  # grows as we go
        if len(order) > limits.LTL_LOCATIONS or len(order) * len(kinds) * len(watchers) > _MOST_STEPS:
            raise TooLarge
        formulas = [whole, *(going_on(watcher, own, whole) for watcher, own in zip(watchers, followed, strict=True))]
        row = []
        for progression in progressions:
            if (left := progression.after(whole)) in (TRUE, FALSE):
                row.append(WON if left == TRUE else LOST)
                continue
            if (location := tuple(map(progression.after, formulas))) not in numbers:
                numbers[location] = len(order)
                order.append(location)
            row.append(numbers[location])
        successors.append(row)
    signals = [frozenset(w for w, own in zip(watchers, each[1:], strict=True) if own == w.signal) for each in order]
    return _merged(Automaton(successors, signals, ways))


def _ways(formula: Formula) -> Iterator[Way]:
    """An until outside all releases is met or not in finite time, so only the others need a guess; and conversely."""
    guesses = (
        (recurring, lasting)
        for recurring in _subsets(operators_in(formula, "U", below="R"))
        for lasting in _subsets(inner for each in recurring for inner in operators_in(single(each), "R"))
    )
    for count, (recurring, lasting) in enumerate(guesses):
        if count > limits.LTL_LOCATIONS:
            raise TooLarge
        again = {until(TRUE, as_guarantee(single(each), lasting)) for each in recurring}
        for_ever = {release(FALSE, as_safety(single(each), recurring)) for each in lasting}
        if FALSE not in again | for_ever:
            silent = [Watcher(FALSE, None, recurring), *(Watcher(FALSE, task) for task in for_ever - {TRUE})]
            yield Way(frozenset(silent), frozenset(Watcher(TRUE, task) for task in again - {TRUE}))


def _subsets(operators: Iterable[Operator]) -> Iterator[frozenset[Operator]]:
    distinct = list(set(operators))
    for size in range(len(distinct) + 1):
        yield from map(frozenset, itertools.combinations(distinct, size))


def _merged(automaton: Automaton) -> Automaton:
    """With one location for all that signal alike, now and after any states."""
    signatures: list[object] = list(automaton.signals)
    count = 0
    while len(classes := dict.fromkeys(signatures)) > count:
        number = {signature: position for position, signature in enumerate(classes)}
        merged, count = [number[signature] for signature in signatures], len(classes)
        rows = [[target if target < 0 else merged[target] for target in row] for row in automaton.successors]
        signatures = [(own, *row) for own, row in zip(merged, rows, strict=True)]
    examples = [merged.index(position) for position in range(count)]
    return Automaton([rows[i] for i in examples], [automaton.signals[i] for i in examples], automaton.ways)
