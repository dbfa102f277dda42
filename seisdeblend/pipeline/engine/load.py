"""From a survey store to the problems that solvers take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdeblend.array_types import Indices, Mask, Samples
from seisdeblend.errors import CorruptStoreError, InputError
from seisdeblend.geometry.grid import SourceGrid
from seisdeblend.geometry.layout import Layout
from seisdeblend.pipeline.engine.partition import overlapping
from seisdeblend.problem.problem import Problem, ProblemShape
from seisdeblend.problem.recording import Recording
from seisdeblend.problem.time_axes import TimeAxes
from seisdeblend.store.catalogue import NANOSECONDS, Catalogue
from seisdeblend.store.checksums import checksum
from seisdeblend.store.survey_store import Records, SurveyStore


@dataclass(frozen=True)
class Shooting:
    """A survey's shots in space and time. Sources past the catalogue's are holes to rebuild."""

    catalogue: Catalogue
    grid: SourceGrid

    @classmethod
    def of(cls, catalogue: Catalogue) -> tuple[Shooting, str]:
        """Work out the geometry, and describe it."""
        if catalogue.sources.firing_times is None:
            raise InputError(
                "this survey has no firing times, so there is nothing to separate. Ingest it "
                "with --shots LOG, or blend it numerically with `seisdeblend blend`."
            )
        grid, geometry = catalogue.source_grid()
        return cls(catalogue, grid), geometry

    @cached_property
    def firing_times(self) -> Indices:
        return np.asarray(self.catalogue.sources.firing_times)

    @property
    def time(self) -> TimeAxes:
        return TimeAxes(self.catalogue.interval, self.catalogue.samples, self.catalogue.delay)

    @property
    def duration(self) -> int:
        """Nanoseconds for which a shot sounds."""
        return round(self.time.solved * self.time.interval * NANOSECONDS)

    def heard(self, live: Mask) -> Mask:
        """The shots that were fired while a receiver with these live traces was recording."""
        if live.all():
            return live
        return live | overlapping(self.firing_times, self.firing_times[live], self.duration)

    def layout(self, sources: Indices, receiver: int) -> Layout:
        receivers = self.catalogue.receivers
        origin = None if receivers.positions is None else receivers.positions[receiver]
        origin = origin if origin is not None and np.isfinite(origin).all() else None
        whole = np.array_equal(sources, np.arange(len(self.grid.panel)))
        return (self.grid if whole else self.grid.take(sources).split()).layout(origin)

    def shape(self, sources: Indices) -> ProblemShape:
        times = np.sort(self.firing_times[sources[sources < len(self.firing_times)]])
        sounding = np.minimum(np.diff(times), self.duration).sum() + self.duration
        fold = max(1.0, len(times) * (self.duration / float(sounding)))
        return ProblemShape(self.layout(sources, 0), self.time, fold)

    def problem(self, given: Input, holes: Indices | None = None) -> tuple[Problem, Indices]:
        """The problem of a receiver's records, and the cells of the given holes in it."""
        count = len(given.shots)
        sources = given.shots if holes is None else np.append(given.shots, holes)
        whole = self.layout(sources, given.receiver)
        records, times = given.records, self.firing_times[given.shots]
        fired, began = (
            (nanoseconds - times.min()) / NANOSECONDS
            for nanoseconds in (times, np.where(records.live, records.starts, times))
        )
        recording = Recording.of(records.samples, fired, self.time, began, records.live)
        layout = Layout(whole.panels, whole.cells[:count])
        return Problem.of(recording, layout, self.time), whole.cells[count:]


@dataclass(frozen=True)
class Input:
    """One receiver's records of some shots."""

    receiver: int
    shots: Indices
    records: Records

    def only_live(self) -> Input:
        live = self.records.live
        records = Records(*(array[live] for array in vars(self.records).values()))
        return Input(self.receiver, self.shots[live], records)

    def checksum(self) -> int:
        return checksum(self.shots, *vars(self.records).values())


def read_inputs(
    survey: SurveyStore, shooting: Shooting, receivers: Sequence[int], within: Mask | None = None
) -> Iterator[Input | CorruptStoreError]:
    """The input of each of some neighbouring receivers, or why it cannot be read.

    Each has the shots that it heard, and of those only the ones `within`, if that is given.
    """
    try:
        inputs = _read_together(survey, shooting, receivers, within)
    except CorruptStoreError as error:
        if len(receivers) == 1:
            yield error
            return
        for receiver in receivers:  # so that a bad chunk spoils only the gathers in it
            yield from read_inputs(survey, shooting, [receiver], within)
    else:
        while inputs:
            yield inputs.pop(0)


def read_input(
    survey: SurveyStore, shooting: Shooting, receiver: int, within: Mask | None = None
) -> Input:
    return _read_together(survey, shooting, [receiver], within)[0]


def _read_together(
    survey: SurveyStore, shooting: Shooting, receivers: Sequence[int], within: Mask | None
) -> list[Input]:
    rows = slice(min(receivers), max(receivers) + 1)
    live = survey.live(rows)
    heard = {receiver: shooting.heard(live[receiver - rows.start]) for receiver in receivers}
    allowed = np.ones(live.shape[1], bool) if within is None else within[: live.shape[1]]
    union = np.flatnonzero(np.any(list(heard.values()), axis=0) & allowed)
    index = (rows, as_slice(union))
    samples, starts = survey.samples(*index), survey.record_starts(*index)
    inputs = []
    for receiver, shots in heard.items():
        row, columns = receiver - rows.start, as_slice(np.flatnonzero(shots[union]))
        records = Records(samples[row, columns], live[row, union][columns], starts[row, columns])
        if (left_out := shots & ~allowed).any():
            _blank_unmodelled(records, shooting.firing_times[left_out], shooting)
        inputs.append(Input(receiver, union[columns], records))
    return inputs


def as_slice(indices: Indices) -> slice | Indices:
    """A run of indices as a slice, which reads faster and copies nothing."""
    if not len(indices):
        return slice(0, 0)
    run = indices[-1] - indices[0] + 1 == len(indices)
    return slice(int(indices[0]), int(indices[-1]) + 1) if run else indices


def _blank_unmodelled(records: Records, firing_times: Indices, shooting: Shooting) -> None:
    """Mark as unrecorded the samples in which shots sound that the gather does not model."""
    onsets = np.sort(firing_times) + round(shooting.time.start * NANOSECONDS)
    samples: Samples = records.samples
    steps = np.rint(shooting.catalogue.interval * NANOSECONDS * np.arange(samples.shape[1]))
    for shot in np.flatnonzero(
        records.live & overlapping(records.starts, onsets, shooting.duration)
    ):
        times = records.starts[shot] + steps.astype(np.int64)
        latest = np.searchsorted(onsets, times, side="right") - 1
        samples[shot, (latest >= 0) & (times - onsets[latest] < shooting.duration)] = np.nan
