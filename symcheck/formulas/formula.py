"""A closed form as a paper prints it: a body, its named parts, and its conditions."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from sympy import Expr, Sum, Symbol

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

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
    >>> formula.expr, formula.conditions
    (1 - exp(-T*a), ())
    """

    definitions: tuple[tuple[Symbol, Expr], ...]
    body: Expr
    conditions: tuple[Expr, ...]
    _model_names: tuple[str, ...] = field(default=(), compare=False)  # of all parameters, those not in it too
    _meanings: tuple[tuple[Symbol, str], ...] = field(default=(), compare=False)  # of the named parts that have one

    @cached_property
    def expr(self) -> Expr:
        """The same as one SymPy expression."""
        return written_out(self.definitions, self.body)

    def text(self, name: str = "P") -> str:
        """Plain text: `name` = the body, with the definitions and the conditions.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
        >>> print(formula.text("F"))
        F = 1 - exp(-T*a)
        """
        return layout_of(self).text(name)

    def latex(self, name: str = r"\Pr") -> str:
        r"""An `aligned` environment, with long lines broken. It needs `amsmath`, and goes inside math mode.
        `name` is the left-hand side, in LaTeX.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
        >>> print(formula.latex("F"))  # doctest: +ELLIPSIS
        \begin{aligned}...F &= ...\end{aligned}
        """
        return tex.aligned(layout_of(self).latex_rows(name))

    def mathematica(self) -> str:
        """An expression in the Wolfram Language.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
        >>> "Exp[" in formula.mathematica()
        True
        """
        return export.mathematica(self.definitions, self.body, self.conditions, self._model_names)

    def __str__(self) -> str:
        return self.text()

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def has_open_sum(formula: Formula) -> bool:
    """Whether its number of terms depends on the parameters."""
    return any(expr.has(Sum) for expr in (formula.body, *(meaning for _, meaning in formula.definitions)))


def layout_of(formula: Formula) -> layout.Layout:
    return layout.Layout.of(formula.definitions, formula.body, formula.conditions)
