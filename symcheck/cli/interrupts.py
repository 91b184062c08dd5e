"""Ctrl-C and its kin during long work, and while a pool of processes does it."""

from __future__ import annotations

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.01  # tunes how soon an interrupt that was put off comes again


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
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
def noting_interrupts() -> Iterator[threading.Event]:
    """An event that is set by an interrupt, for work that catches it and returns what it has."""
    interrupted = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}

    def note(number: int, frame: FrameType | None) -> None:
        interrupted.set()
        handlers[number](number, frame)

    try:
        for number in handlers:
            signal.signal(number, note)
        yield interrupted
    finally:
        for number, earlier in handlers.items():
            signal.signal(number, earlier)


@contextmanager
def outside_futures() -> Iterator[None]:
    """An interrupt inside `concurrent.futures` can leave a future locked, and the pool then never shuts down."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (usual and hasattr(signal, "pthread_kill") and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt(number: int, frame: FrameType | None) -> None:
    if frame is None or not _may_hold_a_future(frame):
        raise KeyboardInterrupt
    retry = threading.Timer(_RETRY_SECONDS, signal.pthread_kill, (threading.get_ident(), number))
    retry.daemon = True
    retry.start()


def _may_hold_a_future(frame: FrameType) -> bool:
    if frame.f_code is threading.Condition.wait.__code__:  # it has let go of the lock
        return False
    modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
    return any(module.startswith("concurrent.futures") for module in modules)
