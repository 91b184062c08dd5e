"""From GreatSPN's kind of automaton to ours.

There a location has a proposition, which must hold in the state entered, and of several edges the first wins.
Here the proposition moves onto the edges, and each edge gives up what an earlier one reads.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from symcheck import limits
from symcheck.errors import InputError, Place
from symcheck.models.dta import DTA, Assumption
from symcheck.models.edges import Constraint, Edge, conjuncts
from symcheck.models.signs import never_negative
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import TRUE, Node

CLOCK = "x"
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_SYMPY_CONNECTIVES = {"!": sympy.Not, "&": sympy.And, "|": sympy.Or}

Guard = tuple[Constraint, ...]


@dataclass(frozen=True)
class Location:
    """One that is `accepting` or `rejecting` ends the run."""

    name: str
    proposition: Node
    initial: bool
    accepting: bool
    rejecting: bool
    place: Place


@dataclass(frozen=True)
class WrittenEdge:
    """A boundary edge fires `at` a moment. Any other reads the jumps that satisfy `actions` while `guard` holds."""

    source: str
    target: Location
    place: Place
    actions: Node = TRUE
    guard: Guard = ()
    at: Constraint | None = None
    resets: bool = False

    @property
    def letter(self) -> Node:
        proposition = self.target.proposition
        return proposition if self.at else _all_of([self.actions, proposition.rewritten(_primed)])


class _Piece(NamedTuple):
    """A part of an edge's guard, with the letters of the earlier edges that are enabled throughout it."""

    guard: Guard
    beaten_by: tuple[Node, ...] = ()


def translated(
    locations: Sequence[Location],
    written: Sequence[WrittenEdge],
    parameters: Sequence[Symbol],
    order: Sequence[Assumption],
) -> DTA:
    """Some location must be initial."""
    ending = {location.name for location in locations if location.accepting or location.rejecting}
    written = [edge for edge in written if edge.source not in ending]
    priorities, initial = _Priorities(order), [location for location in locations if location.initial]
    start, edges = initial[0].name, priorities.resolved(written)
    if initial[0].proposition != TRUE or not any(edge.source == start for edge in edges):
        start = unused_name(("start", "begin"), [location.name for location in locations])
        at_once = Constraint(CLOCK, "=", sympy.S.Zero)
        openings = [WrittenEdge(start, location, location.place, at=at_once) for location in initial]
        edges = [*priorities.resolved(openings), *edges]
    entered = {edge.target for edge in edges}
    accept = [location.name for location in locations if location.accepting and location.name in entered]
    return DTA(edges, start, accept=accept, clocks=CLOCK, parameters=parameters, assume=order)


class _Priorities:
    """Makes edges disjoint. A guard is cut by adding constraints, which is right in whatever order the bounds are."""

    def __init__(self, order: Sequence[Assumption]) -> None:
        facts = [each.upper - each.lower for each in order]
        strict = [each.upper - each.lower for each in order if each.strict]
        self._not_negative = cache(lambda gap: never_negative(gap, facts))
        self._known_positive = strict

    def resolved(self, written: Sequence[WrittenEdge]) -> list[Edge]:
        edges: list[Edge] = []
        earlier: dict[tuple[str, Constraint | None], list[WrittenEdge]] = defaultdict(list)
        for edge in written:
            rivals, resets = earlier[edge.source, edge.at], (CLOCK,) if edge.resets else ()
            for guard, beaten_by in self._pieces(edge, rivals):
                letter = _all_of([edge.letter, *map(_negated, beaten_by)])
                if not beaten_by or _satisfiable(letter):
                    edges.append(Edge(edge.source, edge.target.name, letter, guard, edge.at, resets, edge.place))
            rivals.append(edge)
        return edges

    def _pieces(self, edge: WrittenEdge, rivals: Sequence[WrittenEdge]) -> list[_Piece]:
        pieces = [] if self._is_empty(edge.guard) else [_Piece(edge.guard)]
        for rival in rivals:
            if _satisfiable(_all_of([edge.letter, rival.letter])):
                pieces = [part for piece in pieces for part in self._cut(piece, rival)]
            if len(pieces) > limits.PIECES:
                raise InputError(
                    f"earlier edges cut this one into more than the limit of {limits.PIECES:,} pieces; "
                    "order the bounds under WITH",
                    edge.place,
                )
        return pieces

    def _cut(self, piece: _Piece, rival: WrittenEdge) -> Iterator[_Piece]:
        if self._is_empty((*piece.guard, *rival.guard)):
            yield piece
            return
        inside = piece.guard
        for constraint in rival.guard:
            outside = self._narrowed(inside, replace(constraint, relation=_OPPOSITE[constraint.relation]))
            if not self._is_empty(outside):
                yield piece._replace(guard=outside)
            inside = self._narrowed(inside, constraint)
        if rival.letter != TRUE:
            yield _Piece(inside, (*piece.beaten_by, rival.letter))

    def _narrowed(self, guard: Guard, constraint: Constraint) -> Guard:
        if any(self._implies(own, constraint) for own in guard):
            return guard
        kept = (own for own in guard if not self._implies(constraint, own))
        return tuple(sorted([*kept, constraint], key=lambda each: each.is_upper))

    def _implies(self, first: Constraint, second: Constraint) -> bool:
        opposite = replace(second, relation=_OPPOSITE[second.relation])
        return first.is_upper == second.is_upper and self._is_empty((first, opposite))

    def _is_empty(self, guard: Guard) -> bool:
        """False may mean unproven. A single moment counts, since a timer can fire in it."""
        for lower, upper in product(guard, repeat=2):
            if upper.is_upper and not lower.is_upper:
                closed, excess = lower.holds_at(0) and upper.holds_at(0), lower.bound - upper.bound
                if self._is_positive(excess) if closed else self._not_negative(excess):
                    return True
        return False

    def _is_positive(self, gap: Expr) -> bool:
        if gap.is_Rational:
            return bool(gap > 0)
        return any(self._not_negative(gap - known) for known in self._known_positive)


def _primed(leaf: Node) -> Node | None:
    return replace(leaf, primed=True) if leaf.kind == "name" else None


def _negated(letter: Node) -> Node:
    return letter.operands[0] if letter.kind == "!" else Node("!", (letter,), place=letter.place)


def _all_of(letters: Sequence[Node]) -> Node:
    parts = tuple(dict.fromkeys(part for letter in letters for part in conjuncts(letter) if part != TRUE))
    if len(parts) > 1:
        return Node("&", parts, place=parts[0].place)
    return parts[0] if parts else TRUE


def _satisfiable(letter: Node) -> bool:
    """A jump has one of the actions that the letter names, or another."""
    actions = {leaf.value for leaf in letter.walk() if leaf.kind == "action"}
    return any(sympy.satisfiable(_as_logic(letter, action)) is not False for action in (None, *actions))


def _as_logic(letter: Node, action: str | None) -> Any:
    if letter.operands:
        return _SYMPY_CONNECTIVES[letter.kind](*(_as_logic(operand, action) for operand in letter.operands))
    if letter.kind == "name":
        return Symbol(letter.value)
    holds = letter.value == action if letter.kind == "action" else letter.value
    return sympy.true if holds else sympy.false
