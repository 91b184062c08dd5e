"""The iterates of a matrix without negative entries, in FLINT's balls: slow, but at any precision."""

from __future__ import annotations

import math

import numpy as np
from flint import arb

from symcheck.numerics.matrices import RationalMatrix

# Speed: the steps of a block.
_STEPS = 16


class BallPowers:
    """What `ScaledPowers` does, at FLINT's working precision."""

    resolution = 0.0

    def __init__(self, jumps: RationalMatrix, start: np.ndarray, wanted: np.ndarray) -> None:
        self._jumps, self._wanted = jumps, wanted
        self._current, self._sums = start, np.full(len(wanted), arb(0))

    def _next(self) -> np.ndarray:
        return self._jumps.times(self._current) / arb(self._jumps.denominator)

    def advance(self, count: int, weight: arb, growth: int | None) -> int:
        for later in range(1, _STEPS + 1):
            self._sums += self._current[self._wanted] * weight
            self._current, weight = self._next(), weight * growth / (count + later) if growth else weight
        return _STEPS

    def ratios(self) -> tuple[arb, arb]:
        if not all(value > 0 for value in self._current):
            return arb(0), arb(math.inf)
        ratios = self._next() / self._current
        return min(ratio.lower() for ratio in ratios), max(ratio.upper() for ratio in ratios)

    def logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(map(rough_logarithm, self._current))), np.array(list(map(rough_logarithm, self._sums)))

    def balls(self) -> tuple[np.ndarray, np.ndarray, arb]:
        return self._current[self._wanted], self._sums, max(value.upper() for value in self._current)


def rough_logarithm(ball: arb) -> float:
    """Roughly and to base 2, of the midpoint's absolute value."""
    if not ball.is_finite():
        return math.inf
    mantissa, exponent = ball.mid().man_exp()
    return float(arb(exponent + mantissa.bit_length())) if mantissa else -math.inf
