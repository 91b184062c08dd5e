"""The layout of a formula: the body, "where" its parts, "provided" its conditions."""

from __future__ import annotations

import bisect
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import sympy
from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import ROOT, ResidueSum, free_letter, powers_in
from symcheck.algebra.stepped_sum import DETERMINANT, NUMERATOR, Step, shared_steps, stepped_sums_in
from symcheck.formulas import tex
from symcheck.syntax.arithmetic import written
from symcheck.syntax.text import unused_name

_TEXT_WIDTH = 94


class _ShownSum(Expr):
    """Arguments: the summand, what vanishes at the roots, the root's name, and whether residues are taken."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        summand, zero, root, _ = map(printer._print, self.args)
        return f"sum({f'residue of {summand}' if self.args[3] else summand} over the roots {root} of {zero})"

    def _opening(self, printer: Any) -> str:
        _, zero, root, residues = self.args
        residue = rf"\operatorname{{Res}}_{{{printer._print(root)}}} " if residues else ""
        return rf"\Bigl(\sum_{{{printer._print(zero)} = 0}} {residue}"

    def _latex(self, printer: Any) -> str:
        return rf"{self._opening(printer)}{printer._print(self.args[0])}\Bigr)"

    def latex_pieces(self, printer: tex.Typesetter) -> Iterator[str]:
        return tex.wrapped(self._opening(printer), printer.pieces(self.args[0]), r"\Bigr)")


@dataclass(frozen=True)
class Layout:
    """A formula in which each polynomial under a sum over roots has a name, such as D(z)."""

    body: Expr
    parts: Sequence[tuple[Symbol, Expr]]
    distinct: Sequence[Sequence[Symbol]]
    conditions: Sequence[Expr]
    simple_roots: Sequence[Symbol]
    spellings: dict[Expr, str]

    @classmethod
    def of(cls, definitions: Sequence[tuple[Symbol, Expr]], body: Expr, conditions: Sequence[Expr]) -> Layout:
        expressions = [body, *(expr for _, expr in definitions)]
        nodes = (node for expr in expressions for node in sympy.postorder_traversal(expr))
        sums = list(dict.fromkeys(node for node in nodes if type(node) is ResidueSum))
        steps, fractions = shared_steps(stepped_sums_in(expressions))
        root = free_letter(*expressions, *conditions)
        stems = _polynomial_names(sums, steps, [*expressions, *conditions, *(name for name, _ in definitions)])
        spellings = tex.distinct_spellings(s for expr in (*expressions, *conditions) for s in expr.free_symbols)

        def applied(factor: Expr, prime: str = "") -> Symbol:
            symbol = Symbol(f"{stems[factor]}{prime}({root})")
            spellings[symbol] = f"{tex.name(stems[factor])}{prime}({tex.name(root.name)})"
            return symbol

        shown: dict[Expr, Expr] = {}
        simple: dict[Symbol, None] = {}
        for total in sums:
            own, numerator = total.factors(), total.numerator.xreplace(shown).xreplace({ROOT: root})
            zero, below = sympy.Mul(*(applied(f) for f, _ in own)), sympy.Mul(*(applied(f) ** n for f, n in own))
            if plain := below.is_Symbol:
                simple[zero], below = None, applied(own[0][0], "'")
            shown[total] = _ShownSum(numerator / below, zero, root, sympy.Integer(not plain))
        names = {ROOT: root} | {step.name: applied(step.name) for step in steps}
        for stepped, (top, bottom) in fractions.items():
            zero = sympy.Mul(*(factor for factor, _ in powers_in(bottom)))
            summand = top * sympy.exp(ROOT * stepped.time) / bottom
            shown[stepped] = _ShownSum(summand.xreplace(names), zero.xreplace(names), root, sympy.S.One)
        factors = dict.fromkeys(factor for total in sums for factor, _ in total.factors())
        parts = [(applied(factor), _by_falling_powers(factor, root)) for factor in factors]
        parts += [(names[name], (dividend / divisor).xreplace(names)) for name, dividend, divisor in steps]
        parts += [(name, expr.xreplace(shown)) for name, expr in definitions]
        return cls(body.xreplace(shown), parts, *_grouped(conditions), list(simple), spellings)

    def summed_over(self) -> set[Symbol]:
        """The names of the polynomials over whose roots a sum runs."""
        expressions = (self.body, *(expr for _, expr in self.parts))
        zeros = (total.args[1] for expr in expressions for total in expr.atoms(_ShownSum))
        return {factor for zero in zeros for factor in sympy.Mul.make_args(zero) if factor.is_Symbol}

    def text(self, name: str | None) -> str:
        """Without a name for it, the body is left out."""
        lines = _wrapped_text(f"{name} = {written(self.body)}", "") if name else []
        if self.parts:
            lines.append("where")
            for part, expr in self.parts:
                lines += _wrapped_text(f"{part} = {written(expr)}", "  ")
        provisos = [f"{', '.join(map(str, group))} are distinct" for group in self.distinct]
        provisos += [*map(written, self.conditions), *(f"the roots of {part} are simple" for part in self.simple_roots)]
        if provisos:
            lines.append("provided")
            lines += [line for proviso in provisos for line in _wrapped_text(proviso, "  ")]
        return "\n".join(lines)

    def latex_rows(self, name: str | None, introduced: bool = True) -> list[str]:
        printer = tex.Typesetter(self.spellings)
        heads = [printer.doprint(part) for part, _ in self.parts]
        if introduced and heads:
            heads[0] = r"\text{where}\quad " + heads[0]
        room = tex.LINE_WIDTH - max([10, *map(tex.width, [name or "", *heads])]) - 3
        rows = tex.filled(f"{name} &=", printer.pieces(self.body), room) if name else []
        for head, (_, expr) in zip(heads, self.parts, strict=True):
            rows += tex.filled(f"{head} &=", printer.pieces(expr), room)
        provisos = [
            [*(f"{printer.doprint(s)}," for s in group[:-1]), printer.doprint(group[-1]), r"\text{ are distinct}"]
            for group in self.distinct
        ]
        provisos += [list(printer.pieces(condition)) for condition in self.conditions]
        provisos += [
            [rf"\text{{the roots of }} {printer.doprint(part)} \text{{ are simple}}"] for part in self.simple_roots
        ]
        for position, pieces in enumerate(provisos):
            rows += tex.filled(r"&\quad" if position else r"\text{provided} &\quad", pieces, room)
        return rows


def _polynomial_names(
    sums: Sequence[ResidueSum], steps: Sequence[Step], expressions: Sequence[Expr]
) -> dict[Expr, str]:
    factors = list(dict.fromkeys(factor for total in sums for factor, _ in total.factors()))
    taken = {symbol.name.rstrip("_0123456789") for expr in expressions for symbol in expr.free_symbols}
    letters = {DETERMINANT: unused_name("DQW", taken), NUMERATOR: unused_name("NMV", taken)}
    kinds = dict.fromkeys(factors, DETERMINANT) | {step.name: step.letter for step in steps}
    totals, seen, names = Counter(kinds.values()), Counter[str](), {}
    for polynomial, kind in kinds.items():
        seen[kind] += 1
        names[polynomial] = f"{letters[kind]}_{seen[kind]}" if totals[kind] > 1 else letters[kind]
    return names


class _Polynomial(Expr):
    """Terms in the order given, which SymPy's sums would lose."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        return " + ".join(map(printer._print, self.args)).replace("+ -", "- ")

    def _latex(self, printer: Any) -> str:
        return " ".join(self.latex_pieces(printer))

    def latex_pieces(self, printer: tex.Typesetter) -> Iterator[str]:
        for position, term in enumerate(self.args):
            pieces = list(printer.pieces(term))
            plus = "{}+ " if position else ""
            yield from tex.wrapped("{}" if pieces[0].startswith("-") else plus, pieces, "")


