"""The product of a chain with the automaton of an LTL formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import sympy

from symcheck import limits
from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA, Assumption, assuming
from symcheck.models.edges import Constraint, Edge
from symcheck.models.queries import Compound, Expression, Temporal
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import bottom_components
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import coarsest_graph
from symcheck.product.product import Product
from symcheck.queries.ltl.automaton import LOST, WON, Automaton, Watcher, Way, automaton_for
from symcheck.queries.ltl.formulas import (
    FALSE,
    TRUE,
    Atom,
    Formula,
    TooLarge,
    both,
    either,
    following,
    operators_in,
    release,
    single,
    until,
)
from symcheck.queries.paths import deadlocks, labelled, with_self_loops
from symcheck.queries.spelling import Kinds
from symcheck.queries.timed.products import labels_of
from symcheck.queries.types import temporal_operators
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import Node

_YES = "yes"
_NEVER = Node("constant", value=False)


class UntimedFormula:
    """A path formula without time bounds. Its `conditions` are the state formulas, each with the number of its atom."""

    def __init__(self, path: Expression) -> None:
        self.path = path
        self.conditions: dict[Expression, int] = {}
        self._known: dict[tuple[Expression, bool], Formula] = {}
        try:
            self.formula = self._normal(path, True)
        except TooLarge:
            raise self.too_large() from None

    @property
    def is_cosafe(self) -> bool:
        """Whether it is written so that every path which satisfies it shows that after finitely many jumps."""
        return not any(operators_in(self.formula, "R"))

    def too_large(self) -> NoAnswerError:
        return NoAnswerError(
            f"this formula's automaton is past the limit of {limits.LTL_LOCATIONS:,} locations; "
            "use fewer temporal operators, or simulate",
            self.path.place,
        )

    def _normal(self, part: Expression, holds: bool) -> Formula:
        """That the part `holds`, or that it does not."""
        if (part, holds) not in self._known:
            if not any(temporal_operators(part)):
                found = single(Atom(self.conditions.setdefault(part, len(self.conditions)), holds))
            else:
                found = self._temporal(part, holds) if isinstance(part, Temporal) else self._boolean(part, holds)
            self._known[part, holds] = found
        return self._known[part, holds]

    def _temporal(self, part: Temporal, holds: bool) -> Formula:
        operands = [self._normal(operand, holds) for operand in part.operands]
        left, right = operands[0], operands[-1]
        eventual, lasting, always, never = (until, release, TRUE, FALSE) if holds else (release, until, FALSE, TRUE)
        match part.kind:
            case "X":
                return following(right)
            case "F":
                return eventual(always, right)
            case "G":
                return lasting(never, right)
            case "U":
                return eventual(left, right)
            case "R":
                return lasting(left, right)
        return lasting(right, either(left, right) if holds else both(left, right))

    def _boolean(self, part: Expression, holds: bool) -> Formula:
        assert isinstance(part, Compound)
        conjunction, disjunction = (both, either) if holds else (either, both)
        *others, last = part.operands
        match part.kind:
            case "!":
                return self._normal(last, not holds)
            case "&" | "|":
                operands = (self._normal(operand, holds) for operand in part.operands)
                return reduce(conjunction if part.kind == "&" else disjunction, operands)
            case "=>" | "<=>":
                first = Compound(tuple(others), part.place, part.kind) if len(others) > 1 else others[0]
                if part.kind == "=>":
                    return disjunction(self._normal(first, not holds), self._normal(last, holds))
                return either(*(both(self._normal(first, it), self._normal(last, it == holds)) for it in (True, False)))
        raise InputError(f"a path formula cannot stand under '{part.kind}', which is no Boolean connective", part.place)


class _RecurringAutomaton(DTA):
    """It accepts in any of its `ways`, given the watchers that signal in each location. Its Muller family is unused."""

    ways: Sequence[Way]
    signals: Mapping[str, frozenset[Watcher]]

    def accepts_recurring(self, locations: frozenset[str]) -> bool:
        if _YES in locations or not locations <= self.signals.keys():
            return _YES in locations
        heard = frozenset().union(*(self.signals[location] for location in locations))
        return any(way.busy <= heard and not way.silent & heard for way in self.ways)


def untimed_product(
    chain: ChainTable,
    bindings: Bindings,
    formula: UntimedFormula,
    masks: Sequence[np.ndarray],
    assumptions: Sequence[Assumption],
) -> Product:
    """The `masks` are the states that satisfy the formula's conditions. A deadlock loops for ever."""
    labels = labels_of(formula.conditions, masks)
    kinds = Kinds([Node("label", value=name) for name in labels], masks, len(chain.states))
    try:
        automaton = automaton_for(formula.formula, kinds.truths.tolist())
    except TooLarge:
        raise formula.too_large() from None
    clock = unused_name("xy", {symbol.name for symbol in (*chain.parameters, *bindings.free)})
    looped = with_self_loops(chain, deadlocks(chain, bindings))
    return Product(labelled(looped, labels), assuming(_spelled(automaton, kinds, clock), assumptions, ()))


