"""Matrices as sums of a few matrices of doubles, of which BLAS multiplies all but the last without rounding.

Unlike the limbs of `wide.py`, the last slice keeps a whole double, so a large product takes far fewer calls.
docs/error-bounds/uniformisation.md derives the bounds in this file.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symcheck.numerics.matrices import UNIT_ROUNDOFF, to_doubles
from symcheck.numerics.precision import NeedsPrecision

# Proof: sums of whole numbers below 2^this are exact in doubles, with a bit to spare for carries.
_EXACT_BITS = 52
# Proof: sums stay exact only for factors of at most this norm.
_LARGEST_NORM = 2
# Proof: the last slice is cut off so many bits below the others, which keeps it clear of underflow.
_LAST_BITS = 51
# Proof: covers the errors of second order, and those of the norms, for matrices of order below 2^20.
_ROUNDED_UP = 1 + 2.0**-30


def slice_width(size: int, count: int) -> int:
    """The bits of a slice, for products of matrices of this order with at most so many slices."""
    return (_EXACT_BITS - (size * (count + 2 * _LARGEST_NORM) // 4 + _LARGEST_NORM**2 + 1).bit_length()) // 2


@dataclass(frozen=True, eq=False)
class Sliced:
    """A matrix that is within `error` of the sum of its `slices`, in the maximum norm.

    Slice i is a multiple of 2^-(i + 1) width, unless it is the last, and at most half of 2^-i width, unless it is the
    first. There are at least two. Those of a left factor may be sparse.
    """

    slices: Sequence[Any]
    width: int
    error: float

    @classmethod
    def of(cls, numerators: np.ndarray, denominators: Any, width: int, count: int) -> Sliced:
        """Quotients of Python integers, each within the error."""
        bits = width * (count - 1) + _LAST_BITS
        rest, slices = (numerators << bits) // denominators, []
        for shift in range(bits - width, _LAST_BITS - 1, -width):
            digits = (rest + (1 << shift - 1)) >> shift
            slices.append(to_doubles(digits, bits - shift))
            rest = rest - (digits << shift)
        return cls([*slices, to_doubles(rest, bits)], width, 2.0**-bits)

    @cached_property
    def _norms(self) -> list[float]:
        return [float(abs(part).sum(axis=1).max()) for part in self.slices]

    @property
    def norm(self) -> float:
        return sum(self._norms) * _ROUNDED_UP

    def times(
        self, right: Sliced, count: int, shift: Fraction | int = 0, multiply: Callable[..., Any] = operator.matmul
    ) -> Sliced:
        """The product in `count` slices, at most as many as either factor has, plus `shift` <= 1 on the diagonal."""
        if not max(self.norm, right.norm) <= _LARGEST_NORM:
            raise NeedsPrecision
        last, size = count - 1, right.slices[0].shape[0]
        exact = [multiply(self.slices[0], part) for part in right.slices[:last]]
        for own in range(1, last):
            for other in range(last - own):
                exact[own + other] += multiply(self.slices[own], right.slices[other])
        tails = _tails(right.slices, last)
        rest = multiply(sum(self.slices[count:], self.slices[last]), tails[0])
        for own in range(last):
            rest += multiply(self.slices[own], tails[last - own])
        if shift:
            parts = Sliced.of(np.array([shift.numerator], dtype=object), shift.denominator, self.width, count).slices
            for total, part in zip([*exact, rest], parts, strict=True):
                total[np.diag_indices(size)] += part

        rounded = sum(norm * sum(right._norms[max(last - own, 0) :]) for own, norm in enumerate(self._norms))
        # Proof: a term of the rest is rounded in two tails, in the product of matrices, and in the sums that follow.
        roundings = size + len(self.slices) + len(right.slices) + count
        cut_off = 2 * rest.shape[1] * 2.0 ** -(self.width * last + _LAST_BITS)
        inherited = self.error * (right.norm + right.error) + self.norm * right.error
        error = (roundings * UNIT_ROUNDOFF * rounded + cut_off + inherited) * _ROUNDED_UP
        return Sliced(_carried(exact, rest, self.width), self.width, error)


def _tails(slices: Sequence[np.ndarray], last: int) -> list[np.ndarray]:
    """For each slice up to the `last`, its sum with all later ones."""
    return list(itertools.accumulate(reversed(slices)))[::-1][: last + 1]


def _split_off(numbers: np.ndarray, bits: int) -> np.ndarray:
    """The nearest multiples of 2^-bits, which are taken out of the numbers. These must be at most 2^(51 - bits)."""
    pivot = 1.5 * 2.0 ** (_EXACT_BITS - bits)
    nearest = numbers + pivot
    nearest -= pivot
    numbers -= nearest
    return nearest


def _carried(exact: list[np.ndarray], rest: np.ndarray, width: int) -> list[np.ndarray]:
    """Slices with the sum of these matrices, which are used up. Each exact one has the places of the next slice."""
    bits = width * len(exact)
    carry = _split_off(exact[-1], bits)
    rest += exact[-1]
    carry += _split_off(rest, bits)
    slices = [_split_off(rest, bits + _LAST_BITS)]
    for total in reversed(exact[:-1]):
        bits -= width
        total += carry
        carry = _split_off(total, bits)
        slices.append(total)
    return [carry, *reversed(slices)]
