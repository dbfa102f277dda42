"""Which header fields would tell the receivers apart, judged from the first traces."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from seisdeblend.array_types import Indices
from seisdeblend.ingest.join.axes import distinct
from seisdeblend.ingest.scan.trace_table import TraceTable
from seisdeblend.segy import fields
from seisdeblend.segy.fields import Field

Key = tuple[Field, ...]

_CABLES = 64  # a field with more values than this does not number cables or components


def key_advice(table: TraceTable, fixed: bool = False) -> str:
    """A sentence on which keys to use."""
    if key := suggest_receiver_key(table, fixed):
        return f"Pass --receiver-key {key}, which gives each receiver one trace to a shot."
    return (
        "Name the header fields of the receiver with --receiver-key, as in receiver_x+receiver_y "
        "or channel+code, and those of the shot with --source-key, as in file+ffid."
    )


def suggest_receiver_key(table: TraceTable, fixed: bool = False) -> str | None:
    """The other key that gives the fewest gathers with no trace twice. `fixed` ones stay put."""
    rows = next(table.seismic(), None)
    if rows is None or len(rows := rows.compress(rows["live"])) < 2:
        return None
    values = _varying_fields(table, rows["number"])
    timed = table.wanted.time is not None and "time" in (rows.dtype.names or ())
    record = rows["time"][:, None] if timed else rows["source"]
    place = np.rint(rows["receiver_xy"] / 10).astype(np.int64)
    records = len(distinct(record))
    sizes: dict[Key, int] = {}
    for key in _candidates(values):
        keys = np.stack([values[field] for field in key], axis=-1)
        count = len(distinct(keys))
        unique = len(distinct(np.hstack([record, keys]))) == len(rows)
        # A key that never recurs, such as a trace's sequence number, makes no gathers.
        recurs = count <= 0.75 * len(rows) or records == 1
        still = not fixed or len(distinct(np.hstack([keys, place]))) <= 1.1 * count
        if key != table.wanted.receiver and unique and recurs and still:
            sizes[key] = count
    return "+".join(map(str, min(sizes, key=sizes.__getitem__))) if sizes else None


def _varying_fields(table: TraceTable, numbers: Indices) -> dict[Field, Indices]:
    files = table.files
    headers = files.read_headers(numbers)
    big = np.array([file.order == ">" for file in files.files])[files.index_of(numbers)]
    values = {
        field: np.where(big, field.read(headers, ">"), field.read(headers, "<"))
        for field in fields.STANDARD
    }
    values[fields.FILE] = files.index_of(numbers)
    return {field: column for field, column in values.items() if np.ptp(column)}


def _candidates(values: dict[Field, Indices]) -> Iterator[Key]:
    """The likeliest first."""
    place = tuple(field for field in fields.RECEIVER_XY if field in values)
    channel = (fields.CHANNEL,) * (fields.CHANNEL in values)
    component = (fields.CODE,) * (fields.CODE in values)
    likely = (channel, channel + component, place, place + component, place + channel)
    yield from (key for key in likely if key)
    for field, column in values.items():
        if field not in (*place, *channel, *component) and len(np.unique(column)) <= _CABLES:
            yield (field, *channel)
