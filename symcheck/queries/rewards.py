"""Expected rewards, in the forms of PRISM's operator R. Infinite ones are found on the graph."""

from __future__ import annotations

import numpy as np

from symcheck.equations.assembly import Assembly
from symcheck.equations.earnings import accumulating, earned_in, final_reward_system
from symcheck.errors import InputError, NoFormulaError, Place
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward
from symcheck.models.signs import never_negative
from symcheck.numerics.graphs import bottom_components, reachable
from symcheck.plans.outputs import INFINITE, Output, Range, solutions
from symcheck.product.acceptance import prospects
from symcheck.product.graph import RegionGraph


def reward_range(reward: Reward, bindings: Bindings) -> Range:
    """That of an expectation which the graph does not show to be 0."""
    positive = all(never_negative(bindings.near_point(value)) for value in reward.values)
    return Range.NOT_NEGATIVE if positive else Range.REAL


def reward_when_accepted(graph: RegionGraph, bindings: Bindings, reward: Reward) -> list[Output]:
    """For each start, the reward per unit of time at the moment of acceptance."""
    return solutions(final_reward_system(graph, bindings, reward), reward_range(reward, bindings))


def earned_until_accepted(graph: RegionGraph, bindings: Bindings, reward: Reward) -> list[Output]:
    """For each start. It is infinite unless acceptance is certain."""
    outlook = prospects(graph)
    return _earned(graph, bindings, reward, outlook.certain & ~outlook.accepted, ~outlook.certain)


def earned_for_ever(graph: RegionGraph, bindings: Bindings, reward: Reward, place: Place | None) -> list[Output]:
    """For each start. It is infinite if a bottom component that earns can be reached."""
    sources, targets = graph.links()
    component, bottom = bottom_components(graph.size, sources, targets)
    earning, by_jump = (index != NOTHING for index in earned_in(graph, reward))
    earning[graph.jump_source[by_jump]] = True
    infinite = reachable(graph.size, targets, sources, earning & bottom[component])
    if infinite[graph.starts].any() and reward_range(reward, bindings) == Range.REAL:
        cause = f"the reward '{reward.name}' is earned for ever and may be negative, so its total may not exist"
        symbolic = any(bindings.at_point(value).free_symbols for value in reward.values)
        raise (NoFormulaError if symbolic else InputError)(cause, place)
    return _earned(graph, bindings, reward, ~infinite & ~bottom[component], infinite)


def _earned(
    graph: RegionGraph, bindings: Bindings, reward: Reward, kept: np.ndarray, infinite: np.ndarray
) -> list[Output]:
    assembly = Assembly(graph, bindings, kept, np.zeros_like(kept))
    finite = solutions(accumulating(assembly.system(), assembly, reward), reward_range(reward, bindings))
    return [INFINITE if endless else value for endless, value in zip(infinite[graph.starts], finite, strict=True)]
