"""The locations and edges of one automaton."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace

from symcheck.formats.jani.document import Element
from symcheck.formats.jani.expressions import ONE, ZERO, Scope, joined, named, substituted
from symcheck.formats.jani.model import Assignment, Branch, Declaration, Instance, Split
from symcheck.formats.jani.names import Names
from symcheck.formats.network.model import UNNAMED
from symcheck.syntax.tree import TRUE, Node


class Automaton:
    """Reads one element of the system, which is `input_enabled` for some actions.

    Attributes
    ----------
    variable
        If it has several locations, the one that holds their number, from 0. `named_locations` makes it.
    splits
        Those of its edges; `instance` finds them.
    """

    def __init__(
        self, source: Element, title: str, scope: Scope, actions: Mapping[str, str], input_enabled: Sequence[str]
    ) -> None:
        self._source, self._title, self.scope = source, title, scope
        self._actions, self._input_enabled = actions, input_enabled
        self._locations = source.by_name("locations", "location")
        self._numbers = {name: number for number, name in enumerate(self._locations)}
        self._starts = [self._number(start) for start in source.at_least_one("initial-locations")]
        self.variable: Declaration | None = None
        self.splits: list[Split] = []
        self._guards: dict[str, list[Node]] = {}  # of the edges with each action

    def named_locations(self, names: Names) -> dict[str, Node]:
        if len(self._locations) == 1:
            return {}
        last, name = Node("constant", value=len(self._locations) - 1), names.new(self._title)
        self.variable = Declaration(name, "int", ZERO, last, None, self._source.place)
        return {names.new(f"{name}_{location}"): self._at(number) for location, number in self._numbers.items()}

    def restrictions(self) -> list[Node | None]:
        starts = replace(joined("|", map(self._at, dict.fromkeys(self._starts))), place=self._source.place)
        return [starts, self.scope.wrapped(self._source, "restrict-initial", "bool")]

    def transient_values(self, transients: Container[str]) -> Iterator[tuple[str, Node, Node]]:
        """A variable, its value in a location, and the condition of being there."""
        for number, location in enumerate(self._locations.values()):
            if invariant := location.get("time-progress"):
                raise invariant.error("'time-progress' is not supported; it is not part of a CTMC")
            for element in location.having("name", "transient-values").listed("transient-values"):
                name, value, _ = self._assignment(element.having("ref", "value"))
                if name not in transients:
                    raise element["ref"].error(f"the variable '{name}' is not transient")
                yield name, value, self._at(number)

    def instance(self, in_states: Mapping[str, Node]) -> Instance:
        """`in_states` has the values of the transient variables, for the guards and rates that read them."""
        branches = [branch for edge in self._source["edges"].entries() for branch in self._branches(edge, in_states)]
        for action in dict.fromkeys(self._input_enabled):
            enabled = joined("|", dict.fromkeys(self._guards.get(action, ())))
            branches.append(Branch(action, Node("!", (enabled,), place=self._source.place), ONE, ()))
        return Instance(self._title, tuple(branches))

    def _number(self, location: Element) -> int:
        return named(location, self._numbers, "location")

    def _at(self, number: int) -> Node:
        if not self.variable:
            return TRUE
        return Node("=", (Node("name", value=self.variable.name), Node("constant", value=number)))

    def _branches(self, edge: Element, in_states: Mapping[str, Node]) -> list[Branch]:
        def in_source(owner: Element, key: str, wanted: str) -> Node | None:
            node = self.scope.wrapped(owner, key, wanted)
            return node and substituted(node, in_states)

        edge.having("location", "action", "rate", "guard", "destinations", "assignments")
        action = named(edge["action"], self._actions, "action") if edge.get("action") else UNNAMED
        source, rate = self._number(edge["location"]), in_source(edge, "rate", "double")
        if rate is None:
            raise edge.error("'rate' is missing; in a CTMC every edge has one")
        guard = joined("&", [self._at(source), in_source(edge, "guard", "bool") or TRUE])
        self._guards.setdefault(action, []).append(guard)
        destinations = [
            each.having("location", "probability", "assignments") for each in edge.at_least_one("destinations")
        ]
        probabilities = [in_source(each, "probability", "double") or ONE for each in destinations]
        shares = [_share(rate, probability) for probability in probabilities]
        if (total := joined("+", shares)) != joined("+", [rate]):
            guard = joined("&", [guard, *self._nonzero(rate, probabilities)])
            self.splits.append(Split(guard, rate, total, edge["destinations"].place))
        branches = []
        for destination, share in zip(destinations, shares, strict=True):
            assignments = self._assignments([*edge.listed("assignments"), *destination.listed("assignments")])
            target = self._number(destination["location"])
            if self.variable and target != source:
                assignments.append(Assignment(self.variable.name, Node("constant", value=target), 0))
            branches.append(Branch(action, guard, share, tuple(assignments)))
        return branches

    def _nonzero(self, rate: Node, probabilities: Sequence[Node]) -> list[Node]:
        """Conditions that keep out the states in which the rate is 0, if a probability may divide by 0 there."""
        if not any(part.kind == "inv" and self._has_variables(part) for each in probabilities for part in each.walk()):
            return []
        factors = rate.operands if rate.kind == "*" else (rate,)
        return [Node("!=", (factor, ZERO), place=rate.place) for factor in factors if self._is_decidable(factor)]

    def _has_variables(self, node: Node) -> bool:
        return any(name not in self.scope.constants for name in node.names())

    def _is_decidable(self, factor: Node) -> bool:
        """Whether it varies by state, and a condition on it would not keep a real constant from being symbolic."""
        real = any(self.scope.types.get(name) == "double" for name in factor.names())
        return self._has_variables(factor) and not real

    def _assignments(self, elements: Sequence[Element]) -> list[Assignment]:
        found: dict[tuple[str, int], Assignment] = {}
        for element in elements:
            assignment = self._assignment(element.having("ref", "value", "index"))
            if found.setdefault((assignment.name, assignment.level), assignment) is not assignment:
                raise element.error(f"this destination sets '{assignment.name}' twice")
        return list(found.values())

    def _assignment(self, element: Element) -> Assignment:
        reference, written_index = element["ref"], element.get("index")
        if reference.is_object:
            raise reference.error("assigning to a part of an array or a datatype is not supported")
        name = named(reference, self.scope.names, "variable")
        if name in self.scope.constants:
            raise reference.error(f"the constant '{name}' cannot be set")
        index = written_index.number() if written_index else 0
        if not isinstance(index, int):
            raise element["index"].error("an index is a whole number")
        return Assignment(name, self.scope.expression(element["value"], self.scope.types[name]), index)


def _share(rate: Node, probability: Node) -> Node:
    """The rate of one destination. Converters write its probability as that divided by the edge's rate."""
    if probability == ONE:
        return rate
    if probability.kind == "*" and probability.operands[-1] == Node("inv", (rate,)):
        factors = probability.operands[:-1]
        return replace(factors[0] if len(factors) == 1 else Node("*", factors), place=probability.place)
    return Node("*", (rate, probability), place=probability.place)
