"""The rates of a network.

Exploration needs to know only where a rate is zero. Exact values are found at the end, once for each combination
of the variables in the rate, so that nothing is computed per transition or for a model that turns out too large.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place
from symcheck.models.columns import Columns, ExactValues, combined, distinct, exact_values
from symcheck.models.doubles import may_round
from symcheck.models.evaluation import Column, UndefinedValue, evaluate
from symcheck.models.signs import is_negative
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

_ZERO = Node("constant", value=0)


class RateTable(NamedTuple):
    """A chain's distinct rates, where they were written, and each transition's position among them."""

    rates: list[Expr]
    places: list[Place | None]
    position: np.ndarray


def rate_table(
    factors_of_kind: Sequence[Sequence[Node]], kinds: np.ndarray, sources: np.ndarray, columns: Columns
) -> RateTable:
    """For transitions of these `kinds` out of these states. Each rate is the product of its kind's factors."""
    found: dict[Hashable, tuple[int, Expr]] = {}  # each distinct rate with its position
    places: list[Place | None] = []
    varies = np.array([any(name in columns for rate in own for name in rate.names()) for own in factors_of_kind], bool)
    counts = np.bincount(kinds, minlength=len(varies))
    varying = np.flatnonzero(varies[kinds])
    by_kind = varying[np.argsort(kinds[varying].astype(np.min_scalar_type(len(varies))), kind="stable")]
    rows_of_kind = np.split(by_kind, (counts * varies).cumsum()[:-1])
    fixed, varied = np.zeros(len(varies), dtype=np.int64), []
    for kind in np.flatnonzero(counts).tolist():
        factors, rows = factors_of_kind[kind], rows_of_kind[kind]
        rates, rate_of_row = _products(factors, columns, sources[rows] if varies[kind] else sources[:1])
        own = np.array([found.setdefault(_key(rate), (len(found), rate))[0] for rate in rates])
        places += [factors[0].place] * (len(found) - len(places))
        if varies[kind]:
            varied.append((rows, own[rate_of_row]))
        else:
            fixed[kind] = own[0]
    position = fixed[kinds]
    for rows, own in varied:
        position[rows] = own
    return RateTable([rate for _, rate in found.values()], places, position)


def _key(rate: Expr) -> Hashable:
    """Speed: SymPy takes many times as long to hash and compare a number."""
    return (rate.p, rate.q) if rate.is_Rational else rate


def _products(factors: Sequence[Node], columns: Columns, states: np.ndarray) -> ExactValues:
    exact = [exact_values(rate, columns, states) for rate in factors]
    for rate, (values, _) in zip(factors, exact, strict=True):
        if negative := next(filter(is_negative, values), None):
            raise InputError(f"the rate {arithmetic.written(negative)} is negative", rate.place)
    exact = [each for each in exact if each.values != [1]] or exact[:1]
    return exact[0] if len(exact) == 1 else combined(math.prod, exact)


def nonzero(rate: Node, sources: np.ndarray, columns: Columns) -> Column:
    """Where a rate is not zero for all values of the parameters."""
    if rate.kind == "constant" and isinstance(rate.value, int | Fraction):
        return rate.value != 0
    if rate.kind == "*":
        return math.prod(nonzero(part, sources, columns) for part in rate.operands) != 0
    if rate.kind == "inv":
        with suppress(UndefinedValue):
            if np.all(nonzero(rate.operands[0], sources, columns)):
                return True
    variables = [name for name in rate.names() if name in columns]
    if not variables or not may_round(rate):
        return _nonzero_on(rate, sources, columns)
    # Fractions are slow, so each combination of values is computed once.
    samples, count, sample_of = distinct(variables, columns, sources)
    return np.broadcast_to(_nonzero_on(rate, np.arange(count), samples), count)[sample_of]


def trial_values(rate: Node, variables: Container[str]) -> dict[str, Fraction]:
    """For a rate's parameters. Any values are sound; unremarkable ones are seldom a root, which would cost time."""
    return {name: Fraction(7 + 4 * i, 101) for i, name in enumerate(rate.names()) if name not in variables}


def _nonzero_on(rate: Node, sources: np.ndarray, columns: Columns) -> Column:
    parameters = trial_values(rate, columns)

    def leaf(node: Node) -> Column:
        return parameters[node.value] if node.value in parameters else columns[node.value][sources]

    try:
        found = evaluate(Node("!=", (rate, _ZERO), place=rate.place), leaf)
    except UndefinedValue:
        if not parameters:
            raise
        found = False
    if not parameters or np.all(found):
        return found
    # Zero at the trial values need not mean zero at all.
    found = np.broadcast_to(found, len(sources)).copy()
    values, position = exact_values(rate, columns, sources[~found])
    found[~found] = np.array([not arithmetic.vanishes(value) for value in values])[position]
    return found
