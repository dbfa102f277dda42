"""Headers for traces and files that were not delivered as such."""

from __future__ import annotations

from typing import Any

import numpy as np

from seisdeblend.array_types import Indices, Mask, Reals
from seisdeblend.segy import clocks, fields
from seisdeblend.segy.fields import FILE_HEADER_BYTES, HEADER_BYTES, Binary, Field
from seisdeblend.segy.header_time import clock_fields
from seisdeblend.segy.samples import Bytes
from seisdeblend.store.catalogue import NANOSECONDS, Catalogue
from seisdeblend.store.segy_archive import ArchivedFile, SegyArchive

ORDERS = {"big": ">", "little": "<"}
FRACTION = Field(233, "i4")
"""Nanoseconds past the second of the firing time, in bytes that the standard leaves free."""

# What a longer trace tells of its receiver: its kind, elevation, datum, water depth, and scalar.
_CARRIED = (fields.CODE, Field(41, "i4"), Field(53, "i4"), Field(65, "i4"), Field(69, "i2"))
_LONGEST_TOW = 1e5  # metres
_TEXT = (
    "WRITTEN BY SEISDEBLEND: ONE RECORD FOR EACH SHOT, TIMED FROM ITS FIRING",
    "TRACE HEADER BYTES: 9 SHOT, 13 RECEIVER, 17 SOURCE POINT, 29 KIND OF TRACE",
    "37 OFFSET, 71 COORDINATE SCALAR, 73 AND 77 SOURCE X Y, 81 AND 85 RECEIVER X Y",
    "109 RECORDING DELAY (MS, SCALED BY 215)",
    "157-166 FIRING TIME IN UTC IF KNOWN, 233-236 ITS NANOSECONDS",
)


def build_file_headers(catalogue: Catalogue, order: str, feet: bool) -> Bytes:
    """Revision 1, or 2 if the length or the interval needs it."""
    microseconds = catalogue.interval * 1e6
    extended = not (_short(catalogue.samples) and _short(microseconds))
    lines = [*_TEXT, *[""] * (38 - len(_TEXT))]
    lines += ["SEG-Y_REV2.0" if extended else "SEG Y REV1", "END TEXTUAL HEADER"]
    text = "".join(f"C{row:2d} {line}"[:80].ljust(80) for row, line in enumerate(lines, 1))
    head = np.frombuffer(text.encode("cp037").ljust(FILE_HEADER_BYTES, b"\0"), np.uint8).copy()
    words: dict[Field, float] = {
        Binary.INTERVAL: _short(microseconds),
        Binary.SAMPLES: _short(catalogue.samples),
        Binary.SORTING: 1,  # as recorded
        Binary.LENGTH_UNIT: 2 if feet else 1,
        Binary.MAJOR: 2 if extended else 1,
        Binary.FIXED_LENGTH: 1,
    }
    if extended:
        words[Binary.EXTENDED_SAMPLES] = catalogue.samples
        words[Binary.EXTENDED_INTERVAL] = microseconds
        words[Binary.ORDER_MARK] = 0x01020304
    for field, value in words.items():
        field.write(head, order, value)
    return head


