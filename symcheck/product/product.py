"""The product of a chain and an automaton (the paper's DMTA), kept as one mask over the chain for each edge."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from sympy import Expr

from symcheck.errors import InputError, warn
from symcheck.models import letters
from symcheck.models.dta import DTA
from symcheck.models.edges import Edge
from symcheck.models.table import ChainTable


def waits(disabled: str) -> bool:
    if disabled not in ("reject", "wait"):
        raise InputError(f"disabled must be 'reject' or 'wait', not {disabled!r}")
    return disabled == "wait"


class Product:
    """`edges` are those that can fire; `masks[i]` marks the transitions, or for an `at` edge the states, of edge i."""

    def __init__(self, chain: ChainTable, automaton: DTA, waiting: bool = False) -> None:
        if waiting and chain.timers:
            raise InputError("disabled='wait' has no meaning with timers, which cannot wait", chain.timers[0].place)
        self.chain, self.automaton, self.waiting = chain, automaton, waiting
        self.accepting = automaton.accept or frozenset()
        found = [(edge, self._mask(edge)) for edge in automaton.edges if edge.source not in self.accepting]
        found = [(edge, mask) for edge, mask in found if mask.any()]
        links = nx.DiGraph((edge.source, edge.target) for edge, _ in found)
        links.add_node(automaton.initial)
        reachable = {automaton.initial} | nx.descendants(links, automaton.initial)
        self.edges = [edge for edge, _ in found if edge.source in reachable]
        self.masks = [mask for edge, mask in found if edge.source in reachable]
        self.leaving: dict[str, list[int]] = {location: [] for location in automaton.locations}
        for index, edge in enumerate(self.edges):
            self.leaving[edge.source].append(index)
        self.latest_graph: tuple[object, Any] | None = None
        self.timed: Product | None = None  # kept by `with_timers`

    def _mask(self, edge: Edge) -> np.ndarray:
        condition = letters.resolved(edge.letter, self.chain, labels_first=True)
        return letters.on_states(condition, self.chain) if edge.at else letters.on_jumps(condition, self.chain)

    def accepts_recurring(self, locations: frozenset[str]) -> bool:
        return self.automaton.accepts_recurring(locations)

    def as_written(self, location: str) -> str:
        """The location of the user's automaton that this one is part of."""
        return location

    def bounds(self) -> list[Expr]:
        return list(dict.fromkeys(constraint.bound for edge in self.edges for constraint in edge.constraints))

    def warn_of_unread_labels(self) -> None:
        left = ~self.chain.never_left()
        unread = {name for name, mask in self.chain.labels.items() if mask.any() and not (mask & left).any()}
        for edge in self.automaton.edges:
            if not unread or edge.at or edge.source in self.accepting:
                continue
            for leaf in letters.resolved(edge.letter, self.chain, labels_first=True).walk():
                if leaf.kind == "label" and not leaf.primed and leaf.value in unread:
                    unread.remove(leaf.value)
                    warn(
                        f"the label {leaf.value} holds only in states that are never left, so it is never read; "
                        f"write {leaf.value}' for the state being entered",
                        leaf.place,
                    )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"latest_graph": None}
