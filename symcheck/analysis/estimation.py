"""Which paths to draw for each kind of question, and arithmetic on the estimates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpmath import iv

from symcheck.analysis.path_claims import claim_of
from symcheck.errors import InputError, NoAnswerError
from symcheck.models.bindings import Bindings
from symcheck.models.queries import Compound, ExpectedReward, Expression, Filter, LongRun, Measure, RewardForm
from symcheck.models.rewards import Reward, time_in
from symcheck.product.product import Product
from symcheck.queries.automata import automaton_in
from symcheck.queries.means import MeanQuestion, Moment, Transform
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.types import is_reachability
from symcheck.solvers.simulation.cycles import Cycles
from symcheck.solvers.simulation.estimates import MeanEstimate, Simulation
from symcheck.solvers.simulation.expectations import Expectations
from symcheck.solvers.simulation.judge import Judge
from symcheck.solvers.simulation.random_chain import Earnings, RandomChain
from symcheck.solvers.simulation.runs import Reader
from symcheck.solvers.simulation.simulator import Simulator
from symcheck.solvers.simulation.tallies import Finding
from symcheck.solvers.simulation.walks import Walker
from symcheck.syntax.tree import Node

_STEPS_TO_ACCEPTANCE, _STEPS_FOR_EVER = 20_000, 3_200  # the default lengths of a run


@dataclass(frozen=True)
class Experiment:
    """How a simulation is to be run. The `bindings` give every parameter that matters a number."""

    bindings: Bindings
    runs: int
    seed: int | None
    confidence: float
    steps: int | None

    def probability(self, product: Product) -> Simulation:
        default = _STEPS_FOR_EVER if product.automaton.accept is None else _STEPS_TO_ACCEPTANCE
        return self._simulator(product).probability(self.runs, self.steps or default, self.confidence)

    def path_probability(self, question: QueryQuestion, path: Expression) -> Simulation:
        if automaton_in(path):
            return self.probability(question.translation(self.bindings).product(path))
        judge = Judge(RandomChain(question.chain, self.bindings, self.seed), claim_of(path, question, self.bindings))
        return judge.probability(self.runs, self.steps or _STEPS_TO_ACCEPTANCE, self.confidence)

    def statistic(self, question: MeanQuestion, name: str) -> MeanEstimate:
        product, steps = question.event.product(self.bindings), self.steps or _STEPS_TO_ACCEPTANCE
        simulator, earnings = self._simulator(product), Earnings.of(question.reward, product.chain, self.bindings)
        match question.statistic:
            case Moment(order):
                with np.errstate(over="ignore"):
                    found = simulator.earned(self.runs, steps, earnings, lambda earned: earned**order).mean()
                limits = earnings.limits() if order % 2 else (0.0, math.inf)
            case Transform(variable):
                rate = float(self.bindings.at_point(variable))
                found = simulator.earned(self.runs, steps, earnings, lambda earned: np.exp(-rate * earned)).mean()
                limits = (0.0, 1.0)
            case _:
                found = simulator.earned(self.runs, steps, earnings, lambda earned: earned).variance()
                limits = (0.0, math.inf)
        return found.stated(name, self.runs, self.confidence, limits)

    def query(self, question: QueryQuestion, name: str) -> MeanEstimate:
        """For any query but a probability alone."""
        root = question.query.root
        if isinstance(root, Measure):
            return self._operator(question, root, name)
        operators = list(dict.fromkeys(_operators_in(root, question)))
        if not operators:
            raise InputError("this query has no operator P, S or R, so there is nothing to simulate", root.place)
        # The operators share the risk, so all their intervals hold together, however they depend on each other.
        shared = replace(self, confidence=1 - (1 - self.confidence) / len(operators))
        found = {operator: shared._operator(question, operator, name) for operator in operators}
        if any(math.isinf(each.estimate) for each in found.values()):
            raise NoAnswerError("an operator in this query is infinite; arithmetic on that cannot be simulated")
        value = self._evaluated(question, root, {part: iv.mpf(each.estimate) for part, each in found.items()})
        if not math.isfinite(float(value.delta)):
            raise NoAnswerError("a divisor is estimated as 0, so the quotient has no estimate")
        ends = self._evaluated(question, root, {part: iv.mpf(each.interval) for part, each in found.items()})
        undecided = sum(each.undecided for each in found.values())
        notes = tuple(dict.fromkeys(f"in one operator, {note}" for each in found.values() for note in each.notes))
        interval = float(ends.a), float(ends.b)
        return MeanEstimate(name, float(value.mid), interval, self.runs, undecided, self.confidence, notes)

    def _simulator(self, product: Product) -> Simulator:
        chain = RandomChain(product.chain, self.bindings, self.seed)
        return Simulator(Reader(chain, product.automaton, self.bindings, product.waiting))

    def _operator(self, question: QueryQuestion, operator: Measure, name: str) -> MeanEstimate:
        table, translation = question.chain, question.translation(self.bindings)
        if isinstance(operator, ExpectedReward):
            reward, form, moment = question.query.rewards[operator], operator.form, operator.time
        elif isinstance(operator, LongRun):
            reward, form, moment = time_in(table, translation.states(operator.operands[0])), RewardForm.LONG_RUN, None
        else:
            share = self.path_probability(question, operator.operands[0])
            notes = (f"{share.undecided:,} runs were cut off; the interval allows for them",) if share.undecided else ()
            return MeanEstimate(
                name, share.estimate, share.interval, self.runs, share.undecided, self.confidence, notes
            )
        if form == RewardForm.UNTIL and not is_reachability(operator.operands[0]):
            return self._until_accepted(translation.product(operator.operands[0]), reward, name)
        chain, earnings = RandomChain(table, self.bindings, self.seed), Earnings.of(reward, table, self.bindings)
        walker = Walker(chain, earnings, self.runs, self.steps or _STEPS_TO_ACCEPTANCE)
        paths, limits = Expectations(walker), earnings.limits()
        time = self._number(question, moment) if moment else math.inf
        match form:
            case RewardForm.AT_A_TIME:
                found, limits = paths.at(time), (float(earnings.in_state.min()), float(earnings.in_state.max()))
            case RewardForm.UP_TO_A_TIME:
                found = paths.up_to(time)
            case RewardForm.TOTAL:
                found = paths.total()
            case RewardForm.UNTIL:
                found = paths.until(translation.states(operator.operands[0].operands[-1]))
            case RewardForm.LONG_RUN:
                cycles = Cycles(walker)
                found, limits = cycles.average(), cycles.limits()
        return found.stated(name, self.runs, self.confidence, limits)

    def _until_accepted(self, product: Product, reward: Reward, name: str) -> MeanEstimate:
        """It is infinite unless acceptance is almost sure, which runs can refute but not show."""
        earnings = Earnings.of(reward, product.chain, self.bindings)
        steps = self.steps or _STEPS_TO_ACCEPTANCE
        tally = self._simulator(product).earned(self.runs, steps, earnings, lambda earned: earned)
        if tally.runs < self.runs:
            found = Finding.infinite(shown_by=self.runs)
        else:
            found = replace(tally.mean(), may_be_infinite=True)
        return found.stated(name, self.runs, self.confidence, earnings.limits())

    def _number(self, question: QueryQuestion, node: Node) -> float:
        return float(self.bindings.at_point(question.query.numbers[node]))

    def _evaluated(self, question: QueryQuestion, part: Expression, operators: dict[Measure, Any]) -> Any:
        """In interval arithmetic, from an interval for each operator."""
        if isinstance(part, Measure):
            return operators[part]
        if isinstance(part, Node):
            return iv.mpf(self._number(question, part))
        assert isinstance(part, Compound)
        operands = [self._evaluated(question, operand, operators) for operand in part.operands]
        match part.kind:
            case "+":
                return sum(operands)
            case "*":
                return math.prod(operands)
            case "neg":
                return -operands[0]
            case "inv":
                return 1 / operands[0]
            case "min" | "max":
                best = min if part.kind == "min" else max
                return iv.mpf([best(float(each.a) for each in operands), best(float(each.b) for each in operands)])
        base, exponent = operands
        if not isinstance(part.operands[1], Node) or not float(exponent.a).is_integer():
            raise InputError("the exponent of a query must be a whole number", part.place)
        return base ** int(float(exponent.a))


def _operators_in(part: Expression, question: QueryQuestion) -> list[Measure]:
    """Those whose values the arithmetic combines. Whatever needs a value for each state is refused."""
    if isinstance(part, Measure):
        return [part]
    if isinstance(part, Filter):
        raise InputError("a filter cannot be simulated: runs start from the initial distribution", part.place)
    if isinstance(part, Node):
        if part not in question.query.numbers:
            raise InputError("arithmetic on a number that depends on the state cannot be simulated", part.place)
        return []
    if isinstance(part, Compound) and part.kind == "?":
        raise InputError("a choice between queries (? :) cannot be simulated", part.place)
    return [operator for operand in part.operands for operator in _operators_in(operand, question)]