class HeaderBuilder:
    """Builds trace headers from the geometry and the log, to suit one output file."""

    def __init__(self, catalogue: Catalogue, archive: SegyArchive, file: ArchivedFile) -> None:
        self._catalogue, self._archive, self._file = catalogue, archive, file
        self._order, self._unit = ORDERS[file.byte_order], fields.FOOT if file.feet else 1.0
        names = archive.attributes.get("receiver_key", [])
        values = archive.optional("receiver_key") if names else None
        self._keys = {
            fields.parse_field(name): values[:, at]
            for at, name in enumerate(names)
            if values is not None and name != "file"
        }
        places = (catalogue.sources.positions, catalogue.receivers.positions)
        reach = max((np.nanmax(np.abs(it)) for it in places if it is not None), default=1e7)
        reach = (reach + _LONGEST_TOW) / self._unit
        self._scalar = next(
            (it for it in (-100, -10, 1, 100) if _unscaled(reach, it) < 2**31), 10**4
        )
        self._firsts = np.cumsum([0, *(it.traces for it in archive.files)])

    def build(
        self, receivers: Indices, sources: Indices, live: Mask, places: Indices, raw: Bytes
    ) -> Bytes:
        """`raw` has the header of the trace that each was cut from, where its place is negative."""
        catalogue = self._catalogue
        carried, towed_at = self._carry(places, raw)
        values: dict[Field, np.ndarray | float] = {
            **carried,
            fields.CHANNEL: _in_four_bytes(catalogue.receivers.numbers)[receivers],
            **{field: keys[receivers] for field, keys in self._keys.items()},
            fields.FFID: _in_four_bytes(catalogue.sources.numbers)[sources],
            fields.SAMPLES: _short(catalogue.samples),
            fields.INTERVAL: _short(catalogue.interval * 1e6),
            **self._geometry(receivers, sources, towed_at),
            **self._times(sources),
        }
        kinds = np.asarray(values[fields.CODE])
        kinds = np.where((kinds == 0) | (kinds == fields.DEAD), fields.SEISMIC, kinds)
        values[fields.CODE] = np.where(live, kinds, fields.DEAD)
        headers = np.zeros((len(sources), self._file.header_bytes), np.uint8)
        if self._file.header_bytes > HEADER_BYTES:
            headers[:, fields.EXTENSION_NAME] = np.frombuffer(b"SEG00001", np.uint8)
        for field, column in values.items():
            if field.end <= self._file.header_bytes:
                field.write(headers, self._order, column)
        return headers

    def _carry(self, places: Indices, raw: Bytes) -> tuple[dict[Field, Indices], Reals]:
        carried = {field: np.zeros(len(places), np.int64) for field in _CARRIED}
        positions = np.zeros((len(places), 2))
        origins = np.where(places < 0, np.searchsorted(self._firsts, -places) - 1, -1)
        for index in np.unique(origins[origins >= 0]):
            file, chosen = self._archive.files[index], origins == index
            order, latitude = ORDERS[file.byte_order], self._archive.attributes["latitude"]
            for field, column in carried.items():
                column[chosen] = field.read(raw[chosen], order)
            positions[chosen] = fields.positions(
                raw[chosen], order, fields.RECEIVER_XY, file.feet, latitude
            )
        return carried, positions

    def _geometry(
        self, receivers: Indices, sources: Indices, towed_at: Reals
    ) -> dict[Field, np.ndarray | float]:
        shots, fixed = self._catalogue.sources, self._catalogue.receivers.positions
        fired = np.zeros_like(towed_at) if shots.positions is None else shots.positions[sources]
        heard = towed_at if fixed is None else fixed[receivers]
        values: dict[Field, np.ndarray | float] = {
            fields.SCALAR: self._scalar,
            fields.COORDINATE_UNIT: 1,
        }
        for pair, positions in ((fields.SOURCE_XY, fired), (fields.RECEIVER_XY, heard)):
            stored = np.rint(_unscaled(np.nan_to_num(positions.T) / self._unit, self._scalar))
            values |= dict(zip(pair, stored, strict=True))
        if shots.positions is not None:
            known = heard.any(axis=-1) | (fixed is not None)
            distances = np.nan_to_num(np.hypot(*(heard - fired).T)) / self._unit
            values[fields.OFFSET] = np.rint(distances * known)
        if shots.points is not None:
            values[fields.POINT] = np.rint(np.nan_to_num(shots.points[sources])).clip(-2e9, 2e9)
        return values

    def _times(self, sources: Indices) -> dict[Field, np.ndarray | float]:
        delay = self._catalogue.delay * 1e3
        fitting = [
            it for it in (1, -10, -100, -1000, 10, 1000) if abs(_unscaled(delay, it)) < 2**15
        ]
        scalar = min(fitting, key=lambda it: round(abs(_rounded(delay, it) - delay), 9))
        values: dict[Field, np.ndarray | float] = {
            fields.DELAY: round(_unscaled(delay, scalar)),
            fields.TIME_SCALAR: scalar,
        }
        times = self._catalogue.sources.firing_times
        if times is None or self._catalogue.clock != "utc":
            return values
        times = times[sources]
        years = times.astype("datetime64[ns]").astype("datetime64[Y]").astype(np.int64) + 1970
        seconds, fractions = np.divmod(times - clocks.new_year(years), NANOSECONDS)
        parts = (
            years,
            seconds // 86_400 + 1,
            seconds // 3600 % 24,
            seconds // 60 % 60,
            seconds % 60,
        )
        words = (*clock_fields(), fields.TIME_BASIS, FRACTION)
        fired = times != 0  # a rebuilt shot never was
        pairs = zip(words, (*parts, fields.UTC_BASIS, fractions), strict=True)
        free = [(it, part) for it, part in pairs if not any(it.overlaps(key) for key in self._keys)]
        return values | {field: part * fired for field, part in free}


def _short(value: float) -> int:
    """As 16 bits hold it; zero, for "see elsewhere", if they cannot."""
    return round(value) if value < 2**16 and abs(value - round(value)) < 1e-6 else 0


def _unscaled(values: Any, scalar: int) -> Any:
    return values * -scalar if scalar < 0 else values / scalar


def _rounded(value: float, scalar: int) -> float:
    return float(fields.scaled(np.rint(_unscaled(value, scalar)), np.array(scalar)))


def _in_four_bytes(numbers: Indices) -> Indices:
    """Numbers too large for a header give way to a count."""
    fits = max(abs(int(numbers[0])), abs(int(numbers[-1]))) < 2**31
    return numbers if fits else np.arange(1, len(numbers) + 1)
