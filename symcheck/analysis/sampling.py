"""Simulation as users ask for it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symcheck import limits
from symcheck.analysis.task import Task
from symcheck.errors import InputError, listing
from symcheck.formats.queries.properties import Property
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.solvers.simulation.estimates import Simulation
from symcheck.solvers.simulation.simulator import Simulator
from symcheck.syntax.arithmetic import count, symbols_in

_STEPS_TO_ACCEPTANCE, _STEPS_FOR_EVER = 20_000, 3_200  # the default lengths of a run


def simulate(
    chain: CTMC,
    spec: DTA | str | Property,
    values: Mapping[Any, Any] | None = None,
    *,
    runs: int = 100_000,
    seed: int | None = 0,
    confidence: float = 0.99,
    steps: int | None = None,
    disabled: str = "reject",
    within: Any = None,
) -> Simulation:
    """Estimate the probability from random timed paths, as a cross-check that shares no code with the solvers.

    Parameters
    ----------
    chain, spec, values, disabled, within
        As for `check`. Every rate and time bound needs a number.
    runs
        The number of paths.
    seed
        The same seed gives the same paths; None gives fresh ones.
    confidence
        The level of the confidence interval.
    steps
        The most jumps in a run: by default 20,000, or 3,200 for Muller and Büchi conditions.

    Returns
    -------
    Simulation
        The counts of the runs, and a confidence `interval`, which is no proven bound.

    Raises
    ------
    InputError
        As `check` does, and if a parameter has no number.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> low, high = symcheck.simulate(chain, 'P=? [ F<=1 "down" ]', {"a": 1}, runs=1000).interval
    >>> print(low < 0.632 < high)
    True
    """
    return simulation_of(Task.of(chain, spec, values, disabled, within=within), runs, seed, confidence, steps)


def simulation_of(task: Task, runs: int, seed: int | None, confidence: float, steps: int | None) -> Simulation:
    runs = count(runs, "runs", 1, limits.SIMULATED_RUNS)
    steps, seed = (
        steps if steps is None else count(steps, "steps", 1),
        seed if seed is None else count(seed, "the seed", 0),
    )
    if not 0 < confidence < 1:
        raise InputError("the confidence must be between 0 and 1, as in 0.99")
    chain = task.chain_question.chain
    numbers = [
        task.bindings.at_point(expr) for expr in (*chain.rates, *chain.initial.values(), *task.chain_question.bounds)
    ]
    if missing := symbols_in(numbers):
        raise InputError(f"a simulation needs values for these parameters: {listing(missing, 50)}")
    if any(number != 0 and not 1e-200 < float(number) < 1e200 for number in numbers):
        raise InputError("a rate or a bound is too large or too small to simulate in doubles")
    product = task.question.product(task.bindings)
    default = _STEPS_FOR_EVER if product.automaton.accept is None else _STEPS_TO_ACCEPTANCE
    return Simulator(product.chain, product.automaton, task.bindings, product.waiting, seed).run(
        runs, steps or default, confidence
    )
