"""Expressions as trees. Rates, letters, guards, PRISM expressions and CSL all use these nodes."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from symcheck import limits
from symcheck.errors import InputError, Place

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")
CONNECTIVES = ("!", "&", "|", "=>", "<=>")
TO_WHOLE = ("floor", "ceil", "round")
DISCRETE = (*CONNECTIVES, *COMPARISONS, *TO_WHOLE)
FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log")


def check_nesting(depth: int, place: Place | None) -> None:
    if depth > limits.NESTING:
        raise InputError(f"this expression is nested deeper than the limit of {limits.NESTING} levels", place)


@dataclass(frozen=True)
class Node:
    """An operator with its operands, or a leaf with a value.

    Leaves are `constant` (a bool, an int or a Fraction), `name`, `label` (a quoted name) and `action`.
    Sums, products, conjunctions and disjunctions hold all their operands at once, so that long ones stay shallow:
    a - b/c is +(a, neg(*(b, inv(c)))).

    A constant that was computed keeps in `double` what PRISM would have computed, and may hold an enclosure of an
    irrational number. A truth value that was written as `True` keeps that `spelling`, since a model may declare it.
    """

    kind: str
    operands: tuple[Node, ...] = ()
    value: Any = None
    primed: bool = False
    place: Place | None = field(default=None, compare=False)
    double: float | None = field(default=None, compare=False, repr=False)
    spelling: str = field(default="", compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((operand.depth for operand in self.operands), default=0))
        object.__setattr__(self, "size", 1 + sum(operand.size for operand in self.operands))
        check_nesting(self.depth, self.place)
        if self.size > limits.EXPRESSION_NODES:
            raise InputError(
                f"this expression has more than the limit of {limits.EXPRESSION_NODES:,} parts", self.place
            )

    def walk(self) -> Iterator[Node]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.operands))

    def names(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self.walk() if node.kind == "name"))

    def rewritten(self, rule: Callable[[Node], Node | None]) -> Node:
        """A copy in which `rule` has replaced the outermost nodes that it knows."""
        if (new := rule(self)) is not None:
            return new
        if not self.operands:
            return self
        return replace(self, operands=tuple(operand.rewritten(rule) for operand in self.operands))

    def with_declared(self, names: Container[str]) -> Node:
        """A copy in which the truth values that are spelled as one of `names` are those names."""

        def rule(leaf: Node) -> Node | None:
            declared = leaf.spelling and leaf.spelling in names
            return Node("name", value=leaf.spelling, place=leaf.place) if declared else None

        return self.rewritten(rule)

    def __str__(self) -> str:
        return _written(self, 0)


TRUE = Node("constant", value=True)

_BINDING = {"?": 0, "=>": 1, "<=>": 2, "|": 3, "&": 4, "!": 5, "+": 8, "*": 9, "neg": 10, "^": 11}
_BINDING |= dict.fromkeys(COMPARISONS, 6)


def _written(node: Node, context: int) -> str:
    binding = _BINDING.get(node.kind, 12)
    if node.kind == "constant" and isinstance(node.value, int | Fraction):
        binding = _BINDING["*"] if node.value.denominator > 1 else _BINDING["neg"] if node.value < 0 else binding
    text = _bare(node, binding + 1)
    return f"({text})" if binding < context else text


def _bare(node: Node, inner: int) -> str:
    prime = "'" if node.primed else ""
    match node.kind, node.operands:
        case "constant", _:
            return node.spelling or str(node.value).lower()
        case "name", _:
            return f"{node.value}{prime}"
        case "label", _:
            return f'"{node.value}"{prime}'
        case "action", _:
            return f"@{node.value}"
        case "!", [operand]:
            return "!" + _written(operand, _BINDING["+"])
        case "neg", [operand]:
            return "-" + _written(operand, 12)
        case "?", [test, yes, no]:
            return f"{_written(test, inner)} ? {_written(yes, inner)} : {_written(no, inner)}"
        case "+" | "*", [first, *rest]:
            inverse, signs = ("neg", (" + ", " - ")) if node.kind == "+" else ("inv", ("*", "/"))
            return _written(first, inner) + "".join(
                signs[1] + _written(part.operands[0], inner)
                if part.kind == inverse
                else signs[0] + _written(part, inner)
                for part in rest
            )
        case kind, operands if kind in _BINDING:
            return f" {kind} ".join(_written(operand, inner) for operand in operands)
    return f"{node.kind}({', '.join(_written(operand, 0) for operand in node.operands)})"
