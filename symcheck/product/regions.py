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
from symcheck.models.edges import Constraint, Edge
from symcheck.models.signs import never_negative
from symcheck.product.geometry import UNTIMED, Cell, ClockUpdate
from symcheck.product.liveness import bounds_ahead
from symcheck.product.product import Product
from symcheck.syntax.arithmetic import vanishes, written

Block = tuple[tuple[str, int], ...]
Region = tuple[Block, ...]


_DIGITS_PER_BIT = 0.30103


class Moment(NamedTuple):
    """The clocks as a jump comes, or as an interval ends.

    Attributes
    ----------
    blocks
        First the clocks that are just starting their intervals, then the blocks of the region before that are not.
        Any may be empty.
    ending
        The block whose interval has ended; None for a jump.
    """

    blocks: Region
    ending: int | None


class SeveralLiveClocks(Exception):
    """Two clocks that both matter may differ."""


class Regions:
    """The regions of one product. Unless `forgetful`, each clock lives up to its last bound in every location."""

    def __init__(self, product: Product, bindings: Bindings, several: bool, forgetful: bool = True) -> None:
        self.product, self.several, self._bindings = product, several, bindings
        self._readers = bounds_ahead(product, bindings, forgetful)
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
        if self.may_need_several():
            raise SeveralLiveClocks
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
        facts = bindings.facts_with(self.product.automaton.facts())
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
            f'give them values, or state it with --assume "{written(first)} < {written(second)}" or the reverse, '
            "or in an automaton's 'assume' line",
            place,
        )

    def _even_grid(self) -> None:
        values = {bound: self._bindings.near_point(bound) for bound in self.product.bounds()}
        for bound, value in values.items():
            if value.has(*self._bindings.increments):
                raise NoFormulaError(f"the regions of several clocks allow no derivative by the bound {written(bound)}")
            if not value.is_Rational:
                raise NoFormulaError(
                    f"the regions of several clocks need numbers for the time bounds; give {written(bound)} a value"
                )
        self.unit = reduce(sympy.gcd, values.values(), sympy.S.Zero) or sympy.S.One
        self._levels = {(0, bound): int(value / self.unit) for bound, value in values.items()}

    def level(self, location: str, bound: Expr) -> int:
        return self._levels[self.ladder_of[location], bound]

    def rung(self, ladder: int, level: int) -> Expr:
        """The time at which an interval starts."""
        return level * self.unit if self.several else self._bindings.near_point(self._rungs[ladder][level])

    def origin(self) -> Moment:
        """All clocks at 0, none forgotten yet."""
        return self.jumped((), self.product.automaton.clocks)

    def allows(self, edge: Edge, region: Region) -> bool:
        return self.guard_holds(edge, self.jumped(region, ()))

    def jumped(self, region: Region, resets: tuple[str, ...]) -> Moment:
        return self.fired(Moment(((), *region), None), resets)

    def endings(self, region: Region) -> list[Moment]:
        """The last block enters its next interval, and so becomes the first."""
        if not region:
            return []
        return [Moment((tuple((clock, level + 1) for clock, level in region[-1]), *region[:-1]), len(region) - 1)]

    def fired(self, moment: Moment, resets: tuple[str, ...]) -> Moment:
        first, *others = (tuple(pair for pair in block if pair[0] not in resets) for block in moment.blocks)
        return Moment((tuple(sorted([*first, *((clock, 0) for clock in resets)])), *others), moment.ending)

    def is_due(self, edge: Edge, moment: Moment) -> bool:
        assert edge.at
        return dict(moment.blocks[0]).get(edge.at.clock) == self.level(edge.source, edge.at.bound)

    def guard_holds(self, edge: Edge, moment: Moment) -> bool:
        return all(constraint.holds_at(self._side(edge.source, constraint, moment)) for constraint in edge.guard)

    def _side(self, location: str, constraint: Constraint, moment: Moment) -> int:
        """The sign of the clock minus the bound."""
        for position, block in enumerate(moment.blocks):
            if (level := dict(block).get(constraint.clock)) is not None:
                above = level - self.level(location, constraint.bound)
                return -1 if above < 0 else int(above > 0 or position > 0)
        return 1

    def settled(self, location: str, moment: Moment) -> tuple[Region, ClockUpdate]:
        """The region in which time goes on, without the clocks that no longer matter."""
        ceilings = self.ceilings[location]
        blocks = [tuple(pair for pair in block if pair[1] < ceilings.get(pair[0], 0)) for block in moment.blocks]
        alive = tuple(filter(None, blocks))
        if not self.several and (len(alive) > 1 or len({level for block in alive for _, level in block}) > 1):
            raise SeveralLiveClocks
        origins = tuple(position - 1 if position else None for position, block in enumerate(blocks) if block)
        return alive, ClockUpdate.unshifted(origins, moment.ending)

    def cell_of(self, location: str, region: Region) -> Cell:
        if not region:
            return UNTIMED
        ladder, levels = self.ladder_of[location], tuple(max(level for _, level in block) for block in region)
        return Cell(ladder, levels, tuple((self.rung(ladder, level), self.rung(ladder, level + 1)) for level in levels))

    def advice(self, jumps: int) -> str:
        """What to do about a graph that is too large."""
        count = sum(math.prod(tops.values()) * math.factorial(len(tops)) for tops in self.ceilings.values())
        shown = f"{count:,}" if count < 10**18 else f"10^{int(count.bit_length() * _DIGITS_PER_BIT)}"
        size = f"it has up to {shown} regions, each with {jumps:,} jumps"
        if not self.several:
            return f"{size}; use fewer time bounds or a smaller chain"
        return (
            f"{size}; time is cut into steps of {written(self.unit)}, the greatest common divisor of the bounds; "
            "round the bounds to a coarser common step, shorten the longest, or use fewer clocks"
        )
