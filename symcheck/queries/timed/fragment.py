"""The timed path formulas that have an automaton, in a normal form: a Boolean combination of untils."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import sympy
from sympy import Symbol
from sympy.logic.boolalg import Boolean

from symcheck.errors import InputError, shortened
from symcheck.models.queries import Compound, Expression, Interval, Temporal
from symcheck.syntax.tree import Node

INNER = Symbol("inner")  # in the operands of an until: whether its inner until holds

_CONNECTIVES = {"!": sympy.Not, "&": sympy.And, "|": sympy.Or, "=>": sympy.Implies, "<=>": sympy.Equivalent}
_DISTRIBUTES_OVER = {"G": "&", "F": "|"}


@dataclass(frozen=True)
class Until:
    """`left U right` within the `interval`. The operands speak of the fragment's conditions, and of INNER.

    Attributes
    ----------
    at_first_jump
        Whether only the moment of the first jump counts, which makes it X.
    """

    left: Boolean
    right: Boolean
    interval: Interval
    written: Temporal
    inner: Until | None = None
    at_first_jump: bool = False


class Fragment:
    """Raises InputError for a path formula that is outside.

    Attributes
    ----------
    formula
        Over the symbols of the `untils`, and those of the `conditions` on the first state.
    conditions
        The symbol of each state formula.
    """

    def __init__(self, path: Expression) -> None:
        self.path = path
        self.conditions: dict[Expression, Symbol] = {}
        self.untils: dict[Temporal, tuple[Symbol, Until]] = {}
        self.formula = self._boolean(path, self._outer)

    def _boolean(self, part: Expression, temporal: Callable[[Temporal], Boolean]) -> Boolean:
        if isinstance(part, Temporal):
            return temporal(part)
        if isinstance(part, Node) and part.kind == "constant" and isinstance(part.value, bool) and not part.spelling:
            return sympy.true if part.value else sympy.false
        if isinstance(part, Node) and part.kind == "!":
            return ~self._boolean(part.operands[0], temporal)
        if not (nested := _operators_in(part)):
            return self.conditions.setdefault(part, Symbol(f"condition{len(self.conditions)}"))
        assert isinstance(part, Compound)
        if part.kind not in _CONNECTIVES:
            raise outside(nested[0], f"it stands under '{part.kind}', which is no Boolean connective")
        operands = [self._boolean(operand, temporal) for operand in part.operands]
        return ~operands[0] if part.kind == "!" else reduce(_CONNECTIVES[part.kind], operands)

    def _outer(self, path: Temporal) -> Boolean:
        nested = list(dict.fromkeys(inner for operand in path.operands for inner in _operators_in(operand)))
        if len(nested) > 1:
            if parts := _distributed(path):
                return self._boolean(parts, self._outer)
            raise outside(nested[1], f"it is a second temporal operator inside one {path.kind}")
        inner = self._inner(nested[0], path) if nested else None
        until = self._until(path, lambda each: _signed(each, INNER))
        symbol = Symbol(f"until{len(self.untils)}")
        symbol, _ = self.untils.setdefault(path, (symbol, replace(until, inner=inner)))
        return _signed(path, symbol)

    def _inner(self, path: Temporal, outer: Temporal) -> Until:
        def too_deep(innermost: Temporal) -> Boolean:
            raise outside(innermost, "it is nested inside two temporal operators")

        low, high = path.interval.low, path.interval.high
        if path.kind == "X":
            raise outside(path, "X is nested inside another temporal operator")
        if (low is not None and low != Node("constant", value=0)) or (path.interval.open and high is None):
            raise outside(path, "a nested operator can have only an upper bound")
        if high is None and outer.interval.high is None and outer.kind != "X":
            raise outside(
                path,
                f"neither it nor the {outer.kind} around it has an upper bound, in a formula that is timed",
            )
        return self._until(path, too_deep)

    def _until(self, path: Temporal, temporal: Callable[[Temporal], Boolean]) -> Until:
        """For G, W and R, the until that is their negation."""
        operands = [self._boolean(operand, temporal) for operand in path.operands]
        left, right = operands if len(operands) == 2 else (sympy.true, operands[0])
        if path.kind == "G":
            right = ~right
        elif path.kind == "R":
            left, right = ~left, ~right
        elif path.kind == "W":
            left, right = left & ~right, ~left & ~right
        return Until(left, right, path.interval, path, at_first_jump=path.kind == "X")


def outside(part: Temporal, reason: str) -> InputError:
    subject = shortened(_spelled(part), 80)
    return InputError(f"{subject} is outside the timed fragment, and not supported: {reason}", part.place)


def _signed(path: Temporal, until: Symbol) -> Boolean:
    return ~until if path.kind in ("G", "W", "R") else until


def _operators_in(part: Expression) -> list[Temporal]:
    """The outermost temporal operators, apart from those in nested queries."""
    if isinstance(part, Temporal):
        return [part]
    return (
        [inner for operand in part.operands for inner in _operators_in(operand)] if isinstance(part, Compound) else []
    )


def _distributed(path: Temporal) -> Compound | None:
    """G of a conjunction as a conjunction of Gs, also after `condition =>`; and F of a disjunction likewise."""
    body = path.operands[-1]
    if not isinstance(body, Compound) or path.kind not in _DISTRIBUTES_OVER:
        return None
    kind, parts = _DISTRIBUTES_OVER[path.kind], body.operands
    if body.kind == "=>" and path.kind == "G":
        premise, conclusion = body.operands
        if not (isinstance(conclusion, Compound) and conclusion.kind == kind):
            return None
        parts = tuple(Compound((premise, part), body.place, "=>") for part in conclusion.operands)
    elif body.kind != kind:
        return None
    return Compound(tuple(replace(path, operands=(part,)) for part in parts), path.place, kind)


def _spelled(part: Expression) -> str:
    if isinstance(part, Node):
        return str(part)
    if not isinstance(part, Temporal | Compound):
        return "..."
    texts = [f"({_spelled(each)})" if each.operands else _spelled(each) for each in part.operands]
    operator = part.kind + _spelled_interval(part.interval) if isinstance(part, Temporal) else part.kind
    return f"{operator} {texts[0]}" if len(texts) == 1 else f" {operator} ".join(texts)


def _spelled_interval(interval: Interval) -> str:
    equal = "" if interval.open else "="
    if interval.low is None:
        return "" if interval.high is None else f"<{equal}{interval.high}"
    return f">{equal}{interval.low}" if interval.high is None else f"[{interval.low},{interval.high}]"
