"""The verdicts that a nested operator may have on a box."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import cache

import numpy as np
import sympy
from flint import arb

from symcheck.analysis.design.effort import Effort
from symcheck.analysis.design.pieces import NoPiece
from symcheck.analysis.design.ranges import written_point
from symcheck.budget import within_budget
from symcheck.errors import NoAnswerError
from symcheck.models.evaluation import COMPARE
from symcheck.numerics.precision import to_ball
from symcheck.numerics.varying import Varying
from symcheck.plans.outputs import Constant, Output, Solution, difference
from symcheck.plans.plan import Plan
from symcheck.queries.operations import term
from symcheck.queries.suppositions import NeedsVerdicts
from symcheck.solvers.closed_form import ExactEvaluator, workspace_for
from symcheck.solvers.ranges.box import Box, exactly
from symcheck.solvers.ranges.follower import Follower
from symcheck.solvers.ranges.majorant import NotAnalytic
from symcheck.solvers.verdicts import compare_on_graph
from symcheck.syntax.arithmetic import rational

# These tune speed, or limit work. Tolerances are over the size of the threshold.
_FIRST_TOLERANCE, _NEXT_TOLERANCE = 2.0**-10, 2.0**-12
_SUSPECT, _FLAT = 2.0**-20, 2.0**-90  # times powers of the width: a value that stays so close may equal its threshold
_SECONDS_FOR_A_TIE = 5


class Fork:
    """For the inside of boxes in which no rate is 0, and the `leaves` have no kink.

    States whose values are the same output form a group, and share their verdict.
    """

    def __init__(self, need: NeedsVerdicts, is_monotone: bool, box: Box, bits: int, effort: Effort) -> None:
        self._is_monotone = is_monotone
        self.key, self._relation, self._effort = need.key, need.relation, effort
        self._group_of_state, outputs = _grouped(need.outputs)
        self._settled: dict[int, bool] = {}  # verdicts that hold on every box
        self._tried: set[int] = set()  # the groups whose closed forms have been sought
        threshold = need.threshold
        for group, output in enumerate(outputs if threshold.is_Rational else ()):
            if comparison := compare_on_graph(output, rational(threshold)):
                self._settled[group] = self._holds(comparison.sign)
        level = term(threshold, None)
        self._gaps = {
            group: difference(output, level) for group, output in enumerate(outputs) if group not in self._settled
        }
        self._scale = to_ball(abs(threshold.xreplace(exactly(box.centre))) or 1).mid()
        try:
            self._follower = Follower(Plan(list(self._gaps.values())), box.centre, bits, effort.map)
        except NotAnalytic as refusal:
            raise NoPiece(f"in a nested operator, {refusal}", None) from None
        self.leaves = self._follower.leaves

    def _holds(self, sign: int) -> bool:
        return bool(COMPARE[self._relation](sign, 0))

    def _verdict(self, gap: Varying) -> bool | None:
        if not gap.is_bounded and gap.low != gap.high and self._follower.plan.may_divide_by_zero:
            return None  # the enclosure says nothing of a pole
        possible = {-1: gap.low < 0, 0: gap.low <= 0 <= gap.high, 1: gap.high > 0}
        verdicts = {self._holds(sign) for sign, may_be in possible.items() if may_be}
        return verdicts.pop() if len(verdicts) == 1 else None

    def masks(self, box: Box, width: arb, most: int) -> list[np.ndarray] | None:
        """At each point, one of these has the states in which it holds; or, if the result is monotone in those, they
        lie between the two. None if there would be more than `most`."""
        gaps = zip(self._gaps, self._enclosed_gaps(box, width), strict=True)
        verdicts = {group: self._verdict(gap) for group, gap in gaps} | self._settled
        doubtful = [group for group, verdict in verdicts.items() if verdict is None]
        choices = 1 if self._is_monotone and doubtful else len(doubtful)
        if 2**choices > most:
            return None
        of_group = np.array([bool(verdicts[group]) for group in range(len(verdicts))])
        masks = []
        for choice in itertools.product((False, True), repeat=choices):
            of_group[doubtful] = choice
            masks.append(of_group[self._group_of_state])
        return masks

    def _enclosed_gaps(self, box: Box, width: arb) -> list[Varying]:
        """Patches are refined for as long as their errors, and not the box's size, leave a verdict in doubt."""
        follower = self._follower
        if not self.leaves:
            return follower.on(box, self._scale * _FLAT)
        patch = follower.finest(box) or follower.refined(box, self._scale * _FIRST_TOLERANCE)
        gaps = follower.by(patch, box)
        while patch and (blurred := self._blurred(gaps, follower.by(patch, box, with_errors=False))):
            if patch.tolerance < self._scale * _SUSPECT * width**2 and self._settles_ties(blurred):
                continue
            if patch.tolerance < self._scale * _FLAT * width**3:
                where = written_point(box.centre)
                raise NoPiece(f"around {where}, a nested value cannot be told from its threshold", None)
            if patch := follower.refined(box, (patch.tolerance * _NEXT_TOLERANCE).lower()):
                gaps = follower.by(patch, box)
        return gaps

    def _blurred(self, gaps: Sequence[Varying], without_errors: Sequence[Varying]) -> list[int]:
        return [
            group
            for group, gap, would_be in zip(self._gaps, gaps, without_errors, strict=True)
            if group not in self._settled
            and self._verdict(gap) is None
            and 2 * (would_be.high - would_be.low) < gap.high - gap.low
        ]

    def _settles_ties(self, groups: list[int]) -> bool:
        """Whether the closed form of one of them equals the threshold everywhere."""
        groups, zeros = [group for group in groups if group not in self._tried], []
        if groups:
            with suppress(NoAnswerError):
                plan = Plan([self._gaps[group] for group in groups])
                zeros = within_budget(min(_SECONDS_FOR_A_TIE, self._effort.seconds_left), _are_zero, plan)
        self._tried.update(groups)
        self._settled |= dict.fromkeys(itertools.compress(groups, zeros), self._holds(0))
        return any(zeros)


def _are_zero(plan: Plan) -> list[bool]:
    workspace = workspace_for(plan, sorted(plan.symbols(), key=sympy.default_sort_key))
    return [sympy.cancel(workspace.expanded(value)) == 0 for value in ExactEvaluator(workspace).values(plan)]


def _grouped(outputs: Sequence[Output]) -> tuple[np.ndarray, list[Output]]:
    """The number of each one's group, and an output of each group."""

    @cache
    def shape(output: Output) -> Hashable:
        if isinstance(output, Constant):
            return output.value
        if isinstance(output, Solution):
            return output.system, int(output.system.starts[output.start])
        details = (getattr(output, field.name) for field in fields(output) if field.name != "operands")
        return type(output).__name__, *details, *map(shape, output.operands)

    by_shape = {shape(output): output for output in outputs}
    numbers = {key: number for number, key in enumerate(by_shape)}
    return np.array([numbers[shape(output)] for output in outputs]), list(by_shape.values())
