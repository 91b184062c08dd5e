"""Dense squaring in slices, against exact rationals and dense balls."""

import random
from fractions import Fraction

import flint
import numpy as np
import pytest
from flint import arb
from generators import matrix_of, random_generator, true_image
from support import assert_encloses, exact, seeds

import symcheck as sc
from symcheck.numerics import squaring
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.precision import NeedsPrecision
from symcheck.numerics.slices import Sliced, slice_width
from symcheck.numerics.squaring import Squaring


def exactly(sliced):
    return sum(np.frompyfunc(Fraction, 1, 1)(part) for part in sliced.slices)


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("extreme", [False, True])
def test_a_product_of_slices_is_within_its_bound(count, extreme):
    """In the extreme, one column holds nearly all of the norm, and every later slice is as large as it can be."""
    size, rng = 12, np.random.default_rng(count)
    width = slice_width(size, count)
    sizes = [2.0 ** -(width * index + 1) for index in range(count)]
    slices = [(1 - rng.random((size, size)) / 99 if extreme else rng.uniform(-1, 1, (size, size))) * s for s in sizes]
    slices[0] = slices[0] * (np.arange(size) == 0) * 3.9 if extreme else slices[0] / 4
    for index in range(count - 1):
        slices[index] = np.trunc(slices[index] * 2.0 ** (width * (index + 1))) / 2.0 ** (width * (index + 1))
    factor = Sliced(slices, width, 0.0)
    product = factor.times(factor, count, Fraction(1, 3))
    truth = exactly(factor) @ exactly(factor) + np.eye(size, dtype=int) * Fraction(1, 3)
    assert abs(exactly(product) - truth).sum(axis=1).max() <= product.error < 2.0 ** -(width * (count - 1) + 38)


def test_a_factor_too_large_for_exact_sums_is_not_multiplied():
    large = Sliced.of(np.array([[3]], dtype=object), 1, slice_width(1, 2), 2)
    with pytest.raises(NeedsPrecision):
        large.times(large, 2)


@pytest.mark.parametrize("seed", seeds(9))
def test_squaring_encloses_the_exponential(seed, monkeypatch):
    monkeypatch.setattr(squaring, "_LEAST_BLOCK", 1)
    rng, order = random.Random(seed), seed % 3
    matrix = random_generator(rng, 5, lambda: Fraction(rng.randint(1, 99) * 10 ** rng.randint(0, 7), 7**3), order)
    size, accuracy = matrix.shape[0], rng.choice([30, 60, 200])
    bits, wanted = accuracy + 30, np.array(rng.sample(range(size), size - 1))
    units = np.array([rng.randint(-(3 << bits), 3 << bits) for _ in range(size)], dtype=object)
    off = [rng.choice([-1, 1]) << 20 for _ in range(size)]
    truths = true_image(matrix, [arb((entry, -bits)) for entry in units + off], 1000)
    result = Squaring(matrix, order).apply(FixedVector(units, 0.0, 1 << 20), wanted, bits, accuracy)
    with flint.ctx.workprec(1000):
        assert all(ball.contains(truths[row]) for ball, row in zip(result.balls(bits), wanted, strict=True))
    assert result.absolute < 1 << 40 + 30 * order
    rough = Squaring(matrix, order).rough((units / 2**bits).astype(float), wanted, accuracy)
    assert rough == pytest.approx([float(truths[row]) for row in wanted], rel=1e-6, abs=1e-6)


def test_a_reward_over_a_long_time_costs_no_bits():
    """State 0 earns at the rate q/8 for all of the time, which state 1, a constant, stands for."""
    jumps = 10**12
    matrix = matrix_of(3, [(0, 0, -jumps), (0, 2, jumps), (2, 0, jumps), (2, 2, -jumps), (0, 1, jumps // 8)])
    result = Squaring(matrix, 1).apply(FixedVector(np.array([0, 1 << 80, 0])), np.array([0]), 80, 50)
    with flint.ctx.workprec(200):
        (ball,) = result.balls(80)
        assert ball.contains(arb(jumps) / 16 + (1 - arb(-2 * jumps).exp()) / 32)
        assert ball.rel_accuracy_bits() > 35


FAST_BESIDE_SLOW = """
ctmc const double a;
module slow x : [0..3]; [] x<3 -> a : (x'=x+1); endmodule
module fast y : [0..14]; [] y<14 -> 1e9 : (y'=y+1); [] y>0 -> 2e9 : (y'=y-1); endmodule
rewards "waiting" x<3 : 1; endrewards
"""


@pytest.mark.parametrize("digits", [9, 40])
def test_billions_of_jumps_on_dozens_of_states(digits, monkeypatch):
    """The slow part is Erlang's distribution, whatever the fast one does."""
    squared, apply = [], Squaring.apply
    monkeypatch.setattr(Squaring, "apply", lambda *given: squared.append(1) or apply(*given))
    chain, rate = sc.parse(FAST_BESIDE_SLOW), exact.mpf(3) / 2

    def arrived(stages):
        return exact.gammainc(stages, 0, 2 * rate, regularized=True)

    reached = sc.check(chain, "P=? [ F<=2 x=3 ]")
    waited = sc.check(chain, 'R{"waiting"}=? [ C<=2 ]')
    truths = [arrived(3), rate**2 * 4 * exact.exp(-2 * rate), (arrived(1) + arrived(2) + arrived(3)) / rate]
    for result, truth in zip([reached, reached.diff("a"), waited], truths, strict=True):
        squared.clear()
        assert_encloses(result.evaluate({"a": "3/2"}, digits), truth)
        assert squared
