"""A chain with a query in PRISM's property language."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from symcheck.errors import InputError, shortened
from symcheck.formulas import tex
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA
from symcheck.models.edges import MIRRORED
from symcheck.models.queries import (
    PRINTING_FILTERS,
    Automaton,
    Compound,
    ExpectedReward,
    Expression,
    Filter,
    Interval,
    LongRun,
    Measure,
    Probability,
    Query,
    RewardForm,
    Temporal,
    Threshold,
    queries_in,
)
from symcheck.models.table import ChainTable
from symcheck.plans.outputs import ONE, ZERO, extreme
from symcheck.plans.plan import Plan
from symcheck.product.product import Product
from symcheck.queries.automata import refuse_misplaced_automata, require_accepting_locations
from symcheck.queries.display import standalone_automaton
from symcheck.queries.question import ChainQuestion, Name, Table
from symcheck.queries.starts import Starts
from symcheck.queries.timed.products import Purpose
from symcheck.queries.timer_refusals import refuse_operators_along_a_run
from symcheck.queries.translation import ProductCache, Translation
from symcheck.queries.types import is_comparison, is_number, same_in_all_states
from symcheck.queries.validation import CheckedQuery
from symcheck.syntax.arithmetic import written
from symcheck.syntax.tree import Node

_ZERO, _ONE = Node("constant", value=0), Node("constant", value=1)


class QueryQuestion(ChainQuestion):
    """Its answer is a number. A query that is true or false is one with a requirement on that number."""

    def __init__(
        self,
        chain: ChainTable,
        expression: Expression,
        budget: float,
        assume: Any = None,
        spare: Collection[str] = (),
        simulated: bool = False,
    ) -> None:
        self.expression, self._budget, self.place = expression, budget, expression.place
        refuse_misplaced_automata(expression)
        if chain.timers:
            refuse_operators_along_a_run(expression)
        if chain.any_start and not is_number(expression, chain) and not same_in_all_states(expression, chain):
            expression = Filter((expression, Node("label", value="init")), expression.place, "forall")
        self._anywhere = same_in_all_states(expression, chain)
        root, threshold = _as_number(expression, chain)
        self.query = query = CheckedQuery(chain, root, threshold, simulated)
        if assume is not None:
            query.assume(assume, spare)
        self._products: ProductCache = {}
        self.chain, self.rounded = chain, (*chain.rounded, *query.rounded)
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *query.parameters()]))
        self.bounds = [*query.bounds, *(timer.delay for timer in chain.timers)]
        self.assumptions, self.rewards = query.assumptions, list(query.rewards.values())
        self.is_probability = isinstance(_unfiltered(root), Probability | LongRun)
        written_out = self.expression
        if isinstance(written_out, Filter) and written_out.operation in (*PRINTING_FILTERS, "range"):
            self.table_filter = written_out.operation
        if threshold:
            self.is_condition = not any(root is part for part in (expression, *expression.operands))
            self.requirement = (threshold.relation, query.numbers[threshold.value])

    def translation(self, bindings: Bindings) -> Translation:
        return Translation(self.query, bindings, self._budget, self._products)

    def plan(self, bindings: Bindings) -> Plan:
        starts = Starts(np.array([0])) if self._anywhere else Starts.initial(self.chain, bindings)
        return Plan(self.translation(bindings).values(self.query.root, starts))

    def name(self, taken: list[str]) -> Name:
        measure = _unfiltered(self.query.root)
        if isinstance(measure, ExpectedReward):
            return self._reward_name(measure)
        return Name.of_probability(taken) if self.is_probability else Name.of_arithmetic(taken)

    def _reward_name(self, measure: ExpectedReward) -> Name:
        reward = self.query.rewards[measure].name or "reward"
        words = {
            RewardForm.AT_A_TIME: "at",
            RewardForm.UP_TO_A_TIME: "up to",
            RewardForm.TOTAL: "in total",
            RewardForm.UNTIL: "until",
            RewardForm.LONG_RUN: "per unit of time",
        }[measure.form]
        text = typeset = ""
        if measure.time:
            time = self.query.numbers[measure.time]
            text, typeset = written(time), tex.Typesetter().doprint(time)
        elif any(isinstance(path, Automaton) for path in measure.operands):
            text, typeset = "acceptance", tex.word("acceptance")
        elif measure.operands:
            (path,) = measure.operands
            goal = None if path in self.query.untimed else path.operands[-1]
            text = shortened(goal, 40) if isinstance(goal, Node) else "the goal"
            typeset = tex.condition(text) if isinstance(goal, Node) else tex.word(text)
        return Name(
            f"E[{reward} {words} {text}".rstrip() + "]",
            rf"\operatorname{{E}}[{tex.name(reward)} \text{{ {words} }} {typeset}]",
        )

    def table(self, bindings: Bindings) -> Table | None:
        part, translation = self.expression, self.translation(bindings)
        if not (isinstance(part, Filter) and self.table_filter):
            return None
        operand, states = part.operands[0], translation.filter_states(part)
        truth_values = not is_number(operand, self.chain)
        if truth_values:
            outputs = [ONE if holds else ZERO for holds in translation.states(operand)[states]]
        else:
            outputs = translation.values(operand, Starts(states))
        if part.operation == "range":
            return Table(["min", "max"], Plan([extreme(outputs, largest=False), extreme(outputs, largest=True)]))
        return Table([self.chain.states[state] for state in states.tolist()], Plan(outputs), truth_values)

    def product(self, bindings: Bindings) -> Product:
        root = self.query.root
        if isinstance(root, LongRun):
            raise InputError("the long-run operator S has no automaton, which this needs")
        if not isinstance(root, Probability):
            return super().product(bindings)
        return self.translation(bindings).product(root.operands[0])

    def automaton(self, bindings: Bindings) -> DTA:
        if not isinstance(root := self.query.root, Probability):
            return super().automaton(bindings)
        (path,) = root.operands
        product = self.translation(bindings).product(path, purpose=Purpose.DISPLAY)
        return standalone_automaton(product, self.chain, path, bindings)

    def require_acceptance_in_time(self) -> None:
        root = self.query.root
        if self.is_condition or not isinstance(root, Probability):
            raise InputError("a mean needs an automaton or a query P=? [ ... ]", self.place)
        (path,) = root.operands
        if isinstance(path, Automaton):
            require_accepting_locations(path, "a mean")
        if path in self.query.untimed and not self.query.untimed[path].is_cosafe:
            raise InputError("a mean needs runs that are accepted at some moment, and so a co-safe formula", path.place)
        if isinstance(path, Temporal) and path.kind == "G" and path.interval.high is None:
            raise InputError(
                "a mean needs runs that are accepted at some moment, and under an endless G none is", path.place
            )

    def nested_verdicts(self, bindings: Bindings) -> list[bytes]:
        translation = self.translation(bindings)
        inner = (part for part in queries_in(self.query.root) if part is not self.query.root)
        return [translation.verdicts(part).tobytes() for part in inner if _is_decided(part, self.chain)]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_products": {}}


def _is_decided(part: Query, chain: ChainTable) -> bool:
    return is_comparison(part, chain) or (isinstance(part, Measure | Filter) and not is_number(part, chain))


def _unfiltered(part: Expression) -> Expression:
    """Without the filters that only pick a value."""
    picks = isinstance(part, Filter) and part.operation in (*PRINTING_FILTERS, "first", "state", "min", "max", "range")
    return _unfiltered(part.operands[0]) if picks else part


def _as_number(expression: Expression, chain: ChainTable) -> tuple[Expression, Threshold | None]:
    """The number that a query asks for, and the requirement that it states."""
    if isinstance(expression, Measure):
        return expression, expression.threshold
    if is_number(expression, chain):
        return expression, None
    if is_comparison(expression, chain):
        assert isinstance(expression, Compound)
        (left, right), relation = expression.operands, expression.kind
        for number, bound, way in ((left, right, relation), (right, left, MIRRORED[relation])):
            if isinstance(bound, Node) and same_in_all_states(bound, chain) and is_number(number, chain):
                return number, Threshold(way, bound)
        return Compound((left, Compound((right,), right.place, "neg")), left.place, "+"), Threshold(relation, _ZERO)
    # Any other condition must hold at time 0.
    at_once = Temporal((expression,), expression.place, "F", Interval(high=_ZERO))
    return Probability((at_once,), expression.place, None), Threshold(">=", _ONE)
