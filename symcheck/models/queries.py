"""Queries in PRISM's property language, as typed expression trees.

A part without an operator of that language is a plain `Node`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum

from symcheck.errors import Place
from symcheck.models.dta import DTA
from symcheck.syntax.tree import Node, check_nesting


@dataclass(frozen=True)
class Interval:
    """The times at which a temporal operator looks. A missing end is 0, or infinity."""

    low: Node | None = None
    high: Node | None = None
    open: bool = False


@dataclass(frozen=True)
class Threshold:
    """What turns a number into a truth value, as `>= 0.99` does."""

    relation: str
    value: Node


@dataclass(frozen=True)
class Query:
    operands: tuple[Expression, ...]
    place: Place | None = field(compare=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((operand.depth for operand in self.operands), default=0))
        check_nesting(self.depth, self.place)

    def numbers(self) -> Iterator[Node]:
        """Its own time bounds and threshold."""
        yield from ()


Expression = Node | Query


@dataclass(frozen=True)
class Compound(Query):
    """An operator of the expression language, one of `Node`'s kinds, with a query among its operands."""

    kind: str


@dataclass(frozen=True)
class Temporal(Query):
    """A path formula: X, F or G with one operand, or U, W or R with two."""

    kind: str
    interval: Interval

    def numbers(self) -> Iterator[Node]:
        yield from filter(None, (self.interval.low, self.interval.high))


@dataclass(frozen=True)
class Automaton(Query):
    """A path formula: the runs that the automaton from a file accepts.

    Attributes
    ----------
    arguments
        What each of its parameters stands for.
    labels
        Those that it reads and a property file defines. The operands are their conditions.
    waiting
        Whether a jump that no edge allows does not happen.
    """

    file: str
    automaton: DTA
    arguments: tuple[Node, ...]
    labels: tuple[str, ...] = ()
    waiting: bool = False

    def numbers(self) -> Iterator[Node]:
        yield from self.arguments


@dataclass(frozen=True)
class Measure(Query):
    """An operator that gives each state a number, or with a threshold a truth value."""

    threshold: Threshold | None

    def numbers(self) -> Iterator[Node]:
        if self.threshold:
            yield self.threshold.value


class Probability(Measure):
    """P: the probability of the paths that satisfy the operand."""


class LongRun(Measure):
    """S: the long-run share of time in the states that satisfy the operand."""


class RewardForm(Enum):
    AT_A_TIME = "I=t"
    UP_TO_A_TIME = "C<=t"
    TOTAL = "C"
    UNTIL = "F"
    LONG_RUN = "S"


class Elapsed:
    """In place of a reward's name: the time that passes, even if a reward is called `time`."""


@dataclass(frozen=True)
class ExpectedReward(Measure):
    """R. The form UNTIL has a path formula as its operand, and the first two forms have a `time`.

    The `reward` is a name, a number among those declared, None for the first of those, or the class Elapsed.
    """

    reward: str | int | type[Elapsed] | None
    form: RewardForm
    time: Node | None = None

    def numbers(self) -> Iterator[Node]:
        yield from filter(None, [self.time])
        yield from super().numbers()


@dataclass(frozen=True)
class Filter(Query):
    """The `operation`, one of FILTERS, on the values of the first operand in the states that satisfy the second."""

    operation: str


NUMERIC_FILTERS = ("min", "max", "sum", "avg", "range", "argmin", "argmax")
BOOLEAN_FILTERS = ("count", "forall", "exists")
PRINTING_FILTERS = ("print", "printall")
FILTERS = (*NUMERIC_FILTERS, *BOOLEAN_FILTERS, *PRINTING_FILTERS, "first", "state")


def queries_in(expression: Expression) -> Iterator[Query]:
    """Outermost first."""
    if isinstance(expression, Query):
        yield expression
        for operand in expression.operands:
            yield from queries_in(operand)
