"""Timers: transitions that come after a fixed delay."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place


class TimelessCycle(InputError):
    """Timers with the delay 0 would fire for ever in one moment."""


@dataclass(frozen=True, eq=False)
class Timer:
    """It runs in the states that its transitions leave.

    It starts from 0 on entering such a state, unless the state just left was one too, and anew when it fires.

    Attributes
    ----------
    name
        The action of its transitions; empty for the one transition without an action that it then has.
    delay
        A rational function of the chain's parameters.
    rows
        Its transitions in the chain's table, where their rate is 0. No two leave one state.
    restarts
        The transitions that also start it anew.
    """

    name: str
    delay: Expr
    rows: np.ndarray
    restarts: np.ndarray
    place: Place | None = None
