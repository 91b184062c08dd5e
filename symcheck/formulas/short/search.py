"""The shortest of several candidates for a formula, once ball arithmetic has confirmed it."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import sympy
from flint import acb
from sympy import Dummy, Expr, Rational, Symbol

from symcheck.algebra.operations import operations
from symcheck.algebra.residue_sum import ResidueSum, enclosure
from symcheck.algebra.workspace import nodes_of
from symcheck.budget import TooMuchWork, WorkLimit
from symcheck.formulas.short.atoms import Atoms, exponent_of, is_whole_power, leaves
from symcheck.formulas.short.drafts import ALWAYS, Draft, Notes
from symcheck.formulas.short.rewriter import Rewriter
from symcheck.formulas.short.sharing import inlined, shared
from symcheck.formulas.short.trees import BRACKETS, CONDITION, EXPONENTIAL_TIMES_OTHERS, FRACTION_IN_A_FRACTION
from symcheck.formulas.short.variables import NO_CHANGE, Change, by_lets, scalings
from symcheck.numerics.precision import working_precision

# These limit work. None depends on the clock, so a formula is the same on every run.
_MOST_OPERATIONS = 1000
_MOST_PARTS = 40
_MOST_ATOMS = 40
_MOST_OPERATIONS_WRITTEN_OUT = 1500
_MOST_DENOMINATORS, _FEW_SYMBOLS = 15, 4
_MOST_CHANGES = 5
_MOST_CHECKED = 3
_WORK_FOR_A_FORMULA = 28_000  # in passes over a term; about 0.3 seconds
_WORK_FOR_AN_ANSWER = 3 * _WORK_FOR_A_FORMULA
_WORK_FOR_AN_OPERATION = 10  # to read it, write it anew, share it and check it

# Costs, which tune the style.
_GROWING = 1000  # an exponential that overflows where the value does not
_SCALED = -0.1  # a load or a scaled time, which a book would rather have than not

# Each rewriting is an identity. The check guards against a fault in the code, and proves nothing.
_CHECKED_POINTS = 2
_CHECKING_BITS, _AGREEING_BITS = (250, 1500), 100


def work_for_an_answer() -> WorkLimit:
    """For all the formulas of an answer together, such as the rows of a table."""
    return WorkLimit(_WORK_FOR_AN_ANSWER)


def shortest(raw: Draft, notes: Notes, answers_work: WorkLimit | None = None) -> Draft:
    """The best of the candidates that are complete when the work is spent."""
    start = inlined(raw, notes)
    plain = shared(start, notes)
    answers_work = answers_work or work_for_an_answer()
    allowed = min(_WORK_FOR_A_FORMULA, answers_work.left)
    if allowed <= 0 or not _is_worth_a_search(start):
        return plain
    work, candidates = WorkLimit(allowed), []
    with suppress(TooMuchWork):
        for candidate in _candidates(start, notes, work):
            candidates.append(shared(candidate, notes))
    answers_work.left -= allowed - max(work.left, 0)
    if not candidates:
        return plain
    # Where they tie, a rewritten form wins, since its signs are oriented.
    best = sorted([*candidates, plain], key=lambda candidate: _cost(candidate, notes))[:_MOST_CHECKED]
    return next((each for each in best if each is plain or _is_same(each, plain) or agree(each, start)), plain)


def _length(draft: Draft) -> int:
    return sum(map(operations, draft.expressions))


def _is_worth_a_search(draft: Draft) -> bool:
    if len(draft.parts) > _MOST_PARTS or not 1 < _length(draft) <= _MOST_OPERATIONS:
        return False
    found = {leaf for expr in draft.expressions for leaf in leaves(expr)}
    return len(found) <= _MOST_ATOMS and all(leaf.is_finite is not False for leaf in found if leaf.is_Atom)


def _is_same(one: Draft, other: Draft) -> bool:
    return not one.parts and not other.parts and one.body == other.body


def _cost(draft: Draft, notes: Notes) -> float:
    prices = (_SCALED if notes.of(name).is_scaled else notes.of(name).price for name in draft.parts)
    cost = _length(draft) + sum(price for price in prices if price != ALWAYS)
    cost += sum(_nesting(node) for expr in draft.expressions for node in nodes_of(expr) if node.is_Mul)
    return cost + CONDITION * len(draft.divisors) + _GROWING * (notes.vocabulary.bounded and _grows(draft))


def _nesting(product: Expr) -> float:
    """What the sums among a product's factors cost the reader, beyond their operations."""
    cost = 0.0
    for total in (base for factor in product.args if (base := factor.base if factor.is_Pow else factor).is_Add):
        inner = [factor for term in total.args for factor in sympy.Mul.make_args(term)]
        cost += BRACKETS + FRACTION_IN_A_FRACTION * (_divides(product.args) and _divides(inner))
        cost += EXPONENTIAL_TIMES_OTHERS * all(any(f.func is sympy.exp for f in side) for side in (product.args, inner))
    return cost


def _divides(factors: Iterable[Expr]) -> bool:
    return any(factor.is_Pow and factor.exp.is_negative for factor in factors)


def _grows(draft: Draft) -> bool:
    """Whether it has an exponential with a positive exponent, or divides by a named one."""
    named = {name for name, expr in draft.parts.items() if exponent_of(expr) is not None}
    return any(
        (node.is_Pow and node.base in named and node.exp.is_negative)
        or (node.func is sympy.exp and node.args[0].free_symbols and not _has_a_minus(node.args[0]))
        for expr in draft.expressions
        for node in nodes_of(expr)
    )


