"""The algorithm for one live clock (Theorem 4.9 of the paper), written once for every kind of arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from symcheck.equations.stages import Round, Stage, rounds
from symcheck.equations.system import GOAL, System

Vector = Any  # anything that can be read and written by arrays of indices

# One pass through a round, as a function of its unknowns; without the constant part if the last argument is true.
Sweep = Callable[["Backend", Vector, bool], Vector]


class Backend(Protocol):
    """A transient vector and a linear solve; the latter for a matrix, and for an operator."""

    def filled(self, size: int, value: int) -> Vector: ...

    def transient(self, stage: Stage, inputs: Vector) -> Vector:
        """The wanted rows of exp(generator * duration) inputs."""

    def absorption(self, stage: Stage, inputs: Vector) -> Vector:
        """The wanted rows of the x with generator [x; inputs] = 0."""

    def fixed_point(self, sweep: Sweep, size: int) -> Vector: ...


def solve_one_clock(system: System, backend: Backend, schedule: list[Round] | None = None) -> Vector:
    """The values of the system's starts. Only the targets of resets on cycles are ever unknowns."""
    values = backend.filled(system.size + 2, 0)
    values[[GOAL]] = backend.filled(1, 1)
    for current in schedule or rounds(system):
        if len(current.unknowns):
            sweep = partial(_sweep, current, values, system.size + 2)
            values[current.unknowns] = backend.fixed_point(sweep, len(current.unknowns))
        _advance(current, backend, values, None)
    return values[system.starts]


def _sweep(current: Round, known: Vector, size: int, backend: Backend, unknowns: Vector, homogeneous: bool) -> Vector:
    values = backend.filled(size, 0) if homogeneous else known[np.arange(size)]
    values[current.unknowns] = unknowns
    image = backend.filled(size, 0)
    _advance(current, backend, values, image)
    return image[current.unknowns]


def _advance(current: Round, backend: Backend, values: Vector, image: Vector | None) -> None:
    """Solve the stages in order. The unknowns keep their values; what the stages make of them goes to `image`."""
    for stage in current.stages:
        entered = stage.vertices[stage.wanted]
        derived = np.flatnonzero(~np.isin(entered, current.unknowns))
        if image is not None or len(derived):
            result = (backend.transient if stage.timed else backend.absorption)(stage, values[stage.inputs])
            values[entered[derived]] = result[derived]
            if image is not None:
                image[entered] = result
