"""The first-order condition of an optimum, as a paper would print it."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from symcheck.analysis.task import Task
from symcheck.errors import SymcheckError
from symcheck.formulas.formula import Formula, has_open_sum
from symcheck.formulas.points import formula_symbols, meets_conditions
from symcheck.solvers.ranges.box import Point, exactly

# These limit work.
_MOST_UNKNOWNS, _MOST_SECONDS, _MOST_LINES = 60, 5, 25


def first_order_conditions(task: Task, point: Point, on_edge: Collection[str], seconds: float) -> dict[str, Formula]:
    """The derivative by each parameter that is not on an edge, where it has a short closed form that holds there."""
    if task.engine in ("numeric", "mpmath"):
        return {}
    found = {}
    with suppress(SymcheckError):
        inner = task.at({symbol: value for symbol, value in point.items() if symbol.name in on_edge})
        for symbol in (symbol for symbol in point if symbol.name not in on_edge):
            if sum(system.unknowns for system in inner.plan.systems) > _MOST_UNKNOWNS:
                break
            derivative = replace(inner, bindings=inner.bindings.differentiated(symbol))
            formula = derivative.formula(min(seconds, task.budget, _MOST_SECONDS))
            is_short = len(str(formula).splitlines()) <= _MOST_LINES and not has_open_sum(formula)
            used = formula_symbols(formula)
            holds = used <= point.keys() and meets_conditions(formula, exactly({each: point[each] for each in used}))
            if is_short and holds and formula.body != 0:
                found[symbol.name] = formula
    return found
