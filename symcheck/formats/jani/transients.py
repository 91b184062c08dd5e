"""Transient variables: their values in states, and the rewards that expressions over them make."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from symcheck.formats.jani.composition import Effect
from symcheck.formats.jani.expressions import ZERO, joined, substituted
from symcheck.formats.jani.model import Transient
from symcheck.models.reward_blocks import RewardBlock, RewardItem
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import TRUE, Node

TIME, STEPS, EXIT = "time", "steps", "exit"


def value_in_states(transient: Transient) -> Node:
    """It stays shallow, however many locations there are. No two cases may hold in one state."""
    if everywhere := [value for value, condition in transient.cases.items() if condition == TRUE]:
        return everywhere[0]
    if not transient.cases:
        return transient.initial
    cases = list(transient.cases.items())
    if transient.initial != ZERO:  # which false equals too
        cases.append((transient.initial, Node("!", (joined("|", transient.cases.values()),))))
    if transient.type == "bool":
        return joined("|", (joined("&", [condition, value]) for value, condition in cases))
    return joined("+", (Node("?", (condition, value, ZERO), place=value.place) for value, condition in cases))


def ways_of_earning(name: str, transient: Transient, effects: Mapping[str, Effect]) -> set[str]:
    """Whether a variable can be other than 0 over TIME, and on STEPS."""
    if transient.initial != ZERO:
        return {TIME, STEPS}
    on_steps = any(name in dict(effect.values) for effect in effects.values())
    return {way for way, earns in ((TIME, transient.cases), (STEPS, on_steps)) if earns}


@dataclass(frozen=True, eq=False)
class Rewards:
    """Makes rewards over one chain.

    Attributes
    ----------
    tagged
        The chain, with the tags of the `effects` as its actions.
    initial, in_states
        The values of the transient variables.
    """

    tagged: ChainTable
    effects: Mapping[str, Effect]
    initial: Mapping[str, Node]
    in_states: Mapping[str, Node]
    _rows: dict[str, np.ndarray] = field(default_factory=dict)

    def block(self, name: str, amount: Node, accumulated: Collection[str]) -> RewardBlock:
        return RewardBlock(name, tuple(self._items(amount, accumulated)), amount.place)

    def _items(self, amount: Node, accumulated: Collection[str]) -> Iterator[RewardItem]:
        """On a step, the amount is that after all assignments, and so reads the variables of the target."""
        in_state = substituted(amount, self.in_states)
        if TIME in accumulated and in_state != ZERO:
            yield RewardItem(None, TRUE, in_state)
        primed = {name: Node("name", value=name, primed=True) for name in self.tagged.variables}
        entered = substituted(amount, primed)
        for tag, effect in self.effects.items():
            earned = {EXIT: in_state, STEPS: substituted(entered, {**self.initial, **dict(effect.values)})}
            for way, value in earned.items():
                if way in accumulated and value != ZERO:
                    yield RewardItem(effect.action, TRUE, value, self._rows_of(tag))

    def _rows_of(self, tag: str) -> np.ndarray:
        if tag not in self._rows:
            self._rows[tag] = self.tagged.rows_with(tag)
        return self._rows[tag]
