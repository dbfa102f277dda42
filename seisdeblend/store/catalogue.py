"""All that a store says about a survey, apart from its traces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from seisdeblend.array_types import Indices, Reals
from seisdeblend.geometry.arrange import arrange, describe
from seisdeblend.geometry.grid import SourceGrid

NANOSECONDS = 1_000_000_000

Variable = tuple[str, np.ndarray, dict[str, str]]
"""A one-dimensional array as it is stored: its dimension, values and attributes."""


@dataclass(frozen=True)
class Sources:
    """One entry for each shot, in ascending order of number. What is unknown is None."""

    numbers: Indices
    firing_times: Indices | None = None
    """Nanoseconds. None for a survey that is not blended."""
    positions: Reals | None = None
    """(source, 2), in metres."""
    lines: np.ndarray | None = None
    """Names, as text."""
    points: Reals | None = None
    guns: np.ndarray | None = None
    """Names of guns or boats, as text."""


@dataclass(frozen=True)
class Receivers:
    """One entry for each receiver, in ascending order of number."""

    numbers: Indices
    positions: Reals | None = None
    """(receiver, 2), in metres. None if unknown, or if the receivers move."""
    towed: bool = False


@dataclass(frozen=True)
class Catalogue:
    sources: Sources
    receivers: Receivers
    samples: int
    interval: float
    """Seconds between samples."""
    delay: float = 0.0
    """Seconds from firing to the first sample of a trace."""
    clock: Literal["utc", "relative"] = "relative"
    """Whether firing times count from 1970 in UTC, or from an origin of the survey's own."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """(receiver, source, time), the order on disk."""
        return len(self.receivers.numbers), len(self.sources.numbers), self.samples

    @property
    def times(self) -> Reals:
        """Seconds after firing of each sample."""
        return self.delay + self.interval * np.arange(self.samples)

    def source_grid(self) -> tuple[SourceGrid, str]:
        """The shots in spatial order, and that arrangement in a sentence."""
        sources = self.sources
        known = (sources.positions, sources.lines, sources.points, sources.guns)
        grid, origin = arrange(len(sources.numbers), *known, towed=self.receivers.towed)
        return grid, describe(grid, origin)

    def attributes(self) -> dict[str, Any]:
        return {
            "sample_interval": float(self.interval),
            "delay": float(self.delay),
            "clock": self.clock,
            "towed": bool(self.receivers.towed),
        }

    def variables(self) -> dict[str, Variable]:
        """The coordinates, by their names in the store."""
        sources, receivers = self.sources, self.receivers
        found: dict[str, tuple[str, np.ndarray | None, dict[str, str]]] = {
            "time": ("time", self.times, {"units": "s", "long_name": "time after firing"}),
            "source": ("source", np.asarray(sources.numbers, np.int64), {}),
            "receiver": ("receiver", np.asarray(receivers.numbers, np.int64), {}),
            "firing_time": ("source", sources.firing_times, {"units": "ns"}),
            "line": ("source", sources.lines, {}),
            "point": ("source", sources.points, {}),
            "gun": ("source", sources.guns, {}),
        }
        for kind, positions in (("source", sources.positions), ("receiver", receivers.positions)):
            if positions is not None:
                for axis, values in zip("xy", positions.T, strict=True):
                    found[f"{kind}_{axis}"] = (kind, values.astype(np.float64), {"units": "m"})
        return {
            name: (dimension, values, attributes)
            for name, (dimension, values, attributes) in found.items()
            if values is not None
        }

    @classmethod
    def from_variables(cls, values: dict[str, np.ndarray], attributes: dict[str, Any]) -> Catalogue:
        def positions(kind: str) -> Reals | None:
            if f"{kind}_x" not in values:
                return None
            x = np.asarray(values[f"{kind}_x"], np.float64)
            return np.stack([x, values.get(f"{kind}_y", np.zeros_like(x))], axis=-1)

        def names(name: str) -> np.ndarray | None:
            return np.array(values[name].tolist(), dtype=str) if name in values else None

        sources = Sources(
            values["source"],
            values.get("firing_time"),
            positions("source"),
            names("line"),
            values.get("point"),
            names("gun"),
        )
        return cls(
            sources,
            Receivers(values["receiver"], positions("receiver"), attributes["towed"]),
            len(values["time"]),
            attributes["sample_interval"],
            attributes["delay"],
            attributes["clock"],
        )


COORDINATES = (
    *("time", "source", "receiver", "firing_time", "line", "point", "gun"),
    *("source_x", "source_y", "receiver_x", "receiver_y"),
)
