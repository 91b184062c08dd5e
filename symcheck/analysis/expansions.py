"""Series and limits.

A series comes from the differentiated equations at the point of expansion, so it needs no closed form away from
that point. Where those equations are singular, and at infinity, the formula itself is expanded. SymPy is the last
resort, for limits and for series at a finite point.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.puiseux import NoExpansion
from symcheck.algebra.residue_sum import ResidueSum
from symcheck.algebra.taylor import Expansion
from symcheck.analysis.task import Task
from symcheck.budget import stoppable_from_here, within_budget
from symcheck.errors import InputError, NoFormulaError
from symcheck.formulas.formula import has_open_sum
from symcheck.formulas.singular import Approach
from symcheck.models.timers import TimelessCycle
from symcheck.plans.outputs import Constant
from symcheck.product.acceptance import SingularError
from symcheck.product.order import Kink
from symcheck.solvers.closed_form import ExactEvaluator, tidied, workspace_for
from symcheck.syntax.arithmetic import count

_INFINITY = (math.inf, sympy.oo, "oo", "inf", "∞")


def series(task: Task, parameter: object, point: Any, order: int) -> Expr:
    order = count(order, "the order of a series", 1)
    symbol = task.bindings.symbol(parameter)
    if point in _INFINITY:
        _require_room_to_grow(task, symbol)
        return _from_formula(task, symbol, sympy.oo, order)
    centre = _centre(task, symbol, point)
    try:
        coefficients = _coefficients(task, symbol, centre, order)
    except (SingularError, TimelessCycle):
        return _from_formula(task, symbol, centre, order)
    except Kink:
        if centre != 0:
            raise
        return _from_formula(task, symbol, centre, order)  # 0 has only one side
    terms = (coefficient * (symbol - centre) ** power for power, coefficient in enumerate(coefficients))
    return sympy.Add(*terms) + sympy.Order((symbol - centre) ** order, (symbol, centre))


def limit(task: Task, parameter: object, point: Any) -> Expr:
    symbol = task.bindings.symbol(parameter)
    if point in _INFINITY:
        return _at_infinity(task, symbol)
    centre = _centre(task, symbol, point)
    try:
        return _coefficients(task, symbol, centre, 1)[0]
    except (SingularError, TimelessCycle, Kink):
        return _from_formula(task, symbol, centre)


def _centre(task: Task, symbol: Symbol, point: Any) -> Expr:
    centre = task.bindings.resolved({symbol: point})[symbol]
    if centre.has(symbol):
        raise InputError(f"the point of expansion cannot depend on {symbol} itself")
    return centre


def _coefficients(task: Task, symbol: Symbol, centre: Expr, length: int) -> list[Expr]:
    near = replace(task, bindings=task.bindings.incremented(symbol, length - 1)).at({symbol: centre})
    return within_budget(task.budget, _written_out, near, None)


def _written_out(task: Task, endless: Symbol | None) -> list[Expr]:
    derivatives, expansion = task.bindings.derivatives, Expansion()
    if endless is None:  # the last derivative is the variable of the series
        *_, last = derivatives
        derivatives, expansion = derivatives[:-1], expansion.after(last.increment, last.order)
    output = task.question.plan(task.bindings).differentiated(derivatives).output
    workspace = workspace_for(task.plan, task.bindings.free)
    coefficients = ExactEvaluator(workspace, endless).series(output, expansion).coefficients.values()
    values = [workspace.expanded(tidied(value, workspace)) for value in coefficients]
    if any(value.has(sympy.zoo, sympy.nan) for value in values):
        raise SingularError
    return values


def _in_chains(task: Task) -> list[Expr]:
    """The rates and the initial probabilities."""
    return [
        bindings.at_point(expr)
        for question, bindings in task.question.parts(task.bindings)
        for expr in (*question.chain.rates, *question.chain.initial.values())
    ]


def _require_room_to_grow(task: Task, symbol: Symbol) -> None:
    signed = _in_chains(task)
    for question, bindings in task.question.parts(task.bindings):
        orders = [assumption.upper - assumption.lower for assumption in question.assumptions]
        signed += map(bindings.at_point, (*question.bounds, *orders))
    if any(sympy.limit(expr, symbol, sympy.oo).is_extended_negative for expr in signed if expr.has(symbol)):
        raise InputError(f"{symbol} cannot grow without bound: the model would stop being valid")


def _at_infinity(task: Task, symbol: Symbol) -> Expr:
    def grows(expr: Expr) -> Expr:
        return sympy.limit(expr, symbol, sympy.oo)

    _require_room_to_grow(task, symbol)
    durations = [cell.duration for system in task.plan.systems for cell in system.cells if cell.duration]
    elsewhere = [weight for system in task.plan.systems for weight in system.weights]
    elsewhere += [node.value for node, _ in task.plan.nodes() if isinstance(node, Constant)]
    horizons = [system.horizon for system in task.plan.systems if system.horizon is not None]
    elsewhere += durations if horizons else []
    expanded = any(part.bindings.increments for part in task.question.parts(task.bindings))
    only_a_bound = not expanded and not any(expr.has(symbol) for expr in (*_in_chains(task), *elsewhere))
    one_clock = all(system.live_clocks <= 1 and not len(system.at_horizon.row) for system in task.plan.systems)
    times = [time for time in (*durations, *horizons) if time.has(symbol)]
    if only_a_bound and one_clock and all(grows(time) == sympy.oo for time in times):
        try:
            return within_budget(task.budget, _endless, task, symbol)
        except SingularError:
            pass
    return _from_formula(task, symbol, sympy.oo)


def _endless(task: Task, symbol: Symbol) -> Expr:
    try:
        return _written_out(task, symbol)[0]
    except ZeroDivisionError:
        raise SingularError from None


def _from_formula(task: Task, symbol: Symbol, point: Expr, order: int | None = None) -> Expr:
    """The series, or without an order the limit."""
    return within_budget(task.budget, _approached, task, symbol, point, order)


def _approached(task: Task, symbol: Symbol, point: Expr, order: int | None) -> Expr:
    stoppable_from_here()
    formula = task.formula(math.inf, steps=False)
    if has_open_sum(formula):
        raise NoFormulaError(
            f"no {'limit' if order is None else 'series'} in {symbol} at {point} is taken of a sum whose number of "
            "terms is open; give the time bounds values, or pick a piece with assume="
        )
    try:
        approach = Approach(formula, symbol, point)
        return approach.limit() if order is None else approach.series(order)
    except NoExpansion as error:
        refusal = f"no {'limit' if order is None else 'series'} in {symbol} at {point} was found: {error}"
    if formula.expr.has(ResidueSum) or (order is not None and point == sympy.oo):
        raise NoFormulaError(refusal)
    if order is None:
        return _by_sympy(formula.expr, refusal, sympy.limit, symbol, point)
    return _by_sympy(formula.expr, refusal, sympy.series, symbol, point, order)


def _by_sympy(expr: Expr, refusal: str, operation: Callable[..., Expr], *arguments: Any) -> Expr:
    try:
        result = operation(expr.rewrite([sympy.cosh, sympy.sinh], sympy.exp), *arguments)
    except (NotImplementedError, ValueError, TypeError, sympy.PoleError):
        result = sympy.nan
    if result.has(sympy.nan, sympy.zoo, sympy.Limit, sympy.AccumBounds, sympy.sign) or (
        result.has(sympy.oo, -sympy.oo) and result.free_symbols
    ):
        raise NoFormulaError(f"{refusal}, and SymPy cannot find it")
    return result
