"""A query's path formula in the operators that the simulator judges. Nested operators P, S and R are solved."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from symcheck.models.bindings import Bindings
from symcheck.models.queries import Compound, Expression, Interval, Temporal
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.types import temporal_operators
from symcheck.solvers.simulation.claims import All, Claim, InStates, Next, Not, Span, Until, any_of


def claim_of(path: Expression, question: QueryQuestion, bindings: Bindings) -> Claim:
    translation, anywhere = question.translation(bindings), InStates(np.ones(len(question.chain.states), dtype=bool))

    def span(interval: Interval) -> Span:
        low, high = question.query.ends(interval)
        return Span(
            float(bindings.at_point(low)),
            math.inf if high is None else float(bindings.at_point(high)),
            open_low=interval.open and high is None,
            open_high=interval.open and high is not None,
        )

    def claim(part: Expression) -> Claim:
        if not any(temporal_operators(part)):
            return InStates(translation.states(part))
        operands = [claim(operand) for operand in part.operands]
        if isinstance(part, Temporal):
            return _temporal(part.kind, span(part.interval), operands, anywhere)
        assert isinstance(part, Compound)
        return _connected(part.kind, operands)

    return claim(path)


def _temporal(kind: str, span: Span, operands: list[Claim], anywhere: Claim) -> Claim:
    first, last = operands[0], operands[-1]
    match kind:
        case "X":
            return Next(last, span)
        case "F":
            return Until(anywhere, last, span)
        case "G":
            return Not(Until(anywhere, Not(last), span))
        case "U":
            return Until(first, last, span)
        case "R":
            return Not(Until(Not(first), Not(last), span))
    # W fails where neither operand holds, unless the second came first. A lower bound is read as in PRISM.
    waiting = Not(last) if span.includes_now else All((first, Not(last)))
    return Not(Until(waiting, Not(any_of(first, last)), span))


def _connected(kind: str, operands: list[Claim]) -> Claim:
    match kind, operands:
        case "!", [only]:
            return Not(only)
        case "&", _:
            return All(tuple(operands))
        case "|", _:
            return any_of(*operands)
        case "=>", [premise, conclusion]:
            return any_of(Not(premise), conclusion)
    return reduce(_equivalent, operands)


def _equivalent(left: Claim, right: Claim) -> Claim:
    return any_of(All((left, right)), All((Not(left), Not(right))))
