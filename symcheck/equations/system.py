"""The equations of a region graph, in the one form that every solver reads.

Inside a cell the probability u of acceptance obeys -du/dt = sum of weight * u(column) over a vertex's entries,
which are those of a generator: each jump adds its rate towards its target and takes it off the diagonal. At the end
of the cell, u is that of the vertex's delay target. Vertices of probability 1 are all GOAL, and those of 0 are gone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Expr

from symcheck.models.setting import Setting
from symcheck.numerics.graphs import reachable, renumbering
from symcheck.product.acceptance import prospects
from symcheck.product.graph import NOWHERE, Cell, RegionGraph
from symcheck.product.regions import Move

GOAL = -2
# Positions in `System.moves`.
STAY, LEAVE = 0, 1
FIRST_MOVES = (Move((), False), Move((), False))


@dataclass(frozen=True, eq=False)
class System:
    """An entry that does not STAY in its cell says, by its move, where in its column's cell it lands."""

    cells: Sequence[Cell]
    cell: np.ndarray
    delay: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    weight: np.ndarray
    weights: Sequence[Any]
    move: np.ndarray
    moves: Sequence[Move]
    starts: np.ndarray
    # The total order of the derivatives that it holds; at 0 no entry off the diagonal is negative.
    order: int = 0
    # If set, only acceptance by this time counts.
    horizon: Expr | None = None

    @property
    def size(self) -> int:
        return len(self.cell)

    @property
    def live_clocks(self) -> int:
        """The most clocks that run apart at any time."""
        return max((len(self.cells[index].levels) for index in np.unique(self.cell).tolist()), default=0)

    def with_weights(self, convert: Callable[[Any], Any]) -> System:
        used = np.bincount(self.weight, minlength=len(self.weights)) > 0
        weights = [convert(self.weights[index]) for index in np.flatnonzero(used).tolist()]
        return replace(self, weights=weights, weight=renumbering(used)[self.weight])

    def restricted(self, kept: np.ndarray, number: np.ndarray) -> System:
        """Only the `kept` vertices' equations, with all references to vertices sent through `number`."""
        columns = number[self.columns]
        entries = kept[self.rows] & (columns != NOWHERE)
        return replace(
            self,
            cell=self.cell[kept],
            delay=number[self.delay[kept]],
            rows=number[self.rows[entries]],
            columns=columns[entries],
            weight=self.weight[entries],
            move=np.where(columns == GOAL, LEAVE, self.move)[entries],
            starts=number[self.starts],
        )

    def pruned(self) -> System:
        """Without the vertices that the starts do not depend on, or that do not depend on GOAL."""
        sources, targets = np.concatenate([self.rows, np.arange(self.size)]), np.concatenate([self.columns, self.delay])
        inner = targets >= 0
        kept = reachable(self.size, sources[inner], targets[inner], self.starts[self.starts >= 0])
        kept &= reachable(self.size, targets[inner], sources[inner], sources[targets == GOAL])
        return self.restricted(kept, renumbering(kept))


def system_of(graph: RegionGraph, setting: Setting, timing_matters: bool = False) -> System:
    """Unless `timing_matters`, a vertex that is certain to accept counts as having done so."""
    outlook = prospects(graph)
    done = outlook.accepted if timing_matters else outlook.certain
    kept = outlook.possible & ~done
    number = renumbering(kept)
    number[:-2][done] = GOAL

    of_mode = [graph.cell_of(mode) for mode in graph.modes]
    cells = {cell: index for index, cell in enumerate(dict.fromkeys(of_mode))}
    cell = np.array([cells[own] for own in of_mode])[graph.mode]
    moves = [*FIRST_MOVES, *dict.fromkeys(step.move for step in graph.steps if step.move != FIRST_MOVES[LEAVE])]
    positions = {move: position for position, move in enumerate(moves)}
    fresh = np.array([step.move.fresh for step in graph.steps])

    # A jump that changes nothing would only add an entry and take it away again.
    own = kept[graph.source] & ((graph.source != graph.target) | fresh[graph.step])
    source, target, step = graph.source[own], graph.target[own], graph.step[own]
    rate = graph.product.chain.rate_index[graph.transition[own]]
    rates = [setting.moved(value) for value in graph.product.chain.rates]
    move = np.array([positions[step.move] for step in graph.steps], dtype=np.int32)[step]
    move[(cell[source] == cell[target]) & ~fresh[step]] = STAY
    whole = System(
        cells=list(cells),
        cell=cell,
        delay=graph.delay,
        rows=np.concatenate([source, source]),
        columns=np.concatenate([target, source]),
        weight=np.concatenate([rate, rate + len(rates)]),
        weights=[*rates, *(-value for value in rates)],
        move=np.concatenate([move, np.full(len(move), STAY, dtype=np.int32)]),
        moves=moves,
        starts=graph.starts,
    )
    system = whole.restricted(kept, number)
    # Only what lies behind a certain vertex that has not yet accepted can have become unreachable.
    return system.pruned() if (done & ~outlook.accepted).any() else system
