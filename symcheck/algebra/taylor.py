"""Truncated Taylor expansions in several variables, with coefficients of any kind."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.slopes import slope
from symcheck.budget import checkpoint

Index = tuple[int, ...]


def indices(orders: Sequence[int]) -> list[Index]:
    """All multi-indices up to `orders`; each comes after those below it."""
    return list(itertools.product(*(range(order + 1) for order in orders)))


class Expansion(NamedTuple):
    """The variables of a Taylor series around the origin, and the highest power of each that is kept."""

    variables: tuple[Symbol, ...] = ()
    orders: tuple[int, ...] = ()

    def indices(self) -> list[Index]:
        return indices(self.orders)

    def after(self, variable: Symbol, order: int) -> Expansion:
        """With a further variable, which comes first."""
        return Expansion((variable, *self.variables), (order, *self.orders))


def splits(index: Index) -> Iterator[tuple[Index, Index]]:
    for part in indices(index):
        yield part, tuple(whole - some for whole, some in zip(index, part, strict=True))


@dataclass(frozen=True)
class Jet:
    """The coefficients, in the order of `indices`."""

    coefficients: dict[Index, Any]

    @classmethod
    def of(cls, expr: Expr, expansion: Expansion) -> Jet:
        """The expansion of a rational function around the origin."""
        variables, derivatives = expansion.variables, {}
        for index in expansion.indices():
            checkpoint()
            axis = next((i for i, order in enumerate(index) if order), None)
            if axis is None:
                derivatives[index] = expr
            else:
                below = (*index[:axis], index[axis] - 1, *index[axis + 1 :])
                derivatives[index] = slope(derivatives[below], {variables[axis]: sympy.S.One}) / index[axis]
        origin = dict.fromkeys(variables, sympy.S.Zero)
        return cls({index: derivative.xreplace(origin) for index, derivative in derivatives.items()})

    @property
    def value(self) -> Any:
        """The constant term."""
        return next(iter(self.coefficients.values()))

    def map(self, function: Callable[[Any], Any]) -> Jet:
        return Jet({index: function(value) for index, value in self.coefficients.items()})

    def part(self, power: int) -> Jet:
        """The coefficient of a power of the first variable, as an expansion in the others."""
        return Jet({index[1:]: value for index, value in self.coefficients.items() if index[0] == power})

    def __add__(self, other: Jet) -> Jet:
        return Jet({index: value + other.coefficients[index] for index, value in self.coefficients.items()})

    def __mul__(self, other: Jet) -> Jet:
        mine, theirs = self.coefficients, other.coefficients
        return Jet({index: reduce(add, (mine[a] * theirs[b] for a, b in splits(index))) for index in mine})

    def __truediv__(self, other: Jet) -> Jet:
        result: dict[Index, Any] = {}
        for index, value in self.coefficients.items():
            known = (-result[a] * other.coefficients[b] for a, b in splits(index) if a != index)
            result[index] = reduce(add, known, value) / other.value
        return Jet(result)
