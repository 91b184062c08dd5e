"""With several clocks: the Volterra system, and its solution by integrating backwards, one vertex after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import networkx as nx
import sympy
from sympy import Expr, S, Symbol

from symcheck.algebra.exponential_polynomials import ExponentialPolynomial
from symcheck.algebra.field import Quotient
from symcheck.equations.pieces import Piece, Pieces
from symcheck.formulas import tex
from symcheck.paper.box_iterates import clock_update, coordinates_of, inequalities_of, zones_of
from symcheck.paper.volterra import applied, clocks_after
from symcheck.product.geometry import ClockUpdate
from symcheck.product.zones import Zones
from symcheck.views.derivation import intervals, linear
from symcheck.views.derivation.equations import Equations, Term, Unknown
from symcheck.views.derivation.linear import Row
from symcheck.views.derivation.page import Indicator, Page, Shown, sentences
from symcheck.views.derivation.spectra import workspace_of

Point = tuple[Expr, tuple[Expr, ...]]  # an unknown, and its coordinates

_ROOM = tex.LINE_WIDTH - 20
_BRACKETS = "A condition in square brackets is 1 where it holds, and 0 elsewhere."


def time_left(page: Page) -> Symbol:
    return Symbol(page.notation.letter("time left", "t", "s", "r"), nonnegative=True)


def show_volterra(page: Page, equations: Equations) -> None:
    """Under a horizon, the time that is left is each function's last argument."""
    wait = Symbol(page.notation.letter("wait", "tau", "sigma", "s"), nonnegative=True)
    left = [] if equations.problem.horizon is None else [time_left(page)]

    def after(term: Term, elapsed: Expr) -> Expr:
        if term.target not in equations.unknowns:
            return term.target
        clocks = clocks_after(equations.unknowns[term.target].vertex, elapsed, term.resets)
        return applied(term.target.name, [*clocks, *(time - elapsed for time in left)])

    def right_side(unknown: Unknown) -> Iterator[Expr]:
        vertex = unknown.vertex
        ends = {block: vertex.time_left(block) for block in vertex.ending_blocks()}
        if inflow := sympy.Add(*(term.weight * after(term, wait) for term in unknown.jumps)):
            longest = sympy.Min(*ends.values(), *left)
            yield sympy.Integral(sympy.exp(-(unknown.decay * wait)) * inflow, (wait, 0, longest))
        for position, (block, end) in enumerate(ends.items()):
            others = list(ends.values())
            first = [*(end < other for other in others[:position]), *(end <= o for o in others[position + 1 :] + left)]
            following = sympy.Add(*(term.weight * after(term, end) for term in unknown.delays if term.block == block))
            yield _where(first) * sympy.exp(-(unknown.decay * end)) * following
        for time in left:
            yield (
                _where([time < end for end in ends.values()]) * sympy.exp(-(unknown.decay * time)) * unknown.at_horizon
            )

    sides = {symbol: sympy.Add(*right_side(unknown)) for symbol, unknown in equations.unknowns.items()}
    page.paragraph(
        sentences(
            page.once(
                f"Each value is a function of the clocks that matter. Conditioning on the time {page.inline(wait)} of "
                "the next jump, or on there being none before an interval ends, gives the Volterra system."
            )
            or "The Volterra system follows.",
            "" if equations.average else page.once("The values are its least solution."),
            page.once(_BRACKETS) if any(side.has(Indicator) for side in sides.values()) else "",
        )
    )
    for symbol, side in sides.items():
        page.equation(after(Term(S.One, symbol), S.Zero), page.notation.short(side), kind="volterra")
    page.shown.append(Shown("domains", (equations.unknowns, *left)))


def _where(conditions: Sequence[Expr]) -> Expr:
    if S.false in conditions:
        return S.Zero
    open_ones = [_without_signs(condition) for condition in conditions if condition != S.true]
    return Indicator(*open_ones) if open_ones else S.One


def _without_signs(inequality: Expr) -> Expr:
    """Each term on the side on which it is added."""
    terms = sympy.Add.make_args(sympy.expand(inequality.lhs - inequality.rhs))
    left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return inequality.func(left, left - sympy.Add(*terms), evaluate=False)


