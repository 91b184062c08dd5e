"""From a plan to exact values, by whichever exact solver applies."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import enclosure
from symcheck.algebra.taylor import Expansion, Jet
from symcheck.algebra.workspace import Workspace
from symcheck.budget import WorkLimit
from symcheck.equations.cells import solving_order
from symcheck.equations.derivatives import differentiated
from symcheck.equations.horizons import with_horizon_as_clock
from symcheck.equations.lumping import lumped
from symcheck.equations.plain_ends import has_plain_ends, with_plain_ends
from symcheck.equations.system import SETTLED, Origin, System
from symcheck.errors import NoFormulaError
from symcheck.numerics.precision import working_precision
from symcheck.plans.evaluation import Evaluator
from symcheck.plans.plan import Plan
from symcheck.product.geometry import Cell
from symcheck.solvers.interval_evaluators import leading
from symcheck.solvers.one_clock.algorithm import solve_one_clock
from symcheck.solvers.one_clock.exact_backend import ExactBackend
from symcheck.solvers.one_clock.stepwise_backend import StepwiseBackend
from symcheck.solvers.several_clocks.integration import integrated
from symcheck.solvers.several_clocks.moving_bounds import moving_bounds, through_the_formula
from symcheck.solvers.several_clocks.steps import by_horizon
from symcheck.solvers.several_clocks.zone_graph import EndlessCycle

_BITS_TO_FIND_AN_EXTREME = 400  # tunes how close two values may be before no formula is given


def workspace_for(plan: Plan, parameters: Sequence[Symbol]) -> Workspace:
    return Workspace(parameters, plan.exponentials())


@dataclass(frozen=True)
class Manner:
    """How systems with one clock are solved. TooMuchWork is raised when a limit is used up.

    Attributes
    ----------
    multiplying
        Limits the long polynomials, from the first such system on.
    steps
        If given, eliminations are kept as named steps, and this limits their terms.
    explicit_roots
        Whether, among steps, a cell whose roots can all be written down keeps its exponentials.
    cells
        Filled in with those that were solved in this manner.
    """

    multiplying: WorkLimit = field(default_factory=WorkLimit)
    steps: WorkLimit | None = None
    explicit_roots: bool = True
    cells: list[Cell] = field(default_factory=list)


class ExactEvaluator(Evaluator):
    """Values are SymPy expressions in the workspace's named parts. With `endless`, that bound tends to infinity."""

    def __init__(self, workspace: Workspace, endless: Symbol | None = None, manner: Manner | None = None) -> None:
        super().__init__()
        self._workspace, self._endless, self._manner = workspace, endless, manner or Manner()

    def number(self, value: Expr) -> Expr:
        return value

    def extreme(self, candidates: Sequence[Jet], largest: bool) -> Jet:
        workspace = self._workspace
        distinct = list({tuple(jet.coefficients.values()): jet for jet in candidates}.values())
        values = [workspace.expanded(tidied(jet.value, workspace)) for jet in distinct] if len(distinct) > 1 else []
        if any(value.free_symbols for value in values):
            raise NoFormulaError("which value is the minimum or the maximum depends on the parameters")
        with working_precision(_BITS_TO_FIND_AN_EXTREME):
            best = leading(distinct, [enclosure(v, {}, {}).real for v in values], largest) if values else distinct
        if len({tuple(tidied(c, workspace) for c in jet.coefficients.values()) for jet in best}) > 1:
            raise NoFormulaError("two values tie for the minimum or the maximum")
        return best[0]

    def solve(self, system: System, expansion: Expansion) -> list[Jet]:
        if self._endless is not None and system.horizon is not None and system.horizon.has(self._endless):
            system = replace(system, horizon=None)
        restatable = system.horizon is not None and system.origin and system.origin.timed
        if restatable and not any(len(group.unknowns) for group in solving_order(system)):
            with suppress(EndlessCycle):  # without a cycle, integrating zone by zone gives the shorter formula
                return self.solve(with_horizon_as_clock(system), expansion)
        if moving := moving_bounds(system, expansion):
            return self._with_symbols(system, expansion, moving)
        if self._manner.steps and expansion.variables and system.live_clocks <= 1 and system.horizon is None:
            return self._with_symbols(system, expansion, expansion.variables)  # each step gets its derivatives
        whole, scales = differentiated(with_plain_ends(system), expansion)
        try:
            values = self._closed(lumped(whole, self._workspace.field), system.origin, has_plain_ends(whole))
        except EndlessCycle:
            if not expansion.variables:
                raise
            # A cycle is harmless where acceptance is certain, which the differentiated equations do not show.
            return self._with_symbols(system, expansion, expansion.variables)
        return self.by_start(values, scales, expansion)

    def _with_symbols(self, system: System, expansion: Expansion, symbols: Sequence[Symbol]) -> list[Jet]:
        def solve(inner: Workspace, rest: Expansion) -> list[Jet]:
            return ExactEvaluator(inner, manner=self._manner).solve(system, rest)

        return through_the_formula(system, expansion, symbols, self._workspace, solve)

    def _backend(self, system: System) -> ExactBackend:
        manner = self._manner
        manner.cells.extend(system.cells[index] for index in set(system.cell_of_vertex[SETTLED:].tolist()))
        self._workspace.field.work = manner.multiplying
        if manner.steps:
            return StepwiseBackend(self._workspace, manner.steps.spend, manner.explicit_roots)
        return ExactBackend(self._workspace, self._endless)

    def _closed(self, system: System, origin: Origin | None, plain_ends: bool) -> list[Expr]:
        """Pruning and lumping may have left only one clock in a system whose ends are still weighted."""
        if system.horizon is not None:
            assert origin
            return by_horizon(system, origin, self._workspace)
        if system.live_clocks <= 1 and plain_ends:
            return [form.value for form in solve_one_clock(system, self._backend(system))]
        return integrated(system, origin, self._workspace)


def tidied(value: Expr, workspace: Workspace) -> Expr:
    """A value that is a rational function of the parameters is put in lowest terms."""
    if value.is_Atom and not value.is_Dummy:
        return value
    if workspace.is_rational(value):
        return workspace.field.convert(workspace.expanded(value)).as_expr()
    return value
