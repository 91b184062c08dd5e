"""Rough costs of the dense and the sparse back end, in nanoseconds. They only choose between proven methods."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symcheck.equations.cells import CoupledCells
from symcheck.numerics.exponential import COST_OF_WORD_PRODUCT, fastest_jumps, stepping_cost, words
from symcheck.numerics.squaring import squaring_cost
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES

# Speed, all of these.
_PRODUCTS_PER_EXPONENTIAL, _PRODUCTS_PER_SOLVE = 20, 2  # of dense matrices, squarings aside
_COST_OF_SPARSE_SETUP = 2e6
_PASSES_PER_CYCLE = 30


class Costs:
    """Those of solving the cells of a schedule. Doubles do not serve if the system is `signed`."""

    def __init__(self, schedule: Sequence[CoupledCells], signed: bool) -> None:
        self._signed = signed
        self._cells = [
            (equations, fastest_jumps(equations.matrix()) if equations.timed else 0.0, bool(len(group.unknowns)))
            for group in schedule
            for equations in group.members
        ]

    def dense(self, bits: int) -> float:
        total = 0.0
        for equations, jumps, _ in self._cells:
            products = _PRODUCTS_PER_EXPONENTIAL + math.log2(jumps + 2) if equations.timed else _PRODUCTS_PER_SOLVE
            total += equations.width**3 * COST_OF_WORD_PRODUCT * words(bits) * products
        return total

    def sparse(self, bits: int, quick: bool) -> float:
        total, doubles = 0.0, quick and not self._signed and bits < MOST_BITS_IN_DOUBLES
        for equations, jumps, cyclic in self._cells:
            entries, passes = len(equations.rows), _PASSES_PER_CYCLE if cyclic else 1
            stepping = passes * stepping_cost(entries, jumps, bits, doubles)
            squaring = squaring_cost(equations.width, entries, jumps, bits) if equations.timed else math.inf
            total += passes * _COST_OF_SPARSE_SETUP + min(stepping, squaring)
        return total
