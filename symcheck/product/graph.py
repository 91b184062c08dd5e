"""The reachable region graph (Definition 3.11 of the paper), for any number of clocks, in arrays.

A mode is a location with a region, and a vertex is a mode with a state of the chain. Modes are explored one by one,
and each is laid over all the chain's transitions at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sympy import Expr

from symcheck import limits
from symcheck.budget import checkpoint
from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import NOWHERE, reachable, renumbered, renumbering
from symcheck.product.product import Product
from symcheck.product.regions import NO_UPDATE, ClockUpdate, Region, Regions, SeveralLiveClocks
from symcheck.progress import report
from symcheck.syntax.arithmetic import written

_TRANSITIONS_PER_UNIT_OF_WORK = 50  # speed: decides when the work moves to a process that can be stopped
_DIGITS_PER_BIT = 0.30103


class Mode(NamedTuple):
    """All that the automaton knows: its location, and the region of its live clocks."""

    location: str
    region: Region


class Step(NamedTuple):
    """How the automaton follows a jump or a delay: by which edges (`at` edges included), and with what update."""

    edges: tuple[int, ...]
    update: ClockUpdate


class Cell(NamedTuple):
    """The vertices whose clocks are in the same intervals: the paper's subgraph.

    Attributes
    ----------
    ladder
        Which sequence of bounds the intervals lie between. Locations that pass no clock to each other have their own.
    levels
        For each block of equal clocks, the number of its interval.
    duration
        The length of the intervals; None without a live clock, as the cell then lasts for ever.
    """

    ladder: int
    levels: tuple[int, ...]
    duration: Expr | None


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """The vertices that can be reached, numbered from 0, and the jumps between them.

    Attributes
    ----------
    modes, steps
        The distinct modes, and the distinct ways in which the automaton follows a jump or a delay.
    mode_of_vertex, state_of_vertex
        For each vertex, a position in `modes`, and a state of the chain.
    delay_target, delay_step
        For each vertex, the one that it becomes as its region ends, and a position in `steps`. Without a live clock
        the target is NOWHERE.
    jump_source, jump_target
        For each jump, its two vertices. A rejected jump has the target NOWHERE.
    jump_transition, jump_step
        For each jump, a row of the chain's table, and a position in `steps`.
    starts
        The vertex in which a run starts, for each of the states that the graph was built from.
    """

    product: Product
    regions: Regions
    modes: list[Mode]
    steps: list[Step]
    mode_of_vertex: np.ndarray
    state_of_vertex: np.ndarray
    delay_target: np.ndarray
    delay_step: np.ndarray
    jump_source: np.ndarray
    jump_target: np.ndarray
    jump_transition: np.ndarray
    jump_step: np.ndarray
    starts: np.ndarray

    @property
    def size(self) -> int:
        return len(self.mode_of_vertex)

    def cell_of(self, mode: Mode) -> Cell:
        if not mode.region:
            return Cell(0, (), None)
        ladder, levels = self.regions.ladder_of[mode.location], tuple(max(level for _, level in b) for b in mode.region)
        return Cell(ladder, levels, self.regions.rung(ladder, levels[0] + 1) - self.regions.rung(ladder, levels[0]))

    def in_locations(self, locations: frozenset[str] | set[str]) -> np.ndarray:
        return np.array([mode.location in locations for mode in self.modes])[self.mode_of_vertex]

    def links(self, jumps: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The sources and targets of the delays and of the given jumps, except rejected ones."""
        taken, waiting = (self.jump_target != NOWHERE) & jumps, np.flatnonzero(self.delay_target != NOWHERE)
        return np.concatenate([self.jump_source[taken], waiting]), np.concatenate(
            [self.jump_target[taken], self.delay_target[waiting]]
        )


def region_graph(
    product: Product, bindings: Bindings, states: np.ndarray | None = None, forgetful: bool = True
) -> RegionGraph:
    """From these states, or else the initial ones. It depends only on the bounds and on which rates are zero."""
    chain = product.chain
    present = bindings.live_rates(chain).present
    starts = np.array(list(bindings.initial_weights(chain))) if states is None else states
    key = (present.tobytes(), [bindings.near_point(bound) for bound in product.bounds()], starts.tobytes(), forgetful)
    if (latest := product.latest_graph) and latest[0] == key:
        return latest[1]
    checkpoint(len(chain.sources) / _TRANSITIONS_PER_UNIT_OF_WORK)

    def explored(several: bool) -> RegionGraph:
        regions = Regions(product, bindings, several, forgetful)
        return _Explorer(product, regions, present[chain.rate_index]).graph(starts)

    try:
        graph = explored(several=False)
    except SeveralLiveClocks:
        graph = explored(several=True)
    product.latest_graph = (key, graph)
    return graph


