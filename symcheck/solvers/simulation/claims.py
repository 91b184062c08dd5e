"""Path formulas in the few operators that are judged, with doubles for bounds and masks for conditions on states."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Span:
    """How much later an operator looks. An open end is left out."""

    low: float = 0.0
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    @property
    def empty(self) -> bool:
        return self.low == self.high and (self.open_low or self.open_high)

    @property
    def includes_now(self) -> bool:
        return self.low == 0 and not self.open_low and not self.empty


@dataclass(frozen=True, eq=False)
class InStates:
    mask: np.ndarray


@dataclass(frozen=True, eq=False)
class Not:
    operand: Claim


@dataclass(frozen=True, eq=False)
class All:
    operands: tuple[Claim, ...]


@dataclass(frozen=True, eq=False)
class Until:
    """The `goal` holds at some position within the span, and `meanwhile` at every position before that one."""

    meanwhile: Claim
    goal: Claim
    span: Span


@dataclass(frozen=True, eq=False)
class Next:
    """The next jump comes within the span, and the operand holds as it lands."""

    operand: Claim
    span: Span


Claim = InStates | Not | All | Until | Next


def any_of(*operands: Claim) -> Claim:
    return Not(All(tuple(map(Not, operands))))


def operands_of(claim: Claim) -> tuple[Claim, ...]:
    match claim:
        case Not(operand) | Next(operand):
            return (operand,)
        case All(operands):
            return operands
        case Until(meanwhile, goal):
            return meanwhile, goal
    return ()
