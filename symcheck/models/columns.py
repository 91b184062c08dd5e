"""Expressions on states that are given as a column of values for each variable.

Exact values are slow, so an expression is computed only for the `distinct` values of the variables in it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symcheck.models.evaluation import as_rational, evaluate
from symcheck.models.letters import rational_function
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

Columns = Mapping[str, np.ndarray]


def holds(condition: Node, columns: Columns, count: int) -> np.ndarray:
    """Which of `count` states satisfy a condition."""
    value = evaluate(condition, lambda leaf: columns[leaf.value])
    return value if isinstance(value, np.ndarray) and value.dtype == bool else np.full(count, value, dtype=bool)


class Distinct(NamedTuple):
    """One sample for each combination of values that some variables take in some states."""

    samples: Columns  # each variable's values in the samples
    size: int  # the number of samples
    sample_of: np.ndarray  # for each of the states, the position of its sample


def distinct(names: Iterable[str], columns: Columns, states: np.ndarray) -> Distinct:
    """`states` are positions in the columns; there is at least one. Names without a column are left out."""
    variables = [name for name in dict.fromkeys(names) if name in columns]
    firsts, sample_of = np.zeros(1, dtype=np.int64), np.zeros(len(states), dtype=np.int64)
    for name in variables:
        values, value_of = np.unique(columns[name][states], return_inverse=True)
        _, firsts, sample_of = np.unique(sample_of * len(values) + value_of, return_index=True, return_inverse=True)
    return Distinct({name: columns[name][states[firsts]] for name in variables}, len(firsts), sample_of)


def not_rational(rate: Node) -> Iterator[Node]:
    """The parts of a rate or an amount in which a symbol cannot stand."""
    if rate.kind in ("+", "*", "neg", "inv", "^", "?"):
        for position, operand in enumerate(rate.operands):
            is_exponent_or_test = (rate.kind, position) in (("^", 1), ("?", 0))
            yield from [operand] if is_exponent_or_test else not_rational(operand)
    elif rate.operands:
        yield rate


def _parameter(name: Node) -> Expr:
    return arithmetic.parameter(name.value)


def exact_values(expression: Node, samples: Columns, count: int) -> list[Expr]:
    """The value in each of `count` states. A name without a column is a parameter. Slow: take `distinct` first."""
    names = expression.names()
    if not any(name in samples for name in names):
        return [rational_function(expression, _parameter)] * count
    if all(name in samples for name in names):
        values = np.broadcast_to(evaluate(expression, lambda leaf: samples[leaf.value]), count).tolist()
        return [sympy.Rational(*as_rational(value, expression.place).as_integer_ratio()) for value in values]
    if expression.kind == "*":
        factors = [exact_values(part, samples, count) for part in expression.operands]
        return [math.prod(values) for values in zip(*factors, strict=True)]

    def at(row: int) -> Node:
        def rule(leaf: Node) -> Node | None:
            known = leaf.kind == "name" and leaf.value in samples
            return replace(leaf, kind="constant", value=samples[leaf.value][row].item()) if known else None

        return expression.rewritten(rule)

    return [rational_function(at(row), _parameter) for row in range(count)]
