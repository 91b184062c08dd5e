"""JANI's properties as queries. In a CTMC, the minimum and the maximum of an operator are one number."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from symcheck.errors import InputError, Place, shortened
from symcheck.formats.jani.document import Element
from symcheck.formats.jani.expressions import ONE, ZERO, Scope, Translator, named, substituted
from symcheck.formats.jani.transients import EXIT, STEPS, TIME, Rewards
from symcheck.formats.queries.properties import Properties, PropertyFile, Statement
from symcheck.formats.queries.writer import written_query
from symcheck.models.evaluation import constant_value, type_of
from symcheck.models.queries import (
    Compound,
    Elapsed,
    ExpectedReward,
    Expression,
    Filter,
    Interval,
    LongRun,
    Probability,
    Query,
    RewardForm,
    Temporal,
    queries_in,
)
from symcheck.models.table import ChainTable
from symcheck.syntax.text import clean
from symcheck.syntax.tree import TRUE, Node

_LABELS = {"initial": "init", "deadlock": "deadlock"}
_FILTERS = {name: name for name in ("min", "max", "sum", "avg", "count", "argmin", "argmax")}
_FILTERS |= {"∀": "forall", "∃": "exists", "values": "printall"}
_IDLE_ON_ONE_STATE = ("min", "max", "sum", "avg", "forall", "exists", "printall")
_INTERVAL_KEYS = ("lower", "lower-exclusive", "upper", "upper-exclusive")
_REFUSED_KEYS = ("step-bounds", "reward-bounds", "step-instant", "reward-instants")


@dataclass
class Draft:
    """A property, before the chain is known. One that cannot be read has a `fault` instead of an `expression`.

    Attributes
    ----------
    rewards
        Those that it asks about besides the transient variables: an amount, and how that is accumulated.
    spans
        The ends of intervals that leave one out. They are read as closed, which is right unless the ends meet.
    """

    name: str
    place: Place
    expression: Expression = TRUE
    fault: InputError | None = None
    rewards: dict[str, tuple[Node, frozenset[str]]] = field(default_factory=dict)
    spans: list[tuple[Node, Node]] = field(default_factory=list)

    def parts(self) -> Iterator[Node]:
        """All its plain expressions, and the comparisons that decide on the `spans`."""
        if isinstance(self.expression, Node):
            yield self.expression
        for query in queries_in(self.expression):
            yield from (operand for operand in query.operands if isinstance(operand, Node))
            yield from query.numbers()
        yield from (amount for amount, _ in self.rewards.values())
        yield from (Node("<", span) for span in self.spans)


def drafts_of(root: Element, scope: Scope, earning: Mapping[str, set[str]]) -> list[Draft]:
    """`earning` says for each transient number in which ways it can earn."""
    drafts = []
    for element in root.listed("properties"):
        draft = Draft(clean(element["name"].text()), element.place)
        try:
            body = element.having("name", "expression")["expression"]
            draft.expression = _QueryTranslator(scope, body.place, draft, earning).of(body, 0)
        except InputError as error:
            draft = Draft(draft.name, draft.place, fault=error)
        drafts.append(draft)
    return drafts


class _QueryTranslator(Translator):
    def __init__(self, scope: Scope, place: Place, draft: Draft, earning: Mapping[str, set[str]]) -> None:
        super().__init__(scope, place)
        self._draft, self._earning = draft, earning
        self._widened: set[Query] = set()  # the temporal operators of the draft's spans

    def node(self, kind: str, *operands: Any) -> Any:
        if all(isinstance(operand, Node) for operand in operands):
            return super().node(kind, *operands)
        return Compound(operands, self.place, kind)

    def operation(self, operator: str, element: Element, depth: int, whole: bool) -> Any:
        if goal := _after_one_step(operator, element):
            return Temporal((self.of(goal, depth),), element.place, "X", Interval())
        for key in _REFUSED_KEYS:
            if (member := element.get(key)) and member.value != []:
                raise member.error(f"'{key}' is not supported; only time can be bounded")
        match operator:
            case "initial" | "deadlock":
                element.having("op")
                return Node("label", value=_LABELS[operator], place=self.place)
            case "filter":
                return self._filter(element.having("op", "fun", "values", "states"), depth)
            case "Pmin" | "Pmax":
                return Probability((self.of(element.having("op", "exp")["exp"], depth),), element.place, None)
            case "Smin" | "Smax":
                return self._long_run(element.having("op", "exp", "accumulate"), depth)
            case "Emin" | "Emax":
                return self._expectation(element, depth)
            case "F" | "G" | "U" | "W" | "R":
                return self._temporal(operator, element, depth)
        return super().operation(operator, element, depth, whole)

    def _filter(self, element: Element, depth: int) -> Filter:
        operation = named(element["fun"], _FILTERS, "filter")
        if operation == "printall" and depth > 1:
            raise element["fun"].error("the filter 'values' gives a set, so it cannot be part of an expression")
        return Filter((self.of(element["values"], depth), self.of(element["states"], depth)), element.place, operation)

    def _long_run(self, element: Element, depth: int) -> Query:
        operand, accumulated = self.of(element["exp"], depth), _accumulated(element)
        if isinstance(operand, Node) and not _is_condition(operand, self.scope.types):
            return self._expected(element, accumulated or frozenset({STEPS, TIME}), RewardForm.LONG_RUN)
        if accumulated - {TIME}:
            raise element["accumulate"].error("a condition can be accumulated only over time")
        return LongRun((operand,), element.place, None)

    def _expectation(self, element: Element, depth: int) -> ExpectedReward:
        element.having("op", "exp", "accumulate", "reach", "time-instant", *_REFUSED_KEYS)
        accumulated, goal = _accumulated(element), element.get("reach")
        time = self.scope.constant(element.get("time-instant"), "double")
        if time and goal:
            raise element.error("'reach' together with 'time-instant' is not supported")
        if time:
            form = RewardForm.UP_TO_A_TIME if accumulated else RewardForm.AT_A_TIME
            return replace(self._expected(element, accumulated, form), time=time)
        if not accumulated:
            raise element.error("an expectation without 'accumulate' is supported only with 'time-instant'")
        if not goal:
            return self._expected(element, accumulated, RewardForm.TOTAL)
        reaching = Temporal((self.of(goal, depth),), goal.place, "F", Interval())
        return replace(self._expected(element, accumulated, RewardForm.UNTIL), operands=(reaching,))

    def _expected(self, element: Element, accumulated: frozenset[str], form: RewardForm) -> ExpectedReward:
        """The reward's name says how it is accumulated, unless the amount alone tells."""
        amount = self.scope.expression(element["exp"], "double")
        if amount == ONE and accumulated == {TIME}:
            return ExpectedReward((), element.place, None, Elapsed, form)
        name, earning = str(amount), self._earning.get(amount.value) if amount.kind == "name" else None
        if earning is None or (accumulated and (EXIT in accumulated or not earning <= accumulated)):
            accumulated = accumulated or frozenset({TIME})
            if earning is not None or accumulated != {TIME}:
                name += f" ({', '.join(sorted(accumulated))})"
            self._draft.rewards[name] = amount, accumulated
        return ExpectedReward((), element.place, None, name, form)

    def _temporal(self, kind: str, element: Element, depth: int) -> Expression:
        keys = ("exp",) if kind in "FG" else ("left", "right")
        element.having("op", *keys, "time-bounds", *_REFUSED_KEYS)
        operands = tuple([self.of(element[key], depth) for key in keys])
        if kind == "U" and operands[0] == TRUE:
            kind, operands = "F", operands[1:]
        inner = [part for operand in operands for part in queries_in(operand) if isinstance(part, Temporal)]
        bounds = element.get("time-bounds")
        interval = self._interval(bounds) if bounds else Interval()
        if kind == "W" and interval.low:
            raise element.error("W with a lower time bound is not supported")
        widens = bool(interval.open and interval.low and interval.high)
        if (widens and inner) or self._widened.intersection(inner):
            raise element.error("in nested path formulas, an exclusive end of two time bounds is not supported")
        path = Temporal(operands, element.place, kind, replace(interval, open=False) if widens else interval)
        if not (widens and interval.low and interval.high):
            return path
        self._widened.add(path)
        self._draft.spans.append((interval.low, interval.high))
        # No jump comes at an exact time. But an interval that leaves out 0 starts only after a stay in the first state.
        if kind in "UR" and element["time-bounds"].flag("lower-exclusive"):
            return Compound((operands[0], path), element.place, "&" if kind == "U" else "|")
        return path

    def _interval(self, bounds: Element) -> Interval:
        """It is `open` if any end is exclusive."""
        bounds.having(*_INTERVAL_KEYS)
        low, high = (self.scope.constant(bounds.get(key), "double") for key in ("lower", "upper"))
        if not low and not high:
            raise bounds.error("'lower' or 'upper' is missing")
        open_low, open_high = (
            bool(low) and bounds.flag("lower-exclusive"),
            bool(high) and bounds.flag("upper-exclusive"),
        )
        return Interval(None if low == ZERO and not open_low else low, high, open_low or open_high)


