"""Random generators as sparse matrices, and their exponentials in FLINT's dense balls."""

from fractions import Fraction

import flint
import numpy as np

from symcheck.numerics.matrices import RationalMatrix
from symcheck.numerics.precision import to_ball


def matrix_of(size, entries):
    rows, columns, values = zip(*entries, strict=True)
    table = [Fraction(value) for value in values]
    return RationalMatrix.of((size, size), np.array(rows), np.array(columns), np.arange(len(table)), table)


def random_generator(rng, size, rate, order=0):
    """Each `rate()` is a jump or a loss. Each level of coupling is a copy that reads the last with either sign."""
    entries = []
    for source in range(size):
        for target in rng.sample(range(size), rng.randint(source == 0, 2)):
            value, lost = rate(), target == source
            for level in range(0, size * (order + 1), size):
                entries += [(source + level, source + level, -value)]
                entries += [] if lost else [(source + level, target + level, value)]
                entries += [(source + level, target + level - size, rng.choice([-1, 1]) * value)] if level else []
    return matrix_of(size * (order + 1), entries)


def true_image(matrix, vector, bits):
    """Balls that are far narrower than any that they are compared with, if there are enough bits."""
    with flint.ctx.workprec(bits):
        dense = flint.arb_mat(*matrix.shape)
        for row, column, value in matrix.entries():
            dense[row, column] = to_ball(value)
        return (dense.exp() * flint.arb_mat(len(vector), 1, list(vector))).entries()
