"""The worked derivation, step by step, for a referee to follow."""

from __future__ import annotations

import random
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Matrix

from symcheck.analysis.construction import Construction, graph_of_equations, product_of
from symcheck.analysis.result import Result, task_of
from symcheck.analysis.sampling import simulation_of
from symcheck.analysis.value import Value
from symcheck.errors import InputError, NoAnswerError, NoFormulaError, SymcheckError
from symcheck.files import PathLike, write_whole
from symcheck.formulas import tex
from symcheck.formulas.formula import layout_of
from symcheck.formulas.points import meets_conditions
from symcheck.models.ctmc import chain_of
from symcheck.models.dta import named_in_acceptance
from symcheck.models.transitions import TimedTransition, Transition, with_resets
from symcheck.paper.boxes import ListedBoxGraph
from symcheck.paper.equation_sets import definitions_of, equation_rows, region_latex
from symcheck.paper.listing import ListedRegionGraph, Vertex, check_listable
from symcheck.paper.subgraphs import Subgraph, system_letters
from symcheck.views import diagrams
from symcheck.views.markup import Latex, Markdown, Markup, math

SUFFIXES = {".tex": "latex", ".md": "markdown"}
_DIGITS, _RUNS = 20, 20_000  # of the numeric check, and of the simulation beside it
_DELAY = math(r"\delta")


def derive(
    result: Result, path: PathLike | None = None, *, format: str | None = None, at: Mapping[Any, Any] | None = None
) -> str:
    """The derivation of a result as a LaTeX or Markdown document, whose text is returned.

    Parameters
    ----------
    result
        What `check` returned.
    path
        A file to write the document to as well.
    format
        `latex` or `markdown`; by default the path's suffix decides, and without one it is LaTeX.
    at
        Values for the numeric check; sample values are chosen for the parameters that have none.

    Raises
    ------
    InputError
        For an unknown format, a derivative, or a file that cannot be written.
    NoAnswerError
        If the chain is too large to list.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> symcheck.derive(result, format="markdown").splitlines()[0]
    '# The probability of acceptance'
    """
    format = format or SUFFIXES.get(suffix := Path(path or "").suffix.lower(), suffix or "latex")
    if format not in SUFFIXES.values():
        raise InputError(f"a derivation is written as latex (.tex) or markdown (.md), not as {format!r}")
    if task_of(result).bindings.increments:
        raise InputError("a derivation is that of a probability, not of its derivative")
    task_of(result).at(at)
    text = _Derivation(result, Latex() if format == "latex" else Markdown()).written(at or {})
    if path is not None:
        write_whole(path, text)
    return text


def _inline(expr: Expr) -> str:
    """TeX may end a line between the pieces."""
    return _breakable(r"\allowbreak ".join(tex.Typesetter(longest=16).pieces(expr)))


def _breakable(latex: str) -> str:
    """Inside long names too, which would otherwise run into a table's next column."""
    latex = re.sub(
        r"\\(mathit|text)\{(\w{12,})\}",
        lambda long: r"\allowbreak".join(rf"\{long[1]}{{{part}}}" for part in textwrap.wrap(long[2], 6)),
        latex,
    )
    return math(latex.replace(r"\_", r"\_\allowbreak "))


def _names(names: Iterable[object]) -> str:
    return ", ".join(_breakable(tex.name(str(name))) for name in names) or "none"


def _vertices(vertices: Sequence[Vertex]) -> str:
    return _names(vertex.name for vertex in vertices)


