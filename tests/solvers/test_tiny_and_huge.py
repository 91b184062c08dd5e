"""Values without a clock that doubles cannot hold, against product forms and FLINT's exact solver."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from support import assert_encloses, exact

import symcheck as sc
from symcheck.numerics import proposals
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.precision import working_precision
from symcheck.numerics.proposals import RoughInverses
from symcheck.numerics.untimed import UntimedEquations
from symcheck.solvers.numeric import Numbers

LOAD = exact.mpf(1) / 1000


@pytest.fixture(autouse=True)
def precision_is_not_doubled(monkeypatch):
    enclose = Numbers.enclose

    def at_low_precision(numbers, bits, quick=False):
        assert bits < 200
        return enclose(numbers, bits, quick)

    monkeypatch.setattr(Numbers, "enclose", at_low_precision)


def line(places, up, down=1, start=0):
    return sc.parse(
        f"ctmc const double load; module m n : [0..{places}] init {start}; "
        f"[] n<{places} -> {up} : (n'=n+1); [] n>0 -> {down} : (n'=n-1); endmodule"
    )


@pytest.mark.parametrize("digits", [9, 25])
@pytest.mark.parametrize(("load", "places"), [("1/1000", 2000), ("1/2", 3000)])
def test_the_far_end_of_a_queue(load, places, digits):
    """At a load of 1/2, the likeliest path misses the value by more than the range of doubles."""
    chain, rho = line(places, "load"), exact.mpf(1) / int(load[2:])

    def value(query):
        return sc.check(chain, query).evaluate({"load": load}, digits)

    assert_encloses(value(f"S=? [ n={places} ]"), rho**places * (1 - rho) / (1 - rho ** (places + 1)))
    passage = (rho**-places - 1) / (1 - rho) ** 2 - places / (1 - rho)
    assert_encloses(value(f"T=? [ F n={places} ]"), passage)


def test_a_ruin_that_is_all_but_certain_and_its_derivative():
    def escape(rho):
        return (1 / rho - 1) / (rho**-500 - 1)

    result = sc.check(line(500, "load", start=1), "P=? [ n>0 U n=500 ]")
    assert_encloses(result.evaluate({"load": "1/1000"}, 9), escape(LOAD))
    slope = 499 * LOAD**498 - 500 * LOAD**499  # of rho^499 - rho^500, which is right to 1,500 digits
    assert_encloses(result.diff("load").evaluate({"load": "1/1000"}, 9), slope)


def test_two_wells_share_the_long_run():
    chain = line(400, "(n<200 ? load : 1)", "(n>200 ? load : 1)")
    assert_encloses(sc.check(chain, "S=? [ n=400 ]").evaluate({"load": "1/1000"}, 9), (1 - LOAD) / 2)


@pytest.mark.parametrize("by_gmres", [False, True])
def test_the_far_corner_of_two_queues(by_gmres, monkeypatch):
    if by_gmres:
        monkeypatch.setattr(proposals.RoughInverse, "iterative", True)
    chain = sc.parse(
        "ctmc module a m : [0..30]; [] m<30 -> 0.001 : (m'=m+1); [] m>0 -> 1 : (m'=m-1); endmodule "
        "module b = a[m=n] endmodule"
    )
    share = LOAD**30 * (1 - LOAD) / (1 - LOAD**31)
    assert_encloses(sc.check(chain, "S=? [ m=30 & n=30 ]").evaluate(digits=9), share**2)


@pytest.mark.parametrize("seed", range(24))
def test_rates_of_all_sizes_against_exact_elimination(seed):
    """Pairs of states that exchange quickly are traps. Every row is wanted, and some may earn nothing."""
    rng, size = random.Random(seed), 10
    rows = [[Fraction(0)] * (size + 1) for _ in range(size)]
    for source, row in enumerate(rows):
        targets = range(size) if source < 8 else range(8, size)
        for target in {(source + 1) % size if source < 9 else 8, *rng.sample(targets, 2)}:
            row[target] = Fraction(rng.randint(1, 9), 10 ** rng.choice([20, 50, 400]))
        row[source ^ 1] = Fraction(rng.randint(1, 9))
        row[source] = 0
        row[source] = -sum(row) - Fraction(source in (3, 9), 10 ** rng.choice([0, 30, 500]))
    rows[rng.randrange(size)][size] = Fraction(1, 10 ** rng.choice([0, 700]))
    table = list(itertools.chain(*rows))
    index = np.arange(len(table))
    matrix = RationalMatrix.of((size, size + 1), *np.divmod(index, size + 1), index, table)
    rationals = [[fmpq(*Fraction(entry).as_integer_ratio()) for entry in row] for row in rows]
    truths = fmpq_mat([row[:size] for row in rationals]).solve(fmpq_mat([[-row[size]] for row in rationals]))
    with working_precision(200):
        balls = UntimedEquations(matrix, np.arange(size), RoughInverses()).enclose(90, 34 if seed % 2 else None)
        for ball, truth in zip(balls, truths.entries(), strict=True):
            assert ball.contains(truth)
            assert ball.rel_accuracy_bits() > 7


def test_a_huge_mean_time_has_a_derivative_and_a_variance():
    """Up to 600 digits the time is exponential, with the mean rho^-200 / (1 - rho)^2."""
    chain, values = line(200, "load"), {"load": "1/1000"}
    mean = LOAD**-200 / (1 - LOAD) ** 2
    slope = sc.check(chain, "T=? [ F n=200 ]").diff("load")
    assert_encloses(slope.evaluate(values, 9), mean * (2 / (1 - LOAD) - 200 / LOAD))
    assert_encloses(sc.check(chain, "P=? [ F n=200 ]").variance().evaluate(values, 9), mean**2)


def test_a_derivative_across_two_wells():
    result = sc.check(line(60, "(n<30 ? load : 1)", "(n>30 ? 1/12 : 1)"), "S=? [ n=60 ]").diff("load")
    value = result.evaluate({"load": "1/10"}, 9)
    weights = [exact.mpf(10) ** -min(n, 30) * exact.mpf(12) ** max(n - 30, 0) for n in range(61)]
    mean_power = sum(min(n, 30) * weight for n, weight in enumerate(weights)) / sum(weights)
    assert_encloses(value, weights[-1] / sum(weights) * (30 - mean_power) * 10)
