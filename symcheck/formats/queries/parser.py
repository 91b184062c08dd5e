"""From the text of a query to its tree."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, v_args

from symcheck.errors import InputError, Place, shortened
from symcheck.formats.queries.refusals import refusal
from symcheck.models.queries import Compound, Expression, Interval, LongRun, Probability, Temporal, Threshold
from symcheck.syntax.parser import PRISM_POWERS, SPELLINGS, ExpressionBuilder, build_parser, parsing, place_of
from symcheck.syntax.text import clean
from symcheck.syntax.tree import FUNCTIONS, Node

_ONE_TEMPORAL = """
?path: expression | prefix [interval] expression -> unary | expression infix [interval] expression -> binary
"""
_NESTED_TEMPORAL = """
?path: expression | expression infix [interval] expression -> binary
%extend ?negation: prefix [interval] expression -> unary
%extend ?atom: "(" expression infix [interval] expression ")" -> binary
"""
_LOWER_CASE_FUNCTIONS = rf"%override FUNCTION.2: /({'|'.join(FUNCTIONS)}|func)(?=\s*\()/"
# The first dialect that can read a query does. So X is a variable in `F X>0`, and Max is one in `F<=Max (x=1)`.
_DIALECTS = (
    _ONE_TEMPORAL,
    _ONE_TEMPORAL + _LOWER_CASE_FUNCTIONS,
    _NESTED_TEMPORAL,
    _NESTED_TEMPORAL + _LOWER_CASE_FUNCTIONS,
)
_MEASURES = {"P": Probability, "S": LongRun}


def looks_like_a_query(text: str) -> bool:
    """As opposed to the name of a file."""
    return bool(re.search(r"(?<![\w/\\.])([PSR](min|max)?\s*[=<>≤≥{]|[EA]\s*\[|(filter|multi)\s*\()", clean(text)))


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def node(self, kind: str, *operands: Any, place: Place | None = None) -> Any:
        if all(isinstance(operand, Node) for operand in operands):
            return super().node(kind, *operands, place=place)
        return Compound(operands, place or operands[0].place, kind)

    def query(self, _: Token | None, expression: Expression) -> Expression:
        return expression

    def asked(self, operator: Token, _: Token, body: Expression) -> Expression:
        return _measure(str(operator), None, body, place_of(operator))

    def compared(self, operator: Expression, relation: Token, bound: Expression, body: Expression) -> Expression:
        if not (isinstance(operator, Node) and operator.kind == "name"):
            raise InputError("syntax error: only an operator such as P takes a threshold and '['", operator.place)
        return _measure(operator.value, _threshold(relation, bound), body, operator.place)

    def body(self, path: Expression) -> Expression:
        return path

    def unary(self, operator: Token, interval: Interval | None, operand: Expression) -> Temporal:
        return Temporal((operand,), place_of(operator), str(operator), interval or Interval())

    def binary(self, left: Expression, operator: Token, interval: Interval | None, right: Expression) -> Temporal:
        return Temporal((left, right), place_of(operator), str(operator), interval or Interval())

    def one_sided(self, token: Token, bound: Expression) -> Interval:
        relation, end = SPELLINGS.get(token, str(token)), _number(bound)
        return Interval(None, end, relation == "<") if "<" in relation else Interval(end, None, relation == ">")

    def instant(self, token: Token, bound: Expression) -> Interval:
        if token not in ("=", "=="):
            raise InputError(f"syntax error: '{token}' does not start a time bound", place_of(token))
        return Interval(_number(bound), _number(bound))

    def two_sided(self, low: Expression, high: Expression) -> Interval:
        return Interval(_number(low), _number(high))


def _number(bound: Expression) -> Node:
    if not isinstance(bound, Node):
        raise InputError("a time bound or a threshold cannot hold a query", bound.place)
    # Where a number is wanted, `TRUE` can only be a name.
    return bound.with_declared({part.spelling for part in bound.walk()})


def _threshold(relation: Token, bound: Expression) -> Threshold:
    return Threshold(SPELLINGS.get(relation, str(relation)), _number(bound))


def _measure(operator: str, threshold: Threshold | None, body: Expression, place: Place | None) -> Expression:
    if operator not in _MEASURES:
        raise InputError(f"syntax error: '{shortened(operator)}' is not an operator; expected P or S", place)
    return _MEASURES[operator]((body,), place, threshold)


@cache
def _parser(dialect: str) -> Lark:
    rules = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return build_parser(PRISM_POWERS + rules + dialect, "query", _Builder())


def parse_query(text: str) -> Expression:
    origin, text = Place(repr(shortened(text.strip(), 80))), clean(text)
    errors = []
    for dialect in _DIALECTS:
        try:
            with parsing(text, origin):
                return _parser(dialect).parse(text)  # type: ignore[return-value]
        except InputError as error:
            errors.append(error)
    raise refusal(text, origin) or max(errors, key=_how_far)


def _how_far(error: InputError) -> tuple[bool, int, int]:
    """The dialect that read furthest knows best what is wrong."""
    place = error.place or Place("")
    return not error.message.startswith("syntax error"), place.line or 0, place.column or 0
