"""A question, what has been done to its parameters, and how it may be answered."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import mpmath
import sympy
from sympy import Symbol

from symcheck.algebra.budget import within_budget
from symcheck.algebra.formula import Formula
from symcheck.algebra.workspace import Workspace
from symcheck.analysis.value import Value, value_of
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, listing, shortened, warn
from symcheck.formats.csl import parse_csl
from symcheck.lazy import lazy
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.models.setting import Setting
from symcheck.product.acceptance import SingularError
from symcheck.product.product import waits
from symcheck.solvers.closed_form import exact_outputs, tidied
from symcheck.solvers.numeric import Numbers, to_digits
from symcheck.solvers.plans import Plan, read_off
from symcheck.solvers.questions import AutomatonQuestion, CslQuestion, Question

ENGINES = ("auto", "exact", "numeric", "mpmath")
_SECONDS_FOR_A_SHORTCUT = 4


def question_of(chain: Any, spec: Any, disabled: str, budget: float = 30, within: Any = None) -> Question:
    waiting = waits(disabled)
    if isinstance(chain, DTA):
        raise InputError(
            "the model and the automaton are swapped: the chain comes first"
            if isinstance(spec, CTMC)
            else "the model must be a chain, not an automaton"
        )
    if not isinstance(chain, CTMC):
        raise InputError(f"the model must be a CTMC, not {shortened(repr(chain))}; symcheck.load reads one from a file")
    if isinstance(spec, DTA):
        return AutomatonQuestion(chain._table, spec if within is None else spec.within(within), waiting)
    if not isinstance(spec, str):
        raise InputError(f"the specification must be an automaton or a CSL string, not {shortened(repr(spec))}")
    if spec.lower().endswith(".dta"):
        raise InputError(f"{shortened(repr(spec))} is not a CSL formula; symcheck.load reads an automaton from a file")
    if within is not None or waiting:
        raise InputError("'within' and disabled='wait' are for automata; in CSL, put a time bound in the formula")
    return CslQuestion(chain._table, parse_csl(spec), budget)


@dataclass(frozen=True, eq=False)
class Task:
    question: Question
    setting: Setting
    engine: str = "auto"
    budget: float = 30

    @classmethod
    def of(
        cls,
        chain: Any,
        spec: Any,
        values: Mapping[Any, Any] | None,
        disabled: str,
        engine: str = "auto",
        budget: float = 30,
        within: Any = None,
    ) -> Task:
        if engine not in ENGINES:
            raise InputError(f"the engine must be one of {', '.join(ENGINES)}, not {engine!r}")
        if not isinstance(budget, Real) or math.isnan(budget) or budget < 0:
            raise InputError("the budget is a number of seconds, 0 or more")
        question = question_of(chain, spec, disabled, budget, within)
        return cls(question, question.setting(values), engine, float(budget))

    def at(self, values: Mapping[Any, Any] | None, chained: bool = True) -> Task:
        return self if values is None else replace(self, setting=self.question.setting(values, self.setting, chained))

    @lazy
    def plan(self) -> Plan:
        plan = self.question.plan(self.setting)
        if self.setting.relative and plan.decided == [0]:
            raise NoAnswerError("the probability is 0 here, so it has no elasticity")
        return plan

    def missing(self) -> list[Symbol]:
        """The parameters that need values before there can be a number."""
        try:
            return self.plan.symbols(self.setting) if self.setting.free else []
        except NoFormulaError:
            return list(self.setting.free)

    def require_values(self) -> None:
        if missing := self.missing():
            raise InputError(f"a number needs values for these parameters: {listing(missing, 50)}")

    def formula(self, budget: float | None = None) -> Formula:
        return within_budget(self.budget if budget is None else budget, _closed_form, self)

    def _refuse_a_jump(self) -> None:
        """Where a rate or a bound is zero, the value must be the limit of those nearby for a derivative to exist."""
        setting, question = self.setting, self.question
        if not any(
            setting.at_point(e) == 0 and setting.moved(e) != 0 for e in (*question.chain.rates, *question.bounds)
        ):
            return
        nearby = replace(setting, orders=(0,) * len(setting.orders), relative=frozenset())
        here, limit = (Numbers(question.plan(s), s).enclose(100)[0] for s in (setting.without_derivatives(), nearby))
        if not here.overlaps(limit):
            raise SingularError

    def value(self, digits: int) -> Value:
        if self.setting.nudges and not self.missing():
            self._refuse_a_jump()
        if self.engine == "exact" or self.missing():
            return self.value_from(self._formula_without_parameters(), {}, digits)
        numbers = Numbers(self.plan, self.setting)
        if self.engine == "mpmath" and not numbers.several_clocks:
            value, error = (mpmath.mp.make_mpf(number._mpf_) for number in numbers.estimated(digits))
            return Value(value, error, False, digits, "mpmath")
        if self.engine == "mpmath":
            warn("several live clocks have only one numeric method, which is used here; simulate for a second opinion")
        if self.engine == "auto" and numbers.is_slow(digits):
            with suppress(NoAnswerError):  # a closed form does not mind high rates
                return self.value_from(self.formula(min(self.budget, _SECONDS_FOR_A_SHORTCUT)), {}, digits)
        return value_of(numbers.certified(digits), digits, "numeric", not self.setting.nudges)

    def _formula_without_parameters(self) -> Formula:
        if self.missing():
            with suppress(NoFormulaError):  # a parameter may cancel, as a factor of all rates does without time bounds
                formula = self.formula(min(self.budget, 1))
                if not replace(formula, conditions=())._symbols:
                    return formula
        self.require_values()
        return self.formula()

    def value_from(self, formula: Formula, point: Mapping[Symbol, Any], digits: int) -> Value:
        derivative = bool(self.setting.nudges)
        return value_of(
            to_digits(lambda: formula._enclosure(point), digits, derivative), digits, "exact", not derivative
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "plan"}


def _closed_form(task: Task) -> Formula:
    setting, workspace = task.setting, Workspace(task.setting.free)
    _require_valid_model(task, workspace)
    (jet,) = exact_outputs(task.plan, setting, workspace)
    body = read_off(jet, setting)[0]
    if body.has(sympy.zoo, sympy.nan):
        raise NoAnswerError("the value is 0 here, so it has no elasticity")
    body = tidied(body, workspace)
    return workspace.formula(body)


def _require_valid_model(task: Task, workspace: Workspace) -> None:
    """The formula is that of one graph: no rate may vanish, and the bounds must keep their order."""
    question, at_point = task.question, task.setting.at_point
    for expr in (*question.chain.rates, *question.bounds):
        if not expr.is_Rational:
            workspace.require_positive(at_point(expr))
    for weight in question.chain.initial.values():
        workspace.require_positive(at_point(weight), strict=False)
    for assumption in question.assumptions:
        workspace.require_positive(at_point(assumption.upper - assumption.lower))
