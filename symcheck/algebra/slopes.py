"""First derivatives of long expressions. SymPy's `diff` spends most of its time on setting up each node's."""

from __future__ import annotations

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from symcheck.budget import checkpoint


def slope(expr: Expr, slopes: Mapping[Symbol, Expr]) -> Expr:
    """By the chain rule, given the `slopes` of the symbols that vary."""
    known: dict[Expr, Expr] = {}

    def of(node: Expr) -> Expr:
        if node.is_Atom:
            return slopes.get(node, sympy.S.Zero)
        if node not in known:
            checkpoint()
            known[node] = by_its_rule(node)
        return known[node]

    def by_its_rule(node: Expr) -> Expr:
        parts = node.args
        if node.is_Add:
            return sympy.Add(*map(of, parts))
        if node.is_Mul:
            moving = [(at, change) for at, change in enumerate(map(of, parts)) if change != 0]
            return sympy.Add(*(sympy.Mul(*parts[:at], change, *parts[at + 1 :]) for at, change in moving))
        if node.is_Pow and node.exp.is_Rational:
            return sympy.Mul(node.exp, node.base ** (node.exp - 1), of(node.base))
        if node.func is sympy.exp:
            return node * of(parts[0])
        return sympy.Add(*(node.diff(symbol) * slopes[symbol] for symbol in node.free_symbols & slopes.keys()))

    return of(expr)
