"""A chain with a query in PRISM's property language."""

from __future__ import annotations

from typing import Any

from symcheck.errors import InputError
from symcheck.models.bindings import Bindings
from symcheck.models.queries import Expression, Interval, Measure, Probability, Temporal, Threshold, queries_in
from symcheck.models.table import ChainTable
from symcheck.plans.plan import Plan
from symcheck.product.product import Product
from symcheck.queries.question import Question
from symcheck.queries.starts import Starts
from symcheck.queries.translation import ProductCache, Translation
from symcheck.queries.validation import CheckedQuery
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node


class QueryQuestion(Question):
    def __init__(self, chain: ChainTable, expression: Expression, budget: float) -> None:
        self._query = query = CheckedQuery(chain, _as_measure(expression))
        self._budget = budget
        self._products: ProductCache = {}
        self.chain, self.rounded = chain, (*chain.rounded, *query.rounded)
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *arithmetic.symbols_in(query.numbers.values())]))
        self.bounds, self.assumptions = query.bounds, query.assumptions
        if threshold := query.measure.threshold:
            self.requirement = (threshold.relation, query.numbers[threshold.value])

    def _translation(self, bindings: Bindings) -> Translation:
        return Translation(self._query, bindings, self._budget, self._products)

    def plan(self, bindings: Bindings) -> Plan:
        return Plan(self._translation(bindings).values(self._query.measure, Starts.initial(self.chain, bindings)))

    def product(self, bindings: Bindings) -> Product:
        (path,) = self._query.measure.operands
        if not isinstance(path, Temporal):
            raise InputError("the long-run operator S has no automaton, which this needs")
        return self._translation(bindings).product(path)

    def nested_verdicts(self, bindings: Bindings) -> list[bytes]:
        nested = (part for part in queries_in(self._query.measure.operands[0]) if isinstance(part, Measure))
        return [self._translation(bindings).verdicts(measure).tobytes() for measure in nested]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_products": {}}


def _as_measure(expression: Expression) -> Measure:
    """A condition on states becomes the requirement that it holds at time 0."""
    if isinstance(expression, Measure):
        return expression
    if any(isinstance(part, Measure) and part.threshold is None for part in queries_in(expression)):
        raise InputError("arithmetic on '=?' queries is not supported; ask for one at a time", expression.place)
    at_once = Temporal((expression,), expression.place, "F", Interval(high=Node("constant", value=0)))
    return Probability((at_once,), expression.place, Threshold(">=", Node("constant", value=1)))
