"""Closed forms with several live clocks, by integrating exponential polynomials backwards, region by region.

The variables are the gaps between the clocks' fractional parts, as in `polynomials`. This works if every cycle of
the region graph passes a point at which all clocks are known; the values there are the unknowns of a linear system.
"""

from __future__ import annotations

import networkx as nx
import sympy
from sympy import Expr

from symcheck.algebra.exponential_polynomials import Affine, ExponentialPolynomial
from symcheck.algebra.field import Quotient
from symcheck.algebra.workspace import Workspace
from symcheck.equations.system import GOAL, LOST, SETTLED, STAY, System
from symcheck.solvers.one_clock.exact_backend import least_solution

# A vertex's function on its entry face (True) or in its whole region (False).
Part = tuple[int, bool]


class Integration:
    """For a lumped system."""

    def __init__(self, system: System, workspace: Workspace) -> None:
        self._system, self._workspace, self._field = system, workspace, workspace.field
        self._blocks = [len(system.cells[index].levels) for index in system.cell_of_vertex]
        self._diagonal = [self._field.zero] * system.size
        self._inflows: list[list[tuple[Quotient, Part, tuple[int, ...]]]] = [[] for _ in range(system.size)]
        for row, column, weight, position in zip(*(a.tolist() for a in system.terms_and_source()), strict=True):
            update = system.updates[position]
            if position == STAY and row == column:
                self._diagonal[row] = system.weights[weight]
            else:
                kept = tuple(range(self._blocks[row])) if position == STAY else update.kept
                self._inflows[row].append((system.weights[weight], (column, update.fresh), kept))
        needs = nx.DiGraph()
        for vertex, blocks in enumerate(self._blocks[SETTLED:], SETTLED):
            parts = [part for _, part, _ in self._inflows[vertex]]
            parts += [self._after_delay(vertex)] if blocks else []
            needs.add_node((vertex, False))
            needs.add_edges_from(((vertex, False), part) for part in parts if part[0] >= SETTLED)
            needs.add_edges_from([((vertex, True), (vertex, False))] if blocks else [])
        cyclic = (
            part for component in nx.strongly_connected_components(needs) if len(component) > 1 for part in component
        )
        # The parts without a variable: a region with no live clock, or the entry face of a single block.
        self._unknowns = {(vertex, face) for vertex, face in cyclic if self._blocks[vertex] == (1 if face else 0)}
        needs.remove_edges_from(list(needs.in_edges(self._unknowns)))
        self._needs = needs

    @property
    def applies(self) -> bool:
        return bool(nx.is_directed_acyclic_graph(self._needs))

    def _after_delay(self, vertex: int) -> Part:
        target = int(self._system.delay_target[vertex])
        return target, target >= SETTLED and self._blocks[target] == self._blocks[vertex]

    def values(self) -> list[Expr]:
        """The values of the starts."""
        starts = [(vertex, vertex >= SETTLED and self._blocks[vertex] > 0) for vertex in self._system.starts.tolist()]
        roots = [part for part in (*starts, *self._unknowns) if part[0] >= SETTLED]
        needed = self._needs.subgraph(set().union(*nx.bfs_layers(self._needs, list(set(roots)))))
        functions: dict[Part, ExponentialPolynomial] = {}
        for vertex, face in reversed(list(nx.topological_sort(needed))):
            functions[vertex, face] = self._on_face(vertex, functions) if face else self._inside(vertex, functions)
        equations = {part[0]: functions[part].as_exprs((), self._workspace) for part in sorted(set(roots))}
        solution = least_solution(equations, self._workspace) if equations else {}
        return [solution[vertex] if vertex >= SETTLED else sympy.Integer(vertex == GOAL) for vertex, _ in starts]

    def _landed(
        self, part: Part, kept: tuple[int, ...], variables: int, functions: dict[Part, ExponentialPolynomial]
    ) -> ExponentialPolynomial:
        """Another vertex's function, whose gaps are sums of ours."""
        if part[0] == GOAL or part in self._unknowns:
            return ExponentialPolynomial.constant(self._field, variables, None if part[0] == GOAL else part[0])
        if part[0] == LOST:
            return ExponentialPolynomial(self._field, {})
        spans = zip(kept, (*kept[1:], variables), strict=False)
        sums = [
            Affine(self._field.zero, tuple(int(start <= i < end) for i in range(variables))) for start, end in spans
        ]
        return functions[part].at(sums, variables)

    def _inside(self, vertex: int, functions: dict[Part, ExponentialPolynomial]) -> ExponentialPolynomial:
        field, blocks, diagonal = self._field, self._blocks[vertex], self._diagonal[vertex]
        parts = [(weight, self._landed(part, kept, blocks, functions)) for weight, part, kept in self._inflows[vertex]]
        if not blocks:
            return ExponentialPolynomial.total(field, ((-weight / diagonal, function) for weight, function in parts))
        at_boundary = self._landed(self._after_delay(vertex), tuple(range(blocks - 1)), blocks - 1, functions)
        same = [Affine(field.zero, tuple(int(i == j) for i in range(blocks))) for j in range(blocks - 1)]
        inflow = ExponentialPolynomial.total(field, parts).times_exponential(-diagonal).integral()
        both = [(field.one, at_boundary.at(same, blocks)), (field.one, inflow)]
        return ExponentialPolynomial.total(field, both).times_exponential(diagonal)

    def _on_face(self, vertex: int, functions: dict[Part, ExponentialPolynomial]) -> ExponentialPolynomial:
        """On entry the gaps fill a whole time step."""
        others = self._blocks[vertex] - 1
        step = self._field.convert(self._system.cells[self._system.cell_of_vertex[vertex]].duration)
        same = [Affine(self._field.zero, tuple(int(i == j) for i in range(others))) for j in range(others)]
        return functions[vertex, False].at([Affine(step, (-1,) * others), *same], others)
