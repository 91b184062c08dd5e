"""The rates of a PRISM program.

Exploration needs to know only where a rate is zero. Exact values are found at the end, once for each combination
of the variables in the rate, so that nothing is computed per transition or for a model that turns out too large.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr

from symcheck.errors import InputError, Place
from symcheck.models.doubles import may_round
from symcheck.models.evaluation import Column, UndefinedValue, as_rational, evaluate
from symcheck.models.letters import rational_function
from symcheck.models.signs import never_negative
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

Columns = Mapping[str, np.ndarray]

EMPTY_RECIPE = 0
_ZERO = Node("constant", value=0)


class Recipes:
    """A recipe is the rates that synchronisation multiplies. Recipes are numbered as they come up."""

    def __init__(self) -> None:
        self._recipes: list[tuple[Node, ...]] = [()]
        self._extensions: dict[tuple[int, int], int] = {}

    def extended(self, numbers: np.ndarray, rate: Node) -> np.ndarray:
        mapping = np.bincount(numbers)
        for number in np.flatnonzero(mapping).tolist():
            if (number, id(rate)) not in self._extensions:
                self._extensions[number, id(rate)] = len(self._recipes)
                self._recipes.append((*self._recipes[number], rate))
            mapping[number] = self._extensions[number, id(rate)]
        return mapping.astype(np.int32)[numbers]

    def table(
        self, numbers: np.ndarray, sources: np.ndarray, columns: Columns
    ) -> tuple[np.ndarray, list[Expr], list[Place | None]]:
        """Each transition's position in a table of the distinct rates, that table, and where its rates were written."""
        index = np.zeros(len(numbers), dtype=np.int64)
        positions: dict[Expr, int] = {}
        places: list[Place | None] = []
        order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers, minlength=len(self._recipes))
        for recipe, rows in zip(self._recipes, np.split(order, counts.cumsum()[:-1]), strict=True):
            if not len(rows):
                continue
            used = list(dict.fromkeys(name for rate in recipe for name in rate.names() if name in columns))
            firsts, inverse = combinations([columns[name][sources[rows]] for name in used], len(rows))
            samples = {name: columns[name][sources[rows[firsts]]] for name in used}
            factors = [_exact(rate, samples, len(firsts)) for rate in recipe]
            for rate, values in zip(recipe, factors, strict=True):
                if negative := next((value for value in values if never_negative(-value)), None):
                    raise InputError(f"the rate {arithmetic.written(negative)} is negative", rate.place)
            own = [positions.setdefault(math.prod(values), len(positions)) for values in zip(*factors, strict=True)]
            places += [recipe[0].place] * (len(positions) - len(places))
            index[rows] = np.array(own)[inverse]
        return index, list(positions), places


def combinations(columns: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """A row with each distinct combination of values, and which of those each row has."""
    firsts, kinds = np.zeros(1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        _, firsts, kinds = np.unique(kinds * len(values) + own, return_index=True, return_inverse=True)
    return firsts, kinds


def _parameter(name: Node) -> Expr:
    return arithmetic.parameter(name.value)


def _exact(rate: Node, samples: Columns, count: int) -> list[Expr]:
    names = rate.names()
    if not any(name in samples for name in names):
        return [rational_function(rate, _parameter)] * count
    if all(name in samples for name in names):
        values = np.broadcast_to(evaluate(rate, lambda leaf: samples[leaf.value]), count).tolist()
        return [sympy.Rational(*as_rational(value, rate.place).as_integer_ratio()) for value in values]
    if rate.kind == "*":
        return [
            math.prod(values) for values in zip(*(_exact(part, samples, count) for part in rate.operands), strict=True)
        ]

    def at(row: int) -> Node:
        def rule(leaf: Node) -> Node | None:
            known = leaf.kind == "name" and leaf.value in samples
            return replace(leaf, kind="constant", value=samples[leaf.value][row].item()) if known else None

        return rate.rewritten(rule)

    return [rational_function(at(row), _parameter) for row in range(count)]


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
    used = [name for name in rate.names() if name in columns]
    if not used or not may_round(rate):
        return _nonzero_on(rate, sources, columns)
    # Fractions are slow, so each combination of values is computed once.
    firsts, inverse = combinations([columns[name][sources] for name in used], len(sources))
    return np.broadcast_to(_nonzero_on(rate, sources[firsts], columns), len(firsts))[inverse]


def _nonzero_on(rate: Node, sources: np.ndarray, columns: Columns) -> Column:
    names = rate.names()
    parameters = {name: Fraction(7 + 4 * i, 101) for i, name in enumerate(names) if name not in columns}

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
    # Zero at one sample of the parameters need not mean zero at all.
    found = np.broadcast_to(found, len(sources)).copy()
    doubtful = {name: columns[name][sources[~found]] for name in names if name in columns}
    firsts, inverse = combinations(list(doubtful.values()), int((~found).sum()))
    values = _exact(rate, {name: column[firsts] for name, column in doubtful.items()}, len(firsts))
    found[~found] = np.array([not arithmetic.vanishes(value) for value in values])[inverse]
    return found
