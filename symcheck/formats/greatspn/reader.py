"""The text of GreatSPN's `.dta` files, checked and handed to the translation."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import sympy
from lark import Lark, Token, Tree, UnexpectedInput
from sympy import Expr

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.declarations import declare
from symcheck.formats.greatspn.translation import CLOCK, Guard, Location, WrittenEdge, translated
from symcheck.models.dta import DTA, Assumption
from symcheck.models.edges import MIRRORED, Constraint
from symcheck.models.signs import never_negative
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import SPELLINGS, decimal_comma, exact_number, parse_expression, parsing, place_of
from symcheck.syntax.text import NAME
from symcheck.syntax.tree import TRUE, Node

# A '#' is also the mark of a boundary edge, which a comma or a bracket follows, and of a place's tokens, as in #P1.
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)\*/|^ *#(?=[\s#])(?!\s*[,)]).*", re.MULTILINE)
_HEADING = re.compile(r"^\s*DTA\b\s*\w*\s*=\s*\{", re.IGNORECASE | re.MULTILINE)
_OPENING = re.compile(r"\s*DTA\b\s*\w*\s*=|(?s:.*?)^ *CLOCKVALUESET\s*=\s*\{", re.IGNORECASE | re.MULTILINE)
_OPENING_LENGTH = 20_000  # tunes speed: how much of a file is looked at to tell its format
_NUMERAL = re.compile(r"[0-9.]+([eE][+-]?[0-9]+)?")
_MARKS = ("INITIAL", "FINAL", "ACCEPT", "REJECT")
_INFINITY = "INFINITY"
_UNSUPPORTED = {
    r"\bPROB_TA\b": "PROB_TA in a location is not supported; use a label that a property file defines by P",
    r"#": "conditions on a marking are not supported; use a label of the chain",
}
_TERMINALS = {
    "WORD": "a name",
    "RELATION": "'<', '>' or '='",
    "CONDITION": "a proposition",
    "RESET": "'RESET'",
    "_ANY_ACTION": "'Act'",
    "_ARROW": "'->'",
}


def is_greatspn(text: str) -> bool:
    return bool(_OPENING.match(_without_comments(text[:_OPENING_LENGTH])))


def parse_greatspn(text: str, file: str) -> DTA:
    text = _without_comments(text)
    if further := list(_HEADING.finditer(text))[1:]:
        place = Place(file).after(text[: further[0].end()])
        raise InputError("several automata in one file are not supported; give each its own", place)
    with parsing(text, Place(file)):
        try:
            tree = _parser().parse(text)
        except UnexpectedInput as error:
            raise InputError(f"syntax error: {_cause(text, error)}", place_of(error)) from None
        return _Reader(file).automaton(*tree.children[1:])


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: re.sub(".", " ", comment[0]), text)


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", maybe_placeholders=True)


def _cause(text: str, error: Any) -> str:
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return "the file ends too early; is a '}' missing?"
    position = error.pos_in_stream
    before, after = text[:position], text[position:]
    if (whole := re.search(r"[<>=]\s*([0-9]+,)\Z", before[-100:])) and (fraction := re.match("[0-9]+", after)):
        return decimal_comma(whole[1] + fraction[0])
    found = re.match(r"\w+|->|.?", after)
    names = error.interactive_parser.accepts() - {"$END"}
    expected = sorted(_TERMINALS.get(name) or f"'{_parser().get_terminal(name).pattern.value}'" for name in names)
    hint = f"expected {' or '.join(expected)}" if expected else "the automaton has ended"
    if after.startswith(":") and "SEMICOLON" in names:
        hint = "is a ';' missing after the location before?"
    return f"unexpected {shortened(found[0] if found else '')!r}; {hint}"


def _declared(names: Sequence[Token], kind: str) -> list[str]:
    known: list[str] = []
    for name in names:
        if not re.fullmatch(NAME, name):
            raise InputError(f"syntax error: '{shortened(name)}' cannot be the name of {kind}", place_of(name))
        known += declare(name, place_of(name), "bound, action or proposition", known)
    return known


class _Reader:
    def __init__(self, file: str) -> None:
        self._file = file
        self._locations: dict[str, Location] = {}
        self._order: list[Assumption] = []

    def automaton(self, *sections: Any) -> DTA:
        bounds, order, actions, propositions, locations, edges = (section.children for section in sections)
        symbolic = [name for name in bounds if not _NUMERAL.fullmatch(name)]
        if reserved := next((name for name in symbolic if name in (CLOCK, _INFINITY)), None):
            raise InputError(f"'{reserved}' cannot be the name of a bound", place_of(reserved))
        self._bounds = {name: arithmetic.parameter(name) for name in _declared(symbolic, "a bound")}
        self._actions = _declared(actions, "an action")
        self._propositions = _declared(propositions, "a proposition")
        for comparison in order:
            self._order += self._assumptions(comparison.children)
        for location in locations:
            self._add_location(*location.children)
        written = [self._edge(*edge.children) for edge in edges]
        if not any(location.initial for location in self._locations.values()):
            place = next((location.place for location in self._locations.values()), Place(self._file, 1))
            raise InputError("the automaton needs an INITIAL location", place)
        return translated(list(self._locations.values()), written, list(self._bounds.values()), self._order)

    def _bound(self, word: Token) -> Expr:
        if _NUMERAL.fullmatch(word):
            return sympy.Rational(exact_number(str(word), place_of(word)))
        if word == _INFINITY:
            raise InputError(f"{_INFINITY} can only be the upper end of a guard", place_of(word))
        if word not in self._bounds:
            raise unknown_name("clock value", word, self._bounds, place_of(word))
        return self._bounds[word]

    def _assumptions(self, words: Sequence[Token]) -> Iterator[Assumption]:
        for left, relation, right in _links(words):
            if relation == "=":
                raise InputError("WITH orders the bounds, as in 'WITH { a < b }'", place_of(left))
            lower, upper = (left, right) if "<" in relation else (right, left)
            yield Assumption(self._bound(lower), self._bound(upper), "=" not in relation, place_of(left))

    def _add_location(self, words: Tree[Token], condition: Token | None = None) -> None:
        name: Any
        *marked, name = words.children
        place, marks = place_of(name), {str(word).upper() for word in marked}
        if odd := next((word for word in marked if str(word).upper() not in _MARKS), None):
            raise unknown_name("kind of location", str(odd), _MARKS, place)
        if name in _MARKS or not re.fullmatch(r"\w+", name):
            raise InputError(f"syntax error: '{shortened(name)}' cannot be the name of a location", place)
        if name in self._locations:
            raise InputError(f"the location '{name}' is declared twice", place)
        accepting, rejecting = bool(marks & {"FINAL", "ACCEPT"}), "REJECT" in marks
        if accepting and rejecting:
            raise InputError(f"the location '{name}' cannot both accept and reject", place)
        proposition = self._proposition(condition) if condition else TRUE
        self._locations[str(name)] = Location(str(name), proposition, "INITIAL" in marks, accepting, rejecting, place)

    def _proposition(self, text: Token) -> Node:
        for pattern, refusal in _UNSUPPORTED.items():
            if found := re.search(pattern, text):
                raise InputError(refusal, place_of(text).after(text[: found.start()]))
        proposition = parse_expression(text.replace("~", "!"), place_of(text))
        for part in proposition.walk():
            if part.kind == "name" and not part.primed:
                if part.value not in self._propositions:
                    raise unknown_name("atomic proposition", part.value, self._propositions, part.place)
            elif part.kind not in ("!", "&", "|") and not isinstance(part.value, bool):
                raise InputError(
                    f"'{shortened(part)}' is not supported in a location; join atomic propositions by !, && and ||",
                    part.place,
                )
        return proposition.rewritten(lambda part: replace(part, spelling="") if part.spelling else None)

    def _location(self, name: Token) -> Location:
        if name not in self._locations:
            raise unknown_name("location", name, self._locations, place_of(name))
        return self._locations[name]

    def _edge(self, source: Token, target: Token, comparison: Any, reading: Any, reset: Token | None) -> WrittenEdge:
        edge = WrittenEdge(self._location(source).name, self._location(target), place_of(source), resets=bool(reset))
        constraints, place = self._constraints(comparison.children), place_of(comparison.children[0])
        relations = [constraint.relation for constraint in constraints]
        if reading.data == "boundary":
            if relations != ["="]:
                raise InputError("a '#' edge fires at one moment, so its guard is x = BOUND", place)
            return replace(edge, at=constraints[0])
        if "=" in relations:
            raise InputError("a jump comes at no exact time; an edge with x = BOUND has '#' for its actions", place)
        return replace(edge, actions=self._reading(reading), guard=self._guard(constraints, place))

    def _constraints(self, words: Sequence[Token]) -> list[Constraint]:
        def is_clock(word: Token) -> bool:
            return word.lower() == CLOCK and word not in self._bounds

        constraints = []
        for left, relation, right in _links(words):
            if is_clock(left) == is_clock(right):
                raise InputError("a guard compares the clock x with bounds, as in a < x < b", place_of(left))
            way, bound = (relation, right) if is_clock(left) else (MIRRORED[relation], left)
            if bound != _INFINITY or "<" not in way:
                constraints.append(Constraint(CLOCK, way, self._bound(bound)))
        return constraints

    def _guard(self, constraints: Sequence[Constraint], place: Place) -> Guard:
        """To GreatSPN, x > 0 means at any time, and the ends of an interval must be in order."""
        lower = [each for each in constraints if not each.is_upper and each.bound != 0]
        upper = [each for each in constraints if each.is_upper]
        facts = [each.upper - each.lower for each in self._order]
        if lower and upper and not never_negative(upper[0].bound - lower[0].bound, facts):
            self._order.append(Assumption(lower[0].bound, upper[0].bound, False, place))
        return (*lower, *upper)

    def _reading(self, reading: Any) -> Node:
        names = [name for listed in reading.children for name in listed.children]
        if unknown := next((name for name in names if name not in self._actions), None):
            raise unknown_name("action", unknown, self._actions, place_of(unknown))
        actions = tuple(Node("action", value=str(name), place=place_of(name)) for name in names)
        if not actions:
            return Node("constant", value=reading.data == "all_but")
        any_of = Node("|", actions, place=actions[0].place) if len(actions) > 1 else actions[0]
        return any_of if reading.data == "only" else Node("!", (any_of,), place=any_of.place)


def _links(words: Sequence[Token]) -> Iterator[tuple[Token, str, Token]]:
    """Those of a chain such as a < x < b."""
    for left, relation, right in zip(words[::2], words[1::2], words[2::2], strict=False):
        yield left, SPELLINGS.get(relation, str(relation)), right
