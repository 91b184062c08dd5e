"""Probabilistic bisimulation on symbolic rates.

It runs on the equations of the product, so it respects exactly what the automaton reads, and no more.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from symcheck.algebra.field import Field, Quotient
from symcheck.budget import checkpoint
from symcheck.equations.system import GOAL, Source, System, Terms

_TERMS_PER_UNIT_OF_WORK = 100  # tunes when the work moves to a process that can be stopped
_AT_HORIZON = -1  # in place of an update, for the values at the horizon


def lumped(system: System, field: Field) -> System:
    """The coarsest quotient. Its weights are elements of `field`, and it has one term for each position."""
    checkpoint(len(system.terms.row) / _TERMS_PER_UNIT_OF_WORK)
    numbers: dict[Quotient, int] = {field.zero: 0}
    values = [field.zero]

    def number(value: Quotient) -> int:
        if numbers.setdefault(value, len(values)) == len(values):
            values.append(value)
        return numbers[value]

    @cache
    def plus(left: int, right: int) -> int:
        return number((values[left] + values[right]).merged())

    system = system.with_weights(lambda weight: number(field.convert(weight)))
    # The updates of ends are no jump's, so ends and terms never add up.
    final = system.at_horizon.as_terms()._replace(update_index=np.full(len(system.at_horizon.row), _AT_HORIZON))
    entries = Terms.joined([system.terms_and_source(), system.ends, final])
    rows: list[list[tuple[int, int, int]]] = [[] for _ in range(system.size)]
    for row, column, weight, update in zip(*(array.tolist() for array in entries), strict=True):
        rows[row].append((column, update, system.weights[weight]))

    def totals(vertex: int, block: list[int]) -> dict[tuple[int, int], int]:
        checkpoint()
        sums: dict[tuple[int, int], int] = {}
        for column, update, weight in rows[vertex]:
            key = (block[column], update)
            sums[key] = plus(sums[key], weight) if key in sums else weight
        return {key: total for key, total in sums.items() if total}

    # Blocks are numbered as they are first met, so the settled vertices keep their numbers.
    block, count = system.cell_of_vertex.tolist(), -1
    while True:
        kinds: dict[object, int] = {}
        signatures = [(block[vertex], frozenset(totals(vertex, block).items())) for vertex in range(system.size)]
        block = [kinds.setdefault(signature, len(kinds)) for signature in signatures]
        if len(kinds) == count:
            break
        count = len(kinds)

    firsts, block_of = np.unique(block, return_index=True)[1].tolist(), np.array(block)
    table = [
        (row, column, total, update)
        for row, vertex in enumerate(firsts)
        for (column, update), total in totals(vertex, block).items()
    ]
    entries = Terms(*np.array(table, dtype=np.int64).reshape(-1, 4).T)
    final, entries = (
        entries.where(entries.update_index == _AT_HORIZON),
        entries.where(entries.update_index != _AT_HORIZON),
    )
    is_end = np.array([update.ending is not None for update in system.updates])[entries.update_index]
    terms = entries.where(~is_end)
    quotient = replace(
        system,
        cell_of_vertex=system.cell_of_vertex[firsts],
        ends=entries.where(is_end),
        terms=terms.where(terms.column != GOAL),
        source=Source(terms.row, terms.weight_index).where(terms.column == GOAL),
        at_horizon=Source(final.row, final.weight_index),
        weights=values,
        starts=block_of[system.starts],
        subject=system.subject and system.subject.renumbered(block_of),
    )
    return quotient.pruned()
