"""What a picture shows, before it is laid out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sympy import Expr, S, Symbol

from symcheck.analysis.construction import Construction
from symcheck.errors import InputError, shortened
from symcheck.models.ctmc import CTMC, table_of
from symcheck.models.dta import DTA, named_in_acceptance
from symcheck.models.edges import MIRRORED, Constraint
from symcheck.models.transitions import TimedTransition, Transition, with_resets
from symcheck.paper.dmta import DMTA
from symcheck.paper.listing import ListedRegionGraph, Vertex, check_listable
from symcheck.syntax import names
from symcheck.syntax.tree import TRUE
from symcheck.views.labels import Label, Line, comparison, expression, joined, letter, named

Drawable = CTMC | DTA | Construction | DMTA | ListedRegionGraph


@dataclass(frozen=True)
class Box:
    label: Label
    round: bool = True
    accepting: bool = False
    shaded: bool = False
    initial: Label | None = None
    group: int | None = None


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    label: Label
    dashed: bool = False


@dataclass(frozen=True)
class Diagram:
    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    groups: dict[int, Line] = field(default_factory=dict)
    sideways: bool = True

    def lines(self) -> Iterator[Line]:
        for box in self.boxes:
            yield from (*box.label, *(box.initial or ()))
        for arrow in self.arrows:
            yield from arrow.label

    def with_loops_merged(self) -> Diagram:
        """Graphviz draws the loops of a node through each other's labels, so each style keeps one, with a line each."""
        loops: dict[tuple[int, bool], list[Line]] = {}
        for arrow in self.arrows:
            if arrow.source == arrow.target:
                loops.setdefault((arrow.source, arrow.dashed), []).append(joined(arrow.label or [letter(TRUE)]))
        merged = [Arrow(node, node, lines, dashed) for (node, dashed), lines in loops.items()]
        return replace(self, arrows=[arrow for arrow in self.arrows if arrow.source != arrow.target] + merged)


def guard(constraints: Sequence[Constraint]) -> list[Line]:
    """A lower and an upper bound on one clock are shown as one chain."""
    lines = []
    for clock in dict.fromkeys(constraint.clock for constraint in constraints):
        own = sorted((c for c in constraints if c.clock == clock), key=lambda c: c.is_upper)
        symbol = Symbol(str(clock))
        if [c.relation[0] for c in own] == [">", "<"]:
            lines.append(comparison([own[0].bound, MIRRORED[own[0].relation], symbol, own[1].relation, own[1].bound]))
        else:
            lines += [comparison([symbol, c.relation, c.bound]) for c in own]
    return [joined(lines)] if lines else []


def resets(clocks: Sequence[object]) -> list[Line]:
    return [joined(map(named, clocks), "reset ")] if clocks else []


def _start(weight: Expr | None) -> Label | None:
    return None if weight is None else [] if weight == 1 else [expression(weight)]


def chain_diagram(chain: CTMC) -> Diagram:
    table = table_of(chain)
    check_listable(len(table.states), "the chain")
    weights = dict.fromkeys(table.initial, S.One) if table.any_start else table.initial
    boxes = []
    for state, name in enumerate(table.states):
        own = [named(label) for label, mask in table.labels.items() if mask[state]]
        boxes.append(Box([named(name), *([joined(own, "{", "}")] if own else [])], initial=_start(weights.get(state))))
    arrows = [
        Arrow(int(source), int(target), [*_jump_label(jump), *resets(timers)], dashed=isinstance(jump, TimedTransition))
        for source, target, (jump, timers) in zip(table.sources, table.targets, with_resets(table), strict=True)
    ]
    return Diagram(boxes, arrows)


def _jump_label(jump: Transition | TimedTransition) -> list[Line]:
    timing = joined([expression(jump.delay)], "after ") if isinstance(jump, TimedTransition) else expression(jump.rate)
    return [timing, joined([named(jump.action)], "@")] if jump.action else [timing]


def automaton_diagram(automaton: DTA) -> Diagram:
    locations = automaton.locations
    check_listable(len(locations), "the automaton")
    marked = named_in_acceptance(automaton)
    boxes = [Box([named(q)], accepting=q in marked, initial=[] if q == automaton.initial else None) for q in locations]
    arrows = [
        Arrow(
            locations.index(edge.source),
            locations.index(edge.target),
            [*([letter(edge.letter)] if edge.letter != TRUE else []), *guard(edge.constraints), *resets(edge.resets)],
            dashed=bool(edge.at),
        )
        for edge in automaton.edges
    ]
    return Diagram(boxes, arrows)


def product_diagram(product: DMTA) -> Diagram:
    position = {location: number for number, location in enumerate(product.locations)}
    boxes = [
        Box(
            [joined(map(named, location), "(", ")"), expression(product.exit_rates[location])],
            accepting=location in product.accepting,
            initial=_start(product.initial.get(location)),
        )
        for location in product.locations
    ]
    arrows = [
        Arrow(position[edge.source], position[target], [*guard(edge.guard), *resets(edge.resets), expression(share)])
        for edge in product.edges
        for target, share in edge.targets
    ]
    return Diagram(boxes, arrows)


def _vertex_label(vertex: Vertex) -> Label:
    name, place = named(vertex.name), joined([named(vertex.state), named(vertex.location)])
    heading = Line(f"{name.markup}: {place.markup}", rf"{name.latex}\colon {place.latex}", name.names | place.names)
    return [heading, *map(comparison, vertex.comparisons())]


def region_diagram(graph: ListedRegionGraph) -> Diagram:
    boxes = [
        Box(
            _vertex_label(v),
            round=False,
            accepting=v.accepting and not graph.recurring,
            shaded=v.accepting and graph.recurring,
            initial=_start(graph.initial.get(number)),
            group=v.subgraph,
        )
        for number, v in enumerate(graph.vertices)
    ]
    arrows = [Arrow(jump.source, jump.target, [expression(jump.rate), *resets(jump.resets)]) for jump in graph.jumps]
    arrows += [
        Arrow(source, target, [Line("δ", r"\delta"), *resets(clocks)], True)
        for source, (target, clocks) in graph.delays.items()
    ]
    groups = {
        v.subgraph: Line(named(f"G{v.subgraph}").markup, rf"\mathcal{{G}}_{{{v.subgraph}}}") for v in graph.vertices
    }
    return Diagram(
        boxes or [Box([Line("acceptance is impossible", r"\text{acceptance is impossible}")], round=False)],
        arrows,
        groups,
        sideways=False,
    )


def diagram_of(subject: Drawable) -> Diagram:
    diagram = _diagram(subject)
    if alike := names.look_alikes(name for line in diagram.lines() for name in line.names):
        with names.kept_apart(alike):
            return _diagram(subject)
    return diagram


def _diagram(subject: Drawable) -> Diagram:
    if isinstance(subject, Construction):
        subject = subject.region_graph
    if isinstance(subject, CTMC):
        return chain_diagram(subject)
    if isinstance(subject, DTA):
        return automaton_diagram(subject)
    if isinstance(subject, DMTA):
        return product_diagram(subject)
    if isinstance(subject, ListedRegionGraph):
        return region_diagram(subject)
    raise InputError(f"cannot draw {shortened(repr(subject))}; give a chain, an automaton, a product or a region graph")
