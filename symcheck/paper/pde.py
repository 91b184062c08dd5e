"""The partial differential equations for acceptance within a time bound (Section 4.1 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from symcheck.paper.equation_sets import EquationSet
from symcheck.paper.listing import ListedRegionGraph, Vertex
from symcheck.paper.variables import fresh_name, fresh_time
from symcheck.paper.volterra import applied, clocks_after


class PDESystem(EquationSet):
    """For each vertex, the probability of acceptance within the remaining `time`, as a function of that and the clocks.

    The paper's derivative by the remaining time has the opposite sign, which its own initial condition rules out.

    Attributes
    ----------
    vertices
        Those of the region graph, or boxes if there is none to list.
    unknowns, equations
        One for each vertex; at an accepting vertex the equation is `unknown = 1`.
    initial_conditions, boundary_conditions
        With no time left, and where a region ends.
    probability
        The answer in terms of the unknowns.
    """

    def __init__(self, graph: ListedRegionGraph) -> None:
        self._graph, self.vertices = graph, graph.vertices
        self._letter, self.time = fresh_name(graph, "h", "H", "g"), fresh_time(graph, "y", "t", "s")
        self.unknowns = tuple(self._after(number, ()) for number in range(len(graph.vertices)))
        self.probability = sympy.Add(*(weight * self._after(v, graph.clocks) for v, weight in graph.initial.items()))
        self.equations = tuple(self._equation(number, vertex) for number, vertex in enumerate(graph.vertices))
        undecided = [(number, vertex) for number, vertex in enumerate(graph.vertices) if not vertex.accepting]
        self.initial_conditions = tuple(
            sympy.Eq(self.unknowns[n].subs(self.time, 0), 0, evaluate=False) for n, _ in undecided
        )
        self.boundary_conditions = tuple(
            self._boundary(number, block) for number, vertex in undecided for block in vertex.ending_blocks()
        )

    def _after(self, target: int, resets: Sequence[Symbol]) -> Expr:
        return applied(
            f"{self._letter}_{target}", [self.time, *clocks_after(self._graph.vertices[target], sympy.S.Zero, resets)]
        )

    def _equation(self, number: int, vertex: Vertex) -> Expr:
        unknown = self.unknowns[number]
        if vertex.accepting:
            return sympy.Eq(unknown, 1, evaluate=False)
        flow = (sympy.Derivative(unknown, clock) for clock in vertex.clocks)
        jumps = (jump.rate * self._after(jump.target, jump.resets) for jump in self._graph.jumps_from(number))
        return sympy.Eq(
            sympy.Derivative(unknown, self.time), sympy.Add(*flow, *jumps, -vertex.exit_rate * unknown), evaluate=False
        )

    def _boundary(self, number: int, block: tuple[Symbol, ...]) -> Expr:
        at_end = {clock: high for clock, _, high in self.vertices[number].intervals if clock in block}
        delays = (delay for delay in self._graph.delays_from(number) if delay.block == block)
        onward = next((self._after(delay.target, delay.resets) for delay in delays), sympy.S.Zero)
        return sympy.Eq(self.unknowns[number].xreplace(at_end), onward.xreplace(at_end), evaluate=False)

    def _listed(self) -> Iterator[tuple[Expr, Vertex | None]]:
        yield from ((e, None if v.accepting else v) for e, v in zip(self.equations, self._graph.vertices, strict=True))
        yield from ((condition, None) for condition in (*self.initial_conditions, *self.boundary_conditions))
