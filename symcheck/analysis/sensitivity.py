"""Which parameters matter most."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sympy import Expr

from symcheck.analysis.task import Task
from symcheck.analysis.value import Value, value_of
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.plans.outputs import Range
from symcheck.progress import tracked
from symcheck.solvers.numeric import bits_for


@dataclass(frozen=True)
class Sensitivity:
    """How a result responds to one parameter. Made by `Result.sensitivities`.

    Attributes
    ----------
    parameter, value
        The parameter's name, and the value at which it is varied.
    derivative, elasticity
        dP/dx and x/P dP/dx; None where there is none.
    note
        Why a number is missing.
    """

    parameter: str
    value: Expr
    derivative: Value | None
    elasticity: Value | None
    note: str = ""


def elasticity(task: Task, parameter: object) -> Task:
    return replace(task, bindings=task.bindings.incremented(parameter, 1, relative=True))


def ranked(task: Task, values: Mapping[Any, Any] | None, digits: int) -> list[Sensitivity]:
    base = task.at(values).value(digits + 1)
    point = (
        task.bindings.numbers() if values is None else {s.name: v for s, v in task.bindings.resolved(values).items()}
    )
    rows = []
    for name in tracked(point, "sensitivities", len(point)):
        try:
            slope = replace(task, bindings=task.bindings.differentiated(name)).at(values).value(digits + 1)
        except NoAnswerError as refusal:
            rows.append(Sensitivity(name, point[name], None, None, refusal.message))
            continue
        relative, note = None, "the value is 0 here, so it has no elasticity"
        if base.value and point[name].is_Rational:
            with working_precision(bits_for(digits) + 60):
                ball = to_ball(point[name]) * slope.ball() / base.ball()
                relative, note = value_of(ball, digits, slope.engine, Range.REAL), ""
                relative = replace(relative, certified=slope.certified, conditions=slope.conditions)
        rows.append(Sensitivity(name, point[name], replace(slope, digits=digits), relative, note))
    return sorted(
        rows, key=lambda row: [-abs(n.value) if n is not None else 1 for n in (row.elasticity, row.derivative)]
    )