class _Arrival(NamedTuple):
    """Where the automaton rests after the `at` edges of a moment, for some states of the chain.

    Attributes
    ----------
    mask
        Those states; None for all.
    mode, step
        Positions in `RegionGraph.modes` and `RegionGraph.steps`.
    fault
        If the automaton cannot rest, makes the error for a state; `mode` and `step` then mean nothing.
    """

    mask: np.ndarray | None
    mode: int
    step: int
    fault: Callable[[int], InputError] | None = None


class _Explorer:
    def __init__(self, product: Product, regions: Regions, present: np.ndarray) -> None:
        self.product, self.regions, self.chain, self.present = product, regions, product.chain, present
        self.count = len(self.chain.states)
        self.modes: dict[Mode, int] = {}
        self.pending: list[Mode] = []
        self.steps: dict[Step, int] = {Step((), NO_UPDATE): 0}
        self.jumps: list[tuple[int, np.ndarray, int, int]] = []
        self.delays: list[tuple[int, _Arrival]] = []
        # Faults count only if their vertex turns out to be reachable.
        self.faults: list[tuple[int, np.ndarray, Callable[[int], InputError]]] = []
        self.rows = [
            np.flatnonzero(mask if edge.at else mask & present)
            for edge, mask in zip(product.edges, product.masks, strict=True)
        ]
        self.coverage: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def graph(self, start_states: np.ndarray) -> RegionGraph:
        starts = np.zeros(len(start_states), dtype=np.int64)
        for arrival in self._arrivals(self.product.automaton.initial, self.regions.origin(), None, ()):
            chosen = _selected(arrival.mask, start_states)
            if arrival.fault and len(states := start_states[chosen]):
                raise arrival.fault(states[0])
            starts[chosen] = arrival.mode * self.count + start_states[chosen]
        for number, mode in enumerate(self.pending):  # grows as we go
            checkpoint()
            report("building the region graph", number)
            self._expand(number, mode)
        return self._reachable_part(starts)

    def _number(self, mode: Mode) -> int:
        if mode not in self.modes:
            self.modes[mode] = len(self.pending)
            self.pending.append(mode)
            too_many = len(self.pending) > limits.REGIONS
            if too_many or len(self.pending) * max(self.count, len(self.chain.sources)) > limits.REGION_JUMPS:
                raise self._too_large(f"{limits.REGIONS:,} regions" if too_many else f"{limits.REGION_JUMPS:,} jumps")
        return self.modes[mode]

    def _too_large(self, limit: str) -> NoAnswerError:
        advice = "use fewer time bounds or a smaller chain"
        if self.regions.several:
            advice = (
                f"time is cut into steps of {written(self.regions.unit)}, the greatest common divisor of the bounds; "
                "round the bounds to a coarser common step, shorten the longest, or use fewer clocks"
            )
        count = self.regions.count_estimate()
        shown = f"{count:,}" if count < 10**18 else f"10^{int(count.bit_length() * _DIGITS_PER_BIT)}"
        return NoAnswerError(
            f"the region graph is past the limit of {limit}: it has up to {shown} regions, "
            f"each with {len(self.chain.sources):,} jumps; {advice}"
        )

    def _expand(self, number: int, mode: Mode) -> None:
        edges = self.product.edges
        leaving = self.product.leaving[mode.location]
        enabled = tuple(i for i in leaving if not edges[i].at and self.regions.allows(edges[i], mode.region))
        for index in enabled:
            rows, after = self.rows[index], self.regions.reset(mode.region, edges[index].resets)
            for arrival in self._arrivals(edges[index].target, after, mode.region, (index,)):
                taken = rows if arrival.mask is None else rows[arrival.mask[self.chain.targets[rows]]]
                if fault := arrival.fault:
                    self._blame_jumps(number, taken, lambda row, fault=fault: fault(self.chain.targets[row]))  # type: ignore[misc]
                else:
                    self.jumps.append((number, taken, arrival.mode, arrival.step))
        disabled, overlapping = self._covered(enabled)
        self._blame_jumps(
            number, overlapping, lambda row: self._overlap(enabled, row, f"the jump {self.chain.jump(row)}")
        )
        if not self.product.waiting and mode.location not in self.product.accepting:
            self.jumps.append((number, disabled, NOWHERE, 0))
        if mode.region:
            for arrival in self._arrivals(mode.location, self.regions.successor(mode.region), mode.region, ()):
                if fault := arrival.fault:
                    states = np.arange(self.count)[_selected(arrival.mask, np.arange(self.count))]
                    self.faults.append((number, states, lambda i, fault=fault, states=states: fault(states[i])))  # type: ignore[misc]
                else:
                    self.delays.append((number, arrival))

    def _blame_jumps(self, mode: int, rows: np.ndarray, fault: Callable[[int], InputError]) -> None:
        if len(rows):
            self.faults.append((mode, self.chain.sources[rows], lambda position: fault(rows[position])))

    def _covered(self, enabled: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The transitions that none of these edges reads, and those that several do."""
        if enabled not in self.coverage:
            readers = np.zeros(len(self.present), dtype=np.int32)
            for index in enabled:
                readers += self.product.masks[index]
            self.coverage[enabled] = (
                np.flatnonzero((readers == 0) & self.present),
                np.flatnonzero((readers > 1) & self.present),
            )
        return self.coverage[enabled]

    def _overlap(self, candidates: tuple[int, ...], row: int, cause: str) -> InputError:
        first, second = [self.product.edges[index] for index in candidates if self.product.masks[index][row]][:2]
        message = f"the automaton is not deterministic: {cause} enables both {first.cited()} and {second.cited()}"
        return InputError(message, second.place)

    def _arrivals(
        self,
        location: str,
        region: Region,
        before: Region | None,
        path: tuple[int, ...],
        mask: np.ndarray | None = None,
        seen: frozenset[object] = frozenset(),
    ) -> Iterator[_Arrival]:
        """Follow the `at` edges of the moment at which the first block of `region` starts an interval."""
        edges, masks = self.product.edges, self.product.masks
        levels = dict(region[0]) if region else {}
        due = tuple(
            index
            for index in self.product.leaving[location]
            if (at := edges[index].at)
            and levels.get(at.clock) == self.regions.level(location, at.bound)
            and (before is None or self.regions.allows(edges[index], before))
        )
        if due:
            open_states = np.ones(self.count, dtype=bool) if mask is None else mask
            if (location, region) in seen or len(seen) > 2 * limits.NESTING:
                yield _Arrival(open_states, 0, 0, lambda state: self._timeless(path, state))
                return
            firing = sum(masks[index].astype(np.int32) for index in due)
            yield _Arrival(
                open_states & (firing > 1), 0, 0, lambda s: self._overlap(due, s, f"the state {self.chain.states[s]}")
            )
            for index in due:
                if (taken := open_states & masks[index] & (firing == 1)).any():
                    after = (tuple((c, 0 if c in edges[index].resets else n) for c, n in region[0]), *region[1:])
                    yield from self._arrivals(
                        edges[index].target, after, before, (*path, index), taken, seen | {(location, region)}
                    )
            mask = open_states & (firing == 0)
            if not mask.any():
                return
        settled, update = self.regions.forget(location, region)
        yield _Arrival(
            mask, self._number(Mode(location, settled)), self.steps.setdefault(Step(path, update), len(self.steps))
        )

    def _timeless(self, path: tuple[int, ...], state: int) -> InputError:
        edge = self.product.edges[path[-1]]
        return InputError(
            f"in the state {self.chain.states[state]}, {edge.cited()} closes a cycle of 'at' edges that takes no time",
            edge.place,
        )

    def _reachable_part(self, starts: np.ndarray) -> RegionGraph:
        count, chain, size = self.count, self.chain, len(self.modes) * self.count
        delay, delay_step = np.full(size, NOWHERE), np.zeros(size, dtype=np.int32)
        for mode, arrival in self.delays:
            states = np.arange(count) if arrival.mask is None else np.flatnonzero(arrival.mask)
            delay[mode * count + states], delay_step[mode * count + states] = (
                arrival.mode * count + states,
                arrival.step,
            )
        transition = np.concatenate([np.zeros(0, dtype=np.int64), *(rows for _, rows, _, _ in self.jumps)])
        lengths = np.array([len(rows) for _, rows, _, _ in self.jumps], dtype=np.int64)
        before, after, step = (
            np.repeat(np.array([jump[i] for jump in self.jumps], dtype=np.int32), lengths) for i in (0, 2, 3)
        )
        source = before * count + chain.sources[transition]
        target = np.where(after == NOWHERE, NOWHERE, after * count + chain.targets[transition])

        taken, waiting = target != NOWHERE, np.flatnonzero(delay != NOWHERE)
        kept = reachable(
            size, np.concatenate([source[taken], waiting]), np.concatenate([target[taken], delay[waiting]]), starts
        )
        for mode, states, fault in self.faults:
            if len(positions := np.flatnonzero(kept[mode * count + states])):
                raise fault(positions[0])
        number, jumps, vertices = renumbering(kept), kept[source], np.flatnonzero(kept)
        return RegionGraph(
            product=self.product,
            regions=self.regions,
            modes=self.pending,
            steps=list(self.steps),
            mode_of_vertex=vertices // count,
            state_of_vertex=vertices % count,
            delay_target=renumbered(delay[kept], number),
            delay_step=delay_step[kept],
            jump_source=number[source[jumps]],
            jump_target=renumbered(target[jumps], number),
            jump_transition=transition[jumps],
            jump_step=step[jumps],
            starts=number[starts],
        )


def _selected(mask: np.ndarray | None, states: np.ndarray) -> np.ndarray | slice:
    return slice(None) if mask is None else mask[states]
