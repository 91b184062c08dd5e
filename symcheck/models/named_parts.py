"""The parts to which a chain gives names of their own: `let` in a `.ctmc` file and in Python."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping

from sympy import Expr, Symbol

from symcheck import limits
from symcheck.errors import InputError, Place, shortened
from symcheck.syntax import arithmetic
from symcheck.syntax.text import NAME
from symcheck.syntax.tree import Node, check_nesting

NamedPart = tuple[Symbol, Expr]


class NamedParts:
    """Reads a chain's expressions. The name of a part stands for the part, written out in the parameters."""

    def __init__(
        self, places: Mapping[str, Place], parameters: Collection[str], lookup_parameter: arithmetic.Lookup
    ) -> None:
        """`places` says where each part is going to be defined."""
        for name, place in places.items():
            if not re.fullmatch(NAME, name) or name.lower() in ("true", "false"):
                raise InputError(f"{shortened(name)!r} cannot be the name of a part", place)
            if name in parameters:
                raise InputError(f"'{name}' is a parameter, so 'let' cannot define it", place)
        self._places, self._lookup_parameter = places, lookup_parameter
        self._values: dict[str, Expr] = {}
        self._extents: dict[Expr, tuple[int, int]] = {}
        self._size_of_line: Counter[int] = Counter()

    def define(self, name: str, given: object, place: Place) -> None:
        value = self.exact(given, place)
        self._check_extent(value, place)
        arithmetic.check_degree(value, place)
        self._values[name] = value

    def lookup(self, node: Node) -> Expr:
        if node.value not in self._places:
            return self._lookup_parameter(node)
        value = self._value(node.value, node.place)
        if node.place and node.place.line and self._places[node.value].line:
            self._size_of_line[node.place.line] += self._extent(value)[0]
            _check_size(self._size_of_line[node.place.line], node.place)
        return value

    def exact(self, given: object, place: Place | None = None) -> Expr:
        """As `arithmetic.exact`. A SymPy symbol with the name of a part is that part too."""
        if self._places and isinstance(given, Expr):
            named = (symbol for symbol in arithmetic.symbols_in([given]) if symbol.name in self._places)
            given = given.xreplace({symbol: self._value(symbol.name, place) for symbol in named})
            self._check_extent(given, place)
        return arithmetic.exact(given, self.lookup, place)

    def listed(self) -> tuple[NamedPart, ...]:
        """Unlike a parameter, a part need not be positive."""
        return tuple(
            (arithmetic.parameter(name) if value.is_positive else Symbol(name, real=True), value)
            for name, value in self._values.items()
        )

    def _value(self, name: str, used: Place | None) -> Expr:
        line = self._places[name].line
        if name not in self._values or (line and used and used.line and used.line < line):
            where = f" in line {line}" if line else ""
            raise InputError(f"'{name}' is used before 'let' defines it{where}", used)
        return self._values[name]

    def _check_extent(self, value: Expr, place: Place | None) -> None:
        size, depth = self._extent(value)
        _check_size(size, place)
        check_nesting(depth, place)

    def _extent(self, value: Expr) -> tuple[int, int]:
        """The size and the depth of its tree, in which a shared part counts each time."""
        if value not in self._extents:
            inner = [self._extent(argument) for argument in value.args]
            self._extents[value] = 1 + sum(size for size, _ in inner), 1 + max((depth for _, depth in inner), default=0)
        return self._extents[value]


def _check_size(size: int, place: Place | None) -> None:
    if size > limits.EXPRESSION_NODES:
        raise InputError(f"written out, this has more than the limit of {limits.EXPRESSION_NODES:,} parts", place)
