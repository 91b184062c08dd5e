"""The constants of a modelling language: which need a value, which stay symbolic, and how they are put in."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from symcheck import limits
from symcheck.errors import InputError, Place, listing, shortened, unknown_name
from symcheck.models.columns import not_rational
from symcheck.models.evaluation import UndefinedValue, folded, type_of, wrong_type
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.tree import Node

_LONGEST_CHAIN = 10 * limits.NESTING  # limits work: definitions that each wait for the next
_TYPE_IN_WORDS = {"bool": "true or false", "int": "a whole number", "double": "a number"}


@dataclass(frozen=True)
class Definition:
    """A constant (`kind` is its type), or PRISM's `formula`, `label`, or `init`, which has no name.

    Only a constant that is left open has no `value`.
    """

    kind: str
    name: str
    value: Node | None
    place: Place | None


class Settings(NamedTuple):
    """What the user says about constants.

    Attributes
    ----------
    given
        Their values. If these are only `offered`, the constants that can stay symbolic do.
    symbolic
        Those that are left open although the model defines them.
    """

    given: Mapping[str, Any]
    symbolic: Collection[str]
    offered: bool


class Uses(NamedTuple):
    """The expressions of a model, by what they allow of the constants in them.

    Attributes
    ----------
    shaping
        Those that decide the states and the labels. Every constant in them needs a value.
    rates
        A constant can stay symbolic where a rate is a rational function of it.
    amounts, conditions
        Numbers and conditions that need values only once they are asked for, such as those of rewards.
    """

    shaping: Iterable[Node]
    rates: Iterable[Node]
    amounts: Iterable[Node]
    conditions: Iterable[Node]


class Expansion:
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


class Constants(NamedTuple):
    """The constants, once it is settled which have a value.

    Attributes
    ----------
    put_in
        Replaces those that have one.
    types
        Of the names that are left afterwards: the variables, and the constants without a value.
    values, parameters, unused
        A `Network`'s `constants`, `parameters` and `unused_constants`.
    """

    put_in: Expansion
    types: dict[str, str]
    values: dict[str, Node]
    parameters: tuple[str, ...]
    unused: tuple[str, ...]


def settled_constants(
    declared: Sequence[Definition], uses: Uses, variable_types: Mapping[str, str], settings: Settings, file: str
) -> Constants:
    constants = {constant.name: constant for constant in declared}
    given, symbolic, offered = settings
    values = _defined_values(constants, settings, file)
    unfolded = Expansion(values)

    rates = [unfolded(rate) for rate in dict.fromkeys(uses.rates)]
    in_rates = _names_in(rates)
    need_values = _names_in(map(unfolded, uses.shaping)) | _rigid_names_in(rates)
    want_values = _names_in(map(unfolded, uses.conditions)) | _rigid_names_in(map(unfolded, uses.amounts))
    for name, constant in constants.items():
        shapes = name in need_values or (name in want_values and name not in in_rates)
        can_stay_symbolic = not shapes and (constant.kind == "double" or name in symbolic)
        if name in given and not (offered and can_stay_symbolic):
            values[name] = given_value(constant, given[name])
    if missing := [name for name in constants if name in need_values and name not in values]:
        example = ",".join(f"{name}=..." for name in missing)
        raise InputError(
            f"these constants shape the state space and must be set: {listing(missing, 50)} (--set {example})",
            constants[missing[0]].place,
        )

    open_names = [name for name in constants if name not in values]
    types = {**variable_types, **{name: constants[name].kind for name in open_names}}
    put_in = Expansion(values, lambda name, value: _folded(constants[name], value, types, open_names))
    return Constants(
        put_in=put_in,
        types=types,
        values={name: put_in.meaning(name) for name in values},
        parameters=tuple(name for name in open_names if name in in_rates),
        unused=tuple(name for name in open_names if name not in in_rates),
    )


def _defined_values(constants: Mapping[str, Definition], settings: Settings, file: str) -> dict[str, Node]:
    """Those that the model gives, and that are not set free."""
    for name in [*settings.symbolic, *(() if settings.offered else settings.given)]:
        if name not in constants:
            raise unknown_name("constant", name, constants, Place(file))
    values = {name: each.value for name, each in constants.items() if each.value and name not in settings.symbolic}
    if fixed := [name for name in settings.given if name in values]:
        raise InputError(
            f"the constant '{fixed[0]}' is defined in the model; free it with --symbolic {fixed[0]}",
            constants[fixed[0]].place,
        )
    return values


def _names_in(nodes: Iterable[Node]) -> set[str]:
    return {name for node in nodes for name in node.names()}


def _rigid_names_in(numbers: Iterable[Node]) -> set[str]:
    """Those that stand where a symbol cannot."""
    return _names_in(part for number in numbers for part in not_rational(number))


def given_value(constant: Definition, given: Any) -> Node:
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
    found = model_type(value, types)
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


def model_type(node: Node, types: Mapping[str, str]) -> str:
    def leaf_type(leaf: Node) -> str:
        if leaf.kind != "name" or leaf.primed:
            raise InputError(f"{leaf} cannot stand in an expression of the model", leaf.place)
        if leaf.value not in types:
            raise unknown_name("variable or constant", leaf.value, types, leaf.place)
        return types[leaf.value]

    return type_of(node, leaf_type)


def expect_type(node: Node, wanted: str, types: Mapping[str, str]) -> None:
    """A whole number may stand for a `double`."""
    found = model_type(node, types)
    if found != wanted and (found, wanted) != ("int", "double"):
        raise wrong_type(node, _TYPE_IN_WORDS[wanted])
