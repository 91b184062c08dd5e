"""The probability that an automaton accepts."""

from __future__ import annotations

import numpy as np

from symcheck.equations.assembly import acceptance_system
from symcheck.models.bindings import Bindings
from symcheck.plans.outputs import Output, Range, solutions
from symcheck.product.acceptance import check_smooth
from symcheck.product.exploration import coarsest_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.queries.brackets import Brackets
from symcheck.queries.deadlines import UnderDeadline
from symcheck.queries.suppositions import Acceptance, StandIn


def smooth_graph(product: Product, bindings: Bindings, states: np.ndarray) -> RegionGraph:
    """The graph from these states until runs are decided, on which the bindings' derivatives exist."""
    graph = coarsest_graph(product, bindings, states, until_decided=True)
    if bindings.increments:
        check_smooth(graph, bindings)
    return graph


def acceptance_probabilities(product: Product, bindings: Bindings, states: np.ndarray) -> list[Output]:
    if bindings.supposed.stand_ins and Brackets(product, bindings).exist():
        acceptance = Acceptance(product, bindings, states)
        return [StandIn(Range.PROBABILITY, (), acceptance, position) for position in range(len(states))]
    if reduced := UnderDeadline.of(product, bindings, states):
        return reduced.probabilities()
    return solutions(acceptance_system(smooth_graph(product, bindings, states), bindings), Range.PROBABILITY)
