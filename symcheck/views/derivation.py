"""The worked derivation, step by step, for a referee to follow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Matrix

from symcheck.algebra import tex
from symcheck.analysis.construction import Construction
from symcheck.analysis.result import Result
from symcheck.analysis.sampling import simulation_of
from symcheck.analysis.value import Value
from symcheck.equations.sets import region_latex
from symcheck.equations.subgraphs import Subgraph
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, SymcheckError
from symcheck.files import PathLike, write_whole
from symcheck.models.ctmc import CTMC
from symcheck.product.listing import Vertex, check_listable
from symcheck.views import diagrams
from symcheck.views.markup import Latex, Markdown, Markup, math

SUFFIXES = {".tex": "latex", ".md": "markdown"}
_DIGITS = 20


def derive(
    result: Result, path: PathLike | None = None, *, format: str | None = None, at: Mapping[Any, Any] | None = None
) -> str:
    """The derivation of a result as a LaTeX or Markdown document, which is also written to `path` if there is one.

    Parameters
    ----------
    format
        `latex` or `markdown`; by default the path's suffix decides.
    at
        Values for the numeric check; sample values are chosen for the parameters that have none.
    """
    format = format or SUFFIXES.get(Path(path or "").suffix.lower(), "latex")
    if format not in SUFFIXES.values():
        raise InputError(f"a derivation is written as latex or markdown, not as {format!r}")
    if result._task.setting.nudges:
        raise InputError("a derivation is that of a probability, not of its derivative")
    result._task.at(at)
    text = _Derivation(result, Latex() if format == "latex" else Markdown()).written(at or {})
    if path is not None:
        write_whole(path, text)
    return text


def _inline(expr: Expr) -> str:
    """TeX may end a line between the pieces."""
    return math(r"\allowbreak ".join(tex.Typesetter(longest=16).pieces(expr)))


def _names(names: Iterable[object]) -> str:
    return ", ".join(math(tex.name(str(name))) for name in names) or "none"


def _vertices(vertices: Sequence[Vertex]) -> str:
    return _names(vertex.name for vertex in vertices)


class _Derivation:
    def __init__(self, result: Result, page: Markup) -> None:
        self.result, self.task, self.page = result, result._task, page
        self.construction = Construction(self.task)
        self.product = self.construction._product
        check_listable(len(self.product.chain.states), "the chain")
        self.graph = self.construction.region_graph

    def written(self, at: Mapping[Any, Any]) -> str:
        self.page.paragraph(
            "Derived by symcheck, following Chen, Han, Katoen and Mereacre, Model Checking of Continuous-Time Markov "
            "Chains Against Timed Automata Specifications, LMCS 7(1:12), 2011."
        )
        self._chain()
        self._automaton()
        self._region_graph()
        if any(len(vertex.blocks) > 1 for vertex in self.graph.vertices):
            self._volterra()
        elif self.graph.vertices:
            self._subgraphs()
            self._linear_system()
        self._solution()
        self._check(at)
        return self.page.finished("The probability of acceptance")

    def _chain(self) -> None:
        chain, moved = CTMC._from_table(self.product.chain), self.task.setting.moved
        self.page.heading("The chain")
        start = ", ".join(
            _names([state]) + ("" if p == 1 else f" with probability {_inline(moved(p))}")
            for state, p in chain.initial.items()
        )
        labels = "".join(
            f" The label {_names([label])} holds in {_names(states)}." for label, states in chain.labels.items()
        )
        given = [f"{_names([s])} = {_inline(value)}" for s, value in self.task.setting.values.items() if value != s]
        self.page.paragraph(
            f"It has {len(chain.states)} states and starts in {start}.{labels}"
            + (f" Here {', '.join(given)}." if given else "")
        )
        rows = [
            (_names([j.source]), _names([j.target]), _inline(moved(j.rate)), _names([j.action]) if j.action else "")
            for j in chain.transitions()
        ]
        self.page.table(("from", "to", "rate", "action"), rows, (2, 2, 3, 2))

    def _automaton(self) -> None:
        automaton = self.product.automaton
        if automaton.muller is not None:
            family = " or ".join(f"{{{_names(sorted(members))}}}" for members in sorted(automaton.muller, key=sorted))
            accepted = f"the locations that it visits infinitely often are exactly {family}"
        else:
            often = "" if automaton.buchi is None else " infinitely often"
            accepted = f"it enters {' or '.join(_names([q]) for q in sorted(automaton.accept or automaton.buchi or ())) or 'nothing'}{often}"
        self.page.heading("The automaton")
        self.page.paragraph(
            f"It starts in {_names([automaton.initial])}; its clocks are {_names(automaton.clocks)}. A run is accepted if "
            f"{accepted}. An edge reads a jump: a plain label is one of the state being left, a primed label one of the "
            f"state being entered, and @ marks the action. A jump that no edge allows "
            f"{'does not happen' if self.product.waiting else 'rejects the run'}."
            + (
                " An edge whose guard is an equality needs no jump, and fires at that moment."
                * any(e.at for e in automaton.edges)
            )
        )
        rows = [
            (_names([e.source]), _names([e.target]), math(diagrams.letter(e.letter).latex),
             ", ".join(math(line.latex) for c in e.constraints for line in diagrams.guard([c])), _names(e.resets) if e.resets else "")
            for e in automaton.edges
        ]  # fmt: skip
        self.page.table(("from", "to", "letter", "guard", "resets"), rows, (2, 2, 4, 4, 2))

    def _region_graph(self) -> None:
        self.page.heading("The region graph")
        vertices = self.graph.vertices
        if not vertices:
            return self.page.paragraph("No accepting vertex can be reached.")
        start = ", ".join(
            _vertices([vertices[v]]) + ("" if p == 1 else f" with probability {_inline(p)}")
            for v, p in self.graph.initial.items()
        )
        accepting = "the vertices of the accepting bottom components" if self.graph.recurring else "accepting"
        self.page.paragraph(
            f"These vertices can be reached and can reach acceptance. A run starts in {start}, and "
            f"{_vertices([v for v in vertices if v.accepting])} {'are' if sum(v.accepting for v in vertices) > 1 else 'is'} {accepting}. "
            f"A jump is listed with its rate, and a delay as {math(chr(92) + 'delta')}. What an exit rate has beyond the listed jumps is lost."
        )
        rows = [
            (
                _vertices([v]),
                _names([v.state, v.location]),
                ", ".join(map(math, region_latex(v))),
                _inline(v.exit_rate),
                "; ".join(self._edges(number)),
            )
            for number, v in enumerate(vertices)
        ]
        return self.page.table(
            ("vertex", "state, location", "region", "exit rate", "edges"), rows, (1.1, 2.4, 3, 2.2, 4)
        )

    def _edges(self, number: int) -> Iterator[str]:
        found = [(_inline(jump.rate), jump.target, jump.resets) for jump in self.graph.jumps_from(number)]
        found += [(math(r"\delta"), *self.graph.delays[number])] if number in self.graph.delays else []
        for how, target, resets in found:
            yield f"{how} to {_vertices([self.graph.vertices[target]])}" + (
                f", resetting {_names(resets)}" if resets else ""
            )

    def _subgraphs(self) -> None:
        self.page.heading("The subgraphs")
        self.page.paragraph(
            f"Each interval of the clock gives a subgraph. {math('D')} holds the probabilities of not having jumped, "
            f"{math('M')} the densities of the jumps within the subgraph, {math('B')} those of the jumps out of it, and "
            f"{math('F')} the delays. Of a large matrix, the entries that are not zero are listed by their vertices' numbers."
        )
        for subgraph in self.construction.subgraphs:
            self._subgraph(subgraph)

    def _subgraph(self, subgraph: Subgraph) -> None:
        index, own = subgraph.index, subgraph.vertices
        length = "never ends" if subgraph.duration == sympy.oo else f"lasts {_inline(subgraph.duration)}"
        matrices = [("D", subgraph.delay_probability, own), ("M", subgraph.jump_density, own)]
        matrices += [
            ("B", subgraph.reset_density, subgraph.exits),
            ("F", subgraph.delay_incidence, subgraph.successors),
        ]
        columns = [
            f"those of {math(f'{m}_{{{index}}}')} are {_vertices(to)}" for m, matrix, to in matrices[2:] if any(matrix)
        ]
        name = math(rf"\mathcal{{G}}_{{{index}}}")
        self.page.paragraph(
            f"{name} {length}. Its rows and columns are {_vertices(own)}" + "".join(f"; {c}" for c in columns) + "."
        )
        argument = f"({tex.name(subgraph.time.name)})"
        heads = (f"{letter}_{{{index}}}{argument * (letter != 'F')}" for letter, _, _ in matrices)
        self.page.equations(
            [
                row
                for head, (_, matrix, to) in zip(heads, matrices, strict=True)
                for row in _matrix_rows(head, matrix, own, to)
            ]
        )

    def _linear_system(self) -> None:
        self.page.heading("Transient probabilities")
        try:
            system = self.construction.linear_system
        except NoFormulaError as error:
            return self.page.paragraph(f"They have no closed form within reach: {error}.")
        if system.definitions:
            inside, outside = (math(tex.name(f"{letter}_i_j")) for letter in system._letters)
            self.page.paragraph(
                f"Start in {math('v_i')} as its interval begins. {inside} is the probability of being in {math('v_j')} as it "
                f"ends, and {outside} that of having left the subgraph for {math('v_j')}. They are entries of the "
                "exponential of the augmented chain's generator, found by residues."
            )
            self.page.equations(system._layout().latex_rows(None))
        else:
            self.page.paragraph("None is needed but 0 and 1.")
        self.page.heading("The linear system")
        self.page.paragraph(
            f"Let {math(tex.name(system.unknowns[0].name.replace('0', 'i')))} be the probability of acceptance from {math('v_i')} as its interval "
            f"begins, so that the answer is {_inline(system.probability)}. Every vertex can reach acceptance, so the solution is unique."
        )
        return self.page.equations(system._equation_rows())

    def _volterra(self) -> None:
        system = self.construction.volterra
        self.page.heading("The Volterra system")
        self.page.paragraph(
            "With several live clocks, each vertex's probability is a function of those clocks. The functions are the "
            f"least solution of these equations, and the answer is {_inline(system.probability)}."
        )
        self.page.equations(system.latex_rows())

    def _solution(self) -> None:
        self.page.heading("The solution and its conditions")
        if (formula := self.result.formula) is None:
            return self.page.paragraph(f"No closed form was reached: {self.result.reason}.")
        self.page.paragraph(
            "All parameters are positive. Equivalent vertices are merged before solving, so the parts named here are the solution's own."
            + ("" if formula.conditions else " There is no further condition.")
        )
        return self.page.equations(formula._layout().latex_rows(r"\Pr"))

    def _check(self, at: Mapping[Any, Any]) -> None:
        self.page.heading("A numeric check")
        point = self._sample_point(at)
        if point is None:
            return self.page.paragraph("No sample values met the conditions; give some for the check.")
        here, formula, rows = self.task.at(point), self.result.formula, []
        if formula and formula._holds_at(point):
            rows.append(("the formula, in ball arithmetic", _shown(self.task.value_from(formula, point, _DIGITS))))
        try:
            rows.append(("the equations, solved numerically", _shown(replace(here, engine="numeric").value(_DIGITS))))
        except NoAnswerError as error:
            rows.append(("the equations, solved numerically", str(error)))
        simulation = simulation_of(here, 20_000, 0, 0.99, 2_000 if not self.graph.recurring else None)
        low, high = simulation.interval
        rows.append(
            (f"simulation of {simulation.runs:,} timed paths", f"between {low:.4g} and {high:.4g}, with 99% confidence")
        )
        if point:
            self.page.paragraph(
                f"At {', '.join(math(f'{tex.name(s.name)} = {diagrams.expression(v).latex}') for s, v in point.items())}:"
            )
        return self.page.table(("method", "probability"), rows, (2, 3))

    def _sample_point(self, at: Mapping[Any, Any]) -> dict[sympy.Symbol, Expr] | None:
        """The given values, and small fractions for the rest that make a valid model and meet the conditions."""
        given, formula = self.task.setting.resolved(at), self.result.formula
        open_ = [symbol for symbol in self.result.parameters if symbol not in given]
        for attempt in range(60 if open_ else 1):
            turns = [
                (1 + position * (1 + attempt // 3) + attempt // 3) % (len(open_) + 3 + attempt // 3) + 1
                for position in range(len(open_))
            ]
            chosen = {
                symbol: sympy.Rational(turn, (2, 5, 2 * max(turns) + 1)[attempt % 3])
                for symbol, turn in zip(open_, turns, strict=True)
            }
            point = {symbol: value.xreplace(chosen) for symbol, value in given.items()} | chosen
            try:
                self.task.at(point).require_values()
            except SymcheckError:
                continue
            if not formula or formula._holds_at(point) or attempt > 40 or not open_:
                return point
        return None


def _shown(value: Value) -> str:
    return math(value.latex())


def _matrix_rows(head: str, matrix: Matrix, rows: Sequence[Vertex], columns: Sequence[Vertex]) -> list[str]:
    printer = tex.Typesetter()
    if not any(matrix):
        return [f"{head} &= 0"]
    cells = [[printer.doprint(entry) for entry in row] for row in matrix.tolist()]
    width = sum(max(map(tex.width, column)) + 2 for column in zip(*cells, strict=True))
    if max(matrix.shape) <= 12 and width <= tex.LINE_WIDTH - 6:
        return [rf"{head} &= \begin{{pmatrix}} " + r" \\ ".join(" & ".join(row) for row in cells) + r" \end{pmatrix}"]
    entries = [rf"[{rows[i].name[1:]},{columns[j].name[1:]}]\colon " for (i, j) in sorted(matrix.todok())]
    pieces = (
        piece for label, position in zip(entries, sorted(matrix.todok()), strict=True)
        for piece in tex.wrapped(r"\quad " + label, printer.pieces(matrix[position]), ";")
    )  # fmt: skip
    return tex.filled(f"{head} &\\colon", pieces, tex.LINE_WIDTH - 6)
