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
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from flint import arb

from symcheck import limits
from symcheck.equations.cells import CellEquations, CoupledCells, solving_order
from symcheck.equations.system import GOAL, SETTLED, System
from symcheck.errors import NoAnswerError
from symcheck.numerics.krylov import conjugate_residuals
from symcheck.numerics.linear import Absorption
from symcheck.numerics.matrices import RationalMatrix, magnitude, to_integers
from symcheck.numerics.simplex import Basis, basis, divided
from symcheck.progress import report

# A vertex's polynomial on its entry face (True) or in its whole region (False).
Table = dict[tuple[int, bool], np.ndarray]

# Proof: with m live clocks, a cell's roundings come to less than 170 m + 61 units, and `_degree` admits no m above
# 286. docs/error-bounds.md derives both.
_ROUNDING = 1 << 16
# A limit on work; no bound depends on it.
_MOST_DEGREE = 1500


class _Block:
    """A cell's generator, split into the part within the cell and one part for each way of leaving it."""

    def __init__(self, equations: CellEquations, system: System, comparison: bool) -> None:
        whole = equations.matrix().comparison() if comparison else equations.matrix()
        self.equations, self.whole, self.blocks = equations, whole, len(equations.cell.levels)
        self.inner = _columns(whole, np.arange(equations.size))
        self.exits = []
        for position in np.unique(equations.exit_updates).tolist():
            chosen = np.flatnonzero(equations.exit_updates == position)
            update = system.updates[position]
            self.exits.append((update, equations.exits[chosen].tolist(), _columns(whole, equations.size + chosen)))
        sizes = np.array([len(cell.levels) for cell in system.cells])
        self.delays = [
            (v, v >= SETTLED and bool(sizes[system.cell_of_vertex[v]] == self.blocks))
            for v in equations.delay_target.tolist()
        ]

    def inputs(self) -> list[tuple[int, bool]]:
        return [*self.delays, *((vertex, update.fresh) for update, targets, _ in self.exits for vertex in targets)]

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
        self.groups = solving_order(system)
        self.cells = [equations for group in self.groups for equations in group.members]
        self.plain = {equations: _Block(equations, system, False) for equations in self.cells}
        # The most jumps that any vertex makes in a time step, within the range of a float.
        exits = (Fraction(-b.whole.diagonal().min(), b.whole.denominator) for b in self.plain.values() if b.blocks)
        self.speed = max(float(min(max(exits), Fraction(10**100))), 1e-100)
        self.spread = max(math.ceil(block.whole.norm()) for block in self.plain.values()) + 1
        self.whole_regions = {key for block in self.plain.values() for key in block.inputs() if not key[1]}

    def seconds(self, bits: int) -> float:
        """Roughly how long `enclose` takes; it refuses what is too large."""
        degree = self._degree(bits)
        return self._coefficients(degree) * (10 + 2 * self.speed) * 2e-6

    def _coefficients(self, degree: int) -> int:
        return sum(equations.size * math.comb(degree + len(equations.cell.levels), degree) for equations in self.cells)

    def enclose(self, bits: int) -> list[arb]:
        """Balls around the values of the starts, with radii of about 2^-bits."""
        self._degree(bits)  # refuses by size before any work
        weight = self._expected_length
        run = self._converged(self.plain, bits + weight.bit_length(), lengths=False)
        error = (run.residual * weight + _ROUNDING, -run.bits)
        starts = self.system.starts.tolist()
        return [arb((run.entry(v), -run.bits), error) if v >= SETTLED else arb(int(v == GOAL)) for v in starts]

    @cached_property
    def _expected_length(self) -> int:
        blocks = (
            {equations: _Block(equations, self.system, True) for equations in self.cells}
            if self.system.order
            else self.plain
        )
        run = self._converged(blocks, 1, lengths=True)
        return 2 * (max((run.entry(v) for v in self.system.starts.tolist() if v >= SETTLED), default=0) >> run.bits) + 4

    def _converged(self, blocks: dict[CellEquations, _Block], bits: int, lengths: bool) -> _Run:
        """A run whose residuals are all below 2^-bits."""
        aim, spare = bits - 3, math.ceil(self.speed) + 8 * (self.system.live_clocks - 2)
        while True:
            run = _Run(self, blocks, self._degree(aim), bits, spare, lengths)
            missing = run.residual.bit_length() - (run.bits - bits)
            if missing <= 0:
                return run
            aim, spare = aim + missing + 8, spare + missing + 8

    def _degree(self, bits: int) -> int:
        """The degree at which the Taylor series of a typical solution has converged."""
        growth, aim = math.log(self.speed * self.system.live_clocks / 2), -bits * math.log(2) - self.speed / 2
        degrees = range(3 + self.system.order + int(min(self.speed, _MOST_DEGREE)), _MOST_DEGREE)
        enough = (n for n in degrees if n * growth - math.lgamma(n + 1) < aim)
        degree = next(enough, _MOST_DEGREE)
        count = self._coefficients(degree)
        if degree == _MOST_DEGREE or count * max(1, self.speed / 20) > limits.COEFFICIENTS:
            raise NoAnswerError(
                f"too large for the numeric solver: {self.system.unknowns:,} vertices, {self.system.live_clocks} "
                f"live clocks and up to {self.speed:.3g} jumps per time step need polynomials of degree {degree} "
                f"or more, with {count:,} coefficients; ask for fewer digits, use fewer clocks, or simulate"
            )
        return degree


