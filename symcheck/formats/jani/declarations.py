"""From the JSON of a model to its declarations: names, types, variables, and the system of automata."""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from symcheck.errors import InputError, shortened, warn
from symcheck.formats.jani.automata import Automaton
from symcheck.formats.jani.document import Element
from symcheck.formats.jani.expressions import Scope, declared_type, joined, named
from symcheck.formats.jani.model import Declaration, Instance, Model, Transient, Vector, check_commands
from symcheck.formats.jani.names import Names
from symcheck.formats.jani.transients import value_in_states
from symcheck.formats.network.constants import Definition
from symcheck.formats.network.model import UNNAMED
from symcheck.syntax.tree import Node

_FEATURES = ("derived-operators", "functions", "state-exit-rewards")
# These leave the model readable. A property that uses one is refused when it is checked.
_FEATURES_OF_PROPERTIES = (
    "cvar-properties",
    "quantile-properties",
    "tradeoff-properties",
    "multi-objective-properties",
)
_MODEL_KEYS = "jani-version name metadata type features actions constants variables functions restrict-initial"
_AUTOMATON_KEYS = "name variables functions restrict-initial locations initial-locations edges"


def model_of(root: Element) -> tuple[Model, Scope]:
    """The scope is that of its properties."""
    _check_kind(root)
    return _Reader(root).model()


def _check_kind(root: Element) -> None:
    if not root.is_object or not root.get("jani-version"):
        raise root.error("this JSON is no JANI model: it has no 'jani-version'")
    if (version := root["jani-version"].number()) != 1:
        raise root["jani-version"].error(f"version {shortened(version)} of JANI is not supported; only version 1 is")
    if (kind := root["type"].text()) != "ctmc":
        raise root["type"].error(f"the model type '{shortened(kind)}' is not supported; only 'ctmc' is")
    for feature in root.listed("features"):
        if feature.text() not in (*_FEATURES, *_FEATURES_OF_PROPERTIES):
            raise feature.error(f"the feature '{shortened(feature.text())}' is not supported")
    root.having(*_MODEL_KEYS.split(), "properties", "automata", "system")


