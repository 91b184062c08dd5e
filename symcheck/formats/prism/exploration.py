"""The reachable states of a PRISM program.

A breadth-first search pays NumPy's overhead for each level. So a small state space is expanded all at once, and a
long thin one is guessed at in stretches; either way, a graph search then keeps what is really reachable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from symcheck.errors import InputError, Place
from symcheck.formats.prism.differences import warn_of_differences
from symcheck.formats.prism.program import Program
from symcheck.formats.prism.transitions import NO_FAULT, Encoding, Generator, Successors, holds
from symcheck.formats.rows import too_many_states
from symcheck.models.ctmc import CTMC, chain_of
from symcheck.models.evaluation import UndefinedValue, noting_roundings, warn_of_doubles
from symcheck.models.table import ChainTable, StateNames
from symcheck.numerics.graphs import reachable, renumbering
from symcheck.progress import report
from symcheck.syntax import arithmetic

_SMALL_SPACE = 50_000
_LARGEST_ENUMERATED = 5_000_000
_THIN, _PATIENCE, _LONGEST_GUESS = 64, 50, 100_000


def explored(program: Program, most_states: int, file: str) -> CTMC:
    encoding = Encoding(program.variables)
    generator = Generator(program, encoding)
    start = _initial_code(program, encoding)
    batches = []
    count = 0
    for codes, found in _batches(generator, start):
        batches.append((codes, found._replace(source=found.source + count)))
        count += len(codes)
        report("exploring states", count)
        if count > most_states:
            raise too_many_states(most_states, Place(file))
    codes = np.concatenate([codes for codes, _ in batches])
    found = Successors.joined([found for _, found in batches])
    order = np.argsort(codes)
    rank = np.empty_like(order)
    rank[order] = np.arange(count)
    targets = np.searchsorted(codes[order], codes[found.source] + found.change)
    return _chain(program, generator, codes[order], start, found._replace(source=rank[found.source]), targets)


def _initial_code(program: Program, encoding: Encoding) -> int:
    if program.initial is None:
        return encoding.initial
    if encoding.size > _LARGEST_ENUMERATED:
        raise InputError(
            "'init ... endinit' is not supported in a model this large; give each variable an initial value",
            program.initial.place,
        )
    columns = encoding.columns(np.arange(encoding.size))
    matches = np.flatnonzero(holds(program.initial, columns, encoding.size))
    warn_of_doubles(program.initial, lambda name: columns[name.value])
    if len(matches) != 1:
        raise InputError(
            f"'init ... endinit' allows {len(matches):,} states; only a single initial state is supported",
            program.initial.place,
        )
    return int(matches[0])


def _batches(generator: Generator, start: int) -> Iterator[tuple[np.ndarray, Successors]]:
    """Disjoint sets of reachable states, each with its transitions."""
    encoding = generator.encoding
    frontier, seen = np.array([start], dtype=encoding.dtype), {start}
    guesses: Sequence[int] | np.ndarray = np.arange(encoding.size) if encoding.size <= _SMALL_SPACE else ()
    thin_levels, stretch, guessing = 0, 64, True
    while len(frontier):
        try:
            codes, found = _expanded(generator, frontier, guesses)
        except InputError:  # perhaps only in a guessed state that is not reachable
            if not len(guesses):
                raise
            guesses, guessing = (), False
            continue
        if (found.fault != NO_FAULT).any():
            row = int(np.argmax(found.fault != NO_FAULT))
            message, place = generator.faults[found.fault[row]]
            values = encoding.columns(codes[found.source[[row]]])
            raise InputError(
                f"{message} in the state {', '.join(f'{n}={str(v[0]).lower()}' for n, v in values.items())}", place
            )
        yield codes, found
        if len(guesses) == encoding.size:
            return
        stretch = min(2 * stretch, _LONGEST_GUESS) if len(codes) > stretch // 2 else max(stretch // 2, 16)
        seen.update(codes.tolist() if len(guesses) else ())
        new = [code for code in np.unique(codes[found.source] + found.change).tolist() if code not in seen]
        seen.update(new)
        frontier, thin_levels = np.array(new, dtype=encoding.dtype), (thin_levels + 1) * (len(new) < _THIN)
        guesses = (
            _onward(new, found.change, stretch, encoding.size, seen) if guessing and thin_levels > _PATIENCE else ()
        )


def _onward(frontier: list[int], changes: np.ndarray, stretch: int, size: int, seen: set[int]) -> list[int]:
    """The states that repeating the latest changes would lead to."""
    steps = [step for step in np.unique(changes).tolist() if step][:8]
    length = stretch // max(len(frontier), 1) + 2
    lines = (
        range(code + step, code + length * step, step) for code in frontier for step in steps if code + step not in seen
    )
    return [code for line in lines for code in line if 0 <= code < size and code not in seen]


def _expanded(generator: Generator, frontier: np.ndarray, guesses: Any) -> tuple[np.ndarray, Successors]:
    if not len(guesses):
        return frontier, generator.successors(frontier)
    pool = np.union1d(frontier, np.asarray(guesses, dtype=frontier.dtype))
    found = generator.successors(pool)
    targets = pool[found.source] + found.change
    position = (
        targets if len(pool) == generator.encoding.size else np.minimum(np.searchsorted(pool, targets), len(pool) - 1)
    )
    inside = (pool[position] == targets) & (found.fault == NO_FAULT)
    kept = reachable(len(pool), found.source[inside], position[inside], np.searchsorted(pool, frontier))
    found = found.where(kept[found.source])
    return pool[kept], found._replace(source=renumbering(kept)[found.source])


def _chain(
    program: Program, generator: Generator, codes: np.ndarray, start: int, found: Successors, targets: np.ndarray
) -> CTMC:
    columns, count = generator.encoding.columns(codes), len(codes)
    with noting_roundings() as rounded:
        rate_index, rates, places = generator.recipes.table(found.recipe, found.source, columns)
    labels = {"init": codes == start, "deadlock": np.bincount(found.source, minlength=count) == 0}
    partial_labels = {}
    for name, condition in program.labels.items():
        try:
            labels[name] = holds(condition, columns, count)
        except UndefinedValue:
            partial_labels[name] = condition
    warn_of_differences(program, columns, count)
    table = ChainTable(
        states=StateNames(count, columns),
        sources=found.source,
        targets=targets,
        rate_index=rate_index,
        rates=tuple(rates),
        action_index=found.action,
        actions=tuple(generator.actions),
        initial={int(np.searchsorted(codes, start)): sympy.S.One},
        labels=labels,
        partial_labels=partial_labels,
        parameters=tuple(map(arithmetic.parameter, program.parameters)),
        variables=columns,
        formulas=program.formulas,
        constants=program.constants,
        unused_constants=tuple(program.unused),
        rewards=tuple(program.rewards),
        rounded=tuple(rounded),
        rate_places=places,
    )
    return chain_of(table)
