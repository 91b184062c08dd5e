"""What the automaton does in one moment: it follows `at` edges and timers until none is due.

An edge at a clock's 0 comes first, as it belongs to the reset. Timers come next, in the order written, so that the
other `at` edges see the state that the chain has from this moment on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from symcheck import limits
from symcheck.errors import InputError, SymcheckError
from symcheck.models.edges import Edge
from symcheck.product.geometry import NO_UPDATE
from symcheck.product.graph import Mode, Step
from symcheck.product.order import Kink, OpenOrder
from symcheck.product.product import Product
from symcheck.product.timers import Expiry

Fault = Callable[[int], SymcheckError]  # makes the error for a state, or for a transition


class Arrival(NamedTuple):
    """Where the automaton rests after a moment, for some states of the chain.

    Attributes
    ----------
    mask
        Those states; None for all.
    expired
        For each timer that has fired, in turn: from each of those states, the transition that it took.
    fault
        If the automaton cannot rest, makes the error for a state; `mode` and `step` then mean nothing.
    """

    mask: np.ndarray | None
    mode: Mode = Mode("", ())
    step: Step = Step((), NO_UPDATE)
    expired: tuple[np.ndarray, ...] = ()
    fault: Fault | None = None


class _Course(NamedTuple):
    """What has happened so far in a moment, to the runs that began it in the states of a `mask`, or in any."""

    path: tuple[int, ...]
    mask: np.ndarray | None = None
    expired: tuple[np.ndarray, ...] = ()
    seen: frozenset[object] = frozenset()


def not_deterministic(product: Product, candidates: tuple[int, ...], row: int, cause: str) -> InputError:
    first, second = [product.edges[index] for index in candidates if product.masks[index][row]][:2]
    message = f"the automaton is not deterministic: {cause} enables both {first.cited()} and {second.cited()}"
    return InputError(message, second.place)


def _is_at_once(edge: Edge) -> bool:
    return edge.at is not None and edge.at.bound == 0


class Moments:
    """For a product's regions or boxes."""

    def __init__(self, product: Product, regions: Any) -> None:
        self._product, self._regions, self._states = product, regions, product.chain.states

    def arrivals(self, location: str, moment: Any, path: tuple[int, ...] = ()) -> Iterator[Arrival]:
        """The `path` holds the edges that have fired so far. Each state is in one arrival."""
        return self._onward(location, moment, _Course(path))

    def _onward(self, location: str, moment: Any, course: _Course) -> Iterator[Arrival]:
        edges, regions = self._product.edges, self._regions
        timed = (index for index in self._product.leaving[location] if edges[index].at)
        due = [i for i in timed if regions.is_due(edges[i], moment) and regions.guard_holds(edges[i], moment)]
        if not due:
            yield self._resting(location, moment, course)
            return
        open_states = np.ones(len(self._states), dtype=bool) if course.mask is None else course.mask
        now = self._current_states(course)
        situation = (location, moment, now[open_states].tobytes() if course.expired else None)
        if situation in course.seen or len(course.path) > 2 * limits.NESTING:
            yield Arrival(open_states, fault=lambda state: self._timeless(course.path, now[state]))
            return
        course = course._replace(seen=course.seen | {situation})
        expiries = [index for index in due if isinstance(edges[index], Expiry)]
        firing = [i for i in due if i not in expiries and (not expiries or _is_at_once(edges[i]))]
        for position, index in enumerate(firing):
            taken = open_states & self._product.masks[index][now]
            open_states = open_states & ~taken
            found = self._after(index, moment, course._replace(mask=taken))
            for rival in firing[position + 1 :]:
                if (both := taken & self._product.masks[rival][now]).any():
                    others = self._after(rival, moment, course._replace(mask=both))
                    found = list(self._reconciled(found, others, (index, rival), now))
            yield from found
        if open_states.any():
            course = course._replace(mask=open_states)
            yield from (
                self._expiring(expiries, moment, course) if expiries else [self._resting(location, moment, course)]
            )

    def _current_states(self, course: _Course) -> np.ndarray:
        """For each state in which the moment began."""
        return self._product.chain.targets[course.expired[-1]] if course.expired else np.arange(len(self._states))

    def _after(self, index: int, moment: Any, course: _Course) -> list[Arrival]:
        edge = self._product.edges[index]
        if course.mask is not None and not course.mask.any():
            return []
        later = self._regions.fired(moment, edge.resets)
        return list(self._onward(edge.target, later, course._replace(path=(*course.path, index))))

    def _expiring(self, expiries: list[int], moment: Any, course: _Course) -> Iterator[Arrival]:
        """In each state, the first of the timed transitions that are due fires."""
        product, chain = self._product, self._product.chain
        due = np.flatnonzero(np.logical_or.reduce([product.masks[index] for index in expiries]))
        first = np.full(len(self._states), len(chain.sources))
        np.minimum.at(first, chain.sources[due], due)
        rows = first[self._current_states(course)]
        # A state without such a transition is not one in which these timers run.
        unread = course.mask & (rows < len(chain.sources))
        rows = np.where(unread, rows, 0)
        written = tuple(index for index in expiries if getattr(product.edges[index], "written", None))
        overlapping = unread & (sum(product.masks[index][rows].astype(int) for index in written) > 1)
        if overlapping.any():
            yield Arrival(
                overlapping,
                fault=lambda s: not_deterministic(product, written, rows[s], f"the jump {chain.jump(rows[s])}"),
            )
        unread = unread & ~overlapping
        for index in (*written, *(index for index in expiries if index not in written)):
            taken = unread & product.masks[index][rows]
            unread = unread & ~taken
            yield from self._after(index, moment, course._replace(mask=taken, expired=(*course.expired, rows)))

    def _resting(self, location: str, moment: Any, course: _Course) -> Arrival:
        try:
            region, update = self._regions.settled(location, moment)
        except (OpenOrder, Kink) as error:  # the order matters only if a run gets here
            refusal = error
            return Arrival(course.mask, fault=lambda _: refusal)
        return Arrival(course.mask, Mode(location, region), Step(course.path, update), course.expired)

    def _reconciled(
        self, ours: list[Arrival], theirs: list[Arrival], pair: tuple[int, int], now: np.ndarray
    ) -> Iterator[Arrival]:
        """Two edges are due. If they are of different clocks, either may fire first, as long as the outcome is one."""
        first, second = (self._product.edges[index] for index in pair)
        one_clock = first.at and second.at and first.at.clock == second.at.clock

        def conflict(beginning: int) -> InputError:
            state = now[beginning]
            if one_clock:
                return not_deterministic(self._product, pair, state, f"the state {self._states[state]}")
            return InputError(
                f"the automaton is not deterministic: in the state {self._states[state]}, {first.cited()} and "
                f"{second.cited()} are due at the same moment, and it matters which fires first",
                second.place,
            )

        for arrival in ours:
            assert arrival.mask is not None
            remaining = arrival.mask
            for other in theirs:
                agreed = not one_clock and (arrival.fault or (not other.fault and self._agree(arrival, other)))
                if not agreed and (disputed := remaining & other.mask).any():
                    yield Arrival(disputed, fault=conflict if one_clock else other.fault or conflict)
                    remaining = remaining & ~disputed
            if remaining.any():
                yield arrival._replace(mask=remaining)

    def _agree(self, first: Arrival, second: Arrival) -> bool:
        product = self._product
        if {first.mode.location, second.mode.location} <= product.accepting:
            return True
        entered = [{product.edges[index].target for index in arrival.step.edges} for arrival in (first, second)]
        same_way = product.automaton.accept is not None or entered[0] == entered[1]
        both = first.mask & second.mask  # type: ignore[operator]
        same_way &= [rows[both].tolist() for rows in first.expired] == [rows[both].tolist() for rows in second.expired]
        return same_way and first.mode == second.mode and first.step.update == second.step.update

    def _timeless(self, path: tuple[int, ...], state: int) -> InputError:
        edge = self._product.edges[path[-1]]
        return InputError(
            f"in the state {self._states[state]}, {edge.cited()} closes a cycle of 'at' edges that takes no time",
            edge.place,
        )
