"""A network of modules: what a reader of a modelling language builds, and all that exploration reads.

The reader checks names and types. Expressions mention only variables and, in rates, the network's parameters.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from symcheck.errors import InputError, Place
from symcheck.models.reward_blocks import RewardBlock
from symcheck.syntax.tree import Node

UNNAMED = ""  # the action of a command or a transition that has none
RANGE_OF_INT = (-(2**31), 2**31 - 1)  # of a variable without bounds, as in PRISM
_LARGEST_VALUE = 2**60  # carries a proof: a difference of two values fits in 64 bits


@dataclass(frozen=True)
class Variable:
    """A part of the state, which every module can read.

    Attributes
    ----------
    low, high
        The least and the greatest value. A reachable update that leaves this range is an error.
    boolean
        Whether the values are false and true, which `low` and `high` give as 0 and 1.
    place
        Where it is declared.
    """

    name: str
    low: int
    high: int
    boolean: bool = False
    place: Place | None = None

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise InputError(f"the range of '{self.name}' is empty", self.place)
        if max(-self.low, self.high) >= _LARGEST_VALUE:
            raise InputError(f"the range of '{self.name}' is too wide", self.place)

    @property
    def size(self) -> int:
        return self.high - self.low + 1


@dataclass(frozen=True)
class Command:
    """One way for a module to change the state. A reader makes a command of each destination of an edge.

    Attributes
    ----------
    action
        An `UNNAMED` command is taken alone; any other only in a synchronisation that names its action.
    guard
        Where the command is enabled.
    rate
        Its rate in the source state. Where that is zero for all values of the parameters, there is no transition.
    assignments
        Pairs of a variable's name and its new value, all computed in the source state.
    """

    action: str
    guard: Node
    rate: Node
    assignments: tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Module:
    """Commands of which a transition takes at most one. The name serves only in messages."""

    name: str
    commands: tuple[Command, ...]


@dataclass(frozen=True)
class Synchronisation:
    """Modules that move together, each by one enabled command, at the product of those commands' rates.

    Attributes
    ----------
    vector
        For each module of the network, the action of the command that it takes, or None if it takes no part.
    action
        The action of the resulting transitions, which may be `UNNAMED`.
    """

    vector: tuple[str | None, ...]
    action: str


@dataclass(frozen=True)
class InitialCondition:
    """The initial states as those in which `condition` holds. Messages call that condition `construct`."""

    condition: Node
    construct: str


@dataclass(frozen=True)
class Network:
    """Modules that share variables and move alone or together.

    Attributes
    ----------
    variables
        States are sorted by their values in this order.
    modules, synchronisations
        Between them they give the transitions; see `Command` and `Synchronisation`.
    initial
        Each variable's initial value, or a condition that picks the initial states.
    labels
        The condition of each label. Exploration adds "init" and "deadlock".
    parameters
        The constants that stay symbolic in rates.
    formulas, constants, unused_constants, rewards
        Not read by exploration, but handed on for queries; see `ChainTable`.
    """

    variables: tuple[Variable, ...]
    modules: tuple[Module, ...]
    synchronisations: tuple[Synchronisation, ...]
    initial: Mapping[str, int] | InitialCondition
    labels: Mapping[str, Node] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    formulas: Mapping[str, Node] = field(default_factory=dict)
    constants: Mapping[str, Node] = field(default_factory=dict)
    unused_constants: tuple[str, ...] = ()
    rewards: tuple[RewardBlock, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.initial, InitialCondition):
            for variable in self.variables:
                if not variable.low <= self.initial[variable.name] <= variable.high:
                    raise InputError(
                        f"the initial value of '{variable.name}' is outside [{variable.low}..{variable.high}]",
                        variable.place,
                    )
        for synchronisation in self.synchronisations:
            _check_parties(self.parties(synchronisation))

    @property
    def commands(self) -> list[Command]:
        return [command for module in self.modules for command in module.commands]

    def parties(self, synchronisation: Synchronisation) -> list[Module]:
        """The modules that take part, each with only the commands that it may take."""
        return [
            Module(module.name, tuple(command for command in module.commands if command.action == action))
            for module, action in zip(self.modules, synchronisation.vector, strict=True)
            if action is not None
        ]


def _check_parties(parties: list[Module]) -> None:
    """Exploration adds up the changes that the parties make, so no two may set one variable."""
    if not parties:
        raise InputError("no module takes part in a synchronisation")
    setters: dict[str, Module] = {}
    for party in parties:
        for command in party.commands:
            for name, value in command.assignments:
                if setters.setdefault(name, party) is not party:
                    raise InputError(
                        f"{setters[name].name} and {party.name} both set '{name}' when they synchronise", value.place
                    )
