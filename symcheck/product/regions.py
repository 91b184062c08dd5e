"""Regions: what the guards can tell apart about the clocks, now and later.

A region is a tuple of blocks, ordered by fractional part; a block is the clocks that share one, each with its
level, the number of the interval that it is in. A forgotten clock is in no block and counts as infinite. Regions
that take no time do not exist here.

As long as all live clocks are equal, the intervals lie between the bounds, which may be symbolic. Otherwise they
all have one length, the greatest common divisor of the bounds.
"""

from __future__ import annotations

import itertools
import math
from functools import cmp_to_key, reduce
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr

from symcheck.errors import InputError, NoAnswerError, NoFormulaError
from symcheck.models.bindings import Bindings
from symcheck.models.edges import Edge
from symcheck.models.signs import never_negative
from symcheck.product.product import Product
from symcheck.syntax.arithmetic import vanishes, written

Block = tuple[tuple[str, int], ...]
Region = tuple[Block, ...]


class ClockUpdate(NamedTuple):
    """What a jump does to a region's blocks: which of them live on, and whether a `fresh` one starts before them."""

    kept: tuple[int, ...]
    fresh: bool


NO_UPDATE = ClockUpdate((), False)  # no clock is live afterwards


class SeveralLiveClocks(Exception):
    """Two clocks that both matter may differ."""


