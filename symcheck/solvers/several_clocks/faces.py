"""A system of boxes, stated for the functions that one cell reads of another.

Coordinates are the times t_1, ..., t_k that remain of a cell's intervals, and t_0 is 0. Along the diagonal, a cell's
values obey Du = Qu + inflows. An inflow depends on only some coordinates, and so does its *share* W: the solution of
DW = QW + inflow that is 0 where one of these coordinates is. With r the least coordinate,

    u(t) = the sum of the shares at t + exp(Qr) (what the ends read - the sum of the shares, both at t - r).

So nothing ever depends on all the coordinates of the largest cells.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from symcheck.equations.system import GOAL, SETTLED, STAY, System, Terms
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix

# Speed: how often the common step can still be halved, once it is shorter than the unit of time.
_SPARE_HALVINGS = 1


@dataclass(frozen=True)
class Face:
    """A cell's values where some coordinates are `fixed`. The others, None there, are its variables."""

    cell: int
    fixed: tuple[int | None, ...]

    @property
    def coordinates(self) -> tuple[int, ...]:
        return tuple(number for number, value in enumerate(self.fixed, 1) if value is None)


@dataclass(frozen=True)
class Share:
    """The part of a cell's values that is due to the inflows which depend only on some `coordinates`."""

    cell: int
    coordinates: tuple[int, ...]


Function = Face | Share
ONE = Face(GOAL, ())


class Link(NamedTuple):
    """A `matrix` (None for the identity) times a function, whose variables are the reader's `origins` plus `shifts`."""

    function: Function
    origins: tuple[int, ...]
    shifts: tuple[int, ...]
    matrix: RationalMatrix | None = None


@dataclass(eq=False)
class Box:
    """One cell's equations.

    Attributes
    ----------
    lengths
        Those of its intervals, in ticks.
    generator
        Q, per unit of time. Without a clock, each row is divided by about its exit rate instead.
    shares
        The inflows, in the same scale. A box without a clock has them all in one share.
    ends
        What is read as each coordinate reaches 0.
    """

    lengths: tuple[int, ...]
    generator: RationalMatrix
    shares: dict[Share, list[Link]]
    ends: dict[int, list[Link]]
    faces: list[Face] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.generator.shape[0]

    @cached_property
    def decay(self) -> float:
        """Proof: where it is positive, the norm of exp(Qt) is at most exp(-decay t)."""
        return max(-float(_largest_row_sum(self.generator.comparison())), 0.0)

    def functions(self) -> list[Function]:
        return [*self.shares, *self.faces]

    def links(self) -> list[Link]:
        return [link for links in (*self.shares.values(), *self.ends.values()) for link in links]

    def share_links(self, without: int | None = None) -> list[Link]:
        """Those that read its own shares, except the ones that are 0 as the coordinate `without` ends."""
        shares = (share for share in self.shares if without not in share.coordinates)
        return [Link(share, share.coordinates, (0,) * len(share.coordinates)) for share in shares]

    def first_to_end(self, face: Face) -> list[int]:
        """The coordinates that are the least somewhere on a face. Of equal ones, the last counts."""
        fixed = [(value, -number) for number, value in enumerate(face.fixed, 1) if value is not None]
        if not fixed:
            return list(face.coordinates)
        value, negated = min(fixed)
        in_time = all(value < self.lengths[number - 1] for number in face.coordinates)
        return [*(face.coordinates if value else ()), *([-negated] if in_time else [])]


