"""Warnings about the reachable states in which computing in doubles would give a network another meaning."""

from __future__ import annotations

import numpy as np

from symcheck.formats.network.model import Command, Network
from symcheck.models.columns import Columns, distinct, holds
from symcheck.models.doubles import roundable_parts
from symcheck.models.evaluation import warn_of_doubles
from symcheck.syntax.tree import Node


def may_differ(network: Network) -> bool:
    """Whether there is anything to compare."""
    return bool(_in_conditions(network)) or any(map(_in_effects, network.commands))


def warn_of_differences(network: Network, columns: Columns, count: int) -> None:
    for part in dict.fromkeys(_in_conditions(network)):
        _compare(part, columns, np.arange(count))
    for command in network.commands:
        for part in _in_effects(command):
            _compare(part, columns, np.flatnonzero(holds(command.guard, columns, count)))


def _in_conditions(network: Network) -> list[Node]:
    return _roundable(*network.labels.values(), *(command.guard for command in network.commands))


def _in_effects(command: Command) -> list[Node]:
    return _roundable(command.rate, *(value for _, value in command.assignments))


def _roundable(*expressions: Node) -> list[Node]:
    return [part for expression in expressions for part in roundable_parts(expression)]


def _compare(part: Node, columns: Columns, states: np.ndarray) -> None:
    if len(states):
        samples = distinct(part.names(), columns, states).samples
        warn_of_doubles(part, lambda name: samples[name.value])
