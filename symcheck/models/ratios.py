"""Plain arithmetic on many states at once, exactly, in pairs of machine integers. It only saves time."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from symcheck.syntax.tree import Node

_LIMIT = 2**62  # carries a proof: all products stay below it, so that a sum of two fits in 64 bits
_LARGEST_EXPONENT = 16  # limits work


class Ratios(NamedTuple):
    """In lowest terms, with positive denominators. An array of length 1 stands for all the states."""

    numerators: np.ndarray
    denominators: np.ndarray


class _OutOfReach(Exception):
    pass


def ratios_of(node: Node, columns: Mapping[str, np.ndarray]) -> Ratios | None:
    """None if it has another operation than + - * / and small whole powers, divides by 0, or might overflow."""
    try:
        return _evaluated(node, columns)
    except _OutOfReach:
        return None


def _evaluated(node: Node, columns: Mapping[str, np.ndarray]) -> Ratios:
    match node:
        case Node("constant", value=int() | Fraction() as value) if max(map(abs, value.as_integer_ratio())) < _LIMIT:
            return Ratios(*(np.array([part], dtype=np.int64) for part in value.as_integer_ratio()))
        case Node("name", value=name) if columns[name].dtype == np.int64:
            return Ratios(columns[name], np.ones(1, dtype=np.int64))
        case Node("+" | "*", operands):
            return reduce(_sum if node.kind == "+" else _product, (_evaluated(each, columns) for each in operands))
        case Node("neg", [operand]):
            above, below = _evaluated(operand, columns)
            return Ratios(-above, below)
        case Node("inv", [operand]):
            above, below = _evaluated(operand, columns)
            if above.all():
                return Ratios(np.sign(above) * below, abs(above))
        case Node("^", [base, Node("constant", value=int() as exponent)]) if 0 < exponent <= _LARGEST_EXPONENT:
            return reduce(_product, [_evaluated(base, columns)] * exponent)
    raise _OutOfReach


def _sum(left: Ratios, right: Ratios) -> Ratios:
    above = _times(left.numerators, right.denominators) + _times(right.numerators, left.denominators)
    return _in_lowest_terms(above, _times(left.denominators, right.denominators))


def _product(left: Ratios, right: Ratios) -> Ratios:
    return _in_lowest_terms(_times(left.numerators, right.numerators), _times(left.denominators, right.denominators))


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if int(abs(left).max()) * int(abs(right).max()) >= _LIMIT:
        raise _OutOfReach
    return left * right


def _in_lowest_terms(above: np.ndarray, below: np.ndarray) -> Ratios:
    common = np.gcd(above, below)
    return Ratios(above // common, below // common)
