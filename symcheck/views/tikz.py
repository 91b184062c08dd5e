"""Diagrams as TikZ pictures, laid out for the size that their labels have in print."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from symcheck.formulas import tex
from symcheck.views.diagrams import Arrow, Box, Diagram
from symcheck.views.graphviz import dot, laid_out
from symcheck.views.labels import Label

# Lengths are in points. Those of labels are for \footnotesize in a paper of 10 or 11 pt.
_POINTS_PER_CM = 72 / 2.54
_COLUMN = 8.2 * _POINTS_PER_CM  # a little less than a column of a two-column paper
_POINTS_PER_UNIT = 4.3  # of `tex.width`
_LINE_HEIGHT, _FRACTION_HEIGHT, _PADDING = 11, 14, 7
_LARGEST_LABEL = 10_000  # Graphviz refuses much more
_SPACING = 'nodesep=0.2; ranksep=0.2; node [width=0.28, height=0.28, margin="0.03,0.03"]; edge [arrowsize=0.4];'

_SMALLEST_BOX, _BOX_MARGINS, _SHORTEST_SIDE = 20, 4, 120
_LANE = 2.5  # from the line between two boxes to each of its arrows

_CORNERS = ((0, 1), (1, 1), (1, 0), (0, 0))
_TANGLED = 9  # with so many arrows among four boxes, Graphviz leaves it unclear which label is whose
_FEW_BOXES = 8  # so many may run down a column rather than across the page
_SMALLEST_SCALE = 0.75  # at which labels can still be read


class _Picture(NamedTuple):
    width: float
    commands: list[str]


def tikz(diagram: Diagram) -> str:
    """It needs the packages tikz and amsmath."""
    picture = _narrow_picture(diagram)
    options = [">=stealth", r"every node/.style={align=center, inner sep=0pt, font=\footnotesize}"]
    scale = _COLUMN / picture.width
    if scale < 1 and (scale >= _SMALLEST_SCALE or len(diagram.boxes) <= len(_CORNERS)):
        options += [f"scale={scale:.3f}", "transform shape"]
    return "\n".join([rf"\begin{{tikzpicture}}[{', '.join(options)}]", *picture.commands, r"\end{tikzpicture}", ""])


def _narrow_picture(diagram: Diagram) -> _Picture:
    """The first of the layouts that fits a column, or else the narrowest."""
    tried = []
    for picture in _pictures(diagram):
        if picture.width <= _COLUMN:
            return picture
        tried.append(picture)
    return min(tried, key=lambda picture: picture.width)


def _pictures(diagram: Diagram) -> Iterator[_Picture]:
    pairs = {(arrow.source, arrow.target) for arrow in diagram.arrows if arrow.source != arrow.target}
    may_be_square = len(diagram.boxes) == len(_CORNERS) and len(pairs) == len(diagram.arrows) and not diagram.groups
    if may_be_square and len(pairs) >= _TANGLED:
        yield _square(diagram)
        return
    yield _by_graphviz(diagram)
    if diagram.sideways and len(diagram.boxes) <= _FEW_BOXES:
        yield _by_graphviz(replace(diagram, sideways=False))
    if may_be_square:
        yield _square(diagram)


def _size(label: Label) -> tuple[float, float]:
    """An estimate of the width and the height in print."""
    width = _POINTS_PER_UNIT * max((tex.width(line.latex) for line in label), default=0) + _PADDING
    return width, sum(_FRACTION_HEIGHT if r"\frac" in line.latex else _LINE_HEIGHT for line in label)


def _box_style(box: Box, width: float, height: float) -> str:
    options = ["draw", f"minimum width={width:.0f}pt", f"minimum height={height:.0f}pt"]
    if box.round:
        options.append("rounded corners")
    if box.accepting:
        options += ["double", "double distance=1.5pt"]
    if box.shaded:
        options.append("fill=black!15")
    return ", ".join(options)


def _square(diagram: Diagram) -> _Picture:
    """Four boxes at the corners. Each arrow keeps to its left, and has its label along it on that side."""
    sizes = [_size(box.label) for box in diagram.boxes]
    box_width, box_height = (max(_SMALLEST_BOX, max(lengths) + _BOX_MARGINS) for lengths in zip(*sizes, strict=True))
    depth = max((_size(arrow.label)[1] for arrow in diagram.arrows), default=0) + 2 * _LANE
    # So far along a diagonal, a label is clear of the box, and of the labels on the sides.
    corner = max(math.hypot(box_width, box_height) / 2, 1.5 * depth)
    side: float = max(_SHORTEST_SIDE, 2 * box_width, 2 * box_height)
    for arrow in diagram.arrows:
        length = _size(arrow.label)[0]
        if _is_diagonal(arrow):  # the label lies before the crossing
            side = max(side, math.sqrt(2) * (corner + length + depth))
        else:
            side = max(side, length + 2 * corner + depth)

    commands = []
    for number, (box, (x, y)) in enumerate(zip(diagram.boxes, _CORNERS, strict=True)):
        style, place = _box_style(box, box_width, box_height), _at(f"{x * side},{y * side}")
        commands.append(rf"\node[{style}] (n{number}) at {place} {{{_typeset(box.label)}}};")
        if box.initial is not None:
            edge, outer, step = ("north", "south", 0.4) if y else ("south", "north", -0.4)
            weight = f"node[anchor={outer} {'east' if x else 'west'}] {{{_typeset(box.initial)}}}"
            commands.append(rf"\draw[<-] (n{number}.{edge}) -- ++(0,{step}) {weight};")
    for arrow in diagram.arrows:
        commands += _straight_arrow(arrow, side, (box_width, box_height), corner, depth)
    return _Picture(side + max(box_width, 2 * depth) + _PADDING, commands)


def _is_diagonal(arrow: Arrow) -> bool:
    return abs(arrow.source - arrow.target) == 2


def _straight_arrow(arrow: Arrow, side: float, box: tuple[float, float], corner: float, depth: float) -> list[str]:
    start, end = (side * complex(*_CORNERS[number]) for number in (arrow.source, arrow.target))
    ahead = (end - start) / abs(end - start)
    left = 1j * ahead

    def on_border(centre: complex, outwards: complex) -> complex:
        """Where the arrow's lane leaves the box."""
        lane = _LANE * left
        axes = zip(box, (lane.real, lane.imag), (outwards.real, outwards.imag), strict=True)
        return (
            centre
            + lane
            + outwards * min((math.copysign(size / 2, step) - offset) / step for size, offset, step in axes if step)
        )

    along = (corner + abs(end - start) / 2 - depth) / 2 if _is_diagonal(arrow) else side / 2
    middle = start + along * ahead + (_LANE + 1 + _size(arrow.label)[1] / 2) * left
    slope = math.degrees(math.atan(ahead.imag / ahead.real)) if ahead.real else 90
    tail, head, place = (_at(f"{z.real},{z.imag}") for z in (on_border(start, ahead), on_border(end, -ahead), middle))
    return [
        rf"\draw[{'->, dashed' if arrow.dashed else '->'}] {tail} -- {head};",
        rf"\node[rotate={slope:.0f}] at {place} {{{_typeset(arrow.label)}}};",
    ]


