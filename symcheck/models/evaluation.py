"""Expressions evaluated on many states at once, exactly.

Booleans and integers live in NumPy's own arrays. Rationals, and integers that could overflow, are Python objects.
An irrational number is carried as an enclosure, and is rounded only when it becomes a rate or a bound.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, warn
from symcheck.models import irrationals
from symcheck.models.combinations import once_each
from symcheck.models.doubles import as_doubles, in_doubles, roundable_parts
from symcheck.models.irrationals import Enclosed, Number
from symcheck.syntax.arithmetic import check_bits
from symcheck.syntax.tree import COMPARISONS, CONNECTIVES, DISCRETE, TO_WHOLE, Node

Column = Any  # an array with an entry for each row, or one scalar for them all
Leaf = Callable[[Node], Column]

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
    "=>": operator.le,  # as false < true
}
# The infinities that an operation turns into something finite.
_ABSORBED: dict[str, Any] = {"min": np.isposinf, "max": np.isneginf, "inv": np.isinf}
_MACHINE_LIMIT = 2**62  # carries a proof: integers that could reach it are Python's, so none overflows
_OBJECTS = np.dtype(object)
_DIVISION_BY_ZERO = "division by zero"
_roundings: ContextVar[tuple[list[str], ...]] = ContextVar("roundings", default=())


class UndefinedValue(InputError):
    """An expression has no value in some state."""


class _Gap(NamedTuple):
    """The rows on which an expression has no value, and why."""

    rows: Column
    error: UndefinedValue


class _Partial(NamedTuple):
    """Values, which mean nothing on the rows of a gap, and whether their static type is `double`."""

    values: Column
    gaps: list[_Gap]
    double: bool

    def defined(self) -> Column:
        return np.logical_not(reduce(np.logical_or, (gap.rows for gap in self.gaps), False))

    def gaps_on(self, rows: Column) -> list[_Gap]:
        narrowed = (_Gap(np.logical_and(gap.rows, rows), gap.error) for gap in self.gaps)
        return [gap for gap in narrowed if np.any(gap.rows)]


def type_of(node: Node, leaf_type: Callable[[Node], str]) -> str:
    """`bool`, `int` or `double`, by PRISM's rules."""
    if node.kind == "constant":
        return "bool" if isinstance(node.value, bool) else "int" if isinstance(node.value, int) else "double"
    if not node.operands:
        return leaf_type(node)
    types = [type_of(operand, leaf_type) for operand in node.operands]
    if node.kind in CONNECTIVES:
        wants_truth_value = [True] * len(types)
    elif node.kind in ("=", "!="):
        wants_truth_value = [types[0] == "bool"] * 2
    elif node.kind == "?":
        wants_truth_value = [True, types[1] == "bool", types[1] == "bool"]
    else:
        wants_truth_value = [False] * len(types)
    for operand, found, truth_value in zip(node.operands, types, wants_truth_value, strict=True):
        if (found == "bool") != truth_value:
            raise wrong_type(operand, "true or false" if truth_value else "a number")
    if node.kind == "mod" and "double" in types:
        raise InputError("mod takes whole numbers", node.place)
    if node.kind in CONNECTIVES + COMPARISONS or (node.kind == "?" and types[1] == "bool"):
        return "bool"
    if node.kind in TO_WHOLE:
        return "int"
    return "double" if "double" in types or node.kind in ("inv", "log") else "int"


def wrong_type(node: Node, wanted: str) -> InputError:
    return InputError(f"'{shortened(node)}' stands where {wanted} is needed", node.place)


def evaluate(node: Node, leaf: Leaf) -> Column:
    """The value of a well-typed expression; `leaf` gives that of a name. Only a gap that reaches it is an error."""
    values, gaps, _ = _partial(node, leaf)
    if gaps:
        raise gaps[0].error
    return values


def _no_name(leaf: Node) -> str:
    raise InputError(f"'{leaf}' is not a constant", leaf.place)


def folded(node: Node) -> Node:
    """An expression without names as one constant of its own type, which remembers its value in doubles."""
    kind = type_of(node, _no_name)
    value = evaluate(node, _no_name)
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    warn_of_doubles(node, _no_name)
    if kind != "double":
        return Node("constant", value=bool(value) if kind == "bool" else int(value), place=node.place)
    number = value if isinstance(value, Enclosed) else Fraction(value)
    return Node("constant", value=number, place=node.place, double=float(in_doubles(node, _no_name)))


def constant_value(node: Node) -> bool | int | Fraction:
    """The value of an expression without names, in its own type."""
    return as_rational(folded(node).value, node.place)


@contextmanager
def noting_roundings() -> Iterator[list[str]]:
    """Yields a list that gains the text of each irrational expression whose value is rounded within the block."""
    texts: list[str] = []
    previous = _roundings.set((*_roundings.get(), texts))
    try:
        yield texts
    finally:
        _roundings.reset(previous)


