"""The algorithm for one live clock (Theorem 4.9 of the paper), written once for every kind of arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from symcheck.equations.cells import CellEquations, CoupledCells, solving_order
from symcheck.equations.system import GOAL, System

Vector = Any  # anything that can be read and written by arrays of indices

# One pass through coupled cells, as a function of their unknowns. If the last argument is true, only its linear part.
CyclePass = Callable[["Backend", Vector, bool], Vector]


class Backend(Protocol):
    """A transient vector and a linear solve; the latter for a matrix, and for an operator."""

    def filled(self, size: int, value: int) -> Vector:
        """A vector whose entries all have this value."""

    def transient(self, equations: CellEquations, inputs: Vector) -> Vector:
        """The wanted rows of exp(generator * duration) inputs."""

    def absorption(self, equations: CellEquations, inputs: Vector) -> Vector:
        """The wanted rows of the x with generator [x; inputs] = 0."""

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> Vector:
        """The vector of `size` unknowns that a pass through the cycle leaves unchanged."""


def solve_one_clock(system: System, backend: Backend, schedule: list[CoupledCells] | None = None) -> Vector:
    """The values of the system's starts. Only the targets of resets on cycles are ever unknowns."""
    values = backend.filled(system.size, 0)
    values[[GOAL]] = backend.filled(1, 1)
    for group in schedule or solving_order(system):
        if len(group.unknowns):
            cycle_pass = partial(_pass_through, group, values, system.size)
            values[group.unknowns] = backend.fixed_point(cycle_pass, len(group.unknowns))
        _advance(group, backend, values, None)
    return values[system.starts]


def _pass_through(
    group: CoupledCells, known: Vector, size: int, backend: Backend, unknowns: Vector, homogeneous: bool
) -> Vector:
    values = backend.filled(size, 0) if homogeneous else known[np.arange(size)]
    values[group.unknowns] = unknowns
    image = backend.filled(size, 0)
    _advance(group, backend, values, image)
    return image[group.unknowns]


def _advance(group: CoupledCells, backend: Backend, values: Vector, image: Vector | None) -> None:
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
