"""Text to expression trees, with Lark."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import cache, reduce
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, warn
from symcheck.syntax.text import clean
from symcheck.syntax.tree import FUNCTIONS, Node

MATHEMATICAL_POWERS = """
?factor: power | MINUS factor -> negative | PLUS factor -> positive
?power: atom | atom _POWER factor
"""
PRISM_POWERS = """
?factor: signed | signed (_POWER signed)+ -> powers
?signed: atom | MINUS signed -> negative
"""

SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "==": "="}
_WORDS = {"not": "!", "and": "&", "or": "|"}
_ARITIES = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_origin: ContextVar[Place] = ContextVar("origin")


def exact_number(text: str, place: Place | None = None) -> int | Fraction:
    """The rational that a numeral spells; an int only where it is written as one."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) > limits.NUMBER_DIGITS - limits.EXPONENT:
        raise InputError(f"this number is longer than the limit of {limits.NUMBER_DIGITS:,} digits allows", place)
    if len(exponent) > 10 or abs(int(exponent or 0)) > limits.EXPONENT:
        raise InputError(f"the exponent of {shortened(text)} is past the limit of {limits.EXPONENT:,}", place)
    return int(text) if text.isdigit() else Fraction(text)


def place_of(token: Token | UnexpectedInput) -> Place:
    origin = _origin.get()
    line, column = token.line or 1, token.column or 1
    return Place(origin.file, (origin.line or 1) + line - 1, column + ((origin.column or 1) - 1 if line == 1 else 0))


@v_args(inline=True)
class ExpressionBuilder(Transformer[Token, Any]):
    """Lark calls one method for each rule of expression.lark."""

    def node(self, kind: str, *operands: Node, place: Place | None = None) -> Node:
        """Every operator is built here, so that a grammar with further operands can take over."""
        return Node(kind, operands, place=place or operands[0].place)

    def number(self, token: Token) -> Node:
        place = place_of(token)
        return Node("constant", value=exact_number(str(token), place), place=place)

    def name(self, token: Token, prime: Token | None) -> Node:
        if token.lower() in ("true", "false") and not prime:
            spelling = "" if token.islower() else str(token)
            return Node("constant", value=token.lower() == "true", place=place_of(token), spelling=spelling)
        return Node("name", value=str(token), primed=bool(prime), place=place_of(token))

    def label(self, token: Token, prime: Token | None) -> Node:
        return Node("label", value=token[1:-1], primed=bool(prime), place=place_of(token))

    def action(self, token: Token) -> Node:
        return Node("action", value=str(token), place=place_of(token))

    def call(self, token: Token, *operands: Node) -> Node:
        name, place = token.lower(), place_of(token)
        if name == "func":  # PRISM's older spelling: func(min, a, b)
            name, operands = str(operands[0]), operands[1:]
        if name not in FUNCTIONS:
            raise InputError(f"unknown function '{name}'", place)
        if len(operands) != _ARITIES.get(name, max(len(operands), 1)):
            raise InputError(f"{name} takes {_ARITIES.get(name, 'at least 1')} argument(s)", place)
        return self.node("^" if name == "pow" else name, *operands, place=place)

    def choice(self, *operands: Node) -> Node:
        return self.node("?", *operands)

    def implies(self, *operands: Node) -> Node:
        return self.node("=>", *operands)

    def iff(self, *operands: Node) -> Node:
        return self.node("<=>", *operands)

    def disjunction(self, *operands: Node) -> Node:
        return self.node("|", *operands)

    def conjunction(self, *operands: Node) -> Node:
        return self.node("&", *operands)

    def not_(self, operand: Node) -> Node:
        return self.node("!", operand)

    def comparison(self, *parts: Any) -> Node:
        """a < b < c means a < b & b < c."""
        links = [
            self.node(SPELLINGS.get(str(parts[i]), str(parts[i])), parts[i - 1], parts[i + 1])
            for i in range(1, len(parts), 2)
        ]
        return links[0] if len(links) == 1 else self.node("&", *links)

    equality = comparison

    def sum(self, first: Node, *rest: Any) -> Node:
        return self.node("+", first, *self._signed(rest, "-", "neg"))

    def product(self, first: Node, *rest: Any) -> Node:
        return self.node("*", first, *self._signed(rest, "/", "inv"))

    def negative(self, _: Token, operand: Node) -> Node:
        return self.node("neg", operand)

    def positive(self, _: Token, operand: Node) -> Node:
        return operand

    def power(self, *operands: Node) -> Node:
        return self.node("^", *operands)

    def powers(self, *operands: Node) -> Node:
        """PRISM's parser groups from the right, although its manual says left."""
        tower = reduce(lambda exponent, base: self.node("^", base, exponent), reversed(operands))
        if len(operands) > 2:
            warn(
                f"a chain of powers is read as {shortened(tower)}, as PRISM runs it; "
                "its manual groups from the left and Storm refuses it, so write brackets",
                tower.place,
            )
        return tower

    def _signed(self, parts: tuple[Any, ...], inverse_sign: str, inverse: str) -> Iterator[Node]:
        for sign, operand in zip(parts[::2], parts[1::2], strict=True):
            yield self.node(inverse, operand) if sign == inverse_sign else operand


