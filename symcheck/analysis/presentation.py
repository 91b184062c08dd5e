"""The model's own terms, in which its formulas are written where that is shorter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from symcheck.algebra.workspace import Workspace, used_parts
from symcheck.budget import WorkLimit
from symcheck.formulas.formula import Formula
from symcheck.formulas.legend import quoted
from symcheck.formulas.naming import formula_of
from symcheck.formulas.short.drafts import NATURAL, USERS_OWN, Note, Vocabulary
from symcheck.models.bindings import Bindings
from symcheck.models.signs import never_negative
from symcheck.models.table import ChainTable
from symcheck.queries.question import Question

_MOST_TRANSITIONS = 400  # limits work: only this many are looked at


@dataclass(frozen=True)
class Solved:
    """The values of a plan's outputs, in the named parts of a workspace."""

    question: Question
    bindings: Bindings
    workspace: Workspace
    bodies: Sequence[Expr]

    @cached_property
    def raw(self) -> list[Formula]:
        """As the solver left them, without conditions: only to be measured."""
        return [Formula(tuple(used_parts(self.workspace.parts, body).items()), body, ()) for body in self.bodies]

    def presented(self, work: WorkLimit) -> list[Formula]:
        """`work` is what the search for short forms may spend."""
        vocabulary, parameters = vocabulary_of(self.question, self.bindings), self.bindings.forms
        return [formula_of(self.workspace, body, vocabulary, parameters, work, never_negative) for body in self.bodies]


def vocabulary_of(question: Question, bindings: Bindings) -> Vocabulary:
    lets: dict[str, tuple[Note, Expr]] = {}
    sums: dict[Expr, Note | None] = {}
    rates: dict[Symbol, None] = {}
    times: set[Symbol] = set()
    parameters = {symbol.name for symbol in (*bindings.forms, *bindings.free)}
    for part, inner in question.parts(bindings):
        chain = part.chain
        for name, value in chain.named_parts:
            if name.name not in parameters:
                note = Note(name.name, "as the model defines it", USERS_OWN)
                lets.setdefault(name.name, (note, inner.at_point(value)))
        for state, leaving in _rates_by_state(chain):
            values = [inner.at_point(rate) for rate in leaving]
            if (total := sympy.Add(*values)).is_Add and not sums.get(total):
                meaning = f"the total rate of the jumps that leave {quoted(chain.states[state])}"
                sums[total] = Note("s", meaning, NATURAL)
            for value in values:
                rates |= dict.fromkeys(sorted(value.free_symbols, key=str))
                if value.has(sympy.Add):
                    sums.setdefault(value, None)
        times = times.union(*(inner.at_point(bound).free_symbols for bound in part.bounds))
    bounded = question.is_probability and not bindings.derivatives
    terms = [(note, value) for value, note in sums.items()]
    return Vocabulary(list(lets.values()), terms, list(rates), sorted(times, key=str), bounded=bounded)


def _rates_by_state(chain: ChainTable) -> Iterator[tuple[int, list[Expr]]]:
    """Those of the jumps to other states, for the states in the order of their distance from the start."""
    order, looked_at = list(chain.initial)[:_MOST_TRANSITIONS], 0
    seen = set(order)
    for state in order:
        rows = np.flatnonzero((chain.sources == state) & (chain.targets != state))
        if (looked_at := looked_at + len(rows) + 1) > _MOST_TRANSITIONS:
            return
        yield state, [chain.rates[index] for index in chain.rate_index[rows].tolist()]
        new = [target for target in dict.fromkeys(chain.targets[rows].tolist()) if target not in seen]
        order += new
        seen.update(new)
