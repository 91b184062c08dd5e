"""The matrix exponential in closed form, for any eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from sympy import Expr

from symcheck.algebra.laplace import inverse_laplace, resolvent
from symcheck.algebra.workspace import Workspace
from symcheck.syntax.arithmetic import symbols_in


def exponential(
    matrix: Sequence[Sequence[Expr]], time: Expr, start: Sequence[Expr] | None = None
) -> tuple[sympy.Matrix, tuple[Expr, ...]]:
    """exp(matrix * time), or the row `start` times that, and the conditions under which it holds."""
    size = len(matrix)
    workspace = Workspace(symbols_in([*(entry for row in matrix for entry in row), *(start or ())]))
    field = workspace.field
    # Row vectors evolve under the transpose.
    transposed = {j: {i: field.convert(matrix[i][j]) for i in range(size) if matrix[i][j] != 0} for j in range(size)}
    rows = [start] if start else sympy.eye(size).tolist()
    right = {j: {("row", r): field.convert(row[j]) for r, row in enumerate(rows) if row[j] != 0} for j in range(size)}
    solved = resolvent(field, transposed, right, range(size), field.z)

    def entry(r: int, j: int) -> Expr:
        if time == 0:
            return rows[r][j]
        return workspace.expanded(inverse_laplace(solved[j].get(("row", r), field.zero), time, workspace))

    result = sympy.Matrix([[entry(r, j) for j in range(size)] for r in range(len(rows))])
    return result, workspace.conditions()
