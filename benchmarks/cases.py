"""Blended gathers with a known answer: modelled ones, and field ones if they are at hand.

Shots fire on whole samples, so that peers without fractional shifts do the same work.
"""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seisdeblend import deblend_gather
from seisdeblend.operators.blending import Blending
from seisdeblend.synthetic.models import as_shot, marine_gather, render
from seisdeblend.synthetic.schedules import FiringSchedule

INTERVAL = 0.004
FIELD_DATA = os.environ.get("SEISDEBLEND_FIELD_DATA")


@dataclass(frozen=True)
class Case:
    truth: np.ndarray
    records: np.ndarray
    firing_times: np.ndarray
    positions: np.ndarray

    def solve(self, **settings: Any) -> np.ndarray:
        return deblend_gather(
            self.records, self.firing_times, INTERVAL, positions=self.positions, **settings
        ).deblended


def shoot(
    truth: np.ndarray,
    positions: np.ndarray,
    schedule: FiringSchedule | np.ndarray,
    *,
    noise: float = 0.0,
    bursts: float = 0.0,
    missing: float = 0.0,
    keep: int | None = None,
) -> Case:
    """Blend and pseudo-deblend a gather, by a schedule or at given times.

    `noise` is Gaussian, relative to the truth's RMS. `bursts` is the share of the recording that
    is hit by noise as strong as the truth's peak. `missing` is the share of shots never fired.
    Records have `keep` samples, and later ones hear the rest of the truth.
    """
    random = np.random.default_rng(1)
    traces = truth.reshape(-1, truth.shape[-1])
    shots, samples = traces.shape
    if isinstance(schedule, FiringSchedule):
        schedule = schedule.times(shots, (keep or samples) * INTERVAL)
    starts = np.rint(schedule / INTERVAL)
    fired = random.random(shots) >= missing
    length = int(starts.max()) + samples
    blending = Blending(starts[fired], samples, length, np.flatnonzero(fired), shots)
    recording = blending.forward(traces)
    if noise:
        recording += noise * truth.std() * random.standard_normal(length)
    burst = round(0.16 / INTERVAL)
    for start in random.integers(length - burst, size=int(bursts * length / burst)):
        recording[start : start + burst] += np.abs(truth).max() * random.uniform(-1, 1, burst)
    times = np.where(fired, starts * INTERVAL, np.nan).reshape(truth.shape[:-1])
    records = blending.adjoint(recording).reshape(truth.shape)
    return Case(truth[..., :keep], np.ascontiguousarray(records[..., :keep]), times, positions)


def carpet(lines: int, points: int, spacing: float) -> np.ndarray:
    """Shot positions, (line, point, 2), centred on the receiver."""
    line, point = np.indices((lines, points))
    return spacing * np.stack([point - points // 2, line - lines // 2], axis=-1)


def marine(shots: int = 160, schedule: FiringSchedule | None = None, **noise: float) -> Case:
    """One receiver of the demo: echoes outlast the records, under noise, and shots vary."""
    offsets, strengths = as_shot(12.5 * (np.arange(shots) - shots // 3))
    truth, faults = strengths * marine_gather(offsets, 0.0, 1125), {"noise": 0.01} | noise
    return shoot(truth, offsets, schedule or FiringSchedule(), keep=750, **faults)


def tidy_marine(shots: int = 160, schedule: FiringSchedule | None = None) -> Case:
    """The same as the papers would model it: cut to length before blending, and with no noise."""
    offsets = 12.5 * (np.arange(shots) - shots // 3)
    return shoot(marine_gather(offsets, 0.0), offsets, schedule or FiringSchedule())


def vsp(ratio: float = 2, size: int = 205, missing: float = 0.0, seed: int = 0) -> Case:
    """A receiver 1600 m down a well, under size x size shots 16.67 m apart, as Cheng and Sacchi
    have it: the direct wave, and five reflections from dipping layers."""
    positions = carpet(size, size, 16.67)
    earth = np.random.default_rng(3)
    arrivals = []
    for number, depth in enumerate(np.linspace(1600, 3800, 6)):
        shift = earth.uniform(-200, 200, 2) if number else 0
        distances = np.hypot(depth, np.linalg.norm(positions - shift, axis=-1))
        strength = earth.choice([-1, 1]) * earth.uniform(0.3, 0.45) if number else 1
        arrivals.append((distances / (2600 + 120 * number), strength * depth / distances))
    schedule = FiringSchedule(schedule="self-simultaneous", fold=ratio, seed=seed)
    return shoot(render(arrivals, 500, INTERVAL, 20), positions, schedule, missing=missing)


def field_array(name: str) -> np.ndarray:
    return np.load(Path(str(FIELD_DATA)) / "data" / f"{name}.npy")


def _field_line(name: str, first: float, spacing: float, schedule: Any, **noise: float) -> Case:
    truth = field_array(name)
    return shoot(truth, first + spacing * np.arange(len(truth)), schedule, **noise)


def _viking() -> Case:
    """With the firing times of PyLops's tutorial, so that its figure can be compared."""
    delays = 2 * np.random.RandomState(10).rand(60) - 1
    delays[0] = 0
    return _field_line("viking", 0, 25, 2 * np.arange(60) + delays)


MODELLED: dict[str, Callable[[], Case]] = {
    "marine": marine,
    "marine-boats": lambda: marine(schedule=FiringSchedule(schedule="boats")),
}
FIELD: dict[str, Callable[[], Case]] = {
    "viking": _viking,
    "viking-triples": lambda: _field_line(
        "viking", 0, 25, FiringSchedule(schedule="groups", fold=3)
    ),
    "gom-shot": lambda: _field_line("gom-shot", 100, 23, FiringSchedule()),
    "gom-cmp": lambda: _field_line("gom-cmp", 20.7, 53.3, FiringSchedule()),
    "gom-cmp-noisy": lambda: _field_line(
        "gom-cmp", 20.7, 53.3, FiringSchedule(), noise=0.3, bursts=0.02
    ),
    "marmousi": lambda: _field_line("marmousi-gather", -2500, 25, FiringSchedule(schedule="boats")),
}
if not FIELD_DATA:
    FIELD.clear()


def tuned_settings(case: str, solver: str) -> dict[str, Any]:
    """The settings chosen for a case with its truth in view; none if there are none."""
    tables = tomllib.loads(Path(__file__).with_name("settings.toml").read_text())
    return dict(tables.get(case, {}).get(solver, {}))
