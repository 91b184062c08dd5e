"""For one clock: weighted ends restated as terms, so that each vertex simply becomes another as its cell ends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy

from symcheck.equations.system import GOAL, STAY, Source, System, Terms
from symcheck.product.geometry import UNTIMED, ClockUpdate


def has_plain_ends(system: System) -> bool:
    """Whether each vertex has at most one end for each block, of weight 1. The algorithm for one clock needs that."""
    return not _special(system).any()


def _special(system: System) -> np.ndarray:
    """The vertices whose ends are not plain."""
    ends, special = system.ends, np.zeros(system.size, dtype=bool)
    others = [index for index in np.flatnonzero(np.bincount(ends.weight_index)).tolist() if system.weights[index] != 1]
    special[ends.row[np.isin(ends.weight_index, others)]] = True
    blocks = np.array([update.ending or 0 for update in system.updates])[ends.update_index]
    for block in np.unique(blocks):
        special |= np.bincount(ends.row[blocks == block], minlength=system.size) > 1
    return special


def with_plain_ends(system: System) -> System:
    """A vertex whose ends are not one of weight 1 becomes an untimed vertex u, with 0 = the sum of those ends - u.

    That vertex would take time, so this is not for a system with a horizon.
    """
    if system.live_clocks > 1 or system.horizon is not None or has_plain_ends(system):
        return system
    ends, special = system.ends, _special(system)
    rows = np.flatnonzero(special)
    added = system.size + np.arange(len(rows))
    cells = list(dict.fromkeys([*system.cells, UNTIMED]))
    one, minus_one = len(system.weights), len(system.weights) + 1
    updates = [*system.updates, ClockUpdate((), (), ending=0), ClockUpdate.unshifted((None,))]
    ended, started = len(system.updates), len(system.updates) + 1

    sums = ends.where(special[ends.row])
    stays = system.cell_of_vertex[sums.column] == cells.index(UNTIMED)
    sums = sums._replace(row=added[np.searchsorted(rows, sums.row)], update_index=np.where(stays, STAY, started))
    diagonal = Terms(added, added, np.full(len(rows), minus_one), np.full(len(rows), STAY))
    passing = Terms(rows, added, np.full(len(rows), one), np.full(len(rows), ended))
    return replace(
        system,
        cells=cells,
        cell_of_vertex=np.concatenate([system.cell_of_vertex, np.full(len(rows), cells.index(UNTIMED))]),
        terms=Terms.joined([system.terms, sums.where(sums.column != GOAL), diagonal]),
        source=Source.joined([system.source, Source(sums.row, sums.weight_index).where(sums.column == GOAL)]),
        ends=Terms.joined([ends.where(~special[ends.row]), passing]),
        weights=[*system.weights, sympy.S.One, sympy.S.NegativeOne],
        updates=updates,
    )
