"""A chain with a specification: an automaton, or a CSL formula, whose path formulas become automata with `at` edges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, NoAnswerError, NoFormulaError, listing
from symcheck.models import letters
from symcheck.models.csl import Operator
from symcheck.models.dta import DTA, Assumption
from symcheck.models.edges import Constraint, Edge
from symcheck.models.evaluation import COMPARE, noting_roundings
from symcheck.models.setting import Setting
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.numerics.graphs import reachable
from symcheck.product.product import Product
from symcheck.solvers.long_run import live_links, long_run_plan
from symcheck.solvers.plans import Plan, automaton_plan
from symcheck.solvers.verdicts import BY_GRAPH, compare
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import Node


class Question(ABC):
    chain: ChainTable
    parameters: tuple[Symbol, ...]
    bounds: Sequence[Expr]
    assumptions: Sequence[Assumption]
    # The relation and threshold that the specification itself asks for.
    requirement: tuple[str, Expr] | None = None
    # The irrational expressions that stand rounded in a rate or a bound.
    rounded: tuple[str, ...]

    @abstractmethod
    def product(self, setting: Setting) -> Product: ...

    def plan(self, setting: Setting) -> Plan:
        return automaton_plan(self.product(setting), setting)

    def setting(
        self, values: Mapping[Any, Any] | None = None, base: Setting | None = None, chained: bool = True
    ) -> Setting:
        """A validated setting. A name that the chain and the specification share is one parameter.

        If `chained`, values may refer to each other, as in r1 = 2*r0 with r0 = 1.
        """
        if base is None:
            preferred = {s.name: s for s in sorted(self.parameters, key=lambda s: s != arithmetic.parameter(s.name))}
            base = Setting({symbol: preferred[symbol.name] for symbol in self.parameters})
        for key in values if isinstance(values, Mapping) else ():
            if (name := arithmetic.name_of(key)) not in (symbol.name for symbol in base.free):
                self.refuse_constant(name)
        setting = base.substituted({} if values is None else values, chained)
        setting.validate(self.chain, self.bounds, self.assumptions)
        return setting

    def nested_verdicts(self, setting: Setting) -> list[bytes]:
        """For each nested operator, the states in which it holds. The answer may jump where these change."""
        return []

    def refuse_constant(self, name: str) -> None:
        if name in self.chain.constants:
            raise InputError(f"the constant '{name}' is fixed in the model; free it with --symbolic {name}")


class AutomatonQuestion(Question):
    def __init__(self, chain: ChainTable, automaton: DTA, waiting: bool) -> None:
        self.chain, self.rounded = chain, chain.rounded
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *automaton.parameters]))
        self.bounds = [constraint.bound for edge in automaton.edges for constraint in edge.constraints]
        self.assumptions = automaton.assume
        self._product = Product(chain, automaton, waiting)
        self._product.warn_of_unread_labels()

    def product(self, setting: Setting) -> Product:
        return self._product


class CslQuestion(Question):
    def __init__(self, chain: ChainTable, operator: Operator, budget: float) -> None:
        self.chain, self._operator, self._budget = chain, operator, budget
        self._latest: tuple[object, Product] | None = None
        operators = [operator, *operator.inner()]
        with noting_roundings() as rounded:
            self._numbers = {
                node: self._number(node)
                for o in operators
                for node in (o.interval.low, o.interval.high, o.threshold)
                if node
            }
        self.rounded = (*chain.rounded, *rounded)
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *arithmetic.symbols_in(self._numbers.values())]))
        self.bounds = [self._numbers[node] for o in operators for node in (o.interval.low, o.interval.high) if node]
        self.assumptions = [assumption for o in operators for assumption in self._order(o)]
        if operator.relation and operator.threshold:
            self.requirement = (operator.relation, self._numbers[operator.threshold])
        for side in (side for o in operators for side in (o.left, o.right)):
            self._holds(side, lambda _: np.zeros(len(chain.states), dtype=bool))  # reports unknown names early

    def _number(self, node: Node) -> Expr:
        """A time bound or a threshold. Names that the model does not know are new parameters."""
        chain = self.chain

        def rule(part: Node) -> Node | None:
            if part.kind == "name" and part.value in chain.variables:
                raise InputError(f"a bound cannot depend on the variable '{part.value}'", part.place)
            meaning = part.kind == "name" and (chain.constants.get(part.value) or chain.formulas.get(part.value))
            return meaning.rewritten(rule) if meaning else None

        lookup = arithmetic.declaring(arithmetic.by_name(chain.parameters))
        return letters.rational_function(node.rewritten(rule), lookup)

    def _order(self, operator: Operator) -> list[Assumption]:
        low, high = operator.interval.low, operator.interval.high
        if not (low and high) or low == high:
            return []
        gap = self._numbers[high] - self._numbers[low]
        if gap.is_negative:
            raise InputError(f"the time interval [{low}, {high}] is empty", low.place)
        return [] if gap.is_Rational else [Assumption(self._numbers[low], self._numbers[high], False, low.place)]

    def plan(self, setting: Setting) -> Plan:
        if self._operator.temporal == "S":
            return self._plan(self._operator, setting, everywhere=False)
        return super().plan(setting)

    def product(self, setting: Setting) -> Product:
        operator = self._operator
        if operator.temporal == "S":
            raise InputError("the long-run operator S has no automaton, which this needs")
        zeros = [setting.moved(bound) == 0 for bound in self.bounds]
        key = (
            dict(setting.values)
            if any(operator.inner())
            else (zeros, [m.tobytes() for m in setting.live_rates(self.chain)])
        )
        if not (latest := self._latest) or latest[0] != key:
            self._latest = latest = (key, self._path_product(operator, setting))
        return latest[1]

    def nested_verdicts(self, setting: Setting) -> list[bytes]:
        return [self._nested(operator, setting).tobytes() for operator in self._operator.inner()]

    def _plan(self, operator: Operator, setting: Setting, everywhere: bool) -> Plan:
        if operator.temporal != "S":
            return automaton_plan(self._path_product(operator, setting), setting, everywhere)

        def reach(goal: np.ndarray) -> Plan:
            anywhere = np.ones(len(goal), dtype=bool)
            return automaton_plan(_until(self.chain, anywhere, anywhere, goal, sympy.S.Zero, None), setting, everywhere)

        return long_run_plan(self.chain, setting, self._states(operator.right, setting), reach, everywhere)

    def _path_product(self, operator: Operator, setting: Setting) -> Product:
        chain, interval = self.chain, operator.interval
        low = self._numbers[interval.low] if interval.low else sympy.S.Zero
        high = self._numbers[interval.high] if interval.high else None
        left, right = self._states(operator.left, setting), self._states(operator.right, setting)
        anywhere, order = np.ones(len(chain.states), dtype=bool), self._order(operator)
        empty = interval.open and high is not None and setting.moved(high) == 0
        if operator.temporal == "X":
            return _next(chain, setting.live_rates(chain), right, low, high, order)
        if operator.temporal != "G":
            from_the_start = setting.moved(low) == 0 and not (interval.open and high is None)
            return _until(chain, anywhere if from_the_start else left, left, right & (not empty), low, high, order)
        if high is not None:
            return _until(chain, anywhere, right | empty, ~anywhere, low, high, order, lasting=True)
        live = live_links(chain, setting)
        safe = ~reachable(len(right), chain.targets[live], chain.sources[live], ~right)
        return _until(chain, anywhere, right, safe, low, None)

    def _states(self, formula: Node, setting: Setting) -> np.ndarray:
        return self._holds(formula, lambda operator: self._nested(operator, setting))

    def _holds(self, formula: Node, nested: Any) -> np.ndarray:
        masks: dict[str, np.ndarray] = {}

        def rule(node: Node) -> Node | None:
            if node.primed or node.kind == "action":
                raise InputError(f"{node} has no meaning in CSL; an automaton can read it", node.place)
            if not isinstance(node.value, Operator):
                return None
            masks[name := f'"{len(masks)}'] = nested(node.value)  # no label has a quote in its name
            return Node("label", value=name, place=node.place)

        flat = formula.rewritten(rule)
        chain = replace(self.chain, labels={**self.chain.labels, **masks}) if masks else self.chain
        return letters.on_states(letters.resolved(flat, chain, labels_first=False), chain)

    def _nested(self, operator: Operator, setting: Setting) -> np.ndarray:
        assert operator.relation and operator.threshold
        own = [
            self._numbers[node] for node in (operator.interval.low, operator.interval.high, operator.threshold) if node
        ]
        if free := arithmetic.symbols_in(map(setting.at_point, [*self.chain.rates, *own])):
            raise NoFormulaError(f"a nested operator needs values for its parameters: {listing(free)}")
        point = setting.without_derivatives()
        if any(setting.at_point(expr) == 0 and setting.moved(expr) != 0 for expr in (*self.chain.rates, *own)):
            raise NoAnswerError("a rate or a nested bound or threshold is zero here, so the result may jump")
        sliding = setting.moved(own[-1]) != point.moved(own[-1])
        threshold = point.moved(self._numbers[operator.threshold])
        comparisons = compare(
            self._plan(operator, point, everywhere=True), point, Fraction(threshold.p, threshold.q), self._budget
        )
        for state, comparison in enumerate(comparisons):
            where = (
                f"in the state {self.chain.states[state]}, a nested probability"
                if not comparison or comparison[0] == 0
                else ""
            )
            if comparison is None:
                raise NoAnswerError(f"undecided: {where} cannot be told from its threshold {threshold}")
            if setting.nudges and where and (sliding or comparison[1] != BY_GRAPH):
                raise NoAnswerError(f"{where} equals its threshold, so the result may jump here and has no derivative")
        return COMPARE[operator.relation](np.array([comparison[0] for comparison in comparisons if comparison]), 0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None}


def _edge(source: str, target: str, letter: str, **more: Any) -> Edge:
    return Edge(source, target, parse_expression(letter), **more)


def _product(
    chain: ChainTable, labels: dict[str, np.ndarray], edges: list[Edge], order: Sequence[Assumption]
) -> Product:
    symbols = arithmetic.symbols_in(constraint.bound for edge in edges for constraint in edge.constraints)
    clocks = {constraint.clock for edge in edges for constraint in edge.constraints}
    automaton = DTA(edges, "start", accept="yes", clocks=clocks, parameters=symbols, assume=order)
    return Product(replace(chain, labels=labels, variables={}, formulas={}, constants={}), automaton)


def _clock(chain: ChainTable, *bounds: Expr | None) -> str:
    taken = {symbol.name for symbol in (*chain.parameters, *arithmetic.symbols_in(b for b in bounds if b is not None))}
    return unused_name("xy", taken)


def _until(
    chain: ChainTable,
    before: np.ndarray,
    during: np.ndarray,
    goal: np.ndarray,
    low: Expr,
    high: Expr | None,
    order: Sequence[Assumption] = (),
    lasting: bool = False,
) -> Product:
    """Stay in `before` until `low`, then in `during` until a `goal` by `high` or, if `lasting`, until `high`."""
    clock = _clock(chain, low, high)
    opening, in_time = Constraint(clock, "=", low), () if high is None or lasting else (Constraint(clock, "<", high),)
    edges = [
        _edge("start", "early", "before", at=Constraint(clock, "=", sympy.S.Zero)),
        _edge("early", "early", "before'"),
        _edge("early", "yes", "goal", at=opening),
        _edge("early", "late", "during & !goal", at=opening),
        _edge("early", "no", "!during & !goal", at=opening),
        _edge("late", "late", "during' & !goal'", guard=in_time),
        _edge("late", "yes", "true", at=Constraint(clock, "=", high))
        if lasting
        else _edge("late", "yes", "goal'", guard=in_time),
    ]
    return _product(chain, {"before": before, "during": during, "goal": goal}, edges, order)


def _next(
    chain: ChainTable,
    rates: tuple[np.ndarray, np.ndarray],
    goal: np.ndarray,
    low: Expr,
    high: Expr | None,
    order: Sequence[Assumption],
) -> Product:
    """As in PRISM, a deadlock has a self-loop of rate 1."""
    stuck = np.flatnonzero(np.bincount(chain.sources[rates[0][chain.rate_index]], minlength=len(goal)) == 0)
    looped = replace(
        chain,
        sources=np.concatenate([chain.sources, stuck]),
        targets=np.concatenate([chain.targets, stuck]),
        rate_index=np.concatenate([chain.rate_index, np.full(len(stuck), len(chain.rates))]),
        action_index=np.concatenate([chain.action_index, np.full(len(stuck), NO_ACTION)]),
        rates=(*chain.rates, sympy.S.One),
    )
    clock = _clock(chain, low, high)
    guard = tuple(
        Constraint(clock, relation, bound) for relation, bound in ((">", low), ("<", high)) if bound is not None
    )
    return _product(looped, {"goal": goal}, [_edge("start", "yes", "goal'", guard=guard)], order)
