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
from flint import arb
from sympy import Expr, Symbol

from symcheck.algebra.workspace import Workspace
from symcheck.analysis.conditions import graph_conditions, require_same_graph
from symcheck.analysis.value import Value, value_of
from symcheck.budget import within_budget
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, listing, shortened, warn
from symcheck.formats.csl import parse_csl
from symcheck.formulas.formula import Formula
from symcheck.formulas.naming import formula_of
from symcheck.lazy import lazy
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.models.setting import Setting
from symcheck.product.acceptance import SingularError
from symcheck.product.product import waits
from symcheck.solvers.closed_form import exact_outputs, tidied
from symcheck.solvers.numeric import Numbers, to_digits
from symcheck.solvers.plans import Plan, check_probability, read_off
from symcheck.solvers.questions import AutomatonQuestion, CslQuestion, Question

ENGINES = ("auto", "exact", "numeric", "mpmath")
_SECONDS_FOR_A_SHORTCUT = 4  # tunes speed
_BITS_TO_SEE_A_JUMP = 100  # a smaller jump goes unnoticed
_ROUNDING_OF_A_DOUBLE = 2.0**-50  # an estimate, for a few rounded rates together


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
        nudges, (decided,) = self.setting.nudges, plan.decided
        # Of a constant, everything is 0 after the first derivative.
        of_zero = nudges if decided == 0 else nudges[1:] if decided == 1 else ()
        if self.setting.relative.intersection(of_zero):
            raise NoAnswerError("the value is 0 here, so it has no elasticity")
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
        self.refuse_a_jump()
        return within_budget(self.budget if budget is None else budget, _closed_form, self)

    def conditions(self, every_start: bool = False) -> tuple[Expr, ...]:
        return graph_conditions(self.question, self.setting, every_start)

    def _sides_of_a_jump(self) -> tuple[Setting, ...]:
        """If a derivative moves a rate or a bound off zero: the settings for the value there, and for its limit."""
        setting, question = self.setting, self.question
        moving = (*question.chain.rates, *question.bounds) if setting.nudges else ()
        if not any(setting.at_point(expr) == 0 and setting.moved(expr) != 0 for expr in moving):
            return ()
        return setting.without_derivatives(), replace(setting, orders=(0,) * len(setting.orders), relative=frozenset())

    def refuse_a_jump(self) -> None:
        """Where a rate or a bound is zero, the value must be the limit of those nearby for a derivative to exist."""
        if not (sides := self._sides_of_a_jump()):
            return
        tasks = [replace(self, setting=side) for side in sides]
        if any(task.missing() for task in tasks):
            jumps = within_budget(self.budget, _formulas_differ, *tasks)
        else:
            here, limit = (Numbers(task.plan, task.setting).enclose(_BITS_TO_SEE_A_JUMP)[0] for task in tasks)
            jumps = not here.overlaps(limit)
        if jumps:
            raise SingularError

    def value(self, digits: int) -> Value:
        return replace(self._value(digits), conditions=self.conditions())

    def _value(self, digits: int) -> Value:
        if self.engine == "exact" or self.missing():
            return self.value_from(self._formula_without_parameters(), {}, digits)
        self.refuse_a_jump()
        numbers = Numbers(self.plan, self.setting)
        if self.engine == "mpmath" and not numbers.several_clocks:
            value, error = (mpmath.mp.make_mpf(number._mpf_) for number in numbers.estimated(digits))
            estimate = Value(value, error, False, digits, "mpmath")
            if not self.setting.nudges:
                check_probability(estimate.ball())
            return self._allowing_for_rounding(estimate)
        if self.engine == "mpmath":
            warn("several live clocks have only one numeric method, which is used here; simulate for a second opinion")
        if self.engine == "auto" and numbers.is_slow(digits):
            with suppress(NoAnswerError):  # a closed form does not mind high rates
                return self.value_from(self.formula(min(self.budget, _SECONDS_FOR_A_SHORTCUT)), {}, digits)
        return self._value_of(numbers.certified(digits), digits, "numeric")

    def _value_of(self, ball: arb, digits: int, engine: str) -> Value:
        return self._allowing_for_rounding(value_of(ball, digits, engine, probability=not self.setting.nudges))

    def _allowing_for_rounding(self, value: Value) -> Value:
        """Nothing is proven about a model in which an irrational number was rounded."""
        if not self.question.rounded:
            return value
        # A value such as exp(-x) loses as much relative accuracy as its logarithm is large.
        loss = _ROUNDING_OF_A_DOUBLE * (1 + abs(mpmath.log(abs(value.value) or 1)))
        return replace(value, error=value.error + abs(value.value) * loss, certified=False)

    def _formula_without_parameters(self) -> Formula:
        if self.missing():
            with suppress(NoFormulaError):  # a parameter may cancel, as a factor of all rates does without time bounds
                formula = self.formula(min(self.budget, 1))
                if not replace(formula, conditions=())._symbols:
                    return formula
        self.require_values()
        return self.formula()

    def value_from(self, formula: Formula, point: Mapping[Symbol, Any], digits: int) -> Value:
        ball = to_digits(lambda: formula._enclosure(point), digits, may_be_zero=bool(self.setting.nudges))
        return self._value_of(ball, digits, "exact")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "plan"}


def _closed_form(task: Task) -> Formula:
    setting, workspace = task.setting, Workspace(task.setting.free)
    require_same_graph(task.question, setting, workspace)
    (jet,) = exact_outputs(task.plan, setting, workspace)
    body = read_off(jet, setting)[0]
    if body.has(sympy.zoo, sympy.nan):
        raise NoAnswerError("the value is 0 here, so it has no elasticity")
    body = tidied(body, workspace)
    return formula_of(workspace, body, setting.forms)


def _formulas_differ(first: Task, second: Task) -> bool:
    workspace = Workspace(first.setting.free)
    one, other = (read_off(exact_outputs(t.plan, t.setting, workspace)[0], t.setting)[0] for t in (first, second))
    return not workspace.may_vanish(one - other)
