"""LaTeX for users' names, and for expressions too long for one line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter

from symcheck.syntax import names
from symcheck.syntax.ordering import as_quotient, common_denominator, reading_order
from symcheck.syntax.text import GREEK

# In the units of `width`; about 13 cm at 11 pt.
LINE_WIDTH = 78

_TIMES_SPACE, _TIMES_DOT = r"\, ", r" \cdot "

RELATIONS = {"!=": r"\neq", "<=": r"\leq", ">=": r"\geq", "==": "="}
_SPECIAL = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "[": "{[}", "]": "{]}",
}  # fmt: skip


def escaped(text: str) -> str:
    """Any text for LaTeX's text mode. What pdfLaTeX's fonts lack is shown by its code point."""

    def character(c: str) -> str:
        if c in GREEK:
            return f"$\\{GREEK[c]}$"
        printable = " " <= c <= "~" or ("À" <= c <= "ž" and c.isalpha() and c not in "ĦħĸĿŀŉŦŧ")
        return _SPECIAL.get(c, c) if printable else f"U+{ord(c):04X}"

    return "".join(map(character, text))


def word(text: str) -> str:
    """A name as upright text inside mathematics, in a form that both LaTeX and MathJax read."""
    parts = []
    for run in re.findall(r"[^\W_]+|.", text, flags=re.DOTALL):
        for piece in filter(None, re.split(f"([{''.join(GREEK)}])", run)):
            if piece in GREEK:
                parts.append(f"{{\\{GREEK[piece]}}}")
            elif piece in "#$%&_{}" and len(piece) == 1:
                parts.append("\\" + piece)
            elif piece in ("\\", "^", "~", "<", ">", "|"):
                parts.append({"\\": r"{\backslash}", "^": r"\hat{\ }", "~": r"{\sim}"}.get(piece, f"{{{piece}}}"))
            else:
                parts.append(rf"\text{{{escaped(piece)}}}")
    return "".join(parts).replace(r"}\text{", "") if all(p.startswith(r"\text") for p in parts) else "".join(parts)


def name(text: str) -> str:
    """A symbol's name as an author sets it, with Greek letters and subscripts."""
    reading = names.reading_of(text)
    if reading is None:
        return f"{{{word(text)}}}"
    font = "mathrm" if reading.stem.isupper() else "mathit"
    stem = r"\_".join(_letters(part, font) for part in reading.stem.split("_"))
    subscript = ",".join(_letters(part, "mathrm") for part in reading.subscripts)
    return f"{stem}_{{{subscript}}}" if subscript else stem


def _letters(text: str, font: str) -> str:
    """`font` is for a word."""
    if text in GREEK:
        return "\\" + GREEK[text]
    if re.fullmatch(r"[A-Za-z]?[0-9]*", text):
        return text
    return rf"\{font}{{{text}}}" if text.isascii() else f"{{{word(text)}}}"


def distinct_spellings(symbols: Iterable[Symbol]) -> dict[Expr, str]:
    """For names that would look alike, such as r0 and r_0, or like Euler's number."""
    by_name = {symbol: symbol.name for symbol in symbols}
    alike = names.look_alikes(by_name.values())
    spellings = {symbol: f"{{{word(text)}}}" for symbol, text in by_name.items() if text in alike}
    return spellings | ({sympy.E: r"\mathrm{e}"} if "e" in by_name.values() else {})


def condition(text: str) -> str:
    """A letter or a CSL formula, with its connectives as symbols."""
    signs = RELATIONS | {
        "!": r"\neg",
        "&": r"\wedge",
        "|": r"\vee",
        "=>": r"\Rightarrow",
        "<=>": r"\Leftrightarrow",
        "*": r"\cdot",
    }
    tokens = re.findall(r'"[^"]*"|[\w.]+|<=>|[<>!=]=|=>|\S', text)
    return " ".join(signs.get(t) or (t if t in "()[]<>=+-/,'@?:" else name(t.strip('"'))) for t in tokens).replace(
        " '", "'"
    )


