"""The one-clock construction as the paper writes it down (Section 4.2): subgraphs, their matrices, the linear system.

The solvers read the same region graph through `system`, which merges and lumps what is kept apart here.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Expr, Matrix, Symbol

from symcheck.algebra.matrix_exponential import exponential
from symcheck.budget import within_budget
from symcheck.errors import InputError
from symcheck.lazy import lazy
from symcheck.models.ctmc import CTMC
from symcheck.paper.equation_sets import EquationSet
from symcheck.paper.listing import ListedRegionGraph, Vertex
from symcheck.paper.variables import fresh_name, fresh_time


@dataclass(frozen=True, repr=False)
class Subgraph:
    """The vertices of one interval of the clock (G_i), with matrices in the variable `time`.

    The columns of `reset_density` are `exits`: the vertices of G_0, and of any other subgraph that a jump leads to.
    Those of `delay_incidence` are `successors`: the next subgraph's vertices, and any that an `at` edge leads to.
    """

    graph: ListedRegionGraph
    index: int
    budget: float

    def _members(self, *indices: int) -> list[int]:
        return [
            n for i in dict.fromkeys(indices) for n, vertex in enumerate(self.graph.vertices) if vertex.subgraph == i
        ]

    @lazy
    def _rows(self) -> list[int]:
        return self._members(self.index)

    @lazy
    def _exits(self) -> list[int]:
        leaving = (self.graph.vertices[jump.target].subgraph for jump in self._jumps(staying=False))
        return self._members(0, *leaving)

    @lazy
    def _successors(self) -> list[int]:
        return self._members(
            *(self.graph.vertices[self.graph.delays[v][0]].subgraph for v in self._rows if v in self.graph.delays)
        )

    def _jumps(self, staying: bool) -> Iterator:
        for jump in self.graph.jumps:
            source, target = self.graph.vertices[jump.source], self.graph.vertices[jump.target]
            restarts = bool(set(jump.resets) & set(target.clocks))
            if (
                source.subgraph == self.index
                and not source.accepting
                and staying == (target.subgraph == self.index and not restarts)
            ):
                yield jump

    def _rates(self, staying: bool, columns: list[int]) -> Matrix:
        matrix = sympy.zeros(len(self._rows), len(columns))
        for jump in self._jumps(staying):
            matrix[self._rows.index(jump.source), columns.index(jump.target)] += jump.rate
        return matrix

    def _named(self, positions: list[int]) -> tuple[Vertex, ...]:
        return tuple(self.graph.vertices[position] for position in positions)

    @property
    def vertices(self) -> tuple[Vertex, ...]:
        """The vertices of the matrices' rows."""
        return self._named(self._rows)

    @property
    def exits(self) -> tuple[Vertex, ...]:
        """The vertices of the columns of `reset_density`."""
        return self._named(self._exits)

    @property
    def successors(self) -> tuple[Vertex, ...]:
        """The vertices of the columns of `delay_incidence`."""
        return self._named(self._successors)

    @property
    def duration(self) -> Expr:
        """The length of the interval (Delta c_i); infinite for the last."""
        return next((high - low for _, low, high in self.vertices[0].intervals), sympy.oo)

    @lazy
    def time(self) -> Symbol:
        """The matrices' variable: the time since the interval began."""
        return self.graph.clocks[0] if len(self.graph.clocks) == 1 else fresh_time(self.graph, "t", "s")

    @property
    def exit_rates(self) -> Matrix:
        """E_i. An accepting vertex is never left."""
        return sympy.diag(*(0 if vertex.accepting else vertex.exit_rate for vertex in self.vertices))

    @property
    def delay_probability(self) -> Matrix:
        """D_i(x): the probabilities of not having jumped, on the diagonal."""
        return sympy.diag(*(sympy.exp(-(rate * self.time)) for rate in self.exit_rates.diagonal()))

    @property
    def jump_density(self) -> Matrix:
        """M_i(x): the densities of the jumps within the subgraph."""
        return self.delay_probability * self._rates(True, self._rows)

    @property
    def reset_density(self) -> Matrix:
        """B_i(x): the densities of the jumps that reset the clock or leave the subgraph."""
        return self.delay_probability * self._rates(False, self._exits)

    @property
    def delay_incidence(self) -> Matrix:
        """F_i: 1 where the end of the interval leads from a vertex to a successor."""
        targets = [self.graph.delays.get(row, (None,))[0] for row in self._rows]
        return Matrix(len(targets), len(self._successors), lambda i, j: int(targets[i] == self._successors[j]))

    def _augmented(self, own: Matrix, leaving: Matrix) -> Matrix:
        return own.row_join(leaving).col_join(sympy.zeros(leaving.cols, own.cols + leaving.cols))

    @property
    def augmented_density(self) -> Matrix:
        """M_i^a(x), over `vertices` and then `exits`."""
        return self._augmented(self.jump_density, self.reset_density)

    @property
    def augmented_generator(self) -> Matrix:
        """The generator of C_i^a, in the same order. A row sums to minus the rate at which runs are lost."""
        return self._augmented(self._rates(True, self._rows) - self.exit_rates, self._rates(False, self._exits))

    @property
    def embedded(self) -> Matrix:
        """The jump probabilities, over `vertices` and then `exits`: the paper's P-hat and B-hat side by side."""
        inverse = sympy.diag(*(1 / rate if rate != 0 else 0 for rate in self.exit_rates.diagonal()))
        return inverse * self._rates(True, self._rows).row_join(self._rates(False, self._exits))

    @property
    def augmented_chain(self) -> CTMC:
        """C_i^a. The exits' names are primed, and what is rejected or was pruned goes to a state `lost`."""
        names = [*(vertex.name for vertex in self.vertices), *(vertex.name + "'" for vertex in self.exits), "lost"]
        rates = self.augmented_generator
        lost = Matrix([sympy.factor(-sum(rates.row(row))) for row in range(rates.rows)])
        generator = rates.row_join(lost).col_join(sympy.zeros(1, rates.cols + 1))
        return CTMC.from_generator(
            generator, names[0], {"accepting": [v.name for v in self.vertices if v.accepting]}, states=names
        )

    @lazy
    def _transient(self) -> tuple[Matrix, tuple[Expr, ...]]:
        return within_budget(self.budget, exponential, self.augmented_generator.tolist(), self.time)

    @property
    def transient(self) -> Matrix:
        """Pi_i^a(x) in closed form. Its top left block is Pi_i(x)."""
        return self._transient[0].copy()

    @property
    def conditions(self) -> tuple[Expr, ...]:
        """Those under which `transient` holds."""
        return self._transient[1]

    def __repr__(self) -> str:
        return f"<subgraph G{self.index}: {', '.join(vertex.name for vertex in self.vertices)}>"


