"""Zero, one or in between, from the region graph alone (Proposition 5.5 of the paper)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from sympy import Expr

from symcheck.analysis.conditions import provided
from symcheck.analysis.task import Task
from symcheck.formats.queries.properties import Property
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.numerics.graphs import NOWHERE
from symcheck.paper.listing import vertex_of
from symcheck.product.acceptance import prospects, rejections
from symcheck.product.boxes import Boxes
from symcheck.product.exploration import coarsest_graph
from symcheck.product.graph import Expiries, RegionGraph
from symcheck.product.places import Places
from symcheck.product.timers import Expiry


@dataclass(frozen=True)
class WitnessStep:
    """One step of a path.

    Attributes
    ----------
    state, location, region
        Where the chain, the automaton and the clocks are.
    event
        What takes the path on, or ends it.
    """

    state: str
    location: str
    region: str
    event: str

    def __str__(self) -> str:
        return f"({self.state}, {self.location}, {self.region}): {self.event}"


@dataclass(frozen=True)
class Qualitative:
    """Whether a probability is zero, one or in between. Made by `qualitative`.

    Attributes
    ----------
    verdict
        "zero", "one" or "between".
    to_acceptance, to_failure
        A shortest path to each, or None if there is none.
    conditions
        The verdict holds for all positive parameters that meet these.
    """

    verdict: str
    to_acceptance: tuple[WitnessStep, ...] | None
    to_failure: tuple[WitnessStep, ...] | None
    conditions: tuple[Expr, ...] = ()

    def __str__(self) -> str:
        said = {"zero": "zero", "one": "one", "between": "strictly between zero and one"}[self.verdict]
        lines = [f"The probability is {said}, for all positive rates{provided(self.conditions)}."]
        for title, path in (("acceptance", self.to_acceptance), ("failure", self.to_failure)):
            lines += [f"A path to {title}:", *(f"  {step}" for step in path)] if path else []
        return "\n".join(lines)


def qualitative(
    chain: CTMC,
    spec: DTA | str | Property,
    values: Mapping[Any, Any] | None = None,
    *,
    disabled: str = "reject",
    within: Any = None,
    assume: Any = None,
) -> Qualitative:
    """Whether the probability is zero, one or in between, with a witness path to acceptance and one to failure.
    The arguments and errors are those of `check`. Rates need no values.

    Returns
    -------
    Qualitative
        With the `verdict`, and the paths `to_acceptance` and `to_failure`.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> symcheck.qualitative(chain, 'P=? [ F<=1 "down" ]').verdict
    'between'
    """
    return qualitative_of(Task.of(chain, spec, values, disabled, within=within, assume=assume))


def qualitative_of(task: Task) -> Qualitative:
    graph = coarsest_graph(task.question.product(task.bindings), task.bindings)
    outlook = prospects(graph)
    goal = Places(graph, outlook.accepted)
    winning, losing = goal.path_from_a_start(), (~goal.approaches() | rejections(graph)).path_from_a_start()
    forever = graph.product.automaton.accept is None
    won = "in an accepting bottom component" if forever else "accepted"
    lost = "acceptance is out of reach from here"
    if losing and outlook.possible[losing[-1]] and graph.leaking()[losing[-1]]:
        row = np.flatnonzero((graph.jump_source == losing[-1]) & (graph.jump_target == NOWHERE))[0]
        lost = f"no edge allows the jump {graph.product.chain.jump(graph.jump_transition[row])}"
    verdict = "between" if winning and losing else "one" if winning else "zero"
    conditions = task.conditions(every_start=verdict == "between")
    return Qualitative(verdict, _described(graph, winning, won), _described(graph, losing, lost), conditions)


def _described(graph: RegionGraph, path: list[int] | None, ending: str) -> tuple[WitnessStep, ...] | None:
    if not path:
        return None
    events = [_event(graph, source, target) for source, target in pairwise(path)]
    return tuple(_step(graph, vertex, event) for vertex, event in zip(path, [*events, ending], strict=True))


def _event(graph: RegionGraph, source: int, target: int) -> str:
    delays = np.flatnonzero((graph.delay_source == source) & (graph.delay_target == target))
    if len(delays):
        parts = ["time passes", *_expired(graph, graph.delay_expiries, delays[0])]
        edges = [graph.product.edges[index] for index in graph.steps[graph.delay_step[delays[0]]].edges]
        if any(not isinstance(edge, Expiry) for edge in edges):
            parts.append("an 'at' edge fires")
        if any(isinstance(edge, Expiry) and not edge.written for edge in edges):
            parts.append("no edge allows that jump")
    else:
        jump = np.flatnonzero((graph.jump_source == source) & (graph.jump_target == target))[0]
        taken = graph.product.chain.jump(graph.jump_transition[jump])
        parts = [f"jump {taken}", *_expired(graph, graph.jump_expiries, jump)]
    return ", and ".join(parts)


def _expired(graph: RegionGraph, expiries: Expiries, link: int) -> list[str]:
    return [f"a timer causes the jump {graph.product.chain.jump(row)}" for row in expiries.row[expiries.link == link]]


def _step(graph: RegionGraph, vertex: int, event: str) -> WitnessStep:
    location, box = graph.modes[graph.mode_of_vertex[vertex]]
    region = graph.regions.described(box) if isinstance(graph.regions, Boxes) else vertex_of(graph, vertex, "").region
    state = graph.product.chain.states[graph.state_of_vertex[vertex]]
    return WitnessStep(state, graph.product.as_written(location), region, event)
