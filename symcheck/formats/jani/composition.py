"""The system of automata as modules and synchronisations.

A network adds up what its parties do, each from the source state, and its transitions remember only their action.
So parties that could interfere, or that set transient variables, are multiplied out into joint commands. These get
a tag for an action, one for each effect that they can have, by which their transitions are told apart afterwards.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

from symcheck.errors import Place
from symcheck.formats.jani.expressions import joined, substituted
from symcheck.formats.jani.model import Assignment, Branch, Model, check_commands
from symcheck.formats.network.model import UNNAMED, Command, Module, Synchronisation
from symcheck.syntax.tree import Node

_Parties = Mapping[int, Sequence[Branch]]  # by the position of their instance


class Effect(NamedTuple):
    """What some transitions do besides changing the state.

    Attributes
    ----------
    action
        Theirs in the model.
    values
        Those that they give to transient variables, in terms of the source state.
    clash
        An assignment that contradicts another. It is an error only if such a transition can be reached.
    """

    action: str
    values: tuple[tuple[str, Node], ...] = ()
    clash: Assignment | None = None


class Composition:
    """The `effects` are by the action that their transitions have in the network."""

    def __init__(self, model: Model) -> None:
        self._instances = model.instances
        self._initial = {name: transient.initial for name, transient in model.transients.items()}
        self._commands: list[list[Command]] = [[] for _ in model.instances]
        self._added: set[tuple[int, str]] = set()  # the instances and actions whose own commands are there
        self._tags: dict[Effect, str] = {Effect(UNNAMED): UNNAMED}
        self._joint_count = 0
        self.synchronisations: list[Synchronisation] = []

        by_action: list[dict[str, list[Branch]]] = [defaultdict(list) for _ in model.instances]
        for own, instance in zip(by_action, model.instances, strict=True):
            for branch in instance.branches:
                own[branch.action].append(branch)
        for position, own in enumerate(by_action):
            self._add_silent(position, own[UNNAMED])
        for actions, result, place in model.vectors:
            parties = {position: by_action[position][action] for position, action in enumerate(actions) if action}
            if all(parties.values()):
                self._add_vector(parties, result, place)

    @property
    def modules(self) -> list[Module]:
        return [Module(each.name, tuple(own)) for each, own in zip(self._instances, self._commands, strict=True)]

    @property
    def effects(self) -> dict[str, Effect]:
        return {tag: effect for effect, tag in self._tags.items()}

    def _add_silent(self, position: int, branches: Sequence[Branch]) -> None:
        groups = self._joint_commands(([branch] for branch in branches), UNNAMED)
        self._commands[position] += groups.pop(Effect(UNNAMED), [])
        self._add_groups(groups, position, {})

    def _add_vector(self, parties: _Parties, result: str, place: Place) -> None:
        entangled = self._entangled(parties)
        others = {position: branches[0].action for position, branches in parties.items() if position not in entangled}
        for position, action in others.items():
            if (position, action) not in self._added:
                self._added.add((position, action))
                self._commands[position] += [self._joint([branch], action, action)[0] for branch in parties[position]]
        if not entangled:
            return self._synchronise(others, Effect(result))
        self._joint_count += math.prod(len(parties[position]) for position in entangled)
        check_commands(self._joint_count, place)
        groups = self._joint_commands(product(*(parties[position] for position in entangled)), result)
        return self._add_groups(groups, entangled[0], others)

    def _entangled(self, parties: _Parties) -> list[int]:
        made = {position: [each for b in own for each in b.assignments] for position, own in parties.items()}
        if len({each.level for own in made.values() for each in own}) > 1:
            return list(parties)
        written = {position: {each.name for each in own} for position, own in made.items()}
        writers = Counter(name for names in written.values() for name in names)
        return [
            position
            for position, names in written.items()
            if any(writers[name] > 1 or name in self._initial for name in names)
        ]

    def _joint_commands(self, choices: Iterable[Sequence[Branch]], result: str) -> dict[Effect, list[Command]]:
        groups = defaultdict(list)
        for branches in choices:
            command, effect = self._joint(branches, UNNAMED, result)
            groups[effect].append(command)
        return groups

    def _add_groups(self, groups: Mapping[Effect, list[Command]], position: int, others: Mapping[int, str]) -> None:
        """The commands go to the module at this position, and move together with the `others`."""
        for effect, commands in groups.items():
            action = f"#{len(self.synchronisations)}"
            self._commands[position] += [replace(command, action=action) for command in commands]
            self._synchronise({**others, position: action}, effect)

    def _synchronise(self, actions: Mapping[int, str], effect: Effect) -> None:
        tag = self._tags.setdefault(effect, f"#{len(self._tags)}")
        self.synchronisations.append(Synchronisation(tuple(map(actions.get, range(len(self._instances)))), tag))

    def _joint(self, branches: Sequence[Branch], action: str, result: str) -> tuple[Command, Effect]:
        guard, rates = joined("&", (branch.guard for branch in branches)), tuple(branch.rate for branch in branches)
        rate = Node("*", rates, place=rates[0].place) if len(rates) > 1 else rates[0]
        assignments = sorted((each for branch in branches for each in branch.assignments), key=lambda each: each.level)
        values: dict[str, Node] = {}
        for _, simultaneous in groupby(assignments, key=lambda each: each.level):
            before, after = self._initial | values, dict[str, Node]()
            for assignment in simultaneous:
                value = replace(substituted(assignment.value, before), place=assignment.value.place)
                if after.setdefault(assignment.name, value) != value:
                    return Command(action, guard, rate, ()), Effect(result, clash=assignment)
            values |= after
        lasting = tuple(pair for pair in values.items() if pair[0] not in self._initial)
        passing = tuple(pair for pair in values.items() if pair[0] in self._initial)
        return Command(action, guard, rate, lasting), Effect(result, passing)
