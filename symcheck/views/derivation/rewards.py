"""Expected rewards at a time, up to a time, until acceptance, and in total."""

from __future__ import annotations

import numpy as np
import sympy
from sympy import Expr, S

from symcheck.equations.earnings import earned_in
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.product.exploration import one_clock_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.views.derivation.acceptance import graph_to_show, initial_states, worth
from symcheck.views.derivation.equations import Earning, Problem, leading_to
from symcheck.views.derivation.page import Page
from symcheck.views.derivation.solving import solved


def reward_by_a_time(
    page: Page, ending: Product, endless: Product, bindings: Bindings, reward: Reward, at_a_time: bool
) -> Expr:
    """The `ending` product accepts at that time, and the `endless` one never does."""
    (time,), states = map(bindings.near_point, ending.bounds()), initial_states(ending, bindings)
    meaning = "its expected rate of earning at" if at_a_time else "the expected reward that it earns until"
    meaning += f" the time {page.inline(time)}"
    beside_a_timer = not one_clock_graph(ending, bindings, states) and one_clock_graph(endless, bindings, states)
    if beside_a_timer:
        graph, ended, horizon = beside_a_timer, np.zeros(beside_a_timer.size, dtype=bool), time
    else:
        page.paragraph(
            f"A clock that is never reset measures the time, and runs end as it reaches {page.inline(time)}."
        )
        (graph, ended), horizon = graph_to_show(ending, bindings), None
    if not at_a_time:
        return _accumulated(page, graph, bindings, reward, ended, meaning, False, horizon)
    rates = [bindings.near_point(reward.values[index]) for index in reward.state_index[graph.state_of_vertex]]
    paid = np.array([rate != 0 for rate in rates]) & (ended if horizon is None else True)
    worths = {vertex: rates[vertex] for vertex in np.flatnonzero(paid).tolist()}
    final, at_horizon = (worths, {}) if horizon is None else ({}, worths)
    problem = Problem(graph, bindings, leading_to(graph, paid), final, None, horizon, at_horizon)
    return solved(page, problem, meaning, False)[0]


def reward_until(page: Page, product: Product, bindings: Bindings, reward: Reward) -> Expr:
    """For a product that is certain to accept."""
    graph, accepted = graph_to_show(product, bindings)
    page.paragraph("The graph shows that acceptance is certain, so the expectation is finite.")
    return _accumulated(page, graph, bindings, reward, accepted, "the expected reward that it still earns", True)


def total_reward(page: Page, graph: RegionGraph, bindings: Bindings, reward: Reward) -> Expr:
    """For a graph on which it is finite."""
    page.paragraph("No run stays for ever where it can still earn, so the expectation is finite.")
    never = np.zeros(graph.size, dtype=bool)
    return _accumulated(page, graph, bindings, reward, never, "the expected reward that it still earns", False)


def _accumulated(
    page: Page,
    graph: RegionGraph,
    bindings: Bindings,
    reward: Reward,
    ended: np.ndarray,
    meaning: str,
    with_locations: bool,
    horizon: Expr | None = None,
) -> Expr:
    weights = list(bindings.initial_weights(graph.product.chain).values())
    at_once = sympy.Add(
        *(
            weights[start] * bindings.near_point(reward.values[reward.transition_index[row]])
            for start, row in zip(*(array.tolist() for array in graph.start_expiries), strict=True)
        )
    )
    if at_once != 0:
        page.paragraph(f"Timers with the delay 0 earn {page.inline(at_once)} before any time has passed.")
    graph = graph.without_start_expiries()
    earning = earned_in(graph, reward).places(graph).touched & ~ended
    kept = leading_to(graph, earning) | ended
    problem = Problem(graph, bindings, kept, worth(ended, S.Zero), Earning(reward), horizon)
    return at_once + solved(page, problem, meaning, with_locations)[0]
