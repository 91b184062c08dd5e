"""What the state alone says of a path formula, so that a finite path can settle what speaks of all the future."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.solvers.simulation.claims import All, Claim, InStates, Next, Not, Span, Until
from symcheck.solvers.simulation.random_chain import RandomChain


class Truth(NamedTuple):
    """Two masks: where a formula is known to hold, and where it is not known to fail."""

    surely: np.ndarray
    possibly: np.ndarray

    def negated(self) -> Truth:
        return Truth(~self.possibly, ~self.surely)

    def both(self, other: Truth) -> Truth:
        return Truth(self.surely & other.surely, self.possibly & other.possibly)

    def at(self, places: np.ndarray) -> Truth:
        return Truth(self.surely[places], self.possibly[places])


class Outlook:
    """Its truths are over the states, and hold almost surely at every position in a state.

    That a way of the graph will be taken is concluded only if timers do not run together.
    """

    def __init__(self, chain: RandomChain) -> None:
        self._chain, stuck = chain, np.flatnonzero(chain.stuck)
        self._sources, self._targets = (np.concatenate([ends, stuck]) for ends in chain.links)
        self._component, bottom = bottom_components(chain.size, self._sources, self._targets)
        self.recurrent = bottom[self._component] & (not chain.timers.run_together)
        self._recurring: dict[Until, np.ndarray] = {}
        self._now: dict[Claim, Truth] = {}
        self._from_now_on: dict[Claim, Truth] = {}

    def now(self, claim: Claim) -> Truth:
        if claim not in self._now:
            self._now[claim] = self._derived(claim)
        return self._now[claim]

    def from_now_on(self, claim: Claim) -> Truth:
        """What holds of every position that may follow as well."""
        if claim not in self._from_now_on:
            surely, possibly = self.now(claim)
            self._from_now_on[claim] = Truth(self._always(surely), self._chain.reaching(possibly))
        return self._from_now_on[claim]

    def witness(self, until: Until, states: np.ndarray) -> None:
        """Its goal has held in these recurrent states, on paths that had forgotten how they came to their component.

        So it has a positive chance in each cycle, and holds again and again on almost every path in that component.
        """
        known = self._recurring.get(until, np.zeros(self._chain.size, dtype=bool))
        if len(new := states[~known[states]]):
            self._recurring[until] = known | np.isin(self._component, self._component[new])
            self._now.clear()
            self._from_now_on.clear()

    def _derived(self, claim: Claim) -> Truth:
        match claim:
            case InStates(mask):
                return Truth(mask, mask)
            case Not(operand):
                return self.now(operand).negated()
            case All(operands):
                surely, possibly = zip(*map(self.now, operands), strict=True)
                return Truth(np.logical_and.reduce(surely), np.logical_and.reduce(possibly))
            case Next(operand, span):
                landed = self.now(operand)
                return Truth(~self._before(~landed.surely) & (span == Span()), self._before(landed.possibly))
        if claim.span.empty:
            return Truth(*np.zeros((2, self._chain.size), dtype=bool))
        possibly = self._reaching_through(self.now(claim.meanwhile).possibly, self.now(claim.goal).possibly)
        return Truth(self._surely_until(claim), possibly)

    def _surely_until(self, until: Until) -> np.ndarray:
        meanwhile, goal = self.now(until.meanwhile).surely, self.now(until.goal).surely
        if until.span.high == math.inf and not self._chain.timers.run_together:
            if until in self._recurring:
                goal = goal | (self._recurring[until] & self._always(meanwhile))
            hopeless = ~self._reaching_through(meanwhile, goal)
            goal = ~self._reaching_through(~goal, hopeless)
        return goal if until.span.includes_now else self._always(meanwhile & goal)

    def _always(self, states: np.ndarray) -> np.ndarray:
        return ~self._chain.reaching(~states)

    def _before(self, states: np.ndarray) -> np.ndarray:
        return np.bincount(self._sources[states[self._targets]], minlength=self._chain.size) > 0

    def _reaching_through(self, allowed: np.ndarray, goal: np.ndarray) -> np.ndarray:
        usable = allowed[self._sources]
        return reachable(self._chain.size, self._targets[usable], self._sources[usable], goal)
