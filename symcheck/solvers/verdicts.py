"""Comparing outputs with a threshold, by proof."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import sympy
from sympy import Expr

from symcheck.algebra.residue_sum import ResidueSum
from symcheck.budget import within_budget
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.plans.outputs import Output, Range
from symcheck.plans.plan import Plan
from symcheck.solvers.closed_form import ExactEvaluator, tidied, workspace_for
from symcheck.solvers.interval_evaluators import leading
from symcheck.solvers.numeric import Numbers

BY_GRAPH, BY_ARITHMETIC, BY_ENCLOSURE = "the graph", "exact arithmetic", "a proven enclosure"

# Speed: these say how long a proof is sought; none rests on them.
_QUICK_BITS, _CLOSE_BITS, _LAST_RESORT_BITS = 30, 80, (300, 1200)
_SPARE_BITS = 100
_MOST_OPERATIONS_TO_CANCEL = 200


class Comparison(NamedTuple):
    """The sign of the value minus the threshold, and how that was proved."""

    sign: int
    proof: str


def compare_on_graph(output: Output, threshold: Fraction) -> Comparison | None:
    """A value that the graph leaves open is strictly inside its range."""
    if (value := output.decided) is not None:
        if value.is_infinite:
            return Comparison(int(sympy.sign(value)), BY_GRAPH)
        sign = _sign(Fraction(value.p, value.q) - threshold)
        return Comparison(sign, BY_GRAPH if value in (0, 1) else BY_ARITHMETIC)
    if output.range < Range.REAL and threshold <= 0:
        return Comparison(1, BY_GRAPH)
    if output.range == Range.PROBABILITY and threshold >= 1:
        return Comparison(-1, BY_GRAPH)
    return None


def compare(plan: Plan, threshold: Fraction, budget: float) -> list[Comparison | None]:
    """For each output; None where it stays undecided."""
    found = [compare_on_graph(output, threshold) for output in plan.outputs]
    if None not in found:
        return found
    numbers, length = Numbers(plan), threshold.denominator.bit_length()

    def enclose(bits: int, quick: bool = False) -> None:
        if None not in found:
            return
        balls = numbers.enclose(bits, quick)
        with working_precision(bits + _SPARE_BITS):
            level = to_ball(threshold)
            for position, (output, ball) in enumerate(zip(plan.outputs, balls, strict=True)):
                output.range.check(ball)
                if found[position] is None and (ball > level or ball < level):
                    found[position] = Comparison(1 if ball > level else -1, BY_ENCLOSURE)

    enclose(_QUICK_BITS, quick=True)
    enclose(_CLOSE_BITS + length)
    if close := [position for position, known in enumerate(found) if known is None]:  # they may be equal
        for position, value in zip(close, _exact_values([plan.outputs[i] for i in close], budget), strict=False):
            if value.is_Rational:
                found[position] = Comparison(_sign(Fraction(value.p, value.q) - threshold), BY_ARITHMETIC)
    with suppress(NoAnswerError):
        for bits in _LAST_RESORT_BITS:
            enclose(bits + 2 * length)
    return found


def best_of(plan: Plan, largest: bool, budget: float) -> list[int]:
    """The positions of the outputs that are the largest, or the smallest. A tie must be provable."""
    balls = Numbers(plan).enclose(_LAST_RESORT_BITS[0])
    best = leading(range(len(balls)), balls, largest)
    if len(best) > 1 and not all(balls[position].is_exact() for position in best):
        values = _exact_values([plan.outputs[position] for position in best], budget)
        if len(set(values)) != 1:
            raise NoAnswerError(
                "undecided: the best values of a filter are too close to separate, and not provably equal"
            )
    return best


def _sign(value: Fraction) -> int:
    return (value > 0) - (value < 0)


def _exact_values(outputs: list[Output], budget: float) -> list[Expr]:
    """Empty if there are no closed forms."""
    try:
        return within_budget(budget, _closed_values, Plan(outputs))
    except NoAnswerError:
        return []


def _closed_values(plan: Plan) -> list[Expr]:
    workspace = workspace_for(plan, ())
    values = (workspace.expanded(tidied(value, workspace)) for value in ExactEvaluator(workspace).values(plan))
    # Exponentials may cancel, as in a fair race under a deadline that is tried again and again.
    return [
        sympy.cancel(value) if not value.has(ResidueSum) and value.count_ops() < _MOST_OPERATIONS_TO_CANCEL else value
        for value in values
    ]
