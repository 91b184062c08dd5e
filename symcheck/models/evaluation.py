"""Expressions evaluated on many states at once, exactly.

Booleans and integers live in NumPy's own arrays. Rationals, and integers that could overflow, are Python objects.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from symcheck import limits
from symcheck.errors import InputError, shortened, warn
from symcheck.syntax.arithmetic import check_bits
from symcheck.syntax.tree import COMPARISONS, CONNECTIVES, Node

Values = Any  # an array with an entry for each row, or one scalar for them all
Rows = Any  # an index array, or a slice
Leaf = Callable[[Node, Rows], Values]

COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_LOGIC: dict[str, Any] = {
    "!": np.logical_not,
    "&": operator.and_,
    "|": operator.or_,
    "<=>": operator.eq,
    "=>": operator.le,
}
_SAFE = 2**62


class UndefinedValue(InputError):
    """An expression has no value in some state."""


def type_of(node: Node, leaf_type: Callable[[Node], str]) -> str:
    """`bool`, `int` or `double`, by PRISM's rules."""
    if node.kind == "constant":
        return "bool" if isinstance(node.value, bool) else "int" if isinstance(node.value, int) else "double"
    if not node.operands:
        return leaf_type(node)
    types = [type_of(operand, leaf_type) for operand in node.operands]
    if node.kind in CONNECTIVES:
        wanted = [True] * len(types)
    elif node.kind in ("=", "!="):
        wanted = [types[0] == "bool"] * 2
    elif node.kind == "?":
        wanted = [True, types[1] == "bool", types[1] == "bool"]
    else:
        wanted = [False] * len(types)
    for operand, found, truth_value in zip(node.operands, types, wanted, strict=True):
        if (found == "bool") != truth_value:
            raise wrong_type(operand, "true or false" if truth_value else "a number")
    if node.kind == "mod" and "double" in types:
        raise InputError("mod takes whole numbers", node.place)
    if node.kind in CONNECTIVES + COMPARISONS or wanted[-1]:
        return "bool"
    if node.kind in ("floor", "ceil", "round"):
        return "int"
    return "double" if "double" in types or node.kind in ("inv", "log") else "int"


def wrong_type(node: Node, wanted: str) -> InputError:
    return InputError(f"'{shortened(node)}' stands where {wanted} is needed", node.place)


def evaluate(node: Node, leaf: Leaf, rows: Rows, count: int) -> Values:
    """The value of a well-typed expression on `count` rows; `leaf` gives that of a name."""
    if node.kind == "constant":
        return node.value
    if not node.operands:
        return leaf(node, rows)
    try:
        operands = [evaluate(operand, leaf, rows, count) for operand in node.operands]
    except UndefinedValue:
        if node.kind not in ("?", "&", "|", "=>"):
            raise
        return _lazily(node, leaf, np.arange(count) if isinstance(rows, slice) else rows)
    return _operate(node, operands)


def constant_value(node: Node) -> bool | int | Fraction:
    """The value of an expression without names, in its own type."""

    def refuse(leaf: Node, *_: object) -> str:
        raise InputError(f"'{leaf}' is not a constant", leaf.place)

    kind = type_of(node, refuse)
    value = evaluate(node, refuse, slice(None), 1)
    value = value.tolist()[0] if isinstance(value, np.ndarray) else value
    return bool(value) if kind == "bool" else int(value) if kind == "int" else Fraction(value)


def _lazily(node: Node, leaf: Leaf, rows: np.ndarray) -> Values:
    """Evaluate each operand only where it decides, so that `x > 0 & 1/x < 2` is defined."""

    def on(operand: Node, mask: np.ndarray) -> Values:
        return evaluate(operand, leaf, rows[mask], int(mask.sum())) if mask.any() else False

    first, *rest = node.operands
    truth = np.broadcast_to(evaluate(first, leaf, rows, len(rows)), len(rows)).copy()
    if node.kind == "?":
        chosen = np.empty(len(rows), dtype=object)
        chosen[truth], chosen[~truth] = on(rest[0], truth), on(rest[1], ~truth)
        return chosen.astype(bool) if all(isinstance(value, bool | np.bool_) for value in chosen) else chosen
    if node.kind == "=>":
        truth = ~truth
    for operand in rest:
        undecided = truth.copy() if node.kind == "&" else ~truth
        truth[undecided] = on(operand, undecided)
    return truth


