"""How large the solution of a system can be for complex parameters. By Cauchy's estimate that bounds its derivatives.

A run with complex rates weighs as much as one with their sizes as rates, times exp of the integral of size minus real
part: the likelihood ratio of scaled rates. Where time is bounded, that bounds the solution at once.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import networkx as nx
import numpy as np
import sympy
from flint import acb
from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import enclosure
from symcheck.equations.system import GOAL, SETTLED, STAY, System, Terms
from symcheck.errors import NoAnswerError
from symcheck.numerics.graphs import reachable
from symcheck.solvers.ranges.rows import MOST_TERMS_IN_A_ROW, ROUNDING, Rows, Shapes
from symcheck.solvers.ranges.slices import Slices


class NotAnalytic(NoAnswerError):
    """The solution is not known to be analytic between kinks that can be listed."""


class Majorant:
    """For a system whose weights and times are rational functions, near a `sample` of their symbols.

    Attributes
    ----------
    period
        With a horizon, where a time is not a number: the length of which all durations are whole multiples. The
        solution has a kink wherever the horizon is one too.
    """

    def __init__(self, system: System, sample: Mapping[Any, Expr], increments: Sequence[Symbol]) -> None:
        self._system = system = system.with_weights(sympy.S)
        durations = list(dict.fromkeys(length for cell in system.used_cells() for length in cell.durations))
        times = [*durations, *(sympy.S(offset) for update in system.updates for offset in update.offsets)]
        if system.live_clocks > 1 and any(time.free_symbols for time in times):
            raise NotAnalytic("a time bound varies while several clocks are live")
        rows = np.concatenate([system.terms.row, system.source.row, system.ends.row])
        if np.bincount(rows, minlength=1).max() >= MOST_TERMS_IN_A_ROW:
            raise NotAnalytic(f"the equation of a state has {MOST_TERMS_IN_A_ROW:,} terms or more")
        self._durations, self.period = durations, None
        if system.horizon is not None and durations and any(time.free_symbols for time in (system.horizon, *durations)):
            if any(time.has(*increments) for time in (system.horizon, *durations)):
                raise NotAnalytic("it is a derivative by a time bound, under a deadline")
            self.period = _common_period(durations)
        self._shapes = Shapes.of(system.weights, sample)
        # The source of a probability is a rate of jumps like any other. That of a reward only adds to the value.
        self._rows = Rows.of(system, system.terms if system.order else system.terms_and_source(), self._shapes)
        self._sources = Rows.of(system, system.source.as_terms(), self._shapes) if system.order else None
        self._endless = _endless(system) if system.horizon is None else np.zeros(system.size, dtype=bool)
        self._slices = Slices(system, self._shapes, self._endless) if self._endless.any() else None
        self._slice_count = 1

    def fit(self, values: Mapping[Expr, acb]) -> None:
        """From now on, use the fewest slices that give a bound for these balls."""
        counts = self._slices.counts if self._slices else [1]
        for count in counts if len(counts) > 1 else ():
            self._slice_count = count
            if math.isfinite(self.logarithm(values)):
                return
        self._slice_count = 1

    def logarithm(self, values: Mapping[Expr, acb], steps: int = 0) -> float:
        """Of a bound on every vertex's value, for symbols in these balls; infinity if none is found.

        With a `period`, `steps` is the number of whole ones before the horizon.
        """
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                found = self._logarithm(values, steps)
        except OverflowError:
            return math.inf
        return found + ROUNDING * (1 + abs(found)) if math.isfinite(found) else math.inf

    def _logarithm(self, values: Mapping[Expr, acb], steps: int) -> float:
        system, balls = self._system, self._shapes.balls(values)
        sizes, bounded = self._shapes.sizes(balls), ~self._endless
        last = max(1.0, np.bincount(system.at_horizon.row, sizes[system.at_horizon.weight_index], 1).max())
        if system.horizon is None:
            lengths = [enclosure(min(cell.durations, default=sympy.S.One), values, {}) for cell in system.cells]
            if self._slices:
                last = self._slices.largest(self._slice_count, balls, lengths)
            # Each of the other cells is passed at most once.
            rates, earned = (self._by_cell(each) for each in self._in_time(balls, lengths))
            growth, earnings, ends = rates.sum(), earned.sum(), len(np.unique(system.cell_of_vertex[bounded]))
        else:
            growth, earnings, ends = self._until_the_horizon(balls, values, steps)
        factor, paid = _at_an_end(system, system.ends.where(bounded[system.ends.row]), sizes)
        return float(growth + ends * math.log(factor) + math.log(last + earnings + ends * paid))

    def _in_time(self, balls: Sequence[acb], lengths: Sequence[acb]) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex, the growth and the earnings within these lengths of time."""
        size, sources = self._system.size, self._sources
        growth = self._rows.growth(self._rows.extents(balls, lengths), size)
        earned = sources.growth(sources.extents(balls, lengths), size) if sources else np.zeros(size)
        return np.maximum(growth, 0), earned

    def _by_cell(self, of_vertices: np.ndarray) -> np.ndarray:
        largest, bounded = np.zeros(len(self._system.cells)), ~self._endless
        np.maximum.at(largest, self._system.cell_of_vertex[bounded], of_vertices[bounded])
        return largest

    def _until_the_horizon(
        self, balls: Sequence[acb], values: Mapping[Expr, acb], steps: int
    ) -> tuple[float, float, int]:
        """The growth, the earnings, and the most ends on the way.

        A horizon of k periods and a rest r cuts each period into r and the remainder. Stretching both kinds of part
        keeps every comparison of clocks, so it is the same as scaling the rates in them.
        """
        horizon, period = self._system.horizon, self.period
        assert horizon is not None
        if period is None:
            parts, ends = [(horizon, 1)], int(horizon / min(self._durations)) + 1 if self._durations else 0
        else:
            parts, ends = [(horizon - steps * period, steps + 1), ((steps + 1) * period - horizon, steps)], steps + 1
        growth = earnings = 0.0
        for length, count in parts:
            rates, earned = self._in_time(balls, [enclosure(length, values, {})] * len(self._system.cells))
            growth, earnings = growth + count * rates.max(), earnings + count * earned.max()
        return growth, earnings, ends


