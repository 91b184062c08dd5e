"""exp(A) v with an error that is small beside each entry, however tiny that is. Vectors are arrays of FLINT's balls.

With P = I + A/q, the sum of e^-q q^k/k! P^k v subtracts nothing, so only its truncation needs care. It is summed from
k = 0, until the ratios of successive iterates enclose all further terms well enough. Small matrices may be squared.
docs/error-bounds.md derives the bounds in this file, in the section on relative accuracy.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat
from scipy.sparse import csgraph

from symcheck import limits
from symcheck.budget import TooMuchWork, WorkLimit
from symcheck.numerics.graphs import adjacency, reachable, renumbering
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.matrix_series import identity
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.numerics.scaled_powers import STEEPEST_FALL, ScaledPowers
from symcheck.progress import report, tracked

# Proof: the Poisson weights in doubles need a mean below this.
_LARGEST_MEAN_IN_DOUBLES = 2**200

# Speed: the correct bits that doubles aim for, and the bits that balls take beyond those and the length of the mean.
_ACCURACY_OF_DOUBLES, _GUARD_BITS = 41, 24
# Speed: the steps do not stop early for fewer correct bits than this.
_LEAST_ACCURACY = 32
# Speed: an input with fewer correct bits than this has its radius carried through a sum of its own.
_TRUSTED_BITS = 28
# Speed: the steps of a block in balls, and the share by which the count grows before the rest is bounded anew.
_BALL_STEPS, _SHARE_BETWEEN_CHECKS = 16, 1 / 32
# Speed: rough costs in nanoseconds: of a step in doubles and each entry in it, of the steps that a block costs beyond
# its own, of an entry in a step in balls, and of a term in a dense product of balls.
_COST_OF_STEP, _COST_OF_ENTRY, _STEPS_BETWEEN_BLOCKS, _COST_OF_BALL_ENTRY, _COST_OF_BALL_TERM = 5e3, 1, 30, 250, 5
_BITS_PER_COST = 128  # balls cost as much again for every so many bits
# Speed: the cost that is allowed for each jump on the shortest way, in steps.
_STEPS_PER_DEPTH = 10
# Speed: squaring halves the time until each part expects at most 2 to the minus this many of the jumps that count.
_EXTRA_HALVINGS = 2


@dataclass(frozen=True)
class RelativeExponential:
    """Applies the exponential of a matrix that is made square by rows of zeros.

    Attributes
    ----------
    accuracy
        The correct bits to aim for. If None, as many as doubles give.
    most_cost
        The work at which to raise `TooMuchWork`, in nanoseconds by a rough count. The steps that a path to the wanted
        states takes come on top, as any method needs them.
    """

    accuracy: int | None
    most_cost: float = math.inf

    def apply(self, matrix: RationalMatrix, vector: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """With negative numbers, the error is small beside the result that their absolute values would give."""
        size, zero = matrix.shape[1], arb(0)
        middles = [ball.mid() for ball in vector]
        trusted = [ball.is_exact() or ball.rel_accuracy_bits() >= _TRUSTED_BITS for ball in vector]
        shares = (ball.rad() / abs(ball.mid()) for ball in vector[trusted] if not ball.is_exact())
        share = arb(0, max((each.upper() for each in shares), default=zero))
        parts = [middle if middle > 0 else zero for middle in middles]
        if matrix.is_signed() or min(middles) < 0:
            parts += [middle.neg(exact=True) if middle < 0 else zero for middle in middles]
            both = self._unsigned(matrix.by_signs(), np.array(parts), np.concatenate([wanted, wanted + size]))
            positive, negative = np.split(both, 2)
        else:
            positive, negative = self._unsigned(matrix, np.array(parts), wanted), zero
        result = positive - negative + (positive + negative) * share
        if not all(trusted):
            radii = np.array([zero if good else ball.rad() for ball, good in zip(vector, trusted, strict=True)])
            spread = RelativeExponential(None, self.most_cost)._unsigned(matrix.comparison(), radii, wanted)
            result += spread * arb(0, 1)
        return result

    def _unsigned(self, matrix: RationalMatrix, start: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """For exact numbers as the start, with none negative there or off the diagonal."""
        size, result = matrix.shape[1], np.full(len(wanted), arb(0))
        kept = reachable(size, matrix.rows, matrix.columns, wanted)
        kept &= reachable(size, matrix.columns, matrix.rows, start > 0)
        if not kept[wanted].any():
            return result
        matrix = matrix.restricted(kept)
        rate = Fraction(-min(matrix.diagonal().min(), 0), matrix.denominator)
        mean = max(1, math.ceil(rate * STEEPEST_FALL / (STEEPEST_FALL - 1)))
        jumps, accuracy = matrix.shifted(mean * matrix.denominator), self.accuracy or _ACCURACY_OF_DOUBLES
        sum_of_jumps = _PoissonSum(jumps, mean, start[kept], renumbering(kept)[wanted[kept[wanted]]], accuracy)
        with working_precision(sum_of_jumps.bits):
            result[kept[wanted]] = self._cheaper(sum_of_jumps) * arb(-mean).exp()
        return result

    def _cheaper(self, sum_of_jumps: _PoissonSum) -> np.ndarray:
        """How soon the steps may stop is not known, so they run until they have cost as much as squaring would."""
        squaring = sum_of_jumps.cost_of_squaring()
        doubles = self.accuracy is None and sum_of_jumps.mean < _LARGEST_MEAN_IN_DOUBLES
        least = sum_of_jumps.depth() * sum_of_jumps.cost_of_step(doubles)
        most = min(self.most_cost + _STEPS_PER_DEPTH * least, limits.OPERATIONS)
        if least < min(squaring, most):
            with suppress(TooMuchWork):
                return sum_of_jumps.by_steps(doubles, WorkLimit(min(squaring, most)))
        if squaring > most:
            raise TooMuchWork
        return sum_of_jumps.by_squaring()


@dataclass(frozen=True)
class _PoissonSum:
    """The `wanted` entries of the sum of mean^k/k! jumps^k start, to `accuracy` bits. Nothing in it is negative."""

    jumps: RationalMatrix
    mean: int
    start: np.ndarray
    wanted: np.ndarray
    accuracy: int

    @property
    def bits(self) -> int:
        return self.accuracy + _GUARD_BITS + (self.mean * len(self.start)).bit_length()

    def depth(self) -> float:
        """The steps until every wanted entry is positive."""
        graph = adjacency(len(self.start), self.jumps.columns, self.jumps.rows)
        seeds = np.flatnonzero(self.start > 0)
        return float(csgraph.dijkstra(graph, indices=seeds, unweighted=True, min_only=True)[self.wanted].max())

    def cost_of_step(self, doubles: bool) -> float:
        return _COST_OF_STEP + len(self.jumps.values) * (
            _COST_OF_ENTRY if doubles else _COST_OF_BALL_ENTRY * self._length
        )

    @property
    def _length(self) -> float:
        return 1 + self.bits / _BITS_PER_COST

    def by_steps(self, doubles: bool, work: WorkLimit) -> np.ndarray:
        iterates = (ScaledPowers if doubles else _BallPowers)(self.jumps, self.start, self.wanted)
        norm, cost, between = to_ball(self.jumps.norm()), self.cost_of_step(doubles), doubles * _STEPS_BETWEEN_BLOCKS
        count, next_check, weight = 0, 0.0, arb(1)
        # Speed: further steps would lose as much as ratios that are this close together leave open.
        blur = min(self.mean * arb(iterates.resolution).upper(), arb((1, -_LEAST_ACCURACY)))
        tolerance = arb((1, -self.accuracy)) + blur
        while True:
            report("uniformisation", count, self.mean if count < self.mean else None)
            steps = iterates.advance(count, weight, self.mean)
            work.spend((steps + between) * cost)
            count += steps
            weight = arb(self.mean) ** count / arb(count + 1).gamma()
            if count < next_check:
                continue
            next_check = count + _SHARE_BETWEEN_CHECKS * min(count, max(self.mean - count, 32 * math.isqrt(count)))
            least, most = iterates.ratios()
            low, high = (
                self._rest(count, weight, least.lower()).lower(),
                self._rest(count, weight, most.upper()).upper(),
            )
            by_norm = self._rest(count, weight, norm.upper()).upper()
            logarithms, sums = iterates.logarithms()
            narrow = high.is_finite() and (
                high - low < low * tolerance
                or _logarithm(high - low) + (logarithms[self.wanted] - sums).max() < -self.accuracy
            )
            if narrow or _logarithm(by_norm) + logarithms.max() - sums.min() < -self.accuracy:
                current, total, largest = iterates.balls()
                return total + (current * low.union(high) if narrow else (largest * by_norm).union(0))

    def _rest(self, count: int, weight: arb, ratio: arb) -> arb:
        """The sum of the weights from this count on, each times one more factor `ratio` than the last."""
        if not ratio.is_finite():
            return arb(0, math.inf)
        mean = ratio * self.mean
        if mean < count + 1:
            return weight.union(weight / (1 - mean / (count + 1)))
        whole = mean.exp() / ratio**count
        earlier = weight * count / (mean - count)
        return whole.union(whole - earlier) if earlier < whole else whole.union(0)

    def _plan_of_squaring(self) -> tuple[int, int, int]:
        """The most jumps that count, the number of halvings, and the degree of Taylor's polynomial."""
        # Proof: a path is one without loops, plus loops whose weights in all are bounded by a Poisson sum.
        most = len(self.start) + max(math.ceil(6 * self.mean * self.jumps.norm()), self.accuracy + 2)
        halvings, degree = most.bit_length() + _EXTRA_HALVINGS, 1
        while most ** (degree + 1) << self.accuracy + 1 > math.factorial(degree + 1) << halvings * degree:
            degree += 1
        return most, halvings, degree

    def cost_of_squaring(self) -> float:
        _, halvings, degree = self._plan_of_squaring()
        return (halvings + degree / 2) * len(self.start) ** 3 * _COST_OF_BALL_TERM * self._length

    def by_squaring(self) -> np.ndarray:
        (_, halvings, degree), size = self._plan_of_squaring(), len(self.start)
        halved = arb_mat(size, size)
        for row, column, value in self.jumps.entries():
            halved[row, column] = to_ball(value * self.mean / (1 << halvings))
        power = one = identity(size)
        for divisor in range(degree, 0, -1):
            power = one + halved * power / divisor
        # Speed: the last squarings cost more than applying the matrix so many times.
        spared = min(halvings, size.bit_length() - 1)
        for _ in tracked(range(halvings - spared), "squaring a matrix", halvings - spared):
            power *= power
        column = arb_mat(size, 1, self.start.tolist())
        for _ in range(1 << spared):
            column = power * column
        # Proof: the polynomial misses at most a share 2^-accuracy of each entry.
        return np.array(column.entries())[self.wanted] * arb(1, (2, -self.accuracy))


