"""The exact back end, with each elimination kept as named steps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from sympy import Expr

from symcheck.algebra.elimination import components
from symcheck.algebra.stepwise import Ratio, Spend, Transforms, Z, without_subtraction
from symcheck.algebra.workspace import Workspace
from symcheck.equations.cells import CellEquations
from symcheck.equations.vertex_words import listed, state_of
from symcheck.solvers.one_clock.exact_backend import Columns, ExactBackend

_LARGEST_EXPLICIT = 2  # components of up to this many states have roots that can be written down


class StepwiseBackend(ExactBackend):
    """With `explicit_roots`, a timed cell whose roots can all be written down keeps its exponentials."""

    def __init__(self, workspace: Workspace, spend: Spend, explicit_roots: bool) -> None:
        super().__init__(workspace)
        self._spend, self._explicit_roots = spend, explicit_roots
        self._transforms = Transforms(spend)

    def probabilities(self, equations: CellEquations, targets: Sequence[Columns]) -> list[dict[int, Expr]]:
        field, wanted = self._workspace.field, equations.wanted.tolist()
        owner = {column: columns for columns in targets for column in columns}
        generator: dict[int, dict[int, Any]] = {row: {} for row in range(equations.size)}
        exits: dict[int, dict[Hashable, Any]] = {row: {} for row in generator}
        for row, column, weight in equations.entries():
            if column < equations.size:
                generator[row][column] = weight
            elif column in owner:
                exits[row][owner[column]] = exits[row].get(owner[column], field.zero) + weight
        if not equations.timed:
            state = cache(partial(_state, equations))
            solved = without_subtraction(generator, exits, wanted, self._workspace, self._spend, state)
        elif self._explicit_roots and all(len(own) <= _LARGEST_EXPLICIT for own, _ in components(generator, wanted)):
            return super().probabilities(equations, targets)
        else:
            right = {row: {key: [Ratio(rate.as_expr()) / Z] for key, rate in exits[row].items()} for row in exits}
            for row in sorted(owner.keys() & right.keys()):
                right[row].setdefault(owner[row], []).append(Ratio())
            solved = {
                row: {key: self._inverted(transform, equations.cell.duration) for key, transform in parts.items()}
                for row, parts in self._transforms.solve(generator, right, wanted).items()
            }
        return [{row: parts[key] for row, parts in solved.items() if parts.get(key, 0) != 0} for key in targets]

    def _inverted(self, transform: Ratio, duration: Expr) -> Expr:
        total = self._transforms.steps.residues(Ratio(powers=transform.powers).top, transform.bottom, duration)
        meaning = "the chance of a target, or the mean that is earned, from one state by the end of an interval"
        return self._workspace.define("p", transform.scale * total, meaning)


def _state(equations: CellEquations, row: int) -> str:
    """The chain's states that a row stands for."""
    subject = equations.subject
    own = np.flatnonzero(subject.vertex_of == equations.vertices[row]).tolist() if subject else []
    return f"state {listed(state_of(subject.graph, vertex) for vertex in own)}" if subject and own else "a state"
