"""From PRISM declarations to a checked program: formulas written out, modules renamed, constants put in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from symcheck.errors import InputError, Place, unknown_name
from symcheck.formats.network.constants import (
    Definition,
    Expansion,
    Settings,
    Uses,
    expect_type,
    model_type,
    settled_constants,
)
from symcheck.formats.network.model import Command
from symcheck.formats.prism.syntax import ModuleDeclaration, Renamed, VariableDeclaration
from symcheck.models.evaluation import wrong_type
from symcheck.models.reward_blocks import RewardBlock
from symcheck.models.table import BUILT_IN_LABELS
from symcheck.syntax.tree import Node

_TYPES = ("int", "double", "bool")


@dataclass(frozen=True)
class Program:
    """Declarations whose expressions hold only variables and, in rates, the `parameters`.

    `variables` are the global ones and then each module's, and `initial` is the condition of `init ... endinit`.
    The fields that a `Network` also has mean the same.
    """

    variables: list[VariableDeclaration]
    modules: list[ModuleDeclaration]
    labels: dict[str, Node]
    initial: Node | None
    formulas: dict[str, Node]
    constants: dict[str, Node]
    parameters: tuple[str, ...]
    unused_constants: tuple[str, ...]
    rewards: list[RewardBlock]


def program_of(items: tuple[Any, ...], file: str, settings: Settings) -> Program:
    definitions = _unique(
        [item for item in items if isinstance(item, Definition) and item.kind in (*_TYPES, "formula")]
    )
    formulas = Expansion({name: d.value for name, d in definitions.items() if d.kind == "formula" and d.value})
    modules = _modules(items, formulas)
    shared = [_variable(item, formulas) for item in items if isinstance(item, VariableDeclaration)]
    variables = shared + [variable for module in modules for variable in module.variables]
    _unique([*definitions.values(), *variables])
    if not modules:
        raise InputError("the model has no module", Place(file))
    conditions = _unique([item for item in items if isinstance(item, Definition) and item.kind in ("label", "init")])
    expanded = {name: formulas(condition.value) for name, condition in conditions.items() if condition.value}

    commands = [command for module in modules for command in module.commands]
    shaping = [*expanded.values(), *(part for v in variables for part in (v.low, v.high, v.initial) if part)]
    shaping += [part for command in commands for part in (command.guard, *(value for _, value in command.assignments))]
    rewards = [item for item in items if isinstance(item, RewardBlock)]
    earned = [item for block in rewards for item in block.items]
    uses = Uses(
        shaping=shaping,
        rates=[command.rate for command in commands],
        amounts=[formulas(item.value) for item in earned],
        conditions=[formulas(item.guard) for item in earned],
    )
    declared = [replace(d, value=d.value and formulas(d.value)) for d in definitions.values() if d.kind in _TYPES]
    constants = settled_constants(declared, uses, {v.name: v.type for v in variables}, settings, file)
    put_in, types = constants.put_in, constants.types
    modules = [_module(module, put_in) for module in modules]
    program = Program(
        variables=[_variable(variable, put_in) for variable in variables],
        modules=modules,
        labels={name: put_in(value) for name, value in expanded.items() if name},
        initial=put_in(expanded[""]) if "" in expanded else None,
        formulas={name: put_in(formulas.meaning(name)) for name in formulas.definitions},
        constants=constants.values,
        parameters=constants.parameters,
        unused_constants=constants.unused,
        rewards=rewards,
    )
    _check(program, types, {variable.name for variable in shared})
    _check_rewards(rewards, types, lambda node: put_in(formulas(node)))
    return program


def _check_rewards(rewards: list[RewardBlock], types: Mapping[str, str], written_out: Callable[[Node], Node]) -> None:
    named = set()
    for block in rewards:
        if block.name in named:
            raise InputError(f'the reward "{block.name}" is declared twice', block.place)
        if block.name:
            named.add(block.name)
        for item in block.items:
            if model_type(written_out(item.guard), types) != "bool":
                raise wrong_type(item.guard, "true or false")
            if model_type(written_out(item.value), types) == "bool":
                raise wrong_type(item.value, "a number")


def _unique(declarations: list[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for declaration in declarations:
        if named.setdefault(declaration.name, declaration) is not declaration:
            raise InputError(f"'{declaration.name or 'init'}' is declared twice", declaration.place)
    return named


def _variable(variable: VariableDeclaration, change: Callable[[Node], Node]) -> VariableDeclaration:
    low, high, initial = (part and change(part) for part in (variable.low, variable.high, variable.initial))
    return replace(variable, low=low, high=high, initial=initial)


def _module(
    module: ModuleDeclaration, change: Callable[[Node], Node], names: Mapping[str, str] | None = None
) -> ModuleDeclaration:
    def new(name: str) -> str:
        return (names or {}).get(name, name)

    commands = (
        Command(
            new(c.action),
            change(c.guard),
            change(c.rate),
            tuple((new(name), change(value)) for name, value in c.assignments),
        )
        for c in module.commands
    )
    variables = (replace(_variable(variable, change), name=new(variable.name)) for variable in module.variables)
    return replace(module, variables=tuple(variables), commands=tuple(commands))


def _modules(items: tuple[Any, ...], formulas: Expansion) -> list[ModuleDeclaration]:
    """As in PRISM, formulas are written out before modules are renamed."""
    declared = _unique([item for item in items if isinstance(item, ModuleDeclaration | Renamed)])
    written = {name: _module(item, formulas) for name, item in declared.items() if isinstance(item, ModuleDeclaration)}
    modules = []
    for name, item in declared.items():
        if isinstance(item, Renamed):
            if item.original not in written:
                raise unknown_name("module", item.original, written, item.place)
            names = dict(item.renaming)
            if len(names) < len(item.renaming):
                raise InputError(f"module {name} renames a name twice", item.place)
            if formula := next((old for old in names if old in formulas.definitions), None):
                raise InputError(
                    f"module {name} cannot rename the formula '{formula}', since formulas are written out first; "
                    "rename the names in it",
                    item.place,
                )
            if kept := [variable.name for variable in written[item.original].variables if variable.name not in names]:
                raise InputError(f"module {name} must rename the variable '{kept[0]}'", item.place)
            written[name] = replace(
                _module(written[item.original], _renamer(names, formulas), names), name=name, place=item.place
            )
        modules.append(written[name])
    return modules


def _renamer(names: Mapping[str, str], formulas: Expansion) -> Callable[[Node], Node]:
    def rule(leaf: Node) -> Node | None:
        return formulas(replace(leaf, value=names[leaf.value])) if leaf.kind == "name" and leaf.value in names else None

    return lambda node: node.rewritten(rule)


def _check(program: Program, types: Mapping[str, str], shared: set[str]) -> None:
    def expect(node: Node | None, wanted: str) -> None:
        if node:
            expect_type(node, wanted, types)

    for condition in (*program.labels.values(), program.initial):
        expect(condition, "bool")
    for variable in program.variables:
        for part in (variable.low, variable.high, variable.initial):
            expect(part, variable.type)
        if variable.initial and program.initial:
            raise InputError(
                "a variable has an initial value although the model has 'init ... endinit'", variable.place
            )
    for reserved in program.labels.keys() & BUILT_IN_LABELS:
        raise InputError(f'the label "{reserved}" is built in', program.labels[reserved].place)
    for module in program.modules:
        own = {variable.name for variable in module.variables}
        for command in module.commands:
            expect(command.guard, "bool")
            expect(command.rate, "double")
            for position, (name, value) in enumerate(command.assignments):
                if name not in own and name not in shared:
                    raise unknown_name(f"variable of module {module.name}", name, sorted(own | shared), value.place)
                if name in shared and command.action:
                    raise InputError(
                        f"a command with an action cannot change the global variable '{name}'", value.place
                    )
                if name in dict(command.assignments[:position]):
                    raise InputError(f"this update sets '{name}' twice", value.place)
                expect(value, types[name])
