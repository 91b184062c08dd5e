"""A PRISM model as a network of modules. PRISM's defaults and its rule of synchronisation are spelled out here."""

from __future__ import annotations

from collections.abc import Sequence

from symcheck.formats.network.constants import Settings
from symcheck.formats.network.model import (
    RANGE_OF_INT,
    UNNAMED,
    InitialCondition,
    Module,
    Network,
    Synchronisation,
    Variable,
)
from symcheck.formats.prism.program import program_of
from symcheck.formats.prism.syntax import VariableDeclaration, parse_items
from symcheck.models.evaluation import constant_value


def parse_prism(text: str, file: str, settings: Settings) -> Network:
    program = program_of(parse_items(text, file), file, settings)
    variables = tuple(map(_variable, program.variables))
    modules = tuple(Module(module.name, module.commands) for module in program.modules)
    initial: dict[str, int] | InitialCondition
    if program.initial:
        initial = InitialCondition(program.initial, "'init ... endinit'")
    else:
        initial = {declared.name: _initial_value(declared) for declared in program.variables}
    return Network(
        variables=variables,
        modules=modules,
        synchronisations=_synchronisations(modules),
        initial=initial,
        labels=program.labels,
        parameters=program.parameters,
        formulas=program.formulas,
        constants=program.constants,
        unused_constants=program.unused_constants,
        rewards=tuple(program.rewards),
    )


def _variable(declared: VariableDeclaration) -> Variable:
    if declared.type == "bool":
        return Variable(declared.name, 0, 1, boolean=True, place=declared.place)
    low, high = RANGE_OF_INT
    if declared.low and declared.high:
        low, high = int(constant_value(declared.low)), int(constant_value(declared.high))
    return Variable(declared.name, low, high, place=declared.place)


def _initial_value(declared: VariableDeclaration) -> int:
    value = declared.initial or declared.low
    return int(constant_value(value)) if value else 0


def _synchronisations(modules: Sequence[Module]) -> tuple[Synchronisation, ...]:
    """An action is taken together by all the modules that have a command with it."""
    alphabets = [dict.fromkeys(command.action for command in module.commands) for module in modules]
    actions = dict.fromkeys(action for alphabet in alphabets for action in alphabet if action != UNNAMED)
    return tuple(
        Synchronisation(tuple(action if action in alphabet else None for alphabet in alphabets), action)
        for action in actions
    )
