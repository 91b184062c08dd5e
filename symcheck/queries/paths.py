"""The fixed automata that queries need, and the changes to a chain with which path formulas read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.dta import DTA, Assumption
from symcheck.models.edges import Constraint, Edge
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.numerics.graphs import reachable
from symcheck.product.acceptance import lasting_transitions
from symcheck.product.product import Product
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import unused_name


def endless_product(chain: ChainTable) -> Product:
    """With an automaton that reads every jump and never accepts."""
    return _product(chain, {}, [_edge("start", "start", "true")], accept=())


def timed_product(chain: ChainTable, time: Expr) -> Product:
    """With an automaton that reads every jump and accepts at this time."""
    moment = Constraint(_clock(chain, time), "=", time)
    return _product(chain, {}, [_edge("start", "start", "true"), _edge("start", "yes", "true", at=moment)])


def invariant_product(
    chain: ChainTable, bindings: Bindings, good: np.ndarray, since: Expr, assumptions: Sequence[Assumption]
) -> Product:
    """For staying among the `good` states from a time on. It accepts as soon as no other state can be reached.

    The chain must have no timers: their transitions may never get to fire, and may come at exactly that time.
    """
    live = lasting_transitions(chain, bindings)
    safe = ~reachable(len(good), chain.targets[live], chain.sources[live], ~good)
    opening = Constraint(_clock(chain, since), "=", since)
    edges = [
        _edge("early", "early", "true"),
        _edge("early", "yes", "safe", at=opening),
        _edge("early", "late", "good & !safe", at=opening),
        _edge("early", "no", "!good", at=opening),
        _edge("late", "late", "good' & !safe'"),
        _edge("late", "yes", "safe'"),
    ]
    return _product(chain, {"good": good, "safe": safe}, edges, assumptions)


def labelled(chain: ChainTable, labels: dict[str, np.ndarray]) -> ChainTable:
    """The chain in which a letter can read these labels and nothing else."""
    return replace(chain, labels=labels, partial_labels={}, variables={}, formulas={}, constants={})


def deadlocks(chain: ChainTable, bindings: Bindings) -> np.ndarray:
    """The states from which there is no jump, neither at a rate nor by a timer."""
    jumps = bindings.live_rates(chain).present[chain.rate_index] | chain.timed_rows()
    return np.flatnonzero(np.bincount(chain.sources[jumps], minlength=len(chain.states)) == 0)


def with_self_loops(chain: ChainTable, states: np.ndarray) -> ChainTable:
    """At the rate 1, as PRISM gives them to deadlocks."""
    if not len(states):
        return chain
    return replace(
        chain,
        sources=np.concatenate([chain.sources, states]),
        targets=np.concatenate([chain.targets, states]),
        rate_index=np.concatenate([chain.rate_index, np.full(len(states), len(chain.rates))]),
        action_index=np.concatenate([chain.action_index, np.full(len(states), NO_ACTION)]),
        rates=(*chain.rates, sympy.S.One),
    )


def _edge(source: str, target: str, letter: str, **more: Any) -> Edge:
    return Edge(source, target, parse_expression(letter), **more)


def _product(
    chain: ChainTable,
    labels: dict[str, np.ndarray],
    edges: list[Edge],
    order: Sequence[Assumption] = (),
    accept: Sequence[str] = ("yes",),
) -> Product:
    symbols = arithmetic.symbols_in(constraint.bound for edge in edges for constraint in edge.constraints)
    clocks = {constraint.clock for edge in edges for constraint in edge.constraints}
    automaton = DTA(edges, edges[0].source, accept=accept, clocks=clocks, parameters=symbols, assume=order)
    return Product(labelled(chain, labels), automaton)


def _clock(chain: ChainTable, time: Expr) -> str:
    return unused_name("xy", {symbol.name for symbol in (*chain.parameters, *arithmetic.symbols_in([time]))})
