"""The iterates of a matrix without negative entries, in doubles, with a relative error that is small in every entry.

Each entry has an exponent of its own, so none underflows. Steps come in blocks, between which the exponents are
renewed. Where the iterates change slowly, only their change since the start of the block is rounded, so that
millions of steps lose no more digits than thousands.
docs/error-bounds/relative-accuracy.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from flint import arb
from scipy import sparse

from symcheck.budget import TooMuchWork
from symcheck.numerics.graphs import search
from symcheck.numerics.matrices import UNIT_ROUNDOFF, RationalMatrix

# Proof: the diagonal is at least 1 over this, so no entry falls by more in a step.
STEEPEST_FALL = 65
# Proof: with these, nothing that matters underflows in a plain block. They are its most steps as a power of two, the
# largest entry at its end, the bits that its weights may span, and the exponent at which the matrix is cut off.
_PLAIN_DOUBLINGS, _LARGEST_ITERATE, _SPAN_OF_WEIGHTS, _LARGEST_SHIFT = 5, 2.0**300, 680, 900
_PLAIN_STEPS = 1 << _PLAIN_DOUBLINGS
# Proof: a product of two numbers with so many bits after the point is exact, and so is a row's sum of them.
_COARSE_BITS = 24
# Proof: a drifting block has from `_PLAIN_STEPS` to so many steps, in which no entry changes by more than this share.
# Its rows are at most this wide, and its entries at most double in a step.
_DRIFTING_STEPS, _LARGEST_DRIFT, _WIDEST_DRIFTING_ROW, _LARGEST_RATIO = 512, 1 / 16, 4096, 2
# Proof: a block of terms that are smaller than a later one by e to this power loses far less than one rounding.
_DWARFING_LOGARITHM = 100
# Proof: sums of exponents stay within 64 bits, and 0 has an exponent below all others.
_LARGEST_EXPONENT, _EXPONENT_OF_ZERO = 2**52, -(2**61)
# Proof: covers the rounding of the error bound itself, which is a sum over fewer than 2^32 blocks.
_ROUNDED_UP = 1 + 2.0**-20

# Speed: a drifting block is so short that it loses about as much as this many plain steps.
_LOSS_OF_BLOCK = 4
# Speed: ratios come about so many times their own error close to each other.
_SLACKS_IN_RESOLUTION = 16


@dataclass(frozen=True)
class _Drift:
    """The iterate is `base + offset`. A step multiplies each entry by `ratio` plus something from `least` to `most`.

    `residual` is the image of `base` less `ratio` times `base`.
    """

    base: np.ndarray
    offset: np.ndarray
    residual: np.ndarray
    ratio: float
    least: float
    most: float

    @property
    def speed(self) -> float:
        return max(-self.least, self.most) / self.ratio


class ScaledPowers:
    """Steps through the iterates of `jumps`, from `start`, and sums their `wanted` entries with weights.

    `start` holds exact numbers, none negative, and every state must reach one that is positive.

    Attributes
    ----------
    resolution
        About how close together the bounds on the ratios can come.
    """

    def __init__(self, jumps: RationalMatrix, start: np.ndarray, wanted: np.ndarray) -> None:
        self._jumps, self._wanted, self._widest = jumps, wanted, jumps.widest_row
        self._entries, self._entry_corrections, self._entry_exponents = _double_words(jumps)
        mantissas, exponents = zip(*map(_mantissa_and_exponent, start), strict=True)
        # Each entry of the iterate is (value + correction) * 2^exponent * scale.
        self._values, self._corrections = np.array(mantissas), np.zeros(len(start))
        self._exponents, self._scale = np.array(exponents, dtype=np.int64), arb(1)
        self._sums, self._sum_exponents = np.zeros(len(wanted)), np.full(len(wanted), _EXPONENT_OF_ZERO)
        # Relative errors, to first order: that of all steps and sums so far, and the worst of any block's weights.
        self._error, self._error_of_weights = UNIT_ROUNDOFF, 0.0
        # Proof: the error of a drift's residual, as a share of the iterate.
        self._slack = (self._widest + 6) ** 2 * 2.0 ** (2 - _COARSE_BITS) * UNIT_ROUNDOFF
        self.resolution = _SLACKS_IN_RESOLUTION * self._slack
        self._plain_steps = _PLAIN_STEPS
        self._parents, self._parent_exponents = self._tree_of_arrivals()
        self._rescale()

    def advance(self, count: int, weight: arb, growth: int | None) -> int:
        """Add a block of terms, and say how many. Each `weight` is growth / count times the last, or the same."""
        drift, steps = self._drift, 0
        if drift:
            speed = max(drift.speed, _DRIFTING_STEPS**-2)
            steps = int(min(_DRIFTING_STEPS, _LARGEST_DRIFT / speed, math.sqrt(_LOSS_OF_BLOCK / speed)))
        if drift and steps >= _PLAIN_STEPS:
            self._drifting_block(drift, steps, count, weight, growth)
        else:
            while not (steps := self._plain_block(count, weight, growth)):
                self._plain_steps //= 2
            self._plain_steps = min(_PLAIN_STEPS, self._plain_steps + 1)
        self._rescale()
        return steps

    def ratios(self) -> tuple[arb, arb]:
        """Bounds on the factor by which the next step multiplies any entry."""
        if self._drift:
            return arb(self._drift.ratio) + self._drift.least, arb(self._drift.ratio) + self._drift.most
        return arb(self._least_ratio), arb(self._most_ratio)

    def logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        """Roughly and to base 2, of the iterate and of the sums."""
        scale = _mantissa_and_exponent(self._scale)[1]
        return np.where(self._values > 0, self._exponents + scale, -np.inf), self._sum_exponents.astype(float)

    def balls(self) -> tuple[np.ndarray, np.ndarray, arb]:
        """The wanted entries of the iterate, their sums so far, and a bound on all entries."""
        error = (self._error + self._error_of_weights + UNIT_ROUNDOFF) * _ROUNDED_UP
        factor = arb(1, error / (1 - 2 * error) if error < 1 / 4 else math.inf)
        scale = self._scale * factor
        largest = arb((1, int(self._exponents[self._values > 0].max()))) * scale
        current = _to_balls(self._values[self._wanted], self._exponents[self._wanted]) * scale
        return current, _to_balls(self._sums, self._sum_exponents) * factor, largest

    def _tree_of_arrivals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry that is 0, one that turns positive a step sooner, and the exponent of the term between."""
        jumps, size = self._jumps, len(self._values)
        _, parents = search(size, jumps.columns, jumps.rows, np.flatnonzero(self._values))
        exponents, chosen = np.zeros(size, dtype=np.int64), parents[jumps.rows] == jumps.columns
        exponents[jumps.rows[chosen]] = self._entry_exponents[chosen] - 1
        return parents, exponents

    def _rescale(self) -> None:
        """Bring the values to between 1/2 and 1, and the matrix to the same exponents."""
        self._values, shifts = np.frexp(self._values)
        self._corrections = np.ldexp(self._corrections, -shifts)
        self._exponents += shifts
        waiting = self._values == 0
        if waiting.any():
            self._foresee(waiting)
        exponents = self._shifts(self._exponents)
        self._matrix = self._jumps.with_values(np.ldexp(self._entries, exponents))
        self._least_ratio, self._most_ratio, self._drift = 0.0, math.inf, None
        if waiting.any():
            return
        ratios, rounding = self._matrix @ self._values / self._values, (self._widest + 6) * UNIT_ROUNDOFF
        least, most = ratios.min() * (1 - 2 * rounding), ratios.max() * (1 + 2 * rounding)
        self._least_ratio, self._most_ratio = float(least), float(most) if most < _LARGEST_ITERATE else math.inf
        slow = (most - least) * _PLAIN_STEPS <= (most + least) * _LARGEST_DRIFT
        if slow and most <= _LARGEST_RATIO and self._widest <= _WIDEST_DRIFTING_ROW:
            self._drift = self._measured_drift(float(_coarse((least + most) / 2)), exponents)

    def _foresee(self, waiting: np.ndarray) -> None:
        """Exponents for the entries that turn positive in a plain block, such that each arrives as at least 1/2."""
        anchors = np.where(waiting, self._parents, np.arange(len(waiting)))
        offsets = np.where(waiting, self._parent_exponents, 0)
        for _ in range(_PLAIN_DOUBLINGS):
            offsets, anchors = offsets + offsets[anchors], anchors[anchors]
        self._exponents = self._exponents[anchors] + offsets

    def _shifts(self, of_rows: np.ndarray) -> np.ndarray:
        """The exponents of the matrix that takes the values to values with these exponents."""
        return _cut_off(self._entry_exponents + self._exponents[self._jumps.columns] - of_rows[self._jumps.rows])

    def _measured_drift(self, ratio: float, exponents: np.ndarray) -> _Drift:
        coarse, base = _coarse(self._matrix.data), _coarse(self._values)
        fine = (self._matrix.data - coarse) + np.ldexp(self._entry_corrections, exponents)
        offset = (self._values - base) + self._corrections
        residual = (self._jumps.with_values(coarse) @ base - ratio * base) + self._jumps.with_values(fine) @ base
        excess = (residual + (self._matrix @ offset - ratio * offset)) / self._values
        least, most = float(excess.min()), float(excess.max())
        margin = self._slack + 8 * UNIT_ROUNDOFF * max(-least, most)
        return _Drift(base, offset, residual, ratio, least - margin, most + margin)

    def _plain_block(self, count: int, weight: arb, growth: int | None) -> int:
        """The number of steps, or 0 if the values outgrew their exponents, in which case nothing has changed."""
        factors = _factors(growth, count, self._plain_steps)
        steps = int((abs(np.log2(factors)).cumsum() <= _SPAN_OF_WEIGHTS).sum())
        matrix, exponents = self._matrix, self._exponents
        if steps == 1:  # each row takes the exponent of its largest term, so this never fails
            terms = self._entry_exponents + exponents[self._jumps.columns]
            terms[self._values[self._jumps.columns] == 0] = _EXPONENT_OF_ZERO
            largest = np.maximum.reduceat(terms, matrix.indptr[:-1])
            exponents = np.where(largest > _EXPONENT_OF_ZERO, largest, exponents)
            matrix = self._jumps.with_values(np.ldexp(self._entries, self._shifts(exponents)))
        weights, top = _products(factors[:steps])
        with np.errstate(over="ignore"):
            values, sums = self._stepped(matrix, self._values, None, weights)
        if not values.max() <= _LARGEST_ITERATE:
            return 0
        self._add(sums, weight, top, steps)
        self._values, self._corrections, self._exponents = values, np.zeros(len(values)), exponents
        self._error += (steps * (self._widest + 1) + 2) * UNIT_ROUNDOFF
        return steps

    def _drifting_block(self, drift: _Drift, steps: int, count: int, weight: arb, growth: int | None) -> None:
        """Only the offset is computed, and the common ratio goes to the scale."""
        factors = _factors(growth, count, steps)
        factors[1:] *= drift.ratio
        weights, top = _products(factors)
        if growth and _is_dwarfed(count + steps, growth * (drift.ratio + drift.least)):
            weights[:] = 0
        matrix = self._jumps.with_values(self._matrix.data / drift.ratio)
        offset, sums = self._stepped(matrix, drift.offset, drift.residual / drift.ratio, weights)
        self._add(sums + weights.sum() * drift.base[self._wanted], weight, top, steps)
        self._values = drift.base + offset
        self._corrections = (drift.base - self._values) + offset
        self._scale *= arb(drift.ratio) ** steps
        share_rounded = steps * drift.speed + 2.0 ** (4 - _COARSE_BITS)
        self._error += steps * ((self._widest + 5) * share_rounded * UNIT_ROUNDOFF + 2 * self._slack / drift.ratio)

    def _stepped(
        self, matrix: sparse.csr_array, current: np.ndarray, source: np.ndarray | None, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted, sums = self._wanted, np.zeros(len(self._wanted))
        for weight in weights.tolist():
            if weight:
                sums += weight * current[wanted]
            current = matrix @ current
            if source is not None:
                current += source
        return current, sums

    def _add(self, sums: np.ndarray, weight: arb, top: int, steps: int) -> None:
        """Add a block's sums, which count in units of weight * 2^top and have the exponents of its start."""
        unit = weight * self._scale
        mantissa, exponent = _mantissa_and_exponent(unit)
        sums, shifts = np.frexp(sums * mantissa)
        exponents = np.where(sums > 0, self._exponents[self._wanted] + shifts + (exponent + top), _EXPONENT_OF_ZERO)
        larger = np.maximum(exponents, self._sum_exponents)
        earlier = np.ldexp(self._sums, _cut_off(self._sum_exponents - larger))
        self._sums, shifts = np.frexp(earlier + np.ldexp(sums, _cut_off(exponents - larger)))
        self._sum_exponents = larger + shifts
        self._error += 2 * UNIT_ROUNDOFF
        own = (6 * steps + 6) * UNIT_ROUNDOFF + 2.0 ** max(2 - unit.rel_accuracy_bits(), -_LARGEST_SHIFT)
        self._error_of_weights = max(self._error_of_weights, own)


def _factors(growth: int | None, count: int, steps: int) -> np.ndarray:
    """1, and then the ratio of each later weight in a block to the one before."""
    return np.append(1, float(growth) / np.arange(count + 1, count + steps)) if growth else np.ones(steps)


def _is_dwarfed(count: int, mean: float) -> bool:
    """Whether a block that ends here is nothing beside a later term, if terms grow at least like mean^k/k!."""
    ahead = (mean - count) // 2
    return ahead > 0 and ahead * math.log(mean / (count + ahead)) > _DWARFING_LOGARITHM


def _products(factors: np.ndarray) -> tuple[np.ndarray, int]:
    """The running products in units of 2^top, and top."""
    factors, exponents = np.frexp(factors)
    mantissas, shifts = np.frexp(factors.cumprod())
    exponents = exponents.cumsum() + shifts
    return np.ldexp(mantissas, _cut_off(exponents - exponents.max())), int(exponents.max())


def _double_words(matrix: RationalMatrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry as (mantissa + correction) * 2^exponent to about 105 bits, with a mantissa from 1/2 to 1."""

    def split(numerator: int) -> tuple[float, float, int]:
        bits = 2 * 53 + 2 + matrix.denominator.bit_length() - numerator.bit_length()
        units = (numerator << max(bits, 0)) // (matrix.denominator << max(-bits, 0))
        length = units.bit_length()
        return math.ldexp(units, -length), math.ldexp(units - int(float(units)), -length), length - bits

    distinct, positions = matrix.distinct_values()
    mantissas, corrections, exponents = (np.array(column) for column in zip(*map(split, distinct), strict=True))
    return mantissas[positions], corrections[positions], exponents[positions]


def _mantissa_and_exponent(ball: arb) -> tuple[float, int]:
    """Of the midpoint, rounded."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    if abs(exponent) > _LARGEST_EXPONENT:
        raise TooMuchWork
    return mantissa / (1 << mantissa.bit_length()), exponent + mantissa.bit_length()


def _to_balls(mantissas: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    pairs = zip(np.ldexp(mantissas, 53).astype(np.int64).tolist(), (exponents - 53).tolist(), strict=True)
    return np.array([arb(pair) for pair in pairs], dtype=object)


def _coarse(numbers: np.ndarray) -> np.ndarray:
    return np.rint(numbers * 2.0**_COARSE_BITS) * 2.0**-_COARSE_BITS


def _cut_off(exponents: np.ndarray) -> np.ndarray:
    return np.clip(exponents, -_LARGEST_SHIFT, _LARGEST_SHIFT).astype(np.int32)