class Faces:
    """For a system whose weights are Fractions. The `comparison` system has their sizes, except on the diagonal.

    Attributes
    ----------
    groups
        The cells that depend on each other. Each group reads only itself and those before it.
    boxes
        By cell, in the order of the groups.
    rows
        For each face, the rows of its box that are read there.
    starts
        For each start, its face and its position among the rows of that. None for a settled one.
    common_step
        The greatest common divisor of all lengths and offsets, in ticks.
    tick
        The length of a tick in the unit of time, which is such that no row of a box's rates sums to more than 1.
    speed
        The largest such sum.
    """

    def __init__(self, system: System, comparison: bool = False) -> None:
        self._system, self._comparison = system, comparison
        times = [time for cell in system.used_cells() for time in cell.durations]
        used = np.union1d(system.terms.update_index, system.ends.update_index).tolist()
        times += [offset for index in used for offset in system.updates[index].offsets]
        # Proof: cuts at multiples of so many ticks make the centres of all pieces whole.
        self._grain = math.lcm(*range(1, system.live_clocks + 2))
        step = Fraction(math.gcd(*(time.p for time in times)) or 1, math.lcm(*(time.q for time in times)))
        terms = system.terms_and_source()
        fastest = self._fastest(terms)
        unit = Fraction(2) ** -_log2_above(fastest or 1 / step)
        self.common_step = 3 * self._grain << (max(_log2_above(step / unit), 0) + _SPARE_HALVINGS)
        self._tick_length = step / self.common_step
        self.tick, self.speed = self._tick_length / unit, float(fastest * unit)
        self._weights = [weight * unit for weight in system.weights]
        self._members = dict(_groups(system.cell_of_vertex))
        self._local = np.zeros(system.size, dtype=np.int64)
        for vertices in self._members.values():
            self._local[vertices] = np.arange(len(vertices))
        own_terms, own_ends = (
            {cell: part.where(chosen) for cell, chosen in _groups(system.cell_of_vertex[part.row])}
            for part in (terms, system.ends)
        )
        nothing = terms.where(np.zeros(0, dtype=np.int64))
        cells = [cell for cell in self._members if cell >= SETTLED]
        self.rows: dict[Face, np.ndarray] = {ONE: np.zeros(1, dtype=np.int64)}
        boxes = {cell: self._box(cell, own_terms.get(cell, nothing), own_ends.get(cell, nothing)) for cell in cells}
        starts = [self._start(vertex) if vertex >= SETTLED else None for vertex in system.starts.tolist()]
        self.starts = [start and (start[0], int(np.searchsorted(self.rows[start[0]], start[1]))) for start in starts]
        for box in boxes.values():
            for links in (*box.shares.values(), *box.ends.values()):
                links[:] = map(self._on_rows_read, links)
        for face in self.rows:
            if face != ONE:
                boxes[face.cell].faces.append(face)
        self.groups = self._grouped(boxes)
        self.boxes = {cell: boxes[cell] for group in self.groups for cell in group}

    def lengths(self, function: Function) -> tuple[int, ...]:
        return tuple(self.boxes[function.cell].lengths[number - 1] for number in function.coordinates)

    @cached_property
    def variables(self) -> int:
        """The most that any face or share has."""
        return max(len(own.coordinates) for box in self.boxes.values() for own in box.functions())

    @cached_property
    def longest(self) -> int:
        """Of all the intervals, in ticks."""
        return max(length for box in self.boxes.values() for length in box.lengths)

    def runs_out(self, group: list[int]) -> bool:
        """Whether each of its cells has a coordinate that no link within the group resets, as for a deadline."""
        lasting = {(cell, number) for cell in group for number in range(1, len(self.boxes[cell].lengths) + 1)}

        def is_kept(number: int, link: Link) -> bool:
            pairs = zip(link.origins, link.function.coordinates, strict=True)
            return any(origin == number and (link.function.cell, target) in lasting for origin, target in pairs)

        inner = {cell: [link for link in self.boxes[cell].links() if link.function.cell in group] for cell in group}
        while lost := {(cell, own) for cell, own in lasting if not all(is_kept(own, link) for link in inner[cell])}:
            lasting -= lost
        return {cell for cell, _ in lasting} == set(group)

    def spacing_within(self, ticks: int) -> int:
        """The longest that is a multiple of the common step, or else divides it, and keeps all centres whole."""
        if ticks >= self.common_step:
            return ticks // self.common_step * self.common_step
        grains = self.common_step // self._grain
        counts = (odd << halvings for odd in (1, 3) for halvings in range(grains.bit_length()))
        spacings = (count * self._grain for count in counts if grains % count == 0)
        return max((spacing for spacing in spacings if spacing <= ticks), default=self._grain)

    @cached_property
    def growth(self) -> dict[int, float]:
        """For each box with a clock, a bound on the norm of exp(Qt) while it lasts."""
        timed = ((cell, box) for cell, box in self.boxes.items() if box.lengths)
        return {cell: _growth(box.generator, max(box.lengths) * self.tick) for cell, box in timed}

    def _fastest(self, terms: Terms) -> Fraction:
        """At least the largest absolute row sum in a cell with a clock."""
        system = self._system
        timed = np.array([bool(cell.levels) for cell in system.cells])
        terms = terms.where(timed[system.cell_of_vertex[terms.row]])
        distinct, column = np.unique(terms.update_index * np.int64(system.size) + terms.column, return_inverse=True)
        shape = (system.size, max(len(distinct), 1))
        return RationalMatrix.of(shape, terms.row, column, terms.weight_index, system.weights).norm()

    def _ticks(self, time: Any) -> int:
        return int(Fraction(time.p, time.q) / self._tick_length)

    def _lengths(self, cell: int) -> tuple[int, ...]:
        return tuple(map(self._ticks, self._system.cells[cell].durations))

    def _read(self, face: Face, rows: np.ndarray) -> None:
        every = np.arange(len(self._members[face.cell]))
        self.rows[face] = np.union1d(self.rows.get(face, rows), rows) if face.fixed else every

    def _start(self, vertex: int) -> tuple[Face, int]:
        cell = int(self._system.cell_of_vertex[vertex])
        face = Face(cell, self._lengths(cell))
        self._read(face, self._local[[vertex]])
        return face, self._local[vertex]

    def _box(self, cell: int, terms: Terms, ends: Terms) -> Box:
        system, lengths = self._system, self._lengths(cell)
        staying = terms.update_index == STAY if lengths else system.cell_of_vertex[terms.column] == cell
        generator = self._matrix(cell, cell, terms.where(staying), self._weights)
        generator = generator.comparison() if self._comparison else generator
        inflows = [link for _, link in self._links(cell, terms.where(~staying), self._weights)]
        if not lengths:
            halvings = np.array([int(-rate).bit_length() for rate in generator.diagonal()], dtype=object)
            inflows = [_with_rows_divided(link, halvings, generator.denominator) for link in inflows]
            generator = _rows_divided(generator, halvings, generator.denominator)
        shares: dict[Share, list[Link]] = {}
        shortest = (lengths.index(min(lengths)) + 1,) if lengths else ()
        for link in sorted(inflows, key=lambda link: -len(link.origins)):
            wider = (share for share in shares if set(link.origins) <= set(share.coordinates))
            shares.setdefault(next(wider, Share(cell, tuple(sorted(link.origins)) or shortest)), []).append(link)
        endings = defaultdict(list)
        for block, link in self._links(cell, ends, system.weights):
            endings[block + 1].append(link)
        return Box(lengths, generator, shares, dict(endings))

    def _matrix(self, cell: int, target: int, terms: Terms, weights: Any) -> RationalMatrix:
        shape = len(self._members[cell]), len(self._members[target])
        return RationalMatrix.of(shape, self._local[terms.row], self._local[terms.column], terms.weight_index, weights)

    def _links(self, cell: int, terms: Terms, weights: Any) -> Iterator[tuple[Any, Link]]:
        """Each with the block that ends. Their matrices have a column for every row of the box that they read."""
        system, lengths = self._system, self._lengths(cell)
        keys = terms.update_index * np.int64(len(system.cells)) + system.cell_of_vertex[terms.column]
        for key, chosen in _groups(keys):
            index, target = divmod(key, len(system.cells))
            update, fixed, origins, shifts = system.updates[index], [], [], []
            for length, origin, offset in zip(self._lengths(target), update.origins, update.offsets, strict=False):
                remaining = length - self._ticks(offset)
                fixed.append(remaining if origin is None else None)
                if origin is not None:
                    origins.append(origin + 1)
                    shifts.append(remaining - lengths[origin])
            face, matrix = Face(target, tuple(fixed)), self._matrix(cell, target, terms.where(chosen), weights)
            if len(matrix.values):
                self._read(face, matrix.columns)
                matrix = replace(matrix, values=abs(matrix.values)) if self._comparison else matrix
                yield update.ending, Link(face, tuple(origins), tuple(shifts), matrix)

    def _on_rows_read(self, link: Link) -> Link:
        assert link.matrix and isinstance(link.function, Face)
        matrix, rows = link.matrix, self.rows[link.function]
        columns = np.searchsorted(rows, matrix.columns)
        return link._replace(matrix=replace(matrix, shape=(matrix.shape[0], len(rows)), columns=columns))

    def _grouped(self, boxes: dict[int, Box]) -> list[list[int]]:
        needs = nx.DiGraph()
        needs.add_nodes_from(boxes)
        needs.add_edges_from((link.function.cell, cell) for cell, box in boxes.items() for link in box.links())
        needs.remove_nodes_from([GOAL])
        components, cells = nx.condensation(needs), self._system.cells

        def rank(cell: int) -> tuple[int, ...]:
            """Only resets lead to a cell of higher rank."""
            return len(cells[cell].levels), -sum(cells[cell].levels), cell

        return [sorted(components.nodes[each]["members"], key=rank) for each in nx.topological_sort(components)]


