"""A document of headings, paragraphs, tables and mathematics, in LaTeX or in Markdown.

In any text, what stands between two `MATH` marks is LaTeX mathematics, and what stands between two `CODE` marks is
the user's own text, in typewriter letters. All but the mathematics is escaped.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from symcheck.formulas import tex

MATH, CODE = "\0", "\1"
_LONGEST_UNBROKEN = 7  # characters of a name; the narrowest column of a table holds them


def math(latex: str) -> str:
    return f"{MATH}{latex}{MATH}"


def code(text: str) -> str:
    printable = re.sub(r"[\0-\x1f]", lambda control: f"U+{ord(control[0]):04X}", text)
    return f"{CODE}{printable}{CODE}"


Writer = Callable[[str], str]


def _marked_up(text: str, escape: Writer, quote: Writer, typeset: Writer = str) -> str:
    def prose(part: str) -> str:
        return "".join(quote(run) if position % 2 else escape(run) for position, run in enumerate(part.split(CODE)))

    return "".join(
        f"${typeset(part)}$" if position % 2 else prose(part) for position, part in enumerate(text.split(MATH))
    )


def _typewritten(text: str) -> str:
    """A line may end inside a long name, though TeX prefers a space."""

    def character(c: str) -> str:
        return {'"': r"\char34{}", "-": "-{}", "`": "{`}"}.get(c) or tex.escaped(c)

    def breakable(word: str) -> str:
        runs = (word[start : start + _LONGEST_UNBROKEN] for start in range(0, len(word), _LONGEST_UNBROKEN))
        return r"\penalty500{}".join("".join(map(character, run)) for run in runs)

    return rf"\texttt{{{' '.join(map(breakable, text.split(' ')))}}}"


def _code_span(text: str) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    padding = " " if "`" in text else ""
    return f"{fence}{padding}{text}{padding}{fence}"


class Markup(ABC):
    def __init__(self) -> None:
        self.parts: list[str] = []

    @abstractmethod
    def heading(self, text: str) -> None: ...

    @abstractmethod
    def paragraph(self, text: str) -> None: ...

    @abstractmethod
    def equations(self, rows: Sequence[str]) -> None: ...

    @abstractmethod
    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> None: ...

    @abstractmethod
    def finished(self, title: str) -> str: ...


class Latex(Markup):
    _PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{ae}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,array,booktabs,longtable}
\allowdisplaybreaks
\setcounter{MaxMatrixCols}{20}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\renewcommand{\arraystretch}{1.25}
\raggedright
\frenchspacing
"""

    def _text(self, text: str) -> str:
        return _marked_up(text, tex.escaped, _typewritten)

    def heading(self, text: str) -> None:
        self.parts.append(rf"\section{{{self._text(text)}}}")

    def paragraph(self, text: str) -> None:
        self.parts.append(self._text(text))

    def equations(self, rows: Sequence[str]) -> None:
        # TeX holds a whole alignment in memory.
        for start in range(0, len(rows), 150):
            self.parts.append("\\begin{align*}\n" + " \\\\\n".join(rows[start : start + 150]) + "\n\\end{align*}")

    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> None:
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}p{{{0.86 * share / sum(shares):.3f}\linewidth}}" for share in shares
        )
        head, *body = (" & ".join(map(self._text, row)) + r" \\" for row in (heads, *rows))
        self.parts.append(
            "\n".join(
                [
                    rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
                    r"\toprule",
                    head,
                    r"\midrule\endhead",
                    *body,
                    r"\bottomrule",
                    r"\end{longtable}",
                ]
            )
        )

    def finished(self, title: str) -> str:
        opening = rf"\begin{{document}}{{\LARGE {self._text(title)}\par}}"
        return "\n\n".join([self._PREAMBLE + opening, *self.parts, "\\end{document}\n"]).replace(
            "\n\n\\begin{align*}", "\n\\begin{align*}"
        )


class Markdown(Markup):
    def _text(self, text: str) -> str:
        return _marked_up(
            text,
            lambda plain: re.sub(r"[\\`*_\[\]<>|$#&~]", r"\\\g<0>", plain),
            _code_span,
            lambda m: m.replace("|", r"\vert ").strip(),
        )

    def heading(self, text: str) -> None:
        self.parts.append(f"## {self._text(text)}")

    def paragraph(self, text: str) -> None:
        self.parts.append(self._text(text))

    def equations(self, rows: Sequence[str]) -> None:
        self.parts.append(f"$$\n{tex.aligned(rows)}\n$$")

    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> None:
        def cell(text: str) -> str:
            return re.sub(r"(?<!\\)\|", r"\\|", self._text(text))  # a bar ends the cell even inside a code span

        head, *body = ("| " + " | ".join(map(cell, row)) + " |" for row in (heads, *rows))
        self.parts.append("\n".join([head, "|" + "---|" * len(heads), *body]))

    def finished(self, title: str) -> str:
        return "\n\n".join([f"# {self._text(title)}", *self.parts]) + "\n"
