"""The product of a chain with the automaton of a path formula."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from sympy import Expr, S, Symbol, false, true

from symcheck.models.bindings import Bindings
from symcheck.models.dta import Assumption
from symcheck.models.queries import Expression, Interval, Temporal
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import reachable
from symcheck.product.order import Order
from symcheck.product.product import Product
from symcheck.queries.paths import deadlocks, invariant_product, labelled, with_self_loops
from symcheck.queries.spelling import Kinds
from symcheck.queries.timed.automaton import Draft
from symcheck.queries.timed.composition import Clocks, Composition, Truths
from symcheck.queries.timed.fragment import Fragment, Until
from symcheck.queries.timed.monitors import MOST_CLOCKS, Monitor, Reading
from symcheck.syntax import arithmetic
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import Node

Ends = tuple[Expr, Expr | None]


class Purpose(Enum):
    """What an automaton is wanted for."""

    PROBABILITY = auto()  # it may accept a run some time after the verdict is settled
    MEAN = auto()  # it accepts a run as soon as it can
    DISPLAY = auto()  # so too, and it reads nothing but the formula's conditions


@dataclass(frozen=True)
class Timing:
    """All that an automaton depends on of its formula's time bounds.

    Attributes
    ----------
    ends
        Of each interval. Outer bounds of one value are one expression, and a bound of 0 is that number.
    ordered
        The pairs of outer bounds of which the first is known to be the smaller.
    vanishing
        Whether a bound is 0 at the point, and a derivative moves it.
    """

    ends: Mapping[Interval, Ends]
    delays: Mapping[Interval, Expr | None]
    ordered: frozenset[tuple[Expr, Expr]]
    vanishing: bool
    assumptions: Sequence[Assumption]

    @classmethod
    def of(
        cls, fragment: Fragment, ends: Callable[[Interval], Ends], assumptions: Sequence[Assumption], bindings: Bindings
    ) -> Timing:
        distinct: list[Expr] = [S.Zero]

        def among(known: Sequence[Expr], bound: Expr) -> Expr:
            return next((other for other in known if arithmetic.vanishes(bindings.near_point(bound - other))), bound)

        def outer(bound: Expr) -> Expr:
            if (found := among(distinct, bound)) not in distinct:
                distinct.append(found)
            return found

        windows, delays = {}, {}
        for _, until in fragment.untils.values():
            low, high = ends(until.interval)
            windows[until.interval] = (outer(low), None if high is None else outer(high))
            if until.inner:
                _, delay = ends(until.inner.interval)
                delays[until.inner.interval] = None if delay is None else among([S.Zero], delay)
        order = Order(bindings, [each.upper - each.lower for each in assumptions])
        pairs = itertools.permutations(distinct[1:], 2)
        ordered = frozenset(pair for pair in pairs if order.known_sign(bindings.near_point(pair[0] - pair[1])) == -1)
        vanishing = any(bindings.leaves_zero(bound) for bound in (*distinct, *delays.values()) if bound is not None)
        return cls(windows, delays, ordered, vanishing, assumptions)

    def symbols(self) -> list[Symbol]:
        bounds = [*itertools.chain(*self.ends.values()), *self.delays.values()]
        sides = [side for each in self.assumptions for side in (each.lower, each.upper)]
        return list(arithmetic.symbols_in(bound for bound in (*bounds, *sides) if bound is not None))


def formula_product(
    chain: ChainTable,
    bindings: Bindings,
    fragment: Fragment,
    timing: Timing,
    masks: Sequence[np.ndarray],
    starts: np.ndarray,
    purpose: Purpose,
) -> Product:
    """For runs from the `starts`. The `masks` are the states that satisfy the fragment's conditions."""
    labels = labels_of(fragment.conditions, masks)
    exact = bool(chain.timers)
    kinds, truths, monitors = _monitors(chain, fragment, timing, labels)
    if purpose != Purpose.DISPLAY and (invariant := _invariant(fragment, monitors)):
        good = np.array([not reading.if_met.right for reading in invariant.readings])[kinds.of_state]
        return invariant_product(chain, bindings, good, invariant.low, timing.assumptions)
    if len(monitors) == 1 and not timing.vanishing and (purpose == Purpose.PROBABILITY or fragment.formula in monitors):
        successors = kinds.successors(chain.sources, chain.targets)
        monitors = {symbol: _lagging(monitor, successors) for symbol, monitor in monitors.items()}
    if purpose == Purpose.PROBABILITY and (spent := _spent_states(chain, kinds, monitors)):
        for symbol, mask in spent.items():
            labels[unused_name([f"too late for {symbol}"], labels)] = mask
        kinds, truths, monitors = _monitors(chain, fragment, timing, labels)
        for symbol, mask in spent.items():
            monitors[symbol] = replace(monitors[symbol], spent=set(kinds.of_state[mask].tolist()))
    clocks = _clocks(monitors, {symbol.name for symbol in (*chain.parameters, *timing.symbols())})
    composition = Composition(monitors, truths, clocks, lambda *pair: pair in timing.ordered, fragment.path.place)
    composition.explore(fragment.formula, np.unique(kinds.of_state[starts]).tolist())

    draft = Draft(composition, clocks.time, kinds.successors(chain.sources, chain.targets))
    draft.order_ties(exact and any(monitor.lagging for monitor in monitors.values()))
    draft.guard_deadlines([each.high for each in monitors.values() if each.until.interval.open and not exact])
    automaton = draft.automaton(kinds.letter, list(monitors), timing.assumptions)
    if automaton.accept is None:
        chain = with_self_loops(chain, deadlocks(chain, bindings))
    elif any(monitor.until.at_first_jump for monitor in monitors.values()):
        chain = with_self_loops(chain, np.intersect1d(deadlocks(chain, bindings), starts))
    return Product(labelled(chain, labels), automaton)


