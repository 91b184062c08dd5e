"""From a workspace to a readable Formula: which parts keep a name, and what they are called."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import sympy
from sympy import Dummy, Expr, Symbol

from symcheck.algebra.finite_sum import FiniteSum, indices_in
from symcheck.algebra.residue_sum import ResidueSum
from symcheck.algebra.workspace import Workspace, nodes_of, used_parts
from symcheck.budget import checkpoint
from symcheck.formulas.formula import Formula

# A part that is used once gets no name unless it is longer than this.
_SHORT_PART = 14
# For a letter that a parameter has taken.
_OTHER_LETTERS = {"Delta": ["Omega"], "p": ["q", "pi"], "u": ["v", "y"], "c": ["k", "g", "h"]}


def formula_of(workspace: Workspace, body: Expr, model_parameters: Iterable[Symbol] = ()) -> Formula:
    parts, body = _inlined(*_shared_named(*_inlined(workspace.parts, body)))
    taken = {symbol.name.replace("_", "").replace("Δ", "Delta") for symbol in workspace.parameters}
    taken |= {index.name for index in indices_in([body, *parts.values()])}
    counts = Counter(part.name for part in parts)
    supplies = {letter: _names(letter, count, taken) for letter, count in counts.items()}
    names = {part: Symbol(next(supplies[part.name])) for part in parts}
    definitions = tuple((names[part], expr.xreplace(names)) for part, expr in parts.items())
    model_names = tuple(symbol.name for symbol in (*model_parameters, *workspace.parameters))
    meanings = tuple((names[part], workspace.meanings[part]) for part in parts if part in workspace.meanings)
    return Formula(definitions, body.xreplace(names), workspace.conditions(), model_names, meanings)


def _names(letter: str, count: int, taken: set[str]) -> Iterator[str]:
    """Names with a letter that no parameter uses, even with another number."""
    stems = {name.rstrip("0123456789") for name in taken}
    choices = [letter, *_OTHER_LETTERS.get(letter, "ghkwy")]
    stem = next((choice for choice in choices if choice not in stems), letter)
    if count == 1 and stem not in stems:
        yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(1) if f"{stem}{number}" not in taken)


def _size(expr: Expr, most: int) -> int:
    """The number of leaves, counted up to `most`."""
    return sum(1 for _ in itertools.islice((node for node in nodes_of(expr) if node.is_Atom), most))


def _inlined(parts: dict[Dummy, Expr], body: Expr) -> tuple[dict[Dummy, Expr], Expr]:
    """Write out the parts whose names save nothing."""
    parts = used_parts(parts, body)
    uses = Counter(node for expr in (body, *parts.values()) for node in nodes_of(expr) if node in parts)
    # Inside something this short, even a long part reads better written out.
    aliases = {node for host in (body, *parts.values()) if _size(host, 4) < 4 for node in nodes_of(host)}
    written: dict[Dummy, Expr] = {}
    kept: dict[Dummy, Expr] = {}
    for name, expr in parts.items():
        checkpoint()
        expr = expr.xreplace(written) if written else expr
        size = _size(expr, _SHORT_PART + 1)
        trivial = size <= 2 and not expr.has(sympy.Function) and name.name != "Delta"
        if trivial or (uses[name] == 1 and (size <= _SHORT_PART or (name in aliases and name.name != "Delta"))):
            written[name] = expr
        else:
            kept[name] = expr
    return kept, body.xreplace(written)


def _shared_named(parts: dict[Dummy, Expr], body: Expr) -> tuple[dict[Dummy, Expr], Expr]:
    """Name the sums and functions that stand in several places."""
    uses: Counter[Expr] = Counter()
    pending = [body, *parts.values()]
    while pending:
        node = pending.pop()
        uses[node] += 1
        if uses[node] == 1 and not isinstance(node, ResidueSum | FiniteSum):
            checkpoint()
            pending.extend(node.args)

    def worth_a_name(node: Expr) -> bool:
        saved = (uses[node] - 1) * (_size(node, 20) - 2 + 2 * node.is_Function) if uses[node] > 1 else 0
        return bool(node.is_Add or node.is_Function) and saved >= 4

    named: dict[Dummy, Expr] = {}
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.is_Atom or isinstance(node, ResidueSum | FiniteSum):
            return node
        if node not in done:
            checkpoint()
            arguments = tuple(map(visit, node.args))
            done[node] = node if arguments == node.args else node.func(*arguments)
            if worth_a_name(node):
                name = Dummy("c")
                named[name], done[node] = done[node], name
        return done[node]

    for name, expr in parts.items():
        named[name] = visit(expr)
    body = visit(body)
    return named, body
