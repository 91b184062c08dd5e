"""Powers and logarithms: exact where they are rational, and enclosed where they are not.

The enclosures rest on `decimal`, whose arithmetic rounds in a chosen direction and whose `ln` and `exp` are
correctly rounded. It has no global precision that another thread could change.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from sympy import integer_nthroot

_DIGITS = 38  # any number is sound; more decide closer comparisons, and are slower
_REMEMBERED = 2**16  # tunes speed: a rate is computed while exploring, and again for the table
_DOUBLE_DIGITS = 17  # tell any two doubles apart
_DOUBLE_EXPONENT = 300  # below this power of ten, either way, a double has its full precision
_DOWN = Context(_DIGITS, ROUND_FLOOR, MIN_EMIN, MAX_EMAX)
_UP = Context(_DIGITS, ROUND_CEILING, MIN_EMIN, MAX_EMAX)


@dataclass(frozen=True)
class Enclosed:
    """A number between `low` and `high`. `origins` are the texts of the irrational expressions that it comes from."""

    low: Decimal
    high: Decimal
    origins: tuple[str, ...] = ()

    def __add__(self, other: Any) -> Enclosed:
        term = enclosed(other)
        return Enclosed(_DOWN.add(self.low, term.low), _UP.add(self.high, term.high), _origins(self, term))

    def __mul__(self, other: Any) -> Enclosed | Fraction:
        return Fraction(0) if other == 0 else _by_corners(Context.multiply, self, enclosed(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Enclosed:
        return Enclosed(self.high.copy_negate(), self.low.copy_negate(), self.origins)

    def __str__(self) -> str:
        return str(Context(_DOUBLE_DIGITS).plus(self.low))

    def may_be_zero(self) -> bool:
        return self.low <= 0 <= self.high

    def rounded(self) -> Fraction:
        """The shortest decimal of the nearest double; outside the range of doubles, as many digits."""
        if self.may_be_zero():
            return Fraction(0)
        return Fraction(repr(float(self.low)) if abs(self.low.adjusted()) < _DOUBLE_EXPONENT else str(self))


Number = int | Fraction | Enclosed


def enclosed(number: Number) -> Enclosed:
    if isinstance(number, Enclosed):
        return number
    top, bottom = int(number.numerator), int(number.denominator)
    return Enclosed(_DOWN.divide(top, bottom), _UP.divide(top, bottom))


def _origins(*numbers: Enclosed) -> tuple[str, ...]:
    return tuple(dict.fromkeys(origin for number in numbers for origin in number.origins))


def _by_corners(operation: Callable[[Context, Decimal, Decimal], Decimal], left: Enclosed, right: Enclosed) -> Enclosed:
    """The range of an operation that is monotone in each operand."""
    corners = [(a, b) for a in (left.low, left.high) for b in (right.low, right.high)]
    return Enclosed(
        min(operation(_DOWN, *corner) for corner in corners),
        max(operation(_UP, *corner) for corner in corners),
        _origins(left, right),
    )


def _increasing(function: Callable[[Context, Decimal], Decimal], number: Enclosed) -> Enclosed:
    """`ln` and `exp` round to nearest in any context, so each end takes one step outwards."""
    low = function(_DOWN, number.low)
    high = low if number.high == number.low else function(_UP, number.high)
    return Enclosed(_DOWN.next_minus(low), _UP.next_plus(high), number.origins)


def _ln(number: Number) -> Enclosed:
    if enclosed(number).low <= 0:
        raise ValueError("no real logarithm")
    return _increasing(Context.ln, enclosed(number))


def reciprocal(number: Number) -> Number:
    if not isinstance(number, Enclosed):
        return 1 / Fraction(number)
    if number.may_be_zero():
        raise ZeroDivisionError
    return _by_corners(Context.divide, enclosed(1), number)


def smallest(numbers: list[Any]) -> Number:
    if not any(isinstance(number, Enclosed) for number in numbers):
        return min(numbers)
    rationals = [number for number in numbers if not isinstance(number, Enclosed)]
    others = [number for number in numbers if isinstance(number, Enclosed)]
    if rationals and all(min(rationals) <= Fraction(other.low) for other in others):
        return min(rationals)
    ranges = [enclosed(number) for number in numbers]
    high = min(each.high for each in ranges)
    candidates = [each for each in ranges if each.low <= high]
    return Enclosed(min(each.low for each in ranges), high, _origins(*candidates))


def _rational_root(number: Fraction, degree: int) -> Fraction | None:
    if degree > max(number.numerator, number.denominator).bit_length():
        return number if number in (0, 1) else None
    (top, top_exact), (bottom, bottom_exact) = (integer_nthroot(part, degree) for part in number.as_integer_ratio())
    return Fraction(int(top), int(bottom)) if top_exact and bottom_exact else None


@lru_cache(maxsize=_REMEMBERED)
def power(base: Number, exponent: Number) -> Number:
    """Raises ValueError or an ArithmeticError where there is no real value."""
    if isinstance(exponent, Enclosed):
        if base == 1 or (base == 0 and exponent.low > 0):
            return base
    elif exponent == 0:
        return Fraction(1)
    elif isinstance(base, Enclosed):
        if base.high < 0 and exponent.denominator == 1:
            return power(-base, exponent) * (-1 if exponent.numerator % 2 else 1)
    elif exponent.denominator == 1:
        return Fraction(base) ** exponent.numerator
    elif base >= 0 and (root := _rational_root(Fraction(base), exponent.denominator)) is not None:
        return root**exponent.numerator
    return _increasing(Context.exp, enclosed(_ln(base) * exponent))


@lru_cache(maxsize=_REMEMBERED)
def logarithm(value: Number, base: Number) -> Number:
    """Raises ValueError or an ArithmeticError where there is no real value."""
    result = enclosed(_ln(value) * reciprocal(_ln(base)))
    if value == 1:
        return Fraction(0)
    if isinstance(value, Enclosed) or isinstance(base, Enclosed):
        return result
    # If the logarithm is p/q, the base is a q-th power and the value a p-th, so neither exceeds their lengths in bits.
    most = max(*value.as_integer_ratio(), *base.as_integer_ratio()).bit_length()
    guess = Fraction(result.low).limit_denominator(most)
    plausible = Fraction(result.low) <= guess <= Fraction(result.high) and abs(guess.numerator) <= most
    return guess if plausible and power(base, guess) == value else result
