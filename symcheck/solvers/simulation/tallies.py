"""From the values that runs give to an estimate with an interval, by normal theory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from symcheck.errors import NoAnswerError
from symcheck.solvers.simulation.estimates import MeanEstimate

_DRIFT = 1e-10  # an estimate of the relative rounding error in a run's sum of doubles
_FEW_RUNS = 100  # a rule of thumb: with fewer, an average is far from normal


@dataclass(frozen=True)
class Finding:
    """An estimate and its standard `error`, from the runs that were `used`. The `undecided` ones were cut off.

    It `may_be_infinite` if a run that none of these was like would make it so.
    """

    value: float
    error: float
    used: int
    undecided: int
    may_be_infinite: bool = False

    @classmethod
    def infinite(cls, shown_by: int = 0) -> Finding:
        """By the graph alone, or by one among some runs."""
        return cls(math.inf, 0, shown_by, 0)

    def stated(self, name: str, runs: int, confidence: float, limits: tuple[float, float]) -> MeanEstimate:
        """The quantity is known to lie within the `limits`."""
        if math.isinf(self.value):
            return MeanEstimate(name, self.value, (self.value, self.value), self.used, 0, confidence)
        tail, drift, notes = (1 - confidence) / 2, _DRIFT * abs(self.value), []
        radius = drift - float(special.stdtrit(self.used - 1, tail)) * self.error
        if self.used + self.undecided < runs:
            notes.append(f"{self.used:,} runs were accepted, and only those count")
        if self.used < _FEW_RUNS:
            notes.append("that is too few runs to trust the interval")
        if self.error <= drift and limits[0] < limits[1]:
            if math.isfinite(width := limits[1] - limits[0]):
                radius += width * (1 - tail ** (1 / self.used))  # the share of runs that may differ unseen
            else:
                notes.append("all runs gave the same value; the interval does not allow for rarer ones")
        low, high = max(self.value - radius, limits[0]), min(self.value + radius, limits[1])
        if self.undecided:
            notes.append(
                f"{self.undecided:,} runs were cut off; the interval allows for them, the estimate leaves them out. "
                f"The others alone give [{low:.6g}, {high:.6g}]; allow more steps"
            )
            low, high = limits
        if self.may_be_infinite:
            notes.append("no run missed the goal; if a rarer one can, the value is infinite")
        return MeanEstimate(name, self.value, (low, high), runs, self.undecided, confidence, tuple(notes))


def require_finished(used: int, undecided: int) -> None:
    if used < 2:
        advice = f"{undecided:,} were cut off, so allow more steps" if undecided else "ask for more runs"
        raise NoAnswerError(f"an estimate needs two runs that are accepted or finish, and there are {used}; {advice}")


class Tally:
    """The first four moments of the values so far, so that no value needs to be kept."""

    def __init__(self) -> None:
        self._count = self._undecided = 0
        # Powers are summed around the first values' mean, or the variance would be lost to cancellation.
        self._centre, self._sums = 0.0, np.zeros(4)

    def add(self, values: np.ndarray, undecided: int) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            if len(values) and not self._count:
                self._centre = float(values.mean())
            self._sums += [((values - self._centre) ** power).sum() for power in (1, 2, 3, 4)]
        self._count, self._undecided = self._count + len(values), self._undecided + undecided

    @property
    def runs(self) -> int:
        """Those that gave a value or were cut off."""
        return self._count + self._undecided

    def mean(self) -> Finding:
        first, second = self._moments(2)
        return self._finding(self._centre + first, second - first**2)

    def variance(self) -> Finding:
        first, second, third, fourth = self._moments(4)
        variance = max(second - first**2, 0)
        central_fourth = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
        # The variance of a sample's variance; its last term matters when the values are two, equally likely.
        spread = central_fourth - variance**2 * (self._count - 3) / (self._count - 1)
        if variance <= (_DRIFT * self._centre) ** 2:
            return self._finding(0.0, 0.0)
        return self._finding(variance * self._count / (self._count - 1), spread)

    def _moments(self, highest: int) -> list[float]:
        require_finished(self._count, self._undecided)
        if not np.isfinite(self._sums[:highest]).all():
            raise NoAnswerError("the values of the runs are too large to simulate in doubles")
        return [float(total) / self._count for total in self._sums[:highest]]

    def _finding(self, value: float, spread: float) -> Finding:
        return Finding(value, math.sqrt(max(spread, 0) / (self._count - 1)), self._count, self._undecided)
