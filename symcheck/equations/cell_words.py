"""A transient probability of a cell, as an event of the user's chain.

The event is read off the region graph, from one of the vertices that were lumped into the row to all that were lumped
into the columns.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import sympy

from symcheck.equations.cells import CellEquations
from symcheck.equations.subject import Quantity, Slope, Subject
from symcheck.equations.system import GOAL, LOST, SETTLED
from symcheck.equations.vertex_words import (
    at_the_point,
    clocks_at,
    derivative_words,
    generating_variable,
    has_words,
    is_users_automaton,
    listed,
    location_of,
    reward_words,
    state_of,
    timer_words,
)
from symcheck.formulas.legend import inline, quoted
from symcheck.models.table import NO_ACTION
from symcheck.numerics.graphs import NOWHERE


class _Jump(NamedTuple):
    """A jump of the graph, by a `row` of the chain. It `reads` a vertex of the system, and may stay in its cell."""

    source: int
    target: int
    row: int
    reads: int
    stays: bool


def transient_words(equations: CellEquations, row: int, columns: Collection[int]) -> str:
    """The entries of the cell's matrix exponential in a row and some columns, added up; "" if there are no words."""
    subject = equations.subject
    if subject is None or not _is_a_chain(subject):
        return ""
    ending = {int(equations.vertices[column]) for column in columns if column < equations.size}
    exits = {int(equations.exits[column - equations.size]) for column in columns if column >= equations.size}
    if len(ending) + sum(vertex in exits for vertex in equations.exits.tolist()) != len(columns):
        return ""  # only some of the ways into a vertex
    vertex = equations.vertices[row]
    for start in np.flatnonzero(subject.vertex_of == vertex)[:1].tolist():
        return _event_words(subject, start, ending, exits)
    for slope in subject.slopes:
        for start in np.flatnonzero(slope.vertex_of == vertex)[:1].tolist():
            return _slope_words(subject, slope, start, ending, exits)
    return ""


def _event_words(subject: Subject, start: int, ending: set[int], exits: set[int]) -> str:
    """From a vertex of the graph to those of the system in which the stay is `ending`, or by which it `exits`."""
    jumps = _jumps_from(subject, start)
    if subject.quantity == Quantity.EARNINGS and GOAL in exits:  # this column is no jump: it counts what is earned
        return _Stay(subject, start, jumps, jumps.keys()).earning() if exits == {GOAL} and not ending else ""
    last = [vertex for vertex in jumps if subject.vertex_of[vertex] in ending]
    leaving = [jump for own in jumps.values() for jump in own if not jump.stays and jump.reads in exits]
    way = _leading_to({*last, *(jump.source for jump in leaving)}, jumps)
    return _Stay(subject, start, jumps, way).chance(last, leaving) if way else ""


def _slope_words(subject: Subject, slope: Slope, start: int, ending: set[int], exits: set[int]) -> str:
    """From the row of a derivative to the columns of values, the matrix exponential holds the chances' derivatives."""
    has_slope = slope.vertex_of >= SETTLED
    if (subject.vertex_of[has_slope] < SETTLED).any() or not (ending | exits).isdisjoint(slope.vertex_of[has_slope]):
        return ""
    words = _event_words(subject, start, ending, exits)
    if words and subject.reward and slope.variable == generating_variable(subject):
        return f"{words}; each run weighted by its {reward_words(subject.graph, subject.reward)}"
    return derivative_words(subject, slope.variable, words)


def _is_a_chain(subject: Subject) -> bool:
    """Whether the terms are rates, and each jump is one transition."""
    graph = subject.graph
    undiscounted = subject.discount_rate is None or generating_variable(subject) is not None
    return has_words(subject) and undiscounted and not graph.in_boxes and not len(graph.jump_expiries.row)


def _jumps_from(subject: Subject, start: int) -> dict[int, list[_Jump]]:
    """The jumps of each vertex that can be reached without leaving the cell."""
    graph = subject.graph
    cell = graph.cell_of(graph.modes[graph.mode_of_vertex[start]])
    in_cell = [graph.cell_of(mode) == cell for mode in graph.modes]

    def jump(source: int, index: int) -> _Jump:
        target = int(graph.jump_target[index])
        reads = LOST if target == NOWHERE else int(subject.vertex_of[target])
        fresh = graph.steps[graph.jump_step[index]].update.fresh
        stays = reads >= SETTLED and in_cell[graph.mode_of_vertex[target]] and not fresh
        if target == subject.cycle_start and not stays:
            reads = LOST
        return _Jump(source, target, int(graph.jump_transition[index]), reads, stays)

    found: dict[int, list[_Jump]] = {}
    pending = [start]
    while pending:
        if (vertex := pending.pop(0)) not in found:
            found[vertex] = [jump(vertex, index) for index in np.flatnonzero(graph.jump_source == vertex).tolist()]
            pending += [own.target for own in found[vertex] if own.stays]
    return found


