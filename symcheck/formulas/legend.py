"""The legend of a formula: a line in words for each of its named parts."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from symcheck.errors import InputError
from symcheck.formulas import tex
from symcheck.formulas.layout import Layout
from symcheck.syntax import arithmetic

_TEXT_WIDTH = 94
_INDENT, _CONTINUED = "  ", "      "
_HEADING = "legend"
_MOST_USERS = 3
_INLINE = re.compile("⟦([^⟦⟧]*)⟧")
_QUOTED = re.compile("⟪([^⟪⟫]*)⟫")
_ADJACENT_WORDS = re.compile(r"\\text\{[^{}]*\}(?: \\text\{[^{}]*\})+")
_ROOM_FOR_A_NAME = 14


def inline(expr: Expr) -> str:
    """A rational function or a name, for use inside a meaning. LaTeX sets it as mathematics."""
    return f"⟦{arithmetic.written(expr)}⟧"


def quoted(name: object) -> str:
    """The name of a state, an action or the like, for use inside a meaning. LaTeX sets it in typewriter type."""
    return f"⟪{name}⟫"


@dataclass(frozen=True)
class Legend:
    """`entries` has the meaning of each part of a layout, in its order; `spellings` are the layout's."""

    entries: Mapping[Symbol, str]
    spellings: dict[Expr, str]

    @classmethod
    def of(cls, layout: Layout, defined: set[Symbol], meanings: Mapping[Symbol, str]) -> Legend:
        """The layout's parts that are not among those `defined` are functions of the transform's variable."""
        summed_over = layout.summed_over()
        users: dict[Symbol, list[str]] = {}
        for user, expr in (*((inline(name), expr) for name, expr in layout.parts), ("the result", layout.body)):
            for symbol in expr.free_symbols:
                users.setdefault(symbol, []).append(user)

        def meaning(name: Symbol) -> str:
            if name in summed_over:
                return "a polynomial over whose roots a sum runs"
            if name not in defined:
                return "a step in solving for a Laplace transform"
            return meanings.get(name) or _abbreviation(users.get(name, []))

        return cls({name: meaning(name) for name, _ in layout.parts}, layout.spellings)

    def in_words(self) -> dict[str, str]:
        return {name.name: _QUOTED.sub(r"'\1'", _INLINE.sub(r"\1", meaning)) for name, meaning in self.entries.items()}

    def text_lines(self) -> list[str]:
        wrapper = textwrap.TextWrapper(_TEXT_WIDTH, _INDENT, _CONTINUED, break_long_words=False, break_on_hyphens=False)
        lines = [line for name, words in self.in_words().items() for line in wrapper.wrap(f"{name}: {words}")]
        return [_HEADING, *lines] if lines else []

    def latex_rows(self) -> list[str]:
        printer, rows = tex.Typesetter(self.spellings), list[str]()
        known = {symbol.name: symbol for symbol in (*self.spellings, *self.entries) if symbol.is_Symbol}
        for name, meaning in self.entries.items():
            heading = "" if rows else rf"\text{{{_HEADING}}}\quad "
            head = f"{heading}{printer.doprint(name)} &:"
            rows += tex.filled(head, _pieces(meaning, printer, known), tex.LINE_WIDTH - _ROOM_FOR_A_NAME)
        return [_ADJACENT_WORDS.sub(_as_one_text, row) for row in rows]


def _as_one_text(words: re.Match[str]) -> str:
    return words[0].replace(r"} \text{", "")


def _abbreviation(users: list[str]) -> str:
    if not 0 < len(users) <= _MOST_USERS:
        return "an abbreviation"
    *first, last = users
    return f"an abbreviation, used in {', '.join(first)} and {last}" if first else f"an abbreviation, used in {last}"


def _pieces(meaning: str, printer: tex.Typesetter, known: Mapping[str, Symbol]) -> Iterator[str]:
    """One for each word, with the space before it."""
    for position, part in enumerate(_INLINE.split(meaning)):
        if position % 2:
            yield _typeset(part, printer, known)
        else:
            for word in re.findall(r" -> | *(?:⟪[^⟪⟫]*⟫|[^ ])+| +", part):
                yield r"\to" if word == " -> " else _word(word)


def _word(word: str) -> str:
    pieces = map(tex.word, _QUOTED.split(word))
    return "".join(each.replace(r"\text{", r"\texttt{") if at % 2 else each for at, each in enumerate(pieces))


def _typeset(text: str, printer: tex.Typesetter, known: Mapping[str, Symbol]) -> str:
    try:
        return str(printer.doprint(known.get(text) or arithmetic.exact(text, arithmetic.declaring(known))))
    except InputError:  # a SymPy symbol may have any name
        return tex.word(text)
