"""What a simulation found, and how sure that is."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class Simulation:
    """The share of `runs` that were accepted, with a Clopper-Pearson `interval` at the given `confidence`.

    The interval allows for the `undecided` runs going either way. If acceptance is by a Muller or Büchi condition,
    the locations of each run's second half stand in for those visited for ever, and `truncated` is true.
    """

    runs: int
    accepted: int
    undecided: int
    confidence: float
    truncated: bool

    @property
    def estimate(self) -> float:
        """The share of runs that were accepted."""
        return self.accepted / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """The lower and the upper end of the confidence interval."""
        tail, most = (1 - self.confidence) / 2, self.accepted + self.undecided
        low = special.betaincinv(self.accepted, self.runs - self.accepted + 1, tail) if self.accepted else 0.0
        high = special.betaincinv(most + 1, self.runs - most, 1 - tail) if most < self.runs else 1.0
        return float(low), float(high)

    def __str__(self) -> str:
        low, high = self.interval
        lines = [
            f"P ≈ {self.estimate:.6g} (an estimate from {self.runs:,} runs)",
            f"{100 * self.confidence:g}% confidence interval: [{low:.6g}, {high:.6g}]",
        ]
        if self.undecided:
            lines.append(f"{self.undecided:,} runs were undecided when they were cut off; the interval allows for them")
        if self.truncated:
            lines.append(
                "each run was judged by its second half; the interval does not allow for runs that were too short"
            )
        return "\n".join(lines)


@dataclass(frozen=True)
class MeanEstimate:
    """An `estimate` of the quantity `name` from `runs`, with an approximate `interval` at the given `confidence`.

    The interval allows for the `undecided` runs, which were cut off, earning anything that they could; an end may
    then be infinite. The estimate leaves them out. It is infinite only if the value is shown to be.
    `notes` say what else there is to know.
    """

    name: str
    estimate: float
    interval: tuple[float, float]
    runs: int
    undecided: int
    confidence: float
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        if math.isinf(self.estimate):
            reason = "a run can no longer reach the goal" if self.runs else "by the chain's graph; no run was needed"
            return f"{self.name} = infinity ({reason})"
        low, high = self.interval
        return "\n".join(
            [
                f"{self.name} ≈ {self.estimate:.6g} (an estimate from {self.runs:,} runs)",
                f"approximate {100 * self.confidence:g}% confidence interval (normal theory): [{low:.6g}, {high:.6g}]",
                *self.notes,
            ]
        )
