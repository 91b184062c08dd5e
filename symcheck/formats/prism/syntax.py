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
from symcheck.syntax.parser import PRISM_POWERS, ExpressionBuilder, build_parser, parsing, place_of
from symcheck.syntax.tree import Node

ONE = Node("constant", value=1)
OTHER_TYPES = "dtmc|probabilistic|mdp|nondeterministic|pta|pomdp|popta|ctmdp|ma|smg|lts|idtmc|imdp|ipomdp"


@dataclass(frozen=True)
class Definition:
    """A constant (`kind` is its type), a formula, a label, or the initial states."""

    kind: str
    name: str
    value: Node | None
    place: Place | None


@dataclass(frozen=True)
class Variable:
    """Without limits it is a Boolean, or an unbounded integer."""

    name: str
    type: str
    low: Node | None
    high: Node | None
    initial: Node | None
    place: Place


@dataclass(frozen=True)
class Choice:
    """One update of a command, with that command's action and guard."""

    action: str
    guard: Node
    rate: Node
    assignments: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Module:
    name: str
    variables: tuple[Variable, ...]
    choices: tuple[Choice, ...]
    place: Place


@dataclass(frozen=True)
class Renamed:
    name: str
    original: str
    renaming: tuple[tuple[str, str], ...]
    place: Place


@dataclass(frozen=True)
class Reward:
    """Earned in the states of `guard` or, if `action` is not None, by their transitions with it."""

    action: str | None
    guard: Node
    value: Node


@dataclass(frozen=True)
class Rewards:
    name: str
    items: tuple[Reward, ...]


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

    def global_variable(self, variable: Variable) -> Variable:
        return variable

    def module(self, name: Token, *parts: Any) -> Module:
        variables = tuple(part for part in parts if isinstance(part, Variable))
        choices = tuple(choice for part in parts if isinstance(part, list) for choice in part)
        return Module(str(name), variables, choices, place_of(name))

    def renamed(self, name: Token, original: Token, *pairs: tuple[str, str]) -> Renamed:
        return Renamed(str(name), str(original), pairs, place_of(name))

    def renaming(self, old: Token, new: Token) -> tuple[str, str]:
        return str(old), str(new)

    def bounded(self, name: Token, low: Node, high: Node, initial: Node | None) -> Variable:
        return Variable(str(name), "int", low, high, initial, place_of(name))

    def typed(self, name: Token, kind: Token, initial: Node | None) -> Variable:
        if kind.lower() == "double":
            raise InputError("a variable is a Boolean or an integer, not a double", place_of(kind))
        return Variable(str(name), kind.lower(), None, None, initial, place_of(name))

    def command(self, action: str, guard: Node, *updates: Any) -> list[Choice]:
        rated = [(ONE, updates[0])] if isinstance(updates[0], list) else updates[::2]
        return [Choice(action, guard, rate, tuple(assignments)) for rate, assignments in rated]

    def action_label(self, name: Token | None = None) -> str:
        return str(name or "")

    def choice_of_rate(self, rate: Node, update: list[Any]) -> tuple[Node, list[Any]]:
        return rate, update

    def update(self, *assignments: Any) -> list[Any]:
        return [assignment for assignment in assignments if isinstance(assignment, tuple)]

    def assignment(self, name: Token, _: Token, value: Node) -> tuple[str, Node]:
        return str(name), value

    def rewards(self, name: Token | None, *items: Reward) -> Rewards:
        return Rewards(name[1:-1] if name else "", items)

    def reward(self, action: str | None, guard: Node, value: Node) -> Reward:
        return Reward(action, guard, value)


@cache
def _parser() -> Lark:
    rules = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return build_parser(PRISM_POWERS + rules, "model", _Builder())


def parse_items(text: str, file: str) -> tuple[Any, ...]:
    """The top-level declarations."""
    text = re.sub(r'("[^"\n]*")|//.*|/\*(?s:.*?)(?:\*/|\Z)', lambda m: m[1] or re.sub(r".", " ", m[0]), text)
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


def _declared(items: tuple[Any, ...]) -> Iterator[str]:
    """The names of constants, formulas and variables."""
    for item in items:
        if isinstance(item, Variable) or (isinstance(item, Definition) and item.kind != "label"):
            yield item.name
        elif isinstance(item, Module):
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
