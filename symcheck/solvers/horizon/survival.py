"""The rows of P = exp(A D) through which a cell is entered, in limbs."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.sparse import csgraph

from symcheck.budget import checkpoint
from symcheck.numerics.graphs import adjacency
from symcheck.numerics.limb_arithmetic import LimbOverflow
from symcheck.numerics.precision import to_ball
from symcheck.solvers.horizon.layout import Layout

_ROWS_AT_ONCE = 48  # speed: few enough to reach only part of a large cell, and to stay in the cache


class Survival(NamedTuple):
    """The entries that are not 0, by their vertices, and a bound on the absolute sum of the errors in a row."""

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    error: arb


def survival(layout: Layout, weights: list[arb], delay: Fraction, vertices: np.ndarray) -> Survival:
    """By Horner's rule on the transposed terms, panel by panel."""
    equation, numbers, size = layout.equation, layout.arithmetic, len(vertices)
    own, steps = equation.within(vertices), math.ceil(delay / layout.longest)
    transposed = own._replace(row=own.column, column=own.row)
    factors = (to_ball(delay / steps) / power for power in range(layout.degree, 0, -1))
    matrices = [layout.matrix(transposed, weights, factor, (size, size)) for factor in factors]
    links, entered = adjacency(size, own.row, own.column), np.flatnonzero(equation.entered[vertices])
    parts = [(vertices[:0], vertices[:0], np.zeros((0, numbers.count), dtype=np.int64))]
    for first in range(0, len(entered), _ROWS_AT_ONCE):
        wanted = entered[first : first + _ROWS_AT_ONCE]
        jumps = csgraph.dijkstra(links, indices=wanted, unweighted=True, min_only=True)
        near = np.flatnonzero(jumps <= steps * layout.degree)  # no product gets any further
        restricted = matrices if len(near) == size else [numbers.restricted(matrix, near) for matrix in matrices]
        block = np.zeros((len(near), numbers.count, len(wanted)), dtype=np.int64)
        block[np.searchsorted(near, wanted), -1, np.arange(len(wanted))] = 1
        for _ in range(steps):
            checkpoint()
            total = block
            for matrix in restricted:
                total = numbers.product(matrix, total, block)
            block = total
        columns, rows = np.nonzero(numbers.sizes(block))
        parts.append((vertices[wanted[rows]], vertices[near[columns]], block[columns, :, rows]))
    # Proof: the remainder is an integral of the exponential, whose norm is at most `growth`, as is each row's.
    growth, length = equation.growth, to_ball(layout.jumps)
    remainder = 2 * growth**2 * length ** (layout.degree + 1) / arb.fac_ui(layout.degree + 1)
    error = steps * growth * (size * numbers.slack * length.exp() + remainder)
    if not error < 1:
        raise LimbOverflow
    rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    return Survival(rows, columns, entries, error)
