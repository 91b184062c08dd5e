"""Power series in one variable whose coefficients are matrices of balls, cut off after some length."""

from __future__ import annotations

import itertools
import math

from flint import arb, arb_mat, arb_poly, ctx

from symcheck.budget import checkpoint

Series = list[arb_mat]  # the coefficients, lowest first; never empty

# Speed: rough costs in seconds, at a few words of precision.
_COST_OF_CALL, _COST_OF_ENTRY_PRODUCT, _COST_OF_COEFFICIENT = 2e-6, 4e-8, 2e-6
# Speed: the exponential's argument is halved until its norm is below 2 to the minus this.
_EXTRA_HALVINGS = 3


def identity(size: int) -> arb_mat:
    return arb_mat(size, size, [int(row == column) for row in range(size) for column in range(size)])


def norm(matrix: arb_mat) -> arb:
    """An upper bound on the largest absolute sum of a row."""
    sums = [sum(map(abs, row), arb(0)).abs_upper() for row in matrix.tolist()]
    return max(sums) if all(total.is_finite() for total in sums) else arb("inf")


def total_norm(series: Series) -> arb:
    return sum(map(norm, series), arb(0)).abs_upper()


def added(first: Series, second: Series) -> Series:
    shared = min(len(first), len(second))
    return [a + b for a, b in zip(first, second, strict=False)] + first[shared:] + second[shared:]


def scaled(series: Series, factor: arb | int) -> Series:
    return [matrix * factor for matrix in series]


def matrix_product_cost(rows: float, inner: float, columns: float) -> float:
    return _COST_OF_CALL + rows * inner * columns * _COST_OF_ENTRY_PRODUCT


def product_costs(size: int, columns: int, first: int, second: int) -> tuple[float, float]:
    """For series of these lengths: the seconds matrix by matrix, and those with a polynomial for each entry."""
    by_matrices = first * second * matrix_product_cost(size, size, columns)
    return by_matrices, size * (size * columns + size + columns) * (first + second) * _COST_OF_COEFFICIENT


def multiplied(first: Series, second: Series, length: int) -> Series:
    checkpoint()
    first, second = first[:length], second[:length]
    length = min(length, len(first) + len(second) - 1)
    rows, columns = first[0].nrows(), second[0].ncols()
    by_matrices, by_polynomials = product_costs(rows, columns, len(first), len(second))
    if by_polynomials < by_matrices:
        return _multiplied_by_entries(first, second, length)
    result = [arb_mat(rows, columns)] * length
    for i, left in enumerate(first):
        for j, right in enumerate(second[: length - i]):
            result[i + j] = result[i + j] + left * right
    return result


def _multiplied_by_entries(first: Series, second: Series, length: int) -> Series:
    """FLINT multiplies long polynomials in nearly linear time."""
    rows, inner, columns = first[0].nrows(), first[0].ncols(), second[0].ncols()
    left, right = (
        [arb_poly(list(entry)) for entry in zip(*(matrix.entries() for matrix in series), strict=True)]
        for series in (first, second)
    )
    entries = []
    for row, column in itertools.product(range(rows), range(columns)):
        products = (left[row * inner + k] * right[k * columns + column] for k in range(inner))
        coefficients = sum(products, arb_poly()).coeffs()[:length]
        entries.append(coefficients + [0] * (length - len(coefficients)))
    return [arb_mat(rows, columns, coefficient) for coefficient in zip(*entries, strict=True)]


def geometric(series: Series, length: int) -> Series:
    """1 / (1 - series), for a series without a constant term, by Newton's method."""
    inverse = [identity(series[0].nrows())]
    while (known := len(inverse)) < length:
        wanted = min(2 * known, length)
        excess = multiplied(series, inverse, wanted)[known:] or [series[0]]
        inverse = inverse + multiplied(inverse, excess, wanted - known)
        inverse += [series[0]] * (wanted - len(inverse))
    return inverse


def exponential(series: Series, length: int) -> Series:
    """By scaling and squaring. Each coefficient below `length` is enclosed; any that are left out are exactly 0."""
    size, bound = series[0].nrows(), total_norm(series)
    halvings = max(0, math.ceil(float((bound + 1).log()) / math.log(2))) + _EXTRA_HALVINGS
    small, bound = scaled(series, arb(2) ** -halvings), bound / 2**halvings
    terms, term = 1, bound
    while not term < arb(2) ** -ctx.prec:
        terms += 1
        term *= bound / terms
    one = result = [identity(size)]
    for count in range(terms - 1, 0, -1):
        result = added(one, multiplied(scaled(small, 1 / arb(count)), result, length))
    # Proof: the terms that were left out have at most this norm, so no entry of any coefficient is larger.
    rest = arb_mat(size, size, [arb(0, (term * bound.exp()).abs_upper())] * size**2)
    result = added(result, [rest] * (length if len(series) > 1 else 1))
    for _ in range(halvings):
        result = multiplied(result, result, length)
    return result


def exponential_majorant(series: Series, radius: arb) -> arb:
    """A bound on the norm of the sum of |coefficient j| radius^j over the coefficients of the series' exponential."""
    size = series[0].nrows()
    majorant = arb_mat(size, size)
    for power, matrix in enumerate(series):
        majorant += arb_mat(size, size, [entry.abs_upper() for entry in matrix.entries()]) * radius**power
    for index in range(size):  # the constant diagonal may keep its sign
        entry = series[0][index, index]
        majorant[index, index] += entry.upper() - entry.abs_upper()
    return norm(majorant.exp())
