"""A list of SymPy equations that prints and typesets itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from sympy import Expr, S, Symbol

from symcheck.formulas import tex
from symcheck.formulas.layout import Layout
from symcheck.paper.listing import Vertex
from symcheck.syntax.arithmetic import written


class EquationSet(ABC):
    @abstractmethod
    def _listed(self) -> Iterator[tuple[Expr, Vertex | None]]:
        """Each equation, with the vertex on whose region it holds."""

    def _parts(self) -> tuple[tuple[Symbol, Expr], ...]:
        """Names in the equations that need explaining."""
        return ()

    def latex_rows(self) -> list[str]:
        """The rows of `latex`: the equations, and then the names that they use."""
        return equation_rows(self) + definitions_of(self).latex_rows(None)

    def latex(self) -> str:
        """An `aligned` environment, for math mode."""
        return tex.aligned(self.latex_rows())

    def __str__(self) -> str:
        lines = [
            f"{written(equation.lhs)} = {written(equation.rhs)}"
            + (f"    for {vertex.region}" if vertex and vertex.blocks else "")
            for equation, vertex in self._listed()
        ]
        return "\n".join([*(lines or ["P = 0"]), *definitions_of(self).text(None).splitlines()])

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def definitions_of(system: EquationSet) -> Layout:
    """The names that stand in the equations, with their meanings."""
    return Layout.of(system._parts(), S.Zero, ())


def equation_rows(system: EquationSet) -> list[str]:
    """The equations alone, as rows of LaTeX."""
    printer, rows = tex.Typesetter(), []
    for equation, vertex in system._listed():
        head = printer.doprint(equation.lhs)
        if tex.width(head) > 16:
            rows += [f"&{head}", *tex.filled("&=", printer.pieces(equation.rhs), tex.LINE_WIDTH - 16)]
        else:
            rows += tex.filled(f"{head} &=", printer.pieces(equation.rhs), tex.LINE_WIDTH - 16)
        if vertex and (chains := region_latex(vertex)):
            rows += tex.filled(
                r"&\qquad\text{for }",
                [f"{chain}," + r"\;" for chain in chains[:-1]] + chains[-1:],
                tex.LINE_WIDTH - 24,
            )
    return rows or [r"\Pr &= 0"]


def region_latex(vertex: Vertex) -> list[str]:
    printer = tex.Typesetter()
    return [
        " ".join(tex.RELATIONS.get(part, part) if isinstance(part, str) else printer.doprint(part) for part in chain)
        for chain in vertex.comparisons()
    ]
