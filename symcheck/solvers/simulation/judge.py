"""Path formulas, judged by their definition on random paths. No automaton is made of them."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from symcheck.errors import InputError
from symcheck.progress import report
from symcheck.solvers.simulation.claims import All, Claim, InStates, Next, Not, Until, operands_of
from symcheck.solvers.simulation.estimates import Simulation
from symcheck.solvers.simulation.outlook import Outlook, Truth
from symcheck.solvers.simulation.prefixes import Prefixes
from symcheck.solvers.simulation.random_chain import RandomChain, batches
from symcheck.solvers.simulation.timeline import Timeline

_FIRST_JUMPS = 4  # speed: a path is first judged after these, and then whenever it has doubled
_MOMENTS_AT_ONCE = 1_000_000  # speed and memory: of all the paths that are judged together
_MOST_LEADS = 500  # limits the work for each jump
# Speed: so many runs go first. If that share of them stays undecided, the others are cut off where longer runs did
# not help. They are then undecided too, so the interval still holds.
_PILOTS, _FUTILE_SHARE = 32, 1 / 4
# Estimates: the relative rounding error in comparing two times, for each sum that made one; and how many times that
# error a nested bound must be for a path to be judged.
_ROUNDING, _RESOLUTION = 2.0**-51, 1000
_SUMS_IN_A_COMPARISON = 4


class Judge:
    def __init__(self, chain: RandomChain, claim: Claim) -> None:
        self._chain, self._claim, self._outlook = chain, claim, Outlook(chain)
        self._leads = np.array([float(lead) for lead in sorted(_leads_at_the_start(claim))])
        self._accepted = self._undecided = self._done = self._longest_needed = 0

    def probability(self, count: int, steps: int, confidence: float) -> Simulation:
        pilots = min(count, _PILOTS)
        self._follow(Prefixes.started(self._chain, pilots), steps, count)
        if self._undecided >= _FUTILE_SHARE * pilots:
            steps = min(steps, max(4 * self._longest_needed, 16 * _FIRST_JUMPS))
        for size, _ in batches(count - pilots):
            self._follow(Prefixes.started(self._chain, size), steps, count)
        return Simulation(count, self._accepted, self._undecided, confidence, truncated=False)

    def _follow(self, paths: Prefixes, steps: int, count: int) -> None:
        """Until each path is decided or has made all its steps."""
        waiting = [paths]
        while waiting:
            report("simulating", self._done, count)
            paths = waiting.pop()
            jumps = min(max(2 * paths.jumps, _FIRST_JUMPS), steps)
            if len(paths) > 1 and len(paths) * jumps * len(self._leads) > _MOMENTS_AT_ONCE:
                waiting += [paths.only(slice(len(paths) // 2)), paths.only(slice(len(paths) // 2, None))]
                continue
            paths = paths.extended(self._chain, jumps - paths.jumps)
            # Without timers no sum of waits can meet a bound, so their rounding does not matter.
            drift = _ROUNDING * (_SUMS_IN_A_COMPARISON + (jumps if self._chain.timers.count else 0))
            sharp = paths.times[:, -1] * drift * _RESOLUTION < self._leads[1:].min(initial=np.inf)
            surely, possibly = np.zeros(len(paths), dtype=bool), np.ones(len(paths), dtype=bool)
            if sharp.any():
                hearing = _Hearing(self._chain, self._outlook, paths.only(sharp), self._leads, drift)
                surely[sharp], possibly[sharp] = hearing.at_the_start(self._claim)
            open_ = possibly & ~surely
            going = open_ & sharp & (jumps < steps)
            self._accepted += int(surely.sum())
            self._undecided += int((open_ & ~going).sum())
            self._done += int((~going).sum())
            if not open_.all():
                self._longest_needed = max(self._longest_needed, jumps)
            if going.any():
                waiting.append(paths.only(going))


def _leads_at_the_start(claim: Claim) -> set[Fraction]:
    """An outermost operator is judged at time 0 alone, so only its operands need cells."""
    leads_of = _leads if isinstance(claim, Until | Next) else _leads_at_the_start
    return _few({Fraction(0)}.union(*map(leads_of, operands_of(claim))))


def _leads(claim: Claim) -> set[Fraction]:
    """How long before a jump the truth of the claim may change."""
    leads = {Fraction(0)}.union(*map(_leads, operands_of(claim)))
    if isinstance(claim, Until | Next):
        ends = [Fraction(end) for end in (claim.span.low, claim.span.high) if end < math.inf]
        leads |= {lead + end for lead in leads for end in ends}
    return _few(leads)


def _few(leads: set[Fraction]) -> set[Fraction]:
    if len(leads) > _MOST_LEADS:
        raise InputError(f"the nested time bounds have more than {_MOST_LEADS} sums, which is too many to simulate")
    return leads


class _Hearing:
    """The truth of formulas in each cell of some paths, as far as they have been drawn."""

    def __init__(self, chain: RandomChain, outlook: Outlook, paths: Prefixes, leads: np.ndarray, drift: float) -> None:
        self._chain, self._outlook, self._paths = chain, outlook, paths
        self._line = Timeline(paths.times, leads, drift)
        self._states = paths.states.ravel()[self._line.visit]
        self._cells = np.arange(len(self._states))
        self._truths: dict[Claim, Truth] = {}

    def at_the_start(self, claim: Claim) -> Truth:
        match claim:
            case Not(operand):
                return self.at_the_start(operand).negated()
            case All(operands):
                return reduce(Truth.both, map(self.at_the_start, operands))
        return self._in_cells(claim, self._line.first)

    def _everywhere(self, claim: Claim) -> Truth:
        if claim not in self._truths:
            truth, unknown = self._in_cells(claim, self._cells), self._line.unknown
            truth.surely[unknown], truth.possibly[unknown] = self._outlook.from_now_on(claim).at(self._states[unknown])
            self._truths[claim] = truth
        return self._truths[claim]

    def _in_cells(self, claim: Claim, cells: np.ndarray) -> Truth:
        match claim:
            case InStates(mask):
                return Truth(mask, mask).at(self._states[cells])
            case Not(operand):
                return self._everywhere(operand).at(cells).negated()
            case All(operands):
                return reduce(Truth.both, map(self._everywhere, operands)).at(cells)
            case Next():
                seen = self._next(claim, cells)
            case Until():
                seen = self._until(claim, cells)
        foreseen = self._outlook.now(claim).at(self._states[cells])
        return Truth(seen.surely | foreseen.surely, seen.possibly & foreseen.possibly)

    def _next(self, claim: Next, cells: np.ndarray) -> Truth:
        line = self._line
        landing = line.entry.take(line.visit[cells] + 1, mode="clip")  # meaningless in a path's last state
        in_time = (line.earliest(cells, claim.span) <= landing) & (landing <= line.latest(cells, claim.span))
        return self._everywhere(claim.operand).at(landing).both(Truth(in_time, in_time))

    def _until(self, claim: Until, cells: np.ndarray) -> Truth:
        line, span = self._line, claim.span
        if span.empty:
            return self._outlook.now(claim).at(self._states[cells])
        meanwhile, goal = self._everywhere(claim.meanwhile), self._everywhere(claim.goal)
        if span.high == math.inf:
            self._outlook.witness(claim, self._states[goal.surely & self._settled])
        earliest, latest = line.earliest(cells, span), line.latest(cells, span)

        def holds(allowed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
            # A gap has no first position, so some of it comes before any position in it.
            reached = self._first_from(wanted & (allowed | ~line.is_gap))[earliest]
            later = reached <= np.minimum(latest, self._first_from(~allowed)[cells])
            return later | wanted[cells] if span.includes_now else later

        return Truth(holds(meanwhile.surely, goal.surely), holds(meanwhile.possibly, goal.possibly))

    def _first_from(self, mask: np.ndarray) -> np.ndarray:
        """For each cell, the first from it on that the mask has; past all cells if there is none."""
        return np.minimum.accumulate(np.where(mask, self._cells, len(mask))[::-1])[::-1]

    @cached_property
    def _settled(self) -> np.ndarray:
        """The cells since a point that recurs: a recurrent state without a timer, or a timed jump from one."""
        states, recurrent = self._paths.states, self._outlook.recurrent
        renewed = (recurrent & ~self._chain.timers.running.any(axis=1))[states]
        renewed[:, 1:] |= recurrent[states[:, :-1]] & self._paths.timed[:, 1:]
        return np.logical_or.accumulate(renewed, axis=1).ravel()[self._line.visit]
