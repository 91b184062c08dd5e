"""exp(A) v with an error that is small beside each entry, however tiny that is. Vectors are arrays of FLINT's balls.

With P = I + A/q, the sum of e^-q q^k/k! P^k v subtracts nothing, so only its truncation needs care. It is summed from
k = 0, until the ratios of successive iterates enclose all further terms well enough. Small matrices may be squared.
docs/error-bounds/relative-accuracy.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, arb_mat
from scipy.sparse import csgraph

from symcheck import limits
from symcheck.budget import TooMuchWork, WorkLimit
from symcheck.numerics.ball_powers import BallPowers, rough_logarithm
from symcheck.numerics.graphs import adjacency, bottom_components, reachable, renumbering
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.matrix_series import identity
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.numerics.scaled_powers import STEEPEST_FALL, ScaledPowers
from symcheck.numerics.series_weights import ExactJumps, MoreJumps
from symcheck.progress import report, tracked

Weights = ExactJumps | MoreJumps

# Proof: the Poisson weights in doubles need a mean below this.
_LARGEST_MEAN_IN_DOUBLES = 2**200

# Speed: the correct bits that doubles aim for, and the bits that balls take beyond those and the length of the mean.
_ACCURACY_OF_DOUBLES, _GUARD_BITS = 41, 24
# Speed: where doubles can tell the ratios no better, the steps stop with as few correct bits as this. That shows the
# size of the value, and a later attempt in balls finds its digits.
_LEAST_ACCURACY = 8
# Speed: an input with fewer correct bits than this has its radius carried through a sum of its own.
_TRUSTED_BITS = 28
# Speed: balls cannot underflow, but the ratios of a chain without self-loops may never settle.
_STEEPEST_FALL_IN_BALLS = 1000
# Speed: the share by which the count grows before the rest is bounded anew.
_SHARE_BETWEEN_CHECKS = 1 / 32
# Speed: increments are tried only for at least so many jumps, and so many for each bit.
_LEAST_LONG_MEAN, _JUMPS_PER_BIT = 10_000, 4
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
    floor
        If set, the steps may raise each entry of the vector by this, and add as much over the whole time. That
        changes the result, but keeps entries that do not matter from slowing the steps down.
    """

    accuracy: int | None
    most_cost: float = math.inf
    floor: arb | None = None

    def apply(self, matrix: RationalMatrix, vector: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """With negative numbers, the error is small beside the result that their absolute values would give."""
        size, zero = matrix.shape[1], arb(0)
        middles = [ball.mid() for ball in vector]
        trusted = [ball.is_exact() or ball.rel_accuracy_bits() >= _TRUSTED_BITS for ball in vector]
        parts = [middle if middle > 0 else zero for middle in middles]
        if matrix.is_signed() or min(middles) < 0:
            parts += [middle.neg(exact=True) if middle < 0 else zero for middle in middles]
            both = self._unsigned(matrix.by_signs(), np.array(parts), np.concatenate([wanted, wanted + size]))
            positive, negative = np.split(both, 2)
        else:
            positive, negative = self._unsigned(matrix, np.array(parts), wanted), zero
        result = positive - negative + (positive + negative) * _largest_share(vector[trusted])
        if not all(trusted):
            radii = np.array([zero if good else ball.rad() for ball, good in zip(vector, trusted, strict=True)])
            result += replace(self, accuracy=None)._unsigned(matrix.comparison(), radii, wanted) * arb(0, 1)
        return result

    def _unsigned(self, matrix: RationalMatrix, start: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """For exact numbers as the start, with none negative there or off the diagonal."""
        inputs = start > 0
        if not inputs[matrix.rows].any() and not inputs[wanted].any() and self._is_long(matrix):
            # What flows in from constant inputs grows for ever, but its increments may settle.
            rates = np.full(len(start), arb(0))
            rates[: matrix.shape[0]] = matrix.times(start) / arb(matrix.denominator)
            with suppress(TooMuchWork):
                image = self._summed(matrix, np.array([rate.mid() for rate in rates]), wanted, MoreJumps)
                return image * (1 + _largest_share(rates))
        if self.floor is not None:
            matrix, start = _with_floor(matrix, start, self.floor)
        return self._summed(matrix, start, wanted, ExactJumps)

    def _mean(self, matrix: RationalMatrix) -> int:
        """A rate of uniformisation at which no entry falls too steeply in a step."""
        fastest = Fraction(-min(matrix.diagonal().min(), 0), matrix.denominator)
        fall = STEEPEST_FALL if self.accuracy is None else _STEEPEST_FALL_IN_BALLS
        return max(1, math.ceil(fastest * fall / (fall - 1)))

    def _is_long(self, matrix: RationalMatrix) -> bool:
        return self._mean(matrix) > max(_LEAST_LONG_MEAN, _JUMPS_PER_BIT * (self.accuracy or 0))

    def _summed(self, matrix: RationalMatrix, start: np.ndarray, wanted: np.ndarray, kind: type[Weights]) -> np.ndarray:
        """Only states that the wanted ones read, and that turn positive, take part."""
        size, result = matrix.shape[1], np.full(len(wanted), arb(0))
        kept = reachable(size, matrix.rows, matrix.columns, wanted)
        kept &= reachable(size, matrix.columns, matrix.rows, start > 0)
        if not kept[wanted].any():
            return result
        matrix = matrix.restricted(kept)
        if kind is MoreJumps and not self._is_long(matrix):
            raise TooMuchWork
        weights, accuracy = kind(self._mean(matrix)), self.accuracy or _ACCURACY_OF_DOUBLES
        jumps = matrix.shifted(weights.mean * matrix.denominator)
        series = _Series(jumps, weights, start[kept], renumbering(kept)[wanted[kept[wanted]]], accuracy)
        with working_precision(series.bits):
            result[kept[wanted]] = self._cheaper(series) * weights.unit
        return result

    def _cheaper(self, series: _Series) -> np.ndarray:
        """How soon the steps may stop is not known, so they run until they have cost as much as squaring would."""
        squaring = series.cost_of_squaring()
        doubles = self.accuracy is None and series.weights.mean < _LARGEST_MEAN_IN_DOUBLES
        least = series.depth() * series.cost_of_step(doubles)
        most = min(self.most_cost + _STEPS_PER_DEPTH * least, limits.OPERATIONS)
        if least < min(squaring, most):
            with suppress(TooMuchWork):
                return series.by_steps(doubles, WorkLimit(min(squaring, most)))
        if squaring > most or isinstance(series.weights, MoreJumps):
            raise TooMuchWork
        return series.by_squaring()


def _largest_share(balls: np.ndarray) -> arb:
    """A ball around 0 that holds each radius divided by its midpoint."""
    shares = (ball.rad() / abs(ball.mid()) for ball in balls if not ball.is_exact())
    return arb(0, max((share.upper() for share in shares), default=0))


def _with_floor(matrix: RationalMatrix, start: np.ndarray, floor: arb) -> tuple[RationalMatrix, np.ndarray]:
    """No entry starts below the floor. Where some could keep falling faster than others, the floor also flows in."""
    start = np.maximum(start, floor)
    component, bottom = bottom_components(len(start), matrix.rows, matrix.columns)
    members = np.unique(component, return_index=True)[1][bottom]
    leaking = np.intersect1d(members, matrix.rows)
    if len(bottom) == 1 or not len(leaking):
        return matrix, start
    return matrix.with_column_of_ones(leaking), np.append(start, floor)


@dataclass(frozen=True)
class _Series:
    """The `wanted` entries of the sum of weight k times jumps^k start, to `accuracy` bits. Nothing is negative."""

    jumps: RationalMatrix
    weights: Weights
    start: np.ndarray
    wanted: np.ndarray
    accuracy: int

    @property
    def bits(self) -> int:
        return self.accuracy + _GUARD_BITS + (self.weights.mean * len(self.start)).bit_length()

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
        iterates = (ScaledPowers if doubles else BallPowers)(self.jumps, self.start, self.wanted)
        cost, between = self.cost_of_step(doubles), doubles * _STEPS_BETWEEN_BLOCKS
        count, next_check, mean = 0, 0.0, self.weights.mean
        while True:
            report("uniformisation", count, mean if count < mean else None)
            steps = iterates.advance(count, self.weights.at(count), self.weights.growth)
            work.spend((steps + between) * cost)
            count += steps
            if count >= next_check:
                if (result := self._completed(iterates, count)) is not None:
                    return result
                next_check = count + max(math.isqrt(count), _SHARE_BETWEEN_CHECKS * min(count, mean - count))

    @cached_property
    def _norm(self) -> arb:
        return to_ball(self.jumps.norm()).upper()

    def _completed(self, iterates: ScaledPowers | BallPowers, count: int) -> np.ndarray | None:
        """The sums with all further terms, if those are known well enough."""
        logarithms, sums = iterates.logarithms()
        least, most = iterates.ratios()
        if most.is_finite():
            low, high = self.weights.rest(count, least.lower()).lower(), self.weights.rest(count, most.upper()).upper()
            # Speed: further steps would lose as much as ratios that are this close together leave open.
            blur = min((self.weights.mean * arb(iterates.resolution)).upper(), arb((1, -_LEAST_ACCURACY)))
            narrow = high - low < low * (arb((1, -self.accuracy)) + blur)
            if narrow or rough_logarithm(high - low) + (logarithms[self.wanted] - sums).max() < -self.accuracy:
                current, total, _ = iterates.balls()
                return total + current * low.union(high)
        by_norm = self.weights.rest(count, self._norm).upper()
        if rough_logarithm(by_norm) + logarithms.max() - sums.min() < -self.accuracy:
            _, total, largest = iterates.balls()
            return total + (largest * by_norm).union(0)
        return None

    def _plan_of_squaring(self) -> tuple[int, int, int]:
        """The most jumps that count, the number of halvings, and the degree of Taylor's polynomial."""
        # Proof: a path is one without loops, plus loops whose weights in all are bounded by a Poisson sum.
        most = len(self.start) + max(math.ceil(6 * self.weights.mean * self.jumps.norm()), self.accuracy + 2)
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
            halved[row, column] = to_ball(value * self.weights.mean / (1 << halvings))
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
