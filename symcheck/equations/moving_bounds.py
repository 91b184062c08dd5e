"""The first derivative by a time bound, with several live clocks, as a system of the same form.

A bound moves the durations d of the boxes and the offsets o of the updates. Let u be a vertex's value, w its
derivative at fixed coordinates, and v_j its derivative by the coordinate j. Wherever an equation reads u through an
update, that of w reads w + the sum of o_m' v_m, and that of v_j reads the v_m that continues j. As the block j ends,

    v_j = -(source + the terms of u) - the other v_i,     since the v_i add up to the derivative by time,
    w   = what its ends read - d_j' v_j.

This needs u to be continuous. The v_j are not, so it cannot be done twice.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.equations.system import FIRST_UPDATES, GOAL, LEAVE, LOST, SETTLED, STAY, Source, System, Terms
from symcheck.errors import NoAnswerError
from symcheck.product.geometry import ClockUpdate
from symcheck.syntax.arithmetic import vanishes

# The copies of the vertices. That of v_j is _BY_COORDINATE + j.
_VALUE, _BY_BOUND, _BY_COORDINATE = 0, 1, 2


class _Read(NamedTuple):
    """A weight times a copy of a vertex, through an update that is None if it stays in its cell."""

    weight: Expr
    copy: int
    vertex: int
    update: ClockUpdate | None


class RacingClocks(NoAnswerError):
    """Values jump as the clocks change, so the equations cannot be differentiated. A closed form still can."""


def moves_bounds(system: System, variable: Symbol) -> bool:
    lengths = (length for cell in system.used_cells() for length in cell.durations)
    return any(value.has(variable) for value in (*lengths, *(o for update in system.updates for o in update.offsets)))


def by_bound(system: System, variable: Symbol) -> System:
    """At `variable` = 0. The starts come twice: for their values, and for their derivatives."""
    if system.racing:
        raise RacingClocks(
            "a derivative by a time bound has no certified number when it matters which of two clocks "
            "triggers its 'at' edge or its timer first; sweep the bound instead"
        )
    return _Differentiation(system, variable).system()


class _Differentiation:
    def __init__(self, system: System, variable: Symbol) -> None:
        self._system, self._variable = system, variable
        self._terms, self._ends = self._by_row(system.terms_and_source()), self._by_row(system.ends)
        self._weights: dict[Expr, int] = {}
        self._updates: dict[ClockUpdate, int] = {}

    def _by_row(self, terms: Terms) -> list[list[_Read]]:
        system = self._system
        rows: list[list[_Read]] = [[] for _ in range(system.size)]
        for row, column, weight, update in zip(*(array.tolist() for array in terms), strict=True):
            rows[row].append(
                _Read(system.weights[weight], _VALUE, column, None if update == STAY else system.updates[update])
            )
        return rows

    def _at_point(self, value: Expr) -> Expr:
        return value.xreplace({self._variable: sympy.S.Zero})

    def system(self) -> System:
        system = self._system
        terms: list[tuple[int, int, int, int]] = []
        ends: list[tuple[int, int, int, int]] = []
        for vertex in range(SETTLED, system.size):
            durations = system.cells[system.cell_of_vertex[vertex]].durations
            if any(vanishes(sympy.S(self._at_point(length))) for length in durations):
                raise NoAnswerError("a time bound is 0 here; ask for the derivative at a positive value")
            for copy in range(_BY_COORDINATE + len(durations)):
                terms += self._entries(copy, vertex, self._derived(self._terms[vertex], copy))
                for block in range(len(durations)):
                    ends += self._entries(copy, vertex, self._at_end(vertex, copy, block, durations))
        inner, outer = (Terms(*np.array(table, dtype=np.int64).reshape(-1, 4).T) for table in (terms, ends))
        copies = _BY_COORDINATE + system.live_clocks
        return replace(
            system,
            cells=[
                cell._replace(intervals=tuple((sympy.S.Zero, sympy.S(self._at_point(d))) for d in cell.durations))
                for cell in system.cells
            ],
            cell_of_vertex=np.concatenate([np.arange(SETTLED), np.tile(system.cell_of_vertex[SETTLED:], copies)]),
            terms=inner.where(inner.column != GOAL),
            source=Source(inner.row, inner.weight_index).where(inner.column == GOAL),
            ends=outer,
            weights=list(self._weights),
            updates=[*FIRST_UPDATES, *self._updates],
            starts=np.array([self._number(copy, v) for copy in (_VALUE, _BY_BOUND) for v in system.starts.tolist()]),
            order=system.order + 2,
            origin=None,
        ).pruned()

    def _number(self, copy: int, vertex: int) -> int:
        if vertex < SETTLED:
            return vertex if copy == _VALUE else LOST
        return vertex + copy * self._system.unknowns

    def _entries(self, copy: int, vertex: int, reads: Iterator[_Read]) -> Iterator[tuple[int, int, int, int]]:
        for read in reads:
            weight, column = sympy.S(self._at_point(read.weight)), self._number(read.copy, read.vertex)
            if column != LOST and not vanishes(weight):
                position = self._weights.setdefault(weight, len(self._weights))
                yield self._number(copy, vertex), column, position, self._position(read.update)

    def _position(self, update: ClockUpdate | None) -> int:
        if update is None:
            return STAY
        if update == FIRST_UPDATES[LEAVE]:
            return LEAVE
        fixed = update._replace(offsets=tuple(sympy.S(self._at_point(offset)) for offset in update.offsets))
        return len(FIRST_UPDATES) + self._updates.setdefault(fixed, len(self._updates))

    def _derived(self, reads: list[_Read], copy: int) -> Iterator[_Read]:
        """The chain rule."""
        for read in reads:
            if copy < _BY_COORDINATE or read.update is None:
                yield read._replace(copy=copy)
            if copy == _BY_BOUND:
                yield read._replace(weight=read.weight.diff(self._variable))
            for block, origin in enumerate(read.update.origins if read.update else ()):
                if copy == _BY_BOUND and read.update:
                    slope = read.update.offsets[block].diff(self._variable)
                    yield read._replace(weight=read.weight * slope, copy=_BY_COORDINATE + block)
                elif origin == copy - _BY_COORDINATE:
                    yield read._replace(copy=_BY_COORDINATE + block)

    def _ends_of(self, vertex: int, block: int) -> list[_Read]:
        return [read for read in self._ends[vertex] if read.update and read.update.ending == block]

    def _at_end(self, vertex: int, copy: int, block: int, durations: tuple[Expr, ...]) -> Iterator[_Read]:
        yield from self._derived(self._ends_of(vertex, block), copy)
        factor = {_BY_BOUND: durations[block].diff(self._variable), _BY_COORDINATE + block: -1}.get(copy, 0)
        if factor != 0:
            for read in self._gain_by_waiting(vertex, block, durations):
                yield read._replace(weight=factor * read.weight)

    def _gain_by_waiting(self, vertex: int, block: int, durations: tuple[Expr, ...]) -> Iterator[_Read]:
        """-v_j, as the block j ends."""
        for other in range(len(durations)):
            yield from self._derived(self._ends_of(vertex, block), _BY_COORDINATE + other)
        for read in self._terms[vertex]:
            if read.update is None:
                yield from (end._replace(weight=read.weight * end.weight) for end in self._ends_of(read.vertex, block))
                continue
            landings = list(zip(read.update.origins, read.update.offsets, strict=True))
            origins = tuple(None if origin == block else origin for origin, _ in landings)
            offsets = tuple(offset + durations[block] if origin == block else offset for origin, offset in landings)
            yield read._replace(update=ClockUpdate(origins, offsets, block))
