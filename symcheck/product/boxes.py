"""Boxes: each clock's interval between its own bounds, and which clocks differ by known amounts.

Unlike regions, boxes do not record which clock reaches its next bound first. So their number does not depend on the
bounds' common divisor, the bounds may be symbolic, and a box has one way of ending for each of its blocks.
"""

from __future__ import annotations

from functools import cmp_to_key
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.edges import Constraint, Edge
from symcheck.product.geometry import UNTIMED, Cell, ClockUpdate
from symcheck.product.liveness import bounds_ahead
from symcheck.product.order import Order
from symcheck.product.product import Product
from symcheck.syntax.arithmetic import written

Values = tuple[tuple[str, Expr], ...]  # clocks in the order of their names, each with a value


class Span(NamedTuple):
    """A stretch of time in which none of some clocks passes a bound: their `values` at its start, and its length."""

    values: Values
    duration: Expr
    level: int


class Block(NamedTuple):
    """Those `clocks` of a span that are still live."""

    span: Span
    clocks: frozenset[str]

    @property
    def values(self) -> Values:
        return tuple(pair for pair in self.span.values if pair[0] in self.clocks)


Box = tuple[Block, ...]


class Moment(NamedTuple):
    """The clocks as a jump comes, or as an interval ends.

    Attributes
    ----------
    exact
        The clocks whose values are known.
    running
        The blocks of the box before, without those clocks; some may be empty.
    ending
        The block whose interval has ended; None for a jump.
    """

    exact: Values
    running: Box
    ending: int | None


