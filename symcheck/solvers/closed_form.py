"""From a plan to exact values, by whichever exact solver applies."""

from __future__ import annotations

import sympy
from sympy import Expr, Symbol

from symcheck.algebra.taylor import Jet
from symcheck.algebra.workspace import Workspace
from symcheck.equations.derivatives import differentiated
from symcheck.equations.lumping import lumped
from symcheck.equations.system import System
from symcheck.errors import NoFormulaError
from symcheck.models.setting import Setting
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.exact_backend import ExactBackend
from symcheck.solvers.plans import Plan
from symcheck.solvers.several_clocks.deadlines import without_deadline
from symcheck.solvers.several_clocks.integration import Integration
from symcheck.solvers.several_clocks.steps import by_horizon


class _Cyclic(Exception):
    """Backward integration does not apply."""


def exact_outputs(plan: Plan, setting: Setting, workspace: Workspace, endless: Symbol | None = None) -> list[Jet]:
    """The Taylor coefficients of each output, in terms of the workspace's named parts."""
    try:
        values = [_solved(system, setting, workspace, endless) for system in plan.systems]
    except _Cyclic:
        if not (simpler := without_deadline(plan, setting)):
            raise NoFormulaError(
                "several clocks stay live around a cycle of the region graph, and none is a mere deadline; "
                "such integral equations have no closed form in general"
            ) from None
        return exact_outputs(simpler, setting, workspace)
    scales = [
        [sympy.S.One] * (len(own) // len(system.starts)) for own, system in zip(values, plan.systems, strict=True)
    ]
    return plan.combined(setting, values, scales, sympy.S)


def _solved(system: System, setting: Setting, workspace: Workspace, endless: Symbol | None) -> list[Expr]:
    system = lumped(differentiated(system, setting)[0], workspace.field)
    if system.horizon is not None:
        return by_horizon(system, workspace)
    if system.live_clocks <= 1:
        return [form.value for form in solve_one_clock(system, ExactBackend(workspace, endless))]
    integration = Integration(system, workspace)
    if not integration.applies:
        raise _Cyclic
    return integration.values()


def tidied(value: Expr, workspace: Workspace) -> Expr:
    """A value that is a rational function of the parameters is put in lowest terms."""
    if value.is_Atom and not value.is_Dummy:
        return value
    if workspace.is_rational(value):
        return workspace.field.convert(workspace.expanded(value)).as_expr()
    return value
