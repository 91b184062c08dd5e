"""Finds the plan for a box; or, where several hold in parts of it, an enclosure of them all.

A plan rests on the order of time bounds and on the verdicts of nested operators. Each that a box settles leads to a
narrower case. With verdicts supposed, a plan is a function on the whole box, which equals the result wherever they are
right. So the hull over all verdicts that the box allows holds the result, whether or not it jumps between them. If the
result is monotone in the verdicts, the least and the greatest of them are enough.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from sympy import Expr, Rational

from symcheck.analysis.design.bracketing import Bracketing
from symcheck.analysis.design.effort import Effort
from symcheck.analysis.design.forks import Fork
from symcheck.analysis.design.pieces import NoPiece, Piece, critical_for, doubtful, kinks_of, time_symbols
from symcheck.analysis.design.wish import Wish
from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError
from symcheck.lazy import lazy
from symcheck.models.signs import never_negative
from symcheck.numerics.varying import ANYTHING, Varying, hull
from symcheck.queries.suppositions import NeedsVerdicts
from symcheck.solvers.ranges.box import Box, exactly
from symcheck.solvers.ranges.evaluation import in_range
from symcheck.solvers.ranges.follower import Follower

# These tune speed.
_MOST_VERDICTS = 8  # combinations of them on one box; with more, it is cut first
_SPARE_ACCURACY = 2.0**-10

_VERDICT_CHANGES = "the result may jump there, as the verdict of a nested operator changes"
_BETWEEN_BRACKETS = "it is known only to lie between results with fixed time bounds there"


class Finding(NamedTuple):
    """What holds inside a box, and on each face on which no parameter and no `critical` polynomial is 0.

    That is a `piece`; or else only a `hull`, and `trouble` says why.
    """

    critical: Sequence[Expr]
    piece: Piece | None = None
    hull: Varying = ANYTHING
    trouble: str = ""


class Cases:
    """For a task whose free parameters are the axes of boxes like the `first`. Use it at the precision `bits`."""

    def __init__(self, task: Task, first: Box, bits: int, effort: Effort) -> None:
        if task.bindings.supposed.verdicts is None:
            task = _supposing(task, verdicts={})
        self._task, self._first, self._bits, self._effort = task, first, bits, effort
        self._critical = critical_for(task, first)
        self._narrower: dict[Hashable, Cases] = {}
        self._followers: dict[Piece, Follower] = {}

    def on(self, wish: Wish, most: int = _MOST_VERDICTS) -> Finding:
        """Raises NoPiece if the equations change inside the box, or if nothing can be proven."""
        _require_no_zero(self._critical, wish.box)
        if wish.brackets and self._bracketing:
            return Finding(self._critical, hull=self._bracketing.on(wish), trouble=_BETWEEN_BRACKETS)
        found = self._attempted
        if isinstance(found, NoPiece):
            return self._by_order(found, wish, most)
        kinks = kinks_of(found.leaves or (), wish.box)
        _require_no_zero(kinks, wish.box)
        if isinstance(found, Piece):
            return Finding([*self._critical, *kinks], found)
        finding = self._by_verdicts(found, wish, most)
        return finding._replace(critical=list(dict.fromkeys([*self._critical, *kinks, *finding.critical])))

    @lazy
    def _attempted(self) -> Piece | Fork | NoPiece:
        try:
            try:
                return Piece(self._task, self._first, self._effort, lambda: self._bracketing is not None)
            except NeedsVerdicts as need:
                is_monotone = need.is_monotone and self._task.is_probability
                return Fork(need, is_monotone, self._first, self._bits, self._effort)
        except NoPiece as refusal:
            self._effort.check()
            return NoPiece(refusal.reason, refusal.gaps and [gap for gap in refusal.gaps if not self._is_known(gap)])

    @lazy
    def _bracketing(self) -> Bracketing | None:
        if time_symbols(self._task):
            with suppress(InputError, NoAnswerError, NeedsVerdicts):
                plan = _supposing(self._task, stand_ins=True).plan
                return Bracketing(plan, self._first.centre, self._bits, self._effort.map)
        return None

    def _is_known(self, gap: Expr) -> bool:
        facts = self._task.bindings.facts
        return any(side in facts or never_negative(side, facts) for side in (gap, -gap))

    def _by_order(self, refusal: NoPiece, wish: Wish, most: int) -> Finding:
        """With the sign of one more gap as a fact; or, if all are known, with the ranges of the time bounds."""
        box, facts = wish.box, self._task.bindings.facts
        if refusal.gaps is None:
            raise NoPiece(refusal.reason, None)
        if refusal.gaps:
            clear = (gap for gap in refusal.gaps if not doubtful([gap], box))
            new = [gap if gap.xreplace(exactly(box.centre)) > 0 else -gap for gap in clear][:1]
        else:
            times, ranges = time_symbols(self._task), zip(box.symbols, box.ranges, strict=True)
            new = [
                gap
                for symbol, (low, high) in ranges
                for gap in (symbol - Rational(low), Rational(high) - symbol)
                if symbol in times and gap not in facts
            ]
        if not new:
            raise NoPiece(refusal.reason, refusal.gaps)
        if (key := tuple(new)) not in self._narrower:
            task = replace(self._task, bindings=replace(self._task.bindings, facts=(*facts, *new)))
            self._narrower[key] = Cases(task, box, self._bits, self._effort)
        return self._narrower[key].on(wish, most)

    def _by_verdicts(self, fork: Fork, wish: Wish, most: int) -> Finding:
        masks = fork.masks(wish.box, wish.width, most)
        if masks is None:
            return Finding((), hull=self._anything(), trouble=_VERDICT_CHANGES)
        cases = [self._with_verdicts(fork, mask, wish.box) for mask in masks]
        if len(cases) == 1:
            return cases[0].on(wish, most)
        findings = [case._hull(wish, most // len(cases)) for case in cases]
        critical = [polynomial for finding in findings for polynomial in finding.critical]
        return Finding(critical, hull=hull([finding.hull for finding in findings]), trouble=_VERDICT_CHANGES)

    def _with_verdicts(self, fork: Fork, mask: np.ndarray, box: Box) -> Cases:
        if (key := mask.tobytes()) not in self._narrower:
            verdicts = {**(self._task.bindings.supposed.verdicts or {}), fork.key: mask}
            self._narrower[key] = Cases(_supposing(self._task, verdicts=verdicts), box, self._bits, self._effort)
        return self._narrower[key]

    def _hull(self, wish: Wish, most: int) -> Finding:
        """For verdicts that may hold nowhere, so that a fault under them is no fault of the question."""
        try:
            finding = self.on(wish, most)
        except NoPiece:
            if not wish.brackets:  # a cut, a shear or brackets may yet help
                raise
            return Finding((), hull=self._anything())
        if (piece := finding.piece) is None:
            return finding
        value = piece.by_formula(wish.box)
        if not value.is_bounded and piece.leaves is not None:
            if piece not in self._followers:
                self._followers[piece] = Follower(piece.plan, wish.box.centre, self._bits, self._effort.map)
            (value,) = self._followers[piece].on(wish.box, wish.tolerance(2), _SPARE_ACCURACY)
        return Finding(finding.critical, hull=in_range(value, piece.plan.output.range))

    def _anything(self) -> Varying:
        return Varying.between(arb(0), arb(1)) if self._task.is_probability else ANYTHING


def _require_no_zero(polynomials: Sequence[Expr], box: Box) -> None:
    if found := doubtful(polynomials, box):
        raise NoPiece(f"the equations change where {found[0]} is 0", found)


def _supposing(task: Task, **changes: Any) -> Task:
    supposed = replace(task.bindings.supposed, **changes)
    return replace(task, bindings=replace(task.bindings, supposed=supposed))
