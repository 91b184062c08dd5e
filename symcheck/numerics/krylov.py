"""A Krylov method in integers of any length, for operators that doubles cannot apply accurately."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symcheck.numerics.matrices import magnitude

Map = Callable[[np.ndarray], np.ndarray]


def conjugate_residuals(
    apply: Map, measure: Map, right: np.ndarray, tolerance: int, bits: int, most: int
) -> np.ndarray:
    """An x with apply(x) close to `right`, by at most `most` steps of the generalised conjugate residual method.

    Closeness is that of the vectors' images under the linear map `measure`. Directions are scaled to `bits` bits.
    The caller checks the true residual; nothing is promised here.
    """
    size = len(right)
    # A search vector is a direction, what `apply` makes of it, and the measure of that, end to end.
    state = np.concatenate([np.zeros(size, dtype=object), -right, -measure(right)])
    searched: list[np.ndarray] = []
    while (left := magnitude(state[2 * size :])) > tolerance and len(searched) < most:
        direction = (state[size : 2 * size] << bits) // left
        image = apply(direction)
        search = np.concatenate([direction, image, measure(image)])
        for earlier in searched:
            search = _without(search, earlier, 2 * size, bits)
        if not (length := math.isqrt(search[2 * size :].dot(search[2 * size :]))):
            break
        searched.append((search << bits) // length)
        state = _without(state, searched[-1], 2 * size, bits)
    return state[:size]


def _without(vector: np.ndarray, unit: np.ndarray, first: int, bits: int) -> np.ndarray:
    return vector - ((vector[first:].dot(unit[first:]) >> bits) * unit >> bits)