def _groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct key, with the positions that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)


def _log2_above(number: Fraction) -> int:
    """The least n with number <= 2^n."""
    power = number.numerator.bit_length() - number.denominator.bit_length()
    return power if number <= Fraction(2) ** power else power + 1


def _rows_divided(matrix: RationalMatrix, halvings: np.ndarray, factor: int) -> RationalMatrix:
    """Each row times factor / 2^halvings."""
    most = halvings.max()
    values = (matrix.values.astype(object) * factor) << (most - halvings[matrix.rows])
    return replace(matrix, values=values, denominator=matrix.denominator << most)


def _with_rows_divided(link: Link, halvings: np.ndarray, factor: int) -> Link:
    assert link.matrix
    return link._replace(matrix=_rows_divided(link.matrix, halvings, factor))


def _largest_row_sum(matrix: RationalMatrix) -> Fraction:
    return Fraction(int(matrix.times(np.ones(matrix.shape[1], dtype=object)).max()), matrix.denominator)


def _growth(generator: RationalMatrix, duration: Fraction) -> float:
    """Proof: with Q's comparison matrix C, a vector h >= 1 with Ch <= ch keeps exp(Ct) 1 below exp(ct) h.

    One such h is 1, with the largest row sum for c. Another solves a linear system, with c = 1 / duration.
    """
    comparison, size = generator.comparison(), generator.shape[0]
    excess = _largest_row_sum(comparison) * duration
    if excess <= 1 or comparison.diagonal().max() > 0:
        return math.exp(excess) if excess > 0 else 1.0
    entries = [*comparison.entries(), *((row, row, -1 / duration) for row in range(size))]
    rows, columns, values = zip(*entries, strict=True)
    damped = RationalMatrix.of((size, size), np.array(rows), np.array(columns), np.arange(len(values)), values)
    return math.e * Absorption(damped).amplification
