"""A JANI model as a network of modules, and the chain of that network with its rewards and properties."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from symcheck.errors import InputError, Place
from symcheck.formats.jani import faults
from symcheck.formats.jani.composition import Composition, Effect
from symcheck.formats.jani.declarations import model_of
from symcheck.formats.jani.document import parse_document
from symcheck.formats.jani.expressions import joined, substituted
from symcheck.formats.jani.model import Declaration, Model, Split
from symcheck.formats.jani.properties import Draft, drafts_of, properties_of
from symcheck.formats.jani.transients import STEPS, TIME, Rewards, value_in_states, ways_of_earning
from symcheck.formats.network.constants import Constants, Settings, Uses, settled_constants
from symcheck.formats.network.exploration import explored
from symcheck.formats.network.model import RANGE_OF_INT, UNNAMED, Command, InitialCondition, Module, Network, Variable
from symcheck.models.ctmc import CTMC, chain_of, table_of
from symcheck.models.evaluation import constant_value
from symcheck.models.table import BUILT_IN_LABELS, NO_ACTION, ChainTable
from symcheck.syntax.tree import Node

_Change = Callable[[Node], Node]


def parse_jani(text: str, file: str, settings: Settings, most_states: int) -> CTMC:
    root = parse_document(text, file)
    model, scope = model_of(root)
    composition = Composition(model)
    numbers = {name: transient for name, transient in model.transients.items() if transient.type != "bool"}
    earning = {name: ways_of_earning(name, transient, composition.effects) for name, transient in numbers.items()}
    drafts = drafts_of(root, scope, earning)

    uses = _uses(model, composition, drafts)
    constants = settled_constants(model.constants, uses, {v.name: v.type for v in model.variables}, settings, file)
    for constant in model.bounded_constants:
        faults.check_bounds(constant, constants, settings.given)
    put_in = constants.put_in
    in_states = {name: put_in(value_in_states(transient)) for name, transient in model.transients.items()}
    network = _network(model, composition, constants, in_states, file)
    tagged = table_of(explored(network, most_states, file))

    faults.check_effects(tagged, composition.effects)
    for name, transient in model.transients.items():
        faults.check_cases(name, transient, tagged)
    for guard, rate, total, place in model.splits:
        faults.check_split(Split(put_in(guard), put_in(rate), put_in(total), place), tagged)
    initial = {name: transient.initial for name, transient in model.transients.items()}
    rewards = Rewards(tagged, composition.effects, initial, in_states)
    declared = tuple(rewards.block(name, Node("name", value=name), (TIME, STEPS)) for name in numbers)
    table = replace(_untagged(tagged, composition.effects), rewards=declared)
    return chain_of(table, properties_of(drafts, table, rewards, file) if drafts else (), validated=True)


def _uses(model: Model, composition: Composition, drafts: Sequence[Draft]) -> Uses:
    commands = [command for module in composition.modules for command in module.commands]
    shaping = [part for v in model.variables for part in (v.low, v.high, v.initial) if part]
    shaping += [*model.restrictions, *(split.guard for split in model.splits)]
    shaping += [part for command in commands for part in (command.guard, *(value for _, value in command.assignments))]
    shaping += [value_in_states(each) for each in model.transients.values() if each.type == "bool"]
    later = [value for each in model.transients.values() for value in (each.initial, *each.cases)]
    later += [value for effect in composition.effects.values() for _, value in effect.values]
    later += [part for draft in drafts for part in draft.parts()]
    return Uses(shaping, [command.rate for command in commands], amounts=later, conditions=[])


def _network(
    model: Model, composition: Composition, constants: Constants, in_states: Mapping[str, Node], file: str
) -> Network:
    """A transient truth value is a label. A transient number is a formula, and later a reward too."""
    put_in = constants.put_in
    labels = {
        name: in_states[name]
        for name, transient in model.transients.items()
        if transient.type == "bool" and name not in BUILT_IN_LABELS
    }
    return Network(
        variables=tuple(_variable(variable, put_in) for variable in model.variables),
        modules=tuple(_module(module, put_in) for module in composition.modules),
        synchronisations=tuple(composition.synchronisations),
        initial=_initial(model, put_in, Place(file)),
        labels=labels,
        parameters=constants.parameters,
        formulas=model.locations | {name: value for name, value in in_states.items() if name not in labels},
        constants=constants.values,
        unused_constants=constants.unused,
    )


def _variable(declared: Declaration, put_in: _Change) -> Variable:
    if declared.type == "bool":
        return Variable(declared.name, 0, 1, boolean=True, place=declared.place)
    low, high = (
        int(constant_value(put_in(bound))) if bound else default
        for bound, default in zip((declared.low, declared.high), RANGE_OF_INT, strict=True)
    )
    return Variable(declared.name, low, high, place=declared.place)


def _module(module: Module, put_in: _Change) -> Module:
    commands = (
        Command(
            c.action, put_in(c.guard), put_in(c.rate), tuple((name, put_in(value)) for name, value in c.assignments)
        )
        for c in module.commands
    )
    return Module(module.name, tuple(commands))


def _initial(model: Model, put_in: _Change, file: Place) -> dict[str, int] | InitialCondition:
    """The values themselves wherever they are plain to see, since a condition is tried on every possible state."""
    given = (Node("=", (Node("name", value=v.name), v.initial)) for v in model.variables if v.initial)
    condition = put_in(joined("&", [*given, *model.restrictions]))
    condition = replace(condition, place=next((each.place for each in model.restrictions if each.names()), file))
    values = dict(reversed(list(_pinned(condition))))
    if len(values) < len(model.variables):
        return InitialCondition(condition, "the choice of initial states")
    if not constant_value(substituted(condition, values)):
        raise InputError("the choice of initial states allows 0 states", condition.place)
    return {name: int(constant_value(value)) for name, value in values.items()}


def _pinned(condition: Node) -> Iterator[tuple[str, Node]]:
    """The variables to which a condition plainly leaves one value at most."""
    match condition.kind, condition.operands:
        case "&", parts:
            for part in parts:
                yield from _pinned(part)
        case "name", _:
            yield condition.value, Node("constant", value=True)
        case "!", [Node(kind="name", value=name)]:
            yield name, Node("constant", value=False)
        case "=", [Node(kind="name", value=name), value] | [value, Node(kind="name", value=name)] if not value.names():
            if (number := constant_value(value)) == int(number):
                yield name, value


def _untagged(tagged: ChainTable, effects: Mapping[str, Effect]) -> ChainTable:
    """With the model's own actions."""
    own = [effects[tag].action for tag in tagged.actions]
    actions = tuple(action for action in dict.fromkeys(own) if action != UNNAMED)
    numbers = {UNNAMED: NO_ACTION} | {action: number for number, action in enumerate(actions)}
    # NO_ACTION is -1, and so picks the last entry.
    renumbering = np.array([*(numbers[action] for action in own), NO_ACTION], dtype=tagged.action_index.dtype)
    return replace(tagged, actions=actions, action_index=renumbering[tagged.action_index])
