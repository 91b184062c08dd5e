"""From what the user typed to a box in which the model is valid."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from symcheck import limits
from symcheck.analysis.task import Task
from symcheck.errors import InputError, Place, listing, shortened
from symcheck.solvers.ranges.box import Box, Point
from symcheck.syntax import arithmetic

_SHOWN_DIGITS = 12


def number_of(given: Any, what: str) -> Fraction:
    return arithmetic.rational(arithmetic.exact(given, arithmetic.declared({}), Place(what)))


def box_of(task: Task, ranges: Any) -> Box:
    if not isinstance(ranges, Mapping) or not 0 < len(ranges) <= limits.BOX_PARAMETERS:
        raise InputError(
            f"give ranges for 1 to {limits.BOX_PARAMETERS} parameters, each as a pair of its lowest and highest value"
        )
    symbols = tuple(map(task.bindings.symbol, ranges))
    if len(set(symbols)) < len(symbols):
        raise InputError("a parameter has two ranges")
    box = Box(
        symbols, tuple(_range(given, symbol.name) for symbol, given in zip(symbols, ranges.values(), strict=True))
    )
    for corner in box.corners():
        _require_valid(task, corner)
    if missing := task.at(box.centre).missing():
        raise InputError(f"these parameters have neither a range nor a value: {listing(missing, 50)}")
    return box


def _require_valid(task: Task, point: Point) -> None:
    try:
        task.at(point)
    except InputError as error:
        # The message has the values of the model's parameters, and these may be tied to those of the box.
        if any(symbol.name in error.message.split() for symbol in point):
            raise
        raise InputError(f"at {written_point(point)}: {error.message}", error.place) from None


def _range(given: Any, name: str) -> tuple[Fraction, Fraction]:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputError(f"the range of {name} is a pair of numbers, not {shortened(repr(given))}")
    low, high = (number_of(end, f"the range of {name}") for end in given)
    if not low < high:
        raise InputError(f"the range of {name} is empty: it must run from a lower to a higher value")
    return low, high


def written_point(point: Point) -> str:
    return ", ".join(f"{symbol} = {written_number(value)}" for symbol, value in point.items())


def decimal(number: Fraction, digits: int, rounding: str | None = None) -> Decimal:
    return Context(digits, rounding).divide(number.numerator, number.denominator)


def written_number(value: Fraction, rounding: str | None = None) -> str:
    """Exactly, if that is short."""
    near = decimal(value, _SHOWN_DIGITS, rounding).normalize()
    if Fraction(near) != value and value.denominator < 1000 and abs(value) < 10**_SHOWN_DIGITS:
        return str(value)
    return format(near, "f" if -5 < near.adjusted() < _SHOWN_DIGITS else "e")
