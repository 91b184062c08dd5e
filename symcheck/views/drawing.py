"""Diagrams as DOT, SVG, PDF, PNG or TikZ."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from symcheck.errors import InputError
from symcheck.files import PathLike, write_whole
from symcheck.optional import require
from symcheck.views.diagrams import Diagram, Drawable, diagram_of
from symcheck.views.graphviz import DOTS_PER_INCH, dot, laid_out, svg
from symcheck.views.plots import axes_or_new
from symcheck.views.tikz import tikz

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = {".dot": "dot", ".gv": "dot", ".svg": "svg", ".pdf": "pdf", ".png": "png", ".tikz": "tikz", ".tex": "tikz"}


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
    image = require("matplotlib.image").imread(io.BytesIO(laid_out(dot(diagram), "png")))
    ax = axes_or_new(ax, (image.shape[1] / DOTS_PER_INCH, image.shape[0] / DOTS_PER_INCH))
    ax.imshow(image)
    ax.set_axis_off()
    return ax


def rendered(diagram: Diagram, format: str) -> str | bytes:
    if format not in SUFFIXES.values():
        raise InputError(f"cannot draw as {format!r}; the formats are dot, svg, pdf, png and tikz")
    as_text: dict[str, Callable[[Diagram], str]] = {"dot": dot, "svg": svg, "tikz": tikz}
    return as_text[format](diagram) if format in as_text else laid_out(dot(diagram), format)