def partition(graph: ListedRegionGraph, budget: float) -> tuple[Subgraph, ...]:
    if any(len(vertex.blocks) > 1 for vertex in graph.vertices):
        raise InputError(
            "with several live clocks there are no subgraph matrices and no linear system; use the Volterra system"
        )
    return tuple(Subgraph(graph, index, budget) for index in sorted({vertex.subgraph for vertex in graph.vertices}))


def system_letters(graph: ListedRegionGraph) -> tuple[str, str, str]:
    """The linear system's names for its unknowns, and for the chances of staying in a subgraph and of leaving it."""
    return fresh_name(graph, "U", "V", "W"), fresh_name(graph, "pi", "p"), fresh_name(graph, "rho", "q")


class LinearSystem(EquationSet):
    """The equations of Theorem 4.9, with one unknown for each vertex: its probability as its interval begins.

    Attributes
    ----------
    unknowns, equations
        In the order of the region graph's vertices.
    definitions
        The transient probabilities that stand in the equations, as pairs of a name and a closed form:
        pi_i_j of being in vertex j when the interval of vertex i ends, and rho_i_j of having left it for j.
    probability
        The answer in terms of the unknowns.
    """

    def __init__(self, graph: ListedRegionGraph, subgraphs: tuple[Subgraph, ...]) -> None:
        letter, inside, outside = system_letters(graph)
        self.unknowns = tuple(Symbol(f"{letter}_{number}") for number in range(len(graph.vertices)))
        self.probability = sympy.Add(*(weight * self.unknowns[vertex] for vertex, weight in graph.initial.items()))
        names: dict[Symbol, Expr] = {}
        sides = {}
        for subgraph in subgraphs:
            exits = [self.unknowns[vertex] for vertex in subgraph._exits]
            if subgraph.duration == sympy.oo:
                weights, values = subgraph.embedded, [*(self.unknowns[vertex] for vertex in subgraph._rows), *exits]
            else:
                onward = [self.unknowns[graph.delays[row][0]] if row in graph.delays else 0 for row in subgraph._rows]
                weights, values = subgraph.transient.xreplace({subgraph.time: subgraph.duration}), [*onward, *exits]
            columns = [
                *((inside, vertex) for vertex in subgraph._rows),
                *((outside, vertex) for vertex in subgraph._exits),
            ]
            for position, row in enumerate(subgraph._rows):
                terms = []
                for weight, value, (chance, column) in zip(weights.row(position), values, columns, strict=True):
                    if value != 0 and subgraph.duration != sympy.oo and not weight.is_Rational:
                        name = Symbol(f"{chance}_{row}_{column}")
                        names[name], weight = weight, name
                    terms.append(weight * value)
                sides[row] = 1 if graph.vertices[row].accepting else sympy.Add(*terms)
        self.equations = tuple(
            sympy.Eq(unknown, sides[row], evaluate=False) for row, unknown in enumerate(self.unknowns)
        )
        self.definitions = tuple(names.items())

    def matrices(self) -> tuple[Matrix, Matrix]:
        """A and b such that the unknowns are the solution of U = A U + b, with the definitions written out."""
        sides = Matrix(len(self.equations), 1, [equation.rhs for equation in self.equations])
        linear = Matrix(len(sides), len(sides), lambda i, j: sides[i].diff(self.unknowns[j]))
        return linear.xreplace(dict(self.definitions)), sides.xreplace(dict.fromkeys(self.unknowns, sympy.S.Zero))

    def _listed(self) -> Iterator[tuple[Expr, Vertex | None]]:
        return ((equation, None) for equation in self.equations)

    def _parts(self) -> tuple[tuple[Symbol, Expr], ...]:
        return self.definitions