class Boxes:
    """The boxes of one product."""

    several = True

    def __init__(self, product: Product, bindings: Bindings) -> None:
        self.product, self._bindings = product, bindings
        self.order = Order(bindings, product.automaton.facts())
        self._ahead = bounds_ahead(product, bindings)
        self._rungs = {key: rungs for clock in product.automaton.clocks for key, rungs in self._ladders(clock).items()}
        self._cells: dict[tuple[Span, ...], Cell] = {(): UNTIMED}

    def _ladders(self, clock: str) -> dict[tuple[str, str], list[Expr]]:
        """For each location, the clock's bounds in order. Locations between which it passes share them."""
        live = [location for location, ahead in self._ahead.items() if clock in ahead]
        links = nx.Graph((e.source, e.target) for e in self.product.edges if clock not in e.resets and e.target in live)
        links.add_nodes_from(live)
        ladders = {}
        for group in nx.connected_components(links):
            bounds = {self._value(bound) for location in group for bound in self._ahead[location][clock]}
            spelled = sorted(bounds, key=sympy.default_sort_key)
            rungs = [sympy.S.Zero, *sorted(spelled, key=cmp_to_key(self.order.compare))]
            ladders.update({(location, clock): rungs for location in group})
        return ladders

    def _value(self, bound: Expr) -> Expr:
        value = self._bindings.near_point(bound)
        return value if value.is_Atom else sympy.expand(value)

    def origin(self) -> Moment:
        return self.fired(Moment((), (), None), self.product.automaton.clocks)

    def allows(self, edge: Edge, box: Box) -> bool:
        return self.guard_holds(edge, Moment((), box, None))

    def jumped(self, box: Box, resets: tuple[str, ...]) -> Moment:
        return self.fired(Moment((), box, None), resets)

    def endings(self, box: Box) -> list[Moment]:
        return [
            Moment(
                tuple((clock, value + block.span.duration) for clock, value in block.values),
                tuple(other._replace(clocks=frozenset()) if other is block else other for other in box),
                position,
            )
            for position, block in enumerate(box)
        ]

    def fired(self, moment: Moment, resets: tuple[str, ...]) -> Moment:
        exact = dict(moment.exact) | dict.fromkeys(resets, sympy.S.Zero)
        running = tuple(block._replace(clocks=block.clocks.difference(resets)) for block in moment.running)
        return Moment(tuple(sorted(exact.items())), running, moment.ending)

    def is_due(self, edge: Edge, moment: Moment) -> bool:
        assert edge.at
        value = dict(moment.exact).get(edge.at.clock)
        return value is not None and self.order.compare(value, self._value(edge.at.bound)) == 0

    def guard_holds(self, edge: Edge, moment: Moment) -> bool:
        return all(constraint.holds_at(self._side(constraint, moment)) for constraint in edge.guard)

    def _side(self, constraint: Constraint, moment: Moment) -> int:
        """The sign of the clock minus the bound. A forgotten clock counts as infinite."""
        bound = self._value(constraint.bound)
        if (value := dict(moment.exact).get(constraint.clock)) is not None:
            return self.order.compare(value, bound)
        for block in moment.running:
            if constraint.clock in block.clocks:
                return self.order.compare(dict(block.values)[constraint.clock], bound) or 1
        return 1

    def settled(self, location: str, moment: Moment) -> tuple[Box, ClockUpdate]:
        """The box in which time goes on, without the clocks that no longer matter."""
        exact, running = self._live(location, moment.exact), [self._live(location, b.values) for b in moment.running]
        if not exact and all(running) and moment.ending is None:
            # The spans are kept, so that a jump which neither starts nor ends a block stays in its cell.
            pairs = zip(moment.running, running, strict=True)
            box = tuple(Block(block.span, frozenset(dict(values))) for block, values in pairs)
            return box, ClockUpdate.unshifted(tuple(range(len(box))))
        origins: dict[Values, int | None] = {values: position for position, values in enumerate(running) if values}
        # Spans reach back as far as they can, so that they are few. One block after another needs no such offset.
        reaching_back = bool(origins) or len(moment.running) > 1
        if exact:
            origins[exact] = None
        ordered = sorted(origins, key=lambda values: values[0][0])
        spans = [self._span(location, values, reaching_back) for values in ordered]
        offsets = tuple(values[0][1] - span.values[0][1] for values, span in zip(ordered, spans, strict=True))
        box = tuple(Block(span, frozenset(dict(span.values))) for span in spans)
        return box, ClockUpdate(tuple(origins[values] for values in ordered), offsets, moment.ending)

    def _live(self, location: str, values: Values) -> Values:
        ahead = self._ahead[location]
        return tuple(
            (clock, value)
            for clock, value in values
            if any(self.order.compare(value, self._value(bound)) < 0 for bound in ahead.get(clock, ()))
        )

    def _span(self, location: str, values: Values, reaching_back: bool) -> Span:
        levels, behind, ahead = [], [], []
        for clock, value in values:
            rungs = self._rungs[location, clock]
            level = next(n for n, rung in enumerate(rungs[1:]) if self.order.compare(value, rung) < 0)
            levels.append(level)
            behind.append(value - rungs[level])
            ahead.append(rungs[level + 1] - value)
        back = self.order.least(behind) if reaching_back else sympy.S.Zero
        return Span(tuple((c, value - back) for c, value in values), back + self.order.least(ahead), sum(levels))

    def cell_of(self, location: str, box: Box) -> Cell:
        spans = tuple(block.span for block in box)
        if spans not in self._cells:
            intervals = tuple((span.values[0][1], span.values[0][1] + span.duration) for span in spans)
            self._cells[spans] = Cell(len(self._cells), tuple(span.level for span in spans), intervals)
        return self._cells[spans]

    def described(self, box: Box) -> str:
        parts = [
            f"{written(value)} <= {clock} < {written(value + block.span.duration)}"
            for block in box
            for clock, value in block.values
        ]
        return ", ".join(parts) or "true"

    def advice(self, jumps: int) -> str:
        """What to do about a graph that is too large."""
        return (
            f"each has {jumps:,} jumps; 'at' edges that reset clocks make a new one for every phase between those "
            "clocks, so give such bounds a coarser common step, shorten the longest, or use fewer clocks"
        )
