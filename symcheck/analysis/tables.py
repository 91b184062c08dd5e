"""Answers with a row for each of several states."""

from __future__ import annotations

from dataclasses import replace

from symcheck.analysis.task import Task, closed_forms
from symcheck.analysis.value import Value
from symcheck.budget import within_budget
from symcheck.errors import InputError, NoFormulaError, listing
from symcheck.formulas.formula import Formula
from symcheck.plans.plan import Plan
from symcheck.queries.question import Table
from symcheck.solvers.numeric import Numbers

Row = Value | Formula | bool


def table_of_states(task: Task, digits: int) -> dict[str, Row]:
    """Numbers if no parameter that matters is free, and otherwise formulas."""
    table = _differentiated_table(task)
    outputs = table.plan.outputs
    if table.truth_values:
        return {row: output.decided == 1 for row, output in zip(table.rows, outputs, strict=True)}
    task.refuse_a_jump()
    used = table.plan.symbols() if task.bindings.free else set()
    if missing := [symbol for symbol in task.bindings.free if symbol in used]:
        if task.engine in ("numeric", "mpmath"):
            raise InputError(f"a number needs values for these parameters: {listing(missing, 50)}")
        try:
            return dict(zip(table.rows, within_budget(task.budget, _formulas, task), strict=True))
        except NoFormulaError as error:
            raise NoFormulaError(
                f"no closed form: {error}. For numbers, give values to {listing(missing, 50)}"
            ) from None
    balls, conditions = Numbers(table.plan).certified(digits), task.conditions()
    return {
        row: replace(task.rounded_to(ball, digits, "numeric", output.range), conditions=conditions)
        for row, output, ball in zip(table.rows, outputs, balls, strict=True)
    }


def _differentiated_table(task: Task) -> Table:
    if (table := task.question.table(task.bindings)) is None:
        raise InputError("a table is the answer to a query filter(print, ...) or filter(range, ...)")
    if table.truth_values and task.bindings.derivatives:
        raise InputError("a truth value has no derivative")
    plan: Plan = table.plan.differentiated(task.bindings.derivatives)
    return table._replace(plan=plan)


def _formulas(task: Task) -> list[Formula]:
    return closed_forms(task, _differentiated_table(task).plan)
