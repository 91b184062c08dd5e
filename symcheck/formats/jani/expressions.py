"""JANI's expressions as the trees that all formats share. Calls of functions are written out."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeVar

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.jani.document import Element
from symcheck.formats.network.constants import expect_type
from symcheck.syntax.tree import Node, check_nesting

ZERO, ONE = Node("constant", value=0), Node("constant", value=1)
_TYPES = {"bool": "bool", "int": "int", "real": "double"}
_BINARY = {"⇒": "=>", "=": "=", "≠": "!=", "<": "<", "≤": "<=", ">": ">", "≥": ">=", "log": "log"}
# Operators whose chains become one node: its kind, and what is done to the right operand.
_CHAINED = {
    "∧": ("&", ""),
    "∨": ("|", ""),
    "min": ("min", ""),
    "max": ("max", ""),
    "+": ("+", ""),
    "-": ("+", "neg"),
    "*": ("*", ""),
    "/": ("*", "inv"),
}
_UNARY = {"¬": "!", "floor": "floor", "ceil": "ceil"}
_BY_SIGN = ("abs", "sgn", "trc")
_SPELLED_OTHERWISE = {"&": "∧", "&&": "∧", "|": "∨", "||": "∨", "!": "¬", "=>": "⇒", "==": "=", "!=": "≠"}
_SPELLED_OTHERWISE |= {"<=": "≤", ">=": "≥", "^": "pow", "mod": "%"}

Meaning = TypeVar("Meaning")


def named(reference: Element, declared: Mapping[str, Meaning], kind: str) -> Meaning:
    if (name := reference.text()) not in declared:
        raise unknown_name(kind, name, declared, reference.place)
    return declared[name]


def declared_type(element: Element) -> str:
    """`bool`, `int` or `double`, whatever its bounds are."""
    if element.is_object:
        if (kind := element["kind"].text()) != "bounded":
            raise element.error(f"the type '{shortened(kind)}' is not supported")
        element = element.having("kind", "base", "lower-bound", "upper-bound")["base"]
    if (name := element.text()) not in _TYPES:
        raise element.error(f"the type '{shortened(name)}' is not supported; a CTMC has bool, int and real")
    return _TYPES[name]


def joined(kind: str, parts: Iterable[Node]) -> Node:
    """The conjunction, disjunction or sum of any number of parts."""
    neutral = {"&": True, "|": False, "+": 0}[kind]
    inner = (each for part in parts for each in (part.operands if part.kind == kind else [part]))
    kept = tuple(part for part in inner if part.kind != "constant" or part.value != neutral)
    if len(kept) > 1:
        return Node(kind, kept, place=kept[0].place)
    return kept[0] if kept else Node("constant", value=neutral)


def substituted(node: Node, meanings: Mapping[str, Node]) -> Node:
    if not meanings or not any(name in meanings for name in node.names()):
        return node
    return node.rewritten(lambda leaf: meanings.get(leaf.value) if leaf.kind == "name" else None)


@dataclass
class _Function:
    """In its `body`, the parameters are called #0, #1, and so on, as nothing else can be."""

    declaration: Element
    scope: Scope
    body: Node | None = None
    under_way: bool = False

    @property
    def parameters(self) -> dict[str, str]:
        """The type of each."""
        declared = self.declaration.by_name("parameters", "parameter")
        return {name: declared_type(each.having("name", "type")["type"]) for name, each in declared.items()}

    def translated(self, depth: int) -> Node:
        if self.under_way:
            name = shortened(self.declaration["name"].text())
            raise self.declaration.error(f"the function '{name}' calls itself; recursive functions are not supported")
        if self.body is None:
            stand_ins = {name: f"#{position}" for position, name in enumerate(self.parameters)}
            types = {stand_ins[name]: kind for name, kind in self.parameters.items()}
            scope = replace(self.scope, names=ChainMap(stand_ins, self.scope.names))
            scope.types = ChainMap(types, self.scope.types)
            self.under_way = True
            try:
                self.body = scope.expression(self.declaration["body"], declared_type(self.declaration["type"]), depth)
            finally:
                self.under_way = False
        return self.body


@dataclass
class _Tally:
    """The parts that all calls of one file have written out."""

    parts: int = 0

    def add(self, parts: int, place: Place) -> None:
        self.parts += parts
        if self.parts > limits.CALL_NODES:
            raise InputError(
                f"written out, the calls of functions have more than the limit of {limits.CALL_NODES:,} parts", place
            )


@dataclass
class Scope:
    """What an expression may mention.

    Attributes
    ----------
    names
        Our name for each constant and variable.
    types, constants
        The type of each of our names, and which of them are constants. All scopes of a file share these.
    """

    names: ChainMap[str, str] = field(default_factory=ChainMap)
    types: ChainMap[str, str] = field(default_factory=ChainMap)
    constants: set[str] = field(default_factory=set)
    functions: ChainMap[str, _Function] = field(default_factory=ChainMap)
    tally: _Tally = field(default_factory=_Tally)

    def within(self, owner: Element, names: dict[str, str]) -> Scope:
        """That of the model or an automaton, with its own names and functions."""
        scope = replace(self, names=self.names.new_child(names), functions=self.functions.new_child())
        for name, function in owner.by_name("functions", "function").items():
            scope.functions[name] = _Function(function.having("name", "type", "parameters", "body"), scope)
        return scope

    def expression(self, element: Element, wanted: str, depth: int = 0) -> Node:
        node: Node = Translator(self, element.place).of(element, depth, whole=wanted == "int")
        expect_type(node, wanted, self.types)
        return node

    def wrapped(self, owner: Element, key: str, wanted: str) -> Node | None:
        """The expression under a key such as `guard`, which JANI puts in an object of its own."""
        member = owner.get(key)
        return self.expression(member.having("exp")["exp"], wanted) if member else None

    def constant(self, element: Element | None, wanted: str) -> Node | None:
        if element is None:
            return None
        node = self.expression(element, wanted)
        if variables := [name for name in node.names() if name not in self.constants]:
            raise element.error(f"this must be constant, and cannot depend on the variable '{variables[0]}'")
        return node


