"""The workers that `--jobs` and `--scheduler` ask for."""

from __future__ import annotations

import multiprocessing
import signal
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from symcheck.cli.interrupts import outside_futures
from symcheck.errors import InputError
from symcheck.optional import require

_MOST_JOBS = 256


@contextmanager
def executor_for(options: Namespace) -> Iterator[Executor | None]:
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
