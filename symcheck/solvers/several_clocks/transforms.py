"""The equations of one resetting clock under a deadline, in the Laplace transform over the time that remains.

Let R be z times the transform as if the current cell never ended, and U the same for the true value on entering a
vertex. They differ by what is still in the cell when it ends:

    U(v) - R(v) = exp(-z duration) * the sum over u of p(v, u) (E(u) - R(u)),

where E(u) is the weighted sum of U over the ends of u.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sympy import Add, Dummy, Expr, S, Symbol, count_ops

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.workspace import Workspace
from symcheck.equations.cells import solving_order
from symcheck.equations.system import GOAL, SETTLED, STAY, System
from symcheck.solvers.one_clock.exact_backend import ExactBackend

Vector = dict[int, Quotient]


class Stay(NamedTuple):
    """The `duration` of a vertex's cell, and for each vertex of it the chance of being there when it ends."""

    duration: Expr
    chances: Mapping[int, Expr]


class Transforms:
    """For a lumped system: (z - generator) R = inflow + crossings (U - R).

    Attributes
    ----------
    field
        It also has the names of the chances, and the `further` symbols.
    stays
        For each vertex at which a cell that ends is entered.
    ends
        For each vertex, the weights of those that it becomes as its cell ends.
    """

    def __init__(self, system: System, workspace: Workspace, further: Sequence[Symbol] = ()) -> None:
        self.system, self.stays = system, _stays(system, workspace)
        used = {name for stay in self.stays.values() for p in stay.chances.values() for name in p.atoms(Dummy)}
        names = [name for name in workspace.parts if name in used]
        self.field = field = Field([*workspace.field.symbols[1:], *names, *further])
        field.below_one = workspace.field.below_one
        weights = [field.convert(weight.as_expr()) for weight in system.weights]

        self.generator: dict[int, Vector] = {vertex: {} for vertex in range(SETTLED, system.size)}
        self.crossings: dict[int, Vector] = {vertex: {} for vertex in self.generator}
        self.inflow: Vector = {}
        for row, column, index, update in zip(*(array.tolist() for array in system.terms_and_source()), strict=True):
            if column == GOAL:
                add(self.inflow, row, weights[index])
                continue
            add(self.generator[row], column, weights[index])
            if update != STAY:
                add(self.crossings[row], column, weights[index])
        for row, index in zip(*(array.tolist() for array in system.at_horizon), strict=True):
            add(self.inflow, row, weights[index] * field.z)
        self._conserve(workspace)
        self.ends: dict[int, Vector] = {vertex: {} for vertex in self.generator}
        for row, column, index, _ in zip(*(array.tolist() for array in system.ends), strict=True):
            add(self.ends[row], column, weights[index])

    def _conserve(self, workspace: Workspace) -> None:
        """Where no jump leaves a cell, the chances add up to 1. Their names hide that, which lengthens formulas."""
        closed = {
            vertex
            for vertex, row in self.generator.items()
            if not self.crossings[vertex] and not self.field.total(row.values()).merged()
        }
        for vertex, (duration, chances) in self.stays.items():
            if len(chances) > 1 and closed >= chances.keys():
                longest = max(chances, key=lambda there: count_ops(workspace.parts.get(chances[there], S.One)))
                others = {there: chance for there, chance in chances.items() if there != longest}
                self.stays[vertex] = Stay(duration, others | {longest: 1 - Add(*others.values())})


def add(vector: Vector, key: int, value: Quotient) -> None:
    vector[key] = vector[key] + value if key in vector else value


def _stays(system: System, workspace: Workspace) -> dict[int, Stay]:
    backend, stays = ExactBackend(workspace), {}
    for equations in (equations for group in solving_order(system) for equations in group.members if equations.timed):
        chances = backend.probabilities(equations, [(column,) for column in range(equations.size)])
        for row in equations.wanted.tolist():
            there = {int(equations.vertices[u]): chance[row] for u, chance in enumerate(chances) if row in chance}
            stays[int(equations.vertices[row])] = Stay(equations.cell.duration, there)
    return stays
