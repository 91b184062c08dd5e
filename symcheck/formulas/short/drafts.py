"""A formula whose parts have no final names yet, and what is known about the parts that it may have."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sympy import Dummy, Expr, Symbol

from symcheck.algebra.workspace import written_out
from symcheck.formulas.short.trees import NAME
from symcheck.syntax.arithmetic import vanishes

# What a definition costs, in operations: it is kept if it saves more. They tune the style of formulas.
NATURAL = 1.5  # a load, an exit rate or a probability, which means something by itself
USERS_OWN = -1.5
ALWAYS = -math.inf

_PRIME = 2**61 - 1


@dataclass(frozen=True)
class Draft:
    """Each of the `parts` is in terms of the parameters and of earlier ones. It holds where no `divisor` is 0."""

    parts: Mapping[Dummy, Expr]
    body: Expr
    divisors: tuple[Expr, ...] = ()

    @property
    def expressions(self) -> list[Expr]:
        return [*self.parts.values(), self.body]


@dataclass(frozen=True)
class Note:
    """A part's letter, or the name that the user gave it; what it is, in words; and what its definition costs."""

    letter: str
    meaning: str = ""
    price: float = NAME
    is_scaled: bool = False

    @property
    def is_users(self) -> bool:
        return self.price == USERS_OWN


@dataclass(frozen=True)
class Vocabulary:
    """The model's own terms, in the free parameters.

    Attributes
    ----------
    lets
        The parts that the user has named.
    sums
        Rates and totals of rates, with a note for those that deserve a name.
    rates, times
        The parameters that stand in rates, in the order in which a run meets them; and those in time bounds.
    positive
        Expressions that the formula's conditions make positive.
    bounded
        Whether the value is a probability, so that nothing in it need grow.
    """

    lets: Sequence[tuple[Note, Expr]] = ()
    sums: Sequence[tuple[Note | None, Expr]] = ()
    rates: Sequence[Symbol] = ()
    times: Sequence[Symbol] = ()
    positive: Sequence[Expr] = ()
    bounded: bool = False


@dataclass
class Notes:
    """The note of each part. One that has none yet is recognised by its value, however it is written."""

    vocabulary: Vocabulary
    of_parts: dict[Dummy, Note] = field(default_factory=dict)
    _values: dict[Expr, int | None] = field(default_factory=dict)
    _terms: dict[int | None, tuple[Note, Expr]] | None = None

    def new(self, note: Note, positive: bool | None) -> Dummy:
        name = Dummy(note.letter, positive=positive)
        self.of_parts[name] = note
        return name

    def of(self, name: Dummy) -> Note:
        return self.of_parts.get(name) or Note("c")

    def recognised(self, expr: Expr, parts: Mapping[Dummy, Expr]) -> Note | None:
        """That of the term of the model which equals the expression."""
        if self._terms is None:
            self._terms = self._by_value([*self.vocabulary.sums, *self.vocabulary.lets])
        note, term = self._terms.get(self._value(expr, parts), (None, expr)) if self._terms else (None, expr)
        return note if note and (term == expr or vanishes(written_out(parts.items(), expr) - term)) else None

    def _by_value(self, terms: Iterable[tuple[Note | None, Expr]]) -> dict[int | None, tuple[Note, Expr]]:
        found = {self._value(expr, {}): (note, expr) for note, expr in terms if note and not expr.is_Atom}
        return {value: term for value, term in found.items() if value is not None}

    def _value(self, expr: Expr, parts: Mapping[Dummy, Expr]) -> int | None:
        """Modulo a prime, at a point that each parameter's name picks; None unless it is a rational function."""
        if expr not in self._values:
            self._values[expr] = self._computed(expr, parts)
        return self._values[expr]

    def _computed(self, expr: Expr, parts: Mapping[Dummy, Expr]) -> int | None:
        if expr.is_Dummy:
            return self._value(parts[expr], parts) if expr in parts else None
        if expr.is_Symbol:
            return random.Random(expr.name).randrange(_PRIME)
        if expr.is_Rational:
            return expr.p * pow(expr.q, -1, _PRIME) % _PRIME if expr.q % _PRIME else None
        if expr.is_Pow and expr.exp.is_Integer:
            base = self._value(expr.base, parts)
            return pow(base, int(expr.exp), _PRIME) if base else None
        if not (expr.is_Add or expr.is_Mul):
            return None
        values = [value for operand in expr.args if (value := self._value(operand, parts)) is not None]
        return (sum(values) if expr.is_Add else math.prod(values)) % _PRIME if len(values) == len(expr.args) else None
