"""The conditions of a formula, without those that the others imply."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import sympy
from sympy import Expr

from symcheck.algebra.workspace import Workspace
from symcheck.syntax.arithmetic import symbols_in

Prover = Callable[[Expr, Sequence[Expr]], bool]  # whether an expression is never negative where the others are not

_MOST_CONDITIONS = 40  # limits work: beyond it, all are kept


def nonzero(divisors: Sequence[Expr]) -> tuple[Expr, ...]:
    """The conditions under which these rational functions are not 0."""
    if not divisors:
        return ()
    workspace = Workspace(symbols_in(divisors))
    for divisor in divisors:
        workspace.require_nonzero(workspace.field, workspace.field.convert(divisor).factor_numbers(below=False))
    return workspace.conditions()


def independent(conditions: Iterable[Expr], never_negative: Prover) -> tuple[Expr, ...]:
    """Each is dropped if those that are left prove it."""
    kept = list({frozenset(c.args) if isinstance(c, sympy.Ne) else c: c for c in conditions}.values())
    if len(kept) <= _MOST_CONDITIONS and not all(isinstance(condition, sympy.Ne) for condition in kept):
        for condition in reversed(kept[:]):
            if _follows(condition, [other for other in kept if other is not condition], never_negative):
                kept.remove(condition)
    return tuple(kept)


def _follows(condition: Expr, others: Sequence[Expr], never_negative: Prover) -> bool:
    """A sum of positive multiples of strict facts and of positive terms is strictly positive itself."""
    kinds = (sympy.Lt, sympy.Le) if isinstance(condition, sympy.Le) else (sympy.Lt,)
    facts = [other.rhs - other.lhs for other in others if isinstance(other, kinds) and not other.has(sympy.floor)]
    if not any(fact.free_symbols & condition.free_symbols for fact in facts) or condition.has(sympy.floor):
        return False
    gap = condition.rhs - condition.lhs
    return never_negative(gap, facts) or (isinstance(condition, sympy.Ne) and never_negative(-gap, facts))
