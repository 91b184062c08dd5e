"""Transient values of any size to relative accuracy, against dense balls at thousands of bits and closed forms."""

import itertools
import math
import random
from fractions import Fraction

import flint
import numpy as np
import pytest
from families import birth_death, stages
from flint import arb
from generators import matrix_of, random_generator, true_image
from support import assert_encloses, exact, seeds

import symcheck as sc
from symcheck.budget import TooMuchWork
from symcheck.numerics import relative
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.precision import to_ball
from symcheck.numerics.relative import RelativeExponential
from symcheck.numerics.scaled_powers import ScaledPowers
from symcheck.numerics.series_weights import ExactJumps, MoreJumps
from symcheck.numerics.uniformisation import Uniformisation
from symcheck.solvers.prepared_system import PreparedSystem

# The accuracy that is asked for, the cost at which steps give way to squaring, and the bits that must come out.
METHODS = {"doubles": (None, 1e10, 34), "balls": (90, 1e10, 85), "squaring": (90, 0, 85)}


@pytest.fixture
def steps(monkeypatch):
    """The lengths of the blocks in doubles."""
    lengths, advance = [], ScaledPowers.advance
    monkeypatch.setattr(ScaledPowers, "advance", lambda *given: lengths.append(advance(*given)) or lengths[-1])
    return lengths


def image_by(method, matrix, vector, monkeypatch):
    accuracy, cost, _ = METHODS[method]
    monkeypatch.setattr(relative._Series, "cost_of_squaring", lambda _: cost)
    with flint.ctx.workprec(150):
        return RelativeExponential(accuracy).apply(matrix, np.array(vector), np.arange(len(vector)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(8))
def test_every_entry_is_enclosed_and_accurate(seed, method, monkeypatch):
    rng = random.Random(seed)
    scales = [Fraction(1, 10**400), Fraction(1, 10**9), Fraction(1, 7), 1, 30]
    matrix = random_generator(rng, 6, lambda: rng.randint(1, 30) * rng.choice(scales))
    vector = [arb((rng.choice([0, 0, rng.getrandbits(70)]), rng.choice([-70, -3000]))) for _ in range(6)]
    for ball, truth in zip(
        image_by(method, matrix, vector, monkeypatch), true_image(matrix, vector, 16000), strict=True
    ):
        if ball.is_zero():
            assert truth.contains(0)
        else:
            assert ball.contains(truth)
            assert ball.rel_accuracy_bits() >= METHODS[method][2]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(4))
def test_signs_and_the_radii_of_inputs_are_enclosed(seed, method, monkeypatch):
    rng = random.Random(seed)
    matrix = random_generator(rng, 3, lambda: Fraction(rng.randint(1, 300), 7), order=seed % 2)
    middles = [rng.randint(-(2**50), 2**50) for _ in range(matrix.shape[0])]
    radii = [rng.choice([0, 2**15, 2**52]) for _ in middles]
    corner = [arb(middle + rng.choice([-1, 1]) * radius) for middle, radius in zip(middles, radii, strict=True)]
    balls = image_by(method, matrix, list(map(arb, middles, radii)), monkeypatch)
    for ball, truth in zip(balls, true_image(matrix, corner, 1000), strict=True):
        assert ball.contains(truth)
        assert ball.rad() < 2**60


@pytest.mark.parametrize("seed", seeds(2))
def test_drifting_doubles_lose_less_than_plain_ones(seed, steps, monkeypatch):
    """Fast jumps hide slow ones. The last state is lost at once, so that its value would keep falling fast."""
    rng, bits = random.Random(seed), 85
    slow = random_generator(rng, 5, lambda: Fraction(rng.randint(1, 30), 7)).entries()
    fast = [(0, 0, -20000), (0, 1, 20000), (1, 1, -9000), (1, 0, 9000), (5, 5, -15000)]
    matrix, units = matrix_of(6, slow + fast), np.array([rng.getrandbits(bits) for _ in range(6)], dtype=object)
    monkeypatch.setattr(relative._Series, "cost_of_squaring", lambda _: math.inf)
    result = Uniformisation(matrix, 0).in_drifting_doubles(FixedVector(units), np.arange(6), bits)
    truths = true_image(matrix, [arb((entry, -bits)) for entry in units], 300)
    with flint.ctx.workprec(300):
        assert all(ball.contains(truth) for ball, truth in zip(result.balls(bits), truths, strict=True))
    assert result.relative < Uniformisation(matrix, 0).error_of_doubles(bits) / 4
    assert max(steps) > 100


def test_steps_stop_once_the_ratios_agree(steps, monkeypatch):
    rate = Fraction(10**9, 3)
    matrix = matrix_of(2, [(0, 0, -rate), (0, 1, rate), (1, 0, rate / 2), (1, 1, -rate / 2 - 10**4)])
    balls = image_by("doubles", matrix, [arb(1), arb(0)], monkeypatch)
    for ball, truth in zip(balls, true_image(matrix, [arb(1), arb(0)], 12000), strict=True):
        assert ball.contains(truth)
        assert ball.rel_accuracy_bits() > 33
    assert sum(steps) < 5000


