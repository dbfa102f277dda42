"""Ingest against a plain copy to zarr, and ingest and export as the survey grows."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import segyio
import zarr

from benchmarks.tools import COMMAND, process_cost, table
from seisdeblend import Cluster, ingest_segy

SAMPLES, INTERVAL = 1000, 0.004
APART = 5003  # samples between the stretches of noise that neighbouring receivers hear
TRACE = np.dtype(
    {
        "names": ["ffid", "channel", "code", "scalar", "source_x", "receiver_x", "samples"],
        "formats": [">i4", ">i4", ">i2", ">i2", ">i4", ">i4", (">f4", SAMPLES)],
        "offsets": [8, 12, 28, 70, 72, 80, 240],
    }
)


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ["Method", "Seconds", "Over the uncompressed copy"]
        table("1 GB of shot records to zarr (500 shots, 480 receivers)", header, _race(folder))
        header = ["Shots", "Receivers", "GB", "Ingest s", "Ingest MB", "Export s", "Export MB"]
        sizes = ((200, 120), (2000, 120), (200, 1200))
        table("Whole commands as the survey grows", header, (_cost(folder, *it) for it in sizes))


def _race(folder: Path) -> Iterator[tuple[str, float, float]]:
    segy, log = _write_survey(folder, 500, 480)
    store = folder / "out.zarr"
    methods: dict[str, Callable[[], object]] = {
        "segyio and zarr, uncompressed, unsorted": lambda: _copy(segy, store, None),
        "segyio and zarr's defaults, unsorted": lambda: _copy(segy, store, "auto"),
        "ingest": lambda: ingest_segy(segy, store, shots=log),
        "ingest, one thread": lambda: ingest_segy(
            segy, store, shots=log, client=Cluster(workers=1)
        ),
    }
    seconds: dict[str, list[float]] = {label: [] for label in methods}
    for _ in range(3):  # in turns, so that a busy spell slows all alike
        for label, method in methods.items():
            start = time.perf_counter()
            method()
            seconds[label].append(time.perf_counter() - start)
            shutil.rmtree(store)
    medians = {label: statistics.median(times) for label, times in seconds.items()}
    plain = next(iter(medians.values()))
    return ((label, median, median / plain) for label, median in medians.items())


def _copy(segy: Path, store: Path, compressors: str | None) -> None:
    """Samples only, in the file's order, with no headers and no checksums."""
    step = 2000
    with segyio.open(segy, ignore_geometry=True) as file:
        file.mmap()
        shape, chunks = (file.tracecount, SAMPLES), (step, SAMPLES)
        array = zarr.create_array(
            store, shape=shape, chunks=chunks, dtype="f4", compressors=compressors
        )
        for first in range(0, file.tracecount, step):
            array[first : first + step] = file.trace.raw[first : first + step]


def _cost(folder: Path, shots: int, receivers: int) -> list[object]:
    segy, log = _write_survey(folder, shots, receivers)
    survey, result, exported = (folder / it for it in ("survey.zarr", "result.zarr", "out.sgy"))
    ingest = process_cost(COMMAND, "ingest", segy, "--shots", log, "-o", survey)
    process_cost(COMMAND, "run", survey, "-o", result, "--set", "iterations=1")
    export = process_cost(COMMAND, "export", result, "-o", exported)
    shutil.rmtree(survey)
    shutil.rmtree(result)
    exported.unlink()
    costs = [figure for seconds, peak in (ingest, export) for figure in (seconds, peak / 1e6)]
    return [shots, receivers, segy.stat().st_size / 1e9, *costs]


def _write_survey(folder: Path, shots: int, receivers: int) -> tuple[Path, Path]:
    """Records cut from a recording of noise, so that their overlaps agree."""
    rng = np.random.default_rng(0)
    starts = SAMPLES // 2 * np.arange(shots) + rng.integers(0, SAMPLES // 2, shots)
    noise = rng.standard_normal(starts[-1] + SAMPLES + APART * receivers, np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(noise, SAMPLES)
    head = np.zeros(1800, ">i2")
    head[[1608, 1610, 1612]] = round(INTERVAL * 1e6), SAMPLES, 5
    record = np.zeros(receivers, TRACE)
    record["channel"], record["code"], record["scalar"] = 1 + np.arange(receivers), 1, 1
    record["receiver_x"] = 25 * record["channel"]
    segy, log = folder / "survey.sgy", folder / "shots.csv"
    with segy.open("wb") as file:
        file.write(head.tobytes())
        for shot, start in enumerate(starts, 1):
            record["ffid"], record["source_x"] = shot, 25 * shot
            record["samples"] = windows[start : start + APART * receivers : APART]
            file.write(record.data)
    rows = (f"{shot},{start * INTERVAL:.3f}\n" for shot, start in enumerate(starts, 1))
    log.write_text("ffid,time\n" + "".join(rows))
    return segy, log
