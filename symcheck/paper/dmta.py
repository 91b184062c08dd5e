"""The product as a small object to look at, with the paper's names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.edges import Constraint
from symcheck.paper.listing import check_listable
from symcheck.product.product import Product
from symcheck.product.timers import Expiry, TimedProduct
from symcheck.syntax.arithmetic import written
from symcheck.tables import html_table

Location = tuple[str, str]  # a state of the chain and a location of the automaton


@dataclass(frozen=True)
class ProductEdge:
    """An edge of the automaton at one location of the product. `targets` pairs locations with probabilities."""

    source: Location
    guard: tuple[Constraint, ...]
    resets: tuple[str, ...]
    targets: tuple[tuple[Location, Expr], ...]


@dataclass(frozen=True, repr=False)
class DMTA:
    """The product (Definition 3.6 of the paper), as far as it is reachable when guards are ignored.

    Attributes
    ----------
    locations, accepting
        Pairs of a state and a location of the automaton: all of them, and those that accept.
    initial, exit_rates
        By location, the probability of starting there and the rate of leaving.
    edges
        Each has a `source`, a `guard`, `resets` and `targets`. One whose guard has an equality needs no jump at a
        rate: it is an `at` edge, or a timed transition, whose timer is a clock here.
    """

    locations: tuple[Location, ...]
    initial: dict[Location, Expr]
    accepting: frozenset[Location]
    exit_rates: dict[Location, Expr]
    edges: tuple[ProductEdge, ...]

    def __repr__(self) -> str:
        return f"<DMTA: {len(self.locations)} locations, {len(self.edges)} edges>"

    def _repr_html_(self) -> str:
        rows = (
            (", ".join(e.source), ", ".join(target), " & ".join(map(str, e.guard)), ", ".join(e.resets), written(share))
            for e in self.edges
            for target, share in e.targets
        )
        return html_table(repr(self)[1:-1], ("from", "to", "guard", "reset", "probability"), rows)


def listed_product(product: Product, bindings: Bindings) -> DMTA:
    chain = product.chain
    rates = [bindings.near_point(rate) for rate in chain.rates]
    live = bindings.live_rates(chain).present[chain.rate_index]
    initial = {
        (state, _first_location(product, state)): bindings.near_point(weight)
        for state, weight in chain.distribution().items()
    }
    order, exit_rates, edges = list(initial), {}, []

    def named(location: tuple[int, str]) -> Location:
        return chain.states[location[0]], product.as_written(location[1])

    for state, location in order:  # grows as we go
        check_listable(len(order), "the product")
        rows = np.flatnonzero((chain.sources == state) & live)
        total = exit_rates[named((state, location))] = sympy.factor(
            sympy.Add(*(rates[chain.rate_index[row]] for row in rows))
        )
        for index in product.leaving[location]:
            edge, mask = product.edges[index], product.masks[index]
            shares = {(entered, edge.target): sympy.S.One for entered in _entered_at_a_moment(product, index, state)}
            for row in () if edge.at else rows[mask[rows]]:
                target = (int(chain.targets[row]), edge.target)
                shares[target] = shares.get(target, 0) + rates[chain.rate_index[row]] / total
            order += [target for target in shares if target not in order]
            if shares:
                guard = tuple(Constraint(c.clock, c.relation, bindings.near_point(c.bound)) for c in edge.constraints)
                targets = tuple((named(target), sympy.factor(share)) for target, share in shares.items())
                edges.append(ProductEdge(named((state, location)), guard, edge.resets, targets))
    accepting = frozenset(named(location) for location in order if location[1] in product.accepting)
    return DMTA(
        tuple(map(named, order)),
        {named(k): weight for k, weight in initial.items()},
        accepting,
        exit_rates,
        tuple(edges),
    )


def _first_location(product: Product, state: int) -> str:
    """With timers, the one for those that run in this state."""
    start = product.automaton.initial
    if not isinstance(product, TimedProduct):
        return start
    return next(product.edges[index].target for index in product.leaving[start] if product.masks[index][state])


def _entered_at_a_moment(product: Product, index: int, state: int) -> list[int]:
    """The state of the chain after an `at` edge or a timer, if it applies. As with jumps, rejections are not listed."""
    edge, mask, chain = product.edges[index], product.masks[index], product.chain
    if isinstance(edge, Expiry):
        return chain.targets[mask & (chain.sources == state)].tolist() if edge.written else []
    return [state] if edge.at and mask[state] else []
