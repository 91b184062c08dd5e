"""The states that satisfy a condition, once its nested operators are decided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.queries import Compound, Expression, Measure, Temporal
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import Node


def holding(condition: Expression, chain: ChainTable, decide: Callable[[Measure], np.ndarray]) -> np.ndarray:
    """A mask over the states. `decide` gives that of a nested operator."""
    masks: dict[str, np.ndarray] = {}

    def flattened(part: Expression) -> Node:
        if isinstance(part, Node):
            if jumpy := next((leaf for leaf in part.walk() if leaf.primed or leaf.kind == "action"), None):
                raise InputError(f"{jumpy} has no meaning in CSL; an automaton can read it", jumpy.place)
            return part
        if isinstance(part, Compound):
            return Node(part.kind, tuple(map(flattened, part.operands)), place=part.place)
        if isinstance(part, Temporal):
            raise InputError("nested path formulas (LTL) are not supported; an automaton can express them", part.place)
        assert isinstance(part, Measure)
        masks[name := f'"{len(masks)}'] = decide(part)  # no label has a quote in its name
        return Node("label", value=name, place=part.place)

    flat = flattened(condition)
    labelled = replace(chain, labels={**chain.labels, **masks}) if masks else chain
    return letters.on_states(letters.resolved(flat, labelled, labels_first=False), labelled)
