"""The two operations on large sparse chains, with proven errors. No dense matrix is ever formed."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symcheck.equations.cells import CellEquations
from symcheck.numerics.cycles import Cycle
from symcheck.numerics.exponential import Exponential
from symcheck.numerics.fixed_point import FixedVector
from symcheck.numerics.krylov import IllConditioned
from symcheck.numerics.linear import Absorption
from symcheck.numerics.proposals import RoughInverses
from symcheck.numerics.uniformisation import MOST_BITS_IN_DOUBLES
from symcheck.solvers.one_clock.algorithm import CyclePass
from symcheck.solvers.one_clock.rough_cycles import RoughCycle

# Proof: the check of a cycle's conditioning runs in doubles, so it must stay within their limit. The margin is free.
_MOST_CHECKING_BITS = MOST_BITS_IN_DOUBLES - 100
# Speed: the unit of that check without derivatives.
_CHECKING_BITS = 100
# Speed: a cycle amplifies the errors of the linear solves in it, so they aim at more correct bits.
_ACCURACY_FOR_CYCLES = 8
# Speed: if doubles leave a larger relative error in a cycle, integers take over at once.
_LARGEST_ERROR_OF_DOUBLES = 2.0**-30


@dataclass(frozen=True)
class SparseBackend:
    """The back end whose vectors are `FixedVector`s.

    Attributes
    ----------
    bits
        Vectors count units of 2^-bits.
    order
        That of the system, on which the growth of errors depends.
    signed
        Whether values may be negative.
    doubles
        Trades digits for speed. The error bounds then hold only where nothing is negative.
    comparison
        Entries off the diagonal count by their absolute values, so that the solutions dominate the system's own.
    accuracy
        If set, a cell's solution may stop at so many correct bits.
    spare_bits
        So many of the `bits` are there for the error allowances. The solution of a cycle need not reach them.
    operators
        Each cell's `Exponential` or `Absorption`, by the cell and `comparison`. For each cycle, its `RoughCycle`
        and its latest solution. They serve every precision.
    inverses
        What proposes the solutions of linear systems. Other systems may share them.
    """

    bits: int
    order: int
    signed: bool
    doubles: bool = False
    comparison: bool = False
    accuracy: int | None = None
    spare_bits: int = 0
    operators: dict[Any, Any] = field(default_factory=dict)
    inverses: RoughInverses = field(default_factory=RoughInverses)

    def filled(self, size: int, value: int) -> FixedVector:
        return FixedVector(np.full(size, value << self.bits, dtype=object))

    def _operator(self, equations: CellEquations) -> Any:
        # Without negative entries, a matrix is its own comparison matrix.
        comparison = self.comparison and self.signed
        key = (equations, comparison)
        if key not in self.operators:
            matrix = equations.matrix().comparison() if comparison else equations.matrix()
            self.operators[key] = (
                Exponential(matrix, self.order) if equations.timed else Absorption(matrix, self.inverses)
            )
        return self.operators[key]

    @property
    def _accuracy_of_a_cell(self) -> int | None:
        """Speed: in the check of a cycle with derivatives, later cells multiply the errors, so all bits count."""
        return None if self.comparison and self.order else self.accuracy

    def transient(self, equations: CellEquations, inputs: FixedVector) -> FixedVector:
        exponential: Exponential = self._operator(equations)
        if not (inputs.absolute or inputs.units.any()):
            return inputs[equations.wanted]
        return exponential.apply(inputs, equations.wanted, self.bits, self.doubles, self._accuracy_of_a_cell)

    def absorption(self, equations: CellEquations, inputs: FixedVector) -> FixedVector:
        solver: Absorption = self._operator(equations)
        return solver.enclosure(inputs, equations.wanted, self.bits, self._accuracy_of_a_cell)

    def fixed_point(self, cycle_pass: CyclePass, size: int) -> FixedVector:
        """Passes in plain doubles propose, and passes with error bounds check."""
        key, aim = (cycle_pass.group, "solution"), self.bits - self.spare_bits
        earlier, earlier_bits = self.operators.get(key, (np.zeros(size, dtype=object), 0))
        start = (earlier << self.bits) >> earlier_bits
        solution = FixedVector(start, math.inf)
        if self.doubles:
            with suppress(IllConditioned):
                solution = self._cycle(cycle_pass).in_doubles(start, aim)
        if solution.relative > _LARGEST_ERROR_OF_DOUBLES:
            solution = replace(self, doubles=False, accuracy=None)._cycle(cycle_pass).in_integers(solution.units, aim)
            solution.units = solution.units if self.signed else np.maximum(solution.units, 0)
        self.operators[key] = solution.units, self.bits
        return solution

    def _cycle(self, cycle_pass: CyclePass) -> Cycle:
        own = replace(self, accuracy=self.accuracy and self.accuracy + _ACCURACY_FOR_CYCLES)
        # Speed: each cell with derivatives multiplies the allowance for truncation, so the check takes more bits.
        bits = self.bits if self.doubles else min(_CHECKING_BITS * (1 + 2 * self.order), _MOST_CHECKING_BITS)
        checker = replace(self, bits=bits, doubles=True, comparison=True)
        return Cycle(
            one_pass=lambda units: cycle_pass(own, FixedVector(units), False),
            dominating_pass=lambda units, aim: cycle_pass(replace(checker, accuracy=aim), FixedVector(units), True),
            bits=self.bits,
            dominating_bits=bits,
            inverse=self._rough_cycle(cycle_pass).inverse,
            dominating_inverse=checker._rough_cycle(cycle_pass).inverse,
        )

    def _rough_cycle(self, cycle_pass: CyclePass) -> RoughCycle:
        group = cycle_pass.group
        key = (group, self.comparison and self.signed)
        if key not in self.operators:
            self.operators[key] = RoughCycle(cycle_pass, {member: self._operator(member) for member in group.members})
        rough: RoughCycle = self.operators[key]
        return rough
