"""Comparing probabilities with a threshold, by proof."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import sympy
from sympy import Expr

from symcheck.algebra.residue_sum import ResidueSum
from symcheck.algebra.workspace import Workspace
from symcheck.budget import within_budget
from symcheck.errors import NoAnswerError
from symcheck.models.setting import Setting
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.solvers.closed_form import exact_outputs, tidied
from symcheck.solvers.numeric import Numbers
from symcheck.solvers.plans import Plan, check_probability, read_off

# The sign of probability minus threshold and how it was proved, or None.
Comparison = tuple[int, str] | None

BY_GRAPH, BY_ARITHMETIC, BY_ENCLOSURE = "the graph", "exact arithmetic", "a proven enclosure"


def compare_on_graph(plan: Plan, setting: Setting, threshold: Fraction) -> list[Comparison]:
    """A probability that the graph leaves open is strictly between 0 and 1."""
    between = None if setting.nudges or 0 < threshold < 1 else (_sign(Fraction(1, 2) - threshold), BY_GRAPH)
    known = {value: (_sign((0 if setting.nudges else value) - threshold), BY_GRAPH) for value in (0, 1)}
    return [between if value is None else known[value] for value in plan.decided]


def compare(plan: Plan, setting: Setting, threshold: Fraction, budget: float) -> list[Comparison]:
    found = compare_on_graph(plan, setting, threshold)

    def decide(how: str, sign: Callable[[int], int | None]) -> bool:
        for position, known in enumerate(found):
            if known is None and (value := sign(position)) is not None:
                found[position] = (value, how)
        return None not in found

    if None not in found:
        return found
    numbers = Numbers(plan, setting)
    length = threshold.denominator.bit_length()
    for attempt, bits in enumerate((30, 80 + length, 300 + 2 * length, 1200 + 2 * length)):
        try:
            balls = numbers.enclose(bits, quick=attempt == 0)
        except NoAnswerError:
            if attempt < 2:
                raise
            break
        for ball in balls if not setting.nudges else ():
            check_probability(ball)
        with working_precision(bits + 100):
            gaps = [ball - to_ball(threshold) for ball in balls]
        if decide(BY_ENCLOSURE, lambda i, gaps=gaps: 1 if gaps[i] > 0 else -1 if gaps[i] < 0 else None):  # type: ignore[misc]
            break
        if attempt == 1:  # so close that it may be equal
            exact = _rational_values(plan, setting, budget, [i for i, known in enumerate(found) if known is None])
            if decide(BY_ARITHMETIC, lambda i, exact=exact: _sign(exact[i] - threshold) if i in exact else None):  # type: ignore[misc]
                break
    return found


def _sign(value: Fraction) -> int:
    return (value > 0) - (value < 0)


def _rational_values(plan: Plan, setting: Setting, budget: float, positions: list[int]) -> dict[int, Fraction]:
    try:
        values = within_budget(budget, _closed_values, plan, setting, positions)
    except NoAnswerError:
        return {}
    return {position: Fraction(value.p, value.q) for position, value in values.items() if value.is_Rational}


def _closed_values(plan: Plan, setting: Setting, positions: list[int]) -> dict[int, Expr]:
    workspace = Workspace(())
    jets = exact_outputs(plan, setting, workspace)
    values = {
        position: workspace.expanded(tidied(read_off(jets[position], setting)[0], workspace)) for position in positions
    }
    # Exponentials may cancel, as in a fair race under a deadline that is tried again and again.
    return {i: sympy.cancel(v) if not v.has(ResidueSum) and v.count_ops() < 200 else v for i, v in values.items()}
