"""A time budget that holds in any thread, without signals.

Work runs in the calling process and looks at the clock often. A single FLINT call cannot be interrupted, so at
the first sign of a long one the work starts again in a child process, which can be killed.
"""

from __future__ import annotations

import math
import subprocess
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from symcheck import child_process
from symcheck.errors import NoFormulaError
from symcheck.progress import report

Answer = TypeVar("Answer")

# Factoring a polynomial of this many terms takes well under a second.
_TERMS_PER_SECOND = 4000


@dataclass(frozen=True)
class _Allowance:
    seconds: float
    deadline: float
    heaviest: float


class _TooHeavy(Exception):
    """The next step may outlast the budget."""


class TooMuchWork(Exception):
    """A `WorkLimit` is used up. Whoever set it has another way to go on."""


class WorkLimit:
    """A count of work for an attempt that may be given up. Unlike time, it runs out at the same place on every run."""

    def __init__(self, units: float = math.inf) -> None:
        self.left = units

    def spend(self, units: float) -> None:
        self.left -= units
        if self.left < 0:
            raise TooMuchWork
        checkpoint()


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


def checkpoint(terms: float = 0) -> None:
    """Stop if the time is up. `terms` is the size of the uninterruptible step that comes next."""
    if allowance := _allowance.get():
        if time.monotonic() > allowance.deadline:
            raise _over(allowance.seconds)
        report("deriving a closed form", 0)
        if terms > allowance.heaviest:
            raise _TooHeavy


def stoppable_from_here() -> None:
    """Before work that never looks at the clock, such as SymPy's: unless time is unlimited, go on in a child."""
    checkpoint(sys.float_info.max)


def within_budget(seconds: float, work: Callable[..., Answer], *arguments: Any) -> Answer:
    """`work(*arguments)`, or NoFormulaError after `seconds`. Both must be picklable."""
    deadline = _deadline(seconds)
    heaviest = math.inf if math.isinf(seconds) else _TERMS_PER_SECOND * min(seconds, 2)
    try:
        return _run(_Allowance(seconds, deadline, heaviest), work, arguments)
    except _TooHeavy:
        return _in_child(seconds, deadline, work, arguments)


def _deadline(seconds: float) -> float:
    return time.monotonic() + seconds


def _run(allowance: _Allowance, work: Callable[..., Answer], arguments: tuple[Any, ...]) -> Answer:
    token = _allowance.set(allowance)
    try:
        checkpoint()
        return work(*arguments)
    except (MemoryError, RecursionError):
        raise NoFormulaError("the closed form is too large to build") from None
    finally:
        _allowance.reset(token)


def _over(seconds: float) -> NoFormulaError:
    return NoFormulaError(f"the budget of {seconds:g} s ran out")


def _in_child(seconds: float, deadline: float, work: Callable[..., Answer], arguments: tuple[Any, ...]) -> Answer:
    try:
        left = deadline - time.monotonic()
        return child_process.call(left, _heavy_steps_allowed, seconds, left, work, arguments)
    except subprocess.TimeoutExpired:
        raise _over(seconds) from None
    except child_process.ChildFailed as failure:
        raise NoFormulaError(f"the process deriving the closed form failed: {failure}") from None


def _heavy_steps_allowed(
    seconds: float, left: float, work: Callable[..., Answer], arguments: tuple[Any, ...]
) -> Answer:
    return _run(_Allowance(seconds, time.monotonic() + left, math.inf), work, arguments)
