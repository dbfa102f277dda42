"""`timing` against the truth: false alarms on sound surveys, and misses with faults put in."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.cases import FIELD_DATA, INTERVAL, field_array, vsp
from benchmarks.tools import table
from seisdeblend import deblend
from seisdeblend.operators.blending import Blending
from seisdeblend.pipeline.timing import correct_timing
from seisdeblend.store.shot_check import Finding
from seisdeblend.synthetic.models import as_shot, marine_gather
from seisdeblend.synthetic.schedules import FiringSchedule

_GATHERS = 12
_CLOSE = 0.002  # seconds within which a time counts as right


@dataclass(frozen=True)
class Survey:
    truth: np.ndarray
    """(receiver, shot, time)."""
    sources: np.ndarray
    receivers: np.ndarray | None
    schedule: str = "dithered"
    noise: float = 0.0
    """Relative to the truth's RMS."""
    interval: float = INTERVAL


@dataclass(frozen=True)
class Fault:
    kind: str
    """As `timing` should name it."""
    place: float
    """The share of the shots that come before it."""
    late: float = 0.0
    strength: float = 1.0


WRONG_TIMES = (
    Fault("moved", 0.15, late=0.003),
    Fault("moved", 0.38, late=-0.005),
    Fault("moved", 0.62, late=0.008),
    Fault("moved", 0.85, late=-0.15),
)
WRONG_SHOTS = (
    Fault("found", 0.2),
    Fault("found", 0.64),
    Fault("did not fire", 0.42, strength=0),
    Fault("weak", 0.85, strength=0.4),
)


def _along(x: np.ndarray) -> np.ndarray:
    return np.stack([x, np.zeros(len(x))], axis=-1)


def _modelled(**changes: object) -> Survey:
    (x, strengths), nodes = as_shot(12.5 * np.arange(-80, 80)), np.linspace(-600, 600, 4)
    truth = strengths * np.stack([marine_gather(x, node) for node in nodes])
    return replace(Survey(truth, _along(x), _along(nodes)), **changes)


def _carpet() -> Survey:
    case = vsp(size=28)
    return Survey(
        case.truth.reshape(1, 28 * 28, -1), case.positions.reshape(-1, 2), np.zeros((1, 2))
    )


def _gather(name: str, spacing: float, **changes: object) -> Survey:
    truth = field_array(name)
    return replace(Survey(truth[None], _along(spacing * np.arange(len(truth))), None), **changes)


def _streamer() -> Survey:
    shots = np.arange(12, 64)
    truth = field_array("marine-line")[shots, shots - 1 - np.arange(12)[:, None]]
    return Survey(truth, _along(25.0 * shots), None)


def _land() -> Survey:
    positions = Path(str(FIELD_DATA)) / "data" / "forge-line-positions.csv"
    places = np.loadtxt(positions, delimiter=",", skiprows=1, usecols=(1, 2))
    truth = field_array("forge-line").transpose(1, 0, 2)
    return Survey(truth[::7], places[: truth.shape[1]], places[truth.shape[1] :: 7])


SURVEYS: dict[str, Callable[[], Survey]] = {
    "modelled nodes": _modelled,
    "the same, two boats": lambda: _modelled(schedule="boats"),
    "the same, noise as strong as the signal": lambda: _modelled(noise=1.0),
    "modelled 3-D": _carpet,
}
if FIELD_DATA:
    SURVEYS |= {
        "viking": lambda: _gather("viking", 25),
        "gom-shot": lambda: _gather("gom-shot", 23),
        "marmousi, two boats": lambda: _gather("marmousi-gather", 25, schedule="boats"),
        "seabed geophone": lambda: _gather("obs", 50, interval=0.005),
        "streamer": _streamer,
        "land line": _land,
    }


def shoot(survey: Survey, faults: tuple[Fault, ...], skipped: bool) -> tuple[xr.Dataset, dict]:
    """The records as the log would have them cut, and each fault's shot and true time.

    With `skipped`, two points are never shot, which leaves gaps that hold nothing.
    """
    _, shots, samples = survey.truth.shape
    interval, random = survey.interval, np.random.default_rng(1)
    planned = FiringSchedule(schedule=survey.schedule).times(shots, samples * interval)
    logged = interval * np.rint(planned / interval)
    fired, strengths, in_log = logged.copy(), np.ones((shots, 1), np.float32), np.ones(shots, bool)
    if skipped:
        in_log[[shots // 3, 3 * shots // 4]] = strengths[[shots // 3, 3 * shots // 4]] = False
    answers = {}
    for fault in faults:
        shot = int(fault.place * shots)
        fired[shot] += fault.late
        strengths[shot], in_log[shot] = fault.strength, fault.kind != "found"
        answers[fault] = 1 + shot, fired[shot]
    length = round(logged.max() / interval) + samples
    blending, cutting = (Blending(it / interval, samples, length) for it in (fired, logged[in_log]))
    noise = survey.noise * survey.truth.std() * random.standard_normal((len(survey.truth), length))
    records = [
        cutting.adjoint(blending.forward(strengths * gather) + hum.astype(np.float32))
        for gather, hum in zip(survey.truth, noise, strict=True)
    ]
    labels = {"time": interval * np.arange(samples), "source": 1 + np.flatnonzero(in_log)}
    labels["firing_time"] = ("source", logged[in_log])
    for kind, places in (("source", survey.sources[in_log]), ("receiver", survey.receivers)):
        if places is not None:
            labels |= {f"{kind}_x": (kind, places[:, 0]), f"{kind}_y": (kind, places[:, 1])}
    return xr.Dataset({"blended": (("receiver", "source", "time"), records)}, labels), answers


def examine(dataset: xr.Dataset) -> tuple[Finding, ...]:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.zarr"
        deblend(dataset, result, receivers=[0], window_receivers=1)  # enough to choose the settings
        return correct_timing(result, Path(folder) / "log.csv", gathers=_GATHERS).findings


def score(findings: tuple[Finding, ...], answers: dict) -> tuple[list[str], int]:
    """How each fault fared, and the number of sound shots that were blamed."""
    named, marks = {finding.shot: finding for finding in findings}, []
    for fault, (shot, time) in answers.items():
        if not (finding := named.pop(shot, None)):
            marks.append("missed")
        elif finding.kind != fault.kind:
            marks.append(f"as {finding.kind}")
        elif fault.kind in ("moved", "found"):
            error = abs(finding.time / 1e9 - time)
            marks.append(f"{1e3 * error:.1f}" + " (wrong)" * bool(error > _CLOSE))
        else:
            marks.append("yes")
    return marks, len(named)


def _rows() -> Iterator[list[object]]:
    for name, make in SURVEYS.items():
        survey, marks, blamed = make(), [], 0
        alarms = len(examine(shoot(survey, (), skipped=True)[0]))
        for faults in (WRONG_TIMES, WRONG_SHOTS):
            dataset, answers = shoot(survey, faults, skipped=False)
            fared, others = score(examine(dataset), answers)
            marks, blamed = marks + fared, blamed + others
        yield [name, " x ".join(map(str, survey.truth.shape[:2])), alarms, *marks, blamed]


def run() -> None:
    faults = [f"{1e3 * fault.late:+g} ms" for fault in WRONG_TIMES]
    faults += ["Unlogged", "Unlogged", "Did not fire", "Weak"]
    header = ["Survey", "Receivers x shots", "False alarms", *faults, "Sound shots blamed"]
    table(
        "Faults in the shot log; numbers are the ms by which a time is still off", header, _rows()
    )
