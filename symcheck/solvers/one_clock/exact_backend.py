"""The two operations in exact algebra. Transient probabilities get names, so exponentials are never multiplied out."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.algebra import elimination
from symcheck.algebra.field import Quotient
from symcheck.algebra.laplace import inverse_laplace, limit_at, resolvent
from symcheck.algebra.workspace import Workspace
from symcheck.budget import checkpoint
from symcheck.equations.cell_words import transient_words
from symcheck.equations.cells import CellEquations
from symcheck.equations.vertex_words import value_words
from symcheck.formulas.legend import inline
from symcheck.solvers.one_clock.algorithm import CyclePass

Columns = tuple[int, ...]


@dataclass(frozen=True)
class Form:
    """A linear form: pairs of an unknown's number, or None for the constant, and its coefficient."""

    terms: tuple[tuple[Hashable, Expr], ...] = ()

    @classmethod
    def constant(cls, value: Expr) -> Form:
        return cls(((None, value),) if value != 0 else ())

    @property
    def value(self) -> Expr:
        return dict(self.terms).get(None, sympy.S.Zero)


def _vector(forms: Iterable[Form]) -> np.ndarray:
    return np.array(list(forms), dtype=object)


class ExactBackend:
    """For systems whose weights are elements of the workspace's field.

    A cell whose duration holds the parameter `endless` gets the limit of its transient probabilities.
    """

    def __init__(self, workspace: Workspace, endless: Symbol | None = None) -> None:
        self._workspace, self._endless = workspace, endless
        self._known: dict[tuple[CellEquations, Columns], dict[int, Expr]] = {}
        self._found_at: dict[Form, tuple[CellEquations, int]] = {}  # a row with this value, for its meaning
        self._explained: set[Expr] = set()

    def filled(self, size: int, value: int) -> np.ndarray:
        return _vector([Form.constant(sympy.Integer(value))] * size)

    def transient(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        return self._applied(equations, inputs, 0)

    def absorption(self, equations: CellEquations, inputs: np.ndarray) -> np.ndarray:
        return self._applied(equations, inputs, equations.size)

    def _applied(self, equations: CellEquations, inputs: np.ndarray, first_column: int) -> np.ndarray:
        """Columns with the same value are one target, whose probability is found at once."""
        alike: dict[Form, list[int]] = {}
        for column, form in enumerate(inputs, first_column):
            if form.terms:
                alike.setdefault(form, []).append(column)
        chances = self.probabilities(equations, [tuple(columns) for columns in alike.values()])
        for columns, chance in zip(alike.values(), chances, strict=True):  # however they were found
            self._explain(equations, tuple(columns), chance)
        forms = []
        for row in equations.wanted.tolist():
            checkpoint()
            sums: dict[Hashable, list[Expr]] = {}
            for form, chance in zip(alike, chances, strict=True):
                for unknown, coefficient in form.terms if row in chance else ():
                    sums.setdefault(unknown, []).append(chance[row] * self._short(form, unknown, coefficient))
            forms.append(Form(tuple((unknown, sympy.Add(*parts)) for unknown, parts in sums.items())))
            self._found_at[forms[-1]] = equations, row  # the latest, since each cycle numbers its unknowns anew
        return _vector(forms)

    def _short(self, form: Form, unknown: Hashable, coefficient: Expr) -> Expr:
        if not coefficient.is_Add:
            return coefficient
        name = self._workspace.define("u", coefficient)
        if name not in self._workspace.meanings and (words := self._words(form)):
            is_whole = unknown is None and len(form.terms) == 1
            self._workspace.meanings[name] = words if is_whole else _coefficient_words(unknown, words)
        return name

    def _words(self, form: Form) -> str:
        if form not in self._found_at:
            return ""
        equations, row = self._found_at[form]
        return value_words(equations.subject, int(equations.vertices[row]))

    def probabilities(self, equations: CellEquations, targets: Sequence[Columns]) -> list[dict[int, Expr]]:
        """For each set of columns and wanted row, the chance of being there at the end of the cell, unless it is 0."""
        field = self._workspace.field
        missing = [columns for columns in targets if (equations, columns) not in self._known]
        owner = {column: columns for columns in missing for column in columns}
        generator: dict[int, dict[int, Quotient]] = {row: {} for row in range(equations.size)}
        right: dict[int, dict[Any, Quotient]] = {
            row: {owner[row]: field.one} if row in owner else {} for row in generator
        }
        for row, column, weight in equations.entries():
            if column < equations.size:
                generator[row][column] = weight
            elif column in owner:  # an exit is never left
                inflow = weight / field.z if equations.timed else weight
                right[row][owner[column]] = right[row].get(owner[column], field.zero) + inflow
        shift = field.z if equations.timed else field.zero
        solved = resolvent(field, generator, right, equations.wanted.tolist(), shift) if missing else {}
        for columns in missing:
            found = {
                row: self._finished(equations, parts[columns]) for row, parts in solved.items() if parts.get(columns)
            }
            self._explain(equations, columns, found)
            self._known[equations, columns] = {row: value for row, value in found.items() if value != 0}
        return [self._known[equations, columns] for columns in targets]

    def _explain(self, equations: CellEquations, columns: Columns, chances: Mapping[int, Expr]) -> None:
        """Only where a chance is a number times a named part. Of two meanings that a part has, the first is kept."""
        for row, chance in chances.items() if equations.timed else ():
            front, name = chance.as_coeff_Mul()
            is_new = name in self._workspace.parts and name not in self._explained
            if is_new and (words := transient_words(equations, row, columns)):
                self._explained.add(name)
                self._workspace.meanings[name] = words if front == 1 else f"{inline(1 / front)} times {words}"

    def _finished(self, equations: CellEquations, solution: Quotient) -> Expr:
        duration = equations.cell.duration
        if duration is None:
            return solution.as_expr()
        if self._endless in duration.free_symbols:
            return limit_at(solution * solution.field.z, infinity=False).as_expr()
        value = inverse_laplace(solution, duration, self._workspace)
        front, rest = value.primitive()
        return front * self._workspace.define("p", rest)

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> np.ndarray:
        image = cycle_pass(self, _vector(Form(((unknown, sympy.S.One),)) for unknown in range(size)), False)
        equations = {unknown: dict(form.terms) for unknown, form in enumerate(image)}
        meanings = dict(enumerate(map(self._words, image)))
        solution = least_solution(equations, self._workspace, bool(self._endless), meanings)
        return _vector(Form.constant(solution[unknown]) for unknown in range(size))


def _coefficient_words(unknown: Hashable, value: str) -> str:
    return f"{'the constant term' if unknown is None else 'a coefficient'} in the linear equation for {value}"


def least_solution(
    equations: Mapping[int, Mapping[Hashable, Expr]],
    workspace: Workspace,
    may_be_singular: bool = False,
    meanings: Mapping[int, str] | None = None,
) -> dict[int, Expr]:
    """Solve x_i = sum of equations[i][j] x_j + equations[i][None], naming what would otherwise be repeated.

    `meanings` says in words what the unknowns are.
    """
    meanings = meanings or {}

    def named(expr: Expr, meaning: str = "a step in solving a linear system") -> Expr:
        if may_be_singular and workspace.may_vanish(expr):
            raise ZeroDivisionError
        return workspace.define("u", expr, meaning) if expr.has(sympy.Add) else expr

    pivots, rows = {}, {}
    for unknown, terms in equations.items():
        # Rates over an exit rate read better with the exit rate on the left.
        below = {sympy.fraction(term)[1] for coefficient in terms.values() for term in sympy.Add.make_args(coefficient)}
        pivots[unknown] = below.pop() if len(below) == 1 else sympy.S.One
        cleared = {
            key: sympy.Add(*(part * pivots[unknown] for part in sympy.Add.make_args(c))) for key, c in terms.items()
        }
        subject = meanings.get(unknown) or "an unknown"
        rows[unknown] = {
            key: value if key == unknown else named(value, _coefficient_words(key, subject))
            for key, value in cleared.items()
        }
    solved = elimination.solve(pivots, rows, list(equations), named)
    solution = {unknown: workspace.define("u", parts.get(None, sympy.S.Zero)) for unknown, parts in solved.items()}
    for unknown, name in solution.items():
        if name in workspace.parts and meanings.get(unknown):  # this says more than that it is the last step
            workspace.meanings[name] = meanings[unknown]
    return solution
