"""The worked derivation, step by step, for a referee to follow."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symcheck.analysis.result import Result
from symcheck.errors import InputError
from symcheck.files import PathLike, write_whole
from symcheck.views.derivation.document import title_of, written_page
from symcheck.views.markup import Latex, Markdown

SUFFIXES = {".tex": "latex", ".md": "markdown"}


def derive(
    result: Result, path: PathLike | None = None, *, format: str | None = None, at: Mapping[Any, Any] | None = None
) -> str:
    """The derivation of a result as a LaTeX or Markdown document, whose text is returned.

    Parameters
    ----------
    result
        What `check` returned.
    path
        A file to write the document to as well.
    format
        `latex` or `markdown`; by default the path's suffix decides, and without one it is LaTeX.
    at
        Values for the numeric check; sample values are chosen for the parameters that have none.

    Raises
    ------
    InputError
        For an unknown format, a derivative, a filter, or a file that cannot be written.
    NoAnswerError
        If the chain is too large to list.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> symcheck.derive(result, format="markdown").splitlines()[0]
    '# The derivation of a probability'
    """
    format = format or SUFFIXES.get(suffix := Path(path or "").suffix.lower(), suffix or "latex")
    if format not in SUFFIXES.values():
        raise InputError(f"a derivation is written as latex (.tex) or markdown (.md), not as {format!r}")
    text = written_page(result, Latex if format == "latex" else Markdown, at or {}).finished(title_of(result))
    if path is not None:
        write_whole(path, text)
    return text
