"""A short cut for cycles of reversible chains, such as those of independent components.

Elimination swells there before nearly everything cancels. Detailed balance gives the times spent in the states at once.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from symcheck.algebra.elimination import Row
from symcheck.algebra.field import Field, Quotient

Generator = Mapping[int, Mapping[int, Quotient]]


def by_detailed_balance(field: Field, generator: Generator, right: Mapping[int, Row], start: int) -> Row | None:
    """The row `start` of (-generator)^-1 right, if the guess of `_stays` passes an exact check."""
    links = sum(len(row) - 1 for row in generator.values())
    if links <= 2 * (len(generator) - 1) or (stays := _stays(field, generator, start)) is None:  # a tree does not swell
        return None
    flows: dict[int, list[Quotient]] = {state: [] for state in stays}
    for state, stay in stays.items():
        for column, rate in generator[state].items():
            flows[column].append(stay * rate)
    scale = -field.total(flows.pop(start)).merged()
    if not scale or any(field.total(terms).merged() for terms in flows.values()):
        return None
    earned: dict[Hashable, list[Quotient]] = {}
    for state, stay in stays.items():
        for key, amount in right.get(state, {}).items():
            earned.setdefault(key, []).append(stay * amount)
    return {key: field.total(terms).merged() / scale for key, terms in earned.items()}


def _stays(field: Field, generator: Generator, start: int) -> dict[int, Quotient] | None:
    """Relative to the start's. The jumps back to the start end a cycle, so they show only as what a row loses."""
    stays, order = {start: field.one}, [start]
    for state in order:
        for target, rate in generator[state].items():
            if target not in stays:
                row = generator[target]
                back = -field.total(row.values()).merged() if state == start else row.get(state)
                if not back:
                    return None
                stays[target] = stays[state] * rate / back
                order.append(target)
    return stays
