"""Whether a part of a query is a number or a truth value."""

from __future__ import annotations

from symcheck.models.queries import Automaton, Compound, Expression, Filter, Measure, Temporal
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
            return part.value in (*chain.unused_constants, *(symbol.name for symbol in chain.parameters))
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


def same_in_all_states(part: Expression, chain: ChainTable) -> bool:
    if isinstance(part, Node):
        named = {*chain.variables, *chain.formulas, *chain.labels}
        return not any(leaf.kind == "label" or (leaf.kind == "name" and leaf.value in named) for leaf in part.walk())
    if isinstance(part, Filter):
        return part.operation not in ("print", "printall", "argmin", "argmax")
    return isinstance(part, Compound) and all(same_in_all_states(operand, chain) for operand in part.operands)
