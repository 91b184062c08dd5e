"""Arithmetic on the answers to questions, over one chain or several. Equal names are one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol

from symcheck.models.bindings import Bindings
from symcheck.plans.outputs import Output
from symcheck.plans.plan import Plan
from symcheck.queries.operations import operated, term
from symcheck.queries.question import Name, Part, Question
from symcheck.syntax.arithmetic import symbols_in


@dataclass(frozen=True, eq=False)
class Operand:
    """A question, with the values and derivatives that it had when it was combined."""

    question: Question
    bindings: Bindings


class Combination(Question):
    """The operator `kind` of the expression language, on questions and rational functions.

    Attributes
    ----------
    numbers
        The parameters that have the same number wherever they occur. They stay parameters of the combination, with
        that number, so that it can be differentiated by them.
    """

    is_probability = False

    def __init__(self, kind: str, operands: Sequence[Operand | Expr]) -> None:
        self.kind, self.operands = kind, operands
        asked = [operand for operand in operands if isinstance(operand, Operand)]
        self.rounded = tuple(text for operand in asked for text in operand.question.rounded)
        free = [symbol for operand in asked for symbol in operand.bindings.free]
        free += symbols_in(operand for operand in operands if not isinstance(operand, Operand))
        self.numbers = _agreed([operand.bindings for operand in asked], {symbol.name for symbol in free})
        self.parameters = tuple(dict.fromkeys([*free, *self.numbers]))

    def name(self, taken: list[str]) -> Name:
        return Name.of_arithmetic(taken)

    def bindings_of(self, operand: Operand, bindings: Bindings) -> Bindings:
        return operand.bindings.within(bindings, {symbol.name for symbol in self.numbers})

    def parts(self, bindings: Bindings) -> list[Part]:
        asked = (operand for operand in self.operands if isinstance(operand, Operand))
        return [part for operand in asked for part in operand.question.parts(self.bindings_of(operand, bindings))]

    def plan(self, bindings: Bindings) -> Plan:
        def output(operand: Operand | Expr) -> Output:
            if not isinstance(operand, Operand):
                return term(bindings.near_point(operand), None)
            inner = operand.question.plan(self.bindings_of(operand, bindings))
            return inner.differentiated(operand.bindings.derivatives).output

        return Plan([operated(self.kind, list(map(output, self.operands)), None)])


def _agreed(operands: Sequence[Bindings], free: set[str]) -> dict[Symbol, Expr]:
    found: dict[str, list[tuple[Symbol, Expr | None]]] = {}
    for bindings in operands:
        given = bindings.given_numbers()
        for symbol in bindings.forms:
            found.setdefault(symbol.name, []).append((symbol, given.get(symbol.name)))
    return {
        pairs[0][0]: pairs[0][1]
        for name, pairs in found.items()
        if name not in free and pairs[0][1] is not None and all(number == pairs[0][1] for _, number in pairs)
    }
