"""Which parts of a formula get a name: those that save more operations than a definition costs."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from sympy import Dummy, Expr

from symcheck.algebra.finite_sum import FiniteSum
from symcheck.algebra.operations import operations
from symcheck.algebra.residue_sum import ResidueSum
from symcheck.algebra.workspace import nodes_of, used_parts
from symcheck.budget import checkpoint
from symcheck.formulas.short.drafts import NATURAL, Draft, Notes

# These tune the style: a solver's part that is used once keeps its name if it is this long, and its host is too.
_LONG_PART, _LONG_HOST = 10, 3


def shared(draft: Draft, notes: Notes) -> Draft:
    return inlined(_with_repeats_named(draft, notes), notes)


def inlined(draft: Draft, notes: Notes) -> Draft:
    """With the parts written out whose names do not pay."""
    parts = used_parts(dict(draft.parts), draft.body)
    uses: Counter[Expr] = Counter()
    in_short_hosts: set[Expr] = set()
    for host in (draft.body, *parts.values()):
        checkpoint()
        nodes = list(nodes_of(host))
        uses.update(node for node in nodes if node in parts)
        # Written out, the power of a product is a power of each factor.
        uses.update(node.base for node in nodes if node.is_Pow and node.exp != -1 and parts.get(node.base, node).is_Mul)
        if sum(node.is_Atom for node in nodes) <= _LONG_HOST:
            in_short_hosts.update(nodes)
    written: dict[Dummy, Expr] = {}
    kept: dict[Dummy, Expr] = {}
    for name, expr in parts.items():
        checkpoint()
        expr = expr.xreplace(written) if written else expr
        from_a_solver = name in notes.of_parts and notes.of(name).price == NATURAL
        if notes.of(name).price > 0 and (note := notes.recognised(expr, kept)):
            if note.is_users and any(notes.of(other) == note for other in kept):
                written[name] = next(other for other in kept if notes.of(other) == note)
                continue
            notes.of_parts[name] = note
        length = operations(expr)
        stands_apart = from_a_solver and length > _LONG_PART and name not in in_short_hosts
        pays = (uses[name] - 1) * length > notes.of(name).price
        if not expr.is_Atom and (pays or stands_apart):
            kept[name] = expr
        else:
            written[name] = expr
    return replace(draft, parts=kept, body=draft.body.xreplace(written))


def _with_repeats_named(draft: Draft, notes: Notes) -> Draft:
    """Everything that stands in several places is a part, and so is what the user has named."""
    uses: Counter[Expr] = Counter()
    pending = draft.expressions
    while pending:
        node = pending.pop()
        uses[node] += 1
        if uses[node] == 1 and not isinstance(node, ResidueSum | FiniteSum):
            checkpoint()
            pending.extend(node.args)
    parts: dict[Dummy, Expr] = {}
    done: dict[Expr, Expr] = {}
    names = {expr: name for name, expr in reversed(list(draft.parts.items()))}

    def deserves_a_name(node: Expr) -> bool:
        if notes.vocabulary.lets and (note := notes.recognised(node, draft.parts)) and note.is_users:
            return True
        if uses[node] == 1 or (node.is_Pow and (node.base.is_Atom or node.exp.is_negative)):
            return False
        if node.is_Mul and (node.args[0].is_negative or not node.as_coeff_Mul()[1].is_Mul):
            return False
        return (uses[node] - 1) * operations(node) > NATURAL

    def visit(node: Expr) -> Expr:
        if node.is_Atom or node in done:
            return done.get(node, node)
        checkpoint()
        if isinstance(node, ResidueSum | FiniteSum):  # what is inside may depend on the root or the index
            new = node.xreplace({name: visit(name) for name in node.atoms(Dummy)})
        else:
            arguments = tuple(map(visit, node.args))
            new = node if arguments == node.args else node.func(*arguments)
        if not new.is_Atom and (node in names or deserves_a_name(node)):
            name = names[node] if node in names else Dummy("c")
            parts[name], new = new, name
        done[node] = new
        return new

    for name, expr in draft.parts.items():
        done[name] = visit(expr)
    body = visit(draft.body)
    return replace(draft, parts=parts, body=body)
