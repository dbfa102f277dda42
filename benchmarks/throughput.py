"""The pipeline's throughput, beside bare processes that only call `deblend_gather`."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cases import Case, marine
from benchmarks.stores import save_case
from benchmarks.tools import COMMAND, cpu_seconds, process_cost, table

_SECONDS_ON_TWO_WORKERS = 75
_BARE = """
import sys
from threadpoolctl import threadpool_limits
from benchmarks.throughput import gather
case = gather()
with threadpool_limits(1):
    for _ in range(int(sys.argv[1])):
        case.solve()
"""


def gather() -> Case:
    return marine(1200)


def run() -> None:
    case = gather()
    case.solve()
    receivers = 2 * round(_SECONDS_ON_TWO_WORKERS / cpu_seconds(case.solve, repeats=3))
    megabytes = receivers * case.records.nbytes / 1e6
    with TemporaryDirectory() as folder:
        survey = save_case(case, Path(folder) / "survey.zarr", receivers)
        times = {"Two bare processes, no I/O or QC": _bare_seconds(receivers)}
        for cluster, workers in (("threads", 1), ("threads", 2), ("local", 2)):
            words = (
                "-o",
                f"{folder}/{cluster}-{workers}.zarr",
                "--cluster",
                cluster,
                "--workers",
                workers,
            )
            times[f"`run` on {cluster}, {workers} of them"] = process_cost(
                COMMAND, "run", survey, *words
            )[0]
    bare = next(iter(times.values()))
    table(
        f"Throughput on {receivers} gathers of 1200 x 750 ({megabytes:,.0f} MB), with start-up",
        ["How", "Wall time (s)", "MB/s", "Of the bare processes"],
        (
            [how, seconds, megabytes / seconds, f"{bare / seconds:.0%}"]
            for how, seconds in times.items()
        ),
    )


def _bare_seconds(gathers: int) -> float:
    began = time.monotonic()
    processes = [subprocess.Popen([sys.executable, "-c", _BARE, str(gathers // 2)]) for _ in "ab"]
    if sum(abs(process.wait()) for process in processes):
        raise RuntimeError("a bare process failed")
    return time.monotonic() - began