class Translator:
    """Of one expression, whose `place` all its parts get."""

    def __init__(self, scope: Scope, place: Place) -> None:
        self.scope, self.place = scope, place

    def node(self, kind: str, *operands: Any) -> Any:
        """Every operator is built here, so that properties, which have further operands, can take over."""
        return Node(kind, operands, place=self.place)

    def of(self, element: Element, depth: int, whole: bool = False) -> Any:
        """`whole` says that a whole number is wanted. Only then can a power be one."""
        check_nesting(depth, self.place)
        if element.is_number or isinstance(element.value, bool):
            return Node("constant", value=element.number() if element.is_number else element.value, place=self.place)
        if isinstance(element.value, str):
            return Node("name", value=named(element, self.scope.names, "variable or constant"), place=self.place)
        if not element.is_object:
            raise element.error("expected an expression")
        for key in ("constant", "distribution"):
            if member := element.get(key):
                raise element.error(f"the {key} '{shortened(member.text())}' is not supported")
        return self.operation(element["op"].text(), element, depth + 1, whole)

    def operation(self, operator: str, element: Element, depth: int, whole: bool) -> Any:
        if operator in _CHAINED:
            return self._chain(_CHAINED[operator][0], element, depth, whole)
        if operator in (*_BINARY, "%", "pow"):
            whole = operator == "%" or (whole and operator == "pow")
            element.having("op", "left", "right")
            left, right = self.of(element["left"], depth, whole), self.of(element["right"], depth, whole)
            if operator == "pow":
                return self.node("^", left if whole else self._as_base(left, right), right)
            return self.node(_BINARY.get(operator, "mod"), left, right)
        if operator in (*_UNARY, *_BY_SIGN):
            operand = self.of(element.having("op", "exp")["exp"], depth, whole and operator == "abs")
            return self.node(_UNARY[operator], operand) if operator in _UNARY else self._by_sign(operator, operand)
        if operator == "ite":
            test = self.of(element.having("op", "if", "then", "else")["if"], depth)
            return self.node("?", test, self.of(element["then"], depth, whole), self.of(element["else"], depth, whole))
        if operator == "call":
            return self._call(element.having("op", "function", "args"), depth)
        raise element.error(f"the operator '{shortened(operator)}' is not supported{_hint(operator)}")

    def _chain(self, kind: str, element: Element, depth: int, whole: bool) -> Any:
        """JANI nests a long sum as deeply as it is long, so this does not recurse along it."""
        operands, pending = [], [(element, "")]
        while pending:
            part, inverse = pending.pop()
            operator = part.get("op") if part.is_object and not inverse else None
            own_kind, own_inverse = _CHAINED.get(operator.text() if operator else "", ("", ""))
            # In doubles a*(b/c) is not a*b/c, and the warnings about doubles should speak of what is written.
            if own_kind == kind and not (kind == "*" and part.key == "right" and part is not element):
                part.having("op", "left", "right")
                pending += [(part["right"], own_inverse), (part["left"], "")]
            else:
                operand = self.of(part, depth, whole)
                operands.append(self.node(inverse, operand) if inverse else operand)
        return self.node(kind, *operands)

    def _as_base(self, base: Any, exponent: Any) -> Any:
        """A power is real, while our whole numbers have no negative powers."""
        if not isinstance(base, Node) or not isinstance(exponent, Node):
            return base
        if exponent.kind == "constant" and exponent.value >= 0:
            return base
        if type(base.value) is int:
            return replace(base, value=Fraction(base.value))
        return self.node("*", base, Node("constant", value=Fraction(1)))

    def _by_sign(self, operator: str, operand: Any) -> Any:
        if not isinstance(operand, Node):
            raise InputError(f"the operator '{operator}' is not supported on a query", self.place)
        if operator == "abs":
            return self.node("max", operand, self.node("neg", operand))
        negative = self.node("<", operand, ZERO)
        if operator == "trc":
            return self.node("?", negative, self.node("ceil", operand), self.node("floor", operand))
        return self.node("?", negative, self.node("neg", ONE), self.node("?", self.node(">", operand, ZERO), ONE, ZERO))

    def _call(self, call: Element, depth: int) -> Node:
        function, arguments = named(call["function"], self.scope.functions, "function"), call.listed("args")
        types = list(function.parameters.values())
        if len(arguments) != len(types):
            raise call.error(f"the function takes {len(types)} argument(s), not {len(arguments)}")
        values = {}
        for position, argument in enumerate(arguments):
            values[f"#{position}"] = self.scope.expression(argument, types[position], depth)
        body = function.translated(depth)
        written_out = substituted(body, values)
        self.scope.tally.add(written_out.size, self.place)
        return replace(written_out, place=self.place)


def _hint(operator: str) -> str:
    if operator in _SPELLED_OTHERWISE:
        return f"; JANI writes it as '{_SPELLED_OTHERWISE[operator]}'"
    if operator == "?" or (not operator.isascii() and 1 < len(operator) <= 3):
        return "; was the file saved in another encoding than UTF-8?"
    return ""
