"""LTL formulas with their negations on the atoms, and what is left of one after a state has been read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from symcheck import limits
from symcheck.budget import checkpoint


class TooLarge(Exception):
    """The automaton, or a formula on the way to it, is past the limit."""


class Atom(NamedTuple):
    """That the state formula with this number `holds`, or that it does not."""

    number: int
    holds: bool


class Operator(NamedTuple):
    """X, with `right` alone; U; or R."""

    kind: str
    left: Formula
    right: Formula


Term = Atom | Operator
Formula = frozenset[frozenset[Term]]  # alternatives, each a conjunction; none contains another

TRUE: Formula = frozenset([frozenset()])
FALSE: Formula = frozenset()


def single(term: Term) -> Formula:
    return frozenset([frozenset([term])])


def either(first: Formula, second: Formula) -> Formula:
    return _minimal(first | second)


def both(first: Formula, second: Formula) -> Formula:
    if len(first) * len(second) > limits.LTL_LOCATIONS:
        raise TooLarge
    return _minimal({ours | theirs for ours in first for theirs in second})


def _minimal(alternatives: Iterable[frozenset[Term]]) -> Formula:
    checkpoint()
    kept: list[frozenset[Term]] = []
    for alternative in sorted(alternatives, key=len):
        if not any(shorter <= alternative for shorter in kept):
            kept.append(alternative)
    return frozenset(kept)


def following(formula: Formula) -> Formula:
    return formula if formula in (TRUE, FALSE) else single(Operator("X", TRUE, formula))


def until(left: Formula, right: Formula) -> Formula:
    return right if right in (TRUE, FALSE) or left == FALSE else single(Operator("U", left, right))


def release(left: Formula, right: Formula) -> Formula:
    return right if right in (TRUE, FALSE) or left == TRUE else single(Operator("R", left, right))


def substituted(formula: Formula, meaning: Callable[[Term], Formula]) -> Formula:
    return reduce(either, (reduce(both, map(meaning, alternative), TRUE) for alternative in formula), FALSE)


def operators_in(formula: Formula, kind: str, below: str | None = None) -> Iterator[Operator]:
    """Those of a kind, at any depth; with `below`, only those inside an operator of that kind."""
    for term in {term for alternative in formula for term in alternative}:
        if isinstance(term, Operator):
            if term.kind == kind and below is None:
                yield term
            for operand in (term.left, term.right):
                yield from operators_in(operand, kind, None if term.kind == below else below)


class Progression:
    """For states in which the atoms have these `truths`."""

    def __init__(self, truths: Sequence[bool]) -> None:
        self._truths = truths
        self._known: dict[Formula, Formula] = {}

    def after(self, formula: Formula) -> Formula:
        """What the rest of a path must satisfy, if the whole starts in such a state and is to satisfy the formula."""
        if formula not in self._known:
            self._known[formula] = substituted(formula, self._after_term)
        return self._known[formula]

    def _after_term(self, term: Term) -> Formula:
        if isinstance(term, Atom):
            return TRUE if self._truths[term.number] == term.holds else FALSE
        if term.kind == "X":
            return term.right
        left, right = self.after(term.left), self.after(term.right)
        return either(right, both(left, single(term))) if term.kind == "U" else both(right, either(left, single(term)))


def as_safety(formula: Formula, recurring: frozenset[Operator]) -> Formula:
    """Without U, given the untils that hold again and again, while the others never hold any more."""

    def meaning(term: Term) -> Formula:
        if isinstance(term, Atom):
            return single(term)
        if term.kind == "U" and term not in recurring:
            return FALSE
        left, right = as_safety(term.left, recurring), as_safety(term.right, recurring)
        if term.kind == "U":
            return release(right, either(left, right))
        return following(right) if term.kind == "X" else release(left, right)

    return substituted(formula, meaning)


def as_guarantee(formula: Formula, lasting: frozenset[Operator]) -> Formula:
    """Without R, given the releases that hold from some time on, while the others fail again and again."""

    def meaning(term: Term) -> Formula:
        if isinstance(term, Atom):
            return single(term)
        if term in lasting:
            return TRUE
        left, right = as_guarantee(term.left, lasting), as_guarantee(term.right, lasting)
        if term.kind == "R":
            return until(right, both(left, right))
        return following(right) if term.kind == "X" else until(left, right)

    return substituted(formula, meaning)
