"""The errors of a JANI model that show only once its states or the values of its constants are known."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symcheck.errors import InputError, listing, shortened, warn
from symcheck.formats.jani.composition import Effect
from symcheck.formats.jani.model import Declaration, Split, Transient
from symcheck.formats.network.constants import Constants, Definition, given_value
from symcheck.models.columns import holds
from symcheck.models.doubles import in_doubles
from symcheck.models.evaluation import constant_value
from symcheck.models.table import ChainTable
from symcheck.syntax.tree import Node

_SLACK_OF_A_SUM = 1e-5  # lets three times 0.333333 pass. The rates stay as they are written.


def check_bounds(constant: Declaration, constants: Constants, given: Mapping[str, object]) -> None:
    value = constants.values.get(constant.name)
    if value is None and constant.name in given:
        value = given_value(Definition(constant.type, constant.name, None, constant.place), given[constant.name])
    for bound, relation, side in ((constant.low, ">=", "lower"), (constant.high, "<=", "upper")):
        if value and bound:
            within = Node(relation, (value, constants.put_in(bound)), place=constant.place)
            if not within.names() and not constant_value(within):
                raise InputError(
                    f"the constant '{constant.name}' is {shortened(value)}, past its {side} bound {shortened(bound)}",
                    constant.place,
                )


def check_effects(tagged: ChainTable, effects: Mapping[str, Effect]) -> None:
    for tag, effect in effects.items():
        if effect.clash and len(rows := tagged.rows_with(tag)):
            state = _state(tagged, tagged.sources[rows[0]])
            raise InputError(
                f"two automata both set '{effect.clash.name}' when they synchronise in the state {state}",
                effect.clash.value.place,
            )


def check_cases(name: str, transient: Transient, chain: ChainTable) -> None:
    count = len(chain.states)
    taken = np.zeros(count, dtype=bool)
    for value, condition in transient.cases.items() if len(transient.cases) > 1 else ():
        own = holds(condition, chain.variables, count)
        if (twice := own & taken).any():
            state = _state(chain, twice.argmax())
            raise InputError(f"the transient variable '{name}' is given two values in the state {state}", value.place)
        taken |= own


def check_split(split: Split, chain: ChainTable) -> None:
    """Doubles suffice, as no answer is taken from here. Each constant without a value is tried at some value."""
    names = dict.fromkeys([*split.rate.names(), *split.total.names()])
    trials = {name: 1 / (7 + position) for position, name in enumerate(names) if name not in chain.variables}
    columns = {**chain.variables, **trials}
    rate, total = (in_doubles(node, lambda leaf: columns[leaf.value]) for node in (split.rate, split.total))
    with np.errstate(all="ignore"):
        sums = np.broadcast_to(total / rate, len(chain.states))
    wrong = abs(sums - 1) > _SLACK_OF_A_SUM
    if not wrong.any() or not (wrong := wrong & holds(split.guard, chain.variables, len(chain.states))).any():
        return
    state = _state(chain, wrong.argmax())
    if not trials:
        raise InputError(f"the probabilities sum to {sums[wrong][0]:.6g}, not to 1, in the state {state}", split.place)
    warn(
        f"the probabilities do not sum to 1 for all values of {listing(trials)}; "
        "a destination has the edge's rate times its own probability",
        split.place,
    )


def _state(chain: ChainTable, state: int | np.integer) -> str:
    values = (f"{name}={str(column[state]).lower()}" for name, column in chain.variables.items())
    return ", ".join(values) or chain.states[0]
