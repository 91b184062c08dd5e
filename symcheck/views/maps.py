"""Where a requirement holds, as a picture or as a map of characters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from symcheck.analysis.design.partition import Partition
from symcheck.analysis.design.ranges import written_number
from symcheck.errors import InputError
from symcheck.optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Range = tuple[Fraction, Fraction]

SIZES = {1: (6.0, 1.7), 2: (6.0, 4.4)}  # in inches, by the number of parameters
VERDICTS = {True: "true", False: "false", None: "undecided"}
_COLOURS = {True: "#cfe6f5", False: "#dd8033", None: "#1a1a1a"}  # light, medium and dark, for print in grey
_CHARACTERS = {True: "#", False: ".", None: "?"}
_COLUMNS, _ROWS = 60, 16
_SMALLEST, _LARGEST, _NARROWEST = 1e-250, 1e250, 1e-12  # the ends and the relative width that an axis can show
_SIGNS = {" >= ": r" $\geq$ ", " <= ": r" $\leq$ ", " != ": r" $\neq$ ", " == ": " = "}


def require_drawable(parameters: int) -> None:
    if parameters not in SIZES:
        raise InputError(
            f"a picture shows one parameter or two, not {parameters}; "
            "give the others values, or write the boxes as .json or .csv"
        )


def whole_box(partition: Partition) -> dict[str, Range]:
    boxes = [part.box for part in partition.boxes]
    return {name: (min(box[name][0] for box in boxes), max(box[name][1] for box in boxes)) for name in boxes[0]}


def draw_map(partition: Partition, labels: Sequence[str], ax: Axes) -> None:
    """A strip for one parameter, and a map for two. The `labels` are those of the axes."""
    ranges = [_limits(name, *own) for name, own in whole_box(partition).items()]
    path, patches = require("matplotlib.path").Path, require("matplotlib.patches")
    for holds, colour in _COLOURS.items():
        outlines = [path(_corners(*part.box.values()), closed=True) for part in partition.boxes if part.holds is holds]
        if outlines:  # as one path, since neighbours that are filled in turn show seams
            region = path.make_compound_path(*outlines)
            ax.add_artist(patches.PathPatch(region, facecolor=colour, linewidth=0, snap=False))
    ax.set(xlim=ranges[0], xlabel=labels[0])
    if len(ranges) == 1:
        ax.set(ylim=(0, 1), yticks=[])
    else:
        ax.set(ylim=ranges[1], ylabel=labels[1])
    keys = [
        patches.Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=VERDICTS[holds])
        for holds, colour in _COLOURS.items()
    ]
    ax.legend(
        handles=keys, title=_heading(partition), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )


def _limits(name: str, low: Fraction, high: Fraction) -> tuple[float, float]:
    if not (_SMALLEST < high < _LARGEST and (high - low) / high > _NARROWEST):
        raise InputError(f"the range of {name} cannot be drawn in floating point; rescale it, or write the boxes")
    return float(low), float(high)


def _corners(across: Range, up: Range = (Fraction(0), Fraction(1))) -> list[tuple[float, float]]:
    left, right, bottom, top = map(float, (*across, *up))
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def _heading(partition: Partition) -> str:
    requirement = partition.requirement.replace("$", r"\$")
    for plain, typeset in _SIGNS.items():
        requirement = requirement.replace(plain, typeset)
    claim = "proven" if partition.certified else "estimated"
    return f"{requirement} ({claim})" if partition.complete else f"{requirement} ({claim}; incomplete)"


def character_map(partition: Partition) -> str:
    """For two parameters. A cell is true or false only if all of it is."""
    (x, across), (y, up) = whole_box(partition).items()
    verdicts: dict[tuple[int, int], set[bool | None]] = {}
    for box, holds in partition.boxes:
        for cell in itertools.product(_cells(box[x], across, _COLUMNS), _cells(box[y], up, _ROWS)):
            verdicts.setdefault(cell, set()).add(holds)
    shown = {cell: _CHARACTERS[found.pop() if len(found) == 1 else None] for cell, found in verdicts.items()}

    beside = {0: written_number(up[0]), _ROWS // 2: y, _ROWS - 1: written_number(up[1])}
    margin = max(map(len, beside.values()))
    lines = [
        f"{beside.get(row, ''):>{margin}} |{''.join(shown[column, row] for column in range(_COLUMNS))}"
        for row in reversed(range(_ROWS))
    ]
    left, right = map(written_number, across)
    below = [
        "+" + "-" * _COLUMNS,
        f" {left} {x.center(_COLUMNS - len(left) - len(right) - 2)} {right}",
        f" {_CHARACTERS[True]} true   {_CHARACTERS[False]} false   {_CHARACTERS[None]} mixed or undecided",
    ]
    return "\n".join([*lines, *(" " * (margin + 1) + line for line in below)])


def _cells(own: Range, whole: Range, count: int) -> range:
    """Those whose inside the range meets. Boxes are closed, so the boxes that meet its inside cover a cell."""
    low, high = ((end - whole[0]) / (whole[1] - whole[0]) * count for end in own)
    return range(math.floor(low), math.ceil(high))
