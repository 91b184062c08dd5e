"""Automata in the place of path formulas: where they may stand, and their products."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr, Symbol

from symcheck.errors import InputError, Place
from symcheck.models.dta import DTA
from symcheck.models.edges import Constraint
from symcheck.models.queries import Automaton, Compound, ExpectedReward, Expression, Probability, Query, Temporal
from symcheck.models.table import ChainTable
from symcheck.plans.outputs import ONE, ZERO, Output, difference
from symcheck.product.product import Product
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import CONNECTIVES, Node


def automaton_in(path: Expression) -> Automaton | None:
    """The automaton that a path formula is, or that it joins with conditions on the first state."""
    return next((part for part in _joined(path) if isinstance(part, Automaton)), None)


def _joined(path: Expression) -> Iterator[Expression]:
    """The operands of a Boolean combination."""
    if isinstance(path, Compound) and path.kind in CONNECTIVES:
        for operand in path.operands:
            yield from _joined(operand)
    else:
        yield path


def refuse_misplaced_automata(part: Expression, outer: Query | None = None) -> None:
    """`outer` is the nearest operator around the part that is not Boolean."""
    if isinstance(part, Node):
        return
    if isinstance(part, Automaton):
        _require_a_place_for(part, outer)
    is_boolean = isinstance(part, Compound) and part.kind in CONNECTIVES
    for operand in part.operands:
        refuse_misplaced_automata(operand, outer if is_boolean else part)


def _require_a_place_for(part: Automaton, outer: Query | None) -> None:
    if isinstance(outer, Temporal):
        raise InputError(
            f"an automaton under the temporal operator {outer.kind} is not supported; "
            "a threshold, as in P>0.5 [ DTA: ... ], makes it a condition on states",
            part.place,
        )
    if not isinstance(outer, Probability | ExpectedReward):
        raise InputError("an automaton is a path formula, so it stands in P [ ... ] or R [ ... ]", part.place)
    (path,) = outer.operands
    if any(isinstance(other, Temporal | Automaton) and other != part for other in _joined(path)):
        raise InputError("joining an automaton with another path formula is not supported", part.place)
    if isinstance(outer, ExpectedReward) and path is not part:
        raise InputError("rewards up to a Boolean combination with an automaton are not supported", part.place)
    if isinstance(outer, ExpectedReward):
        require_accepting_locations(part, "a reward until acceptance")


def require_accepting_locations(part: Automaton, purpose: str) -> None:
    if part.automaton.accept is None:
        raise InputError(
            f"{purpose} needs accepting locations: under a Muller or Büchi condition no run is accepted at any moment",
            part.place,
        )


def with_waiting(part: Expression) -> Expression:
    """The query in which a jump that an automaton does not allow does not happen."""
    if isinstance(part, Node):
        return part
    if isinstance(part, Automaton):
        part = replace(part, waiting=True)
    return replace(part, operands=tuple(map(with_waiting, part.operands)))


def instance_of(part: Automaton, numbers: Mapping[Node, Expr]) -> DTA:
    """The automaton with what the query's names stand for in place of its parameters."""
    values = dict(zip(part.automaton.parameters, (numbers[argument] for argument in part.arguments), strict=True))
    return with_bounds(part.automaton, values, part.place)


def with_bounds(written: DTA, values: Mapping[Symbol, Expr], place: Place | None) -> DTA:
    """The automaton with `values` in place of all its parameters."""

    def filled(bound: Expr) -> Expr:
        return arithmetic.exact(bound.xreplace(values), arithmetic.declared({}), place)

    def moved(constraint: Constraint) -> Constraint:
        return replace(constraint, bound=filled(constraint.bound))

    return DTA(
        [replace(edge, guard=tuple(map(moved, edge.guard)), at=edge.at and moved(edge.at)) for edge in written.edges],
        written.initial,
        accept=written.accept,
        muller=written.muller,
        buchi=written.buchi,
        clocks=written.clocks,
        parameters=arithmetic.symbols_in(values.values()),
        assume=[replace(each, lower=filled(each.lower), upper=filled(each.upper)) for each in written.assume],
    )


def automaton_product(chain: ChainTable, part: Automaton, instance: DTA, masks: Sequence[np.ndarray]) -> Product:
    """The `masks` are the states that satisfy the part's operands."""
    if masks:
        chain = replace(chain, labels={**chain.labels, **dict(zip(part.labels, masks, strict=True))})
    return Product(chain, instance, part.waiting)


def given_verdict(path: Expression, accepted: bool) -> Expression:
    """The condition on the first state that remains of a path formula, once its automaton has decided."""
    if isinstance(path, Automaton):
        return Node("constant", value=accepted, place=path.place)
    if isinstance(path, Compound) and path.kind in CONNECTIVES:
        return replace(path, operands=tuple(given_verdict(operand, accepted) for operand in path.operands))
    return path


def joined_probabilities(
    path: Expression, holds: Callable[[Expression], np.ndarray], accepting: Sequence[Output]
) -> list[Output]:
    """For each start, from the probability that the automaton accepts and the starts at which a condition `holds`."""
    if_accepted, otherwise = (holds(given_verdict(path, accepted)) for accepted in (True, False))
    outputs = []
    for chance, with_it, without_it in zip(accepting, if_accepted, otherwise, strict=True):
        if with_it == without_it:
            outputs.append(ONE if with_it else ZERO)
        else:
            outputs.append(chance if with_it else difference(ONE, chance))
    return outputs
