"""The survey store: one record for each source and receiver, and when each began."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seisdeblend.array_types import Indices, Mask, Samples
from seisdeblend.store.blocks import Block, Chunking
from seisdeblend.store.catalogue import Catalogue
from seisdeblend.store.overruns import Overruns
from seisdeblend.store.shards import write_whole_file
from seisdeblend.store.store import Store


@dataclass(frozen=True)
class Records:
    """The traces of a block, over (receiver, source)."""

    samples: Samples
    """As delivered, dead traces too. NaN where nothing was recorded or delivered."""
    live: Mask
    starts: Indices
    """The time of each first sample, in nanoseconds on the clock of the firing times."""


class SurveyStore(Store):
    kind = "survey"
    made_by = "ingest"
    volume = "blended"

    def create(self, catalogue: Catalogue) -> None:
        """Lay out an empty survey at a location that was claimed and `is_new`."""
        attributes = self._add_labelled(catalogue, Chunking.of(catalogue.shape))
        self._add_per_trace("live", bool, {"long_name": "the trace holds a usable recording"})
        self._add_per_trace("record_start", np.int64, {"units": "ns"})
        self._announce(attributes)

    @property
    def warnings(self) -> list[str]:
        """What ingest warned of. Surveys of version 0.1.0 did not keep it."""
        return list(self.attributes.get("warnings", ()))

    def add_warnings(self, warnings: Sequence[str]) -> None:
        if warnings:
            self.update(warnings=list(dict.fromkeys([*self.warnings, *warnings])))

    def blocks(self) -> list[Block]:
        """The blocks that tasks may write at the same time."""
        return list(self.chunking.blocks(self.array(self.volume).shape))

    def write_block(self, block: Block, records: Records) -> None:
        """Write one of `blocks()`."""
        write_whole_file(self, self.volume, block, records.samples)
        write_whole_file(self, "live", block, records.live)
        write_whole_file(self, "record_start", block, records.starts)

    def read_block(self, block: Block) -> Records:
        index = block.index
        return Records(self.samples(*index), self.live(*index), self.record_starts(*index))

    def live(self, *index: Any) -> Mask:
        return self.read("live", index)

    def record_starts(self, *index: Any) -> Indices:
        return self.read("record_start", index)

    def overruns(self, receiver: int) -> tuple[Indices, Samples]:
        """What a receiver recorded after those of its records that no other record follows.

        Gives the indices of their sources, ascending, and (those sources, time) samples that carry
        straight on from each record's last, for half its length. They are NaN where nothing was
        recorded, and from where the next record begins. Both are empty unless ingest cut the
        records from longer traces.
        """
        return self.overrun_arrays.of_receiver(receiver)

    @cached_property
    def overrun_arrays(self) -> Overruns:
        return Overruns(self)
