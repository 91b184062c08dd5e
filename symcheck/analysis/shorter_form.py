"""The choice between a formula that is multiplied out and one in steps. It counts work, and never reads the clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from sympy import Basic

from symcheck import limits
from symcheck.algebra.residue_sum import ResidueSum
from symcheck.algebra.stepped_sum import SteppedSum, stepped_sums_in
from symcheck.analysis.presentation import Solved
from symcheck.budget import TooMuchWork, WorkLimit
from symcheck.errors import NoFormulaError
from symcheck.formulas.formula import Formula
from symcheck.formulas.points import formula_symbols
from symcheck.formulas.short.search import work_for_an_answer
from symcheck.solvers.closed_form import Manner

# These tune which form is shown; each form is right.
_SHORT = 300  # up to this length, steps are not tried
_CLEARLY_SHORTER = 5  # steps that are so many times shorter win without a search for a short form of the other
_TERMS_MULTIPLIED_OUT = 30_000  # in all long polynomials together, before steps take over
_TERMS_FOR_EXPLICIT_ROOTS, _FEW_ROOTS = 250_000, 16  # a second attempt, where it promises plain exponentials
_FEW_SYMBOLS = 2  # a rational function of so few stays one
_BITS_PER_UNIT_OF_LENGTH = 10


def shorter_forms(derive: Callable[[Manner], Solved]) -> list[Formula]:
    """`derive` solves one plan, in a given manner."""
    first, work = Manner(multiplying=WorkLimit(_TERMS_MULTIPLIED_OUT)), work_for_an_answer()
    try:
        multiplied = derive(first)
    except TooMuchWork:
        return _after_too_much_work(derive).presented(work)
    stepped = _rival_in_steps(derive, multiplied.raw, first)
    if stepped is None:
        return multiplied.presented(work)
    if _CLEARLY_SHORTER * _length(stepped.raw) < _length(multiplied.raw):
        return stepped.presented(work)
    formulas = multiplied.presented(work)
    return formulas if _length(formulas) <= _SHORT else min(formulas, stepped.presented(work), key=_length)


def _rival_in_steps(derive: Callable[[Manner], Solved], multiplied: list[Formula], manner: Manner) -> Solved | None:
    # Steps leave plain exponentials as they are.
    has_roots = _has(multiplied, ResidueSum)
    if not any(has_roots or cell.duration is None for cell in manner.cells):
        return None
    if (length := _length(multiplied)) <= _SHORT or all(map(_is_plain_ratio, multiplied)):
        return None
    with suppress(TooMuchWork, NoFormulaError):
        stepped = derive(_in_steps(length // 3, explicit_roots=True))
        hides_exponentials = _has(stepped.raw, SteppedSum) and not has_roots
        if _length(stepped.raw) < length and not hides_exponentials:
            return stepped
    return None


def _after_too_much_work(derive: Callable[[Manner], Solved]) -> Solved:
    for explicit_roots in (True, False):
        try:
            stepped = derive(_in_steps(limits.FORMULA_TERMS, explicit_roots))
        except (TooMuchWork, NoFormulaError):  # if the time is up, the next attempt says so at once
            continue
        sums = stepped_sums_in(_expressions(stepped.raw))
        if sums and all(total.degree() <= _FEW_ROOTS and total.may_have_explicit_roots() for total in sums):
            with suppress(TooMuchWork):  # as with independent components, the long polynomials factor in the end
                return derive(Manner(multiplying=WorkLimit(_TERMS_FOR_EXPLICIT_ROOTS)))
        return stepped
    return derive(Manner())


def _in_steps(terms: int, explicit_roots: bool) -> Manner:
    multiplying = WorkLimit(_TERMS_MULTIPLIED_OUT if explicit_roots else math.inf)
    return Manner(multiplying, WorkLimit(terms), explicit_roots)


def _expressions(formulas: Sequence[Formula]) -> list[Basic]:
    return [expr for formula in formulas for expr in (formula.body, *(part for _, part in formula.definitions))]


def _has(formulas: Sequence[Formula], kind: type) -> bool:
    return any(expr.has(kind) for expr in _expressions(formulas))


def _is_plain_ratio(formula: Formula) -> bool:
    if len(formula_symbols(formula)) > _FEW_SYMBOLS:
        return False
    return not _has([formula], ResidueSum) and all(expr.is_rational_function() for expr in _expressions([formula]))


def _length(formulas: Sequence[Formula]) -> int:
    """Symbols, numbers and operations. Long numbers count for more, and what several sums share counts once."""
    pending, length = _expressions(formulas), 0
    shared: set[Basic] = set()
    while pending:
        node = pending.pop()
        length += 1
        if node.is_Rational:
            length += (node.p.bit_length() + node.q.bit_length()) // _BITS_PER_UNIT_OF_LENGTH
        elif isinstance(node, ResidueSum):
            pending += set(node.args) - shared
            shared.update(node.args)
        else:
            pending += node.args
    return length