def _has_a_minus(exponent: Expr) -> bool:
    return any(term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(exponent))


def _candidates(start: Draft, notes: Notes, work: WorkLimit) -> Iterator[Draft]:
    """The formula as one rational function, in each set of variables; and the formula part by part."""
    changes: list[Change] = []
    if not any(expr.has(ResidueSum, sympy.Sum) for expr in start.expressions):
        symbols = set().union(*(expr.free_symbols for expr in start.expressions))
        changes += by_lets(symbols, notes, work)
    whole = None if _has_many_denominators(start) else _written_out(start, notes)
    atoms = Atoms(whole.expressions, work) if whole else None
    if whole and atoms and (value := atoms.compact_ratio(whole.body)):
        yield from _rewritten(whole, NO_CHANGE, notes, work, atoms)  # first, in case the work runs out
        if not whole.parts:
            changes += scalings(atoms, value, notes)
        for change in islice(changes, _MOST_CHANGES):
            yield from _rewritten(whole, change, notes, work)
        if whole.parts.keys() != start.parts.keys():
            yield from _rewritten(start, NO_CHANGE, notes, work)
    elif changes or _has_long_sums(start):
        for change in (*changes[:1], NO_CHANGE):
            yield from _rewritten(start, change, notes, work)


def _has_many_denominators(draft: Draft) -> bool:
    """So many, in so many symbols, that a common one is not worth an attempt."""
    powers = (node for expr in draft.expressions for node in nodes_of(expr) if is_whole_power(node))
    sums = {power.base for power in powers if power.base.is_Add and power.exp.p < 0}
    return len(sums) > _MOST_DENOMINATORS and len({leaf for total in sums for leaf in leaves(total)}) > _FEW_SYMBOLS


def _has_long_sums(draft: Draft) -> bool:
    """A single sum of products of binomials, as stages in a row give, has nothing to gain piece by piece."""
    sums = (node for expr in draft.expressions for node in nodes_of(expr) if node.is_Add and len(node.args) > 2)
    return len(list(islice(sums, 2))) > 1 or any(part.has(sympy.Function) for part in draft.parts.values())


def _written_out(draft: Draft, notes: Notes) -> Draft | None:
    """With only those parts left that always have a name; None if that is too long."""
    lengths: dict[Expr, int] = {}
    written: dict[Expr, Expr] = {}
    for name, expr in (*draft.parts.items(), (draft.body, draft.body)):
        lengths[name] = operations(expr) + sum(lengths.get(node, 0) for node in nodes_of(expr) if node is not expr)
    if lengths[draft.body] > _MOST_OPERATIONS_WRITTEN_OUT:
        return None
    kept: dict[Dummy, Expr] = {}
    for name, expr in draft.parts.items():
        (kept if notes.of(name).price == ALWAYS else written)[name] = expr.xreplace(written)
    return Draft(kept, draft.body.xreplace(written))


def _rewritten(
    draft: Draft, change: Change, notes: Notes, work: WorkLimit, atoms: Atoms | None = None
) -> Iterator[Draft]:
    def changed(expr: Expr) -> Expr:
        return expr.xreplace(change.replaced) if change.replaced else expr

    work.spend(_WORK_FOR_AN_OPERATION * _length(draft))
    draft = Draft({name: changed(expr) for name, expr in draft.parts.items()}, changed(draft.body))
    vocabulary = notes.vocabulary
    sums = [changed(expr) for _, expr in (*vocabulary.lets, *vocabulary.sums)]
    positive = list(map(changed, vocabulary.positive))
    rewriter = Rewriter(draft, atoms or Atoms(draft.expressions, work), sums, positive)
    for each in rewriter.drafts():
        divisors = tuple(divisor.xreplace(change.parts) for divisor in each.divisors)
        yield replace(each, parts={**change.parts, **each.parts}, divisors=divisors)


def agree(one: Draft, other: Draft) -> bool:
    """Whether narrow balls around their values overlap at a few points, which need not meet any condition."""
    symbols = set().union(*(expr.free_symbols for draft in (one, other) for expr in draft.expressions))
    parameters = sorted(symbols - one.parts.keys() - other.parts.keys(), key=lambda symbol: symbol.name)
    generator = random.Random(0)
    points = (
        {symbol: Rational(generator.randrange(2**20, 2**21), 2**20 + 7) for symbol in parameters}
        for _ in range(_CHECKED_POINTS)
    )
    return all(any(_agree_at(one, other, point, bits) for bits in _CHECKING_BITS) for point in points)


def _agree_at(one: Draft, other: Draft, point: Mapping[Symbol, Expr], bits: int) -> bool:
    with working_precision(bits):
        first, second = (_enclosure(draft, point) for draft in (one, other))
        return bool(
            first.overlaps(second) and min(first.rel_accuracy_bits(), second.rel_accuracy_bits()) > _AGREEING_BITS
        )


def _enclosure(draft: Draft, point: Mapping[Symbol, Expr]) -> acb:
    values: dict[Expr, Any] = {}
    for name, expr in draft.parts.items():
        values[name] = enclosure(expr, values, point)
    return enclosure(draft.body, values, point)
