"""What a run earns: per unit of time in each state, and for each jump."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr, S, Symbol

from symcheck.errors import InputError, Place, listing, shortened, unknown_name, warn
from symcheck.models import letters
from symcheck.models.columns import ExactValues, exact_values, holds, not_rational
from symcheck.models.evaluation import noting_roundings, warn_of_doubles
from symcheck.models.reward_blocks import Earnings, ListedReward, RewardBlock
from symcheck.models.table import ChainTable, StateNames
from symcheck.syntax import arithmetic
from symcheck.syntax.tree import Node

NOTHING = 0  # the position of 0 among a reward's values
TIME = "time"
_MOST_SUGGESTED_STATES = 2000  # limits the time that looking for a hint takes


@dataclass(frozen=True, eq=False)
class Reward:
    """A reward laid over one chain.

    Attributes
    ----------
    name
        Its number, if it was declared without a name.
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
    names = [declared.name for declared in chain.rewards]
    if not isinstance(key, str):
        return _declared(chain, _position(names, 1 if key is None else key, place))
    if key and key in names:
        return _declared(chain, names.index(key))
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
    states = chain.states[:_MOST_SUGGESTED_STATES] if not isinstance(chain.states, StateNames) else ()
    raise unknown_name("reward", key, [*filter(None, names), TIME, *chain.labels, *chain.actions, *states], place)


def declared_rewards(chain: ChainTable) -> tuple[list[Reward], dict[str, InputError]]:
    """Those that have a value everywhere, and why each of the others has none."""
    rewards, faults = [], {}
    for position, declared in enumerate(chain.rewards):
        try:
            rewards.append(_declared(chain, position))
        except InputError as error:
            faults[declared.name or str(position + 1)] = error
    return rewards, faults


def rewards_to_write(chain: ChainTable) -> list[Reward]:
    """With a warning of what a file cannot keep."""
    rewards, faults = declared_rewards(chain)
    for name, error in faults.items():
        warn(f'the reward "{name}" is not written: {error.message}', error.place)
    for text in (text for reward in rewards for text in reward.rounded if text not in chain.rounded):
        warn(f"'{text}' is written as its rounded value, which will be read as exact")
    return rewards


def parameters_with(chain: ChainTable, rewards: Iterable[Reward]) -> list[Symbol]:
    return list(dict.fromkeys([*chain.parameters, *(symbol for reward in rewards for symbol in reward.parameters)]))


def _position(names: Sequence[str], number: int, place: Place | None) -> int:
    if not names:
        raise InputError('the model declares no reward; name a label, a state, an action or "time" as one', place)
    if not 1 <= number <= len(names):
        known = listing([f'{own} ("{name}")' if name else str(own) for own, name in enumerate(names, 1)])
        raise InputError(f"there is no reward number {number}; the model declares {known}", place)
    return number - 1


def _declared(chain: ChainTable, position: int) -> Reward:
    declared = chain.rewards[position]
    with noting_roundings() as rounded:
        listed = _evaluated(declared, chain) if isinstance(declared, RewardBlock) else declared
    return _as_reward(listed, listed.name or str(position + 1), rounded)


def _as_reward(listed: ListedReward, name: str, rounded: Iterable[str]) -> Reward:
    parameters = tuple(arithmetic.symbols_in(listed.values))
    return Reward(name, listed.values, listed.state_index, listed.transition_index, parameters, tuple(rounded))


def _evaluated(block: RewardBlock, chain: ChainTable) -> ListedReward:
    """An amount is computed only where it is earned, so it may be undefined elsewhere."""
    earnings = Earnings(len(chain.states), len(chain.sources))
    for item in block.items:
        if item.action is None:
            rows = states = np.arange(len(chain.states))
        else:
            rows = chain.rows_with(item.action) if item.rows is None else item.rows
            states = chain.sources[rows]
        if not len(rows):
            continue
        guard, value = _written_out(item.guard, chain), _written_out(item.value, chain)
        _refuse_open_constants([guard, *not_rational(value)], chain)
        earning = _holds_in(guard, states, chain)
        if earning.any():
            on_jumps, rows = item.action is not None, rows[earning]
            amounts = _on_jumps(value, rows, chain) if on_jumps else exact_values(value, chain.variables, rows)
            earnings.add(on_jumps, rows, *amounts)
    return earnings.listed(block.name)


def _on_jumps(value: Node, rows: np.ndarray, chain: ChainTable) -> ExactValues:
    leaves = {str(leaf): leaf for leaf in value.walk() if leaf.kind == "name" and leaf.value in chain.variables}
    columns = {
        spelling: chain.variables[leaf.value][(chain.targets if leaf.primed else chain.sources)[rows]]
        for spelling, leaf in leaves.items()
    }
    by_spelling = value.rewritten(lambda leaf: replace(leaf, value=str(leaf), primed=False) if leaf.primed else None)
    return exact_values(by_spelling, columns, np.arange(len(rows)))


def _holds_in(guard: Node, states: np.ndarray, chain: ChainTable) -> np.ndarray:
    columns = {name: chain.variables[name][states] for name in guard.names()}
    truth = holds(guard, columns, len(states))
    warn_of_doubles(guard, lambda leaf: columns[leaf.value])
    return truth


def _written_out(node: Node, chain: ChainTable) -> Node:
    """With the model's formulas and constants put in."""

    def rule(leaf: Node) -> Node | None:
        meaning = chain.formulas.get(leaf.value) or chain.constants.get(leaf.value) if leaf.kind == "name" else None
        return meaning and replace(meaning, place=leaf.place)

    return node.rewritten(rule)


def _refuse_open_constants(parts: Iterable[Node], chain: ChainTable) -> None:
    for leaf in (leaf for part in parts for leaf in part.walk()):
        if leaf.kind != "name" or leaf.value in chain.variables:
            continue
        if leaf.value in chain.unused_constants:
            raise InputError(f"this reward needs a value for '{leaf.value}' (--set {leaf.value}=...)", leaf.place)
        raise InputError(
            f"the parameter '{leaf.value}' cannot stand in a reward's condition, exponent or function; "
            "give it a value in the model",
            leaf.place,
        )


def state_values(chain: ChainTable, node: Node) -> Reward:
    """A numeric expression of a query in each state. Parameters and constants without a value stay symbolic."""
    symbols = {name: arithmetic.parameter(name) for name in chain.unused_constants}
    symbols |= arithmetic.by_name(chain.parameters)
    expression = letters.resolved_number(node, chain, symbols).rewritten(_label_as_name)
    for part in not_rational(expression):
        if symbolic := [name for name in part.names() if name in symbols]:
            raise InputError(f"'{shortened(part)}' needs a value for '{symbolic[0]}'", part.place)
    columns = {**chain.variables, **{f'"{name}"': mask for name, mask in chain.labels.items()}}
    states = np.arange(len(chain.states))
    with noting_roundings() as rounded:
        amounts, position = exact_values(expression, columns, states)
    own = {arithmetic.parameter(name): symbol for name, symbol in symbols.items()}
    earnings = Earnings(len(states), len(chain.sources))
    earnings.add(False, states, [amount.xreplace(own) for amount in amounts], position)
    listed = earnings.listed(str(node))
    return _as_reward(listed, listed.name, rounded)


def _label_as_name(leaf: Node) -> Node | None:
    return replace(leaf, kind="name", value=f'"{leaf.value}"') if leaf.kind == "label" else None
