"""From the text of a query to its tree."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Token, v_args

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.queries.automata import UnreadAutomaton, with_automata_read
from symcheck.formats.queries.refusals import CUMULATIVE_FROM, refusal, refuse_conditional, warn_of_loose_prefixes
from symcheck.models.queries import (
    FILTERS,
    Compound,
    Elapsed,
    ExpectedReward,
    Expression,
    Filter,
    Interval,
    LongRun,
    Measure,
    Probability,
    RewardForm,
    Temporal,
    Threshold,
)
from symcheck.syntax.parser import PRISM_POWERS, SPELLINGS, ExpressionBuilder, build_parser, parsing, place_of
from symcheck.syntax.text import clean
from symcheck.syntax.tree import FUNCTIONS, TRUE, Node

_ONE_TEMPORAL = """
?path: expression | prefix [interval] expression -> unary | expression infix [interval] expression -> binary
"""
_NESTED_TEMPORAL = """
?path: expression | expression infix [interval] path -> binary
%extend ?negation: prefix [interval] expression -> unary
%extend ?atom: "(" expression infix [interval] path ")" -> binary
"""
_LOWER_CASE_FUNCTIONS = rf"%override FUNCTION.2: /({'|'.join(FUNCTIONS)}|func)(?=\s*\()/"
# The first dialect that can read a query does. So X is a variable in `F X>0`, and Max is one in `F<=Max (x=1)`.
_DIALECTS = (
    _ONE_TEMPORAL,
    _ONE_TEMPORAL + _LOWER_CASE_FUNCTIONS,
    _NESTED_TEMPORAL,
    _NESTED_TEMPORAL + _LOWER_CASE_FUNCTIONS,
)
_MEASURES = {"P": Probability, "S": LongRun, "LRA": LongRun}
_REWARD_FORMS = {
    ("I", "="): RewardForm.AT_A_TIME,
    ("C", "<="): RewardForm.UP_TO_A_TIME,
    ("C", "<"): RewardForm.UP_TO_A_TIME,
    ("C", "name"): RewardForm.TOTAL,
    ("S", "name"): RewardForm.LONG_RUN,
    ("LRA", "name"): RewardForm.LONG_RUN,
    ("MP", "name"): RewardForm.LONG_RUN,
}
_REFUSED_REWARD_FORMS = {
    ("C", ">"): CUMULATIVE_FROM,
    ("C", ">="): CUMULATIVE_FROM,
    ("C", "="): CUMULATIVE_FROM,
    ("Cdiscount", "="): "discounted rewards",
}
_FILTER_SIGNS = {"&": "forall", "|": "exists", "+": "sum", "values": "printall"}


def looks_like_a_query(text: str) -> bool:
    """As opposed to the name of a file."""
    return bool(
        re.search(r"(?<![\w/\\.])(([PSRT]|LRA)(min|max)?\s*[=<>≤≥{]|[EA]\s*\[|(filter|multi)\s*\()", clean(text))
    )


class _Body(NamedTuple):
    """What stands in an operator's brackets: a path, and perhaps a filter in its older spelling."""

    path: Expression
    states: Expression | None
    extremes: frozenset[str]

    def filtered(self, measure: Measure) -> Expression:
        if self.states is None:
            return measure
        plain = "forall" if measure.threshold else "state"
        operation = "range" if len(self.extremes) == 2 else next(iter(self.extremes), plain)
        return Filter((measure, self.states), measure.place, operation)


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def node(self, kind: str, *operands: Any, place: Place | None = None) -> Any:
        if all(isinstance(operand, Node) for operand in operands):
            return super().node(kind, *operands, place=place)
        return Compound(operands, place or operands[0].place, kind)

    def query(self, _: Token | None, expression: Expression) -> Expression:
        return expression

    def automaton(self, token: Token) -> UnreadAutomaton:
        return UnreadAutomaton((), place_of(token), token.split('"')[1])

    def asked(self, operator: Token, _: Token, body: _Body) -> Expression:
        return body.filtered(_measure(str(operator), None, body.path, place_of(operator)))

    def compared(self, operator: Expression, relation: Token, bound: Expression, body: _Body) -> Expression:
        if not (isinstance(operator, Node) and operator.kind == "name"):
            raise InputError("syntax error: only an operator such as P takes a threshold and '['", operator.place)
        return body.filtered(_measure(operator.value, _threshold(relation, bound), body.path, operator.place))

    def named_reward(self, name: Expression, *rest: Any) -> Expression:
        *test, body = rest
        if not (isinstance(name, Node) and (name.kind in ("label", "name") or type(name.value) is int)):
            raise InputError('an expression for a reward is not supported; write R{"cost"} or R{2}', name.place)
        threshold = _threshold(*test) if len(test) == 2 else None
        return body.filtered(_reward(name.value, threshold, body.path, name.place))

    def filter(self, name: Token, values: Expression, states: Expression | None) -> Filter:
        operation = _FILTER_SIGNS.get(name, str(name))
        if operation not in FILTERS:
            raise unknown_name("filter", operation, FILTERS, place_of(name))
        return Filter((values, states or TRUE), place_of(name), operation)

    def body(self, path: Expression, states: Expression | None, *extremes: Token) -> _Body:
        if odd := next((word for word in extremes if word not in ("min", "max")), None):
            raise InputError(f"syntax error: expected min or max, not '{shortened(odd)}'", place_of(odd))
        return _Body(path, states, frozenset(map(str, extremes)))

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
        raise InputError("a time bound or a threshold cannot hold a query; that is not supported", bound.place)
    # Where a number is wanted, `TRUE` can only be a name.
    return bound.with_declared({part.spelling for part in bound.walk()})


