"""A question reduced to systems of equations, and the arithmetic that joins their solutions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Jet, indices
from symcheck.equations.system import GOAL, System, system_of
from symcheck.errors import InternalError
from symcheck.models.setting import Setting
from symcheck.product.acceptance import check_smooth
from symcheck.product.graph import NOWHERE, RegionGraph, region_graph
from symcheck.product.product import Product
from symcheck.syntax.arithmetic import symbols_in

Start = tuple[int, int]  # a system's number, and a position among its starts


class Term(NamedTuple):
    """weight * product of the values of `factors` / the value of `divisor`."""

    weight: Expr
    factors: tuple[Start, ...]
    divisor: Start | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """Each output is a sum of terms. It is `decided` as 0 or 1 on the graph, and otherwise strictly between."""

    systems: Sequence[System]
    outputs: Sequence[Sequence[Term]]
    decided: Sequence[int | None]
    graph: RegionGraph | None = None

    def symbols(self, setting: Setting) -> list[Symbol]:
        """The free parameters that the outputs may depend on."""
        used: set[Expr] = set()
        for terms, decided in zip(self.outputs, self.decided, strict=True):
            used.update(term.weight for term in terms if decided is None)
        for system in self.systems if None in self.decided and setting.free else ():
            used.update(system.with_weights(lambda weight: weight).weights)
            used.update(system.cells[index].duration or sympy.S.Zero for index in np.unique(system.cell))
        present = set(symbols_in(used))
        return [symbol for symbol in setting.free if symbol in present]

    def combined(
        self,
        setting: Setting,
        values: Sequence[Sequence[Any]],
        scales: Sequence[Sequence[Expr]],
        number: Callable[[Expr], Any],
    ) -> list[Jet]:
        """The outputs, from the solutions of the differentiated systems; `number` converts into their arithmetic."""
        every = indices(setting.orders)
        weights: dict[Expr, Jet] = {}

        def constant(weight: Expr) -> Jet:
            if weight not in weights:
                weights[weight] = Jet.of(weight, setting.nudges, setting.orders).map(number)
            return weights[weight]

        def solution(system: int, start: int) -> Jet:
            own = values[system][start :: len(self.systems[system].starts)]
            return Jet(
                {
                    i: v if scale == 1 else v / number(scale)
                    for i, v, scale in zip(every, own, scales[system], strict=True)
                }
            )

        def value(term: Term) -> Jet:
            product = reduce(Jet.__mul__, (solution(*factor) for factor in term.factors), constant(term.weight))
            return product / solution(*term.divisor) if term.divisor else product

        return [
            reduce(add, map(value, terms)) if decided is None else constant(sympy.Integer(decided))
            for terms, decided in zip(self.outputs, self.decided, strict=True)
        ]


def read_off(jet: Jet, setting: Setting, keep: int = 0) -> list[Any]:
    """Take the derivatives and elasticities in the order in which they were asked for.

    What is left are the Taylor coefficients by the last `keep` nudges; with none kept, just the value.
    """
    for nudge, order in zip(setting.nudges[: len(setting.nudges) - keep], setting.orders, strict=False):
        jet = jet.part(1) / jet.part(0) if nudge in setting.relative else jet.part(order, math.factorial(order))
    return list(jet.coefficients.values())


def check_probability(ball: arb) -> None:
    """An enclosure of a probability that misses [0, 1] shows a fault, in symcheck or in a library under it."""
    if ball < 0 or ball > 1:
        raise InternalError(
            f"internal error: a probability came out as {ball.str(6, radius=False)}; "
            "please report this, with the versions of NumPy, SciPy and python-flint"
        )


def start_weights(product: Product, setting: Setting, everywhere: bool) -> list[list[tuple[int, Expr]]]:
    """For each output, the positions among a region graph's starts that it averages over, with their weights."""
    if everywhere:
        return [[(state, sympy.S.One)] for state in range(len(product.chain.states))]
    weights = (setting.moved(weight) for weight in product.chain.initial.values())
    return [list(enumerate(weight for weight in weights if weight != 0))]


def automaton_plan(product: Product, setting: Setting, everywhere: bool = False) -> Plan:
    """The acceptance probability from the initial distribution, or from each state."""
    graph = region_graph(product, setting, everywhere)
    if setting.nudges:
        check_smooth(graph, setting)
    system = system_of(graph, setting)
    averages = start_weights(product, setting, everywhere)
    starts = system.starts.tolist()
    kinds = ({starts[position] for position, _ in average} for average in averages)
    decided = [1 if kind == {GOAL} else 0 if kind == {NOWHERE} else None for kind in kinds]
    outputs = [[Term(weight, ((0, position),)) for position, weight in average] for average in averages]
    return Plan([system], outputs, decided, graph)
