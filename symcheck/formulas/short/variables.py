"""Changes of variables that shorten formulas: a rate is scaled out, or a part that the user named takes over."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from flint import fmpq_mat, fmpz_mat
from sympy import Dummy, Expr, Symbol

from symcheck.algebra.operations import operations
from symcheck.budget import WorkLimit
from symcheck.formulas.legend import inline
from symcheck.formulas.short.atoms import Atoms, Ratio
from symcheck.formulas.short.drafts import NATURAL, Note, Notes, Vocabulary

# These limit work.
_MOST_UNITS = 2
_MOST_SCALED_TOGETHER = 8
_LONGEST_LET = 20
_WORK_FOR_A_LET = 150  # for each of its operations


@dataclass(frozen=True)
class Change:
    """New variables with what they are, in the parameters; and the parameters that they replace, in terms of them."""

    parts: dict[Dummy, Expr]
    replaced: dict[Symbol, Expr]

    def after(self, earlier: Change) -> Change:
        replaced = {old: new.xreplace(self.replaced) for old, new in earlier.replaced.items()}
        return Change(earlier.parts | self.parts, replaced | self.replaced)


NO_CHANGE = Change({}, {})


def scalings(atoms: Atoms, value: Ratio, notes: Notes) -> Iterator[Change]:
    """Where only ratios and products of some parameters matter, as when the unit of time is free."""
    symbols = atoms.values[: len(atoms.values) - len(atoms.exponents)]
    if not all(symbol.is_Symbol and symbol.is_positive for symbol in symbols):
        return
    groups: list[dict[Symbol, int]] = []
    for weights in _symmetries(atoms, value, len(symbols)):
        group = {symbol: int(weight) for symbol, weight in zip(symbols, weights, strict=True) if weight}
        is_simple = all(abs(weight) == 1 for weight in weights if weight)
        if is_simple and 1 < len(group) <= _MOST_SCALED_TOGETHER and not any(group.keys() & other for other in groups):
            groups.append(group)
    for choice in range(_MOST_UNITS if any(len(group) > 2 for group in groups) else len(groups[:1])):
        change = NO_CHANGE
        for group in groups:
            units = _units(list(group), notes.vocabulary)
            change = _scaled(group, units[choice if len(group) > 2 else 0], notes).after(change)
        yield change


def _symmetries(atoms: Atoms, value: Ratio, size: int) -> list[list[int]]:
    """Weights of the parameters under which each side's terms weigh the same, and exponents weigh nothing."""
    exponents = [atoms.ratio(exponent) for exponent in atoms.exponents.values()]
    if not size or None in exponents:
        return []
    alike = [side.monoms() for side in value] + [
        [*e.numerator.monoms(), *e.denominator.monoms()] for e in exponents if e
    ]
    rows = {tuple(a - b for a, b in zip(powers[:size], group[0], strict=False)) for group in alike for powers in group}
    basis, count = fmpz_mat(sorted(rows)).nullspace()
    return fmpq_mat(basis.transpose().tolist()[:count]).rref()[0].tolist() if count else []


def _units(symbols: Sequence[Symbol], vocabulary: Vocabulary) -> list[Symbol]:
    """A load is a rate away from the start over a rate back, so the rate that is met last comes first."""
    rates = [symbol for symbol in reversed(vocabulary.rates) if symbol in symbols and symbol not in vocabulary.times]
    return [*rates, *(symbol for symbol in reversed(symbols) if symbol not in rates)]


def _scaled(weights: dict[Symbol, int], unit: Symbol, notes: Notes) -> Change:
    parts, replaced, times = {}, {}, notes.vocabulary.times
    for symbol in (symbol for symbol in weights if symbol != unit):
        scale = unit ** (weights[symbol] * weights[unit])
        if scale == unit and symbol not in times:
            note = Note("rho", f"the ratio of {inline(symbol)} to {inline(unit)}", NATURAL, is_scaled=True)
        elif symbol in times:
            note = Note("x", f"the time {inline(symbol)}, in units of {inline(scale)}", NATURAL, is_scaled=True)
        else:
            note = Note("x", price=NATURAL, is_scaled=True)
        name = notes.new(notes.recognised(symbol / scale, {}) or note, positive=True)
        parts[name], replaced[symbol] = symbol / scale, name * scale
    return Change(parts, replaced)


def by_lets(symbols: set[Symbol], notes: Notes, work: WorkLimit) -> Iterator[Change]:
    """Each part that the user named, and all of them together, in place of a parameter."""
    singly, together = [], NO_CHANGE
    for note, value in notes.vocabulary.lets:
        if not value.is_Atom and value.free_symbols <= symbols and operations(value) <= _LONGEST_LET:
            work.spend(_WORK_FOR_A_LET * (1 + operations(value.xreplace(together.replaced))))
            name = notes.new(note, positive=value.is_positive)
            singly += [Change({name: value}, each) for each in _solved(value, name)][:_MOST_UNITS]
            if replaced := next(_solved(sympy.cancel(value.xreplace(together.replaced)), name), None):
                together = Change({name: value}, replaced).after(together)
    if len(together.parts) > 1:
        yield together
    yield from singly


def _solved(value: Expr, name: Dummy) -> Iterator[dict[Symbol, Expr]]:
    """For each parameter v with value = (a v + b)/(c v + d), if going back divides by nothing that may vanish."""
    above, below = value.as_numer_denom()
    found = []
    for symbol in sorted((each for each in value.free_symbols if not each.is_Dummy), key=lambda each: each.name):
        sides = [side.as_poly(symbol) for side in (above, below)]
        if all(side is not None and side.degree() <= 1 for side in sides):
            (a, b), (c, d) = ((side.nth(1), side.nth(0)) for side in sides)
            determinant = sympy.expand(a * d - b * c)
            if determinant.is_positive or determinant.is_negative:
                found.append({symbol: (name * d - b) / (a - name * c)})
    return iter(sorted(found, key=lambda each: operations(*each.values())))
