"""What a solver is given: a recording, and the operator that blends shots into it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdeblend.array_types import Mask, Reals, Samples
from seisdeblend.geometry.layout import Layout
from seisdeblend.operators.blending import Blending as Blending
from seisdeblend.operators.kernels.compile import kernel
from seisdeblend.problem.recording import Recording
from seisdeblend.problem.time_axes import TimeAxes


@dataclass(frozen=True)
class ProblemShape:
    """A problem without its samples: enough to check settings and to project costs."""

    layout: Layout
    time: TimeAxes
    blending_fold: float

    @property
    def unknowns(self) -> int:
        return self.layout.cell_count * self.time.solved


@dataclass(frozen=True)
class Problem:
    """Find d in b = Γd + noise.

    b, the recording, is one long series. The unknown d is (cell, time): a trace of
    `time.solved` samples for each cell of the layout, timed from its firing. Γ delays each
    shot's trace by its firing time, and sums them. b has an RMS of one, so that no solver
    depends on the data's units.
    """

    recording: Samples
    """b. Zero where nothing was recorded."""
    blending: Blending
    """Γ."""
    layout: Layout
    time: TimeAxes
    scale: float
    """What the recording was divided by; zero if it holds nothing."""
    blending_fold: float
    """The mean number of shots that sound at once."""
    _inverse: Samples
    """The diagonal that stands for (ΓΓᵀ)⁻¹, and zero where nothing was recorded."""
    estimate: Samples | None = None
    """A d to start from, for the solvers that can."""

    @classmethod
    def of(cls, recording: Recording, layout: Layout, time: TimeAxes) -> Problem:
        """The problem of one receiver. It takes the recording's arrays for its own."""
        samples, recorded = recording.samples, recording.recorded
        blending = Blending(
            recording.onsets, time.solved, len(samples), layout.cells, layout.cell_count
        )
        inverse = blending.fold
        fold = len(layout.cells) * time.solved / np.count_nonzero(inverse)
        recorded &= inverse > 0
        np.divide(recorded, np.maximum(inverse, 1, out=inverse), out=inverse)
        return cls(samples, blending, layout, time, _normalise(samples, recorded), fold, inverse)

    @property
    def shape(self) -> ProblemShape:
        return ProblemShape(self.layout, self.time, self.blending_fold)

    @property
    def recorded(self) -> Mask:
        """Where the recording holds data."""
        return np.asarray(self._inverse > 0)

    def blend(self, traces: Samples) -> Samples:
        """Γd."""
        return self.blending.forward(traces)

    def pseudo_deblend(self, recording: Samples | None = None) -> Samples:
        """Γᵀb, as (cell, time): each shot's record, averaged where shots share a cell."""
        return self.blending.pseudo_deblend(self.recording if recording is None else recording)

    def back_project(self, residual: Samples, traces: Samples) -> None:
        """Add Γᵀ(ΓΓᵀ)⁻¹r to the traces: the least change that explains the residual r.

        It shares each sample of r among the shots that sound then. r is used up.
        """
        self.blending.add_pseudo_deblended(self.precondition(residual), traces)

    def precondition(self, residual: Samples, relaxation: float = 1) -> Samples:
        """(ΓΓᵀ)⁻¹r, in place. Each shot's share may be relaxed, up to the whole of r."""
        residual *= self._inverse if relaxation == 1 else np.minimum(relaxation * self._inverse, 1)
        return residual

    def residual(self, traces: Samples) -> Samples:
        """b − Γd, and zero where nothing was recorded."""
        return self.unexplained(self.blend(traces))

    def unexplained(self, blended: Samples) -> Samples:
        """The recording less a prediction of it, written over the prediction."""
        _subtract(self.recording, self._inverse, blended)
        return blended

    def misfit(self, residual: Samples) -> float:
        """The RMS of a residual, relative to that of the recording."""
        return float(np.sqrt(np.dot(residual, residual) / self._recorded_count))

    def known(self) -> Mask:
        """Which samples of the pseudo-deblended gather were recorded."""
        return np.asarray(self.pseudo_deblend(self.recorded.astype(np.float32)) > 0.5)

    def by_shot(self) -> Problem:
        """The same problem for traces that are one to a shot, in the order of the shots."""
        shots = len(self.layout.cells)
        return replace(self, blending=self.blending.placed(np.arange(shots), shots))

    def refired(self, traces: Samples, onsets: Reals) -> Problem:
        """The problem that (shot, time) traces would give, had they begun at these samples."""
        length = len(self.recording)
        samples = Blending(onsets, self.time.solved, length).forward(traces)
        return self.of(Recording(samples, np.ones(length, bool), onsets), self.layout, self.time)

    @cached_property
    def _recorded_count(self) -> int:
        return max(1, int(np.count_nonzero(self._inverse)))


@kernel
def _normalise(recording: Samples, recorded: Mask) -> float:
    energy, count = 0.0, 0
    for index in range(len(recording)):
        recording[index] *= recorded[index]
        energy += np.float64(recording[index]) ** 2
        count += recorded[index]
    scale = np.sqrt(energy / max(count, 1))
    if scale > 0:
        for index in range(len(recording)):
            # Squares of smaller samples are denormal, which some processors are very slow at.
            sample = recording[index] / scale
            recording[index] = sample if abs(sample) > 1e-12 else 0
    return float(scale)


@kernel
def _subtract(recording: Samples, inverse: Samples, blended: Samples) -> None:
    for index in range(len(blended)):
        blended[index] = recording[index] - blended[index] if inverse[index] else np.float32(0)
