"""A question, what has been done to its parameters, and how it may be answered."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import mpmath
import sympy
from flint import arb
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Jet
from symcheck.analysis.conditions import graph_conditions, require_same_graph
from symcheck.analysis.presentation import Solved
from symcheck.analysis.shorter_form import shorter_forms
from symcheck.analysis.specifications import checked_table, question_of, read_as
from symcheck.analysis.value import Value, value_of
from symcheck.budget import within_budget
from symcheck.equations.moving_bounds import RacingClocks
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, UndefinedResult, listing, warn
from symcheck.formats.queries.properties import Property, offering
from symcheck.formats.queries.resolution import resolved
from symcheck.formulas import tex
from symcheck.formulas.formula import Formula
from symcheck.formulas.points import formula_enclosure, formula_symbols
from symcheck.formulas.short.search import work_for_an_answer
from symcheck.lazy import lazy
from symcheck.models.bindings import Bindings, Derivative
from symcheck.plans.outputs import Constant, Range
from symcheck.plans.plan import Plan
from symcheck.product.acceptance import SingularError
from symcheck.product.alternation import alternating_clocks
from symcheck.product.order import OpenOrder
from symcheck.product.product import waits
from symcheck.queries.means import MeanQuestion
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.question import ChainQuestion, Question
from symcheck.solvers.closed_form import ExactEvaluator, Manner, tidied, workspace_for
from symcheck.solvers.numeric import Numbers, to_digits
from symcheck.syntax.arithmetic import name_of

_ONE_TERM = r"P|Pr|PP+|(E|Var)\[.*\]"  # a name that needs no brackets after a d
ENGINES = ("auto", "exact", "numeric", "mpmath")
_SECONDS_FOR_A_SHORTCUT = 4  # tunes speed
_BITS_TO_SEE_A_JUMP = 100  # a smaller jump goes unnoticed
_ROUNDING_OF_A_DOUBLE = 2.0**-50  # an estimate, for a few rounded rates together


@dataclass(frozen=True, eq=False)
class Task:
    """What a Result is made of: a question, the bindings of its parameters, and how it may be answered.

    `spare` names the constants of a property file that may be given a value although the question does not use them.
    """

    question: Question
    bindings: Bindings
    engine: str = "auto"
    budget: float = 30
    spare: frozenset[str] = frozenset()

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
        assume: Any = None,
        simulated: bool = False,
    ) -> Task:
        if engine not in ENGINES:
            raise InputError(f"the engine must be one of {', '.join(ENGINES)}, not {engine!r}")
        if not isinstance(budget, Real) or math.isnan(budget) or budget < 0:
            raise InputError("the budget is a number of seconds, 0 or more")
        waiting, table = waits(disabled), checked_table(chain, spec, within)
        if not isinstance(spec, Property):
            question = question_of(table, spec, waiting, budget, within, assume, simulated)
            return cls(question, question.bindings(values), engine, float(budget))
        alone = resolved(offering(spec, values) if isinstance(values, Mapping) else spec, table)
        query = read_as(alone.expression, waiting)
        question = QueryQuestion(alone.chain, query, budget, assume, alone.spare, simulated)
        return cls(question, question.bindings(), engine, float(budget), alone.spare).at(_without(values, alone.put_in))

    @property
    def chain_question(self) -> ChainQuestion:
        """For what needs a single chain."""
        if not isinstance(self.question, ChainQuestion):
            raise InputError("this needs a question about one chain, not arithmetic on results")
        return self.question

    def at(self, values: Mapping[Any, Any] | None, chained: bool = True) -> Task:
        if values is None:
            return self
        if self.spare:
            used = {symbol.name for symbol in (*self.bindings.forms, *self.bindings.free)}
            values = _without(values, self.spare - used)
        return replace(self, bindings=self.question.bindings(values, self.bindings, chained))

    @lazy
    def plan(self) -> Plan:
        return self.question.plan(self.bindings).differentiated(self.bindings.derivatives)

    @lazy
    def range(self) -> Range:
        return self.plan.output.range

    @property
    def is_probability(self) -> bool:
        """At all values of the parameters, whatever a plan knows of its range."""
        return self.question.is_probability and not self.bindings.derivatives

    def name(self, latex: bool) -> str:
        """That of the quantity, or of the derivative of it that this is."""
        own = self.question.name(list(map(str, self.bindings.free)))
        name = own.latex if latex else own.text
        for derivative in self.bindings.derivatives:
            name = _typeset_derivative(name, derivative) if latex else _written_derivative(name, derivative)
        return name

    def missing(self) -> list[Symbol]:
        """The parameters that need values before there can be a number."""
        try:
            used = self.plan.symbols() if self.bindings.free else set()
        except NoFormulaError:
            return list(self.bindings.free)
        return [symbol for symbol in self.bindings.free if symbol in used]

    def require_values(self) -> None:
        if missing := self.missing():
            raise InputError(f"a number needs values for these parameters: {listing(missing, 50)}")

    def formula(self, budget: float | None = None, steps: bool = True) -> Formula:
        """Without `steps`, it is multiplied out however long that makes it."""
        self.refuse_a_jump()
        return within_budget(self.budget if budget is None else budget, _closed_form, self, steps)

    def conditions(self, every_start: bool = False) -> tuple[Expr, ...]:
        return graph_conditions(self.question, self.bindings, every_start)

    def refuse_a_jump(self) -> None:
        """Where a rate or a bound is zero, the value must be the limit of those nearby for a derivative to exist."""
        for question, bindings in self.question.parts(self.bindings):
            if bindings.increments and any(map(bindings.leaves_zero, (*question.chain.rates, *question.bounds))):
                sides = (bindings.without_derivatives(), bindings.for_the_limit())
                if _differ(*(replace(self, question=question, bindings=side) for side in sides)):
                    raise SingularError

    def value(self, digits: int) -> Value:
        with suppress(NoFormulaError):
            if (infinity := self.plan.output.decided) in (sympy.oo, -sympy.oo):
                return replace(self.rounded_to(arb(float(infinity)), digits, "exact"), conditions=self.conditions())
        return replace(self._value(digits), conditions=self.conditions())

    def _value(self, digits: int) -> Value:
        if self.engine == "exact" or self.missing():
            return self.value_from(self._formula_without_parameters(), {}, digits)
        self.refuse_a_jump()
        try:
            return self._numeric_value(digits)
        except RacingClocks:
            if self.engine == "auto":
                with suppress(NoFormulaError):
                    return self.value_from(self.formula(), {}, digits)
            raise

    def _numeric_value(self, digits: int) -> Value:
        numbers = Numbers(self.plan)
        if self.engine == "mpmath" and not numbers.several_clocks:
            value, error = (mpmath.mp.make_mpf(number._mpf_) for number in numbers.estimated(digits))
            estimate = Value(value, error, False, digits, "mpmath")
            self.range.check(estimate.ball())
            return self._allowing_for_rounding(estimate)
        if self.engine == "mpmath":
            warn("several live clocks have only one numeric method, which is used here; simulate for a second opinion")
        if self.engine == "auto" and numbers.is_slow(digits):
            with suppress(NoAnswerError):  # a closed form does not mind high rates
                return self.value_from(self.formula(min(self.budget, _SECONDS_FOR_A_SHORTCUT)), {}, digits)
        return self.rounded_to(numbers.certified(digits)[0], digits, "numeric")

    def rounded_to(self, ball: arb, digits: int, engine: str, known: Range | None = None) -> Value:
        return self._allowing_for_rounding(value_of(ball, digits, engine, self.range if known is None else known))

    def _allowing_for_rounding(self, value: Value) -> Value:
        """Nothing is proven about a model in which an irrational number was rounded."""
        if not self.question.rounded:
            return value
        if mpmath.isinf(value.value):
            return replace(value, certified=False)
        # A value such as exp(-x) loses as much relative accuracy as its logarithm is large.
        loss = _ROUNDING_OF_A_DOUBLE * (1 + abs(mpmath.log(abs(value.value) or 1)))
        return replace(value, error=value.error + abs(value.value) * loss, certified=False)

    def _formula_without_parameters(self) -> Formula:
        if self.missing():
            with suppress(NoFormulaError):  # a parameter may cancel, as a factor of all rates does without time bounds
                formula = self.formula(min(self.budget, 1))
                if not formula_symbols(replace(formula, conditions=())):
                    return formula
        self.require_values()
        return self.formula()

    def value_from(self, formula: Formula, point: Mapping[Symbol, Any], digits: int) -> Value:
        ball = to_digits(lambda: formula_enclosure(formula, point), digits, may_be_zero=self.range == Range.REAL)
        return self.rounded_to(ball, digits, "exact")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "plan"}


def _without(values: Mapping[Any, Any] | None, names: frozenset[str]) -> Mapping[Any, Any] | None:
    if not isinstance(values, Mapping):
        return values
    return {key: value for key, value in values.items() if name_of(key) not in names}


def _written_derivative(name: str, derivative: Derivative) -> str:
    by = derivative.increment.name
    return f"elasticity({name}, {by})" if derivative.relative else derivative_name(name, by, derivative.order)


def derivative_name(name: str, by: str, order: int = 1) -> str:
    power = "" if order == 1 else f"^{order}"
    return f"d{power}{name if re.fullmatch(_ONE_TERM, name) else f'({name})'}/d{by}{power}"


def _typeset_derivative(name: str, derivative: Derivative) -> str:
    by, power = tex.name(derivative.increment.name), "" if derivative.order == 1 else f"^{{{derivative.order}}}"
    return rf"\operatorname{{El}}_{{{by}}} {name}" if derivative.relative else rf"\partial_{{{by}}}{power} {name}"


def _closed_form(task: Task, steps: bool) -> Formula:
    try:
        return closed_forms(task, task.plan, steps)[0]
    except OpenOrder:
        _refuse_alternating_clocks(task)
        raise


def _refuse_alternating_clocks(task: Task) -> None:
    """So that no assumption is proposed after which there would still be no formula."""
    for question, bindings in task.question.parts(task.bindings):
        event = question.event if isinstance(question, MeanQuestion) else question
        with suppress(InputError):  # not every question has an automaton
            if not event.chain.timers and (pair := alternating_clocks(event.product(bindings), bindings)):
                raise NoFormulaError(
                    f"the clocks {pair[0]} and {pair[1]} are reset in turn around a cycle, each while the other runs "
                    "on; such integral equations have no closed form in general"
                ) from None


def closed_forms(task: Task, plan: Plan, steps: bool = True) -> list[Formula]:
    """For each output of a plan of this task. With `steps`, eliminations are kept as such where that is shorter."""
    derive = partial(_derived, task, plan)
    return shorter_forms(derive) if steps else derive(Manner()).presented(work_for_an_answer())


def _derived(task: Task, plan: Plan, manner: Manner) -> Solved:
    bindings, workspace = task.bindings, workspace_for(plan, task.bindings.free)
    require_same_graph(task.question, bindings, workspace)
    bodies = ExactEvaluator(workspace, manner=manner).values(plan)
    for node, expansion in plan.nodes():
        if isinstance(node, Constant) and node.decided is None:
            workspace.require_defined(workspace.field.convert(Jet.of(node.value, expansion).value))
    if any(body.has(sympy.zoo, sympy.nan) for body in bodies):
        if any(derivative.relative for derivative in bindings.derivatives):
            raise NoAnswerError("the value is 0 here, so it has no elasticity")
        raise UndefinedResult("division by a query whose value is 0")
    if not manner.steps:
        bodies = [tidied(body, workspace) for body in bodies]
    return Solved(task.question, bindings, workspace, bodies)


def _differ(first: Task, second: Task) -> bool:
    if first.plan.decided and second.plan.decided:
        return bool(first.plan.output.decided != second.plan.output.decided)
    if first.missing() or second.missing():
        return within_budget(first.budget, _formulas_differ, first, second)
    one, other = (Numbers(task.plan).enclose(_BITS_TO_SEE_A_JUMP)[0] for task in (first, second))
    return not one.overlaps(other)


def _formulas_differ(first: Task, second: Task) -> bool:
    both = Plan([first.plan.output, second.plan.output])
    workspace = workspace_for(both, first.bindings.free)
    one, other = ExactEvaluator(workspace).values(both)
    return not workspace.may_vanish(one - other)
