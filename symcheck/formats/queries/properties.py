"""Property files: queries with names, and the constants, labels and formulas that they share."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.queries.statements import split_statements
from symcheck.models.queries import Expression
from symcheck.models.table import ChainTable
from symcheck.syntax.arithmetic import name_of
from symcheck.syntax.text import NAME, clean, read_text

CONSTANT_TYPES = ("int", "double", "bool")
_SUFFIXES = (".props", ".csl", ".pctl")
_KEYWORD = re.compile(r'(const|formula)\s+\w|label\s*"|(const|formula|label)\s*$', re.IGNORECASE)
_DECLARATIONS = {
    "const": (rf"const\s+(?:(?P<type>int|double|bool)\s+)?(?P<name>{NAME})\s*(?:$|=)", "const double NAME [= VALUE]"),
    "formula": (rf"formula\s+(?P<name>{NAME})\s*=", "formula NAME = EXPRESSION"),
    "label": (r'label\s*"(?P<name>[^"\n]+)"\s*=', 'label "NAME" = CONDITION'),
}


@dataclass(frozen=True)
class Statement:
    """A `property`, a `label`, a `formula`, or a constant, whose `kind` is its type.

    Its `body` starts at `place`, and is parsed only when it is used. An open constant has none.
    A property that came with its model is not parsed: its `meaning` gives its tree, and the chain with its rewards.
    """

    kind: str
    name: str | None
    body: str | None
    place: Place
    meaning: Callable[[ChainTable], tuple[Expression, ChainTable]] | None = None


@dataclass(frozen=True)
class PropertyFile:
    """The statements, and values for open constants.

    Those that are `fixed` are always put in. Those that are `offered` are put in only where no parameter can stand.
    The `folder` is where the file is, and so where its automata are.
    """

    statements: tuple[Statement, ...]
    fixed: Mapping[str, Any] = field(default_factory=dict)
    offered: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None

    @property
    def constants(self) -> dict[str, Statement]:
        return {each.name: each for each in self.statements if each.name and each.kind in CONSTANT_TYPES}

    def refuse_defined(self, names: Collection[str]) -> None:
        for name, constant in self.constants.items():
            if name in names and constant.body is not None:
                raise InputError(
                    f"the constant '{name}' is defined in the property file; free it with --symbolic {name}",
                    constant.place,
                )


class Property:
    """One query of a property file. It serves wherever the text of a query does.

    Attributes
    ----------
    number
        Its position among the file's properties, from 1.
    name
        Its name, or None.
    text
        The query as it is written, on one line.
    """

    def __init__(self, number: int, statement: Statement, file: PropertyFile) -> None:
        self.number, self.name, self.text = number, statement.name, " ".join((statement.body or "").split())
        self._statement, self._file = statement, file

    def __str__(self) -> str:
        return f'"{self.name}": {self.text}' if self.name else self.text

    def __repr__(self) -> str:
        return f"<Property {self.number}: {self}>"


def source_of(item: Property) -> tuple[Statement, PropertyFile]:
    """The package's own view of a property. It is no attribute, since those are promises to users."""
    return item._statement, item._file


def offering(item: Property, values: Mapping[Any, Any]) -> Property:
    """The same property, with these values at hand for the constants that cannot stay symbolic."""
    statement, file = source_of(item)
    offered = {name_of(key): value for key, value in values.items()}
    file.refuse_defined(offered)
    return Property(item.number, statement, replace(file, offered={**file.offered, **offered}))


class Properties:
    """The properties of a file, in order. Made by `load`; those of a JANI file are its chain's `properties`.

    `properties["qos1"]` picks one by its name, and `properties[1]` the first; an unknown one raises InputError.
    `len`, `in` and loops work too. A fault in a property is reported when that property is checked.
    """

    def __init__(self, file: PropertyFile, place: Place) -> None:
        queries = (statement for statement in file.statements if statement.kind == "property")
        self._items = [Property(number, statement, file) for number, statement in enumerate(queries, 1)]
        self._place = place
        if not self._items:
            raise InputError("the file holds no property", place)

    def __getitem__(self, key: str | int) -> Property:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if not 1 <= int(key) <= len(self):
                raise InputError(f"there is no property {key}; they are numbered from 1 to {len(self)}", self._place)
            return self._items[int(key) - 1]
        if not isinstance(key, str):
            raise InputError(f"a property is picked by its name or its number, not by {shortened(repr(key))}")
        name = clean(key)
        named = [item for item in self if item.name == name]
        if len(named) > 1:
            raise InputError(f'two properties are named "{name}"; pick one by number', source_of(named[1])[0].place)
        if named:
            return named[0]
        if re.fullmatch("[0-9]{1,9}", name):
            return self[int(name)]
        raise unknown_name("property name", name, (item.name for item in self if item.name), self._place)

    def __contains__(self, key: object) -> bool:
        return any(key in (item, item.number, item.name or item) for item in self)

    def __iter__(self) -> Iterator[Property]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"<Properties: {len(self)} in {self._place}>"


def is_property_file(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def read_properties(path: Path, constants: Mapping[str, Any], symbolic: Sequence[str], offered: bool) -> Properties:
    """The constants in `symbolic` are left open although the file defines them.

    If the names are only `offered`, those that the file does not declare are passed over.
    """
    place = Place(str(path))
    statements = (_statement(text, start) for text, start in split_statements(read_text(path), str(path)))
    freed = tuple(_freed(statement, symbolic) for statement in statements)
    file = PropertyFile(freed, constants, folder=path.absolute().parent)
    for name in () if offered else (*constants, *symbolic):
        if name not in file.constants:
            raise unknown_name("constant", name, file.constants, place)
    file.refuse_defined(constants)
    return Properties(file, place)


def _freed(statement: Statement, symbolic: Sequence[str]) -> Statement:
    if statement.kind not in CONSTANT_TYPES or statement.name not in symbolic:
        return statement
    return replace(statement, body=None)


def _statement(text: str, place: Place) -> Statement:
    if not _KEYWORD.match(text):
        if heading := re.match(r'"([^"\n]*)"\s*:\s*', text):
            return Statement("property", heading[1] or None, text[heading.end() :], place.after(heading[0]))
        return Statement("property", None, text, place)
    keyword = next(word for word in _DECLARATIONS if text.lower().startswith(word))
    pattern, form = _DECLARATIONS[keyword]
    heading = re.match(pattern, text, re.IGNORECASE)
    if not heading or heading["name"] in CONSTANT_TYPES:
        raise InputError(f"syntax error: expected {form}", place)
    kind = (heading["type"] or "int").lower() if keyword == "const" else keyword
    if not heading[0].endswith("="):
        return Statement(kind, heading["name"], None, place)
    return Statement(kind, heading["name"], text[heading.end() :], place.after(heading[0]))
