"""The states that satisfy a condition, once its nested operators are decided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.queries import Compound, Expression, Query, Temporal
from symcheck.models.table import ChainTable, StateNames
from symcheck.queries.types import is_comparison, is_number
from symcheck.syntax.tree import Node


def holding(condition: Expression, chain: ChainTable, decide: Callable[[Query], np.ndarray]) -> np.ndarray:
    """A mask over the states. `decide` gives that of an operator, of a filter, or of a comparison of their numbers."""
    masks: dict[str, np.ndarray] = {}

    def flattened(part: Expression) -> Node:
        if isinstance(part, Node):
            if jumpy := next((leaf for leaf in part.walk() if leaf.primed or leaf.kind == "action"), None):
                raise InputError(f"{jumpy} has no meaning in CSL; an automaton can read it", jumpy.place)
            masks.update(_named_states(part, chain))
            return part
        if isinstance(part, Compound) and not is_comparison(part, chain):
            return Node(part.kind, tuple(map(flattened, part.operands)), place=part.place)
        if isinstance(part, Temporal):
            raise InputError(
                "a path formula can stand only in P or R, under temporal operators and Boolean connectives", part.place
            )
        if is_number(part, chain):
            raise InputError("a nested operator needs a threshold such as '>0.5', not '=?'", part.place)
        masks[name := f'"{len(masks)}'] = decide(part)  # no label has a quote in its name
        return Node("label", value=name, place=part.place)

    flat = flattened(condition)
    labelled = replace(chain, labels={**chain.labels, **masks}) if masks else chain
    return letters.on_states(letters.resolved(flat, labelled, labels_first=False), labelled)


def _named_states(node: Node, chain: ChainTable) -> dict[str, np.ndarray]:
    """A name that is no label means the state of that name. So does "init" mean the initial states."""
    masks, taken = {}, {*chain.labels, *chain.partial_labels}
    for leaf in node.walk():
        # The states of a PRISM model have no names that could stand without quotes.
        named = leaf.kind == "label" or (leaf.kind == "name" and not isinstance(chain.states, StateNames))
        if named and leaf.value not in taken:
            if leaf.value in chain.states:
                masks[leaf.value] = np.arange(len(chain.states)) == chain.states.index(leaf.value)
            elif leaf.value == "init":
                masks[leaf.value] = np.isin(np.arange(len(chain.states)), list(chain.initial))
    return masks
