"""Matplotlib figures as files, without a window."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from symcheck.optional import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("png", "svg", "pdf", "eps")


def kind_of(path: str | Path) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def new_figure(size: tuple[float, float]) -> Figure:
    return require("matplotlib.figure").Figure(figsize=size, layout="constrained")


def rendered(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=150)
    return picture.getvalue()
