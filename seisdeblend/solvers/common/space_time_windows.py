"""A line or a grid cut into windows of space and time, with coordinates along its axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisdeblend.array_types import Reals, Samples
from seisdeblend.geometry.layout import Panel
from seisdeblend.operators.windows import Window, Windows
from seisdeblend.solvers.common.dips import Dips
from seisdeblend.solvers.common.local_radon import offsets_of

_SCANNED_LINES = 12


@dataclass(frozen=True)
class Tiling:
    """A panel's windows. All the time windows at one place make a batch, (window, trace, time)."""

    panel: Panel
    dips: Sequence[Dips]
    """Along each axis of the panel."""
    in_space: Windows
    in_time: Windows

    def positions(self, window: Window) -> Reals:
        """Metres, (trace, axis)."""
        return self._coordinates[window.region].reshape(-1, len(self.dips))

    def cut(self, traces: np.ndarray, window: Window) -> np.ndarray:
        """A batch from a gather's (cell, time) array, untapered, and zero past the last sample."""
        local = self.panel.view(traces)[window.region].reshape(-1, traces.shape[1])
        count, samples = self.in_time.model_shape
        batch = np.zeros((count, len(local), samples), traces.dtype)
        for span in self._spans:
            batch[span.index][:, *span.inside] = local[:, *span.region]
        return batch

    def merge(self, batch: Samples, window: Window, traces: Samples) -> None:
        """Add a batch to a gather's traces, with tapers that sum to one over all windows."""
        local = np.zeros((batch.shape[1], traces.shape[1]), np.float32)
        for span in self._spans:
            local[:, *span.region] += span.taper**2 * batch[span.index][:, *span.inside]
        taper = window.taper[..., None] ** 2
        self.panel.view(traces)[window.region] += taper * local.reshape(*window.taper.shape, -1)

    @cached_property
    def _coordinates(self) -> Reals:
        return coordinates(self.panel)

    @cached_property
    def _spans(self) -> list[Window]:
        return list(self.in_time)


def coordinates(panel: Panel) -> Reals:
    """Metres along each axis of a panel, (*shape, axis). On a grid they are at right angles."""
    if panel.positions is None or not panel.is_grid:
        return offsets_of(panel)[:, None]
    chord = (panel.positions[:, -1] - panel.positions[:, 0]).sum(axis=0)
    along = chord / np.hypot(*chord) if chord.any() else np.array([1.0, 0.0])
    across = np.array([-along[1], along[0]])
    if (panel.positions[-1] - panel.positions[0]).sum(axis=0) @ across < 0:
        across = -across
    return np.asarray(panel.positions @ np.stack([across, along], axis=1))


def measure_dips(panel: Panel, records: Samples, axis: int, period: float, interval: float) -> Dips:
    """The dips along one axis of a panel, from a few evenly spread lines of a gather's records."""
    offsets = np.moveaxis(coordinates(panel)[..., axis], axis, -1).reshape(-1, panel.shape[axis])
    lines = (
        np.moveaxis(panel.view(records), axis, 1) if panel.is_grid else records[None, panel.rows]
    )
    chosen = np.unique(np.linspace(0, len(lines) - 1, _SCANNED_LINES).round().astype(int))
    return Dips.measure(((lines[at], offsets[at]) for at in chosen), period, interval)
