"""The weights of the iterates in a sum that gives a transient vector, and bounds on the rest of that sum.

`rest(count, ratio)` encloses the sum over j of weight count + j times ratio^j.
docs/error-bounds/relative-accuracy.md derives the bounds in this file.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from flint import arb

from symcheck.budget import TooMuchWork

# Proof: up to the mean over this, the chance of fewer jumps is below exp(-mean/2), even times a power of a ratio
# that is at least 1 over the second number.
_EARLY_SHARE, _LARGEST_FALL = 16, 66


@dataclass(frozen=True)
class ExactJumps:
    """The chance of exactly so many jumps, in units of `unit`. Each weight is `growth` / count times the one before."""

    mean: int

    @property
    def growth(self) -> int | None:
        return self.mean

    @property
    def unit(self) -> arb:
        return arb(-self.mean).exp()

    def at(self, count: int) -> arb:
        return arb(self.mean) ** count / arb(count + 1).gamma()

    def rest(self, count: int, ratio: arb) -> arb:
        mean, weight = ratio * self.mean, self.at(count)
        if mean < count + 1:
            return weight.union(weight / (1 - mean / (count + 1)))
        whole = mean.exp() / ratio**count
        earlier = weight * count / (mean - count)
        return whole.union(whole - earlier) if earlier < whole else whole.union(0)


@dataclass(frozen=True)
class MoreJumps:
    """The chance of more jumps than so many, as long as that is all but 1. It weighs the increments of iterates.

    Sums are multiplied by `unit`, as the first increment is a rate.
    """

    mean: int
    growth = None

    @property
    def unit(self) -> arb:
        return 1 / arb(self.mean)

    @property
    def last(self) -> int:
        """The count past which there are no bounds."""
        return self.mean // _EARLY_SHARE

    def at(self, count: int) -> arb:
        if count > self.last:
            raise TooMuchWork
        return arb(1, (arb(-self.mean) / 2).exp())

    def rest(self, count: int, ratio: arb) -> arb:
        if not ratio * _LARGEST_FALL > 1:
            return arb(0, math.inf)
        change, doubt = ratio - 1, (self.at(count) - 1) * count
        if change.is_zero():
            return self.mean - count + doubt
        return (self.mean * change - count * change.log1p()).expm1() / change + doubt
