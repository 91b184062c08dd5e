"""A system of boxes, stated again in the paper's regions."""

from __future__ import annotations

from symcheck.equations.assembly import acceptance_system
from symcheck.equations.earnings import discounted_system
from symcheck.equations.system import System
from symcheck.product.exploration import region_graph


def in_regions(system: System) -> System:
    if not (origin := system.origin) or not origin.graph.in_boxes or system.horizon is not None:
        return system
    graph = region_graph(origin.graph.product, origin.bindings, origin.graph.state_of_vertex[origin.graph.starts])
    if origin.discount:
        return discounted_system(graph, origin.bindings, origin.discount)
    return acceptance_system(graph, origin.bindings)