class Typesetter(LatexPrinter):
    """`spellings` gives the LaTeX of symbols that stand for something else, such as D(z); `longest` is the width
    above which an expression is cut into pieces."""

    def __init__(self, spellings: Mapping[Expr, str] | None = None, longest: float = 0.65 * LINE_WIDTH) -> None:
        super().__init__()
        self._spellings, self._longest = spellings or {}, longest

    def _as_ordered_terms(self, expr: Expr, order: object = None) -> list[Expr]:
        return reading_order(expr)

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        return self._spellings.get(symbol) or name(symbol.name)

    def _print_Add(self, total: Expr, order: object = None) -> str:
        if (below := common_denominator(total)) > 1:
            return rf"\frac{{{self._print(total * below)}}}{{{below}}}"
        return str(super()._print_Add(total, order))

    def _print_Mul(self, product: Expr) -> str:
        sign, above, below = as_quotient(product)
        if not below:
            return sign + self._side_by_side(above)
        top, bottom = (self._print(side[0]) if len(side) == 1 else self._side_by_side(side) for side in (above, below))
        return sign + rf"\frac{{{top}}}{{{bottom}}}"

    def _side_by_side(self, factors: list[Expr]) -> str:
        text = ""
        for position, factor in enumerate(factors):
            if position:
                text += _TIMES_DOT if names.needs_dot(factors[position - 1], factor) else " "
            bracketed = self._needs_mul_brackets(factor, first=position == 0, last=position == len(factors) - 1)
            text += rf"\left({self._print(factor)}\right)" if bracketed else self._print(factor)
        return text or "1"

    def _print_Sum(self, total: Expr) -> str:
        summand = self._print(total.function)
        return self._sum_sign(total) + (rf"\left({summand}\right)" if total.function.is_Add else summand) + r"\Bigr)"

    def _print_floor(self, call: Expr, exp: str | None = None) -> str:
        """On one line, as it stands above a sum."""
        top, bottom = sympy.fraction(sympy.together(call.args[0]))
        sides = [self._print(s) if s.is_Atom else f"({self._print(s)})" for s in (top, bottom)]
        inside = self._print(top) if bottom == 1 else "/".join(sides)
        return str(self._do_exponent(rf"\lfloor {inside} \rfloor", exp))

    def _sum_sign(self, total: Expr) -> str:
        """With an opening bracket, as factors may follow the sum."""
        index, low, high = map(self._print, total.limits[0])
        return rf"\Bigl(\sum_{{{index}={low}}}^{{{high}}} "

    def _needs_mul_brackets(self, expr: Expr, first: bool = False, last: bool = False) -> bool:
        return not isinstance(expr, sympy.Sum) and bool(super()._needs_mul_brackets(expr, first, last))

    def _print_Exp1(self, number: Expr, exp: str | None = None) -> str:
        return self._spellings.get(sympy.E, "e")

    def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
        return str(self._do_exponent(f"{self._print_Exp1(sympy.E)}^{{{self.on_one_line(expr.args[0])}}}", exp))

    def on_one_line(self, expr: Expr) -> str:
        """For small print, as in an exponent: a simple quotient has a slash."""
        sign, above, below = as_quotient(expr)
        if len(below) != 1 or not below[0].is_Atom:
            return str(self._print(expr))
        return f"{sign}{self._side_by_side(above)}/{self._print(below[0])}"

    def _hprint_Function(self, function: str) -> str:
        return "\\" + function if function in ("sin", "cos", "sinh", "cosh", "exp") else name(function)

    def _print_Rational(self, number: Expr) -> str:
        top, bottom = f"{Decimal(abs(number.p)):f}", f"{Decimal(number.q):f}"
        return ("- " if number.p < 0 and number.q > 1 else "-" if number.p < 0 else "") + (
            top if number.q == 1 else rf"\frac{{{top}}}{{{bottom}}}"
        )

    def pieces(self, expr: Expr) -> Iterator[str]:
        """An expression in pieces, between any two of which a line may end."""
        if (whole := self._if_short(expr)) is not None:
            yield whole
        elif expr.is_Add:
            for position, term in enumerate(self._as_ordered_terms(expr)):
                negative = term.could_extract_minus_sign()
                plus, minus = ("{}+ ", "{}- ") if position else ("", "-")
                sign = minus if negative else plus
                yield from wrapped(sign, self._factor(-term if negative else term), "")
        elif expr.is_Integer:
            yield from re.findall(r"-?\d{1,20}", self._print(expr))
        elif expr.is_Rational or expr.is_Mul or (expr.is_Pow and expr.exp.is_negative):
            yield from self._product(expr)
        elif expr.is_Pow:
            yield from wrapped(r"\Bigl(", self.pieces(expr.base), rf"\Bigr)^{{{self._print(expr.exp)}}}")
        elif expr.is_Relational:
            yield from self.pieces(expr.lhs)
            sign = RELATIONS.get(expr.rel_op, expr.rel_op)
            yield from wrapped(f"{{}}{sign} ", self.pieces(expr.rhs), "")
        elif hasattr(expr, "latex_pieces"):
            yield from expr.latex_pieces(self)
        elif isinstance(expr, sympy.Sum):
            yield from wrapped(self._sum_sign(expr), self._factor(expr.function), r"\Bigr)")
        elif isinstance(expr, sympy.factorial | sympy.floor):
            yield self._print(expr)
        elif isinstance(expr, sympy.Integral):
            variable, low, high = map(self._print, expr.limits[0])
            yield from wrapped(rf"\int_{{{low}}}^{{{high}}} ", self._factor(expr.function), rf"\, d{variable}")
        elif expr.is_Function and len(expr.args) == 1:
            yield from wrapped(
                self._hprint_Function(expr.func.__name__) + r"\Bigl(", self.pieces(expr.args[0]), r"\Bigr)"
            )
        else:
            yield self._print(expr)

    def _if_short(self, expr: Expr) -> str | None:
        for count, _ in enumerate(sympy.preorder_traversal(expr)):
            if count > 150:
                return None
        text = str(self._print(expr))
        return text if width(text) <= self._longest else None

    def _factor(self, expr: Expr) -> Iterator[str]:
        return wrapped(r"\Bigl(", self.pieces(expr), r"\Bigr)") if expr.is_Add else self.pieces(expr)

    def _product(self, expr: Expr) -> Iterator[str]:
        sign, above, below = as_quotient(expr)
        long = [factor for factor in above if self._if_short(factor) is None or hasattr(factor, "latex_pieces")]
        front = sympy.Mul(*(f for f in above if f not in long)) / sympy.Mul(*below)
        if long and below and (short := self._if_short(front)) is not None and not front.is_Add:
            yield sign + short
            yield from wrapped(_TIMES_SPACE, self._factors(long), "")
            return
        yield from wrapped(sign, self._factors(above), "") if above else [sign + "1"]
        if below:
            opening, closing = (r"\Bigl[", r"\Bigr]") if len(below) > 1 else ("", "")
            yield from wrapped(r"\big/ " + opening, self._factors(below), closing)

    def _factors(self, factors: list[Expr]) -> Iterator[str]:
        first, *others = factors = sorted(factors, key=lambda f: hasattr(f, "latex_pieces"))
        yield from self._factor(first)
        for before, factor in zip(factors, others, strict=False):
            yield from wrapped(
                _TIMES_DOT if names.needs_dot(before, factor) else _TIMES_SPACE, self._factor(factor), ""
            )


