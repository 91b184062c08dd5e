"""With timers, the future depends on how long they have run, so an operator is no condition on states alone."""

from __future__ import annotations

from symcheck.errors import InputError
from symcheck.models.queries import PRINTING_FILTERS, Expression, Filter, Measure
from symcheck.syntax.tree import Node


def refuse_operators_along_a_run(part: Expression, along_a_run: bool = False) -> None:
    """For a chain with timers. The outermost operators, and those of a filter, start a run and its timers anew."""
    if isinstance(part, Node):
        return
    if isinstance(part, Measure) and along_a_run:
        raise InputError(
            "a nested P, S or R is not supported on a chain with timers: "
            "whether it holds depends on how long they have run, and not on the state alone",
            part.place,
        )
    if isinstance(part, Filter) and part.operation not in PRINTING_FILTERS:
        along_a_run = False
    for operand in part.operands:
        refuse_operators_along_a_run(operand, along_a_run or isinstance(part, Measure))
