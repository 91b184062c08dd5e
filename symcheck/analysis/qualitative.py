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
from symcheck.numerics.graphs import NOWHERE, search
from symcheck.paper.listing import vertex_of
from symcheck.product.acceptance import prospects
from symcheck.product.graph import RegionGraph, region_graph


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
    return qualitative_of(Task.of(chain, spec, values, disabled, within=within))


def qualitative_of(task: Task) -> Qualitative:
    graph = region_graph(task.question.product(task.bindings), task.bindings)
    outlook = prospects(graph)
    order, predecessors = search(graph.size, *graph.links(), np.unique(graph.starts))
    rejected = np.flatnonzero(graph.jump_target == NOWHERE)

    def path_to(ends: np.ndarray) -> list[int] | None:
        path = order[ends[order]][:1].tolist()
        while path and predecessors[path[-1]] != graph.size:
            path.append(int(predecessors[path[-1]]))
        return path[::-1] or None

    winning = path_to(outlook.accepted)
    losing = path_to(~outlook.possible | np.isin(np.arange(graph.size), graph.jump_source[rejected]))
    forever = graph.product.automaton.accept is None
    won = "in an accepting bottom component" if forever else "accepted"
    lost = "acceptance is out of reach from here"
    if losing and outlook.possible[losing[-1]]:
        row = rejected[graph.jump_source[rejected] == losing[-1]][0]
        lost = f"no edge allows the jump {graph.product.chain.jump(graph.jump_transition[row])}"
    verdict = "between" if winning and losing else "one" if winning else "zero"
    conditions = task.conditions(every_start=verdict == "between")
    return Qualitative(verdict, _described(graph, winning, won), _described(graph, losing, lost), conditions)


def _described(graph: RegionGraph, path: list[int] | None, ending: str) -> tuple[WitnessStep, ...] | None:
    if not path:
        return None
    events = []
    for source, target in pairwise(path):
        if graph.delay_target[source] == target:
            fires = graph.steps[graph.delay_step[source]].edges
            events.append("time passes, and an 'at' edge fires" if fires else "time passes")
        else:
            row = np.flatnonzero((graph.jump_source == source) & (graph.jump_target == target))[0]
            events.append(f"jump {graph.product.chain.jump(graph.jump_transition[row])}")
    vertices = (vertex_of(graph, index, "") for index in path)
    return tuple(
        WitnessStep(v.state, v.location, v.region, event) for v, event in zip(vertices, [*events, ending], strict=True)
    )
