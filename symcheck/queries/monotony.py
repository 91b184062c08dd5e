"""Whether a probability can move only one way as a condition in it comes to hold in more states."""

from __future__ import annotations

from symcheck.models.queries import Compound, Expression, LongRun, Probability, Query, Temporal, queries_in

_BOTH = frozenset({-1, 1})


def is_monotone_in(query: Expression, condition: Query) -> bool:
    """False means unproven."""
    return isinstance(query, Probability | LongRun) and _polarities(query.operands[0], condition) != _BOTH


def _polarities(formula: Expression, condition: Query) -> frozenset[int]:
    """1 if it stands under an even number of negations somewhere, and -1 if under an odd one; both if that is open."""
    if formula == condition:
        return frozenset({1})
    if condition not in queries_in(formula):
        return frozenset()
    if not (isinstance(formula, Temporal) or (isinstance(formula, Compound) and formula.kind in ("!", "&", "|", "=>"))):
        return _BOTH
    first, *others = (_polarities(operand, condition) for operand in formula.operands)
    if formula.kind in ("!", "=>"):
        first = frozenset(-sign for sign in first)
    return first.union(*others)
