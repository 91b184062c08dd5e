"""A property as a query on its own: its file's constants, labels, formulas and other properties are written out."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from symcheck import limits
from symcheck.errors import InputError, Place, shortened
from symcheck.formats.queries.parser import parse_query
from symcheck.formats.queries.properties import CONSTANT_TYPES, Property, PropertyFile, Statement, source_of
from symcheck.models.columns import not_rational
from symcheck.models.evaluation import folded
from symcheck.models.queries import (
    NUMERIC_FILTERS,
    Automaton,
    Compound,
    ExpectedReward,
    Expression,
    Filter,
    Measure,
    Query,
    Temporal,
    queries_in,
)
from symcheck.models.table import BUILT_IN_LABELS, ChainTable
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import NAME
from symcheck.syntax.tree import Node, check_nesting


class Resolved(NamedTuple):
    """
    Attributes
    ----------
    chain
        The chain, which now knows the constants that stay symbolic.
    put_in
        The open constants whose values stand in the `expression`.
    spare
        The other names that the file may have as parameters. If this property does not use one, its value is harmless.
    """

    expression: Expression
    chain: ChainTable
    put_in: frozenset[str]
    spare: frozenset[str]


def resolved(item: Property, chain: ChainTable) -> Resolved:
    statement, file = source_of(item)
    if statement.meaning:
        return Resolved(*statement.meaning(chain), frozenset(), frozenset(chain.unused_constants))
    of_the_model = _names_of(chain)
    left_open = {
        name: constant
        for name, constant in file.constants.items()
        if constant.body is None and name not in of_the_model
    }
    if shared := next((name for name in file.fixed if name in of_the_model), None):
        raise InputError(f"'{shared}' belongs to the model too; give its value there", file.constants[shared].place)
    given = {**file.offered, **file.fixed}
    values = {name: _given_value(left_open[name], value) for name, value in given.items() if name in left_open}

    symbolic = _Expansion(file, chain, {}).of(statement)
    needed = set(_needing_values(symbolic, chain, as_number=True))
    needed |= {name for name in _names_in(symbolic) if name in left_open and left_open[name].kind == "bool"}
    if missing := [name for name in left_open if name in needed and name not in values]:
        raise InputError(
            f"the constant '{missing[0]}' cannot stay symbolic here; give it a value (--set {missing[0]}=...)",
            statement.place,
        )
    if formula := next((name for name in values if name in needed and values[name].names()), None):
        raise InputError(f"the constant '{formula}' needs a number here, not {values[formula]}", statement.place)
    put_in = {name: v for name, v in values.items() if name in needed or name in file.fixed or _is_negative(v)}
    expression = _Expansion(file, chain, put_in).of(statement) if put_in else symbolic

    if parameters := [name for name in left_open if name in _names_in(expression)]:
        chain = replace(chain, unused_constants=(*chain.unused_constants, *parameters))
    mentioned = {name for each in file.statements for name in re.findall(NAME, _unquoted(each.body or ""))}
    mentioned |= _parameters_of_automata(file)
    defined = {each.name for each in file.statements if each.body is not None and each.kind != "property"}
    spare = ({*left_open, *mentioned} - of_the_model - defined - put_in.keys()) | {*chain.unused_constants}
    return Resolved(expression, chain, frozenset(put_in), frozenset(spare))


def _parameters_of_automata(file: PropertyFile) -> set[str]:
    names: set[str] = set()
    for statement in file.statements:
        if "DTA" in (statement.body or ""):
            with suppress(InputError):  # reported for the properties that it affects
                parts = queries_in(parse_query(statement.body or "", statement.place, file.folder))
                names.update(*(_names_in(part) for part in parts if isinstance(part, Automaton)))
    return names


def _unquoted(text: str) -> str:
    return re.sub(r'"[^"]*"', " ", text)


def _names_of(chain: ChainTable) -> set[str]:
    parameters = (symbol.name for symbol in chain.parameters)
    return {
        *chain.variables,
        *chain.formulas,
        *chain.constants,
        *chain.unused_constants,
        *chain.parts_by_name(),
        *parameters,
    }


def _is_negative(value: Node) -> bool:
    """No parameter is."""
    return isinstance(value.value, int | Fraction) and value.value < 0


def _given_value(constant: Statement, given: Any) -> Node:
    place = Place(f"the value of {constant.name}")
    if isinstance(given, bool):
        return _typed(constant, Node("constant", value=given, place=place))
    if not isinstance(given, str):
        given = arithmetic.written(arithmetic.exact(given, arithmetic.declaring({}), place))
    return _typed(constant, parse_expression(given, place))


def _typed(constant: Statement, value: Node) -> Node:
    """A constant's value in its declared type, as far as it is known."""
    if value.names():
        return value
    value = folded(value)
    number = value.value
    whole = isinstance(number, int | Fraction) and number.denominator == 1
    if isinstance(number, bool) != (constant.kind == "bool") or (constant.kind == "int" and not whole):
        raise InputError(f"the {constant.kind} constant '{constant.name}' cannot be {shortened(value)}", constant.place)
    if constant.kind == "int":
        return Node("constant", value=int(number), place=value.place)
    return replace(value, value=Fraction(number)) if constant.kind == "double" and whole else value


