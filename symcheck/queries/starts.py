"""The states from which something is asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.models.table import ChainTable
from symcheck.plans.outputs import Output, average


@dataclass(frozen=True, eq=False)
class Starts:
    """With `weights` they are a distribution, which has one answer. Without, each state has its own."""

    states: np.ndarray
    weights: Sequence[Expr] | None = None

    @classmethod
    def initial(cls, chain: ChainTable, bindings: Bindings) -> Starts:
        weights = bindings.initial_weights(chain)
        return cls(np.array(list(weights)), list(weights.values()))

    @classmethod
    def everywhere(cls, chain: ChainTable) -> Starts:
        return cls(np.arange(len(chain.states)))

    @property
    def answers(self) -> int:
        return len(self.states) if self.weights is None else 1

    def joined(self, values: Sequence[Output]) -> list[Output]:
        """The answers, from a value for each state."""
        return list(values) if self.weights is None else [average(self.weights, values)]
