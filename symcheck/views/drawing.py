"""Diagrams as DOT, and laid out by Graphviz as SVG, PDF, PNG or TikZ."""

from __future__ import annotations

import io
import json
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symcheck.errors import InputError, NoAnswerError, shortened
from symcheck.files import PathLike, write_whole
from symcheck.optional import require
from symcheck.views.diagrams import Diagram, Label, diagram_of
from symcheck.views.plots import axes_or_new

SUFFIXES = {".dot": "dot", ".gv": "dot", ".svg": "svg", ".pdf": "pdf", ".png": "png", ".tikz": "tikz", ".tex": "tikz"}
_LAYOUT_SECONDS = 120
_DOTS_PER_INCH = 150
_POINTS_PER_CM = 40  # Graphviz sets labels at 14 pt, and TikZ at about 10


def draw(subject: Any, path: PathLike | None = None, *, format: str | None = None, ax: Any = None) -> Any:
    """Draw a chain, an automaton, a product or a region graph.

    With a `path`, the picture is written there. With only a `format` (dot, tikz, svg, pdf, png), its text or bytes
    are returned. Otherwise it is shown on Matplotlib axes, which are returned.
    """
    diagram = diagram_of(subject).with_loops_merged()
    if path is not None:
        return write_whole(
            path, rendered(diagram, format or SUFFIXES.get(Path(path).suffix.lower(), Path(path).suffix))
        )
    if format is not None:
        return rendered(diagram, format)
    image = require("matplotlib.image").imread(io.BytesIO(_laid_out(diagram, "png")))
    ax = axes_or_new(ax, (image.shape[1] / _DOTS_PER_INCH, image.shape[0] / _DOTS_PER_INCH))
    ax.imshow(image)
    ax.set_axis_off()
    return ax


def rendered(diagram: Diagram, format: str) -> str | bytes:
    if format not in SUFFIXES.values():
        raise InputError(f"cannot draw as {format!r}; the formats are dot, svg, pdf, png and tikz")
    if format in ("dot", "tikz"):
        return dot(diagram) if format == "dot" else tikz(diagram)
    picture = _laid_out(diagram, format)
    return picture.decode() if format == "svg" else picture


def _quoted(label: Label) -> str:
    lines = (
        shortened(line.text, 200).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", " ")
        for line in label
    )
    return '"' + "\\n".join(f" {line} " for line in lines) + '"'


def dot(diagram: Diagram) -> str:
    lines = ["digraph {", f"  rankdir={'LR' if diagram.sideways else 'TB'}; nodesep=0.4; ranksep=0.35; newrank=true;"]
    members: dict[int | None, list[str]] = {}
    for number, box in enumerate(diagram.boxes):
        style = ",".join(["rounded"] * box.round + ["filled"] * box.shaded) or "solid"
        own = members.setdefault(box.group, [])
        look = f'shape=box, style="{style}", fillcolor=gray85, peripheries={1 + box.accepting}'
        own.append(f"n{number} [label={_quoted(box.label)}, {look}];")
        if box.initial is not None:
            own += [f"i{number} [shape=point, style=invis];", f"i{number} -> n{number} [label={_quoted(box.initial)}];"]
    for group, own in members.items():
        if group is None:
            lines += [f"  {line}" for line in own]
        else:
            heading = f"    label={_quoted([diagram.groups[group]])}; labelloc=b; style=dashed; color=gray50;"
            lines += [f"  subgraph cluster{group} {{", heading, *(f"    {line}" for line in own), "  }"]
    for number, arrow in enumerate(diagram.arrows):
        style = ", style=dashed" * arrow.dashed + ", tailport=s, headport=s" * (
            arrow.dashed and arrow.source == arrow.target
        )
        lines.append(f"  n{arrow.source} -> n{arrow.target} [id=a{number}, label={_quoted(arrow.label)}{style}];")
    return "\n".join([*lines, "}"]) + "\n"


def _laid_out(diagram: Diagram, format: str) -> bytes:
    program = shutil.which("dot")
    if not program:
        raise InputError(
            "this picture needs Graphviz's 'dot' program; install it with 'apt install graphviz' or "
            "'brew install graphviz', or write a .dot file instead"
        )
    command = [program, f"-T{format}", *([f"-Gdpi={_DOTS_PER_INCH}", "-Gsize=60,60"] if format == "png" else [])]
    try:
        done = subprocess.run(command, input=dot(diagram).encode(), capture_output=True, timeout=_LAYOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"Graphviz found no layout in {_LAYOUT_SECONDS} s; write a .dot file instead") from None
    if done.returncode:
        raise NoAnswerError(f"Graphviz failed: {shortened(done.stderr.decode(errors='replace').strip(), 200)}")
    return done.stdout


def tikz(diagram: Diagram) -> str:
    """A picture at Graphviz's positions, with the labels typeset. It needs the packages tikz and amsmath."""
    layout = json.loads(_laid_out(diagram, "json0"))
    objects = {item["name"]: item for item in layout["objects"]}
    lines = [r"\begin{tikzpicture}[>=stealth, every node/.style={align=center, font=\footnotesize}]"]
    for group, title in diagram.groups.items():
        left, bottom, right, top = objects[f"cluster{group}"]["bb"].split(",")
        lines.append(
            rf"\draw[dashed, gray, rounded corners] {_at(f'{left},{bottom}')} rectangle {_at(f'{right},{top}')};"
        )
        lines.append(rf"\node at {_at(objects[f'cluster{group}']['lp'])} {{{_typeset([title])}}};")
    for number, box in enumerate(diagram.boxes):
        item = objects[f"n{number}"]
        width, height = (float(item[side]) * 72 / _POINTS_PER_CM for side in ("width", "height"))
        options = ["draw", "inner sep=1pt", f"minimum width={width:.2f}cm", f"minimum height={height:.2f}cm"]
        options += (
            ["rounded corners"] * box.round
            + ["double", "double distance=1.5pt"] * box.accepting
            + ["fill=black!15"] * box.shaded
        )
        lines.append(rf"\node[{', '.join(options)}] at {_at(item['pos'])} {{{_typeset(box.label)}}};")
    names = {item["_gvid"]: name for name, item in objects.items()}
    for edge in layout.get("edges", ()):
        arrow = diagram.arrows[int(edge["id"][1:])] if edge.get("id") else None
        label = arrow.label if arrow else diagram.boxes[int(names[edge["head"]][1:])].initial
        lines.append(rf"\draw[->{', dashed' * bool(arrow and arrow.dashed)}] {' '.join(_curve(edge['pos']))};")
        if label and "lp" in edge:
            lines.append(rf"\node at {_at(edge['lp'])} {{{_typeset(label)}}};")
    return "\n".join([*lines, r"\end{tikzpicture}"]) + "\n"


def _at(point: str) -> str:
    x, y = (float(coordinate) / _POINTS_PER_CM for coordinate in point.split(",")[-2:])
    return f"({x:.2f},{y:.2f})"


def _curve(spline: str) -> Iterator[str]:
    """Graphviz gives the arrow's tip first, then the control points of cubic pieces."""
    tip, start, *controls = map(_at, spline.split())
    yield start
    for first, second, end in zip(controls[::3], controls[1::3], controls[2::3], strict=True):
        yield f".. controls {first} and {second} .. {end}"
    yield f"-- {tip}"


def _typeset(label: Label) -> str:
    return r" \\ ".join(f"${line.latex}$" for line in label)
