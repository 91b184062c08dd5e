"""Ctrl-C must not leave a future locked."""

import signal
import threading
from concurrent.futures import Future, wait

import pytest

from symcheck.cli.interrupts import outside_futures


class InterruptedWhileLocked(Future):
    """`wait` reads the state just after it has locked the future."""

    def __getattribute__(self, name):
        if name == "_state" and not vars(self).get("interrupted"):
            self.interrupted = True
            signal.raise_signal(signal.SIGINT)
            self.carried_on = True
        return super().__getattribute__(name)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interrupt_waits_until_no_future_is_locked():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread takes signals")
    earlier, future = signal.signal(signal.SIGINT, signal.default_int_handler), InterruptedWhileLocked()
    try:
        with pytest.raises(KeyboardInterrupt), outside_futures():
            wait([future], timeout=60)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert future.carried_on