def _by_falling_powers(polynomial: Expr, root: Symbol) -> Expr:
    by_power: dict[int, list[Expr]] = {}
    for term in sympy.Add.make_args(polynomial):
        by_power.setdefault(term.as_coeff_exponent(ROOT)[1], []).append(term.xreplace({ROOT: root}))
    return _Polynomial(*(sympy.Add(*by_power[power]) for power in sorted(by_power, reverse=True)))


def _grouped(conditions: Sequence[Expr]) -> tuple[list[list[Symbol]], list[Expr]]:
    """Three or more parameters that all differ make one proviso."""
    graph = nx.Graph(c.args for c in conditions if isinstance(c, sympy.Ne) and all(side.is_Symbol for side in c.args))
    groups = [
        sorted(members, key=lambda symbol: (len(symbol.name), symbol.name))
        for members in nx.connected_components(graph)
        if len(members) > 2 and all(graph.degree[member] == len(members) - 1 for member in members)
    ]
    covered = {member for group in groups for member in group}
    return groups, [c for c in conditions if not (isinstance(c, sympy.Ne) and covered.issuperset(c.args))]


def _wrapped_text(line: str, indent: str) -> list[str]:
    """Lines end before a sign, and among those in the second half of a line, before the least nested."""
    signs, depth = [], 0
    for match in re.finditer(r"[()]| [-+] |, | for ", line):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if match[0] not in "()":
            space = match.start() + match[0].index(" ")
            signs.append((space, depth))
    lines: list[str] = []
    start = passed = 0
    while len(line) - start > _TEXT_WIDTH and passed < len(signs):
        last = max(bisect.bisect(signs, (start + _TEXT_WIDTH, 0)), passed + 1)
        first = min(max(bisect.bisect(signs, (start + _TEXT_WIDTH // 3, 0)), passed), last - 1)
        passed = min(range(first, last), key=lambda i: (signs[i][1], -i)) + 1
        lines.append(line[start : signs[passed - 1][0]])
        start = signs[passed - 1][0] + 1
    opening, *continued = [*lines, line[start:]]
    return [indent + opening, *(indent + "    " + piece for piece in continued)]
