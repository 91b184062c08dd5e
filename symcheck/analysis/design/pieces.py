"""Parts of a box in which one plan holds, since no rate is 0 there and the time bounds keep their order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.workspace import nodes_of
from symcheck.analysis.design.closed_forms import ClosedForm
from symcheck.analysis.design.effort import Effort
from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError
from symcheck.formulas.formula import Formula, has_open_sum
from symcheck.formulas.points import formula_symbols
from symcheck.numerics.varying import ANYTHING, Varying
from symcheck.product.order import OpenOrder
from symcheck.solvers.ranges.box import Box, exactly, over
from symcheck.solvers.ranges.leaves import Leaf
from symcheck.solvers.ranges.majorant import NotAnalytic
from symcheck.syntax.arithmetic import rational

# These tune speed: where the systems can be bounded, a formula is only a short cut.
_LARGEST_FOR_A_FORMULA, _SECONDS_FOR_A_FORMULA = 60, 3

_ORDER_CHANGES = "the order of the time bounds changes"


class NoPiece(Exception):
    """No one plan is known to hold on the box.

    Attributes
    ----------
    gaps
        Differences of time bounds whose signs may settle the plan; None if the fault is not their order.
    """

    def __init__(self, reason: str, gaps: list[Expr] | None) -> None:
        self.reason, self.gaps = reason, gaps


class Piece:
    """A task's plan and formula, for the inside of any box in which its facts hold and no rate or bound is 0."""

    def __init__(self, task: Task, box: Box, effort: Effort, has_a_fallback: Callable[[], bool]) -> None:
        self.task = task
        try:
            self.plan = task.plan
        except (NoAnswerError, InputError) as error:
            raise self._no_piece(error) from None
        self.leaves: list[Leaf] | None = None
        self.formula: ClosedForm | None = None
        try:
            self.leaves = [Leaf(solve, box.centre) for solve in self.plan.solves]
        except NotAnalytic as refusal:
            seconds = min(task.budget, _SECONDS_FOR_A_FORMULA) if has_a_fallback() else task.budget
            self._require_a_formula(box, str(refusal), min(seconds, effort.seconds_left))
        else:
            systems = self.plan.systems
            is_small = 0 < sum(system.unknowns for system in systems) <= _LARGEST_FOR_A_FORMULA
            if is_small and task.engine != "numeric" and all(system.horizon is None for system in systems):
                with suppress(NoAnswerError):
                    formula = self.task.formula(min(task.budget, _SECONDS_FOR_A_FORMULA, effort.seconds_left))
                    if _is_elementary(formula, box):
                        self.formula = ClosedForm(formula.definitions, formula.body)

    def _no_piece(self, error: Exception) -> NoPiece:
        """Only the order of bounds makes symbols an input error where numbers are none."""
        if not time_symbols(self.task) or not isinstance(error, OpenOrder | InputError):
            return NoPiece(getattr(error, "message", str(error)), None)
        if isinstance(error, OpenOrder) and error.gap is not None:
            return NoPiece(_ORDER_CHANGES, [error.gap])
        pairs = itertools.combinations(dict.fromkeys(_bounds(self.task)), 2)
        return NoPiece(_ORDER_CHANGES, [first - second for first, second in pairs])

    def _require_a_formula(self, box: Box, refusal: str, seconds: float) -> None:
        try:
            formula = self.task.formula(seconds)
        except OpenOrder as error:
            raise self._no_piece(error) from None
        except NoAnswerError:
            raise NoPiece(f"{refusal}, and there is no closed form", None) from None
        if has_open_sum(formula):
            raise self._no_piece(OpenOrder("the number of terms is open"))
        if not _is_elementary(formula, box):
            raise NoPiece(f"{refusal}, and the closed form has a sum over roots", None)
        self.formula = ClosedForm(formula.definitions, formula.body)

    def by_formula(self, box: Box) -> Varying:
        """The conditions that exclude single values need no check: the result is continuous across them."""
        return self.formula.on(box) if self.formula else ANYTHING


