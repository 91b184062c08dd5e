"""The long-run probability of a set of states (CSL's S), as linear solves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy
from sympy import Expr

from symcheck.equations.system import FIRST_MOVES, GOAL, LEAVE, STAY, System
from symcheck.models.setting import Setting
from symcheck.models.table import ChainTable
from symcheck.numerics.graphs import bottom_components, reachable, renumbering
from symcheck.numerics.matrices import compressed
from symcheck.product.acceptance import SingularError
from symcheck.product.graph import NOWHERE, Cell
from symcheck.solvers.plans import Plan, Term

# These only tune speed, in the search for a state that is often visited. Rates are clipped to suit doubles.
_MOST_POWER_STEPS = 500
_RATE_RANGE = 1e-100, 1e100
# The chance of staying put in a step, which keeps a periodic chain from oscillating.
_LAZINESS = 0.25


def live_links(chain: ChainTable, setting: Setting) -> np.ndarray:
    """The transitions whose rate is not zero, for questions that depend on the chain's components."""
    present, vanishing = setting.live_rates(chain)
    if vanishing.any():
        raise SingularError
    return present[chain.rate_index]


def long_run_plan(
    chain: ChainTable, setting: Setting, good: np.ndarray, reach: Callable[[np.ndarray], Plan], everywhere: bool
) -> Plan:
    """Over the bottom components: the chance of reaching one, times the share of a cycle that it spends in `good`."""
    live, size = live_links(chain, setting), len(chain.states)
    sources, targets = chain.sources[live], chain.targets[live]
    component, bottom = bottom_components(size, sources, targets)
    if not everywhere:
        visited = reachable(size, sources, targets, np.array(list(chain.initial)))
        bottom &= np.bincount(component[visited], minlength=len(bottom)) > 0
    some, others = (np.bincount(component[mask], minlength=len(bottom)) > 0 for mask in (good, ~good))

    surely = reach((bottom & ~others)[component])
    systems, outputs, decided = list(surely.systems), [list(terms) for terms in surely.outputs], list(surely.decided)
    for mixed in np.flatnonzero(bottom & some & others):
        members = component == mixed
        reaching, first = reach(members), len(systems)
        systems += [
            *reaching.systems,
            *(_cycle_time(chain, setting, live, members, counted) for counted in (good, members)),
        ]
        time_in_good, cycle_time = (first + 1, 0), (first + 2, 0)
        for position, terms in enumerate(reaching.outputs):
            if reaching.decided[position] != 0:
                decided[position] = None
                for term in terms:
                    reached = (first, term.factors[0][1])
                    outputs[position].append(Term(term.weight, (reached, time_in_good), cycle_time))
    return Plan(systems, outputs, decided)


def _cycle_time(
    chain: ChainTable, setting: Setting, live: np.ndarray, members: np.ndarray, counted: np.ndarray
) -> System:
    """The expected time spent in `counted` from a reference state until the next jump into it.

    The unit of time depends only on the `members`, so it cancels in a share of their cycle.
    """
    number, own = renumbering(members), live & members[chain.sources]
    sources, targets, rate = number[chain.sources[own]], number[chain.targets[own]], chain.rate_index[own]
    size, rates = int(members.sum()), [setting.moved(value) for value in chain.rates]
    at_point = [setting.at_point(value) for value in chain.rates]
    unit = _typical_rate([at_point[index] for index in np.unique(rate)])
    reference = _often_visited(size, sources, targets, _relative_rates(at_point, unit)[rate])
    onward, earning = targets != reference, np.flatnonzero(counted[members])
    system = System(
        cells=[Cell(0, (), None)],
        cell=np.zeros(size, dtype=np.int64),
        delay=np.full(size, NOWHERE),
        rows=np.concatenate([sources[onward], sources, earning]),
        columns=np.concatenate([targets[onward], sources, np.full(len(earning), GOAL)]),
        weight=np.concatenate([rate[onward], rate + len(rates), np.full(len(earning), 2 * len(rates))]),
        weights=[*rates, *(-value for value in rates), unit],
        move=np.concatenate([np.full(onward.sum() + len(sources), STAY), np.full(len(earning), LEAVE)]),
        moves=FIRST_MOVES,
        starts=np.array([reference]),
    )
    return system.pruned()


def _typical_rate(rates: list[Expr]) -> Expr:
    """The number nearest to 1 in the rates' range. In its unit of time, uniformly extreme rates cost no precision."""
    if not all(rate.is_Rational for rate in rates):
        return sympy.S.One
    return min(max(sympy.S.One, min(rates)), max(rates))


def _relative_rates(rates: list[Expr], unit: Expr) -> np.ndarray:
    """Roughly, as doubles; a symbolic rate counts as 1."""
    return np.clip([float(rate / unit) if rate.is_Rational else 1.0 for rate in rates], *_RATE_RANGE)


def _often_visited(size: int, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> int:
    """Any state would do, but short cycles keep the equations well conditioned."""
    step = compressed((size, size), targets, sources, weights / np.bincount(sources, weights)[sources])
    visits = np.ones(size)
    for _ in range(min(2 * size, _MOST_POWER_STEPS)):
        visits = _LAZINESS * visits + (1 - _LAZINESS) * (step @ visits)
    return int(visits.argmax())