def _after_one_step(operator: str, element: Element) -> Element | None:
    """JANI has no X. Storm writes it as `true U` with the step bounds [1, 1], and this is then its operand."""
    steps, left = element.get("step-bounds"), element.get("left")
    if not steps or not (operator == "F" or (operator == "U" and left and left.value is True)):
        return None
    if element.get("time-bounds") or element.listed("reward-bounds"):
        return None
    steps.having(*_INTERVAL_KEYS)
    for side in ("lower", "upper"):
        end = steps.get(side)
        if not (end and end.is_number and end.number() == 1) or steps.flag(f"{side}-exclusive"):
            return None
    operands = ("exp",) if operator == "F" else ("left", "right")
    return element.having("op", *operands, "step-bounds", "reward-bounds")[operands[-1]]


def _accumulated(element: Element) -> frozenset[str]:
    ways = {way: way for way in (TIME, STEPS, EXIT)}
    return frozenset(named(entry, ways, "way to accumulate") for entry in element.listed("accumulate"))


def _is_condition(node: Node, types: Mapping[str, str]) -> bool:
    return type_of(node, lambda leaf: "bool" if leaf.kind == "label" else types[leaf.value]) == "bool"


@dataclass(frozen=True, eq=False)
class _Meaning:
    """A property of one chain."""

    draft: Draft
    chain: ChainTable
    rewards: Rewards

    @property
    def expression(self) -> Expression:
        """JANI wraps every query in a filter, which says nothing if there is one initial state."""
        whole = self.draft.expression
        if isinstance(whole, Filter) and whole.operation in _IDLE_ON_ONE_STATE and not self.chain.any_start:
            values, states = whole.operands
            return values if states == Node("label", value="init") else whole
        return whole

    def over(self, chain: ChainTable) -> tuple[Expression, ChainTable]:
        draft = self.draft
        if draft.fault:
            raise InputError(draft.fault.message, draft.fault.place)
        if chain is not self.chain:
            raise InputError("this property was read with another chain; take it from this chain's own `properties`")
        for low, high in draft.spans:
            ordered = substituted(Node("<", (low, high), place=low.place), chain.constants)
            if names := ordered.names():
                raise InputError(f"with an exclusive end, two time bounds need a value for '{names[0]}'", low.place)
            if not constant_value(ordered):
                raise InputError(f"the time interval from {shortened(low)} to {shortened(high)} is empty", low.place)
        own = tuple(self.rewards.block(name, *reward) for name, reward in draft.rewards.items())
        return self.expression, replace(chain, rewards=(*chain.rewards, *own))


def properties_of(drafts: list[Draft], chain: ChainTable, rewards: Rewards, file: str) -> Properties:
    statements = []
    for draft in drafts:
        meaning = _Meaning(draft, chain, rewards)
        text = "(not read)" if draft.fault else written_query(meaning.expression)
        statements.append(Statement("property", draft.name or None, text, draft.place, meaning.over))
    return Properties(PropertyFile(tuple(statements)), Place(file))
