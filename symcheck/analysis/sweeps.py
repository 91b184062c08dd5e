"""A result over a grid of values, in this process or on any executor."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from decimal import Context
from typing import Any

from sympy import Expr, Symbol

from symcheck import limits
from symcheck.analysis.executors import as_executor, not_an_executor
from symcheck.analysis.functions import PointEvaluator
from symcheck.analysis.result import Result, task_of
from symcheck.analysis.value import Value, check_digits
from symcheck.errors import InputError, Place, SymcheckError, listing, warn
from symcheck.progress import report, reporting_to
from symcheck.syntax import arithmetic
from symcheck.syntax.text import unused_name
from symcheck.tables import html_table

# These tune speed: how a grid is cut into chunks for an executor, and how many chunks wait there at once.
_CHUNKS_WANTED, _CHUNK_WITH_A_FORMULA, _CHUNK_WITHOUT = 64, 200, 4
_IN_FLIGHT = 256


@dataclass(frozen=True)
class SweepRow:
    """One point of a sweep.

    Attributes
    ----------
    point
        The exact values, in the order of `Sweep.parameters`.
    value
        The result there, or None.
    problem
        Why there is no value, or None.
    """

    point: tuple[Expr, ...]
    value: Value | None
    problem: str | None = None


@dataclass(repr=False)
class Sweep:
    """A result over a grid. Made by `sweep`. Iterating over it gives its `rows`.

    Attributes
    ----------
    parameters
        The names of the swept parameters.
    axes
        The exact values of each.
    """

    parameters: tuple[str, ...]
    axes: tuple[tuple[Expr, ...], ...]
    _finished: dict[int, SweepRow] = field(default_factory=dict)

    @property
    def rows(self) -> list[SweepRow]:
        """The finished rows, in the order of the grid, where the last parameter changes fastest."""
        return [self._finished[position] for position in sorted(self._finished)]

    @property
    def complete(self) -> bool:
        """Whether every point has a row, as it has unless the sweep was interrupted."""
        return len(self._finished) == math.prod(map(len, self.axes))

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        heads = list(self.parameters)
        for column in ("value", "error", "certified", "problem"):
            heads.append(unused_name((column, column + "_"), heads))
        return heads, [
            [
                *map(_shown, row.point),
                *((*row.value.decimals(), row.value.certified) if row.value else [None] * 3),
                row.problem,
            ]
            for row in self.rows
        ]

    def to_csv(self) -> str:
        """CSV text, with a column for each parameter and then `value`, `error`, `certified` and `problem`."""
        heads, rows = self._table()
        stream = io.StringIO()
        cells = ([*row[:-2], "" if row[-2] is None else str(row[-2]).lower(), _inert(row[-1] or "")] for row in rows)
        csv.writer(stream, lineterminator="\n").writerows([list(map(_inert, heads)), *cells])
        return stream.getvalue()

    def to_json(self) -> str:
        """JSON text: a list with an object for each row, whose keys are the columns of `to_csv`."""
        heads, rows = self._table()
        return json.dumps([dict(zip(heads, row, strict=True)) for row in rows], indent=1) + "\n"

    def __len__(self) -> int:
        return len(self._finished)

    def __iter__(self) -> Iterator[SweepRow]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return (
            f"<Sweep over {', '.join(self.parameters)}: {len(self):,} rows{'' if self.complete else ', interrupted'}>"
        )

    def _repr_html_(self) -> str:
        heads, rows = self._table()
        return html_table(
            repr(self)[1:-1], heads, (["" if cell is None else str(cell) for cell in row] for row in rows)
        )


def _shown(number: Expr) -> str:
    """As a decimal: exact if it is a short one, and otherwise to 17 digits."""
    decimal = Context(60).divide(number.p, number.q)
    return format(decimal if len(decimal.as_tuple().digits) < 60 else Context(17).plus(decimal), "g")


def _inert(text: str) -> str:
    """Spreadsheets would run a cell that starts like a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def sweep(result: Result, grid: Mapping[Any, Iterable[Any]], *, digits: int = 15, executor: Any = None) -> Sweep:
    """Evaluate a result at every combination of the values in `grid`.

    The product is built once, and the formula is used wherever it holds. A point that fails has the reason in its
    row. After Ctrl-C the rows finished so far are returned, with `complete` false.

    Parameters
    ----------
    result, grid
        What `check` returned, and a mapping from parameters to their values.
    digits
        The significant digits of each value.
    executor
        Any `concurrent.futures.Executor`, such as a process pool, or a Dask `Client`.

    Returns
    -------
    Sweep
        Its rows have a `point`, and a `value` or a `problem`.

    Raises
    ------
    InputError
        If the grid is empty or too large, or a parameter is neither swept nor set.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> [f"{row.value:.4f}" for row in symcheck.sweep(result, {"a": [1], "T": [1, 2]})]
    ['0.6321', '0.8647']
    """
    table, executor = empty_sweep(result, grid), as_executor(executor)
    try:
        for _ in filling(table, result, digits, executor):
            pass
    except KeyboardInterrupt:
        warn(f"the sweep was interrupted; it holds the {len(table):,} rows that were finished")
    return table


