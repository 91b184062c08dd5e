"""A system with a horizon, whose durations vary apart from each other, between systems in which only rates vary.

Let a cell last r times as long as in the middle of the box. On a clock that runs r times slower in that cell, it lasts
as long as in the middle, and its rates and earnings are r times as high: the stretched system, which is analytic in
the parameters. When the horizon T comes, that clock shows something between T / max(r) and T / min(r), with r = 1
for cells without an end. So if no amount is negative, and all is earned on the way, each run has earned at least as
much as the stretched one by the first of these times, and at most as much as by the second.

Any other value is that at the start plus a difference of two such. By Dynkin's formula, what a run is worth at the
horizon may as well be paid at once and corrected at each jump and each end; and gains are kept apart from losses.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.system import GOAL, NO_SOURCE, Source, System, Terms
from symcheck.lazy import lazy
from symcheck.product.geometry import Cell
from symcheck.solvers.ranges.box import Point, exactly
from symcheck.solvers.ranges.majorant import NotAnalytic

Amounts = list[tuple[int, Expr]]  # each with its vertex


class Stretching:
    """Raises NotAnalytic unless the system is that of runs, whatever is due at the horizon.

    Attributes
    ----------
    worth
        That of each vertex at the horizon.
    """

    def __init__(self, system: System) -> None:
        if system.origin is None or system.origin.discount or system.origin.minds_ties:
            raise NotAnalytic("it is a mean, or it matters what is due at the very deadline")
        self._system = system
        self.worth = [sympy.S.Zero] * system.size
        for row, index in zip(*system.at_horizon, strict=True):
            self.worth[row] += system.weights[index]

    def gains_and_losses(self, sign: Callable[[Expr], int | None]) -> tuple[System, System] | None:
        """Two systems in which nothing is negative or waits for the horizon; None if an amount has no one `sign`."""
        system = self._system
        if not len(system.at_horizon.row) and not system.order:
            return system, _earning(system, [], [])
        rates, payments = (_by_sign(amounts, sign) for amounts in (self._rates, self._payments))
        if rates is None or payments is None:
            return None
        return _earning(system, rates[1], payments[1]), _earning(system, rates[-1], payments[-1])

    @lazy
    def _rates(self) -> Amounts:
        """Of earning, with what jumps change of the worth."""
        system, rates = self._system, [sympy.S.Zero] * self._system.size
        for row, index in zip(*system.source, strict=True):
            rates[row] += system.weights[index]
        for row, column, index, _ in zip(*system.terms, strict=True):
            rates[row] += system.weights[index] * self.worth[column]
        return list(enumerate(map(sympy.expand, rates)))

    @lazy
    def _payments(self) -> Amounts:
        """The same for ends."""
        system = self._system
        timed = (row for row, cell in enumerate(system.cell_of_vertex) if system.cells[cell].intervals)
        payments = {row: -self.worth[row] for row in timed}
        for row, column, index, _ in zip(*system.ends, strict=True):
            payments[row] += system.weights[index] * (1 if column == GOAL else self.worth[column])
        return [(row, sympy.expand(amount)) for row, amount in payments.items()]

    def ratios(self, middle: Point) -> list[Expr]:
        """For each cell, r."""
        used, numbers = set(self._system.used_cells()), exactly(middle)
        durations = (cell.duration if cell in used else None for cell in self._system.cells)
        return [sympy.S.One if length is None else length / length.xreplace(numbers) for length in durations]

    def stretched(self, side: System, middle: Point, horizon: Expr) -> System:
        """For the gains or the losses."""
        numbers, factors, weights = exactly(middle), self.ratios(middle), [*side.weights]

        def scaled(rows: np.ndarray, indices: np.ndarray) -> np.ndarray:
            pairs, position = np.unique(np.stack([indices, side.cell_of_vertex[rows]]), axis=1, return_inverse=True)
            first = len(weights)
            weights.extend(side.weights[index] * factors[cell] for index, cell in pairs.T.tolist())
            return first + position.reshape(-1)

        def in_the_middle(cell: Cell) -> Cell:
            intervals = tuple((low.xreplace(numbers), high.xreplace(numbers)) for low, high in cell.intervals)
            return cell._replace(intervals=intervals)

        return replace(
            side,
            cells=list(map(in_the_middle, side.cells)),
            terms=side.terms._replace(weight_index=scaled(side.terms.row, side.terms.weight_index)),
            source=side.source._replace(weight_index=scaled(*side.source)),
            weights=weights,
            horizon=horizon,
            origin=None,
            subject=None,
        ).pruned()


def _by_sign(amounts: Amounts, sign: Callable[[Expr], int | None]) -> dict[int, Amounts] | None:
    """Their sizes. A sum that has no one sign is taken term by term."""
    found: dict[int, Amounts] = {1: [], -1: []}
    for row, amount in amounts:
        for part in [amount] if sign(amount) is not None else sympy.Add.make_args(amount):
            if (own := sign(part)) is None:
                return None
            if own:
                found[own].append((row, own * part))
    return found


def _earning(system: System, rates: Amounts, payments: Amounts) -> System:
    amounts = list(dict.fromkeys(amount for _, amount in (*rates, *payments)))
    number = {amount: len(system.weights) + position for position, amount in enumerate(amounts)}

    def as_source(entries: Amounts) -> Source:
        return Source(*np.array([(row, number[amount]) for row, amount in entries], dtype=np.int64).reshape(-1, 2).T)

    return replace(
        system,
        weights=[*system.weights, *amounts],
        source=as_source(rates),
        ends=Terms.joined([system.ends.where(system.ends.column != GOAL), as_source(payments).as_terms()]),
        at_horizon=NO_SOURCE,
        order=1,
    )
