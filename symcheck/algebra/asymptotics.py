"""Expansions of closed forms as a positive quantity h tends to 0.

An expansion is a sum of exp(growth) * series, where a growth has only negative powers of h. Exponentially small
parts are kept to the end, since a large factor or a division may bring them back.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import sympy
from sympy import Dummy, Expr, Poly, Rational, S

from symcheck.algebra import moving_roots
from symcheck.algebra.moving_roots import SMALL
from symcheck.algebra.puiseux import Constants, NoExpansion, Series, TooFewTerms, is_rational, normal
from symcheck.algebra.residue_sum import ROOT, ResidueSum

Growth = frozenset[tuple[Rational, Expr]]  # the powers of h in an exponent, with their coefficients
Parts = dict[Growth, Series]
STEADY: Growth = frozenset()


def _combination(*weighted: tuple[Expr | int, Growth]) -> Growth:
    terms = ((power, weight * value) for weight, growth in weighted for power, value in growth)
    return frozenset(Series.of(terms).terms.items())


def _total(pieces: Iterable[tuple[Growth, Series]]) -> Parts:
    parts: Parts = {}
    for growth, series in pieces:
        parts[growth] = parts[growth] + series if growth in parts else series
    return {growth: series for growth, series in parts.items() if series.lowest != S.Infinity}


def _sum(summands: Iterable[Parts]) -> Parts:
    return _total(piece for parts in summands for piece in parts.items())


def _product(first: Parts, second: Parts) -> Parts:
    return _total((_combination((1, g), (1, k)), a * b) for g, a in first.items() for k, b in second.items())


def _decaying(power: Expr) -> Parts:
    """O(exp(-c * h**power)) for an unknown c > 0, which also absorbs any power of h."""
    return {frozenset({(power, -Dummy("c", positive=True))}): Series({}, S.Zero)}


class Expander:
    """Expands expressions in `SMALL`. Each infinite series is cut `depth` powers after its first."""

    def __init__(self, constants: Constants, depth: int) -> None:
        self._constants = constants
        self._depth = depth
        self._known: dict[Expr, Parts] = {}

    def parts(self, expr: Expr) -> Parts:
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def direction(self, growth: Growth) -> int | None:
        """1 if exp(growth) outgrows all powers of h, -1 if it decays faster than all; None if neither is proven."""
        return self._constants.sign(dict(growth)[min(dict(growth))]) if growth else None

    def steady(self, parts: Parts) -> Series:
        """The series that is left without the exponentially small parts. There must be no others."""
        for growth in parts.keys() - {STEADY}:
            direction = self.direction(growth)
            if direction is None:
                raise NoExpansion("an exponential term could not be shown to decay")
            if direction > 0:
                raise NoExpansion("a term grows exponentially")
        return parts.get(STEADY, Series({}))

    def dominant(self, parts: Parts) -> Growth:
        """That of the part beside which all others are exponentially small."""
        for growth in parts:
            if all(self.direction(_combination((1, other), (-1, growth))) == -1 for other in parts.keys() - {growth}):
                return growth
        raise NoExpansion("no term could be shown to outweigh the others")

    def _expanded(self, expr: Expr) -> Parts:
        if not expr.has(SMALL):
            return _total([(STEADY, Series.of([(0, self._constants.named(expr))]))])
        if expr == SMALL:
            return {STEADY: Series.of([(1, S.One)])}
        if expr.is_Add:
            return _sum(map(self.parts, expr.args))
        if expr.is_Mul:
            return reduce(_product, map(self.parts, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return reduce(_product, [self.parts(expr.base)] * int(expr.exp))
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(self.parts(expr.base), expr.exp)
        if isinstance(expr, sympy.exp):
            return self._exponential(self.parts(expr.exp))
        if isinstance(expr, sympy.cosh | sympy.sinh | sympy.cos | sympy.sin):
            return self.parts(expr.rewrite(sympy.exp, deep=False))
        if isinstance(expr, ResidueSum):
            return _sum(
                _product(self.parts(weight), self._over_roots(rational, time, expr.polynomial))
                for (time, weight), rational in moving_roots.separated(expr.numerator).items()
            )
        what = "a power with a varying or symbolic exponent" if expr.is_Pow else f"the function {expr.func.__name__}"
        raise NoExpansion(f"{what} is not supported")

    def _power(self, base: Parts, exponent: Rational) -> Parts:
        growth = self.dominant(base)
        main = base[growth]
        if not self._constants.is_nonzero(main.leading()):
            raise NoExpansion("a leading coefficient could not be told from 0")
        if not exponent.is_Integer:
            real_growth = all(value.is_real for _, value in growth)
            if not (real_growth and self._constants.is_positive(main.leading())):
                raise NoExpansion("the sign under a root is not known")
        # (main + small)**exponent = main**exponent + O(main**(exponent - 1) * small)
        errors = (
            (_combination((exponent - 1, growth), (1, other)), Series({}, (exponent - 1) * main.lowest + small.lowest))
            for other, small in base.items()
            if other != growth
        )
        return _total([(_combination((exponent, growth)), main.power(exponent, self._depth)), *errors])

    def _exponential(self, exponent: Parts) -> Parts:
        main = self.steady(exponent)
        if main.order <= 0:
            raise TooFewTerms("an exponent is not known well enough")
        growth = frozenset((power, value) for power, value in main.terms.items() if power < 0)
        vanishing = Series({power: value for power, value in main.terms.items() if power > 0}, main.order)
        series = Series.of([(0, sympy.exp(main.terms.get(S.Zero, S.Zero)))]) * vanishing.exp(self._depth)
        errors = {other: Series({}, small.lowest) for other, small in exponent.items() if other != STEADY}
        return _product({growth: series}, {STEADY: Series.of([(0, S.One)]), **errors})

    def _over_roots(self, rational: Expr, time: Expr, polynomial: Expr) -> Parts:
        """The sum of the residues of rational * exp(time * z) / polynomial at the polynomial's roots."""
        if not is_rational(polynomial):
            raise NoExpansion("a sum is over the roots of a polynomial with irrational coefficients")
        duration = self.steady(self.parts(time))
        if duration.order <= 0:
            raise TooFewTerms("a time bound is not known well enough")
        if duration.lowest < 0 and polynomial.has(SMALL) and is_rational(time):
            # In units of the time bound, only the roots move.
            rescaled = {ROOT: ROOT / time}
            cleared, divisor = sympy.fraction(sympy.together(polynomial.xreplace(rescaled)))
            if not self._constants.is_nonzero(duration.leading()):
                raise NoExpansion("a time bound could not be told from 0")
            return self._over_roots(rational.xreplace(rescaled) * divisor / time, S.One, cleared)
        if duration.lowest < 0:
            return self._after_a_long_time(duration, polynomial)
        numerator = moving_roots.without_poles(rational, polynomial)
        if time == 0:
            modulus = Poly(polynomial, ROOT)
            return self.parts(Poly(numerator, ROOT).rem(modulus).nth(modulus.degree() - 1) / modulus.LC())
        start = duration.terms.get(S.Zero, S.Zero)
        summands = []
        if escape := moving_roots.escape_power(polynomial, self._constants):
            if not self._constants.is_positive(start):
                raise NoExpansion("roots grow, and their time bound could not be shown to stay positive")
            summands.append(_decaying(-escape))
        # On the contour, exp(time * z) is exp(start * z) times Taylor's series in drift * z.
        drift = normal(time - start)
        for k in range(1 if drift == 0 else self._depth):
            top = numerator * ROOT**k / sympy.factorial(k)
            residues = moving_roots.over_bounded_roots(top, start, polynomial, self._constants, self._depth)
            summands.append(_product(self.parts(drift**k), {STEADY: residues}))
        if drift != 0:
            size = moving_roots.over_bounded_roots(numerator, start, polynomial, self._constants, 0)
            summands.append(_product(self.parts(drift**self._depth), {STEADY: size}))
        return _sum(summands)

    def _after_a_long_time(self, duration: Series, polynomial: Expr) -> Parts:
        if polynomial.has(SMALL):
            raise NoExpansion("a time bound grows while the roots move, which is not supported")
        factors = (Poly(factor, ROOT).all_coeffs() for factor, _ in sympy.factor_list(polynomial)[1])
        stable = all(moving_roots.is_stable(factor, self._constants) for factor in factors)
        if not (stable and self._constants.is_positive(duration.leading())):
            raise NoExpansion("a sum over roots could not be shown to decay")
        return _decaying(duration.lowest)