def as_rational(number: Number, place: Place | None) -> int | Fraction:
    """The one place where a number is rounded."""
    if not isinstance(number, Enclosed):
        return number
    for origin in number.origins:
        warn(f"'{origin}' is irrational, and is rounded to a double as in PRISM", place)
        for texts in _roundings.get():
            if origin not in texts:
                texts.append(origin)
    return number.rounded()


def warn_of_doubles(node: Node, leaf: Leaf) -> None:
    """Warn where PRISM's doubles give a part of an expression another whole number or truth value than ours."""
    for part in roundable_parts(node):
        exact = _partial(part, leaf)
        ours, theirs, defined = np.broadcast_arrays(as_doubles(exact.values), in_doubles(part, leaf), exact.defined())
        if np.any(differs := (ours != theirs) & defined):
            here, there = (
                f"{values[differs][0]:.17g}" if part.kind in TO_WHOLE else str(bool(values[differs][0])).lower()
                for values in (ours, theirs)
            )
            where = " in some state" if differs.ndim else ""
            warn(f"'{shortened(part)}' is exactly {here}{where}, but PRISM's doubles make it {there}", part.place)


def _partial(node: Node, leaf: Leaf) -> _Partial:
    if not node.operands:
        value = node.value if node.kind == "constant" else leaf(node)
        return _Partial(value, [], isinstance(value, Fraction | Enclosed))
    parts = [_partial(operand, leaf) for operand in node.operands]
    double = node.kind in ("inv", "log") or (node.kind not in DISCRETE and any(part.double for part in parts))
    if node.kind in ("min", "max", "inv") and any(part.gaps for part in parts):
        parts = _with_infinities(node, parts, leaf)
    values, own_gaps = _operate(node, parts)
    return _Partial(values, _reaching(node.kind, parts) + own_gaps, double)


def _reaching(kind: str, parts: list[_Partial]) -> list[_Gap]:
    """The operands' gaps that matter: `x > 0 & 1/x < 2` is false at x = 0, in either order."""
    if not any(part.gaps for part in parts):
        return []
    if kind == "?":
        test, yes, no = parts
        return test.gaps + yes.gaps_on(test.values) + no.gaps_on(np.logical_not(test.values))
    # For each operand, the value by which it decides the whole.
    deciding = {"&": [False] * len(parts), "|": [True] * len(parts), "=>": [False, True]}.get(kind)
    if deciding is None:
        return [gap for part in parts for gap in part.gaps]
    decisions = (part.defined() & np.equal(part.values, truth) for part, truth in zip(parts, deciding, strict=True))
    undecided = np.logical_not(reduce(np.logical_or, decisions))
    return [gap for part in parts for gap in part.gaps_on(undecided)]


def _with_infinities(node: Node, parts: list[_Partial], leaf: Leaf) -> list[_Partial]:
    """In PRISM 1/0 is infinite, which `min`, `max` and a further division can absorb. It becomes `math.inf` here."""
    absorbed = []
    for operand, part in zip(node.operands, parts, strict=True):
        doubles = in_doubles(operand, leaf)
        infinite = _ABSORBED[node.kind](doubles)
        only_divisions = part._replace(gaps=[gap for gap in part.gaps if gap.error.message != _DIVISION_BY_ZERO])
        absorbed.append(infinite & np.logical_not(part.defined()) & only_divisions.defined())
    if node.kind != "inv":
        nothing_finite = reduce(np.logical_and, absorbed)
        absorbed = [rows & np.logical_not(nothing_finite) for rows in absorbed]
    return [
        _Partial(
            np.where(rows, math.inf, np.asarray(part.values, dtype=object))[()],
            part.gaps_on(np.logical_not(rows)),
            part.double,
        )
        for part, rows in zip(parts, absorbed, strict=True)
    ]


def _operate(node: Node, parts: list[_Partial]) -> tuple[Column, list[_Gap]]:
    """The values of one operation, and the gaps that it opens itself."""
    kind, operands = node.kind, [part.values for part in parts]
    if kind in _LOGIC:
        return _LOGIC[kind](operands[0]) if kind == "!" else reduce(_LOGIC[kind], operands), []
    if kind in COMPARE:
        if not any(part.double and _has_enclosure(part.values) for part in parts):
            return _elementwise(COMPARE[kind], *operands), []
        compared = np.vectorize(lambda left, right: _compared(node, left, right), otypes=[bool])
        return once_each(compared, *operands)[()], []
    if kind == "neg":
        return _elementwise(operator.neg, *operands), []
    if kind in ("+", "*"):
        return reduce(lambda left, right: _combine(node, left, right), operands), []
    if any(isinstance(operand, np.ndarray) for operand in operands):
        whole = all(_magnitude(operand) < _MACHINE_LIMIT for operand in (operands[1:] if kind == "?" else operands))
        if kind == "?":
            test, *branches = operands
            return np.where(test, *(branches if whole else [np.asarray(b, dtype=object) for b in branches])), []
        if whole and kind in ("min", "max"):
            return reduce(np.minimum if kind == "min" else np.maximum, operands), []
        if whole and kind == "mod" and np.all(operands[1] > 0):
            return np.mod(*operands), []
    return _row_by_row(node, operands, any(part.double for part in parts))


