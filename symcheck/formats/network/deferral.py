"""Putting off the exploration of a large network, so that a query can have it stop early."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from symcheck.formats.network.differences import may_differ
from symcheck.formats.network.encoding import Encoding
from symcheck.formats.network.exploration import explored
from symcheck.formats.network.extents import Extents, extent_of, narrowed, ranges_of
from symcheck.formats.network.model import Command, Network
from symcheck.formats.network.search import SMALL_SPACE
from symcheck.models.ctmc import CTMC, chain_of, table_of
from symcheck.models.table import ChainTable
from symcheck.models.unexplored import Unexplored
from symcheck.syntax.tree import Node


def chain_on_demand(network: Network, most_states: int, file: str, errors_may_wait: bool) -> CTMC:
    """As `explored`. Unless `errors_may_wait`, that is put off only if it could neither fail nor warn."""
    size = Encoding(network.variables).size
    if size <= SMALL_SPACE or not (errors_may_wait or (size <= most_states and _is_plainly_valid(network))):
        return explored(network, most_states, file)
    at_rest = _table(replace(network, modules=(), synchronisations=(), labels={}), most_states, file)
    outline = replace(at_rest, labels={}, partial_labels=network.labels)
    return chain_of(Unexplored(outline, partial(_table, network, most_states, file)))


def _table(network: Network, most_states: int, file: str, until: Node | None = None) -> ChainTable:
    return table_of(explored(network, most_states, file, until))


def _is_plainly_valid(network: Network) -> bool:
    """With parameters it is not: the values that they get later must suit the rates of all states."""
    ranges = ranges_of(network.variables)
    return (
        not network.parameters
        and not may_differ(network)
        and all(extent_of(condition, ranges) for condition in network.labels.values())
        and all(_cannot_fail(command, ranges) for command in network.commands)
    )


def _cannot_fail(command: Command, ranges: Extents) -> bool:
    enabled = narrowed(ranges, command.guard)
    rate = extent_of(command.rate, enabled)
    return (
        extent_of(command.guard, ranges) is not None
        and rate is not None
        and rate.low >= 0
        and not any(map(_may_be_irrational, command.rate.walk()))
        and all(ranges[name].covers(extent_of(value, enabled)) for name, value in command.assignments)
    )


def _may_be_irrational(part: Node) -> bool:
    """For a part that has an extent. Rounding it would bring a warning."""
    return part.kind == "^" and not (part.operands[1].kind == "constant" and part.operands[1].value % 1 == 0)
