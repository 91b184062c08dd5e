"""What kind of thing a part of a query is: a number, a truth value, or a path formula."""

from __future__ import annotations

from collections.abc import Iterator

from symcheck.models.queries import Automaton, Compound, Expression, Filter, Interval, Measure, Temporal
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import COMPARISONS, CONNECTIVES, Node


def is_number(part: Expression, chain: ChainTable) -> bool:
    """A name that the model does not know is taken for a misspelt label."""
    match part:
        case Measure():
            return part.threshold is None
        case Temporal() | Automaton():
            return False
        case Filter(operation="first" | "state" | "print" | "printall"):
            return is_number(part.operands[0], chain)
        case Filter():
            return part.operation not in ("forall", "exists", "argmin", "argmax")
        case Node(kind="constant"):
            return not isinstance(part.value, bool)
        case Node(kind="name"):
            if meaning := chain.formulas.get(part.value) or chain.constants.get(part.value):
                return is_number(meaning, chain)
            if part.value in chain.variables:
                return bool(chain.variables[part.value].dtype != bool)
            return part.value in (
                *chain.unused_constants,
                *chain.parts_by_name(),
                *(symbol.name for symbol in chain.parameters),
            )
    assert isinstance(part, Node | Compound)
    if part.kind == "?":
        return any(is_number(branch, chain) for branch in part.operands[1:])
    return part.kind not in (*CONNECTIVES, *COMPARISONS, "label", "action")


def needs_solving(part: Expression, chain: ChainTable) -> bool:
    """Whether it is a number that an operator or a filter gives, or arithmetic on one."""
    if isinstance(part, Compound):
        numbers = part.operands[1:] if part.kind == "?" else part.operands
        return is_number(part, chain) and any(needs_solving(operand, chain) for operand in numbers)
    return not isinstance(part, Node) and is_number(part, chain)


def is_comparison(part: Expression, chain: ChainTable) -> bool:
    """Whether it compares such a number with another."""
    return (
        isinstance(part, Compound)
        and part.kind in COMPARISONS
        and any(needs_solving(operand, chain) for operand in part.operands)
    )


def temporal_operators(part: Expression) -> Iterator[Temporal]:
    """At any depth, apart from those in nested queries."""
    if isinstance(part, Temporal):
        yield part
    for operand in part.operands if isinstance(part, Temporal | Compound) else ():
        yield from temporal_operators(operand)


def is_untimed(path: Expression) -> bool:
    return all(operator.interval == Interval() for operator in temporal_operators(path))


def has_operator_inside(path: Temporal) -> bool:
    return any(any(temporal_operators(operand)) for operand in path.operands)


def is_reachability(path: Expression) -> bool:
    """Whether it is an unbounded F of a condition on states."""
    return isinstance(path, Temporal) and path.kind == "F" and is_untimed(path) and not has_operator_inside(path)


def same_in_all_states(part: Expression, chain: ChainTable) -> bool:
    if isinstance(part, Node):
        named = {*chain.variables, *chain.formulas, *chain.labels}
        return not any(leaf.kind == "label" or (leaf.kind == "name" and leaf.value in named) for leaf in part.walk())
    if isinstance(part, Filter):
        return part.operation not in ("print", "printall", "argmin", "argmax")
    return isinstance(part, Compound) and all(same_in_all_states(operand, chain) for operand in part.operands)
