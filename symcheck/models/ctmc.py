"""Continuous-time Markov chains."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, shortened
from symcheck.models.letters import on_states
from symcheck.models.reward_blocks import ListedReward
from symcheck.models.reward_entries import as_block, meaning_of
from symcheck.models.rewards import declared_rewards, parameters_with
from symcheck.models.table import ChainTable
from symcheck.models.tabulation import Rewards, is_rounding, members, own_symbols, tabulated
from symcheck.models.transitions import TimedTransition, Transition, transitions_of, with_resets, written_timing
from symcheck.models.unexplored import Unexplored
from symcheck.syntax import arithmetic
from symcheck.tables import html_table


class _Labels(dict[str, tuple[str, ...]]):
    def __init__(self, table: ChainTable) -> None:
        self._table = table
        for name, mask in table.labels.items():
            self[name] = tuple(table.states[state] for state in np.flatnonzero(mask).tolist())

    def __missing__(self, name: str) -> tuple[str, ...]:
        if name in self._table.partial_labels:
            on_states(self._table.partial_labels[name], self._table)  # raises the cause, with its place
        raise KeyError(name)


class CTMC:
    """A labelled continuous-time Markov chain whose rates may be symbolic (Definition 2.1 of the paper).

    Parameters
    ----------
    transitions
        Tuples `(source, target, rate)` or `(source, target, rate, action)`. A rate is a number, a string or a
        SymPy expression. Parallel transitions add up, and a self-loop is a jump like any other.
    initial
        A state, or a mapping from states to probabilities.
    labels
        A mapping from each label to the states where it holds.
    states
        The states in order; by default, in order of appearance.
    parameters
        If given, every name in a rate must be among these.
    rewards
        For each reward's name, a mapping to amounts: from a state, per unit of time there; from `"@action"`,
        `(source, target)` or `(source, target, action)`, per jump. For example,
        `{"cost": {"down": "k", "@repair": 10}}`.
    timers
        The transitions that come after a fixed delay: `(source, target, delay)` or `(source, target, delay, action)`.
        Those with one action share a timer of that name. Of timers that expire together, the first listed fires first.
    resets
        For a timer's name, the transitions that start it anew: `"@action"`, `(source, target)` or
        `(source, target, action)`. For example, `{"wake": [("deaf", "deaf")]}`.
    let
        Names for parts, such as `{"rho": "lambda/mu"}`. Later parts, all other expressions, queries and the printed
        formula may use them.

    Raises
    ------
    InputError
        For an unknown state, a negative or unreadable rate or delay, initial probabilities that do not sum to 1,
        or timers that contradict each other.

    Examples
    --------
    >>> chain = CTMC([("up", "down", "lambda"), ("down", "up", "mu", "repair")], "up", {"goal": ["down"]})
    >>> chain.generator()
    Matrix([
    [-lambda, lambda],
    [     mu,    -mu]])
    """

    __slots__ = ("_properties", "_source")
    _source: ChainTable | Unexplored
    _properties: Any

    def __init__(
        self,
        transitions: Iterable[Sequence[Any]],
        initial: Hashable | Mapping[Any, Any],
        labels: Mapping[str, Any] | None = None,
        *,
        states: Iterable[Hashable] | None = None,
        parameters: Iterable[str | Symbol] | None = None,
        rewards: Rewards | None = None,
        timers: Iterable[Sequence[Any]] | None = None,
        resets: Mapping[str, Any] | None = None,
        let: Mapping[Any, Any] | None = None,
    ) -> None:
        self._properties = ()
        self._source = tabulated(
            [tuple(row) for row in transitions], initial, labels or {}, states, parameters, rewards, timers, resets, let
        ).validated()

    @property
    def _table(self) -> ChainTable:
        return self._source.whole() if isinstance(self._source, Unexplored) else self._source

    @classmethod
    def from_generator(
        cls,
        generator: Any,
        initial: Hashable | Mapping[Any, Any] = 0,
        labels: Mapping[str, Any] | None = None,
        *,
        states: Sequence[Hashable] | None = None,
        rewards: Rewards | None = None,
    ) -> CTMC:
        """The chain of a generator matrix Q, whose rows sum to zero. States are 0, 1, ... unless they are named.
        The matrix is nested lists, or from SymPy, NumPy or SciPy. `initial` may also be a row's number or a vector;
        the other arguments are those of `CTMC`. Raises InputError if the matrix is no generator.

        Examples
        --------
        >>> from symcheck import CTMC
        >>> CTMC.from_generator([["-a", "a"], [2, -2]], states=["up", "down"])
        <CTMC: 2 states, 2 transitions, parameters a>
        """
        generator = _as_lists(generator)
        rows, names = _square(generator, states)
        for index, row in enumerate(rows):
            _check_sum(generator[index], row, 0, row[index], f"row {names[index]} of the generator")
        jumps = [(names[i], names[j], rate) for i, row in enumerate(rows) for j, rate in enumerate(row) if i != j]
        return cls(jumps, _by_position(initial, names), labels, states=names, rewards=rewards)

    @classmethod
    def from_embedded(
        cls,
        probabilities: Any,
        exit_rates: Sequence[Any],
        initial: Hashable | Mapping[Any, Any] = 0,
        labels: Mapping[str, Any] | None = None,
        *,
        states: Sequence[Hashable] | None = None,
        rewards: Rewards | None = None,
    ) -> CTMC:
        """The chain of the paper's jump probabilities P and exit rates E.
        The other arguments are those of `from_generator`. Raises InputError if a row of P does not sum to 1,
        unless its exit rate is 0.

        Examples
        --------
        >>> from symcheck import CTMC
        >>> CTMC.from_embedded([["1/2", "1/2"], [1, 0]], [4, 3]).generator().tolist()
        [[-2, 2], [3, -3]]
        """
        probabilities = _as_lists(probabilities)
        rows, names = _square(probabilities, states)
        if len(exit_rates) != len(rows):
            raise InputError(f"{len(rows)} states need {len(rows)} exit rates, not {len(exit_rates)}")
        jumps = []
        for name, row, given in zip(names, rows, exit_rates, strict=True):
            if (rate := arithmetic.exact(given, arithmetic.declaring(own_symbols(p for r in rows for p in r)))) != 0:
                _check_sum(
                    probabilities[names.index(name)], row, 1, sympy.S.One, f"row {name} of the jump probabilities"
                )
                total = sum(row) if all(share.is_Rational for share in row) else 1
                jumps += [(name, target, rate * share / total) for target, share in zip(names, row, strict=True)]
        return cls(jumps, _by_position(initial, names), labels, states=names, rewards=rewards)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        initial: Hashable | Mapping[Any, Any],
        labels: Mapping[str, Any] | None = None,
        *,
        rewards: Rewards | None = None,
    ) -> CTMC:
        """The chain of a directed graph: edges have a `rate` and perhaps an `action`, nodes perhaps `labels`.
        The other arguments are those of `CTMC`. Raises InputError if the graph is undirected or an edge has no rate.

        Examples
        --------
        >>> import networkx, symcheck
        >>> symcheck.CTMC.from_networkx(networkx.DiGraph([("up", "down", {"rate": "a"})]), "up")
        <CTMC: 2 states, 1 transitions, parameters a>
        """
        if not graph.is_directed():
            raise InputError("a chain needs a directed graph")
        holders = {label: members(states) for label, states in (labels or {}).items()}
        for node, own in graph.nodes(data="labels", default=()):
            for label in members(own):
                holders.setdefault(label, []).append(node)
        jumps = []
        for source, target, data in graph.edges(data=True):
            if "rate" not in data:
                raise InputError(f"the edge {source} -> {target} has no 'rate'")
            jumps.append((source, target, data["rate"], data.get("action")))
        return cls(jumps, initial, holders, states=graph.nodes, rewards=rewards)

    @property
    def states(self) -> Sequence[str]:
        """The names of the states, in order."""
        return self._table.states

    @property
    def parameters(self) -> tuple[Symbol, ...]:
        """The symbols that may stand in rates, delays and initial probabilities, and in rewards other than PRISM's."""
        return names_of(self).parameters

    @property
    def actions(self) -> tuple[str, ...]:
        """The names of the actions that mark transitions."""
        return self._table.actions

    @property
    def initial(self) -> Mapping[str, Expr]:
        """The probability of each state in which the chain may start.

        If a file names several initial states and no distribution, they have equal shares here, which no answer uses.
        """
        return MappingProxyType({self.states[state]: weight for state, weight in self._table.initial.items()})

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """The states of each label. One that is undefined in some state is not listed, and raises if asked for."""
        return MappingProxyType(_Labels(self._table))

    @property
    def rewards(self) -> tuple[Any, ...]:
        """The declared rewards, each with a `name` and `items`. A PRISM model's are as they were parsed."""
        table = self._table
        return tuple(as_block(each, table) if isinstance(each, ListedReward) else each for each in table.rewards)

    @property
    def properties(self) -> Any:
        """Those that came with the model in a JANI file, picked by name or by number from 1 as in a property file.

        They serve as specifications for this chain. Any other chain has an empty tuple here.

        Examples
        --------
        >>> import symcheck
        >>> symcheck.CTMC([("up", "down", "a")], "up").properties
        ()
        """
        return self._properties

    @property
    def timers(self) -> tuple[TimedTransition, ...]:
        """The transitions that come after a delay, in order: named tuples of `source`, `target`, `delay` and `action`.

        Examples
        --------
        >>> import symcheck
        >>> symcheck.CTMC([("live", "deaf", "a")], "live", timers=[("deaf", "live", "tau")]).timers
        (TimedTransition(source='deaf', target='live', delay=tau, action=None),)
        """
        if not self._table.timers:
            return ()
        return tuple(each for each in transitions_of(self._table) if isinstance(each, TimedTransition))

    @property
    def resets(self) -> Mapping[str, tuple[Transition | TimedTransition, ...]]:
        """For each timer that is ever `reset`, the transitions that do so."""
        reset = [timer for timer in self._table.timers if len(timer.restarts)]
        rows = list(transitions_of(self._table)) if reset else []
        return MappingProxyType({timer.name: tuple(rows[row] for row in timer.restarts) for timer in reset})

    def transitions(self) -> Iterator[Transition]:
        """Each transition that has a rate, as a named tuple of `source`, `target`, `rate` and `action`.
        Those that have a delay instead are in `timers`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> list(chain.transitions())
        [Transition(source='up', target='down', rate=a, action=None)]
        """
        return (each for each in transitions_of(self._table) if isinstance(each, Transition))

    def generator(self) -> sympy.Matrix:
        """The generator Q, with rows and columns in the order of `states`. With timers there is none: InputError.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> chain.generator().tolist()
        [[-a, a], [0, 0]]
        """
        table = self._table
        if table.timers:
            raise InputError("a chain with timers has no generator: a delay is no rate", table.timers[0].place)
        matrix = sympy.zeros(len(table.states))
        for source, target, rate in zip(table.sources.tolist(), table.targets.tolist(), table.rate_index, strict=True):
            matrix[source, target] += table.rates[rate]
            matrix[source, source] -= table.rates[rate]
        return matrix

    def _meaning(self) -> tuple[object, ...]:
        totals: dict[object, Expr] = {}
        timed: dict[str, list[object]] = {}  # the order matters only among those that leave one state
        for jump, resets in with_resets(self._table):
            if isinstance(jump, TimedTransition):
                timed.setdefault(jump.source, []).append((jump, frozenset(resets)))
            else:
                key = jump.source, jump.target, jump.action, frozenset(resets)
                totals[key] = totals.get(key, 0) + jump.rate
        labels = {name: set(states) for name, states in self.labels.items()}
        rewards, _ = declared_rewards(self._table)
        earned = [meaning_of(reward, self._table) for reward in rewards]
        start = dict(self.initial), self._table.any_start
        names = set(parameters_with(self._table, rewards)), self._table.parts_by_name()
        return set(self.states), totals, timed, start, labels, earned, names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CTMC) and self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash(len(self.states))

    def __repr__(self) -> str:
        names = f", parameters {', '.join(symbol.name for symbol in self.parameters)}" if self.parameters else ""
        count = len(self._table.timers)
        timers = {0: "", 1: ", 1 timer"}.get(count, f", {count:,} timers")
        return f"<CTMC: {len(self.states):,} states, {len(self._table.sources):,} transitions{timers}{names}>"

    def _repr_html_(self) -> str:
        rows = (
            (jump.source, jump.target, written_timing(jump), jump.action or "", ", ".join(resets))
            for jump, resets in with_resets(self._table)
        )
        if self._table.timers:
            return html_table(repr(self)[1:-1], ("from", "to", "rate or delay", "action", "reset"), rows)
        return html_table(repr(self)[1:-1], ("from", "to", "rate", "action"), (row[:-1] for row in rows))


