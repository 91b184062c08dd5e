"""Poisson probabilities in plain integers, so that no library's global precision can affect them."""

from __future__ import annotations

import math
from fractions import Fraction


def poisson_window(mean: Fraction, bits: int) -> tuple[int, int]:
    """The first and last counts to keep, so that all others together have probability below 2^-bits (Chernoff)."""
    size = float(mean)
    logarithm = math.log(size) if size >= 1 else math.log(mean.numerator) - math.log(mean.denominator)
    # Proof: one more bit because there are two tails, and one for the rounding of these doubles.
    goal = -(bits + 2) * math.log(2)

    def negligible(count: int) -> bool:
        return count - size + count * (logarithm - math.log(count)) < goal

    def edge(inside: int, outside: int) -> int:
        """By bisection, the count nearest to `outside` that must be kept."""
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (inside, middle) if negligible(middle) else (middle, outside)
        return inside

    mode = math.floor(mean)
    zero_is_negligible = -size < goal
    # Proof: Bernstein's inequality makes the tail from here on negligible.
    far_above = mode + 2 - math.floor(goal) + math.ceil(math.sqrt(-2 * goal * size))
    first = edge(mode, 0) if zero_is_negligible else 0
    return first, edge(mode, far_above)


def poisson_weights(mean: Fraction, first: int, last: int, bits: int) -> list[int]:
    """The probabilities of the counts in a window around the mode, given that the count is in it, in units of 2^-bits.

    Their errors add up to less than one unit for each count, and one more.
    """
    mode, length = math.floor(mean), last - first + 1
    # Proof: away from the mode every ratio is at most 1, so the floors lose less than length² in all.
    # Normalising at most doubles that, and these extra bits make it less than a unit.
    peak = 1 << (bits + 2 * length.bit_length() + 1)
    numerator, denominator = mean.numerator, mean.denominator
    below, above = [peak], [peak]
    for count in range(mode, first, -1):
        below.append(below[-1] * (count * denominator) // numerator)
    for count in range(mode + 1, last + 1):
        above.append(above[-1] * numerator // (count * denominator))
    proportions = below[::-1] + above[1:]
    total = sum(proportions)
    return [(proportion << bits) // total for proportion in proportions]
