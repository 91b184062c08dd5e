"""A lumped system vertex by vertex, and the zones in which its solution is 0 or 1 whatever the rates are."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from symcheck.algebra.field import Field, Quotient
from symcheck.budget import checkpoint
from symcheck.equations.system import GOAL, SETTLED, STAY, System
from symcheck.product.geometry import ClockUpdate
from symcheck.product.order import Order
from symcheck.product.zones import Zone, Zones


class Entry(NamedTuple):
    column: int
    weight: Quotient
    update: ClockUpdate


class BoxEquations:
    """For each vertex: its box, its `diagonal`, its other `terms` (the source reads GOAL) and its `ends`."""

    def __init__(self, system: System, order: Order, field: Field) -> None:
        self.order, self.field, self.starts = order, field, system.starts.tolist()
        of_cell = [Zones(cell.durations, order) for cell in system.cells]
        self.boxes, self.no_box = [of_cell[index] for index in system.cell_of_vertex], Zones((), order)
        self.diagonal = [field.zero] * system.size
        self.terms: list[list[Entry]] = [[] for _ in self.boxes]
        self.ends: list[list[Entry]] = [[] for _ in self.boxes]
        for part, entries in ((system.terms_and_source(), self.terms), (system.ends, self.ends)):
            for row, column, index, position in zip(*(array.tolist() for array in part), strict=True):
                weight, update = system.weights[index], system.updates[position]
                if position == STAY:
                    update = ClockUpdate.unshifted(tuple(range(len(self.boxes[row].durations))))
                if column == GOAL:
                    update = ClockUpdate((), (), update.ending)
                if position == STAY and row == column:
                    self.diagonal[row] += weight
                else:
                    entries[row].append(Entry(column, weight, update))

    def constant_zones(self, value: int) -> dict[int, list[Zone]]:
        """Disjoint zones from which no run gets to a place where the constant `value` fails the equations.

        As no run is trapped, the solution has that value there.
        """
        vertices = range(SETTLED, len(self.boxes))
        readers: dict[int, list[tuple[int, ClockUpdate]]] = {}
        for row in vertices:
            for column, _, update in (*self.terms[row], *self.ends[row]):
                readers.setdefault(column, []).append((row, update))
        rest = {vertex: [self.boxes[vertex].whole] for vertex in vertices}
        pending = deque((vertex, zone) for vertex in vertices for zone in self._failures(vertex, value))
        while pending:
            checkpoint()
            vertex, zone = pending.popleft()
            box = self.boxes[vertex]
            remaining = [part for old in rest[vertex] for part in box.without(old, [zone])]
            if remaining == rest[vertex]:
                continue
            rest[vertex] = remaining
            for row, update in readers.get(vertex, ()):
                if not rest[row]:
                    continue
                if not remaining and update.ending is None:  # whole boxes go first, as they spare all comparisons
                    pending.appendleft((row, self.boxes[row].whole))
                elif before := self.boxes[row].before(update, zone if remaining else box.whole):
                    pending.append((row, before))
        return {vertex: zones for vertex, zones in rest.items() if zones}

    def _failures(self, vertex: int, value: int) -> list[Zone]:
        box, field = self.boxes[vertex], self.field

        def applied(entries: list[Entry]) -> Quotient:
            return field.total(weight * (1 if column == GOAL else value) for column, weight, _ in entries)

        if (applied(self.terms[vertex]) + self.diagonal[vertex] * value).merged():
            return [box.whole]
        failing = (
            block
            for block in range(len(box.durations))
            if (applied([end for end in self.ends[vertex] if end.update.ending == block]) - field.one * value).merged()
        )
        return [zone for block in failing if (zone := box.cut(box.whole, box.ending_first(block)))]
