"""JSON as elements that know their path into the file. Numbers stay as they are written until they are used."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.syntax.parser import exact_number

_MOST_STEPS_SHOWN = 12  # of a path
_STRING_OR_SPACE = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[^\S \n]|[\ufeff\u200b\x1a]', re.DOTALL)


@dataclass(frozen=True)
class _Numeral:
    text: str


class _Object(dict[str, Any]):
    """Its members, without those that are null. `repeated` is a key that it has twice, if any."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pair for pair in pairs if pair[1] is not None)
        counts = Counter(key for key, _ in pairs) if len(self) < len(pairs) else {}
        self.repeated = next((key for key, count in counts.items() if count > 1), None)


_KINDS = {_Object: "an object", list: "a list", str: "a string", _Numeral: "a number", bool: "true or false"}


@dataclass(frozen=True, eq=False, repr=False)
class Element:
    """A value of the document, and the `key` or position under which its `parent` holds it."""

    value: Any
    file: str
    parent: Element | None = None
    key: str | int = ""

    @property
    def place(self) -> Place:
        steps, element = [], self
        while element.parent:
            steps.append(f"[{element.key}]" if isinstance(element.key, int) else f".{element.key}")
            element = element.parent
        if len(steps) > _MOST_STEPS_SHOWN:
            steps[2 : 2 - _MOST_STEPS_SHOWN] = [".."]
        return Place(self.file, path="".join(reversed(steps)).lstrip(".") or None)

    def error(self, message: str) -> InputError:
        return InputError(message, self.place)

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, _Object)

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, _Numeral)

    def having(self, *keys: str) -> Element:
        """This object, which may have no other keys: a misspelt `guard` must not pass for a missing one."""
        for key in self._members():
            if key not in keys and key != "comment" and not key.startswith(("x-", "$")):
                raise unknown_name("key", key, keys, self.place)
        return self

    def get(self, key: str) -> Element | None:
        members = self._members()
        return Element(members[key], self.file, self, key) if key in members else None

    def __getitem__(self, key: str) -> Element:
        if member := self.get(key):
            return member
        raise self.error(f"'{key}' is missing")

    def entries(self) -> list[Element]:
        return [Element(value, self.file, self, position) for position, value in enumerate(self._of_kind(list))]

    def listed(self, key: str) -> list[Element]:
        """The entries of a list that may be left out."""
        member = self.get(key)
        return member.entries() if member else []

    def at_least_one(self, key: str) -> list[Element]:
        if entries := self[key].entries():
            return entries
        raise self[key].error("this list cannot be empty")

    def by_name(self, key: str, kind: str) -> dict[str, Element]:
        """The entries of a list of declarations."""
        named: dict[str, Element] = {}
        for entry in self.listed(key):
            if named.setdefault(name := entry["name"].text(), entry) is not entry:
                raise entry.error(f"the {kind} '{shortened(name)}' is declared twice")
        return named

    def flag(self, key: str) -> bool:
        member = self.get(key)
        return bool(member and member._of_kind(bool))

    def text(self) -> str:
        return str(self._of_kind(str))

    def number(self) -> int | Fraction:
        """Exactly. In JANI, 1.0 is a whole number too."""
        text = self._of_kind(_Numeral).text
        if not text[-1].isdigit():
            raise self.error(f"{text} is not a finite number")
        try:
            number = exact_number(text)
        except InputError as error:
            raise self.error(error.message) from None
        return int(number) if number.denominator == 1 else number

    def _members(self) -> _Object:
        members: _Object = self._of_kind(_Object)
        if members.repeated is not None:
            raise self.error(f"the key '{shortened(members.repeated)}' is given twice")
        return members

    def _of_kind(self, kind: type) -> Any:
        if not isinstance(self.value, kind):
            raise self.error(f"expected {_KINDS[kind]}, not {_KINDS.get(type(self.value), 'null')}")
        return self.value


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'[\s\ufeff]*\{\s*"', text))


def parse_document(text: str, file: str) -> Element:
    text = re.sub(r"\r+\n|\r", "\n", text)
    try:
        try:
            return Element(_decoded(text), file)
        except json.JSONDecodeError:
            # Copying from a page brings spaces that JSON does not know.
            return Element(_decoded(_STRING_OR_SPACE.sub(lambda found: found[1] or " ", text)), file)
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InputError("the file is empty", Place(file)) from None
        raise InputError(f"malformed JSON: {_cause(error)}", Place(file, error.lineno, error.colno)) from None
    except RecursionError:
        raise InputError("the JSON is nested deeper than can be read, by hundreds of levels", Place(file)) from None


def _decoded(text: str) -> Any:
    numbers: dict[str, Any] = dict.fromkeys(("parse_int", "parse_float", "parse_constant"), _Numeral)
    return json.loads(text, object_pairs_hook=_Object, strict=False, **numbers)


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not rest:
        return "the file ends too early"
    if rest.startswith(("//", "/*", "#")):
        return 'JSON has no comments; write "comment": "..." instead'
    if before.endswith(",") and rest[0] in "]}":
        return f"no comma may stand before '{rest[0]}'"
    if rest[0] in "'“”„‘’":
        return f'a string goes in plain double quotes ("), not in {rest[0]}'
    expected = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
    return f"{expected} at {shortened(rest.splitlines()[0], 20)!r}"
