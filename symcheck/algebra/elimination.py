"""Sparse Gaussian elimination over any field, one strongly connected component at a time."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from typing import Any

import networkx as nx

from symcheck.budget import checkpoint

Row = dict[Any, Any]
Tidy = Callable[[Any], Any]


def solve(pivots: Mapping[int, Any], rows: Mapping[int, Row], wanted: Collection[int], tidy: Tidy) -> dict[int, Row]:
    """Solve pivots[i] x_i = sum over j of rows[i][j] x_j, for the `wanted` unknowns.

    A key of a row that is no unknown stands for a known quantity, and each solution is a combination of those.
    There is no search for pivots, so all principal minors must be nonzero, as they are for the transient part of
    a Markov chain. `tidy` is applied to every entry that elimination inside a cycle produces.
    """
    solved: dict[int, Row] = {}
    for members, needed in components(rows, wanted):
        block = {i: _substituted(rows[i], solved) for i in members}
        solved |= _eliminated({i: pivots[i] for i in members}, block, needed, tidy)
    return {i: solved[i] for i in wanted}


def components(rows: Mapping[int, Mapping[Any, Any]], wanted: Collection[int]) -> Iterator[tuple[list[int], set[int]]]:
    """Those that the wanted unknowns depend on, each after all that it reads; and the unknowns read from outside."""
    graph = nx.DiGraph((i, j) for i, row in rows.items() for j in row if j in rows)
    graph.add_nodes_from(rows)
    graph = graph.subgraph(set().union(*nx.bfs_layers(graph, list(wanted)))).copy()
    condensed = nx.condensation(graph)
    home = condensed.graph["mapping"]
    needed = {*wanted, *(j for i, j in graph.edges if home[i] != home[j])}
    for component in reversed(list(nx.topological_sort(condensed))):
        yield sorted(condensed.nodes[component]["members"]), needed


def pivot_order(
    rows: dict[int, Row], needed: set[int], width: Callable[[Row], int] = len
) -> Iterator[tuple[int, list[int]]]:
    """Markowitz's order, with the needed unknowns last so that only they are substituted back.

    Yields an unknown and the rows that use it. The caller then takes its row out of `rows`, and puts it into those.
    No row may hold its own unknown. `width` counts the entries of a row that matter for the order.
    """
    users: dict[int, set[int]] = {i: set() for i in rows}
    for i, row in rows.items():
        for j in row.keys() & users.keys():
            users[j].add(i)

    def priority(i: int) -> tuple[bool, int, int]:
        return i in needed, len(users[i]) * width(rows[i]), -i

    queue = sorted(map(priority, rows))
    while queue:
        entry = heapq.heappop(queue)
        i = -entry[2]
        if i not in rows or entry != priority(i):
            continue
        before, after = users.pop(i), rows[i].keys() & users.keys()
        yield i, sorted(before)
        for j in after:
            users[j] = (users[j] | before) - {i, j}
        for j in before | after:
            heapq.heappush(queue, priority(j))


def _substituted(row: Row, solved: Mapping[int, Row]) -> Row:
    result: Row = {}
    for key, weight in row.items():
        checkpoint()
        for known, value in solved[key].items() if key in solved else [(key, None)]:
            _add(result, known, weight if value is None else weight * value)
    return result


def _add(row: Row, key: Hashable, value: Any) -> None:
    row[key] = row[key] + value if key in row else value


def _eliminated(pivots: dict[int, Any], rows: dict[int, Row], needed: set[int], tidy: Tidy) -> dict[int, Row]:
    for i, row in rows.items():
        if i in row:
            pivots[i] = pivots[i] - row.pop(i)
    finished: list[tuple[int, Any, Row]] = []
    for i, users in pivot_order(rows, needed):
        row, pivot = rows.pop(i), tidy(pivots[i])
        for user in users:
            ratio = tidy(rows[user].pop(i) / pivot)
            for key, weight in row.items():
                checkpoint()
                if key == user:
                    pivots[user] = tidy(pivots[user] - ratio * weight)
                    continue
                _add(rows[user], key, ratio * weight)
                rows[user][key] = tidy(rows[user][key])
        if i in needed:
            finished.append((i, pivot, row))
    solved: dict[int, Row] = {}
    for i, pivot, row in reversed(finished):
        solved[i] = {key: weight / pivot for key, weight in _substituted(row, solved).items()}
        if len(pivots) > 1:
            solved[i] = {key: tidy(value) for key, value in solved[i].items()}
    return solved
