"""Boxes in which a requirement is proven true or false."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from typing import Any, NamedTuple

from symcheck.analysis.derived import combined
from symcheck.analysis.design.effort import Effort, stopped
from symcheck.analysis.design.enclosure import Encloser
from symcheck.analysis.design.ranges import box_of, number_of, written_number, written_point
from symcheck.analysis.design.tiles import Tile
from symcheck.analysis.requirements import Requirement, requirement_of
from symcheck.analysis.task import Task
from symcheck.errors import InputError, warn
from symcheck.models.evaluation import COMPARE
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.solvers.ranges.box import Box
from symcheck.syntax.arithmetic import written
from symcheck.tables import html_table

# These tune speed.
_DIGITS = 8
_STEPS_OF_PROGRESS = 1000
_SPARE_CUTS = 100
_NARROWEST = Fraction(1, 10**20)

_TOO_CLOSE = "the result is at the threshold there, or passes it within a tiny share of the range"


class Part(NamedTuple):
    """A closed box, by the ends of each parameter's range; and whether the requirement holds in all of it, in none of
    it, or is undecided (None)."""

    box: dict[str, tuple[Fraction, Fraction]]
    holds: bool | None


@dataclass(frozen=True, repr=False)
class Partition:
    """Where a requirement holds. Made by `Result.partition`.

    Attributes
    ----------
    requirement
        What was asked, such as "P >= 0.8".
    boxes
        They cover the whole box, and each has a `box`, from names to pairs of fractions, and `holds`.
    coverage
        The share of the volume that is decided, as a fraction.
    holds
        True or False if the box is decided as a whole, and otherwise None.
    complete
        False if the search was out of time or interrupted before it had the share that was asked for.
    certified
        Whether the verdicts are proven. They are not if an irrational rate was rounded.
    """

    requirement: str
    boxes: tuple[Part, ...]
    coverage: Fraction
    holds: bool | None
    complete: bool
    certified: bool

    def __str__(self) -> str:
        claim = "proven" if self.certified else "estimated"
        if self.holds is not None:
            return f"{self.requirement} is {str(self.holds).lower()} in the whole box ({claim})"
        volumes = dict.fromkeys(_WORDS, Fraction(0))
        for part in self.boxes:
            volumes[part.holds] += _volume(part)
        shares = (
            f"{word} in {_percent(volumes[verdict] / sum(volumes.values()), verdict is None)}"
            for verdict, word in _WORDS.items()
        )
        lines = [f"{self.requirement} is {', '.join(shares)} of the box ({claim})"]
        if len(self.boxes[0].box) == 1:
            for part in self.boxes:
                ((name, (low, high)),) = part.box.items()
                # A verdict must not reach further than its proof.
                left, right = (ROUND_FLOOR, ROUND_CEILING) if part.holds is None else (ROUND_CEILING, ROUND_FLOOR)
                ends = written_number(low, left), written_number(high, right)
                if Fraction(ends[0]) <= Fraction(ends[1]):
                    lines.append(f"  {ends[0]} <= {name} <= {ends[1]}: {_WORDS[part.holds]}")
        if not self.complete:
            lines.append("incomplete: the search was stopped before it had decided the share that was asked for")
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        caption = str(self).splitlines()[0] + ("" if self.complete else "; incomplete")
        rows = ([*(f"[{low}, {high}]" for low, high in box.values()), _WORDS[holds]] for box, holds in self.boxes)
        return html_table(caption, [*self.boxes[0].box, "verdict"], rows)


_WORDS = {True: "true", False: "false", None: "undecided"}


def _volume(part: Part) -> Fraction:
    return Box((), tuple(part.box.values())).volume


def _percent(share: Fraction, upwards: bool) -> str:
    tenths = -(-share * 1000 // 1) if upwards else share * 1000 // 1
    return f"{tenths / 10:g}%"


def partition(task: Task, required: str | None, ranges: Any, coverage: Any, budget: float, executor: Any) -> Partition:
    effort, wanted = Effort("share decided", budget, executor), number_of(coverage, "the coverage")
    if not 0 < wanted <= 1:
        raise InputError("the coverage is a share above 0 and at most 1, such as 0.95")
    task, requirement = _with_a_fixed_threshold(task, required)
    box = box_of(task, ranges)
    search = _Search(Encloser(task, box, _DIGITS, effort), box, requirement, effort)
    stop = stopped(lambda: search.run(wanted))
    names, parts = [symbol.name for symbol in box.symbols], _merged(search.verdicts().items())
    decided = sum((own.volume for own, holds in parts if holds is not None), Fraction(0)) / box.volume
    if stop and decided < wanted:
        warn(stop)
    boxes = tuple(Part(dict(zip(names, own.ranges, strict=True)), holds) for own, holds in parts)
    verdicts = {holds for _, holds in parts}
    holds = verdicts.pop() if len(verdicts) == 1 else None
    return Partition(requirement.shown, boxes, decided, holds, decided >= wanted, not task.question.rounded)


def _with_a_fixed_threshold(task: Task, required: str | None) -> tuple[Task, Requirement]:
    """A threshold with parameters, as in `R<2*k [ S ]`, is taken to the other side."""
    name = task.name(latex=False)
    if required is None and task.question.requirement:
        relation, bound = task.question.requirement[0], task.bindings.at_point(task.question.requirement[1])
        if bound.free_symbols:
            return combined("-", [task, bound]), Requirement(
                relation, Fraction(0), f"{name} {relation} {written(bound)}"
            )
    return task, requirement_of(task, required, name)


class _Search:
    """The largest undecided tile is cut first. Each step is recorded at once, so an interruption loses none."""

    def __init__(self, encloser: Encloser, box: Box, requirement: Requirement, effort: Effort) -> None:
        self._encloser, self._box, self._requirement, self._effort = encloser, box, requirement, effort
        self._steps: list[tuple[Box, dict[Box, bool | None]]] = []  # a box, and the verdicts that replace it
        self._seen: set[bool | None] = set()
        self._decided = Fraction(0)
        self._queue: list[tuple[Fraction, int, Tile]] = []
        self._serial = itertools.count()

    def verdicts(self) -> dict[Box, bool | None]:
        found: dict[Box, bool | None] = {self._box: None}
        for old, new in self._steps:
            del found[old]
            found |= new
        return found

    def _verdict(self, signs: Iterable[int]) -> bool | None:
        verdicts = {bool(COMPARE[self._requirement.relation](sign, 0)) for sign in signs}
        return verdicts.pop() if len(verdicts) == 1 else None

    def _on(self, tile: Tile) -> bool | None:
        with working_precision(self._encloser.bits):
            return None if tile.may_hold_a_pole else self._verdict(tile.signs(self._requirement.threshold))

    def _badness(self, tile: Tile) -> float:
        if self._on(tile) is not None:
            return 0
        return float(tile.box.volume / self._box.volume) * float(min(tile.high - tile.low, 1e300))

    def _replace(self, old: Box, tiles: list[Tile]) -> None:
        for tile in tiles:
            self._encloser.sharpen(tile, lambda part: self._on(part) is None)
        verdicts = {tile.box: self._on(tile) for tile in tiles}
        self._steps.append((old, verdicts))
        self._seen.update(verdicts.values())
        for tile in tiles:
            if verdicts[tile.box] is None:
                heapq.heappush(self._queue, (-tile.box.volume, next(self._serial), tile))
            else:
                self._decided += tile.box.volume

    def run(self, wanted: Fraction) -> None:
        encloser, threshold = self._encloser, self._requirement.threshold
        for corner in self._box.corners():
            self._effort.check()
            encloser.value_at(corner)  # raises if the result is undefined there
        encloser.scale = abs(to_ball(threshold) if threshold else encloser.value_at(self._box.centre).ball()).upper()
        if not 0 < encloser.scale < float("inf"):
            encloser.scale = to_ball(1)
        self._replace(self._box, [encloser.tile(self._box)])
        spare = _SPARE_CUTS
        while self._queue:
            share = self._decided / self._box.volume
            if share >= wanted:
                # While only one verdict has come up, it may hold in the whole box, which is worth some more cuts.
                if not spare or self._seen >= {True, False}:
                    return
                spare -= 1
            self._effort.progress = (
                "share decided",
                int(min(share / wanted, Fraction(1)) * _STEPS_OF_PROGRESS),
                _STEPS_OF_PROGRESS,
            )
            *_, tile = heapq.heappop(self._queue)
            if max(encloser.share(tile.box, axis) for axis in tile.box.axes) < _NARROWEST:
                if share < wanted:
                    why = next((part.trouble for part in tile.parts() if part.trouble), _TOO_CLOSE)
                    warn(f"the requirement stays undecided near {written_point(tile.box.centre)}: {why}")
                return
            self._replace(tile.box, encloser.halves(tile, self._badness))


def _merged(verdicts: Iterable[tuple[Box, bool | None]]) -> list[tuple[Box, bool | None]]:
    """Neighbours with one verdict that form a box are joined."""
    parts = list(verdicts)
    for axis in range(len(parts[0][0].ranges)):
        rows: dict[object, list[tuple[Box, bool | None]]] = {}
        for box, holds in sorted(parts, key=lambda part: part[0].ranges[axis]):
            row = rows.setdefault((box.ranges[:axis], box.ranges[axis + 1 :]), [])
            if row and row[-1][1] is holds and row[-1][0].ranges[axis][1] == box.ranges[axis][0]:
                box = box.with_range(axis, row.pop()[0].ranges[axis][0], box.ranges[axis][1])
            row.append((box, holds))
        parts = [part for row in rows.values() for part in row]
    return sorted(parts, key=lambda part: part[0].ranges)
