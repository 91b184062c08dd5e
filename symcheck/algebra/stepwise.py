"""Two eliminations that name what they compute and multiply nothing out, so a result is as long as the work was.

Both solve (shift I - Q) x = right, one strongly connected component at a time. A key of a row that is no unknown
stands for a column of the right-hand side, as in `elimination.solve`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy
from networkx.utils import UnionFind
from sympy import Expr

from symcheck.algebra.elimination import Row, components, pivot_order
from symcheck.algebra.field import Quotient
from symcheck.algebra.residue_sum import ROOT
from symcheck.algebra.stepped_sum import DETERMINANT, NUMERATOR, Steps
from symcheck.algebra.workspace import Workspace

Spend = Callable[[int], None]  # told of each few terms before they are written; it may stop the work
_LEAVING = "leaving"  # the key of the rate out of a component

# The letter and the meaning of each kind of step without time; the gaps are for states.
_RATE = "q", "the rate from {} to {}, directly or through states already eliminated"
_OUTFLOW = "q", "the rate from {} out of its component, directly or through states already eliminated"
_GAIN = "g", "what is gained for each unit of time in {}, there or through states already eliminated"
_PIVOT = "s", "the exit rate of {}, without the returns through states already eliminated"
_SHARE = "w", "the time in {1} for each unit of time in {0}, counting only ways through states already eliminated"
_VALUE = "x", "the chance of a target, or the mean that is gained, from {}"


def _leaving_rates(generator: Mapping[int, Row], members: Collection[int]) -> dict[int, Quotient]:
    """For each state of a component, the part of its exit rate that does not lead to the others."""
    inside = {i: [weight for j, weight in generator[i].items() if j in members] for i in members}
    return {i: -weights[0].field.total(weights).merged() for i, weights in inside.items() if weights}


def _rates_in(row: Row) -> int:
    """An order that ignores the right-hand side lets systems with one matrix share their steps."""
    return sum(isinstance(key, int) or key == _LEAVING for key in row)


def without_subtraction(
    generator: Mapping[int, Row],
    right: Mapping[int, Row],
    wanted: Collection[int],
    workspace: Workspace,
    spend: Spend,
    state: Callable[[int], str],
) -> dict[int, Row]:
    """The wanted rows of -generator^-1 right, in named parts of the workspace.

    As in the algorithm of Grassmann, Taksar and Heyman, a pivot is the sum of the rates that are left in its row.
    So nothing is subtracted, and no pivot vanishes while the rates are positive. `state` puts a row in words.
    """

    def named(terms: Sequence[Expr], kind: tuple[str, str], *states: int) -> Expr:
        spend(len(terms))
        total, (letter, meaning) = sympy.Add(*terms), kind
        is_short = not total.has(sympy.Add) and len(total.args) <= 2
        return total if is_short else workspace.define(letter, total, meaning.format(*map(state, states)))

    solved: dict[int, Row] = {}
    for members, needed in components(generator, wanted):
        rows: dict[int, dict[Hashable, list[Expr]]] = {i: {} for i in members}
        for i, leaving in _leaving_rates(generator, rows).items():
            if leaving:
                rows[i][_LEAVING] = [leaving.as_expr()]
            for j, weight in (generator[i] | right[i]).items():
                for key, value in solved[j].items() if j in solved else [(j, sympy.S.One)] if j != i else ():
                    rows[i].setdefault(key, []).append(weight.times(value))
        finished = []
        for i, users in pivot_order(rows, needed, _rates_in):
            row: Row = {}
            for key, terms in rows.pop(i).items():
                if isinstance(key, int):
                    row[key] = named(terms, _RATE, i, key)
                else:
                    row[key] = named(terms, _OUTFLOW if key == _LEAVING else _GAIN, i)
            pivot = named([rate for key, rate in row.items() if key in rows or key == _LEAVING], _PIVOT, i)
            for user in users:
                spend(len(row))
                share = named(rows[user].pop(i), _RATE, user, i) / pivot
                onward = {key: value for key, value in row.items() if key != user}
                share = named([share], _SHARE, user, i) if len(onward) > 2 else share
                for key, value in onward.items():
                    rows[user].setdefault(key, []).append(share * value)
            if i in needed:
                finished.append((i, pivot, row))
        for i, pivot, row in reversed(finished):
            sums: dict[Hashable, list[Expr]] = {}
            for j, weight in row.items():
                for key, value in solved[j].items() if j in solved else [(j, sympy.S.One)] if j != _LEAVING else ():
                    sums.setdefault(key, []).append(weight * value)
            solved[i] = {key: named([sympy.Add(*terms) / pivot], _VALUE, i) for key, terms in sums.items()}
    return {i: solved[i] for i in wanted}


@dataclass(frozen=True)
class Ratio:
    """A `scale` that is free of z, times powers of polynomials in z: of steps, or of short ones that need no name."""

    scale: Expr = sympy.S.One
    powers: Mapping[Expr, int] = field(default_factory=dict)

    def __mul__(self, other: Ratio) -> Ratio:
        powers = Counter(self.powers)
        powers.update(other.powers)
        return Ratio(self.scale * other.scale, {factor: power for factor, power in powers.items() if power})

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(1 / other.scale, {factor: -power for factor, power in other.powers.items()})

    def __neg__(self) -> Ratio:
        return Ratio(-self.scale, self.powers)

    @property
    def top(self) -> Expr:
        return sympy.Mul(self.scale, *(factor**power for factor, power in self.powers.items() if power > 0))

    @property
    def bottom(self) -> Expr:
        return sympy.Mul(*(factor**-power for factor, power in self.powers.items() if power < 0))


Z = Ratio(powers={ROOT: 1})


def _common_denominator(ratios: Iterable[Ratio]) -> Ratio:
    powers: dict[Expr, int] = {}
    for ratio in ratios:
        for factor, power in ratio.powers.items():
            if -power > powers.get(factor, 0):
                powers[factor] = -power
    return Ratio(powers=powers)


class Transforms:
    """Rows of (zI - Q)^-1 right, by fraction-free elimination: every step is a polynomial in z.

    By Cramer's rule, what a connected set of eliminated states adds to an entry has that set's determinant for its
    denominator. On a line of states this gives the three-term recurrence, and on a full matrix Bareiss's method.
    Each divisor is monic, so no step fails for any values of the parameters.
    """

    def __init__(self, spend: Spend) -> None:
        self.steps, self._spend = Steps(), spend

    def solve(
        self, generator: Mapping[int, Row], right: Mapping[int, Mapping[Hashable, list[Ratio]]], wanted: Collection[int]
    ) -> dict[int, Row]:
        solved: dict[int, Row] = {}
        for members, needed in components(generator, wanted):
            inflows = {i: {key: list(terms) for key, terms in right[i].items()} for i in members}
            for i in members:
                for j in sorted(generator[i].keys() & solved.keys()):
                    for key, value in solved[j].items():
                        inflows[i].setdefault(key, []).append(Ratio(generator[i][j].as_expr()) * value)
            below = {
                key: _common_denominator(term for inflow in inflows.values() for term in inflow.get(key, ()))
                for key in dict.fromkeys(key for inflow in inflows.values() for key in inflow)
            }
            rows = {
                i: {j: Ratio(weight.as_expr()) for j, weight in generator[i].items() if j in inflows and j != i}
                | {key: self._polynomial([term * below[key] for term in terms]) for key, terms in inflows[i].items()}
                for i in members
            }
            pivots = {
                i: Ratio(powers={ROOT - generator[i][i].as_expr(): 1}) if i in generator[i] else Z for i in members
            }
            closed = not any(_leaving_rates(generator, rows).values())
            for i, parts in self._component(pivots, rows, needed, closed).items():
                solved[i] = {key: value / below[key] for key, value in parts.items()}
        return {i: solved[i] for i in wanted}

    def _component(
        self, pivots: dict[int, Ratio], rows: dict[int, Row], needed: set[int], closed: bool
    ) -> dict[int, Row]:
        neighbours = {i: {j for j in rows if j in rows[i] or i in rows[j]} for i in rows}
        connected = UnionFind()
        determinants: dict[int, Ratio] = {}  # of the connected sets of eliminated states, by their representatives
        passing: dict[tuple[int, Hashable], list[int]] = {}  # for each entry, eliminated states that have added to it

        def determinant_around(states: Iterable[int]) -> Ratio:
            return math.prod((determinants[own] for own in sorted({connected[i] for i in states})), start=Ratio())

        finished = []
        for i, users in pivot_order(rows, needed):
            row, adjacent = rows.pop(i), neighbours[i] - rows.keys()
            around = determinant_around(adjacent)
            determinant = self._polynomial([pivots[i] * around], DETERMINANT)
            if closed and not rows and adjacent:  # then 0 is a root, which is better in sight
                determinant = Z * self._polynomial([determinant / Z], DETERMINANT)
            connected.union(i, *adjacent)
            determinants[connected[i]], pivot = determinant, determinant / around
            for user in users:
                share = rows[user].pop(i) / pivot
                for key, value in row.items():
                    passing.setdefault((user, key), []).append(i)
                    below = determinant_around(passing[user, key])
                    if key == user:
                        terms = [pivots[user] * below, -share * value * below]
                        pivots[user] = self._polynomial(terms, DETERMINANT) / below
                    elif key in rows[user]:
                        rows[user][key] = self._polynomial([rows[user][key] * below, share * value * below]) / below
                    else:
                        self._spend(1)
                        rows[user][key] = share * value
            if i in needed:
                finished.append((i, pivot, row))
        solved: dict[int, Row] = {}
        for i, pivot, row in reversed(finished):
            sums: dict[Hashable, list[Ratio]] = {}
            for j, weight in row.items():
                for key, value in solved[j].items() if j in solved else [(j, Ratio())]:
                    sums.setdefault(key, []).append(weight * value * determinant / pivot)
            solved[i] = {key: self._polynomial(terms) / determinant for key, terms in sums.items()}
        return solved

    def _polynomial(self, terms: Sequence[Ratio], letter: str = NUMERATOR) -> Ratio:
        """A sum that is known to be a polynomial, as a product without a denominator."""
        divisor = _common_denominator(terms)
        if len(terms) == 1 and not divisor.powers:
            return terms[0]
        self._spend(sum(1 + len(term.powers) for term in terms) // 2)
        if not any(term.powers for term in terms):
            return Ratio(sympy.Add(*(term.scale for term in terms)))
        # Under a divisor, the factors that all terms share may be what makes the division exact.
        lowest = {factor: min(term.powers.get(factor, 0) for term in terms) for factor in terms[0].powers}
        shared = Ratio(powers={} if divisor.powers else {factor: power for factor, power in lowest.items() if power})
        dividend = sympy.Add(*((term * divisor / shared).top for term in terms))
        if not divisor.powers and dividend.is_Number:
            return shared * Ratio(dividend)
        name = self.steps.named(letter, dividend, divisor.top)
        return shared * Ratio(powers={name: 1}) if name != 0 else Ratio(name)
