"""From a network to the chain of its reachable states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from symcheck.errors import InputError, Place
from symcheck.formats.network.differences import warn_of_differences
from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.model import InitialCondition, Network
from symcheck.formats.network.rates import rate_table
from symcheck.formats.network.search import batches
from symcheck.formats.network.transitions import Generator, Transitions
from symcheck.formats.rows import too_many_states
from symcheck.models.columns import holds
from symcheck.models.ctmc import CTMC, chain_of
from symcheck.models.evaluation import UndefinedValue, noting_roundings, warn_of_doubles
from symcheck.models.table import ChainTable, StateNames, uniform
from symcheck.progress import report
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

_LARGEST_ENUMERATED = 5_000_000  # limits memory: an initial condition is tried on every code
_CODES_PER_STATE = 32  # tunes speed and memory: with no more, a table finds a code's state, and not a search


def explored(network: Network, most_states: int, file: str, until: Node | None = None) -> CTMC:
    """The states are sorted by the values of their variables. `file` serves in messages.

    The states that satisfy `until` are not left, and so count as deadlocks.
    """
    generator = Generator(network, until)
    starts = np.array(_initial_codes(network.initial, generator.encoding), dtype=generator.encoding.dtype)
    parts = []
    count = 0
    for codes, found in batches(generator, starts):
        parts.append((codes, found._replace(source=found.source.astype(np.min_scalar_type(len(codes))))))
        count += len(codes)
        report("exploring states", count)
        if count > most_states:
            raise too_many_states(most_states, Place(file))
    return _chain(network, generator, starts, _numbered(parts, generator.encoding))


class _Graph(NamedTuple):
    """The sorted codes of the states, and for each transition its kind and its ends as positions among those."""

    codes: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    kinds: np.ndarray


def _numbered(parts: list[tuple[np.ndarray, Transitions]], encoding: Encoding) -> _Graph:
    """It uses up the `parts`, so that the transitions are never held twice."""
    codes = np.sort(np.concatenate([own for own, _ in parts]))
    position_of: Callable[[np.ndarray], np.ndarray] = codes.searchsorted
    if encoding.size <= _CODES_PER_STATE * len(codes):
        table = np.zeros(encoding.size, dtype=np.min_scalar_type(len(codes)))
        table[codes] = np.arange(len(codes))
        position_of = table.take
    end = sum(len(found.kind) for _, found in parts)
    graph = _Graph(codes, np.empty(end, dtype=np.int64), np.empty(end, dtype=np.int64), np.empty(end, dtype=np.int32))
    while parts:
        own, found = parts.pop()
        rows = slice(end - len(found.kind), end)
        graph.sources[rows], graph.targets[rows] = position_of(own)[found.source], position_of(found.target)
        graph.kinds[rows], end = found.kind, rows.start
    return graph


def _initial_codes(initial: Mapping[str, int] | InitialCondition, encoding: Encoding) -> list[int]:
    if not isinstance(initial, InitialCondition):
        return [encoding.code(initial)]
    if encoding.size > _LARGEST_ENUMERATED:
        raise InputError(
            f"{initial.construct} is not supported in a model this large; give each variable an initial value",
            initial.condition.place,
        )
    columns = encoding.columns(np.arange(encoding.size))
    matches = np.flatnonzero(holds(initial.condition, columns, encoding.size))
    warn_of_doubles(initial.condition, lambda name: columns[name.value])
    if not len(matches):
        raise InputError(f"{initial.construct} allows 0 states", initial.condition.place)
    return list(matches.tolist())


def _chain(network: Network, generator: Generator, starts: np.ndarray, graph: _Graph) -> CTMC:
    columns, count = generator.encoding.columns(graph.codes), len(graph.codes)
    factors = [[move.rate for move in kind.moves] for kind in generator.kinds]
    with noting_roundings() as rounded:
        rates, places, rate_index = rate_table(factors, graph.kinds, graph.sources, columns)
    initial = np.searchsorted(graph.codes, starts)
    labels = {
        "init": np.bincount(initial, minlength=count) > 0,
        "deadlock": np.bincount(graph.sources, minlength=count) == 0,
    }
    partial_labels = {}
    for name, condition in network.labels.items():
        try:
            labels[name] = holds(condition, columns, count)
        except UndefinedValue:
            partial_labels[name] = condition
    warn_of_differences(network, columns, count)
    table = ChainTable(
        states=StateNames(count, columns),
        sources=graph.sources,
        targets=graph.targets,
        rate_index=rate_index,
        rates=tuple(rates),
        action_index=np.array([kind.action for kind in generator.kinds], dtype=np.int32)[graph.kinds],
        actions=tuple(generator.actions),
        initial=uniform(initial),
        any_start=len(starts) > 1,
        initial_place=network.initial.condition.place if isinstance(network.initial, InitialCondition) else None,
        labels=labels,
        partial_labels=partial_labels,
        parameters=tuple(map(arithmetic.parameter, network.parameters)),
        variables=columns,
        formulas=network.formulas,
        constants=network.constants,
        unused_constants=network.unused_constants,
        rewards=network.rewards,
        rounded=tuple(rounded),
        rate_places=places,
    )
    return chain_of(table)
