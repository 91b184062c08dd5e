"""Derivatives without a formula: the equations themselves are differentiated.

The Taylor coefficients of the solution obey a system of the same form, with a copy of each vertex for each
coefficient and block-triangular terms. Every solver can solve that, so derivatives are right wherever values are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symcheck.algebra.taylor import Expansion, Jet, splits
from symcheck.equations.moving_bounds import by_bound, moves_bounds
from symcheck.equations.subject import Slope
from symcheck.equations.system import LOST, SETTLED, Source, System, Terms
from symcheck.errors import NoAnswerError, NoFormulaError
from symcheck.syntax.arithmetic import vanishes


def differentiated(
    system: System, expansion: Expansion, balanced: bool = False, share: Expr = sympy.S.One
) -> tuple[System, list[Expr]]:
    """The starts are repeated for each multi-index, and each one's value is to be divided by its scale.

    For numbers, `balanced` scales each variable so that it changes the rates by about this `share` of their own size.
    """
    if not expansion.variables:
        return system, [sympy.S.One]
    if system.live_clocks > 1 and any(moves_bounds(system, variable) for variable in expansion.variables):
        return _with_moving_bounds(system, expansion, balanced)
    every = expansion.indices()
    system = _time_in_rates(system, expansion).with_weights(lambda weight: Jet.of(weight, expansion))
    steps = [
        share * _natural_step(system.weights, axis) if balanced and order else sympy.S.One
        for axis, order in enumerate(expansion.orders)
    ]
    scales = [math.prod(step**power for step, power in zip(steps, index, strict=True)) for index in every]
    weights = [
        jet.coefficients[index] * scale for index, scale in zip(every, scales, strict=True) for jet in system.weights
    ]
    present = np.array([not vanishes(weight) for weight in weights], dtype=bool)
    copy_of = {index: copy for copy, index in enumerate(every)}

    def in_copy(vertices: np.ndarray, copy: int) -> np.ndarray:
        """The derivatives of a settled vertex are 0."""
        return np.where(vertices >= SETTLED, vertices + copy * system.unknowns, LOST) if copy else vertices

    def leibniz(part: Terms) -> Terms:
        blocks = [
            part._replace(
                row=in_copy(part.row, copy),
                column=in_copy(part.column, copy_of[lower]),
                weight_index=part.weight_index + copy_of[rest] * len(system.weights),
            )
            for index, copy in copy_of.items()
            for lower, rest in splits(index)
        ]
        return Terms.joined([block.where(present[block.weight_index] & (block.column != LOST)) for block in blocks])

    def in_all_copies(part: Source) -> Source:
        copies = [Source(in_copy(part.row, c), part.weight_index + c * len(system.weights)) for c in copy_of.values()]
        return Source.joined([copy.where(present[copy.weight_index]) for copy in copies])

    further = range(1, len(every))
    whole = replace(
        system,
        cell_of_vertex=np.concatenate([system.cell_of_vertex, *(system.cell_of_vertex[SETTLED:] for _ in further)]),
        terms=leibniz(system.terms),
        ends=leibniz(system.ends),
        source=in_all_copies(system.source),
        at_horizon=in_all_copies(system.at_horizon),
        weights=weights,
        starts=np.concatenate([in_copy(system.starts, copy) for copy in copy_of.values()]),
        order=system.order + sum(expansion.orders),
        origin=None,
    )
    if system.subject and not balanced:
        first = {expansion.variables[index.index(1)]: copy for index, copy in copy_of.items() if sum(index) == 1}
        whole = whole.about(slopes=tuple(Slope(v, in_copy(system.subject.vertex_of, c)) for v, c in first.items()))
    return whole.pruned(), scales


def _with_moving_bounds(system: System, expansion: Expansion, balanced: bool) -> tuple[System, list[Expr]]:
    """With several clocks, a longer interval is not the same as higher rates."""
    axis, *others = (axis for axis, variable in enumerate(expansion.variables) if moves_bounds(system, variable))
    if others or expansion.orders[axis] > 1:
        raise NoAnswerError(
            "with two clocks that both are reset or three that run apart, only a first derivative by one time bound "
            "has a certified number; differentiate the formula if there is one, or sweep the bound"
        )
    variables, orders = expansion
    rest = Expansion((*variables[:axis], *variables[axis + 1 :]), (*orders[:axis], *orders[axis + 1 :]))
    whole, scales = differentiated(by_bound(replace(system, subject=None), variables[axis]), rest, balanced)
    starts, copy_of = whole.starts.reshape(len(scales), 2, -1), {index: n for n, index in enumerate(rest.indices())}
    places = [(copy_of[(*index[:axis], *index[axis + 1 :])], index[axis]) for index in expansion.indices()]
    return replace(whole, starts=np.concatenate([starts[place] for place in places])), [scales[n] for n, _ in places]


def _time_in_rates(system: System, expansion: Expansion) -> System:
    """A cell that lasts longer is the same as one whose rates are all higher."""
    if system.horizon is not None:
        times = [system.horizon, *(length for cell in system.used_cells() for length in cell.durations)]
        if any(time.has(*expansion.variables) for time in times):
            raise NoFormulaError("under a deadline, derivatives by a time bound come only as numbers")
        return system
    if system.live_clocks > 1:
        return system
    return with_fixed_durations(system, dict.fromkeys(expansion.variables, sympy.S.Zero))[0]


def with_fixed_durations(system: System, origin: dict[Expr, Expr]) -> tuple[System, dict[int, Expr]]:
    """Each cell lasts as long as at the origin, and its rates make up for that. Also their factor, by the cell."""
    cells, weights, stretches = list(system.cells), list(system.weights), {}
    first_weight = np.zeros(len(cells), dtype=np.int64)
    for index, cell in enumerate(cells):
        if cell.duration is not None and cell.duration.has(*origin):
            fixed = cell.duration.xreplace(origin)
            fixed = sympy.S.One if vanishes(fixed) else fixed
            cells[index], first_weight[index] = cell._replace(intervals=((sympy.S.Zero, fixed),)), len(weights)
            stretches[index] = cell.duration / fixed
            weights += [weight * stretches[index] for weight in system.weights]
    shift, terms = first_weight[system.cell_of_vertex], system.terms
    terms = terms._replace(weight_index=terms.weight_index + shift[terms.row])
    source, at_horizon = (Source(row, index + shift[row]) for row, index in (system.source, system.at_horizon))
    return replace(system, cells=cells, weights=weights, terms=terms, source=source, at_horizon=at_horizon), stretches


def _natural_step(jets: Sequence[Jet], axis: int) -> Expr:
    """A power of two. It tunes the conditioning, and no bound rests on it."""
    pairs = []
    for jet in jets:
        origin = next(iter(jet.coefficients))
        pairs.append((abs(jet.coefficients[origin]), abs(jet.coefficients[(*origin[:axis], 1, *origin[axis + 1 :])])))
    largest = max((value for value, _ in pairs), default=0) or sympy.S.One
    step = min(((value or largest) / slope for value, slope in pairs if slope), default=sympy.S.One)
    step = step if step.is_Rational else sympy.Rational(step.evalf(3))
    return sympy.Integer(2) ** (step.p.bit_length() - step.q.bit_length())
