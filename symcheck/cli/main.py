"""The entry point: runs a command, and turns its outcome into messages and an exit status."""

from __future__ import annotations

import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from symcheck.cli import arguments
from symcheck.cli.progress_display import showing_progress
from symcheck.cli.statuses import INTERRUPTED, NO_ANSWER, PIPE_CLOSED, status_of
from symcheck.errors import SymcheckError, SymcheckWarning

_IN_ASCII = str.maketrans({"±": "+/-", "≈": "~"})


def _spelled_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that cannot show all characters."""
    assert isinstance(error, UnicodeEncodeError)
    spelled = error.object[error.start : error.end].translate(_IN_ASCII)
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


def main(argv: Sequence[str] | None = None) -> int:
    codecs.register_error("symcheck", _spelled_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="symcheck")
    try:
        options = arguments.build().parse_args(argv)
        with warnings.catch_warnings(), showing_progress():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", SymcheckWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"symcheck: warning: {message}", file=sys.stderr)
            status = getattr(import_module(f"symcheck.cli.{options.module}"), options.command)(options)
        sys.stdout.flush()
        return int(status or 0)
    except SymcheckError as error:
        status = status_of(error)
        print(f"symcheck: {'' if status == NO_ANSWER else 'error: '}{error}", file=sys.stderr)
        return status
    except MemoryError:
        print("symcheck: out of memory", file=sys.stderr)
        return NO_ANSWER
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return PIPE_CLOSED
