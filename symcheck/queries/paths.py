"""Path formulas with one temporal operator, as automata with `at` edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Window:
    """The times from `low` to `high`, or for ever. If it is `open`, its one stated end is left out."""

    low: Expr = sympy.S.Zero
    high: Expr | None = None
    open: bool = False
    order: Sequence[Assumption] = ()


def path_product(
    chain: ChainTable, bindings: Bindings, kind: str, window: Window, operands: Sequence[np.ndarray]
) -> Product:
    """For the temporal operator `kind`, whose operands are masks over the states."""
    anywhere, right = np.ones(len(chain.states), dtype=bool), operands[-1]
    if kind == "X":
        return _next(chain, bindings, right, window)
    empty = window.open and window.high is not None and bindings.near_point(window.high) == 0
    if kind != "G":
        left = operands[0] if kind == "U" else anywhere
        from_the_start = bindings.near_point(window.low) == 0 and not (window.open and window.high is None)
        return _until(chain, anywhere if from_the_start else left, left, ~anywhere if empty else right, window)
    if window.high is not None:
        return _until(chain, anywhere, anywhere if empty else right, ~anywhere, window, lasting=True)
    live = lasting_transitions(chain, bindings)
    safe = ~reachable(len(right), chain.targets[live], chain.sources[live], ~right)
    return _until(chain, anywhere, right, safe, window)


def endless_product(chain: ChainTable) -> Product:
    """With an automaton that reads every jump and never accepts."""
    return _product(chain, {}, [_edge("start", "start", "true")], accept=())


def timed_product(chain: ChainTable, time: Expr) -> Product:
    """With an automaton that reads every jump and accepts at this time."""
    moment = Constraint(_clock(chain, Window(time)), "=", time)
    return _product(chain, {}, [_edge("start", "start", "true"), _edge("start", "yes", "true", at=moment)])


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
    automaton = DTA(edges, "start", accept=accept, clocks=clocks, parameters=symbols, assume=order)
    relabelled = replace(chain, labels=labels, partial_labels={}, variables={}, formulas={}, constants={})
    return Product(relabelled, automaton)


def _clock(chain: ChainTable, window: Window) -> str:
    in_bounds = arithmetic.symbols_in(end for end in (window.low, window.high) if end is not None)
    return unused_name("xy", {symbol.name for symbol in (*chain.parameters, *in_bounds)})


def _until(
    chain: ChainTable, before: np.ndarray, during: np.ndarray, goal: np.ndarray, window: Window, lasting: bool = False
) -> Product:
    """Stay in `before` until the window opens, then in `during` until a `goal` or, if `lasting`, until it closes."""
    clock, high = _clock(chain, window), window.high
    opening = Constraint(clock, "=", window.low)
    in_time = () if high is None or lasting else (Constraint(clock, "<", high),)
    edges = [
        _edge("start", "early", "before", at=Constraint(clock, "=", sympy.S.Zero)),
        _edge("early", "early", "before'"),
        _edge("early", "yes", "goal", at=opening),
        _edge("early", "late", "during & !goal", at=opening),
        _edge("early", "no", "!during & !goal", at=opening),
        _edge("late", "late", "during' & !goal'", guard=in_time),
        _edge("late", "yes", "true", at=Constraint(clock, "=", high))
        if lasting
        else _edge("late", "yes", "goal'", guard=in_time),
    ]
    return _product(chain, {"before": before, "during": during, "goal": goal}, edges, window.order)


def _next(chain: ChainTable, bindings: Bindings, goal: np.ndarray, window: Window) -> Product:
    """As in PRISM, a deadlock has a self-loop of rate 1."""
    present = bindings.live_rates(chain).present[chain.rate_index]
    stuck = np.flatnonzero(np.bincount(chain.sources[present], minlength=len(goal)) == 0)
    looped = replace(
        chain,
        sources=np.concatenate([chain.sources, stuck]),
        targets=np.concatenate([chain.targets, stuck]),
        rate_index=np.concatenate([chain.rate_index, np.full(len(stuck), len(chain.rates))]),
        action_index=np.concatenate([chain.action_index, np.full(len(stuck), NO_ACTION)]),
        rates=(*chain.rates, sympy.S.One),
    )
    clock, ends = _clock(chain, window), ((">", window.low), ("<", window.high))
    guard = tuple(Constraint(clock, relation, end) for relation, end in ends if end is not None)
    return _product(looped, {"goal": goal}, [_edge("start", "yes", "goal'", guard=guard)], window.order)
