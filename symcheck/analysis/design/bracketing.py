"""A plan on a box in which time bounds vary, where it is neither analytic in them nor has a closed form.

Each probability or system is put between two others, in which only rates vary. Their distance shrinks with the box's
width, and not with its square; where the result jumps, it does not shrink below the jump.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial

import sympy
from sympy import Expr

from symcheck.algebra.taylor import Expansion, Jet
from symcheck.analysis.design.wish import Wish
from symcheck.equations.system import System
from symcheck.errors import InputError
from symcheck.models.edges import Edge
from symcheck.numerics.varying import ANYTHING, INFINITY, ZERO, Varying, hull
from symcheck.plans.outputs import Output, Range, solutions
from symcheck.plans.plan import Plan, Solve
from symcheck.queries.acceptance import acceptance_probabilities
from symcheck.queries.brackets import Brackets, Window
from symcheck.queries.suppositions import Acceptance, StandIn
from symcheck.solvers.ranges.box import Box, Point, exactly, over
from symcheck.solvers.ranges.evaluation import BoxEvaluator, in_range
from symcheck.solvers.ranges.follower import Follower
from symcheck.solvers.ranges.majorant import NotAnalytic
from symcheck.solvers.ranges.patch import Mapper
from symcheck.solvers.ranges.stretching import Stretching

# These tune speed.
_WIDEST_STRETCH = 3  # the most by which durations may vary against each other; beyond it the box is cut first
_STEPS_IN_A_WINDOW = 64  # a window whose ends are not known exactly is widened to about such a part of its width
_FINER_EACH_TIME = 2.0**-8  # an automaton that bounds one box after the other may be that of the optimum


class Bracketing:
    """Raises NotAnalytic if the plan has a part that cannot be put between others."""

    def __init__(self, plan: Plan, sample: Point, bits: int, mapper: Mapper) -> None:
        if any(expansion.variables for _, expansion in plan.nodes()):
            raise NotAnalytic("it is a mean or a derivative")
        self._plan, self._sample, self._bits, self._mapper = plan, sample, bits, mapper
        self._acceptances = {node.acceptance for node, _ in plan.nodes() if isinstance(node, StandIn)}
        self._automata: dict[tuple[Acceptance, tuple[Edge, ...]], Follower | None] = {}
        self._uses: Counter[tuple[Follower, bool]] = Counter()
        self._stretchings = {system: Stretching(system) for system in plan.systems if system.horizon is not None}
        self._analytic = {system: self._solving(system) for system in plan.systems if system.horizon is None}

    def _following(self, outputs: Sequence[Output]) -> Follower:
        return Follower(Plan(outputs), self._sample, self._bits, self._mapper)

    def _solving(self, system: System) -> Follower:
        return self._following(solutions(system, Range.REAL))

    def on(self, wish: Wish) -> Varying:
        """At the working precision."""
        solved = {
            (system, expansion): self._by_stretching(system, wish)
            if system in self._stretchings
            else self._analytic[system].on(wish.box, wish.tolerance(1))
            for system, expansion in self._plan.solves
        }
        accepted = {acceptance: self._by_automata(acceptance, wish) for acceptance in self._acceptances}
        return _Evaluator(wish.box, solved, accepted).values(self._plan)[0]

    def _by_automata(self, acceptance: Acceptance, wish: Wish) -> list[Varying]:
        brackets, unknown = Brackets(acceptance.product, acceptance.bindings), [ANYTHING] * len(acceptance.states)
        near_point, bounds = acceptance.bindings.near_point, acceptance.product.bounds()
        windows = {bound: window for bound in bounds if (window := _window(near_point(bound), wish.box))}
        if len(windows) < len(bounds):
            return unknown

        def side(upper: bool) -> list[Varying]:
            for edges in brackets.candidates(windows, upper):
                if (acceptance, edges) not in self._automata:
                    self._automata[acceptance, edges] = None
                    with suppress(InputError):  # its edges overlap, or are due together
                        product = brackets.with_edges(edges)
                        outputs = acceptance_probabilities(product, acceptance.bindings, acceptance.states)
                        self._automata[acceptance, edges] = self._following(outputs)
                if follower := self._automata[acceptance, edges]:
                    spare = _FINER_EACH_TIME ** self._uses[follower, upper] if wish.finest > 0 else 1
                    self._uses[follower, upper] += 1
                    return follower.on(wish.box, wish.tolerance(1, spare))
            return unknown

        return [hull(pair) for pair in zip(side(upper=False), side(upper=True), strict=True)]

    def _by_stretching(self, system: System, wish: Wish) -> list[Varying]:
        box, stretching, unknown = wish.box, self._stretchings[system], [ANYTHING] * len(system.starts)
        variables, horizon = box.variables(), _window(system.horizon, box)
        windows = [_window(ratio, box) for ratio in stretching.ratios(box.centre)]
        ends = [end for window in windows if window for end in window]
        if horizon is None or None in windows or max(ends) > _WIDEST_STRETCH * min(ends):
            return unknown
        if not (sides := stretching.gains_and_losses(cache(partial(_sign, variables)))):
            return unknown
        times = _widened(horizon[0] / max(ends), horizon[1] / min(ends))

        def earned(side: System, time: Expr) -> list[Varying]:
            if time == 0:  # no less than nothing
                return [Varying.of(ZERO)] * len(system.starts)
            return self._solving(stretching.stretched(side, box.centre, time)).on(box, wish.tolerance(1))

        def between(side: System) -> list[Varying]:
            early, late = (earned(side, time) for time in times)
            return [hull(pair).within(ZERO, INFINITY) for pair in zip(early, late, strict=True)]

        gains, losses = map(between, sides)
        triples = zip(system.starts.tolist(), gains, losses, strict=True)
        return [over(stretching.worth[start], variables) + gain + -loss for start, gain, loss in triples]


class _Evaluator(BoxEvaluator):
    def __init__(
        self, box: Box, solved: Mapping[Solve, Sequence[Varying]], accepted: Mapping[Acceptance, Sequence[Varying]]
    ) -> None:
        super().__init__(box, solved)
        self._accepted = accepted

    def series(self, output: Output, expansion: Expansion) -> Jet:
        if not isinstance(output, StandIn):
            return super().series(output, expansion)
        value = in_range(self._accepted[output.acceptance][output.position], output.range)
        return self.by_start([value], [1], expansion)[0]


def _sign(variables: dict[Expr, Varying], amount: Expr) -> int | None:
    if amount == 0:
        return 0
    value = over(amount, variables)
    return 1 if value.low >= 0 else -1 if value.high <= 0 else None


def _window(bound: Expr, box: Box) -> Window | None:
    """Rational numbers between which a bound lies, given that it is not negative; None if it may be infinite."""
    bound = sympy.S(bound)
    if not bound.free_symbols:
        return bound, bound
    if bound.is_polynomial() and max(sympy.degree_list(bound)) <= 1:  # its extremes are at corners
        values = [bound.xreplace(exactly(corner)) for corner in box.corners()]
        return max(min(values), sympy.S.Zero), max(values)
    value = over(bound, box.variables())
    if not value.is_bounded:
        return None
    low, high = (sympy.Integer(int(m)) * sympy.S(2) ** int(e) for m, e in (value.low.man_exp(), value.high.man_exp()))
    return _widened(max(low, sympy.S.Zero), high)


def _widened(low: Expr, high: Expr) -> Window:
    """To short fractions, which the solvers take more quickly."""
    if low == high:
        return low, high
    parts = 2 ** math.ceil(_STEPS_IN_A_WINDOW / Fraction(*(high - low).as_numer_denom())).bit_length()
    return sympy.floor(low * parts) / parts, sympy.ceiling(high * parts) / parts
