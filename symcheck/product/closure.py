"""The tightest bounds on differences that others imply, when only some of their limits can be compared."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from sympy import Expr, S

from symcheck.product.order import Order


def tightest(size: int, bounds: Iterable[tuple[int, int, Expr]], order: Order) -> tuple[tuple[Expr, ...], ...] | None:
    """Entry [i][j] bounds coordinate i minus coordinate j; None if the strict `bounds` contradict each other.

    This is Floyd and Warshall's algorithm, keeping every limit that may be the least. So an order has to be settled
    only if the result depends on it.
    """
    indices = range(size)
    limits: list[list[list[Expr]]] = [[[] for _ in indices] for _ in indices]

    def offer(i: int, j: int, limit: Expr) -> None:
        if not any(order.known_at_most(old, limit) for old in limits[i][j]):
            limits[i][j] = [limit, *(old for old in limits[i][j] if not order.known_at_most(limit, old))]

    for bound in bounds:
        offer(*bound)
    for via, i, j in itertools.product(indices, repeat=3):
        for first, second in itertools.product(limits[i][via], limits[via][j]) if via not in (i, j) else ():
            offer(i, j, first + second)
    cycles = [limit for i in indices for limit in limits[i][i]]
    if any(order.known_at_most(cycle, S.Zero) for cycle in cycles) or any(order.sign(c) <= 0 for c in cycles):
        return None
    return tuple(tuple(S.Zero if i == j else order.least(limits[i][j]) for j in indices) for i in indices)
