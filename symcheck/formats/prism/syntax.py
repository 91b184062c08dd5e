"""PRISM source as a tree, just as it is written."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, v_args

from symcheck.errors import InputError, Place
from symcheck.formats.network.constants import Definition
from symcheck.formats.network.model import UNNAMED, Command
from symcheck.models.reward_blocks import RewardBlock, RewardItem
from symcheck.syntax.parser import PRISM_POWERS, ExpressionBuilder, build_parser, parsing, place_of
from symcheck.syntax.tree import Node

_ONE = Node("constant", value=1)
OTHER_TYPES = "dtmc|probabilistic|mdp|nondeterministic|pta|pomdp|popta|ctmdp|ma|smg|lts|idtmc|imdp|ipomdp"


@dataclass(frozen=True)
class VariableDeclaration:
    """The `type` is `bool` or `int`. The limits and the initial value are None where they are not written."""

    name: str
    type: str
    low: Node | None
    high: Node | None
    initial: Node | None
    place: Place


@dataclass(frozen=True)
class ModuleDeclaration:
    """A written command with several updates is one of `commands` for each."""

    name: str
    variables: tuple[VariableDeclaration, ...]
    commands: tuple[Command, ...]
    place: Place


@dataclass(frozen=True)
class Renamed:
    """A copy of the module `original`; `renaming` pairs old names with new ones."""

    name: str
    original: str
    renaming: tuple[tuple[str, str], ...]
    place: Place


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def model(self, *items: Any) -> tuple[Any, ...]:
        return items

    def model_type(self) -> str:
        return "ctmc"

    def constant(self, kind: Token | None, name: Token, value: Node | None) -> Definition:
        declared = (kind or "int").lower()
        return Definition("double" if declared in ("rate", "prob") else declared, str(name), value, place_of(name))

    def formula(self, name: Token, value: Node) -> Definition:
        return Definition("formula", str(name), value, place_of(name))

    def named_label(self, name: Token, value: Node) -> Definition:
        return Definition("label", name[1:-1], value, place_of(name))

    def initial_states(self, value: Node) -> Definition:
        return Definition("init", "", value, value.place)

    def global_variable(self, variable: VariableDeclaration) -> VariableDeclaration:
        return variable

    def module(self, name: Token, *parts: Any) -> ModuleDeclaration:
        variables = tuple(part for part in parts if isinstance(part, VariableDeclaration))
        commands = tuple(command for part in parts if isinstance(part, list) for command in part)
        return ModuleDeclaration(str(name), variables, commands, place_of(name))

    def renamed(self, name: Token, original: Token, *pairs: tuple[str, str]) -> Renamed:
        return Renamed(str(name), str(original), pairs, place_of(name))

    def renaming(self, old: Token, new: Token) -> tuple[str, str]:
        return str(old), str(new)

    def bounded(self, name: Token, low: Node, high: Node, initial: Node | None) -> VariableDeclaration:
        return VariableDeclaration(str(name), "int", low, high, initial, place_of(name))

    def typed(self, name: Token, kind: Token, initial: Node | None) -> VariableDeclaration:
        if kind.lower() == "double":
            raise InputError("a variable is a Boolean or an integer, not a double", place_of(kind))
        return VariableDeclaration(str(name), kind.lower(), None, None, initial, place_of(name))

    def command(self, action: str, guard: Node, *updates: Any) -> list[Command]:
        has_no_rate = isinstance(updates[0], list)
        rated = [(_ONE, updates[0])] if has_no_rate else [part for part in updates if not isinstance(part, Token)]
        return [Command(action, guard, rate, tuple(assignments)) for rate, assignments in rated]

    def action_label(self, name: Token | None = None) -> str:
        return str(name) if name else UNNAMED

    def choice_of_rate(self, rate: Node, update: list[Any]) -> tuple[Node, list[Any]]:
        return rate, update

    def update(self, *assignments: Any) -> list[Any]:
        return [assignment for assignment in assignments if isinstance(assignment, tuple)]

    def assignment(self, name: Token, _: Token, value: Node) -> tuple[str, Node]:
        return str(name), value

    def rewards(self, name: Token | None, *items: RewardItem) -> RewardBlock:
        return RewardBlock(name[1:-1] if name else "", items, place_of(name) if name else None)

    def reward(self, action: str | None, guard: Node, value: Node) -> RewardItem:
        return RewardItem(action, guard, value)


@cache
def _parser() -> Lark:
    rules = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return build_parser(PRISM_POWERS + rules, "model", _Builder())


def parse_items(text: str, file: str) -> tuple[Any, ...]:
    """The top-level declarations."""
    text = _without_comments(text)
    refusals = {
        rf"^ *({OTHER_TYPES})(?!\w) *(?:$|[^\W\d])": "this model is a {}; only CTMCs are supported",
        r"^ *(system)(?!\w)(?! *[:=<>'])": "the '{} ... endsystem' construct is not supported",
        r"^ *(invariant|observables?|player) *(?:$|[\w\"(])": "'{}' is not supported; it is not part of a CTMC",
    }
    try:
        with parsing(text, Place(file)):
            items: Any = _parser().parse(text)
    except InputError:
        for pattern, message in refusals.items():
            if found := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
                raise InputError(
                    message.format(found[1].lower()), Place(file, text.count("\n", 0, found.start(1)) + 1)
                ) from None
        raise
    if "ctmc" not in items:
        raise InputError(
            "the model does not say 'ctmc', so PRISM would read it as an MDP; only CTMCs are supported", Place(file)
        )
    if lookalikes := {name for name in _declared(items) if name.lower() in ("true", "false")}:
        return _with_declared(items, lookalikes)
    return items


def _without_comments(text: str) -> str:
    """Comments become spaces, so that lines and columns stay. None starts within quotes."""
    pattern = r'(?P<quoted>"[^"\n]*")|//.*|/\*(?s:.*?)(?:\*/|\Z)'
    return re.sub(pattern, lambda found: found["quoted"] or re.sub(r".", " ", found[0]), text)


def _declared(items: tuple[Any, ...]) -> Iterator[str]:
    """The names of constants, formulas and variables."""
    for item in items:
        if isinstance(item, VariableDeclaration) or (isinstance(item, Definition) and item.kind != "label"):
            yield item.name
        elif isinstance(item, ModuleDeclaration):
            yield from (variable.name for variable in item.variables)
        elif isinstance(item, Renamed):
            yield from (new for _, new in item.renaming)


def _with_declared(part: Any, names: Container[str]) -> Any:
    """A declared `True` is that name in every expression, wherever the declaration stands."""
    if isinstance(part, Node):
        return part.with_declared(names)
    if isinstance(part, tuple):
        return tuple(_with_declared(member, names) for member in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: _with_declared(getattr(part, f.name), names) for f in fields(part)})
    return part
