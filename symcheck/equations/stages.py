"""A system cut into its cells, in an order in which they can be solved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from symcheck.equations.system import STAY, System
from symcheck.numerics.matrices import RationalMatrix
from symcheck.product.graph import Cell


@dataclass(frozen=True, eq=False)
class Stage:
    """One cell's equations. Columns number its own vertices first and then its `exits`: the paper's augmented chain.

    Only the values of the `wanted` rows, through which the cell is entered, are needed elsewhere.
    """

    cell: Cell
    vertices: np.ndarray
    delay: np.ndarray
    exits: np.ndarray
    exit_moves: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    weight: np.ndarray
    weights: Sequence[Any]
    wanted: np.ndarray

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
        return np.concatenate([self.delay, self.exits]) if self.timed else self.exits

    def entries(self) -> Iterator[tuple[int, int, Any]]:
        return zip(self.rows.tolist(), self.columns.tolist(), (self.weights[i] for i in self.weight), strict=True)

    def matrix(self) -> RationalMatrix:
        """For rational weights: the generator, times the duration if there is one."""
        duration = Fraction(self.cell.duration.p, self.cell.duration.q) if self.cell.duration is not None else 1
        used = np.bincount(self.weight, minlength=len(self.weights)) > 0
        table = [weight * duration if needed else weight for weight, needed in zip(self.weights, used, strict=True)]
        return RationalMatrix.of((self.size, self.width), self.rows, self.columns, self.weight, table)


@dataclass(frozen=True, eq=False)
class Round:
    """Stages that depend on each other. Once the `unknowns` are given, they can be solved in order."""

    stages: list[Stage]
    unknowns: np.ndarray


def rounds(system: System) -> list[Round]:
    """Each round depends only on those before it."""
    stages = _stages(system)
    needs = nx.DiGraph()
    needs.add_nodes_from(stages)
    for index, stage in stages.items():
        inputs = stage.inputs
        needs.add_edges_from((index, other) for other in np.unique(system.cell[inputs[inputs >= 0]]).tolist())
    components = nx.condensation(needs)
    several = system.live_clocks > 1
    found = []
    for component in reversed(list(nx.topological_sort(components))):
        members = [stages[index] for index in sorted(components.nodes[component]["members"])]
        # In this order only resets lead to a stage that comes later.
        members.sort(key=lambda stage: (len(stage.cell.levels), -sum(stage.cell.levels)))
        orders = [members] if several or members[0].timed else [members[1:] + members[:1], members]
        found.append(min((Round(order, _read_too_early(order)) for order in orders), key=lambda r: len(r.unknowns)))
    return found


def _read_too_early(order: list[Stage]) -> np.ndarray:
    early, read = [], np.zeros(0, dtype=np.int64)
    for stage in order:
        inputs = stage.inputs
        read = np.union1d(read, inputs[inputs >= 0])
        early.append(np.intersect1d(read, stage.vertices[stage.wanted]))
    return np.concatenate(early)


def _stages(system: System) -> dict[int, Stage]:
    crossing = system.move != STAY
    entered = np.zeros(system.size + 2, dtype=bool)
    for vertices in (system.starts, system.delay, system.columns[crossing]):
        entered[vertices] = True
    local = np.zeros(system.size + 2, dtype=np.int64)
    stages = {}
    for (index, vertices), (_, entries) in zip(
        _grouped(system.cell, system), _grouped(system.cell[system.rows], system), strict=True
    ):
        if len(vertices):
            local[vertices] = np.arange(len(vertices))
            out, targets = crossing[entries], system.columns[entries]
            keys, position = np.unique(
                targets[out] * len(system.moves) + system.move[entries][out], return_inverse=True
            )
            columns = local[targets]
            columns[out] = len(vertices) + position
            stages[index] = Stage(
                cell=system.cells[index],
                vertices=vertices,
                delay=system.delay[vertices],
                exits=keys // len(system.moves),
                exit_moves=keys % len(system.moves),
                rows=local[system.rows[entries]],
                columns=columns,
                weight=system.weight[entries],
                weights=system.weights,
                wanted=np.flatnonzero(entered[vertices]),
            )
    return stages


def _grouped(cells: np.ndarray, system: System) -> Iterator[tuple[int, np.ndarray]]:
    ends = np.bincount(cells, minlength=len(system.cells)).cumsum()
    return enumerate(np.split(np.argsort(cells, kind="stable"), ends[:-1]))
