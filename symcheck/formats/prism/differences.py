"""Warnings about the reachable states in which PRISM's doubles would give a program another meaning."""

from __future__ import annotations

import numpy as np

from symcheck.formats.prism.program import Program
from symcheck.formats.prism.rates import Columns, combinations
from symcheck.formats.prism.transitions import holds
from symcheck.models.doubles import roundable_parts
from symcheck.models.evaluation import warn_of_doubles
from symcheck.syntax.tree import Node


def warn_of_differences(program: Program, columns: dict[str, np.ndarray], count: int) -> None:
    def parts_of(*expressions: Node) -> list[Node]:
        return [part for expression in expressions for part in roundable_parts(expression)]

    choices = [choice for module in program.modules for choice in module.choices]
    for part in dict.fromkeys(parts_of(*program.labels.values(), *(choice.guard for choice in choices))):
        _compare(part, columns, np.arange(count))
    for choice in choices:
        for part in parts_of(choice.rate, *(value for _, value in choice.assignments)):
            _compare(part, columns, np.flatnonzero(holds(choice.guard, columns, count)))


def _compare(part: Node, columns: Columns, states: np.ndarray) -> None:
    if len(states):
        firsts, _ = combinations([columns[name][states] for name in part.names()], len(states))
        warn_of_doubles(part, lambda name: columns[name.value][states[firsts]])
