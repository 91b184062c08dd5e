"""A formula's series and limit at infinity, or from above at a point where it may be singular.

Each answer is derived term by term, and then compared with an enclosure of the formula very close to the point.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from itertools import product
from typing import TypeVar

import sympy
from flint import arb
from sympy import Expr, Rational, S, Symbol

from symcheck.algebra.asymptotics import STEADY, Expander
from symcheck.algebra.moving_roots import SMALL
from symcheck.algebra.puiseux import Constants, NoExpansion, Series, TooFewTerms
from symcheck.algebra.residue_sum import enclosure
from symcheck.formulas.formula import Formula
from symcheck.formulas.points import formula_enclosure, formula_symbols, meets_conditions
from symcheck.numerics.precision import working_precision

Answer = TypeVar("Answer")

# These limit work.
_EXTRA_DEPTHS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)
_SAMPLES = 2000
_CHECKING_BITS = (2000, 6000, 18000)
# The check is made at these values of h in turn: large coefficients need a small one, which is slower. It allows an
# O term the constant _LEEWAY, which still exposes a missing term of half a power less. It proves nothing.
_DISTANCES = tuple(Rational(1, 2**bits) for bits in (150, 450, 900))
_LEEWAY = SMALL ** Rational(-1, 3)


class Approach:
    """A formula as one parameter tends to `point`. Raises NoExpansion for what cannot be justified."""

    def __init__(self, formula: Formula, symbol: Symbol, point: Expr) -> None:
        self._formula, self._symbol, self._point = formula, symbol, point
        self._moving = {symbol: 1 / SMALL if point == sympy.oo else point + SMALL}
        self._expr = formula.expr.xreplace(self._moving)
        if self._expr.has(sympy.oo, -sympy.oo):
            raise NoExpansion("the value is infinite")
        self._sample = self._valid_sample()
        self._constants = Constants((c for c in formula.conditions if not c.has(symbol)), self._sample)
        for condition in formula.conditions:
            if condition.has(symbol) and not isinstance(condition, sympy.Ne):
                self._require_eventually(condition)

    def series(self, order: int) -> Expr:
        """The powers below `order` of the distance to the point, or of the reciprocal at infinity."""
        found = self._deepened(order, lambda expander: self._up_to(expander, order))
        self._check(found, order)
        small = 1 / self._symbol if self._point == sympy.oo else self._symbol - self._point
        terms = (self._readable(value) * small**power for power, value in found.terms.items() if power < order)
        return sympy.Add(*terms) + sympy.Order(small**order, (self._symbol, self._point))

    def limit(self) -> Expr:
        return self._deepened(1, self._limit)

    def _limit(self, expander: Expander) -> Expr:
        parts = expander.parts(self._expr)
        if any(expander.direction(growth) == 1 for growth in parts):
            growth = expander.dominant(parts)
            if not all(value.is_real for _, value in growth):
                raise NoExpansion("a growing term may oscillate")
            return self._infinity(parts[growth])
        found = expander.steady(parts)
        if found.terms and found.lowest < 0:
            return self._infinity(found)
        if found.order <= 0:
            raise TooFewTerms("too many terms cancel")
        self._check(found, 1)
        return self._readable(found.terms.get(S.Zero, S.Zero))

    def _infinity(self, dominant: Series) -> Expr:
        sign = self._constants.sign(dominant.leading())
        if sign is None:
            raise NoExpansion("the sign of the term that grows is not known")
        self._confirm(lambda value, point: sign * value > enclosure(_LEEWAY, {}, point).real)
        return sign * sympy.oo

    def _up_to(self, expander: Expander, order: int) -> Series:
        found = expander.steady(expander.parts(self._expr))
        if found.order < order:
            raise TooFewTerms("too many terms cancel")
        return found

    def _deepened(self, depth: int, attempt: Callable[[Expander], Answer]) -> Answer:
        for extra in _EXTRA_DEPTHS:
            try:
                return attempt(Expander(self._constants, depth + extra))
            except TooFewTerms as error:
                reason = str(error)
        raise NoExpansion(reason)

    def _require_eventually(self, condition: Expr) -> None:
        gap = (condition.gts - condition.lts).xreplace(self._moving)
        leading = self._deepened(1, lambda expander: expander.parts(gap).get(STEADY, Series({})).leading())
        if not self._constants.is_positive(leading):
            raise NoExpansion(f"the formula needs {condition}, which may fail there")

    def _valid_sample(self) -> dict[Symbol, Expr]:
        """Values that meet the conditions, with the moving parameter very close to the point."""
        others = sorted((formula_symbols(self._formula) | self._point.free_symbols) - {self._symbol}, key=str)
        generator = random.Random(0)
        for _ in range(_SAMPLES):
            sample = {other: Rational(generator.randint(1, 1000), generator.choice((499, 4999))) for other in others}
            sample[self._symbol] = self._moving[self._symbol].xreplace({**sample, SMALL: _DISTANCES[0]})
            if meets_conditions(self._formula, sample):
                return sample
        raise NoExpansion("no values were found there that meet the formula's conditions")

    def _check(self, found: Series, order: int) -> None:
        kept = (value * SMALL**power for power, value in found.terms.items() if power < order)
        approximation = self._constants.written_out(sympy.Add(*kept))
        allowed = _LEEWAY * SMALL ** min(found.order, order)

        def is_close(value: arb, point: dict[Symbol, Expr]) -> bool:
            return bool(abs(value - enclosure(approximation, {}, point)) < enclosure(allowed, {}, point).real)

        self._confirm(is_close)

    def _confirm(self, holds: Callable[[arb, dict[Symbol, Expr]], bool]) -> None:
        for distance, bits in product(_DISTANCES, _CHECKING_BITS):
            point = {**self._sample, SMALL: distance}
            point[self._symbol] = self._moving[self._symbol].xreplace(point)
            with working_precision(bits):
                if holds(formula_enclosure(self._formula, point), point):
                    return
        raise NoExpansion("the expansion was not confirmed by a certified value")

    def _readable(self, coefficient: Expr) -> Expr:
        """As a sum over its exponentials, each with a factored weight."""
        weights: dict[Expr, Expr] = {}
        top, bottom = sympy.fraction(sympy.factor(coefficient))
        for term in sympy.Add.make_args(sympy.expand(top)):
            weight, exponential = (term / bottom).as_independent(sympy.exp, as_Add=False)
            weights[exponential] = weights.get(exponential, S.Zero) + weight
        terms = (sympy.factor(weight) * sympy.powsimp(exponential) for exponential, weight in weights.items())
        return self._constants.written_out(sympy.Add(*terms))
