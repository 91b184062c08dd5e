"""What a model earns in its states and on its transitions."""

from __future__ import annotations

from dataclasses import dataclass

from symcheck.syntax.tree import Node


@dataclass(frozen=True)
class RewardItem:
    """One line of a reward structure. Its expressions are as written, so they may use formulas and constants.

    Attributes
    ----------
    action
        None if it is earned per unit of time; else the action whose transitions earn it, "" for those with none.
    guard
        The states in which, or on leaving which, it is earned.
    value
        How much is earned there.
    """

    action: str | None
    guard: Node
    value: Node


@dataclass(frozen=True)
class RewardBlock:
    """A reward structure: the sum of its `items`. Its `name` may be empty."""

    name: str
    items: tuple[RewardItem, ...]