def solve_backwards(page: Page, equations: Equations) -> list[Expr]:
    """The values at the start."""
    show_volterra(page, equations)
    at_start = {
        symbol: applied(symbol.name, [S.Zero] * len(unknown.vertex.clocks))
        for symbol, unknown in equations.unknowns.items()
    }
    if not (equations.solving and equations.problem.graph.in_boxes):
        page.paragraph("Its solution is left out.")
    elif (integration := _Integration(page, equations)).is_possible():
        return integration.solved()
    else:
        page.paragraph(
            "These equations depend on each other around a cycle on which the clocks are never all known, so they "
            "cannot be integrated one after another. They are solved numerically."
        )
    return [start.xreplace(at_start) for start in equations.starts]


class _Integration:
    """On a cycle, a value that is read where all clocks are known is an unknown constant. That breaks the cycle."""

    def __init__(self, page: Page, equations: Equations) -> None:
        self._page, self._equations, self._unknowns = page, equations, equations.unknowns
        members = self._unknowns.values()
        weights = [term.weight for member in members for term in (*member.jumps, *member.delays)]
        bounds = [bound for member in members for _, *ends in member.vertex.intervals for bound in ends]
        self._workspace = workspace_of([*weights, *bounds, *(member.decay for member in members)])
        self._functions: dict[Expr, list[Piece]] = {}
        self._constants: dict[Point, Symbol] = {}

        reads = [(m, term) for m in members for term in (*m.jumps, *m.delays) if term.target in self._unknowns]
        components = nx.condensation(nx.DiGraph((m.symbol, term.target) for m, term in reads)).graph.get("mapping", {})
        self._needs = nx.DiGraph()
        self._needs.add_nodes_from(self._unknowns)
        self._cuts: dict[tuple[Expr, Term], Point] = {}
        for member, term in reads:
            update = self._update(member, term)
            if components[member.symbol] == components[term.target] and set(update.origins) <= {None}:
                self._cuts[member.symbol, term] = (term.target, update.offsets)
            else:
                self._needs.add_edge(term.target, member.symbol)

    def is_possible(self) -> bool:
        return bool(nx.is_directed_acyclic_graph(self._needs))

    def _update(self, member: Unknown, term: Term) -> ClockUpdate:
        ending = member.vertex.blocks.index(term.block) if term.block else None
        if term.target not in self._unknowns:
            return ClockUpdate((), (), ending)
        return clock_update(member.vertex, self._unknowns[term.target].vertex, term.resets, ending)

    def solved(self) -> list[Expr]:
        page, equations = self._page, self._equations
        for point in self._cuts.values():
            self._constant(point)
        page.paragraph(
            sentences(
                "We integrate backwards: each line puts the lines before it into one of these equations.",
                "To break the cycles, the values at the points where all clocks are known are constants for now:"
                if self._cuts
                else "",
            )
        )
        if self._cuts:
            self._show_constants(list(self._constants))
            page.paragraph("Then")
        for symbol in nx.lexicographical_topological_sort(self._needs, key=str):
            self._functions[symbol] = self._integrated(self._unknowns[symbol])
            self._show_function(self._unknowns[symbol])
        started = [symbol for symbol in self._unknowns if any(start.has(symbol) for start in equations.starts)]
        origins = {symbol: (symbol, (S.Zero,) * len(self._unknowns[symbol].vertex.blocks)) for symbol in started}
        fresh = [point for point in origins.values() if point not in self._constants]
        at_start = {symbol: self._constant(point) for symbol, point in origins.items()}
        if fresh:
            page.paragraph(sentences(page.once(_BRACKETS) if self._has_pieces() else "", "A run starts with the value"))
            self._show_constants(fresh)
        page.paragraph("Evaluating the functions at these points gives")
        rows = {name: Row(S.One, self._at(point)) for point, name in self._constants.items()}
        equations.starts = [start.xreplace(at_start) for start in equations.starts]
        linear.show_system(page, rows)
        intervals.solve_system(page, equations, rows, next(iter(rows)))
        return equations.starts

    def _has_pieces(self) -> bool:
        return any(side.has(Indicator) for kind, sides in self._page.shown if kind == "function" for side in sides)

    def _constant(self, point: Point) -> Symbol:
        if point not in self._constants:
            self._constants[point] = self._page.notation.numbered("constant", "C", "K", "Y")
            self._page.notation.unknowns.add(self._constants[point])
        return self._constants[point]

    def _show_constants(self, points: Sequence[Point]) -> None:
        for symbol, offsets in points:
            vertex = self._unknowns[symbol].vertex
            offset_of = {clock: offset for block, offset in zip(vertex.blocks, offsets, strict=True) for clock in block}
            clocks = [low + offset_of[clock] for clock, low, _ in vertex.intervals]
            self._page.equation(self._constants[symbol, offsets], applied(symbol.name, clocks), kind="point")

    def _read(self, member: Unknown, term: Term) -> tuple[list[Piece], ClockUpdate]:
        """The function that a term reads, and where."""
        update, point = self._update(member, term), self._cuts.get((member.symbol, term))
        if term.target in self._unknowns and point is None:
            return self._functions[term.target], update
        name = term.target if point is None else self._constants[point]
        constant = ExponentialPolynomial.constant(self._workspace.field, 0, name)
        return [(Zones([], self._equations.order).whole, constant)], ClockUpdate((), (), update.ending)

    def _integrated(self, member: Unknown) -> list[Piece]:
        field, box = self._workspace.field, zones_of(member.vertex, self._equations.order)
        pieces, decay = Pieces(box, self._equations.order, field), field.convert(member.decay)
        parts: list[tuple[Quotient, Piece]] = []
        for term in member.jumps:
            weight = field.convert(term.weight)
            for piece in pieces.read(*self._read(member, term), box.whole):
                if member.vertex.blocks:
                    parts += [(weight * sign, part) for sign, part in pieces.integrated(piece, -decay, box.whole)]
                else:
                    parts.append((weight / decay, piece))
        for term in member.delays:
            ending = member.vertex.blocks.index(term.block)
            if first := box.cut(box.whole, box.ending_first(ending)):
                following = pieces.read(*self._read(member, term), first)
                parts += [(field.convert(term.weight), pieces.at_the_end(p, ending, -decay)) for p in following]
        return pieces.total(parts)

    def _show_function(self, member: Unknown) -> None:
        """Each piece starts a line."""
        page, coordinates = self._page, coordinates_of(member.vertex)
        box, terms = zones_of(member.vertex, self._equations.order), []
        for zone, function in self._functions[member.symbol]:
            value = linear.written_form(page, function.as_exprs(coordinates, self._workspace))
            terms.append((_where(inequalities_of(zone, box, coordinates)), value))
        left = applied(member.symbol.name, member.vertex.clocks)
        if all(where == 1 for where, _ in terms):
            page.equation(left, sympy.Add(*(value for _, value in terms)), kind="function")
            return
        page.shown.append(Shown("function", (left, sympy.Add(*(where * value for where, value in terms)))))
        head = f"{page.latex(left)} &="
        for where, value in terms:
            opening = "" if where == 1 else page.latex(where) + r"\,"
            page.rows(tex.filled(head, tex.wrapped(opening + r"\Bigl(", page.pieces(value), r"\Bigr)"), _ROOM))
            head = r"&\quad{}+"

    def _at(self, point: Point) -> linear.Form:
        (symbol, offsets), field, order = point, self._workspace.field, self._equations.order
        nowhere, update = Zones([], order), ClockUpdate((None,) * len(offsets), offsets, None)
        pieces = Pieces(nowhere, order, field).read(self._functions[symbol], update, nowhere.whole)
        total = ExponentialPolynomial.total(field, ((field.one, function) for _, function in pieces))
        if not self._cuts:  # no elimination follows that names would shorten
            return dict(total.as_exprs((), self._workspace).items())
        return {
            key: self._page.named(value, "coefficient", "a", "b", "c") if value.has(sympy.exp, sympy.E) else value
            for key, value in total.as_exprs((), self._workspace).items()
        }
