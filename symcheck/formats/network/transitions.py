"""The transitions of a network out of many states at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcheck.errors import Place
from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.model import UNNAMED, Command, Network
from symcheck.formats.network.rates import EMPTY_PRODUCT, RateProducts, nonzero
from symcheck.models.columns import Columns, holds
from symcheck.models.evaluation import Column, evaluate
from symcheck.models.table import NO_ACTION
from symcheck.syntax.tree import Node

NO_FAULT = -1


class Transitions(NamedTuple):
    """Arrays with one entry for each transition."""

    source: np.ndarray  # the position of its source among the states that were expanded
    change: np.ndarray  # the target's code minus the source's
    rate: np.ndarray  # its number in `Generator.rates`
    fault: np.ndarray  # its position in `Generator.faults`, or NO_FAULT
    action: np.ndarray  # its position in `Generator.actions`, or NO_ACTION

    def where(self, chosen: np.ndarray) -> Transitions:
        return Transitions(*(column[chosen] for column in self))

    @staticmethod
    def joined(parts: Sequence[Transitions]) -> Transitions:
        if len(parts) == 1:
            return parts[0]
        return Transitions(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Generator:
    """Finds transitions, and keeps the tables that they refer to.

    Attributes
    ----------
    rates
        The products of rates that have come up.
    faults
        The message and place of each update that left a range. It is no error yet: its state may be unreachable.
    actions
        The names of the chain's actions.
    """

    def __init__(self, network: Network, encoding: Encoding) -> None:
        self.encoding = encoding
        self.rates = RateProducts()
        self.faults: list[tuple[str, Place | None]] = []
        self.actions = list(dict.fromkeys(each.action for each in network.synchronisations if each.action != UNNAMED))
        numbers = {UNNAMED: NO_ACTION} | {action: number for number, action in enumerate(self.actions)}
        # The action of each synchronisation, and each party's commands. The unnamed commands act as one party.
        unnamed = tuple(command for command in network.commands if command.action == UNNAMED)
        self._synchronisations = [(NO_ACTION, [unnamed])] + [
            (numbers[each.action], [party.commands for party in network.parties(each)])
            for each in network.synchronisations
        ]

    def transitions(self, codes: np.ndarray) -> Transitions:
        columns, count = self.encoding.columns(codes), len(codes)
        nothing = self._staying(np.zeros(0, dtype=np.int64), NO_ACTION)
        found = [nothing]
        for action, parties in self._synchronisations:
            guards = [[holds(command.guard, columns, count) for command in commands] for commands in parties]
            ready = np.ones(count, dtype=bool)
            for own in guards:
                ready &= np.logical_or.reduce(own) if len(own) != 1 else own[0]
            if not ready.any():
                continue
            so_far = self._staying(np.flatnonzero(ready), action)
            for commands, own in zip(parties, guards, strict=True):
                options = (
                    self._taking(command, so_far.where(np.flatnonzero(guard[so_far.source])), columns)
                    for command, guard in zip(commands, own, strict=True)
                )
                so_far = Transitions.joined([option for option in options if len(option.source)] or [nothing])
            found.append(so_far)
        return Transitions.joined(found)

    def _staying(self, sources: np.ndarray, action: int) -> Transitions:
        """Transitions in which no module has taken a command yet."""
        count = len(sources)
        return Transitions(
            source=sources,
            change=np.zeros(count, dtype=self.encoding.dtype),
            rate=np.full(count, EMPTY_PRODUCT, dtype=np.int32),
            fault=np.full(count, NO_FAULT, dtype=np.int32),
            action=np.full(count, action, dtype=np.int32),
        )

    def _taking(self, command: Command, before: Transitions, columns: Columns) -> Transitions:
        """The transitions `before`, with one more module taking an enabled command."""
        if len(before.source) and not np.all(live := nonzero(command.rate, before.source, columns)):
            before = before.where(np.broadcast_to(live, len(before.source)))
        if not len(before.source):
            return before
        sources, change, fault = before.source, before.change, before.fault

        def leaf(node: Node) -> Column:
            return columns[node.value][sources]

        for name, expression in command.assignments:
            variable = self.encoding.variables[name]
            value = evaluate(expression, leaf)
            if not variable.boolean and np.any(outside := (value < variable.low) | (value > variable.high)):
                message = f"the update {name}' = {expression} leaves the range [{variable.low}..{variable.high}]"
                fault = np.where(outside, len(self.faults), fault).astype(np.int32)
                self.faults.append((message, expression.place))
                value = np.where(outside, variable.low, np.asarray(value, dtype=object))
            difference = np.asarray(value).astype(np.int64) - columns[name][sources]
            change = change + difference.astype(self.encoding.dtype, copy=False) * self.encoding.strides[name]
        return Transitions(sources, change, self.rates.times(before.rate, command.rate), fault, before.action)
