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


def coarsest_graph(
    product: Product, bindings: Bindings, states: np.ndarray | None = None, until_decided: bool = False
) -> RegionGraph:
    """The one to solve: for several live clocks it has boxes, unless these mix runs that are trapped with others.

    If it is wanted only `until_decided`, it may end at the modes in which acceptance is impossible or certain.
    """
    graph = _graph(product, bindings, states, forgetful=True, in_boxes=True, until_decided=until_decided)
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
    product: Product,
    bindings: Bindings,
    states: np.ndarray | None,
    forgetful: bool,
    in_boxes: bool | None,
    until_decided: bool = False,
) -> RegionGraph:
    """It depends only on the bounds and on which rates are zero. If `in_boxes` is None, it must have one clock."""
    product, chain = with_timers(product), product.chain
    present = bindings.live_rates(chain).present
    starts = np.array(list(bindings.initial_weights(chain))) if states is None else states
    bounds = [bindings.near_point(bound) for bound in product.bounds()]
    facts = bindings.facts_with(product.automaton.facts())
    key = (present.tobytes(), bounds, facts, starts.tobytes(), forgetful)
    if bindings.increments and product.automaton.accept is None:
        until_decided = False  # a rate that is zero at the point may change what recurs, wherever it stands
    if (latest := product.latest_graph) and latest[0] in ((key, False), (key, until_decided)):
        graph: RegionGraph = latest[1]
        if not graph.regions.several or graph.in_boxes == in_boxes:
            return graph
    checkpoint(len(chain.sources) / _TRANSITIONS_PER_UNIT_OF_WORK)
    transitions = present[chain.rate_index]
    try:
        graph = _Explorer(product, Regions(product, bindings, False, forgetful), transitions).graph(
            starts, until_decided
        )
    except SeveralLiveClocks:
        if in_boxes is None:
            raise
        regions = Boxes(product, bindings) if in_boxes else Regions(product, bindings, True, forgetful)
        graph, until_decided = _Explorer(product, regions, transitions).graph(starts), False
    product.latest_graph = ((key, until_decided), graph)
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


def _taken(*links: _Laid) -> tuple[np.ndarray, np.ndarray]:
    """The sources and targets of those that lead somewhere. `limits.REGION_JUMPS` keeps them within 32 bits."""
    sources, targets = (
        np.concatenate(ends, dtype=np.int32) for ends in zip(*(each[:2] for each in links), strict=True)
    )
    taken = targets != NOWHERE
    return sources[taken], targets[taken]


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

    def graph(self, start_states: np.ndarray, until_decided: bool = False) -> RegionGraph:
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
        won = self._drop_links_of_decided_modes() if until_decided else []
        return self._reachable_part(self._laid_out(openings, start_states, start_states), won)

    def _drop_links_of_decided_modes(self) -> list[int]:
        """Returns those of them that are won by what recurs. A mode that leads to a suspicion keeps its links."""
        suspected = [suspicion.mode for suspicion in self.suspicions]
        if self.product.automaton.accept is None:
            won = [number for number in self._endless_loops() if number not in suspected]
            needed = ~np.isin(np.arange(len(self.modes)), won)
        else:
            accepting = [number for mode, number in self.modes.items() if mode.location in self.product.accepting]
            links = [(each.source, each.target) for each in (*self.jumps, *self.delays) if each.target != NOWHERE]
            sources, targets = np.array(links, dtype=np.int64).reshape(-1, 2).T
            seeds = np.array([*accepting, *suspected], dtype=np.int64)
            won, needed = [], reachable(len(self.modes), targets, sources, seeds)
        self.jumps, self.delays = ([each for each in own if needed[each.source]] for own in (self.jumps, self.delays))
        return won

    def _endless_loops(self) -> list[int]:
        """The modes in which a run jumps for ever, from whatever state, and so is accepted."""
        if self.product.waiting or not np.bincount(self.chain.sources[self.present], minlength=self.count).all():
            return []
        steps, left = list(self.steps), {each.source for each in self.delays}
        for each in self.jumps:
            visited = {self.product.edges[index].target for index in steps[each.step].edges}
            if len(each.rows) and (each.target != each.source or len(visited) > 1):
                left.add(each.source)
        return [
            number
            for mode, number in self.modes.items()
            if number not in left and self.product.accepts_recurring(frozenset([mode.location]))
        ]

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
        target = np.add(states, after * self.count, out=states)
        target[after == NOWHERE] = NOWHERE
        joined = Expiries(*map(np.concatenate, zip(*expiries, strict=True)))
        return _Laid(before * self.count + left[rows], target, rows, step, joined)

    def _reachable_part(self, openings: _Laid, won_modes: list[int]) -> RegionGraph:
        count, states = self.count, np.arange(self.count)
        jumps = self._laid_out(self.jumps, self.chain.sources, self.chain.targets)
        delays = self._laid_out(self.delays, states, states)
        kept = reachable(len(self.modes) * count, *_taken(jumps, delays), openings.target)
        number, vertices = renumbering(kept), np.flatnonzero(kept)
        if not kept.all():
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
            won_modes=won_modes,
        )
        for suspicion in self.suspicions:
            suspects = number[suspicion.mode * count + suspicion.states]
            for position in np.flatnonzero(suspects != NOWHERE).tolist():
                if Places.at(graph, suspects[[position]], suspicion.ending).are_reached():
                    raise suspicion.fault(suspicion.causes[position])
        return graph
