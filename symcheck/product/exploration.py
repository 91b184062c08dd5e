"""Building a region graph. Modes are explored one by one, and each is laid over all the chain's transitions at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symcheck import limits
from symcheck.budget import checkpoint
from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import NOWHERE, reachable, renumbered, renumbering
from symcheck.product.acceptance import prospects
from symcheck.product.boxes import Boxes
from symcheck.product.geometry import NO_UPDATE, ClockUpdate
from symcheck.product.graph import Expiries, Mode, RegionGraph, Step
from symcheck.product.moments import Arrival, Fault, Moments, not_deterministic
from symcheck.product.places import Places
from symcheck.product.product import Product
from symcheck.product.regions import Regions, SeveralLiveClocks
from symcheck.product.timers import with_timers
from symcheck.progress import report

_TRANSITIONS_PER_UNIT_OF_WORK = 50  # speed: decides when the work moves to a process that can be stopped


def region_graph(
    product: Product, bindings: Bindings, states: np.ndarray | None = None, forgetful: bool = True
) -> RegionGraph:
    """The paper's, from these states or else the initial ones."""
    return _graph(product, bindings, states, forgetful, in_boxes=False)


def coarsest_graph(product: Product, bindings: Bindings, states: np.ndarray | None = None) -> RegionGraph:
    """The one to solve: for several live clocks it has boxes, unless these mix runs that are trapped with others."""
    graph = _graph(product, bindings, states, forgetful=True, in_boxes=True)
    if graph.in_boxes and prospects(graph).traps:
        # Unless clocks are kept, a jump could change a region's levels, and so leave its cell with no block ending.
        return region_graph(product, bindings, states, forgetful=False)
    return graph


def one_clock_graph(product: Product, bindings: Bindings, states: np.ndarray) -> RegionGraph | None:
    """None if several clocks are live at once."""
    try:
        return _graph(product, bindings, states, forgetful=True, in_boxes=None)
    except SeveralLiveClocks:
        return None


def graph_of_boxes(boxes: Boxes, bindings: Bindings) -> RegionGraph:
    """From the initial states, however many clocks are live."""
    chain = boxes.product.chain
    transitions = bindings.live_rates(chain).present[chain.rate_index]
    return _Explorer(boxes.product, boxes, transitions).graph(np.array(list(bindings.initial_weights(chain))))


def _graph(
    product: Product, bindings: Bindings, states: np.ndarray | None, forgetful: bool, in_boxes: bool | None
) -> RegionGraph:
    """It depends only on the bounds and on which rates are zero. If `in_boxes` is None, it must have one clock."""
    product, chain = with_timers(product), product.chain
    present = bindings.live_rates(chain).present
    starts = np.array(list(bindings.initial_weights(chain))) if states is None else states
    bounds = [bindings.near_point(bound) for bound in product.bounds()]
    facts = bindings.facts_with(product.automaton.facts())
    key = (present.tobytes(), bounds, facts, starts.tobytes(), forgetful)
    if (latest := product.latest_graph) and latest[0] == key:
        graph: RegionGraph = latest[1]
        if not graph.regions.several or graph.in_boxes == in_boxes:
            return graph
    checkpoint(len(chain.sources) / _TRANSITIONS_PER_UNIT_OF_WORK)
    transitions = present[chain.rate_index]
    try:
        graph = _Explorer(product, Regions(product, bindings, False, forgetful), transitions).graph(starts)
    except SeveralLiveClocks:
        if in_boxes is None:
            raise
        regions = Boxes(product, bindings) if in_boxes else Regions(product, bindings, True, forgetful)
        graph = _Explorer(product, regions, transitions).graph(starts)
    product.latest_graph = (key, graph)
    return graph


class _Links(NamedTuple):
    """Jumps or delays from one mode to another, for some `rows`: of the chain's table, or of its states."""

    source: int
    rows: np.ndarray
    target: int
    step: int
    expired: tuple[np.ndarray, ...] = ()


