"""Shorter ways to write a formula."""

from __future__ import annotations

from dataclasses import replace

import sympy

from symcheck.algebra.residue_sum import ResidueSum
from symcheck.formulas.formula import Formula

# These keep the factoring quick, as each multiple of a rate in an exponent is a degree.
_MOST_OPERATIONS, _MOST_WRITTEN_OUT, _MOST_EXPONENTIALS, _HIGHEST_MULTIPLE = 80, 400, 3, 12


def length(formula: Formula) -> int:
    """The number of operations, definitions included."""
    return sum(map(sympy.count_ops, [formula.body, *(meaning for _, meaning in formula.definitions)]))


def cancelled(formula: Formula) -> Formula:
    """In lowest terms as a rational function of its exponentials, if that is shorter. Means often collapse so."""
    if length(formula) > _MOST_OPERATIONS or formula.expr.has(ResidueSum, sympy.Sum, sympy.E):
        return formula
    exponents = {call.args[0] for call in formula.expr.atoms(sympy.exp)}
    multiples = (term.as_coeff_Mul()[0] for exponent in exponents for term in sympy.Add.make_args(exponent.expand()))
    simple = all(multiple.is_Integer and abs(multiple) <= _HIGHEST_MULTIPLE for multiple in multiples)
    if not simple or not 0 < len(exponents) <= _MOST_EXPONENTIALS or formula.expr.count_ops() > _MOST_WRITTEN_OUT:
        return formula
    return min(formula, replace(formula, definitions=(), body=sympy.factor(formula.expr)), key=length)
