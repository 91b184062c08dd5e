"""The numeric check at the end of a derivation, at a point where a wrong formula would show."""

from __future__ import annotations

import itertools
import random
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck import child_process
from symcheck.algebra.workspace import nodes_of
from symcheck.analysis.sampling import simulation_of
from symcheck.analysis.task import Task
from symcheck.analysis.value import Value
from symcheck.errors import InputError, InternalError, NoAnswerError, SymcheckError
from symcheck.formulas.formula import Formula
from symcheck.formulas.points import meets_conditions
from symcheck.numerics.precision import working_precision
from symcheck.plans.outputs import Range
from symcheck.queries.question import ChainQuestion
from symcheck.solvers.numeric import Numbers
from symcheck.views.derivation.inputs import assignments
from symcheck.views.derivation.page import Page, sentences
from symcheck.views.markup import math

Point = dict[Symbol, Expr]

_DIGITS, _RUNS, _BITS = 20, 20_000, 600  # of the check, of the simulation beside it, and for evaluating the steps
# Limits on work: the points that are drawn, those of them that are evaluated, and the jumps of a simulated run.
_MOST_DRAWN, _MOST_BY_FORMULA, _MOST_BY_NUMBERS, _MOST_STEPS = 400, 150, 6, 2_000
_MOST_NODES = 1_500  # speed: points are compared by a longer formula's equations instead
_DIGITS_WITH_SEVERAL_CLOCKS, _LEAST_SECONDS, _TRIAL_RUNS = 6, 20, 200  # speed
_CLEARLY_INSIDE = 0.05  # a probability this far from 0 and 1 is one that the simulation can test


def show_check(page: Page, task: Task, formula: Formula | None, steps: Expr | None, at: Mapping[Any, Any]) -> None:
    """`steps` is the answer in the names that the page has defined."""
    page.heading("A numeric check")
    point = check_point(task, formula, at)
    if point is None:
        page.paragraph("No sample values made a valid model; give some for the check.")
        return
    here, values = task.at(point), {}
    numeric = _numeric(here, _DIGITS)
    if formula and meets_conditions(formula, point) and not formula.body.has(sympy.oo, -sympy.oo):
        with suppress(NoAnswerError):  # as for a value that is 0 only at this point
            values["the result, in ball arithmetic"] = task.value_from(formula, point, _DIGITS)
    if steps is not None and (stepped := _by_steps(page, task, steps, point)):
        for other in (*values.values(), numeric):
            if isinstance(other, Value) and other.certified and not stepped.ball().overlaps(other.ball()):
                raise InternalError("internal error: the derivation's steps miss the answer; please report this")
        values["the steps above, in ball arithmetic"] = stepped
    rows = [(method, math(value.latex())) for method, value in values.items()]
    rows.append(("the equations, solved numerically", math(numeric.latex()) if isinstance(numeric, Value) else numeric))
    rows += _simulated(here)
    constant = formula and formula.body.is_Number
    if text := sentences(
        "The answer is the same at every point." if constant and point else "",
        f"At {assignments(page, point)}:" if point else "",
    ):
        page.paragraph(text)
    page.table(("method", "value"), rows, (2, 3))


def _numeric(task: Task, digits: int) -> Value | str:
    """Or why there is none. What may take long runs in a process that can be stopped."""
    task, seconds = replace(task, engine="numeric"), max(task.budget, _LEAST_SECONDS)
    try:
        if Numbers(task.plan).several_clocks:
            return child_process.call(seconds, task.value, min(digits, _DIGITS_WITH_SEVERAL_CLOCKS))
        return task.value(digits)
    except subprocess.TimeoutExpired:
        return f"not finished within {seconds:g} s"
    except (NoAnswerError, child_process.ChildFailed) as error:
        return str(error)


def _by_steps(page: Page, task: Task, steps: Expr, point: Point) -> Value | None:
    if steps.has(sympy.Min, sympy.Max, sympy.core.function.AppliedUndef):
        return None
    with working_precision(_BITS):
        ball = page.notation.value_at(steps, point).real
        if ball.is_finite() and ball.rel_accuracy_bits() > _BITS // 4:
            return task.rounded_to(ball, _DIGITS, "exact", Range.REAL)
    return None