class _Laid(NamedTuple):
    """The same in arrays with an entry for each jump or delay."""

    source: np.ndarray
    target: np.ndarray
    rows: np.ndarray
    step: np.ndarray
    expiries: Expiries

    def among(self, number: np.ndarray) -> _Laid:
        """Those from the vertices that have a new `number`."""
        source = number[self.source]
        kept, (link, row) = source != NOWHERE, self.expiries
        expiries = Expiries(renumbering(kept)[link[kept[link]]], row[kept[link]]) if len(link) else self.expiries
        return _Laid(source[kept], renumbered(self.target[kept], number), self.rows[kept], self.step[kept], expiries)


class _Suspicion(NamedTuple):
    """A fault counts only if a run gets there: to one of the `states` in a mode, and to its `ending` if there is one.

    The error is made for the entry of `causes` that stands at that state's position.
    """

    mode: int
    states: np.ndarray
    ending: int | None
    fault: Fault
    causes: np.ndarray


class _Explorer:
    def __init__(self, product: Product, regions: Regions | Boxes, present: np.ndarray) -> None:
        self.product, self.regions, self.chain, self.present = product, regions, product.chain, present
        self.moments, self.count = Moments(product, regions), len(self.chain.states)
        self.modes: dict[Mode, int] = {}
        self.pending: list[Mode] = []
        self.steps: dict[Step, int] = {Step((), NO_UPDATE): 0}
        self.jumps: list[_Links] = []
        self.delays: list[_Links] = []
        self.suspicions: list[_Suspicion] = []
        self.rows = [
            np.flatnonzero(mask if edge.at else mask & present)
            for edge, mask in zip(product.edges, product.masks, strict=True)
        ]
        self.coverage: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def graph(self, start_states: np.ndarray) -> RegionGraph:
        openings = []
        for arrival in self.moments.arrivals(self.product.automaton.initial, self.regions.origin()):
            chosen = np.flatnonzero(np.ones(len(start_states)) if arrival.mask is None else arrival.mask[start_states])
            if len(chosen):
                if arrival.fault:
                    raise arrival.fault(start_states[chosen[0]])
                openings.append(self._links(0, chosen, arrival))
        for number, mode in enumerate(self.pending):  # grows as we go
            checkpoint()
            report("building the region graph", number)
            self._add_jumps(number, mode)
            self._add_delays(number, mode)
        return self._reachable_part(self._laid_out(openings, start_states, start_states))

    def _number(self, mode: Mode) -> int:
        if mode not in self.modes:
            self.modes[mode] = len(self.pending)
            self.pending.append(mode)
            too_many = len(self.pending) > limits.REGIONS
            if too_many or len(self.pending) * max(self.count, len(self.chain.sources)) > limits.REGION_JUMPS:
                limit = f"{limits.REGIONS:,} regions" if too_many else f"{limits.REGION_JUMPS:,} jumps"
                advice = self.regions.advice(len(self.chain.sources))
                raise NoAnswerError(f"the region graph is past the limit of {limit}: {advice}")
        return self.modes[mode]

    def _step(self, step: Step) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def _links(self, source: int, rows: np.ndarray, arrival: Arrival) -> _Links:
        return _Links(source, rows, self._number(arrival.mode), self._step(arrival.step), arrival.expired)

    def _add_jumps(self, number: int, mode: Mode) -> None:
        edges, chain = self.product.edges, self.chain
        leaving = self.product.leaving[mode.location]
        enabled = tuple(i for i in leaving if not edges[i].at and self.regions.allows(edges[i], mode.region))
        for index in enabled:
            rows, moment = self.rows[index], self.regions.jumped(mode.region, edges[index].resets)
            for arrival in self.moments.arrivals(edges[index].target, moment, (index,)):
                taken = rows if arrival.mask is None else rows[arrival.mask[chain.targets[rows]]]
                if arrival.fault:
                    self._suspect(_Suspicion(number, chain.sources[taken], None, arrival.fault, chain.targets[taken]))
                elif len(taken):
                    self.jumps.append(self._links(number, taken, arrival))
        disabled, overlapping = self._covered(enabled)
        self._suspect(
            _Suspicion(
                number,
                chain.sources[overlapping],
                None,
                lambda row: not_deterministic(self.product, enabled, row, f"the jump {chain.jump(row)}"),
                overlapping,
            )
        )
        if not self.product.waiting and mode.location not in self.product.accepting:
            self.jumps.append(_Links(number, disabled, NOWHERE, 0))

    def _add_delays(self, number: int, mode: Mode) -> None:
        for moment in self.regions.endings(mode.region):
            for arrival in self.moments.arrivals(mode.location, moment):
                states = np.arange(self.count) if arrival.mask is None else np.flatnonzero(arrival.mask)
                if arrival.fault:
                    self._suspect(_Suspicion(number, states, moment.ending, arrival.fault, states))
                    nowhere = self._step(Step((), ClockUpdate((), (), moment.ending)))
                    self.delays.append(_Links(number, states, NOWHERE, nowhere))
                else:
                    self.delays.append(self._links(number, states, arrival))

    def _suspect(self, suspicion: _Suspicion) -> None:
        if len(suspicion.states):
            self.suspicions.append(suspicion)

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

    def _laid_out(self, links: list[_Links], left: np.ndarray, entered: np.ndarray) -> _Laid:
        """Given the state that each row has `left`, and the one that it has `entered` before any timer fires."""
        nothing = np.zeros(0, dtype=np.int64)
        rows = np.concatenate([nothing, *(each.rows for each in links)])
        lengths = np.array([len(each.rows) for each in links], dtype=np.int64)
        table = np.array([(each.source, each.target, each.step) for each in links], dtype=np.int32).reshape(-1, 3)
        before, after, step = (np.repeat(column, lengths) for column in table.T)
        states, expiries = entered[rows], [Expiries(nothing, nothing)]
        for each, end in zip(links, lengths.cumsum().tolist(), strict=True):
            for fired in each.expired:
                positions, taken = np.arange(end - len(each.rows), end), fired[entered[each.rows]]
                states[positions] = self.chain.targets[taken]
                expiries.append(Expiries(positions, taken))
        target = np.where(after == NOWHERE, NOWHERE, after * self.count + states)
        joined = Expiries(*map(np.concatenate, zip(*expiries, strict=True)))
        return _Laid(before * self.count + left[rows], target, rows, step, joined)

    def _reachable_part(self, openings: _Laid) -> RegionGraph:
        count, states = self.count, np.arange(self.count)
        jumps = self._laid_out(self.jumps, self.chain.sources, self.chain.targets)
        delays = self._laid_out(self.delays, states, states)
        sources, targets = np.concatenate([jumps.source, delays.source]), np.concatenate([jumps.target, delays.target])
        taken = targets != NOWHERE
        kept = reachable(len(self.modes) * count, sources[taken], targets[taken], openings.target)
        number, vertices = renumbering(kept), np.flatnonzero(kept)
        jumps, delays = jumps.among(number), delays.among(number)
        graph = RegionGraph(
            product=self.product,
            regions=self.regions,
            modes=self.pending,
            steps=list(self.steps),
            mode_of_vertex=vertices // count,
            state_of_vertex=vertices % count,
            delay_source=delays.source,
            delay_target=delays.target,
            delay_step=delays.step,
            jump_source=jumps.source,
            jump_target=jumps.target,
            jump_transition=jumps.rows,
            jump_step=jumps.step,
            starts=number[openings.target[np.argsort(openings.rows)]],
            jump_expiries=jumps.expiries,
            delay_expiries=delays.expiries,
            start_expiries=Expiries(openings.rows[openings.expiries.link], openings.expiries.row),
        )
        for suspicion in self.suspicions:
            suspects = number[suspicion.mode * count + suspicion.states]
            for position in np.flatnonzero(suspects != NOWHERE).tolist():
                if Places.at(graph, suspects[[position]], suspicion.ending).are_reached():
                    raise suspicion.fault(suspicion.causes[position])
        return graph
