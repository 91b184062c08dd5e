"""A system cut into its cells, in an order in which they can be solved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from symcheck.equations.subject import Subject
from symcheck.equations.system import SETTLED, STAY, System
from symcheck.numerics.matrices import RationalMatrix
from symcheck.product.geometry import Cell


@dataclass(frozen=True, eq=False)
class CellEquations:
    """The equations of one cell, as a matrix: the generator of the paper's augmented chain.

    Attributes
    ----------
    vertices, delay_target
        For each row, its vertex of the system, and the vertex that this becomes as the cell ends.
    exits
        For each column after those of the cell's own vertices, the vertex that it reads; one has a column for each
        update under which it is read. The source is the column that reads GOAL.
    rows, columns, weight_index
        For each entry, its position and its place in `weights`. Entries at one position add up.
    wanted
        The rows through which the cell is entered. Only their values are needed elsewhere.
    subject
        That of the system.
    """

    cell: Cell
    vertices: np.ndarray
    delay_target: np.ndarray
    exits: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    weight_index: np.ndarray
    weights: Sequence[Any]
    wanted: np.ndarray
    subject: Subject | None = None

    @property
    def size(self) -> int:
        return len(self.vertices)

    @property
    def width(self) -> int:
        return self.size + len(self.exits)

    @property
    def timed(self) -> bool:
        return self.cell.duration is not None

    @property
    def inputs(self) -> np.ndarray:
        """The vertices whose values this cell's values follow from, one for each column that needs one."""
        return np.concatenate([self.delay_target, self.exits]) if self.timed else self.exits

    def entries(self) -> Iterator[tuple[int, int, Any]]:
        weights = (self.weights[index] for index in self.weight_index)
        return zip(self.rows.tolist(), self.columns.tolist(), weights, strict=True)

    def matrix(self) -> RationalMatrix:
        """For rational weights: the generator, times the duration if there is one."""
        duration = Fraction(self.cell.duration.p, self.cell.duration.q) if self.cell.duration is not None else 1
        return RationalMatrix.of(
            (self.size, self.width), self.rows, self.columns, self.weight_index, self.weights, duration
        )


@dataclass(frozen=True, eq=False)
class CoupledCells:
    """Cells that depend on each other. Once the vertices `unknowns` have values, they can be solved in order."""

    members: list[CellEquations]
    unknowns: np.ndarray


def solving_order(system: System) -> list[CoupledCells]:
    """Each group depends only on those before it."""
    cells = _split(system)
    needs = nx.DiGraph()
    needs.add_nodes_from(cells)
    for index, equations in cells.items():
        read = np.unique(system.cell_of_vertex[equations.inputs]).tolist()
        needs.add_edges_from((index, other) for other in read if other >= SETTLED)
    components = nx.condensation(needs)
    several = system.live_clocks > 1
    found = []
    for component in reversed(list(nx.topological_sort(components))):
        members = [cells[index] for index in sorted(components.nodes[component]["members"])]
        # In this order only resets lead to a cell that comes later.
        members.sort(key=lambda equations: (len(equations.cell.levels), -sum(equations.cell.levels)))
        orders = [members] if several or members[0].timed else [members[1:] + members[:1], members]
        candidates = (CoupledCells(order, _read_too_early(order)) for order in orders)
        found.append(min(candidates, key=lambda group: len(group.unknowns)))
    return found


def _read_too_early(order: list[CellEquations]) -> np.ndarray:
    early, read = [], np.zeros(0, dtype=np.int64)
    for equations in order:
        inputs = equations.inputs
        read = np.union1d(read, inputs[inputs >= SETTLED])
        early.append(np.intersect1d(read, equations.vertices[equations.wanted]))
    return np.concatenate(early)


def _split(system: System) -> dict[int, CellEquations]:
    terms = system.terms_and_source()
    crossing = terms.update_index != STAY
    entered = np.zeros(system.size, dtype=bool)
    for vertices in (system.starts, system.ends.column, terms.column[crossing]):
        entered[vertices] = True
    local = np.zeros(system.size, dtype=np.int32)
    members = _grouped(system.cell_of_vertex, len(system.cells))
    own_terms = _grouped(system.cell_of_vertex[terms.row], len(system.cells))
    cells = {}
    for index, (vertices, own) in enumerate(zip(members, own_terms, strict=True)):
        if index < SETTLED or not len(vertices):
            continue
        local[vertices] = np.arange(len(vertices))
        leaving, targets = crossing[own], terms.column[own]
        keys = targets[leaving].astype(np.int64) * len(system.updates) + terms.update_index[own[leaving]]
        distinct, position = np.unique(keys, return_inverse=True)
        columns = local[targets]
        columns[leaving] = len(vertices) + position
        cells[index] = CellEquations(
            cell=system.cells[index],
            vertices=vertices,
            delay_target=system.delay_target[vertices],
            exits=distinct // len(system.updates),
            rows=local[terms.row[own]],
            columns=columns,
            weight_index=terms.weight_index[own],
            weights=system.weights,
            wanted=np.flatnonzero(entered[vertices]),
            subject=system.subject,
        )
    return cells


def _grouped(keys: np.ndarray, count: int) -> list[np.ndarray]:
    """For each key below `count`, the positions that have it."""
    ends = np.bincount(keys, minlength=count).cumsum()
    return np.split(np.argsort(keys, kind="stable"), ends[:-1])
