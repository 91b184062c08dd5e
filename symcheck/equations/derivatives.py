"""Derivatives without a formula: the equations themselves are differentiated.

The Taylor coefficients of the solution obey a system of the same form, with a copy of each vertex for each
coefficient and block-triangular entries. Every solver can solve that, so derivatives are right wherever values are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symcheck.algebra.taylor import Jet, indices, splits
from symcheck.equations.system import GOAL, System
from symcheck.models.setting import Setting
from symcheck.product.graph import NOWHERE
from symcheck.syntax.arithmetic import vanishes


def differentiated(system: System, setting: Setting, balanced: bool = False) -> tuple[System, list[Expr]]:
    """The starts are repeated for each multi-index, and each one's value is to be divided by its scale.

    For numbers, `balanced` scales each nudge so that it changes the rates by about their own size.
    """
    every = indices(setting.orders)
    if not setting.nudges:
        return system, [sympy.S.One]
    system = _time_in_rates(system, setting).with_weights(lambda w: Jet.of(w, setting.nudges, setting.orders))
    steps = [_natural_step(system.weights, i) if balanced and n else sympy.S.One for i, n in enumerate(setting.orders)]
    scales = [math.prod(step**power for step, power in zip(steps, index, strict=True)) for index in every]
    weights = [
        jet.coefficients[index] * scale for index, scale in zip(every, scales, strict=True) for jet in system.weights
    ]
    present = np.array([not vanishes(weight) for weight in weights], dtype=bool)
    copy_of = {index: copy for copy, index in enumerate(every)}

    def in_copy(vertices: np.ndarray, copy: int) -> np.ndarray:
        return np.where(vertices >= 0, vertices + copy * system.size, vertices if copy == 0 else NOWHERE)

    blocks = []
    for index in every:
        for lower, rest in splits(index):
            weight, columns = (
                system.weight + copy_of[rest] * len(system.weights),
                in_copy(system.columns, copy_of[lower]),
            )
            kept = present[weight] & ((columns >= 0) | (columns == GOAL))
            blocks.append([part[kept] for part in (in_copy(system.rows, copy_of[index]), columns, weight, system.move)])
    rows, columns, weight, move = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    copies = range(len(every))
    whole = replace(
        system,
        cell=np.tile(system.cell, len(every)),
        delay=np.concatenate([in_copy(system.delay, copy) for copy in copies]),
        starts=np.concatenate([in_copy(system.starts, copy) for copy in copies]),
        rows=rows, columns=columns, weight=weight, weights=weights, move=move, order=sum(setting.orders),
    )  # fmt: skip
    return whole.pruned(), scales


def _time_in_rates(system: System, setting: Setting) -> System:
    """A cell that lasts longer is the same as one whose rates are all higher."""
    origin = dict.fromkeys(setting.nudges, sympy.S.Zero)
    cells, weights, weight = list(system.cells), list(system.weights), system.weight.copy()
    for index, cell in enumerate(cells):
        if cell.duration is not None and cell.duration.has(*setting.nudges):
            fixed = cell.duration.xreplace(origin)
            fixed = sympy.S.One if vanishes(fixed) else fixed
            cells[index] = cell._replace(duration=fixed)
            weight[system.cell[system.rows] == index] += len(weights)
            weights += [value * cell.duration / fixed for value in system.weights]
    return replace(system, cells=cells, weights=weights, weight=weight)


def _natural_step(jets: Sequence[Jet], axis: int) -> Expr:
    pairs = []
    for jet in jets:
        origin = next(iter(jet.coefficients))
        pairs.append((abs(jet.coefficients[origin]), abs(jet.coefficients[(*origin[:axis], 1, *origin[axis + 1 :])])))
    largest = max((value for value, _ in pairs), default=0) or sympy.S.One
    step = min(((value or largest) / slope for value, slope in pairs if slope), default=sympy.S.One)
    return sympy.Integer(2) ** (step.p.bit_length() - step.q.bit_length())
