"""From a checked query to outputs. Nested operators are solved on the way, since they decide what the rest asks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr, Rational, S

from symcheck.errors import InputError, NoAnswerError, NoFormulaError, listing
from symcheck.models.bindings import Bindings
from symcheck.models.dta import assuming
from symcheck.models.evaluation import COMPARE
from symcheck.models.queries import (
    Automaton,
    Compound,
    ExpectedReward,
    Expression,
    Filter,
    LongRun,
    Measure,
    Query,
    RewardForm,
    queries_in,
)
from symcheck.models.rewards import time_in
from symcheck.plans.outputs import Output, Range, constant, extreme, product, total
from symcheck.plans.plan import Plan
from symcheck.product.acceptance import lasting_transitions
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.queries import rewards
from symcheck.queries.acceptance import acceptance_probabilities, smooth_graph
from symcheck.queries.automata import automaton_in, automaton_product, joined_probabilities
from symcheck.queries.conditions import holding
from symcheck.queries.long_run import endless_graph, long_run_averages
from symcheck.queries.ltl.products import untimed_product, with_listed_family
from symcheck.queries.monotony import is_monotone_in
from symcheck.queries.operations import operated, term
from symcheck.queries.paths import endless_product, timed_product
from symcheck.queries.starts import Starts
from symcheck.queries.suppositions import NeedsVerdicts
from symcheck.queries.timed.products import Purpose, Timing, formula_product
from symcheck.queries.timer_refusals import refuse_a_deadline_at_once
from symcheck.queries.validation import CheckedQuery
from symcheck.solvers.verdicts import BY_GRAPH, best_of, compare
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

# For each path formula or time its latest product, with what that depends on. A sweep then builds it once.
ProductCache = dict[Hashable, tuple[object, Product]]


class Translation:
    def __init__(self, query: CheckedQuery, bindings: Bindings, budget: float, products: ProductCache) -> None:
        self._query, self._chain, self._bindings = query, query.chain, bindings
        self._budget, self._products = budget, products

    def values(self, part: Expression, starts: Starts) -> list[Output]:
        """A number for each answer that the starts have. An operator gives its own, whatever its threshold is.

        Over a distribution, each operator is averaged before any arithmetic is done.
        """
        if isinstance(part, Measure):
            return starts.joined(self._measured(part, starts.states))
        if isinstance(part, Filter):
            return self._filtered(part, starts)
        if isinstance(part, Node):
            return self._plain(part, starts)
        assert isinstance(part, Compound)
        if part.kind == "?":
            return starts.joined(self._chosen(part, starts.states))
        columns = [self.values(operand, starts) for operand in part.operands]
        return [operated(part.kind, operands, part.place) for operands in zip(*columns, strict=True)]

    def _plain(self, node: Node, starts: Starts) -> list[Output]:
        if node in self._query.numbers:
            return [term(self._bindings.near_point(self._query.numbers[node]), node.place)] * starts.answers
        by_state = self._query.rewards[node]
        terms = [term(self._bindings.near_point(value), node.place) for value in by_state.values]
        return starts.joined([terms[index] for index in by_state.state_index[starts.states].tolist()])

    def _chosen(self, choice: Compound, states: np.ndarray) -> list[Output]:
        """Each branch is needed only where it is taken."""
        condition, *branches = choice.operands
        holds = self.states(condition)[states]
        chosen: dict[int, Output] = {}
        for branch, own in zip(branches, (states[holds], states[~holds]), strict=True):
            if len(own):
                chosen.update(zip(own.tolist(), self.values(branch, Starts(own)), strict=True))
        return [chosen[state] for state in states.tolist()]

    def _measured(self, measure: Measure, states: np.ndarray) -> list[Output]:
        bindings = self._bindings
        if isinstance(measure, ExpectedReward):
            return self._expected(measure, states)
        (operand,) = measure.operands
        if isinstance(measure, LongRun):
            good = time_in(self._chain, self.states(operand))
            return long_run_averages(self._endless_graph(states), bindings, good, Range.PROBABILITY)
        if automaton := automaton_in(operand):
            accepting = acceptance_probabilities(self.product(automaton), bindings, states)
            return joined_probabilities(operand, lambda condition: self.states(condition)[states], accepting)
        return acceptance_probabilities(self.product(operand, states, Purpose.PROBABILITY), bindings, states)

    def _expected(self, measure: ExpectedReward, states: np.ndarray) -> list[Output]:
        bindings = self._bindings
        reward = bindings.earned(self._query.rewards[measure])
        if measure.form == RewardForm.LONG_RUN:
            known = rewards.reward_range(reward, bindings)
            return long_run_averages(self._endless_graph(states), bindings, reward, known)
        if measure.form == RewardForm.TOTAL:
            return rewards.earned_for_ever(self._endless_graph(states), bindings, reward, measure.place)
        if measure.time is None:
            ending = self.product(measure.operands[0], states)
        else:
            time = self._query.numbers[measure.time]
            refuse_a_deadline_at_once(self._chain, bindings, time, measure.place)
            ending = self.until(time)
        at_a_time = measure.form == RewardForm.AT_A_TIME
        if measure.time is not None and self._chain.timers:
            by_horizon = rewards.with_a_horizon(ending, self.endless(), bindings, states, reward, at_a_time)
            if by_horizon is not None:
                return by_horizon
        expectation = rewards.reward_when_accepted if at_a_time else rewards.earned_until_accepted
        return expectation(smooth_graph(ending, bindings, states), bindings, reward)

    def _endless_graph(self, states: np.ndarray) -> RegionGraph:
        lasting_transitions(self._chain, self._bindings)  # its components must not change near the point
        return endless_graph(self.endless(), self._bindings, states)

    def until(self, time: Expr) -> Product:
        """The product that accepts at this time."""
        return self._cached(time, None, lambda: self._assuming(timed_product(self._chain, time)))

    def endless(self) -> Product:
        """The product that never accepts."""
        return self._cached(None, None, lambda: self._assuming(endless_product(self._chain)))

    def _assuming(self, plain: Product) -> Product:
        """What the user assumes may order the timers' delays."""
        if not self._chain.timers:
            return plain
        return Product(plain.chain, assuming(plain.automaton, self._query.assumed, ()))

    def _cached(self, name: Hashable, key: object, build: Callable[[], Product]) -> Product:
        if not (latest := self._products.get(name)) or latest[0] != key:
            latest = self._products[name] = (key, build())
        return latest[1]

    def _automaton_product(self, path: Expression) -> Product:
        if not isinstance(path, Automaton):
            raise InputError("this needs the automaton alone; a Boolean combination is not supported", path.place)
        query, masks = self._query, list(map(self.states, path.operands))

        def build() -> Product:
            return automaton_product(self._chain, path, assuming(query.automata[path], query.assumed, ()), masks)

        return self._cached(path, [mask.tobytes() for mask in masks], build)

    def _untimed_product(self, path: Expression, purpose: Purpose) -> Product:
        chain, bindings, formula = self._chain, self._bindings, self._query.untimed[path]
        masks = list(map(self.states, formula.conditions))
        key = [mask.tobytes() for mask in (*masks, *bindings.live_rates(chain))]
        found = self._cached(path, key, lambda: untimed_product(chain, bindings, formula, masks, self._query.assumed))
        return with_listed_family(found, bindings) if purpose == Purpose.DISPLAY else found

    def product(self, path: Expression, states: np.ndarray | None = None, purpose: Purpose = Purpose.MEAN) -> Product:
        """For runs from these states, by default the initial ones."""
        if automaton_in(path):
            return self._automaton_product(path)
        if path in self._query.untimed:
            return self._untimed_product(path, purpose)
        chain, bindings, query, fragment = self._chain, self._bindings, self._query, self._query.fragment(path)
        starts = np.array(list(chain.initial)) if states is None else states
        assumptions = [*(each for _, u in fragment.untils.values() for each in query.order(u.interval)), *query.assumed]
        timing = Timing.of(fragment, query.ends, assumptions, bindings)
        # A bound such as >0 ends the time that does not count.
        left_out = [low for interval, (low, high) in timing.ends.items() if interval.open and high is None]
        for deadline in (*(high for _, high in timing.ends.values()), *timing.delays.values(), *left_out):
            refuse_a_deadline_at_once(chain, bindings, deadline, path.place)
        key: object = (dict(bindings.values), bindings.facts, bindings.supposed)
        if not any(isinstance(part, Measure | Filter) for part in queries_in(path)):
            key = (timing, [mask.tobytes() for mask in bindings.live_rates(chain)])

        def build() -> Product:
            masks = list(map(self.states, fragment.conditions))
            return formula_product(chain, bindings, fragment, timing, masks, starts, purpose)

        return self._cached((path, purpose), (key, starts.tobytes()), build)

    def filter_states(self, part: Filter) -> np.ndarray:
        states = np.flatnonzero(self.states(part.operands[1]))
        if not len(states):
            raise InputError("no state satisfies this filter", part.place)
        if part.operation == "state" and len(states) > 1:
            raise InputError(
                f"{len(states):,} states satisfy this filter, which needs exactly one; use min, max or avg", part.place
            )
        return states[:1] if part.operation == "first" else states

    def _filtered(self, part: Filter, starts: Starts) -> list[Output]:
        operand, states = part.operands[0], self.filter_states(part)
        if part.operation in ("print", "printall"):
            return self.values(operand, starts)
        if part.operation == "range":
            raise InputError("a range is two numbers; ask for the table, or for min or max", part.place)
        if part.operation == "count":
            return [constant(int(self.states(operand)[states].sum()))] * starts.answers
        values = self.values(operand, Starts(states))
        if part.operation in ("min", "max"):
            return [extreme(values, largest=part.operation == "max")] * starts.answers
        summed = operated("+", values, part.place)
        if part.operation == "avg":
            known = max(value.range for value in values)
            summed = total([product(constant(Rational(1, len(values))), summed)], known)
        return [summed] * starts.answers

    def states(self, condition: Expression) -> np.ndarray:
        return holding(condition, self._chain, self.verdicts)

    def verdicts(self, part: Query) -> np.ndarray:
        """The states in which a nested operator, a filter or a comparison holds."""
        if isinstance(part, Filter):
            return self._filter_verdicts(part)
        if (known := self._supposed(part)) is not None:
            return known
        everywhere = Starts.everywhere(self._chain)
        bound: Node | None
        if isinstance(part, Measure):
            assert part.threshold
            relation, bound = part.threshold.relation, part.threshold.value
            outputs = self._at_point(part).values(part, everywhere)
        else:
            assert isinstance(part, Compound)
            relation, (left, right), at_point = part.kind, part.operands, self._at_point(part)
            bound = right if isinstance(right, Node) and right in self._query.numbers else None
            outputs = at_point.values(left, everywhere)
            if bound is None:
                pairs = zip(outputs, at_point.values(right, everywhere), strict=True)
                outputs = [operated("-", pair, part.place) for pair in pairs]
        threshold = self._query.numbers[bound] if bound else S.Zero
        if self._vary(outputs, threshold):
            level, is_monotone = self._bindings.at_point(threshold), is_monotone_in(self._query.root, part)
            raise NeedsVerdicts(self._key(part), outputs, relation, level, is_monotone)
        return COMPARE[relation](self._signs(outputs, threshold), 0)

    def _vary(self, outputs: Sequence[Output], threshold: Expr = S.Zero) -> bool:
        """Whether they depend on parameters that range over a box, so that their verdicts must be supposed."""
        if self._bindings.supposed.verdicts is None:
            return False
        return bool(self._bindings.at_point(threshold).free_symbols or Plan(outputs).symbols())

    def _key(self, name: Hashable) -> Hashable:
        return self._bindings.supposed.scope, self._query, name

    def _supposed(self, name: Hashable) -> np.ndarray | None:
        return (self._bindings.supposed.verdicts or {}).get(self._key(name))

    def _supposed_best(self, part: Filter, outputs: Sequence[Output]) -> list[int]:
        """The positions of the best outputs, by comparisons with one leader after the other."""
        better, rivals = ">" if part.operation == "argmax" else "<", list(range(len(outputs)))

        def standing(relation: str, leader: int, others: list[int]) -> list[int]:
            name = (part, relation, leader)
            if not others:
                return []
            if (known := self._supposed(name)) is None:
                gaps = [operated("-", (outputs[other], outputs[leader]), part.place) for other in others]
                raise NeedsVerdicts(self._key(name), gaps, relation, S.Zero)
            return list(itertools.compress(others, known))

        while ahead := standing(better, rivals[0], rivals[1:]):
            rivals = ahead
        return [rivals[0], *standing(f"{better}=", rivals[0], rivals[1:])]

    def _filter_verdicts(self, part: Filter) -> np.ndarray:
        operand, states, count = part.operands[0], self.filter_states(part), len(self._chain.states)
        if part.operation in ("argmin", "argmax"):
            plan = Plan(self._at_point(part).values(operand, Starts(states)))
            if self._vary(plan.outputs):
                best = states[self._supposed_best(part, plan.outputs)]
            else:
                best = states[best_of(plan, part.operation == "argmax", self._budget)]
            if self._bindings.increments and len(best) > 1:
                raise NoAnswerError("several states tie in a filter, so the result may jump here and has no derivative")
            return np.isin(np.arange(count), best)
        holds = self.states(operand)
        if part.operation in ("print", "printall"):
            return holds
        return np.full(count, holds[states].any() if part.operation == "exists" else holds[states].all())

    def _at_point(self, part: Query) -> Translation:
        """For deciding a nested part, which needs numbers and must come out the same everywhere near the point."""
        bindings, delays = self._bindings, [timer.delay for timer in self._chain.timers]
        deciding = [*self._chain.rates, *delays, *self._query.expressions_in(part)]
        if (free := arithmetic.symbols_in(map(bindings.at_point, deciding))) and bindings.supposed.verdicts is None:
            raise NoFormulaError(f"a nested operator needs values for its parameters: {listing(free)}")
        if any(map(bindings.leaves_zero, deciding)):
            raise NoAnswerError("a rate or a nested bound or threshold is zero here, so the result may jump")
        at_point = replace(bindings.without_derivatives(), supposed=replace(bindings.supposed, stand_ins=False))
        return Translation(self._query, at_point, self._budget, self._products)

    def _signs(self, outputs: Sequence[Output], bound: Expr) -> np.ndarray:
        """For each state, that of its output minus the bound."""
        bindings, signs = self._bindings, []
        threshold = bindings.at_point(bound)
        threshold_moves = threshold != bindings.near_point(bound)
        for state, comparison in enumerate(compare(Plan(outputs), arithmetic.rational(threshold), self._budget)):
            if comparison is None:
                raise NoAnswerError(f"undecided: {self._subject(state)} cannot be told from its threshold {threshold}")
            if bindings.increments and comparison.sign == 0 and (threshold_moves or comparison.proof != BY_GRAPH):
                raise NoAnswerError(
                    f"{self._subject(state)} equals its threshold, so the result may jump here and has no derivative"
                )
            signs.append(comparison.sign)
        return np.array(signs)

    def _subject(self, state: int) -> str:
        return f"in the state {self._chain.states[state]}, a nested value"
