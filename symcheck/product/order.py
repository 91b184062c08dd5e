"""The order of moments that are sums and differences of time bounds, as far as values and assumptions settle it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import sympy
from sympy import Expr

from symcheck.errors import NoAnswerError, NoFormulaError
from symcheck.models.bindings import Bindings
from symcheck.models.signs import never_negative
from symcheck.syntax.arithmetic import vanishes, written


class OpenOrder(NoFormulaError):
    """The formula depends on a sign that neither values nor assumptions settle: that of `gap`, if it is known."""

    gap: Expr | None = None

    @classmethod
    def of(cls, gap: Expr) -> OpenOrder:
        terms = sympy.Add.make_args(sympy.expand(gap))
        upper = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        lower = sympy.expand(upper - gap)
        error = cls(
            f"the formula depends on whether {written(lower)} is below {written(upper)}; give values, "
            f'or pick a piece with --assume "{written(lower)} < {written(upper)}" or the reverse'
        )
        error.gap = gap
        return error


class Kink(NoAnswerError):
    """Two moments coincide at the point, and a derivative parts them."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "two clocks reach their bounds at the same moment here, which is a kink: "
            "the derivatives from its two sides may differ, so ask on one side of it"
        )


class Order:
    """Compares expressions in the free parameters and the increments. The `facts` of the model are never negative."""

    def __init__(self, bindings: Bindings, facts: Sequence[Expr] = ()) -> None:
        self._origin = dict.fromkeys(bindings.increments, sympy.S.Zero)
        self._facts = bindings.facts_with(facts)
        self._signs: dict[Expr, int] = {}

    def sign(self, gap: Expr) -> int:
        """-1, 0 or 1 near the point. Where assumptions allow a tie, it is the sign away from the tie."""
        if gap.is_Rational:
            return int(gap.p > 0) - int(gap.p < 0)
        if gap not in self._signs:
            self._signs[gap] = self._sign(gap)
        return self._signs[gap]

    def _sign(self, gap: Expr) -> int:
        if vanishes(gap):
            return 0
        at_point = gap.xreplace(self._origin)
        if vanishes(at_point):
            raise Kink
        above, below = never_negative(at_point, self._facts), never_negative(-at_point, self._facts)
        if not above and not below:
            raise OpenOrder.of(at_point)
        return int(above) - int(below)

    def compare(self, first: Expr, second: Expr) -> int:
        return self.sign(first - second)

    def known_sign(self, gap: Expr) -> int | None:
        """None where `sign` raises."""
        try:
            return self.sign(gap)
        except (OpenOrder, Kink):
            return None

    def known_at_most(self, first: Expr, second: Expr) -> bool:
        return self.known_sign(first - second) in (-1, 0)

    def least(self, values: Iterable[Expr]) -> Expr:
        """Only the least must be comparable with the others."""
        candidates = list(dict.fromkeys(values))
        try:
            return reduce(lambda best, other: other if self.compare(other, best) < 0 else best, candidates)
        except (OpenOrder, Kink):
            for candidate in candidates:
                if all(self.known_at_most(candidate, other) for other in candidates):
                    return candidate
            raise
