"""A query checked against a chain, before anything is solved: its shape, its names and its numbers."""

from __future__ import annotations

import numpy as np
from sympy import Expr, S

from symcheck import limits
from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.dta import Assumption
from symcheck.models.evaluation import noting_roundings
from symcheck.models.queries import Expression, Interval, LongRun, Measure, Probability, Temporal, queries_in
from symcheck.models.table import ChainTable
from symcheck.queries.conditions import holding
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

MOST_OPERATORS = limits.NESTING // 4


class CheckedQuery:
    """
    Attributes
    ----------
    numbers
        The value of each time bound and threshold. Names that the model does not know are new parameters.
    bounds, assumptions
        The time bounds, and the order of the ends of each interval.
    rounded
        The irrational expressions that stand rounded in `numbers`.
    """

    def __init__(self, chain: ChainTable, measure: Measure) -> None:
        self.chain, self.measure = chain, measure
        parts = list(queries_in(measure))
        measures = [part for part in parts if isinstance(part, Measure)]
        if any(inner.threshold is None for inner in measures[1:]):
            raise InputError("a nested operator needs a threshold such as '>0.5', not '=?'", measure.place)
        if len(measures) - 1 > MOST_OPERATORS:
            raise InputError(f"more than the limit of {MOST_OPERATORS} operators are nested here", measure.place)
        for part in measures:
            self._check_operands(part)
        with noting_roundings() as rounded:
            self.numbers = {node: self._number(node) for part in parts for node in part.numbers()}
        self.rounded = tuple(rounded)
        paths = [part for part in parts if isinstance(part, Temporal)]
        self.bounds = [self.numbers[node] for path in paths for node in path.numbers()]
        self.assumptions = [assumption for path in paths for assumption in self.order(path.interval)]

    def _check_operands(self, measure: Measure) -> None:
        (operand,) = measure.operands
        if isinstance(measure, LongRun):
            self._check_condition(operand)
        elif isinstance(measure, Probability) and isinstance(operand, Temporal):
            if operand.kind in ("W", "R"):
                raise InputError("the operators W (weak until) and R (release) are not supported", operand.place)
            for condition in operand.operands:
                self._check_condition(condition)
        else:
            self._check_condition(operand)
            raise InputError("P takes a path formula, with one of X, U, F and G", operand.place)

    def _check_condition(self, condition: Expression) -> None:
        holding(condition, self.chain, lambda _: np.zeros(len(self.chain.states), dtype=bool))

    def _number(self, node: Node) -> Expr:
        chain = self.chain

        def rule(part: Node) -> Node | None:
            if part.kind == "name" and part.value in chain.variables:
                raise InputError(f"a bound cannot depend on the variable '{part.value}'", part.place)
            meaning = part.kind == "name" and (chain.constants.get(part.value) or chain.formulas.get(part.value))
            return meaning.rewritten(rule) if meaning else None

        lookup = arithmetic.declaring(arithmetic.by_name(chain.parameters))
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
