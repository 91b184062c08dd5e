"""Sums over the roots of a polynomial whose coefficients depend on a small positive quantity h.

As h tends to 0, some roots stay bounded. One fixed contour holds those, and on it the integrand has a series in h
that converges uniformly, however the roots inside collide. The other roots escape, at the scales of Newton's polygon.
"""

from __future__ import annotations

import sympy
from sympy import Dummy, Expr, Poly, Rational, S

from symcheck.algebra.puiseux import Constants, NoExpansion, Series, is_rational, normal
from symcheck.algebra.residue_sum import ROOT, ResidueSum
from symcheck.budget import checkpoint

SMALL = Dummy("h", positive=True)


def separated(numerator: Expr) -> dict[tuple[Expr, Expr], Expr]:
    """As a sum of weight * exp(time * z) * rational(z): the rational function for each time and weight."""
    if is_rational(numerator):
        return {(S.Zero, S.One): numerator}
    if ROOT not in numerator.free_symbols:
        return {(S.Zero, numerator): S.One}
    if isinstance(numerator, sympy.exp) and is_rational(numerator.exp):
        time = normal(numerator.exp.diff(ROOT))
        if not time.has(ROOT):
            return {(time, sympy.exp(normal(numerator.exp - time * ROOT))): S.One}
    if numerator.is_Add:
        pieces = [piece for term in numerator.args for piece in separated(term).items()]
    elif numerator.is_Mul:
        first, rest = map(separated, numerator.as_two_terms())
        pieces = [((s + t, v * w), f * g) for (s, v), f in first.items() for (t, w), g in rest.items()]
    else:
        raise NoExpansion("a sum over roots has a summand of an unsupported form")
    found: dict[tuple[Expr, Expr], Expr] = {}
    for key, rational in pieces:
        found[key] = found.get(key, S.Zero) + rational
    return found


def without_poles(rational: Expr, polynomial: Expr) -> Expr:
    """A polynomial in z that gives the same residues. A pole could otherwise end up inside the contour."""
    top, bottom = sympy.fraction(sympy.together(rational))
    if not bottom.has(ROOT):
        return top / bottom
    (above, below, modulus), _ = sympy.parallel_poly_from_expr([top, bottom, polynomial], ROOT, field=True)
    return (above * below.invert(modulus)).rem(modulus).as_expr()


def is_stable(coefficients: list[Expr], constants: Constants) -> bool:
    """Whether Routh's test proves that all roots have negative real parts."""
    monic = [sympy.cancel(coefficient / coefficients[0]) for coefficient in coefficients]
    upper, lower = monic[::2], monic[1::2]
    while lower:
        if not constants.is_positive(lower[0]):
            return False
        pairs = zip(upper[1:], [*lower[1:], S.Zero], strict=False)
        upper, lower = lower, [sympy.cancel(above - upper[0] * below / lower[0]) for above, below in pairs]
    return True


def escape_power(polynomial: Expr, constants: Constants) -> Rational | None:
    """A p > 0 such that all unbounded roots have real parts below -c/h**p for some c > 0; None if there are none."""
    cleared, _ = sympy.fraction(sympy.together(polynomial))
    lowest = {degree: Poly(value, SMALL).terms()[-1] for (degree,), value in Poly(cleared, ROOT).terms()}
    height = {degree: power for degree, ((power,), _) in lowest.items()}
    corner = max(degree for degree in height if height[degree] == min(height.values()))
    scales = []
    while corner < max(height):
        slopes = {d: Rational(height[d] - height[corner], d - corner) for d in height if d > corner}
        scales.append(min(slopes.values()))
        edge = [corner, *(degree for degree, slope in slopes.items() if slope == scales[-1])]
        # The roots of the edge's polynomial are the limits of z * h**scale.
        on_edge = [lowest[d][1] if d in edge else S.Zero for d in range(max(edge), corner - 1, -1)]
        if not is_stable(on_edge, constants):
            raise NoExpansion("the roots that grow could not be shown to have real parts that tend to -oo")
        corner = max(edge)
    return min(scales, default=None)


def over_bounded_roots(numerator: Expr, time: Expr, polynomial: Expr, constants: Constants, depth: int) -> Series:
    """The residues of numerator * exp(time * z) / polynomial at the roots that stay bounded.

    The numerator is a polynomial in z, and the time is free of h.
    """
    top, bottom = sympy.fraction(sympy.together(numerator / polynomial))
    if top == 0:
        return Series({})
    (top_power, above), (bottom_power, below) = _by_powers(top), _by_powers(bottom)
    limit = below[0]
    content, factors = sympy.factor_list(limit.as_expr())
    # The quotient's term n is tops[n] / limit**(n + 1).
    tops: list[Poly] = []
    terms = []
    for n in range(depth):
        checkpoint()
        current = above[n] * limit**n if n < len(above) else Poly(0, ROOT)
        for k in range(1, min(n + 1, len(below))):
            current -= below[k] * tops[n - k] * limit ** (k - 1)
        tops.append(current)
        powers = {factor: power * (n + 1) for factor, power in factors}
        terms.append((top_power - bottom_power + n, _residues(current, time, powers, constants) / content ** (n + 1)))
    if not constants.is_nonzero(limit.LC()):
        raise NoExpansion("the number of bounded roots is not known")
    return Series.of(terms, top_power - bottom_power + depth)


def _by_powers(polynomial: Expr) -> tuple[int, list[Poly]]:
    """The lowest power of h, and the coefficients from there up."""
    (lowest,), rest = Poly(polynomial, SMALL).terms_gcd()
    return lowest, [Poly(coefficient, ROOT) for coefficient in reversed(rest.all_coeffs())]


def _residues(top: Poly, time: Expr, powers: dict[Expr, int], constants: Constants) -> Expr:
    """The sum of all residues of top * exp(time * z) over a product of powers of irreducible factors."""
    if top.is_zero:
        return S.Zero
    if time == 0:  # only the residue at infinity balances them
        bottom = Poly(sympy.Mul(*(factor**power for factor, power in powers.items())), ROOT)
        return top.rem(bottom).nth(bottom.degree() - 1) / bottom.LC() if bottom.degree() > 0 else S.Zero
    total = S.Zero
    for factor, power in powers.items():
        others = {other: exponent for other, exponent in powers.items() if other != factor}
        if sympy.degree(factor, ROOT) == 1:
            total += _residue_at_root(top, time, factor, power, others)
        elif factor.has(ROOT):
            rest = sympy.factor(top.as_expr()) / sympy.Mul(*(other**exponent for other, exponent in others.items()))
            total += constants.named(ResidueSum(rest * sympy.exp(time * ROOT), sympy.collect(factor, ROOT) ** power))
    return total


def _residue_at_root(top: Poly, time: Expr, linear: Expr, power: int, others: dict[Expr, int]) -> Expr:
    slope, offset = Poly(linear, ROOT).all_coeffs()
    root = -offset / slope

    def near_root(polynomial: Expr) -> Series:
        shifted = Poly(polynomial, ROOT).compose(Poly(ROOT + root, ROOT))
        return Series.of(((degree, value) for (degree,), value in shifted.terms()), power)

    product = near_root(top.as_expr())
    if not product.terms:
        return S.Zero
    needed = int(power - product.lowest)
    product *= Series.of([(1, time)]).exp(needed)
    for other, exponent in others.items():
        product *= near_root(other).power(S(-exponent), needed)
    return product.terms.get(S(power - 1), S.Zero) * sympy.exp(time * root) / slope**power
