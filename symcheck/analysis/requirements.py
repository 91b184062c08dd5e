"""Exact verdicts on requirements such as ">=0.99"."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import mpmath
from sympy import Expr

from symcheck.analysis.conditions import provided
from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, Place, shortened
from symcheck.models.evaluation import COMPARE
from symcheck.numerics.precision import to_fraction
from symcheck.solvers.verdicts import BY_GRAPH, Comparison, compare, compare_on_graph
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import SPELLINGS
from symcheck.syntax.text import clean

# For models with a rounded rate, where nothing is proven.
_DIGITS_OF_AN_ESTIMATE, _MARGIN_OF_AN_ESTIMATE = 16, 1000


@dataclass(frozen=True)
class Verdict:
    """The decision on a requirement. Made by `Result.require`. In an `if`, an undecided one raises NoAnswerError.

    Attributes
    ----------
    requirement
        What was asked, such as "P >= 0.99".
    holds
        True or False, or None if undecided.
    proof
        How it was decided, in words; None if undecided.
    conditions
        The verdict stands wherever the parameters without a value are positive and meet these.
    """

    requirement: str
    holds: bool | None
    proof: str | None
    conditions: tuple[Expr, ...] = ()

    def __bool__(self) -> bool:
        if self.holds is None:
            raise NoAnswerError(str(self))
        return self.holds

    def __str__(self) -> str:
        if self.holds is None:
            return f"{self.requirement} is undecided: the two are too close to separate, and not provably equal"
        return f"{self.requirement} is {str(self.holds).lower()}, by {self.proof}{provided(self.conditions)}"


class Requirement(NamedTuple):
    relation: str
    threshold: Fraction
    shown: str


def requirement_of(task: Task, requirement: str | None, name: str) -> Requirement:
    """The one that is given, or else the specification's own."""
    if requirement is not None:
        match = re.fullmatch(r"\s*[PR]?\s*(<=|>=|==|!=|[<>=≤≥≠])(.*)", clean(str(requirement)))
        if not match:
            raise InputError(
                f"a requirement is a relation and a number, such as '>=0.99', not {shortened(repr(requirement))}"
            )
        relation = SPELLINGS.get(match[1], match[1])
        bound = arithmetic.exact(match[2], arithmetic.declared({}), Place("the requirement"))
    elif task.question.requirement:
        relation, bound = task.question.requirement[0], task.bindings.at_point(task.question.requirement[1])
    else:
        raise InputError("the specification states no requirement; give one, such as '>=0.99'")
    if not bound.is_Rational:
        raise InputError(f"the threshold {arithmetic.written(bound)} needs a value")
    threshold = arithmetic.rational(bound)
    if task.question.is_probability and not task.bindings.increments and not 0 <= threshold <= 1:
        raise InputError(f"the threshold {arithmetic.written(bound)} is not a probability")
    shown = f"{name} {relation} {match[2].strip() if requirement is not None and match else arithmetic.written(bound)}"
    return Requirement(relation, threshold, shown)


def verdict(task: Task, requirement: str | None, name: str) -> Verdict:
    relation, threshold, shown = requirement_of(task, requirement, name)
    comparison = comparison_with(task, threshold, task.budget)
    if comparison is None:
        return Verdict(shown, None, None)
    sign, proof = comparison
    # That a probability is strictly between 0 and 1 may rest on a start that could lose its weight.
    conditions = task.conditions(every_start=proof == BY_GRAPH and not task.plan.decided)
    return Verdict(shown, COMPARE[relation](sign, 0), proof, conditions)


def comparison_with(task: Task, threshold: Fraction, budget: float) -> Comparison | None:
    if task.question.rounded and not mpmath.isinf((value := task.value(_DIGITS_OF_AN_ESTIMATE)).value):
        gap = to_fraction(value.value) - threshold
        clear = abs(gap) > _MARGIN_OF_AN_ESTIMATE * to_fraction(value.error)
        how = f"an estimate and not a proof, since {task.question.rounded[0]} is rounded"
        return Comparison(1 if gap > 0 else -1, how) if clear else None
    try:  # the graph may settle it for all positive rates
        comparison = compare_on_graph(task.plan.output, threshold)
    except NoFormulaError:
        comparison = None
    if comparison is None:
        task.require_values()
    task.refuse_a_jump()
    return comparison or compare(task.plan, threshold, budget)[0]