class _Run:
    """One solution at one degree: of the probabilities, or of the expected `lengths` of runs."""

    def __init__(
        self,
        solver: PolynomialSolver,
        blocks: dict[CellEquations, _Block],
        degree: int,
        bits: int,
        spare: int,
        lengths: bool,
    ) -> None:
        self.solver, self.blocks, self.degree = solver, blocks, degree
        # Coefficients cancel by up to exp(2 speed).
        self.bits = bits + spare + 50 + solver.spread.bit_length() + math.ceil(3 * solver.speed)
        self.tolerance = (1 << self.bits - bits) // (solver.spread * degree << 3 + spare)
        self.negligible = self.tolerance // (16 * degree)
        self.source = int(lengths) << self.bits
        self.table: Table = {} if lengths else {(GOAL, False): np.array([1 << self.bits], dtype=object)}
        # What a cell leaves of its own equations, and what is cut off a polynomial that another cell reads. One
        # equation can suffer the worst of each, so they are kept apart and added.
        self.unsatisfied = self.truncation = self.mismatch = 0
        for number, group in enumerate(solver.groups):
            self.progress = (f"polynomials of degree {degree}", number, len(solver.groups))
            self._solve(group)
        self.residual = self.unsatisfied + solver.spread * (self.truncation + self.mismatch + _ROUNDING)

    def entry(self, vertex: int) -> int:
        """The value on entering a vertex with at most one block."""
        return int(self.table[(vertex, True) if (vertex, True) in self.table else (vertex, False)][0])

    def _solve(self, group: CoupledCells) -> None:
        system = self.solver.system
        sizes = [len(system.cells[index].levels) for index in system.cell_of_vertex[group.unknowns]]
        keys = [(vertex, size > 0) for vertex, size in zip(group.unknowns.tolist(), sizes, strict=True)]
        if not keys:
            self.truncation = max(self.truncation, self._sweep(group, self.table, self.source))
            return
        faces = [basis(max(size - 1, 0), self.degree) for size in sizes]
        scales = np.concatenate([face.scales for face in faces])
        cuts = np.cumsum([face.size() for face in faces])[:-1]

        def change(scaled: np.ndarray, table: Table, source: int) -> tuple[np.ndarray, int]:
            given = scaled * scales
            table.update(zip(keys, np.split(given, cuts), strict=True))
            truncation = self._sweep(group, table, source)
            return np.concatenate([table[key] for key in keys]) - given, truncation

        def measure(scaled: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [face.measured(part) for face, part in zip(faces, np.split(scaled, cuts), strict=True)]
            )

        def apply(scaled: np.ndarray) -> np.ndarray:
            return -change(scaled, {}, 0)[0] // scales

        def apply_roughly(scaled: np.ndarray) -> np.ndarray:
            table: Table = dict(zip(keys, np.split((scaled * scales).astype(float), cuts), strict=True))
            self._sweep(group, table, 0, float)
            return scaled - to_integers(np.concatenate([table[key] for key in keys]), 0) // scales

        guess = np.zeros(len(scales), dtype=object)
        gap, truncation = change(guess, self.table, self.source)
        roughly, exact_tries = self._doubles_help(group), 2
        while exact_tries and (size := magnitude(measure(gap // scales))) > 2 * self.tolerance:
            goal = max(self.tolerance, size >> 42 - math.ceil(2 * self.solver.speed)) if roughly else self.tolerance
            # Doubles stall without warning, so they get fewer steps.
            operator, steps = (apply_roughly, self.degree) if roughly else (apply, 2 * self.degree + 20)
            guess = guess + conjugate_residuals(operator, measure, gap // scales, goal, self.bits, steps)
            gap, truncation = change(guess, self.table, self.source)
            exact_tries -= not roughly
            roughly = roughly and magnitude(measure(gap // scales)) < size >> 6
        self.truncation = max(self.truncation, truncation)
        self.mismatch = max(
            self.mismatch, *(face.tight_bound(part) for face, part in zip(faces, np.split(gap, cuts), strict=True))
        )

    def _doubles_help(self, group: CoupledCells) -> bool:
        """Corrections from doubles pay off on long polynomials, as long as those neither cancel nor overflow."""
        blocks = [self.blocks[equations] for equations in group.members]
        longest = max(block.equations.size * basis(block.blocks, self.degree).size() for block in blocks)
        in_range = self.degree < 90 and self.bits < 300 and all(block.whole.denominator < 1 << 60 for block in blocks)
        return longest > 8000 and self.solver.speed < 7 and in_range

    def _sweep(self, group: CoupledCells, table: Table, source: int, dtype: type = object) -> int:
        """Fill the table for a group's cells, and bound the terms that are cut off its polynomials."""
        report(*self.progress)
        blocks = [self.blocks[equations] for equations in group.members]
        return max((self._timed if block.blocks else self._untimed)(block, table, source, dtype) for block in blocks)

    def _untimed(self, block: _Block, table: Table, source: int, dtype: type) -> int:
        known = np.zeros(len(block.equations.exits), dtype=object)
        for column, (vertex, update) in enumerate(
            zip(block.equations.exits.tolist(), block.equations.exit_updates, strict=True)
        ):
            known[column] = int(table.get((vertex, self.solver.system.updates[update].fresh), [0])[0])
        values, residual = block.absorption.solve(known, source * block.whole.denominator)
        values = values.astype(dtype)
        table.update(
            ((vertex, False), values[row : row + 1]) for row, vertex in enumerate(block.equations.vertices.tolist())
        )
        self.unsatisfied = max(self.unsatisfied, residual * self.solver.spread)
        return 0

    def _timed(self, block: _Block, table: Table, source: int, dtype: type) -> int:
        layers, unsatisfied = self._flow(block, table, source, dtype)
        self.unsatisfied = max(self.unsatisfied, unsatisfied)
        vertices = block.equations.vertices[block.equations.wanted].tolist()
        layers = [layer[block.equations.wanted] for layer in layers]
        faces, dropped = _on_entry(layers, basis(block.blocks - 1, self.degree))
        table.update(zip(((vertex, True) for vertex in vertices), faces, strict=True))
        if rows := [row for row, vertex in enumerate(vertices) if (vertex, False) in self.solver.whole_regions]:
            whole, also_dropped = _in_region([layer[rows] for layer in layers], basis(block.blocks - 1, self.degree))
            table.update(zip(((vertices[row], False) for row in rows), whole, strict=True))
            dropped = max(dropped, also_dropped)
        return dropped

    def _inflow(self, block: _Block, table: Table, source: int, dtype: type) -> np.ndarray:
        """What the jumps out of the cell bring, as polynomials in the gaps, times the generator's denominator."""
        space, face = basis(block.blocks, self.degree), basis(block.blocks - 1, self.degree)
        inflow: np.ndarray = np.zeros((block.equations.size, space.size()), dtype=dtype)
        inflow[:, 0] = source * block.whole.denominator
        for update, targets, matrix in block.exits:
            if any((vertex, update.fresh) in table for vertex in targets):
                theirs = basis(len(update.kept), self.degree)
                counts = np.diff([*update.kept, block.blocks - 1]).tolist()
                landed = _gathered(table, [(vertex, update.fresh) for vertex in targets], theirs.size(), dtype)
                landed = theirs.shifted(landed, [count * face.centre - theirs.centre for count in counts])
                present, taken = _merging(block.blocks, self.degree, update.kept)
                rows = np.unique(matrix.rows)
                inflow[np.ix_(rows, present)] += matrix.times(landed)[rows][:, taken]
        return inflow

    def _flow(self, block: _Block, table: Table, source: int, dtype: type) -> tuple[list[np.ndarray], int]:
        """The derivatives by the last gap where it is 0, as polynomials in the others, until they are negligible."""
        space, face = basis(block.blocks, self.degree), basis(block.blocks - 1, self.degree)
        inflow, denominator = self._inflow(block, table, source, dtype), block.whole.denominator
        layers = [_gathered(table, block.delays, face.size(), dtype)]
        layers[0][:, 0] += source
        dropped = 0
        while True:
            power, slope = len(layers) - 1, block.inner.times(layers[-1])
            if power <= self.degree:
                slope[:, : len(space.slices[power])] += inflow[:, space.slices[power]]
            if power % 4 == 3:  # drop the highest degrees once they are negligible, and stop when all are
                sizes, unit = face.bounds(slope), denominator * math.factorial(power)
                still_fed = 0 if power >= self.degree else self.degree - power if face.variables else 1
                while len(sizes) > still_fed and sizes[-1] <= unit * self.negligible:
                    dropped += sizes.pop() // unit + 1
                if not sizes:
                    return layers, dropped
                slope = slope[:, : face.size(len(sizes) - 1)]
            layers.append(divided(slope, denominator))


def _on_entry(layers: list[np.ndarray], face: Basis) -> tuple[np.ndarray, int]:
    """Sum the layers where the gaps fill the whole step, and bound the terms past the degree that this drops."""
    blocks, result, dropped = face.variables + 1, layers[-1], 0
    for power in range(len(layers) - 1, 0, -1):  # Horner's rule, with the last gap 1/blocks - sum(y)
        dropped = (dropped + sum(face.bounds(result, lowest=face.degree))) // power + 1
        product = face.times_sum(result, min(face.degree_of(result) + 1, face.degree)) * -blocks
        product[:, : result.shape[1]] += result
        short, result = sorted((layers[power - 1].copy(), divided(product, blocks * power)), key=np.size)
        result[:, : short.shape[1]] += short
    return face.rotated(result), dropped


def _in_region(layers: list[np.ndarray], face: Basis) -> tuple[np.ndarray, int]:
    """The layers as one polynomial around the region's centroid, and a bound on the terms past the degree."""
    degree = len(layers) + face.degree * bool(face.variables)
    space = basis(face.variables + 1, degree - degree % -16)  # rounded up, so that few bases are built
    whole = np.zeros((len(layers[0]), space.size()), dtype=layers[0].dtype)
    for layer, positions in zip(layers, space.slices, strict=False):
        whole[:, positions[: layer.shape[1]]] = layer
    whole = space.shifted(whole, [*[space.centre - face.centre] * face.variables, space.centre])
    return whole[:, : space.size(face.degree)], sum(space.bounds(whole, lowest=face.degree + 1))


@lru_cache(maxsize=64)
def _merging(blocks: int, degree: int, kept: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return basis(blocks, degree).merging(kept)


def _gathered(table: Table, keys: list[tuple[int, bool]], size: int, dtype: type) -> np.ndarray:
    """Missing polynomials are zero, and GOAL's is a constant."""
    rows: np.ndarray = np.zeros((len(keys), size), dtype=dtype)
    for row, key in enumerate(keys):
        if key in table:
            rows[row, : len(table[key])] = table[key]
    return rows
