"""What a query cannot ask of a chain with timers."""

from __future__ import annotations

from sympy import Expr

from symcheck.errors import InputError, Place
from symcheck.models.bindings import Bindings
from symcheck.models.queries import PRINTING_FILTERS, Expression, Filter, Measure
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import Node


def refuse_operators_along_a_run(part: Expression, along_a_run: bool = False) -> None:
    """The outermost operators, and those of a filter, start a run and its timers anew."""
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


def refuse_a_deadline_at_once(
    chain: ChainTable, bindings: Bindings, deadline: Expr | None, place: Place | None
) -> None:
    """An `at` edge for 0 fires before the timers of its moment, so it would end a window that still holds them."""
    if deadline == 0 and any(bindings.at_point(timer.delay) == 0 for timer in chain.timers):
        raise InputError("a time bound of 0 is not supported together with a timer's delay of 0", place)
