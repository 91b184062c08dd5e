"""Expected rewards, in the forms of PRISM's operator R. Infinite ones are found on the graph."""

from __future__ import annotations

import numpy as np

from symcheck.equations.assembly import Assembly
from symcheck.equations.earnings import accumulating, earned_in, final_reward_system
from symcheck.equations.horizons import earned_by, earning_at
from symcheck.equations.system import Origin
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, Place
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import Reward
from symcheck.models.signs import never_negative
from symcheck.plans.outputs import INFINITE, Output, Range, constant, solutions, total
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import one_clock_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.places import Places
from symcheck.product.product import Product
from symcheck.product.timers import with_timers


def reward_range(reward: Reward, bindings: Bindings, graph: RegionGraph | None = None) -> Range:
    """That of an expectation which the graph does not show to be 0. In boxes, what earns may be out of reach."""
    positive = all(never_negative(bindings.near_point(value)) for value in reward.values)
    return Range.NOT_NEGATIVE if positive and not (graph and graph.in_boxes) else Range.REAL


def reward_when_accepted(graph: RegionGraph, bindings: Bindings, reward: Reward) -> list[Output]:
    """For each start, the reward per unit of time at the moment of acceptance."""
    return solutions(final_reward_system(graph, bindings, reward), reward_range(reward, bindings, graph))


def with_a_horizon(
    ending: Product, endless: Product, bindings: Bindings, states: np.ndarray, reward: Reward, at_a_time: bool
) -> list[Output] | None:
    """For each state, the reward until the time at which `ending` accepts, or at that time, without a clock for it.

    None unless it would be a second clock beside one timer at a time. The `endless` product never accepts.
    """
    if any(map(bindings.leaves_zero, with_timers(ending).bounds())):
        return None
    if one_clock_graph(ending, bindings, states):
        return None
    try:
        graph = one_clock_graph(endless, bindings, states)
    except InputError:  # the time may be up before any run gets to what went wrong here
        return None
    if graph is None:
        return None
    (time,) = ending.bounds()
    origin, horizon = Origin(graph.without_start_expiries(), bindings), bindings.near_point(time)
    # What earns may be out of reach in that time, so nothing is claimed about the sign.
    if at_a_time:
        return solutions(earning_at(origin, reward, horizon), Range.REAL)
    return _from_the_start(graph, bindings, reward, solutions(earned_by(origin, reward, horizon), Range.REAL))


def earned_until_accepted(graph: RegionGraph, bindings: Bindings, reward: Reward) -> list[Output]:
    """For each start. It is infinite unless acceptance is certain."""
    outlook = prospects(graph)
    # A run that is certain to be accepted may pass through a box in which not all are.
    passed = outlook.possible if graph.in_boxes else outlook.certain
    return _earned(graph, bindings, reward, passed & ~outlook.accepted, ~outlook.certain)


def earned_for_ever(graph: RegionGraph, bindings: Bindings, reward: Reward, place: Place | None) -> list[Output]:
    """For each start. It is infinite if a run can get to where earning always stays within reach."""
    hopeful = earned_in(graph.without_start_expiries(), reward).places(graph).approaches()
    infinite = (~(~hopeful).approaches()).approaches()
    kept = hopeful.touched & ~infinite.whole
    if graph.in_boxes and not Places(graph, ~kept).approaches().whole.all():
        raise NoAnswerError("a total reward is not supported where the phase between timers decides whether it ends")
    if infinite.touched[graph.starts].any() and reward_range(reward, bindings) == Range.REAL:
        cause = f"the reward '{reward.name}' is earned for ever and may be negative, so its total may not exist"
        symbolic = any(bindings.at_point(value).free_symbols for value in reward.values)
        raise (NoFormulaError if symbolic else InputError)(cause, place)
    return _earned(graph, bindings, reward, kept, infinite.touched)


def _earned(
    graph: RegionGraph, bindings: Bindings, reward: Reward, kept: np.ndarray, infinite: np.ndarray
) -> list[Output]:
    assembly = Assembly(graph.without_start_expiries(), bindings, kept, np.zeros_like(kept))
    finite = solutions(accumulating(assembly.system(), assembly, reward), reward_range(reward, bindings, graph))
    finite = _from_the_start(graph, bindings, reward, finite)
    return [INFINITE if endless else value for endless, value in zip(infinite[graph.starts], finite, strict=True)]


def _from_the_start(graph: RegionGraph, bindings: Bindings, reward: Reward, later: list[Output]) -> list[Output]:
    """For each start, with what timers of the delay 0 earn before any time has passed."""
    earned, known = list(later), reward_range(reward, bindings)
    for start, row in zip(*(array.tolist() for array in graph.start_expiries), strict=True):
        amount = bindings.near_point(reward.values[reward.transition_index[row]])
        earned[start] = total([earned[start], constant(amount, known)])
    return earned
