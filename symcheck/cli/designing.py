"""The commands that search a box of parameters: optimise and partition."""

from __future__ import annotations

import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mpmath

from symcheck.analysis.design.optimum import Optimum
from symcheck.analysis.design.partition import Partition
from symcheck.analysis.requirements import requirement_of
from symcheck.analysis.result import Result, task_of
from symcheck.cli import inputs, pictures
from symcheck.cli.interrupts import noting_interrupts, terminate_as_interrupt
from symcheck.cli.json_output import as_json, conditions_fields, number_fields
from symcheck.cli.progress_display import say
from symcheck.cli.statuses import ANSWERED, INTERRUPTED, NO_ANSWER, NOT_HELD
from symcheck.cli.workers import executor_for
from symcheck.errors import InputError, warn
from symcheck.files import write_whole
from symcheck.optional import require
from symcheck.views import design_text, maps, plots


def optimise(options: Namespace) -> int:
    ranges = inputs.box(options.over)
    result = _result(options, ranges)
    search = result.minimise if options.minimise else result.maximise
    with _searching(options) as (executor, interrupted):
        optimum = search(ranges, digits=options.digits, budget=options.search_budget, executor=executor)
    if options.format == "json":
        say(as_json(_optimum_fields(optimum, result)))
    else:
        say(design_text.optimum_in_latex(optimum, result) if options.format == "latex" else str(optimum))
    return ANSWERED if optimum.complete else _status_when_stopped(interrupted)


def partition(options: Namespace) -> int:
    ranges = inputs.box(options.over)
    output = Path(options.output) if options.output else None
    content = _writer(output, len(ranges)) if output else None
    result = _result(options, ranges)
    with _searching(options) as (executor, interrupted):
        found = result.partition(
            options.require, ranges, coverage=options.coverage, budget=options.search_budget, executor=executor
        )
    try:
        if output and content:
            write_whole(_target(output, found.complete), content(found))
    finally:  # a long search is not lost to a file that cannot be written
        say(_shown(found, result, options))
    if not found.complete:
        return _status_when_stopped(interrupted)
    return NOT_HELD if found.holds is False else ANSWERED


def _result(options: Namespace, ranges: dict[str, tuple[str, str]]) -> Result:
    result = inputs.result(options)
    for name in ranges:
        task_of(result).question.refuse_constant(name)
    return result


@contextmanager
def _searching(options: Namespace) -> Iterator[tuple[Executor | None, threading.Event]]:
    with executor_for(options) as executor, terminate_as_interrupt(), noting_interrupts() as interrupted:
        yield executor, interrupted


def _status_when_stopped(interrupted: threading.Event) -> int:
    return INTERRUPTED if interrupted.is_set() else NO_ANSWER


def _optimum_fields(optimum: Optimum, result: Result) -> dict[str, Any]:
    value = optimum.value
    if mpmath.isinf(value.error):
        number = {"value": mpmath.nstr(value.value, value.digits), "error": "Infinity", "certified": False}
    else:
        number = number_fields(value)
    first_order = {
        name: {
            "formula": formula.text(design_text.derivative_name(result, name, latex=False)),
            "latex": formula.latex(design_text.derivative_name(result, name, latex=True)),
            **conditions_fields(formula.conditions),
        }
        for name, formula in optimum.first_order.items()
    }
    return {
        **number,
        "point": optimum.decimals(),
        "kind": "maximum" if optimum.is_maximum else "minimum",
        "complete": optimum.complete,
        "on_edge": optimum.on_edge,
        "first_order": first_order,
        **conditions_fields(value.conditions),
    }


def _shown(found: Partition, result: Result, options: Namespace) -> str:
    if options.format == "json":
        return _partition_as_json(found)
    if options.format == "latex":
        task = task_of(result)
        requirement = requirement_of(task, options.require, task.name(latex=False))
        return design_text.partition_in_latex(found, result, requirement)
    has_a_map = len(options.over) == 2 and found.holds is None and found.coverage > 0 and not options.output
    return f"{found}\n{maps.character_map(found)}" if has_a_map else str(found)


def _partition_as_json(found: Partition) -> str:
    boxes = [
        {"box": {name: list(map(str, ends)) for name, ends in box.items()}, "holds": holds}
        for box, holds in found.boxes
    ]
    facts = {name: getattr(found, name) for name in ("requirement", "holds", "complete", "certified")}
    return as_json(facts | {"coverage": float(found.coverage), "boxes": boxes}) + "\n"


def _writer(output: Path, parameters: int) -> Callable[[Partition], str | bytes]:
    """What goes into the file. A file that cannot be had is refused before the search."""
    kind = pictures.kind_of(output)
    if kind not in (*pictures.KINDS, "json", "csv"):
        raise InputError("a partition is drawn as .png, .svg, .pdf or .eps, and its boxes are written as .json or .csv")
    if not output.parent.is_dir():
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    if kind not in pictures.KINDS:
        return _partition_as_json if kind == "json" else design_text.boxes_as_csv
    maps.require_drawable(parameters)
    require("matplotlib")

    def picture(found: Partition) -> bytes:
        figure = pictures.new_figure(maps.SIZES[parameters])
        plots.plot(found, ax=figure.subplots())
        return pictures.rendered(figure, kind)

    return picture


def _target(output: Path, complete: bool) -> Path:
    """An incomplete answer does not replace an earlier file."""
    if complete or not output.is_file():
        return output
    beside = output.with_name(f"{output.stem}.partial{output.suffix}")
    warn(f"{output} stays as it was; the incomplete partition is in {beside}")
    return beside
