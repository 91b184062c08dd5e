"""Enclosures of a result over boxes of parameters, which get narrower as the boxes are cut."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

from flint import arb

from symcheck.analysis.design.cases import Cases, Finding
from symcheck.analysis.design.effort import Effort
from symcheck.analysis.design.pieces import NoPiece, faces_with_a_zero, factors, zero_inside
from symcheck.analysis.design.ranges import written_point
from symcheck.analysis.design.shears import Shear, sides_of
from symcheck.analysis.design.tiles import Tile
from symcheck.analysis.design.wish import Wish
from symcheck.analysis.task import Task
from symcheck.analysis.value import Value
from symcheck.errors import InputError, InternalError, NoAnswerError, SymcheckError
from symcheck.numerics.precision import to_ball, working_precision
from symcheck.numerics.varying import INFINITY, Varying
from symcheck.plans.outputs import Range
from symcheck.solvers.numeric import bits_for
from symcheck.solvers.ranges.box import Box, Point
from symcheck.solvers.ranges.evaluation import BoxEvaluator, in_range, unknown_solutions
from symcheck.solvers.ranges.patch import Patch, patch_for

# All of these tune speed; an enclosure holds whatever they are.
_SPARE_BITS = 100
_SPARE_DIGITS = 3
# By the number of axes: the first tolerance over the scale, and each further one over the last.
_FIRST_TOLERANCE, _NEXT_TOLERANCE = {1: 2.0**-8, 2: 2.0**-7, 3: 2.0**-4}, {1: 2.0**-14, 2: 2.0**-12, 3: 2.0**-9}
_STALLED = 0.7  # a tile whose noise is above this share of its parent's has gained little
_TILES_BY_FORMULA = {1: 1000, 2: 4000, 3: 40_000}  # after so many, polynomials are tried beside it
_TILES_WITHOUT_SLOPES = 400  # after so many, an optimum may be a whole face
_WORTHWHILE_CUT = 0.9
_NARROW = Fraction(1, 16)  # up to this width, shears come before brackets, which cost less but converge more slowly
_MOST_SHEARS = 3  # of a narrow box, one after the other, where lines cross
_CUTS_AT_KINKS = 4  # from this depth on, a tile is enclosed before it is cut at a kink, as those may never end


class Unbounded(NoAnswerError):
    """No enclosure can be had, however the box is cut."""


class Encloser:
    """Makes tiles for one task. A search sets `scale`, the size of the values that matter to it, and `finest`, an
    accuracy beyond which it gains nothing. `shears` counts the changes of coordinates that led to the task."""

    def __init__(self, task: Task, whole: Box, digits: int, effort: Effort, shears: int = 0) -> None:
        if task.engine == "mpmath":  # its values are estimates
            task = replace(task, engine="numeric")
        self._task, self._whole, self._digits, self._effort = task, whole, digits, effort
        self.bits = bits_for(digits) + _SPARE_BITS
        self.scale, self.finest = arb(1), arb(0)
        self._cases: dict[tuple[object, ...], Cases] = {}  # by the values that a face fixes
        self._shears = shears
        self._sheared: dict[Shear, Encloser] = {}
        self._tiles = 0
        self._faces: dict[Box, Tile] = {}
        self._values: dict[tuple[Fraction, ...], Value] = {}
        self._refused: dict[Box, arb] = {}  # for a box, the widest tolerance for which it was too large

    def value_at(self, point: Point) -> Value:
        """An ordinary certified value, which owes nothing to the tiles."""
        key = tuple(point.values())
        if key not in self._values:
            with _naming(point):
                self._values[key] = self._task.at(point).value(self._digits + _SPARE_DIGITS)
        return self._values[key]

    def tile(self, box: Box, parent: Tile | None = None) -> Tile:
        """With what is at hand: a formula, or the polynomials of a larger tile. See `sharpen`."""
        self._effort.check()
        self._tiles += 1
        tile = Tile(box, parent, parent.depth + 1 if parent else 0)
        if not box.axes:
            value = self.value_at(box.centre)
            with working_precision(self.bits):
                ball = value.ball()
                tile.inner = Varying.of(ball) if ball.is_finite() else Varying.between(ball, ball)
            return tile
        self._find_piece(tile)
        if tile.piece:
            tile.patch = min(filter(None, (each.patch for each in tile.lineage())), key=_tolerance, default=None)
            self._enclose(tile)
        return tile

    def _find_piece(self, tile: Tile) -> None:
        box, parent = tile.box, tile.parent
        found = Finding(parent.critical, parent.piece) if parent and parent.piece else self._finding(tile)
        tile.piece, tile.critical, tile.inner, tile.trouble = found.piece, found.critical, found.hull, found.trouble
        with working_precision(self.bits):
            faces = list(faces_with_a_zero(found.critical, box))
        for axis, end in faces:
            if (face := box.with_range(axis, end, end)) not in self._faces:
                self._faces[face] = self.tile(face, parent.faces.get((axis, end)) if parent else None)
            tile.faces[axis, end] = self._faces[face]

    def _finding(self, tile: Tile) -> Finding:
        """In sheared coordinates, it raises NoPiece where that is no help."""
        box = tile.box
        self._task.at(box.centre)  # raises if the model is invalid there
        is_first = tuple(box.fixed.items()) not in self._cases
        if isinstance(found := self._ask(box, brackets=False), Finding):
            return found
        if self._shears:
            if sheared := self._by_shears(tile, found):
                return sheared
            raise found
        if is_first:
            self.value_at(box.centre)  # raises if the fault is not one of symbols
        tile.cut = zero_inside(found.gaps or (), box)
        if tile.cut and tile.depth < _CUTS_AT_KINKS:
            return Finding((), trouble=found.reason)
        return self._without_a_piece(tile, found)

    def _without_a_piece(self, tile: Tile, refusal: NoPiece) -> Finding:
        is_narrow = self.width(tile.box) <= _NARROW
        if is_narrow and (sheared := self._by_shears(tile, refusal)):
            return sheared
        if isinstance(found := self._ask(tile.box, brackets=True), Finding):
            return found
        if not is_narrow and (sheared := self._by_shears(tile, refusal)):
            return sheared
        if found.gaps is None:
            self.value_at(tile.box.centre)
            raise Unbounded(f"the result cannot be bounded over a range here: {found.reason}")
        return Finding((), trouble=found.reason)

    def _ask(self, box: Box, brackets: bool) -> Finding | NoPiece:
        if (key := tuple(box.fixed.items())) not in self._cases:
            self._cases[key] = Cases(self._task.at(box.fixed), box, self.bits, self._effort)
        try:
            with working_precision(self.bits):
                width = to_ball(self.width(box)).upper()
                return self._cases[key].on(Wish(box, width, self.scale, self.finest, brackets))
        except NoPiece as refusal:
            return refusal

    def _by_shears(self, tile: Tile, refusal: NoPiece) -> Finding | None:
        """From both sides of a line on which one of the refusal's gaps is 0."""
        is_narrow = self.width(tile.box) <= _NARROW
        if tile.cut or self._shears >= (_MOST_SHEARS if is_narrow else 1):
            return None
        inherited = tile.parent.sides if tile.parent else {}
        try:
            tile.sides = {
                shear: self._after(shear).tile(box, inherited.get(shear))
                for shear, box in sides_of(factors(refusal.gaps or ()), tile.box).items()
            }
        except InternalError:
            raise
        except (NoPiece, SymcheckError):  # the sides reach beyond the box, so the fault may lie outside it
            return None
        with working_precision(self.bits):
            return Finding((), hull=_over_the_sides(tile), trouble=refusal.reason) if tile.sides else None

    def _after(self, shear: Shear) -> Encloser:
        if shear not in self._sheared:
            task = self._task.at({shear.symbol: shear.value}, chained=False)
            self._sheared[shear] = Encloser(task, self._whole, self._digits, self._effort, self._shears + 1)
        encloser = self._sheared[shear]
        encloser.scale, encloser.finest = self.scale, self.finest
        return encloser

    def _enclose(self, tile: Tile) -> None:
        piece = tile.piece
        assert piece
        with working_precision(self.bits):
            found = [piece.by_formula(tile.box)]
            if tile.patch or not found[0].is_bounded:
                found.append(self._by_patch(tile, tile.patch))
            is_slow = self.finest > 0 and self._tiles > _TILES_WITHOUT_SLOPES and len(tile.box.axes) > 1
            if is_slow and piece.formula and found[0].is_bounded:
                found += piece.formula.by_monotony(tile.box)
            if tile.parent and tile.parent.piece:
                found.append(Varying.between(tile.parent.inner.low, tile.parent.inner.high))
            low, high = max(each.low for each in found), min(each.high for each in found)
            if low > high:
                raise InternalError(f"internal error: two enclosures near {written_point(tile.box.centre)} disagree")
            best = min(found, key=lambda each: (each.noise, not each.slopes))
            known = Range.PROBABILITY if self._task.is_probability else piece.plan.output.range
            tile.inner = in_range(best.within(low, high), known)

    def _by_patch(self, tile: Tile, patch: Patch | None, with_errors: bool = True) -> Varying:
        assert tile.piece
        solutions = patch.on(tile.box, with_errors) if patch else unknown_solutions(tile.piece.plan)
        return BoxEvaluator(tile.box, solutions).values(tile.piece.plan)[0]

    def sharpen(self, tile: Tile, is_open: Callable[[Tile], bool]) -> None:
        """Solve the equations on new grids, where that helps a part that `is_open` more than cuts would."""
        for part in tile.parts():
            may_gain = part.piece and part.piece.leaves and part.inner.noise > self.finest
            if may_gain and is_open(part) and (tolerance := self._tolerance_to_try(part)) is not None:
                self._patch(part, tolerance)
            if part.sides and is_open(part):
                for shear, side in part.sides.items():
                    self._after(shear).sharpen(side, is_open)
                with working_precision(self.bits):
                    part.inner = _over_the_sides(part)

    def _tolerance_to_try(self, tile: Tile) -> arb | None:
        assert tile.piece
        inner, axes = tile.inner, len(tile.box.axes)
        if tile.patch is None:
            if tile.piece.formula and not self._formula_fails(tile):
                return None
            return max(self.finest, (self.scale * _FIRST_TOLERANCE[axes]).upper())
        if tile.parent and inner.noise < _STALLED * tile.parent.inner.noise and tile.depth % (2 * axes):
            return None
        with working_precision(self.bits):
            would_be = self._by_patch(tile, tile.patch, with_errors=False)
            if not 2 * (would_be.high - would_be.low) < inner.high - inner.low and not self._is_finer_by(
                would_be, inner
            ):
                return None
        tolerance = (tile.patch.tolerance * _NEXT_TOLERANCE[axes]).upper()
        return max(tolerance, min(self.finest / 4, tile.patch.tolerance / 16).upper())

    def _is_finer_by(self, would_be: Varying, inner: Varying) -> bool:
        """Near an optimum, all that counts is the noise."""
        return bool(self.finest > 0 and 4 * would_be.noise < inner.noise)

    def _formula_fails(self, tile: Tile) -> bool:
        """As across a removable pole; or where its terms cancel, so that it takes a great many tiles."""
        assert tile.piece
        with working_precision(self.bits):
            is_unbounded = not tile.piece.by_formula(tile.box).is_bounded
        axes = len(tile.box.axes)
        return self._tiles > _TILES_BY_FORMULA[axes] or (is_unbounded and tile.depth >= 2 * axes)

    def _patch(self, tile: Tile, tolerance: arb) -> None:
        assert tile.piece and tile.piece.leaves
        lineage = list(itertools.takewhile(lambda each: each.piece, tile.lineage()))
        # The largest that will do comes first, so that neighbours share it.
        for host in reversed([each for each in lineage if each is tile or each.depth % len(tile.box.axes) == 0]):
            if not (host.patch and host.patch.tolerance <= 4 * tolerance):
                if host.box in self._refused and tolerance <= 4 * self._refused[host.box]:
                    continue
                with _naming(host.box.centre, "near"):
                    patch = patch_for(
                        tile.piece.plan, tile.piece.leaves, host.box, tolerance, self.bits, self._effort.map
                    )
                if patch is None:
                    self._refused[host.box] = tolerance
                    continue
                host.patch = patch
            tile.patch = host.patch
            self._enclose(tile)
            return

    def halves(self, tile: Tile, badness: Callable[[Tile], float]) -> list[Tile]:
        """Cut where the plan changes; or else along the axis that leaves the least badness; or else the widest."""
        if tile.cut:
            return [self.tile(half, tile) for half in tile.box.cut(*tile.cut)]
        widest, *others = sorted(tile.box.axes, key=lambda axis: -self.share(tile.box, axis))
        best = [self.tile(half, tile) for half in tile.box.cut(widest)]
        for axis in others if tile.piece and tile.inner.noise < INFINITY else ():
            halves = [self.tile(half, tile) for half in tile.box.cut(axis)]
            if sum(map(badness, halves)) < _WORTHWHILE_CUT * sum(map(badness, best)):
                best = halves
        return best

    def share(self, box: Box, axis: int) -> Fraction:
        """How wide the box is there: relative to its values, or at 0 to the whole range."""
        low, high = box.ranges[axis]
        return (high - low) / (low + high if low else self._whole.ranges[axis][1])

    def width(self, box: Box) -> Fraction:
        return max(self.share(box, axis) for axis in box.axes)


def _over_the_sides(tile: Tile) -> Varying:
    sides = tile.sides.values()
    return Varying.between(min(side.low for side in sides), max(side.high for side in sides))


def _tolerance(patch: Patch) -> arb:
    return patch.tolerance


@contextmanager
def _naming(point: Point, where: str = "at") -> Iterator[None]:
    try:
        yield
    except InternalError:
        raise
    except SymcheckError as error:
        kind = InputError if isinstance(error, InputError) else NoAnswerError
        raise kind(f"{where} {written_point(point)}: {error.message}", error.place) from None
