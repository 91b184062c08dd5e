"""Searches of large graphs that are given as arrays of sources and targets."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from symcheck.numerics.matrices import compressed

# In an array of vertices, the absence of one.
NOWHERE = -1


def adjacency(size: int, sources: np.ndarray, targets: np.ndarray) -> sparse.csr_array:
    """Parallel edges are merged, since SciPy's search for strong components is wrong with them."""
    return compressed((size, size), sources, targets, np.ones(len(sources)))


def search(size: int, sources: np.ndarray, targets: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices reachable from the seeds, nearest first, and each one's predecessor (`size` for a seed)."""
    ends = ([sources, np.full(len(seeds), size)], [targets, seeds])
    graph = adjacency(size + 1, *(np.concatenate(parts, dtype=np.int32) for parts in ends))
    order, predecessors = csgraph.breadth_first_order(graph, size)
    return order[1:], predecessors[:size]


def reachable(size: int, sources: np.ndarray, targets: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """A mask. The seeds are a mask or an array of vertices."""
    return search(size, sources, targets, np.flatnonzero(seeds) if seeds.dtype == bool else seeds)[1] >= 0


def bottom_components(size: int, sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's strongly connected component, and for each component whether no edge leaves it."""
    count, component = csgraph.connected_components(adjacency(size, sources, targets), connection="strong")
    bottom = np.ones(count, dtype=bool)
    bottom[component[sources[component[sources] != component[targets]]]] = False
    return component, bottom


def breadth(graph: sparse.csr_array) -> int:
    """About the size of a cut across a graph: the longest queue of a breadth-first search that ignores directions.

    Of the vertices that the search from the first one misses nothing is known, so they all count.
    """
    order, predecessors = csgraph.breadth_first_order(graph, 0, directed=False)
    position = np.zeros(graph.shape[0], dtype=np.int64)
    position[order] = np.arange(len(order))
    waiting = position[order[1:]] - position[predecessors[order[1:]]]
    return max(int(waiting.max(initial=0)), graph.shape[0] - len(order))


def renumbering(kept: np.ndarray) -> np.ndarray:
    """New numbers for the kept vertices, and NOWHERE for the rest."""
    return np.where(kept, np.cumsum(kept) - 1, NOWHERE)


def renumbered(vertices: np.ndarray, number: np.ndarray, nowhere: int = NOWHERE) -> np.ndarray:
    """The new `number` of each vertex, and `nowhere` where there is no vertex."""
    return np.where(vertices == NOWHERE, nowhere, number.take(vertices, mode="clip"))
