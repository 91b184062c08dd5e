"""The outputs of one plan on many boxes, which share their patches."""

from __future__ import annotations

from flint import arb

from symcheck.numerics.varying import Varying
from symcheck.plans.plan import Plan
from symcheck.solvers.numeric import Numbers
from symcheck.solvers.ranges.box import Box, Point
from symcheck.solvers.ranges.evaluation import BoxEvaluator, in_range, unknown_solutions
from symcheck.solvers.ranges.leaves import Leaf
from symcheck.solvers.ranges.patch import Mapper, Patch, patch_for

# These tune speed.
_LEAST_BITS = 12
_COARSER = 16  # for a box that is too large for the tolerance


class Follower:
    """Raises NotAnalytic as a `Leaf` does. It may be asked about boxes without a kink of its `leaves` inside."""

    def __init__(self, plan: Plan, sample: Point, bits: int, mapper: Mapper) -> None:
        self.plan, self._bits, self._mapper = plan, bits, mapper
        self._is_a_number = not plan.symbols()
        self.leaves = [] if self._is_a_number else [Leaf(solve, sample) for solve in plan.solves]
        self._patches: list[Patch] = []
        self._numbers: tuple[int, list[Varying]] = (0, [])

    def finest(self, box: Box) -> Patch | None:
        """Among the patches at hand."""
        around = (patch for patch in self._patches if _holds(patch.box, box))
        return min(around, key=lambda patch: patch.tolerance, default=None)

    def refined(self, box: Box, tolerance: arb) -> Patch | None:
        """A new patch; None if the box is too large for one."""
        if patch := patch_for(self.plan, self.leaves, box, tolerance, self._bits, self._mapper):
            self._patches.append(patch)
        return patch

    def by(self, patch: Patch | None, box: Box, with_errors: bool = True) -> list[Varying]:
        """At the working precision. Without a patch, only the outputs that need no system are bounded."""
        solutions = patch.on(box, with_errors) if patch else unknown_solutions(self.plan)
        return BoxEvaluator(box, solutions).values(self.plan)

    def on(self, box: Box, tolerance: arb, spare: float = 1) -> list[Varying]:
        """At the working precision. New work is made finer by the factor `spare`, so that smaller boxes can use it."""
        if self._is_a_number and self.plan.solves:
            return self._as_numbers(tolerance, spare)
        patch = self.finest(box)
        if self.leaves and not (patch and patch.tolerance <= tolerance):
            tries = dict.fromkeys((spare, 1, _COARSER))
            worthwhile = (factor for factor in tries if not patch or tolerance * factor < patch.tolerance)
            patch = next(filter(None, (self.refined(box, (tolerance * each).lower()) for each in worthwhile)), patch)
        return self.by(patch, box)

    def _as_numbers(self, tolerance: arb, spare: float) -> list[Varying]:
        if self._numbers[0] < _bits_for(tolerance):
            bits = _bits_for(tolerance * spare)
            pairs = zip(Numbers(self.plan).enclose(bits, quick=False), self.plan.outputs, strict=True)
            self._numbers = bits, [in_range(Varying.of(ball), output.range) for ball, output in pairs]
        return self._numbers[1]


def _holds(outer: Box, inner: Box) -> bool:
    pairs = zip(outer.ranges, inner.ranges, strict=True)
    return all(low <= own_low and own_high <= high for (low, high), (own_low, own_high) in pairs)


def _bits_for(tolerance: arb) -> int:
    return max(_LEAST_BITS, 1 - int(float(tolerance.log() / arb(2).log())))
