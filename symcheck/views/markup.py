"""A document of headings, paragraphs, tables and mathematics, in LaTeX or in Markdown.

In any text, what stands between two `MATH` marks is LaTeX mathematics; the rest is escaped.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from symcheck.formulas import tex

MATH = "\0"


def math(latex: str) -> str:
    return f"{MATH}{latex}{MATH}"


def _marked_up(text: str, escape: Callable[[str], str], typeset: Callable[[str], str] = str) -> str:
    return "".join(
        f"${typeset(part)}$" if position % 2 else escape(part) for position, part in enumerate(text.split(MATH))
    )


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
"""

    def _text(self, text: str) -> str:
        return _marked_up(text, tex.escaped)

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
            lambda m: m.replace("|", r"\vert ").strip(),
        )

    def heading(self, text: str) -> None:
        self.parts.append(f"## {self._text(text)}")

    def paragraph(self, text: str) -> None:
        self.parts.append(self._text(text))

    def equations(self, rows: Sequence[str]) -> None:
        self.parts.append(f"$$\n{tex.aligned(rows)}\n$$")

    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> None:
        head, *body = ("| " + " | ".join(map(self._text, row)) + " |" for row in (heads, *rows))
        self.parts.append("\n".join([head, "|" + "---|" * len(heads), *body]))

    def finished(self, title: str) -> str:
        return "\n\n".join([f"# {self._text(title)}", *self.parts]) + "\n"
