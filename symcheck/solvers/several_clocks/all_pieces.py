"""One formula for every horizon T: a sum over the steps k up to floor(T/D), where they have a general term.

With y = exp(-z D), the transform is a rational function of y, and step k is its coefficient of y^k. If the denominator
is a power of 1 - r y, that coefficient is r^k times a polynomial in k. With several durations, y may be any product of
their exponentials.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import sympy
from flint import fmpq
from sympy import Dummy, Expr, Symbol

from symcheck.algebra import elimination
from symcheck.algebra.field import Field, Polynomial, Quotient
from symcheck.algebra.finite_sum import FiniteSum
from symcheck.algebra.general_term import MOST_ROOTS, NoGeneralTerm, general_term, is_regular
from symcheck.algebra.laplace import inverse_laplace
from symcheck.algebra.workspace import Workspace
from symcheck.equations.system import GOAL, LOST, Origin, System
from symcheck.solvers.several_clocks.transforms import Transforms, add
from symcheck.syntax.text import ascii_name, unused_name

_MOST_UNKNOWNS = 40  # speed: a larger system is not searched for a general term


def on_all_pieces(system: System, origin: Origin, workspace: Workspace) -> list[Expr]:
    """The values of the starts of a lumped one-clock system with a horizon. Raises NoGeneralTerm."""
    assert system.horizon is not None
    if system.unknowns > _MOST_UNKNOWNS:
        raise NoGeneralTerm
    indices = _indices(workspace)
    shifts = {duration: Dummy("y") for cell in system.used_cells() for duration in cell.durations}
    transforms = Transforms(system, workspace, [*shifts.values(), indices[0]])
    field, point = transforms.field, dict.fromkeys(origin.bindings.increments, sympy.S.Zero)
    field.diagonals = [row[vertex] for vertex, row in transforms.generator.items() if vertex in row]
    durations = {field.symbols.index(shift): duration for duration, shift in shifts.items()}
    horizon, step, values = system.horizon, indices[0], []
    for transform in _solved(transforms, shifts):
        if not any(
            field.factors[n].degrees()[axis] for powers in transform.terms for n, _ in powers for axis in durations
        ):
            values.append(inverse_laplace(transform, horizon, workspace))
            continue
        series, parts = _Series.of(transform, durations), []
        for run in series.as_one_run(step) or series.as_several_runs(step):
            left = horizon - run.offset
            last = sympy.floor((left / series.period).xreplace(point))
            summand = general_term(run.amplitude, series.ratio, indices, left - step * series.period, workspace)
            front, summand = summand.as_independent(step, as_Add=False)
            forms = (
                inverse_laplace(rest, left, workspace) + front * FiniteSum(summand, (step, first, last))
                for first, rest in run.beginnings.items()
            )
            parts.append(min(forms, key=sympy.count_ops))
            if origin.minds_ties or any(time.has(*point) for time in (series.period, left)):
                latest = run.offset + series.period * last
                workspace.require_between_steps(latest.xreplace(point), horizon.xreplace(point))
        values.append(sympy.Add(*parts))
    return values


def _indices(workspace: Workspace) -> list[Symbol]:
    """With names that no parameter has, in any of the exports."""
    taken = {ascii_name(symbol.name).replace("_", "") for symbol in workspace.parameters}
    indices = []
    for _ in range(MOST_ROOTS):
        taken.add(name := unused_name("kjimnl", taken))
        indices.append(Symbol(name, integer=True))
    return indices


def _solved(transforms: Transforms, shifts: dict[Expr, Dummy]) -> list[Quotient]:
    """The transforms of the starts. The unknowns are R(v), at v, and U(v) - R(v), at v + size."""
    system, field, size = transforms.system, transforms.field, transforms.system.size
    pivots = dict.fromkeys(transforms.generator, field.z) | {v + size: field.one for v in transforms.stays}
    rows = {vertex: dict(row) for vertex, row in transforms.generator.items()}
    for vertex, crossings in transforms.crossings.items():
        rows[vertex] |= {column + size: weight for column, weight in crossings.items() if column in transforms.stays}
    for vertex, inflow in transforms.inflow.items():
        rows[vertex][GOAL] = inflow

    def parts(vertex: int) -> list[int]:
        """Those that add up to U."""
        if vertex == LOST:
            return []
        return [vertex, vertex + size] if vertex in transforms.stays else [vertex]

    for vertex, (duration, chances) in transforms.stays.items():
        row = rows[vertex + size] = {}
        for there, chance in chances.items():
            weight = field.convert(chance * shifts[duration])
            add(row, there, -weight)
            for target, factor in transforms.ends[there].items():
                for part in parts(target):
                    add(row, part, weight * factor)
    starts = system.starts.tolist()
    wanted = {part for start in starts for part in parts(start)} - {GOAL}
    values = {
        v: row.get(GOAL, field.zero) for v, row in elimination.solve(pivots, rows, wanted, Quotient.merged).items()
    }
    values[GOAL] = field.one
    return [(field.total(values[part] for part in parts(start)) / field.z).merged() for start in starts]


class _Run(NamedTuple):
    """Steps with the transforms amplitude * ratio^k, after the delays offset + k period.

    `beginnings` has each k from which their sum may run, with the transform that must then be added at the offset.
    """

    amplitude: Quotient
    offset: Expr
    beginnings: dict[int, Quotient]


class _Series(NamedTuple):
    """The sum of numerators[d] exp(-z d) over delays d, divided by (1 - ratio exp(-z period))^order."""

    numerators: dict[Expr, Quotient]
    ratio: Quotient
    period: Expr
    order: int

    @classmethod
    def of(cls, transform: Quotient, durations: dict[int, Expr]) -> _Series:
        """`durations` has that of each symbol y, by its position in the field."""
        field, (powers,) = transform.field, transform.terms
        delayed = {n: power for n, power in powers if any(field.factors[n].degrees()[axis] for axis in durations)}
        below = [number for number, power in delayed.items() if power < 0]
        if len(below) != 1:
            raise NoGeneralTerm
        denominator, order = field.factors[below[0]], -delayed.pop(below[0])
        by_delay = _by_delay(field, denominator, durations)
        constant = by_delay.pop(sympy.S.Zero)
        if len(by_delay) != 1:
            raise NoGeneralTerm
        ((period, slope),) = by_delay.items()
        numerator = math.prod((field.factors[n] ** p for n, p in delayed.items()), start=field.ring.constant(1))
        front = transform * (field.factored(denominator) / constant) ** order / field.factored(numerator)
        numerators = {delay: front * part for delay, part in _by_delay(field, numerator, durations).items()}
        return cls(numerators, -slope / constant, period, order)

    def _ways(self, step: Expr) -> Quotient:
        """The coefficient of x^step in 1 / (1 - x)^order, as a polynomial in the step."""
        field = self.ratio.field
        return math.prod((field.convert(step + j) * fmpq(1, j) for j in range(1, self.order)), start=field.one)

    def as_several_runs(self, step: Symbol) -> list[_Run]:
        if not all(is_regular(part, self.ratio) for part in self.numerators.values()):
            raise NoGeneralTerm
        nothing = self.ratio.field.zero
        return [_Run(part * self._ways(step), delay, {0: nothing}) for delay, part in self.numerators.items()]

    def as_one_run(self, step: Symbol) -> list[_Run]:
        """Empty unless all delays are whole periods, and one general term holds from k = 1 on."""
        field, counts = self.ratio.field, {delay: sympy.cancel(delay / self.period) for delay in self.numerators}
        if not all(count.is_Integer and count <= self.order for count in counts.values()):
            return []
        parts = (
            self.numerators[d] * self._ways(step - count) / self.ratio ** int(count) for d, count in counts.items()
        )
        amplitude, first = field.total(parts).merged(), self.numerators.get(sympy.S.Zero, field.zero)
        if not is_regular(amplitude * self.ratio, self.ratio):
            return []
        beginnings = {1: first}
        if is_regular(amplitude, self.ratio):
            beginnings[0] = (first - field.convert(amplitude.as_expr().xreplace({step: sympy.S.Zero}))).merged()
        return [_Run(amplitude, sympy.S.Zero, beginnings)]


def _by_delay(field: Field, polynomial: Polynomial, durations: dict[int, Expr]) -> dict[Expr, Quotient]:
    """The coefficient of each exp(-z delay) in it."""
    parts: dict[Expr, Polynomial] = {}
    for powers, coefficient in polynomial.terms():
        delay = sympy.expand(sum(int(powers[axis]) * duration for axis, duration in durations.items()))
        rest = tuple(0 if axis in durations else power for axis, power in enumerate(powers))
        parts[delay] = parts.get(delay, 0) + field.ring.term(coefficient, rest)
    return {delay: field.factored(part) for delay, part in parts.items() if not part.is_zero()}
