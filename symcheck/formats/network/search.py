"""The search for reachable states.

A breadth-first search pays NumPy's overhead for each level. So a small state space is expanded all at once, and a
long thin one is guessed at in stretches; either way, a graph search then keeps what is really reachable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from symcheck.errors import InputError
from symcheck.formats.network.transitions import NO_FAULT, Generator, Transitions
from symcheck.numerics.graphs import reachable, renumbering

# These only tune speed.
_SMALL_SPACE = 50_000  # up to this many codes, all are expanded at once
_THIN_LEVEL = 64  # a level with fewer states is thin
_THIN_LEVELS_BEFORE_GUESSING = 50
_FIRST_STRETCH, _SHORTEST_STRETCH, _LONGEST_STRETCH = 64, 16, 100_000  # states guessed in each direction
_MOST_DIRECTIONS = 8

_Guesses = Sequence[int] | np.ndarray  # codes of states that may be reachable


def batches(generator: Generator, starts: Sequence[int]) -> Iterator[tuple[np.ndarray, Transitions]]:
    """Disjoint sets of codes that together are all that `starts` reach, each with its transitions."""
    encoding = generator.encoding
    frontier, seen = np.array(starts, dtype=encoding.dtype), set(starts)
    guesses: _Guesses = np.arange(encoding.size) if encoding.size <= _SMALL_SPACE else ()
    thin_levels, stretch, may_guess = 0, _FIRST_STRETCH, True
    while len(frontier):
        try:
            codes, found = _expanded(generator, frontier, guesses)
        except InputError:  # perhaps only in a guessed state that is not reachable
            if not len(guesses):
                raise
            guesses, may_guess = (), False
            continue
        _refuse_faults(generator, codes, found)
        yield codes, found
        if len(guesses) == encoding.size:
            return
        if len(guesses):
            seen.update(codes.tolist())
        new = [code for code in np.unique(codes[found.source] + found.change).tolist() if code not in seen]
        seen.update(new)
        frontier = np.array(new, dtype=encoding.dtype)
        thin_levels = thin_levels + 1 if len(new) < _THIN_LEVEL else 0
        paid_off = len(codes) > stretch // 2
        stretch = min(2 * stretch, _LONGEST_STRETCH) if paid_off else max(stretch // 2, _SHORTEST_STRETCH)
        if may_guess and thin_levels > _THIN_LEVELS_BEFORE_GUESSING:
            guesses = _onward(new, found.change, stretch, encoding.size, seen)
        else:
            guesses = ()


def _refuse_faults(generator: Generator, codes: np.ndarray, found: Transitions) -> None:
    faulty = found.fault != NO_FAULT
    if faulty.any():
        row = int(np.argmax(faulty))
        message, place = generator.faults[found.fault[row]]
        columns = generator.encoding.columns(codes[found.source[[row]]])
        state = ", ".join(f"{name}={str(column[0]).lower()}" for name, column in columns.items())
        raise InputError(f"{message} in the state {state}", place)


def _onward(frontier: list[int], changes: np.ndarray, stretch: int, size: int, seen: set[int]) -> list[int]:
    """The states that repeating the latest changes would lead to."""
    steps = [step for step in np.unique(changes).tolist() if step][:_MOST_DIRECTIONS]
    repeats = stretch // max(len(frontier), 1) + 1
    lines = (
        range(code + step, code + (repeats + 1) * step, step)
        for code in frontier
        for step in steps
        if code + step not in seen
    )
    return [code for line in lines for code in line if 0 <= code < size and code not in seen]


def _expanded(generator: Generator, frontier: np.ndarray, guesses: _Guesses) -> tuple[np.ndarray, Transitions]:
    """The frontier and the guesses that it reaches through guesses, with their transitions."""
    if not len(guesses):
        return frontier, generator.transitions(frontier)
    pool = np.union1d(frontier, np.asarray(guesses, dtype=frontier.dtype))
    found = generator.transitions(pool)
    targets = pool[found.source] + found.change
    has_every_code = len(pool) == generator.encoding.size
    position = targets if has_every_code else np.minimum(np.searchsorted(pool, targets), len(pool) - 1)
    inside = (pool[position] == targets) & (found.fault == NO_FAULT)
    kept = reachable(len(pool), found.source[inside], position[inside], np.searchsorted(pool, frontier))
    found = found.where(kept[found.source])
    return pool[kept], found._replace(source=renumbering(kept)[found.source])
