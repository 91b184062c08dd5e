"""A query's automaton as one that stands on its own: it reads the chain as given, in the user's own terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from sympy import S

from symcheck.errors import InputError, NoAnswerError
from symcheck.models import letters
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA
from symcheck.models.edges import Constraint, Edge
from symcheck.models.queries import Expression, queries_in
from symcheck.models.table import ChainTable, StateNames
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import coarsest_graph
from symcheck.product.product import Product
from symcheck.queries.spelling import joined, primed
from symcheck.queries.timed.products import label_for
from symcheck.syntax import arithmetic
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import CONNECTIVES, TRUE, Node

_MOST_LISTED_STATES = 1_000  # more would make a letter that nobody can check


def standalone_automaton(product: Product, chain: ChainTable, path: Expression, bindings: Bindings) -> DTA:
    """The `product` is that of the path formula. Its chain may have labels and self-loops that `chain` has not."""
    automaton, labels = product.automaton, dict(product.chain.labels)
    if settled := _settled(product, len(chain.sources), bindings):
        names = {location: unused_name([f"settled in {location}"], labels) for location in settled}
        labels |= {names[location]: mask for location, mask in settled.items()}
        automaton = _accepting_once_settled(product, settled, names)
    wording = _Wording(chain, path, labels)
    edges = [_at_point(replace(edge, letter=wording.of(edge.letter)), bindings) for edge in automaton.edges]
    facts = [
        replace(each, lower=bindings.at_point(each.lower), upper=bindings.at_point(each.upper))
        for each in automaton.assume
    ]
    facts = [each for each in facts if (each.upper - each.lower).free_symbols]
    bounds = [constraint.bound for edge in edges for constraint in edge.constraints]
    parameters = arithmetic.symbols_in([*bounds, *(side for each in facts for side in (each.lower, each.upper))])
    return automaton._altered(edges=tuple(edges), assume=tuple(facts), parameters=tuple(parameters))


def worded_letters(product: Product, chain: ChainTable, path: Expression) -> list[Node]:
    """Those of the edges of a path formula's `product` that can fire, in the user's own terms."""
    wording = _Wording(chain, path, product.chain.labels)
    return [wording.of(edge.letter) for edge in product.edges]


def _at_point(edge: Edge, bindings: Bindings) -> Edge:
    def valued(constraint: Constraint) -> Constraint:
        return replace(constraint, bound=bindings.at_point(constraint.bound))

    return replace(edge, guard=tuple(map(valued, edge.guard)), at=edge.at and valued(edge.at))


def _settled(product: Product, own_transitions: int, bindings: Bindings) -> dict[str, np.ndarray]:
    """For each location, the states in which a run must be accepted at once, if the deadlocks lose their self-loops."""
    if len(product.chain.sources) == own_transitions:
        return {}
    graph = coarsest_graph(product, bindings)
    outlook, states = prospects(graph), graph.state_of_vertex
    written = np.array([graph.product.as_written(mode.location) for mode in graph.modes])[graph.mode_of_vertex]
    stuck = np.isin(states, product.chain.sources[own_transitions:]) & ~np.isin(written, list(product.accepting))
    if not (stuck & outlook.possible).any():
        return {}
    deciding = outlook.accepted if product.automaton.accept is None else stuck & outlook.possible
    if not any(mode.region for mode in graph.modes):
        deciding = deciding | (stuck & outlook.possible)  # the self-loop may lead through further locations
    settled = {}
    for location in dict.fromkeys(written[deciding].tolist()):
        settled[location] = np.isin(np.arange(len(product.chain.states)), states[deciding & (written == location)])
        if not outlook.certain[(written == location) & settled[location][states]].all():
            raise NoAnswerError(
                "this formula's automaton cannot stand on its own: it needs the self-loop that a query gives to a "
                f"deadlock, such as {product.chain.states[states[stuck & outlook.possible][0]]}; add that to the model"
            )
    return settled


def _accepting_once_settled(product: Product, settled: Mapping[str, np.ndarray], labels: Mapping[str, str]) -> DTA:
    """With accepting locations: it accepts on entering a location in a state that is settled there."""
    automaton, chain = product.automaton, product.chain
    goal = min(product.accepting) if product.accepting else unused_name(["accepted"], automaton.locations)
    if loop := next((e for e in product.edges if e == Edge("yes", "yes") and "yes" in settled), None):
        goal = loop.target
    edges, initial, clocks = [], automaton.initial, automaton.clocks
    if initial in settled and settled[initial][list(chain.initial)].any():
        initial = unused_name(["start"], automaton.locations)
        clocks = clocks or (unused_name("xy", [each.name for each in (*chain.parameters, *automaton.parameters)]),)
        opening = Edge(initial, automaton.initial, at=Constraint(clocks[0], "=", S.Zero))
        edges += _split(opening, labels[opening.target], goal)
    for edge, mask in zip(product.edges, product.masks, strict=True):
        entered = np.flatnonzero(mask) if edge.at else chain.targets[mask]
        if edge.source == goal:
            continue
        if edge.target == goal or edge.target not in settled or not settled[edge.target][entered].any():
            edges.append(edge)
        elif settled[edge.target][entered].all():
            edges.append(replace(edge, target=goal, resets=()))
        else:
            edges += _split(edge, labels[edge.target], goal)
    return DTA(edges, initial, accept=goal, clocks=clocks, parameters=automaton.parameters, assume=automaton.assume)


def _split(edge: Edge, label: str, goal: str) -> list[Edge]:
    there, own = Node("label", value=label, primed=not edge.at), [] if edge.letter == TRUE else [edge.letter]
    return [
        replace(edge, letter=joined("&", [*own, Node("!", (there,))])),
        replace(edge, letter=joined("&", [*own, there]), target=goal, resets=()),
    ]


class _Wording:
    """Rewrites letters over some `labels`, which are masks over the states, as letters over the chain itself."""

    def __init__(self, chain: ChainTable, path: Expression, labels: Mapping[str, np.ndarray]) -> None:
        self._chain, self._labels = chain, labels
        written = [operand for part in queries_in(path) for operand in part.operands if isinstance(operand, Node)]
        whole = [path] if isinstance(path, Node) else written
        own = [Node("label", value=name) for name in chain.labels]
        self._known: dict[bytes, list[Node]] = defaultdict(list)
        for condition in dict.fromkeys([*(part for node in whole for part in _boolean_parts(node)), *own]):
            try:
                mask = letters.on_states(letters.resolved(condition, chain, labels_first=True), chain)
            except InputError:  # it is a number, or only a query can say it
                continue
            self._known[mask.tobytes()].append(condition)

    def of(self, letter: Node) -> Node:
        def rule(leaf: Node) -> Node | None:
            if leaf.kind == "!":
                operand = self.of(leaf.operands[0])
                return operand.operands[0] if operand.kind == "!" else Node("!", (operand,))
            if leaf.kind not in ("label", "name") or leaf.value not in self._labels:
                return None
            if leaf.kind == "name" and self._labels[leaf.value] is self._chain.labels.get(leaf.value):
                return leaf
            condition = self._condition(leaf.value)
            return primed(condition) if leaf.primed else condition

        return letter.rewritten(rule)

    def _condition(self, label: str) -> Node:
        mask = self._labels[label]
        if same := self._known.get(mask.tobytes()):
            return next((condition for condition in same if label_for(condition) == label), same[0])
        if opposite := self._known.get((~mask).tobytes()):
            return Node("!", (opposite[0],))
        if 2 * mask.sum() > len(mask) and not mask.all():
            return Node("!", (self._listed(np.flatnonzero(~mask).tolist()),))
        return TRUE if mask.all() else self._listed(np.flatnonzero(mask).tolist())

    def _listed(self, states: Sequence[int]) -> Node:
        if len(states) > _MOST_LISTED_STATES:
            raise NoAnswerError(
                f"this formula's automaton needs a set of {len(states):,} states that no label or expression of the "
                f"query describes, and at most {_MOST_LISTED_STATES:,} are listed"
            )
        return joined("|", [self._state(state) for state in states])

    def _state(self, state: int) -> Node:
        chain = self._chain
        if isinstance(chain.states, StateNames) and chain.variables:
            values = {name: Node("constant", value=column[state].item()) for name, column in chain.variables.items()}
            return joined("&", [Node("=", (Node("name", value=name), value)) for name, value in values.items()])
        name = chain.states[state]
        if name in chain.labels and np.flatnonzero(chain.labels[name]).tolist() != [state]:
            raise NoAnswerError(
                f"this formula's automaton must name the state {name}, which a label of that name hides"
            )
        return Node("label", value=name)


def _boolean_parts(condition: Node) -> Iterator[Node]:
    yield condition
    for operand in condition.operands if condition.kind in CONNECTIVES else ():
        yield from _boolean_parts(operand)
