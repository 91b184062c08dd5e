"""CSL in PRISM's syntax."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from lark import Lark, Token, v_args

from symcheck import limits
from symcheck.errors import InputError, Place, shortened
from symcheck.models.csl import Interval, Operator
from symcheck.syntax.parser import PRISM_POWERS, SPELLINGS, ExpressionBuilder, build_parser, parsing, place_of
from symcheck.syntax.text import clean
from symcheck.syntax.tree import FUNCTIONS, TRUE, Node

_RULES = r"""
%extend atom: PROBABILITY test "[" path "]" -> probability
            | LONG_RUN test "[" expression "]" -> long_run
test: ASK | ORDER sum
path: TEMPORAL [interval] expression -> unary
    | expression UNTIL [interval] expression -> until
interval: ORDER sum -> one_sided
        | EQUALITY sum -> instant
        | "[" sum "," sum "]" -> two_sided

ASK.3: /=\s*\?/
PROBABILITY.3: /P(?=\s*(=\s*\?|[<>≤≥]=?[\w\s.,+\-*\/^()]*\[))/
LONG_RUN.3: /S(?=\s*(=\s*\?|[<>≤≥]=?[\w\s.,+\-*\/^()]*\[))/
TEMPORAL.3: /[XFG](?!\w)/
UNTIL.3: /U(?!\w)/
"""
_LOWER_CASE_FUNCTIONS = rf"%override FUNCTION.2: /({'|'.join(FUNCTIONS)}|func)(?=\s*\()/"

_REFUSED = {
    r"(?<!\w)R(min|max)?\s*(\{|(min|max)?\s*=\s*\?|[<>≤≥][^\[\]]*\[)": "reward operators (R)",
    r"(?<!\w)filter\s*\(|\{": "filters",
    r"(?<!\w)[PS](min|max)\s*=": "Pmin and Pmax, which are for nondeterministic models,",
    r"(?<!\w)[EA]\s*\[": "the path quantifiers E and A",
    r"(?<!\w)multi\s*\(": "multi-objective queries",
}


def looks_like_csl(text: str) -> bool:
    return bool(re.search(r"(?<![\w/\\.])([PSR](min|max)?\s*[=<>≤≥{]|[EA]\s*\[|(filter|multi)\s*\()", clean(text)))


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def test(self, relation: Token, threshold: Node | None = None) -> dict[str, Any]:
        if threshold is None:
            return {}
        return {"relation": SPELLINGS.get(relation, str(relation)), "threshold": _number(threshold)}

    def probability(self, token: Token, test: dict[str, Any], path: Operator) -> Node:
        return _operator(token, replace(path, **test))

    def long_run(self, token: Token, test: dict[str, Any], states: Node) -> Node:
        return _operator(token, Operator("S", TRUE, states, Interval(), **test))

    def unary(self, token: Token, interval: Interval | None, states: Node) -> Operator:
        return Operator(str(token), TRUE, states, interval or Interval())

    def until(self, left: Node, _: Token, interval: Interval | None, right: Node) -> Operator:
        return Operator("U", left, right, interval or Interval())

    def one_sided(self, token: Token, bound: Node) -> Interval:
        relation, bound = SPELLINGS.get(token, str(token)), _number(bound)
        return Interval(None, bound, relation == "<") if "<" in relation else Interval(bound, None, relation == ">")

    def instant(self, token: Token, bound: Node) -> Interval:
        if token not in ("=", "=="):
            raise InputError(f"syntax error: '{token}' does not start a time bound", place_of(token))
        return Interval(_number(bound), _number(bound))

    def two_sided(self, low: Node, high: Node) -> Interval:
        return Interval(_number(low), _number(high))


def _number(bound: Node) -> Node:
    """Where a number is wanted, `TRUE` can only be a name."""
    return bound.with_declared({part.spelling for part in bound.walk()})


def _operator(token: Token, operator: Operator) -> Node:
    nested = list(operator.inner())
    if any(inner.threshold is None for inner in nested):
        raise InputError("a nested operator needs a threshold such as '>0.5', not '=?'", place_of(token))
    if len(nested) > limits.NESTING // 4:
        raise InputError(f"more than the limit of {limits.NESTING // 4} operators are nested here", place_of(token))
    return Node(str(token), value=operator, place=place_of(token))


@cache
def _parser(more_rules: str = "") -> Lark:
    return build_parser(PRISM_POWERS + _RULES + more_rules, "expression", _Builder())


def _tree(text: str, origin: Place) -> Any:
    """`Max` is a function if it can be; in `F<=Max (x=1)` it is a name."""
    try:
        with parsing(text, origin):
            return _parser().parse(text)
    except InputError:
        with suppress(InputError), parsing(text, origin):
            return _parser(_LOWER_CASE_FUNCTIONS).parse(text)
        raise


def parse_csl(text: str) -> Operator:
    """A state formula that is no operator becomes the requirement that it holds at time 0."""
    origin = Place(repr(shortened(text.strip(), 80)))
    text = re.sub(r'^\s*"[^"]*"\s*:', lambda name: " " * len(name[0]), clean(text)).rstrip("; \n")
    unquoted = re.sub(r'"[^"]*"', lambda label: '"' + "_" * (len(label[0]) - 2) + '"', text)
    for pattern, what in _REFUSED.items():
        if found := re.search(pattern, unquoted):
            raise InputError(f"{what} are not supported", Place(origin.file, 1, found.start() + 1))
    try:
        tree = _tree(text, origin)
    except InputError as error:
        raise _explained(error, unquoted) from None
    if isinstance(tree.value, Operator):
        return tree.value
    if any(isinstance(node.value, Operator) and node.value.threshold is None for node in tree.walk()):
        raise InputError("arithmetic on '=?' queries is not supported; ask for one at a time", origin)
    return Operator("F", TRUE, tree, Interval(high=Node("constant", value=0)), ">=", Node("constant", value=1))


def _explained(error: InputError, text: str) -> InputError:
    """A syntax error may be something that PRISM accepts and we do not."""
    if not error.message.startswith("syntax error"):
        return error
    counts = [0]
    for token in re.findall(r"\w+|[\[\]]", text):
        if token in ("W", "R"):
            return InputError("the operators W (weak until) and R (release) are not supported", error.place)
        counts = [*counts, 0] if token == "[" else counts[:-1] or [0] if token == "]" else counts
        counts[-1] += token in ("X", "F", "G", "U")
        if counts[-1] > 1:
            return InputError(
                "nested path formulas (LTL) are not supported; an automaton can express them", error.place
            )
    return error
