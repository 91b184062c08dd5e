"""Symbols that equations need and that must not be the user's."""

from __future__ import annotations

import itertools

from sympy import Symbol

from symcheck.paper.listing import ListedRegionGraph
from symcheck.syntax.arithmetic import symbols_in
from symcheck.syntax.text import unused_name


def parameters_of(graph: ListedRegionGraph) -> list[Symbol]:
    expressions = [
        *graph.initial.values(),
        *(jump.rate for jump in graph.jumps),
        *(part for vertex in graph.vertices for part in (vertex.exit_rate, *itertools.chain(*vertex.intervals))),
    ]
    return [symbol for symbol in symbols_in(expressions) if symbol not in graph.clocks]


def fresh_name(graph: ListedRegionGraph, *choices: str) -> str:
    """The first choice that no parameter or clock has, not even with a subscript."""
    names = (symbol.name for symbol in (*graph.clocks, *parameters_of(graph)))
    stems = {name.replace("τ", "tau").rstrip("0123456789").partition("_")[0] for name in names}
    return unused_name(choices, stems)


def fresh_time(graph: ListedRegionGraph, *choices: str) -> Symbol:
    return Symbol(fresh_name(graph, *choices), nonnegative=True)
