"""Systems of one clock in which only what happens by a horizon counts, and what their graphs say about them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse import csgraph
from sympy import Expr

from symcheck.equations.assembly import Assembly, acceptance_system
from symcheck.equations.earnings import discounted_system, with_earnings
from symcheck.equations.subject import Quantity
from symcheck.equations.system import GOAL, SETTLED, STAY, Origin, Source, System
from symcheck.models.rewards import NOTHING, Reward
from symcheck.numerics.graphs import bottom_components, reachable, renumbering
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import coarsest_graph

# Proof: far more than doubles lose in adding up the durations along a path.
_MARGIN = 1e-6
# A positive length, as SciPy needs one, that no sum of them makes noticeable.
_NO_TIME = 1e-100


def horizon_system(origin: Origin, horizon: Expr | None, lasting: np.ndarray) -> System:
    """For the origin's graph. Runs are also accepted for being in one of its `lasting` vertices at the horizon."""
    graph, outlook = origin.graph, prospects(origin.graph)
    kept = (outlook.possible | lasting.any()) & ~outlook.accepted
    if origin.discount:
        system = discounted_system(graph, origin.bindings, origin.discount, kept)
    else:
        system = Assembly(graph, origin.bindings, kept, outlook.accepted).system()
    system = system.about(quantity=Quantity.UNSTATED)  # the graph accepts only one way of being accepted
    rows = renumbering(kept)[lasting & kept] + SETTLED
    at_horizon = Source(rows, np.full(len(rows), len(system.weights)))
    weights = [*system.weights, sympy.S.One]
    return replace(system, weights=weights, at_horizon=at_horizon, horizon=horizon, origin=origin).pruned()


def earned_by(origin: Origin, reward: Reward, horizon: Expr) -> System:
    """What a run of the origin's graph is expected to have earned by the horizon, that moment included."""
    assembly = _on_all_vertices(origin)
    return replace(with_earnings(assembly.system(), assembly, reward), horizon=horizon, origin=origin).pruned()


def earning_at(origin: Origin, reward: Reward, horizon: Expr) -> System:
    """The expected reward of the state that a run is in at the horizon."""
    system, amounts = _on_all_vertices(origin).system(), reward.state_index[origin.graph.state_of_vertex].astype(int)
    earning = np.flatnonzero(amounts != NOTHING)
    at_horizon = Source(earning + SETTLED, amounts[earning] + len(system.weights))
    weights = [*system.weights, *map(origin.bindings.near_point, reward.values)]
    return replace(system, weights=weights, at_horizon=at_horizon, horizon=horizon, origin=origin).pruned()


def _on_all_vertices(origin: Origin) -> Assembly:
    kept = np.ones(origin.graph.size, dtype=bool)
    return Assembly(origin.graph, origin.bindings, kept, ~kept)


def with_horizon_as_clock(system: System) -> System:
    """The same problem, with a second clock for the horizon. The system must still have its origin."""
    origin = system.origin
    assert origin and origin.timed
    graph = coarsest_graph(origin.timed, origin.bindings, origin.graph.state_of_vertex[origin.graph.starts])
    if origin.discount:
        timed = discounted_system(graph, origin.bindings, origin.discount)
    else:
        timed = acceptance_system(graph, origin.bindings)
    return timed.about(quantity=Quantity.UNSTATED)


def in_time(system: System, durations: list[Expr | None], horizon: Expr) -> np.ndarray:
    """For each start: 1 if GOAL can be reached before the horizon, -1 if only after it, and 0 if that is too close.

    Jumps can come arbitrarily soon, so only the cells that a run must sit out take time. Their `durations` are numbers.
    """
    terms, ends = system.terms_and_source(), system.ends
    shares = np.array([float(min(duration / horizon, 2)) if duration else 0.0 for duration in durations])
    # Each end has a node of its own, so that it never adds up with a jump between the same vertices.
    halfway = system.size + np.arange(len(ends.row))
    lengths = np.concatenate([np.zeros(len(terms.row) + len(halfway)), shares[system.cell_of_vertex[ends.row]]])
    read, readers = np.concatenate([terms.column, ends.column, halfway]), np.concatenate([terms.row, halfway, ends.row])
    size = system.size + len(halfway)
    backwards = sparse.csr_matrix((lengths + _NO_TIME, (read, readers)), shape=(size, size))
    earliest = csgraph.dijkstra(backwards, indices=GOAL)[system.starts]
    return (earliest < 1 - _MARGIN).astype(int) - (earliest > 1 + _MARGIN)


def may_take_any_time(system: System) -> np.ndarray:
    """For each start, whether it leads to a cell that never ends, or to a cycle that enters cells again and again."""
    terms, ends = system.terms, system.ends
    rows, columns = np.concatenate([terms.row, ends.row]), np.concatenate([terms.column, ends.column])
    entering = np.concatenate([terms.update_index != STAY, np.ones(len(ends.row), dtype=bool)])
    component, _ = bottom_components(system.size, rows, columns)
    slow = np.array([cell.duration is None for cell in system.cells])[system.cell_of_vertex]
    slow[:SETTLED] = False
    slow[rows[entering & (component[rows] == component[columns])]] = True
    return reachable(system.size, columns, rows, slow)[system.starts]
