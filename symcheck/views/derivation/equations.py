"""The equations for the values of a graph's vertices, with the names that they have on the page.

While its clocks run, an unknown u obeys -u' = -decay u + the sum of its jumps; as an interval ends, it is the sum of
its delays. Probabilities, rewards, moments and long-run averages differ only in these terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from symcheck.equations.earnings import earned_in
from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.numerics.graphs import reachable
from symcheck.paper.boxes import boxes_in, ending_block
from symcheck.paper.listing import ListedRegionGraph, Listing, Vertex, listed_regions
from symcheck.product.graph import RegionGraph
from symcheck.product.order import Order
from symcheck.views.derivation import inputs
from symcheck.views.derivation.page import MOST_ROWS, Page, chained, names, sentences
from symcheck.views.markup import math as typeset

_MOST_SOLVED = 40  # unknowns; a reader would not follow the elimination of more


class Term(NamedTuple):
    """`weight` times the `target`, an unknown, 1 or the long-run average. A delay has the `block` that ends."""

    weight: Expr
    target: Expr
    resets: tuple[Symbol, ...] = ()
    block: tuple[Symbol, ...] = ()


@dataclass
class Unknown:
    symbol: Symbol
    vertex: Vertex
    decay: Expr
    at_horizon: Expr
    jumps: list[Term] = field(default_factory=list)
    delays: list[Term] = field(default_factory=list)


@dataclass(frozen=True)
class Earning:
    """How a `reward` enters the values: they are its moments up to an `order`, or its transform at a `discount`.

    With neither, they are its expectation; less `average` per unit of time, if that is given.
    """

    reward: Reward
    order: int = 0
    discount: Expr | None = None
    average: Symbol | None = None

    @property
    def accumulates(self) -> bool:
        return not self.order and self.discount is None


@dataclass(frozen=True)
class Problem:
    """Runs on a graph, of which only those in the `kept` vertices count.

    Attributes
    ----------
    final, at_horizon
        What a run is worth on entering a vertex that ends it, and in each vertex as the `horizon` comes.
    from_start
        Whether runs begin where the graph does. Those of a long-run average begin anywhere.
    weights
        Those of the graph's starts, if they are not the chain's initial distribution.
    """

    graph: RegionGraph
    bindings: Bindings
    kept: np.ndarray
    final: Mapping[int, Expr]
    earning: Earning | None = None
    horizon: Expr | None = None
    at_horizon: Mapping[int, Expr] = field(default_factory=dict)
    from_start: bool = True
    weights: Sequence[Expr] | None = None


def leading_to(graph: RegionGraph, goal: np.ndarray) -> np.ndarray:
    sources, targets = graph.links()
    return reachable(graph.size, targets, sources, goal)


class Equations:
    """
    Attributes
    ----------
    starts
        For each order, the value at the start in terms of the unknowns.
    solving
        Whether they are to be solved, or only stated.
    """

    def __init__(self, page: Page, problem: Problem) -> None:
        self.problem, self._page, graph, bindings = problem, page, problem.graph, problem.bindings
        self._orders = range(problem.earning.order + 1 if problem.earning else 1)
        kept = problem.kept & self._reached()
        if (size := int(kept.sum()) * len(self._orders)) > MOST_ROWS:
            raise NoAnswerError(f"there would be {size:,} unknowns, and no more than {MOST_ROWS} are listed")
        self._listing = listing = Listing(graph, bindings, kept, "the graph", problem.weights)
        final = np.isin(np.arange(graph.size), list(problem.final))
        listed = boxes_in(listing, bindings, final) if graph.in_boxes else listed_regions(listing)
        self._first = page.notation.advance("vertex", len(listed.vertices))
        self.graph = self._renamed(listed, final)
        self.order = Order(bindings, graph.product.automaton.facts())
        self._letter = page.notation.letter("unknown", "U", "V", "W")
        self.unknowns: dict[Expr, Unknown] = {}
        for order in self._orders:
            for index, position in listing.position.items():
                if index not in problem.final:
                    vertex, last = self.graph.vertices[position], problem.at_horizon.get(index, S.Zero)
                    symbol = self._value(order, index)
                    self.unknowns[symbol] = Unknown(symbol, vertex, vertex.exit_rate, S.Zero if order else last)
            self._add_terms(order)
        at = {position: index for index, position in listing.position.items()}
        initial = self.graph.initial.items() if problem.from_start else ()
        self.starts = [sympy.Add(*(p * self._value(order, at[v]) for v, p in initial)) for order in self._orders]
        self.solving = page.solving and len(self.unknowns) <= _MOST_SOLVED

    def _reached(self) -> np.ndarray:
        """Without going on from a vertex that ends the run."""
        graph, (sources, targets) = self.problem.graph, self.problem.graph.links()
        onward = ~np.isin(sources, list(self.problem.final))
        return reachable(graph.size, sources[onward], targets[onward], graph.starts)

    def _renamed(self, listed: ListedRegionGraph, final: np.ndarray) -> ListedRegionGraph:
        letter = self._page.notation.letter("vertex", "v", "w", "n")
        vertices = (
            replace(vertex, name=f"{letter}_{self._first + position}", accepting=bool(final[index]))
            for vertex, (index, position) in zip(listed.vertices, self._listing.position.items(), strict=True)
        )
        return replace(listed, vertices=tuple(vertices))

    def _value(self, order: int, index: int) -> Expr:
        """Of a vertex by the graph's own number."""
        if index not in self._listing.position:
            return S.Zero
        if index in self.problem.final:
            return S.Zero if order else self.problem.final[index]
        number = self._first + self._listing.position[index]
        return Symbol(f"{self._letter}_{number}_{order}" if len(self._orders) > 1 else f"{self._letter}_{number}")

    def _add_terms(self, order: int) -> None:
        graph, listing, earning = self.problem.graph, self._listing, self.problem.earning
        chain, near_point = graph.product.chain, self.problem.bindings.near_point
        earned = earning and earned_in(graph, earning.reward)
        amounts = list(map(near_point, earned.values)) if earned else []
        for index in listing.position.keys() - self.problem.final.keys():
            unknown, jumps, delays = self.unknowns[self._value(order, index)], list[Term](), list[Term]()
            for row in np.flatnonzero(graph.jump_source == index).tolist():
                rate = near_point(chain.rates[chain.rate_index[graph.jump_transition[row]]])
                step = Term(rate, S.One, listing.resets(graph.jump_step[row]))
                amount = amounts[earned.by_jump[row]] if earned else S.Zero
                jumps += self._passing(step, order, int(graph.jump_target[row]), amount)
            for row in np.flatnonzero(graph.delay_source == index).tolist():
                how = int(graph.delay_step[row])
                block = ending_block(listing, index, how) if graph.in_boxes else unknown.vertex.blocks[-1]
                amount = amounts[earned.by_delay[row]] if earned else S.Zero
                step = Term(S.One, S.One, listing.resets(how), block)
                delays += self._passing(step, order, int(graph.delay_target[row]), amount)
            if earning and earned:
                rate = amounts[earned.in_vertex[index]]
                if earning.accumulates:
                    jumps += [Term(rate, S.One), *([Term(S.NegativeOne, earning.average)] if earning.average else [])]
                elif earning.discount is not None:
                    unknown.decay += earning.discount * rate
                elif order:
                    jumps.append(Term(order * rate, self._value(order - 1, index)))
            unknown.delays = self._merged(delays)
            for term in self._merged(jumps):
                if term.target == unknown.symbol and not term.resets:  # the jump changes nothing
                    unknown.decay -= term.weight
                else:
                    unknown.jumps.append(term)
            unknown.decay = self._page.notation.tidy(unknown.decay)

    def _passing(self, step: Term, order: int, target: int, amount: Expr) -> Iterator[Term]:
        """The terms of a jump or a delay that earns an amount."""
        earning, weight = self.problem.earning, step.weight
        if earning and earning.accumulates:
            yield step._replace(weight=weight * amount)
        if earning and earning.discount is not None:
            weight *= sympy.exp(-earning.discount * amount)
        for own in range(order + 1):  # the binomial theorem, for this amount plus what is still to come
            share, value = weight * math.comb(order, own) * amount**own, self._value(order - own, target)
            ends_the_run = target in self.problem.final or value == 0
            yield step._replace(weight=share * value) if ends_the_run else step._replace(weight=share, target=value)

    def _merged(self, terms: Sequence[Term]) -> list[Term]:
        """Only the resets that the target can see are kept."""
        weights: dict[Term, Expr] = {}
        for term in terms:
            live = self.unknowns[term.target].vertex.clocks if term.target in self.unknowns else ()
            alike = term._replace(weight=S.One, resets=tuple(clock for clock in term.resets if clock in live))
            weights[alike] = weights.get(alike, S.Zero) + term.weight
        tidied = (term._replace(weight=self._page.notation.tidy(weight)) for term, weight in weights.items())
        return [term for term in tidied if term.weight != 0]

    @property
    def has_several_clocks(self) -> bool:
        return any(len(unknown.vertex.blocks) > 1 for unknown in self.unknowns.values())

    @property
    def average(self) -> Symbol | None:
        return self.problem.earning.average if self.problem.earning else None

    def typical(self, *orders: str) -> str:
        """The unknown of any vertex, for a sentence."""
        index = self._page.notation.letter("index", "i", "j", "m")
        return self._page.inline(Symbol("_".join([self._letter, index, *orders])))

    def typical_vertex(self) -> str:
        notation = self._page.notation
        return self._page.inline(Symbol(f"{notation.letter('vertex')}_{notation.letter('index', 'i', 'j', 'm')}"))

    def show_graph(self, with_locations: bool) -> None:
        page, graph = self._page, self.graph
        timed = any(vertex.blocks for vertex in graph.vertices)
        start = inputs.distribution(page, {self._name(v): weight for v, weight in graph.initial.items()})
        page.paragraph(
            sentences(
                page.once(
                    "A vertex is a state"
                    + (" with a location" if with_locations else "")
                    + (" and an interval for each clock that still matters." if timed else ".")
                ),
                f"A run starts in {start}." if self.problem.from_start else "",
                page.once(
                    "Vertices that contribute nothing are left out, so an exit rate may exceed the rates of the "
                    "listed jumps."
                ),
                page.once("A delay is the end of an interval.") if timed else "",
                page.once("A vertex that ends the run has a fixed value.")
                if any(vertex.accepting for vertex in graph.vertices)
                else "",
            )
        )
        rows = []
        for number, vertex in enumerate(graph.vertices):
            # The locations that stand in for a deadline's exits have names that no user can write.
            located = with_locations and vertex.location.isprintable()
            place = names([vertex.state, vertex.location] if located else [vertex.state])
            region = ", ".join(map(typeset, chained(page, vertex.comparisons())))
            exit_rate = "" if vertex.accepting else page.inline(page.notation.short(vertex.exit_rate))
            edges = self._ending(number) if vertex.accepting else "; ".join(self._edges(number))
            rows.append((self._name(number), place, region, exit_rate, edges))
        heads = ("vertex", "state, location" if with_locations else "state", "clocks", "exit rate", "edges")
        page.table(heads, rows, (1.1, 2.7, 2.7, 2.2, 4))

    def _name(self, number: int) -> str:
        return self._page.inline(Symbol(self.graph.vertices[number].name))

    def _ending(self, number: int) -> str:
        value = self.problem.final[list(self._listing.position)[number]]
        if self.problem.earning and self.problem.earning.accumulates:
            return "ends the run"
        return f"ends the run; value {self._page.inline(value)}"

    def _edges(self, number: int) -> Iterator[str]:
        page, graph = self._page, self.graph
        found = [(page.inline(jump.rate), jump.target, jump.resets) for jump in graph.jumps_from(number)]
        racing = len(graph.vertices[number].ending_blocks()) > 1
        for block, target, resets in graph.delays_from(number):
            found.append((f"delay of {page.listed(block)}" if racing else "delay", target, resets))
        for how, target, resets in found:
            seen = [clock for clock in resets if clock in graph.vertices[target].clocks]
            yield f"{how} to {self._name(target)}" + (f", resetting {page.listed(seen)}" if seen else "")
