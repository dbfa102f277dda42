"""What a run has done, gather by gather, as its tasks record it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from seisdeblend.array_types import Mask
from seisdeblend.store.measures import Measures, MeasureTable
from seisdeblend.store.result_store import ResultStore


@dataclass(frozen=True)
class Done:
    """A finished gather or tile, with what ties it to its input and its output."""

    measures: Measures
    inputs: list[int]
    """The checksum of each tile's input."""
    outputs: dict[str, int]
    """The checksum of each block that was written, by its first source."""


@dataclass(frozen=True)
class Failed:
    cause: str


Entry = Done | Failed


@dataclass(frozen=True)
class Ledger:
    """The records of a result. Each belongs to one task, which writes it after its data."""

    result: ResultStore

    def batch_of(self, receiver: int) -> range:
        """The receivers that share files, and so a record, with this one."""
        size = self.result.chunking.shard[0]
        first = receiver - receiver % size
        return range(first, min(first + size, self.result.catalogue.shape[0]))

    def read(self, batch: range) -> dict[int, Entry]:
        content = self.result.recorded(_batch_name(batch)) or {}
        return {int(receiver): _entry(fields) for receiver, fields in content.items()}

    def write(self, batch: range, entries: Mapping[int, Entry]) -> None:
        content = {str(receiver): asdict(entry) for receiver, entry in entries.items()}
        self.result.record(_batch_name(batch), content)

    def read_tile(self, receiver: int, tile: int) -> Entry | None:
        content = self.result.recorded(_tile_name(receiver, tile))
        return None if content is None else _entry(content)

    def write_tile(self, receiver: int, tile: int, entry: Entry) -> None:
        self.result.record(_tile_name(receiver, tile), asdict(entry))

    def forget_tile(self, receiver: int, tile: int) -> None:
        self.result.forget(_tile_name(receiver, tile))

    def begun(self) -> list[range]:
        """The batches that have a record, of their own or of a tile."""
        receivers = {int(name.split("-")[1]) for name in self.result.record_names()}
        return [self.batch_of(receiver) for receiver in sorted(receivers)]

    def status(self) -> Status:
        status = Status(MeasureTable.empty(self.result.catalogue.shape[0]))
        for batch in self.begun():
            status.enter(self.read(batch))
        return status


@dataclass
class Status:
    """The state of every gather, and the QC of those that are done."""

    measures: MeasureTable
    failed: dict[int, str] = field(default_factory=dict)

    @property
    def done(self) -> Mask:
        return self.measures.done

    def enter(self, entries: Mapping[int, Entry]) -> None:
        for receiver, entry in entries.items():
            if isinstance(entry, Failed):
                self.failed[receiver] = entry.cause
            else:
                self.failed.pop(receiver, None)
                self.measures.enter(receiver, entry.measures)


def _entry(fields: dict[str, Any]) -> Entry:
    if "cause" in fields:
        return Failed(fields["cause"])
    return Done(Measures(**fields["measures"]), fields["inputs"], fields["outputs"])


def _batch_name(batch: range) -> str:
    return f"gathers-{batch.start}"


def _tile_name(receiver: int, tile: int) -> str:
    return f"tile-{receiver}-{tile}"