def labels_of(conditions: Iterable[Expression], masks: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Each condition's mask, under a name of its own."""
    labels: dict[str, np.ndarray] = {}
    for condition, mask in zip(conditions, masks, strict=True):
        labels[unused_name([label_for(condition)], labels)] = mask
    return labels


def label_for(condition: Expression) -> str:
    """What stands for a state formula in the product."""
    if not isinstance(condition, Node):
        return "nested query"
    return str(condition).replace('"', "")


def _monitors(
    chain: ChainTable, fragment: Fragment, timing: Timing, labels: Mapping[str, np.ndarray]
) -> tuple[Kinds, list[Truths], dict[Symbol, Monitor]]:
    """Over the kinds of states that the labels tell apart. The first labels are the fragment's conditions."""
    kinds = Kinds([Node("label", value=name) for name in labels], list(labels.values()), len(chain.states))
    truths: list[Truths] = [
        {symbol: true if holds else false for symbol, holds in zip(fragment.conditions.values(), row, strict=False)}
        for row in kinds.truths.tolist()
    ]
    exact = bool(chain.timers)
    return kinds, truths, {symbol: _monitor(until, timing, truths, exact) for symbol, until in fragment.untils.values()}


def _spent_states(chain: ChainTable, kinds: Kinds, monitors: Mapping[Symbol, Monitor]) -> dict[Symbol, np.ndarray]:
    """For untils with two bounds, the states after which the outer one no longer matters, nor their order."""
    found = {}
    for symbol, monitor in monitors.items():
        if monitor.delay is None or monitor.high is None or monitor.lagging:
            continue
        witnesses = np.array([each.if_met.right or each.if_unmet.right for each in monitor.readings])[kinds.of_state]
        if (spent := ~reachable(len(witnesses), chain.targets, chain.sources, witnesses)).any():
            found[symbol] = spent
    return found


def _monitor(until: Until, timing: Timing, kinds: Sequence[Truths], exact: bool) -> Monitor:
    delay = timing.delays[until.inner.interval] if until.inner else None
    readings = [Reading.of(until, truths, delay) for truths in kinds]
    return Monitor(until, *timing.ends[until.interval], delay, readings, exact)


def _invariant(fragment: Fragment, monitors: Mapping[Symbol, Monitor]) -> Monitor | None:
    """That of a formula which is an endless G of a state formula, on a chain without timers."""
    if not isinstance(fragment.path, Temporal) or fragment.path.kind != "G" or len(monitors) > 1:
        return None
    (monitor,) = monitors.values()
    return monitor if monitor.until.inner is None and monitor.high is None and not monitor.exact else None


def _lagging(monitor: Monitor, successors: Sequence[Collection[int]]) -> Monitor:
    """A stretch of length D starts by T just if it ends by T + D. That makes the time a mere deadline."""
    if not monitor.may_lag(successors) or monitor.high is None or S.Zero in (monitor.high, monitor.delay):
        return monitor
    return replace(monitor, high=monitor.high + monitor.delay, lagging=True)


def _clocks(monitors: Mapping[Symbol, Monitor], taken: set[str]) -> Clocks:
    def fresh(choices: Sequence[str]) -> str:
        taken.add(name := unused_name(choices, taken))
        return name

    time = fresh("xt")
    timed = [symbol for symbol, monitor in monitors.items() if monitor.delay is not None]
    suffixes = {symbol: str(number) if len(timed) > 1 else "" for number, symbol in enumerate(timed, 1)}
    return Clocks(time, {s: [fresh([letter + suffixes[s]]) for letter in "yz"[:MOST_CLOCKS]] for s in timed})