def _leading_to(goals: set[int], jumps: Mapping[int, list[_Jump]]) -> set[int]:
    sources: dict[int, list[int]] = {}
    for jump in (jump for own in jumps.values() for jump in own if jump.stays):
        sources.setdefault(jump.target, []).append(jump.source)
    found, pending = set(goals), list(goals)
    while pending:
        new = set(sources.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


class _Stay:
    """Runs that begin in `start` and keep to the vertices of the `way`, for at most the length of their cell."""

    def __init__(self, subject: Subject, start: int, jumps: Mapping[int, list[_Jump]], way: Collection[int]) -> None:
        self._subject, self._graph, self._chain, self._start = (
            subject,
            subject.graph,
            subject.graph.product.chain,
            start,
        )
        self._way = [vertex for vertex in jumps if vertex in way]
        self._jumps = [jump for vertex in self._way for jump in jumps[vertex]]
        self._states = {int(self._graph.state_of_vertex[vertex]) for vertex in self._way}
        self._needs_locations = len(self._states) < len(self._way)
        distinct = len(set(map(self._name, self._way))) == len(self._way)
        self._has_names = distinct and (not self._needs_locations or is_users_automaton(self._graph))

    def chance(self, last: list[int], leaving: list[_Jump]) -> str:
        """Of taking one of the jumps `leaving`, or else of being in one of the `last` vertices at the end."""
        if not self._has_names:
            return ""
        start, span, barred = self._name(self._start), self._span(), self._barred(leaving)
        if len(self._way) == 1 and not barred and not any(map(self._keeps_to_the_states, leaving)):
            return f"the chance of {self._single_stay(bool(last), leaving)}{self._waiting()}"
        if not leaving:
            event = f"being in {self._names(last)} after {span}"
        else:
            otherwise = f", or else of being in {self._names(last)} after that time" if last else ""
            event = f"a jump {self._how(leaving)} within {span}{otherwise}"
        return f"the chance, from {start}, of {event}, having kept to {self._restriction(barred)}"

    def earning(self) -> str:
        if not self._has_names:
            return ""
        assert self._subject.reward
        earned, restriction = reward_words(self._graph, self._subject.reward), self._restriction(self._barred([]))
        start = self._name(self._start)
        return f"the expected {earned} from {start} within {self._span()}, for as long as a run keeps to {restriction}"

    def _single_stay(self, may_last: bool, leaving: list[_Jump]) -> str:
        state, span = self._name(self._start), self._span()
        if not leaving:
            return f"staying in {state} for {span}"
        how = self._how(leaving, into="for")
        if may_last:
            return f"staying in {state} for {span}, or of leaving it {how} sooner"
        return f"leaving {state} {how} within {span}"

    def _keeps_to_the_states(self, jump: _Jump) -> bool:
        return int(self._chain.targets[jump.row]) in self._states

    def _barred(self, leaving: list[_Jump]) -> list[_Jump]:
        """The jumps that end the stay in vain, although the states alone would allow them."""
        allowed = {*leaving, *(jump for jump in self._jumps if jump.stays and jump.target in self._way)}
        return [jump for jump in self._jumps if jump not in allowed and self._keeps_to_the_states(jump)]

    def _restriction(self, barred: list[_Jump]) -> str:
        without = f" with no jump {self._how(barred)}" if barred else ""
        return f"{self._names(self._way)}{without}{self._waiting()}"

    def _waiting(self) -> str:
        return ", where disabled jumps do not happen" if self._graph.product.waiting else ""

    def _name(self, vertex: int) -> str:
        location = f" (location {location_of(self._graph, vertex)})" if self._needs_locations else ""
        return state_of(self._graph, vertex) + location

    def _names(self, vertices: Iterable[int]) -> str:
        return listed(map(self._name, vertices))

    def _how(self, chosen: list[_Jump], into: str = "to") -> str:
        """The fewest words that tell these jumps from all others on the way. `into` goes before their targets."""
        chain, own = self._chain, set(chosen)
        others = [jump.row for jump in self._jumps if jump not in own]
        actions = [int(chain.action_index[jump.row]) for jump in chosen]
        if NO_ACTION not in actions and set(actions).isdisjoint(chain.action_index[others].tolist()):
            return f"by {listed(quoted(chain.actions[action]) for action in actions)}"
        targets = [int(chain.targets[jump.row]) for jump in chosen]
        if set(targets).isdisjoint(chain.targets[others].tolist()):
            return f"{into} {listed(quoted(chain.states[target]) for target in targets)}"
        return f"along {listed(map(self._transition, chosen))}"

    def _transition(self, jump: _Jump) -> str:
        chain = self._chain
        action = "" if chain.action_index[jump.row] == NO_ACTION else f" @{chain.actions[chain.action_index[jump.row]]}"
        return f"{self._name(jump.source)} -> {quoted(chain.states[chain.targets[jump.row]])}{action}"

    def _span(self) -> str:
        graph = self._graph
        duration = graph.cell_of(graph.modes[graph.mode_of_vertex[self._start]]).duration
        time = at_the_point(self._subject, sympy.expand(duration))
        timers = list(filter(None, (timer_words(graph, clock) for clock in clocks_at(graph, self._start))))
        span = f"the time {inline(time)}" if time.is_Number else inline(time)
        return f"{span} (while {timers[0]} runs)" if timers else span
