"""From PRISM declarations to a checked program: formulas written out, modules renamed, constants put in."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from symcheck import limits
from symcheck.errors import InputError, Place, listing, shortened, unknown_name
from symcheck.formats.network.model import Command
from symcheck.formats.prism.syntax import Definition, ModuleDeclaration, Renamed, VariableDeclaration
from symcheck.models.columns import not_rational
from symcheck.models.evaluation import UndefinedValue, folded, type_of, wrong_type
from symcheck.models.reward_blocks import RewardBlock
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.tree import Node

_TYPES = ("int", "double", "bool")
_LONGEST_CHAIN = 10 * limits.NESTING  # limits work: definitions that each wait for the next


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
    parameters: list[str]
    unused_constants: list[str]
    rewards: list[RewardBlock]


def program_of(
    items: tuple[Any, ...], file: str, given: Mapping[str, Any], symbolic: Collection[str], offered: bool
) -> Program:
    """`given` holds values of constants. If they are only `offered`, those that can stay symbolic do.

    The constants in `symbolic` are left open although the model defines them.
    """
    definitions = _unique(
        [item for item in items if isinstance(item, Definition) and item.kind in (*_TYPES, "formula")]
    )
    constants = {name: definition for name, definition in definitions.items() if definition.kind in _TYPES}
    formulas = _Expansion({name: d.value for name, d in definitions.items() if d.kind == "formula" and d.value})
    modules = _modules(items, formulas)
    shared = [_variable(item, formulas) for item in items if isinstance(item, VariableDeclaration)]
    variables = shared + [variable for module in modules for variable in module.variables]
    _unique([*definitions.values(), *variables])
    if not modules:
        raise InputError("the model has no module", Place(file))
    conditions = _unique([item for item in items if isinstance(item, Definition) and item.kind in ("label", "init")])
    expanded = {name: formulas(condition.value) for name, condition in conditions.items() if condition.value}

    for name in [*symbolic, *(() if offered else given)]:
        if name not in constants:
            raise unknown_name("constant", name, constants, Place(file))
    values = {name: formulas(c.value) for name, c in constants.items() if c.value and name not in symbolic}
    if fixed := [name for name in given if name in values]:
        raise InputError(
            f"the constant '{fixed[0]}' is defined in the model; free it with --symbolic {fixed[0]}",
            constants[fixed[0]].place,
        )

    commands = [command for module in modules for command in module.commands]
    shaping = [*expanded.values(), *(part for v in variables for part in (v.low, v.high, v.initial) if part)]
    shaping += [part for command in commands for part in (command.guard, *(value for _, value in command.assignments))]
    unfolded = _Expansion(values)
    rates = [unfolded(rate) for rate in dict.fromkeys(command.rate for command in commands)]
    need_values = {
        name
        for node in (*map(unfolded, shaping), *(part for rate in rates for part in not_rational(rate)))
        for name in node.names()
    }
    # These need a value only once their reward is used.
    rewards = [item for item in items if isinstance(item, RewardBlock)]
    shape_rewards = {name for part in _shaping_parts(rewards, formulas, unfolded) for name in part.names()}
    shape_rewards -= {name for rate in rates for name in rate.names()}
    for name, constant in constants.items():
        shapes = name in need_values or name in shape_rewards
        can_stay_symbolic = not shapes and (constant.kind == "double" or name in symbolic)
        if name in given and not (offered and can_stay_symbolic):
            values[name] = _given_value(constant, given[name])
    if missing := [name for name in constants if name in need_values and name not in values]:
        example = ",".join(f"{name}=..." for name in missing)
        raise InputError(
            f"these constants shape the state space and must be set: {listing(missing, 50)} (--set {example})",
            constants[missing[0]].place,
        )

    open_names = [name for name in constants if name not in values]
    in_rates = {name for rate in rates for name in rate.names()}
    types = {v.name: v.type for v in variables} | {name: constants[name].kind for name in open_names}
    put_in = _Expansion(values, lambda name, value: _folded(constants[name], value, types, open_names))
    modules = [_module(module, put_in) for module in modules]
    program = Program(
        variables=[_variable(variable, put_in) for variable in variables],
        modules=modules,
        labels={name: put_in(value) for name, value in expanded.items() if name},
        initial=put_in(expanded[""]) if "" in expanded else None,
        formulas={name: put_in(formulas.meaning(name)) for name in formulas.definitions},
        constants={name: put_in.meaning(name) for name in values},
        parameters=[name for name in open_names if name in in_rates],
        unused_constants=[name for name in open_names if name not in in_rates],
        rewards=rewards,
    )
    _check(program, types, {variable.name for variable in shared})
    _check_rewards(rewards, types, lambda node: put_in(formulas(node)))
    return program


def _shaping_parts(rewards: list[RewardBlock], formulas: _Expansion, unfolded: _Expansion) -> Iterator[Node]:
    for item in (item for block in rewards for item in block.items):
        yield unfolded(formulas(item.guard))
        yield from not_rational(unfolded(formulas(item.value)))


def _check_rewards(rewards: list[RewardBlock], types: Mapping[str, str], written_out: Callable[[Node], Node]) -> None:
    named = set()
    for block in rewards:
        if block.name in named:
            raise InputError(f'the reward "{block.name}" is declared twice', block.place)
        if block.name:
            named.add(block.name)
        for item in block.items:
            if _type(written_out(item.guard), types) != "bool":
                raise wrong_type(item.guard, "true or false")
            if _type(written_out(item.value), types) == "bool":
                raise wrong_type(item.value, "a number")


def _unique(declarations: list[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for declaration in declarations:
        if named.setdefault(declaration.name, declaration) is not declaration:
            raise InputError(f"'{declaration.name or 'init'}' is declared twice", declaration.place)
    return named


class _Expansion:
    """Replaces defined names by their meanings, which may use each other in any order."""

    def __init__(
        self, definitions: Mapping[str, Node], finish: Callable[[str, Node], Node] = lambda _, node: node
    ) -> None:
        self.definitions, self._finish = definitions, finish
        self._meanings: dict[str, Node] = {}

    def meaning(self, name: str) -> Node:
        pending = [name]
        while name not in self._meanings:
            definition = self.definitions[pending[-1]]
            used = next((n for n in definition.names() if n in self.definitions and n not in self._meanings), None)
            if used is None:
                current = pending.pop()
                self._meanings[current] = self._finish(current, self(definition))
            elif used in pending or len(pending) > _LONGEST_CHAIN:
                raise InputError(f"'{used}' is defined in terms of itself, or too deeply", definition.place)
            else:
                pending.append(used)
        return self._meanings[name]

    def __call__(self, node: Node) -> Node:
        def rule(leaf: Node) -> Node | None:
            if leaf.kind != "name" or leaf.primed or leaf.value not in self.definitions:
                return None
            return replace(self.meaning(leaf.value), place=leaf.place)

        return node.rewritten(rule) if self.definitions else node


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


def _modules(items: tuple[Any, ...], formulas: _Expansion) -> list[ModuleDeclaration]:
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


def _renamer(names: Mapping[str, str], formulas: _Expansion) -> Callable[[Node], Node]:
    def rule(leaf: Node) -> Node | None:
        return formulas(replace(leaf, value=names[leaf.value])) if leaf.kind == "name" and leaf.value in names else None

    return lambda node: node.rewritten(rule)


def _given_value(constant: Definition, given: Any) -> Node:
    place = Place(f"the value of {constant.name}")
    if isinstance(given, str):
        node = folded(parse_expression(given, place))
    else:
        node = Node("constant", value=given if isinstance(given, bool) else arithmetic.rational(given, place))
    if constant.kind == "int" and isinstance(node.value, Fraction) and node.value.denominator == 1:
        node = Node("constant", value=int(node.value))
    return replace(node, place=constant.place)


def _folded(constant: Definition, value: Node, types: Mapping[str, str], open_names: Collection[str]) -> Node:
    for leaf in value.walk():
        if leaf.kind == "name" and leaf.value not in open_names:
            raise unknown_name("constant", leaf.value, open_names, leaf.place)
    found = _type(value, types)
    if found != constant.kind and (found, constant.kind) != ("int", "double"):
        raise InputError(f"the {constant.kind} constant '{constant.name}' cannot be {shortened(value)}", constant.place)
    if value.names():
        return value
    if found != constant.kind:
        value = Node("*", (value, Node("constant", value=Fraction(1))), place=value.place)  # which makes it a double
    try:
        return folded(value)
    except UndefinedValue:
        return value  # an error only where it is used


def _type(node: Node, types: Mapping[str, str]) -> str:
    def leaf_type(leaf: Node) -> str:
        if leaf.kind != "name" or leaf.primed:
            raise InputError(f"{leaf} cannot stand in an expression of the model", leaf.place)
        if leaf.value not in types:
            raise unknown_name("variable or constant", leaf.value, types, leaf.place)
        return types[leaf.value]

    return type_of(node, leaf_type)


def _check(program: Program, types: Mapping[str, str], shared: set[str]) -> None:
    def expect(node: Node | None, *wanted: str) -> None:
        if node and _type(node, types) not in wanted:
            raise wrong_type(node, {"bool": "true or false", "int": "a whole number", "double": "a number"}[wanted[0]])

    for condition in (*program.labels.values(), program.initial):
        expect(condition, "bool")
    for variable in program.variables:
        for part in (variable.low, variable.high, variable.initial):
            expect(part, variable.type)
        if variable.initial and program.initial:
            raise InputError(
                "a variable has an initial value although the model has 'init ... endinit'", variable.place
            )
    for reserved in {"init", "deadlock"} & program.labels.keys():
        raise InputError(f'the label "{reserved}" is built in', program.labels[reserved].place)
    for module in program.modules:
        own = {variable.name for variable in module.variables}
        for command in module.commands:
            expect(command.guard, "bool")
            expect(command.rate, "double", "int")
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
