"""Which clocks still matter in which location."""

from __future__ import annotations

import networkx as nx
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.product.product import Product


def bounds_ahead(product: Product, bindings: Bindings, forgetful: bool = True) -> dict[str, dict[str, set[Expr]]]:
    """For each location and clock, the bounds other than 0 that it can be compared with before it is reset.

    Unless `forgetful`, every location has all of a clock's bounds.
    """
    ahead: dict[str, dict[str, set[Expr]]] = {location: {} for location in product.leaving}
    for clock in product.automaton.clocks:
        carried = nx.DiGraph((edge.target, edge.source) for edge in product.edges if clock not in edge.resets)
        carried.add_nodes_from(ahead)
        readers: dict[Expr, set[str]] = {}
        for edge in product.edges:
            for constraint in edge.constraints:
                if constraint.clock == clock and bindings.near_point(constraint.bound) != 0:
                    readers.setdefault(constraint.bound, set()).add(edge.source)
        for bound, sources in readers.items():
            for location in set().union(*nx.bfs_layers(carried, list(sources))) if forgetful else ahead:
                ahead[location].setdefault(clock, set()).add(bound)
    return ahead
