"""Derivatives by the durations and by the horizon of a system that has one.

A cell that lasts longer is one in which everything runs faster, the approach of the horizon included. In the Laplace
transform over the time that remains, the latter is a further term on the diagonal: the transform's variable times the
stretch. That variable stands for a derivative by time, so the system is expanded in it too, and the Taylor coefficients
that are asked for are sums of derivatives by time of the larger system's values.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr

from symcheck.algebra.taylor import Expansion, Jet, splits
from symcheck.budget import checkpoint
from symcheck.equations.derivatives import differentiated, with_fixed_durations
from symcheck.equations.system import GOAL, LOST, STAY, System, Terms
from symcheck.numerics.graphs import reachable
from symcheck.product.order import Kink
from symcheck.syntax.arithmetic import vanishes

# Speed: of the rates, by which a unit of each variable changes them. A larger one would shorten the panels.
_SHARE = sympy.Rational(1, 16)


class Reading(NamedTuple):
    """A `factor` times a derivative by time, from the right, of the value of a start of the larger system."""

    factor: Expr
    order: int
    start: int


def differentiated_in_time(system: System, expansion: Expansion) -> tuple[System, list[list[Reading]]]:
    """A system with fixed times, and for each multi-index and each start, the readings that add up to its coefficient.

    The times must be positive numbers at the point. Raises Kink if the derivatives from two sides may differ.
    """
    assert system.horizon is not None
    origin, count = dict.fromkeys(expansion.variables, sympy.S.Zero), len(system.starts)
    durations = [length for cell in system.used_cells() for length in cell.durations]
    horizon, stretches = system.horizon.xreplace(origin), _order_in(durations, expansion)
    if highest := _order_in([system.horizon, *durations], expansion):
        _refuse_a_kink(system, origin, highest)
    # Speed: in this unit, the variable's terms are of the size of the others.
    variable, unit = Dummy("z"), 1 / max((length.xreplace(origin) for length in durations), default=horizon)
    wider = expansion.after(variable, stretches) if stretches else expansion
    fixed = replace(_hastened(system, origin, variable * unit), horizon=horizon)
    whole, scales = differentiated(fixed, wider, balanced=True, share=_SHARE)
    shifts = [Jet.of((system.horizon - horizon) ** n / math.factorial(n), expansion) for n in range(highest + 1)]
    copy_of = {index: copy for copy, index in enumerate(expansion.indices())}
    readings: list[list[Reading]] = []
    for index, start in itertools.product(copy_of, range(count)):
        readings.append([])
        for (inner, outer), power, n in itertools.product(splits(index), range(stretches + 1), range(highest + 1)):
            copy = power * len(copy_of) + copy_of[inner]
            if (factor := shifts[n].coefficients[outer]) and whole.starts[copy * count + start] != LOST:
                readings[-1].append(Reading(factor / scales[copy] / unit**power, power + n, copy * count + start))
    # A term with the variable has an increment too, so it adds no level of its own.
    return replace(whole, order=system.order + sum(expansion.orders)), readings


def _order_in(times: list[Expr], expansion: Expansion) -> int:
    """The total order of the derivatives that move one of these times."""
    pairs = zip(expansion.variables, expansion.orders, strict=True)
    return sum(order for variable, order in pairs if any(time.has(variable) for time in times))


def _hastened(system: System, origin: dict[Expr, Expr], variable: Expr) -> System:
    """With fixed durations, and the terms on the diagonal by which the horizon then comes sooner."""
    fixed, stretches = with_fixed_durations(system, origin)
    weights, terms = list(fixed.weights), [fixed.terms]
    for cell, stretch in stretches.items():
        if len(vertices := np.flatnonzero(system.cell_of_vertex == cell)):
            terms.append(Terms(vertices, vertices, np.full(len(vertices), len(weights)), np.full(len(vertices), STAY)))
            weights.append(variable * (1 - stretch))
    return replace(fixed, weights=weights, terms=Terms.joined(terms))


def _refuse_a_kink(system: System, origin: dict[Expr, Expr], order: int) -> None:
    """The values start abruptly when no time remains. Each duration brings that back later, and each jump smooths it.

    For each sum of durations, this follows the lowest derivative by time that may be discontinuous at each vertex.
    """
    assert system.horizon is not None
    horizon, smooth = system.horizon.xreplace(origin), order + 1
    cell_duration = [cell.duration for cell in system.cells]
    durations = {length: length.xreplace(origin) for cell in system.used_cells() for length in cell.durations}
    if not durations or not (horizon / sympy.gcd_list(list(durations.values()))).is_Integer:
        return
    terms, ends = system.terms_and_source(), system.ends
    staying, entering = terms.where(terms.update_index == STAY), terms.where(terms.update_index != STAY)
    lasts = {length: np.array([own == length for own in cell_duration])[system.cell_of_vertex] for length in durations}
    first = np.full(system.size, smooth)
    first[np.append(system.at_horizon.row, GOAL)] = 0
    pending, serial = {sympy.S.Zero: first}, itertools.count()
    queue = [(sympy.S.Zero, next(serial), sympy.S.Zero)]
    while queue:
        checkpoint()
        at_point, _, time = heapq.heappop(queue)
        entry = pending.pop(time)
        endless = np.full(system.size, smooth) if at_point else entry.copy()
        for _ in range(order):
            np.minimum.at(endless, staying.row, endless[staying.column] + 1)
            np.minimum.at(endless, entering.row, entry[entering.column] + 1)
            entry = np.minimum(entry, endless)
        if at_point == horizon and entry[system.starts].min() < smooth and not vanishes(time - system.horizon):
            raise Kink
        np.minimum.at(endless, ends.row, entry[ends.column])
        returning = np.full(system.size, smooth)
        for level in np.unique(endless[endless < smooth])[::-1]:
            returning[reachable(system.size, staying.column, staying.row, endless == level)] = level
        for length, own in lasts.items():
            if at_point + durations[length] <= horizon and returning[own].min() < smooth:
                if (later := time + length) not in pending:
                    heapq.heappush(queue, (at_point + durations[length], next(serial), later))
                pending[later] = np.minimum(pending.get(later, smooth), np.where(own, returning, smooth))
