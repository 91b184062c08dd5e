"""Warnings about the reachable states in which computing in doubles would give a network another meaning."""

from __future__ import annotations

import numpy as np

from symcheck.formats.network.model import Network
from symcheck.models.columns import Columns, distinct, holds
from symcheck.models.doubles import roundable_parts
from symcheck.models.evaluation import warn_of_doubles
from symcheck.syntax.tree import Node


def warn_of_differences(network: Network, columns: Columns, count: int) -> None:
    def parts_of(*expressions: Node) -> list[Node]:
        return [part for expression in expressions for part in roundable_parts(expression)]

    commands = network.commands
    for part in dict.fromkeys(parts_of(*network.labels.values(), *(command.guard for command in commands))):
        _compare(part, columns, np.arange(count))
    for command in commands:
        for part in parts_of(command.rate, *(value for _, value in command.assignments)):
            _compare(part, columns, np.flatnonzero(holds(command.guard, columns, count)))


def _compare(part: Node, columns: Columns, states: np.ndarray) -> None:
    if len(states):
        samples = distinct(part.names(), columns, states).samples
        warn_of_doubles(part, lambda name: samples[name.value])
