"""A result as a plain function of numbers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from sympy import Symbol

from symcheck.analysis.conditions import provided
from symcheck.analysis.task import Task
from symcheck.analysis.value import Value, check_digits
from symcheck.errors import InputError, NoAnswerError, listing, unknown_name, warn
from symcheck.formulas.formula import Formula, has_open_sum
from symcheck.formulas.points import formula_symbols, meets_conditions
from symcheck.formulas.vectorised import Vectorised
from symcheck.lazy import lazy
from symcheck.syntax.arithmetic import by_name

# A double from the formula is kept if its estimated relative error is below this.
_TOLERANCE = 1e-12
_ELEMENTS = 20_000  # evaluated at once; tunes speed and memory


@dataclass(frozen=True)
class PointEvaluator:
    """Certified values: from the formula where it holds, and from the equations elsewhere."""

    task: Task
    formula: Formula | None

    @lazy
    def needed(self) -> set[Symbol]:
        """The parameters in the formula."""
        return formula_symbols(self.formula) if self.formula else set()

    def __call__(self, values: Mapping[Symbol, Any], digits: int) -> Value:
        here = self.task.at(values)
        point = self.task.bindings.resolved(values)
        numbers = self.needed <= point.keys() and all(value.is_Rational for value in point.values())
        # Speed: a sum over steps may be long and cancel badly, which the equations do not mind.
        if self.formula and numbers and not has_open_sum(self.formula) and meets_conditions(self.formula, point):
            try:
                return self.task.value_from(self.formula, point, digits)
            except NoAnswerError:
                pass
        return here.value(digits)

    def warn_of_unchecked(self, given: Collection[Symbol]) -> None:
        """Bare numbers cannot carry the conditions on parameters that get no value."""
        if unchecked := [c for c in self.task.conditions() if not c.free_symbols <= set(given)]:
            warn(f"some parameters have no value; these numbers hold{provided(unchecked)}")


def function_of(task: Task, formula: Formula | None, symbols: Sequence[Symbol], module: str) -> Callable[..., Any]:
    if module not in ("numpy", "mpmath"):
        raise InputError(f"the module must be 'numpy' or 'mpmath', not {module!r}")
    evaluator, names = PointEvaluator(task, formula), by_name(symbols)
    vectorised = Vectorised(formula) if formula and Vectorised.handles(formula) else None

    def function(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) > len(symbols):
            raise InputError(f"this function takes at most these arguments: {listing(symbols, 50)}")
        values = dict(zip(symbols, arguments, strict=False))
        for key, value in keywords.items():
            name = key if key in names else key.removesuffix("_")  # lambda_ for lambda
            if name not in names:
                raise unknown_name("parameter", key, names)
            values[names[name]] = value
        if len(values) < len(task.bindings.free):
            evaluator.warn_of_unchecked(values)
        if module == "mpmath":
            return +evaluator(values, check_digits(mpmath.mp.dps) + 2).value
        return _on_arrays(evaluator, vectorised if evaluator.needed <= values.keys() else None, values)

    function.__doc__ = f"A symcheck result as a function of {listing(symbols, 50)}."
    return function


def _on_arrays(evaluator: PointEvaluator, vectorised: Vectorised | None, values: Mapping[Symbol, Any]) -> Any:
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values.values()))
    except (TypeError, ValueError) as error:
        raise InputError(f"the arguments must be numbers, or arrays of matching shapes ({error})") from None
    shape = arrays[0].shape if arrays else ()
    columns = {symbol: array.ravel() for symbol, array in zip(values, arrays, strict=True)}
    result, trusted = np.zeros(shape).ravel(), np.zeros(shape, dtype=bool).ravel()
    for kind in (np.float64, np.longdouble):
        if vectorised is None:
            break
        doubtful = np.flatnonzero(~trusted)
        for part in (doubtful[start : start + _ELEMENTS] for start in range(0, len(doubtful), _ELEMENTS)):
            fast = vectorised({symbol: column[part] for symbol, column in columns.items()}, len(part), kind)
            result[part] = fast.value
            trusted[part] = np.isfinite(fast.value) & (fast.error <= _TOLERANCE * abs(fast.value))
    for column in columns.values():
        trusted &= column > 0
    for position in np.flatnonzero(~trusted):
        result[position] = float(evaluator({symbol: float(column[position]) for symbol, column in columns.items()}, 16))
    return result.reshape(shape)[()]
