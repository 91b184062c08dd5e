"""A question reduced to systems of equations, and the arithmetic that joins their solutions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Expansion
from symcheck.equations.system import System
from symcheck.errors import NoAnswerError
from symcheck.lazy import lazy
from symcheck.models.bindings import Derivative
from symcheck.models.signs import never_negative
from symcheck.plans.outputs import (
    Coefficient,
    Constant,
    Output,
    Quotient,
    Range,
    Solution,
    coefficient,
    constant,
    product,
    quotient,
)
from symcheck.syntax.arithmetic import symbols_in

Solve = tuple[System, Expansion]  # a system, and the Taylor coefficients that are needed of its solution


@dataclass(frozen=True, eq=False)
class Plan:
    """One output for the initial distribution, or one for each of several states."""

    outputs: Sequence[Output]

    @property
    def output(self) -> Output:
        (only,) = self.outputs
        return only

    @property
    def decided(self) -> bool:
        return all(output.decided is not None for output in self.outputs)

    def nodes(self) -> Iterator[tuple[Output, Expansion]]:
        """Every node of the outputs, with the expansion in which it is evaluated."""
        pending, seen = [(output, Expansion()) for output in reversed(self.outputs)], set()
        while pending:
            yield (entry := pending.pop())
            node, expansion = entry
            if node.operands and entry not in seen:
                seen.add(entry)
                inner = expansion.after(node.variable, node.order) if isinstance(node, Coefficient) else expansion
                pending += [(operand, inner) for operand in reversed(node.operands)]

    @lazy
    def solves(self) -> list[Solve]:
        found = ((node.system, expansion) for node, expansion in self.nodes() if isinstance(node, Solution))
        return list(dict.fromkeys(found))

    @property
    def systems(self) -> list[System]:
        return list(dict.fromkeys(system for system, _ in self.solves))

    def symbols(self) -> set[Symbol]:
        """Those that the outputs may depend on."""
        used: set[Expr] = {node.value for node, _ in self.nodes() if isinstance(node, Constant)}
        for system in self.systems:
            used.update(system.with_weights(lambda weight: weight).weights)
            used.update(length for cell in system.used_cells() for length in cell.durations)
            if system.horizon is not None:
                used.add(system.horizon)
        return set(symbols_in(used))

    def exponentials(self) -> list[Expr]:
        """The factors such as exp(-s) in the weights, at the point. All are below 1."""
        found = {
            factor.xreplace(dict.fromkeys(expansion.variables, sympy.S.Zero))
            for system, expansion in self.solves
            if system.origin and system.origin.discount
            for weight in system.weights
            for factor in weight.atoms(sympy.exp)
        }
        return sorted(found - {sympy.S.One}, key=sympy.default_sort_key)

    def doubtful_divisors(self) -> list[Output]:
        """Those that may be 0 without the graph showing it, each at the point."""
        found = []
        for node, expansion in self.nodes():
            if isinstance(node, Quotient) and (divisor := node.operands[1]).range == Range.REAL:
                for variable in expansion.variables:
                    divisor = coefficient(divisor, variable, 0, 0)
                found.append(divisor)
        return found

    @lazy
    def may_divide_by_zero(self) -> bool:
        """At some positive values of the parameters."""
        below = (node.value.as_numer_denom()[1] for node, _ in self.nodes() if isinstance(node, Constant))
        return bool(self.doubtful_divisors()) or not all(map(never_negative, below))

    def differentiated(self, derivatives: Sequence[Derivative]) -> Plan:
        """With derivatives and elasticities taken, in this order."""
        outputs = self.outputs
        for derivative in derivatives:
            outputs = [_derivative(output, derivative) for output in outputs]
        return Plan(outputs)


def _derivative(output: Output, derivative: Derivative) -> Output:
    increment, order = derivative.increment, derivative.order
    highest = coefficient(output, increment, order, order)
    if not derivative.relative:
        return product(constant(math.factorial(order)), highest)
    try:
        return quotient(highest, coefficient(output, increment, 0, order))
    except ZeroDivisionError:
        raise NoAnswerError("the value is 0 here, so it has no elasticity") from None
