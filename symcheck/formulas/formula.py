"""A closed form as a paper prints it: a body, its named parts, and its conditions."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from sympy import Expr, Sum, Symbol

from symcheck.algebra.workspace import written_out
from symcheck.formulas import export, layout, tex
from symcheck.formulas.legend import Legend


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
    _real: Formula | None = field(default=None, compare=False)  # an equal one, if decay rates here may be complex

    @cached_property
    def expr(self) -> Expr:
        """The same as one SymPy expression. Where decay rates may be complex it has cosh and sinh in their place,
        so that it stays real when numbers are put in."""
        return self._real.expr if self._real else written_out(self.definitions, self.body)

    @property
    def meanings(self) -> dict[str, str]:
        """What each named part is, in words, by its name as `text` prints it.

        Examples
        --------
        >>> import symcheck
        >>> ring = [("a", "b", "x"), ("b", "c", "y"), ("c", "a", "w")]
        >>> chain = symcheck.CTMC([*ring, ("c", "d", "v")], "a")
        >>> symcheck.check(chain, 'P=? [ F<=T "d" ]').formula.meanings["D(z)"]
        'a polynomial over whose roots a sum runs'
        """
        return legend_of(self).in_words()

    def text(self, name: str = "P", *, explain: bool = False) -> str:
        """Plain text: `name` = the body, with the definitions and the conditions. `explain` adds the `meanings`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
        >>> print(formula.text("F"))
        F = 1 - exp(-T*a)
        """
        return "\n".join([layout_of(self).text(name), *(legend_of(self).text_lines() if explain else ())])

    def latex(self, name: str = r"\Pr", *, explain: bool = False) -> str:
        r"""An `aligned` environment, with long lines broken. It needs `amsmath`, and goes inside math mode.
        `name` is the left-hand side, in LaTeX. `explain` adds the `meanings`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> formula = symcheck.check(chain, 'P=? [ F<=T "down" ]').formula
        >>> print(formula.latex("F"))  # doctest: +ELLIPSIS
        \begin{aligned}...F &= ...\end{aligned}
        """
        return tex.aligned([*layout_of(self).latex_rows(name), *(legend_of(self).latex_rows() if explain else ())])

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


def legend_of(formula: Formula) -> Legend:
    return Legend.of(layout_of(formula), {name for name, _ in formula.definitions}, dict(formula._meanings))


def layout_of(formula: Formula) -> layout.Layout:
    return layout.Layout.of(formula.definitions, formula.body, formula.conditions)
