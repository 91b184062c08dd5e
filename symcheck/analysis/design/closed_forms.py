"""An elementary formula on boxes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy
from sympy import Expr, Symbol

from symcheck.numerics.varying import ANYTHING, Varying
from symcheck.solvers.ranges.box import Box, over

_MOST_OPERATIONS_TO_CANCEL = 150  # tunes speed


class ClosedForm:
    """The `body`, in terms of names that the `definitions` give one after the other. At the working precision."""

    def __init__(self, definitions: Sequence[tuple[Symbol, Expr]], body: Expr) -> None:
        self._definitions, self._body = definitions, body
        self._derivatives: dict[Symbol, ClosedForm] = {}
        self._at_zero: dict[Symbol, ClosedForm] = {}

    def on(self, box: Box) -> Varying:
        known = box.variables()
        try:
            for name, meaning in self._definitions:
                known[name] = over(meaning, known)
            return over(self._body, known)
        except ValueError:  # a root that may be imaginary
            return ANYTHING

    def by_monotony(self, box: Box) -> Iterator[Varying]:
        """For a box on which it is bounded. For each axis along which it only rises or only falls, it lies between its
        values on two faces. Nothing else proves an optimum that is reached on a whole face."""
        for axis in box.axes:
            if (symbol := box.symbols[axis]) not in self._derivatives:
                self._derivatives[symbol] = self._derivative(symbol)
            slope = self._derivatives[symbol].on(box)
            if slope.is_bounded and (slope.low >= 0 or slope.high <= 0):
                first, last = (self._on_a_face(box, axis, end) for end in box.ranges[axis])
                lowest, highest = (first, last) if slope.low >= 0 else (last, first)
                yield Varying.between(lowest.low, highest.high)

    def _derivative(self, symbol: Symbol) -> ClosedForm:
        definitions, slopes = [*self._definitions], {symbol: sympy.S.One}

        def by_the_chain_rule(expr: Expr) -> Expr:
            return sympy.Add(*(expr.diff(name) * slopes[name] for name in expr.free_symbols if name in slopes))

        for name, meaning in self._definitions:
            definitions.append((slope := sympy.Dummy(), by_the_chain_rule(meaning)))
            slopes[name] = slope
        return ClosedForm(definitions, by_the_chain_rule(self._body))

    def _on_a_face(self, box: Box, axis: int, end: Fraction) -> Varying:
        symbol, face = box.symbols[axis], box.with_range(axis, end, end)
        if end != 0:
            return self.on(face)
        if symbol not in self._at_zero:
            self._at_zero[symbol] = self._cancelled_at_zero(symbol)
        return self._at_zero[symbol].on(face)

    def _cancelled_at_zero(self, symbol: Symbol) -> ClosedForm:
        """Other parameters often drop out there, which intervals would not notice."""
        values = {symbol: sympy.S.Zero}
        for name, meaning in (*self._definitions, (whole := sympy.Dummy(), self._body)):
            values[name] = meaning.xreplace(values)
            if sympy.count_ops(values[name]) > _MOST_OPERATIONS_TO_CANCEL or values[name].has(sympy.nan, sympy.zoo):
                return self
        return ClosedForm((), sympy.factor(values[whole])) if values[whole].is_rational_function() else self
