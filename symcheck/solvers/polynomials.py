"""Several live clocks, numerically: a polynomial in each region, and a proven bound on its error.

In a region with k blocks of clocks, the fractional parts cut the unit interval into k + 1 gaps, and the probability
is an entire function of gaps 1 to k. Time shrinks the last gap, so the equations become a recurrence for Taylor
coefficients; a jump merges gaps, which copies coefficients. Only the faces that resets land on are unknowns.

What the polynomials leave unsatisfied, per unit of time or per crossing of a boundary, is added up along a run. So
the error is at most the largest such residual times the expected time plus crossings, and that expectation is
bounded by solving for it in the same way.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from flint import arb

from symcheck import limits
from symcheck.equations.stages import Round, Stage, rounds
from symcheck.equations.system import GOAL, System
from symcheck.errors import NoAnswerError
from symcheck.numerics.krylov import conjugate_residuals
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix, magnitude
from symcheck.numerics.simplex import basis
from symcheck.progress import report

# A vertex's polynomial on its entry face (True) or in its whole region (False).
Table = dict[tuple[int, bool], np.ndarray]

_FACE_ROUNDING = 8
_MOST_DEGREE = 1500


class _Block:
    """A stage's generator, split into the part within the cell and one part for each way of leaving it."""

    def __init__(self, stage: Stage, system: System, comparison: bool) -> None:
        whole = stage.matrix().comparison() if comparison else stage.matrix()
        self.stage, self.whole, self.blocks = stage, whole, len(stage.cell.levels)
        self.inner = _columns(whole, np.arange(stage.size))
        self.exits = []
        for position in np.unique(stage.exit_moves).tolist():
            chosen = np.flatnonzero(stage.exit_moves == position)
            move = system.moves[position]
            self.exits.append((move, stage.exits[chosen].tolist(), _columns(whole, stage.size + chosen)))
        sizes = np.array([len(cell.levels) for cell in system.cells])
        self.delays = [(v, v >= 0 and bool(sizes[system.cell[v]] == self.blocks)) for v in stage.delay.tolist()]

    @cached_property
    def absorption(self) -> Absorption:
        return Absorption(self.whole)


def _columns(matrix: RationalMatrix, chosen: np.ndarray) -> RationalMatrix:
    kept = np.isin(matrix.columns, chosen)
    columns = np.searchsorted(chosen, matrix.columns[kept])
    return replace(
        matrix,
        shape=(matrix.shape[0], len(chosen)),
        rows=matrix.rows[kept],
        columns=columns,
        values=matrix.values[kept],
    )


