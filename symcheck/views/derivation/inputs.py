"""What the user gave: the chain, a reward, an automaton."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from sympy import Expr, Symbol

from symcheck.models.bindings import Bindings
from symcheck.models.dta import named_in_acceptance
from symcheck.models.edges import MIRRORED, Constraint
from symcheck.models.rewards import NOTHING, Reward
from symcheck.models.table import ChainTable
from symcheck.models.transitions import TimedTransition, Transition, transitions_of, with_resets
from symcheck.paper.listing import clock_symbols
from symcheck.product.product import Product
from symcheck.syntax.tree import TRUE, Node
from symcheck.views.derivation.page import MOST_ROWS, Page, chained, counted, names, sentences
from symcheck.views.markup import code, math


def assignments(page: Page, values: Mapping[Symbol, Expr]) -> str:
    return ", ".join(f"{page.inline(symbol)} = {page.inline(value)}" for symbol, value in values.items())


def distribution(page: Page, weights: Mapping[str, Expr]) -> str:
    """Its keys are text for the page."""
    return ", ".join(name + ("" if p == 1 else f" with probability {page.inline(p)}") for name, p in weights.items())


def states_in(chain: ChainTable, mask: np.ndarray) -> str:
    return names(chain.states[state] for state in np.flatnonzero(mask).tolist()) if mask.any() else "no state"


def show_chain(page: Page, chain: ChainTable, bindings: Bindings) -> None:
    weights = {} if chain.any_start else bindings.initial_weights(chain)
    start = distribution(page, {code(chain.states[state]): weight for state, weight in weights.items()})
    given = {symbol: value for symbol, value in bindings.values.items() if value != symbol}
    page.paragraph(
        sentences(
            f"It has {counted(len(chain.states), 'state', 'states')}" + (f" and starts in {start}." if start else "."),
            *(f"The label {code(name)} holds in {states_in(chain, held)}." for name, held in chain.labels.items()),
            f"Here {assignments(page, given)}." if given else "",
            f"The first {MOST_ROWS} of its {len(chain.sources):,} transitions are listed."
            if len(chain.sources) > MOST_ROWS
            else "",
        )
    )
    rows = [_transition(page, bindings, *each) for each in itertools.islice(with_resets(chain), MOST_ROWS)]
    page.table(("from", "to", "rate or delay" if chain.timers else "rate", "action"), rows, (2, 2, 3, 2))
    if chain.timers:
        page.paragraph(
            "Timed transitions with one action share a timer. It starts from 0 on entering a state that has it, "
            "unless the state just left had it too, and anew when it fires or is reset. Below, each timer is a "
            "clock, and a timed transition is the delay at the end of that clock's interval. Timers that "
            "expire together fire in the order of this table."
        )


def _transition(
    page: Page, bindings: Bindings, jump: Transition | TimedTransition, resets: Sequence[str]
) -> tuple[str, ...]:
    if isinstance(jump, TimedTransition):
        timing = f"after {page.inline(bindings.near_point(jump.delay))}"
    else:
        timing = page.inline(bindings.near_point(jump.rate))
    if resets:
        timing += f", resetting {names(resets)}"
    return code(jump.source), code(jump.target), timing, code(jump.action) if jump.action else ""


def described_reward(page: Page, chain: ChainTable, reward: Reward, bindings: Bindings) -> str:
    """As a sentence."""
    jumps, parts = [f"{jump.source} -> {jump.target}" for jump in transitions_of(chain)], []
    for index, value in enumerate(reward.values):
        amount = page.inline(bindings.near_point(value))
        if index != NOTHING and (states := reward.state_index == index).any():
            parts.append(f"{amount} per unit of time in {'every state' if states.all() else states_in(chain, states)}")
        if index != NOTHING and (rows := reward.transition_index == index).any():
            parts.append(f"{amount} for each transition {names(itertools.compress(jumps, rows))}")
    return f"The reward {code(reward.name)} is {'; '.join(parts) or 'always 0'}."


def show_automaton(page: Page, product: Product, bindings: Bindings, letters: Sequence[Node] | None = None) -> None:
    """With `letters`, only the edges that can fire are listed, and they read those."""
    automaton, clocks = product.automaton, clock_symbols(product)
    if automaton.muller is not None:
        family = " or ".join(f"{{{names(members)}}}" for members in sorted(map(sorted, automaton.muller)))
        accepted = f"the locations that it visits infinitely often are exactly {family}"
    else:
        marked = " or ".join(map(code, sorted(named_in_acceptance(automaton))))
        accepted = f"it enters {marked or 'no location'}" + ("" if automaton.buchi is None else " infinitely often")
    edges = automaton.edges if letters is None else product.edges
    page.paragraph(
        sentences(
            f"The automaton starts in {code(automaton.initial)}, and has "
            + (f"the clock{'s' if len(clocks) > 1 else ''} {page.listed(clocks.values())}." if clocks else "no clock."),
            f"A run is accepted if {accepted}.",
            page.once(
                "An edge reads a jump: a plain label is one of the state being left, a primed label one of the state "
                f"being entered, and {code('@')} marks the action."
            ),
            page.once(f"A jump that no edge allows {'does not happen' if product.waiting else 'rejects the run'}."),
            page.once("An edge whose guard is an equality needs no jump, and fires at that moment.")
            if any(edge.at for edge in edges)
            else "",
            f"The first {MOST_ROWS} of its {len(edges):,} edges are listed." if len(edges) > MOST_ROWS else "",
        )
    )
    rows = [
        (
            code(edge.source),
            code(edge.target),
            "" if edge.at and letter == TRUE else code(str(letter)),
            _guard(page, edge.constraints, clocks, bindings),
            page.listed(clocks[name] for name in edge.resets) if edge.resets else "",
        )
        for edge, letter in zip(edges[:MOST_ROWS], letters or [edge.letter for edge in edges], strict=False)
    ]
    page.table(("from", "to", "letter", "guard", "resets"), rows, (2, 2, 4, 3, 1.5))


def _guard(page: Page, constraints: Iterable[Constraint], clocks: Mapping[str, Symbol], bindings: Bindings) -> str:
    """A lower and an upper bound on one clock are shown as one chain."""
    chains: list[tuple[Expr | str, ...]] = []
    for name, clock in clocks.items():
        own = sorted((each for each in constraints if each.clock == name), key=lambda each: each.is_upper)
        bounds = [bindings.near_point(each.bound) for each in own]
        if [each.relation[0] for each in own] == [">", "<"]:
            chains.append((bounds[0], MIRRORED[own[0].relation], clock, own[1].relation, bounds[1]))
        else:
            chains += [(clock, each.relation, bound) for each, bound in zip(own, bounds, strict=True)]
    return ", ".join(map(math, chained(page, chains)))
