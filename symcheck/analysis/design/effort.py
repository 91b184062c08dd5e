"""What a search may spend: its time, and its workers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from numbers import Real
from typing import Any, TypeVar

from symcheck.analysis.executors import as_executor, not_an_executor
from symcheck.errors import InputError, NoAnswerError, SymcheckError
from symcheck.progress import report, reporting_to

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_MOST_JOBS = 32  # tunes speed: the items are handed out in at most so many lots


class OutOfTime(Exception):
    pass


class OutOfReach(OutOfTime):
    """More time would gain next to nothing. Its argument says why."""


class Effort:
    """`progress` is what is reported: the activity, how much is done, and of how much."""

    def __init__(self, activity: str, seconds: Any, executor: Any = None) -> None:
        if not isinstance(seconds, Real) or math.isnan(seconds) or seconds < 0:
            raise InputError("the budget is a number of seconds, 0 or more")
        self._deadline, self._executor = time.monotonic() + float(seconds), as_executor(executor)
        self.progress: tuple[str, int, int | None] = (activity, 0, None)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def check(self) -> None:
        report(*self.progress)
        if not self.seconds_left:
            raise OutOfTime

    def map(self, work: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
        if self._executor is None:
            for item in items:
                self.check()
                yield from _each(work, [item])
            return
        size, futures = -(-len(items) // _MOST_JOBS), []
        try:
            for start in range(0, len(items), size):
                futures.append(self._executor.submit(_each, work, items[start : start + size]))
                if not isinstance(futures[-1], Future):
                    futures.pop()
                    raise not_an_executor(self._executor)
            for future in futures:
                self.check()
                yield from future.result(None if math.isinf(self.seconds_left) else self.seconds_left)
        except TimeoutError:
            raise OutOfTime from None
        except (SymcheckError, OutOfTime):
            raise
        except Exception as error:  # a broken or closed executor; each library has its own exception for it
            raise NoAnswerError(f"a worker failed: {error!r}") from None
        finally:
            for future in futures:
                future.cancel()


def stopped(search: Callable[[], None]) -> str | None:
    """Run a search. If it does not come to its end, say why."""
    try:
        search()
    except OutOfReach as reason:
        return f"{reason}; the search gives what it has proven"
    except OutOfTime:
        return "the search ran out of time; it gives what it has proven"
    except KeyboardInterrupt:
        return "the search was interrupted; it gives what it has proven"
    return None


def _each(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    with reporting_to(None):
        return list(map(work, items))