def build_parser(rules: str, start: str, builder: ExpressionBuilder) -> Lark:
    """A parser for the expression grammar extended by `rules`."""
    grammar = files("symcheck.syntax").joinpath("expression.lark").read_text(encoding="utf-8")
    return Lark(grammar + rules, start=start, parser="lalr", transformer=builder, maybe_placeholders=True)


@cache
def _expression_parser() -> Lark:
    return build_parser(MATHEMATICAL_POWERS, "expression", ExpressionBuilder())


def parse_expression(text: str, place: Place | None = None) -> Node:
    text = clean(text)
    with parsing(text, place or Place(repr(shortened(text)))):
        return _expression_parser().parse(text)  # type: ignore[return-value]


@contextmanager
def parsing(text: str, origin: Place) -> Iterator[None]:
    """Within this, tokens of `text` know their place, and Lark's errors become ours."""
    previous = _origin.set(origin)
    try:
        yield
    except UnexpectedInput as error:
        if getattr(getattr(error, "token", None), "type", "") == "$END":
            cause = "the text ends too early" if text.strip() else "an expression is missing"
            raise InputError(f"syntax error: {cause}", place_of(error)) from None
        raise InputError(f"syntax error: {_cause(text, error)}", place_of(error)) from None
    finally:
        _origin.reset(previous)


def _cause(text: str, error: UnexpectedInput) -> str:
    position = error.pos_in_stream or 0
    before, after = text[max(0, position - 200) : position], text[position : position + 200]
    whole, fraction = re.search(r"(?<![\w.])\d+$", before), re.match(r",\d+", after)
    if whole and fraction:
        return decimal_comma(whole[0] + fraction[0])
    if glued := re.match(r"([0-9]+(?:\.[0-9]*)?)([^\W\d]\w*)", after):
        return f"'{glued[0]}' is neither a number nor a name; for a product write {glued[1]}*{glued[2]}"
    found = re.match(r"[\w.]+|\S|", after)
    word = found[0] if found else ""
    expected = getattr(error, "expected", None) or getattr(error, "allowed", None) or ()
    if "SEMICOLON" in expected and re.search(r"\n\s*$", before):
        return f"unexpected {shortened(word)!r}; is a ';' missing before it?"
    if spelled := re.search(r"(?i)\b(not|and|or)\s*$", before) or re.match(r"(?i)(and|or)\b", after):
        return f"write {_WORDS[spelled[1].lower()]} for '{spelled[1]}'"
    if "_ASSIGN" in expected and not re.match(r"\d", word):
        return f"unexpected {shortened(word)!r}; an update is written (x'=...), with brackets and a prime"
    if word == "'":
        return 'unexpected "\'"; a label goes in double quotes'
    if word == "(" and (function := re.search(r"[^\W\d]\w*$", before)):
        return f"'{function[0]}' is not a function that can be used here; for a product write {function[0]}*(...)"
    if "TIMES" in expected and re.match(r"[\w(]", word):
        return f"unexpected {shortened(word)!r}; is an operator such as '*' missing before it?"
    return f"unexpected {shortened(word)!r}"


def decimal_comma(text: str) -> str:
    return f"the comma in '{text}' is ambiguous; write decimals with a point and thousands without a separator"
