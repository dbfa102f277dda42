"""The first pass: what every trace header says, read in parallel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seisdeblend.array_types import Indices
from seisdeblend.deploy.progress import progress
from seisdeblend.deploy.workers import Task, Workers
from seisdeblend.errors import InputError
from seisdeblend.ingest.scan.spill import BATCH, Rows
from seisdeblend.ingest.settings import IngestSettings
from seisdeblend.segy import fields
from seisdeblend.segy.fields import Field
from seisdeblend.segy.files import FileSet, SegyFile
from seisdeblend.segy.header_time import HeaderTime
from seisdeblend.segy.layout import trace_intervals
from seisdeblend.segy.samples import Bytes

MOST_TRACES = 2**40

_BYTES_IN_A_TASK = 2**28


class Stretch(NamedTuple):
    """Consecutive traces of one file."""

    file: SegyFile
    file_index: int
    first: int
    """The number of the file's first trace."""
    rows: range


@dataclass(frozen=True)
class Wanted:
    """The header fields to read."""

    source: tuple[Field, ...]
    receiver: tuple[Field, ...]
    labels: dict[str, Field]
    """Of a source: its point, and perhaps its line and gun."""
    time: HeaderTime | None
    latitude: float
    """Where coordinates that are angles are projected."""

    @classmethod
    def of(cls, files: FileSet, settings: IngestSettings) -> Wanted:
        time = settings.start_time if settings.continuous else settings.firing_time
        named = {"point": "source_point", "line": settings.line_field, "gun": settings.gun_field}
        wanted = cls(
            fields.parse_key(settings.source_key),
            fields.parse_key(settings.receiver_key),
            {role: fields.parse_field(text) for role, text in named.items() if text},
            None if time is None else HeaderTime.parse(time),
            _latitude(files.files[0]),
        )
        used = [*wanted.source, *wanted.receiver, *wanted.labels.values()]
        last = max([*used, *(wanted.time.fields if wanted.time else [])], key=lambda it: it.end)
        narrowest = min(files.files, key=lambda file: file.header_bytes)
        if last.end > narrowest.header_bytes:
            raise InputError(
                f"the header field {last} ends at byte {last.end}, and the trace headers of "
                f"{narrowest.name} have {narrowest.header_bytes} bytes"
            )
        return wanted

    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype(
            [
                ("number", "i8"),
                ("source", "i8", (len(self.source),)),
                ("receiver", "i8", (len(self.receiver),)),
                ("source_xy", "f8", (2,)),
                ("receiver_xy", "f8", (2,)),
                *((role, "i8") for role in self.labels),
                *([("time", "i8")] if self.time else []),
                ("delay", "f8"),
                ("interval", "f4"),
                ("samples", "u2"),
                ("code", "i2"),
                ("basis", "i2"),
                ("live", "?"),
                ("seismic", "?"),  # dead or alive, it belongs to a gather
            ],
            align=True,
        )


class TraceTable:
    def __init__(self, files: FileSet, settings: IngestSettings, workers: Workers) -> None:
        if files.traces > MOST_TRACES:
            raise InputError(f"{files.traces:,} traces are over the limit of {MOST_TRACES:,}")
        self.files, self.wanted = files, Wanted.of(files, settings)
        self._rows = Rows(self.wanted.dtype)
        self.counts = dict.fromkeys(("auxiliary", "dummy", "dead"), 0)
        tasks = [Task(_read_batch, (parts, self.wanted)) for parts in batches(files)]
        with progress("reading headers", files.traces) as advance:

            def keep(_: Task, outcome: Any) -> None:
                if isinstance(outcome, BaseException):
                    raise outcome
                self._rows.write(int(outcome["number"][0]), outcome)
                self.counts["auxiliary"] += int(fields.is_auxiliary(outcome["code"]).sum())
                self.counts["dummy"] += int((outcome["code"] == fields.DUMMY).sum())
                self.counts["dead"] += int((outcome["code"] == fields.DEAD).sum())
                advance(len(outcome))

            workers.run(tasks, keep)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Batches of rows, in the order of the files."""
        return iter(self._rows)

    def seismic(self) -> Iterator[np.ndarray]:
        return (kept for rows in self if len(kept := select(rows, rows["seismic"])))

    def row(self, number: int) -> np.void:
        row: np.void = self._rows.read(int(number), 1)[0]
        return row


def select(rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return rows if chosen.all() else rows.compress(chosen)


def _latitude(file: SegyFile) -> float:
    headers = file.read_headers(file.spread_rows(16))
    for pair in (fields.SOURCE_XY, fields.RECEIVER_XY):
        values, angular = fields.coordinates(headers, file.order, pair)
        if (known := angular & values.any(axis=-1)).any():
            return float(np.median(values[known, 1]))
    return 0.0


def batches(files: FileSet) -> Iterator[list[Stretch]]:
    # Long traces cost a seek each, however long they are.
    longest = min(max(file.trace_bytes for file in files.files), 2**14)
    step = min(BATCH, _BYTES_IN_A_TASK // longest)
    for first in range(0, files.traces, step):
        numbers = np.arange(first, min(first + step, files.traces))
        yield [
            Stretch(
                files.files[index], index, int(files.firsts[index]), range(rows[0], rows[-1] + 1)
            )
            for index, _, rows in files.split(numbers)
        ]


def _read_batch(parts: list[Stretch], wanted: Wanted) -> np.ndarray:
    table = np.zeros(sum(len(part.rows) for part in parts), wanted.dtype)
    done = 0
    for file, index, first, span in parts:
        for start in range(span.start, span.stop, 4096):  # headers that stay in cache
            rows = np.arange(start, min(start + 4096, span.stop))
            share = table[done : (done := done + len(rows))]
            share["number"] = first + rows
            _interpret(file.read_headers(rows), file, index, wanted, share)
    return table


def _interpret(
    headers: Bytes, file: SegyFile, index: int, wanted: Wanted, rows: np.ndarray
) -> None:
    order = file.order
    rows["code"] = codes = fields.CODE.read(headers, order)
    seismic = ~fields.is_auxiliary(codes) & (codes != fields.DUMMY)

    def whole(field: Field) -> Indices | int:
        if field == fields.FILE:
            return index + 1
        values = np.where(seismic, field.read(headers, order), 0)
        if (
            field.kind[0] == "f"
            and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all()
        ):
            raise InputError(f"{field} in {file.name} holds fractions, and a key must be whole")
        return values.astype(np.int64)

    for name, key in (("source", wanted.source), ("receiver", wanted.receiver)):
        for place, field in enumerate(key):
            rows[name][:, place] = whole(field)
    for role, field in wanted.labels.items():
        rows[role] = whole(field)
    # Some writers blank the whole header of a dead trace.
    numbered = rows["source"].any(axis=-1) | rows["receiver"].any(axis=-1)
    numbered &= fields.CODE not in wanted.receiver  # the code of a dead trace names no component
    rows["live"] = seismic & (codes != fields.DEAD)
    rows["seismic"] = rows["live"] | (seismic & numbered)
    for name, pair in (("source_xy", fields.SOURCE_XY), ("receiver_xy", fields.RECEIVER_XY)):
        rows[name] = fields.positions(headers, order, pair, file.feet, wanted.latitude)
    if wanted.time:
        rows["time"] = wanted.time.read(headers, order, file.extended)
        rows["basis"] = fields.TIME_BASIS.read(headers, order)
    rows["delay"] = fields.delays(headers, order, scalable=file.revision not in ("0", "SU"))
    rows["interval"] = trace_intervals(file, headers)
    rows["samples"] = fields.SAMPLES.read(headers, order)
