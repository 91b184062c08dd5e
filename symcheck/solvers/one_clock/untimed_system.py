"""A large system in which no clock runs. It is one linear solve, whose values need share no unit."""

from __future__ import annotations

from flint import arb

from symcheck.equations.cells import solving_order
from symcheck.equations.system import GOAL, LOST, SETTLED_CELLS, STAY, System
from symcheck.numerics.proposals import RoughInverses
from symcheck.numerics.untimed import UntimedEquations

# Speed: dense balls solve so many equations sooner than sparse matrices are set up.
_MOST_DENSE_UNKNOWNS = 40


def is_large_and_untimed(system: System) -> bool:
    """Whether it is a single cell without a clock, which reads nothing but its source."""
    if system.unknowns <= _MOST_DENSE_UNKNOWNS or not len(system.source.row):
        return False
    cells = [cell for cell in system.used_cells() if cell not in SETTLED_CELLS]
    return len(cells) == 1 and not cells[0].levels and bool((system.terms.update_index == STAY).all())


class UntimedSystem:
    def __init__(self, system: System, inverses: RoughInverses) -> None:
        ((cell,),) = (group.members for group in solving_order(system))
        self._equations = UntimedEquations(cell.matrix(), cell.wanted, inverses)
        self._entered, self._starts = cell.vertices[cell.wanted], system.starts

    def enclose(self, bits: int, accuracy: int | None) -> list[arb]:
        """The values of the starts."""
        values = dict(zip(self._entered.tolist(), self._equations.enclose(bits, accuracy), strict=True))
        values |= {LOST: arb(0), GOAL: arb(1)}
        return [values[start] for start in self._starts.tolist()]
