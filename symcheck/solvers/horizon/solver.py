"""The Taylor coefficients of a system with a horizon, by the cheaper of two methods."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb

from symcheck.algebra.taylor import Expansion
from symcheck.equations.moving_times import differentiated_in_time
from symcheck.equations.system import System
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import to_ball
from symcheck.solvers.horizon.delay_equation import DelayEquation
from symcheck.solvers.horizon.generating import GeneratingSolver
from symcheck.solvers.horizon.panels import PanelSolver
from symcheck.syntax.arithmetic import rational

_MOST_SECONDS = 300  # limits work, by a rough estimate
_SPARE_BITS = 14  # speed: saves a second attempt for values that are somewhat small


class HorizonSolver:
    """
    Attributes
    ----------
    system
        The system with an unknown for each derivative, and with numbers for weights.
    """

    def __init__(self, system: System, expansion: Expansion) -> None:
        whole, self._readings = differentiated_in_time(system, expansion)
        self.system = whole.with_weights(lambda weight: Fraction(weight.p, weight.q) if weight.is_Rational else weight)
        self._derivatives = max((reading.order for own in self._readings for reading in own), default=0)
        self._equation = DelayEquation(self.system)
        # Speed: the readings enlarge the errors of the values that they read.
        rate = max(self._equation.rate, 1 / min([self._equation.horizon, *self._equation.delays]))
        gains = (abs(rational(factor)) * rate**order for own in self._readings for factor, order, _ in own)
        self._spare = _SPARE_BITS + math.ceil(max(gains, default=0)).bit_length()
        self._generating, self._panels = GeneratingSolver(self._equation), PanelSolver(self._equation)
        self._choices: dict[int, tuple[float, GeneratingSolver | PanelSolver]] = {}

    def _cheaper(self, bits: int) -> tuple[float, GeneratingSolver | PanelSolver]:
        if bits not in self._choices:
            by_panels = self._panels.seconds(bits + self._spare, self._derivatives)
            by_series = self._generating.seconds(bits + self._spare, self._derivatives, min(by_panels, _MOST_SECONDS))
            self._choices[bits] = (by_series, self._generating) if by_series < by_panels else (by_panels, self._panels)
        return self._choices[bits]

    def seconds(self, bits: int) -> float:
        """A rough estimate."""
        return self._cheaper(bits)[0]

    def enclose(self, bits: int) -> list[arb]:
        """For each multi-index, the coefficient of each start, in a ball with a radius of about 2^-bits."""
        seconds, cheaper = self._cheaper(bits)
        if seconds > _MOST_SECONDS:
            raise self._too_large()
        values = cheaper.enclose(bits + self._spare, self._derivatives)
        return [
            sum((to_ball(factor) * values[order][start] for factor, order, start in own), arb(0))
            for own in self._readings
        ]

    def _too_large(self) -> NoAnswerError:
        equation = self._equation
        jumps = math.log10(math.ceil(equation.rate * equation.horizon / 2) + 1)
        size = f"{self.system.unknowns:,} unknowns, about 10^{jumps:.0f} jumps of the fastest state"
        if equation.delays:
            size += f" and 10^{math.log10(equation.horizon // min(equation.delays)):.0f} times the shortest time bound"
        remedies = ["shorten the deadline", "use a smaller or less stiff chain"]
        if len(equation.delays) > 1:
            remedies.append("round the other time bounds to a coarse common step")
        return NoAnswerError(
            f"too large for the numeric solver: {size} before the deadline; {', '.join(remedies)}, or simulate"
        )
