"""A bound on the solution of a system in which runs may last for ever, for all complex weights in given ranges.

Numbers V bound |u| if no equation, with the worst weights and the worst clock values, makes more of them. The sum over
all paths then converges, and is analytic in the weights. V is proposed by policy iteration in doubles, and verified.

Time is scaled so that an interval lasts at most 1. Let E be the real part of a vertex's exit rate, J what its jumps
read, and Z what its end reads. With s of the interval left, |u| <= (1 - exp(-E s)) J / E + exp(-E s) Z, which is
monotone in s. At s = 1 this is at most V if J - E V + k (Z - V) <= 0, where k = E / (exp(E) - 1): the end acts as a
jump of rate k. At s = 0 it is Z. So each vertex has two numbers: one for the start of its interval, and one for any
moment, which must be at least Z as well.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from symcheck.equations.system import GOAL, SETTLED, STAY, System, Terms
from symcheck.solvers.ranges.rows import ROUNDING, Extents, Rows

# Proof: times the largest bound, more than underflow takes from a row. It also makes the inequalities strict.
_UNDERFLOW = 2.0**-500

# These tune the search; the verification does not rest on them.
_MOST_POLICIES = 30
_LARGEST_DENSE = 150
_SLACK = 8 * ROUNDING
_LARGEST_EXPONENT = 600

_EXTENTS_OF_ONE = (1.0, 1.0, 1.0, 1.0, 0.0)


class _Equations(NamedTuple):
    """Linear forms in V, one for each row, that should be negative."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @staticmethod
    def joined(*parts: _Equations) -> _Equations:
        return _Equations(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def where(self, rows: np.ndarray) -> _Equations:
        return _Equations(*(array[rows[self.row]] for array in self))

    def padded(self, share: float) -> _Equations:
        return self._replace(value=self.value + share * abs(self.value))

    def hold(self, bounds: np.ndarray) -> np.ndarray:
        """For each row, whether its form is proven to be negative."""
        summands = self.padded(ROUNDING).value * bounds[self.column]
        return np.bincount(self.row, summands, len(bounds)) < -_UNDERFLOW * bounds.max()


@dataclass(frozen=True)
class _Ranges:
    """What varies: the groups' factors, the sizes of the ends' weights, and the rate k of each vertex's end."""

    z: Extents
    end_sizes: np.ndarray
    slowest: np.ndarray
    fastest: np.ndarray


class Supersolution:
    """For the `inside` vertices of a system, which read only each other and GOAL. `rows` hold its source too."""

    def __init__(self, system: System, rows: Rows, inside: np.ndarray) -> None:
        self._system, self._rows, self._size = system, rows, system.size
        self._timed = timed_vertices(system) & inside
        # Without a clock, a factor of a whole row cancels. It may then be 0, at the edge of a box.
        self._cancels = (np.bincount(rows.row)[rows.row] == 1) & ~timed_vertices(system)[rows.row]
        # The numbers for any moment come first. Those for the start of an interval follow, for timed vertices only.
        self._free = np.concatenate([inside, self._timed])
        self._ends = system.ends.where(inside[system.ends.row])
        endings = np.array([update.ending or 0 for update in system.updates])[self._ends.update_index]
        _, self._block_of_end = np.unique(self._ends.row * (system.live_clocks + 1) + endings, return_inverse=True)
        self._jump_reads, self._end_reads = self._read_by(rows.jumps), self._read_by(self._ends)

    def _read_by(self, terms: Terms) -> np.ndarray:
        system = self._system
        starts = [system.live_clocks <= 1 or (each.origins, each.offsets) == ((None,), (0,)) for each in system.updates]
        at_the_start = np.array(starts)[terms.update_index] & (terms.update_index != STAY) & self._timed[terms.column]
        return terms.column + self._size * at_the_start

    def largest(self, z: Extents, weight_sizes: np.ndarray) -> float:
        """A bound on all |u|, or infinity if none is found."""
        rows, size = self._rows, self._size
        z = Extents(*(np.where(self._cancels, one, own) for one, own in zip(_EXTENTS_OF_ONE, z, strict=True)))
        ends = (-rows.diagonal * z.least_real, -rows.diagonal * z.real)
        margin = ROUNDING * np.bincount(rows.row, abs(rows.diagonal) * z.size, size)
        least, most = (np.bincount(rows.row, choose(*ends), size) for choose in (np.minimum, np.maximum))
        if (least - margin).min() < -_LARGEST_EXPONENT:
            return np.inf
        slowest = np.where(most + margin > _LARGEST_EXPONENT, 0, _rate_of_end(most + margin) * (1 - ROUNDING))
        ranges = _Ranges(
            z, weight_sizes[self._ends.weight_index], slowest, _rate_of_end(least - margin) * (1 + ROUNDING)
        )
        bounds = np.zeros(2 * size)
        bounds[GOAL] = 1
        may_end_at_once = np.concatenate([self._timed, np.zeros(size, dtype=bool)])
        ends_at_once = np.zeros(2 * size, dtype=bool)
        for attempt in range(_MOST_POLICIES):
            waiting, ending = self._worst(ranges, bounds)
            by_waiting, by_ending = self._free & ~waiting.hold(bounds), may_end_at_once & ~ending.hold(bounds)
            if attempt and not by_waiting.any() and not by_ending.any():
                return float(bounds.max())
            ends_at_once = (ends_at_once | by_ending) & ~by_waiting if attempt else ends_at_once
            policy = _Equations.joined(waiting.where(~ends_at_once), ending.where(ends_at_once))
            bounds = self._solved(policy.padded(_SLACK))
            if not (np.isfinite(bounds) & (bounds >= 0)).all():
                break
        return np.inf

    def _worst(self, ranges: _Ranges, bounds: np.ndarray) -> tuple[_Equations, _Equations]:
        """With the choices that make most of these bounds: the drift, and Z - V."""
        rows, z, size = self._rows, ranges.z, self._size
        read = np.bincount(rows.group_of_jump, rows.jump_size * bounds[self._jump_reads], len(rows.row))
        chosen, reached = self._worst_ends(ranges, bounds)
        end_rows, end_reads, end_sizes = self._ends.row[chosen], self._end_reads[chosen], ranges.end_sizes[chosen]
        timed, parts = np.flatnonzero(self._timed), []
        for offset in (0, size):
            own = rows.row + offset
            rate = np.where(read > rows.matched * bounds[own], z.size, z.least_size)
            k = np.where(reached > bounds[offset : offset + size], ranges.fastest, ranges.slowest)
            parts += [
                _Equations(rows.jumps.row + offset, self._jump_reads, rows.jump_size * rate[rows.group_of_jump]),
                _Equations(own, own, rows.own_growth(z)),
                _Equations(own, own, -rows.matched * rate),
                _Equations(end_rows + offset, end_reads, k[end_rows] * end_sizes),
                _Equations(timed + offset, timed + offset, -k[timed]),
            ]
        ending = _Equations.joined(
            _Equations(end_rows, end_reads, end_sizes), _Equations(timed, timed, -np.ones(len(timed)))
        )
        return _Equations.joined(*parts).where(self._free), ending

    def _worst_ends(self, ranges: _Ranges, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which ends belong to the block that reads most, and for each vertex what that is."""
        block, row = self._block_of_end, self._ends.row
        of_block = np.bincount(block, ranges.end_sizes * bounds[self._end_reads])[block] if len(block) else np.zeros(0)
        order = np.argsort(of_block, kind="stable")
        best, reached = np.full(self._size, -1), np.zeros(self._size)
        best[row[order]], reached[row[order]] = block[order], of_block[order]  # the last assignment stays
        return block == best[row], reached

    def _solved(self, equations: _Equations) -> np.ndarray:
        count, number = int(self._free.sum()), np.cumsum(self._free) - 1
        inner, row = self._free[equations.column], number[equations.row]
        # A little on every row keeps tiny bounds above the rounding of the solver.
        right = np.bincount(row, equations.value * (equations.column == GOAL) + _SLACK * abs(equations.value), count)
        row, column, value = row[inner], number[equations.column[inner]], -equations.value[inner]
        bounds = np.zeros(len(self._free))
        bounds[GOAL], bounds[self._free] = 1, _linear_solve(count, row, column, value, right)
        assert not self._free[:SETTLED].any()
        return bounds


def timed_vertices(system: System) -> np.ndarray:
    return np.array([bool(cell.levels) for cell in system.cells])[system.cell_of_vertex]


def _rate_of_end(exit_rates: np.ndarray) -> np.ndarray:
    """E / (exp(E) - 1). It falls with E, so for a large one that of a smaller is an upper bound."""
    clipped = np.minimum(exit_rates, _LARGEST_EXPONENT)
    return np.divide(clipped, np.expm1(clipped), out=np.ones(len(clipped)), where=clipped != 0)


def _linear_solve(size: int, row: np.ndarray, column: np.ndarray, value: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Not finite if the matrix is singular."""
    if size > _LARGEST_DENSE:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MatrixRankWarning)
            return spsolve(csc_array((value, (row.astype(np.int32), column.astype(np.int32))), (size, size)), right)
    try:
        return np.linalg.solve(np.bincount(row * size + column, value, size * size).reshape(size, size), right)
    except np.linalg.LinAlgError:
        return np.full(size, np.nan)