def _threshold(relation: Token, bound: Expression) -> Threshold:
    return Threshold(SPELLINGS.get(relation, str(relation)), _number(bound))


def _measure(operator: str, threshold: Threshold | None, body: Expression, place: Place | None) -> Measure:
    if operator in ("R", "T"):
        return _reward(None if operator == "R" else Elapsed, threshold, body, place)
    if operator not in _MEASURES:
        raise InputError(f"syntax error: '{shortened(operator)}' is not an operator; expected P, S or R", place)
    return _MEASURES[operator]((body,), place, threshold)


def _reward(reward: Any, threshold: Threshold | None, body: Expression, place: Place | None) -> ExpectedReward:
    """To the grammar, `I=t` and `C<=t` are comparisons, and `C` and `S` are names."""
    if isinstance(body, Node):
        letter, *rest = body.operands or [body]
        shape = (letter.value if letter.kind == "name" else "", body.kind)
        if what := _REFUSED_REWARD_FORMS.get(shape):
            raise InputError(f"{what} are not supported", body.place)
        if form := _REWARD_FORMS.get(shape):
            return ExpectedReward((), place, threshold, reward, form, *map(_number, rest))
    return ExpectedReward((body,), place, threshold, reward, RewardForm.UNTIL)


@cache
def _parser(dialect: str) -> Lark:
    rules = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return build_parser(PRISM_POWERS + rules + dialect, "query", _Builder())


def parse_query(text: str, origin: Place | None = None, folder: Path | None = None) -> Expression:
    """If the text stands in a file, `origin` is where it starts, and `folder` where that file is."""
    return with_automata_read(_parsed(text, origin), folder)


def _parsed(text: str, origin: Place | None) -> Expression:
    origin, text = origin or Place(repr(shortened(text.strip(), 80))), clean(text)
    errors = []
    for dialect in _DIALECTS:
        if dialect == _NESTED_TEMPORAL:
            refuse_conditional(text, origin)
        try:
            with parsing(text, origin):
                expression: Expression = _parser(dialect).parse(text)  # type: ignore[assignment]
        except InputError as error:
            errors.append(error)
            continue
        if dialect.startswith(_NESTED_TEMPORAL):
            warn_of_loose_prefixes(text, origin)
        return expression
    raise refusal(text, origin) or max(errors, key=_how_far)


def _how_far(error: InputError) -> tuple[bool, int, int]:
    """The dialect that read furthest knows best what is wrong."""
    place = error.place or Place("")
    return not error.message.startswith("syntax error"), place.line or 0, place.column or 0
