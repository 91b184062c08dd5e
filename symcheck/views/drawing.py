"""Diagrams as DOT, and laid out by Graphviz as SVG, PDF, PNG or TikZ."""

from __future__ import annotations

import io
import json
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from symcheck.errors import InputError, NoAnswerError, shortened
from symcheck.files import PathLike, write_whole
from symcheck.optional import require
from symcheck.views.diagrams import Diagram, Drawable, Label, diagram_of
from symcheck.views.plots import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = {".dot": "dot", ".gv": "dot", ".svg": "svg", ".pdf": "pdf", ".png": "png", ".tikz": "tikz", ".tex": "tikz"}
_LAYOUT_SECONDS = 120  # after which Graphviz is stopped
_DOTS_PER_INCH = 150  # of a PNG
_POINTS_PER_CM = 40  # Graphviz sets labels at 14 pt, and TikZ at about 10


@overload
def draw(subject: Drawable, path: PathLike, *, format: str | None = None, ax: Axes | None = None) -> None: ...
@overload
def draw(
    subject: Drawable, path: None = None, *, format: Literal["dot", "tikz", "svg"], ax: Axes | None = None
) -> str: ...
@overload
def draw(subject: Drawable, path: None = None, *, format: Literal["pdf", "png"], ax: Axes | None = None) -> bytes: ...
@overload
def draw(subject: Drawable, path: None = None, *, format: str, ax: Axes | None = None) -> str | bytes: ...
@overload
def draw(subject: Drawable, path: None = None, *, format: None = None, ax: Axes | None = None) -> Axes: ...
def draw(
    subject: Drawable, path: PathLike | None = None, *, format: str | None = None, ax: Axes | None = None
) -> Axes | str | bytes | None:
    """Draw a chain, an automaton, a product or a region graph.

    Parameters
    ----------
    subject
        A CTMC, a DTA, what `construct` returned, or its `product` or `region_graph`.
    path
        A file to write the picture to.
    format
        `dot`, `tikz`, `svg`, `pdf` or `png`; by default the path's suffix decides. All but `dot` need Graphviz.
    ax
        The Matplotlib axes to show it on, if there is neither a path nor a format; by default new ones.

    Returns
    -------
    None, str, bytes or Axes
        None with a `path`; with only a `format`, the text, or the bytes of a PDF or PNG; otherwise the axes.

    Raises
    ------
    InputError
        For an unknown subject or format, or if Graphviz or Matplotlib is needed and missing.
    NoAnswerError
        If the subject is too large to draw.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> symcheck.draw(chain, format="dot").splitlines()[0]
    'digraph {'
    """
    diagram = diagram_of(subject).with_loops_merged()
    if path is not None:
        suffix = Path(path).suffix
        write_whole(path, rendered(diagram, format or SUFFIXES.get(suffix.lower(), suffix)))
        return None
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
        styles = {"rounded": box.round, "filled": box.shaded}
        style = ",".join(name for name, wanted in styles.items() if wanted) or "solid"
        own = members.setdefault(box.group, [])
        look = f'shape=box, style="{style}", fillcolor=gray85, peripheries={2 if box.accepting else 1}'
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
        style = ", style=dashed" if arrow.dashed else ""
        if arrow.dashed and arrow.source == arrow.target:
            style += ", tailport=s, headport=s"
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
        if box.round:
            options.append("rounded corners")
        if box.accepting:
            options += ["double", "double distance=1.5pt"]
        if box.shaded:
            options.append("fill=black!15")
        lines.append(rf"\node[{', '.join(options)}] at {_at(item['pos'])} {{{_typeset(box.label)}}};")
    names = {item["_gvid"]: name for name, item in objects.items()}
    for edge in layout.get("edges", ()):
        arrow = diagram.arrows[int(edge["id"][1:])] if edge.get("id") else None
        label = arrow.label if arrow else diagram.boxes[int(names[edge["head"]][1:])].initial
        style = "->, dashed" if arrow and arrow.dashed else "->"
        lines.append(rf"\draw[{style}] {' '.join(_curve(edge['pos']))};")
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
