"""A chain with a specification. It makes a plan for any bindings of its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sympy import Expr, Symbol

from symcheck.errors import InputError, Place, shortened
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA, Assumption
from symcheck.models.rewards import Reward
from symcheck.models.table import ChainTable
from symcheck.plans.plan import Plan
from symcheck.product.product import Product
from symcheck.queries.acceptance import acceptance_probabilities
from symcheck.queries.automata import with_bounds
from symcheck.queries.starts import Starts
from symcheck.syntax import arithmetic
from symcheck.syntax.text import unused_name


class Name(NamedTuple):
    """What an answer is called."""

    text: str
    latex: str

    @classmethod
    def of_probability(cls, taken: list[str]) -> Name:
        return cls(unused_name(("P", "Pr"), taken), r"\Pr")

    @classmethod
    def of_arithmetic(cls, taken: list[str]) -> Name:
        word = unused_name(("value", "result"), taken)
        return cls(word, rf"\text{{{word}}}")


class Part(NamedTuple):
    """One of the questions about a single chain that an answer is made of."""

    question: ChainQuestion
    bindings: Bindings


class Table(NamedTuple):
    """A name and an output for each row. If they are `truth_values`, the outputs are 0 or 1."""

    rows: Sequence[str]
    plan: Plan
    truth_values: bool = False


class Question(ABC):
    """
    Attributes
    ----------
    parameters
        Those of its chains and specifications. Two with one name are one parameter.
    requirement
        The relation and the threshold that the specification itself asks for.
    rounded
        The irrational expressions that stand rounded in a rate, a bound or a reward.
    is_condition
        Whether only the verdict was asked for, so that the number is just a means to it.
    table_filter
        The filter `print`, `printall` or `range`, if the answer is its table.
    """

    parameters: tuple[Symbol, ...]
    requirement: tuple[str, Expr] | None = None
    rounded: tuple[str, ...]
    is_probability = True
    is_condition = False
    table_filter: str | None = None

    @abstractmethod
    def plan(self, bindings: Bindings) -> Plan:
        """For the quantity itself, near the point; the caller takes the derivatives."""

    @abstractmethod
    def parts(self, bindings: Bindings) -> list[Part]: ...

    def name(self, taken: list[str]) -> Name:
        """It is none of the names that are `taken`."""
        return Name.of_probability(taken)

    def product(self, bindings: Bindings) -> Product:
        """The chain with the automaton whose acceptance is asked about."""
        raise InputError(f"this needs the probability of an automaton or of a path formula, not {self.name([]).text}")

    def automaton(self, bindings: Bindings) -> DTA:
        """That automaton, as it would be written for the chain."""
        return self.product(bindings).automaton

    def table(self, bindings: Bindings) -> Table | None:
        """The rows, if the question asks for several."""
        return None

    def bindings(
        self, values: Mapping[Any, Any] | None = None, base: Bindings | None = None, chained: bool = True
    ) -> Bindings:
        """With the values put in, and validated. If `chained`, they may use each other, as in r1 = 2*r0, r0 = 1."""
        if base is None:
            # A symbol of the user's own wins over one that was made from text.
            preferred = {s.name: s for s in sorted(self.parameters, key=lambda s: s != arithmetic.parameter(s.name))}
            base = Bindings({symbol: preferred[symbol.name] for symbol in self.parameters})
        for key in values if isinstance(values, Mapping) else ():
            if (name := arithmetic.name_of(key)) not in (symbol.name for symbol in base.free):
                self.refuse_constant(name)
        bindings = base.substituted({} if values is None else values, chained)
        for part in self.parts(bindings):
            part.question.refuse_namesakes(bindings.free)
            part.question.validate(part.bindings)
        return bindings

    def refuse_constant(self, name: str) -> None:
        """Raise if this is the name of a constant that a model has fixed."""
        return


class ChainQuestion(Question):
    """A question about one chain.

    Attributes
    ----------
    bounds, assumptions
        The specification's time bounds, and what it takes for granted about their order.
    rewards
        Those that it uses. Unless they may be `signed`, no amount may be negative.
    place
        Where the specification was written.
    """

    chain: ChainTable
    bounds: Sequence[Expr]
    assumptions: Sequence[Assumption]
    rewards: Sequence[Reward] = ()
    signed = True
    place: Place | None = None

    def parts(self, bindings: Bindings) -> list[Part]:
        return [Part(self, bindings)]

    def validate(self, bindings: Bindings) -> None:
        bindings.validate(self.chain, self.bounds, self.assumptions)
        for reward in self.rewards:
            bindings.validate_reward(reward, self.signed)

    def refuse_namesakes(self, parameters: Sequence[Symbol]) -> None:
        """A parameter from elsewhere with the name of a part of the chain would pass for that part."""
        for symbol in parameters:
            if line := self._let_line(symbol.name):
                raise InputError(
                    f"'{symbol.name}' cannot be a parameter here, since the model has '{line}'; "
                    "write that out, or choose another name"
                )

    def _let_line(self, name: str) -> str | None:
        part = self.chain.parts_by_name().get(name)
        return None if part is None else f"let {name} = {shortened(arithmetic.written(part))}"

    def nested_verdicts(self, bindings: Bindings) -> list[bytes]:
        """For each nested operator, the states in which it holds. The answer may jump where these change."""
        return []

    def require_acceptance_in_time(self) -> None:
        """Raise unless this is the probability of runs that are accepted at some moment."""
        raise InputError(f"a mean needs an automaton or a query P=? [ ... ], not {self.name([]).text}", self.place)

    def refuse_constant(self, name: str) -> None:
        if name in self.chain.constants:
            raise InputError(f"the constant '{name}' is fixed in the model; free it with --symbolic {name}")
        if line := self._let_line(name):
            raise InputError(f"'{name}' is no parameter: the model has '{line}'")


class AutomatonQuestion(ChainQuestion):
    """The probability that an automaton accepts."""

    def __init__(self, chain: ChainTable, automaton: DTA, waiting: bool) -> None:
        self.chain, self.rounded = chain, chain.rounded
        parts = chain.parts_by_name()
        if any(symbol.name in parts for symbol in automaton.parameters):
            automaton = with_bounds(automaton, {s: parts.get(s.name, s) for s in automaton.parameters}, None)
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *automaton.parameters]))
        self.bounds = [constraint.bound for edge in automaton.edges for constraint in edge.constraints]
        self.bounds += [timer.delay for timer in chain.timers]
        self.assumptions = automaton.assume
        self.place = next((Place(edge.place.file) for edge in automaton.edges if edge.place and edge.place.line), None)
        self._product = Product(chain, automaton, waiting)
        self._product.warn_of_unread_labels()

    def product(self, bindings: Bindings) -> Product:
        return self._product

    def require_acceptance_in_time(self) -> None:
        if self._product.automaton.accept is None:
            raise InputError(
                "a mean needs accepting locations: under a Muller or Büchi condition no run is accepted at any moment",
                self.place,
            )

    def plan(self, bindings: Bindings) -> Plan:
        starts = Starts.initial(self.chain, bindings)
        return Plan(starts.joined(acceptance_probabilities(self._product, bindings, starts.states)))
