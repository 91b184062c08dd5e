"""Progress on standard error: a bar on a terminal, and an occasional line in a log. Short runs show nothing."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from symcheck.progress import reporting_to

_BAR_AFTER, _BAR_EVERY, _LINE_EVERY = 1.0, 0.1, 5.0


class _Display:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (_BAR_AFTER if self._terminal else _LINE_EVERY)
        self._bar: Any = None
        self._activity = ""

    def __call__(self, activity: str, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + (_BAR_EVERY if self._terminal else _LINE_EVERY)
        if not self._terminal:
            count = f": {done:,} of {total:,}" if total else f": {done:,}" if done else ""
            print(f"symcheck: {activity}{count}", file=sys.stderr, flush=True)
            return
        if self._bar is None or activity != self._activity:
            from rich.console import Console
            from rich.progress import Progress

            self.close()
            self._bar, self._activity = (
                Progress(console=Console(stderr=True), transient=True, redirect_stdout=False),
                activity,
            )
            self._bar.add_task(activity, total=total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


_display: ContextVar[_Display] = ContextVar("display")


@contextmanager
def showing_progress() -> Iterator[None]:
    _display.set(display := _Display())
    try:
        with reporting_to(display):
            yield
    finally:
        display.close()


def say(text: str) -> None:
    """Print a result, once the bar is out of the way."""
    _display.get().close()
    print(text.removesuffix("\n"))
