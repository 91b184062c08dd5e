"""Any string can be a name in JANI. Here each becomes one that a query, an automaton and `--set` can spell."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import chain, count

from symcheck.syntax.text import clean


def _plain(name: str) -> str:
    word = re.sub(r"\W", "_", clean(name))
    if word in ("true", "false"):
        return word + "_"
    return word if re.match(r"[^\W\d]", word) else "_" + word


class Names:
    """Hands out names that differ from all earlier ones."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, wanted: str) -> str:
        word = _plain(wanted)
        choices = chain([word], (f"{word}_{number}" for number in count(2)))
        name = next(choice for choice in choices if choice not in self._taken)
        self._taken.add(name)
        return name

    def for_all(self, written: Iterable[str]) -> dict[str, str]:
        """Those that are plain already keep their spelling."""
        return {name: self.new(name) for name in sorted(written, key=lambda name: _plain(name) != name)}
