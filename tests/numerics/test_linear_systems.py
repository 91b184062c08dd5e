"""Solves that stop at a few digits, against FLINT's exact rational solver."""

import random
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

import symcheck as sc
from symcheck.numerics import proposals
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix

SIZE, EXITS, BITS = 12, 2, 120
ROWS = np.arange(SIZE)


def generator(rng, leak):
    """A ring with chords, which each state leaves at a rate of about `leak`."""
    denominator = rng.choice([1, 7, 3**90])
    rows = [[Fraction(0)] * (SIZE + EXITS) for _ in range(SIZE)]
    for source, row in enumerate(rows):
        for target in {(source + 1) % SIZE, *rng.sample(range(SIZE), 3)} - {source}:
            row[target] = Fraction(rng.randint(1, 9 * denominator), denominator)
        row[SIZE + rng.randrange(EXITS)] = leak * rng.randint(1, 9)
        row[source] = -sum(row)
    return rows


def absorption(rows):
    table = [entry for row in rows for entry in row]
    index = np.arange(len(table))
    return Absorption(RationalMatrix.of((SIZE, SIZE + EXITS), *np.divmod(index, SIZE + EXITS), index, table))


def solved(rows, right):
    square = fmpq_mat([[-fmpq(*entry.as_integer_ratio()) for entry in row[:SIZE]] for row in rows])
    solution = square.solve(fmpq_mat([[fmpq(*entry.as_integer_ratio())] for entry in right]))
    return [Fraction(int(entry.p), int(entry.q)) for entry in solution.entries()]


def assert_encloses_solution(result, rows, known):
    truths = solved(rows, [np.dot(row[SIZE:], known) for row in rows])
    for units, truth in zip(result.units, truths, strict=True):
        assert abs(units - truth) <= result.absolute + Fraction(result.relative) * units


@pytest.mark.parametrize("accuracy", [10, 35, 44, 70])
@pytest.mark.parametrize("seed", range(12))
def test_a_solve_reaches_its_accuracy_and_encloses_the_truth(seed, accuracy, monkeypatch):
    """Odd seeds use GMRES. Small leaks and high accuracies need integers after the doubles."""
    if seed % 2:
        monkeypatch.setattr(proposals, "_LARGEST_FACTORED_AT_ONCE", 0)
    rng = random.Random(seed)
    rows = generator(rng, Fraction(1, 1000 ** (seed % 3)))
    known = np.array([rng.getrandbits(BITS) for _ in range(EXITS)], dtype=object)
    result = absorption(rows).to_accuracy(FixedVector(known), ROWS, BITS, accuracy)
    assert_encloses_solution(result, rows, known)
    assert result.absolute << (accuracy - 1) < result.units.min()


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_on_a_residual_covers_its_rounding(seed):
    """At the rounded solution, the residual that doubles see is all noise."""
    rng = random.Random(seed)
    rows, known = generator(rng, Fraction(1, 3)), [Fraction(1, 3), Fraction(5, 7)]
    solution = np.array(solved(rows, [np.dot(row[SIZE:], known) for row in rows]), dtype=float)
    values = [*map(Fraction, solution), *known]
    residual = max(abs(np.dot(row, values) / row[own]) for own, row in enumerate(rows))
    _, bound = absorption(rows)._residual_in_doubles(solution, np.array(known, dtype=float))
    assert residual <= bound < 1e-14


def test_the_errors_of_known_values_are_passed_on():
    rows, known = generator(random.Random(0), Fraction(1, 50)), np.array([1 << BITS, 3 << BITS], dtype=object)
    result = absorption(rows).to_accuracy(FixedVector(known, 2.0**-10, 1 << 105), ROWS, BITS, 35)
    assert_encloses_solution(result, rows, known + (known >> 10) + (1 << 105))


@pytest.mark.parametrize("leak", [1, Fraction(1, 10**6), Fraction(1, 10**14)])
def test_the_amplification_is_just_above_the_expected_number_of_jumps(leak):
    rows = generator(random.Random(1), Fraction(leak))
    jumps = max(solved(rows, [-row[own] for own, row in enumerate(rows)]))
    assert jumps <= absorption(rows).amplification <= 3 * jumps + 2


def test_negative_numbers_are_left_to_integers():
    rows = generator(random.Random(2), Fraction(1))
    assert absorption(rows).to_accuracy(FixedVector(np.array([1, -1], dtype=object)), ROWS, BITS, 35) is None
    rows[0][1] *= -1
    assert absorption(rows).to_accuracy(FixedVector(np.array([1, 1], dtype=object)), ROWS, BITS, 35) is None


def test_a_long_run_average_factors_one_matrix(monkeypatch):
    factor, factored = proposals.linalg.splu, []
    monkeypatch.setattr(proposals.linalg, "splu", lambda *given, **named: factored.append(1) or factor(*given, **named))
    queue = sc.parse(
        "ctmc module m n : [0..400]; [] n<400 -> 9 : (n'=n+1); [] n>0 -> 10 : (n'=n-1); endmodule "
        "rewards true : n; endrewards"
    )
    weights = [Fraction(9, 10) ** length for length in range(401)]
    mean = sum(length * weight for length, weight in enumerate(weights)) / sum(weights)
    assert float(sc.check(queue, "R=? [ S ]").evaluate(digits=9)) == pytest.approx(float(mean), rel=1e-9)
    assert len(factored) == 1
