"""The resolvent of a matrix of numbers, from its characteristic polynomial. It needs no elimination in z."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping

from flint import fmpq, fmpq_mat

from symcheck.algebra.elimination import Row, components
from symcheck.algebra.field import Field, Polynomial, Quotient
from symcheck.budget import checkpoint

Generator = Mapping[int, Mapping[int, Quotient]]

_FEWEST_STATES = 16  # speed: with smaller components, elimination is as quick


def suits_numbers(generator: Generator, wanted: Collection[int]) -> bool:
    """Whether all entries are numbers, and many states reach each other."""
    if len(generator) < _FEWEST_STATES or any(any(w.terms) for row in generator.values() for w in row.values()):
        return False
    return any(len(members) >= _FEWEST_STATES for members, _ in components(generator, wanted))


def numeric_resolvent(
    field: Field, generator: Generator, right: Mapping[int, Row], wanted: Collection[int]
) -> dict[int, Row]:
    """The wanted rows of (zI - generator)^-1 right."""
    size = len(generator)
    position = {row: at for at, row in enumerate(generator)}
    checkpoint(size**2 / 4)
    matrix = fmpq_mat(size, size)
    for i, row in generator.items():
        for j, weight in row.items():
            matrix[position[i], position[j]] = weight.terms.get((), 0)
    characteristic = matrix.charpoly().coeffs()
    determinant = field.factored(_in_z(field, characteristic))
    columns: dict[Hashable, dict[int, Quotient]] = {}
    for i, row in right.items():
        for key, value in row.items():
            columns.setdefault(key, {})[position[i]] = value
    solved = {}
    for i in wanted:
        adjugate = [_in_z(field, entry) for entry in _adjugate_row(matrix, characteristic, position[i])]
        solved[i] = {key: _product(field, adjugate, column) / determinant for key, column in columns.items()}
    return solved


def _in_z(field: Field, coefficients: list[fmpq]) -> Polynomial:
    others = (0,) * (len(field.symbols) - 1)
    return field.ring.from_dict({(power, *others): value for power, value in enumerate(coefficients) if value})


def _adjugate_row(matrix: fmpq_mat, characteristic: list[fmpq], i: int) -> list[list[fmpq]]:
    """For each entry in row i of adj(zI - matrix), its coefficients from the lowest up; by Horner's rule."""
    row, by_power = fmpq_mat(1, matrix.ncols()), []
    for coefficient in reversed(characteristic[1:]):
        checkpoint()
        row = row * matrix
        row[0, i] += coefficient
        by_power.append(row.entries())
    return [list(entry) for entry in zip(*reversed(by_power), strict=True)]


def _product(field: Field, row: list[Polynomial], column: Mapping[int, Quotient]) -> Quotient:
    """Over one denominator, so that only the sum is factored."""
    terms = [(row[j], dict(powers), c) for j, value in column.items() for powers, c in value.terms.items()]
    numbers = sorted({number for _, powers, _ in terms for number in powers})
    lowest = {number: min(powers.get(number, 0) for _, powers, _ in terms) for number in numbers}
    total = field.ring.constant(0)
    for entry, powers, coefficient in terms:
        cofactors = (field.factors[number] ** (powers.get(number, 0) - low) for number, low in lowest.items())
        total += math.prod(cofactors, start=entry * coefficient)
    return field.factored(total) * Quotient(field, {tuple(pair for pair in lowest.items() if pair[1]): fmpq(1)})
