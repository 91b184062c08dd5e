"""Collects the named parts and the conditions of a closed form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy
from sympy import Dummy, Expr, Symbol

from symcheck import limits
from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.residue_sum import enclosure
from symcheck.budget import WorkLimit, checkpoint
from symcheck.errors import NoFormulaError
from symcheck.numerics.precision import working_precision

_TERMS_WITH_DECAY_RATES = 4000  # limits the work on a form that is optional


class Workspace:
    """`field` holds rational functions of the parameters; named parts may be any closed form."""

    def __init__(self, parameters: Sequence[Symbol], exponentials: Sequence[Expr] = ()) -> None:
        """The field treats the `exponentials`, which must be below 1, as further symbols."""
        self.parameters = tuple(parameters)
        self.field = Field([*parameters, *exponentials])
        self.field.below_one = [self.field.symbols.index(factor) for factor in exponentials]
        self.parts: dict[Dummy, Expr] = {}
        self.meanings: dict[Dummy, str] = {}
        self.decay_rates: dict[tuple[Expr, Expr], Any] = {}  # by the trace and the determinant
        self.splitting = WorkLimit(_TERMS_WITH_DECAY_RATES)  # for writing coefficients in those rates; see SplitField
        self.real_forms: dict[Dummy, Expr] = {}  # of the parts that are written with rates which may be complex
        self._names: dict[Expr, Dummy] = {}
        self._conditions: dict[Expr, None] = {}
        self._considered: set[tuple[Field, int]] = set()

    def define(self, letter: str, expr: Expr, meaning: str = "") -> Expr:
        """A name for an expression; the final name is the letter with a number. `meaning` says in words what it is."""
        if expr.is_Atom:
            return expr
        if expr not in self._names:
            self._names[expr] = Dummy(letter)
            self.parts[self._names[expr]] = expr
        if meaning:
            self.meanings.setdefault(self._names[expr], meaning)
        return self._names[expr]

    def require_defined(self, value: Quotient) -> None:
        self.require_nonzero(value.field, value.factor_numbers(below=True))

    def require_nonzero(self, field: Field, factors: Iterable[int]) -> None:
        for number in sorted(factors):
            if (field, number) not in self._considered and not field.factor_sign(number):
                self._conditions[sympy.Ne(*_sides(field.factor_expr(number)), evaluate=False)] = None
            self._considered.add((field, number))

    def require_positive(self, expr: Expr, strict: bool = True) -> None:
        field = self.field
        for powers, coefficient in field.convert(expr).terms.items():
            doubtful = [(number, power) for number, power in powers if not field.factor_sign(number)]
            for number, power in doubtful:
                if power % 2 == 0 and (strict or power < 0):
                    self._conditions[sympy.Lt(0, field.factor_expr(number) ** 2, evaluate=False)] = None
            if product := [field.factor_expr(number) for number, power in doubtful if power % 2]:
                rest = Quotient(field, {tuple(pair for pair in powers if pair not in doubtful): coefficient})
                larger, smaller = _sides(sympy.Mul(*product))[:: field.sign(rest)]
                self._conditions[(sympy.Lt if strict else sympy.Le)(smaller, larger, evaluate=False)] = None
                if strict and larger == 1 and smaller.is_Symbol and len(field.below_one) < 4:
                    field.below_one.append(field.symbols.index(smaller))

    def require_between_steps(self, last_step: Expr, horizon: Expr) -> None:
        """The horizon must not be a whole number of steps."""
        self._conditions[sympy.Lt(last_step, horizon, evaluate=False)] = None

    def expanded(self, expr: Expr) -> Expr:
        """An expression with its named parts written out."""
        parts = used_parts(self.parts, expr)
        lengths: dict[Expr, int] = {}
        for name, meaning in (*parts.items(), (expr, expr)):
            lengths[name] = sum(lengths.get(node, 1) for node in nodes_of(meaning))
        if lengths[expr] > 10 * limits.FORMULA_TERMS:
            raise NoFormulaError("without its named parts, the closed form is too long to write out")
        return written_out(parts.items(), expr)

    def is_rational(self, expr: Expr) -> bool:
        """Whether an expression, with its parts written out, is a rational function of the parameters."""
        nodes = (node for part in (expr, *used_parts(self.parts, expr).values()) for node in nodes_of(part))
        return all(
            n.is_Add or n.is_Mul or n.is_Symbol or n.is_Rational or (n.is_Pow and n.exp.is_Integer) for n in nodes
        )

    def may_vanish(self, expr: Expr) -> bool:
        """False only if the expression is provably not identically zero."""
        sample = {symbol: sympy.Rational(7 + 4 * i, 101) for i, symbol in enumerate(self.parameters)}
        with working_precision(300):
            return bool(enclosure(self.expanded(expr), {}, sample).contains(0))

    def conditions(self) -> tuple[Expr, ...]:
        strict = {frozenset(relation.args) for relation in self._conditions if isinstance(relation, sympy.Lt)}
        return tuple(c for c in self._conditions if isinstance(c, sympy.Lt) or frozenset(c.args) not in strict)


def written_out(definitions: Iterable[tuple[Symbol, Expr]], body: Expr) -> Expr:
    meanings: dict[Symbol, Expr] = {}
    for name, meaning in definitions:
        meanings[name] = meaning.xreplace(meanings)
    return body.xreplace(meanings)


def _sides(difference: Expr) -> tuple[Expr, Expr]:
    terms = sympy.Add.make_args(difference)
    negative = [term.as_coeff_Mul()[0] < 0 for term in terms]
    return (
        sympy.Add(*(term for term, minus in zip(terms, negative, strict=True) if not minus)),
        sympy.Add(*(-term for term, minus in zip(terms, negative, strict=True) if minus)),
    )


def nodes_of(expr: Expr) -> Iterator[Expr]:
    pending = [expr]
    while pending:
        yield (node := pending.pop())
        pending.extend(node.args)


def _names_in(expr: Expr) -> set[Dummy]:
    """As `expr.atoms(Dummy)`, several times faster."""
    return {node for node in nodes_of(expr) if isinstance(node, Dummy)}


def used_parts(parts: dict[Dummy, Expr], body: Expr) -> dict[Dummy, Expr]:
    alive = _names_in(body)
    for name in reversed(parts):
        checkpoint()
        if name in alive:
            alive |= _names_in(parts[name])
    return {name: expr for name, expr in parts.items() if name in alive}