def empty_sweep(result: Result, grid: Mapping[Any, Iterable[Any]]) -> Sweep:
    symbols = [result.symbol(key) for key in grid]
    given = [
        [values] if isinstance(values, str) or not isinstance(values, Iterable) else values for values in grid.values()
    ]
    axes = [list(itertools.islice(values, limits.SWEEP_POINTS + 1)) for values in given]
    if not 0 < math.prod(map(len, axes)) <= limits.SWEEP_POINTS or not axes:
        raise InputError(f"a sweep has from 1 point to the limit of {limits.SWEEP_POINTS:,}")
    exact = tuple(
        tuple(arithmetic.exact(value, arithmetic.declared({}), Place(f"the values of {symbol}")) for value in axis)
        for symbol, axis in zip(symbols, axes, strict=True)
    )
    if not all(value.is_Rational for axis in exact for value in axis):
        raise InputError("the values of a sweep must be numbers")
    return Sweep(tuple(symbol.name for symbol in symbols), exact)


def filling(table: Sweep, result: Result, digits: int, executor: Executor | None) -> Iterator[None]:
    """Add rows to the table, pausing whenever some are done."""
    digits, symbols = check_digits(digits), [result.symbol(name) for name in table.parameters]
    try:
        missing = [symbol for symbol in task_of(result).missing() if symbol not in symbols]
        formula = None if missing else result.formula
    except InputError:  # an order of bounds that only the values settle
        missing, formula = [], None
    if missing:
        raise InputError(f"these parameters are neither swept nor set: {listing(missing, 50)}")
    evaluator, total = PointEvaluator(task_of(result), formula), math.prod(map(len, table.axes))
    evaluator.warn_of_unchecked(symbols)
    points = enumerate(itertools.product(*table.axes))
    largest = _CHUNK_WITH_A_FORMULA if formula else _CHUNK_WITHOUT
    size = max(1, min(total // _CHUNKS_WANTED, largest)) if executor else 1
    chunks = iter(lambda: list(itertools.islice(points, size)), [])
    report("sweep", 0, total)
    finished = (
        _on_executor(executor, evaluator, symbols, chunks, digits)
        if executor
        else (_rows(evaluator, symbols, c, digits) for c in chunks)
    )
    for rows in finished:
        table._finished.update(rows)
        report("sweep", len(table), total)
        yield


Chunk = Sequence[tuple[int, tuple[Expr, ...]]]


def _rows(evaluator: PointEvaluator, symbols: Sequence[Symbol], chunk: Chunk, digits: int) -> dict[int, SweepRow]:
    rows = {}
    for position, point in chunk:
        try:
            with reporting_to(None):
                rows[position] = SweepRow(point, evaluator(dict(zip(symbols, point, strict=True)), digits))
        except SymcheckError as error:
            rows[position] = SweepRow(point, None, error.message)
    return rows


def _on_executor(
    executor: Executor, evaluator: PointEvaluator, symbols: Sequence[Symbol], chunks: Iterator[Chunk], digits: int
) -> Iterator[dict[int, SweepRow]]:
    pending: dict[Future[dict[int, SweepRow]], Chunk] = {}

    def failed(chunk: Chunk, error: BaseException) -> dict[int, SweepRow]:
        return {position: SweepRow(point, None, f"the worker failed: {error!r}") for position, point in chunk}

    def finished() -> Iterator[dict[int, SweepRow]]:
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            chunk = pending.pop(future)
            problem = RuntimeError("cancelled") if future.cancelled() else future.exception()
            yield failed(chunk, problem) if problem else future.result()

    try:
        for chunk in chunks:
            try:
                submitted = executor.submit(_rows, evaluator, symbols, chunk, digits)
            except Exception as error:  # a broken or closed executor; each library has its own exception for it
                yield failed(chunk, error)
                continue
            if not isinstance(submitted, Future):
                raise not_an_executor(executor)
            pending[submitted] = chunk
            if len(pending) >= _IN_FLIGHT:
                yield from finished()
        while pending:
            yield from finished()
    finally:
        for future in pending:
            future.cancel()
