"""What an expression can be, judged from the ranges of its variables alone and so without exploring."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from symcheck.formats.network.model import Variable
from symcheck.models.edges import MIRRORED
from symcheck.syntax.tree import COMPARISONS, CONNECTIVES, Node

# These limit work, and keep clear of the limits on numbers. Past them nothing is claimed.
_LARGEST_EXPONENT, _MOST_BITS = 16, 512


class Extent(NamedTuple):
    """Exact bounds, both included. False is 0 and true is 1."""

    low: int | Fraction
    high: int | Fraction

    def may_be_zero(self) -> bool:
        return self.low <= 0 <= self.high

    def covers(self, other: Extent | None) -> bool:
        return other is not None and self.low <= other.low and other.high <= self.high


Extents = Mapping[str, Extent]


def ranges_of(variables: Iterable[Variable]) -> Extents:
    return {variable.name: Extent(variable.low, variable.high) for variable in variables}


def extent_of(node: Node, known: Extents) -> Extent | None:
    """If there is one, the expression is defined wherever its names are within the `known` extents."""
    if node.kind == "constant":
        return Extent(node.value, node.value) if isinstance(node.value, int | Fraction) else None
    if not node.operands:
        return known.get(node.value)
    operands = []
    for operand in node.operands:
        if (extent := extent_of(operand, known)) is None:
            return None
        operands.append(extent)
    found = _operated(node, operands)
    if found is None or any(part.bit_length() > _MOST_BITS for end in found for part in end.as_integer_ratio()):
        return None
    return found


def _operated(node: Node, operands: list[Extent]) -> Extent | None:
    first, last = operands[0], operands[-1]
    lows, highs = zip(*operands, strict=True)
    match node.kind:
        case kind if kind in COMPARISONS or kind in CONNECTIVES:
            return Extent(0, 1)
        case "+":
            return Extent(sum(lows), sum(highs))
        case "*":
            return reduce(lambda left, right: _around([a * b for a in left for b in right]), operands)
        case "neg":
            return Extent(-first.high, -first.low)
        case "inv" if not first.may_be_zero():
            return Extent(1 / Fraction(first.high), 1 / Fraction(first.low))
        case "^" if 0 <= last.low == last.high <= _LARGEST_EXPONENT and (first.low >= 0 or last.low % 1 == 0):
            bases = [*first, 0] if first.may_be_zero() else first
            return _around([base**whole for base in bases for whole in (math.floor(last.low), math.ceil(last.low))])
        case "min":
            return Extent(min(lows), min(highs))
        case "max":
            return Extent(max(lows), max(highs))
        case "?":
            return Extent(min(lows[1:]), max(highs[1:]))
        case "floor" | "ceil" | "round":
            return Extent(math.floor(first.low), math.ceil(first.high))
        case "mod" if last.low > 0:
            return Extent(0, last.high - 1)
    return None


def _around(values: list[int | Fraction]) -> Extent:
    return Extent(min(values), max(values))


def narrowed(known: Extents, guard: Node) -> Extents:
    """Extents of the variables, which are whole numbers, in the states that satisfy a guard."""
    found = dict(known)
    for name, relation, other in _comparisons(guard):
        if (bound := extent_of(other, found)) is None:
            continue
        low, high = found[name]
        if relation in ("<", "<=", "="):
            high = min(high, math.ceil(bound.high) - 1 if relation == "<" else math.floor(bound.high))
        if relation in (">", ">=", "="):
            low = max(low, math.floor(bound.low) + 1 if relation == ">" else math.ceil(bound.low))
        if relation == "!=" and bound.low == bound.high:
            low, high = low + (low == bound.low), high - (high == bound.low)
        if low <= high:  # otherwise no state satisfies the guard, and any extents will do
            found[name] = Extent(low, high)
    return found


def _comparisons(guard: Node) -> Iterator[tuple[str, str, Node]]:
    """A variable, a relation and the other side, for each such part that the guard implies at a glance."""
    if guard.kind == "&":
        for part in guard.operands:
            yield from _comparisons(part)
    elif guard.kind == "name":
        yield guard.value, "=", Node("constant", value=True)
    elif guard.kind == "!" and guard.operands[0].kind == "name":
        yield guard.operands[0].value, "=", Node("constant", value=False)
    elif guard.kind in COMPARISONS:
        left, right = guard.operands
        if left.kind == "name":
            yield left.value, guard.kind, right
        if right.kind == "name":
            yield right.value, MIRRORED[guard.kind], left
