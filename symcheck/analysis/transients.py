"""The matrix exponential, and transient and long-run distributions, on their own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.algebra.matrix_exponential import exponential
from symcheck.algebra.workspace import Workspace
from symcheck.analysis.task import Task, closed_forms
from symcheck.budget import checkpoint, within_budget
from symcheck.errors import InputError
from symcheck.models.bindings import Bindings
from symcheck.models.ctmc import CTMC, chain_of, exact_matrix, table_of
from symcheck.models.rewards import time_in
from symcheck.models.table import ChainTable
from symcheck.paper.listing import check_listable
from symcheck.plans.outputs import Range
from symcheck.plans.plan import Plan
from symcheck.product.exploration import coarsest_graph
from symcheck.queries.long_run import long_run_averages
from symcheck.queries.paths import endless_product
from symcheck.queries.starts import Starts
from symcheck.solvers.closed_form import ExactEvaluator, tidied
from symcheck.syntax import arithmetic


def expm(matrix: Any, time: Any = 1, *, budget: float = 30) -> sympy.Matrix:
    """exp(matrix * time) in closed form, for a square matrix of rational functions and any eigenvalues.

    It holds wherever no denominator vanishes, with the symbols taken to be positive. For rates that coincide,
    put them in first.

    Parameters
    ----------
    matrix
        Nested lists, or a SymPy, NumPy or SciPy matrix. Entries may be strings.
    time
        A number, a name or an expression.
    budget
        The seconds allowed.

    Raises
    ------
    InputError
        If the matrix is not square, or an entry cannot be read.
    NoAnswerError
        If no closed form is reached within the budget.

    Examples
    --------
    >>> expm([["-a", "a"], [0, 0]], "t")
    Matrix([
    [exp(-a*t), 1 - exp(-a*t)],
    [        0,             1]])
    """
    rows = exact_matrix(matrix)
    moment = _time(time, arithmetic.symbols_in(entry for row in rows for entry in row))
    return within_budget(budget, exponential, rows, moment)[0]


def transient(chain: CTMC, time: Any, *, budget: float = 30, assume: Any = None) -> dict[str, Expr]:
    """The probability of each state at a time, in closed form; it holds as `expm` does.

    Parameters
    ----------
    chain, time
        The chain, and a number, a name or an expression.
    budget
        The seconds allowed.
    assume
        For a chain with timers: how the time lies among the delays, as in `check`. The state at a moment is the one
        after the timers of that moment have fired.

    Returns
    -------
    dict
        A SymPy expression for each state's name.

    Raises
    ------
    InputError
        If the time is negative, or its order among the delays is needed and open.
    NoAnswerError
        If the chain is too large, or no closed form is reached within the budget.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> symcheck.transient(chain, "t")
    {'up': exp(-a*t), 'down': 1 - exp(-a*t)}
    """
    if not isinstance(chain, CTMC):
        raise InputError("a transient distribution is that of a CTMC")
    check_listable(len(chain.states), "the chain")
    moment = _time(time, list(chain.parameters))
    parts = table_of(chain).parts_by_name()
    moment = moment.xreplace({symbol: parts.get(symbol.name, symbol) for symbol in moment.free_symbols})
    if moment.is_negative:
        raise InputError("the time is negative")
    if table_of(chain).timers:
        query = f'P=? [ F=({arithmetic.written(moment)}) "here" ]'
        own_symbols = {arithmetic.parameter(symbol.name): symbol for symbol in moment.free_symbols}
        chances = within_budget(budget, _state_by_state, table_of(chain), query, assume)
        return {state: chance.xreplace(own_symbols) for state, chance in chances.items()}
    weights = table_of(chain).distribution()
    start = [weights.get(state, sympy.S.Zero) for state in range(len(chain.states))]
    row = within_budget(budget, exponential, chain.generator().tolist(), moment, start)[0]
    return dict(zip(chain.states, row, strict=True))


def _state_by_state(chain: ChainTable, query: str, assume: Any) -> dict[str, Expr]:
    """The answer to a query with the label "here" on each state in turn, for a chain that has no generator."""
    answers = {}
    for state, name in enumerate(chain.states):
        marked = chain_of(replace(chain, labels={"here": np.arange(len(chain.states)) == state}))
        task = Task.of(marked, query, None, "reject", assume=assume)
        answers[name] = closed_forms(task, task.plan, steps=False)[0].expr
    return answers


def steady_state(chain: CTMC, *, budget: float = 30, assume: Any = None) -> dict[str, Expr]:
    """The long-run share of time in each state, from the initial distribution, in closed form.

    It holds wherever all rates and delays are positive. For numbers on a large chain, ask `check` for `S=? [ ... ]`.

    Parameters
    ----------
    budget
        The seconds allowed.
    assume
        For a chain with timers that race: the order of their delays, as in `check`.

    Returns
    -------
    dict
        A SymPy expression for each state's name.

    Raises
    ------
    NoAnswerError
        If the chain is too large, or no closed form is reached within the budget.

    Examples
    --------
    >>> import symcheck
    >>> symcheck.steady_state(symcheck.CTMC([("up", "down", "a"), ("down", "up", "b")], "up"))
    {'up': b/(a + b), 'down': a/(a + b)}
    """
    if not isinstance(chain, CTMC):
        raise InputError("a steady state is that of a CTMC")
    check_listable(len(chain.states), "the chain")
    if table_of(chain).timers:
        return within_budget(budget, _state_by_state, table_of(chain), 'S=? [ "here" ]', assume)
    return dict(zip(chain.states, within_budget(budget, _shares, table_of(chain)), strict=True))


def _shares(chain: ChainTable) -> list[Expr]:
    bindings, workspace = Bindings({symbol: symbol for symbol in chain.parameters}), Workspace(chain.parameters)
    starts, states = Starts.initial(chain, bindings), np.arange(len(chain.states))
    graph, shares = coarsest_graph(endless_product(chain), bindings, starts.states), []
    for state in states:
        checkpoint()
        shares += starts.joined(long_run_averages(graph, bindings, time_in(chain, states == state), Range.PROBABILITY))
    return [workspace.expanded(tidied(value, workspace)) for value in ExactEvaluator(workspace).values(Plan(shares))]


def _time(time: Any, symbols: list[Symbol]) -> Expr:
    return arithmetic.exact(time, arithmetic.declaring(arithmetic.by_name(symbols)))
