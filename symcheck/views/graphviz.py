"""Diagrams in the language DOT, and running Graphviz on them."""

from __future__ import annotations

import html
import re
import shutil
import subprocess
from collections.abc import Callable

from symcheck.errors import InputError, NoAnswerError, shortened
from symcheck.views.diagrams import Diagram
from symcheck.views.labels import Label

DOTS_PER_INCH = 150  # of a PNG
_LAYOUT_SECONDS = 120  # after which Graphviz is stopped
_LONGEST_LINE = 200  # characters of a label
_SPACING = "nodesep=0.4; ranksep=0.35;"

_SVG_TEXT = re.compile(r'<text text-anchor="start" ([^>]*)>([^<]*)</text>\n')
_SVG_LINE = re.compile(  # several texts at one height
    r'<text text-anchor="start" x="[^"]*" (y="[^"]*").*\n(?:<text text-anchor="start" x="[^"]*" \1.*\n)+'
)
_SCRIPT_DROPS = {'baseline-shift="sub"': 3, 'baseline-shift="super"': -5}  # in points, beside text of 14


def _label(label: Label) -> str:
    """A quoted string, unless a subscript or a power needs HTML."""
    lines = [_cut_short(line.markup) for line in label]
    if any("<" in line for line in lines):
        # In a table, as Graphviz runs the lines of plain HTML into each other's subscripts.
        rows = "".join(f"<TR><TD>{line}</TD></TR>" for line in lines).replace("\\", "\\\\")
        return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="2">{rows}</TABLE>>'
    plain = (html.unescape(line).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "\\n".join(f" {line} " for line in plain) + '"'


def _cut_short(markup: str) -> str:
    """Between tags and entities, and outside every subscript and power."""
    length = depth = 0
    for token in re.finditer(r"<[^>]*>|&[^;]*;|.", markup):
        if length >= _LONGEST_LINE and not depth:
            return markup[: token.start()] + "..."
        if token[0].startswith("<"):
            depth += -1 if token[0].startswith("</") else 1
        else:
            length += 1
    return markup


def dot(diagram: Diagram, spelled: Callable[[Label], str] = _label, spacing: str = _SPACING) -> str:
    """`spelled` gives the value of a label's attribute, and `spacing` the statements that set sizes and gaps."""
    lines = ["digraph {", f"  rankdir={'LR' if diagram.sideways else 'TB'}; {spacing} newrank=true;"]
    members: dict[int | None, list[str]] = {}
    for number, box in enumerate(diagram.boxes):
        styles = {"rounded": box.round, "filled": box.shaded}
        style = ",".join(name for name, wanted in styles.items() if wanted) or "solid"
        own = members.setdefault(box.group, [])
        look = f'shape=box, style="{style}", fillcolor=gray85, peripheries={2 if box.accepting else 1}'
        own.append(f"n{number} [label={spelled(box.label)}, {look}];")
        if box.initial is not None:
            own += [
                f"i{number} [shape=point, width=0.01, height=0.01, style=invis];",
                f"i{number} -> n{number} [label={spelled(box.initial)}];",
            ]
    for group, own in members.items():
        if group is None:
            lines += [f"  {line}" for line in own]
        else:
            heading = f"    label={spelled([diagram.groups[group]])}; labelloc=b; style=dashed; color=gray50;"
            lines += [f"  subgraph cluster{group} {{", heading, *(f"    {line}" for line in own), "  }"]
    for number, arrow in enumerate(diagram.arrows):
        style = ", style=dashed" if arrow.dashed else ""
        if arrow.dashed and arrow.source == arrow.target:
            style += ", tailport=s, headport=s"
        lines.append(f"  n{arrow.source} -> n{arrow.target} [id=a{number}, label={spelled(arrow.label)}{style}];")
    return "\n".join([*lines, "}"]) + "\n"


def laid_out(source: str, format: str) -> bytes:
    program = shutil.which("dot")
    if not program:
        raise InputError(
            "this picture needs Graphviz's 'dot' program; install it with 'apt install graphviz' or "
            "'brew install graphviz', or write a .dot file instead"
        )
    command = [program, f"-T{format}", *([f"-Gdpi={DOTS_PER_INCH}", "-Gsize=60,60"] if format == "png" else [])]
    try:
        done = subprocess.run(command, input=source.encode(), capture_output=True, timeout=_LAYOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"Graphviz found no layout in {_LAYOUT_SECONDS} s; write a .dot file instead") from None
    if done.returncode:
        raise NoAnswerError(f"Graphviz failed: {shortened(done.stderr.decode(errors='replace').strip(), 200)}")
    return done.stdout


def svg(diagram: Diagram) -> str:
    return _SVG_LINE.sub(_as_one_text, laid_out(dot(diagram), "svg").decode())


def _as_one_text(line: re.Match[str]) -> str:
    """Graphviz writes each subscript as a text of its own, which browsers neither lower nor shrink."""
    (place, spans), *runs = _SVG_TEXT.findall(line[0])
    level = 0
    for attributes, text in runs:
        drop = next((points for shift, points in _SCRIPT_DROPS.items() if shift in attributes), 0)
        size = ' font-size="10"' if drop else ""
        spans += f'<tspan dy="{drop - level}"{size}>{text}</tspan>'
        level = drop
    return f'<text text-anchor="start" {place}>{spans}</text>\n'
