"""Which runs can still be accepted, so that the others need not be followed."""

from __future__ import annotations

import numpy as np

from symcheck.models.edges import Edge
from symcheck.numerics.graphs import reachable
from symcheck.solvers.simulation.runs import SLACK, Reader, Runs


class Hopes:
    def __init__(self, reader: Reader) -> None:
        self._reader, self._chain = reader, reader.chain
        self._hopes: dict[bytes, np.ndarray] = {}

    def hopeful(self, runs: Runs) -> np.ndarray:
        """False for runs that cannot be accepted even if every guard that has not expired for good were true."""
        limits = list(
            {(c.clock, c.bound): None for e in self._reader.edges for c in e.constraints if c.is_upper or c is e.at}
        )
        expired = np.array(
            [runs.clocks[:, self._reader.clock(clock)] > self._reader.bounds[bound] * SLACK for clock, bound in limits],
            dtype=bool,
        )
        patterns, kinds = np.unique(expired.reshape(len(limits), len(runs.state)).T, axis=0, return_inverse=True)
        hopeful = np.zeros(len(runs.state), dtype=bool)
        for kind, pattern in enumerate(patterns):
            if pattern.tobytes() not in self._hopes:
                self._hopes[pattern.tobytes()] = self._can_win(
                    {limit for limit, past in zip(limits, pattern, strict=True) if past}
                )
            own = kinds.reshape(-1) == kind
            hopeful[own] = self._hopes[pattern.tobytes()][runs.location[own], runs.state[own]]
        return hopeful

    def _can_win(self, expired: set[tuple[str, object]]) -> np.ndarray:
        """By location and state. For each late clock in turn, edges that it blocks are barred until it is reset."""
        count = self._chain.size
        layer = len(self._reader.places) * count
        result = np.ones(layer, dtype=bool)
        for clock in {clock for clock, _ in expired} or {""}:
            links = [(np.zeros(0, dtype=np.int64),) * 2]
            for edge, letter in zip(self._reader.edges, self._reader.letters, strict=True):
                before, after = self._ends(edge, letter)
                before, after = (
                    before + self._reader.places[edge.source] * count,
                    after + self._reader.places[edge.target] * count,
                )
                links.append((before + layer, after + layer))
                if not any(
                    c.clock == clock and (c.is_upper or c is edge.at) and (clock, c.bound) in expired
                    for c in edge.constraints
                ):
                    links.append((before, after + layer if clock in edge.resets else after))
            sources, targets = (np.concatenate(side) for side in zip(*links, strict=True))
            result &= reachable(2 * layer, targets, sources, np.tile(np.repeat(self._reader.winning, count), 2))[:layer]
        return result.reshape(len(self._reader.places), count)

    def _ends(self, edge: Edge, letter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if edge.at:
            return np.flatnonzero(letter), np.flatnonzero(letter)
        read = letter & self._chain.live
        return self._chain.table.sources[read], self._chain.table.targets[read]
