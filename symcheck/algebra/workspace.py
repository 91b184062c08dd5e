"""Collects the named parts and the conditions of a closed form, and makes a readable Formula of them."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import sympy
from sympy import Dummy, Expr, Symbol

from symcheck import limits
from symcheck.algebra.budget import checkpoint
from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.formula import Formula
from symcheck.algebra.residue_sum import ResidueSum, enclosure
from symcheck.errors import NoFormulaError
from symcheck.numerics.precision import working_precision

# A part that is used once gets no name unless it is longer than this.
_SHORT_PART = 14


class Workspace:
    """`field` holds rational functions of the parameters; named parts may be any closed form."""

    def __init__(self, parameters: Sequence[Symbol]) -> None:
        self.parameters = tuple(parameters)
        self.field = Field(parameters)
        self._parts: dict[Dummy, Expr] = {}
        self._names: dict[Expr, Dummy] = {}
        self._conditions: dict[Expr, None] = {}
        self._considered: set[tuple[Field, int]] = set()

    def define(self, letter: str, expr: Expr) -> Expr:
        """A name for an expression; the final name is the letter with a number."""
        if expr.is_Atom:
            return expr
        if expr not in self._names:
            self._names[expr] = Dummy(letter)
            self._parts[self._names[expr]] = expr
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

    def formula(self, body: Expr) -> Formula:
        parts, body = _inlined(*_shared_named(*_inlined(self._parts, body)))
        taken = {symbol.name.replace("_", "") for symbol in self.parameters} | {
            "Delta" + symbol.name[1:] for symbol in self.parameters if symbol.name.startswith("Δ")
        }
        counts = Counter(part.name for part in parts)
        supplies = {letter: _names(letter, count, taken) for letter, count in counts.items()}
        names = {part: Symbol(next(supplies[part.name])) for part in parts}
        definitions = tuple((names[part], expr.xreplace(names)) for part, expr in parts.items())
        strict = {frozenset(relation.args) for relation in self._conditions if isinstance(relation, sympy.Lt)}
        conditions = tuple(c for c in self._conditions if isinstance(c, sympy.Lt) or frozenset(c.args) not in strict)
        return Formula(definitions, body.xreplace(names), conditions)

    def expanded(self, expr: Expr) -> Expr:
        """An expression with its named parts written out."""
        parts = _used(self._parts, expr)
        lengths: dict[Expr, int] = {}
        for name, meaning in (*parts.items(), (expr, expr)):
            lengths[name] = sum(lengths.get(node, 1) for node in _nodes(meaning))
        if lengths[expr] > 10 * limits.FORMULA_TERMS:
            raise NoFormulaError("without its named parts, the closed form is too long to write out")
        return Formula(tuple(parts.items()), expr, ()).expr

    def is_rational(self, expr: Expr) -> bool:
        """Whether an expression, with its parts written out, is a rational function of the parameters."""
        nodes = (node for part in (expr, *_used(self._parts, expr).values()) for node in _nodes(part))
        return all(
            n.is_Add or n.is_Mul or n.is_Symbol or n.is_Rational or (n.is_Pow and n.exp.is_Integer) for n in nodes
        )

    def may_vanish(self, expr: Expr) -> bool:
        """False only if the expression is provably not identically zero."""
        sample = {symbol: sympy.Rational(7 + 4 * i, 101) for i, symbol in enumerate(self.parameters)}
        with working_precision(300):
            return bool(enclosure(self.expanded(expr), {}, sample).contains(0))

    def conditions(self) -> tuple[Expr, ...]:
        return tuple(self._conditions)


def _sides(difference: Expr) -> tuple[Expr, Expr]:
    terms = sympy.Add.make_args(difference)
    negative = [term.as_coeff_Mul()[0] < 0 for term in terms]
    return (
        sympy.Add(*(term for term, minus in zip(terms, negative, strict=True) if not minus)),
        sympy.Add(*(-term for term, minus in zip(terms, negative, strict=True) if minus)),
    )


def _names(letter: str, count: int, taken: set[str]) -> Iterator[str]:
    """Names with a letter that no parameter uses, even with another number."""
    stems = {name.rstrip("0123456789") for name in taken}
    choices = {"Delta": ["Delta", "Omega"], "p": ["p", "q", "pi"], "u": ["u", "v", "y"], "c": ["c", "k", "g", "h"]}[
        letter
    ]
    stem = next((choice for choice in choices if choice not in stems), letter)
    if count == 1 and stem not in stems:
        yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(1) if f"{stem}{number}" not in taken)


def _nodes(expr: Expr) -> Iterator[Expr]:
    pending = [expr]
    while pending:
        yield (node := pending.pop())
        pending.extend(node.args)


def _size(expr: Expr, most: int) -> int:
    """The number of leaves, counted up to `most`."""
    return sum(1 for _ in itertools.islice((node for node in _nodes(expr) if node.is_Atom), most))


def _used(parts: dict[Dummy, Expr], body: Expr) -> dict[Dummy, Expr]:
    alive = body.atoms(Dummy)
    for name in reversed(parts):
        checkpoint()
        if name in alive:
            alive |= parts[name].atoms(Dummy)
    return {name: expr for name, expr in parts.items() if name in alive}


def _inlined(parts: dict[Dummy, Expr], body: Expr) -> tuple[dict[Dummy, Expr], Expr]:
    """Write out the parts whose names save nothing."""
    parts = _used(parts, body)
    uses = Counter(node for expr in (body, *parts.values()) for node in _nodes(expr) if node in parts)
    # Inside something this short, even a long part reads better written out.
    aliases = {node for host in (body, *parts.values()) if _size(host, 4) < 4 for node in _nodes(host)}
    written: dict[Dummy, Expr] = {}
    kept: dict[Dummy, Expr] = {}
    for name, expr in parts.items():
        checkpoint()
        expr = expr.xreplace(written) if written else expr
        size = _size(expr, _SHORT_PART + 1)
        trivial = size <= 2 and not expr.has(sympy.Function) and name.name != "Delta"
        if trivial or (uses[name] == 1 and (size <= _SHORT_PART or (name in aliases and name.name != "Delta"))):
            written[name] = expr
        else:
            kept[name] = expr
    return kept, body.xreplace(written)


def _shared_named(parts: dict[Dummy, Expr], body: Expr) -> tuple[dict[Dummy, Expr], Expr]:
    """Name the sums and functions that stand in several places."""
    uses: Counter[Expr] = Counter()
    pending = [body, *parts.values()]
    while pending:
        node = pending.pop()
        uses[node] += 1
        if uses[node] == 1 and not isinstance(node, ResidueSum):
            checkpoint()
            pending.extend(node.args)

    def worth_a_name(node: Expr) -> bool:
        saved = (uses[node] - 1) * (_size(node, 20) - 2 + 2 * node.is_Function) if uses[node] > 1 else 0
        return bool(node.is_Add or node.is_Function) and saved >= 4

    named: dict[Dummy, Expr] = {}
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.is_Atom or isinstance(node, ResidueSum):
            return node
        if node not in done:
            checkpoint()
            arguments = tuple(map(visit, node.args))
            done[node] = node if arguments == node.args else node.func(*arguments)
            if worth_a_name(node):
                name = Dummy("c")
                named[name], done[node] = done[node], name
        return done[node]

    for name, expr in parts.items():
        named[name] = visit(expr)
    body = visit(body)
    return named, body
