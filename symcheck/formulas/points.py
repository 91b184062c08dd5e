"""A formula at a point of its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flint import arb
from sympy import Expr, Symbol, true

from symcheck.algebra.residue_sum import enclosure
from symcheck.formulas.formula import Formula


def formula_symbols(formula: Formula) -> set[Symbol]:
    """The parameters in it."""
    everything = (formula.body, *formula.conditions, *(meaning for _, meaning in formula.definitions))
    return set().union(*(expr.free_symbols for expr in everything)) - {name for name, _ in formula.definitions}


def meets_conditions(formula: Formula, point: Mapping[Symbol, Expr]) -> bool:
    """For a point with a number for each of the formula's symbols."""
    sides = ((condition, *(side.xreplace(point) for side in condition.args)) for condition in formula.conditions)
    return all(value > 0 for value in point.values()) and all(c.func(left, right) is true for c, left, right in sides)


def formula_enclosure(formula: Formula, point: Mapping[Symbol, Expr]) -> arb:
    """At the working precision."""
    parts: dict[Expr, Any] = {}
    for name, meaning in formula.definitions:
        parts[name] = enclosure(meaning, parts, point)
    return enclosure(formula.body, parts, point).real
