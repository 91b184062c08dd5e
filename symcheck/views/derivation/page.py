"""A derivation as it is being written: text, and equations that are also kept as expressions."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Matrix, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE

from symcheck.algebra.workspace import Workspace
from symcheck.budget import checkpoint
from symcheck.errors import NoFormulaError
from symcheck.formulas import tex
from symcheck.views.derivation.notation import Notation
from symcheck.views.markup import Markup, code, math

# Limits on what a reader can follow.
_MOST_OPERATIONS = 600  # in one equation of a solution
MOST_ROWS = 150  # of a table
_MOST_LISTED = 40  # names in a sentence
_LARGEST_MATRIX = 12

_WIDEST_HEAD = 16


class Shown(NamedTuple):
    """A displayed statement. The `kind` says what its `parts` are; an "equation" has sides that are all equal."""

    kind: str
    parts: tuple[Any, ...]


class Indicator(Expr):
    """1 where all its arguments, which are inequalities, hold, and 0 elsewhere."""

    is_commutative = True

    def _latex(self, printer: Any) -> str:
        return "[" + r",\ ".join(map(printer._print, self.args)) + "]"


class _Typesetter(tex.Typesetter):
    """An unknown comes after its coefficient, and a condition before what it selects."""

    def __init__(self, notation: Notation, **options: float) -> None:
        super().__init__(notation.spellings, **options)
        self._unknowns = notation.unknowns

    def _ends_of(self, product: Expr) -> tuple[list[Expr], list[Expr]]:
        factors = product.args if product.is_Mul else ()
        unknowns = [factor for factor in factors if factor in self._unknowns or isinstance(factor, AppliedUndef)]
        return [factor for factor in factors if isinstance(factor, Indicator)], unknowns

    def _print_Mul(self, product: Expr) -> str:
        conditions, unknowns = self._ends_of(product)
        is_linear = len(unknowns) == 1 and len(product.free_symbols & self._unknowns) <= 1
        if not conditions and not is_linear:
            return str(super()._print_Mul(product))
        rest = sympy.Mul(*(factor for factor in product.args if factor not in (*conditions, *unknowns)))
        sign, rest = ("- ", -rest) if product.could_extract_minus_sign() else ("", rest)
        middle = [] if rest == 1 else [self.parenthesize(rest, PRECEDENCE["Add"]) if rest.is_Add else self._print(rest)]
        if rest.could_extract_minus_sign() and not rest.is_Add:
            middle = [rf"\left({middle[0]}\right)"]
        return sign + r" \, ".join([*map(self._print, conditions), *middle, *map(self._print, unknowns)])

    def _factors(self, factors: list[Expr]) -> Iterator[str]:
        return super()._factors(sorted(factors, key=lambda f: (not isinstance(f, Indicator), f in self._unknowns)))


class Page:
    """Unless it is `solving`, equations are only stated."""

    def __init__(self, markup: Markup, notation: Notation, solving: bool) -> None:
        self._markup, self.notation, self.solving = markup, notation, solving
        self.shown: list[Shown] = []
        self._rows: list[str] = []
        self._said: set[str] = set()

    def heading(self, text: str) -> None:
        self._flush()
        self._markup.heading(text)

    def paragraph(self, text: str) -> None:
        self._flush()
        self._markup.paragraph(text)

    def once(self, text: str) -> str:
        """An explanation, or nothing if the page has given it before."""
        fresh = text not in self._said
        self._said.add(text)
        return text if fresh else ""

    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> None:
        """Columns that are empty are left out."""
        self._flush()
        used = [column for column in range(len(heads)) if any(row[column] for row in rows)]
        if used:
            cut = [[row[column] for column in used] for row in (heads, *rows[:MOST_ROWS])]
            self._markup.table(cut[0], cut[1:], [shares[column] for column in used])

    def rows(self, rows: Iterable[str]) -> None:
        self._rows += rows

    def _flush(self) -> None:
        if self._rows:
            self._markup.equations(self._rows)
        self._rows = []

    def finished(self, title: str) -> str:
        self._flush()
        return self._markup.finished(title)

    def latex(self, expr: Expr) -> str:
        return str(_Typesetter(self.notation).doprint(expr))

    def inline(self, expr: Expr) -> str:
        """For a sentence or a table. TeX may end a line between the pieces, and inside long names."""
        latex = r"\allowbreak ".join(_Typesetter(self.notation, longest=16).pieces(expr))
        latex = re.sub(
            r"\\(mathit|text)\{(\w{12,})\}",
            lambda long: r"\allowbreak".join(rf"\{long[1]}{{{part}}}" for part in textwrap.wrap(long[2], 6)),
            latex,
        )
        return math(latex.replace(r"\_", r"\_\allowbreak "))

    def listed(self, exprs: Iterable[Expr]) -> str:
        return _joined([self.inline(expr) for expr in exprs])

    def pieces(self, expr: Expr) -> list[str]:
        checkpoint()
        if self.solving and sympy.count_ops(expr) > _MOST_OPERATIONS:
            raise NoFormulaError("its steps are too long to read")
        pieces = list(_Typesetter(self.notation).pieces(expr))
        for variable in {integral.variables[0] for integral in expr.atoms(sympy.Integral)}:
            differential = self.latex(variable)  # the user may have a d
            pieces = [piece.replace(rf"\, d{differential}", rf"\,\mathrm{{d}}{differential}") for piece in pieces]
        return pieces

    def equation(self, left: Expr, *sides: Expr, kind: str = "equation") -> None:
        """A side that only repeats an earlier one is left out."""
        left, *others = dict.fromkeys([left, *sides])
        if others:
            self.shown.append(Shown(kind, (left, *others)))
            self.chain(self.pieces(left), [self.pieces(side) for side in others])

    def chain(self, left: Sequence[str], sides: Sequence[Sequence[str]]) -> None:
        """An equation from typeset pieces. The sides share a line if they fit."""
        head, room = " ".join(left), tex.LINE_WIDTH - _WIDEST_HEAD
        if tex.width(head) > _WIDEST_HEAD:
            self._rows += tex.filled("&", left, room)
            head = ""
        if tex.width(line := " = ".join(" ".join(side) for side in sides)) <= room:
            self._rows.append(f"{head} &= {line}")
            return
        for side in sides:
            self._rows += tex.filled(f"{head} &=", side, room)
            head = ""

    def define(self, name: Symbol, value: Expr, reusable: bool = True) -> None:
        """Shows what the name is, and the name that it already has, if any."""
        shown, known = self.notation.rewritten(self.notation.short_inside(value)), self.notation.name_of(value)
        self.equation(name, shown, *([] if known is None else [known]))
        self.notation.define(name, shown, reusable)

    def named(self, value: Expr, role: str, *letters: str) -> Expr:
        """By the name that it has, or else by a new one. Either way, the page shows that they are equal."""
        if value.is_Atom:
            return value
        if (known := self.notation.name_of(value)) is not None:
            self.equation(known, self.notation.short_inside(value))
            return known
        self.define(name := self.notation.numbered(role, *letters), value)
        return name

    def adopted(self, expr: Expr, workspace: Workspace) -> Expr:
        """With the page's names in place of the workspace's."""
        names = {}
        for part in (part for part in workspace.parts if expr.has(part)):
            known = self.notation.name_of(workspace.expanded(part))
            if known is None:
                known = self.named(self.adopted(workspace.parts[part], workspace), "abbreviation", "g", "h")
            names[part] = known
        return expr.xreplace(names)

    def matrix(self, head: str, matrix: Matrix, rows: Sequence[Expr], columns: Sequence[Expr]) -> None:
        """One that is too large for the line is shown by its nonzero entries."""
        entries = {place: self.notation.short(entry) for place, entry in sorted(matrix.todok().items())}
        self.shown.append(Shown("matrix", (head, Matrix(*matrix.shape, lambda *at: entries.get(at, 0)), rows, columns)))
        if not entries:
            self._rows.append(f"{head} &= 0")
            return
        if max(matrix.shape) <= _LARGEST_MATRIX:
            typeset = {place: self.latex(entry) for place, entry in entries.items()}
            cells = [[typeset.get((i, j), "0") for j in range(matrix.cols)] for i in range(matrix.rows)]
            if sum(max(map(tex.width, column)) + 2 for column in zip(*cells, strict=True)) <= tex.LINE_WIDTH - 8:
                body = r" \\ ".join(" & ".join(row) for row in cells)
                self._rows.append(rf"{head} &= \begin{{pmatrix}} {body} \end{{pmatrix}}")
                return
        pieces: list[str] = []
        for (i, j), entry in entries.items():
            label = rf"\quad [{self.latex(rows[i])},{self.latex(columns[j])}]\colon "
            pieces += tex.wrapped(label, self.pieces(entry), ";")
        self._rows += tex.filled(f"{head} &\\colon", pieces, tex.LINE_WIDTH - 12)


def names(texts: Iterable[object]) -> str:
    """Those of states, labels, actions and locations, which are not mathematics."""
    return _joined([code(str(text)) for text in texts])


def _joined(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more or "none"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def chained(page: Page, chains: Iterable[Sequence[Any]]) -> Iterator[str]:
    """The LaTeX of comparisons such as (0, "<=", x, "<", 1)."""
    for chain in chains:
        yield " ".join(tex.RELATIONS.get(part, part) if isinstance(part, str) else page.latex(part) for part in chain)
