"""What a solver is given: one receiver's recording, and the shots that were fired into it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdeblend.array_types import Mask, Reals, Samples
from seisdeblend.geometry.layout import Layout
from seisdeblend.operators.blending import REACH, Blending
from seisdeblend.operators.kernels.compile import kernel

# The say of an interpolated sample next to a record's end or a hole, where the sinc is cut short.
_ROUGH = 1e-4


@dataclass(frozen=True)
class ProblemShape:
    """A gather without its samples: enough to check settings and to project costs."""

    layout: Layout
    samples: int
    interval: float
    fold: float


@dataclass(frozen=True)
class Gather:
    """b = Γd + noise. The unknown d is (cell, time), and each trace is timed from its firing.

    The recording is scaled to an RMS of one, so that no solver depends on the data's units.
    """

    recording: Samples
    """Silences between spells of shooting are cut out. Zero where nothing was recorded."""
    step: Samples
    """1 / fold where there is a recording, and zero elsewhere."""
    fold: float
    """The mean number of shots that sound at once."""
    blending: Blending
    layout: Layout
    interval: float
    """Seconds between samples."""
    scale: float
    """What the recording was divided by."""
    start: float = 0.0
    """Seconds from firing to a trace's first sample: zero, unless recording began earlier."""

    @classmethod
    def from_records(
        cls,
        records: Samples,
        firing_times: Reals,
        interval: float,
        layout: Layout,
        record_starts: Reals | None = None,
        live: Mask | None = None,
        samples: int | None = None,
        start: float = 0.0,
    ) -> Gather:
        """Rebuild the recording from (shot, time) records, by averaging where they overlap.

        Times are in seconds. Dead records and non-finite samples are holes, unless another
        record covers them. The unknown traces begin `start` seconds after firing and have
        `samples` samples; by default the records do too.
        """
        shots, record_samples = records.shape
        samples = samples or record_samples
        live = np.ones(shots, bool) if live is None else live
        starts = firing_times + start if record_starts is None else record_starts
        firings, cuts, length = close_silences(
            (firing_times + start) / interval, starts / interval, live, samples, record_samples
        )
        recording, recorded = _average(records, Blending(cuts, record_samples, length), live)
        blending = Blending(firings, samples, length, layout.cells, layout.cell_count)
        return cls._of(recording, recorded, blending, layout, interval, start)

    @classmethod
    def _of(
        cls,
        recording: Samples,
        recorded: Mask,
        blending: Blending,
        layout: Layout,
        interval: float,
        start: float,
    ) -> Gather:
        step = blending.fold
        fold = len(blending.cells) * blending.model_shape[1] / np.count_nonzero(step)
        recorded &= step > 0
        np.divide(recorded, np.maximum(step, 1, out=step), out=step)
        scale = _normalise(recording, recorded)
        return cls(recording, step, float(fold), blending, layout, interval, scale, start)

    @property
    def samples(self) -> int:
        return self.blending.model_shape[1]

    @property
    def recorded(self) -> Mask:
        return np.asarray(self.step > 0)

    @property
    def outline(self) -> ProblemShape:
        return ProblemShape(self.layout, self.samples, self.interval, self.fold)

    def records(self) -> Samples:
        """The pseudo-deblended gather, (cell, time). It is zero where `known` is false."""
        return self.blending.cut(self.recording)

    def known(self) -> Mask:
        """Which samples of `records` were recorded: not those of holes or of dead stretches."""
        return np.asarray(self.blending.cut(self.recorded.astype(np.float32)) > 0.5)

    def by_shot(self) -> Blending:
        """Blending for traces that are one to a shot, in the order of the shots."""
        return Blending(self.blending.starts, self.samples, len(self.recording))

    def residual(self, traces: Samples) -> Samples:
        """What the traces leave unexplained of the recording."""
        return self.unexplained(self.blending.forward(traces))

    def unexplained(self, blended: Samples) -> Samples:
        """The recording less a prediction of it, written over the prediction."""
        _subtract(self.recording, self.step, blended)
        return blended

    def misfit(self, residual: Samples) -> float:
        """The RMS of a residual, relative to that of the recording."""
        return float(np.sqrt(np.dot(residual, residual) / self._recorded_count))

    def refired(self, traces: Samples, starts: Reals) -> Gather:
        """The gather that (shot, time) traces would give, had they been fired at `starts`."""
        length, layout = len(self.recording), self.layout
        recording = Blending(starts, self.samples, length).forward(traces)
        blending = Blending(starts, self.samples, length, layout.cells, layout.cell_count)
        return self._of(
            recording, np.ones(length, bool), blending, layout, self.interval, self.start
        )

    @cached_property
    def _recorded_count(self) -> int:
        return max(1, int(np.count_nonzero(self.step)))


def close_silences(
    firings: Reals, cuts: Reals, live: Mask, samples: int, record_samples: int
) -> tuple[Reals, Reals, int]:
    """Place firings and record starts, given in samples, on a recording without silences.

    Each spell of overlapping shots has its own sample grid, that of its first live record.
    """
    cuts = np.where(live, cuts, firings)
    begins = np.minimum(firings, cuts) - REACH
    ends = np.maximum(firings + samples, cuts + record_samples) + REACH
    order = np.argsort(begins, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    opens = np.concatenate([[True], begins[order][1:] >= reached[:-1]])
    spells = np.empty(len(order), np.int64)
    spells[order] = np.cumsum(opens) - 1
    heads = np.flatnonzero(opens)

    anchors = cuts[np.lexsort((cuts, ~live, spells))[heads]]
    origins = anchors - np.ceil(anchors - begins[order][heads] - 1e-6)
    lengths = np.ceil(reached[np.append(heads[1:], len(order)) - 1] - origins - 1e-6)
    shifts = (np.cumsum(lengths) - lengths - origins)[spells]
    return firings + shifts, cuts + shifts, int(lengths.sum())


def _average(records: Samples, cuts: Blending, live: Mask) -> tuple[Samples, Mask]:
    """The mean of the live records at each sample, and where there was one."""
    total, weight = np.zeros(cuts.data_shape), np.zeros(cuts.data_shape, np.float32)
    _add_whole(records, cuts.nearest, live & ~cuts.between, total, weight)
    for shot in np.flatnonzero(live & cuts.between):
        finite = np.isfinite(records[shot])
        fraction = cuts.starts[shot] - cuts.nearest[shot]
        shift = Blending([fraction], len(finite), len(finite))
        intact = np.convolve(np.pad(finite, REACH), np.ones(2 * REACH + 1), "valid") > 2 * REACH
        say = finite * np.where(intact, 1, _ROUGH)
        span = slice(cuts.nearest[shot], cuts.nearest[shot] + len(finite))
        total[span] += say * shift.forward(np.where(finite, records[shot], 0))
        weight[span] += say
    recorded = weight > 0
    np.divide(total, weight, out=total, where=recorded)
    return total.astype(np.float32), recorded


@kernel
def _add_whole(
    records: Samples, starts: np.ndarray, chosen: Mask, total: Reals, weight: Samples
) -> None:
    for shot in np.flatnonzero(chosen):
        record = records[shot]
        sums, counts = total[starts[shot] :], weight[starts[shot] :]
        for index in range(len(record)):
            finite = abs(record[index]) < np.float32(np.inf)  # unlike isfinite, this vectorises
            sums[index] += record[index] if finite else np.float32(0)
            counts[index] += np.float32(1) if finite else np.float32(0)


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
def _subtract(recording: Samples, step: Samples, blended: Samples) -> None:
    for index in range(len(blended)):
        blended[index] = recording[index] - blended[index] if step[index] else np.float32(0)
