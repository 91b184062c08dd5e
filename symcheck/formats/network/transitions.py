"""The transitions of a network out of many states at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from symcheck.errors import Place
from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.extents import ranges_of
from symcheck.formats.network.model import UNNAMED, Command, Network
from symcheck.formats.network.moves import Assignment, Move
from symcheck.formats.network.rates import nonzero
from symcheck.models.columns import Columns, holds
from symcheck.models.evaluation import Column, evaluate
from symcheck.models.table import NO_ACTION
from symcheck.syntax.tree import Node


class Fault(NamedTuple):
    """An update that leaves a range. It is no error yet: its state may be unreachable."""

    message: str
    place: Place | None


class Kind(NamedTuple):
    """What the transitions share that come from the same commands.

    Attributes
    ----------
    action
        A position in `Generator.actions`, or NO_ACTION.
    moves
        One for each module that takes part. The rate is the product of theirs.
    """

    action: int
    moves: tuple[Move, ...] = ()
    fault: Fault | None = None


class Transitions(NamedTuple):
    """Arrays with one entry for each transition."""

    source: np.ndarray  # the position of its source among the states that were expanded
    target: np.ndarray  # its target's code
    kind: np.ndarray  # its number in `Generator.kinds`

    def where(self, chosen: np.ndarray) -> Transitions:
        return Transitions(*(column[chosen] for column in self))


class _Bundle(NamedTuple):
    """Transitions of one kind. Their `change` is the target's code less the source's."""

    kind: Kind
    sources: np.ndarray
    change: Column = 0

    def where(self, chosen: np.ndarray) -> _Bundle:
        change = self.change[chosen] if isinstance(self.change, np.ndarray) else self.change
        return _Bundle(self.kind, self.sources[chosen], change)


class Generator:
    """Finds transitions, and keeps the tables that they refer to.

    Attributes
    ----------
    kinds
        The number of each kind of transition that has come up.
    actions
        The names of the chain's actions.
    """

    def __init__(self, network: Network, until: Node | None = None) -> None:
        """The states that satisfy `until` get no transitions."""
        self._until = until
        self.encoding = encoding = Encoding(network.variables)
        self.kinds: dict[Kind, int] = {}
        self._faulty: list[int] = []
        self.actions = list(dict.fromkeys(each.action for each in network.synchronisations if each.action != UNNAMED))
        numbers = {UNNAMED: NO_ACTION} | {action: number for number, action in enumerate(self.actions)}
        ranges = ranges_of(network.variables)
        move_of = {id(command): Move.of(command, encoding, ranges) for command in network.commands}

        def moves(commands: Sequence[Command]) -> list[Move]:
            return [move_of[id(command)] for command in commands]

        # The action of each synchronisation, and each party's moves. An unnamed command is a party of its own.
        self._synchronisations = [
            *((NO_ACTION, [moves([command])]) for command in network.commands if command.action == UNNAMED),
            *(
                (numbers[each.action], [moves(party.commands) for party in network.parties(each)])
                for each in network.synchronisations
            ),
        ]

    def transitions(self, codes: np.ndarray) -> Transitions:
        if self._until is None:
            return self._out_of(codes)
        going_on = np.flatnonzero(~holds(self._until, self.encoding.columns(codes), len(codes)))
        found = self._out_of(codes[going_on])
        return found._replace(source=going_on[found.source])

    def _out_of(self, codes: np.ndarray) -> Transitions:
        columns = self.encoding.columns(codes)
        bundles = [
            bundle
            for action, parties in self._synchronisations
            for bundle in self._joint(action, parties, columns, len(codes))
        ]
        lengths = [len(bundle.sources) for bundle in bundles]
        return Transitions(
            source=np.concatenate([np.zeros(0, dtype=np.int64), *(bundle.sources for bundle in bundles)]),
            target=np.concatenate([codes[:0], *(codes[bundle.sources] + bundle.change for bundle in bundles)]),
            kind=np.repeat(np.array([self._number(bundle.kind) for bundle in bundles], dtype=np.int32), lengths),
        )

    def faulty(self, found: Transitions) -> np.ndarray:
        """Whether each transition's kind has a fault."""
        return np.isin(found.kind, self._faulty) if self._faulty else np.zeros(len(found.kind), dtype=bool)

    def _number(self, kind: Kind) -> int:
        if kind.fault and kind not in self.kinds:
            self._faulty.append(len(self.kinds))
        return self.kinds.setdefault(kind, len(self.kinds))

    def _joint(self, action: int, parties: list[list[Move]], columns: Columns, count: int) -> list[_Bundle]:
        """The transitions in which each party takes one of its moves."""
        guards = [[holds(move.guard, columns, count) for move in moves] for moves in parties]
        ready = reduce(np.logical_and, (_any_of(own, count) for own in guards))
        bundles = [_Bundle(Kind(action), sources)] if len(sources := np.flatnonzero(ready)) else []
        for moves, own in zip(parties, guards, strict=True):
            bundles = [
                longer
                for move, guard in zip(moves, own, strict=True)
                for bundle in bundles
                for longer in self._taking(
                    move, bundle.where(guard[bundle.sources]) if len(own) > 1 else bundle, columns
                )
            ]
        return bundles

    def _taking(self, move: Move, before: _Bundle, columns: Columns) -> list[_Bundle]:
        """The transitions `before`, with one more module taking an enabled move."""
        if move.may_vanish and len(before.sources) and not np.all(live := nonzero(move.rate, before.sources, columns)):
            before = before.where(np.broadcast_to(live, len(before.sources)))
        if not len(before.sources):
            return []
        action, moves, fault = before.kind
        bundles = [_Bundle(Kind(action, (*moves, move), fault), before.sources, before.change + move.shift)]
        for assignment in move.assignments:
            bundles = [part for bundle in bundles for part in self._assigning(assignment, bundle, columns)]
        return bundles

    def _assigning(self, assignment: Assignment, bundle: _Bundle, columns: Columns) -> Iterator[_Bundle]:
        """Those transitions that leave the variable's range are set apart."""
        (name, expression, in_range), variable = assignment, self.encoding.variables[assignment.name]
        value = evaluate(expression, lambda leaf: columns[leaf.value][bundle.sources])
        if not (in_range or variable.boolean) and np.any(outside := (value < variable.low) | (value > variable.high)):
            message = f"the update {name}' = {expression} leaves the range [{variable.low}..{variable.high}]"
            outside = np.broadcast_to(outside, len(bundle.sources))
            yield bundle.where(outside)._replace(kind=bundle.kind._replace(fault=Fault(message, expression.place)))
            if outside.all():
                return
            bundle, value = bundle.where(~outside), value[~outside]
        difference = np.asarray(value).astype(np.int64, copy=False) - columns[name][bundle.sources]
        change = difference.astype(self.encoding.dtype, copy=False) * self.encoding.strides[name]
        yield bundle._replace(change=bundle.change + change)


def _any_of(masks: list[np.ndarray], count: int) -> np.ndarray:
    return reduce(np.logical_or, masks) if masks else np.zeros(count, dtype=bool)
