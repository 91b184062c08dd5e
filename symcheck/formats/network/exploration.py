"""From a network to the chain of its reachable states."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symcheck.errors import InputError, Place
from symcheck.formats.network.differences import warn_of_differences
from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.model import InitialCondition, Network
from symcheck.formats.network.search import batches
from symcheck.formats.network.transitions import Generator, Transitions
from symcheck.formats.rows import too_many_states
from symcheck.models.columns import holds
from symcheck.models.ctmc import CTMC, chain_of
from symcheck.models.evaluation import UndefinedValue, noting_roundings, warn_of_doubles
from symcheck.models.table import ChainTable, StateNames, uniform
from symcheck.progress import report
from symcheck.syntax import arithmetic

_LARGEST_ENUMERATED = 5_000_000  # limits memory: an initial condition is tried on every code


def explored(network: Network, most_states: int, file: str) -> CTMC:
    """The states are sorted by the values of their variables. `file` serves in messages."""
    encoding = Encoding(network.variables)
    generator = Generator(network, encoding)
    starts = _initial_codes(network.initial, encoding)
    parts = []
    count = 0
    for codes, found in batches(generator, starts):
        parts.append((codes, found._replace(source=found.source + count)))
        count += len(codes)
        report("exploring states", count)
        if count > most_states:
            raise too_many_states(most_states, Place(file))
    codes = np.concatenate([codes for codes, _ in parts])
    found = Transitions.joined([found for _, found in parts])
    order = np.argsort(codes)
    rank = np.empty_like(order)
    rank[order] = np.arange(count)
    targets = np.searchsorted(codes[order], codes[found.source] + found.change)
    return _chain(network, generator, codes[order], starts, found._replace(source=rank[found.source]), targets)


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


def _chain(
    network: Network,
    generator: Generator,
    codes: np.ndarray,
    starts: list[int],
    found: Transitions,
    targets: np.ndarray,
) -> CTMC:
    columns, count = generator.encoding.columns(codes), len(codes)
    with noting_roundings() as rounded:
        rate_index, rates, places = generator.rates.table(found.rate, found.source, columns)
    initial = np.searchsorted(codes, np.array(starts, dtype=codes.dtype))
    labels = {
        "init": np.bincount(initial, minlength=count) > 0,
        "deadlock": np.bincount(found.source, minlength=count) == 0,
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
        sources=found.source,
        targets=targets,
        rate_index=rate_index,
        rates=tuple(rates),
        action_index=found.action,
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
