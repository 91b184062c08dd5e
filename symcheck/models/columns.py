"""Expressions on states that are given as a column of values for each variable.

Exact values are slow, so an expression is computed only for the `distinct` values of the variables in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symcheck.models.combinations import combinations, numbered
from symcheck.models.evaluation import as_rational, evaluate
from symcheck.models.letters import rational_function
from symcheck.models.ratios import ratios_of
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

Columns = Mapping[str, np.ndarray]
_RATIONAL_OPERATIONS = ("+", "*", "neg", "inv", "^")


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
    own = {name: columns[name][states] for name in dict.fromkeys(names) if name in columns}
    examples, sample_of = combinations(own.values(), len(states))
    return Distinct({name: column[examples] for name, column in own.items()}, len(examples), sample_of)


def not_rational(rate: Node) -> Iterator[Node]:
    """The parts of a rate or an amount in which a symbol cannot stand."""
    if rate.kind in (*_RATIONAL_OPERATIONS, "?"):
        for position, operand in enumerate(rate.operands):
            is_exponent_or_test = (rate.kind, position) in (("^", 1), ("?", 0))
            yield from [operand] if is_exponent_or_test else not_rational(operand)
    elif rate.operands:
        yield rate


def _parameter(name: Node) -> Expr:
    return arithmetic.parameter(name.value)


class ExactValues(NamedTuple):
    """What an expression is in some states."""

    values: list[Expr]
    position: np.ndarray  # for each of the states, that of its value


def exact_values(expression: Node, columns: Columns, states: np.ndarray) -> ExactValues:
    """`states` are positions in the columns; there is at least one. A name without a column is a parameter."""
    samples, count, sample_of = distinct(expression.names(), columns, states)
    values, position = _on_samples(expression, samples, count)
    return ExactValues(values, position[sample_of])


def combined(operation: Callable[[list[Expr]], Expr], operands: Sequence[ExactValues]) -> ExactValues:
    """An operation on the values of several expressions in the same states."""
    examples, of_state = combinations((each.position for each in operands), len(operands[0].position))
    cases = zip(*([values[i] for i in position[examples].tolist()] for values, position in operands), strict=True)
    values, position = numbered([operation(list(case)) for case in cases])
    return ExactValues(values, position[of_state])


def _on_samples(expression: Node, samples: Columns, count: int) -> ExactValues:
    if not samples:
        return ExactValues([rational_function(expression, _parameter)], np.zeros(count, dtype=np.int64))
    if all(name in samples for name in expression.names()):
        ratios, position = _distinct_ratios(expression, samples, count)
        return ExactValues([sympy.Rational.from_coprime_ints(*ratio) for ratio in ratios], position)
    if expression.kind in _RATIONAL_OPERATIONS:
        operands = [exact_values(operand, samples, np.arange(count)) for operand in expression.operands]
        return combined(lambda values: arithmetic.apply(expression.kind, values, expression.place), operands)

    def at(row: int) -> Node:
        def rule(leaf: Node) -> Node | None:
            known = leaf.kind == "name" and leaf.value in samples
            return replace(leaf, kind="constant", value=samples[leaf.value][row].item()) if known else None

        return expression.rewritten(rule)

    return ExactValues(*numbered([rational_function(at(row), _parameter) for row in range(count)]))


def _distinct_ratios(expression: Node, samples: Columns, count: int) -> tuple[list[tuple[int, int]], np.ndarray]:
    """For an expression without parameters: numerators with their denominators, and each sample's position."""
    if ratios := ratios_of(expression, samples):
        above, below = (np.broadcast_to(part, count) for part in ratios)
        examples, position = combinations([above, below], count)
        return list(zip(above[examples].tolist(), below[examples].tolist(), strict=True)), position
    numbers = np.broadcast_to(evaluate(expression, lambda leaf: samples[leaf.value]), count).tolist()
    return numbered([as_rational(number, expression.place).as_integer_ratio() for number in numbers])
