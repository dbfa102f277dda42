"""What is done without the truth, checked against it: the estimate of quality, and `tune`."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cases import FIELD, INTERVAL, MODELLED, Case, field_array, marine, shoot, vsp
from benchmarks.stores import save_case
from benchmarks.tools import snr, table
from seisdeblend import estimate_quality
from seisdeblend.pipeline.tune import tune
from seisdeblend.synthetic.schedules import FiringSchedule


def run() -> None:
    header = ["Gather", "True (dB)", "Estimate (dB)", "After tune (dB)", "Settings that tune chose"]
    table("fk with no settings, and tuned", header, (_row(*pair) for pair in _cases()))


def _cases() -> Iterator[tuple[str, Case]]:
    for name, make in (MODELLED | FIELD).items():
        yield name, make()
    yield "marine, fold 4", marine(schedule=FiringSchedule(fold=4))
    yield "marine, 20 ms of dither", marine(schedule=FiringSchedule(dither=0.02))
    yield "marine, Gaussian noise", marine(noise=0.2)
    yield "vsp, 48 x 48 at ratio 4", vsp(4, 48)
    if FIELD:
        lines = {
            "marine-line": field_array("marine-line")[:, 32],
            "land-line": field_array("land-line")[9],
        }
        for name, truth in lines.items():
            yield name, shoot(truth, 25.0 * np.arange(len(truth)), FiringSchedule())


def _row(name: str, case: Case) -> tuple[str, float, float, float, str]:
    estimate = estimate_quality(case.records, case.firing_times, INTERVAL, positions=case.positions)
    with TemporaryDirectory() as folder:
        chosen = tune(save_case(case, Path(folder) / "survey.zarr"), "fk", {}).chosen
    tuned = snr(case.truth, case.solve(**chosen.settings))
    return name, snr(case.truth, case.solve()), estimate, tuned, str(chosen).removeprefix("fk ")