class PolynomialSolver:
    """For a system whose weights are Fractions."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.rounds = rounds(system)
        self.stages = [stage for current in self.rounds for stage in current.stages]
        self.plain = {stage: _Block(stage, system, False) for stage in self.stages}
        fastest = max(
            -int(b.whole.diagonal().min()) / b.whole.denominator
            if b.whole.largest < b.whole.denominator << 900
            else math.inf
            for b in self.plain.values()
            if b.blocks
        )
        self.speed = max(fastest, 1e-300)
        self.spread = max(math.ceil(block.whole.norm()) for block in self.plain.values()) + 1
        self.whole_regions = {
            key for block in self.plain.values()
            for key in (*block.delays, *((v, move.fresh) for move, targets, _ in block.exits for v in targets))
            if not key[1]
        }  # fmt: skip

    def enclose(self, bits: int) -> list[arb]:
        """Balls around the values of the starts, with radii of about 2^-bits."""
        self._degree(bits)  # refuses by size before any work
        weight = self._expected_length
        run = self._converged(self.plain, bits + weight.bit_length(), lengths=False)
        error = (run.residual * weight + _FACE_ROUNDING, -run.bits)
        starts = self.system.starts.tolist()
        return [arb((run.entry(v), -run.bits), error) if v >= 0 else arb(int(v == GOAL)) for v in starts]

    @cached_property
    def _expected_length(self) -> int:
        blocks = {stage: _Block(stage, self.system, True) for stage in self.stages} if self.system.order else self.plain
        run = self._converged(blocks, 1, lengths=True)
        return 2 * (max((run.entry(v) for v in self.system.starts.tolist() if v >= 0), default=0) >> run.bits) + 4

    def _converged(self, blocks: dict[Stage, _Block], bits: int, lengths: bool) -> _Run:
        """A run whose residuals are all below 2^-bits."""
        aim, spare = bits + 4, 0
        while True:
            run = _Run(self, blocks, self._degree(aim), bits, spare, lengths)
            missing = run.residual.bit_length() - (run.bits - bits)
            if missing <= 0:
                return run
            aim, spare = aim + missing + 8, spare + (missing + 30) * (run.mismatch * self.spread > run.truncation)

    def _degree(self, bits: int) -> int:
        """The degree at which the Taylor series of a typical solution has converged."""
        growth = math.log(1.5 * self.speed)
        enough = (
            n
            for n in range(3 + self.system.order, _MOST_DEGREE)
            if n * growth - math.lgamma(n + 1) < -bits * math.log(2) and n > self.speed
        )
        degree = next(enough, _MOST_DEGREE)
        count = sum(stage.size * math.comb(degree + len(stage.cell.levels), degree) for stage in self.stages)
        if degree == _MOST_DEGREE or count * max(1, self.speed / 20) > limits.COEFFICIENTS:
            raise NoAnswerError(
                f"too large for the several-clock solver: {self.system.size:,} vertices, up to {self.system.live_clocks} "
                f"live clocks and up to {self.speed:.3g} jumps per time step need polynomials of degree {degree} or more, "
                f"with {count:,} coefficients; ask for fewer digits, use fewer clocks, or simulate"
            )
        return degree


class _Run:
    """One solution at one degree: of the probabilities, or of the expected `lengths` of runs."""

    def __init__(
        self, solver: PolynomialSolver, blocks: dict[Stage, _Block], degree: int, bits: int, spare: int, lengths: bool
    ) -> None:
        self.solver, self.blocks, self.degree = solver, blocks, degree
        # Coefficients cancel by up to exp(2 speed).
        self.bits = bits + spare + 40 + solver.spread.bit_length() + math.ceil(3 * solver.speed)
        self.tolerance = (1 << self.bits - bits) // (solver.spread * degree << 3 + spare // 2)
        self.source = int(lengths) << self.bits
        self.table: Table = {} if lengths else {(GOAL, False): np.array([1 << self.bits], dtype=object)}
        self.truncation = self.mismatch = 0
        for number, current in enumerate(solver.rounds):
            self.progress = (f"polynomials of degree {degree}", number, len(solver.rounds))
            self._solve(current)
        self.residual = self.truncation + solver.spread * (self.mismatch + _FACE_ROUNDING)

    def entry(self, vertex: int) -> int:
        """The value on entering a vertex with at most one block."""
        return int(self.table[(vertex, True) if (vertex, True) in self.table else (vertex, False)][0])

    def _solve(self, current: Round) -> None:
        system = self.solver.system
        sizes = [len(system.cells[index].levels) for index in system.cell[current.unknowns]]
        keys = [(vertex, size > 0) for vertex, size in zip(current.unknowns.tolist(), sizes, strict=True)]
        if not keys:
            self.truncation = max(self.truncation, self._sweep(current, self.table, self.source))
            return
        faces = [basis(max(size - 1, 0), self.degree) for size in sizes]
        factorials = np.concatenate([face.factorials for face in faces])
        cuts = np.cumsum([face.size() for face in faces])[:-1]

        def change(scaled: np.ndarray, table: Table, source: int) -> tuple[np.ndarray, int]:
            given = scaled * factorials
            table.update(zip(keys, np.split(given, cuts), strict=True))
            truncation = self._sweep(current, table, source)
            return np.concatenate([table[key] for key in keys]) - given, truncation

        guess = np.zeros(len(factorials), dtype=object)
        for attempt in range(4):
            gap, truncation = change(guess, self.table, self.source)
            if magnitude(gap // factorials) <= 2 * self.tolerance or attempt == 3:
                break
            guess = guess + conjugate_residuals(
                lambda x: -change(x, {}, 0)[0] // factorials, gap // factorials, self.tolerance, self.bits
            )
        self.truncation = max(self.truncation, truncation)
        self.mismatch = max(
            self.mismatch, *(face.bound(part[None]) for face, part in zip(faces, np.split(gap, cuts), strict=True))
        )

    def _sweep(self, current: Round, table: Table, source: int) -> int:
        """Fill the table for a round's stages, and bound what their equations leave unsatisfied."""
        report(*self.progress)
        blocks = [self.blocks[stage] for stage in current.stages]
        return max((self._timed if block.blocks else self._untimed)(block, table, source) for block in blocks)

    def _untimed(self, block: _Block, table: Table, source: int) -> int:
        known = np.zeros(len(block.stage.exits), dtype=object)
        for column, (vertex, move) in enumerate(zip(block.stage.exits.tolist(), block.stage.exit_moves, strict=True)):
            known[column] = table.get((vertex, self.solver.system.moves[move].fresh), [0])[0]
        values, residual = block.absorption.solve(known, source * block.whole.denominator)
        table.update(
            ((vertex, False), values[row : row + 1]) for row, vertex in enumerate(block.stage.vertices.tolist())
        )
        return residual * self.solver.spread

    def _timed(self, block: _Block, table: Table, source: int) -> int:
        stage, denominator = block.stage, block.whole.denominator
        space, face = basis(block.blocks, self.degree), basis(block.blocks - 1, self.degree)
        inflow = np.zeros((stage.size, space.size()), dtype=object)
        inflow[:, 0] = source * denominator
        for move, targets, matrix in block.exits:
            if any((vertex, move.fresh) in table for vertex in targets):
                present, taken = _merging(block.blocks, self.degree, move.kept)
                landed = _gathered(
                    table, [(vertex, move.fresh) for vertex in targets], basis(len(move.kept), self.degree).size()
                )
                rows = np.unique(matrix.rows)
                inflow[np.ix_(rows, present)] += matrix.times(landed)[rows][:, taken]

        layer = _gathered(table, block.delays, face.size())
        layer[:, 0] += source
        polynomials, beyond = np.empty_like(inflow), []
        for power, positions in enumerate(space.slices):
            polynomials[:, positions] = layer
            slope = block.inner.times(layer) + inflow[:, positions]
            kept = face.size(self.degree - power - 1)
            layer = slope[:, :kept] // denominator
            beyond.append(slope[:, kept:])

        vertices = stage.vertices[stage.wanted].tolist()
        table.update(
            zip(((vertex, True) for vertex in vertices), space.on_face(polynomials[stage.wanted]), strict=True)
        )
        table.update(
            ((v, False), polynomials[row])
            for row, v in zip(stage.wanted, vertices, strict=True)
            if (v, False) in self.solver.whole_regions
        )
        return magnitude(np.concatenate(beyond, axis=1)) // (denominator * math.factorial(self.degree)) + 4


@lru_cache(maxsize=64)
def _merging(blocks: int, degree: int, kept: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return basis(blocks, degree).merging(kept)


def _gathered(table: Table, keys: list[tuple[int, bool]], size: int) -> np.ndarray:
    """Missing polynomials are zero, and GOAL's is a constant."""
    rows = np.zeros((len(keys), size), dtype=object)
    for row, key in enumerate(keys):
        if key in table:
            rows[row, : len(table[key])] = table[key]
    return rows
