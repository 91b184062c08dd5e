"""What a plan for a whole box of parameters cannot settle, and leaves to whoever knows the box."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from symcheck.models.bindings import Bindings
from symcheck.plans.outputs import Output
from symcheck.product.product import Product


@dataclass(eq=False)
class NeedsVerdicts(Exception):
    """The plan depends on which `outputs` stand in the `relation` to the `threshold`. It looks that up by `key`.

    If it `is_monotone`, the query's value moves only one way as they do so in more states.
    """

    key: Hashable
    outputs: Sequence[Output]
    relation: str
    threshold: Expr
    is_monotone: bool = False


@dataclass(frozen=True, eq=False)
class Acceptance:
    """The probabilities that a product accepts from some states, while its time bounds are symbols."""

    product: Product
    bindings: Bindings
    states: np.ndarray


@dataclass(frozen=True, eq=False)
class StandIn(Output):
    """One of them, for which no system was made. Unlike other outputs, it may be at an end of its range."""

    acceptance: Acceptance
    position: int
