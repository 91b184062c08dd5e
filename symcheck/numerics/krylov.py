"""A Krylov method in integers of any length, for operators that doubles cannot apply accurately."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symcheck.numerics.matrices import magnitude

_LONGEST_RUN = 400


def conjugate_residuals(
    apply: Callable[[np.ndarray], np.ndarray], right: np.ndarray, tolerance: int, bits: int
) -> np.ndarray:
    """An x with apply(x) close to `right`, by the generalised conjugate residual method.

    Directions are scaled to `bits` bits. The caller measures the true residual; nothing is promised here.
    """
    solution, residual = np.zeros(len(right), dtype=object), right
    searched: list[tuple[np.ndarray, np.ndarray]] = []
    while (size := magnitude(residual)) > tolerance and len(searched) < min(_LONGEST_RUN, len(right) + 2):
        direction = (residual << bits) // size
        image = apply(direction)
        for earlier, earlier_image in searched:
            overlap = image.dot(earlier_image) >> bits
            direction, image = direction - (overlap * earlier >> bits), image - (overlap * earlier_image >> bits)
        if not (length := math.isqrt(image.dot(image))):
            break
        direction, image = (direction << bits) // length, (image << bits) // length
        searched.append((direction, image))
        step = residual.dot(image) >> bits
        solution, residual = solution + (step * direction >> bits), residual - (step * image >> bits)
    return solution