class _BallPowers:
    """What `ScaledPowers` does, at FLINT's working precision."""

    resolution = 0.0

    def __init__(self, jumps: RationalMatrix, start: np.ndarray, wanted: np.ndarray) -> None:
        self._jumps, self._wanted = jumps, wanted
        self._current, self._sums = start, np.full(len(wanted), arb(0))

    def _next(self) -> np.ndarray:
        return self._jumps.times(self._current) / arb(self._jumps.denominator)

    def advance(self, count: int, weight: arb, mean: int) -> int:
        for later in range(1, _BALL_STEPS + 1):
            self._sums += self._current[self._wanted] * weight
            self._current, weight = self._next(), weight * mean / (count + later)
        return _BALL_STEPS

    def ratios(self) -> tuple[arb, arb]:
        if not all(value > 0 for value in self._current):
            return arb(0), arb(math.inf)
        ratios = self._next() / self._current
        return min(ratio.lower() for ratio in ratios), max(ratio.upper() for ratio in ratios)

    def logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(map(_logarithm, self._current))), np.array(list(map(_logarithm, self._sums)))

    def balls(self) -> tuple[np.ndarray, np.ndarray, arb]:
        return self._current[self._wanted], self._sums, max(value.upper() for value in self._current)


def _logarithm(ball: arb) -> float:
    """Roughly and to base 2, of the midpoint's absolute value."""
    if not ball.is_finite():
        return math.inf
    mantissa, exponent = ball.mid().man_exp()
    return float(arb(exponent + mantissa.bit_length())) if mantissa else -math.inf
