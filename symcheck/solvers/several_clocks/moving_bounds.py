"""Closed forms of derivatives by a bound, with several clocks: the bound's increment is one more parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Expansion, Jet
from symcheck.algebra.workspace import Workspace
from symcheck.equations.subject import Subject
from symcheck.equations.system import System
from symcheck.equations.vertex_words import derivative_words
from symcheck.errors import NoFormulaError

Solver = Callable[[Workspace, Expansion], Sequence[Jet]]

_SINGULAR = "the formula to differentiate is singular here, where a rate is zero or equals another"


def moving_bounds(system: System, expansion: Expansion) -> list[Symbol]:
    """The variables that move a bound of a system with several clocks, or with a horizon."""
    if system.live_clocks <= 1 and system.horizon is None:
        return []
    times = [end for cell in system.used_cells() for interval in cell.intervals for end in interval]
    times += [offset for update in system.updates for offset in update.offsets]
    times += [] if system.horizon is None else [system.horizon]
    return [variable for variable in expansion.variables if any(time.has(variable) for time in times)]


def through_the_formula(
    system: System, expansion: Expansion, moving: Sequence[Symbol], workspace: Workspace, solve: Solver
) -> list[Jet]:
    """The series of the starts. `solve` expands them in the other variables, and keeps the `moving` ones as symbols."""
    axes = [axis for axis, variable in enumerate(expansion.variables) if variable in moving]
    other_axes = [axis for axis, variable in enumerate(expansion.variables) if variable not in moving]
    by_moving, by_others = (
        Expansion(_picked(expansion.variables, own), _picked(expansion.orders, own)) for own in (axes, other_axes)
    )
    unmoved = dict.fromkeys(by_others.variables, sympy.S.Zero)
    exponentials = {call for weight in system.weights for call in weight.xreplace(unmoved).atoms(sympy.exp)}
    inner = Workspace([*workspace.parameters, *moving], sorted(exponentials, key=sympy.default_sort_key))
    solutions = solve(inner, by_others)
    _require_conditions(inner, workspace, moving)
    polynomials = _taylor_polynomials(inner, workspace, by_moving, system.subject)
    nested = [jet.map(lambda value: _series(value.xreplace(polynomials), by_moving)) for jet in solutions]
    return [
        Jet({i: jet.coefficients[_picked(i, other_axes)].coefficients[_picked(i, axes)] for i in expansion.indices()})
        for jet in nested
    ]


def _picked(values: tuple[Any, ...], positions: list[int]) -> tuple[Any, ...]:
    return tuple(values[position] for position in positions)


def _series(expr: Expr, expansion: Expansion) -> Jet:
    series = Jet.of(expr, expansion)
    if any(value.has(sympy.zoo, sympy.nan) for value in series.coefficients.values()):
        raise NoFormulaError(_SINGULAR)
    return series


def _require_conditions(inner: Workspace, workspace: Workspace, moving: Sequence[Symbol]) -> None:
    """No denominator may vanish at the point."""
    origin, field = dict.fromkeys(moving, sympy.S.Zero), workspace.field
    for condition in inner.conditions():
        if condition.has(sympy.floor):
            workspace.require_between_steps(*condition.args)
            continue
        gap = field.convert((condition.lhs - condition.rhs).xreplace(origin))
        if not gap:
            raise NoFormulaError(_SINGULAR)
        workspace.require_nonzero(field, gap.factor_numbers(below=False))


def _taylor_polynomials(
    inner: Workspace, workspace: Workspace, expansion: Expansion, subject: Subject | None
) -> dict[Expr, Expr]:
    """For each named part of `inner`, with coefficients that are named in the `workspace`."""
    polynomials: dict[Expr, Expr] = {}
    for name, meaning in inner.parts.items():
        series = _series(meaning.xreplace(polynomials), expansion)
        polynomials[name] = sympy.Add(
            *(
                workspace.define(name.name, value, _words(inner.meanings.get(name, ""), index, expansion, subject))
                * math.prod(map(pow, expansion.variables, index))
                for index, value in series.coefficients.items()
            )
        )
    return polynomials


def _words(meaning: str, index: tuple[int, ...], expansion: Expansion, subject: Subject | None) -> str:
    """For a Taylor coefficient of a part that has this `meaning` at the point."""
    if not any(index):
        return meaning
    if subject is None or sum(index) > 1:
        return ""
    return derivative_words(subject, expansion.variables[index.index(1)], meaning)
