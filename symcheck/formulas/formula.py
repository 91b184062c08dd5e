"""A closed form as a paper prints it: a body, its named parts, and its conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import arb
from sympy import Expr, Symbol, true

from symcheck.algebra.residue_sum import enclosure
from symcheck.algebra.workspace import written_out
from symcheck.formulas import export, layout, tex


@dataclass(frozen=True, repr=False)
class Formula:
    """A closed form.

    Attributes
    ----------
    definitions
        Pairs of a name and its meaning, each in terms of the parameters and of earlier names.
    body
        The value, in terms of the parameters and the names.
    conditions
        SymPy relations between the parameters, under which (and with all of them positive) the formula holds.
    """

    definitions: tuple[tuple[Symbol, Expr], ...]
    body: Expr
    conditions: tuple[Expr, ...]
    _model_names: tuple[str, ...] = field(default=(), compare=False)  # of all parameters, those not in it too

    @cached_property
    def expr(self) -> Expr:
        """The same as one SymPy expression."""
        return written_out(self.definitions, self.body)

    def text(self, name: str = "P") -> str:
        return self._layout().text(name)

    def latex(self, name: str = r"\Pr") -> str:
        """An `aligned` environment, with long lines broken. It needs `amsmath`, and goes inside math mode."""
        return tex.aligned(self._layout().latex_rows(name))

    def mathematica(self) -> str:
        """An expression in the Wolfram Language."""
        return export.mathematica(self.definitions, self.body, self.conditions, self._model_names)

    @cached_property
    def _symbols(self) -> set[Symbol]:
        """The parameters in it."""
        everything = (self.body, *self.conditions, *(meaning for _, meaning in self.definitions))
        return set().union(*(expr.free_symbols for expr in everything)) - {name for name, _ in self.definitions}

    def _holds_at(self, point: Mapping[Symbol, Expr]) -> bool:
        if not self._symbols <= point.keys():
            return False
        sides = ((condition, *(side.xreplace(point) for side in condition.args)) for condition in self.conditions)
        return all(value > 0 for value in point.values()) and all(
            c.func(left, right) is true for c, left, right in sides
        )

    def _enclosure(self, point: Mapping[Symbol, Expr]) -> arb:
        parts: dict[Expr, Any] = {}
        for name, meaning in self.definitions:
            parts[name] = enclosure(meaning, parts, point)
        return enclosure(self.body, parts, point).real

    def _layout(self) -> layout.Layout:
        return layout.Layout.of(self.definitions, self.body, self.conditions)

    def __str__(self) -> str:
        return self.text()

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
