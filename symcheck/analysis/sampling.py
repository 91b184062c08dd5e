"""Simulation as users ask for it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sympy import Expr, Symbol

from symcheck import limits
from symcheck.analysis import derived
from symcheck.analysis.estimation import Experiment
from symcheck.analysis.task import Task
from symcheck.errors import InputError, listing
from symcheck.formats.queries.properties import Property
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.models.queries import Compound, Probability
from symcheck.queries.means import MeanQuestion, Moment, Transform, Variance
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.question import ChainQuestion
from symcheck.solvers.simulation.estimates import MeanEstimate, Simulation
from symcheck.syntax.arithmetic import count, symbols_in
from symcheck.syntax.text import unused_name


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
    assume: Any = None,
    mean: str | None = None,
    variance: str | None = None,
    moment: tuple[str, int] | None = None,
    laplace: tuple[str, Any] | None = None,
) -> Simulation | MeanEstimate:
    """Estimate the answer from random timed paths, as a cross-check that shares no code with the solvers.

    Parameters
    ----------
    chain, spec, values, disabled, within, assume
        As for `check`. Every rate, time bound and reward needs a number.
    runs
        The number of paths.
    seed
        The same seed gives the same paths; None gives fresh ones.
    confidence
        The level of the confidence interval.
    steps
        The most jumps in a run: by default 20,000, or 3,200 for Muller and Büchi conditions.
    mean, variance, moment, laplace
        At most one, in place of the probability, as the methods of `Result` define them: a reward's name, for
        `moment` with the order, and for `laplace` with the variable's value, or its name in `values`.

    Returns
    -------
    Simulation or MeanEstimate
        The `estimate`, the counts of the runs, and a confidence `interval`, which is no proven bound. For anything
        but the probability of an automaton or a path formula, the interval is approximate.

    Raises
    ------
    InputError
        As `check` does, and if a parameter has no number. Filters cannot be simulated.
    NoAnswerError
        If too few runs are accepted, or finish, for a mean.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> low, high = symcheck.simulate(chain, 'P=? [ F<=1 "down" ]', {"a": 1}, runs=1000).interval
    >>> print(low < 0.632 < high)
    True
    """
    asked = [statistic for statistic in (mean, variance, moment, laplace) if statistic is not None]
    if len(asked) > 1:
        raise InputError("give only one of mean, variance, moment and laplace")
    # The values come last, since some may be for the reward or the transform alone.
    task = Task.of(chain, spec, None if asked else values, disabled, within=within, assume=assume, simulated=True)
    if mean is not None:
        task = derived.statistic_of(task, mean, Moment(1)).at(values)
    elif variance is not None:
        task = derived.statistic_of(task, variance, Variance()).at(values)
    elif moment is not None:
        reward, order = _pair(moment, "moment", '("time", 2)')
        task = derived.statistic_of(task, reward, derived.moment_of_order(order)).at(values)
    elif laplace is not None:
        task = _transformed(task, *_pair(laplace, "laplace", '("time", 0.5)'), values)
    return simulation_of(task, runs, seed, confidence, steps)


def _pair(given: Any, argument: str, example: str) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{argument} takes a reward's name and a number, as in {example}")
    return given[0], given[1]


def _transformed(task: Task, reward: str, point: Any, values: Mapping[Any, Any] | None) -> Task:
    if isinstance(point, Symbol) or (isinstance(point, str) and point.isidentifier()):
        return derived.statistic_of(task, reward, derived.transform_in(task, point)).at(values)
    taken = derived.statistic_of(task, reward, Moment(1)).question.parameters
    variable = unused_name(("s", "z"), [symbol.name for symbol in taken])
    return derived.statistic_of(task, reward, derived.transform_in(task, variable)).at({variable: point}).at(values)


def simulation_of(
    task: Task, runs: int, seed: int | None, confidence: float, steps: int | None
) -> Simulation | MeanEstimate:
    runs = count(runs, "runs", 1, limits.SIMULATED_RUNS)
    steps, seed = (
        steps if steps is None else count(steps, "steps", 1),
        seed if seed is None else count(seed, "the seed", 0),
    )
    if not 0 < confidence < 1:
        raise InputError("the confidence must be between 0 and 1, as in 0.99")
    if task.bindings.derivatives:
        raise InputError("a derivative cannot be simulated")
    question = task.chain_question
    numbers = [task.bindings.at_point(expr) for expr in _needed(question)]
    if missing := symbols_in(numbers):
        raise InputError(f"a simulation needs values for these parameters: {listing(missing, 50)}")
    if any(number != 0 and not 1e-200 < abs(float(number)) < 1e200 for number in numbers):
        raise InputError("a rate or a bound is too large or too small to simulate in doubles")
    experiment = Experiment(task.bindings, runs, seed, confidence, steps)
    if isinstance(question, MeanQuestion):
        return experiment.statistic(question, task.name(latex=False))
    if not isinstance(question, QueryQuestion):
        return experiment.probability(question.product(task.bindings))
    if isinstance(question.query.root, Probability):
        return experiment.path_probability(question, question.query.root.operands[0])
    return experiment.query(question, task.name(latex=False))


def _needed(question: ChainQuestion) -> list[Expr]:
    """The expressions that a simulation needs as doubles."""
    needed = [*question.chain.rates, *question.chain.initial.values(), *question.bounds]
    needed += [amount for reward in question.rewards for amount in reward.values]
    if isinstance(question, MeanQuestion) and isinstance(question.statistic, Transform):
        needed.append(question.statistic.variable)
    if isinstance(question, QueryQuestion) and isinstance(question.query.root, Compound):
        needed += question.query.expressions_in(question.query.root)
    return needed
