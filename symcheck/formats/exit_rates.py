"""Holds the exit rates that a DRN file states against the sums of its rows."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import sympy
from sympy import Symbol

from symcheck.errors import Place, shortened, warn
from symcheck.formats.rows import NUMERAL, rate_value
from symcheck.syntax import arithmetic

# These only decide when to warn. Storm prints at least six significant digits, and past twelve the rounding of its
# own additions shows.
_FEWEST_DIGITS = 6
_MOST_DIGITS = 12


class ExitRates:
    """Takes one row at a time. Parametric rates are compared at one arbitrary point."""

    def __init__(self, symbols: Mapping[str, Symbol]) -> None:
        self._lookup = arithmetic.declared(symbols)
        self._point = {
            symbol: sympy.Rational(10_007, 23_003 + 1_009 * position**2)
            for position, symbol in enumerate(symbols.values())
        }
        self._values: dict[str, Fraction | None] = {}  # of each text at the point; None at a pole
        self._verdicts: dict[tuple[str, ...], bool] = {}  # whether each distinct row adds up
        self._start: tuple[int, Place] | None = None  # the current row's state, if it gives an exit rate
        self._row: list[str] = []  # the exit rate, then the rates, as they are written
        self._mismatches: list[tuple[int, Place, list[str]]] = []

    def start_row(self, state: int, exit_rate: str, place: Place) -> None:
        self._start, self._row = (state, place), []
        self.add(exit_rate, place)

    def add(self, rate: str, place: Place) -> None:
        if self._start:
            if rate.strip() not in self._values:
                value = rate_value(rate, self._lookup, place).xreplace(self._point)
                self._values[rate.strip()] = Fraction(value.p, value.q) if value.is_Rational else None
            self._row.append(rate.strip())

    def end_row(self) -> None:
        if self._start:
            row = tuple(self._row)
            if row not in self._verdicts:
                self._verdicts[row] = self._adds_up(row)
            if not self._verdicts[row]:
                self._mismatches.append((*self._start, self._row))
        self._start = None

    def warn_of_mismatches(self) -> None:
        if not self._mismatches:
            return
        state, place, (exit_rate, *rates) = self._mismatches[0]
        count = len(self._mismatches)
        extent = f" ({count:,} states are like this)" if count > 1 else ""
        warn(
            f"state {state} has the exit rate {shortened(exit_rate)}, but its rates add up to "
            f"{shortened(' + '.join(rates) or 0)}{extent}; the rates are used, and the exit rate is ignored",
            place,
        )

    def _adds_up(self, row: Sequence[str]) -> bool:
        values = [value for text in row if (value := self._values[text]) is not None]
        if len(values) < len(row):  # the point is a pole of one of the rates
            return True
        exit_rate, *rates = values
        return abs(exit_rate - sum(rates)) <= _relative_rounding(row) * sum(map(abs, values))


def _relative_rounding(row: Sequence[str]) -> Fraction:
    """How far printing may have moved each number. Printers drop trailing zeros, so the longest number tells."""
    is_exact = not all(map(NUMERAL.fullmatch, row)) and not any("." in text for text in row)
    if is_exact:
        return Fraction(0)
    mantissas = (mantissa for text in row for mantissa in re.findall(r"[0-9.]+", text))
    longest = max(len(mantissa.replace(".", "").strip("0")) for mantissa in mantissas)
    return Fraction(5, 10 ** min(max(longest, _FEWEST_DIGITS), _MOST_DIGITS))
