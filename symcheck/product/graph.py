"""The reachable region graph (Definition 3.11 of the paper), for any number of clocks, in arrays.

A mode is a location with a region, and a vertex is a mode with a state of the chain. With several clocks, boxes can
stand in for the regions.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from symcheck.numerics.graphs import NOWHERE
from symcheck.product.boxes import Boxes
from symcheck.product.geometry import Cell, ClockUpdate
from symcheck.product.product import Product
from symcheck.product.regions import Regions


class Mode(NamedTuple):
    """All that the automaton knows: its location, and the region or the box of its live clocks."""

    location: str
    region: Any


class Step(NamedTuple):
    """How the automaton follows a jump or a delay: by which edges (`at` edges included), and with what update."""

    edges: tuple[int, ...]
    update: ClockUpdate


class Expiries(NamedTuple):
    """The timed transitions that come with jumps, delays or starts: a position among those, and a row of the chain."""

    link: np.ndarray
    row: np.ndarray


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """The vertices that can be reached, numbered from 0, and the jumps between them.

    Attributes
    ----------
    modes, steps
        The distinct modes, and the distinct ways in which the automaton follows a jump or a delay.
    mode_of_vertex, state_of_vertex
        For each vertex, a position in `modes`, and a state of the chain.
    delay_source, delay_target, delay_step
        For each way in which a vertex's region can end: the vertex, the one that it becomes, and a position in
        `steps`. A region has at most one, and a box has one for each block. The target is NOWHERE if the automaton is
        at fault there, and no run gets there.
    jump_source, jump_target
        For each jump, its two vertices. A rejected jump has the target NOWHERE.
    jump_transition, jump_step
        For each jump, a row of the chain's table, and a position in `steps`.
    starts
        The vertex in which a run starts, for each of the states that the graph was built from.
    jump_expiries, delay_expiries, start_expiries
        A timer expires as a delay ends; or, if its own delay is 0, with the jump or the start that starts it.
    won_modes
        Those whose jumps are left out, since every run that gets there is accepted by what recurs.
    """

    product: Product
    regions: Regions | Boxes
    modes: list[Mode]
    steps: list[Step]
    mode_of_vertex: np.ndarray
    state_of_vertex: np.ndarray
    delay_source: np.ndarray
    delay_target: np.ndarray
    delay_step: np.ndarray
    jump_source: np.ndarray
    jump_target: np.ndarray
    jump_transition: np.ndarray
    jump_step: np.ndarray
    starts: np.ndarray
    jump_expiries: Expiries
    delay_expiries: Expiries
    start_expiries: Expiries
    won_modes: list[int]

    @property
    def size(self) -> int:
        return len(self.mode_of_vertex)

    @property
    def in_boxes(self) -> bool:
        """If so, a path of the graph need not be one that a run can take: see `places`."""
        return isinstance(self.regions, Boxes)

    def cell_of(self, mode: Mode) -> Cell:
        return self.regions.cell_of(*mode)

    def in_locations(self, locations: frozenset[str] | set[str]) -> np.ndarray:
        """The vertices in these locations of the automaton as it was written, whatever timers run."""
        written = (self.product.as_written(mode.location) for mode in self.modes)
        return np.array([location in locations for location in written])[self.mode_of_vertex]

    def without_start_expiries(self) -> RegionGraph:
        """As if runs began after the timers that expire at the very start."""
        if not len(self.start_expiries.row):
            return self
        return replace(self, start_expiries=Expiries(*(array[:0] for array in self.start_expiries)))

    def links(self, jumps: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The sources and targets of the delays and of the given jumps, except rejected ones."""
        taken, passing = (self.jump_target != NOWHERE) & jumps, self.delay_target != NOWHERE
        return (
            np.concatenate([self.jump_source[taken], self.delay_source[passing]]),
            np.concatenate([self.jump_target[taken], self.delay_target[passing]]),
        )

    def leaking(self, jumps: np.ndarray | bool = True) -> np.ndarray:
        """The vertices at which one of the given jumps is rejected."""
        return np.bincount(self.jump_source[(self.jump_target == NOWHERE) & jumps], minlength=self.size) > 0
