"""From a region graph to a system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.subject import Quantity, Subject
from symcheck.equations.system import (
    FIRST_UPDATES,
    GOAL,
    LOST,
    SETTLED,
    SETTLED_CELLS,
    STAY,
    Origin,
    Source,
    System,
    Terms,
)
from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import renumbered, renumbering
from symcheck.product.acceptance import prospects
from symcheck.product.geometry import NO_UPDATE
from symcheck.product.graph import RegionGraph
from symcheck.product.races import has_races
from symcheck.syntax.arithmetic import negated


def acceptance_system(graph: RegionGraph, bindings: Bindings, timing_matters: bool = False) -> System:
    """The probability of acceptance. Unless `timing_matters`, a vertex that is certain to accept has done so."""
    outlook = prospects(graph)
    won = outlook.accepted if timing_matters else outlook.certain
    assembly = Assembly(graph, bindings, outlook.possible & ~won, won)
    system = replace(assembly.system(), origin=Origin(graph, bindings)).about(quantity=Quantity.ACCEPTANCE)
    # Only what lies behind a certain vertex that has not yet accepted can have become unreachable.
    return system.pruned() if (won & ~outlook.accepted).any() else system


class Assembly:
    """The generator on the `kept` vertices of a graph. The `won` ones become GOAL, and all others LOST.

    Attributes
    ----------
    number
        For each vertex of the graph, its vertex in the system.
    """

    def __init__(self, graph: RegionGraph, bindings: Bindings, kept: np.ndarray, won: np.ndarray) -> None:
        self.graph, self.bindings, self.kept = graph, bindings, kept
        self.number = np.where(kept, renumbering(kept) + SETTLED, np.where(won, GOAL, LOST)).astype(np.int32)
        self._rates = [bindings.near_point(rate) for rate in graph.product.chain.rates]

        cell_of_mode = [graph.cell_of(mode) for mode in graph.modes]
        cells = {cell: index for index, cell in enumerate(dict.fromkeys([*SETTLED_CELLS, *cell_of_mode]))}
        own_cells = np.array([cells[cell] for cell in cell_of_mode])[graph.mode_of_vertex[kept]]
        self._cells, self._cell_of_vertex = list(cells), np.concatenate([np.arange(SETTLED), own_cells])

        others = dict.fromkeys(step.update for step in graph.steps if step.update != NO_UPDATE)
        self._updates = [*FIRST_UPDATES, *others]
        positions = {update: position for position, update in enumerate(self._updates)}
        self._update_of_step = np.array([positions[step.update] for step in graph.steps], dtype=np.int32)
        self._step_resets = np.array([step.update.fresh for step in graph.steps])

    def jump_terms(self, jumps: np.ndarray) -> Terms:
        """A term for each of these jumps of the graph, with its rate. It may read LOST or GOAL."""
        graph, step = self.graph, self.graph.jump_step[jumps]
        row = self.number[graph.jump_source[jumps]]
        column = renumbered(graph.jump_target[jumps], self.number, LOST)
        stays = (self._cell_of_vertex[row] == self._cell_of_vertex[column]) & ~self._step_resets[step]
        rate_index = graph.product.chain.rate_index.astype(np.int32)[graph.jump_transition[jumps]]
        return Terms(row, column, rate_index, np.where(stays, np.int32(STAY), self._update_of_step[step]))

    def diagonal(self, jumps: Terms) -> Terms:
        """The terms that take these jumps' rates off the diagonal."""
        stay = np.full_like(jumps.update_index, STAY)
        return Terms(jumps.row, jumps.row, jumps.weight_index + len(self._rates), stay)

    def ends(self, number: np.ndarray, delays: np.ndarray | bool = True) -> Terms:
        """For these delays, given a vertex of the system for each vertex of the graph."""
        graph = self.graph
        row, column = self.number[graph.delay_source], renumbered(graph.delay_target, number, LOST)
        unit = np.full(len(row), 2 * len(self._rates), dtype=np.int32)
        return Terms(row, column, unit, self._update_of_step[graph.delay_step]).where(
            (row >= SETTLED) & (column != LOST) & delays
        )

    def races(self, paid: Callable[[int], Expr] | None = None, final: Callable[[int], Expr] | None = None) -> bool:
        """Whether a derivative moves a bound while the values jump as the clocks change.

        A caller may say what is `paid` for each delay, and the `final` value of each vertex that is not kept.
        """
        bounds = map(self.bindings.near_point, self.graph.product.bounds())
        if not self.graph.in_boxes or not any(bound.has(*self.bindings.increments) for bound in bounds):
            return False

        def worth(vertex: int) -> Expr | None:
            if self.kept[vertex]:
                return None
            return final(vertex) if final else sympy.Integer(int(self.number[vertex] == GOAL))

        return has_races(self.graph, worth, paid or (lambda _: sympy.S.Zero))

    def system(self, without: np.ndarray | None = None) -> System:
        """Its weights start with the chain's rates. The caller accounts for the jumps that it is `without`."""
        graph = self.graph
        # A jump that changes nothing would only add a term and take it away again.
        changing = (graph.jump_source != graph.jump_target) | self._step_resets[graph.jump_step]
        chosen = self.kept[graph.jump_source] & changing
        jumps = self.jump_terms(chosen if without is None else chosen & ~without)
        return System(
            cells=self._cells,
            cell_of_vertex=self._cell_of_vertex,
            terms=Terms.joined([jumps.where(jumps.column >= SETTLED), self.diagonal(jumps)]),
            source=Source(jumps.row, jumps.weight_index).where(jumps.column == GOAL),
            ends=self.ends(self.number),
            weights=[*self._rates, *map(negated, self._rates), sympy.S.One],
            updates=self._updates,
            starts=self.number[graph.starts],
            racing=self.races(),
            origin=Origin(graph, self.bindings) if graph.regions.several else None,
            subject=Subject(graph, self.bindings, self.kept, self.number),
        )
