"""Where a model keeps its graph. Every claim that leaves parameters free holds only there, and says so."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Expr

from symcheck.algebra.workspace import Workspace
from symcheck.formulas import tex
from symcheck.models.bindings import Bindings
from symcheck.queries.question import Question
from symcheck.syntax.arithmetic import written


def require_same_graph(question: Question, bindings: Bindings, workspace: Workspace, every_start: bool = False) -> None:
    """No rate may vanish, and the bounds must keep their order.

    A probability is continuous in the initial probabilities, so those may vanish, unless the claim needs `every_start`.
    """
    for part, inner in question.parts(bindings):
        amounts = [amount for reward in part.rewards for amount in reward.values if not amount.is_Rational]
        for expr in (*part.chain.rates, *part.bounds, *(() if part.signed else amounts)):
            if not expr.is_Rational:
                workspace.require_positive(inner.at_point(expr))
        for amount in amounts:
            workspace.require_defined(workspace.field.convert(inner.at_point(amount)))
        for weight in part.chain.initial.values():
            workspace.require_positive(inner.at_point(weight), strict=every_start or not part.is_probability)
        for assumption in part.assumptions:
            workspace.require_positive(inner.at_point(assumption.upper - assumption.lower))


def graph_conditions(question: Question, bindings: Bindings, every_start: bool = False) -> tuple[Expr, ...]:
    """The same as SymPy relations between the free parameters."""
    if not bindings.free:
        return ()
    workspace = Workspace(bindings.free)
    require_same_graph(question, bindings, workspace, every_start)
    return workspace.conditions()


def provided(conditions: Sequence[Expr]) -> str:
    """A clause to end a claim with."""
    return f", provided {' and '.join(map(written, conditions))}" if conditions else ""


def provided_in_latex(conditions: Sequence[Expr]) -> str:
    typeset = r",\ ".join(map(tex.Typesetter().doprint, conditions))
    return rf"\quad\text{{provided }} {typeset}" if conditions else ""
