"""The algorithm for one live clock (Theorem 4.9 of the paper), written once for every kind of arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from symcheck.equations.cells import CellEquations, CoupledCells, solving_order
from symcheck.equations.system import GOAL, System

Vector = Any  # anything that can be read and written by arrays of indices


class CellSolver(Protocol):
    """A transient vector and a linear solve."""

    def filled(self, size: int, value: int) -> Vector:
        """A vector whose entries all have this value."""

    def transient(self, equations: CellEquations, inputs: Vector) -> Vector:
        """The wanted rows of exp(generator * duration) inputs."""

    def absorption(self, equations: CellEquations, inputs: Vector) -> Vector:
        """The wanted rows of the x with generator [x; inputs] = 0."""


class Backend(CellSolver, Protocol):
    """The same, and a linear solve for an operator."""

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> Vector:
        """The vector of `size` unknowns that a pass through the cycle leaves unchanged."""


def solve_one_clock(system: System, backend: Backend, schedule: list[CoupledCells] | None = None) -> Vector:
    """The values of the system's starts. Only the targets of resets on cycles are ever unknowns."""
    values = backend.filled(system.size, 0)
    values[[GOAL]] = backend.filled(1, 1)
    for group in schedule or solving_order(system):
        if len(group.unknowns):
            cycle_pass = CyclePass(group, values, system.size)
            values[group.unknowns] = backend.fixed_point(cycle_pass, len(group.unknowns))
        _advance(group, backend, values, None)
    return values[system.starts]


@dataclass(frozen=True, eq=False)
class CyclePass:
    """One pass through a `group` of coupled cells, as a function of its unknowns.

    Of the system's `size` vertices, those of earlier groups have their values in `known`.
    """

    group: CoupledCells
    known: Vector
    size: int

    def __call__(self, backend: CellSolver, unknowns: Vector, homogeneous: bool) -> Vector:
        """If `homogeneous`, only its linear part, in which the known values play no role."""
        values = backend.filled(self.size, 0) if homogeneous else self.known[np.arange(self.size)]
        values[self.group.unknowns] = unknowns
        image = backend.filled(self.size, 0)
        _advance(self.group, backend, values, image)
        return image[self.group.unknowns]


def _advance(group: CoupledCells, backend: CellSolver, values: Vector, image: Vector | None) -> None:
    """Solve the cells in order. The unknowns keep their values; what the cells make of them goes to `image`."""
    for equations in group.members:
        entered = equations.vertices[equations.wanted]
        derived = np.flatnonzero(~np.isin(entered, group.unknowns))
        if image is not None or len(derived):
            solve = backend.transient if equations.timed else backend.absorption
            inputs = equations.inputs
            result = solve(equations, values[inputs]) if len(inputs) else backend.filled(len(entered), 0)
            values[entered[derived]] = result[derived]
            if image is not None:
                image[entered] = result
