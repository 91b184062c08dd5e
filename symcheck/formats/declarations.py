"""What the keyword lines of `.ctmc` and `.dta` files share."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from string import digits

from symcheck.errors import InputError, Place, shortened, warn
from symcheck.syntax.text import names_in

_SYNONYMS = {"parameter": "parameters", "clock": "clocks", "büchi": "buchi"}

# These only decide when a hint is given, and how long looking for one takes.
_MOST_CANDIDATES, _MOST_SUSPECTS = 2000, 20
_SHORT_NAME = 2
_LIKENESS, _LIKENESS_IF_SHORT = 0.8, 0.6
_SHOWN_LENGTH = 30


def keyword_of(line: str, place: Place) -> tuple[str, str, Place]:
    """A line's first word in lower case, the rest, and where the rest starts."""
    match = re.match(r"\w*", line)
    word = match[0] if match else ""
    return _SYNONYMS.get(word.lower(), word.lower()), line[len(word) :], place.right(len(word))


def declare(text: str, place: Place, kind: str, taken: Collection[str]) -> list[str]:
    new: dict[str, None] = {}
    for name, where in names_in(text, place, kind):
        if name in taken or name in new:
            raise InputError(f"the name '{name}' is declared twice", where)
        if kind != "state" and name.lower() in ("true", "false"):
            raise InputError(f"'{name}' cannot be the name of a {kind}", where)
        new[name] = None
    return list(new)


def warn_of_typos(kind: str, never_entered: Mapping[str, Place | None], entered: Collection[str]) -> None:
    """A name that is only ever left, and looks like another, is probably misspelt."""
    lowered = {name.lower(): name for name in islice(entered, _MOST_CANDIDATES)}
    for name, place in islice(never_entered.items(), _MOST_SUSPECTS):
        likeness = _LIKENESS_IF_SHORT if len(name) <= _SHORT_NAME else _LIKENESS
        nearest = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=likeness)
        if nearest and name.rstrip(digits) != lowered[nearest[0]].rstrip(digits):
            warn(f"the {kind} '{name}' is never entered; did you mean '{lowered[nearest[0]]}'?", place)


def unknown_statement(line: str, place: Place, keywords: Sequence[str], other: str) -> InputError:
    nearest = difflib.get_close_matches(keyword_of(line, place)[0][:_SHOWN_LENGTH], keywords, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"expected {', '.join(keywords)}, or {other}"
    return InputError(f"syntax error at {shortened(line, _SHOWN_LENGTH)!r}; {hint}", place)
