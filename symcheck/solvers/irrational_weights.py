"""Systems with weights such as exp(-2), enclosed by systems with rational ones.

A solution is a sum of products of weights, one for each run. With every weight off the diagonal replaced by its size,
that sum grows with each of them. So the change that rounding the weights makes is at most the difference between the
solutions with all sizes rounded up and with all rounded down.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy
from flint import arb
from sympy import Expr

from symcheck.algebra.residue_sum import enclosure
from symcheck.equations.system import STAY, System
from symcheck.numerics.precision import to_fraction, to_mpf, working_precision
from symcheck.syntax.arithmetic import rational

_SPARE_BITS = 20  # tunes speed


def enclose_by_rounding(system: System, bits: int, enclose: Callable[[System], list[arb]]) -> list[arb]:
    """`enclose` solves a system with rational weights. Each weight is a rational multiple of at most one exp(-x)."""
    weights = list(map(sympy.S, system.weights))
    factors = {factor for weight in weights for factor in weight.atoms(sympy.exp)}
    ends = {factor: _rounded(factor, bits + _SPARE_BITS) for factor in factors}
    inner, outer = (
        [rational(weight.xreplace({factor: pair[side] for factor, pair in ends.items()})) for weight in weights]
        for side in (0, 1)
    )
    values = enclose(replace(system, weights=inner))
    least, most = (enclose(_with_sizes(replace(system, weights=own))) for own in (inner, outer))
    return [value + arb(0, (high - low).abs_upper()) for value, low, high in zip(values, least, most, strict=True)]


def _rounded(factor: Expr, bits: int) -> tuple[Expr, Expr]:
    """Down and up. It stays at most 1, so that no row of the generator sums to more than 0."""
    if -factor.args[0] > bits:
        return sympy.S.Zero, sympy.Rational(1, 2**bits)
    with working_precision(bits):
        ball = enclosure(factor, {}, {}).real
        low, high = (sympy.Rational(to_fraction(to_mpf(end))) for end in (ball.abs_lower(), ball.abs_upper()))
    return low, min(high, sympy.S.One)


def _with_sizes(system: System) -> System:
    terms, count = system.terms, len(system.weights)
    diagonal = (terms.row == terms.column) & (terms.update_index == STAY)
    return replace(
        system,
        weights=[*map(abs, system.weights), *system.weights],
        terms=terms._replace(weight_index=np.where(diagonal, terms.weight_index + count, terms.weight_index)),
    )