class _Derivation:
    def __init__(self, result: Result, page: Markup) -> None:
        self.result, self.task, self.page = result, task_of(result), page
        self.construction = Construction(self.task)
        self.product = product_of(self.construction)
        check_listable(len(self.product.chain.states), "the chain")

    @property
    def graph(self) -> ListedRegionGraph:
        return graph_of_equations(self.construction)

    def written(self, at: Mapping[Any, Any]) -> str:
        self.page.paragraph(
            "Derived by symcheck, following Chen, Han, Katoen and Mereacre, Model Checking of Continuous-Time Markov "
            "Chains Against Timed Automata Specifications, LMCS 7(1:12), 2011."
        )
        self._chain()
        self._automaton()
        self._equations()
        self._solution()
        self._check(at)
        return self.page.finished("The probability of acceptance")

    def _chain(self) -> None:
        chain, bindings = chain_of(self.product.chain), self.task.bindings
        weights = {state: bindings.near_point(weight) for state, weight in self.product.chain.distribution().items()}
        start = _distribution({chain.states[state]: weight for state, weight in weights.items()})
        sentences = [f"It has {len(chain.states)} states and starts in {start}."]
        sentences += [f"The label {_names([name])} holds in {_names(held)}." for name, held in chain.labels.items()]
        if given := {symbol: value for symbol, value in bindings.values.items() if value != symbol}:
            sentences.append(f"Here {_assignments(given)}.")
        self.page.heading("The chain")
        self.page.paragraph(" ".join(sentences))
        rows = [self._transition(jump, resets) for jump, resets in with_resets(self.product.chain)]
        timing = "rate or delay" if self.product.chain.timers else "rate"
        self.page.table(("from", "to", timing, "action"), rows, (2, 2, 3, 2))
        if self.product.chain.timers:
            self.page.paragraph(
                "Timed transitions with one action share a timer. It starts from 0 on entering a state that has it, "
                "unless the state just left had it too, and anew when it fires or is reset. Below, each timer is a "
                "further clock, and a timed transition is the delay at the end of that clock's interval. Timers that "
                "expire together fire in the order of this table."
            )

    def _transition(self, jump: Transition | TimedTransition, resets: Sequence[str]) -> tuple[str, ...]:
        near_point = self.task.bindings.near_point
        if isinstance(jump, TimedTransition):
            timing = f"after {_inline(near_point(jump.delay))}"
        else:
            timing = _inline(near_point(jump.rate))
        if resets:
            timing += f", resetting {_names(resets)}"
        return _names([jump.source]), _names([jump.target]), timing, _names([jump.action]) if jump.action else ""

    def _automaton(self) -> None:
        automaton = self.product.automaton
        if automaton.muller is not None:
            family = " or ".join(f"{{{_names(members)}}}" for members in sorted(map(sorted, automaton.muller)))
            accepted = f"the locations that it visits infinitely often are exactly {family}"
        else:
            marked = " or ".join(_names([location]) for location in sorted(named_in_acceptance(automaton)))
            accepted = f"it enters {marked or 'no location'}" + ("" if automaton.buchi is None else " infinitely often")
        timed = " An edge whose guard is an equality needs no jump, and fires at that moment."
        self.page.heading("The automaton")
        self.page.paragraph(
            f"It starts in {_names([automaton.initial])}. Clocks: {_names(automaton.clocks)}. A run is accepted if "
            f"{accepted}. An edge reads a jump: a plain label is one of the state being left, a primed label one of "
            f"the state being entered, and @ marks the action. A jump that no edge allows "
            f"{'does not happen' if self.product.waiting else 'rejects the run'}."
            + (timed if any(edge.at for edge in automaton.edges) else "")
        )
        rows = []
        for edge in automaton.edges:
            guard = "".join(
                _breakable(line.latex.replace(", ", r",\allowbreak ")) for line in diagrams.guard(edge.constraints)
            )
            letter, resets = _breakable(diagrams.letter(edge.letter).latex), _names(edge.resets) if edge.resets else ""
            rows.append((_names([edge.source]), _names([edge.target]), letter, guard, resets))
        self.page.table(("from", "to", "letter", "guard", "resets"), rows, (2, 2, 4, 4, 2))

    def _equations(self) -> None:
        self.page.heading("The region graph")
        try:
            in_boxes = isinstance(self.graph, ListedBoxGraph)
        except NoAnswerError as error:
            self.page.paragraph(f"It is left out, and so are the equations: {error}.")
            return
        if in_boxes:
            self.page.paragraph(
                "It is left out: the regions of several clocks need numbers for the time bounds, with a common step "
                "that leaves few enough to list. Boxes take their place. A box says between which of its own bounds "
                "each clock lies, and has a delay for each clock that can reach the next one first."
            )
        self._vertex_table()
        if not self.graph.vertices:
            return
        if in_boxes or any(len(vertex.blocks) > 1 for vertex in self.graph.vertices):
            self._volterra()
        else:
            self._subgraphs()
            self._linear_system()

    def _vertex_table(self) -> None:
        vertices = self.graph.vertices
        if not vertices:
            self.page.paragraph("No accepting vertex can be reached.")
            return
        start = _distribution({vertices[number].name: weight for number, weight in self.graph.initial.items()})
        accepting = "In accepting bottom components" if self.graph.recurring else "Accepting"
        self.page.paragraph(
            f"These vertices can be reached and can reach acceptance. A run starts in {start}. "
            f"{accepting}: {_vertices([v for v in vertices if v.accepting])}. A jump is listed with its rate, and a "
            f"delay as {_DELAY}. What an exit rate has beyond the listed jumps is lost."
        )
        rows = []
        for number, vertex in enumerate(vertices):
            place, region = _names([vertex.state, vertex.location]), ", ".join(map(math, region_latex(vertex)))
            rows.append((_vertices([vertex]), place, region, _inline(vertex.exit_rate), "; ".join(self._edges(number))))
        self.page.table(("vertex", "state, location", "region", "exit rate", "edges"), rows, (1.1, 2.4, 3, 2.2, 4))

    def _edges(self, number: int) -> Iterator[str]:
        found = [(_inline(jump.rate), jump.target, jump.resets) for jump in self.graph.jumps_from(number)]
        racing = len(self.graph.vertices[number].ending_blocks()) > 1
        for block, target, resets in self.graph.delays_from(number):
            found.append((f"{_DELAY} of {_names(block)}" if racing else _DELAY, target, resets))
        for how, target, resets in found:
            resetting = f", resetting {_names(resets)}" if resets else ""
            yield f"{how} to {_vertices([self.graph.vertices[target]])}{resetting}"

    def _subgraphs(self) -> None:
        self.page.heading("The subgraphs")
        self.page.paragraph(
            f"Each interval of the clock gives a subgraph. {math('D')} holds the probabilities of not having jumped, "
            f"{math('M')} the densities of the jumps within the subgraph, {math('B')} those of the jumps out of it, "
            f"and {math('F')} the delays. Of a large matrix, the nonzero entries are listed by their vertices' numbers."
        )
        for subgraph in self.construction.subgraphs:
            self._subgraph(subgraph)

    def _subgraph(self, subgraph: Subgraph) -> None:
        own, index, argument = subgraph.vertices, f"_{{{subgraph.index}}}", f"({tex.name(subgraph.time.name)})"
        matrices = [
            (f"D{index}{argument}", subgraph.delay_probability, own),
            (f"M{index}{argument}", subgraph.jump_density, own),
            (f"B{index}{argument}", subgraph.reset_density, subgraph.exits),
            (f"F{index}", subgraph.delay_incidence, subgraph.successors),
        ]
        length = "never ends" if subgraph.duration == sympy.oo else f"lasts {_inline(subgraph.duration)}"
        others = [f"; the columns of {math(head)} are {_vertices(to)}" for head, m, to in matrices[2:] if any(m)]
        name = math(rf"\mathcal{{G}}{index}")
        self.page.paragraph(f"{name} {length}. Its rows and columns are {_vertices(own)}{''.join(others)}.")
        self.page.equations([row for head, matrix, to in matrices for row in _matrix_rows(head, matrix, own, to)])

    def _linear_system(self) -> None:
        self.page.heading("Transient probabilities")
        try:
            system = self.construction.linear_system
        except NoFormulaError as error:
            self.page.paragraph(f"They have no closed form within reach: {error}.")
            return
        unknown, inside, outside = system_letters(self.graph)
        if system.definitions:
            self.page.paragraph(
                f"Start in {math('v_i')} as its interval begins. {_names([f'{inside}_i_j'])} is the probability of "
                f"being in {math('v_j')} as it ends, and {_names([f'{outside}_i_j'])} that of having left the "
                f"subgraph for {math('v_j')}. They are entries of the exponential of the augmented chain's generator, "
                "found by residues, and hold where no denominator vanishes."
            )
            self.page.equations(definitions_of(system).latex_rows(None, introduced=False))
        else:
            self.page.paragraph("None is needed but 0 and 1.")
        self.page.heading("The linear system")
        self.page.paragraph(
            f"Let {_names([f'{unknown}_i'])} be the probability of acceptance from {math('v_i')} as its interval "
            f"begins, so that the answer is {_inline(system.probability)}. "
            "Every vertex can reach acceptance, so the solution is unique."
        )
        self.page.equations(equation_rows(system))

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
            self.page.paragraph(f"No closed form was reached: {self.result.reason}.")
            return
        self.page.paragraph(
            "Equivalent vertices are merged before solving, so the parts named here are the solution's own. "
            "All parameters are positive" + ("." if formula.conditions else "; there is no further condition.")
        )
        self.page.equations(layout_of(formula).latex_rows(r"\Pr"))

    def _check(self, at: Mapping[Any, Any]) -> None:
        self.page.heading("A numeric check")
        point = self._sample_point(at)
        if point is None:
            self.page.paragraph("No sample values made a valid model; give some for the check.")
            return
        here, formula, rows = self.task.at(point), self.result.formula, []
        if formula and meets_conditions(formula, point):
            rows.append(("the formula, in ball arithmetic", _shown(self.task.value_from(formula, point, _DIGITS))))
        try:
            numeric = _shown(replace(here, engine="numeric").value(_DIGITS))
        except NoAnswerError as error:
            numeric = str(error)
        rows.append(("the equations, solved numerically", numeric))
        recurring = self.product.automaton.accept is None
        low, high = simulation_of(here, _RUNS, 0, 0.99, None if recurring else 2_000).interval
        rows.append((f"simulation of {_RUNS:,} timed paths", f"between {low:.4g} and {high:.4g}, with 99% confidence"))
        if point:
            self.page.paragraph(f"At {_assignments(point)}:")
        self.page.table(("method", "probability"), rows, (2, 3))

    def _sample_point(self, at: Mapping[Any, Any]) -> dict[sympy.Symbol, Expr] | None:
        """The given values, and small fractions for the rest: a valid model, if possible within the conditions."""
        given, formula = self.task.bindings.resolved(at), self.result.formula
        unset = [symbol for symbol in self.result.parameters if symbol not in given]
        chance, valid = random.Random(0), None
        for attempt in range(200 if unset else 1):
            numerators = chance.sample(range(1, len(unset) + 4 + attempt // 10), len(unset))
            chosen = {symbol: sympy.Rational(n, 2 + attempt % 9) for symbol, n in zip(unset, numerators, strict=True)}
            point = {symbol: value.xreplace(chosen) for symbol, value in given.items()} | chosen
            try:
                self.task.at(point).require_values()
            except SymcheckError:
                continue
            if not formula or meets_conditions(formula, point):
                return point
            valid = valid or point
        return valid


def _distribution(weights: Mapping[str, Expr]) -> str:
    return ", ".join(
        _names([name]) + ("" if p == 1 else f" with probability {_inline(p)}") for name, p in weights.items()
    )


def _assignments(values: Mapping[sympy.Symbol, Expr]) -> str:
    return ", ".join(f"{_names([symbol])} = {_inline(value)}" for symbol, value in values.items())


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
    pieces: list[str] = []
    for i, j in sorted(matrix.todok()):
        label = rf"\quad [{rows[i].name[1:]},{columns[j].name[1:]}]\colon "
        pieces += tex.wrapped(label, printer.pieces(matrix[i, j]), ";")
    return tex.filled(f"{head} &\\colon", pieces, tex.LINE_WIDTH - 6)
