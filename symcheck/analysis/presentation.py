"""From what the exact solvers return to the formula that is shown."""

from __future__ import annotations

from sympy import Expr

from symcheck.algebra.workspace import Workspace
from symcheck.formulas.formula import Formula
from symcheck.formulas.naming import formula_of
from symcheck.formulas.shortening import cancelled
from symcheck.models.bindings import Bindings
from symcheck.queries.question import Question


def presented(question: Question, bindings: Bindings, workspace: Workspace, body: Expr) -> Formula:
    formula = formula_of(workspace, body, bindings.forms)
    timed = any(part.question.chain.timers for part in question.parts(bindings))
    return cancelled(formula) if timed or not question.is_probability else formula
