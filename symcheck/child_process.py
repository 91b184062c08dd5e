"""One call in a new Python process, which imports what this one did and can be killed."""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from symcheck.errors import SymcheckError, shortened

Answer = TypeVar("Answer")

_MEMORY = 4 * 2**30
_LONGEST_WAIT = 1e6  # seconds; the operating system refuses an endless timeout
_CAUSE_LENGTH = 300

# Start-up code may print, so the reply is whatever follows this mark.
_REPLY_MARK = b"\0symcheck reply\0"

# This runs before symcheck can be imported. The parent's search path may have changed since it imported a package,
# so each is first looked for where the parent found it.
_BOOTSTRAP = f"""
import os, pickle, sys
from importlib.machinery import PathFinder

replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
requests = os.fdopen(0, "rb", closefd=False)
search_path, homes = pickle.load(requests)

class AsInParent:
    @staticmethod
    def find_spec(name, path=None, target=None):
        return PathFinder.find_spec(name, [homes[name]]) if name in homes else None

sys.meta_path.insert(0, AsInParent)
sys.path[:0] = search_path
from {__name__} import serve
serve(requests, replies)
"""


class ChildFailed(Exception):
    """The child gave no answer; the message is the cause."""


def call(seconds: float, work: Callable[..., Answer], *arguments: Any) -> Answer:
    """`work(*arguments)`, or its SymcheckError; `subprocess.TimeoutExpired` after `seconds`; or ChildFailed."""
    # Python's import system skips entries that are not strings.
    search_path = [str(entry) for entry in sys.path if isinstance(entry, str)]
    try:
        child = subprocess.run(
            [sys.executable or "", *_interpreter_flags(), "-c", _BOOTSTRAP],
            input=pickle.dumps((search_path, _homes())) + pickle.dumps((work, arguments)),
            capture_output=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            timeout=min(seconds, _LONGEST_WAIT),
        )
    except OSError as error:
        raise ChildFailed(f"cannot start Python as {sys.executable!r}: {error.strerror}") from None
    _, marked, reply = child.stdout.partition(_REPLY_MARK)
    if not marked or child.returncode:
        raise ChildFailed(_cause_of_death(child))
    answer = pickle.loads(reply)
    if isinstance(answer, SymcheckError | ChildFailed):
        raise answer
    return answer


def _interpreter_flags() -> list[str]:
    """What this process ignored at its start, the child ignores too."""
    inherited = {"-E": sys.flags.ignore_environment, "-s": sys.flags.no_user_site, "-S": sys.flags.no_site}
    return ["-P", *(flag for flag, is_set in inherited.items() if is_set)]


def _homes() -> dict[str, str]:
    """For each top-level module that is loaded, the folder or archive that it came from."""
    homes = {}
    for name, module in sys.modules.copy().items():
        spec = None if "." in name else getattr(module, "__spec__", None)
        if isinstance(spec, ModuleSpec) and spec.name == name and spec.has_location and spec.origin:
            folder = Path(spec.origin).parent
            homes[name] = str(folder if spec.submodule_search_locations is None else folder.parent)
    return homes


def _cause_of_death(child: subprocess.CompletedProcess[bytes]) -> str:
    if child.returncode >= 0:
        cause = f"it ended with status {child.returncode}"
    else:
        cause = f"it was ended by signal {-child.returncode}, {signal.strsignal(-child.returncode)}"
        if -child.returncode == signal.SIGKILL:
            cause += ", as happens when memory runs out"
    lines = child.stderr.decode(errors="replace").strip().splitlines()
    # FLINT and Python's start-up code give the cause a few lines before the end.
    last_words = " / ".join(line.strip() for line in lines[-3:] if line.strip())
    return f"{cause} ({last_words[-_CAUSE_LENGTH:]})" if last_words else cause


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """The child's side: one pickled call in, one pickled answer out."""
    warnings.simplefilter("ignore")
    try:
        _limit_memory()
        work, arguments = pickle.load(requests)
        reply = pickle.dumps(work(*arguments))
    except SymcheckError as error:
        reply = pickle.dumps(error)
    except Exception as error:
        reply = pickle.dumps(ChildFailed(shortened(f"{type(error).__name__}: {error}", _CAUSE_LENGTH)))
    with replies:
        replies.write(_REPLY_MARK + reply)


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
