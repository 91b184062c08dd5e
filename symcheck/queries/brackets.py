"""Two automata with numbers for bounds, between whose probabilities lie those for whole ranges of the bounds.

The proofs run all the automata on the same path of the chain, so they hold for any number of clocks.

*Guards.* Let each bound of a guard have a window, the values that it may take. Until a jump comes while a clock is in a
window that the jump's letter is compared with, all the automata take the same edges. So it is enough to reject such a
run for the lower bound, and to accept it for the upper one. Where disabled jumps reject, there are closer bounds: with
each guard as tight as it can be, a run is accepted only along edges that all automata take; and each accepted run is
one of the automaton with the loosest guards, which serves if it is deterministic.

*Alarms.* An alarm is an `at` edge without a condition, into a location that accepts or is never left. No run may get
past one: each edge into its location resets the clock, or comes from a location with the same alarm. Then all the
automata agree until the first of them sounds an alarm, and if it is moved to an earlier time, it sounds no later in
any run. So the lower bound rejects as early and accepts as late as it can, and the upper one does the reverse.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.edges import Constraint, Edge
from symcheck.product.product import Product
from symcheck.queries.spelling import joined
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import TRUE, Node

Window = tuple[Expr, Expr]
Windows = Mapping[Expr, Window]  # for each bound
Guard = tuple[Constraint, ...]


class Brackets:
    """For a product, some of whose bounds vary."""

    def __init__(self, product: Product, bindings: Bindings) -> None:
        self._product, self._bindings = product, bindings
        self._varying = [bound for bound in product.bounds() if bindings.near_point(bound).free_symbols]

    def exist(self) -> bool:
        product, bindings = self._product, self._bindings
        if not self._varying or bindings.increments or not product.accepting:
            return False
        if any(bindings.near_point(timer.delay).free_symbols for timer in product.chain.timers):
            return False
        return all(self._is_an_alarm(edge) for edge in product.edges if edge.at and self._varies(edge))

    def _varies(self, edge: Edge) -> bool:
        return any(constraint.bound in self._varying for constraint in edge.constraints)

    def _is_an_alarm(self, edge: Edge) -> bool:
        assert edge.at
        product = self._product
        if edge.guard or edge.letter != TRUE or product.leaving[edge.target]:
            return False
        accepts = edge.target in product.accepting
        alike = (other for other in product.edges if other.at == edge.at)
        guarded = {other.source for other in alike if (other.target in product.accepting) == accepts}
        entering = (other for other in product.edges if other.target == edge.source)
        return all(edge.at.clock in other.resets or other.source in guarded for other in entering)

    def candidates(self, windows: Windows, upper: bool) -> Iterator[tuple[Edge, ...]]:
        """Edges for the upper bound or the lower one, the closest first. Those that are not deterministic are none."""
        product = self._product
        if not (product.waiting and any(self._varies(edge) for edge in product.edges if not edge.at)):
            yield tuple(self._moved(edge, windows, upper) for edge in product.edges)
        yield tuple(self._deciding_in_windows(windows, upper))

    def _moved(self, edge: Edge, windows: Windows, upper: bool) -> Edge:
        """With each bound at the end of its window that favours acceptance, or rejection."""

        def at_an_end(constraint: Constraint, late: bool) -> Constraint:
            low, high = windows[constraint.bound]
            return replace(constraint, bound=high if late else low)

        at = edge.at and at_an_end(edge.at, late=upper != (edge.target in self._product.accepting))
        return replace(edge, at=at, guard=tuple(at_an_end(each, late=upper == each.is_upper) for each in edge.guard))

    def _deciding_in_windows(self, windows: Windows, upper: bool) -> Iterator[Edge]:
        """The edges with which a jump in a window accepts, or rejects."""
        product = self._product
        verdict = min(product.accepting) if upper else unused_name(["doubtful"], product.automaton.locations)
        yield from (self._moved(edge, windows, upper) for edge in product.edges if edge.at)
        for location, leaving in product.leaving.items():
            reading = [product.edges[index] for index in leaving if not product.edges[index].at]
            sensitive = [edge for edge in reading if self._varies(edge)]
            if not sensitive:
                yield from (self._moved(edge, windows, upper) for edge in reading)
                continue
            letter = joined("|", [edge.letter for edge in sensitive])
            constraints = [each for edge in sensitive for each in edge.guard if each.bound in self._varying]
            doubtful, clear = _zones([(each.clock, windows[each.bound]) for each in constraints])
            yield from (Edge(location, verdict, letter, guard) for guard in doubtful)
            for edge in reading:
                fixed = self._moved(edge, windows, upper)  # outside its window, any value of a bound will do
                if not self._varies(edge):
                    yield replace(fixed, letter=joined("&", [edge.letter, Node("!", (letter,))]))
                both = joined("&", [edge.letter, letter])
                yield from (replace(fixed, letter=both, guard=(*fixed.guard, *guard)) for guard in clear)

    def with_edges(self, edges: tuple[Edge, ...]) -> Product:
        product = self._product
        return Product(product.chain, product.automaton._altered(edges=edges, assume=()), product.waiting)


def _zones(windows: Sequence[tuple[str, Window]]) -> tuple[list[Guard], list[Guard]]:
    """Disjoint guards: those in which some clock is in one of its windows, ends included; and the others."""
    doubtful: list[Guard] = []
    clear: list[Guard] = [()]
    for clock in dict.fromkeys(clock for clock, _ in windows):
        own = list(_merged([window for other, window in windows if other == clock]))
        inside = [(Constraint(clock, ">=", low), Constraint(clock, "<=", high)) for low, high in own]
        after = [(), *((Constraint(clock, ">", high),) for _, high in own)]
        before = [*((Constraint(clock, "<", low),) for low, _ in own), ()]
        doubtful += [(*guard, *window) for guard, window in itertools.product(clear, inside)]
        clear = [(*guard, *start, *end) for guard in clear for start, end in zip(after, before, strict=True)]
    return doubtful, clear


def _merged(windows: Sequence[Window]) -> Iterator[Window]:
    (start, end), *others = sorted(windows)
    for low, high in others:
        if low > end:
            yield start, end
            start = low
        end = max(end, high)
    yield start, end
