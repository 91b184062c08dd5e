"""Exact verdicts on requirements such as ">=0.99"."""

from __future__ import annotations

import re
from dataclasses import dataclass

from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, Place, shortened
from symcheck.models.evaluation import COMPARE
from symcheck.solvers.verdicts import compare, compare_on_graph
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import SPELLINGS
from symcheck.syntax.text import clean


@dataclass(frozen=True)
class Verdict:
    """`holds` is True or False with a `proof`, or None if undecided. As a condition, an undecided verdict raises."""

    requirement: str
    holds: bool | None
    proof: str | None

    def __bool__(self) -> bool:
        if self.holds is None:
            raise NoAnswerError(str(self))
        return self.holds

    def __str__(self) -> str:
        if self.holds is None:
            return f"{self.requirement} is undecided: the two are too close to separate, and not provably equal"
        return f"{self.requirement} is {str(self.holds).lower()}, by {self.proof}"


def verdict(task: Task, requirement: str | None, name: str) -> Verdict:
    if requirement is not None:
        match = re.fullmatch(r"\s*P?\s*(<=|>=|==|!=|[<>=≤≥≠])(.*)", clean(str(requirement)))
        if not match:
            raise InputError(
                f"a requirement is a relation and a number, such as '>=0.99', not {shortened(repr(requirement))}"
            )
        relation = SPELLINGS.get(match[1], match[1])
        bound = arithmetic.exact(match[2], arithmetic.declared({}), Place("the requirement"))
    elif task.question.requirement:
        relation, bound = task.question.requirement[0], task.setting.at_point(task.question.requirement[1])
    else:
        raise InputError("the specification states no requirement; give one, such as '>=0.99'")
    if not bound.is_Rational:
        raise InputError(f"the threshold {arithmetic.written(bound)} needs a value")
    threshold = arithmetic.rational(bound)
    if not task.setting.nudges and not 0 <= threshold <= 1:
        raise InputError(f"the threshold {arithmetic.written(bound)} is not a probability")
    try:  # the graph may settle it for all positive rates
        (comparison,) = compare_on_graph(task.plan, task.setting, threshold)
    except NoFormulaError:
        comparison = None
    if comparison is None:
        task.require_values()
        (comparison,) = compare(task.plan, task.setting, threshold, task.budget)
    shown = f"{name} {relation} {match[2].strip() if requirement is not None and match else arithmetic.written(bound)}"
    return (
        Verdict(shown, None, None)
        if comparison is None
        else Verdict(shown, COMPARE[relation](comparison[0], 0), comparison[1])
    )
