"""A run as its tasks see it: everything follows from the result store."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisdeblend.array_types import Indices, Mask
from seisdeblend.errors import RunError
from seisdeblend.pipeline.engine.ledger import Ledger
from seisdeblend.pipeline.engine.load import Input, Shooting
from seisdeblend.pipeline.engine.partition import Partition, with_halo
from seisdeblend.qc.measures import Energies, convergence
from seisdeblend.solvers.common.separate import finish, solve
from seisdeblend.solvers.contract import BandSplitter
from seisdeblend.solvers.registry import configure
from seisdeblend.store.location import Location
from seisdeblend.store.measures import CONVERGENCE_POINTS, Measures
from seisdeblend.store.result_store import ResultStore, Traces


@dataclass(frozen=True)
class Piece:
    """The solved part of a gather: its sources in ascending order, and their traces."""

    sources: Indices
    traces: Traces
    measures: Measures


class Run:
    """It pickles as the result's location, and each worker process reads the rest only once."""

    def __init__(self, result: ResultStore) -> None:
        self.result, self.survey, self.ledger = result, result.survey, Ledger(result)
        self.shooting = Shooting(self.survey.catalogue, result.grid)
        self.identity, attributes = result.identity, result.attributes
        self.solver, self.settings = configure(attributes["solver"], attributes["settings"])
        self.rebuild = bool(attributes["rebuild"])
        cores = np.arange(result.catalogue.shape[0]) // result.chunking.shard[0]
        self.partition = Partition(cores, result.tiles)
        self.tile_count = self.partition.tile_count

    def __reduce__(self) -> tuple[object, ...]:
        return _open, (self.result.location, self.identity)

    def needed(self, tile: int) -> Mask | None:
        """The sources that solving a tile involves; None for all."""
        if self.tile_count == 1:
            return None
        shooting = self.shooting
        core = self.result.tiles == tile
        return with_halo(core, shooting.grid, shooting.firing_times, shooting.duration)

    def solve(self, given: Input, tile: int = 0, splitter: BandSplitter | None = None) -> Piece:
        """Separate a gather, and keep the tile's own sources."""
        began, shooting = time.perf_counter(), self.shooting
        if not (self.result.tiles[given.shots] == tile).any():
            nothing = Measures(0, 0, 0, 0, 0, [0.0] * CONVERGENCE_POINTS)
            return Piece(given.shots[:0], Traces.blank((0,), shooting.catalogue.samples), nothing)
        holes = self._holes_among(given.shots)
        problem, hole_cells = shooting.problem(given, holes)
        solution = solve(problem, self.solver, self.settings, splitter)
        found = finish(problem, solution, self.settings, hole_cells)
        del solution
        if not np.isfinite(found.residual):
            raise RunError(f"{self.solver.name} diverged; try other settings")

        records = problem.by_shot().pseudo_deblend(problem.recording * np.float32(problem.scale))
        traces = np.ascontiguousarray(found.deblended[:, shooting.time.delivered])
        records = np.ascontiguousarray(records[:, shooting.time.delivered])
        energies = Energies.of(records, traces[: len(records)], problem.time.interval)
        del records
        sources = np.append(given.shots, holes)
        live = np.append(given.records.live, np.zeros(len(holes), bool))
        own = self.result.tiles[sources] == tile
        judged = np.flatnonzero(own & live)
        local = energies.take(judged[np.argsort(problem.layout.cells[judged], kind="stable")])
        measures = Measures(
            residual=found.residual,
            leakage=local.leakage(),
            bursts=local.bursts(),
            iterations=len(found.history),
            seconds=time.perf_counter() - began,
            convergence=convergence(found.history),
        )
        kept, removed = np.zeros((2, len(sources)), np.float32)
        kept[judged], removed[judged] = (
            sums[judged].sum(1) for sums in (energies.kept, energies.removed)
        )
        if not self.rebuild:
            traces[~live] = 0
        every = Traces(traces, kept, removed, ~live & self.rebuild)
        rows = np.flatnonzero(own)[np.argsort(sources[own])]
        as_they_are = np.array_equal(rows, np.arange(len(sources)))
        return Piece(sources[rows], every if as_they_are else every[rows], measures)

    def _holes_among(self, shots: Indices) -> Indices:
        """The sources to rebuild within the extent of these shots: never fired, or not heard."""
        grid = self.shooting.grid
        holes = np.setdiff1d(np.arange(len(grid.panel)), shots) if self.rebuild else shots[:0]
        if not len(holes) or len(shots) == len(self.shooting.firing_times):
            return holes
        inside = np.zeros(len(holes), bool)
        for members in grid.take(shots).split().members():
            panel, rows, columns = (
                axis[shots[members]] for axis in (grid.panel, grid.row, grid.column)
            )
            inside |= (
                (grid.panel[holes] == panel[0])
                & (grid.row[holes] == grid.row[holes].clip(rows.min(), rows.max()))
                & (grid.column[holes] == grid.column[holes].clip(columns.min(), columns.max()))
            )
        return holes[inside]


@lru_cache(maxsize=2)
def _open(location: Location, identity: str) -> Run:
    result = ResultStore.open(location, complete=False)
    if result.identity != identity:
        raise RunError(f"{location} was replaced while this run was writing it")
    return Run(result)
