"""Systems whose weights have very many denominators, replaced by systems with short binary fractions.

Matrices are kept over one denominator. For the rates 1/2, 1/3, ..., 1/n that has about n bits, so that time and memory
would grow with the square of the states. docs/error-bounds/linear-systems.md derives what rounding changes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import networkx as nx
import numpy as np
from flint import arb

from symcheck.equations.system import SETTLED, STAY, System, Terms
from symcheck.models.combinations import combinations, numbered
from symcheck.numerics.matrices import compressed

# Speed, both: what rounding changes is bounded for any number of bits.
_LONGEST_DENOMINATOR = 1024  # bits
KEPT_BITS = 192


@dataclass(frozen=True, eq=False)
class Rounding:
    """The rounded `system`. A true value is within `absolute`, plus `relative` times its size, of that one's."""

    system: System
    absolute: Fraction
    relative: Fraction

    @classmethod
    def of(cls, system: System) -> Rounding | None:
        """None if it would not pay, or if no bound is known."""
        if not _has_a_long_denominator(system) or system.live_clocks > 1 or not _is_a_chain(system):
            return None
        durations = [cell.duration for cell in system.used_cells()[SETTLED:]]
        timed = [Fraction(duration.p, duration.q) for duration in durations if duration is not None]
        if timed and (_has_a_cycle_of_cells(system) or (system.order and len(timed) < len(durations))):
            return None
        rounded = replace(system, weights=list(map(_rounded, system.weights)))
        unit = Fraction(1, 2**KEPT_BITS)
        # Proof: see "Rounded weights" in docs/error-bounds/linear-systems.md.
        by_solves = 3 * system.unknowns * unit
        if not timed:
            return cls(rounded, Fraction(0), by_solves)
        widest = int(np.bincount(np.concatenate([system.terms.row, system.source.row])).max(initial=0))
        fastest = widest * (max(abs(weight.numerator) // weight.denominator for weight in system.weights) + 1)
        return cls(rounded, by_solves + (1 + sum(timed) * fastest) ** 2 * unit, Fraction(0))

    def widened(self, balls: list[arb], bits: int) -> list[arb] | None:
        """From the rounded system's values, the true ones; None if that would cost some of these `bits`."""
        absolute, relative = (arb(part.numerator) / part.denominator for part in (self.absolute, self.relative))
        wider = []
        for start, ball in zip(self.system.starts.tolist(), balls, strict=True):
            error = (absolute + relative * ball.abs_upper()).abs_upper() if start >= SETTLED else arb(0)
            if not error * 2**bits <= ball.abs_upper():
                return None
            wider.append(ball + arb(0, error))
        return wider


def _has_a_long_denominator(system: System) -> bool:
    """That of all the weights together. A single one may be as long as it likes: it does not grow with the states."""
    if not all(isinstance(weight, Fraction) for weight in system.weights):
        return False
    common, longest = 1, 0
    for denominator in {weight.denominator for weight in system.weights}:
        longest = max(longest, denominator.bit_length())
        if (common := math.lcm(common, denominator)).bit_length() > _LONGEST_DENOMINATOR + longest:
            return True
    return False


def _is_a_chain(system: System) -> bool:
    """Whether each rate in a row is also taken off its diagonal, which rounding then keeps so.

    The source of a probability is such a rate too. What earns need only not be negative.
    """
    if system.is_signed():
        return False
    terms: Terms = system.terms if system.order else system.terms_and_source()
    sizes, size_of = numbered([(abs(weight.numerator), weight.denominator) for weight in system.weights])
    signs = np.array([(weight.numerator > 0) - (weight.numerator < 0) for weight in system.weights], dtype=np.int32)
    balance = compressed((system.size, len(sizes)), terms.row, size_of[terms.weight_index], signs[terms.weight_index])
    return bool(balance.data.max(initial=0) <= 0)


def _has_a_cycle_of_cells(system: System) -> bool:
    crossing = Terms.joined([system.terms.where(system.terms.update_index != STAY), system.ends])
    if not len(crossing.row):
        return False
    ends = [system.cell_of_vertex[crossing.row], system.cell_of_vertex[crossing.column]]
    examples = combinations(ends, len(crossing.row)).examples
    return not nx.is_directed_acyclic_graph(nx.DiGraph(zip(*(cells[examples].tolist() for cells in ends), strict=True)))


def _rounded(weight: Fraction) -> Fraction:
    """Towards 0, by less than 2^-KEPT_BITS of itself. A weight and its negative stay each other's negatives."""
    above, below = abs(weight.numerator), weight.denominator
    shift = max(KEPT_BITS + 1 + below.bit_length() - above.bit_length(), 0)
    units = (above << shift) // below
    return Fraction(units if weight.numerator > 0 else -units, 1 << shift)
