"""What the automaton does in one moment: it follows `at` edges until none is due."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from symcheck import limits
from symcheck.errors import InputError
from symcheck.product.geometry import NO_UPDATE
from symcheck.product.graph import Mode, Step
from symcheck.product.product import Product

Fault = Callable[[int], InputError]  # makes the error for a state, or for a transition


class Arrival(NamedTuple):
    """Where the automaton rests after a moment, for some states of the chain.

    Attributes
    ----------
    mask
        Those states; None for all.
    fault
        If the automaton cannot rest, makes the error for a state; `mode` and `step` then mean nothing.
    """

    mask: np.ndarray | None
    mode: Mode = Mode("", ())
    step: Step = Step((), NO_UPDATE)
    fault: Fault | None = None


def not_deterministic(product: Product, candidates: tuple[int, ...], row: int, cause: str) -> InputError:
    first, second = [product.edges[index] for index in candidates if product.masks[index][row]][:2]
    message = f"the automaton is not deterministic: {cause} enables both {first.cited()} and {second.cited()}"
    return InputError(message, second.place)


class Moments:
    """For a product's regions or boxes."""

    def __init__(self, product: Product, regions: Any) -> None:
        self._product, self._regions, self._states = product, regions, product.chain.states

    def arrivals(
        self,
        location: str,
        moment: Any,
        path: tuple[int, ...] = (),
        mask: np.ndarray | None = None,
        seen: frozenset[object] = frozenset(),
    ) -> Iterator[Arrival]:
        """The `path` holds the edges that have fired so far. Each state of the `mask` is in one arrival."""
        edges, regions = self._product.edges, self._regions
        timed = (index for index in self._product.leaving[location] if edges[index].at)
        due = tuple(i for i in timed if regions.is_due(edges[i], moment) and regions.guard_holds(edges[i], moment))
        if not due:
            yield self._resting(location, moment, path, mask)
            return
        open_states = np.ones(len(self._states), dtype=bool) if mask is None else mask
        if (location, moment) in seen or len(seen) > 2 * limits.NESTING:
            yield Arrival(open_states, fault=lambda state: self._timeless(path, state))
            return

        def after(index: int, states: np.ndarray) -> list[Arrival]:
            later, visited = regions.fired(moment, edges[index].resets), seen | {(location, moment)}
            return list(self.arrivals(edges[index].target, later, (*path, index), states, visited))

        for position, index in enumerate(due):
            taken = open_states & self._product.masks[index]
            open_states = open_states & ~taken
            found = after(index, taken) if taken.any() else []
            for rival in due[position + 1 :]:
                if (both := taken & self._product.masks[rival]).any():
                    found = list(self._reconciled(found, after(rival, both), (index, rival)))
            yield from found
        if open_states.any():
            yield self._resting(location, moment, path, open_states)

    def _resting(self, location: str, moment: Any, path: tuple[int, ...], mask: np.ndarray | None) -> Arrival:
        region, update = self._regions.settled(location, moment)
        return Arrival(mask, Mode(location, region), Step(path, update))

    def _reconciled(self, ours: list[Arrival], theirs: list[Arrival], pair: tuple[int, int]) -> Iterator[Arrival]:
        """Two edges are due. If they are of different clocks, either may fire first, as long as the outcome is one."""
        first, second = (self._product.edges[index] for index in pair)
        one_clock = first.at and second.at and first.at.clock == second.at.clock

        def conflict(state: int) -> InputError:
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
        return same_way and first.mode == second.mode and first.step.update == second.step.update

    def _timeless(self, path: tuple[int, ...], state: int) -> InputError:
        edge = self._product.edges[path[-1]]
        return InputError(
            f"in the state {self._states[state]}, {edge.cited()} closes a cycle of 'at' edges that takes no time",
            edge.place,
        )
