"""Closed forms for one resetting clock under a deadline, by the method of steps.

Without the deadline the system has one clock. The Laplace transform of its time to acceptance is a sum over delays d
of exp(-z d) times a rational function, and only the finitely many delays before the deadline contribute.
"""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np
import sympy
from sympy import Dummy, Expr

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.laplace import inverse_laplace, limit_at, resolvent
from symcheck.algebra.workspace import Workspace
from symcheck.equations.stages import rounds
from symcheck.equations.system import GOAL, STAY, System, system_of
from symcheck.models.dta import DTA
from symcheck.models.edges import Edge
from symcheck.models.setting import Setting
from symcheck.product.acceptance import prospects
from symcheck.product.graph import RegionGraph, region_graph
from symcheck.product.product import Product
from symcheck.solvers.exact_backend import ExactBackend

_ELSEWHERE = "\n"  # no location has this name


def deadline_systems(graph: RegionGraph, setting: Setting) -> list[tuple[int, System]] | None:
    """One-clock systems with horizons, whose signed sum is the answer; None if no clock is a mere deadline."""
    product, outlook = graph.product, prospects(graph)
    present = {graph.modes[mode].location for mode in np.unique(graph.mode)}
    won = {place for place in present if outlook.certain[graph.in_locations({place})].all()}
    undecided = {place for place in present - won if outlook.possible[graph.in_locations({place})].any()}
    if any(edge.at for edge in product.edges):  # a run may pass through a location without a vertex in it
        won, undecided = set(product.accepting), set(product.leaving) - product.accepting
    if (outlook.accepted & graph.in_locations(undecided)).any():
        return None
    for clock in product.automaton.clocks:
        windows = _windows(product, setting, clock, won, undecided)
        if windows is None:
            continue
        found = []
        for (low, high), automaton in windows.items():
            single = region_graph(Product(product.chain, automaton, product.waiting), setting)
            system = system_of(single, setting, timing_matters=True)
            found += [
                (sign, replace(system, horizon=time)) for sign, time in ((1, high), (-1, low)) if sign > 0 or time > 0
            ]
        if all(system.live_clocks <= 1 for _, system in found):
            return found
    return None


def _windows(
    product: Product, setting: Setting, clock: str, won: set[str], undecided: set[str]
) -> dict[tuple[Expr, Expr], DTA] | None:
    """For each window of the clock in which some edges win, the automaton that wins by those edges at any time."""

    def window(edge: Edge) -> tuple[Expr, Expr]:
        own = [(c.is_upper, setting.moved(c.bound)) for c in edge.guard if c.clock == clock]
        return max([sympy.S.Zero, *(b for upper, b in own if not upper)]), min(
            [sympy.oo, *(b for upper, b in own if upper)]
        )

    def unguarded(edge: Edge) -> Edge:
        return replace(edge, guard=tuple(c for c in edge.guard if c.clock != clock))

    edges = [edge for edge in product.edges if edge.source in undecided and window(edge)[0] < window(edge)[1]]
    if any((clock in e.resets and e.target in undecided) or (e.at and e.at.clock == clock) for e in edges):
        return None
    wins = [edge for edge in edges if edge.target in won]
    deadline = max((window(edge)[1] for edge in wins), default=sympy.oo)
    edges = [edge for edge in edges if window(edge)[0] < deadline]
    # Where a disabled edge does not simply lose, it has to be the same all the way to the deadline.
    steady = [edge for edge in edges if edge.target in undecided or product.waiting or edge.at]
    if deadline == sympy.oo or any(window(edge)[0] > 0 or window(edge)[1] < deadline for edge in steady):
        return None
    automata = {}
    for span in dict.fromkeys(map(window, wins)):
        own = [edge for edge in edges if edge in steady or (edge in wins and window(edge) == span)]
        # A win in another window is counted there.
        chosen = [replace(e, target=_ELSEWHERE) if e in wins and window(e) != span else e for e in own]
        changes = {"edges": tuple(map(unguarded, chosen)), "accept": frozenset(won), "muller": None, "buchi": None}
        automata[span] = product.automaton._altered(**changes)
    return automata


def by_horizon(system: System, workspace: Workspace) -> list[Expr]:
    """The values of the starts of a lumped one-clock system with a horizon.

    Let R be the transform as if the current cell never ended, and U the true one on entering a vertex. They differ
    by what is still in the cell when it ends: U(v) = R(v) + exp(-z duration) sum of p(v, u) (U(delay of u) - R(u)).
    """
    backend = ExactBackend(workspace)
    remaining: dict[int, tuple[Expr, dict[int, Expr]]] = {}
    for stage in (stage for current in rounds(system) for stage in current.stages if stage.timed):
        chances = backend.probabilities(stage, [(column,) for column in range(stage.size)])
        for row in stage.wanted.tolist():
            there = {int(stage.vertices[u]): chance[row] for u, chance in enumerate(chances) if row in chance}
            remaining[int(stage.vertices[row])] = (stage.cell.duration, there)
    names = sorted(
        {name for _, there in remaining.values() for p in there.values() for name in p.atoms(Dummy)},
        key=lambda n: n.dummy_index,
    )
    field = Field([*workspace.parameters, *names])
    field.below_one = workspace.field.below_one

    generator: dict[int, dict[int, Quotient]] = {vertex: {} for vertex in range(system.size)}
    crossings: list[tuple[int, int, Quotient]] = []
    for row, column, move, index in zip(
        system.rows.tolist(), system.columns.tolist(), system.move, system.weight, strict=True
    ):
        weight = field.convert(system.weights[index].as_expr())
        if column >= 0:
            generator[row][column] = generator[row].get(column, field.zero) + weight
        if move != STAY:
            crossings.append((row, column, weight))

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
        true = {v: endless.get(v, field.zero) + correction.get(v, field.zero) for v in (*generator, GOAL, -1)}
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
                    field.convert(p) * (true[int(system.delay[u])] - endless[u]) for u, p in there.items()
                )
                later = corrections.setdefault(delay + duration, {})
                later[vertex] = later.get(vertex, field.zero) + change
    return totals
