"""Long-run averages: that of each bottom component, weighted with the chance of ending in it."""

from __future__ import annotations

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Matrix, S, Symbol

from symcheck.equations.earnings import earned_in
from symcheck.errors import NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward
from symcheck.numerics.graphs import bottom_components
from symcheck.product.graph import RegionGraph
from symcheck.views.derivation import inputs, linear, spectra
from symcheck.views.derivation.equations import Earning, Equations, Problem, leading_to
from symcheck.views.derivation.intervals import Interval
from symcheck.views.derivation.linear import Row, form_of
from symcheck.views.derivation.page import Page, counted, names, sentences
from symcheck.views.derivation.solving import solved

_MOST_COMPONENTS = 40  # a limit on the length of the page


def long_run_average(page: Page, graph: RegionGraph, bindings: Bindings, reward: Reward) -> Expr:
    graph = graph.without_start_expiries()
    component, bottom = bottom_components(graph.size, *graph.links())
    components = [component == each for each in np.flatnonzero(bottom)]
    if len(components) > _MOST_COMPONENTS:
        raise NoAnswerError(f"runs can end in {len(components):,} components")
    if not components[0].all():
        page.paragraph(
            f"The chain has {counted(len(components), 'bottom component', 'bottom components')}, in which runs stay "
            "for ever. What they earn before does not count in the long run."
        )
    averages = [
        _average(page, Problem(graph, bindings, members, {}, from_start=False), reward) for members in components
    ]
    if len(set(averages)) == 1:
        return averages[0]
    page.paragraph("It remains to weigh these averages with the chances of reaching their components.")
    final = {
        vertex: average
        for members, average in zip(components, averages, strict=True)
        for vertex in np.flatnonzero(members).tolist()
        if average != 0
    }
    kept = leading_to(graph, np.isin(np.arange(graph.size), list(final)))
    return solved(page, Problem(graph, bindings, kept, final), "its expected long-run average", False)[0]


def _average(page: Page, inside: Problem, reward: Reward) -> Expr:
    graph, members, chain = inside.graph, inside.kept, inside.graph.product.chain
    states = inputs.states_in(chain, np.isin(np.arange(len(chain.states)), graph.state_of_vertex[members]))
    amounts, in_vertex, by_jump, by_delay = earned_in(graph, reward)
    paid = np.concatenate([by_jump[members[graph.jump_source]], by_delay[members[graph.delay_source]]])
    if len(set(in_vertex[members].tolist())) == 1 and (paid == NOTHING).all():
        amount = inside.bindings.near_point(amounts[in_vertex[members][0]])
        page.paragraph(f"In the component of {states}, a run always earns {page.inline(amount)} per unit of time.")
        return amount
    average = page.notation.numbered("average", "L", "A", "G")
    where = "" if members.all() else f" in the component of {states}"
    page.paragraph(f"Let {page.inline(average)} be the long-run average{where}.")
    if members[graph.delay_source].any():
        meaning = f"the expected total by which its earnings exceed {page.inline(average)} per unit of time"
        earning = Earning(reward, average=average)
        solved(page, Problem(graph, inside.bindings, members, {}, earning, from_start=False), meaning, False)
    else:
        equations = Equations(page, Problem(graph, inside.bindings, members, {}, Earning(reward), from_start=False))
        _balance(page, equations, average)
    return average


def _detailed_balance(page: Page, generator: Matrix) -> list[Expr] | None:
    """Weights, the first of them 1, under which each jump is as frequent as its reverse; if there are any."""
    links, tidy = [(i, j) for i, j in generator.todok() if i != j], page.notation.tidy
    if any(generator[j, i] == 0 for i, j in links):
        return None
    weights = {0: S.One}
    for i, j in nx.bfs_edges(nx.Graph(sorted(links)), 0):
        weights[j] = tidy(weights[i] * generator[i, j] / generator[j, i])
    if any(tidy(weights[i] * generator[i, j] - weights[j] * generator[j, i]) != 0 for i, j in links):
        return None
    return [weights[state] for state in range(generator.rows)]


def _balance(page: Page, equations: Equations, average: Symbol) -> None:
    """By the stationary distribution of a component without timers."""
    interval, letter = Interval(list(equations.unknowns.values())), page.notation.letter("weight", "pi", "w", "omega")
    weights = [Symbol(f"{letter}_{symbol.name.partition('_')[2]}") for symbol in interval.symbols]
    rates = [sympy.Add(*(term.weight for term in interval.leaving(member))) for member in interval.members]
    page.paragraph(
        sentences(
            "Each state gets a weight in proportion to its long-run share of time.",
            "What a transition earns counts in the state that it leaves, times its rate."
            if equations.problem.earning and equations.problem.earning.reward.transition_index.any()
            else "",
        )
    )
    rows = [
        (names([member.vertex.state]), page.inline(weight), page.inline(rate))
        for member, weight, rate in zip(interval.members, weights, rates, strict=True)
    ]
    page.table(("state", "weight", "earned per unit of time"), rows, (2, 1, 3))
    page.paragraph("In this order, the generator is")
    generator = interval.generator
    spectra.show_generator(page, generator, weights)
    if equations.solving:
        spectra.show_eigenvalues(page, generator, needed=False)
    page.paragraph(
        "The weights are its left eigenvector for the eigenvalue 0, which is unique up to a factor: as much flows out "
        "of each state as into it."
    )
    size = len(weights)
    system = {
        weights[j]: Row(-generator[j, j], form_of((weights[i], generator[i, j]) for i in range(size) if i != j))
        for j in range(size)
    }
    linear.show_system(page, system)
    first, *others = weights
    page.paragraph(f"The first equation follows from the others. We put {page.inline(first)} = 1.")
    page.notation.define(first, S.One)
    if equations.solving and others and (reversible := _detailed_balance(page, generator)):
        page.paragraph(
            "The chain is reversible: the following weights balance the two flows between each pair of states, and so "
            "solve these equations."
        )
        for weight, value in zip(others, reversible[1:], strict=True):
            page.define(weight, value, reusable=False)
    elif equations.solving and others:
        reduced = {
            weight: Row(row.pivot, {S.One if key == first else key: c for key, c in row.form.items()})
            for weight, row in system.items()
            if weight != first
        }
        linear.show_solution(page, reduced, others)
    elif others:
        page.paragraph("The solution is left out.")
    page.paragraph("The average weighs what the states earn:")
    earned = sympy.Add(*(weight * rate for weight, rate in zip(weights, rates, strict=True)))
    page.define(average, earned / sympy.Add(*weights), reusable=False)
