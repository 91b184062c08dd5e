"""Deterministic timed automata."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.models.edges import Constraint, Edge, conjuncts, parse_edge
from symcheck.models.signs import never_negative
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import clean, spelled, unused_name
from symcheck.syntax.tree import Node
from symcheck.tables import html_table


@dataclass(frozen=True)
class Assumption:
    """`lower < upper`, or `lower <= upper` if not `strict`."""

    lower: Expr
    upper: Expr
    strict: bool
    place: Place | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{arithmetic.written(self.lower)} {'<' if self.strict else '<='} {arithmetic.written(self.upper)}"


def parse_assumptions(node: Node, lookup: arithmetic.Lookup) -> list[Assumption]:
    found = []
    for part in conjuncts(node):
        if part.kind not in ("<", "<=", ">", ">="):
            raise InputError("an assumption orders time bounds, as in 'assume L < D'", part.place)
        sides = [arithmetic.to_sympy(side, lookup) for side in part.operands]
        lower, upper = sides if "<" in part.kind else sides[::-1]
        found.append(Assumption(lower, upper, "=" not in part.kind, part.place))
    return found


def assumptions_in(given: Any, lookup: arithmetic.Lookup) -> list[Assumption]:
    """From what an `assume` line takes or a SymPy relation, or from several of those."""
    return [found for each in _several(given) for found in _assumptions(each, lookup)]


def require_consistent(assumptions: Sequence[Assumption]) -> None:
    facts = [assumption.upper - assumption.lower for assumption in assumptions]
    for assumption, gap in zip(assumptions, facts, strict=True):
        if never_negative(-gap, facts if assumption.strict else ()) and (assumption.strict or gap != 0):
            raise InputError(f"the assumption {assumption} can never hold", assumption.place)


@dataclass(frozen=True, init=False, repr=False)
class DTA:
    """A deterministic timed automaton (Definition 2.4 of the paper).

    Determinism depends on the jumps that a chain can make, so it is checked when the two meet.

    Parameters
    ----------
    edges
        Each as a line of a `.dta` file.
    initial
        The initial location.
    accept, muller, buchi
        Exactly one of these: the accepting locations, a family of sets of locations, or the recurring locations.
    clocks
        The clocks' names.
    parameters
        Symbolic time bounds, as names or as your own SymPy symbols.
    assume
        Their order, such as "L < D".

    Raises
    ------
    InputError
        For a malformed edge, an unknown name, a negative bound, or an assumption that can never hold.

    Examples
    --------
    >>> DTA(["q -> q on !goal'", "q -> yes on goal' if x < T"], "q", accept="yes", clocks="x", parameters="T")
    <DTA: 2 locations, 2 edges, clocks x, parameters T>
    """

    edges: tuple[Edge, ...]
    initial: str
    accept: frozenset[str] | None
    muller: frozenset[frozenset[str]] | None
    buchi: frozenset[str] | None
    clocks: tuple[str, ...]
    parameters: tuple[Symbol, ...]
    assume: tuple[Assumption, ...]

    def __init__(
        self,
        edges: Iterable[str | Edge],
        initial: str,
        *,
        accept: str | Iterable[str] | None = None,
        muller: Iterable[Iterable[str]] | None = None,
        buchi: str | Iterable[str] | None = None,
        clocks: str | Iterable[str] = (),
        parameters: str | Symbol | Iterable[str | Symbol] = (),
        assume: Any = (),
    ) -> None:
        if sum(condition is not None for condition in (accept, muller, buchi)) != 1:
            raise InputError("an automaton needs exactly one of accept, muller and buchi")
        names = _names(clocks)
        symbols = arithmetic.by_name(
            given if isinstance(given, Symbol) else arithmetic.parameter(arithmetic.name_of(given))
            for given in _several(parameters)
        )
        lookup = arithmetic.declared(symbols)
        values = (
            tuple(_edge(edge, names, lookup) for edge in _several(edges)),
            clean(str(initial)),
            None if accept is None else frozenset(_names(accept)),
            None if muller is None else frozenset(frozenset(_names(members)) for members in muller),
            None if buchi is None else frozenset(_names(buchi)),
            names,
            tuple(symbols.values()),
            tuple(assumptions_in(assume, lookup)),
        )
        for member, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, member.name, value)
        self._validate()

    def _validate(self) -> None:
        if both := set(self.clocks) & {symbol.name for symbol in self.parameters}:
            raise InputError(f"'{min(both)}' is both a clock and a parameter")
        if strays := named_in_acceptance(self) - set(self.locations):
            raise unknown_name("location", min(strays), self.locations)
        for edge in self.edges:
            for constraint in edge.constraints:
                if constraint.bound != 0 and never_negative(-constraint.bound):
                    raise InputError(f"the time bound in '{constraint}' is negative", edge.place)
        require_consistent(self.assume)

    @property
    def locations(self) -> tuple[str, ...]:
        """The names of the locations: the initial one, and then the others as the edges mention them."""
        return tuple(dict.fromkeys([self.initial, *(end for edge in self.edges for end in (edge.source, edge.target))]))

    def facts(self) -> list[Expr]:
        """Expressions that the assumptions keep from being negative.

        Examples
        --------
        >>> from symcheck import DTA
        >>> edges = ["q -> yes if x > L & x < D"]
        >>> DTA(edges, "q", accept="yes", clocks="x", parameters=["L", "D"], assume="L < D").facts()
        [D - L]
        """
        return [assumption.upper - assumption.lower for assumption in self.assume]

    def accepts_recurring(self, locations: frozenset[str]) -> bool:
        """Whether a run that visits exactly these locations infinitely often is accepted for that.

        Examples
        --------
        >>> from symcheck import DTA
        >>> DTA(["p -> q", "q -> p"], "p", buchi="q").accepts_recurring(frozenset({"p", "q"}))
        True
        """
        return locations in self.muller if self.muller is not None else bool(locations & (self.buchi or frozenset()))

    def acceptance(self) -> str:
        """The acceptance condition as a file spells it.

        Examples
        --------
        >>> import symcheck
        >>> automaton = symcheck.DTA(["q -> yes on down' if x < 2"], "q", accept="yes", clocks="x")
        >>> automaton.acceptance()
        'accept yes'
        """

        def listed(locations: Iterable[str]) -> str:
            return ", ".join(map(spelled, sorted(locations)))

        if self.muller is not None:
            return "muller " + ", ".join(sorted(f"{{{listed(members)}}}" for members in self.muller))
        return f"accept {listed(self.accept)}" if self.accept is not None else f"buchi {listed(self.buchi or ())}"

    def within(self, deadline: Any) -> DTA:
        """The automaton that accepts only by `deadline`, a number or a parameter (A[t_f] in the paper).
        Raises InputError for a negative deadline, and for a Muller or Büchi condition.

        Examples
        --------
        >>> import symcheck
        >>> automaton = symcheck.DTA(["q -> yes on down' if x < 2"], "q", accept="yes", clocks="x")
        >>> automaton.within("T")
        <DTA: 2 locations, 1 edges, clocks x, z, parameters T>
        """
        if self.accept is None:
            raise InputError("a time bound on acceptance needs accepting locations, not a Muller or Büchi condition")
        own = arithmetic.by_name(self.parameters)
        bound = arithmetic.exact(deadline, arithmetic.declaring(own))
        bound = bound.xreplace({symbol: own.get(symbol.name, symbol) for symbol in bound.free_symbols})
        parameters = arithmetic.by_name([*self.parameters, *arithmetic.symbols_in([bound])])
        clock = unused_name("zw", (*self.clocks, *parameters))
        limit = Constraint(clock, "<=", bound)
        if bound != 0 and never_negative(-bound):
            raise InputError(f"the time bound {arithmetic.written(bound)} is negative")
        if clash := set(self.clocks) & set(parameters):
            raise InputError(f"'{min(clash)}' is a clock, so it cannot be a time bound")
        edges = tuple(replace(e, guard=(*e.guard, limit)) if e.target in self.accept else e for e in self.edges)
        return self._altered(edges=edges, clocks=(*self.clocks, clock), parameters=tuple(parameters.values()))

    def _altered(self, **changes: Any) -> DTA:
        """A copy that is not validated again."""
        altered = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(altered, name, value)
        return altered

    def __repr__(self) -> str:
        parts = [f"{len(self.locations)} locations", f"{len(self.edges)} edges"]
        for heading, names in (("clocks", self.clocks), ("parameters", self.parameters)):
            if names:
                parts.append(f"{heading} {', '.join(map(str, names))}")
        return f"<DTA: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        caption = f"{repr(self)[1:-1]}; initial {self.initial}; {self.acceptance()}"
        rows = ((edge.source, edge.target, " ".join(edge.clauses())) for edge in self.edges)
        return html_table(caption, ("from", "to", "when"), rows)


def assuming(automaton: DTA, given: Any, others: Iterable[Symbol]) -> DTA:
    """With further assumptions, which may also speak of the parameters `others`."""
    known = {symbol.name: symbol for symbol in (*others, *automaton.parameters)}
    assumptions = (*automaton.assume, *assumptions_in(given, arithmetic.declared(known)))
    require_consistent(assumptions)
    used = arithmetic.symbols_in(side for each in assumptions for side in (each.lower, each.upper))
    return automaton._altered(assume=assumptions, parameters=tuple(dict.fromkeys([*automaton.parameters, *used])))


def named_in_acceptance(automaton: DTA) -> set[str]:
    """The locations that the acceptance condition mentions."""
    return set().union(automaton.accept or (), automaton.buchi or (), *(automaton.muller or ()))


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _names(given: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(clean(str(name)) for name in _several(given)))


def _edge(given: object, clocks: tuple[str, ...], lookup: arithmetic.Lookup) -> Edge:
    if isinstance(given, Edge):
        return given
    if not isinstance(given, str):
        raise InputError(f"""an edge is a string such as "q0 -> q1 on a if x < 1", not {shortened(repr(given))}""")
    return parse_edge(clean(given).strip(), Place(repr(shortened(given))), clocks, lookup)


def _assumptions(given: object, lookup: arithmetic.Lookup) -> list[Assumption]:
    if isinstance(given, Assumption):
        return [given]
    text = arithmetic.written(given) if isinstance(given, sympy.Basic) else str(given)
    return parse_assumptions(parse_expression(clean(text).replace(",", "&"), Place(repr(shortened(text)))), lookup)
