"""A time budget that holds in any thread, without signals.

Work runs in the calling process and looks at the clock often. A single FLINT call cannot be interrupted, so at
the first sign of a long one the work starts again in a child process, which can be killed.
"""

from __future__ import annotations

import math
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from symcheck.errors import NoFormulaError, SymcheckError
from symcheck.progress import report

Answer = TypeVar("Answer")

# Factoring a polynomial of this many terms takes well under a second.
_TERMS_PER_SECOND = 4000
_CHILD_MEMORY = 4 * 2**30


@dataclass(frozen=True)
class _Allowance:
    seconds: float
    deadline: float
    heaviest: float


class _TooHeavy(Exception):
    """The next step may outlast the budget."""


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


def checkpoint(terms: float = 0) -> None:
    """Stop if the time is up. `terms` is the size of the uninterruptible step that comes next."""
    if allowance := _allowance.get():
        if time.monotonic() > allowance.deadline:
            raise _over(allowance.seconds)
        report("deriving a closed form", 0)
        if terms > allowance.heaviest:
            raise _TooHeavy


def within_budget(seconds: float, work: Callable[..., Answer], *arguments: Any) -> Answer:
    """`work(*arguments)`, or NoFormulaError after `seconds`. Both must be picklable."""
    deadline = time.monotonic() + seconds
    heaviest = math.inf if math.isinf(seconds) else _TERMS_PER_SECOND * min(seconds, 2)
    try:
        return _run(_Allowance(seconds, deadline, heaviest), work, arguments)
    except _TooHeavy:
        return _in_child(seconds, deadline, work, arguments)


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
    job = pickle.dumps((seconds, work, arguments))
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            command, input=job, capture_output=True, env=environment, timeout=min(deadline - time.monotonic(), 1e6)
        )
    except subprocess.TimeoutExpired:
        raise _over(seconds) from None
    if child.returncode:
        last_words = (child.stderr or child.stdout).decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise NoFormulaError(f"the process deriving the closed form failed, probably for lack of memory ({last_words})")
    answer = pickle.loads(child.stdout)
    if isinstance(answer, SymcheckError):
        raise answer
    return answer


def serve() -> None:
    """The child's side: one pickled job in, one pickled answer out."""
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (_CHILD_MEMORY, _CHILD_MEMORY))
    warnings.simplefilter("ignore")
    seconds, work, arguments = pickle.load(sys.stdin.buffer)
    try:
        answer = _run(_Allowance(seconds, time.monotonic() + seconds, math.inf), work, arguments)
    except SymcheckError as error:
        answer = error
    sys.stdout.buffer.write(pickle.dumps(answer))
