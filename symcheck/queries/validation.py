"""A query checked against a chain, before anything is solved: its shape, its names and its numbers."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from symcheck import limits
from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.dta import DTA, Assumption, assumptions_in, require_consistent
from symcheck.models.evaluation import noting_roundings, wrong_type
from symcheck.models.queries import (
    BOOLEAN_FILTERS,
    NUMERIC_FILTERS,
    Automaton,
    Compound,
    Elapsed,
    ExpectedReward,
    Expression,
    Filter,
    Interval,
    LongRun,
    Measure,
    Query,
    RewardForm,
    Temporal,
    Threshold,
    queries_in,
)
from symcheck.models.rewards import Reward, passing_time, reward_named, state_values
from symcheck.models.table import ChainTable
from symcheck.queries.automata import automaton_in, automaton_product, given_verdict, instance_of
from symcheck.queries.conditions import holding
from symcheck.queries.ltl.products import UntimedFormula
from symcheck.queries.operations import OPERATIONS
from symcheck.queries.timed.fragment import Fragment
from symcheck.queries.types import (
    has_operator_inside,
    is_number,
    is_reachability,
    is_untimed,
    same_in_all_states,
    temporal_operators,
)
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import CONNECTIVES, Node

MOST_NESTED = limits.NESTING // 4


class CheckedQuery:
    """
    Attributes
    ----------
    numbers
        The value of each time bound, threshold and number in arithmetic. Names that the model does not know are new
        parameters.
    rewards
        That of each operator R, and the values of each number in arithmetic that depends on the state.
    untimed
        The path formulas that are translated as LTL.
    automata
        Each one that the query names, with `numbers` for its parameters.
    bounds, assumptions
        The time bounds, and the order of the ends of each interval together with what is `assumed` besides.
    rounded
        The irrational expressions that stand rounded in `numbers` and `rewards`.
    """

    def __init__(
        self, chain: ChainTable, root: Expression, threshold: Threshold | None, simulated: bool = False
    ) -> None:
        """A query that is only `simulated` may have path formulas without an automaton."""
        self.chain, self.root, self._simulated = chain, root, simulated
        self.numbers: dict[Node, Expr] = {}
        self.rewards: dict[Expression, Reward] = {}
        self._fragments: dict[Expression, Fragment] = {}
        self.untimed: dict[Expression, UntimedFormula] = {}
        self.automata: dict[Automaton, DTA] = {}
        if _nesting(root) > MOST_NESTED + 1:
            raise InputError(f"more than the limit of {MOST_NESTED} operators are nested here", root.place)
        with noting_roundings() as rounded:
            self._check_number(root)
            if threshold:
                self.numbers[threshold.value] = self._number(threshold.value)
        self.rounded = (*rounded, *(text for reward in self.rewards.values() for text in reward.rounded))
        parts = list(queries_in(root))
        paths = [part for part in parts if isinstance(part, Temporal)]
        times = [part.time for part in parts if isinstance(part, ExpectedReward) and part.time]
        self.bounds = [self.numbers[node] for node in (*(end for path in paths for end in path.numbers()), *times)]
        self.assumed: list[Assumption] = []
        self.assumptions = [assumption for path in paths for assumption in self.order(path.interval)]
        for automaton in self.automata.values():
            self.bounds += [constraint.bound for edge in automaton.edges for constraint in edge.constraints]
            self.assumptions += automaton.assume

    def assume(self, given: Any, spare: Collection[str]) -> None:
        """What speaks of the `spare` constants of a property file is meant for its other properties."""
        unused = {name: arithmetic.parameter(name) for name in spare}
        own = {symbol.name: symbol for symbol in (*self.parameters(), *self.chain.parameters)}
        found = assumptions_in(given, arithmetic.declared(unused | own | self.chain.parts_by_name()))
        require_consistent([*self.assumptions, *found])
        self.assumed = [each for each in found if (each.upper - each.lower).free_symbols <= set(own.values())]
        self.assumptions += self.assumed

    def parameters(self) -> list[Symbol]:
        in_rewards = (symbol for reward in self.rewards.values() for symbol in reward.parameters)
        return [*arithmetic.symbols_in(self.numbers.values()), *in_rewards]

    def expressions_in(self, whole: Query) -> list[Expr]:
        """The numbers and the amounts of rewards that a part depends on."""
        parts = [each for part in queries_in(whole) for each in (part, *part.numbers(), *part.operands)]
        numbers = (self.numbers[part] for part in parts if isinstance(part, Node) and part in self.numbers)
        return [*numbers, *(value for part in parts if part in self.rewards for value in self.rewards[part].values)]

    def _check_number(self, part: Expression) -> None:
        """An operator counts as its number, whatever its threshold is."""
        if isinstance(part, Measure):
            self._check_measure(part)
        elif isinstance(part, Filter) and is_number(part, self.chain):
            self._check_filter(part)
        elif isinstance(part, Node) and same_in_all_states(part, self.chain):
            self.numbers[part] = self._number(part)
        elif isinstance(part, Node) and is_number(part, self.chain):
            self.rewards[part] = state_values(self.chain, part)
        elif isinstance(part, Compound) and is_number(part, self.chain):
            if part.kind not in (*OPERATIONS, "?"):
                raise InputError(f"the function {part.kind} is not supported on a query", part.place)
            if part.kind == "?":
                self._check_condition(part.operands[0])
            for operand in part.operands[1:] if part.kind == "?" else part.operands:
                self._check_operand(operand)
        elif isinstance(part, Node):
            raise wrong_type(part, "a number")
        else:
            raise InputError("a truth value stands where a number is needed", part.place)

    def _check_operand(self, part: Expression) -> None:
        if isinstance(part, Measure) and part.threshold:
            raise InputError("an operator with a threshold is true or false; for its number, write '=?'", part.place)
        if isinstance(part, Filter) and part.operation == "range":
            raise InputError("a range is two numbers, so nothing more can be done with it", part.place)
        self._check_number(part)

    def _check_measure(self, measure: Measure) -> None:
        self.numbers |= {node: self._number(node) for node in measure.numbers()}
        if isinstance(measure, ExpectedReward):
            name = measure.reward
            self.rewards[measure] = (
                passing_time(self.chain) if name is Elapsed else reward_named(self.chain, name, measure.place)  # type: ignore[arg-type]
            )
            if measure.form != RewardForm.UNTIL:
                return
        (operand,) = measure.operands
        if isinstance(measure, LongRun):
            self._check_condition(operand)
        elif automaton := automaton_in(operand):
            self._check_automaton(automaton)
            self._check_condition(given_verdict(operand, accepted=True))
        else:
            if isinstance(measure, ExpectedReward) and not is_reachability(operand):
                self._check_reward_path(operand)
            elif is_untimed(operand) and any(map(has_operator_inside, temporal_operators(operand))):
                self.untimed[operand] = UntimedFormula(operand)
            elif not self._simulated:
                self.fragment(operand)
            self._check_path(operand)

    def _check_reward_path(self, path: Expression) -> None:
        if not is_untimed(path):
            raise InputError(
                "rewards up to a path formula with a time bound are not supported; "
                "ask for the mean over the runs that P accepts",
                path.place,
            )
        self.untimed[path] = formula = UntimedFormula(path)
        if not formula.is_cosafe:
            raise InputError(
                "a reward needs a path formula that is co-safe: with negations moved inwards, only X, F and U are left",
                path.place,
            )

    def fragment(self, path: Expression) -> Fragment:
        """The normal form of a path formula. One that has none is refused."""
        if path not in self._fragments:
            self._fragments[path] = Fragment(path)
        return self._fragments[path]

    def _check_path(self, path: Expression) -> None:
        if isinstance(path, Temporal) or (isinstance(path, Compound) and path.kind in CONNECTIVES):
            self.numbers |= {node: self._number(node) for node in path.numbers()}
            for operand in path.operands:
                self._check_path(operand)
        else:
            self._check_condition(path)

    def _check_automaton(self, part: Automaton) -> None:
        self.numbers |= {node: self._number(node) for node in part.numbers()}
        for condition in part.operands:
            self._check_condition(condition)
        self.automata[part] = instance_of(part, self.numbers)
        undecided = [np.zeros(len(self.chain.states), dtype=bool)] * len(part.operands)
        automaton_product(self.chain, part, self.automata[part], undecided).warn_of_unread_labels()

    def _check_filter(self, part: Filter) -> None:
        values, states = part.operands
        self._check_condition(states)
        if part.operation in NUMERIC_FILTERS or (
            part.operation not in BOOLEAN_FILTERS and is_number(values, self.chain)
        ):
            self._check_operand(values)
        else:
            self._check_condition(values)

    def _check_condition(self, condition: Expression) -> None:
        def checked(part: Query) -> np.ndarray:
            if isinstance(part, Measure):
                self._check_measure(part)
            elif isinstance(part, Filter):
                self._check_filter(part)
            else:
                for operand in part.operands:
                    self._check_operand(operand)
            return np.zeros(len(self.chain.states), dtype=bool)

        holding(condition, self.chain, checked)

    def _number(self, node: Node) -> Expr:
        chain = self.chain

        def rule(part: Node) -> Node | None:
            if part.kind == "name" and part.value in chain.variables:
                raise InputError(f"a bound cannot depend on the variable '{part.value}'", part.place)
            meaning = part.kind == "name" and (chain.constants.get(part.value) or chain.formulas.get(part.value))
            return meaning.rewritten(rule) if meaning else None

        lookup = arithmetic.declaring(arithmetic.by_name(chain.parameters) | chain.parts_by_name())
        return letters.rational_function(node.rewritten(rule), lookup)

    def ends(self, interval: Interval) -> tuple[Expr, Expr | None]:
        """An interval without an end has None."""
        return (
            self.numbers[interval.low] if interval.low else S.Zero,
            self.numbers[interval.high] if interval.high else None,
        )

    def order(self, interval: Interval) -> list[Assumption]:
        low, high = interval.low, interval.high
        if not (low and high) or low == high:
            return []
        gap = self.numbers[high] - self.numbers[low]
        if gap.is_negative:
            raise InputError(f"the time interval [{low}, {high}] is empty", low.place)
        return [] if gap.is_Rational else [Assumption(self.numbers[low], self.numbers[high], False, low.place)]


def _nesting(part: Expression) -> int:
    """How many operators stand inside each other."""
    if isinstance(part, Node):
        return 0
    return isinstance(part, Measure) + max(map(_nesting, part.operands), default=0)