def _common_period(durations: Sequence[Expr]) -> Expr:
    ratios = [sympy.cancel(length / durations[0]) for length in durations]
    if not all(ratio.is_Rational for ratio in ratios):
        raise NotAnalytic("under a deadline, one time bound varies apart from another")
    return durations[0] * reduce(sympy.Rational.gcd, ratios)


def _endless(system: System) -> np.ndarray:
    """The vertices of the cells that have no clock or can be entered again, and all that those read."""
    links, cell = Terms.joined([system.terms, system.ends]), system.cell_of_vertex
    leaving = links.where((links.update_index != STAY) | (cell[links.row] != cell[links.column]))
    pairs = np.unique(np.stack([cell[leaving.row], cell[leaving.column]], axis=1), axis=0)
    graph = nx.DiGraph(map(tuple, pairs.tolist()))
    cyclic = [each for part in nx.strongly_connected_components(graph) if len(part) > 1 for each in part]
    untimed = [number for number, each in enumerate(system.cells) if not each.levels]
    first = np.isin(cell, [*cyclic, *nx.nodes_with_selfloops(graph), *untimed])
    endless = reachable(system.size, links.row, links.column, first)
    endless[:SETTLED] = False
    return endless


def _at_an_end(system: System, ends: Terms, sizes: np.ndarray) -> tuple[float, float]:
    """Bounds on the factor by which an end multiplies a value, at least 1; and on what it adds to it."""
    pays = (ends.column == GOAL) & bool(system.order)
    block = ends.row * (system.live_clocks + 1) + np.array([u.ending or 0 for u in system.updates])[ends.update_index]
    factor, paid = (np.bincount(block[own], sizes[ends.weight_index[own]], 1).max() for own in (~pays, pays))
    return max(1.0, float(factor) * (1 + ROUNDING)), float(paid)  # the factor may be raised to a high power
