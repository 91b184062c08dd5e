"""What a plan for a whole box of parameters cannot settle, and leaves to whoever knows the box."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from sympy import Expr

from symcheck.plans.outputs import Output


@dataclass(eq=False)
class NeedsVerdicts(Exception):
    """The plan depends on which `outputs` stand in the `relation` to the `threshold`. It looks that up by `key`."""

    key: Hashable
    outputs: Sequence[Output]
    relation: str
    threshold: Expr
