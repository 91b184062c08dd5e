"""The value of a vertex of a system, in the names that the user gave to states, locations and clocks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symcheck.equations.subject import Quantity, Subject
from symcheck.equations.system import SETTLED
from symcheck.formulas.legend import inline, quoted
from symcheck.models.rewards import TIME, Reward
from symcheck.product.graph import RegionGraph
from symcheck.product.product import Product
from symcheck.product.timers import TimedProduct

_MOST_LISTED = 6
_MOST_VERTICES = 2000  # tunes speed: a larger graph is not put into words


def has_words(subject: Subject) -> bool:
    graph = subject.graph
    return graph.size <= _MOST_VERTICES and (graph.in_boxes or not graph.regions.several)


def listed(names: Iterable[str], joint: str = "or") -> str:
    *first, last = distinct = list(dict.fromkeys(names))
    if len(distinct) > _MOST_LISTED:
        first, last = distinct[: _MOST_LISTED - 2], f"{len(distinct) - _MOST_LISTED + 2} others"
    return f"{', '.join(first)} {joint} {last}" if first else last


def state_of(graph: RegionGraph, vertex: int) -> str:
    return quoted(graph.product.chain.states[graph.state_of_vertex[vertex]])


def location_of(graph: RegionGraph, vertex: int) -> str:
    return quoted(graph.product.as_written(graph.modes[graph.mode_of_vertex[vertex]].location))


def _without_timers(product: Product) -> Product:
    return product.plain if isinstance(product, TimedProduct) else product


def is_users_automaton(graph: RegionGraph) -> bool:
    """The locations and clocks of one that was made for a query would mean nothing to a reader."""
    return any(edge.place for edge in _without_timers(graph.product).automaton.edges)


def at_the_point(subject: Subject, time: Expr) -> Expr:
    return time.xreplace(dict.fromkeys(subject.bindings.increments, sympy.S.Zero))


def clocks_at(graph: RegionGraph, vertex: int, offsets: Sequence[Expr] = ()) -> dict[str, Expr]:
    """The value of each live clock, when the blocks are `offsets` into their intervals; by default 0."""
    mode = graph.modes[graph.mode_of_vertex[vertex]]
    values: dict[str, Expr] = {}
    for index, (block, (low, _)) in enumerate(zip(mode.region, graph.cell_of(mode).intervals, strict=True)):
        starts = block.values if graph.in_boxes else [(clock, low) for clock, _ in block]
        values |= {clock: start + (offsets[index] if offsets else 0) for clock, start in starts}
    return values


def timer_words(graph: RegionGraph, clock: str) -> str | None:
    """None for a clock of the automaton."""
    own = _without_timers(graph.product).automaton.clocks
    if clock in own:
        return None
    chain = graph.product.chain
    timer = chain.timers[graph.product.automaton.clocks.index(clock) - len(own)]
    return f"the timer {quoted(timer.name)}" if timer.name else f"the timer of {quoted(chain.jump(timer.rows[0]))}"


def reward_words(graph: RegionGraph, reward: Reward) -> str:
    if reward.name != TIME or tuple(reward.values) != (0, 1) or reward.transition_index.any():
        return f'reward "{reward.name}"' if reward.name else "reward"
    if reward.state_index.all():
        return "time"
    states = [quoted(graph.product.chain.states[state]) for state in np.flatnonzero(reward.state_index).tolist()]
    return f"time in {listed(states or ['no state'])}"


def generating_variable(subject: Subject) -> Dummy | None:
    """The s of E[exp(s X)], if the system is that of the moments of X. It is 0 at the point."""
    rate = subject.discount_rate
    return -rate if rate is not None and isinstance(-rate, Dummy) else None


def value_words(subject: Subject | None, vertex: int, offsets: Sequence[Expr] = ()) -> str:
    """What the value of a system's vertex is as its cell is entered, or "" if that cannot be said."""
    if subject is None or subject.quantity == Quantity.UNSTATED or vertex < SETTLED or not has_words(subject):
        return ""
    for variable, vertex_of in ((None, subject.vertex_of), *subject.slopes):
        for own in np.flatnonzero(vertex_of == vertex)[:1].tolist():
            if start := _situation(subject, own, offsets):
                return _quantity_words(subject, start, variable)
    return ""


def _quantity_words(subject: Subject, start: str, variable: Symbol | None) -> str:
    graph, generating = subject.graph, generating_variable(subject)
    success = "acceptance" if is_users_automaton(graph) else "success"
    earned = reward_words(graph, subject.reward) if subject.reward else ""
    if variable is not None and variable == generating:
        return f"the expected {earned} until {success} {start}, where other runs count 0"
    if subject.cycle_start is not None:
        words = f"the expected {earned} {start} until {_cycle_end(subject, subject.cycle_start)}"
    elif subject.quantity == Quantity.EARNINGS:
        words = f"the expected {earned} still to come {start}"
    elif subject.discount_rate is None or generating:
        words = f"the chance of {success} {start}"
    else:
        rate = inline(at_the_point(subject, subject.discount_rate))
        words = f"the Laplace transform at {rate} of the {earned} until {success} {start}, where other runs count 0"
    return words if variable is None else derivative_words(subject, variable, words)


def derivative_words(subject: Subject, variable: Symbol, words: str) -> str:
    """For the first derivative by an increment of what the `words` mean, or "" if there are none for that."""
    plain = (derivative.increment for derivative in subject.bindings.derivatives if not derivative.relative)
    return f"the derivative by {inline(Symbol(variable.name))} of {words}" if words and variable in plain else ""


def _cycle_end(subject: Subject, vertex: int) -> str:
    graph = subject.graph
    clocks = [
        f"{timer_words(graph, clock)} at {inline(at_the_point(subject, value))}"
        for clock, value in clocks_at(graph, vertex).items()
    ]
    state = state_of(graph, vertex)
    return f"a run is next in {state} with {listed(clocks, 'and')}" if clocks else f"a run next enters {state}"


def _situation(subject: Subject, vertex: int, offsets: Sequence[Expr]) -> str:
    """All that the future depends on, such as "from 'one' with x = 0"; or "" if there are no names for it."""
    graph, users = subject.graph, is_users_automaton(subject.graph)
    location, state = location_of(graph, vertex), graph.state_of_vertex[vertex]
    alike = np.flatnonzero((graph.state_of_vertex == state) & ~graph.in_locations(graph.product.accepting)).tolist()
    here = [other for other in alike if location_of(graph, other) == location]
    words = f"from {state_of(graph, vertex)}"
    if elsewhere := sorted(set(alike) - set(here)):
        if not users and subject.kept[elsewhere].any():
            return ""
        words += f" (location {location})" if users else " (still undecided)"
    live = clocks_at(graph, vertex, offsets)
    reset = {clock for edge in _without_timers(graph.product).automaton.edges for clock in edge.resets}
    readings = []
    for clock in dict.fromkeys([*live, *(clock for other in here for clock in clocks_at(graph, other))]):
        reading = f"at {inline(at_the_point(subject, live[clock]))}" if clock in live else "past its last bound"
        if timer := timer_words(graph, clock):
            readings.append(f"{timer} {reading}")
        elif users:
            readings.append(f"{inline(Symbol(clock))} {reading}")
        elif clock in reset:
            return ""
        else:
            readings.append(f"the time {reading}")
    return f"{words} with {listed(readings, 'and')}" if readings else words
