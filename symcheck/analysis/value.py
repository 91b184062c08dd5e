"""A number with its error."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
from flint import arb
from sympy import Expr

from symcheck import limits
from symcheck.analysis.conditions import provided, provided_in_latex
from symcheck.numerics.precision import to_mpf, working_precision
from symcheck.plans.outputs import Range
from symcheck.syntax.arithmetic import count


@dataclass(frozen=True, repr=False)
class Value:
    """A number with its error. Made by `Result.evaluate`. It works with `float` and in format strings.

    Attributes
    ----------
    value, error
        The number and its absolute error, as mpmath numbers. An expected reward may be `mpmath.inf`.
    certified
        Whether the error is a proven bound; otherwise it is an estimate.
    digits
        The significant digits that were asked for.
    engine
        What computed it: `exact`, `numeric` or `mpmath`.
    conditions
        The number holds wherever the parameters without a value are positive and meet these.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> value = result.evaluate({"a": 1, "T": 1})
    >>> f"{value:.4f}", value.certified
    ('0.6321', True)
    """

    value: mpmath.mpf
    error: mpmath.mpf
    certified: bool
    digits: int
    engine: str
    conditions: tuple[Expr, ...] = ()

    def decimals(self) -> tuple[str, str]:
        """The value to `digits` significant digits, and an error that covers that rounding too.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.evaluate({"a": 1, "T": 1}, digits=4).decimals()
        ('0.6321', '2.2e-5')
        """
        if mpmath.isinf(self.value):
            return "Infinity" if self.value > 0 else "-Infinity", "0"
        shown = _decimal(self.value, self.digits)
        with working_precision(4 * self.digits + 100):
            error = (abs(arb(shown) - _ball(self.value)) + _ball(self.error)).abs_upper()
            if error == 0:
                return _decimal(self.value, self.digits, strip=True), "0"
            # Rounding to two digits takes off less than 5%.
            return shown, _decimal(to_mpf((error * arb("1.06")).abs_upper()), 2)

    def ball(self) -> arb:
        """The same as a python-flint ball.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.evaluate({"a": 1, "T": 1}).ball() < 0.64
        True
        """
        return arb(_ball(self.value), _ball(self.error))

    def latex(self) -> str:
        r"""The value and its error, for LaTeX's math mode.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> print(result.evaluate({"a": 1, "T": 1}, digits=4).latex())
        0.6321 \pm 2.2 \times 10^{-5}
        """
        value, error = (_typeset(number) for number in self.decimals())
        if not self.certified:
            value += rf" \pm {error}\ \text{{(estimated)}}"
        elif error != "0":
            value += rf" \pm {error}"
        return value + provided_in_latex(self.conditions)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, specification: str) -> str:
        return format(Decimal(self.decimals()[0]), specification) if specification else str(self)

    def __str__(self) -> str:
        value, error = self.decimals()
        if error == "0" and self.certified:
            return f"{value} (exact){provided(self.conditions)}"
        kind = "proven bound" if self.certified else "estimated error"
        return f"{value} ± {error} ({kind}){provided(self.conditions)}"

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def check_digits(digits: Any) -> int:
    return count(digits, "digits", 1, limits.DIGITS)


def value_of(ball: arb, digits: int, engine: str, known: Range) -> Value:
    known.check(ball)
    if not ball.is_finite():
        return Value(mpmath.mpf(float(ball)), mpmath.mpf(0), True, digits, engine)
    if ball.contains(0):
        return Value(mpmath.mpf(0), to_mpf(ball.abs_upper()), True, digits, engine)
    value = to_mpf(ball)
    if known == Range.PROBABILITY and value > 1:  # the ball reaches down to 1, so its radius still covers the truth
        value = mpmath.mpf(1)
    return Value(value, to_mpf(ball.rad()), True, digits, engine)


def _ball(number: mpmath.mpf) -> arb:
    if mpmath.isinf(number):
        return arb(float(number))
    sign, mantissa, exponent, _ = number._mpf_
    return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def _decimal(number: mpmath.mpf, digits: int, strip: bool = False) -> str:
    text = str(mpmath.libmp.to_str(number._mpf_, digits, strip_zeros=strip, min_fixed=-5, max_fixed=max(digits, 1)))
    return "0" if not number else (text.removesuffix(".0") if strip else text).replace(".e", "e").removesuffix(".")


def _typeset(number: str) -> str:
    if number.endswith("Infinity"):
        return number.replace("Infinity", r"\infty")
    mantissa, _, exponent = number.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
