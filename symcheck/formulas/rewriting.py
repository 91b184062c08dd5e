"""Other expressions in the terms of a formula."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Expr, Symbol

from symcheck.algebra.operations import operations
from symcheck.algebra.workspace import written_out
from symcheck.formulas.short.drafts import USERS_OWN, Draft, Note, Notes, Vocabulary
from symcheck.formulas.short.search import shortest


def in_terms_of(expr: Expr, definitions: Sequence[tuple[Symbol, Expr]]) -> Expr:
    """An equal expression, with a formula's named parts where they shorten it. It needs no further condition."""
    values = {
        name: written_out(definitions[:position], meaning) for position, (name, meaning) in enumerate(definitions)
    }
    for name, value in reversed(values.items()):
        if not value.is_rational_function():
            expr = min(expr.subs(value, name), expr, key=operations)
    names = {name.name: name for name, value in values.items() if value.is_rational_function()}
    notes = Notes(Vocabulary(lets=[(Note(text, price=USERS_OWN), values[name]) for text, name in names.items()]))
    draft = shortest(Draft({}, expr), notes)
    if draft.divisors:
        return expr
    parts = [(part, names[notes.of(part).letter] if notes.of(part).is_users else e) for part, e in draft.parts.items()]
    expr = min(written_out(parts, draft.body), expr, key=operations)
    for name, meaning in definitions:
        expr = min(expr.subs(meaning, name), expr, key=operations)
    return expr
