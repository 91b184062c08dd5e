"""Closed forms for one resetting clock under a deadline, by the method of steps.

Without the deadline the system has one clock. The Laplace transform of its value is a sum over delays d of exp(-z d)
times a rational function, and only the finitely many delays before the deadline contribute.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import sympy
from sympy import Expr

from symcheck.algebra.field import Quotient
from symcheck.algebra.general_term import NoGeneralTerm, degree
from symcheck.algebra.laplace import inverse_laplace, limit_at, resolvent
from symcheck.algebra.workspace import Workspace
from symcheck.equations.system import GOAL, Origin, System
from symcheck.formulas.legend import inline
from symcheck.product.order import Kink, OpenOrder, Order
from symcheck.solvers.several_clocks.all_pieces import on_all_pieces
from symcheck.solvers.several_clocks.transforms import Transforms, Vector, add
from symcheck.syntax.arithmetic import written


def by_horizon(system: System, origin: Origin, workspace: Workspace) -> list[Expr]:
    """The values of the starts of a lumped one-clock system with a horizon.

    They hold on the piece that values and assumptions pick; if those leave it open, on all pieces.
    """
    try:
        steps = list(_Steps(Transforms(system, workspace), origin))
    except OpenOrder:
        with suppress(NoGeneralTerm):
            return on_all_pieces(system, origin, workspace)
        raise
    totals = [sympy.S.Zero] * len(system.starts)
    for time, transforms in steps:
        for position, transform in enumerate(transforms):
            if time == 0:  # only what jumps can count at the very deadline
                totals[position] += limit_at(transform, infinity=True).as_expr()
            else:
                term = inverse_laplace(transform / transform.field.z, time, workspace)
                totals[position] += workspace.define("u", term, _step_words(system.horizon, time, origin))
    return totals


def _step_words(horizon: Expr, left: Expr, origin: Origin) -> str:
    point = dict.fromkeys(origin.bindings.increments, sympy.S.Zero)
    delay, end = (sympy.expand(time.xreplace(point)) for time in (horizon - left, horizon))
    if delay == 0:
        return f"the term for the time {inline(end)} if no other time bound were ever reached"
    return f"a correction for time bounds that are reached, which sets in at the time {inline(delay)}"


class _Steps:
    """For each delay up to the horizon, the time that is left after it and the starts' part of U; see `Transforms`."""

    def __init__(self, transforms: Transforms, origin: Origin) -> None:
        self._transforms, self._system, self._field = transforms, transforms.system, transforms.field
        self._order = Order(origin.bindings, origin.graph.product.automaton.facts())
        self._point = dict.fromkeys(origin.bindings.increments, sympy.S.Zero)
        self._derivatives = sum(derivative.order for derivative in origin.bindings.derivatives)

    def __iter__(self) -> Iterator[tuple[Expr, list[Quotient]]]:
        system, field = self._system, self._field
        # U - R for each delay. All is linear, so a delay that comes up again may be taken again.
        pending: dict[Expr, Vector] = {sympy.S.Zero: {GOAL: field.one}}
        while pending:
            delay = min(pending) if all(each.is_Rational for each in pending) else next(iter(pending))
            correction = pending.pop(delay)
            endless = self._endless(correction, first=delay == 0)
            true = {v: endless.get(v, field.zero) + correction.get(v, field.zero) for v in range(system.size)}
            at_starts = [true[start] for start in system.starts.tolist()]
            try:
                sign = self._order.sign(system.horizon - delay)
            except Kink:
                # A term that starts like a higher power of time than any derivative has no part in them.
                if any(transform and -degree(transform) <= self._derivatives for transform in at_starts):
                    raise
                continue
            yield system.horizon - delay if sign else sympy.S.Zero, at_starts
            for vertex, (duration, chances) in self._transforms.stays.items():
                if self._is_late(delay, duration):
                    continue
                changes = (field.convert(p) * (self._ended(u, true) - endless[u]) for u, p in chances.items())
                if change := field.total(changes):
                    self._require_settled(delay, duration)
                    add(pending.setdefault(sympy.expand(delay + duration), {}), vertex, change)

    def _ended(self, vertex: int, true: Vector) -> Quotient:
        return self._field.total(weight * true[target] for target, weight in self._transforms.ends[vertex].items())

    def _endless(self, correction: Vector, first: bool) -> Vector:
        transforms, field = self._transforms, self._field
        right = dict(transforms.inflow) if first else {}
        for row, crossings in transforms.crossings.items():
            for column in crossings.keys() & correction.keys():
                add(right, row, crossings[column] * correction[column])
        columns = {row: {None: value} for row, value in right.items()}
        solved = resolvent(field, transforms.generator, columns, transforms.generator, field.z)
        return {vertex: row.get(None, field.zero) for vertex, row in solved.items()}

    def _is_late(self, delay: Expr, duration: Expr) -> bool:
        """Whether it is known that the horizon comes before both have passed."""
        with suppress(Kink, OpenOrder):
            return self._order.sign(self._system.horizon - delay - duration) < 0
        return False

    def _require_settled(self, delay: Expr, duration: Expr) -> None:
        assert self._system.horizon is not None
        try:
            with suppress(Kink):
                self._order.sign(self._system.horizon - delay - duration)
        except OpenOrder:
            times = (delay + duration, self._system.horizon, delay + 2 * duration)
            low, horizon, high = (written(sympy.expand(time.xreplace(self._point))) for time in times)
            raise OpenOrder(
                f"the formula depends on whether {low} is below {horizon}; give values, or pick a piece, "
                f'such as --assume "{horizon} < {low}" or --assume "{low} < {horizon} < {high}"'
            ) from None