def table_of(chain: CTMC) -> ChainTable:
    """The package's own view of a chain. It is no attribute, since those are promises to users."""
    return chain._table


def unexplored_of(chain: CTMC) -> Unexplored | None:
    """If the chain's states are found only on demand."""
    return chain._source if isinstance(chain._source, Unexplored) else None


def names_of(chain: CTMC) -> ChainTable:
    """A table that is good for the chain's constants and parameters, and costs no exploring."""
    return unexplored.outline if (unexplored := unexplored_of(chain)) else chain._table


def chain_of(table: ChainTable | Unexplored, properties: Any = (), validated: bool = False) -> CTMC:
    """The inverse of `table_of`. It validates the table, unless that has been done."""
    chain = CTMC.__new__(CTMC)
    chain._source = table if validated or isinstance(table, Unexplored) else table.validated()
    chain._properties = properties
    return chain


def _as_lists(matrix: Any) -> Any:
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    return matrix.tolist() if hasattr(matrix, "tolist") else matrix


def exact_matrix(matrix: Any) -> list[list[Expr]]:
    """A square matrix (SymPy, NumPy, SciPy or nested lists) with exact entries."""
    rows = _as_lists(matrix)
    if not isinstance(rows, Sequence) or not rows or any(len(members(row)) != len(rows) for row in rows):
        raise InputError("the matrix must be square")
    lookup = arithmetic.declaring(own_symbols(entry for row in rows for entry in members(row)))
    return [[arithmetic.exact(entry, lookup) for entry in members(row)] for row in rows]


def _square(matrix: Any, states: Sequence[Hashable] | None) -> tuple[list[list[Expr]], list[Hashable]]:
    rows = exact_matrix(matrix)
    names: list[Hashable] = list(range(len(rows)) if states is None else states)
    if len(names) != len(rows):
        raise InputError(f"the matrix has {len(rows)} rows, but {len(names)} states are named")
    return rows, names


def _by_position(initial: Any, names: list[Hashable]) -> Any:
    """Beside a matrix, the initial state may be a row number and the initial distribution a vector."""
    if isinstance(initial, list | np.ndarray | sympy.MatrixBase) and len(initial) == len(names):
        return dict(zip(names, initial, strict=True))
    return names[initial] if isinstance(initial, int) and initial not in names and initial < len(names) else initial


def _check_sum(given: Any, row: list[Expr], wanted: int, scale: Expr, what: str) -> None:
    total = sympy.Add(*row)
    if not arithmetic.vanishes(total - wanted) and not is_rounding(given, total, wanted, scale):
        raise InputError(f"{what} sums to {shortened(arithmetic.written(total))}, not to {wanted}")
