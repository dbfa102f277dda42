"""Estimates firing-time errors over many receivers, and writes a corrected shot log."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from seisdeblend.array_types import Indices, Reals
from seisdeblend.deploy.connect import connect
from seisdeblend.deploy.settings import Cluster
from seisdeblend.deploy.workers import Workers
from seisdeblend.errors import InputError
from seisdeblend.files import new_file
from seisdeblend.ingest.logs.shot_log import write_shot_log
from seisdeblend.pipeline.engine.load import read_input
from seisdeblend.pipeline.engine.solve import Run
from seisdeblend.pipeline.engine.stores import keeping_inputs
from seisdeblend.problem.excerpt import spread_over
from seisdeblend.qc.timing import TimingErrors, correlate, lags
from seisdeblend.store.catalogue import NANOSECONDS, Catalogue
from seisdeblend.store.location import PathOrUrl
from seisdeblend.store.result_store import ResultStore

if TYPE_CHECKING:
    from distributed import Client

_SHARES = (0.3, 0.1, 0.03, 0, 0)  # of the largest error: the least that each round corrects


def correct_timing(
    result: PathOrUrl,
    output: str | os.PathLike[str],
    *,
    gathers: int = 24,
    max_error: float = 0.012,
    client: Client | Cluster | None = None,
    overwrite: bool = False,
) -> tuple[dict[int, float], float]:
    """Write a log with the outlying times put right, and keep all errors for the report.

    Returns how many seconds later than logged each outlier fired, by shot number, and the
    share of the shots that could be measured.
    """
    run = Run(ResultStore.open(result, complete=False))
    with keeping_inputs(run.survey.location), new_file(output, overwrite) as path:
        _, shots, samples = run.survey.catalogue.shape
        task_bytes = 8 * 4 * shots * samples / run.tile_count
        with connect(client, [run.result.location, run.survey.location], task_bytes) as workers:
            errors = estimate_errors(run, workers, gathers, max_error)
        if not (measured := float(np.isfinite(errors.seconds).mean())):
            raise InputError(
                "no shot resembles its neighbours on these gathers; try more --gathers"
            )
        columns = {"timing_error_ms": np.round(1e3 * errors.seconds, 3)}
        write_shot_log(
            path, _corrected(run.survey.catalogue, errors.corrections), columns, survey=run.survey
        )
    run.result.save_timing_errors(errors.seconds)
    numbers = run.survey.catalogue.sources.numbers[errors.outliers]
    return dict(
        zip(numbers.tolist(), errors.seconds[errors.outliers].tolist(), strict=True)
    ), measured


def estimate_errors(
    run: Run, workers: Workers, gathers: int, max_error: float = 0.012
) -> TimingErrors:
    """Measure, correct the outliers, and measure what is left, a few times over.

    One pass falls short, since a shot that is out of line drags its neighbours' prediction along.
    That makes them look a little out of line too, so the largest errors are corrected first.
    """
    receivers, shots, samples = run.survey.catalogue.shape
    interval = run.survey.catalogue.interval
    if not 0 < max_error < (samples / 4 - 2) * interval:
        raise InputError(
            f"max_error must be above zero and well below the record length; not {max_error}"
        )
    reach = ceil(max_error / interval) + 1
    pieces = [
        (receiver, tile)
        for receiver in spread_over(np.arange(receivers), gathers)
        for tile in range(run.tile_count)
    ]
    applied = np.zeros(shots)
    for share in _SHARES:
        sums = np.zeros((shots, 2 * reach + 3))
        for own, found in workers.map(
            partial(_correlate, run, applied, reach), pieces, "timing shots"
        ):
            sums[own] += found
        errors = TimingErrors(applied + interval * lags(sums))
        if not errors.outliers.any():
            break
        sizes = np.abs(errors.corrections)
        applied = np.where(sizes >= share * sizes.max(), errors.corrections, 0)
    return errors


def _correlate(
    run: Run, applied: Reals, reach: int, piece: tuple[int, int]
) -> tuple[Indices, Reals]:
    receiver, tile = piece
    given = read_input(run.survey, run.shooting, receiver, run.needed(tile))
    own = (run.result.tiles[given.shots] == tile) & given.records.live
    if not own.any():
        return given.shots[own], np.zeros((0, 2 * reach + 3))
    shooting = replace(run.shooting, catalogue=_corrected(run.shooting.catalogue, applied))
    (gather,) = shooting.gathers([given])
    assert gather
    return given.shots[own], correlate(run.method.pose(gather), reach)[own]


def _corrected(catalogue: Catalogue, seconds: Reals) -> Catalogue:
    times = np.asarray(catalogue.sources.firing_times) + np.rint(seconds * NANOSECONDS).astype(
        np.int64
    )
    return replace(catalogue, sources=replace(catalogue.sources, firing_times=times))