def _names_in(part: Expression) -> set[str]:
    if isinstance(part, Node):
        return set(part.names())
    return {name for inner in (*part.operands, *part.numbers()) for name in _names_in(inner)}


def _needing_values(part: Expression, chain: ChainTable, as_number: bool) -> Iterator[str]:
    """The names that stand where a parameter cannot: in a condition on states, or under a function such as floor."""
    if isinstance(part, Node):
        by_state = any(name in chain.variables or name in chain.formulas for name in part.names())
        for rigid in not_rational(part) if as_number and not by_state else [part]:
            yield from rigid.names()
        return
    for number in part.numbers():
        yield from _needing_values(number, chain, as_number=True)
    for position, operand in enumerate(part.operands):
        yield from _needing_values(operand, chain, _takes_a_number(part, position))


def _takes_a_number(part: Query, position: int) -> bool:
    if isinstance(part, Filter):
        return position == 0 and part.operation in NUMERIC_FILTERS
    return isinstance(part, Compound) and (part.kind, position) not in (("^", 1), ("?", 0))


class _Expansion:
    """Replaces the names that a file defines, which may use each other in any order."""

    def __init__(self, file: PropertyFile, chain: ChainTable, values: dict[str, Node]) -> None:
        self._chain, self._values, self._of_the_model = chain, values, _names_of(chain)
        self._declared: dict[tuple[str, str | None], list[Statement]] = defaultdict(list)
        for statement in file.statements:
            space = statement.kind if statement.kind in ("label", "property") else "name"
            self._declared[space, statement.name].append(statement)
        self._names: Collection[str] = {name for space, name in self._declared if name and space == "name"}
        self._trees: dict[Statement, Expression] = {}
        self._under_way: list[Statement] = []
        self._parts, self._folder = 0, file.folder

    def of(self, statement: Statement, depth: int = 0) -> Expression:
        if statement in self._under_way:
            raise InputError(f"'{statement.name}' is defined in terms of itself", statement.place)
        if statement not in self._trees:
            self._trees[statement] = parse_query(statement.body or "", statement.place, self._folder)
        self._under_way.append(statement)
        meaning = self._expanded(self._trees[statement], depth + 1)
        self._under_way.pop()
        return self._constant(statement, meaning) if statement.kind in CONSTANT_TYPES else meaning

    def _constant(self, constant: Statement, value: Expression) -> Node:
        chain = self._chain
        if not isinstance(value, Node) or any(
            leaf.kind == "label" or (leaf.kind == "name" and leaf.value in chain.variables) for leaf in value.walk()
        ):
            raise InputError(f"the constant '{constant.name}' cannot depend on a state or a query", constant.place)
        return _typed(
            constant, value.rewritten(lambda leaf: chain.constants.get(leaf.value) if leaf.kind == "name" else None)
        )

    def _expanded(self, part: Expression, depth: int) -> Expression:
        check_nesting(depth, part.place)
        self._parts += 1
        if self._parts > limits.EXPRESSION_NODES:
            raise InputError(
                f"written out, this has more than the limit of {limits.EXPRESSION_NODES:,} parts",
                self._under_way[0].place,
            )
        if isinstance(part, Node) and not part.operands:
            return self._leaf(part.with_declared(self._names), depth)
        if isinstance(part, Automaton):
            part = self._with_labels(part)
        operands = tuple([self._expanded(operand, depth + 1) for operand in part.operands])
        if isinstance(part, Query):
            return self._with_numbers(replace(part, operands=operands), depth + 1)
        nodes = tuple(operand for operand in operands if isinstance(operand, Node))
        return replace(part, operands=nodes) if nodes == operands else Compound(operands, part.place, part.kind)

    def _with_labels(self, part: Automaton) -> Automaton:
        """Those that the file defines become operands, and so are written out as any others."""
        leaves = (leaf for edge in part.automaton.edges for leaf in edge.letter.walk())
        names = dict.fromkeys(leaf.value for leaf in leaves if leaf.kind in ("name", "label"))
        labels = tuple(name for name in names if self._only("label", name))
        conditions = tuple(Node("label", value=name, place=part.place) for name in labels)
        return replace(part, operands=conditions, labels=labels)

    def _with_numbers(self, part: Query, depth: int) -> Query:
        def number(node: Node) -> Node:
            if not isinstance(meaning := self._expanded(node, depth), Node):
                raise InputError("a query as a time bound or a threshold is not supported", node.place)
            return meaning

        if isinstance(part, Temporal):
            low, high = (end and number(end) for end in (part.interval.low, part.interval.high))
            return replace(part, interval=replace(part.interval, low=low, high=high))
        if isinstance(part, Automaton):
            return replace(part, arguments=tuple(map(number, part.arguments)))
        if isinstance(part, ExpectedReward) and part.time:
            part = replace(part, time=number(part.time))
        if isinstance(part, Measure) and part.threshold:
            part = replace(part, threshold=replace(part.threshold, value=number(part.threshold.value)))
        return part

    def _leaf(self, leaf: Node, depth: int) -> Expression:
        statement = None if leaf.primed else self._declaration_of(leaf)
        if statement is None:
            return leaf
        meaning = self._values.get(leaf.value, leaf) if statement.body is None else self.of(statement, depth)
        return replace(meaning, place=leaf.place) if isinstance(meaning, Node) else meaning

    def _declaration_of(self, leaf: Node) -> Statement | None:
        """A name may stand for a label without its quotes. In quotes it is a property only if it is nothing else."""
        chain, name = self._chain, leaf.value
        if leaf.kind not in ("name", "label"):
            return None
        if leaf.kind == "name" and (statement := self._only("name", name)):
            if name in self._of_the_model and (statement.body is not None or name in chain.variables):
                raise InputError(f"'{name}' is declared in the model too", statement.place)
            return statement
        if leaf.kind == "name" and name in self._of_the_model:
            return None
        is_label = name in (*chain.labels, *chain.partial_labels, *BUILT_IN_LABELS)
        if statement := self._only("label", name):
            if is_label:
                raise InputError(f'the label "{name}" is declared in the model too', statement.place)
            return statement
        if leaf.kind == "name" or is_label or name in chain.states or name == self._under_way[-1].name:
            return None
        return self._only("property", name)

    def _only(self, space: str, name: str) -> Statement | None:
        statements = self._declared.get((space, name), [])
        if len(statements) > 1:
            raise InputError(f"'{name}' is declared twice", statements[1].place)
        return statements[0] if statements else None
