"""The probability that an automaton accepts."""

from __future__ import annotations

import numpy as np

from symcheck.equations.assembly import acceptance_system
from symcheck.models.bindings import Bindings
from symcheck.plans.outputs import Output, Range, solutions
from symcheck.product.acceptance import check_smooth
from symcheck.product.graph import region_graph
from symcheck.product.product import Product


def acceptance_probabilities(product: Product, bindings: Bindings, states: np.ndarray) -> list[Output]:
    graph = region_graph(product, bindings, states)
    if bindings.increments:
        check_smooth(graph, bindings)
    return solutions(acceptance_system(graph, bindings), Range.PROBABILITY)
