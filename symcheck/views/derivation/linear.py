"""A linear system, and its solution one unknown at a time."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symcheck.views.derivation.page import Page

_LONGEST_UNNAMED = 24  # operations in a coefficient; naming longer ones keeps the steps from growing

Form = dict[Expr, Expr]  # the coefficient of each unknown, and under 1 the constant


class Row(NamedTuple):
    """`pivot` times its unknown equals the form."""

    pivot: Expr
    form: Form


def form_of(pairs: Iterable[tuple[Expr, Expr]]) -> Form:
    """From pairs of an unknown and a coefficient."""
    form: Form = {}
    for unknown, coefficient in pairs:
        form[unknown] = form.get(unknown, S.Zero) + coefficient
    return {unknown: coefficient for unknown, coefficient in form.items() if coefficient != 0}


def written_form(page: Page, form: Form) -> Expr:
    notation = page.notation
    return sympy.Add(
        *(notation.rewritten(notation.short(coefficient)) * unknown for unknown, coefficient in form.items())
    )


def show_system(page: Page, rows: Mapping[Expr, Row]) -> None:
    page.notation.unknowns.update(rows, *(row.form.keys() - {S.One} for row in rows.values()))
    for unknown, (pivot, form) in rows.items():
        page.equation(page.notation.short(pivot) * unknown, written_form(page, form), kind="system")


def with_average(rows: Mapping[Expr, Row], reference: Expr, average: Expr) -> dict[Expr, Row]:
    """The value at the reference is 0, so its equation is one for the average."""
    forms = {unknown: {key: c for key, c in row.form.items() if key != reference} for unknown, row in rows.items()}
    others = {unknown: Row(row.pivot, forms[unknown]) for unknown, row in rows.items() if unknown != reference}
    return others | {average: Row(S.Zero, forms[reference])}


def show_solution(page: Page, system: Mapping[Expr, Row], wanted: Collection[Expr]) -> None:
    """Afterwards the page has a definition of each wanted unknown."""
    rows = {unknown: Row(row.pivot, dict(row.form)) for unknown, row in system.items()}
    if len(rows) == 1:
        page.paragraph("Solving it:")
    else:
        page.paragraph(
            "We solve for one unknown at a time, after putting in the lines before it."
            if page.once("elimination")
            else "Elimination gives:"
        )
    pending: list[tuple[Expr, Form]] = []
    while rows:
        unknown = min(rows, key=lambda each: (each in wanted, _fill_in(rows, each), S.One in rows[each].form))
        solved = _solved_for(page, unknown, rows.pop(unknown), unknown in wanted)
        if solved.keys() - {S.One} and unknown in wanted:
            pending.append((unknown, solved))
        elif unknown in wanted:
            solved = {S.One: _kept_short(solved.get(S.One, S.Zero), unknown)}
        for row in rows.values():
            if unknown in row.form:
                factor = row.form.pop(unknown)
                for key, coefficient in solved.items():
                    row.form[key] = page.notation.tidy(row.form.get(key, S.Zero) + factor * coefficient)
    if pending:
        page.paragraph("Substituting back:")
    for unknown, solved in reversed(pending):
        values = {key: _kept_short(page.notation.steps[key], key) for key in solved if key != 1}
        page.define(unknown, page.notation.tidy(written_form(page, solved).xreplace(values)), reusable=False)


def _kept_short(value: Expr, name: Expr) -> Expr:
    return value if sympy.count_ops(value) <= _LONGEST_UNNAMED else name


def _fill_in(rows: Mapping[Expr, Row], unknown: Expr) -> int:
    users = sum(unknown in row.form for other, row in rows.items() if other != unknown)
    return (users + 1) * len(rows[unknown].form.keys() - {unknown, S.One})


def _solved_for(page: Page, unknown: Expr, row: Row, is_wanted: bool) -> Form:
    tidy, form = page.notation.tidy, {key: value for key, value in row.form.items() if value != 0}
    pivot = tidy(row.pivot - form.pop(unknown, S.Zero))
    if is_wanted and not form.keys() - {S.One}:
        value = tidy(form.get(S.One, S.Zero) / pivot)
        page.define(unknown, value, reusable=False)
        return {S.One: value}
    solved = {}
    for key, coefficient in form.items():
        solved[key] = tidy(coefficient / pivot)
        if sympy.count_ops(page.notation.short(solved[key])) > _LONGEST_UNNAMED:
            solved[key] = page.named(solved[key], "abbreviation", "g", "h")
    page.equation(unknown, written_form(page, solved))
    return solved
