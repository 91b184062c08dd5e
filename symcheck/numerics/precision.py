"""FLINT's global precision, borrowed and given back, and conversions that lose nothing."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import mpmath
from flint import arb, ctx, fmpq

# The precision belongs to the whole process, so threads take turns.
_turn = threading.RLock()


class NeedsPrecision(Exception):
    """The working precision was too low to get any enclosure."""


@contextmanager
def working_precision(bits: int | None = None, series_length: int | None = None) -> Iterator[None]:
    with _turn:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits or ctx.prec, series_length or ctx.cap
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def to_ball(number: Any) -> arb:
    """A ball around any rational that has a numerator and a denominator."""
    return arb(fmpq(int(number.numerator), int(number.denominator)))


def to_mpf(ball: arb) -> mpmath.mpf:
    """A ball's midpoint, exactly, whatever mpmath's precision is."""
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def to_fraction(number: mpmath.mpf) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(number._mpf_)))
