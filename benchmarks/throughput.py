"""The pipeline's throughput, beside bare processes that only call `deblend_gather`."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cases import marine, vsp
from benchmarks.stores import save_case
from benchmarks.tools import COMMAND, cpu_seconds, process_cost, table

GATHERS = {"64 x 64 x 500": partial(vsp, 2, 64), "1200 x 750": partial(marine, 1200)}
_SECONDS_ON_TWO_WORKERS = 65
_BARE = """
import sys
from threadpoolctl import threadpool_limits
from benchmarks.throughput import GATHERS
case = GATHERS[sys.argv[1]]()
with threadpool_limits(1):
    for _ in range(int(sys.argv[2])):
        case.solve()
"""


def run() -> None:
    header = ["Gathers", "How", "Wall time (s)", "MB/s", "Of two bare processes"]
    table("Throughput, with start-up", header, (row for name in GATHERS for row in _rows(name)))


def _rows(name: str) -> Iterator[list[object]]:
    case = GATHERS[name]()
    case.solve()
    count = 2 * round(_SECONDS_ON_TWO_WORKERS / cpu_seconds(case.solve, repeats=3))
    with TemporaryDirectory() as folder:
        survey = save_case(case, Path(folder) / "survey.zarr", count)

        def pipeline(cluster: str, workers: int) -> float:
            result = Path(folder) / "result.zarr"
            words = (
                "--cluster",
                cluster,
                "--workers",
                workers,
                "--receivers",
                f"0-{workers * count // 2 - 1}",
            )
            seconds = process_cost(COMMAND, "run", survey, "-o", result, *words)[0]
            shutil.rmtree(result)
            return seconds

        # The reference runs between the two that are held against it, as machines drift.
        times = {
            ("2 threads", count): pipeline("threads", 2),
            ("2 bare processes", count): (bare := _bare_seconds(name, count)),
            ("2 local processes", count): pipeline("local", 2),
            ("1 thread", count // 2): pipeline("threads", 1),
        }
    for (how, gathers), seconds in times.items():
        rate = gathers / seconds
        megabytes = rate * case.records.nbytes / 1e6
        yield [f"{gathers} of {name}", how, seconds, megabytes, f"{rate * bare / count:.0%}"]


def _bare_seconds(name: str, gathers: int) -> float:
    began = time.monotonic()
    processes = [
        subprocess.Popen([sys.executable, "-c", _BARE, name, str(gathers // 2)]) for _ in "ab"
    ]
    if sum(abs(process.wait()) for process in processes):
        raise RuntimeError("a bare process failed")
    return time.monotonic() - began
