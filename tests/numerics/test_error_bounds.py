"""The kernels' allowances, against values from mpmath and exact integers."""

import random
from fractions import Fraction

import flint
import numpy as np
import pytest
from families import DEADLINE, stages
from generators import matrix_of
from scipy import sparse
from support import assert_encloses, exact

import symcheck as sc
from symcheck.numerics import uniformisation
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.graphs import bottom_components
from symcheck.numerics.limbs import Limbs, carry
from symcheck.numerics.poisson import poisson_weights, poisson_window
from symcheck.numerics.uniformisation import Uniformisation


def real(fraction):
    return exact.mpf(fraction.numerator) / fraction.denominator


def assert_within_bound(result, truths, bits):
    for units, truth in zip(result.units, truths, strict=True):
        assert abs(units - exact.ldexp(truth, bits)) <= result.absolute + exact.mpf(result.relative) * abs(units)


def test_entries_at_one_position_add_up_even_if_scipy_keeps_them_apart(monkeypatch):
    construct = sparse.csr_array

    def keeping_duplicates(parts, shape):
        values, (rows, columns) = parts
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        return construct((values[order], columns[order].astype(np.int32), starts.astype(np.int32)), shape)

    monkeypatch.setattr(sparse, "csr_array", keeping_duplicates)
    matrix = matrix_of(2, [(0, 1, 2), (0, 0, -2), (1, 0, 1), (0, 0, -3), (1, 0, -1), (0, 1, 3)])
    assert matrix.entries() == [(0, 0, -5), (0, 1, 5)]
    component, bottom = bottom_components(3, np.array([0, 0, 1, 1, 2, 2]), np.array([1, 1, 2, 2, 1, 1]))
    assert bottom[component].tolist() == [False, True, True]


@pytest.mark.parametrize("mean", ["1e-400", "1/3", "1", "7", "2000/3", "12345.678"])
@pytest.mark.parametrize("bits", [10, 200])
def test_poisson_windows_and_weights(mean, bits):
    mean = Fraction(mean)
    first, last = poisson_window(mean, bits)
    truths = [exact.exp(-real(mean)) * real(mean) ** k / exact.factorial(k) for k in range(first, last + 1)]
    kept = exact.fsum(truths)
    assert 1 - kept < exact.ldexp(1, -bits)
    pairs = zip(poisson_weights(mean, first, last, bits), truths, strict=True)
    assert exact.fsum(abs(weight - exact.ldexp(truth / kept, bits)) for weight, truth in pairs) < len(truths) + 1


@pytest.mark.parametrize("digits", [9, 30])
def test_digits_survive_a_thread_that_lowers_flints_precision(digits, monkeypatch):
    """The other thread strikes whenever the precision is raised, until uniformisation begins."""

    class Meddled:
        cap = flint.ctx.cap
        prec = property(lambda _: flint.ctx.prec, lambda _, bits: setattr(flint.ctx, "prec", 10))

    def restoring(steps, *_):
        monkeypatch.undo()
        flint.ctx.prec = 500
        return steps

    with flint.ctx.workprec(flint.ctx.prec):
        monkeypatch.setattr("symcheck.numerics.precision.ctx", Meddled())
        monkeypatch.setattr(uniformisation, "tracked", restoring)
        value = sc.check(stages([1] * 300), sc.parse(DEADLINE)).evaluate({"T": 290}, digits)
    assert_encloses(value, exact.gammainc(300, 0, 290, regularized=True))


@pytest.mark.parametrize("seed", range(12))
def test_uniformisation_encloses_the_exponential(seed):
    """Odd seeds have a derivative's coupling, with both signs; rates have short or long denominators."""
    rng, size, order = random.Random(seed), 3, seed % 2
    bits, denominator = rng.choice([20, 70, 250]), rng.choice([1, 7, 3**90])
    entries = []
    for source in range(size):
        for target in set(range(size)) - {source}:
            rate = Fraction(rng.randint(0, 9 * denominator), denominator)
            for offset in range(0, size * (order + 1), size):
                entries += [(source + offset, target + offset, rate), (source + offset, source + offset, -rate)]
            if order:
                entries.append((source + size, target, rng.randint(-30, 30)))
    size *= order + 1
    dense = exact.zeros(size)
    for row, column, value in entries:
        dense[row, column] += real(value)
    units = np.array([rng.randint(0, 1 << bits) for _ in range(size)], dtype=object)
    truths = exact.expm(dense) * exact.matrix([exact.ldexp(entry, -bits) for entry in units])
    exponential = Uniformisation(matrix_of(size, entries), order)
    for kernel in [exponential.in_limbs] if order else [exponential.in_limbs, exponential.in_doubles]:
        assert_within_bound(kernel(FixedVector(units), np.arange(size), bits), truths, bits)


def test_a_very_wide_row():
    """One state leaves for each of many absorbing ones at the same rate."""
    leaves, rate, bits = 20_000, Fraction(1, 3**9), 100
    matrix = matrix_of(leaves + 1, [(0, 0, -leaves * rate), *((0, leaf + 1, rate) for leaf in range(leaves))])
    rng = random.Random(0)
    units = np.array([0, *(rng.getrandbits(bits) for _ in range(leaves))], dtype=object)
    truth = -exact.expm1(-leaves * real(rate)) * exact.ldexp(units.sum(), -bits) / leaves
    result = Uniformisation(matrix, 0).in_limbs(FixedVector(units), np.array([0]), bits)
    assert_within_bound(result, [truth], bits)
    assert result.absolute < 1000


@pytest.mark.parametrize(("width", "row_length", "carries"), [(26, 5, 2), (21, 20_000, 2), (17, 2_000_000, 3)])
def test_carries_tame_the_largest_sums(width, row_length, carries):
    limbs = Limbs(width, 10, row_length)
    assert not limbs.overflows
    assert limbs.carries == carries
    sums = np.random.default_rng(0).integers(-limbs.largest_sum, limbs.largest_sum, (200, limbs.count))
    sums[:, -1] = 0
    numbers = limbs.joined(sums)
    for _ in range(carries):
        assert abs(sums[:, :-1]).max() > 2 << width
        carry(sums, width)
    assert abs(sums[:, :-1]).max() <= 2 << width
    assert (limbs.joined(sums) == numbers).all()
