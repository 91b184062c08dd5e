"""The paper's construction, each step an object to inspect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symcheck.analysis.task import Task
from symcheck.errors import InputError, NoAnswerError
from symcheck.formats.queries.properties import Property
from symcheck.lazy import lazy
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.models.pdp import PDP
from symcheck.paper.boxes import listed_boxes
from symcheck.paper.dmta import DMTA, listed_product
from symcheck.paper.listing import ListedRegionGraph, listed_graph
from symcheck.paper.pde import PDESystem
from symcheck.paper.subgraphs import LinearSystem, Subgraph, partition
from symcheck.paper.volterra import VolterraSystem
from symcheck.product.exploration import region_graph
from symcheck.product.product import Product
from symcheck.product.timers import with_timers


def construct(
    chain: CTMC,
    spec: DTA | str | Property,
    values: Mapping[Any, Any] | None = None,
    *,
    disabled: str = "reject",
    budget: float = 30,
    within: Any = None,
    assume: Any = None,
    keep_clocks: bool = False,
) -> Construction:
    """The steps from a chain and a specification to their equations. The arguments are those of `check`.

    With several clocks, each is forgotten wherever it is reset before it is read, unless `keep_clocks` is set. Their
    regions need numbers for the bounds, and may be too many to list; `volterra` and `pde` are then stated over boxes.
    Each timer of the chain is a further clock.

    Returns
    -------
    Construction
        With the steps `product`, `region_graph`, `pdp`, `subgraphs`, `linear_system`, `volterra` and `pde`.

    Raises
    ------
    InputError
        As `check` does, and for a query that is not one automaton.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> symcheck.construct(chain, 'P=? [ F<=T "down" ]').subgraphs[0].duration
    T
    """
    return Construction(
        Task.of(chain, spec, values, disabled, budget=budget, within=within, assume=assume), keep_clocks
    )


class Construction:
    """Each step is computed when it is first read. Made by `construct`."""

    def __init__(self, task: Task, keep_clocks: bool = False) -> None:
        self._task, self._keep_clocks = task, keep_clocks
        self._written = task.question.product(task.bindings)
        self._product = with_timers(self._written)

    @lazy
    def product(self) -> DMTA:
        """The product of the chain and the automaton (Definition 3.6 of the paper)."""
        return listed_product(self._product, self._task.bindings)

    def _listed(self, pruned: bool) -> ListedRegionGraph:
        # One clock is kept in every location, as in the paper's figures; with more, or timers, dead ones are forgotten.
        several = len(self._product.automaton.clocks) > 1 or bool(self._product.chain.timers)
        forgetful = several and not self._keep_clocks
        try:
            graph = region_graph(self._product, self._task.bindings, forgetful=forgetful)
        except InputError:  # bounds whose order is open, and may not matter
            graph = region_graph(self._product, self._task.bindings)
        return listed_graph(graph, self._task.bindings, pruned)

    @lazy
    def region_graph(self) -> ListedRegionGraph:
        """The vertices that can be reached and from which acceptance can be."""
        return self._listed(pruned=True)

    @lazy
    def unpruned_region_graph(self) -> ListedRegionGraph:
        """All vertices that can be reached."""
        return self._listed(pruned=False)

    @lazy
    def _stated_over(self) -> ListedRegionGraph:
        try:
            return self.region_graph
        except NoAnswerError:
            if len(self._product.automaton.clocks) < 2:
                raise
        return listed_boxes(self._product, self._task.bindings)

    @lazy
    def pdp(self) -> PDP:
        """The region graph as a piecewise-deterministic Markov process."""
        return self.region_graph.to_pdp()

    @lazy
    def subgraphs(self) -> tuple[Subgraph, ...]:
        """The region graph, split by the intervals of the clock. For one live clock."""
        return partition(self.region_graph, self._task.budget)

    @lazy
    def linear_system(self) -> LinearSystem:
        """The linear equations that join the subgraphs. For one live clock."""
        return LinearSystem(self.region_graph, self.subgraphs)

    @lazy
    def volterra(self) -> VolterraSystem:
        """The integral equations for the probability of acceptance from each vertex."""
        return VolterraSystem(self._stated_over, self._task.budget)

    @lazy
    def pde(self) -> PDESystem:
        """The partial differential equations for acceptance within a time bound. For accepting locations."""
        if self._product.automaton.accept is None:
            raise InputError(
                "acceptance within a time bound needs accepting locations, not a Muller or Büchi condition"
            )
        return PDESystem(self._stated_over)

    def __repr__(self) -> str:
        return f"<Construction: {len(self._product.chain.states):,} states, {self._written.automaton!r}>"


def graph_of_equations(construction: Construction) -> ListedRegionGraph:
    """What `volterra` and `pde` are stated over: the region graph if it can be listed, and else boxes."""
    return construction._stated_over


def product_of(construction: Construction) -> Product:
    """The product with the automaton as written. It is no attribute, since those are promises to users."""
    return construction._written
