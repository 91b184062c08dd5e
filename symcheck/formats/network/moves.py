"""Commands, with what is known of them before any state is explored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.extents import Extent, Extents, extent_of, narrowed
from symcheck.formats.network.model import Command
from symcheck.formats.network.rates import trial_values
from symcheck.syntax.tree import Node


class Assignment(NamedTuple):
    name: str
    value: Node
    in_range: bool  # whether the value is known to be defined and within the variable's range


@dataclass(frozen=True, eq=False)
class Move:
    """
    Attributes
    ----------
    may_vanish
        False if the rate is known not to be zero where the guard holds.
    shift
        What the assignments that always make the same difference, and stay in range, add to a state's code.
    assignments
        The others.
    """

    guard: Node
    rate: Node
    may_vanish: bool
    shift: int
    assignments: tuple[Assignment, ...]

    @classmethod
    def of(cls, command: Command, encoding: Encoding, ranges: Extents) -> Move:
        known = narrowed(ranges, command.guard)
        shift, others = 0, []
        for name, value in command.assignments:
            in_range = ranges[name].covers(extent_of(value, known))
            if in_range and (difference := _fixed_difference(name, value, known)) is not None:
                shift += difference * encoding.strides[name]
            else:
                others.append(Assignment(name, value, in_range))
        trial = {name: Extent(value, value) for name, value in trial_values(command.rate, known).items()}
        rate = extent_of(command.rate, {**known, **trial})
        return cls(command.guard, command.rate, rate is None or rate.may_be_zero(), shift, tuple(others))


def _fixed_difference(name: str, value: Node, known: Extents) -> int | None:
    """The new value less the old one, if that is the same in all states."""
    terms, old = list(value.operands) if value.kind == "+" else [value], Node("name", value=name)
    if old in terms:
        terms.remove(old)
        parts = []
    else:
        parts = [Extent(-known[name].high, -known[name].low)]
    for term in terms:
        if (extent := extent_of(term, known)) is None:
            return None
        parts.append(extent)
    return int(sum(low for low, _ in parts)) if all(low == high for low, high in parts) else None