@pytest.mark.parametrize("method", ["doubles", "balls"])
@pytest.mark.parametrize("seed", seeds(6))
def test_increments_settle_long_before_the_horizon(seed, method, steps, monkeypatch):
    """Three states mix fast. One of them leaks into a constant, or earns from it."""
    rng, fast = random.Random(seed), 10**8
    rates = {(i, j): Fraction(rng.randint(10, 30) * fast, 7) for i in range(3) for j in range(3) if i != j}
    entries = [entry for (i, j), rate in rates.items() for entry in ((i, j, rate), (i, i, -rate))]
    leak = [Fraction(1, 10**400), Fraction(5, 3), 50][seed % 3]
    matrix = matrix_of(4, [*entries, (2, 3, leak), (2, 2, -leak * (seed % 2))])
    monkeypatch.setattr(relative._Series, "cost_of_squaring", lambda _: math.inf)
    vector, (accuracy, _, bits) = np.array([arb(0)] * 3 + [arb(3)]), METHODS[method]
    with flint.ctx.workprec(150):
        balls = RelativeExponential(accuracy, 1e8).apply(matrix, vector, np.arange(3))
    for ball, truth in zip(balls, true_image(matrix, vector, 2000), strict=False):
        assert ball.contains(truth)
        assert ball.rel_accuracy_bits() >= bits - 3
    assert sum(steps) < 5000


@pytest.mark.parametrize("ratio", ["1/60", "0.99", "1", "1.001", "3/2"])
@pytest.mark.parametrize(("kind", "count"), [(ExactJumps, 9), (ExactJumps, 150), (ExactJumps, 260), (MoreJumps, 12)])
def test_the_rest_of_a_sum_is_enclosed(kind, count, ratio):
    with flint.ctx.workprec(300):
        mean, ratio = 200, to_ball(Fraction(ratio)).mid()
        weights = [arb(mean) ** k / arb.fac_ui(k) for k in range(1200)]
        if kind is MoreJumps:
            weights = [tail / arb(mean).exp() for tail in itertools.accumulate(weights[:0:-1])][::-1]
        assert kind(mean).at(count).overlaps(weights[count])
        assert kind(mean).rest(count, ratio).overlaps(sum(w * ratio**j for j, w in enumerate(weights[count:])))


def test_work_beyond_the_allowance_is_given_up():
    matrix = matrix_of(300, [(i, j, 10**6 * sign) for i in range(299) for j, sign in ((i, -1), (i + 1, 1))])
    with pytest.raises(TooMuchWork):
        RelativeExponential(None, 1e6).apply(matrix, np.array([arb(1)] * 299 + [arb(0)]), np.array([298, 0]))


def erlang(stages, time):
    return exact.gammainc(stages, 0, time, regularized=True)


def erlang_survival(stages, time):
    return exact.exp(-time) * exact.fsum(exact.mpf(time) ** k / exact.factorial(k) for k in range(stages))


TINY = {
    "a long time": (stages([1] * 100), 'P=? [ G<=20000 !"goal" ]', lambda: erlang_survival(100, 20000)),
    "a very long time": (stages([1] * 3), 'P=? [ G<=1e30 !"goal" ]', lambda: erlang_survival(3, exact.mpf(10**30))),
    "many steps": (stages([1] * 200), 'P=? [ F<=1 "goal" ]', lambda: erlang(200, 1)),
    "a window": (stages([1] * 100), 'P=? [ !"goal" U[1,2] "goal" ]', lambda: erlang(100, 2) - erlang(100, 1)),
    "an open end": (
        sc.CTMC([*stages([1] * 50).transitions(), (49, "lost", 1)], 0, {"goal": [50]}),
        'P=? [ !"goal" U>=3000 "goal" ]',
        lambda: (erlang_survival(49, 3000) + exact.exp(-6000) * (-1) ** 49 * erlang(49, -3000).real) / 2,
    ),
    "one rare rate": (stages([1] * 60 + ["1e-400"]), 'P=? [ F<=70 "goal" ]', lambda: time_after(60, 70) / 10**400),
    "a reward": (stages([1] * 200), 'R{"goal"}=? [ C<=1 ]', lambda: time_after(200, 1)),
}


def time_after(stages, time):
    """The expected time that remains once the stages are over."""
    return time * erlang(stages, time) - stages * erlang(stages + 1, time)


@pytest.mark.parametrize("digits", [9, 25])
@pytest.mark.parametrize("name", TINY)
def test_a_tiny_answer_takes_two_attempts(name, digits, monkeypatch):
    attempts, enclose = [], PreparedSystem.enclose
    monkeypatch.setattr(PreparedSystem, "enclose", lambda *given: attempts.append(1) or enclose(*given))
    chain, query, truth = TINY[name]
    assert_encloses(sc.check(chain, query).evaluate(digits=digits), truth(), slack=1e-60)
    assert len(attempts) == 2


def test_the_derivative_of_a_tiny_answer():
    result = sc.check(birth_death(["a"] * 60, []), 'P=? [ G<=5000 !"goal" ]').diff("a")
    truth = -5000 * exact.exp(-5000) * exact.mpf(5000) ** 59 / exact.factorial(59)
    assert_encloses(result.evaluate({"a": 1}, 9), truth)
