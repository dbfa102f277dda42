"""What a solver is given: a recording, and the operator that blends shots into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seisdeblend.array_types import Indices, Mask, Reals, Samples
from seisdeblend.geometry.layout import Layout
from seisdeblend.operators.blending import Blending as Blending
from seisdeblend.operators.kernels.compile import kernel
from seisdeblend.operators.sinc import REACH
from seisdeblend.problem.recording import Recording
from seisdeblend.problem.time_axes import TimeAxes


@dataclass(frozen=True)
class ProblemShape:
    """A problem without its samples: enough to check settings and to project costs."""

    layout: Layout
    time: TimeAxes
    blending_fold: float
    receivers: int = 1

    @classmethod
    def of(cls, layout: Layout, time: TimeAxes, firing_times: Reals) -> ProblemShape:
        duration = time.solved * time.interval
        sounding = np.minimum(np.diff(np.sort(firing_times)), duration).sum() + duration
        return cls(layout, time, max(1.0, len(firing_times) * duration / float(sounding)))

    def side_by_side(self, receivers: int) -> ProblemShape:
        """That of so many such receivers together. Its layout has panels, but no shots."""
        layout = Layout(self.layout.side_by_side(receivers), self.layout.cells[:0])
        return replace(self, layout=layout, receivers=receivers)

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

    Γ may hold amplitude weights w. The traces are then w·d, and d is what should be coherent.
    Several receivers make one problem with their recordings end to end. Each panel is then a
    grid of (receiver, point).
    """

    recording: Samples
    """b. Zero where nothing was recorded."""
    blending: Blending
    """Γ."""
    layout: Layout
    time: TimeAxes
    scale: float
    """What the recording was divided by: zero if it holds nothing, negative if it was reversed."""
    blending_fold: float
    """The mean number of shots that sound at once."""
    _inverse: Samples
    """The diagonal that stands for (ΓΓᵀ)⁻¹, and zero where nothing was recorded."""
    clipped: tuple[Indices, Indices]
    """The samples at which b is only a lower bound on the signal, and only an upper one."""
    drift: float
    """The RMS of the trend that was taken from b, relative to the RMS with it."""
    receivers: int = 1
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
        scale, faults = _normalise(samples, recorded), (recording.clipped, recording.drift)
        return cls(samples, blending, layout, time, scale, fold, inverse, *faults)

    @classmethod
    def joined(cls, members: Sequence[Problem | None]) -> tuple[Problem, Indices]:
        """One problem of receivers in order along a line, and its cells as (receiver, own cell).

        All have the same panels, and weights or none. None leaves a gap for a dead receiver.
        """
        places, parts = zip(*((at, it) for at, it in enumerate(members) if it), strict=True)
        first = parts[0]
        panels = first.layout.side_by_side(len(members))
        rows = np.hstack(
            [np.arange(it.rows.start, it.rows.stop).reshape(it.shape) for it in panels]
        )
        cells = np.concatenate(
            [rows[at, it.layout.cells] for at, it in zip(places, parts, strict=True)]
        )
        *begins, length = np.cumsum([0, *(len(part.recording) for part in parts)])
        shifted = list(zip(parts, begins, strict=True))
        weights = None
        if owns := [part.blending.weights for part in parts if part.blending.weights]:
            own_rows = [own[1] + number * len(own[0]) for number, own in enumerate(owns)]
            weights = np.concatenate([own[0] for own in owns]), np.concatenate(own_rows)
        onsets = np.concatenate([part.blending.starts + begin for part, begin in shifted])
        above, below = (
            np.concatenate([part.clipped[side] + begin for part, begin in shifted])
            for side in (0, 1)
        )
        problem = cls(
            np.concatenate([part.recording for part in parts]),
            Blending(onsets, first.time.solved, int(length), cells, rows.size, weights),
            Layout(panels, cells),
            first.time,
            scale=1.0,
            blending_fold=float(np.mean([part.blending_fold for part in parts])),
            _inverse=np.concatenate([part._inverse for part in parts]),
            clipped=(above, below),
            drift=0.0,
            receivers=len(members),
        )
        return problem, rows

    def weighted(self, weights: Samples) -> Problem:
        """The problem for d = traces / w, with (cell, time) weights w above zero.

        A residual is then shared among the shots that sound at once in proportion to w².
        """
        from scipy.ndimage import maximum_filter1d

        old, cells = self.blending, self.layout.cells
        shape = (self.time.solved, len(self.recording), cells, self.layout.cell_count)
        diagonal = Blending(old.nearest, *shape, (weights, cells)).forward(weights)
        if old.between.any():  # a strong trace that lies between samples rings on past its ends
            for reach, share in ((1, 1.0), (REACH, 0.3)):
                np.maximum(
                    diagonal, share * maximum_filter1d(diagonal, 2 * reach + 1), out=diagonal
                )
        np.divide(self.recorded, np.maximum(diagonal, 1e-30, out=diagonal), out=diagonal)
        return replace(
            self, blending=Blending(old.starts, *shape, (weights, cells)), _inverse=diagonal
        )

    def reversed(self) -> Problem:
        """The same with the opposite polarity, which `restore` undoes."""
        flipped = (self.clipped[1], self.clipped[0])
        return replace(self, recording=-self.recording, scale=-self.scale, clipped=flipped)

    def restore(self, traces: Samples, cells: Indices) -> Samples:
        """Bring the d of these cells to the units of the records, in place."""
        if weights := self.blending.weights:
            for first in range(0, len(cells), 1024):  # to copy few weights at a time
                traces[first : first + 1024] *= weights[0][cells[first : first + 1024]]
        traces *= np.float32(self.scale)
        return traces

    def levels(self) -> Samples | None:
        """The RMS weight of the shots that sound at each sample; None if there are no weights."""
        if not self.blending.weights:
            return None
        return np.asarray(np.where(self.recorded, self._inverse * self.blending.fold, 1) ** -0.5)

    @property
    def shape(self) -> ProblemShape:
        return ProblemShape(self.layout, self.time, self.blending_fold, self.receivers)

    @property
    def recorded(self) -> Mask:
        """Where the recording holds data."""
        return np.asarray(self._inverse > 0)

    @property
    def clipped_share(self) -> float:
        return sum(map(len, self.clipped)) / self._recorded_count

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
        above, below = self.clipped  # a prediction beyond full scale is not in error
        blended[above], blended[below] = blended[above].clip(min=0), blended[below].clip(max=0)
        return blended

    def misfit(self, residual: Samples) -> float:
        """The RMS of a residual, relative to that of the recording."""
        return float(np.sqrt(np.dot(residual, residual) / self._recorded_count))

    def known(self) -> Mask:
        """Which samples of the pseudo-deblended gather were recorded."""
        old, cells = self.blending, self.blending.cells
        plain = Blending(
            old.starts, old.model_shape[1], len(self.recording), cells, old.model_shape[0]
        )
        return np.asarray(plain.pseudo_deblend(self.recorded.astype(np.float32)) > 0.5)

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