def _operate(node: Node, operands: list[Values]) -> Values:
    kind = node.kind
    if kind in _LOGIC:
        return _LOGIC[kind](operands[0]) if kind == "!" else reduce(_LOGIC[kind], operands)
    if kind in COMPARE:
        return COMPARE[kind](*operands)
    if kind == "neg":
        return -operands[0]
    if kind in ("+", "*"):
        return reduce(lambda left, right: _combine(node, left, right), operands)
    if not any(isinstance(operand, np.ndarray) for operand in operands):
        return _scalar(node, *operands)
    whole = all(_magnitude(operand) < _SAFE for operand in operands[kind == "?" :])
    if kind == "?":
        return np.where(operands[0], *(operands[1:] if whole else [np.asarray(o, dtype=object) for o in operands[1:]]))
    if whole and kind in ("min", "max"):
        return reduce(np.minimum if kind == "min" else np.maximum, operands)
    if whole and kind == "mod" and np.all(operands[1] > 0):
        return np.mod(*operands)
    return np.frompyfunc(lambda *values: _scalar(node, *values), len(operands), 1)(*operands)


def _magnitude(values: Values) -> float:
    """How large machine integers are; infinite for anything else."""
    if isinstance(values, np.ndarray):
        return math.inf if values.dtype == object else max(int(values.max(initial=0)), -int(values.min(initial=0)))
    return math.inf if isinstance(values, Fraction) or abs(int(values)) >= _SAFE else abs(int(values))


def _combine(node: Node, left: Values, right: Values) -> Values:
    operation = operator.add if node.kind == "+" else operator.mul
    if not isinstance(left, np.ndarray) and not isinstance(right, np.ndarray):
        result = operation(left, right)
        check_bits(_bits(result), node.place)
        return result
    if operation(_magnitude(left), _magnitude(right)) < _SAFE:
        return operation(left, right)
    return operation(np.asarray(left, dtype=object), np.asarray(right, dtype=object))


def _bits(value: Any) -> int:
    return int(max(abs(value.numerator), value.denominator)).bit_length() - 1


def _scalar(node: Node, *values: Any) -> Any:
    first = values[0]
    try:
        match node.kind:
            case "?":
                return values[1] if first else values[2]
            case "min" | "max":
                return min(values) if node.kind == "min" else max(values)
            case "floor" | "ceil" | "round":
                return (
                    math.ceil(first) if node.kind == "ceil" else math.floor(first + Fraction(node.kind == "round", 2))
                )
            case "inv":
                return 1 / Fraction(first)
            case "mod" if values[1] > 0:
                return first % values[1]
            case "^":
                return _power(node, first, values[1])
            case "log":
                return _logarithm(node, first, values[1])
    except (ArithmeticError, ValueError):
        pass
    cause = "division by zero" if node.kind == "inv" else f"'{shortened(node)}' is undefined"
    raise UndefinedValue(cause, node.place)


def _power(node: Node, base: Any, exponent: Any) -> Any:
    if abs(exponent) > limits.EXPONENT:
        raise UndefinedValue(f"this exponent is past the limit of {limits.EXPONENT:,}", node.place)
    check_bits(_bits(base) * math.ceil(abs(exponent)), node.place)
    if isinstance(base, int) and isinstance(exponent, int):
        if exponent < 0:
            raise UndefinedValue("a whole number to a negative power; write the base as a decimal", node.place)
        return base**exponent
    if exponent.denominator == 1:
        return Fraction(base) ** int(exponent)
    return _rounded(
        node, math.pow(base, exponent), lambda result: result**exponent.denominator == base**exponent.numerator
    )


def _logarithm(node: Node, value: Any, base: Any) -> Fraction:
    estimate = math.log(value) / math.log(base)
    if abs(estimate) <= limits.EXPONENT and Fraction(base) ** round(estimate) == value:
        return Fraction(round(estimate))
    return _rounded(node, estimate, lambda _: False)


def _rounded(node: Node, estimate: float, is_exact: Callable[[Fraction], bool]) -> Fraction:
    result = Fraction(repr(estimate))
    if len(repr(estimate)) > 12 or not is_exact(result):
        warn(f"'{shortened(node)}' is irrational, and is rounded to a double as in PRISM", node.place)
    return result
