"""A closed box with an enclosure of the result on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from flint import arb
from sympy import Expr

from symcheck.analysis.design.pieces import Piece
from symcheck.analysis.design.shears import Shear
from symcheck.numerics.precision import to_ball
from symcheck.numerics.varying import ANYTHING, Varying
from symcheck.solvers.ranges.box import Box
from symcheck.solvers.ranges.patch import Patch
from symcheck.solvers.verdicts import compare_on_graph


@dataclass(eq=False)
class Tile:
    """
    Attributes
    ----------
    inner
        Holds on the whole box but for its `faces`.
    faces
        By axis and value: those on which the result may leave the limit of the values inside, as where a rate is 0.
    sides
        If the plan changes on a slanted line through the box: tiles in other coordinates, which cover it together.
    piece, critical
        The plan that is proven to hold inside, if there is one; and the polynomials at whose zeros it may fail.
    patch
        Polynomials on this box or on a larger one.
    cut
        An axis and a value at which the plan changes, if one is known.
    trouble
        Why there is no piece.
    """

    box: Box
    parent: Tile | None
    depth: int = 0
    inner: Varying = ANYTHING
    faces: dict[tuple[int, Fraction], Tile] = field(default_factory=dict)
    sides: dict[Shear, Tile] = field(default_factory=dict)
    piece: Piece | None = None
    critical: Sequence[Expr] = ()
    patch: Patch | None = None
    cut: tuple[int, Fraction] | None = None
    trouble: str = ""

    def parts(self) -> Iterator[Tile]:
        """Itself, its faces, and theirs."""
        yield self
        for face in self.faces.values():
            yield from face.parts()

    def lineage(self) -> Iterator[Tile]:
        """Itself, and then ever larger tiles that hold it."""
        tile: Tile | None = self
        while tile:
            yield tile
            tile = tile.parent

    @property
    def is_unknown(self) -> bool:
        """Whether `inner` says no more than that the result is a number, or a probability."""
        return not self.inner.is_bounded or (self.inner.low == 0 and self.inner.high == 1)

    @property
    def low(self) -> arb:
        return min(part.inner.low for part in self.parts())

    @property
    def high(self) -> arb:
        return max(part.inner.high for part in self.parts())

    @property
    def may_hold_a_pole(self) -> bool:
        """An enclosure says nothing of a point at which a divisor is 0, and has an infinite end if there is one."""
        unbounded = (part for part in self.parts() if not part.inner.is_bounded)
        return any(part.piece.plan.may_divide_by_zero if part.piece else part.trouble for part in unbounded)

    def inner_signs(self, level: Fraction) -> set[int]:
        """Those that the result minus the level may have where `inner` holds. At the working precision."""
        low, high, ball = self.inner.low, self.inner.high, to_ball(level)
        signs = {-1, 0, 1} - ({-1} if low >= ball else set()) - ({1} if high <= ball else set())
        if low > ball or high < ball:
            signs.discard(0)
        piece = self.piece if len(signs) > 1 else None
        comparison = piece and compare_on_graph(piece.plan.output, level)
        return {comparison.sign} if comparison else signs

    def signs(self, level: Fraction) -> set[int]:
        return set().union(*(part.inner_signs(level) for part in self.parts()))