def wrapped(before: str, pieces: Iterable[str], after: str) -> Iterator[str]:
    parts = list(pieces)
    parts[0] = before + parts[0]
    parts[-1] += after
    return iter(parts)


def aligned(rows: Iterable[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def filled(head: str, pieces: Iterable[str], room: float) -> list[str]:
    """Rows of an alignment: the first starts with `head`, which holds the `&`."""
    rows, used = [head], 0.0
    for piece in pieces:
        if used and used + width(piece) > room:
            if piece.startswith(_TIMES_DOT):
                piece = _TIMES_SPACE + piece.removeprefix(_TIMES_DOT)
            rows.append(r"&\quad" + (r"{}\times" if piece.startswith(_TIMES_SPACE) else ""))
            used = 4.0
        rows[-1] += " " + piece
        used += width(piece)
    return rows


def width(latex: str) -> float:
    """An estimate of how wide a piece of mathematics is set."""
    tokens = iter(re.findall(r"\\[A-Za-z]+|\\.|\S", latex))

    def group() -> float:
        total = 0.0
        for token in tokens:
            if token == "}":
                break
            total += single(token)
        return total

    def single(token: str) -> float:
        if token == "{":
            return group()
        if token == r"\frac":
            return max(single(next(tokens, "")), single(next(tokens, ""))) + 0.5
        if token in ("^", "_"):
            return 0.75 * single(next(tokens, ""))
        if token in (
            r"\left",
            r"\right",
            r"\Bigl",
            r"\Bigr",
            r"\,",
            r"\mathit",
            r"\mathrm",
            r"\text",
            r"\operatorname",
        ):
            return 0.3
        if token in ("+", "-", "=", "<", ">", r"\neq", r"\leq", r"\sqrt", r"\int"):
            return 2.2
        if token == r"\cdot":
            return 1.5
        if token in (r"\sinh", r"\cosh", r"\sin", r"\cos", r"\exp", r"\sum"):
            return 3.5
        return 1.45 if token.isupper() or token in "mw" else 1.05

    return group()
