"""The sweep command: it keeps the finished rows safe."""

from __future__ import annotations

import time
from argparse import Namespace
from pathlib import Path

from symcheck.analysis.result import task_of
from symcheck.analysis.sweeps import empty_sweep, filling
from symcheck.cli import inputs
from symcheck.cli.interrupts import terminate_as_interrupt
from symcheck.cli.progress_display import say
from symcheck.cli.workers import executor_for
from symcheck.errors import InputError, warn
from symcheck.files import write_whole

_DEFAULT_POINTS = 11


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
        with executor_for(options) as executor, terminate_as_interrupt():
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
