"""The runs that an automaton accepts: their probability, and the moments or the transform of what they earn."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, S

from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.paper.boxes import accepted_boxes, box_graph
from symcheck.paper.listing import clock_symbols
from symcheck.product.acceptance import prospects
from symcheck.product.exploration import one_clock_graph, region_graph
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.product.timers import with_timers
from symcheck.queries.deadlines import UnderDeadline, Way
from symcheck.views.derivation.equations import Earning, Problem, leading_to
from symcheck.views.derivation.page import Page, sentences
from symcheck.views.derivation.solving import solved

_CHANCE = "its probability of being accepted"


def initial_states(product: Product, bindings: Bindings) -> np.ndarray:
    return np.array(list(bindings.initial_weights(product.chain)))


def graph_to_show(product: Product, bindings: Bindings) -> tuple[RegionGraph, np.ndarray]:
    """With its accepted vertices. For several clocks it has boxes, unless only regions can tell which those are."""
    if graph := one_clock_graph(product, bindings, initial_states(product, bindings)):
        return graph, prospects(graph).accepted
    graph = box_graph(with_timers(product), bindings)
    try:
        return graph, accepted_boxes(graph)
    except NoAnswerError:
        graph = region_graph(product, bindings, forgetful=False)
        return graph, prospects(graph).accepted


def worth(mask: np.ndarray, value: Expr = S.One) -> dict[int, Expr]:
    return dict.fromkeys(np.flatnonzero(mask).tolist(), value)


def accepted_runs(
    page: Page, product: Product, bindings: Bindings, earning: Earning | None = None, with_matrices: bool = False
) -> list[Expr]:
    """The probability and, up to the order of the `earning`, the moments; or else its transform."""
    reduced = UnderDeadline.of(product, bindings, initial_states(product, bindings), discounted=earning is not None)
    if reduced:
        clock = page.inline(clock_symbols(product)[reduced.phase.clock])
        page.paragraph(
            f"The clock {clock} is never reset while it matters, so it only sets deadlines. We leave it out of the "
            "vertices, and count the time that is left until a deadline instead."
        )
        totals = [S.Zero] * (earning.order + 1 if earning else 1)
        for way in reduced.ways:
            values = _within(page, way, bindings, earning, len(reduced.ways) > 1)
            if way.onward:
                values = _continued(page, values, way.onward, bindings, earning)
            totals = [total + value for total, value in zip(totals, values, strict=True)]
        return totals
    graph, accepted = graph_to_show(product, bindings)
    if product.automaton.accept is None:
        page.paragraph(
            "A run ends up in a bottom component of the graph below, and then visits all of it infinitely often. So "
            "it is accepted once it enters a bottom component with a jump whose locations meet the condition."
        )
    problem = Problem(graph, bindings, leading_to(graph, accepted), worth(accepted), earning)
    return solved(page, problem, _CHANCE, True, with_matrices)


def _continued(
    page: Page, before: Sequence[Expr], onward: RegionGraph, bindings: Bindings, earning: Earning | None
) -> list[Expr]:
    page.paragraph(
        "Those runs have only got past the deadline's reach, and all go on from one vertex. What follows is "
        "independent of what came before, so the two values multiply"
        + ("; moments combine by the binomial theorem." if len(before) > 1 else ".")
    )
    accepted = prospects(onward).accepted
    problem = Problem(onward, bindings, leading_to(onward, accepted), worth(accepted), earning, weights=[S.One])
    after = solved(page, problem, _CHANCE, True)
    return [
        sympy.Add(*(math.comb(order, own) * before[own] * after[order - own] for own in range(order + 1)))
        for order in range(len(before))
    ]


def _within(page: Page, way: Way, bindings: Bindings, earning: Earning | None, one_of_several: bool) -> Sequence[Expr]:
    graph, (low, high) = way.graph, (bindings.near_point(sympy.S(end)) for end in way.window)
    accepted = prospects(graph).accepted
    kept = leading_to(graph, accepted | way.lasting)

    def by(time: Expr) -> list[Expr]:
        page.paragraph("With no deadline:" if time == sympy.oo else f"The deadline is {page.inline(time)}.")
        horizon = None if time == sympy.oo else time
        problem = Problem(graph, bindings, kept, worth(accepted), earning, horizon, worth(way.lasting))
        return solved(page, problem, "its probability of reaching an end in time", True)

    if low != 0 or one_of_several:
        page.paragraph(
            sentences(
                page.once("Runs are split by the edge that they take last while a deadline matters."),
                f"Take those for which it comes between the times {page.inline(low)} and {page.inline(high)}.",
                "Their share is the value for the later deadline, less that for the earlier." if low != 0 else "",
            )
        )
    return by(high) if low == 0 else [late - early for late, early in zip(by(high), by(low), strict=True)]
