"""The arithmetic of the expression language, on outputs."""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from sympy import Expr

from symcheck import limits
from symcheck.errors import InputError, Place, UndefinedResult
from symcheck.models.signs import never_negative
from symcheck.plans.outputs import ONE, Output, Range, constant, difference, extreme, product, quotient, total

OPERATIONS = ("+", "*", "neg", "inv", "^", "min", "max")


def term(value: Expr, place: Place | None) -> Output:
    """A rational function of the parameters, as an operand."""
    if value.has(sympy.zoo, sympy.nan):
        raise UndefinedResult("division by zero", place)
    return constant(value, Range.NOT_NEGATIVE if never_negative(value) else Range.REAL)


def operated(kind: str, operands: Sequence[Output], place: Place | None) -> Output:
    """`kind` is one of OPERATIONS, or `-` or `/` with two operands."""
    try:
        return _operated(kind, operands, place)
    except ZeroDivisionError:
        raise UndefinedResult("division by a query whose value is 0", place) from None
    except ArithmeticError as error:
        raise UndefinedResult(str(error), place) from None


def _operated(kind: str, operands: Sequence[Output], place: Place | None) -> Output:
    first = operands[0]
    match kind:
        case "+":
            return total(operands)
        case "-":
            return difference(first, operands[1])
        case "*":
            return product(*operands)
        case "/":
            return quotient(first, operands[1])
        case "neg":
            return product(constant(-1), first)
        case "inv":
            return quotient(ONE, first)
        case "min" | "max":
            return extreme(operands, largest=kind == "max")
    exponent = operands[1].decided
    if exponent is None or not exponent.is_Integer or abs(exponent) > limits.EXPONENT:
        raise InputError(f"the exponent of a query must be a whole number, up to {limits.EXPONENT:,}", place)
    power = product(*[first] * abs(int(exponent)))
    return power if exponent >= 0 else quotient(ONE, power)
