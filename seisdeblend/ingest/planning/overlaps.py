"""Records that overlap in time hold the same samples. That checks the times, and shows the cut."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from seisdeblend.errors import InputError, listed
from seisdeblend.ingest.planning.pieces import cells_of
from seisdeblend.ingest.segy.files import FileSet
from seisdeblend.ingest.settings import IngestSettings
from seisdeblend.operators.base import Indices, Reals, Samples
from seisdeblend.operators.blending import REACH, WHOLE_SAMPLE, Blending
from seisdeblend.survey.blocks import Block
from seisdeblend.survey.catalogue import NANOSECONDS

_log = logging.getLogger(__name__)

_DIFFERENT = 0.1  # of the misfit, which is 0 for equal samples and 1 for unrelated ones
_EQUAL = 1e-6
_LEAST_OVERLAP = 16
_MOST_COMPARED = 2048  # samples
_MOST_PAIRS = 4096
_PROBES = 3
_TRACE_BITS = 40
# A record is cut at sample floor(time + threshold), with time in samples.
_THRESHOLDS = {"nearest": 0.5, "before": 1e-6, "after": 1 - 1e-6}


class Probes:
    """A few live traces of each record, chosen so that neighbours share their receivers."""

    def __init__(self, records: int, receivers: int) -> None:
        self._ranks = np.random.default_rng(0).permutation(receivers)
        self._best = np.full((records, _PROBES), np.iinfo(np.int64).max)

    def add(self, rows: np.ndarray, records: Indices, receivers: Indices) -> None:
        ranks, live = self._ranks[receivers], rows["live"]
        packed = ranks << _TRACE_BITS | rows["number"]
        np.minimum.at(
            self._best.reshape(-1), (records * _PROBES + ranks % _PROBES)[live], packed[live]
        )

    def shared(self, first: int, second: int) -> list[tuple[int, int]]:
        """Pairs of traces, of one receiver in the two records."""
        pairs = zip(self._best[first].tolist(), self._best[second].tolist(), strict=True)
        return [
            (one % 2**_TRACE_BITS, other % 2**_TRACE_BITS)
            for one, other in pairs
            if one >> _TRACE_BITS == other >> _TRACE_BITS and one < np.iinfo(np.int64).max
        ]


@dataclass(frozen=True)
class Timeline:
    """Field records in order of time."""

    records: Indices
    numbers: Indices
    times: Indices
    """When each was to begin, in nanoseconds."""


def find_cut(
    files: FileSet, probes: Probes, timeline: Timeline, settings: IngestSettings
) -> tuple[Indices, str]:
    """When each record really begins, and how it was cut. Refuses overlaps that differ."""
    comparison = _Comparison(files, probes, timeline)
    comparison.measure(np.arange(len(timeline.times) - 1))
    cut, threshold = _choose_cut(comparison, settings.cut)
    misfits = comparison.misfits(threshold)
    # Rounded times put a few records on the wrong side of the threshold: no reason to refuse.
    least = np.nanmin(comparison.table(), axis=1, initial=np.inf)
    mostly = np.sum(misfits > _DIFFERENT) > len(misfits) / 4
    wrong = (misfits if mostly else least) > _DIFFERENT
    pairs = np.array(list(comparison.measured), np.int64)

    def named(chosen: np.ndarray) -> list[str]:
        return [
            f"{timeline.numbers[at]} and {timeline.numbers[at + 1]}"
            for at in np.sort(pairs[chosen])
        ]

    if wrong.any():
        _object(f"shots {listed(named(wrong), 3)}", wrong.sum(), len(pairs), settings)
    elif (slipped := misfits > np.maximum(100 * least, _DIFFERENT / 10)).any():
        _log.warning(
            "the records of shots %s overlap up to a sample away from where their times put "
            "them; the log may be rounded",
            listed(named(slipped), 3),
        )
    if threshold is None:
        return timeline.times, cut
    shifts = np.floor(comparison.phases + threshold) - comparison.phases
    if cut not in _THRESHOLDS:  # the sample grid's own phase is unknown, so centre the shifts
        shifts += 0.5 - threshold
    return timeline.times + np.rint(shifts * comparison.step).astype(np.int64), cut


class SliceOverlaps:
    """Checks continuous slices of one receiver that cover the same time."""

    def __init__(self, files: FileSet) -> None:
        self._files = files
        self._lags: dict[tuple[int, int], int] = {}

    def add(self, block: Block, pieces: np.ndarray) -> None:
        pieces = pieces.compress(pieces["live"])
        if len(self._lags) >= _MOST_PAIRS or len(pieces) < 2:
            return
        pieces = pieces.take(np.lexsort((pieces["start"], cells_of(block, pieces))))
        lags = np.diff(pieces["start"]) / (self._files.interval * NANOSECONDS)
        lengths = self._files.lengths[self._files.index_of(pieces["trace"][:-1])]
        chosen = (np.diff(cells_of(block, pieces)) == 0) & (lags <= lengths - _LEAST_OVERLAP)
        for at in np.flatnonzero(chosen & (np.abs(lags - np.rint(lags)) < 0.1)):
            self._lags[int(pieces["trace"][at]), int(pieces["trace"][at + 1])] = round(lags[at])

    def check(self, settings: IngestSettings) -> None:
        wrong = []
        for pair, lag in self._lags.items():
            early, late = _read_overlap(self._files, pair, lag)
            recorded = (early != 0) & (late != 0)  # slices end in padding
            if _misfit(early[recorded], late[recorded], 0) > _DIFFERENT:
                wrong.append(" and ".join(map(self._files.describe, pair)))
        if wrong:
            _object(listed(wrong, 1), len(wrong), len(self._lags), settings)


class _Comparison:
    """Misfits of records that follow each other: at the two nearest whole lags, and between."""

    def __init__(self, files: FileSet, probes: Probes, timeline: Timeline) -> None:
        self._files, self._probes, self._records = files, probes, timeline.records
        self.step = files.interval * NANOSECONDS
        # Samples fall on the clock's whole steps, or else on those of its whole seconds.
        whole = round(self.step) if abs(self.step - round(self.step)) < 1e-6 else NANOSECONDS
        self.phases = timeline.times % whole / self.step % 1
        self.lags = np.diff(timeline.times) / self.step
        self.on_grid = bool((np.abs(self.lags - np.rint(self.lags)) <= WHOLE_SAMPLE).all())
        self.measured: dict[int, Reals] = {}

    def measure(self, pairs: Indices) -> None:
        pairs = pairs[self.lags[pairs] <= self._files.lengths.min() - _LEAST_OVERLAP]
        for pair in np.random.default_rng(0).permutation(pairs)[:_MOST_PAIRS].tolist():
            if pair in self.measured:
                continue
            best = np.full(3, np.nan)
            for traces in self._probes.shared(*self._records[pair : pair + 2]):
                best = np.fmin(best, self._compare(traces, self.lags[pair]))
                if (best < _DIFFERENT).any():  # else a second opinion: one trace may be edited
                    break
            if not np.isnan(best[:2]).any():
                self.measured[pair] = best

    def table(self) -> Reals:
        return np.reshape(list(self.measured.values()), (-1, 3))

    def misfits(self, threshold: float | None) -> Reals:
        """Of each measured pair, if records were snapped at a threshold, or else interpolated."""
        table, pairs = self.table(), np.array(list(self.measured), np.int64)
        if threshold is None:
            return table[:, 2]
        shifts = np.floor(self.phases + threshold) - self.phases
        lags = self.lags[pairs] + shifts[pairs + 1] - shifts[pairs]
        return np.where(lags > np.floor(self.lags[pairs]) + 0.5, table[:, 1], table[:, 0])

    def _compare(self, traces: tuple[int, int], lag: float) -> Reals:
        whole, fraction = int(lag), lag % 1
        early, late = _read_overlap(self._files, traces, whole)
        if abs(lag - round(lag)) <= WHOLE_SAMPLE:
            return np.full(3, _misfit(early, late, round(fraction)))
        if len(late) < 2 * REACH + _LEAST_OVERLAP or not np.isfinite(late).all():
            return np.full(3, np.nan)
        moved = Blending([fraction], len(late), len(late)).forward(late[None])
        between = _misfit(early[REACH:-REACH], moved[REACH:-REACH], 0)
        return np.array([_misfit(early, late, 0), _misfit(early, late, 1), between])


def _choose_cut(comparison: _Comparison, cut: str | None) -> tuple[str, float | None]:
    """The name of the cut, and the threshold at which it snapped, if it did."""
    if cut is not None:
        return cut, _THRESHOLDS.get(cut)
    if comparison.on_grid:
        return "on whole samples", None
    table = comparison.table()
    if not len(table):
        _log.info("no overlap shows how records were cut; see --cut if they were snapped")
        return "interpolated", None
    snapped = table[:, :2].min(axis=1)
    if np.median(snapped) > _EQUAL and np.median(table[:, 2]) < np.median(snapped):
        return "interpolated", None

    def slips(threshold: float) -> int:
        least = comparison.table()[:, :2].min(axis=1)
        return int(np.sum(comparison.misfits(threshold) > least + _EQUAL))

    best = _search_threshold(comparison)
    name = min(_THRESHOLDS, key=lambda name: slips(_THRESHOLDS[name]))
    if slips(_THRESHOLDS[name]) <= slips(best):
        return name, _THRESHOLDS[name]
    return "snapped", best


def _search_threshold(comparison: _Comparison) -> float:
    """Narrow down on the threshold, measuring the records that lie near it."""
    centre = 0.5
    for reach in (0.5, 0.02, 1e-3, 5e-5):
        if reach < 0.5:
            near = np.flatnonzero(np.abs((comparison.phases + centre + 0.5) % 1 - 0.5) < reach / 8)
            comparison.measure(near[near < len(comparison.lags)][:256])
        trials = centre + np.linspace(-reach, reach, 51)
        costs = np.array([comparison.misfits(trial).sum() for trial in trials])
        ties = trials[costs == costs.min()]
        centre = ties[len(ties) // 2]
    return float(centre % 1)


def _read_overlap(files: FileSet, traces: tuple[int, int], lag: int) -> tuple[Samples, Samples]:
    (first, row), (second, other_row) = map(files.locate, traces)
    count = min(first.samples - lag, second.samples, _MOST_COMPARED)
    return first.read_samples(row, lag, lag + count), second.read_samples(other_row, 0, count)


def _misfit(early: Samples, late: Samples, lag: int) -> float:
    """NaN if there is nothing to compare."""
    one, other = early[lag:].astype(float), late[: len(late) - lag].astype(float)
    known = np.isfinite(one) & np.isfinite(other)
    one, other = one[known], other[known]
    energies = one @ one, other @ other
    if len(one) < _LEAST_OVERLAP - 1 or not min(energies):  # a silent trace is dead
        return np.nan
    return float((one - other) @ (one - other) / sum(energies))


def _object(where: str, wrong: int, compared: int, settings: IngestSettings) -> None:
    fault = (
        f"records that overlap in time must hold the same samples, and {wrong:,} of {compared:,} "
        f"overlaps differ: {where}. The times are wrong or belong to another line, or the data "
        "were processed after they were cut."
    )
    if not settings.trust_times:
        raise InputError(f"{fault} Correct the times, or pass --trust-times to go on.")
    _log.warning("%s", fault)
