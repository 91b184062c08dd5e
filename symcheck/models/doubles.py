"""Expressions as PRISM computes them, in doubles. No answer is taken from here: it shows where ours differ."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from symcheck.syntax.tree import DISCRETE, Node

_OPERATIONS: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "!=": np.not_equal,
    "<=>": np.equal,
    "=>": np.less_equal,  # as false < true
    "!": np.logical_not,
    "?": np.where,
    "^": np.power,
    "mod": np.mod,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda value: np.floor(value) + (value - np.floor(value) >= 0.5),
    "neg": lambda value: 0.0 - value,  # never -0.0
    "inv": lambda value: 1.0 / value,
    "log": lambda value, base: np.log(value) / np.log(base),
}
_FOLDS: dict[str, Any] = {"+": np.add, "&": np.logical_and, "|": np.logical_or, "min": np.minimum, "max": np.maximum}


def in_doubles(node: Node, leaf: Callable[[Node], Any]) -> np.ndarray:
    """The value of a well-typed expression, which may be infinite or NaN. A truth value is 0 or 1."""

    def value_of(part: Node) -> np.ndarray:
        if part.double is not None:
            return np.asarray(part.double)
        if not part.operands:
            return as_doubles(part.value if part.kind == "constant" else leaf(part))
        if part.kind == "*":
            return reduce(times, part.operands, np.asarray(1.0))
        operands = [value_of(operand) for operand in part.operands]
        return as_doubles(
            reduce(_FOLDS[part.kind], operands) if part.kind in _FOLDS else _OPERATIONS[part.kind](*operands)
        )

    def times(product: np.ndarray, factor: Node) -> np.ndarray:
        """A division rounds once, unlike a product with a reciprocal."""
        return product / value_of(factor.operands[0]) if factor.kind == "inv" else product * value_of(factor)

    with np.errstate(all="ignore"):
        return value_of(node)


def as_doubles(values: Any) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except OverflowError:
        return np.asarray(np.frompyfunc(_double, 1, 1)(values), dtype=float)


def _double(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def may_round(node: Node) -> bool:
    """Whether anything in an expression is other than a whole number or a truth value."""
    return any(
        part.kind in ("inv", "log") or (part.kind == "constant" and not isinstance(part.value, int))
        for part in node.walk()
    )


def roundable_parts(node: Node) -> Iterator[Node]:
    """The outermost parts that make a truth value or a whole number out of numbers that need not be whole."""
    if node.kind not in DISCRETE:
        for operand in node.operands:
            yield from roundable_parts(operand)
    elif may_round(node):
        yield node
