"""`fk`: inversion for a gather that is sparse in windowed frequency-wavenumber spectra."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from seisdeblend.array_types import Samples, Shape
from seisdeblend.geometry.layout import Panel
from seisdeblend.operators.fourier import SHORTEST_SPACE, SHORTEST_TIME, FourierShrinkage
from seisdeblend.operators.kernels.lanes import FLOATS, allocate
from seisdeblend.problem.problem import Problem, ProblemShape
from seisdeblend.problem.spectrum import dominant_frequency, nearest_power_of_two
from seisdeblend.solvers.common.bursts import BurstWeighting
from seisdeblend.solvers.common.inversion import (
    InversionSettings,
    ThresholdSchedule,
    extrapolate,
    invert,
)
from seisdeblend.solvers.contract import ResourceEstimate, Solution, Solver

_PERIODS_IN_WINDOW = 6.3
_Pass = list[tuple[slice, FourierShrinkage]]  # each frame's rows, and its windows of one size


class FkSettings(InversionSettings):
    window_shots: int = Field(
        32,
        ge=SHORTEST_SPACE,
        le=1024,
        description="Shots along a line in a window, rounded to a power of two. Fewer suit curved "
        "events.",
    )
    window_lines: int = Field(
        32, ge=1, le=1024, description="Lines in a window on a grid; 1 solves line by line."
    )
    window_time: float | None = Field(
        None,
        gt=0,
        description="Seconds in a window, rounded to a power of two of 32 samples or more. By "
        "default about six periods of the dominant frequency.",
    )
    alternate: bool = Field(
        True, description="Halve the windows on every other iteration, to suit events of any size."
    )
    robust: bool = Field(
        False,
        description="Withstand swell and bursts: weight them down, stop at the noise floor, and "
        "(unless add_residual is set) leave them out of the result.",
    )

    trials = (
        {"window_shots": 8, "window_lines": 8},
        {"window_shots": 16, "window_lines": 16},
        {"window_shots": 64, "window_lines": 64},
        {"window_time": 0.128},
        {"window_time": 0.512},
        {"iterations": 60},
    )

    @model_validator(mode="before")
    @classmethod
    def _leave_bursts_out(cls, values: dict[str, Any]) -> dict[str, Any]:
        robust = str(values.get("robust")).lower() in ("true", "t", "yes", "y", "on", "1")
        return {"add_residual": False, **values} if robust else values

    def resources(self, shape: ProblemShape) -> ResourceEstimate:
        panels, time = self.panels(shape), SHORTEST_TIME * 2
        padded = [_Frame.around(panel, shape.time.solved, self, time).shape for panel in panels]
        work = sum(prod(frame) * (4e-9 if len(frame) == 2 else 12e-9) for frame in padded)
        return ResourceEstimate(
            10 * sum(map(prod, padded)), work * self.planned_iterations(shape.blending_fold)
        )

    def panels(self, shape: ProblemShape) -> list[Panel]:
        return list(shape.layout.lines() if self.window_lines == 1 else shape.layout.panels)


def solve(problem: Problem, settings: FkSettings) -> Solution:
    """Find d with Γd = b and few large coefficients c in its windowed Fourier transform.

    Each iteration honours the recording, and then shrinks c by max(0, 1 − λ²/|c|²), with a
    threshold λ that falls from near the largest coefficient to below the weakest signal.
    """
    period = 1 / dominant_frequency(problem)
    seconds = settings.window_time or _PERIODS_IN_WINDOW * period
    model = _SparseTraces(problem, settings, nearest_power_of_two(seconds / problem.time.interval))
    schedule = ThresholdSchedule.falling(problem, model, settings)
    weighting = BurstWeighting(problem, period) if settings.robust else None
    return invert(problem, model, schedule, weighting)


@dataclass(frozen=True)
class _Frame:
    """A panel with margins. The estimate runs free in them, so events need not end at an edge."""

    panel: Panel
    shape: Shape
    window: Shape

    @classmethod
    def around(cls, panel: Panel, samples: int, settings: FkSettings, time: int) -> _Frame:
        wanted = (settings.window_lines, settings.window_shots)[-len(panel.shape) :]
        axes = [
            _fit(length, size, SHORTEST_SPACE, margins=True)
            for length, size in zip(panel.shape, wanted, strict=True)
        ]
        shape, window = zip(*axes, _fit(samples, time, SHORTEST_TIME, margins=False), strict=True)
        return cls(panel, shape, window)

    def halved(self) -> Shape:
        *space, time = self.window
        return (*(max(SHORTEST_SPACE, size // 2) for size in space), max(SHORTEST_TIME, time // 2))

    def rows(self) -> np.ndarray:
        """The row of each of the panel's cells."""
        pairs = zip(self.shape, self.panel.shape, strict=False)
        inner = tuple(
            slice((outer - length) // 2, (outer + length) // 2) for outer, length in pairs
        )
        return np.arange(prod(self.shape[:-1])).reshape(self.shape[:-1])[inner].ravel()


def _fit(length: int, wanted: int, least: int, margins: bool) -> tuple[int, int]:
    """An axis's padded length and window size. The window is never much longer than the axis."""
    size = max(least, min(nearest_power_of_two(wanted), 1 << int(np.ceil(np.log2(length)))))
    half = size // 2
    return max(size, -(-(length + margins * half) // half) * half), size


class _SparseTraces:
    """The estimate as traces, frame after frame, in the two buffers that momentum needs."""

    def __init__(self, problem: Problem, settings: FkSettings, time: int) -> None:
        self._samples = problem.time.solved
        self._cycle: list[_Pass] = [[] for _ in range(1 + settings.alternate)]
        shared: dict[tuple[Shape, Shape], FourierShrinkage] = {}
        rows, first = [], 0
        for panel in settings.panels(problem.shape):
            frame = _Frame.around(panel, problem.time.solved, settings, time)
            for turn, window in zip(self._cycle, (frame.window, frame.halved()), strict=False):
                if (frame.shape, window) not in shared:
                    shared[frame.shape, window] = FourierShrinkage(frame.shape, window)
                shrinkage = shared[frame.shape, window]
                turn.append((slice(first, first + shrinkage.rows), shrinkage))
            rows.append(first + frame.rows())
            first += shrinkage.rows
        self._rows = np.concatenate(rows)
        self._lead = (frame.shape[-1] - problem.time.solved) // 2
        self._estimate = allocate(first * frame.shape[-1] // FLOATS).reshape(first, -1)
        self._previous = np.zeros_like(self._estimate)
        self._blending = problem.blending.placed(self._rows[problem.layout.cells], first)

    def peak(self, update: Samples) -> float:
        self._blending.add_pseudo_deblended(update, self._estimate, self._lead)
        return self._shrink(np.inf)  # which leaves the estimate at zero again

    def step(self, update: Samples, threshold: float, momentum: float) -> Samples:
        self._blending.add_pseudo_deblended(update, self._estimate, self._lead)
        self._shrink(threshold)
        self._cycle.reverse()
        extrapolate(self._estimate.ravel(), self._previous.ravel(), momentum)
        update[:] = 0
        self._blending.add_blended(self._estimate, update, self._lead)
        return update

    def traces(self, cells: slice) -> Samples:
        self._previous, self._cycle = self._estimate, []  # make room for the copy
        return self._estimate[self._rows[cells], self._lead : self._lead + self._samples]

    def _shrink(self, threshold: float) -> float:
        frames = self._cycle[0]
        return max(shrinkage.shrink(self._estimate[rows], threshold) for rows, shrinkage in frames)


SOLVER = Solver(
    "fk",
    "Windowed Fourier inversion: the fastest, and the best on most data.",
    FkSettings,
    solve,
    rebuilds=True,
    against_bursts={"robust": True},
)
