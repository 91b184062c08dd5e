"""A chain with a specification. It makes a plan for any bindings of its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from symcheck.errors import InputError
from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA, Assumption
from symcheck.models.table import ChainTable
from symcheck.plans.plan import Plan
from symcheck.product.product import Product
from symcheck.queries.acceptance import acceptance_probabilities
from symcheck.queries.starts import Starts
from symcheck.syntax import arithmetic


class Question(ABC):
    """
    Attributes
    ----------
    parameters
        Those of the chain and of the specification. Two with one name are one parameter.
    bounds, assumptions
        The specification's time bounds, and what it takes for granted about their order.
    requirement
        The relation and the threshold that the specification itself asks for.
    rounded
        The irrational expressions that stand rounded in a rate or a bound.
    """

    chain: ChainTable
    parameters: tuple[Symbol, ...]
    bounds: Sequence[Expr]
    assumptions: Sequence[Assumption]
    requirement: tuple[str, Expr] | None = None
    rounded: tuple[str, ...]

    @abstractmethod
    def plan(self, bindings: Bindings) -> Plan:
        """For the quantity itself, near the point; the caller takes the derivatives."""

    @abstractmethod
    def product(self, bindings: Bindings) -> Product:
        """The chain with the automaton whose acceptance is asked about. Raises InputError if there is none."""

    def nested_verdicts(self, bindings: Bindings) -> list[bytes]:
        """For each nested operator, the states in which it holds. The answer may jump where these change."""
        return []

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
        bindings.validate(self.chain, self.bounds, self.assumptions)
        return bindings

    def refuse_constant(self, name: str) -> None:
        if name in self.chain.constants:
            raise InputError(f"the constant '{name}' is fixed in the model; free it with --symbolic {name}")


class AutomatonQuestion(Question):
    """The probability that an automaton accepts."""

    def __init__(self, chain: ChainTable, automaton: DTA, waiting: bool) -> None:
        self.chain, self.rounded = chain, chain.rounded
        self.parameters = tuple(dict.fromkeys([*chain.parameters, *automaton.parameters]))
        self.bounds = [constraint.bound for edge in automaton.edges for constraint in edge.constraints]
        self.assumptions = automaton.assume
        self._product = Product(chain, automaton, waiting)
        self._product.warn_of_unread_labels()

    def product(self, bindings: Bindings) -> Product:
        return self._product

    def plan(self, bindings: Bindings) -> Plan:
        starts = Starts.initial(self.chain, bindings)
        return Plan(starts.joined(acceptance_probabilities(self._product, bindings, starts.states)))
