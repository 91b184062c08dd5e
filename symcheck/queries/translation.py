"""From a checked query to outputs. Nested operators are solved on the way, since they decide what the rest asks."""

from __future__ import annotations

import numpy as np

from symcheck.errors import NoAnswerError, NoFormulaError, listing
from symcheck.models.bindings import Bindings
from symcheck.models.evaluation import COMPARE
from symcheck.models.queries import Expression, LongRun, Measure, Temporal, queries_in
from symcheck.plans.outputs import Output
from symcheck.plans.plan import Plan
from symcheck.product.product import Product
from symcheck.queries.acceptance import acceptance_probabilities
from symcheck.queries.conditions import holding
from symcheck.queries.long_run import long_run_shares
from symcheck.queries.paths import Window, endless_product, path_product
from symcheck.queries.starts import Starts
from symcheck.queries.validation import CheckedQuery
from symcheck.solvers.verdicts import BY_GRAPH, compare
from symcheck.syntax import arithmetic

# For each path formula its latest product, with what that depends on. A sweep then builds it once.
ProductCache = dict[Temporal, tuple[object, Product]]


class Translation:
    def __init__(self, query: CheckedQuery, bindings: Bindings, budget: float, products: ProductCache) -> None:
        self._query, self._chain, self._bindings = query, query.chain, bindings
        self._budget, self._products = budget, products

    def values(self, measure: Measure, starts: Starts) -> list[Output]:
        """An operator's numbers, whatever its threshold is."""
        (operand,) = measure.operands
        if isinstance(measure, LongRun):
            by_state = long_run_shares(
                endless_product(self._chain), self._bindings, self.states(operand), starts.states
            )
        else:
            assert isinstance(operand, Temporal)
            by_state = acceptance_probabilities(self.product(operand), self._bindings, starts.states)
        return starts.joined(by_state)

    def product(self, path: Temporal) -> Product:
        bindings = self._bindings
        key: object = dict(bindings.values)
        if not any(isinstance(part, Measure) for part in queries_in(path)):
            zeros = [bindings.near_point(bound) == 0 for bound in self._query.bounds]
            key = (zeros, [mask.tobytes() for mask in bindings.live_rates(self._chain)])
        if not (latest := self._products.get(path)) or latest[0] != key:
            window = Window(*self._query.ends(path.interval), path.interval.open, self._query.order(path.interval))
            operands = [self.states(operand) for operand in path.operands]
            latest = self._products[path] = (key, path_product(self._chain, bindings, path.kind, window, operands))
        return latest[1]

    def states(self, condition: Expression) -> np.ndarray:
        return holding(condition, self._chain, self.verdicts)

    def verdicts(self, measure: Measure) -> np.ndarray:
        """The states in which a nested operator holds. They must be the same everywhere near the point."""
        assert measure.threshold
        chain, bindings, numbers = self._chain, self._bindings, self._query.numbers
        deciding = [*chain.rates, *(numbers[node] for part in queries_in(measure) for node in part.numbers())]
        if free := arithmetic.symbols_in(map(bindings.at_point, deciding)):
            raise NoFormulaError(f"a nested operator needs values for its parameters: {listing(free)}")
        if any(map(bindings.leaves_zero, deciding)):
            raise NoAnswerError("a rate or a nested bound or threshold is zero here, so the result may jump")
        at_point = Translation(self._query, bindings.without_derivatives(), self._budget, self._products)
        threshold = bindings.at_point(numbers[measure.threshold.value])
        threshold_moves = threshold != bindings.near_point(numbers[measure.threshold.value])
        plan = Plan(at_point.values(measure, Starts.everywhere(chain)))
        signs = []
        for state, comparison in enumerate(compare(plan, arithmetic.rational(threshold), self._budget)):
            if comparison is None:
                raise NoAnswerError(f"undecided: {self._subject(state)} cannot be told from its threshold {threshold}")
            if bindings.increments and comparison.sign == 0 and (threshold_moves or comparison.proof != BY_GRAPH):
                raise NoAnswerError(
                    f"{self._subject(state)} equals its threshold, so the result may jump here and has no derivative"
                )
            signs.append(comparison.sign)
        return COMPARE[measure.threshold.relation](np.array(signs), 0)

    def _subject(self, state: int) -> str:
        return f"in the state {self._chain.states[state]}, a nested probability"
