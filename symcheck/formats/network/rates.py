"""The rates of a network.

Exploration needs to know only where a rate is zero. Exact values are found at the end, once for each combination
of the variables in the rate, so that nothing is computed per transition or for a model that turns out too large.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place
from symcheck.models.columns import Columns, combined, distinct, exact_values
from symcheck.models.doubles import may_round
from symcheck.models.evaluation import Column, UndefinedValue, evaluate
from symcheck.models.signs import never_negative
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

EMPTY_PRODUCT = 0
_ZERO = Node("constant", value=0)


class RateProducts:
    """The rates of synchronising commands, not yet multiplied. Products are numbered as they come up."""

    def __init__(self) -> None:
        self._factors: list[tuple[Node, ...]] = [()]
        self._numbers: dict[tuple[int, int], int] = {}  # by a shorter product's number and the last factor's identity

    def times(self, numbers: np.ndarray, rate: Node) -> np.ndarray:
        """The numbers of these products with one more factor."""
        counts = np.bincount(numbers)
        longer = np.zeros(len(counts), dtype=np.int32)
        for number in np.flatnonzero(counts).tolist():
            if (number, id(rate)) not in self._numbers:
                self._numbers[number, id(rate)] = len(self._factors)
                self._factors.append((*self._factors[number], rate))
            longer[number] = self._numbers[number, id(rate)]
        return longer[numbers]

    def table(
        self, numbers: np.ndarray, sources: np.ndarray, columns: Columns
    ) -> tuple[np.ndarray, list[Expr], list[Place | None]]:
        """Each transition's position in a table of the distinct rates, that table, and where its rates were written."""
        index = np.zeros(len(numbers), dtype=np.int64)
        positions: dict[Expr, int] = {}
        places: list[Place | None] = []
        order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers, minlength=len(self._factors))
        for factors, rows in zip(self._factors, np.split(order, counts.cumsum()[:-1]), strict=True):
            if not len(rows):
                continue
            exact = [exact_values(rate, columns, sources[rows]) for rate in factors]
            for rate, (values, _) in zip(factors, exact, strict=True):
                if negative := next((value for value in values if never_negative(-value)), None):
                    raise InputError(f"the rate {arithmetic.written(negative)} is negative", rate.place)
            products, position = combined(math.prod, exact)
            own = [positions.setdefault(product, len(positions)) for product in products]
            places += [factors[0].place] * (len(positions) - len(places))
            index[rows] = np.array(own)[position]
        return index, list(positions), places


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


def _trial_value(position: int) -> Fraction:
    """Any value of a parameter is sound. An unremarkable one is seldom a root, which would cost time."""
    return Fraction(7 + 4 * position, 101)


def _nonzero_on(rate: Node, sources: np.ndarray, columns: Columns) -> Column:
    names = rate.names()
    parameters = {name: _trial_value(position) for position, name in enumerate(names) if name not in columns}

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
