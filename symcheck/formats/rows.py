"""Collects the transitions of a file that lists them one by one."""

from __future__ import annotations

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, NoAnswerError, Place, shortened, warn
from symcheck.models.ctmc import CTMC, chain_of
from symcheck.models.table import NO_ACTION, ChainTable, uniform
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import exact_number

NUMERAL = re.compile(r"[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_ZERO_RATE = -1  # in place of a position among the rates
_MOST_DIGITS = 18  # so that a number fits in 64 bits


class TransitionRows:
    """Each distinct spelling of a rate is parsed once."""

    def __init__(self, lookup: arithmetic.Lookup) -> None:
        self._lookup = lookup
        self._rows = array("q")  # source, target, rate and action of one transition after another
        self._spellings: dict[str, int] = {}  # the position in `_rates` of each text
        self._rates: list[Expr] = []
        self._places: list[Place] = []
        self._actions: dict[str, int] = {}
        self._timed_rate: int | None = None  # the position of 0 in `_rates`

    def add(self, source: int, target: int, rate: str, action: str | None, place: Place) -> None:
        if rate not in self._spellings:
            self._spellings[rate] = self._new_rate(rate, place)
        named = self._action(action)
        if self._spellings[rate] != _ZERO_RATE:
            self._rows.extend((source, target, self._spellings[rate], named))

    def add_timed(self, source: int, target: int, action: str | None, place: Place) -> None:
        """A transition that comes after a delay. Its rate is 0, and yet it is kept."""
        if self._timed_rate is None:
            self._timed_rate = len(self._rates)
            self._rates.append(sympy.S.Zero)
            self._places.append(place)
        self._rows.extend((source, target, self._timed_rate, self._action(action)))

    def __len__(self) -> int:
        return len(self._rows) // 4

    def _action(self, name: str | None) -> int:
        return self._actions.setdefault(name, len(self._actions)) if name else NO_ACTION

    def _new_rate(self, text: str, place: Place) -> int:
        value = rate_value(text, self._lookup, place)
        if arithmetic.vanishes(value):
            return _ZERO_RATE
        self._rates.append(value)
        self._places.append(place.right(len(text) - len(text.lstrip())))
        return len(self._rates) - 1

    def lone_loops(self, size: int) -> np.ndarray:
        """The states whose only transition is what PRISM and Storm add to a deadlock: an unnamed loop of rate 1."""
        sources, targets, rate_index, action_index = self._columns()
        is_one = np.array([rate == 1 for rate in self._rates], dtype=bool)
        loops = (sources == targets) & is_one[rate_index] & (action_index == NO_ACTION)
        return (np.bincount(sources, minlength=size) == 1) & (np.bincount(sources[loops], minlength=size) == 1)

    def drop_exported_loops(self, labels: Mapping[str, np.ndarray]) -> None:
        """An automaton would read the loop that an exporter adds to a deadlock as a jump of the model."""
        if "deadlock" in labels:
            repaired = labels["deadlock"] & self.lone_loops(len(labels["deadlock"]))
            columns = self._columns()
            self._rows = array("q", columns.T[~repaired[columns[0]]].tobytes())

    def built_in_labels(self, size: int, initial: Mapping[int, Expr]) -> dict[str, np.ndarray]:
        """The two labels that every model has in PRISM and Storm."""
        return {
            "init": np.isin(np.arange(size), list(initial)),
            "deadlock": np.bincount(self._columns()[0], minlength=size) == 0,
        }

    def _columns(self) -> np.ndarray:
        return np.array(self._rows, dtype=np.int64).reshape(-1, 4).T

    def chain(
        self,
        states: Sequence[str],
        initial: Mapping[int, Expr],
        labels: Mapping[str, np.ndarray],
        parameters: tuple[Symbol, ...] = (),
        **more: Any,
    ) -> CTMC:
        sources, targets, rate_index, action_index = self._columns().copy()
        table = ChainTable(
            states=states,
            sources=sources,
            targets=targets,
            rate_index=rate_index,
            rates=tuple(self._rates),
            action_index=action_index,
            actions=tuple(self._actions),
            initial=initial,
            labels=labels,
            parameters=parameters,
            rate_places=tuple(self._places),
            **more,
        )
        return chain_of(table)


def rate_value(text: str, lookup: arithmetic.Lookup, place: Place) -> Expr:
    if NUMERAL.fullmatch(text.strip()):
        return sympy.Rational(*exact_number(text.strip(), place).as_integer_ratio())
    return arithmetic.exact(text, lookup, place)


def whole_number(text: str, place: Place) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
        raise InputError(f"expected a whole number, not {shortened(text)!r}", place)
    return int(text)


class Numbering:
    """States that a file refers to by number. Without a `declared` count, there are as many as it mentions."""

    def __init__(self, declared: int | None, first: int, most: int, place: Place) -> None:
        self._declared, self._first, self._most = declared, first, most
        self.size = 1
        if declared is not None:
            if declared == 0:
                raise InputError("a chain needs at least one state", place)
            self._grow(declared, place)

    def state(self, text: str, place: Place) -> int:
        state = whole_number(text, place) - self._first
        if not 0 <= state < self.size:
            if self._declared is not None:
                raise InputError(
                    f"there is no state {text}; they run from {self._first} to {self.size - 1 + self._first}", place
                )
            self._grow(state + 1, place)
        return state

    def is_count(self, text: str) -> bool:
        """Whether this is the number of states, and cannot be a state."""
        return self._first == 0 and text == str(self.size)

    def closed(self, place: Place) -> Numbering:
        """The same states, and no further ones."""
        return Numbering(self.size, self._first, self._most, place)

    def _grow(self, size: int, place: Place) -> None:
        if size > self._most:
            raise too_many_states(self._most, place)
        self.size = size


def too_many_states(most: int, place: Place) -> NoAnswerError:
    return NoAnswerError(
        f"the model has more than {most:,} states; if that is intended, raise the limit with --max-states", place
    )


def initial_from_labels(labels: Mapping[str, np.ndarray], names: Sequence[str], place: Place) -> dict[int, Expr]:
    marked = [int(state) for name, mask in labels.items() if name.lower() == "init" for state in np.flatnonzero(mask)]
    if not marked:
        warn(f"no state is labelled init, so the chain starts in its first state, {names[0]}", place)
    return uniform(np.unique(marked or [0]))