def _spelled(automaton: Automaton, kinds: Kinds, clock: str) -> DTA:
    """The first state is read by `at` edges at time 0, and each later one as a jump enters it."""
    names = {WON: _YES} | {number: f"q{number}" for number in range(len(automaton.successors))}
    at_once = Constraint(clock, "=", sympy.S.Zero)
    rows = [("start", automaton.successors[0]), *((names[n], row) for n, row in enumerate(automaton.successors))]
    entered = {names[target] for _, row in rows for target in row if target != LOST}
    edges = []
    for source, row in rows:
        opening = source == "start"
        for target in dict.fromkeys(row) if opening or source in entered else ():
            if target != LOST:
                letter = kinds.letter([kind for kind, each in enumerate(row) if each == target], None, not opening)
                edges.append(Edge(source, names[target], letter, at=at_once if opening else None))
    if _YES not in entered:
        edges.append(Edge("start", _YES, _NEVER))
    if automaton.ways is None:
        return DTA(edges, "start", accept=_YES, clocks=[clock])
    recurring = _RecurringAutomaton([*edges, Edge(_YES, _YES)], "start", muller=[[_YES]], clocks=[clock])
    return recurring._altered(
        ways=automaton.ways, signals=dict(zip(list(names.values())[1:], automaton.signals, strict=True))
    )


def with_listed_family(product: Product, bindings: Bindings) -> Product:
    """With a Muller family that can be written: the accepting sets in which this chain's runs can end."""
    automaton = product.automaton
    if not isinstance(automaton, _RecurringAutomaton):
        return product
    graph = coarsest_graph(product, bindings)
    if graph.in_boxes:
        raise NoAnswerError("listing an LTL formula's Muller sets is not supported with timers that run together")
    component, _ = bottom_components(graph.size, *graph.links())
    family: dict[int, set[str]] = {}
    accepted = prospects(graph).accepted
    for sources, steps in ((graph.jump_source, graph.jump_step), (graph.delay_source, graph.delay_step)):
        for own, step in np.unique(np.column_stack([component[sources], steps])[accepted[sources]], axis=0).tolist():
            entered = (graph.product.edges[index].target for index in graph.steps[step].edges)
            family.setdefault(own, set()).update(map(graph.product.as_written, entered))
    edges, sets = list(automaton.edges), [*family.values(), {_YES}]
    if family and all(edge.letter == _NEVER for edge in edges if edge.target == _YES != edge.source):
        edges, sets = [edge for edge in edges if edge.target != _YES], list(family.values())
    listed = DTA(
        edges,
        automaton.initial,
        muller=sets,
        clocks=automaton.clocks,
        parameters=automaton.parameters,
        assume=automaton.assume,
    )
    return Product(product.chain, listed)
