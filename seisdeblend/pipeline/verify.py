"""Before a run goes on, each record is checked against the data that it vouches for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from seisdeblend.errors import CorruptStoreError
from seisdeblend.pipeline.gathers import Input, read_inputs
from seisdeblend.pipeline.job import Job
from seisdeblend.pipeline.ledger import Done, Entry
from seisdeblend.survey.blocks import Block


@dataclass
class Findings:
    """What stands of a batch's work. Records that fail are struck out of the store."""

    entries: dict[int, Entry] = field(default_factory=dict)
    tiles: set[int] = field(default_factory=set)
    """The staged tiles of an unfinished gather."""
    damage: list[str] = field(default_factory=list)
    changed: list[int] = field(default_factory=list)
    """Receivers whose input is not what it was."""


def verify(job: Job, batch: range) -> Findings:
    found = Findings(job.ledger.read(batch))
    done = {receiver: entry for receiver, entry in found.entries.items() if isinstance(entry, Done)}
    if done:
        for tile in range(job.tile_count):
            found.changed += _changed(job, tile, {r: e.inputs[tile] for r, e in done.items()})
        if damaged := _damaged(job, batch, done, found.damage):
            found.entries = {r: e for r, e in found.entries.items() if r not in damaged}
            job.ledger.write(batch, found.entries)
    elif job.tile_count > 1:
        for tile in range(job.tile_count):
            _verify_tile(job, batch.start, tile, found)
    return found


def _changed(job: Job, tile: int, checksums: Mapping[int, int]) -> list[int]:
    """An input that has since become unreadable does not undo a gather that was made from it."""
    inputs = read_inputs(job.survey, job.shooting, list(checksums), job.needed(tile))
    readable = (given for given in inputs if isinstance(given, Input))
    return [given.receiver for given in readable if given.checksum() != checksums[given.receiver]]


def _damaged(job: Job, batch: range, done: Mapping[int, Done], notes: list[str]) -> set[int]:
    count, shard = job.result.catalogue.shape[1], job.result.chunking.shard[1]
    damaged = set()
    for first in sorted({int(first) for entry in done.values() for first in entry.outputs}):
        try:
            traces = job.result.read_traces(Block(batch, range(first, min(first + shard, count))))
        except CorruptStoreError as error:
            notes.append(str(error).partition(". ")[0])
            return set(done)
        for receiver, entry in done.items():
            checksum = entry.outputs.get(str(first))
            if checksum not in (None, traces[receiver - batch.start].checksum()):
                damaged.add(receiver)
    if damaged:
        numbers = job.result.catalogue.receivers.numbers
        notes.append(f"the data of receiver {numbers[min(damaged)]} are missing or altered")
    return damaged


def _verify_tile(job: Job, receiver: int, tile: int, found: Findings) -> None:
    entry = job.ledger.read_tile(receiver, tile)
    if not isinstance(entry, Done):
        return
    found.changed += _changed(job, tile, {receiver: entry.inputs[0]})
    rows = slice(np.count_nonzero(job.result.tiles == tile))
    try:
        if job.result.staged(receiver, tile, rows).checksum() == entry.outputs["0"]:
            found.tiles.add(tile)
            return
    except CorruptStoreError as error:
        found.damage.append(str(error).partition(". ")[0])
    job.ledger.forget_tile(receiver, tile)
