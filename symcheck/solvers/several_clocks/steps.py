"""Closed forms for one resetting clock under a deadline, by the method of steps.

Without the deadline the system has one clock. The Laplace transform of its time to acceptance is a sum over delays d
of exp(-z d) times a rational function, and only the finitely many delays before the deadline contribute.
"""

from __future__ import annotations

import heapq

import sympy
from sympy import Dummy, Expr

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.laplace import inverse_laplace, limit_at, resolvent
from symcheck.algebra.workspace import Workspace
from symcheck.equations.cells import solving_order
from symcheck.equations.system import GOAL, SETTLED, STAY, System
from symcheck.errors import NoFormulaError
from symcheck.solvers.one_clock.exact_backend import ExactBackend


def by_horizon(system: System, workspace: Workspace) -> list[Expr]:
    """The values of the starts of a lumped one-clock system with a horizon.

    Let R be the transform as if the current cell never ended, and U the true one on entering a vertex. They differ
    by what is still in the cell when it ends: U(v) = R(v) + exp(-z duration) sum of p(v, u) (U(delay of u) - R(u)).
    """
    assert system.horizon is not None
    times = [system.horizon, *(length for cell in system.used_cells() for length in cell.durations)]
    if not all(time.is_Rational for time in times):
        raise NoFormulaError("formulas under a deadline need numbers for the time bounds")
    backend = ExactBackend(workspace)
    remaining: dict[int, tuple[Expr, dict[int, Expr]]] = {}
    for equations in (equations for group in solving_order(system) for equations in group.members if equations.timed):
        chances = backend.probabilities(equations, [(column,) for column in range(equations.size)])
        for row in equations.wanted.tolist():
            there = {int(equations.vertices[u]): chance[row] for u, chance in enumerate(chances) if row in chance}
            remaining[int(equations.vertices[row])] = (equations.cell.duration, there)
    names = sorted(
        {name for _, there in remaining.values() for p in there.values() for name in p.atoms(Dummy)},
        key=lambda n: n.dummy_index,
    )
    field = Field([*workspace.field.symbols[1:], *names])
    field.below_one = workspace.field.below_one

    generator: dict[int, dict[int, Quotient]] = {vertex: {} for vertex in range(SETTLED, system.size)}
    crossings: list[tuple[int, int, Quotient]] = []
    for row, column, index, update in zip(*(array.tolist() for array in system.terms_and_source()), strict=True):
        weight = field.convert(system.weights[index].as_expr())
        if column != GOAL:
            generator[row][column] = generator[row].get(column, field.zero) + weight
        if update != STAY:
            crossings.append((row, column, weight))

    for row, index in zip(*(array.tolist() for array in system.at_horizon), strict=True):
        crossings.append((row, GOAL, field.convert(system.weights[index].as_expr()) * field.z))

    starts = system.starts.tolist()
    totals = [sympy.S.Zero] * len(starts)
    # U - R for each delay, with the GOAL's transform, 1, as the first.
    corrections: dict[Expr, dict[int, Quotient]] = {sympy.S.Zero: {GOAL: field.one}}
    delays = [sympy.S.Zero]
    while delays:
        delay = heapq.heappop(delays)
        correction = corrections.pop(delay)
        right: dict[int, dict[None, Quotient]] = {}
        for row, column, weight in crossings:
            if column in correction:
                right[row] = {None: right.get(row, {}).get(None, field.zero) + weight * correction[column]}
        endless = {
            v: row.get(None, field.zero) for v, row in resolvent(field, generator, right, generator, field.z).items()
        }
        true = {v: endless.get(v, field.zero) + correction.get(v, field.zero) for v in range(system.size)}
        time = system.horizon - delay
        for position, start in enumerate(starts):
            if time == 0:  # only an `at` edge can accept at the very deadline
                totals[position] += limit_at(true[start], infinity=True).as_expr()
            else:
                totals[position] += workspace.define("u", inverse_laplace(true[start] / field.z, time, workspace))
        for vertex, (duration, there) in remaining.items():
            if duration <= time:
                if delay + duration not in corrections:
                    heapq.heappush(delays, delay + duration)
                change = field.total(
                    field.convert(p) * (true[int(system.delay_target[u])] - endless[u]) for u, p in there.items()
                )
                later = corrections.setdefault(delay + duration, {})
                later[vertex] = later.get(vertex, field.zero) + change
    return totals
