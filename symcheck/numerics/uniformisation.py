"""exp(A) v for a large sparse A, by uniformisation, with proven error bounds.

With a rate q at least as large as any entry, P = I + A/q has no negative entry if A is a generator, and
exp(A) v is the sum over k of Poisson(k; q) P^k v. Derivatives add `order` levels of block-triangular coupling,
whose signs are arbitrary; then the powers of |P| grow at most like (1 + k |P|)^order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from symcheck import limits
from symcheck.errors import NoAnswerError
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.matrices import RationalMatrix, magnitude, to_doubles, to_integers
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.progress import tracked

UNIT_ROUNDOFF = 2.0**-53
# Past this, underflow in doubles would no longer hide below one unit.
MOST_BITS_IN_DOUBLES = 900
_STEP_OVERHEAD = 5000


def poisson_window(mean: Fraction, bits: int) -> tuple[int, int]:
    """The first and last counts to keep, so that all others together have probability below 2^-bits (Chernoff)."""
    logarithm, size = math.log(mean.numerator) - math.log(mean.denominator), float(mean)
    goal = -(bits + 2) * math.log(2)

    def negligible(count: int) -> bool:
        return count - size + count * (logarithm - math.log(count)) < goal

    def edge(inside: int, outside: int) -> int:
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (inside, middle) if negligible(middle) else (middle, outside)
        return inside

    mode = math.floor(mean)
    first = edge(mode, 0) if -size < goal else 0
    return first, edge(mode, mode + 2 - math.floor(goal) + math.ceil(math.sqrt(-2 * goal * size)))


def poisson_weights(mean: Fraction, first: int, last: int, bits: int) -> list[arb]:
    """Balls with `bits` correct bits each."""
    with working_precision(bits + 40 + 2 * last.bit_length()):
        rate = to_ball(mean)
        weights = [(first * rate.log() - rate - arb(first + 1).lgamma()).exp()]
        for count in range(first + 1, last + 1):
            weights.append(weights[-1] * rate / count)
    return weights


@dataclass(frozen=True, eq=False)
class Exponential:
    """Applies the exponential of `matrix`, made square by rows of zeros."""

    matrix: RationalMatrix
    order: int

    @property
    def rate(self) -> Fraction:
        return Fraction(self.matrix.largest, self.matrix.denominator)

    @cached_property
    def _jumps(self) -> RationalMatrix:
        return self.matrix.shifted(self.matrix.largest)

    def _window(self, mean: Fraction, bits: int, cost: int) -> tuple[int, int, int]:
        """The counts to keep, and a bound on the growth of errors, truncation's included."""
        work = mean * (len(self.matrix.values) + _STEP_OVERHEAD) * cost
        if work > limits.OPERATIONS:
            raise NoAnswerError(
                f"this chain is too large for its stiffness: {self.matrix.shape[0]:,} states, and about "
                f"10^{len(str(int(mean))[:400]) - 1} jumps of the fastest state within the time bound"
            )
        # With derivatives, Cauchy-Schwarz bounds the tail by the root of its probability times a Poisson moment.
        first, last = poisson_window(mean, 2 * bits if self.order else bits)
        coupling = math.ceil(self._jumps.norm()) + 1 if self.order else 0
        return first, last, (1 + coupling * (last + 1 + 2 * self.order)) ** self.order

    def in_doubles(self, vector: FixedVector, wanted: np.ndarray, bits: int) -> FixedVector:
        """Fast. The bound holds if neither the vector nor the matrix off its diagonal has a negative entry."""
        if not self.matrix.largest:
            return vector[wanted]
        first, last, growth = self._window(self.rate, bits, 1)
        weights = [float(weight) for weight in poisson_weights(self.rate, first, last, 60)]
        jumps = self._jumps.with_values((self._jumps.values / self._jumps.denominator).astype(float))
        current, total = to_doubles(vector.units, bits), np.zeros(len(wanted))
        for count in tracked(range(last + 1), "uniformisation", last + 1):
            if count >= first:
                total += weights[count - first] * current[wanted]
            current = jumps @ current
        roundings = last * (self._jumps.widest_row + 1) + len(weights) + 5
        own = roundings * UNIT_ROUNDOFF / (1 - 2 * roundings * UNIT_ROUNDOFF)
        relative = (vector.relative + own + vector.relative * own) * (1 + 2**-40)
        truncation = (magnitude(vector.units) >> bits) + 2
        return FixedVector(to_integers(total, bits), relative, 2 * growth * (vector.absolute + truncation + 2))

    def in_limbs(self, vector: FixedVector, wanted: np.ndarray, bits: int) -> FixedVector:
        """Any precision: each number is a row of machine integers, which go through SciPy's sparse product together."""
        if not self.matrix.largest:
            return vector[wanted]
        largest, widest = self.matrix.largest, self.matrix.widest_row + 1
        width = (60 - ((bits // 16 + 8 + 8 * self.order) * (widest + 1)).bit_length()) // 2
        # Raising the rate a little makes every entry of P a binary fraction, most often of a single limb.
        depth = -(-(largest.bit_length() + 4) // width)
        scale = (1 << width * depth) // largest
        mean = Fraction(1 << width * depth, scale * self.matrix.denominator)
        first, last, growth = self._window(mean, bits, 4 * (bits // width + 2) * min(depth, bits // width + 2))
        guard = 2 * width
        size = (magnitude(vector.units) * growth + 1).bit_length() + guard + 2
        count = max(-(-size // width), 2)
        assert (count * (widest + 1)).bit_length() + 2 * width <= 62, "a sum of limb products could overflow"

        jumps = replace(self.matrix, values=self.matrix.values.astype(object) * scale).shifted(1 << width * depth)
        digits = _limbs(jumps.values, width, depth)
        # The product of limb j of P and limb l of a number has the weight of limb l - (depth - j).
        layers = [(depth - j, jumps.with_values(digits[:, j].copy())) for j in range(max(0, depth - count + 1), depth)]
        nonzero = np.flatnonzero(vector.units)
        start = _limbs(vector.units[nonzero] << guard, width, count)
        weights = _weight_limbs(mean, first, last, width, count)
        source, target = np.indices((count, count))
        as_multiplier = count + target - source

        current = np.zeros((len(vector.units), count), dtype=np.int64)
        for step in tracked(range(last, -1, -1), "uniformisation", last + 1):  # Horner's rule
            total = np.zeros_like(current)
            if step >= first:
                total[nonzero] = start @ weights[step - first][as_multiplier]
            for drop, layer in layers:
                total[:, :-drop] += (layer @ current)[:, drop:]
            current = _carried(_carried(total, width), width)
        units: Any = sum(current[wanted, limb].astype(object) << width * limb for limb in range(count)) >> guard
        dropped = ((last + 1) * 8 * (count + 1) * (widest + 2) >> width) + 2
        truncation = (magnitude(vector.units) >> bits) + 2
        return FixedVector(units, 0.0, growth * (vector.worst_error() + truncation + dropped) + 1)


def _limbs(numbers: np.ndarray, width: int, count: int) -> np.ndarray:
    """Least significant first; the last limb carries the sign."""
    columns = [(numbers >> width * limb) & ((1 << width) - 1) for limb in range(count - 1)]
    return np.stack([*columns, numbers >> width * (count - 1)], axis=1).astype(np.int64)


def _carried(limbs: np.ndarray, width: int) -> np.ndarray:
    carries = limbs >> width
    carries[:, -1] = 0
    limbs -= carries << width
    limbs.reshape(-1)[1:] += carries.reshape(-1)[:-1]
    return limbs


def _weight_limbs(mean: Fraction, first: int, last: int, width: int, count: int) -> np.ndarray:
    """The Poisson weights as fractions of `count` limbs, each followed by as many zeros."""
    bits = width * count
    weights = []
    for weight in poisson_weights(mean, first, last, bits):
        mantissa, exponent = map(int, weight.mid().man_exp())
        weights.append(mantissa << exponent + bits if exponent + bits >= 0 else mantissa >> -exponent - bits)
    return np.pad(_limbs(np.array(weights, dtype=object), width, count), ((0, 0), (0, count)))
