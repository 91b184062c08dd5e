"""exp(A) v for a large sparse A, by uniformisation. docs/error-bounds/uniformisation.md derives its bounds.

With a rate q at least as large as any entry, P = I + A/q has no negative entry if A is a generator, and
exp(A) v is the sum over k of Poisson(k; q) P^k v. Derivatives and a source that earns add `order` levels of
block-triangular coupling, whose signs are arbitrary; then the powers of |P| grow at most like (1 + k |P|)^order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy import sparse

from symcheck import limits
from symcheck.errors import NoAnswerError
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.limbs import GUARD_LIMBS, Limbs, carry, split
from symcheck.numerics.matrices import UNIT_ROUNDOFF, RationalMatrix, magnitude, to_doubles, to_integers
from symcheck.numerics.poisson import poisson_weights, poisson_window
from symcheck.numerics.precision import working_precision
from symcheck.numerics.relative import RelativeExponential
from symcheck.progress import tracked

# Proof: past this, underflow in doubles would no longer hide below one unit.
MOST_BITS_IN_DOUBLES = 900
# Proof: covers the few roundings in computing a relative error bound itself.
_ROUNDED_UP = 1 + 2**-40

# Speed: the fixed cost of a step, and the cost of a product of limbs, both in products of doubles.
_STEP_OVERHEAD, _LIMB_COST = 5000, 4
# Speed: rounding the rate up to suit the limbs adds at most about 2^-4 to the number of steps.
_RATE_BITS = 4
# Speed: the bits of a machine integer that the first choice of a width fills. `Limbs.overflows` has the last word.
_FILLED_BITS = 60
# Speed: a generous first guess at the number of limbs, from their width and some spare ones for each order.
_LIKELY_WIDTH, _LIKELY_SPARE_LIMBS = 16, 8


class _Window(NamedTuple):
    """The part of the Poisson sum that is computed.

    Attributes
    ----------
    mean
        The expected number of jumps, q.
    first, last
        The least and the greatest number of jumps that is kept.
    growth
        A bound on the factor by which powers of P enlarge an error, that of truncation included.
    """

    mean: Fraction
    first: int
    last: int
    growth: int

    def weights(self, bits: int) -> np.ndarray:
        return np.array(poisson_weights(self.mean, self.first, self.last, bits), dtype=object)


@dataclass(frozen=True, eq=False)
class Uniformisation:
    """Applies the exponential of `matrix`, made square by rows of zeros. `order` counts its levels of coupling."""

    matrix: RationalMatrix
    order: int

    @property
    def rate(self) -> Fraction:
        return Fraction(self.matrix.largest, self.matrix.denominator)

    @cached_property
    def _jumps(self) -> RationalMatrix:
        return self.matrix.shifted(self.matrix.largest)

    def _window(self, mean: Fraction, bits: int, cost: int) -> _Window:
        """`cost` is that of one entry in one step, in products of doubles."""
        work = mean * (len(self.matrix.values) + _STEP_OVERHEAD) * cost
        if work > limits.OPERATIONS:
            raise NoAnswerError(
                f"this chain is too large for its stiffness: {self.matrix.shape[0]:,} states, and about "
                f"10^{int(math.log10(math.ceil(mean)))} jumps of the fastest state within the time bound"
            )
        # Proof: the tails count twice, as they are left out and the other weights are scaled up to make good for them.
        # With derivatives, Cauchy-Schwarz bounds the tail by the root of its probability times a Poisson moment.
        first, last = poisson_window(mean, 2 * (bits + 1) if self.order else bits + 1)
        return _Window(mean, first, last, self._growth(last))

    def _growth(self, last: int) -> int:
        """Bounds the norms of P's powers up to the `last`; if that is at least the mean, also the exponential's."""
        coupling = math.ceil(self._jumps.norm()) + 1 if self.order else 0
        return int((1 + coupling * (last + 1 + 2 * self.order)) ** self.order)

    @cached_property
    def _jumps_in_doubles(self) -> sparse.csr_array:
        return self._jumps.with_values((self._jumps.values / self._jumps.denominator).astype(float))

    def rough(self, current: np.ndarray, wanted: np.ndarray, bits: int) -> np.ndarray:
        """From doubles of either sign to doubles, with no bound. The tails that are left out are about 2^-bits."""
        if not self.matrix.largest:
            return current[wanted]
        window = self._window(self.rate, bits, 1)
        first, last = window.first, window.last
        weight_bits = bits + (last + 2).bit_length()  # so that all their errors add up to less than 2^-bits
        weights, total = to_doubles(window.weights(weight_bits), weight_bits).tolist(), np.zeros(len(wanted))
        for count in tracked(range(last + 1), "uniformisation", last + 1):
            if count >= first:
                total += weights[count - first] * current[wanted]
            current = self._jumps_in_doubles @ current
        return total

    def error_of_doubles(self, bits: int) -> float:
        """The relative error that `in_doubles` adds."""
        window = self._window(self.rate, bits, 1)
        # Proof: a term is rounded in each product and in the final sum, and as input, as weight, and as their product.
        roundings = window.last * (self._jumps.widest_row + 1) + (window.last - window.first + 1) + 3
        return roundings * UNIT_ROUNDOFF / (1 - 2 * roundings * UNIT_ROUNDOFF)

    def in_doubles(self, vector: FixedVector, wanted: np.ndarray, bits: int) -> FixedVector:
        """Fast. The bound holds if neither the vector nor the matrix off its diagonal has a negative entry."""
        if not self.matrix.largest:
            return vector[wanted]
        total = self.rough(to_doubles(vector.units, bits), wanted, bits)
        # Proof: the tails, the weights and underflow each cost at most the largest entry times 2^-bits.
        # The 1 is for rounding down to units.
        lost = 3 * _largest_value(vector, bits) + 1
        image = FixedVector(to_integers(total, bits), self.error_of_doubles(bits), lost)
        return _with_errors_of(vector, image, self._window(self.rate, bits, 1).growth)

    def in_drifting_doubles(
        self, vector: FixedVector, wanted: np.ndarray, bits: int, most_cost: float = math.inf
    ) -> FixedVector:
        """Like `in_doubles`, but the error hardly grows with the number of steps, and they may stop early.

        Raises `TooMuchWork` if they have not by the time they reach `most_cost`.
        """
        exponential = RelativeExponential(None, most_cost, floor=arb((1, -bits)))
        with working_precision(bits):
            balls = exponential.apply(self.matrix, np.array([arb((units, -bits)) for units in vector.units]), wanted)
        image = FixedVector.of_balls(balls, bits)
        # Proof: the floor adds a unit at the start, and one over time.
        return _with_errors_of(vector, replace(image, absolute=image.absolute + 2), self._growth(math.ceil(self.rate)))

    def in_limbs(self, vector: FixedVector, wanted: np.ndarray, bits: int) -> FixedVector:
        """Any precision: each number is a row of machine integers, which go through SciPy's sparse product together."""
        if not self.matrix.largest:
            return vector[wanted]
        limbs, window = self._layout(magnitude(vector.units), bits)
        width, count, carries = limbs.width, limbs.count, limbs.carries
        first, last = window.first, window.last

        depth, scale = self._binary_scaling(width)
        jumps = replace(self.matrix, values=self.matrix.values.astype(object) * scale).shifted(1 << width * depth)
        digits = split(jumps.values, width, depth)
        # The product of limb j of P and limb l of a number has the weight of limb l - (depth - j).
        layers = [(depth - j, jumps.with_values(digits[:, j].copy())) for j in range(max(0, depth - count + 1), depth)]
        nonzero = np.flatnonzero(vector.units)
        start = split(vector.units[nonzero] << limbs.guard_bits, width, count)
        # Each weight is a fraction of `count` limbs. With as many zeros after it, it can be laid out as the matrix
        # that multiplies a row of limbs by it.
        weights = np.pad(split(window.weights(width * count), width, count), ((0, 0), (0, count)))
        source, target = np.indices((count, count))
        as_multiplier = count + target - source

        current = np.zeros((len(vector.units), count), dtype=np.int64)
        for step in tracked(range(last, -1, -1), "uniformisation", last + 1):  # Horner's rule
            total = np.zeros_like(current)
            if step >= first:
                total[nonzero] = start @ weights[step - first][as_multiplier]
            for drop, layer in layers:
                total[:, :-drop] += (layer @ current)[:, drop:]
            for _ in range(carries):
                carry(total, width)
            current = total
        tails = _largest_value(vector, bits)
        error = window.growth * (vector.worst_error() + tails + limbs.rounding(last + 1))
        return FixedVector(limbs.joined(current[wanted]), 0.0, error + 1)  # the 1 is for rounding down to units

    def _binary_scaling(self, width: int) -> tuple[int, int]:
        """A number of limbs, and the factor that takes the largest numerator to just below that many.

        This raises the rate a little, and makes every entry of P a binary fraction, most often of a single limb.
        """
        depth = math.ceil((self.matrix.largest.bit_length() + _RATE_BITS) / width)
        return depth, (1 << width * depth) // self.matrix.largest

    def _layout(self, largest_input: int, bits: int) -> tuple[Limbs, _Window]:
        """Limbs that are narrow enough for their sums, and enough of them for every partial result and its error."""
        row_length = self.matrix.widest_row + 1  # P may have a diagonal entry where A has none
        likely_count = bits // _LIKELY_WIDTH + _LIKELY_SPARE_LIMBS * (1 + self.order)
        width = (_FILLED_BITS - (likely_count * (row_length + 1)).bit_length()) // 2
        while True:
            depth, scale = self._binary_scaling(width)
            mean = Fraction(1 << width * depth, scale * self.matrix.denominator)
            length = bits // width + GUARD_LIMBS
            window = self._window(mean, bits, _LIMB_COST * length * min(depth, length))
            limbs = Limbs(width, GUARD_LIMBS + 1, row_length)
            while not limbs.holds(window.growth * (largest_input + limbs.rounding(window.last + 1))):
                limbs = replace(limbs, count=limbs.count + 1)
            if not limbs.overflows:
                return limbs, window
            width -= 1


def _with_errors_of(vector: FixedVector, image: FixedVector, growth: int) -> FixedVector:
    """For an `image` of the vector whose errors are those of the method, if nothing is negative."""
    relative = (vector.relative + image.relative + vector.relative * image.relative) * _ROUNDED_UP
    # Proof: doubling covers the relative error of the absolute one.
    return FixedVector(image.units, relative, 2 * growth * (vector.absolute + image.absolute))


def _largest_value(vector: FixedVector, bits: int) -> int:
    """A whole number above every entry's absolute value; in units, that is the largest entry times 2^-bits."""
    return (magnitude(vector.units) >> bits) + 1
