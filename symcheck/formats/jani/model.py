"""A JANI model as it is declared, with a copy of an automaton for each element of its system."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from symcheck import limits
from symcheck.errors import InputError, Place
from symcheck.formats.network.constants import Definition
from symcheck.syntax.tree import Node


@dataclass(frozen=True)
class Declaration:
    """A variable, or the bounds of a constant. What is not written is None."""

    name: str
    type: str
    low: Node | None
    high: Node | None
    initial: Node | None
    place: Place


class Assignment(NamedTuple):
    """Those with a lower `level` (JANI's index) are carried out first, and those with the same one at once."""

    name: str
    value: Node
    level: int


class Branch(NamedTuple):
    """One destination of an edge. Locations are part of its guard and its assignments; its probability, of its rate."""

    action: str
    guard: Node
    rate: Node
    assignments: tuple[Assignment, ...]


class Split(NamedTuple):
    """An edge whose branches' rates, with the sum `total`, do not plainly add up to its own `rate`."""

    guard: Node
    rate: Node
    total: Node
    place: Place


class Instance(NamedTuple):
    """An element of the system."""

    name: str
    branches: tuple[Branch, ...]


class Vector(NamedTuple):
    """For each instance, the action that it takes or None; and the action that results."""

    actions: tuple[str | None, ...]
    result: str
    place: Place


@dataclass(frozen=True)
class Transient:
    """A transient variable. In a state it has that of its `cases` whose condition holds, or else its initial value."""

    type: str
    initial: Node
    cases: Mapping[Node, Node]  # from a value to its condition


@dataclass(frozen=True)
class Model:
    """Expressions use our names, and still mention constants. Only assignments mention transient variables.

    Attributes
    ----------
    bounded_constants
        Those whose type has bounds.
    variables
        Those that make up the state, with one for each instance that has several locations.
    restrictions
        The conditions on initial states.
    locations
        For a name of each location of such an instance, the condition of being there.
    """

    constants: list[Definition]
    bounded_constants: list[Declaration]
    variables: list[Declaration]
    transients: dict[str, Transient]
    restrictions: list[Node]
    locations: dict[str, Node]
    instances: list[Instance]
    vectors: list[Vector]
    splits: list[Split]


def check_commands(count: int, place: Place | None) -> None:
    if count > limits.COMMANDS:
        raise InputError(f"written out, the system has more than the limit of {limits.COMMANDS:,} destinations", place)
