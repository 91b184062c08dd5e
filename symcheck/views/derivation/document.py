"""The order of a derivation: the question, the chain, the result, the steps that lead to it, and a check."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr

from symcheck.analysis.result import Result, task_of
from symcheck.analysis.task import Task
from symcheck.budget import within_budget
from symcheck.errors import InputError, NoFormulaError
from symcheck.formulas.formula import Formula
from symcheck.formulas.legend import Legend
from symcheck.models.queries import ExpectedReward, LongRun
from symcheck.paper.listing import check_listable, clock_symbols
from symcheck.product.product import Product
from symcheck.product.timers import with_timers
from symcheck.queries.means import MeanQuestion
from symcheck.queries.paths import endless_product
from symcheck.queries.query_question import QueryQuestion
from symcheck.views.derivation.check import show_check
from symcheck.views.derivation.notation import Notation
from symcheck.views.derivation.page import Page, Shown, sentences
from symcheck.views.derivation.quantities import Quantities
from symcheck.views.markup import Markup

_LONGEST_REPEATED = 120  # operations in a result that is written out again at the end


def title_of(result: Result) -> str:
    question = task_of(result).question
    root = question.query.root if isinstance(question, QueryQuestion) else None
    if isinstance(root, LongRun):
        return "The derivation of a long-run probability"
    if isinstance(root, ExpectedReward):
        return "The derivation of an expected reward"
    if isinstance(question, MeanQuestion):
        return "The derivation of a statistic of accepted runs"
    return "The derivation of a probability" if question.is_probability else "The derivation of a compound quantity"


def written_page(result: Result, markup: type[Markup], at: Mapping[Any, Any]) -> Page:
    """If solving step by step takes more than the budget, or gets too long, the equations are only stated."""
    task = task_of(result)
    if task.bindings.increments:
        raise InputError("a derivation is that of a quantity, not of its derivative")
    task.at(at)
    for part in task.question.parts(task.bindings):
        check_listable(len(part.question.chain.states), "the chain")
    formula = result.formula
    try:
        page, steps = within_budget(task.budget, _up_to_the_check, task, formula, result.reason, markup, None)
    except NoFormulaError as error:
        page, steps = _up_to_the_check(task, formula, result.reason, markup, str(error))
    show_check(page, task, formula, steps, at)
    return page


def _up_to_the_check(
    task: Task, formula: Formula | None, reason: str | None, markup: type[Markup], abridged: str | None
) -> tuple[Page, Expr | None]:
    """With the answer in the page's names. `reason` says why there is no formula, and `abridged` why no solution."""
    notation = Notation(sorted(set(_user_names(task))), task.bindings.free, formula, abridged is None)
    page, answer = Page(markup(), notation, solving=abridged is None), sympy.Symbol("the answer")
    notation.spellings[answer] = _short_name(task, notation)
    quantities = Quantities(page, task.question, task.bindings)
    page.paragraph(
        sentences(
            "Derived by symcheck, following Chen, Han, Katoen and Mereacre, Model Checking of Continuous-Time Markov "
            "Chains Against Timed Automata Specifications, LMCS 7(1:12), 2011.",
            f"This page is abridged, and states the equations without solving them: {abridged}." if abridged else "",
        )
    )
    page.heading("The question")
    quantities.state(answer)
    quantities.show_chains()
    _show_result(page, answer, reason)
    steps = quantities.derived()
    if steps is not None:
        _show_answer(page, answer, steps)
    return page, steps


def _user_names(task: Task) -> Iterator[str]:
    """Those that are typeset as mathematics. The names of states, labels, actions and locations are set as text."""
    yield from (symbol.name for symbol in (*task.bindings.forms, *task.bindings.free))
    for question, bindings in task.question.parts(task.bindings):
        yield from (symbol.name for symbol in bindings.forms)
        event = question.event if isinstance(question, MeanQuestion) else question
        if isinstance(event, QueryQuestion):
            yield from (clock for automaton in event.query.automata.values() for clock in automaton.clocks)
            endless = endless_product(event.chain)
            yield from clock_symbols(with_timers(Product(endless.chain, endless.automaton)))
        else:
            yield from clock_symbols(with_timers(event.product(bindings)))


def _short_name(task: Task, notation: Notation) -> str:
    """In LaTeX. It heads many lines, and the question has said what it is."""
    if task.question.is_probability and "Pr" not in (symbol.name for symbol in task.bindings.forms):
        return r"\Pr"
    return sympy.latex(sympy.Symbol(notation.letter("answer", "M", "V", "A")))


def _show_result(page: Page, answer: Expr, reason: str | None) -> None:
    page.heading("The result")
    formula, layout = page.notation.formula, page.notation.layout
    if formula is None or layout is None:
        page.paragraph(f"No closed form was reached: {reason}.")
        return
    page.paragraph("For positive parameters," if formula.body.free_symbols or formula.definitions else "It is")
    page.rows(replace(layout, spellings=page.notation.spellings).latex_rows(page.latex(answer)))
    if formula.definitions:
        page.paragraph("These names keep their meaning below.")
        explained = dict(formula._meanings)
        legend = Legend.of(
            replace(layout, parts=[part for part in layout.parts if part[0] in explained]), set(explained), explained
        )
        page.rows(legend.latex_rows() if explained else [])


def _show_answer(page: Page, answer: Expr, steps: Expr) -> None:
    notation = page.notation
    page.heading("The answer")
    formula, layout = notation.formula, notation.layout
    names = {name for name, _ in notation.definitions()}
    solved = page.solving and steps.free_symbols & names and not steps.has(sympy.core.function.AppliedUndef)
    if not (formula and layout and solved):
        page.paragraph("The value at the start is")
        page.chain([page.latex(answer)], [page.pieces(steps)])
        return
    page.paragraph("Putting in the lines above and simplifying gives the result:")
    sides = [page.pieces(steps)]
    if steps != formula.body and sympy.count_ops(formula.body) <= _LONGEST_REPEATED:
        sides.append(page.pieces(layout.body))
    page.chain([page.latex(answer)], sides)
    page.shown.append(Shown("answer", (steps, formula.body)))
    page.paragraph(
        "Each step holds where its denominators are not 0. Where one is, but the result's conditions are met, the "
        "result holds by continuity."
    )
