"""Progress of long loops. The library reports; the command line decides whether and how to show it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    """Call `listener(activity, done, total)` as work goes on."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(activity: str, done: int, total: int | None = None) -> None:
    if listener := _listener.get():
        listener(activity, done, total)


def tracked(items: Iterable[Item], activity: str, total: int | None) -> Iterator[Item]:
    for done, item in enumerate(items):
        report(activity, done, total)
        yield item
