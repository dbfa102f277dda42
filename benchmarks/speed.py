"""An fk iteration beside the FFTs that it needs, growth with the gather, and start-up times."""

import os
from functools import partial
from math import prod
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import scipy.fft

from benchmarks.cases import FIELD, INTERVAL, Case, marine, shoot, vsp
from benchmarks.solvers import peak_bytes
from benchmarks.tools import COMMAND, cpu_seconds, process_cost, table
from seisdeblend.solvers.registry import SOLVERS
from seisdeblend.synthetic.schedules import FiringSchedule

_CACHE_BYTES = 2**17
_PLAIN = {"tail": 0, "amplitude_power": 0, "window_shots": 32, "window_receivers": 1}


def run() -> None:
    cases = {
        "marine": marine,
        **{name: FIELD[name] for name in ("viking", "gom-shot") if FIELD},
        "vsp, 205 x 205": vsp,
    }
    table(
        "One fk iteration, in ns for each sample of the gather",
        ["Gather", "Iteration", "scipy's FFTs alone", "Ratio"],
        ([name, *_iteration(make())] for name, make in cases.items()),
    )
    table(
        "Ten times the shots (80 to 800), with no settings",
        ["Solver", "Time", "Memory"],
        ([solver, *(f"x{ratio:.1f}" for ratio in _growth(solver))] for solver in SOLVERS),
    )
    table("Start-up", ["Command", "Wall time (s)"], _start_up())


def _iteration(case: Case) -> tuple[float, float, float]:
    """The whole call, set-up included, over its iterations; all with 32 (x 32) x 64 windows."""
    iterations, window = 30, (32,) * (case.truth.ndim - 1) + (64,)
    marine(24).solve()
    solve = partial(case.solve, iterations=iterations, window_time=64 * INTERVAL, **_PLAIN)
    ours = cpu_seconds(solve, repeats=9 if case.truth.ndim == 2 else 1) / iterations
    # Iterations alternate between the window and its half, and so does the reference.
    halved = tuple(size // 2 for size in window)
    theirs = np.mean([_fft_seconds(case.truth.shape, sizes) for sizes in (window, halved)])
    return 1e9 * ours / case.truth.size, 1e9 * theirs / case.truth.size, ours / theirs


def _fft_seconds(shape: tuple[int, ...], window: tuple[int, ...]) -> float:
    """Forward and inverse FFTs of the fewest half-overlapping windows that cover a gather."""
    count = prod(
        max(1, -(-2 * length // size) - 1) for length, size in zip(shape, window, strict=True)
    )
    batch = np.ones((max(1, _CACHE_BYTES // (4 * prod(window))), *window), np.float32)
    axes = tuple(range(1, batch.ndim))

    def transform() -> None:
        for _ in range(20):
            scipy.fft.irfftn(scipy.fft.rfftn(batch, axes=axes), window, axes=axes, overwrite_x=True)

    return cpu_seconds(transform, repeats=9) / 20 * count / len(batch)


def _growth(solver: str) -> tuple[float, float]:
    """The longer line repeats the shorter one back and forth, so that the events stay alike."""
    short = marine(80).truth[:, :400]
    long = np.concatenate([short[:: (-1) ** turn] for turn in range(10)])
    small, large = (
        partial(
            shoot(truth, 12.5 * (np.arange(len(truth)) - 26), FiringSchedule()).solve, solver=solver
        )
        for truth in (short, long)
    )
    small()
    # The two take turns, so that a machine whose speed drifts treats them alike.
    ratios = [cpu_seconds(large) / cpu_seconds(small, repeats=3) for _ in range(3)]
    return float(np.median(ratios)), peak_bytes(large) / peak_bytes(small)


def _start_up() -> list[tuple[str, float]]:
    times = [("--help", process_cost(COMMAND, "--help")[0])]
    with TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/cache"):
        for label in ("demo, compiling", "demo, again"):
            times.append((label, process_cost(COMMAND, "demo", f"{folder}/demo", "--overwrite")[0]))
    return times
