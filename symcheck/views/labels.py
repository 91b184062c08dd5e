"""The labels of pictures, each typeset twice: for Graphviz and for LaTeX."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sympy import Expr, S, Symbol
from sympy.printing.precedence import PRECEDENCE

from symcheck.formulas import tex
from symcheck.syntax import names
from symcheck.syntax.arithmetic import PlainPrinter, written
from symcheck.syntax.ordering import as_quotient
from symcheck.syntax.tree import Node

_ENDS_IN_LATEX = {"{": r"\{", "}": r"\}", "reset ": r"\text{reset }", "after ": r"\text{after }"}
_SIGNS = {
    "<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "*": "·", "-": "−",
    "!": "¬", "&": "∧", "|": "∨", "=>": "⇒", "<=>": "⇔", "'": "′",
}  # fmt: skip
_SCRIPT_DIGITS = {"SUB": str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"), "SUP": str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")}


class Line(NamedTuple):
    """`markup` is Graphviz's HTML, in which the only tags are SUB and SUP. `names` are the user's, as typed."""

    markup: str
    latex: str
    names: frozenset[str] = frozenset()


Label = Sequence[Line]


def expression(expr: Expr) -> Line:
    used = frozenset(symbol.name for symbol in expr.free_symbols)
    return Line(_MarkupPrinter().doprint(expr), tex.Typesetter().on_one_line(expr), used)


def named(name: object) -> Line:
    return Line(_name(str(name)), tex.name(str(name)), frozenset([str(name)]))


def joined(parts: Iterable[Line], before: str = "", after: str = "", between: str = ", ") -> Line:
    parts = list(parts)
    opening, closing = (_ENDS_IN_LATEX.get(end, end) for end in (before, after))
    return Line(
        before + between.join(part.markup for part in parts) + after,
        opening + between.join(part.latex for part in parts) + closing,
        frozenset(name for part in parts for name in part.names),
    )


def comparison(chain: Iterable[Expr | str]) -> Line:
    """A chain such as (0, "<=", x, "<", 1)."""
    return joined((_relation(part) if isinstance(part, str) else expression(part) for part in chain), between=" ")


def _relation(sign: str) -> Line:
    return Line(_sign(sign), tex.RELATIONS.get(sign, sign))


def letter(node: Node) -> Line:
    """The condition on an edge of an automaton."""
    markup, used = "", set()
    for name, sign in re.findall(r'("[^"]*"|[\w.]+)|(<=>|[<>!=]=|=>|.)', str(node)):
        markup += _name(name.strip('"')) if name else _sign(sign)
        used.add(name.strip('"'))
    return Line(markup, tex.condition(str(node)), frozenset(used))


def _sign(text: str) -> str:
    return _SIGNS.get(text) or html.escape(text)


def _name(text: str) -> str:
    reading = names.reading_of(text)
    if reading is None:
        return html.escape(re.sub(r"[\x00-\x1f]", " ", text))
    return reading.stem + (_script("SUB", ",".join(reading.subscripts)) if reading.subscripts else "")


def _script(tag: str, markup: str) -> str:
    """Digits have characters of their own, which every program that reads DOT sets well."""
    return markup.translate(_SCRIPT_DIGITS[tag]) if re.fullmatch("[0-9]+", markup) else f"<{tag}>{markup}</{tag}>"


class _MarkupPrinter(PlainPrinter):
    def _print_Symbol(self, symbol: Symbol) -> str:
        return _name(symbol.name)

    def _print_Rational(self, number: Expr) -> str:
        return written(number).replace("-", "−")

    _print_Integer = _print_Rational

    def _print_Add(self, total: Expr, order: object = None) -> str:
        first, *others = map(self._print, self._as_ordered_terms(total))
        return str(first) + "".join(f" − {term[1:]}" if term.startswith("−") else f" + {term}" for term in others)

    def _print_Mul(self, product: Expr) -> str:
        sign, above, below = as_quotient(product)
        text = _sign(sign) + self._side_by_side(above)
        if len(below) > 1:
            return f"{text}/({self._side_by_side(below)})"
        return f"{text}/{self._side_by_side(below)}" if below else text

    def _side_by_side(self, factors: list[Expr]) -> str:
        text = ""
        for position, factor in enumerate(factors):
            if position and names.needs_dot(factors[position - 1], factor):
                text += "·"
            text += self.parenthesize(factor, PRECEDENCE["Mul"])
        return text or "1"

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp.is_negative:
            return self._print_Mul(power)
        base = self._print(power.base)
        if not (power.base.is_Symbol or power.base.is_Integer):
            base = f"({base})"
        return f"√{base}" if power.exp == S.Half else str(base) + _script("SUP", self._print(power.exp))

    def _print_exp(self, call: Expr) -> str:
        return f"e<SUP>{self._print(call.args[0])}</SUP>"
