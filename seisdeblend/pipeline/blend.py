"""Numerical blending of an unblended survey, to try the product on data with a known answer."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seisdeblend.array_types import Indices
from seisdeblend.deploy.connect import connect, writing
from seisdeblend.deploy.settings import Cluster
from seisdeblend.errors import InputError, validated
from seisdeblend.files import keeping, new_file
from seisdeblend.ingest.logs.shot_log import read_firing_times, write_shot_log
from seisdeblend.operators.sinc import REACH
from seisdeblend.pipeline.engine.stores import Survey, check_output, keeping_inputs, open_input
from seisdeblend.problem.excerpt import overlapping
from seisdeblend.problem.recording import shoot
from seisdeblend.store.blocks import Block
from seisdeblend.store.catalogue import NANOSECONDS, Catalogue
from seisdeblend.store.checksums import checksum
from seisdeblend.store.dataset import open_survey
from seisdeblend.store.inputs import marks
from seisdeblend.store.location import PathOrUrl
from seisdeblend.store.segy_archive import SegyArchive
from seisdeblend.store.survey_store import Records, SurveyStore
from seisdeblend.synthetic.schedules import FiringSchedule

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def blend(
    survey: PathOrUrl | xr.Dataset,
    output: PathOrUrl,
    *,
    shots: str | os.PathLike[str] | None = None,
    save_log: str | os.PathLike[str] | None = None,
    record_length: float | None = None,
    client: Client | Cluster | None = None,
    overwrite: bool = False,
    take_over: bool = False,
    **schedule: Any,
) -> xr.Dataset:
    """Blend an unblended survey, and take a record at each shot as a recorder would.

    Parameters
    ----------
    survey
        A survey store that was ingested with no shot log, or a Dataset like it.
    output
        The blended survey store.
    shots
        A shot log with the firing times, which may lie between samples.
    save_log
        Also write the firing times to this file, as a shot log.
    record_length
        Seconds to keep of each record. The rest of the input's traces still sounds in later
        records, as the earth's echoes do. By default, the whole length.
    **schedule
        Without `shots`, a way of shooting on whole samples: `schedule` ("dithered", "groups",
        "boats" or "self-simultaneous"), `fold`, `dither` in seconds, and `seed`.
    client, overwrite, take_over
        As for `deblend`.
    """
    clean = open_input(survey)
    catalogue = _with_firing_times(_shortened(clean.catalogue, record_length), shots, schedule)
    times = np.asarray(catalogue.sources.firing_times)
    visible = check_output(output, clean)
    recipe = {
        "unblended survey": clean.identity,
        "firing schedule": f"checksum of the times {checksum(times):08x}",
    }
    if is_shorter := catalogue.samples < clean.catalogue.samples:
        recipe["record length"] = f"{catalogue.samples} samples"
    claim = partial(SurveyStore.claim, output, recipe, overwrite=overwrite, take_over=take_over)
    with ExitStack() as stack:
        if save_log is not None:
            _keep_from_log(stack, clean, shots, output)
            write_shot_log(stack.enter_context(new_file(save_log, overwrite)), catalogue)
        store, workers = stack.enter_context(writing(claim, partial(connect, client, visible)))
        if store.is_new:
            store.create(catalogue)
        if not store.is_complete:
            workers.map(partial(_blend_block, clean, store), store.blocks(), "blending")
            if isinstance(clean, SurveyStore) and not is_shorter:  # headers state a length
                SegyArchive(clean).copy_to(store)
            logged = {} if shots is None else {"inputs": marks(Path(shots).expanduser())}
            store.mark_complete(**logged)
    return open_survey(output)


def _keep_from_log(
    stack: ExitStack, clean: Survey, shots: PathOrUrl | None, output: PathOrUrl
) -> None:
    """Name what a saved log must not replace."""
    stack.enter_context(keeping_inputs(clean.location))
    stack.enter_context(keeping(clean.location.address if clean.location else None, "the input"))
    stack.enter_context(keeping(shots, "the shot log that is being read"))
    stack.enter_context(keeping(output, "another output of this command"))


def _shortened(catalogue: Catalogue, seconds: float | None) -> Catalogue:
    if seconds is None:
        return catalogue
    whole = catalogue.samples * catalogue.interval
    if not catalogue.interval <= seconds <= whole + catalogue.interval / 2:
        raise InputError(
            f"the record length must lie between one sample and the input's {whole:g} s, "
            f"not {seconds:g} s"
        )
    return replace(catalogue, samples=round(seconds / catalogue.interval))


def _with_firing_times(
    catalogue: Catalogue, shots: str | os.PathLike[str] | None, settings: dict[str, Any]
) -> Catalogue:
    if catalogue.sources.firing_times is not None:
        raise InputError("this survey has firing times already; ingest it without --shots")
    clock = catalogue.clock
    if shots is None:
        schedule = validated(FiringSchedule, settings, "blend")
        seconds = schedule.times(catalogue.shape[1], catalogue.samples * catalogue.interval)
        step = catalogue.interval * NANOSECONDS
        times = np.rint(np.rint(seconds / catalogue.interval) * step).astype(np.int64)
    elif settings:
        raise InputError(f"give either a shot log or a schedule, not {', '.join(settings)} as well")
    else:
        times, clock = read_firing_times(shots, catalogue.sources.numbers)
    return replace(catalogue, sources=replace(catalogue.sources, firing_times=times), clock=clock)


def _blend_block(clean: Survey, store: SurveyStore, block: Block) -> None:
    """Each record is the sum of the shots that sound during it, whichever block those are in."""
    catalogue = store.catalogue
    samples, step = clean.catalogue.samples, catalogue.interval * NANOSECONDS
    times: Indices = np.asarray(catalogue.sources.firing_times)
    own = np.arange(block.sources.start, block.sources.stop)
    near = np.flatnonzero(overlapping(times, times[own], round((samples + 2 * REACH) * step)))
    # The recorder's samples count from the first shot, and each record begins at the nearest.
    firings = (times[near] - times.min()) / step
    ticks = np.rint(firings)
    mine = np.searchsorted(near, own)

    runs = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
    parts = [clean.read_block(Block(block.receivers, range(run[0], run[-1] + 1))) for run in runs]
    traces = np.concatenate([part.samples for part in parts], axis=1)
    live = np.concatenate([part.live for part in parts], axis=1)
    usable = live[..., None] & np.isfinite(traces)
    records = shoot(np.where(usable, traces, 0), firings, mine)
    records = np.where(usable[:, mine], records, traces[:, mine])[..., : catalogue.samples]
    starts = times.min() + np.rint(ticks[mine] * step + catalogue.delay * NANOSECONDS).astype(
        np.int64
    )
    store.write_block(block, Records(records, live[:, mine], np.broadcast_to(starts, block.shape)))
