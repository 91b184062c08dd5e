"""Conditions on a chain's states and jumps: the letters of automata and the state formulas of CSL."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, unknown_name
from symcheck.models.evaluation import Column, Leaf, constant_value, evaluate, type_of, warn_of_doubles, wrong_type
from symcheck.models.table import ChainTable
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import CONNECTIVES, Node


def resolved(node: Node, chain: ChainTable, labels_first: bool) -> Node:
    """A well-typed condition whose leaves are the chain's labels, variables and actions.

    A bare name that is both a label and something else is the label in a letter (`labels_first`), and not in CSL.
    """
    return _resolved(node, chain, labels_first, None)


def resolved_number(node: Node, chain: ChainTable, symbolic: Collection[str]) -> Node:
    """The same for a number, in which the `symbolic` names may stand too."""
    return _resolved(node, chain, False, symbolic)


def _resolved(node: Node, chain: ChainTable, labels_first: bool, symbolic: Collection[str] | None) -> Node:
    """A condition if `symbolic` is None."""
    labels = [*chain.labels, *chain.partial_labels]
    others = [*chain.variables, *chain.formulas, *chain.constants]
    declared = {*labels, *others, *chain.unused_constants}

    def resolve(node: Node, truth_value: bool) -> Node:
        if node.operands:
            inner = node.kind in CONNECTIVES
            return replace(node, operands=tuple(resolve(operand, inner) for operand in node.operands))
        node = node.with_declared(declared)
        name = node.value
        if node.kind == "action" and name not in chain.actions:
            raise unknown_name("action", name, chain.actions, node.place)
        if node.kind == "label" and name in chain.partial_labels:
            return written_out(chain.partial_labels[name], node.primed)
        if node.kind == "label" and name not in labels and name not in chain.states:
            raise unknown_name("label", name, labels, node.place)
        if node.kind != "name":
            return node
        if symbolic and name in symbolic:
            return node
        if name in labels and (name not in others or (labels_first and truth_value)):
            return resolve(replace(node, kind="label"), truth_value)
        if name in chain.variables:
            return node
        if name in others:
            meaning = chain.formulas[name] if name in chain.formulas else chain.constants[name]
            return written_out(meaning, node.primed)
        if name in (symbol.name for symbol in chain.parameters):
            raise InputError(f"a condition on states cannot depend on the symbolic parameter '{name}'", node.place)
        if name in chain.unused_constants:
            raise InputError(f"the constant '{name}' has no value; a condition on states needs one", node.place)
        if name in chain.actions:
            raise InputError(f"'{name}' is an action, not a label; an automaton reads it as @{name}", node.place)
        raise unknown_name("label or variable" if others else "label", name, [*labels, *others], node.place)

    def written_out(meaning: Node, primed: bool) -> Node:
        """A definition in the model, where no name is a label."""

        def rule(leaf: Node) -> Node | None:
            if leaf.kind != "name":
                return None
            return resolve(replace(leaf, primed=primed), truth_value=False)

        return meaning.rewritten(rule)

    def leaf_type(leaf: Node) -> str:
        if leaf.kind == "name" and leaf.value not in chain.variables:
            return "double"
        return "int" if leaf.kind == "name" and chain.variables[leaf.value].dtype != bool else "bool"

    is_condition = symbolic is None
    expression = resolve(node, is_condition)
    if (type_of(expression, leaf_type) == "bool") != is_condition:
        raise wrong_type(node, "true or false" if is_condition else "a number")
    return expression


def rational_function(node: Node, lookup: arithmetic.Lookup) -> Expr:
    """As `arithmetic.to_sympy`, but the parts without names may use all of PRISM's functions and conditions."""

    def fold(part: Node) -> Node | None:
        if all(leaf.operands or leaf.kind == "constant" for leaf in part.walk()):
            return Node("constant", value=constant_value(part), place=part.place)
        if part.kind == "?" and isinstance((test := part.operands[0].rewritten(fold)).value, bool):
            return part.operands[1 if test.value else 2].rewritten(fold)
        return None

    return arithmetic.to_sympy(node.rewritten(fold), lookup)


def on_states(condition: Node, chain: ChainTable) -> np.ndarray:
    """Where a resolved condition holds; primes are ignored."""
    return _truth(condition, lambda leaf: _column(leaf, chain), len(chain.states))


def on_jumps(condition: Node, chain: ChainTable) -> np.ndarray:
    """Which transitions satisfy a resolved letter: plain names speak of the source, primed ones of the target."""

    def leaf(node: Node) -> Column:
        if node.kind == "action":
            return chain.action_index == chain.actions.index(node.value)
        return _column(node, chain)[chain.targets if node.primed else chain.sources]

    return _truth(condition, leaf, len(chain.sources))


def _truth(condition: Node, leaf: Leaf, count: int) -> np.ndarray:
    truth = evaluate(condition, leaf)
    warn_of_doubles(condition, leaf)
    return np.broadcast_to(np.asarray(truth, dtype=bool), count)


def _column(leaf: Node, chain: ChainTable) -> np.ndarray:
    if leaf.kind == "label" and leaf.value not in chain.labels:  # a quoted name that is no label means that state
        return np.arange(len(chain.states)) == chain.states.index(leaf.value)
    return (chain.labels if leaf.kind == "label" else chain.variables)[leaf.value]
