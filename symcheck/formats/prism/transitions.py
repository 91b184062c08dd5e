"""The transitions of a PRISM program out of many states at once. A state is one integer, in mixed radix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symcheck.errors import InputError, Place
from symcheck.formats.prism.program import Program
from symcheck.formats.prism.rates import EMPTY_RECIPE, Recipes, nonzero
from symcheck.formats.prism.syntax import Choice, Variable
from symcheck.models.evaluation import Column, constant_value, evaluate
from symcheck.models.table import NO_ACTION
from symcheck.syntax.tree import Node

_UNBOUNDED = (-(2**31), 2**31 - 1)
NO_FAULT = -1


@dataclass(frozen=True)
class Axis:
    low: int
    size: int
    stride: int
    boolean: bool


class Encoding:
    """Codes are ordered as PRISM orders states. They are Python integers if 62 bits are too few."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.axes: dict[str, Axis] = {}
        self.size, self.initial = 1, 0
        for variable in reversed(variables):
            low, high = (0, 1) if variable.type == "bool" else _UNBOUNDED
            if variable.low and variable.high:
                low, high = int(constant_value(variable.low)), int(constant_value(variable.high))
            if not -(2**60) < low <= high < 2**60:
                raise InputError(
                    f"the range of '{variable.name}' is {'empty' if low > high else 'too wide'}", variable.place
                )
            start = int(constant_value(variable.initial)) if variable.initial else low if variable.low else 0
            if not low <= start <= high:
                raise InputError(f"the initial value of '{variable.name}' is outside [{low}..{high}]", variable.place)
            self.axes = {variable.name: Axis(low, high - low + 1, self.size, variable.type == "bool"), **self.axes}
            self.initial += (start - low) * self.size
            self.size *= high - low + 1
        self.dtype: Any = np.int64 if self.size < 2**62 else object

    def columns(self, codes: np.ndarray) -> dict[str, np.ndarray]:
        columns = {}
        for name, axis in reversed(self.axes.items()):
            quotient = codes // axis.size
            digit, codes = codes - quotient * axis.size, quotient
            columns[name] = digit.astype(bool) if axis.boolean else digit.astype(np.int64, copy=False) + axis.low
        return dict(reversed(columns.items()))


class Successors(NamedTuple):
    """One entry for each transition: the position of its source, the change of code, and numbers in tables."""

    source: np.ndarray
    change: np.ndarray
    recipe: np.ndarray
    fault: np.ndarray
    action: np.ndarray

    def where(self, chosen: np.ndarray) -> Successors:
        return Successors(*(column[chosen] for column in self))

    @staticmethod
    def joined(parts: Sequence[Successors]) -> Successors:
        return (
            parts[0]
            if len(parts) == 1
            else Successors(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        )


def holds(condition: Node, columns: dict[str, np.ndarray], count: int) -> np.ndarray:
    value = evaluate(condition, lambda leaf: columns[leaf.value])
    return value if isinstance(value, np.ndarray) and value.dtype == bool else np.full(count, value, dtype=bool)


class Generator:
    """A fault, such as leaving a variable's range, is only recorded: its state may turn out to be unreachable."""

    def __init__(self, program: Program, encoding: Encoding) -> None:
        self.encoding = encoding
        self.recipes = Recipes()
        self.faults: list[tuple[str, Place | None]] = []
        self.actions = list(dict.fromkeys(c.action for module in program.modules for c in module.choices if c.action))
        # For each action, the choices of each module that takes part in it.
        self._parties = [(NO_ACTION, [[c for module in program.modules for c in module.choices if not c.action]])]
        for number, action in enumerate(self.actions):
            per_module = (
                [choice for choice in module.choices if choice.action == action] for module in program.modules
            )
            self._parties.append((number, [choices for choices in per_module if choices]))

    def successors(self, codes: np.ndarray) -> Successors:
        columns, count = self.encoding.columns(codes), len(codes)
        found = [self._blank(np.zeros(0, dtype=np.int64), NO_ACTION)]
        for action, parties in self._parties:
            guards = [[holds(choice.guard, columns, count) for choice in choices] for choices in parties]
            ready = np.ones(count, dtype=bool)
            for own in guards:
                ready &= np.logical_or.reduce(own) if len(own) != 1 else own[0]
            if not ready.any():
                continue
            partial = self._blank(np.flatnonzero(ready), action)
            for choices, own in zip(parties, guards, strict=True):
                options = (
                    self._taking(c, partial.where(np.flatnonzero(guard[partial.source])), columns)
                    for c, guard in zip(choices, own, strict=True)
                )
                partial = Successors.joined([option for option in options if len(option.source)] or [found[0]])
            found.append(partial)
        return Successors.joined(found)

    def _blank(self, sources: np.ndarray, action: int) -> Successors:
        rest = (np.full(len(sources), value, dtype=np.int32) for value in (EMPTY_RECIPE, NO_FAULT, action))
        return Successors(sources, np.zeros(len(sources), dtype=self.encoding.dtype), *rest)

    def _taking(self, choice: Choice, before: Successors, columns: dict[str, np.ndarray]) -> Successors:
        if len(before.source) and not np.all(live := nonzero(choice.rate, before.source, columns)):
            before = before.where(np.broadcast_to(live, len(before.source)))
        if not len(before.source):
            return before
        sources, change, fault = before.source, before.change, before.fault

        def leaf(node: Node) -> Column:
            return columns[node.value][sources]

        for name, expression in choice.assignments:
            axis = self.encoding.axes[name]
            value = evaluate(expression, leaf)
            if not axis.boolean and np.any(outside := (value < axis.low) | (value >= axis.low + axis.size)):
                message = f"the update {name}' = {expression} leaves the range [{axis.low}..{axis.low + axis.size - 1}]"
                fault = np.where(outside, len(self.faults), fault).astype(np.int32)
                self.faults.append((message, expression.place))
                value = np.where(outside, axis.low, np.asarray(value, dtype=object))
            difference = np.asarray(value).astype(np.int64) - columns[name][sources]
            change = change + difference.astype(self.encoding.dtype, copy=False) * axis.stride
        return Successors(sources, change, self.recipes.extended(before.recipe, choice.rate), fault, before.action)