class Regions:
    """The regions of one product. Unless `forgetful`, each clock lives up to its last bound in every location."""

    def __init__(self, product: Product, bindings: Bindings, several: bool, forgetful: bool = True) -> None:
        self.product, self.several, self._bindings = product, several, bindings
        self._readers = self._bounds_ahead(forgetful)
        self.ladder_of = self._ladders(forgetful and not several)
        self.unit: Expr = sympy.S.One
        self._rungs: dict[int, list[Expr]] = {}
        self._levels: dict[tuple[int, Expr], int] = {}
        if several:
            self._even_grid()
        else:
            for ladder in dict.fromkeys(self.ladder_of.values()):
                self._sort_ladder(ladder)
        self.ceilings = {
            location: {clock: max(self.level(location, bound) for bound in bounds) for clock, bounds in ahead.items()}
            for location, ahead in self._readers.items()
        }

    def _bounds_ahead(self, forgetful: bool) -> dict[str, dict[str, set[Expr]]]:
        """For each location and clock, the bounds that it can be compared with before it is reset."""
        ahead: dict[str, dict[str, set[Expr]]] = {location: {} for location in self.product.leaving}
        for clock in self.product.automaton.clocks:
            carried = nx.DiGraph((e.target, e.source) for e in self.product.edges if clock not in e.resets)
            carried.add_nodes_from(ahead)
            readers: dict[Expr, set[str]] = {}
            for edge in self.product.edges:
                for constraint in edge.constraints:
                    if constraint.clock == clock and self._bindings.near_point(constraint.bound) != 0:
                        readers.setdefault(constraint.bound, set()).add(edge.source)
            for bound, sources in readers.items():
                for location in set().union(*nx.bfs_layers(carried, list(sources))) if forgetful else ahead:
                    ahead[location].setdefault(clock, set()).add(bound)
        return ahead

    def _ladders(self, separate: bool) -> dict[str, int]:
        """Locations share their intervals only if a live clock passes between them; other bounds need no order."""
        links = nx.Graph(
            (e.source, e.target) for e in self.product.edges if set(self._readers[e.target]) - set(e.resets)
        )
        links.add_nodes_from(self._readers)
        groups = nx.connected_components(links) if separate else [self._readers]
        return {location: number for number, group in enumerate(groups) for location in group}

    def may_need_several(self) -> bool:
        return any(
            0 < len(set(e.resets) & set(self._readers[e.target])) < len(self._readers[e.target])
            for e in self.product.edges
        )

    def _sort_ladder(self, ladder: int) -> None:
        own = (e for e in self.product.edges if self.ladder_of[e.source] == ladder)
        bounds = dict.fromkeys([sympy.S.Zero, *(constraint.bound for edge in own for constraint in edge.constraints)])
        rungs = self._rungs[ladder] = []
        for bound in sorted(bounds, key=cmp_to_key(self._compare)):
            if not rungs or self._compare(rungs[-1], bound):
                rungs.append(bound)
            self._levels[ladder, bound] = len(rungs) - 1

    def _compare_equal(self, first: Expr, second: Expr) -> int:
        """Two bounds that are equal at the point may part under a derivative."""
        ends = self._bindings.near_point(first), self._bindings.near_point(second)
        gap = ends[1] - ends[0]
        if vanishes(gap):
            return 0
        if self._bindings.at_point(first) == 0:  # they leave 0 on whichever side the model is valid
            if 0 in ends:
                return -1 if ends[0] == 0 else 1
            for side, order in itertools.product((1, -1), repeat=2):
                if all(never_negative(side * value) for value in (*ends, -order * gap)):
                    return order
        raise NoAnswerError(
            f"the time bounds {written(first)} and {written(second)} are equal here, which is a kink: "
            "the derivatives from its two sides may differ, so ask on one side of it"
        )

    def _compare(self, first: Expr, second: Expr) -> int:
        bindings = self._bindings
        gap = bindings.at_point(second - first)
        if gap == 0:
            return self._compare_equal(first, second)
        if first == 0 or second == 0:
            return -1 if first == 0 else 1
        facts = [bindings.at_point(fact) for fact in self.product.automaton.facts()]
        if never_negative(gap, facts) or never_negative(-gap, facts):
            return -1 if never_negative(gap, facts) else 1
        if self.may_need_several():
            raise SeveralLiveClocks
        place = next(
            e.place
            for e in self.product.edges
            for c in e.constraints
            if c.bound in (first, second) and c.bound.free_symbols
        )
        raise InputError(
            f"the order of the time bounds {written(first)} and {written(second)} is open; "
            f"give them values, or add 'assume {written(first)} < {written(second)}' or the reverse to the automaton",
            place,
        )

    def _even_grid(self) -> None:
        values = {bound: self._bindings.near_point(bound) for bound in self.product.bounds()}
        for bound, value in values.items():
            if value.has(*self._bindings.increments):
                raise NoFormulaError(
                    f"derivatives by a time bound ({written(bound)}) are not supported with several live clocks"
                )
            if not value.is_Rational:
                raise NoFormulaError(
                    f"symbolic time bounds are not supported with several live clocks; give {written(bound)} a value"
                )
        self.unit = reduce(sympy.gcd, values.values(), sympy.S.Zero) or sympy.S.One
        self._levels = {(0, bound): int(value / self.unit) for bound, value in values.items()}

    def level(self, location: str, bound: Expr) -> int:
        return self._levels[self.ladder_of[location], bound]

    def rung(self, ladder: int, level: int) -> Expr:
        """The time at which an interval starts."""
        return level * self.unit if self.several else self._bindings.near_point(self._rungs[ladder][level])

    def origin(self) -> Region:
        """All clocks at 0, none forgotten yet."""
        clocks = self.product.automaton.clocks
        return (tuple((clock, 0) for clock in clocks),) if clocks else ()

    def allows(self, edge: Edge, region: Region) -> bool:
        levels = {clock: level for block in region for clock, level in block}
        return all((levels.get(c.clock, math.inf) < self.level(edge.source, c.bound)) == c.is_upper for c in edge.guard)

    def reset(self, region: Region, clocks: tuple[str, ...]) -> Region:
        """A block in front holds the clocks that are reset; it may be empty, as may others."""
        return (
            tuple((clock, 0) for clock in clocks),
            *(tuple(pair for pair in block if pair[0] not in clocks) for block in region),
        )

    def successor(self, region: Region) -> Region:
        """The last block enters its next interval, and so becomes the first."""
        return (tuple((clock, level + 1) for clock, level in region[-1]), *region[:-1])

    def forget(self, location: str, region: Region) -> tuple[Region, ClockUpdate]:
        """Drop the clocks that no longer matter, from a region whose first block is the fresh one."""
        ceilings = self.ceilings[location]
        blocks = [tuple(sorted(pair for pair in block if pair[1] < ceilings.get(pair[0], 0))) for block in region]
        alive = tuple(filter(None, blocks))
        if not self.several and (len(alive) > 1 or len({level for block in alive for _, level in block}) > 1):
            raise SeveralLiveClocks
        return alive, ClockUpdate(tuple(i for i, block in enumerate(blocks[1:]) if block), bool(blocks and blocks[0]))

    def count_estimate(self) -> int:
        """How many regions there would be if all were reachable."""
        return sum(math.prod(tops.values()) * math.factorial(len(tops)) for tops in self.ceilings.values())
