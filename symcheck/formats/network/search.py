"""The search for reachable states.

A breadth-first search pays NumPy's overhead for each level. So a small state space is expanded all at once, and a
long thin one is guessed at in stretches; either way, a graph search then keeps what is really reachable.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symcheck.errors import InputError
from symcheck.formats.network.code_sets import CodeSet, sorted_distinct
from symcheck.formats.network.transitions import Generator, Transitions
from symcheck.numerics.graphs import reachable, renumbering

# These only tune speed.
SMALL_SPACE = 50_000  # up to this many codes, all are expanded at once
_THIN_LEVEL = 64  # a level with fewer states is thin
_THIN_LEVELS_BEFORE_GUESSING = 50
_FIRST_STRETCH, _SHORTEST_STRETCH, _LONGEST_STRETCH = 64, 16, 100_000  # states guessed in each direction
_MOST_DIRECTIONS = 8


def batches(generator: Generator, starts: np.ndarray) -> Iterator[tuple[np.ndarray, Transitions]]:
    """Disjoint sets of codes that together are all that the sorted `starts` reach, each with its transitions."""
    size, frontier, seen, no_codes = generator.encoding.size, starts, CodeSet(starts), starts[:0]
    guesses = np.arange(size) if size <= SMALL_SPACE else no_codes  # states that may be reachable
    thin_levels, stretch, may_guess = 0, _FIRST_STRETCH, True
    while len(frontier):
        try:
            codes, found = _expanded(generator, frontier, guesses)
        except InputError:  # perhaps only in a guessed state that is not reachable
            if not len(guesses):
                raise
            guesses, may_guess = no_codes, False
            continue
        _refuse_faults(generator, codes, found)
        yield codes, found
        if len(guesses) == size:
            return
        if len(guesses):
            seen.add(seen.lacking(codes))
        frontier = seen.lacking(sorted_distinct(found.target))
        seen.add(frontier)
        thin_levels = thin_levels + 1 if len(frontier) < _THIN_LEVEL else 0
        paid_off = len(codes) > stretch // 2
        stretch = min(2 * stretch, _LONGEST_STRETCH) if paid_off else max(stretch // 2, _SHORTEST_STRETCH)
        guesses = no_codes
        if may_guess and thin_levels > _THIN_LEVELS_BEFORE_GUESSING and len(frontier):
            guesses = _onward(frontier, found.target - codes[found.source], stretch, size, seen)


def _refuse_faults(generator: Generator, codes: np.ndarray, found: Transitions) -> None:
    if (faulty := generator.faulty(found)).any():
        row = int(np.argmax(faulty))
        fault = list(generator.kinds)[found.kind[row]].fault
        assert fault
        columns = generator.encoding.columns(codes[found.source[[row]]])
        state = ", ".join(f"{name}={str(column[0]).lower()}" for name, column in columns.items())
        raise InputError(f"{fault.message} in the state {state}", fault.place)


def _onward(frontier: np.ndarray, changes: np.ndarray, stretch: int, size: int, seen: CodeSet) -> np.ndarray:
    """The new states that repeating the latest changes would lead to."""
    repeats, lines = stretch // len(frontier) + 1, [frontier[:0]]
    for step in [step for step in sorted_distinct(changes).tolist() if step][:_MOST_DIRECTIONS]:
        for first in seen.lacking(frontier + step).tolist():
            if 0 <= first < size:
                room = (size - 1 - first) // step if step > 0 else first // -step
                lines.append(first + step * np.arange(min(repeats, room + 1)).astype(frontier.dtype))
    return seen.lacking(sorted_distinct(np.concatenate(lines)))


def _expanded(generator: Generator, frontier: np.ndarray, guesses: np.ndarray) -> tuple[np.ndarray, Transitions]:
    """The frontier and the guesses that it reaches through guesses, with their transitions."""
    if not len(guesses):
        return frontier, generator.transitions(frontier)
    has_every_code = len(guesses) == generator.encoding.size
    pool = guesses if has_every_code else sorted_distinct(np.concatenate([frontier, guesses]))
    found = generator.transitions(pool)
    position = found.target if has_every_code else np.minimum(np.searchsorted(pool, found.target), len(pool) - 1)
    inside = (pool[position] == found.target) & ~generator.faulty(found)
    kept = reachable(len(pool), found.source[inside], position[inside], np.searchsorted(pool, frontier))
    found = found.where(kept[found.source])
    return pool[kept], found._replace(source=renumbering(kept)[found.source])