class _Reader:
    def __init__(self, root: Element) -> None:
        self._root, self._names = root, Names()
        self._variables: list[Declaration] = []
        self._transients: list[Declaration] = []
        self._actions = Names().for_all(root.by_name("actions", "action"))
        self._system = root["system"].having("elements", "syncs")

    def model(self) -> tuple[Model, Scope]:
        root = self._root
        constants, variables = root.by_name("constants", "constant"), root.by_name("variables", "variable")
        if twice := [name for name in variables if name in constants]:
            raise variables[twice[0]].error(f"'{shortened(twice[0])}' is declared twice")
        scope = Scope().within(root, self._names.for_all([*constants, *variables]))
        scope.constants.update(scope.names[name] for name in constants)
        _declare(constants | variables, scope)
        valued = [_declaration(each.having("name", "type", "value"), "value", scope) for each in constants.values()]
        self._read_variables(variables, scope)

        automata = self._automata(scope)
        locations = {name: test for each in automata for name, test in each.named_locations(self._names).items()}
        self._variables += [each.variable for each in automata if each.variable]
        transients = self._transients_in(automata)
        instances = self._instances(automata, transients)
        restrictions = [scope.wrapped(root, "restrict-initial", "bool")]
        restrictions += [condition for each in automata for condition in each.restrictions()]
        for restriction in filter(None, restrictions):
            _refuse_transients(restriction, transients)
        model = Model(
            constants=[Definition(each.type, each.name, each.initial, each.place) for each in valued],
            bounded_constants=[each for each in valued if each.low or each.high],
            variables=self._variables,
            transients=transients,
            restrictions=list(filter(None, restrictions)),
            locations=locations,
            instances=instances,
            vectors=self._vectors(instances),
            splits=[split for each in automata for split in each.splits],
        )
        return model, replace(scope, names=ChainMap(*scope.names.maps, _unambiguous_locals(automata)))

    def _read_variables(self, variables: Mapping[str, Element], scope: Scope) -> None:
        for element in variables.values():
            element.having("name", "type", "transient", "initial-value")
            variable = _declaration(element, "initial-value", scope)
            if element.flag("transient"):
                self._transients.append(variable)
            elif variable.type == "double":
                raise element["type"].error("a real variable is supported only if it is transient")
            else:
                self._variables.append(variable)

    def _automata(self, outer: Scope) -> list[Automaton]:
        """A local variable keeps its name if nothing else has it. Otherwise its instance's name goes in front."""
        declared = self._root.by_name("automata", "automaton")
        elements = [each.having("automaton", "input-enable") for each in self._system.at_least_one("elements")]
        chosen = [named(each["automaton"], declared, "automaton").having(*_AUTOMATON_KEYS.split()) for each in elements]
        check_commands(sum(len(each["edges"].value) for each in chosen if each.listed("edges")), self._system.place)
        copies, numbers = Counter(chosen), Counter[Element]()
        owners = Counter(name for each in chosen for name in each.by_name("variables", "variable"))
        automata = []
        for element, source in zip(elements, chosen, strict=True):
            numbers[source] += 1
            title = source["name"].text() + (str(numbers[source]) if copies[source] > 1 else "")
            variables = source.by_name("variables", "variable")
            own = {
                name: self._names.new(name if owners[name] == 1 and name not in outer.names else f"{title}_{name}")
                for name in variables
            }
            scope = outer.within(source, own)
            _declare(variables, scope)
            self._read_variables(variables, scope)
            enabled = [named(action, self._actions, "action") for action in element.listed("input-enable")]
            automata.append(Automaton(source, title, scope, self._actions, enabled))
        return automata

    def _transients_in(self, automata: Sequence[Automaton]) -> dict[str, Transient]:
        cases: dict[str, dict[Node, list[Node]]] = {each.name: {} for each in self._transients}
        for automaton in automata:
            for name, value, there in automaton.transient_values(cases):
                _refuse_transients(value, cases)
                cases[name].setdefault(value, []).append(there)
        transients = {}
        for each in self._transients:
            if each.initial is None:
                raise InputError("a transient variable needs an 'initial-value'", each.place)
            conditions = {value: joined("|", tests) for value, tests in cases[each.name].items()}
            transients[each.name] = Transient(each.type, each.initial, conditions)
        return transients

    def _instances(self, automata: Sequence[Automaton], transients: Mapping[str, Transient]) -> list[Instance]:
        in_states = {name: value_in_states(transient) for name, transient in transients.items()}
        instances, count = [], 0
        for automaton in automata:
            instances.append(automaton.instance(in_states))
            count += len(instances[-1].branches)
            check_commands(count, self._system.place)
        return instances

    def _vectors(self, instances: Sequence[Instance]) -> list[Vector]:
        alphabets = [
            dict.fromkeys(branch.action for branch in instance.branches if branch.action != UNNAMED)
            for instance in instances
        ]
        if len(instances) == 1 and not self._system.listed("syncs"):  # as in Storm, a lone automaton moves freely
            return [Vector((action,), action, self._system.place) for action in alphabets[0]]
        vectors: dict[tuple[object, ...], Vector] = {}
        for element in self._system.listed("syncs"):
            vector = self._vector(element.having("synchronise", "result"), len(instances))
            if vectors.setdefault((vector.actions, vector.result), vector) is not vector:
                raise element.error("this synchronisation is listed twice")
        for position, (instance, alphabet) in enumerate(zip(instances, alphabets, strict=True)):
            synchronised = {vector.actions[position] for vector in vectors.values()}
            if blocked := [action for action in alphabet if action not in synchronised]:
                warn(
                    f"{instance.name} never takes its edges with the action '{blocked[0]}', as no vector lists them",
                    self._system.place,
                )
        return list(vectors.values())

    def _vector(self, element: Element, length: int) -> Vector:
        entries, result = element["synchronise"].entries(), element.get("result")
        if len(entries) != length:
            raise element["synchronise"].error(f"expected an action or null for each of the {length} elements")
        actions = tuple(None if entry.value is None else named(entry, self._actions, "action") for entry in entries)
        if not any(actions):
            raise element["synchronise"].error("no automaton takes part in this synchronisation")
        return Vector(actions, named(result, self._actions, "action") if result else UNNAMED, element.place)


def _declare(declarations: Mapping[str, Element], scope: Scope) -> None:
    scope.types.update({scope.names[name]: declared_type(each["type"]) for name, each in declarations.items()})


def _declaration(element: Element, value_key: str, scope: Scope) -> Declaration:
    name, written_type = scope.names[element["name"].text()], element["type"]
    kind = scope.types[name]
    low = high = None
    if written_type.is_object:
        if kind == "bool":
            raise written_type.error("only int and real can have bounds")
        low, high = (scope.constant(written_type.get(key), kind) for key in ("lower-bound", "upper-bound"))
    return Declaration(name, kind, low, high, scope.constant(element.get(value_key), kind), element.place)


def _refuse_transients(node: Node, transients: Mapping[str, object]) -> None:
    if found := [name for name in node.names() if name in transients]:
        raise InputError(f"the transient variable '{found[0]}' cannot be read here", node.place)


def _unambiguous_locals(automata: Sequence[Automaton]) -> dict[str, str]:
    own = [pair for automaton in automata for pair in automaton.scope.names.maps[0].items()]
    owners = Counter(written for written, _ in own)
    return {written: name for written, name in own if owners[written] == 1}
