"""Clocks that restart in turn for ever, however the bounds compare."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from symcheck.models.bindings import Bindings
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.product.liveness import bounds_ahead
from symcheck.product.product import Product


def alternating_clocks(product: Product, bindings: Bindings) -> tuple[str, str] | None:
    """Two live clocks that a cycle resets in turn, each while the other runs on. The chain must have no timers.

    Only jumps without lower bounds count, so that a run which is quick enough follows the cycle on every piece.
    """
    chain, ahead = product.chain, bounds_ahead(product, bindings)
    count, present = len(chain.states), bindings.live_rates(chain).present[chain.rate_index]
    first_vertex = {location: number * count for number, location in enumerate(product.leaving)}
    quick = [
        (edge, np.flatnonzero(mask & present))
        for edge, mask in zip(product.edges, product.masks, strict=True)
        if not edge.at and all(c.is_upper and bindings.at_point(c.bound) != 0 for c in edge.guard)
    ]
    if not quick:
        return None
    sources = np.concatenate([first_vertex[edge.source] + chain.sources[rows] for edge, rows in quick])
    targets = np.concatenate([first_vertex[edge.target] + chain.targets[rows] for edge, rows in quick])
    starts = first_vertex[product.automaton.initial] + np.array(list(bindings.initial_weights(chain)))
    size, lengths = len(first_vertex) * count, [len(rows) for _, rows in quick]
    reached = reachable(size, sources, targets, starts)[sources]
    for pair in combinations(product.automaton.clocks, 2):
        live = np.repeat([set(pair) <= ahead[edge.target].keys() for edge, _ in quick], lengths)
        first, second = (np.repeat([clock in edge.resets for edge, _ in quick], lengths) for clock in pair)
        apart = reached & live & ~(first & second)
        component, _ = bottom_components(size, sources[apart], targets[apart])
        cyclic = apart & (component[sources] == component[targets])
        if np.intersect1d(component[sources[cyclic & first]], component[sources[cyclic & second]]).size:
            return pair
    return None