def _simulated(task: Task) -> Iterator[tuple[str, str]]:
    question = task.question
    if not isinstance(question, ChainQuestion) or task.plan.output.decided in (sympy.oo, -sympy.oo):
        return
    steps = None
    with suppress(InputError):  # not every question has an automaton
        steps = _MOST_STEPS if question.product(task.bindings).automaton.accept else None
    with suppress(SymcheckError):  # as for a mean of runs that are too rare
        low, high = simulation_of(task, _RUNS, 0, 0.99, steps).interval
        yield f"simulation of {_RUNS:,} timed paths", f"between {low:.4g} and {high:.4g}, with 99% confidence"


def check_point(task: Task, formula: Formula | None, at: Mapping[Any, Any]) -> Point | None:
    """The given values, and small fractions for the rest: of the valid points that are tried, the most telling."""
    best: tuple[tuple[bool, ...], Point] | None = None
    evaluated, is_quick = 0, formula is not None and _is_quick(formula)
    for point in _valid_points(task, at):
        if formula and not meets_conditions(formula, point):
            best = best or ((False,), point)
            continue
        if len(point) == len(task.bindings.resolved(at)):  # there is nothing to choose
            return point
        merits = (True, *_merits(task, formula, point, is_quick))
        best = max(best, (merits, point), key=lambda pair: pair[0]) if best else (merits, point)
        evaluated += 1
        if all(merits) or evaluated == (_MOST_BY_FORMULA if is_quick else _MOST_BY_NUMBERS):
            break
    return best[1] if best else None


def _valid_points(task: Task, at: Mapping[Any, Any]) -> Iterator[Point]:
    given, chance = task.bindings.resolved(at), random.Random(0)
    unset = [symbol for symbol in task.bindings.free if symbol not in given]
    for attempt in range(_MOST_DRAWN if unset else 1):
        # Values that coincide, or are 1, would hide a wrong factor or power.
        denominator = 2 + attempt % 9
        numerators = [n for n in range(1, len(unset) + 6 + attempt // 10) if n != denominator]
        drawn = zip(unset, chance.sample(numerators, len(unset)), strict=True)
        chosen = {symbol: sympy.Rational(numerator, denominator) for symbol, numerator in drawn}
        point = {symbol: value.xreplace(chosen) for symbol, value in given.items()} | chosen
        with suppress(SymcheckError):
            task.at(point).require_values()
            yield point


def _roughly(task: Task) -> float:
    if not Numbers(task.plan).several_clocks:
        return float(replace(task, engine="numeric").value(3).value)
    try:
        return float(simulation_of(task, _TRIAL_RUNS, 0, 0.99, _MOST_STEPS).estimate)
    except InputError as error:  # it cannot be simulated
        raise NoAnswerError(str(error)) from None


def _is_quick(formula: Formula) -> bool:
    nodes = nodes_of(sympy.Tuple(formula.body, *(meaning for _, meaning in formula.definitions)))
    return sum(1 for _ in itertools.islice(nodes, _MOST_NODES)) < _MOST_NODES


def _merits(task: Task, formula: Formula | None, point: Point, by_formula: bool) -> tuple[bool, ...]:
    """The most important first: the value is not 0 or 1, each sum has terms to add, and a simulation can see it."""
    if formula and formula.body.is_Number:
        return (all(value < 1 for value in point.values() if value.is_Number),)  # short runs are quick to simulate
    try:
        size = abs(
            float(task.value_from(formula, point, 3).value) if formula and by_formula else _roughly(task.at(point))
        )
    except NoAnswerError:
        return (False,)
    parts = (formula.body, *(meaning for _, meaning in formula.definitions)) if formula else ()
    counts = [call.args[0].xreplace(point) for call in itertools.chain(*(part.atoms(sympy.floor) for part in parts))]
    visible = _CLEARLY_INSIDE < size < 1 - _CLEARLY_INSIDE or not task.question.is_probability
    return size not in (0, 1), all(count > 2 and not count.is_Integer for count in counts if count.is_Number), visible
