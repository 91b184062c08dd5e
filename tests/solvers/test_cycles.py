"""Resets on cycles of large chains, against formulas, dense balls and FLINT's exact solver."""

import random
from fractions import Fraction

import numpy as np
import pytest
from families import queue
from flint import fmpq, fmpq_mat
from support import ROOT, assert_encloses, exact

import symcheck as sc
from symcheck.numerics.cycles import Cycle
from symcheck.numerics.exponential import Exponential
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.krylov import IllConditioned
from symcheck.solvers.prepared_system import PreparedSystem

SIZE, BITS = 6, 160
EVERY_STAY_IS_SHORT = """
clocks x
parameters D
initial a
accept ok
a -> a on !goal' if x < D reset x
a -> ok on goal' if x < D
"""
EVERY_BAD_SPELL_IS_SHORT = """
clocks x
parameters D
initial good
accept ok
good -> good on !BAD' & !GOAL'
good -> bad on BAD' & !GOAL' reset x
good -> ok on GOAL'
bad -> bad on BAD' & !GOAL' if x < D
bad -> good on !BAD' & !GOAL' if x < D
bad -> ok on GOAL' if x < D
"""


def cycle_of(matrix, constant, relative, absolute):
    """Its passes err by nearly all that they admit, and always downwards."""

    def enclosed(values):
        return FixedVector(
            np.array([max(0, int(v / (1 + Fraction(relative))) - absolute // 2 + 2) for v in values], dtype=object),
            relative,
            absolute,
        )

    def inverse(right, sizes, _):
        return np.linalg.solve(np.eye(SIZE) - matrix.astype(float) * sizes / sizes[:, None], right)

    return Cycle(
        lambda x: enclosed(matrix @ x + constant), lambda x, _: enclosed(matrix @ x), BITS, BITS, inverse, inverse
    )


@pytest.mark.parametrize("method", [Cycle.in_doubles, Cycle.in_integers])
@pytest.mark.parametrize("seed", range(12))
def test_the_errors_of_a_pass_are_amplified_by_enough_and_little_more(seed, method):
    rng = random.Random(seed)
    staying = 1 - Fraction(1, 10 ** (1 + seed % 3))
    matrix = np.array([[Fraction(rng.randint(1, 9)) for _ in range(SIZE)] for _ in range(SIZE)])
    matrix *= staying / matrix.sum(axis=1)[:, None]
    constant = np.array([rng.getrandbits(BITS - 10) for _ in range(SIZE)], dtype=object)
    square = fmpq_mat([[fmpq(*entry.as_integer_ratio()) for entry in row] for row in np.eye(SIZE, dtype=int) - matrix])
    truths = [int(entry.floor()) for entry in square.solve(fmpq_mat([[value] for value in constant])).entries()]
    cycle = cycle_of(matrix, constant, 2.0**-40 if seed % 2 else 0.0, 1 << 120)
    result = method(cycle, np.zeros(SIZE, dtype=object), 60)
    for units, truth in zip(result.units, truths, strict=True):
        miss = abs(units - truth)
        assert miss < result.absolute + Fraction(result.relative) * units < 100 * miss


def test_a_cycle_that_never_ends_is_not_enclosed():
    growing = np.full((SIZE, SIZE), Fraction(1, SIZE - 1))
    with pytest.raises(IllConditioned):
        cycle_of(growing, np.full(SIZE, 1 << BITS), 0.0, 8).in_doubles(np.zeros(SIZE, dtype=object), 60)


@pytest.mark.parametrize(("places", "bound", "digits"), [(300, 8, 9), (2000, 12, 9), (2000, 12, 25), (300, 1, 9)])
def test_a_long_ring_that_resets_on_every_jump_takes_few_passes(places, bound, digits, monkeypatch):
    passes, rough = [], Exponential.rough
    monkeypatch.setattr(Exponential, "rough", lambda *given: passes.append(1) or rough(*given))
    jumps = [(i, (i + 1) % places, 1) for i in range(places)] + [(places - 1, "out", 1)]
    value = sc.check(sc.CTMC(jumps, 0, {"goal": ["out"]}), sc.parse(EVERY_STAY_IS_SHORT), {"D": bound})
    lap = (1 - exact.exp(-bound)) ** (places - 1) * (1 - exact.exp(-2 * bound)) / 2
    assert_encloses(value.evaluate(digits=digits), lap / (1 - lap))
    assert 0 < len(passes) < 100


@pytest.mark.parametrize("bound", ["1/100000", "1/10", 3])
@pytest.mark.parametrize("arrival", [1, "1/50"])
@pytest.mark.parametrize("looks", [True, False])
def test_sparse_cycles_agree_with_dense_balls(looks, arrival, bound, monkeypatch):
    chain = sc.CTMC(list(queue(8).transitions()), 0, {"BAD": [2, 3, 5], "GOAL": [8]})
    automaton = sc.load(ROOT / "tests/benchmarks/periodic_look.dta") if looks else sc.parse(EVERY_BAD_SPELL_IS_SHORT)

    def solved(dense, digits, slope=False):
        monkeypatch.setattr(PreparedSystem, "_dense_is_cheaper", lambda *_: dense)
        result = sc.check(chain, automaton)
        return (result.diff("mu") if slope else result).evaluate({"lambda": arrival, "mu": 1, "D": bound}, digits)

    truth = solved(True, 40)
    for digits in (9, 20):
        assert_encloses(solved(False, digits), truth, 1e-39)
    assert_encloses(solved(False, 9, slope=True), solved(True, 40, slope=True), 1e-39)
