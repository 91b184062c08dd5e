"""The sweep command: its workers, and keeping the finished rows safe."""

from __future__ import annotations

import multiprocessing
import signal
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from symcheck.analysis.result import task_of
from symcheck.analysis.sweeps import empty_sweep, filling
from symcheck.cli import inputs
from symcheck.cli.interrupts import outside_futures
from symcheck.cli.progress_display import say
from symcheck.errors import InputError, warn
from symcheck.files import write_whole
from symcheck.optional import require

_DEFAULT_POINTS = 11
_MOST_JOBS = 256


def sweep(options: Namespace) -> None:
    result = inputs.result(options)
    grid = inputs.grid(options.over, _DEFAULT_POINTS)
    for name in grid:
        task_of(result).question.refuse_constant(name)
    table = empty_sweep(result, grid)
    output = Path(options.output) if options.output else None
    if output and not options.format and output.suffix.lower() not in ("", ".csv", ".json"):
        raise InputError(f"a sweep is written as .csv or .json; for {output.suffix}, say which with --format")
    as_json = options.format == "json" if options.format else bool(output and output.suffix.lower() == ".json")
    text = table.to_json if as_json else table.to_csv
    # Until the sweep is complete, an earlier file of the same name stays as it is.
    interim = output.with_name(f"{output.stem}.partial{output.suffix}") if output and output.is_file() else output
    saving = interim is not None and (interim.is_file() or not interim.exists())
    due = 0.0
    try:
        with _executor(options) as executor, _terminate_as_interrupt():
            for _ in filling(table, result, options.digits, executor):
                if interim and saving and (started := time.monotonic()) > due:
                    write_whole(interim, text())
                    due = time.monotonic() + 1 + 20 * (time.monotonic() - started)
    finally:
        target = output if table.complete else interim
        if len(table):
            write_whole(target, text()) if target else say(text())
        if table.complete and interim and interim != output:
            interim.unlink(missing_ok=True)
        if len(table) and not table.complete:
            warn(f"the sweep was stopped; its {len(table):,} finished rows are {f'in {target}' if target else 'above'}")
    if failed := sum(row.value is None for row in table):
        warn(f"{failed:,} of {len(table):,} points have no value; their rows say why")


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system ends a job with SIGTERM."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _executor(options: Namespace) -> Iterator[Executor | None]:
    if not 1 <= options.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs takes a number from 1 to {_MOST_JOBS}")
    if options.scheduler:
        try:
            client = require("distributed").Client(options.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {options.scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif options.jobs == 1:
        yield None
    else:
        # Workers ignore Ctrl-C, which reaches the whole process group, and are ended from here.
        pool = ProcessPoolExecutor(
            options.jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        others = set(multiprocessing.active_children())
        try:
            with outside_futures():
                yield pool
        finally:
            workers = set(multiprocessing.active_children()) - others
            results: Any = pool._result_queue
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.terminate()
            # A worker may end in the middle of a reply, and the pool would wait for the rest while the pipe is open.
            results._writer.close()
