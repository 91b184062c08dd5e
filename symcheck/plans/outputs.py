"""The expression trees that say how an answer follows from the solutions of systems.

Trees are built by the functions here, which fold what the graph has decided. So whatever is not a Constant lies
strictly inside its range, unless that range is REAL.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import sympy
from flint import arb
from sympy import Expr, Symbol

from symcheck.equations.system import GOAL, LOST, System
from symcheck.errors import InternalError, NoAnswerError


class Range(IntEnum):
    """What is known of a value before anything is solved. Each range holds those before it."""

    PROBABILITY = 0
    NOT_NEGATIVE = 1
    REAL = 2

    def check(self, ball: arb) -> None:
        """An enclosure that misses its range shows a fault, in symcheck or in a library under it."""
        if (self < Range.REAL and ball < 0) or (self == Range.PROBABILITY and ball > 1):
            what = "a probability" if self == Range.PROBABILITY else "a value that cannot be negative"
            raise InternalError(
                f"internal error: {what} came out as {ball.str(6, radius=False)}; "
                "please report this, with the versions of NumPy, SciPy and python-flint"
            )


@dataclass(frozen=True, eq=False)
class Output:
    range: Range
    operands: tuple[Output, ...]

    @property
    def decided(self) -> Expr | None:
        """The number that this is, if nothing needs solving."""
        return None


@dataclass(frozen=True, eq=False)
class Constant(Output):
    """A rational function of the parameters, or infinity."""

    value: Expr

    @property
    def decided(self) -> Expr | None:
        return self.value if self.value.is_Number else None


@dataclass(frozen=True, eq=False)
class Solution(Output):
    """The value of a system at a position among its starts."""

    system: System
    start: int


class Sum(Output):
    pass


class Product(Output):
    pass


class Quotient(Output):
    pass


@dataclass(frozen=True, eq=False)
class Extreme(Output):
    """The largest of the operands, or the smallest."""

    largest: bool


@dataclass(frozen=True, eq=False)
class Coefficient(Output):
    """That of `variable ** power` in the operand's Taylor series at 0.

    The series is taken up to `order`, so that several coefficients share one solve.
    """

    variable: Symbol
    power: int
    order: int


def constant(value: Expr | int, known: Range = Range.REAL) -> Output:
    value = sympy.S(value)
    if value is sympy.nan:
        raise ArithmeticError("this arithmetic on an infinite value is undefined")
    if value.is_Number:
        known = Range.REAL if value < 0 else Range.PROBABILITY if value <= 1 else Range.NOT_NEGATIVE
    return Constant(known, (), value)


ZERO, ONE, INFINITE = constant(0), constant(1), constant(sympy.oo)


def solutions(system: System, known: Range) -> list[Output]:
    """One for each start."""
    settled = {LOST: ZERO, GOAL: ONE}
    return [
        settled[vertex] if vertex in settled else Solution(known, (), system, position)
        for position, vertex in enumerate(system.starts.tolist())
    ]


def _widest(outputs: Iterable[Output], least: Range) -> Range:
    return max([least, *(output.range for output in outputs)])


def _infinite(outputs: Iterable[Output]) -> list[Expr]:
    return [output.decided for output in outputs if output.decided is not None and output.decided.is_infinite]


def total(terms: Iterable[Output], known: Range | None = None) -> Output:
    """A sum. The caller may know a narrower range than that of any sum of such terms."""
    kept = tuple(term for term in terms if term.decided != 0)
    if infinite := _infinite(kept):
        return constant(sympy.Add(*infinite))
    if len(kept) == 1 and (known is None or kept[0].range <= known):
        return kept[0]
    known = _widest(kept, Range.NOT_NEGATIVE) if known is None else known
    if all(isinstance(term, Constant) for term in kept):
        return constant(sympy.Add(*(term.value for term in kept if isinstance(term, Constant))), known)
    return Sum(known, kept)


def difference(first: Output, second: Output) -> Output:
    complement = first.decided == 1 and second.range == Range.PROBABILITY
    return total([first, product(constant(-1), second)], Range.PROBABILITY if complement else None)


def product(*factors: Output) -> Output:
    if _infinite(factors):
        if any(factor.decided is None and factor.range == Range.REAL for factor in factors):
            raise ArithmeticError("an infinite value is multiplied by one whose sign is not known")
        return constant(sympy.Mul(*(factor.decided for factor in factors if factor.decided is not None)))
    if any(factor.decided == 0 for factor in factors):
        return ZERO
    kept = tuple(factor for factor in factors if factor.decided != 1)
    known = _widest(kept, Range.PROBABILITY)
    if all(isinstance(factor, Constant) for factor in kept):
        return constant(sympy.Mul(*(factor.value for factor in kept if isinstance(factor, Constant))), known)
    return kept[0] if len(kept) == 1 else Product(known, kept)


def quotient(top: Output, bottom: Output, known: Range | None = None) -> Output:
    """Raises ZeroDivisionError if the graph shows the divisor to be 0."""
    if bottom.decided == 0:
        raise ZeroDivisionError
    if isinstance(bottom, Constant):
        return product(constant(1 / bottom.value, max(bottom.range, Range.NOT_NEGATIVE)), top)
    if _infinite([top]):
        return product(top, bottom)  # only the sign counts
    if top.decided == 0 and bottom.range < Range.REAL:
        return ZERO
    return Quotient(_widest([top, bottom], Range.NOT_NEGATIVE) if known is None else known, (top, bottom))


def average(weights: Iterable[Expr], values: Iterable[Output]) -> Output:
    """For positive weights that sum to 1."""
    values = list(values)
    if values[0].decided is not None and all(value.decided == values[0].decided for value in values):
        return values[0]
    shares = (constant(weight, Range.PROBABILITY) for weight in weights)
    return total(map(product, shares, values), _widest(values, Range.PROBABILITY))


def extreme(operands: Sequence[Output], largest: bool) -> Output:
    best = max if largest else min
    numbers = [operand.decided for operand in operands if operand.decided is not None]
    kept = [operand for operand in operands if operand.decided is None]
    if numbers:
        known, number = _widest(kept, Range.PROBABILITY), best(numbers)
        above_all = number is sympy.oo or (known == Range.PROBABILITY and number >= 1)
        below_all = number is -sympy.oo or (known < Range.REAL and number <= 0)
        if not kept or (above_all if largest else below_all):
            return constant(number)
        kept += [] if above_all or below_all else [constant(number)]
    return kept[0] if len(kept) == 1 else Extreme(_widest(kept, Range.PROBABILITY), tuple(kept), largest)


def coefficient(operand: Output, variable: Symbol, power: int, order: int, known: Range = Range.REAL) -> Output:
    if power and _infinite([operand]):
        raise NoAnswerError("the value is infinite here, so it has no derivative")
    if operand.decided is not None:
        return ZERO if power else operand
    return Coefficient(known, (operand,), variable, power, order)
