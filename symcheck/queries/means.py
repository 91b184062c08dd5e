"""What a run has earned when it is accepted, given that it is accepted: moments, and the Laplace transform."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from sympy import Dummy, Expr, Symbol

from symcheck.equations.earnings import discounted_system, earned_in
from symcheck.equations.system import Discount
from symcheck.errors import InputError, UndefinedResult
from symcheck.formulas import tex
from symcheck.models.bindings import Bindings
from symcheck.models.rewards import NOTHING, Reward
from symcheck.numerics.graphs import NOWHERE
from symcheck.plans.outputs import (
    ONE,
    ZERO,
    Output,
    Range,
    coefficient,
    constant,
    difference,
    product,
    quotient,
    solutions,
)
from symcheck.plans.plan import Plan
from symcheck.product.acceptance import prospects
from symcheck.product.graph import RegionGraph
from symcheck.queries.acceptance import acceptance_probabilities, smooth_graph
from symcheck.queries.deadlines import UnderDeadline
from symcheck.queries.question import ChainQuestion, Name
from symcheck.queries.rewards import reward_range
from symcheck.queries.starts import Starts


@dataclass(frozen=True)
class Moment:
    order: int


@dataclass(frozen=True)
class Variance:
    pass


@dataclass(frozen=True)
class Transform:
    variable: Symbol


Statistic = Moment | Variance | Transform


class MeanQuestion(ChainQuestion):
    """A `statistic` of what the runs earn that the `event`, a question for a probability, accepts."""

    is_probability = False

    def __init__(self, event: ChainQuestion, reward: Reward, statistic: Statistic) -> None:
        event.require_acceptance_in_time()
        self.event, self.reward, self.statistic = event, reward, statistic
        self.chain, self.bounds, self.assumptions = event.chain, event.bounds, event.assumptions
        self.rounded, self.rewards = (*event.rounded, *reward.rounded), (*event.rewards, reward)
        own = [statistic.variable] if isinstance(statistic, Transform) else []
        self.parameters = tuple(dict.fromkeys([*event.parameters, *reward.parameters, *own]))
        # The transform of what may be negative need not exist.
        self.signed, self.place = not isinstance(statistic, Transform), event.place

    def name(self, taken: list[str]) -> Name:
        text, typeset = self.reward.name, tex.name(self.reward.name)
        match self.statistic:
            case Variance():
                return Name(f"Var[{text} | accepted]", rf"\operatorname{{Var}}[{typeset} \mid \text{{accepted}}]")
            case Moment(order) if order != 1:
                text, typeset = f"{text}^{order}", f"{{{typeset}}}^{{{order}}}"
            case Transform(variable):
                text, typeset = f"exp(-{variable}*{text})", rf"e^{{-{tex.name(variable.name)} \cdot {typeset}}}"
        return Name(f"E[{text} | accepted]", rf"\operatorname{{E}}[{typeset} \mid \text{{accepted}}]")

    def nested_verdicts(self, bindings: Bindings) -> list[bytes]:
        return self.event.nested_verdicts(bindings)

    def plan(self, bindings: Bindings) -> Plan:
        starts, event = Starts.initial(self.chain, bindings), self.event.product(bindings)
        if event.automaton.accept is None:
            raise InputError(
                "a mean needs runs that are accepted at some moment, and this formula can hold without one",
                self.event.place,
            )
        (chance,) = starts.joined(acceptance_probabilities(event, bindings, starts.states))
        if chance.decided == 0:
            raise UndefinedResult("no run is accepted, so there is no mean given acceptance", self.event.place)
        reward = bindings.earned(self.reward)
        problem = UnderDeadline.of(event, bindings, starts.states, discounted=True) or smooth_graph(
            event, bindings, starts.states
        )

        def discounted(rate: Expr, known: Range) -> Output:
            if isinstance(problem, UnderDeadline):
                return starts.joined(problem.values(Discount(reward, rate)))[0]
            return starts.joined(solutions(discounted_system(problem, bindings, Discount(reward, rate)), known))[0]

        if isinstance(self.statistic, Transform):
            rate = bindings.near_point(self.statistic.variable)
            if rate == 0 or not _earns(problem, reward):
                return Plan([ONE])
            return Plan([quotient(discounted(rate, Range.PROBABILITY), chance, Range.PROBABILITY)])
        if not _earns(problem, reward):
            return Plan([ZERO])
        # The generating function is the transform at -s, so its coefficients are not negative where rewards are not.
        # In boxes or under a deadline, what seems to earn may be out of every run's reach.
        doubtful = isinstance(problem, UnderDeadline) or problem.in_boxes
        s, known = Dummy("s"), Range.REAL if doubtful else reward_range(reward, bindings)
        highest = self.statistic.order if isinstance(self.statistic, Moment) else 2
        generating = discounted(-s, Range.REAL)
        accepted = chance if chance.decided else coefficient(generating, s, 0, highest, chance.range)

        def moment(order: int) -> Output:
            earned = product(constant(math.factorial(order)), coefficient(generating, s, order, highest, known))
            return quotient(earned, accepted)

        if isinstance(self.statistic, Moment):
            return Plan([moment(highest)])
        mean = moment(1)
        return Plan([difference(moment(2), product(mean, mean))])


def _earns(graph: RegionGraph | UnderDeadline, reward: Reward) -> bool:
    """Whether some run that is accepted may earn something."""
    if isinstance(graph, UnderDeadline):
        return any(way.onward or way.lasting.any() or _earns(way.graph, reward) for way in graph.ways)
    outlook, (_, in_vertex, by_jump, by_delay) = prospects(graph), earned_in(graph, reward)
    paid = np.concatenate([graph.jump_target[by_jump != NOTHING], graph.delay_target[by_delay != NOTHING]])
    paid = paid[paid != NOWHERE]
    return bool(np.any(outlook.possible & ~outlook.accepted & (in_vertex != NOTHING)) or outlook.possible[paid].any())
