"""The one family of exceptions."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path


@dataclass(frozen=True)
class Place:
    """Where something stands in the user's input. Lines and columns count from 1; a `path` leads into JSON."""

    file: str
    line: int | None = None
    column: int | None = None
    path: str | None = None

    def right(self, characters: int) -> Place:
        return replace(self, column=(self.column or 1) + characters)

    def after(self, text: str) -> Place:
        """Where a text that starts here ends."""
        lines, (_, _, last) = text.count("\n"), text.rpartition("\n")
        start = Place(self.file, (self.line or 1) + lines, None if lines else self.column)
        return start.right(len(last))

    def __str__(self) -> str:
        position = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        return f"{position}: {self.path}" if self.path else position


class SymcheckError(Exception):
    """Base class of every error that symcheck raises.

    Attributes
    ----------
    message
        What went wrong.
    place
        Where in the input, with a `file`, and a `line` and a `column` or, in JANI, a `path`; or None.

    Examples
    --------
    >>> import symcheck
    >>> try:
    ...     symcheck.parse("")
    ... except symcheck.SymcheckError as error:
    ...     print(error.message)
    the file is empty
    """

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(SymcheckError):
    """The input is wrong, or asks for something that symcheck does not support.

    Examples
    --------
    >>> import symcheck
    >>> symcheck.expm([[1, 2]])
    Traceback (most recent call last):
    symcheck.errors.InputError: the matrix must be square
    """


class UndefinedResult(InputError):
    """The question divides by 0 at these values."""


class NoAnswerError(SymcheckError):
    """The question is sound, but has no answer within the limits.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> result.solve("T", 0.99, (1, 2), {"a": 1})  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    symcheck.errors.NoAnswerError: no crossing found: ...
    """


class NoFormulaError(NoAnswerError):
    """No closed form was reached; the message says why."""


class InternalError(SymcheckError):
    """symcheck has caught itself in a contradiction, and gives no answer rather than a wrong one."""


class SymcheckWarning(UserWarning):
    """The answer is right, but is likely to surprise.

    Examples
    --------
    >>> import symcheck, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", symcheck.SymcheckWarning)  # in this block, each one is raised
    ...     symcheck.expm([[0]])
    Matrix([[1]])
    """


def warn(message: str, place: Place | None = None) -> None:
    warnings.warn(f"{place}: {message}" if place else message, SymcheckWarning, stacklevel=2)


def unknown_name(kind: str, name: str, known: Iterable[str], place: Place | None = None) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    candidates = list(islice(known, 5000))
    nearest = [other for other in candidates if other.lower() == name.lower()]
    nearest = nearest or difflib.get_close_matches(name[:100], candidates, n=1, cutoff=0.5)
    if nearest:
        hint = f"did you mean '{nearest[0]}'?"
    elif candidates:
        hint = f"known: {listing(candidates)}"
    else:
        hint = "there are none"
    return InputError(f"unknown {kind} '{shortened(name)}'; {hint}", place)


def listing(names: Iterable[object], most: int = 12) -> str:
    shown = [str(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def shortened(text: object, most: int = 60) -> str:
    whole = str(text)
    return whole if len(whole) <= most else whole[: most - 3] + "..."


def file_error(verb: str, path: Path, error: OSError | ValueError) -> InputError:
    cause = getattr(error, "strerror", None) or str(error)
    return InputError(f"cannot {verb} this file: {cause.lower()}", Place(str(path)))
