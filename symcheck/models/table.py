"""A chain as columns: what the formats fill in, and what the construction reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, Place, shortened, warn
from symcheck.models.reward_blocks import ListedReward, RewardBlock
from symcheck.models.signs import is_negative, never_negative
from symcheck.models.timers import TimelessCycle, Timer
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

NO_ACTION = -1
BUILT_IN_LABELS = ("init", "deadlock")


def uniform(states: np.ndarray) -> dict[int, Expr]:
    return dict.fromkeys(states.tolist(), sympy.Rational(1, len(states)))


@dataclass(frozen=True, eq=False)
class StateNames(Sequence[str]):
    """Names made on demand: the values of the variables, as in (1,true), or else numbers from `first`."""

    size: int
    variables: Mapping[str, np.ndarray]
    first: int = 0

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.size)[index]
        if isinstance(chosen, range):
            return [self[position] for position in chosen]
        if not self.variables:
            return str(chosen + self.first)
        return f"({','.join(str(column[chosen]).lower() for column in self.variables.values())})"


@dataclass(frozen=True, eq=False)
class ChainTable:
    """A chain in columns, one row for each transition, so that large ones need no object per transition.

    Attributes
    ----------
    states
        The name of each state. Everywhere else a state is its position here.
    sources, targets
        For each transition, the state that it leaves and the state that it enters.
    rate_index, rates
        For each transition a position in `rates`, which are rational functions of the `parameters`.
    action_index, actions
        For each transition a position in the names `actions`, or NO_ACTION.
    initial
        The probability of each state in which the chain can start.
    labels
        For each label, whether each state has it.
    parameters
        The symbols, all positive, that rates, delays and initial probabilities may hold.
    variables
        For each variable of the model, its value in each state.
    formulas, constants
        What the model's other names stand for, in terms of variables and of constants without a value.
    unused_constants
        The names that have no value and stand in no rate: constants, or the parameters of a file of rewards.
    rewards
        The rewards that the model declares, in order; `rewards.reward_named` gives their values.
    partial_labels
        The conditions of the labels that are undefined in some state, and so are not in `labels`.
    rounded
        The irrational expressions whose rounded values reach a rate.
    any_start
        Whether the model names several initial states and no distribution. `initial` then only lists them.
    timers
        Those of the transitions that come after a delay, and have the rate 0.
    named_parts
        What `let` defines, in order, each written out in the `parameters`. No other field holds their symbols.
    rate_places, initial_place
        Where `rates` and `initial` were written, if that is known.
    """

    states: Sequence[str]
    sources: np.ndarray
    targets: np.ndarray
    rate_index: np.ndarray
    rates: tuple[Expr, ...]
    action_index: np.ndarray
    actions: tuple[str, ...]
    initial: Mapping[int, Expr]
    labels: Mapping[str, np.ndarray]
    parameters: tuple[Symbol, ...]
    variables: Mapping[str, np.ndarray] = field(default_factory=dict)
    formulas: Mapping[str, Node] = field(default_factory=dict)
    constants: Mapping[str, Node] = field(default_factory=dict)
    unused_constants: tuple[str, ...] = ()
    rewards: tuple[RewardBlock | ListedReward, ...] = ()
    partial_labels: Mapping[str, Node] = field(default_factory=dict)
    rounded: tuple[str, ...] = ()
    any_start: bool = False
    timers: tuple[Timer, ...] = ()
    rate_places: Sequence[Place | None] = ()
    initial_place: Place | None = None
    named_parts: tuple[tuple[Symbol, Expr], ...] = ()

    def __post_init__(self) -> None:
        for member in fields(self):
            value = getattr(self, member.name)
            for array in value.values() if isinstance(value, Mapping) else [value]:
                if isinstance(array, np.ndarray):
                    array.flags.writeable = False

    def validated(self) -> ChainTable:
        for index, rate in enumerate(self.rates):
            if is_negative(rate):
                raise InputError(f"the rate {shortened(arithmetic.written(rate))} is negative", self.rate_place(index))
        for timer in self.timers:
            if is_negative(timer.delay):
                raise InputError(f"the delay {shortened(arithmetic.written(timer.delay))} is negative", timer.place)
        self.refuse_timeless_cycle([timer for timer in self.timers if arithmetic.vanishes(timer.delay)])
        for weight, state in {weight: state for state, weight in self.initial.items()}.items():
            if weight != 0 and never_negative(-weight):
                raise InputError(f"the initial probability of {self.states[state]} is negative", self.initial_place)
        total = sympy.Add(*self.initial.values())
        if not arithmetic.vanishes(total - 1):
            shown = shortened(arithmetic.written(total))
            raise InputError(f"the initial distribution sums to {shown}, not to 1", self.initial_place)
        return self

    def refuse_timeless_cycle(self, immediate: Sequence[Timer], circumstance: str = "") -> None:
        """The `immediate` timers have the delay 0. Of their transitions, a state takes the one written first."""
        if not immediate:
            return
        timer_of = {row: timer for timer in immediate for row in timer.rows.tolist()}
        taken = {int(self.sources[row]): row for row in sorted(timer_of, reverse=True)}
        steps = nx.DiGraph((state, int(self.targets[row])) for state, row in reversed(taken.items()))
        if cycle := next(nx.simple_cycles(steps), None):
            first = cycle.index(min(cycle, key=taken.__getitem__))
            way = " -> ".join(self.states[state] for state in (*cycle[first:], *cycle[: first + 1]))
            raise TimelessCycle(
                f"the delays on the cycle {shortened(way)} are all 0{circumstance}, so time cannot pass",
                timer_of[taken[cycle[first]]].place,
            )

    def distribution(self) -> Mapping[int, Expr]:
        """`initial`, for those who weight by it."""
        if self.any_start:
            raise InputError(
                f"the model has {len(self.initial):,} initial states and no distribution over them; "
                'ask with a filter, as in filter(max, QUERY, "init")',
                self.initial_place,
            )
        return self.initial

    def parts_by_name(self) -> dict[str, Expr]:
        return {symbol.name: value for symbol, value in self.named_parts}

    def rate_place(self, index: int) -> Place | None:
        return self.rate_places[index] if index < len(self.rate_places) else None

    def rows_with(self, action: str) -> np.ndarray:
        """The transitions that have an action, or, for "", those that have none."""
        if action and action not in self.actions:
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(self.action_index == (self.actions.index(action) if action else NO_ACTION))

    def jump(self, row: int) -> str:
        """One transition, for a message."""
        action = "" if self.action_index[row] == NO_ACTION else f" @{self.actions[self.action_index[row]]}"
        return f"{self.states[self.sources[row]]} -> {self.states[self.targets[row]]}{action}"

    def warn_of_unwritten(self) -> None:
        """Say what a file that lists states and rates cannot keep."""
        for name, condition in self.partial_labels.items():
            warn(f'the label "{name}" is undefined in some state, so it is not written', condition.place)
        for text in self.rounded:
            warn(f"'{text}' is written as its rounded value, which will be read as exact")

    def timed_rows(self) -> np.ndarray:
        """Whether each transition comes after a delay."""
        timed = np.zeros(len(self.sources), dtype=bool)
        for timer in self.timers:
            timed[timer.rows] = True
        return timed

    def never_left(self) -> np.ndarray:
        """Whether each state is without transitions; a self-loop counts as one."""
        return np.bincount(self.sources, minlength=len(self.states)) == 0
