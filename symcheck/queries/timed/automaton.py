"""From composed monitors to an automaton that a person can read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import networkx as nx
from sympy import Expr, Symbol

from symcheck.models.dta import DTA, Assumption
from symcheck.models.edges import Constraint, Edge
from symcheck.queries.timed.composition import NO, YES, Composition, Link, Location
from symcheck.queries.timed.monitors import Progress, Stage
from symcheck.syntax import arithmetic
from symcheck.syntax.text import unused_name
from symcheck.syntax.tree import Node

Links = dict[Link, set[int]]

# From the kinds in which a letter must hold, those in which it matters, and whether it speaks of a state entered.
Speller = Callable[[Collection[int], Collection[int] | None, bool], Node]


class Draft:
    """The links of a composition, on their way to being edges."""

    def __init__(self, composition: Composition, time: str, successors: Sequence[Collection[int]]) -> None:
        """The `successors` of a kind of states are the kinds into which the chain can jump from there."""
        self._composition, self._time = composition, time
        self._links: Links = dict(composition.links)
        entered = self._entered(successors)
        self._rewrite(lambda link: link if {link.source, link.target} <= entered else None)
        self._lasting = [
            each for each in composition.kinds_in if each in entered and composition.accepts_for_ever(each)
        ]
        self._drop_hopeless()

    def _rewrite(self, rule: Callable[[Link], Link | None]) -> None:
        rewritten: Links = defaultdict(set)
        for link, kinds in self._links.items():
            if new := rule(link):
                rewritten[new] |= kinds
        self._links = dict(rewritten)

    def _entered(self, successors: Sequence[Collection[int]]) -> set[Location | None]:
        """The locations that the chain may lead to, with the start and the two verdicts."""
        leaving = defaultdict(list)
        for link, kinds in self._links.items():
            leaving[link.source].append((link, kinds))
        pending = [(link.target, kind) for link, kinds in leaving[None] for kind in kinds]
        seen = set(pending)
        while pending:
            location, kind = pending.pop()
            for link, kinds in leaving[location]:
                found = {(link.target, each) for each in kinds.intersection([kind] if link.at else successors[kind])}
                pending += found - seen
                seen |= found
        return {None, YES, NO, *(location for location, _ in seen)}

    def _drop_hopeless(self) -> None:
        """A jump that no edge reads rejects the run."""
        backwards = nx.DiGraph((link.target, link.source) for link in self._links if link.source)
        backwards.add_node(YES)
        backwards.add_nodes_from(self._lasting)
        hopeful = set().union(*nx.bfs_layers(backwards, [YES, *self._lasting]))

        def rule(link: Link) -> Link | None:
            if link.target in hopeful:
                return link
            matters = link.at and (link.source is None or link.source in hopeful)
            return link._replace(target=NO, resets=()) if matters else None

        self._rewrite(rule)

    def order_ties(self, lagging_on_timers: bool) -> None:
        """Let steps run out first, wherever two orders of `at` edges might not end in exactly the same way."""
        several_steps = any(len(own.clocks) > 1 for each in self._composition.kinds_in for _, own in each.running)
        if not (self._lasting or several_steps or lagging_on_timers):
            return

        def rule(link: Link) -> Link:
            if link.source is None or link.at is None:
                return link
            steps = list(self._composition.oldest_steps(link.source).values())
            earlier = steps[: steps.index(link.at)] if link.at in steps else steps
            return link._replace(guard=tuple(replace(due, relation="<") for due in earlier))

        self._rewrite(rule)

    def guard_deadlines(self, open_ends: Collection[Expr]) -> None:
        """An `at` edge that only rejects becomes a guard on the ways out, which saves the location that it enters.

        A jump cannot come at exactly one of the `open_ends`, so its guard may say '<' as the formula does.
        """
        dues = dict.fromkeys(link.at for link in self._links if link.at and link.source)
        for due in () if self._lasting else sorted(dues, key=lambda due: due.clock != self._time):
            self._guard_deadline(due, "<" if due.bound in open_ends else "<=")

    def _guard_deadline(self, due: Constraint, relation_on_jumps: str) -> None:
        alarms = [link for link in self._links if link.at == due and link.source]
        doomed = {link.source for link in alarms} - {link.source for link in alarms if link.target != NO}
        for link in self._links:
            if link.source in doomed and link.at != due:
                # Only the clock that is never reset lets every other clock go first.
                clashes = link.at and (link.at.clock == due.clock or due.clock != self._time)
                if clashes or replace(due, relation=">=") in link.guard:
                    return

        def rule(link: Link) -> Link | None:
            if link.source not in doomed:
                return link
            if link.at == due:
                return None
            stays = link.target in doomed and due.clock not in link.resets
            if stays or link.target == NO or replace(due, relation="<") in link.guard:
                return link
            return link._replace(guard=(*link.guard, replace(due, relation="<=" if link.at else relation_on_jumps)))

        self._rewrite(rule)

    def automaton(self, spell: Speller, untils: Sequence[Symbol], assumptions: Sequence[Assumption]) -> DTA:
        openings = [link for link in self._links if link.source is None]
        # Where all runs begin alike, no edge needs to look at the first state.
        initial = openings[0].target if len(openings) == 1 and openings[0].target.running else None
        links = [link for link in self._links if link.source or initial is None]
        names = _names([link.target for link in self._links], untils)
        clocks = sorted({each.clock for link in links if link.source for each in (link.at, *link.guard) if each})
        edges = []
        for link in sorted(links, key=lambda link: list(names).index(link.source)):
            possible = self._composition.kinds_in[link.source] if link.source and link.at else None
            letter = spell(self._links[link], possible, link.at is None)
            at = replace(link.at, clock=clocks[0]) if link.at and link.source is None and clocks else link.at
            resets = tuple(clock for clock in link.resets if clock in clocks)
            edges.append(Edge(names[link.source], names[link.target], letter, link.guard, at, resets))
        goals = [names[location] for location in self._lasting]
        reaches_yes = any(link.target == YES for link in links)
        if goals and reaches_yes:
            edges.append(Edge(names[YES], names[YES]))
        elif not goals and not reaches_yes:
            edges.append(Edge(names[initial], names[YES], Node("constant", value=False)))
        sides = [side for each in assumptions for side in (each.lower, each.upper)]
        return DTA(
            edges,
            names[initial],
            accept=None if goals else names[YES],
            buchi=([*goals, names[YES]] if reaches_yes else goals) if goals else None,
            clocks=sorted({each.clock for edge in edges for each in edge.constraints}),
            parameters=arithmetic.symbols_in([*(each.bound for edge in edges for each in edge.constraints), *sides]),
            assume=assumptions,
        )


def _names(locations: Sequence[Location], untils: Sequence[Symbol]) -> dict[Location | None, str]:
    """A word for each until that is still open, with its number if the formula has several."""
    names: dict[Location | None, str] = {None: "start"}
    numbers = {symbol: str(number) if len(untils) > 1 else "" for number, symbol in enumerate(untils, 1)}
    taken: set[str] = set()
    for location in dict.fromkeys(each for each in locations if each.running):
        wanted = "_".join(_word(progress) + numbers[symbol] for symbol, progress in location.running)
        taken.add(name := unused_name([wanted, *(f"{wanted}_{n}" for n in range(2, len(taken) + 2))], taken))
        names[location] = name
    return names | {YES: "yes", NO: "no"}


def _word(progress: Progress) -> str:
    if progress.stage == Stage.AFTER:
        return "late"
    pending = bool(progress.clocks) or progress != Progress(progress.stage)
    if progress.stage == Stage.BEFORE:
        return "early_pending" if pending else "early"
    return "pending" if pending else "watching"
