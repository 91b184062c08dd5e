"""With one clock at most: a generator for each of its intervals, and the linear system that joins them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Matrix, S, Symbol

from symcheck.algebra.residue_sum import ROOT
from symcheck.paper.subgraphs import Subgraph
from symcheck.views.derivation import linear, spectra
from symcheck.views.derivation.equations import Equations, Term, Unknown
from symcheck.views.derivation.linear import Row, form_of
from symcheck.views.derivation.page import Page, Shown, chained, sentences
from symcheck.views.markup import math


@dataclass(frozen=True)
class Interval:
    """The unknowns of one subgraph."""

    members: Sequence[Unknown]

    @property
    def symbols(self) -> list[Expr]:
        return [member.symbol for member in self.members]

    @property
    def duration(self) -> Expr | None:
        return next((high - low for _, low, high in self.members[0].vertex.intervals), None)

    def leaving(self, member: Unknown) -> list[Term]:
        """Its jumps after which an interval begins anew, or the run ends."""
        return [term for term in member.jumps if term.resets or term.target not in self.symbols]

    @property
    def generator(self) -> Matrix:
        matrix = sympy.diag(*(-member.decay for member in self.members))
        for row, member in enumerate(self.members):
            for term in set(member.jumps) - set(self.leaving(member)):
                matrix[row, self.symbols.index(term.target)] += term.weight
        return matrix


def intervals_of(equations: Equations) -> list[Interval]:
    members: dict[int, list[Unknown]] = {}
    for unknown in equations.unknowns.values():
        members.setdefault(unknown.vertex.subgraph, []).append(unknown)
    return [Interval(members[subgraph]) for subgraph in sorted(members)]


def entered(equations: Equations) -> list[Expr]:
    """The unknowns in which a run can be as an interval begins."""
    found = {symbol for start in equations.starts for symbol in start.free_symbols}
    for interval in intervals_of(equations):
        for member in interval.members:
            found |= {term.target for term in (*interval.leaving(member), *member.delays)}
            found |= {member.symbol} if interval.duration is None else set()
    return [symbol for symbol in equations.unknowns if symbol in found]


def show_interval(page: Page, equations: Equations, interval: Interval, needs_eigenvalues: bool) -> None:
    vertex, earning = interval.members[0].vertex, equations.problem.earning
    if interval.duration is not None:
        (clock, low, high), *_ = vertex.intervals
        (during,) = chained(page, [(low, "<=", clock, "<", high)])
        where = f"While {math(during)}, the"
    else:
        timed = any(unknown.vertex.blocks for unknown in equations.unknowns.values())
        where = "Where no clock matters, the" if timed else "The"
    page.paragraph(
        sentences(
            page.once(
                "A generator has the rates of the jumps that stay among its vertices and reset no clock, and on its "
                "diagonal minus the exit rates."
            ),
            page.once("The diagonal is lowered further by the transform's variable times the rate of earning.")
            if earning and earning.discount is not None
            else "",
            page.once(
                "It has a copy for each order, and below those copies the terms by which an order reads the lower ones."
            )
            if earning and earning.order
            else "",
            f"{where} generator, for {page.listed(interval.symbols)}, is",
        )
    )
    spectra.show_generator(page, interval.generator, interval.symbols)
    if equations.solving:
        spectra.show_eigenvalues(page, interval.generator, needs_eigenvalues)


def solve_intervals(page: Page, equations: Equations, with_matrices: bool) -> None:
    """Defines the unknowns at the start, or the long-run average. `with_matrices` adds those of the paper."""
    entries, rows = entered(equations), {}
    for interval in intervals_of(equations):
        show_interval(page, equations, interval, interval.duration is not None)
        if interval.duration is None:
            for member in interval.members:
                rows[member.symbol] = Row(member.decay, form_of((term.target, term.weight) for term in member.jumps))
            continue
        if with_matrices and equations.solving:
            _show_densities(page, Subgraph(equations.graph, interval.members[0].vertex.subgraph, 0))
        rows |= _across(page, equations, interval, entries)
    timed = any(unknown.vertex.blocks for unknown in equations.unknowns.values())
    untimed = any(not unknown.vertex.blocks for unknown in equations.unknowns.values())
    system = {symbol: rows[symbol] for symbol in entries}
    if not untimed and len(intervals_of(equations)) == 1:  # the system has just been shown
        solve_system(page, equations, system, entries[0])
        return
    page.paragraph(
        sentences(
            page.once(
                "Without a clock, a vertex's value times its exit rate is the sum over its jumps of the rate times the "
                "value that follows" + (", plus what is earned per unit of time." if equations.problem.earning else ".")
            )
            if untimed
            else "",
            "Together, the linear system is" if timed else "The linear system is",
        )
    )
    linear.show_system(page, system)
    solve_system(page, equations, system, entries[0])


def solve_system(page: Page, equations: Equations, rows: dict[Expr, Row], reference: Expr) -> None:
    """The `reference` is the unknown from which cycles are counted, if an average is asked for."""
    wanted = {symbol for start in equations.starts for symbol in start.free_symbols}
    if equations.average:
        page.paragraph(
            f"The system fixes the values only up to a constant, so we put {page.inline(reference)} = 0. Its "
            f"equation then determines {page.inline(equations.average)}: the expected reward of a cycle from there and "
            "back, over the cycle's expected length."
        )
        page.notation.define(reference, S.Zero)
        rows, wanted = linear.with_average(rows, reference, equations.average), {equations.average}
    if equations.solving:
        if len(rows) > 1 or any(row.pivot != 1 or unknown in row.form for unknown, row in rows.items()):
            linear.show_solution(page, rows, wanted)
        else:
            ((unknown, row),) = rows.items()
            page.notation.define(unknown, linear.written_form(page, row.form), reusable=False)
    else:
        page.paragraph("Its solution is left out.")


def _across(page: Page, equations: Equations, interval: Interval, entries: Sequence[Expr]) -> dict[Expr, Row]:
    """The values as the interval begins, in terms of those that follow it."""
    wanted = [row for row, symbol in enumerate(interval.symbols) if symbol in entries]
    columns = {row: form_of(_outflow(interval, member)) for row, member in enumerate(interval.members)}
    inversions = spectra.Inversions(page, "coefficient", "a", "b", "c")
    if equations.solving:
        workspace, transforms = spectra.transforms_of(interval.generator, columns, wanted)
        forms = {
            row: {key: inversions.name(each, interval.duration, workspace) for key, each in transforms[row].items()}
            for row in wanted
        }
    else:
        keys = list(dict.fromkeys(key for column in columns.values() for key in column))
        forms = {row: {key: page.notation.numbered("coefficient", "a", "b", "c") for key in keys} for row in wanted}
    rows = {interval.symbols[row]: Row(S.One, form) for row, form in forms.items()}
    page.shown.append(Shown("interval", (interval, rows)))
    z = page.inline(ROOT)
    page.paragraph(
        sentences(
            page.once(
                "The value at the beginning of an interval is linear in the values that follow it. In the Laplace "
                f"transform over the interval's length, the coefficients are the inverse of {z} minus the generator, "
                f"applied to the delays plus 1/{z} times the jumps that leave the interval"
                + (" and the rates of earning." if _accumulates(equations) else ".")
            ),
            spectra.explained_inverse(page) if inversions else "",
            f"For the length {page.inline(interval.duration)} this gives",
        )
    )
    linear.show_system(page, rows)
    if inversions:
        page.paragraph("with")
        inversions.show()
    return rows


def _accumulates(equations: Equations) -> bool:
    return bool(equations.problem.earning and equations.problem.earning.accumulates)


def _outflow(interval: Interval, member: Unknown) -> Iterator[tuple[Expr, Expr]]:
    yield from ((term.target, term.weight) for term in member.delays)
    yield from ((term.target, term.weight / ROOT) for term in interval.leaving(member))


def _show_densities(page: Page, subgraph: Subgraph) -> None:
    notation, number = page.notation, page.notation.advance("generator", 0) - 1
    (clock, low, _), *_ = subgraph.vertices[0].intervals
    elapsed = {subgraph.time: clock - low}
    matrices = [
        (("no jump", "D", "Lambda"), subgraph.delay_probability, subgraph.vertices),
        (("jump within", "M", "J"), subgraph.jump_density, subgraph.vertices),
        (("jump out", "B", "K"), subgraph.reset_density, subgraph.exits),
        (("delay", "F", "H"), subgraph.delay_incidence, subgraph.successors),
    ]
    heads = [page.latex(Symbol(f"{notation.letter(*naming)}_{number}")) for naming, _, _ in matrices]
    rows, shown = [Symbol(vertex.name) for vertex in subgraph.vertices], []
    for head, (_, matrix, vertices) in zip(heads, matrices, strict=True):
        used = [j for j in range(matrix.cols) if vertices == subgraph.vertices or any(matrix.col(j))]
        if any(matrix):
            shown.append((head, matrix[:, used].xreplace(elapsed), [Symbol(vertices[j].name) for j in used]))
    staying, within, out, delays = map(math, heads)
    page.paragraph(
        sentences(
            page.once("paper's matrices")
            and f"As in the paper, {staying} holds the probabilities of not having jumped since the interval began, "
            f"{within} the densities of the jumps within it, {out} those of the jumps out of it, and {delays} the "
            "delays. A matrix that is not shown is 0.",
            f"Rows: {page.listed(rows)}"
            + "".join(f". Columns of {math(head)}: {page.listed(to)}" for head, _, to in shown if to != rows)
            + ".",
        )
    )
    for head, matrix, columns in shown:
        page.matrix(head, matrix, rows, columns)
