"""The integral equations of Section 4.1 of the paper, for any number of clocks, and their iterates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.exponential_polynomials import Affine, ExponentialPolynomial
from symcheck.algebra.workspace import Workspace
from symcheck.budget import within_budget
from symcheck.paper.box_iterates import box_iterates
from symcheck.paper.boxes import ListedBoxGraph
from symcheck.paper.equation_sets import EquationSet
from symcheck.paper.listing import ListedRegionGraph, Vertex, delays_last_first
from symcheck.paper.variables import fresh_name, fresh_time, parameters_of
from symcheck.syntax.arithmetic import count


@dataclass(frozen=True)
class VolterraEquation:
    """`unknown = delay_term + sum(integrals)` on the vertex's region.

    Each integral runs over the time of the next jump, up to `boundary_time`, and weighs the target's probability
    with one of the `kernels`. At an accepting vertex the equation is `unknown = 1`. In a box, the delay term has a
    case for each clock that can reach its bound first.
    """

    vertex: Vertex
    unknown: Expr
    boundary_time: Expr
    delay_term: Expr
    kernels: tuple[Expr, ...]
    integrals: tuple[Expr, ...]

    @property
    def equation(self) -> Expr:
        """The same as a SymPy equation."""
        right = 1 if self.vertex.accepting else sympy.Add(self.delay_term, *self.integrals)
        return sympy.Eq(self.unknown, right, evaluate=False)


def applied(name: str, arguments: Sequence[Expr]) -> Expr:
    """An unknown function, or an unknown number if it has no arguments."""
    return sympy.Function(name)(*arguments) if arguments else Symbol(name)


def clocks_after(target: Vertex, elapsed: Expr, resets: Sequence[Symbol]) -> list[Expr]:
    return [sympy.S.Zero if clock in resets else clock + elapsed for clock in target.clocks]


class VolterraSystem(EquationSet):
    """The probability of each vertex, as a function of its live clocks, is the least solution of `equations`.

    `probability` is the answer in terms of those functions, and `time` is the variable of integration.
    """

    def __init__(self, graph: ListedRegionGraph, budget: float) -> None:
        self._graph, self._budget = graph, budget
        self._letter, self.time = fresh_name(graph, "P", "Q", "R"), fresh_time(graph, "tau", "s", "t")
        self.equations = tuple(self._equation(number, vertex) for number, vertex in enumerate(graph.vertices))
        self.probability = sympy.Add(
            *(w * self._after(v, sympy.S.Zero, graph.clocks) for v, w in graph.initial.items())
        )

    def _after(self, target: int, elapsed: Expr, resets: Sequence[Symbol]) -> Expr:
        return applied(f"{self._letter}_{target}", clocks_after(self._graph.vertices[target], elapsed, resets))

    def _equation(self, number: int, vertex: Vertex) -> VolterraEquation:
        end, delay_term = vertex.boundary_time, sympy.S.Zero if vertex.accepting else self._delay_term(number, vertex)
        jumps = [] if vertex.accepting else self._graph.jumps_from(number)
        kernels = tuple(jump.rate * sympy.exp(-(vertex.exit_rate * self.time)) for jump in jumps)
        integrals = tuple(
            sympy.Integral(kernel * self._after(jump.target, self.time, jump.resets), (self.time, 0, end))
            for kernel, jump in zip(kernels, jumps, strict=True)
        )
        return VolterraEquation(vertex, self._after(number, sympy.S.Zero, ()), end, delay_term, kernels, integrals)

    def _delay_term(self, number: int, vertex: Vertex) -> Expr:
        ends = {block: vertex.time_left(block) for block in vertex.ending_blocks()}
        cases = []
        for block, target, resets in self._graph.delays_from(number):
            end = ends.pop(block)  # the cases before this one have been ruled out
            is_first = sympy.And(*(end <= other for other in ends.values()))
            cases.append((sympy.exp(-(vertex.exit_rate * end)) * self._after(target, end, resets), is_first))
        return sympy.Piecewise(*cases, (0, True))

    def iterate(self, jumps: int) -> dict[Expr, Expr]:
        """For each unknown, the probability of acceptance within this many jumps. These rise to the least solution.

        Only jumps at a rate count; timed transitions do not.
        They hold where no denominator vanishes; for rates that coincide, give those values to `construct`.
        Over boxes they are piecewise, and symbolic bounds may need an assumed order.
        """
        jumps = count(jumps, "the number of jumps", 0)
        iterates = box_iterates if isinstance(self._graph, ListedBoxGraph) else _iterates
        values = within_budget(self._budget, iterates, self._graph, jumps)
        return {equation.unknown: value for equation, value in zip(self.equations, values, strict=True)}

    def substitute(self, expr: Expr, solution: dict[Expr, Expr]) -> Expr:
        """Put closed forms for the unknowns, such as an iterate, into an equation's side or into `probability`."""
        for unknown, value in solution.items():
            expr = (
                expr.replace(unknown.func, sympy.Lambda(unknown.args, value))
                if unknown.args
                else expr.xreplace({unknown: value})
            )
        return expr

    def _listed(self) -> Iterator[tuple[Expr, Vertex | None]]:
        return (
            (equation.equation, None if equation.vertex.accepting else equation.vertex) for equation in self.equations
        )


def _iterates(graph: ListedRegionGraph, jumps: int) -> list[Expr]:
    workspace = Workspace(parameters_of(graph))
    field = workspace.field

    def composed(
        function: ExponentialPolynomial, point: Sequence[Expr], variables: Sequence[Symbol]
    ) -> ExponentialPolynomial:
        origin = dict.fromkeys(variables, sympy.S.Zero)
        forms = [Affine(field.convert(x.xreplace(origin)), tuple(int(x.diff(v)) for v in variables)) for x in point]
        return function.at(forms, len(variables))

    def next_iterate(previous: list[ExponentialPolynomial] | None) -> list[ExponentialPolynomial]:
        current: dict[int, ExponentialPolynomial] = {}

        def value(number: int) -> ExponentialPolynomial:
            vertex, elapsed = graph.vertices[number], sympy.Dummy()
            if vertex.accepting:
                return ExponentialPolynomial.constant(field, len(vertex.clocks))
            rate, variables = field.convert(vertex.exit_rate), (*vertex.clocks, elapsed)

            def after(function: ExponentialPolynomial, target: int, resets: Sequence[Symbol]) -> ExponentialPolynomial:
                return composed(function, clocks_after(graph.vertices[target], elapsed, resets), variables)

            parts = [
                (field.convert(j.rate), after(previous[j.target], j.target, j.resets))
                for j in graph.jumps_from(number)
                if previous
            ]
            if not vertex.blocks:
                return composed(
                    ExponentialPolynomial.total(field, ((w / rate, f) for w, f in parts)), [sympy.S.Zero], ()
                )
            parts = [(field.one, ExponentialPolynomial.total(field, parts).times_exponential(-rate).integral())]
            if number in graph.delays:
                target, resets = graph.delays[number]
                parts.append((field.one, after(current[target], target, resets).times_exponential(-rate)))
            return composed(
                ExponentialPolynomial.total(field, parts), [*vertex.clocks, vertex.boundary_time], vertex.clocks
            )

        for number in delays_last_first(graph):
            current[number] = value(number)
        return [current[number] for number in range(len(graph.vertices))]

    current = next_iterate(None)
    for _ in range(jumps):
        current = next_iterate(current)
    return [
        f.as_exprs(v.clocks, workspace).get(None, sympy.S.Zero) for f, v in zip(current, graph.vertices, strict=True)
    ]