def critical_for(task: Task, box: Box) -> list[Expr]:
    """Polynomials at whose zeros a rate or a bound is 0, or an assumption or a fact is a tie."""
    gaps = (relation.rhs - relation.lhs for relation in task.conditions(every_start=True))
    return [each for each in factors([*gaps, *task.bindings.facts]) if each.has(*box.symbols)]


def kinks_of(leaves: Iterable[Leaf], box: Box) -> list[Expr]:
    """The polynomials of those on either side of the box's middle."""
    return list(factors(kink for leaf in leaves for kink in leaf.kinks(box)))


def faces_with_a_zero(critical: Sequence[Expr], box: Box) -> Iterator[tuple[int, Fraction]]:
    """By axis and value, those on which a parameter or one of these polynomials may be 0."""
    for axis in box.axes:
        for end in box.ranges[axis]:
            face = box.with_range(axis, end, end).variables() if critical else {}
            if end == 0 or not all(_has_a_sign(over(each, face)) for each in critical):
                yield axis, end


def _bounds(task: Task) -> Iterator[Expr]:
    return (bindings.at_point(bound) for part, bindings in task.question.parts(task.bindings) for bound in part.bounds)


def time_symbols(task: Task) -> set[Symbol]:
    return {symbol for bound in _bounds(task) for symbol in bound.free_symbols}


def factors(expressions: Iterable[Expr]) -> Iterator[Expr]:
    """Those of numerators and denominators, each once, without the parameters themselves."""
    return iter(dict.fromkeys(factor for expr in expressions for factor in _factors(expr)))


@lru_cache(maxsize=1024)
def _factors(expr: Expr) -> list[Expr]:
    sides = (side for side in expr.as_numer_denom() if side.free_symbols)
    return [factor for side in sides for factor, _ in sympy.factor_list(side)[1] if not factor.is_Symbol]


def _is_elementary(formula: Formula, box: Box) -> bool:
    """Whether `over` can take it."""
    expressions = (formula.body, *(meaning for _, meaning in formula.definitions))
    return formula_symbols(replace(formula, conditions=())) <= set(box.symbols) and all(
        node.is_Add
        or node.is_Mul
        or node.is_Symbol
        or node.is_Rational
        or node is sympy.E
        or node.func in (sympy.exp, sympy.cos, sympy.sin)
        or (node.is_Pow and node.exp.is_Rational and node.exp.q <= 2)
        for expr in expressions
        for node in nodes_of(expr)
    )


def _has_a_sign(value: Varying) -> bool:
    return bool(value.low > 0 or value.high < 0)


def doubtful(expressions: Iterable[Expr], box: Box) -> list[Expr]:
    """Their factors that may be 0 strictly inside the box. At the working precision."""
    return [factor for factor in factors(expressions) if not _is_never_zero_inside(factor, box)]


def _is_never_zero_inside(polynomial: Expr, box: Box) -> bool:
    if not polynomial.free_symbols <= set(box.symbols):
        return False
    if _has_a_sign(over(polynomial, box.variables())):
        return True
    if max(sympy.degree_list(polynomial)) > 1:
        return False
    # Of degree 1 in each symbol, it is a mean of its values at the corners, with positive weights.
    signs = {sympy.sign(polynomial.xreplace(exactly(corner))) for corner in box.corners()}
    return len(signs - {0}) == 1


def zero_inside(expressions: Iterable[Expr], box: Box) -> tuple[int, Fraction] | None:
    """An axis and a value strictly inside its range, at which one of the expressions is 0 or has a pole."""
    for factor in factors(expressions):
        if len(factor.free_symbols) == 1 and factor.free_symbols <= set(box.symbols) and sympy.degree(factor) == 1:
            slope, constant = sympy.Poly(factor).all_coeffs()
            axis, root = box.symbols.index(*factor.free_symbols), rational(-constant / slope)
            if box.ranges[axis][0] < root < box.ranges[axis][1]:
                return axis, root
    return None
