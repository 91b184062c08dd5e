"""Probabilistic bisimulation on symbolic rates.

It runs on the equations of the product, so it respects exactly what the automaton reads, and no more.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from symcheck.algebra.field import Field, Quotient
from symcheck.budget import checkpoint
from symcheck.equations.system import GOAL, System
from symcheck.product.graph import NOWHERE


def lumped(system: System, field: Field) -> System:
    """The coarsest quotient. Its weights are elements of `field`, and it has one entry for each position."""
    checkpoint(len(system.rows) / 100)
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
    entries: list[list[tuple[int, int, int]]] = [[] for _ in range(system.size)]
    for row, column, move, weight in zip(
        *(a.tolist() for a in (system.rows, system.columns, system.move, system.weight)), strict=True
    ):
        entries[row].append((column, move, system.weights[weight]))
    delay = system.delay.tolist()

    def totals(vertex: int, block: list[int]) -> dict[tuple[int, int], int]:
        checkpoint()
        sums: dict[tuple[int, int], int] = {}
        for column, move, weight in entries[vertex]:
            key = (block[column], move)
            sums[key] = plus(sums[key], weight) if key in sums else weight
        return {key: total for key, total in sums.items() if total}

    block, count = [*system.cell.tolist(), GOAL, NOWHERE], -1
    while True:
        kinds: dict[object, int] = {}
        signatures = ((block[v], block[delay[v]], frozenset(totals(v, block).items())) for v in range(system.size))
        block = [*(kinds.setdefault(signature, len(kinds)) for signature in signatures), GOAL, NOWHERE]
        if len(kinds) == count:
            break
        count = len(kinds)

    firsts = np.unique(block[:-2], return_index=True)[1].tolist()
    table = [(row, *key, total) for row, vertex in enumerate(firsts) for key, total in totals(vertex, block).items()]
    rows, columns, move, weight = np.array(table, dtype=np.int64).reshape(-1, 4).T
    mapping = np.array(block)
    quotient = replace(
        system, cell=system.cell[firsts], delay=mapping[system.delay[firsts]], starts=mapping[system.starts],
        rows=rows, columns=columns, move=move, weight=weight, weights=values,
    )  # fmt: skip
    return quotient.pruned()
