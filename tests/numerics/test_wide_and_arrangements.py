"""The arithmetic and the geometry under the solver for several clocks, against exact fractions and brute force."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from support import seeds

from symcheck.numerics.arrangements import Arrangement, Cut, TooManyPieces
from symcheck.numerics.krylov import minimal_residual
from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.wide import Overflow, Wide


@pytest.mark.parametrize(("size", "bits"), [(3, 60), (50, 200), (5, 880)])
def test_a_wide_product_is_within_its_allowance(size, bits):
    draw, arithmetic = random.Random(size), Wide(bits, 40, size)
    entries = [Fraction(draw.randint(-999, 999), 7) for _ in range(size**2)]
    rows, columns = np.divmod(np.arange(size**2), size)
    matrix = RationalMatrix.of((size, size), rows, columns, np.arange(size**2), entries)
    units = np.array([draw.getrandbits(arithmetic.bits + 20) * draw.choice([-1, 1]) for _ in range(size)], dtype=object)
    product = arithmetic.times(matrix, arithmetic.ratios(units, 1 << arithmetic.bits))
    exact = np.array(entries).reshape(size, size).dot(units)
    worst = max(abs(arithmetic.to_units(product[:, row]) - exact[row]) for row in range(size))
    assert arithmetic.rounding / 1000 < worst * arithmetic.unit <= arithmetic.rounding


def test_a_wide_number_that_outgrows_its_limbs_is_noticed():
    arithmetic = Wide(60, 10, 4)
    large = arithmetic.from_doubles(np.array([2.0**20]))
    with pytest.raises(Overflow):
        arithmetic.product(np.multiply, large, large)


@pytest.mark.parametrize("seed", seeds(6))
def test_pieces_are_the_sets_of_points_that_no_cut_separates(seed):
    draw, grain = random.Random(seed), 12
    lengths = [grain * draw.randint(2, 4) for _ in range(1 + seed % 3)]
    sides = [0, *lengths]
    possible = [
        Cut(i, j, at)
        for j, i in itertools.combinations(range(len(sides)), 2)
        for at in range(grain - sides[j], sides[i], grain)
    ]
    cuts = draw.sample(possible, (len(possible) + 1) // 2)
    pieces = Arrangement(lengths, cuts, 1000)
    grid = np.array([(0, *point) for point in itertools.product(*(range(1, side, 2) for side in lengths))])
    grid = grid[[len(set((point % grain).tolist())) == len(point) for point in grid]]
    signs = [tuple(point[cut.i] - point[cut.j] > cut.at for cut in cuts) for point in grid]
    found = pieces.locate(grid)
    assert len(set(signs)) == len(set(zip(signs, found.tolist(), strict=True))) == len(set(found)) == len(pieces)
    assert (pieces.locate(pieces.centres) == np.arange(len(pieces))).all()
    away = grid - pieces.centres[found]
    assert (abs(away[:, :, None] - away[:, None, :]) <= pieces.radii()[found]).all()
    with pytest.raises(TooManyPieces):
        Arrangement(lengths, cuts, len(pieces) - 1)


@pytest.mark.parametrize("size", [1, 5, 200])
def test_gmres_agrees_with_elimination(size):
    draw = np.random.default_rng(size)
    matrix, right = np.eye(size) - draw.random((size, size)) / size, draw.random(size) * 1e-200
    assert np.allclose(minimal_residual(matrix.dot, right, 1e-13), np.linalg.solve(matrix, right), 1e-10, 0)