def _blank(label: Label) -> str:
    """Graphviz leaves room for an empty table, as large as LaTeX will set the label."""
    if not label:
        return '""'
    width, height = (min(length, _LARGEST_LABEL) for length in _size(label))
    size = f'FIXEDSIZE="TRUE" WIDTH="{width:.0f}" HEIGHT="{height:.0f}"'
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0" {size}><TR><TD></TD></TR></TABLE>>'


def _by_graphviz(diagram: Diagram) -> _Picture:
    layout = json.loads(laid_out(dot(diagram, _blank, _SPACING), "json0"))
    objects = {item["name"]: item for item in layout["objects"]}
    # Otherwise TikZ would count the control points of the curves, which lie far outside.
    lines = [rf"\useasboundingbox (0,0) rectangle {_at(layout['bb'])};"]
    for group, title in diagram.groups.items():
        left, bottom, right, top = objects[f"cluster{group}"]["bb"].split(",")
        lines.append(
            rf"\draw[dashed, gray, rounded corners] {_at(f'{left},{bottom}')} rectangle {_at(f'{right},{top}')};"
        )
        lines.append(rf"\node at {_at(objects[f'cluster{group}']['lp'])} {{{_typeset([title])}}};")
    for number, box in enumerate(diagram.boxes):
        item = objects[f"n{number}"]
        style = _box_style(box, 72 * float(item["width"]), 72 * float(item["height"]))
        lines.append(rf"\node[{style}] at {_at(item['pos'])} {{{_typeset(box.label)}}};")
    names = {item["_gvid"]: name for name, item in objects.items()}
    for edge in layout.get("edges", ()):
        arrow = diagram.arrows[int(edge["id"][1:])] if edge.get("id") else None
        label = arrow.label if arrow else diagram.boxes[int(names[edge["head"]][1:])].initial
        style = "->, dashed" if arrow and arrow.dashed else "->"
        lines.append(rf"\draw[{style}] {' '.join(_curve(edge['pos']))};")
        if label and "lp" in edge:
            lines.append(rf"\node at {_at(edge['lp'])} {{{_typeset(label)}}};")
    return _Picture(float(layout["bb"].split(",")[2]), lines)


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
