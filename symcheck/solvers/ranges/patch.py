"""Polynomials that follow the solutions of a plan's systems on a box, within a proven distance.

They go through certified values on a grid. On an axis of half-width h with n nodes, Lagrange's remainder is the n-th
Taylor coefficient times h^n times the nodes' reach, and by Cauchy's estimate that coefficient is at most M / y^n if M
bounds the solution up to the distance y from the range. Each further axis multiplies the error by its nodes' gain.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from flint import arb, arb_mat

from symcheck.numerics.interpolation import along_each_axis, nodes, restriction
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.numerics.varying import ZERO, Varying
from symcheck.plans.outputs import Quotient
from symcheck.plans.plan import Plan, Solve
from symcheck.solvers.ranges.box import Box, Point
from symcheck.solvers.ranges.evaluation import BoxEvaluator
from symcheck.solvers.ranges.leaves import Leaf, Request, Values, values_at

Mapper = Callable[[Callable[[Point], list[Values]], Sequence[Point]], Iterable[list[Values]]]

# These tune speed. The errors are those of whatever is chosen.
_MOST_NODES = {1: 24, 2: 14}  # on each axis, by the number of axes
_MOST_NODES_OTHERWISE = 10
_MOST_DOUBLINGS = 40
_ROUGH = -12.0  # the logarithm of the accuracy of the value that shows the scale, and of a trial perturbation
_SHARE_OF_A_DIVISOR = -3.0  # the logarithm of the largest relative error, where solutions are divided


@dataclass(frozen=True)
class Polynomials:
    """For each entry of a leaf's values: coefficients in the coordinates of the patch's box, and the error."""

    coefficients: list[list[arb]]
    errors: list[arb]


@dataclass(frozen=True)
class Patch:
    """`counts` has the number of nodes on each of the box's axes, the fixed ones included."""

    box: Box
    counts: Sequence[int]
    solutions: dict[Solve, Polynomials]
    tolerance: arb
    _restrictions: dict[tuple[int, tuple[Fraction, Fraction]], arb_mat] = field(default_factory=dict)

    def on(self, part: Box, with_errors: bool = True) -> dict[Solve, list[Varying]]:
        """At the working precision. Without the errors, it shows what more nodes could gain, and proves nothing."""
        matrices = [self._restriction(axis, own) for axis, own in enumerate(part.ranges)]
        strides = [math.prod(self.counts[axis + 1 :]) if count > 1 else None for axis, count in enumerate(self.counts)]

        def linear_form(coefficients: Sequence[arb], error: arb) -> Varying:
            shifted = along_each_axis(matrices, coefficients)
            slopes = [shifted[stride] if stride else ZERO for stride in strides]
            higher = (abs(each) for position, each in enumerate(shifted) if position and position not in strides)
            return Varying.of(shifted[0] + arb(0, sum(higher, error if with_errors else ZERO)), slopes)

        return {solve: list(map(linear_form, own.coefficients, own.errors)) for solve, own in self.solutions.items()}

    def _restriction(self, axis: int, part: tuple[Fraction, Fraction]) -> arb_mat:
        if (axis, part) not in self._restrictions:
            (low, high), width = self.box.ranges[axis], part[1] - part[0]
            middle, radius = ((sum(part) - low - high) / (high - low), width / (high - low)) if low < high else (0, 0)
            self._restrictions[axis, part] = restriction(self.counts[axis], Fraction(middle), Fraction(radius))
        return self._restrictions[axis, part]


class _Remainders:
    """Lagrange's remainders of one leaf on a box, as logarithms."""

    def __init__(self, leaf: Leaf, box: Box, disc: float) -> None:
        self.leaf, self.disc, self._box = leaf, disc, box
        self._bounds: dict[tuple[int, int], float] = {}

    def of(self, axis: int, count: int) -> float:
        """With the best of the distances that are the half-width times a power of 2."""
        if self._box.symbols[axis] not in self.leaf.symbols or axis not in self._box.axes:
            return -math.inf
        best = math.inf
        for doublings in range(_MOST_DOUBLINGS):
            found = self._bound(axis, doublings) - count * doublings * math.log(2)
            if not found < best:
                break
            best = found
        return best + math.log(nodes(count).reach)

    def _bound(self, axis: int, doublings: int) -> float:
        if (axis, doublings) not in self._bounds:
            low, high = self._box.ranges[axis]
            self._bounds[axis, doublings] = self.leaf.logarithm(
                self._box, self.disc, axis, (high - low) / 2 * 2**doublings
            )
        return self._bounds[axis, doublings]


