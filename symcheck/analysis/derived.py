"""Tasks that are made from others: statistics of what accepted runs earn, and arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sympy import Expr, Symbol

from symcheck import limits
from symcheck.analysis.task import Task
from symcheck.errors import InputError, shortened
from symcheck.models.rewards import reward_named
from symcheck.queries.combination import Combination, Operand
from symcheck.queries.means import MeanQuestion, Moment, Statistic, Transform
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression


def statistic_of(task: Task, reward: object, statistic: Statistic) -> Task:
    if task.bindings.derivatives:
        raise InputError("a derivative has no mean; ask for the mean first, and differentiate that")
    if not isinstance(reward, str):
        raise InputError(f"a reward is given by its name, not by {shortened(repr(reward))}")
    event = task.chain_question
    question = MeanQuestion(event, reward_named(event.chain, arithmetic.name_of(reward), event.place), statistic)
    bindings = question.bindings(None, task.bindings.extended(question.parameters))
    return replace(task, question=question, bindings=bindings)


def moment_of_order(order: Any) -> Moment:
    return Moment(arithmetic.count(order, "the order of a moment", 1, limits.DERIVATIVE_TERMS - 1))


def transform_in(task: Task, variable: str | Symbol) -> Transform:
    """The variable is a new parameter, or a free one."""
    name = arithmetic.name_of(variable)
    if not isinstance(variable, Symbol) and parse_expression(name).kind != "name":
        raise InputError(f"the variable of a transform is a name, not {shortened(name)!r}; give it a value afterwards")
    free = arithmetic.by_name(task.bindings.free)
    if name not in free and any(symbol.name == name for symbol in task.bindings.forms):
        raise InputError(
            f"the parameter '{name}' already has a value; choose another name for the transform's variable"
        )
    return Transform(free.get(name) or (variable if isinstance(variable, Symbol) else arithmetic.parameter(name)))


def combined(kind: str, operands: Sequence[Any]) -> Task:
    """Each operand is a task, or anything that can be a parameter's value. The first task's engine and budget apply."""
    tasks = [operand for operand in operands if isinstance(operand, Task)]
    lookup = arithmetic.declaring({symbol.name: symbol for task in tasks for symbol in task.bindings.free})
    parts: list[Operand | Expr] = [
        Operand(operand.question, operand.bindings) if isinstance(operand, Task) else arithmetic.exact(operand, lookup)
        for operand in operands
    ]
    question = Combination(kind, parts)
    return replace(tasks[0], question=question, bindings=question.bindings(question.numbers))
