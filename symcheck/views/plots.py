"""Results on Matplotlib axes."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symcheck.analysis.design.partition import Partition
from symcheck.analysis.result import Result, task_of
from symcheck.analysis.sweeps import Sweep, empty_sweep, filling
from symcheck.errors import InputError, NoAnswerError, warn
from symcheck.formulas import tex
from symcheck.optional import require
from symcheck.syntax import names
from symcheck.views import maps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE = (6.0, 4.0)  # in inches
POINTS = {1: 101, 2: 31}  # along a curve, and along each axis of a heat map
MOST_CURVES = 8  # with more values of the second parameter, a plot is a heat map
_DASHES = ("solid", "dashed", "dashdot", "dotted")  # which tell curves apart in black and white


def axes_or_new(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    return require("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def _label(name: str) -> str:
    """Mathtext knows only part of LaTeX, so an unusual name stays plain."""
    typeset = tex.name(name)
    return f"${typeset}$" if "text" not in typeset and re.fullmatch(r"\w+", name) else name.replace("$", r"\$")


def _title(result: Result) -> str:
    task = task_of(result)
    if task.question.is_probability and not task.bindings.increments:
        return "probability"
    return task.name(latex=False).replace("$", r"\$")


def _is_geometric(values: np.ndarray) -> bool:
    return (
        len(values) > 2
        and values.min() > 0
        and values.max() > 20 * values.min()
        and np.allclose(np.diff(np.log(values), 2), 0, atol=1e-6)
    )


def plot(
    result: Result | Partition,
    grid: Mapping[Any, Iterable[Any]] | None = None,
    *,
    digits: int = 6,
    ax: Axes | None = None,
) -> Axes:
    """A curve over the values of one parameter. Returns the axes.

    A second parameter with up to 8 values gives a curve for each, with a legend, and with more a heat map.
    A tuple `(low, high)` stands for evenly spaced values. Values in geometric progression get a logarithmic axis.
    A point that fails is left blank, with a warning.
    A partition takes no grid. It is drawn as a map of two parameters, or as a strip of one.

    Parameters
    ----------
    result, grid
        What `check` returned, and a mapping from one or two parameters to their values.
    digits
        The significant digits of each point.
    ax
        The Matplotlib axes to draw on; by default new ones.

    Raises
    ------
    InputError
        If the grid is invalid, another parameter has no value, or Matplotlib is missing.
    NoAnswerError
        If no point has a value.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> from matplotlib.figure import Figure
    >>> symcheck.plot(result.subs({"a": 1}), {"T": (0, 5)}, ax=Figure().subplots()).get_ylabel()
    'probability'
    >>> partition = result.partition(">=0.5", {"a": (0, 2), "T": (0, 3)}, coverage=0.5)
    >>> symcheck.plot(partition, ax=Figure().subplots()).get_ylabel()
    '$T$'
    """
    if isinstance(result, Partition):
        if grid is not None:
            raise InputError("a partition is drawn over its own box, so it takes no grid")
        return _plot_partition(result, ax)
    if grid is None or len(grid) not in (1, 2):
        raise InputError("a plot runs over one parameter or two")
    require("matplotlib")
    table = _points(result, grid)
    for _ in filling(table, result, digits, None):
        pass
    if problems := [row.problem for row in table if row.value is None]:
        if len(problems) == len(table):
            raise NoAnswerError(f"no point of the plot has a value: {problems[0]}")
        warn(f"{len(problems):,} of {len(table):,} points are left blank; the first because {problems[0]}")
    axes = [np.array(axis, dtype=float) for axis in table.axes]
    values = np.array([np.nan if row.value is None else float(row.value) for row in table]).reshape(
        [len(axis) for axis in axes]
    )
    if infinite := np.count_nonzero(np.isinf(values)):
        if not np.isfinite(values).any():
            raise NoAnswerError("no point of the plot has a finite value")
        warn(f"{infinite:,} of {len(table):,} points are infinite, and are left blank")
        values[np.isinf(values)] = np.nan
    spread_out = (
        np.nanmin(values) > 0 and np.nanmax(values) > 1000 * np.nanmin(values) and any(map(_is_geometric, axes))
    )
    ax = axes_or_new(ax)
    with names.kept_apart(table.parameters):
        labels = [_label(name) for name in table.parameters]
    if len(axes) == 1:
        ax.plot(axes[0], values)
    elif len(axes[1]) <= MOST_CURVES:
        for curve, value, dashes in zip(values.T, table.axes[1], itertools.cycle(_DASHES), strict=False):
            ax.plot(axes[0], curve, linestyle=dashes, label=f"{labels[1]} = {_legend_number(value)}")
        ax.legend()
    else:
        norm = require("matplotlib.colors").LogNorm() if spread_out else None
        mesh = ax.pcolormesh(_cell_edges(axes[0]), _cell_edges(axes[1]), values.T, norm=norm, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=_title(result))
        ax.set(ylabel=labels[1], yscale="log" if _is_geometric(axes[1]) else "linear")
    if len(axes) == 1 or len(axes[1]) <= MOST_CURVES:
        ax.set(ylabel=_title(result), yscale="log" if spread_out else "linear")
        ax.grid(alpha=0.3)
    ax.set(xlabel=labels[0], xscale="log" if _is_geometric(axes[0]) else "linear")
    return ax


def _plot_partition(partition: Partition, ax: Axes | None) -> Axes:
    parameters = list(partition.boxes[0].box)
    maps.require_drawable(len(parameters))
    ax = axes_or_new(ax, maps.SIZES[len(parameters)])
    with names.kept_apart(parameters):
        maps.draw_map(partition, list(map(_label, parameters)), ax)
    return ax


def _points(result: Result, grid: Mapping[Any, Iterable[Any]]) -> Sweep:
    """The grid with each tuple (low, high) filled in."""
    axes = dict(zip(grid, empty_sweep(result, grid).axes, strict=True))
    spans = [key for key, given in grid.items() if isinstance(given, tuple) and len(given) == 2]
    is_heat_map = any(key in spans or len(axes[key]) > MOST_CURVES for key in list(grid)[1:])
    steps = POINTS[2 if is_heat_map else 1] - 1
    for key in spans:
        low, high = axes[key]
        axes[key] = tuple(low + (high - low) * step / steps for step in range(steps + 1))
    return empty_sweep(result, axes)


def _legend_number(value: sympy.Rational) -> str:
    """A short decimal or a simple fraction exactly, and any other number rounded."""
    rounded = f"{float(value):.6g}"
    is_simple = max(abs(value.p), value.q) < 10_000
    return str(value) if is_simple and sympy.Rational(rounded) != value else rounded


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) < 2 or not (np.all(np.diff(centres) > 0) or np.all(np.diff(centres) < 0)):
        raise InputError("a heat map needs at least two values of each parameter, in order")
    middles = np.sqrt(centres[1:] * centres[:-1]) if _is_geometric(centres) else (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])


def plot_sensitivities(result: Result, values: Mapping[Any, Any], *, ax: Axes | None = None) -> Axes:
    """A bar for the elasticity of each parameter at `values`, largest first. Returns the axes.

    Parameters
    ----------
    result, values
        What `check` returned, and a number for each of its free parameters.
    ax
        The Matplotlib axes to draw on; by default new ones.

    Raises
    ------
    InputError
        If a parameter has no value, or Matplotlib is missing.
    NoAnswerError
        If no parameter has an elasticity.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> from matplotlib.figure import Figure
    >>> len(symcheck.plot_sensitivities(result, {"a": 1, "T": 2}, ax=Figure().subplots()).patches)
    2
    """
    require("matplotlib")
    rows = result.sensitivities(values)
    for row in rows:
        if row.elasticity is None:
            warn(f"{row.parameter} has no bar: {row.note}")
    sizes = {row.parameter: float(row.elasticity) for row in rows if row.elasticity is not None}
    if not sizes:
        raise NoAnswerError("no parameter has an elasticity here")
    ax = axes_or_new(ax, (FIGURE_SIZE[0], 1.2 + 0.4 * len(sizes)))
    bars = ax.barh(
        range(len(sizes)), list(sizes.values()), color=["C0" if size >= 0 else "C1" for size in sizes.values()]
    )
    ax.bar_label(bars, fmt="%.3g", padding=3)
    with names.kept_apart(sizes):
        ax.set_yticks(range(len(sizes)), list(map(_label, sizes)))
    ax.invert_yaxis()
    ax.axvline(0, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.18)
    ax.set_xlabel(f"elasticity: % change of {_title(result)} for a 1% rise")
    return ax
