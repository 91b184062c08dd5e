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

    def _layout(self) -> Layout:
        return Layout.of(self._parts(), S.Zero, ())

    def latex_rows(self) -> list[str]:
        return self._equation_rows() + self._layout().latex_rows(None)

    def _equation_rows(self) -> list[str]:
        printer, rows = tex.Typesetter(), []
        for equation, vertex in self._listed():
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

    def latex(self) -> str:
        """An `aligned` environment, for math mode."""
        return tex.aligned(self.latex_rows())

    def __str__(self) -> str:
        lines = [
            f"{written(equation.lhs)} = {written(equation.rhs)}"
            + (f"    for {vertex.region}" if vertex and vertex.blocks else "")
            for equation, vertex in self._listed()
        ]
        return "\n".join([*(lines or ["P = 0"]), *self._layout().text(None).splitlines()])

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def region_latex(vertex: Vertex) -> list[str]:
    printer = tex.Typesetter()
    return [
        " ".join(tex.RELATIONS.get(part, part) if isinstance(part, str) else printer.doprint(part) for part in chain)
        for chain in vertex.comparisons()
    ]