def _elementwise(operation: Callable[..., Column], *operands: Column) -> Column:
    """For an operation that cannot overflow."""
    if any(isinstance(each, Fraction) or getattr(each, "dtype", None) == _OBJECTS for each in operands):
        return once_each(operation, *operands)
    return operation(*operands)


def _row_by_row(node: Node, operands: list[Column], double: bool) -> tuple[Column, list[_Gap]]:
    errors: dict[str, UndefinedValue] = {}

    def attempt(*values: Any) -> tuple[Any, str]:
        try:
            return _scalar(node, double, *values), ""
        except UndefinedValue as error:
            errors.setdefault(error.message, error)
            return 1, error.message  # any number can fill a gap

    values, causes = once_each(np.frompyfunc(attempt, len(operands), 2), *operands)
    return values, [_Gap(causes == message, error) for message, error in errors.items()]


def _has_enclosure(values: Column) -> bool:
    return Enclosed in map(type, values.tolist() if isinstance(values, np.ndarray) else [values])


def _magnitude(values: Column) -> float:
    """How large machine integers are; infinite for anything else."""
    if isinstance(values, np.ndarray):
        return math.inf if values.dtype == object else max(int(values.max(initial=0)), -int(values.min(initial=0)))
    if isinstance(values, Fraction | Enclosed | float) or abs(int(values)) >= _MACHINE_LIMIT:
        return math.inf
    return abs(int(values))


def _combine(node: Node, left: Column, right: Column) -> Column:
    operation = operator.add if node.kind == "+" else operator.mul
    if not isinstance(left, np.ndarray) and not isinstance(right, np.ndarray):
        result = operation(left, right)
        check_bits(_bits(result), node.place)
        return result
    if operation(_magnitude(left), _magnitude(right)) < _MACHINE_LIMIT:
        return operation(left, right)
    return once_each(lambda *pair: operation(*(np.asarray(each, dtype=object) for each in pair)), left, right)


def _bits(value: Number) -> int:
    """Roughly how long a number is, for the limit on sizes."""
    if isinstance(value, Enclosed):
        return math.ceil(abs(value.high.adjusted()) * math.log2(10))
    return int(max(abs(value.numerator), value.denominator)).bit_length() - 1


def _scalar(node: Node, double: bool, *values: Any) -> Any:
    """`double` is whether any operand has that static type."""
    first = values[0]
    try:
        match node.kind:
            case "?":
                return values[1] if first else values[2]
            case "min":
                return irrationals.smallest([value for value in values if value != math.inf])
            case "max":
                return -irrationals.smallest([-value for value in values if value != math.inf])
            case "floor":
                return _floor(node, first)
            case "ceil":
                return -_floor(node, -first)
            case "round":
                return _floor(node, first + Fraction(1, 2))
            case "inv":
                return Fraction(0) if first == math.inf else irrationals.reciprocal(first)
            case "mod" if values[1] > 0:
                return first % values[1]
            case "^":
                return _with_origin(node, _power(node, first, values[1], double))
            case "log":
                return _with_origin(node, irrationals.logarithm(first, values[1]))
    except (ArithmeticError, ValueError):
        pass
    raise UndefinedValue(_DIVISION_BY_ZERO if node.kind == "inv" else f"'{shortened(node)}' is undefined", node.place)


def _power(node: Node, base: Any, exponent: Any, double: bool) -> Number:
    size = abs(exponent.rounded() if isinstance(exponent, Enclosed) else exponent)
    if size > limits.EXPONENT:
        raise UndefinedValue(f"this exponent is past the limit of {limits.EXPONENT:,}", node.place)
    check_bits(_bits(base) * math.ceil(size), node.place)
    if double:
        return irrationals.power(base, exponent)
    if exponent < 0:
        raise UndefinedValue("a whole number to a negative power; write the base as a decimal", node.place)
    return int(base) ** int(exponent)


def _with_origin(node: Node, number: Number) -> Number:
    if isinstance(number, Enclosed) and not number.origins:
        return replace(number, origins=(shortened(node),))
    return number


def _compared(node: Node, left: Any, right: Any) -> bool:
    difference = left + -right
    if not isinstance(difference, Enclosed):
        return bool(COMPARE[node.kind](difference, 0))
    if difference.may_be_zero():
        warn(f"the sides of '{shortened(node)}' are too close to tell apart, and are taken to be equal", node.place)
        return bool(COMPARE[node.kind](0, 0))
    return bool(COMPARE[node.kind](difference.low, 0))


def _floor(node: Node, number: Number) -> int:
    if not isinstance(number, Enclosed):
        return math.floor(number)
    if math.floor(number.low) != math.floor(number.high):
        warn(f"'{shortened(node)}' is too close to a step to tell its side, and is taken to be on it", node.place)
    return math.floor(number.high)
