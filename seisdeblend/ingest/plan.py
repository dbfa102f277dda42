"""The plan of an ingest: the survey's catalogue, and where each of its traces lies."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisdeblend.array_types import Indices
from seisdeblend.errors import InputError
from seisdeblend.geometry.arrange import arrange, describe
from seisdeblend.ingest.check.dither import warn_of_firing_times
from seisdeblend.ingest.check.overlaps import Probes, SliceOverlaps, Timeline, find_cut
from seisdeblend.ingest.check.uniformity import check_traces, recording_delay
from seisdeblend.ingest.join.keys import key_advice
from seisdeblend.ingest.join.pieces import Pieces
from seisdeblend.ingest.join.records import FieldRecords, find_records, look_like_slices
from seisdeblend.ingest.join.shots import ShotTable, schedule_records, schedule_slices
from seisdeblend.ingest.join.spread import Spread
from seisdeblend.ingest.join.stations import Relations
from seisdeblend.ingest.logs.shot_log import ShotLog, read_shot_log
from seisdeblend.ingest.logs.sps import Sps, read_sps
from seisdeblend.ingest.scan.trace_table import TraceTable
from seisdeblend.ingest.settings import MOST_RECORD_SAMPLES, IngestSettings
from seisdeblend.segy import clocks, fields
from seisdeblend.segy.files import FileSet
from seisdeblend.store.catalogue import NANOSECONDS, Catalogue
from seisdeblend.store.segy_archive import Delivery

_log = logging.getLogger(__name__)
_MOST_CELLS_TO_A_TRACE = 2_000


@dataclass(frozen=True)
class Companions:
    """The files that come with the SEG-Y."""

    log: ShotLog | None
    sps: Sps | None

    @classmethod
    def read(cls, shots: Path | None, files: FileSet, settings: IngestSettings) -> Companions:
        feet = files.files[0].feet
        return cls(
            None if shots is None else read_shot_log(shots, settings, feet),
            read_sps(settings.sps, settings.encoding, feet) if settings.sps else None,
        )

    def suggest_slices(self, files: FileSet, settings: IngestSettings) -> bool:
        """Whether the data seem to be continuous, though the settings do not say so."""
        by_record = self.log is not None and "ffid" in self.log.shots
        return not (settings.continuous or by_record) and look_like_slices(files, settings)


@dataclass(frozen=True)
class IngestPlan:
    catalogue: Catalogue
    delivery: Delivery
    shot_table: ShotTable
    spread: Spread
    pieces: Pieces
    extras: Indices
    """The traces that belong to no gather, ascending."""
    geometry: str
    cut: str | None
    last_record: int
    """The highest field record number, logged or not, if any traces are passed through."""


def make_plan(table: TraceTable, companions: Companions, settings: IngestSettings) -> IngestPlan:
    """Raises InputError for all that would make the store wrong."""
    log, sps = companions.log, companions.sps
    if log is not None and companions.suggest_slices(table.files, settings):
        raise InputError(
            "these traces look like continuous slices: pass --continuous and --record-length. "
            "If each is the record of one shot, call the log's shot column ffid."
        )
    check_traces(table, settings)
    delay = recording_delay(table, settings)
    records = None if settings.continuous else find_records(table)
    if records is None:
        shot_table = schedule_slices(table, log, sps, settings)
    else:
        shot_table = schedule_records(table, records, log, sps, settings)
    samples, delivery = _record_length(table.files, shot_table, settings)
    spread = _find_spread(table, records, shot_table, sps)
    pieces = Pieces(spread, shot_table, samples, clocks.nanoseconds(delay))
    probes = None if records is None else Probes(len(records.axis), len(spread.axis))
    for rows, record_places, receivers in spread.traces():
        spread.observe(rows, receivers)
        pieces.add(rows, record_places, receivers)
        if probes is not None:
            probes.add(rows, record_places, receivers)
    displaced = _check_pieces(table.files, pieces, settings)
    sources, receivers_found = shot_table.sources(), spread.receivers(settings.towed)
    catalogue = Catalogue(
        sources, receivers_found, samples, table.files.interval, delay, shot_table.clock
    )
    cut = None
    if probes is not None and shot_table.is_blended:
        cut = _settle_starts(table.files, probes, shot_table, pieces, settings)
    labels = (sources.positions, sources.lines, sources.points, sources.guns)
    grid, origin = arrange(len(sources.numbers), *labels, receivers_found.towed)
    warn_of_firing_times(catalogue, grid, measured=not shot_table.several)
    extras = np.empty(0, np.int64)
    if records is not None and delivery == "shot records":
        extras = _find_extras(table, records, shot_table, displaced)
    last = int(records.axis.numbers[-1]) if records is not None and len(extras) else 0
    geometry = describe(grid, origin)
    return IngestPlan(catalogue, delivery, shot_table, spread, pieces, extras, geometry, cut, last)


def _record_length(
    files: FileSet, shot_table: ShotTable, settings: IngestSettings
) -> tuple[int, Delivery]:
    shortest, longest = (pick(files.files, key=lambda it: it.samples) for pick in (min, max))
    if settings.record_length is not None:
        samples = round(min(settings.record_length / files.interval, 2.0**62))
    elif shortest.samples != longest.samples:
        raise InputError(
            f"the traces are of variable length: {shortest.samples:,} samples in {shortest.name}, "
            f"and {longest.samples:,} in {longest.name}. Pass --record-length SECONDS to choose."
        )
    elif shot_table.several:
        latest = max(0, int(shot_table.column("delay").max())) / NANOSECONDS
        samples = longest.samples - int(np.ceil(latest / files.interval - 1e-6))
        _log.info(
            "cutting %g s for each shot, all that follows the latest; see --record-length",
            samples * files.interval,
        )
    else:
        samples = longest.samples
    if not 1 <= samples <= MOST_RECORD_SAMPLES:
        raise InputError(
            f"a record would have {samples:,} samples, and must have 1 to {MOST_RECORD_SAMPLES:,}. "
            "Give --record-length in seconds, with --continuous if the traces are long slices."
        )
    if settings.continuous:
        return samples, "continuous"
    if samples > 2 * longest.samples:
        raise InputError(
            f"--record-length is {settings.record_length:g} s, and the records are only "
            f"{longest.samples * files.interval:g} s long; give it in seconds"
        )
    whole = not shot_table.several and shortest.samples == samples == longest.samples
    return samples, "shot records" if whole else "cut records"


def _find_spread(
    table: TraceTable, records: FieldRecords | None, shot_table: ShotTable, sps: Sps | None
) -> Spread:
    relations = None
    if sps is not None and len(sps.relations) and records is not None:
        if fields.CHANNEL not in table.wanted.receiver:
            raise InputError(
                "SPS X records relate channels to stations: put channel in --receiver-key"
            )
        relations = Relations(sps, shot_table.shots)
    elif sps is not None and len(sps.receivers):
        _log.warning("only X records tie R records to traces, so receivers come from the headers")
    axis = None if records is None else records.axis
    spread = Spread(table, axis, shot_table.column("record"), relations)
    cells = len(spread.axis) * len(shot_table.shots)
    if records is not None and cells > _MOST_CELLS_TO_A_TRACE * table.files.traces:
        raise InputError(
            f"{table.files.traces:,} traces are too few for {len(shot_table.shots):,} sources by "
            f"{len(spread.axis):,} receivers: the keys seem not to recur. {key_advice(table)}"
        )
    return spread


def _check_pieces(files: FileSet, pieces: Pieces, settings: IngestSettings) -> Indices:
    """Gives the dead traces whose place another has."""
    overlaps, displaced = SliceOverlaps(files), []
    for block, found in pieces.by_block():
        displaced.append(pieces.duplicates(block, found))
        if pieces.continuous:
            overlaps.add(block, found)
    if not displaced:
        raise InputError("every shot was fired in a gap of the recording; check the log's times")
    overlaps.check(settings)
    return np.concatenate(displaced)


def _settle_starts(
    files: FileSet, probes: Probes, shot_table: ShotTable, pieces: Pieces, settings: IngestSettings
) -> str:
    """Move the pieces' starts to where the records were really cut, and say how that was."""
    places = shot_table.column("record")
    records, shots = np.unique(places, return_index=True)
    shots = shots[records >= 0]
    shots = shots[np.argsort(pieces.starts[shots], kind="stable")]
    timeline = Timeline(places[shots], shot_table.column("ffid")[shots], pieces.starts[shots])
    starts, cut = find_cut(files, probes, timeline, settings)
    by_record = np.zeros(places.max() + 1, np.int64)
    by_record[timeline.records] = starts
    pieces.starts = np.where(places >= 0, by_record[places], pieces.starts)
    return cut


def _find_extras(
    table: TraceTable, records: FieldRecords, shot_table: ShotTable, displaced: Indices
) -> Indices:
    used = np.isin(np.arange(len(records.axis)), shot_table.column("record"))
    found = [displaced]
    for rows in table:
        gathered = rows["seismic"]
        if not used.all():
            gathered = gathered & used[records.axis.find(rows["source"])]
        found.append(rows["number"][~gathered])
    return np.sort(np.concatenate(found))