def patch_for(plan: Plan, leaves: Sequence[Leaf], box: Box, tolerance: arb, bits: int, mapper: Mapper) -> Patch | None:
    """One with which the plan's outputs should be within `tolerance`; None if the box is too large for that."""
    most = _MOST_NODES.get(len(box.axes), _MOST_NODES_OTHERWISE)
    remainders = []
    for leaf in leaves:
        if (disc := leaf.disc(box)) is None:
            return None
        remainders.append(own := _Remainders(leaf, box, disc))
        if any(own.of(axis, most) > leaf.logarithm(box, disc) for axis in box.axes):  # no digit would be right
            return None
    allowed = _allowed_errors(plan, remainders, box, tolerance, bits)
    counts = [1] * len(box.symbols)
    for axis in box.axes:
        room = math.log(2 * len(box.axes)) + sum(math.log(nodes(count).gain) for count in counts)
        pairs = list(zip(remainders, allowed, strict=True))
        enough = (n for n in range(1, most + 1) if all(own.of(axis, n) <= error - room for own, error in pairs))
        if (count := next(enough, None)) is None:
            return None
        counts[axis] = count
    gain = math.log(2 * math.prod(nodes(count).gain for count in counts))
    requests = [_request(own, error - gain) for own, error in zip(remainders, allowed, strict=True)]
    grid = [box.point(coordinates) for coordinates in itertools.product(*(nodes(count).points for count in counts))]
    found = list(mapper(partial(values_at, requests), grid))
    with working_precision(bits):
        solutions = {
            own.leaf.solve: _through([at_node[number] for at_node in found], own, counts)
            for number, own in enumerate(remainders)
        }
    return Patch(box, counts, solutions, tolerance)


def _request(own: _Remainders, log_radius: float) -> Request:
    orders = (sum(index) for index in own.leaf.expansion.indices() for _ in own.leaf.bare.starts)
    return Request(own.leaf.bare, own.leaf.expansion, [log_radius - order * math.log(own.disc) for order in orders])


def _allowed_errors(plan: Plan, remainders: Sequence[_Remainders], box: Box, tolerance: arb, bits: int) -> list[float]:
    """For each leaf, as a logarithm: a guess from how the outputs respond to it in the middle of the box."""
    divides = any(isinstance(node, Quotient) for node, _ in plan.nodes())
    middle = Box(box.symbols, tuple((value, value) for value in box.centre.values()))
    is_plain = not divides and len(remainders) == 1  # then the response does not depend on the value
    values = [_rough_values(own, box.centre, is_plain, bits) for own in remainders]
    allowed = []
    with working_precision(bits):
        unmoved = {own.leaf.solve: list(map(Varying.of, balls)) for own, balls in zip(remainders, values, strict=True)}
        for own, balls in zip(remainders, values, strict=True):
            weights = own.leaf.weights_of_errors(own.disc)
            size = max((abs(ball) / weight).upper() for ball, weight in zip(balls, weights, strict=True))
            nudge = (size if size > 0 else arb(1)) * arb(_ROUGH).exp()
            moved = [Varying.of(ball + arb(0, nudge * weight)) for ball, weight in zip(balls, weights, strict=True)]
            noise = max(each.noise for each in BoxEvaluator(middle, {**unmoved, own.leaf.solve: moved}).values(plan))
            response = noise / nudge if noise.is_finite() and noise > 0 else arb(1)
            allowed.append(float((tolerance / response / len(remainders)).log()))
            if divides and size > 0:
                allowed[-1] = min(allowed[-1], float(size.log()) + _SHARE_OF_A_DIVISOR)
    return allowed


def _rough_values(own: _Remainders, point: Point, any_will_do: bool, bits: int) -> list[arb]:
    if any_will_do:
        return [weight / 2 for weight in own.leaf.weights_of_errors(own.disc)]
    accuracy = 2 * _ROUGH
    while True:
        (found,) = values_at([_request(own, accuracy)], point)
        if any(arb(middle) > 16 * arb(radius) for middle, radius in found) or accuracy < -8 * bits:
            return [arb(middle) for middle, _ in found]
        accuracy *= 4


def _through(at_nodes: Sequence[Values], own: _Remainders, counts: Sequence[int]) -> Polynomials:
    remainder, gain = ZERO, arb(1)
    for axis, count in enumerate(counts):
        if (logarithm := own.of(axis, count)) > -math.inf:
            remainder += gain * 2 * arb(logarithm).exp()  # the factor 2 covers the rounding of the logarithm
        gain *= to_ball(nodes(count).gain)
    matrices = [arb_mat(nodes(count).to_coefficients) for count in counts]
    coefficients, errors = [], []
    for entry, weight in zip(zip(*at_nodes, strict=True), own.leaf.weights_of_errors(own.disc), strict=True):
        coefficients.append(along_each_axis(matrices, [arb(middle) for middle, _ in entry]))
        errors.append((remainder * weight + gain * max(arb(radius) for _, radius in entry)).upper())
    return Polynomials(coefficients, errors)
