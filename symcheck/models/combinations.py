"""The distinct rows of some columns. What is slow is computed once for each, and not once for each row."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

# Speed: keys are counted off in a table, and not sorted, unless that has many more entries than there are rows.
_ENTRIES_PER_ROW, _SPARE_ENTRIES = 4, 4096
_FEW_ROWS = 24  # speed: so few are computed sooner than they are told apart

Key = TypeVar("Key", bound=Hashable)


class Combinations(NamedTuple):
    examples: np.ndarray  # for each combination, a row that has it
    of_row: np.ndarray  # for each row, the position of its combination


def combinations(columns: Iterable[np.ndarray], count: int) -> Combinations:
    """Of `count` rows, at least one. Integers and truth values are sorted; Python objects count by their identity."""
    keys, size = np.zeros(count, dtype=np.int64), 1
    for column in columns:
        digits, base = _digits(column)
        if not _fits_a_table(size * base, count):
            examples, keys = _ranked(keys, size)
            size = len(examples)
        keys, size = keys * base + digits, size * base
    return _ranked(keys, size)


def once_each(operation: Callable[..., Any], *operands: Any) -> Any:
    """The column, or the tuple of columns, that an elementwise operation makes of columns and scalars.

    Rows with the same operands get the very same object, so the next operation finds as few combinations.
    """
    columns = [operand for operand in operands if np.ndim(operand)]
    if not columns or len(columns[0]) <= _FEW_ROWS:
        return operation(*operands)
    examples, of_row = combinations(columns, len(columns[0]))
    results = operation(*(operand[examples] if np.ndim(operand) else operand for operand in operands))
    return tuple(each[of_row] for each in results) if isinstance(results, tuple) else results[of_row]


def numbered(keys: Sequence[Key]) -> tuple[list[Key], np.ndarray]:
    """The distinct keys in the order in which they come, and each key's position among them."""
    positions = dict(zip(dict.fromkeys(keys), itertools.count()))
    return list(positions), np.fromiter(map(positions.__getitem__, keys), np.int64, len(keys))


def _fits_a_table(size: int, count: int) -> bool:
    return size <= _ENTRIES_PER_ROW * count + _SPARE_ENTRIES


def _digits(column: np.ndarray) -> tuple[np.ndarray, int]:
    """Small numbers from 0 that tell the entries apart, and a number above them all."""
    if column.dtype == object:
        identities, digits = numbered(list(map(id, column.tolist())))
        return digits, len(identities)
    low, high = int(column.min()), int(column.max())
    if _fits_a_table(high - low, len(column)):
        return column.astype(np.int64, copy=False) - low, high - low + 1
    values, digits = np.unique(column, return_inverse=True)
    return digits, len(values)


def _ranked(keys: np.ndarray, size: int) -> Combinations:
    if not _fits_a_table(size, len(keys)):
        return Combinations(*np.unique(keys, return_index=True, return_inverse=True)[1:])
    table = np.full(size, -1)
    table[keys] = np.arange(len(keys))
    present = np.flatnonzero(table >= 0)
    examples = table[present]
    table[present] = np.arange(len(present))
    return Combinations(examples, table[keys])
