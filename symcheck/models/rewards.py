"""What a run earns: per unit of time in each state, and for each jump."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sympy import Expr, S, Symbol

from symcheck.errors import InputError, Place, unknown_name
from symcheck.models import letters
from symcheck.models.columns import distinct, exact_values
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import Node

NOTHING = 0  # the position of 0 among a reward's values
TIME = "time"


@dataclass(frozen=True, eq=False)
class Reward:
    """A reward laid over one chain.

    Attributes
    ----------
    values
        The distinct amounts, as rational functions. The first is 0, and no other is.
    state_index, transition_index
        For each state and for each transition, a position in `values`.
    parameters
        Those in the values. A PRISM constant that only a reward uses is none of the chain's own.
    rounded
        The irrational expressions whose rounded values reach an amount.
    """

    name: str
    values: tuple[Expr, ...]
    state_index: np.ndarray
    transition_index: np.ndarray
    parameters: tuple[Symbol, ...] = ()
    rounded: tuple[str, ...] = ()


def time_in(chain: ChainTable, states: np.ndarray, name: str = TIME) -> Reward:
    """1 per unit of time in the states of a mask."""
    return Reward(name, (S.Zero, S.One), states.astype(np.int8), np.zeros(len(chain.sources), dtype=np.int8))


def passing_time(chain: ChainTable) -> Reward:
    return time_in(chain, np.ones(len(chain.states), dtype=bool))


def reward_named(chain: ChainTable, key: str | int | None, place: Place | None = None) -> Reward:
    """By a name, by its number among those declared (from 1), or the first of those.

    A name means a declared reward; else a label or a state; else an action; else, if it is `time`, time itself.
    """
    if not isinstance(key, str):
        raise InputError("the model declares no reward", place)
    if key in chain.labels or key in chain.partial_labels:
        condition = letters.resolved(Node("label", value=key, place=place), chain, labels_first=True)
        return time_in(chain, letters.on_states(condition, chain), key)
    if key in chain.states:
        return time_in(chain, np.arange(len(chain.states)) == chain.states.index(key), key)
    if key in chain.actions:
        jumps = (chain.action_index == chain.actions.index(key)).astype(np.int8)
        return Reward(key, (S.Zero, S.One), np.zeros(len(chain.states), dtype=np.int8), jumps)
    if key == TIME:
        return passing_time(chain)
    raise unknown_name("reward", key, [TIME, *chain.labels, *chain.actions], place)


def state_values(chain: ChainTable, node: Node) -> Reward:
    """A numeric expression of a query in each state."""
    condition = letters.resolved(Node(">", (node, Node("constant", value=0)), place=node.place), chain, False)
    written_out = condition.operands[0]
    found = distinct(written_out.names(), chain.variables, np.arange(len(chain.states)))
    amounts = exact_values(written_out, found.samples, found.size)
    positions = {value: position for position, value in enumerate(dict.fromkeys([S.Zero, *amounts]))}
    state_index = np.array([positions[amount] for amount in amounts])[found.sample_of]
    return Reward(str(node), tuple(positions), state_index, np.zeros(len(chain.sources), dtype=np.int8))
