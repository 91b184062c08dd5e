"""From a problem on a graph to its values at the start, by whichever method its clocks need."""

from __future__ import annotations

from sympy import Expr, Symbol

from symcheck.views.derivation.deadline import solve_under_deadline
from symcheck.views.derivation.equations import Equations, Problem
from symcheck.views.derivation.intervals import solve_intervals
from symcheck.views.derivation.page import Page, sentences
from symcheck.views.derivation.volterra import solve_backwards, time_left


def solved(page: Page, problem: Problem, meaning: str, with_locations: bool, with_matrices: bool = False) -> list[Expr]:
    """For each order, the value at the start. `meaning` says what the value of a vertex is."""
    equations = Equations(page, problem)
    if equations.graph.vertices:
        equations.show_graph(with_locations)
    if not equations.unknowns:
        page.paragraph("The graph decides this value at the start, so there is nothing to solve.")
        return equations.starts
    page.paragraph(_definition(page, equations, meaning))
    if problem.horizon is not None:
        return solve_under_deadline(page, equations)
    if equations.has_several_clocks or problem.graph.in_boxes:
        return solve_backwards(page, equations)
    solve_intervals(page, equations, with_matrices)
    return equations.starts


def _definition(page: Page, equations: Equations, meaning: str) -> str:
    problem, earning = equations.problem, equations.problem.earning
    if problem.horizon is not None:
        when = f", when the time {page.inline(time_left(page))} is left"
    elif problem.graph.in_boxes or equations.has_several_clocks:
        when = ""
    else:
        timed = any(unknown.vertex.blocks for unknown in equations.unknowns.values())
        when = " as its interval begins" if timed else ""
    origin = f"For a run in {equations.typical_vertex()}{when}, let"
    if earning and earning.order:
        order = page.notation.letter("order", "k", "n", "j")
        return sentences(
            f"{origin} {equations.typical(order)} be the moment of order "
            f"{page.inline(Symbol(order))} of what it still earns, where a run that is not accepted counts 0.",
            f"The order 0 is {meaning}.",
            "By the binomial theorem, each order also reads the one below it, weighted with the order times the rate "
            "of earning; and a transition that earns reads all lower orders.",
        )
    if earning and earning.discount is not None:
        return (
            f"{origin} {equations.typical()} be the expected exponential of {page.inline(-earning.discount)} times "
            "what it still earns, where a run that is not accepted counts 0."
        )
    return f"{origin} {equations.typical()} be {meaning}."
