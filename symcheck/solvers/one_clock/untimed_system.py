"""A large system in which no clock runs. It is one linear solve, whose values need share no unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flint import arb

from symcheck.equations.cells import CoupledCells
from symcheck.equations.system import GOAL, LOST, System
from symcheck.numerics.proposals import RoughInverses
from symcheck.numerics.untimed import UntimedEquations


@dataclass(frozen=True)
class UntimedSystem:
    """The `equations` give the values of the vertices that are `entered`; the `starts` are among those, or settled."""

    equations: UntimedEquations
    entered: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, system: System, schedule: list[CoupledCells], inverses: RoughInverses) -> UntimedSystem | None:
        """None unless the system is a single cell without a clock, which reads nothing but GOAL."""
        cell, *others = (equations for group in schedule for equations in group.members)
        if others or cell.timed or cell.inputs.tolist() != [GOAL]:
            return None
        return cls(UntimedEquations(cell.matrix(), cell.wanted, inverses), cell.vertices[cell.wanted], system.starts)

    def enclose(self, bits: int, accuracy: int | None) -> list[arb]:
        """The values of the starts."""
        values = dict(zip(self.entered.tolist(), self.equations.enclose(bits, accuracy), strict=True))
        values |= {LOST: arb(0), GOAL: arb(1)}
        return [values[start] for start in self.starts.tolist()]
