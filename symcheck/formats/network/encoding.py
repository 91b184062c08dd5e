"""A state as one integer, its code, whose digits in mixed radix are the values of the variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symcheck.formats.network.model import Variable

_MOST_MACHINE_CODES = 2**62  # carries a proof: below it, a code plus a change of code fits in 64 bits


class Encoding:
    """The first variable is the most significant digit.

    Attributes
    ----------
    variables
        The variables by name.
    strides
        For each variable, what adding 1 to it adds to the code.
    size
        The number of codes, reachable or not.
    dtype
        The type of an array of codes: machine integers if they suffice, else Python's.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = {variable.name: variable for variable in variables}
        self.strides: dict[str, int] = {}
        self.size = 1
        for variable in reversed(variables):
            self.strides[variable.name] = self.size
            self.size *= variable.size
        self.dtype: Any = np.int64 if self.size < _MOST_MACHINE_CODES else object

    def code(self, values: Mapping[str, int]) -> int:
        return sum((values[name] - variable.low) * self.strides[name] for name, variable in self.variables.items())

    def columns(self, codes: np.ndarray) -> dict[str, np.ndarray]:
        """Each variable's values in these states."""
        columns = {}
        for name, variable in reversed(self.variables.items()):
            quotient = codes // variable.size
            digit, codes = codes - quotient * variable.size, quotient
            if variable.boolean:
                columns[name] = digit.astype(bool)
            else:
                columns[name] = digit.astype(np.int64, copy=False) + variable.low
        return dict(reversed(columns.items()))
